"""The shape of a crystal: which cavities of its box of cells belong to it. The rest is gas."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from mpikmc.errors import InputError
from mpikmc.lattice.net import Net

BOX, SPHERE, CYLINDER, MASK = "box", "sphere", "cylinder", "mask"
PIECE = 1 << 20  # cells that are looked at in one go, unless a plane has more


class Mask(NamedTuple):
    """A .npy file of cells. It is only ever read in pieces."""

    path: Path
    shape: tuple[int, ...]
    checksum: int
    counts: tuple[int, ...]  # the cells in each plane

    def read(self, *cut: slice) -> np.ndarray:
        """bool [x, y, z]"""
        cells = _opened(self.path)
        if cells.shape != self.shape:
            _refuse(f"{self.path} has changed while the job ran. Put it back.")
        return cells.reshape((*self.shape, 1, 1)[:3])[cut] != 0


@dataclass(frozen=True)
class Crystal:
    """`shape` is that of the box, in cells."""

    kind: str
    shape: tuple[int, ...]
    mask: Mask | None = None

    @property
    def extents(self) -> tuple[int, ...]:
        return (*self.shape, 1, 1)[:3]

    @property
    def round_axes(self) -> range:
        """Those across which it is a ball or a disc."""
        axes = range(1 if self.kind == CYLINDER else 0, len(self.shape))
        return axes if self.kind in (SPHERE, CYLINDER) and len(axes) > 1 else range(0)

    def inside(self, net: Net, xs: range, ys: range, depth: int) -> np.ndarray:
        """bool [x, y, z, cavity of the cell], for that `depth` in z. Any of it may be beyond."""
        found = np.zeros((len(xs), len(ys), depth, net.size), bool)
        x, y = (
            range(max(each.start, 0), max(min(each.stop, extent), 0))
            for each, extent in zip((xs, ys), self.extents, strict=False)
        )
        if not (x and y):
            return found
        own = found[x.start - xs.start :, y.start - ys.start :][: len(x), : len(y)]
        if self.mask:
            cells = self.mask.read(slice(x.start, x.stop), slice(y.start, y.stop))
            own[:, :, : self.extents[2]] = cells[..., None]
        else:
            first, stop = (ends[:, :, None] for ends in self._lines(net, x, y))
            z = np.arange(depth, dtype=np.int32)[:, None]
            own[:] = (first <= z) & (z < stop)
        return found

    def _lines(self, net: Net, xs: range, ys: range) -> tuple[np.ndarray, np.ndarray]:
        """int32 [x, y, cavity]: the first z that lies inside, and the one after the last."""
        # The cavities of a cell count as centred in it, wherever the net has put its origin.
        places = net.positions + 0.5 - net.positions.mean(axis=0)
        room, depth = np.full((len(xs), len(ys), net.size), 1 + 1e-12), self.extents[2]
        for axis, cells in enumerate((np.array(xs)[:, None, None], np.array(ys)[:, None])):
            if axis in self.round_axes:
                room -= (2 * (cells + places[:, axis]) / self.extents[axis] - 1) ** 2
        half = np.sqrt(room.clip(0)) * depth / 2 if 2 in self.round_axes else 3.0 * depth + 0 * room
        middle = depth / 2 - places[:, 2]
        first = np.ceil(middle - half).clip(0, depth)
        stop = np.where(room < 0, first, np.floor(middle + half + 1).clip(first, depth))
        return first.astype(np.int32), stop.astype(np.int32)


@lru_cache(64)
def plane_counts(crystal: Crystal, net: Net) -> np.ndarray:
    """int64 [x, cavity of the cell]: how many the crystal has in each plane."""
    length, width, depth = crystal.extents
    if crystal.mask:
        return np.repeat(crystal.mask.counts, net.size).reshape(length, -1)
    if not crystal.round_axes:
        return np.broadcast_to(width * depth, (length, net.size))
    runs = pieces(range(length), width * net.size)
    lines = (crystal._lines(net, xs, range(width)) for xs in runs)
    return np.concatenate([(stop - first).sum(axis=1, dtype=int) for first, stop in lines])


def pieces(planes: range, size: int) -> Iterator[range]:
    """Runs of planes of that size each."""
    step = max(PIECE // size, 1)
    return (planes[start : start + step] for start in range(0, len(planes), step))


def read_mask(path: Path) -> Mask:
    shape, checksum, counts = _opened(path).shape, 0, []
    for xs in pieces(range(shape[0]), int(np.prod(shape[1:]))):
        # Mapped afresh, so that what has been read leaves the memory again.
        values = _opened(path)[xs.start : xs.stop].reshape(len(xs), -1)
        cells = values == 1
        if not (cells | (values == 0)).all():
            _refuse(
                f"{path} holds the value {values[~cells & (values != 0)][0]}. Use 1 or True for "
                "a cell of the crystal, and 0 or False for gas."
            )
        checksum = zlib.crc32(cells.tobytes(), checksum)
        counts += np.count_nonzero(cells, axis=1).tolist()
    return Mask(path.absolute(), shape, checksum, tuple(counts))


def _opened(path: Path) -> np.ndarray:
    cure = "Save an array of the cells with numpy.save."
    try:
        cells = np.lib.format.open_memmap(path, "r")
    except OSError as error:
        _refuse(f"cannot read {path}: {error.strerror}. Check the path.")
    except Exception:  # NumPy lets through whatever parsing the header raises
        _refuse(f"{path} is not a whole .npy file of numbers. {cure}")
    if cells.dtype.kind not in "biuf" or not 1 <= cells.ndim <= 3 or not cells.size:
        _refuse(f"{path} holds {cells.dtype} in the shape {list(cells.shape)}. {cure}")
    return cells


def _refuse(message: str) -> NoReturn:
    raise InputError(message, "lattice.crystal")
