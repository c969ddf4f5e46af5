"""Collective writes of blocks of bytes into arrays that lie in a file, with MPI-IO."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mpikmc.parallel.library import cause_of
from mpikmc.parallel.team import Team, closing_together

Layout = Mapping[str, tuple[int, tuple[int, ...]]]
"""Each array's offset in the file, and its shape."""
Write = Callable[[str, tuple[int, ...], np.ndarray], None]
"""Takes an array's name, a corner within it, and the C-contiguous block to put there."""


@cache
def hints() -> Any:
    """ROMIO's data sieving locks the file, and aborts the job where Lustre or NFS has no locks."""
    from mpi4py import MPI

    return MPI.Info.Create({"romio_ds_write": "disable"})


@contextmanager
def collective_writer(team: Team, path: Path, layout: Layout) -> Iterator[Write]:
    """All ranks write equally often, if need be an empty block. A failure is an OSError at the end,
    so that no rank leaves the others in a collective call."""
    from mpi4py import MPI

    failures: list[str] = []

    def write(name: str, corner: tuple[int, ...], block: np.ndarray) -> None:
        offset, shape = layout[name]
        # Strides in bytes and counts in rows keep every MPI count far below 2**31.
        extents = block.shape if block.size else (1,) * len(shape)
        kinds = [MPI.BYTE.Create_contiguous(extents[-1])]
        for axis in reversed(range(len(shape) - 1)):
            kinds.append(kinds[-1].Create_hvector(extents[axis], 1, math.prod(shape[axis + 1 :])))
        row, status = kinds[0].Commit(), MPI.Status()
        rows = block.size // extents[-1]
        start = offset + (int(np.ravel_multi_index(corner, shape)) if rows else 0)
        try:
            file.Set_view(start, MPI.BYTE, kinds[-1].Commit())
            file.Write_all([block, rows, row], status)
            if rows and status.Get_count(row) != rows:
                failures.append("a write was cut short")
        except MPI.Exception as error:
            failures.append(str(error))
        for kind in kinds:
            kind.Free()

    def close() -> None:
        for finish in (file.Sync, file.Close):
            try:
                finish()
            except MPI.Exception as error:
                failures.append(str(error))

    # ROMIO reads what precedes a colon as the name of a file system.
    name = f"ufs:{path}" if ":" in str(path) and MPI.get_vendor()[0] != "Open MPI" else str(path)
    try:
        file = MPI.File.Open(team.comm, name, MPI.MODE_RDWR, hints())
    except MPI.Exception as error:
        raise OSError(cause_of(error)) from error
    with closing_together(close):
        yield write
    if failures:
        raise OSError(cause_of(failures[0]))
