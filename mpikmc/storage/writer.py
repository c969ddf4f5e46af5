"""Writing one HDF5 file from all ranks of a team, so that it appears whole or not at all."""

import ctypes
import errno
import math
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import h5py
import numpy as np

from mpikmc.errors import RunError
from mpikmc.parallel import Team
from mpikmc.parallel.files import collective_writer, hints
from mpikmc.parallel.library import is_linked_to
from mpikmc_analysis.tree import Tree, text, write_tree

T = TypeVar("T")
Shape = tuple[int, ...]
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Piece(NamedTuple):
    """A block of uint8, and where its first element goes."""

    corner: Shape
    block: np.ndarray


class Bulk(NamedTuple):
    """A dataset of uint8, and the pieces of it that this rank has."""

    shape: Shape
    pieces: Iterable[Piece]


def route(ranks: int) -> str:
    """How that many ranks write a lattice."""
    if ranks == 1:
        return "serial"
    return "mpio" if h5py.get_config().mpi and is_linked_to(h5py.h5p.__file__) else "MPI-IO"


def write_file(
    team: Team, path: Path, bulk: Mapping[str, Bulk], describe: Callable[[], tuple[str, Tree]]
) -> None:
    """Write the bulk, then the input and the tree that `describe` gives on the root.

    All ranks call `describe`. A failure raises RunError on all, and leaves `path` as it was.
    """
    draft = path.with_name(path.name + ".tmp")

    def guarded(work: Callable[[], T]) -> T:
        try:
            return work()
        except (OSError, RuntimeError) as error:
            reason = os.strerror(error.errno) if getattr(error, "errno", None) else str(error)  # type: ignore[union-attr, arg-type]
            raise RunError(
                f"cannot write {path}: {reason}. What was saved before is intact. "
                "Make room or mend the folder, then run again with --resume."
            ) from error

    try:
        offsets = team.on_root(lambda: guarded(partial(_allocate, draft, bulk)))
        if bulk:
            team.on_each(lambda: guarded(partial(_fill, team, draft, bulk, offsets)))
        input_text, tree = describe()
        team.on_root(lambda: guarded(partial(_finish, draft, path, input_text, tree)))
    finally:
        if team.is_root:
            with suppress(OSError):
                draft.unlink()


@contextmanager
def _open(path: Path, mode: str) -> Iterator[h5py.File]:
    # Through a Python file, HDF5 takes no lock (Lustre and NFS may have none) and a full disk is
    # an OSError. The 1.10 format puts checksums on the file's own structure.
    with path.open(f"{mode[0]}+b") as raw:
        with h5py.File(raw, mode, libver=("v110", "v110")) as file:
            yield file
        raw.flush()


def _allocate(path: Path, bulk: Mapping[str, Bulk]) -> dict[str, int]:
    """Lay the datasets out in one piece each, unfilled. Returns their offsets in the file."""
    needed = sum(math.prod(item.shape) for item in bulk.values())
    path.unlink(missing_ok=True)  # a killed job's draft takes room, and may be another user's
    disk = shutil.disk_usage(path.parent)
    if disk.total and needed > disk.free:  # some file systems give no figures
        raise OSError(
            f"it needs {needed / 1e6:,.1f} MB, and the disk has {disk.free / 1e6:,.1f} MB free"
        )
    layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    with _open(path, "w") as file:
        create = partial(file.create_dataset, dtype=np.uint8, dcpl=layout, fill_time="never")
        offsets = {name: create(name, item.shape).id.get_offset() for name, item in bulk.items()}
    _reserve(path)
    return offsets


def _reserve(path: Path) -> None:
    """Claim the file's blocks, so that a full disk or quota shows before any collective write.

    `os.posix_fallocate` would write to every block where the file system cannot do this.
    """
    if fallocate := getattr(ctypes.CDLL(None, use_errno=True), "fallocate", None):
        with path.open("r+b") as file:
            span = ctypes.c_int64(0), ctypes.c_int64(path.stat().st_size)
            if fallocate(file.fileno(), 0, *span) and (code := ctypes.get_errno()) in _NO_ROOM:
                raise OSError(code, os.strerror(code))


def _in_step(team: Team, item: Bulk) -> Iterator[Piece]:
    """This rank's pieces, then empty ones for as long as another rank has any."""
    pieces, nothing = iter(item.pieces), (0,) * len(item.shape)
    while True:
        piece = team.on_each(lambda: next(pieces, None))
        if not team.sum(np.array([piece is not None], np.int64))[0]:
            return
        yield piece or Piece(nothing, np.zeros(nothing, np.uint8))


def _fill(team: Team, path: Path, bulk: Mapping[str, Bulk], offsets: Mapping[str, int]) -> None:
    if route(team.size) == "MPI-IO":
        with collective_writer(team, path) as write:
            for name, item in bulk.items():
                for piece in _in_step(team, item):
                    write(offsets[name], item.shape, *piece)
        return
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    if team.size > 1:
        transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    with (
        h5py.File(path, "r+", driver="mpio", comm=team.comm, info=hints())
        if team.size > 1
        else _open(path, "r+") as file
    ):
        for name, item in bulk.items():
            dataset = file[name].id
            for corner, block in _in_step(team, item):
                # h5py's own indexing skips an empty block, which the other ranks would wait for.
                source, target = h5py.h5s.create_simple(block.shape), dataset.get_space()
                if block.size:
                    target.select_hyperslab(corner, block.shape)
                else:
                    source.select_none()
                    target.select_none()
                dataset.write(source, target, np.ascontiguousarray(block), dxpl=transfer)


def _finish(draft: Path, path: Path, input_text: str, tree: Tree) -> None:
    with _open(draft, "r+") as file:
        file["input"] = text(input_text)
        write_tree(file, tree)
    _sync(draft)
    draft.replace(path)
    with suppress(OSError):  # not every file system can sync a folder
        _sync(path.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
