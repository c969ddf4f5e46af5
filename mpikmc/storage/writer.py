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

from mpikmc.engines.contract import CHUNK
from mpikmc.errors import RunError
from mpikmc.parallel import Team
from mpikmc.parallel.files import Layout, Write, collective_writer, hints
from mpikmc.parallel.library import is_linked_to
from mpikmc.parallel.team import closing_together
from mpikmc.storage import regions
from mpikmc.storage.folders import discard, draft_of, is_caching
from mpikmc.storage.regions import Receipt, Region, Shape

T = TypeVar("T")
Filler = Callable[[h5py.File], None]
"""Adds to a file all but its bulk."""
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Piece(NamedTuple):
    """A block of uint8, and where its first element goes."""

    corner: Shape
    block: np.ndarray


class Bulk(NamedTuple):
    """A dataset of uint8, and the pieces of it that this rank has."""

    shape: Shape
    pieces: Iterable[Piece]


def route(ranks: int, caching: bool = False) -> str:
    """How that many ranks write a lattice.

    Where nodes cache a file, MPI-IO needs locks that may not be there, so ranks take turns.
    """
    if ranks == 1:
        return "serial"
    if caching:
        return "turn-by-turn"
    return "mpio" if h5py.get_config().mpi and is_linked_to(h5py.h5p.__file__) else "MPI-IO"


def write_file(
    team: Team,
    path: Path,
    bulk: Mapping[str, Bulk],
    describe: Callable[[], Filler],
    confirm: Callable[[], None] = lambda: None,
    collective: bool = True,
) -> None:
    """Write the bulk, then on the root the rest, by what `describe` returns. All ranks call that.

    The file takes its name once other ranks have read it back, and the root's `confirm` has
    passed. A failure raises RunError on all, and leaves `path` as it was. Without `collective`,
    each rank writes on its own, which suits many datasets with few ranks in each.
    """
    draft, caching = team.broadcast(draft_of(path)), team.any(is_caching(path.parent))
    way = route(team.size, caching) if collective or caching else "separate"

    def guarded(work: Callable[..., T], *arguments: object) -> T:
        try:
            return work(*arguments)
        except RunError:
            raise
        except (OSError, RuntimeError) as error:
            code = getattr(error, "errno", None)
            raise RunError(_complaint(path, os.strerror(code) if code else error)) from error

    def in_step(names: list[str]) -> Iterator[tuple[str, Piece]]:
        """This rank's pieces of these datasets, then empty ones while another rank has any."""
        own = ((name, piece) for name in names for piece in bulk[name].pieces)
        nothing = (0,) * len(bulk[names[0]].shape)
        while team.any(taken := team.on_each(partial(guarded, next, own, None))):
            yield taken or (names[0], Piece(nothing, np.zeros(nothing, np.uint8)))

    def fill(layout: Layout) -> list[Receipt]:
        if way in ("mpio", "MPI-IO"):
            writer = partial(_mpio_writer, path) if way == "mpio" else collective_writer
            with writer(team, draft, layout) as write:
                pieces = (piece for name in bulk for piece in in_step([name]))
                return _hand_over(pieces, layout, write, True)

        def write_own(name: str, corner: Shape, block: np.ndarray) -> None:
            region = Region(*layout[name], corner, block.shape)
            work = partial(guarded, regions.write, draft, region, block) if block.size else int
            team.in_turn(work) if caching else team.on_each(work)

        receipts = _hand_over(in_step(list(bulk)), layout, write_own, is_checked)
        _sync(draft)
        return receipts

    is_checked = caching or team.size > 1
    try:
        layout = team.on_root(lambda: guarded(_allocate, draft, bulk))
        receipts = team.on_each(lambda: guarded(fill, layout) if bulk else [])
        filler = describe()

        def finish() -> None:
            with _open(draft, "r+") as file:
                filler(file)
            _sync(draft)
            if is_checked:
                rest = list(regions.between(layout.values(), draft.stat().st_size, CHUNK))
                receipts.extend(zip(rest, regions.checksums(draft, rest), strict=True))

        team.on_root(lambda: guarded(finish))
        others = team.pass_across(receipts)
        team.on_each(lambda: guarded(_verify, draft, others, caching))
        team.on_root(lambda: guarded(_replace, draft, path, confirm))
    finally:
        if team.is_root:
            discard(draft)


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


def _hand_over(
    pieces: Iterable[tuple[str, Piece]], layout: Layout, write: Write, is_checked: bool
) -> list[Receipt]:
    receipts = []
    for name, (corner, block) in pieces:
        write(name, corner, block := np.ascontiguousarray(block))
        if block.size and is_checked:
            receipts.append((Region(*layout[name], corner, block.shape), zlib.crc32(block.data)))
    return receipts


@contextmanager
def _mpio_writer(final: Path, team: Team, path: Path, layout: Layout) -> Iterator[Write]:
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
            if not discard(path):  # another rank has failed first, and speaks for all
                time.sleep(2)
            team.abort(_complaint(final, error))

    file = h5py.File(path, "r+", driver="mpio", comm=team.comm, info=hints())
    with closing_together(file.close):
        yield write


def _verify(path: Path, receipts: list[Receipt], caching: bool) -> None:
    """A writer's own node would show it its cache. And Open MPI hides a write that failed."""
    if receipts:
        places, written = zip(*receipts, strict=True)
        if regions.checksums(path, places, caching) != list(written):
            raise OSError("a piece of it did not reach the disk")


def _replace(draft: Path, path: Path, confirm: Callable[[], None]) -> None:
    confirm()
    draft.replace(path)
    with suppress(OSError):  # not every file system can sync a folder
        _sync(path.parent)


def _sync(path: Path) -> None:
    with regions.descriptor(path, os.O_RDONLY) as file:
        os.fsync(file)
