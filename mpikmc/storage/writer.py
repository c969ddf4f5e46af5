"""Writing one HDF5 file from all ranks of a team, so that it appears whole or not at all."""

import ctypes
import errno
import io
import math
import os
import shutil
import time
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import h5py
import numpy as np

from mpikmc.errors import RunError
from mpikmc.parallel import Team
from mpikmc.parallel.files import Layout, Write, abort, closing_together, collective_writer, hints
from mpikmc.parallel.library import is_linked_to
from mpikmc_analysis.tree import Tree, text, write_tree

T = TypeVar("T")
Shape = tuple[int, ...]
Receipt = tuple[str, tuple[slice, ...], int]  # a dataset, a region of it, and its CRC-32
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

    def guarded(work: Callable[..., T], *arguments: object) -> T:
        try:
            return work(*arguments)
        except RunError:
            raise
        except (OSError, RuntimeError) as error:
            code = getattr(error, "errno", None)
            raise RunError(_complaint(path, os.strerror(code) if code else error)) from error

    def in_step() -> Iterator[tuple[str, Piece]]:
        """This rank's pieces of each dataset, then empty ones while another rank has any."""
        for name, item in bulk.items():
            take, nothing = partial(guarded, next, iter(item.pieces), None), (0,) * len(item.shape)
            while True:
                piece = team.on_each(take)
                if not team.sum(np.array([piece is not None], np.int64))[0]:
                    break
                yield name, piece or Piece(nothing, np.zeros(nothing, np.uint8))

    try:
        layout = team.on_root(lambda: guarded(_allocate, draft, bulk))
        if bulk:
            receipts = team.on_each(lambda: guarded(_fill, team, draft, layout, in_step()))
            team.on_each(lambda: guarded(_verify, draft, receipts))
        input_text, tree = describe()
        team.on_root(lambda: guarded(_finish, draft, path, input_text, tree))
    finally:
        if team.is_root:
            with suppress(OSError):
                draft.unlink()


def _complaint(path: Path, reason: object) -> str:
    return (
        f"cannot write {path}: {reason}. What was saved before is intact. "
        "Make room or mend the folder, then run again with --resume."
    )


class _ForgivingFile(io.FileIO):
    """Keeps a failed write from HDF5, which cannot close a file after one, and may then crash."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


@contextmanager
def _open(path: Path, mode: str) -> Iterator[h5py.File]:
    # Through a Python file, HDF5 takes no lock (Lustre and NFS may have none). The 1.10 format
    # puts checksums on the file's own structure.
    with _ForgivingFile(path, f"{mode[0]}+") as raw:
        try:
            with h5py.File(raw, mode, libver=("v110", "v110")) as file:
                yield file
        finally:
            if raw.failure:
                raise raw.failure


def _allocate(path: Path, bulk: Mapping[str, Bulk]) -> Layout:
    """Lay the datasets out in one piece each, unfilled."""
    needed = sum(math.prod(item.shape) for item in bulk.values())
    path.unlink(missing_ok=True)  # a killed job's draft takes room, and may be another user's
    disk = shutil.disk_usage(path.parent)
    if disk.total and needed > disk.free:  # some file systems give no figures
        raise OSError(
            f"it needs {needed / 1e6:,.1f} MB, and the disk has {disk.free / 1e6:,.1f} MB free"
        )
    early = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    early.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    with _open(path, "w") as file:
        create = partial(file.create_dataset, dtype=np.uint8, dcpl=early, fill_time="never")
        layout = {
            name: (create(name, item.shape).id.get_offset(), item.shape)
            for name, item in bulk.items()
        }
    _reserve(path)
    return layout


def _reserve(path: Path) -> None:
    """Claim the file's blocks, so that a full disk or quota shows before any collective write.

    `os.posix_fallocate` would write to every block where the file system cannot do this.
    """
    if fallocate := getattr(ctypes.CDLL(None, use_errno=True), "fallocate", None):
        with path.open("r+b") as file:
            span = ctypes.c_int64(0), ctypes.c_int64(path.stat().st_size)
            if fallocate(file.fileno(), 0, *span) and (code := ctypes.get_errno()) in _NO_ROOM:
                raise OSError(code, os.strerror(code))


def _fill(
    team: Team, path: Path, layout: Layout, pieces: Iterable[tuple[str, Piece]]
) -> list[Receipt]:
    """Returns what this rank handed to MPI."""
    if team.size == 1:
        with _open(path, "r+") as file:
            for name, piece in pieces:
                file[name][_region(piece)] = piece.block
        return []
    receipts = []
    writer = _mpio_writer if route(team.size) == "mpio" else collective_writer
    with writer(team, path, layout) as write:
        for name, piece in pieces:
            block = np.ascontiguousarray(piece.block)
            write(name, piece.corner, block)
            if block.size:
                receipts.append((name, _region(piece), zlib.crc32(block.data)))
    return receipts


def _region(piece: Piece) -> tuple[slice, ...]:
    return tuple(map(slice, piece.corner, np.add(piece.corner, piece.block.shape)))


@contextmanager
def _mpio_writer(team: Team, path: Path, layout: Layout) -> Iterator[Write]:
    """Like `collective_writer`, through a parallel HDF5."""
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)

    def write(name: str, corner: Shape, block: np.ndarray) -> None:
        # h5py's own indexing skips an empty block, which the other ranks would wait for.
        dataset = file[name].id
        source, target = h5py.h5s.create_simple(block.shape), dataset.get_space()
        if block.size:
            target.select_hyperslab(corner, block.shape)
        else:
            source.select_none()
            target.select_none()
        try:
            dataset.write(source, target, block, dxpl=transfer)
        except OSError as error:
            # HDF5 has skipped a collective call, in which the other ranks now wait for ever.
            try:
                path.unlink()
            except OSError:  # another rank has failed first, and speaks for all
                time.sleep(2)
            abort(team, _complaint(path.with_suffix(""), error))

    file = h5py.File(path, "r+", driver="mpio", comm=team.comm, info=hints())
    with closing_together(file.close):
        yield write


def _verify(path: Path, receipts: list[Receipt]) -> None:
    """Read back, because Open MPI reports success for a collective write that failed."""
    if receipts:
        with path.open("rb", buffering=0) as raw, h5py.File(raw) as file:
            if any(zlib.crc32(file[name][region]) != crc for name, region, crc in receipts):
                raise OSError("a part of it did not reach the disk")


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
