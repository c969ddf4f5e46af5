"""Blocks of a byte array that lies in one piece in a file, by plain system calls and no locks."""

import math
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

Shape = tuple[int, ...]


class Region(NamedTuple):
    offset: int  # of the array in the file
    shape: Shape  # of the array
    corner: Shape
    extents: Shape

    def runs(self) -> tuple[list[int], int]:
        """Where its unbroken runs of bytes start in the file, in order, and their length."""
        outer = max((a for a, size in enumerate(self.shape) if self.extents[a] < size), default=0)
        starts = np.array(self.offset + np.ravel_multi_index(self.corner, self.shape))
        for axis in range(outer):
            step = math.prod(self.shape[axis + 1 :])
            starts = np.add.outer(starts, step * np.arange(self.extents[axis]))
        return starts.ravel().tolist(), math.prod(self.extents[outer:])


Receipt = tuple[Region, int]
"""With the CRC-32 of what was written there."""


@contextmanager
def descriptor(path: Path, flags: int) -> Iterator[int]:
    file = os.open(path, flags)
    try:
        yield file
    finally:
        os.close(file)  # NFS sends what was written only now, and may fail


def write(path: Path, region: Region, block: np.ndarray) -> None:
    starts, length = region.runs()
    data = block.reshape(-1).data
    with descriptor(path, os.O_WRONLY) as file:
        for i, start in enumerate(starts):
            done = 0
            while done < length:
                done += os.pwrite(file, data[i * length + done : (i + 1) * length], start + done)


def checksums(path: Path, regions: Iterable[Region], uncached: bool = False) -> list[int]:
    """The CRC-32 of each region, as this rank reads it now."""
    sums = []
    with descriptor(path, os.O_RDONLY) as file:
        if uncached:
            with suppress(OSError):
                os.posix_fadvise(file, 0, 0, os.POSIX_FADV_DONTNEED)
        for starts, length in map(Region.runs, regions):
            crc = 0
            for start in starts:
                crc = zlib.crc32(os.pread(file, length, start), crc)
            sums.append(crc)
    return sums


def between(arrays: Iterable[tuple[int, Shape]], size: int, longest: int) -> Iterator[Region]:
    """All of a file of that size that is none of the arrays, each given by offset and shape."""
    done = 0
    for offset, shape in [*sorted(arrays), (size, (0,))]:
        for start in range(done, offset, longest):
            yield Region(0, (size,), (start,), (min(longest, offset - start),))
        done = offset + math.prod(shape)
