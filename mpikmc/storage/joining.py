"""Copying measurements and snapshots from the files that hold them into one.

The root has HDF5 copy their groups as they are, which is far quicker than reading them. Large
lattices would hold it up, so all ranks share those.
"""

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import h5py

from mpikmc.engines.contract import CHUNK
from mpikmc.errors import RunError
from mpikmc.parallel import Team
from mpikmc.storage.regions import Shape
from mpikmc.storage.writer import Bulk, Piece
from mpikmc_analysis.errors import AnalysisError
from mpikmc_analysis.files import Unit, opened, read_attributes, write_tree

LARGE = 1 << 21  # bytes of bulk in one unit
_UNIT_SECONDS, _BYTES_PER_SECOND = 0.01, 100e6  # on the cautious side, for a network's disks


class OutOfTime(RunError):
    pass


def expected_seconds(units: int, size: float, ranks: int) -> float:
    """To join that many units with that many bytes, and to print their table."""
    return units * _UNIT_SECONDS + size / (_BYTES_PER_SECOND * min(ranks, 8))


def _is_large(unit: Unit) -> bool:
    return sum(map(math.prod, unit.bulk.values())) > LARGE


@contextmanager
def _source(path: Path, is_small: bool = False) -> Iterator[h5py.File]:
    try:
        with opened(path, in_memory=is_small) as file:
            yield file
    except FileNotFoundError:
        raise AnalysisError(f"{path} has gone. Run again with --resume.") from None


def copy_units(
    file: h5py.File, units: Sequence[Unit], new: Collection[Path], is_late: Callable[[], bool]
) -> set[str]:
    """All but their large bulk. Returns the points that came along, from the `new` parts."""
    points = set()
    for path, found in itertools.groupby(sorted(units, key=lambda u: u.file), lambda u: u.file):
        own = list(found)
        is_small = path in new and not _is_large(own[0])
        with _source(path, is_small) as source:
            for unit in itertools.takewhile(lambda _: not is_late(), own):
                point = "/".join(unit.group.split("/")[:2])
                if is_small and point not in file:
                    points.add(point)
                    _copy(source, file, point)
                elif _is_large(unit):
                    write_tree(file[unit.group], read_attributes(source[unit.group]))
                    for name in source[unit.group].keys() - unit.bulk.keys():
                        _copy(source, file, f"{unit.group}/{name}")
                else:
                    _copy(source, file, unit.group)
        if is_late():
            raise OutOfTime
    return points


def _copy(source: h5py.File, target: h5py.File, name: str) -> None:
    parents = h5py.h5p.create(h5py.h5p.LINK_CREATE)
    parents.set_create_intermediate_group(True)
    h5py.h5o.copy(source.id, name.encode(), target.id, name.encode(), lcpl=parents)


def large_bulk(world: Team, units: Sequence[Unit], is_late: Callable[[], bool]) -> dict[str, Bulk]:
    """Of the root's units, with this rank's share of the pieces."""
    large = filter(_is_large, units)
    sources = [
        (u.file, f"{u.group}/{name}", shape) for u in large for name, shape in u.bulk.items()
    ]
    bulk, turn = {}, 0
    for path, name, shape in world.broadcast(sources):
        runs = _runs(shape)
        own = runs[(world.rank - turn) % world.size :: world.size]
        bulk[name], turn = Bulk(shape, _copies(path, name, own, is_late)), turn + len(runs)
    return bulk


def _runs(shape: Shape) -> list[tuple[slice, ...]]:
    """Runs of at most CHUNK bytes that cover an array."""
    axis = next(a for a in range(len(shape)) if math.prod(shape[a + 1 :]) <= CHUNK)
    steps = [1] * axis + [CHUNK // math.prod(shape[axis + 1 :]), *shape[axis + 1 :]]
    cuts = ([slice(i, i + s) for i in range(0, n, s)] for n, s in zip(shape, steps, strict=True))
    return list(itertools.product(*cuts))


def _copies(
    path: Path, name: str, runs: list[tuple[slice, ...]], is_late: Callable[[], bool]
) -> Iterator[Piece]:
    for run in runs:
        if is_late():
            raise OutOfTime
        with _source(path) as file:
            block = file[name][run]
        yield Piece(tuple(each.start for each in run), block)
