"""What one core can do at most: draw the vector engine's random bits, and rewrite its rows."""

import numba
import numpy as np
from numba import uint64

from mpikmc.bench.timing import rate
from mpikmc.engines.random import branch
from mpikmc.engines.vector import simd
from mpikmc.engines.vector.simd import WIDTH, load, store

BEYOND_CACHES = 1 << 29  # bytes
_LANES = 2048


# Neither loop is cached on disk: the cache would not notice a change to simd.py.
@numba.njit
def _draw(lane_keys: np.ndarray, sink: np.ndarray, rows: int) -> None:
    address, mixed = np.int64(lane_keys.ctypes.data), simd.words_of(0)
    for row in range(rows):
        key = branch(uint64(0), row)
        for i in range(0, lane_keys.size, 2 * WIDTH):
            mixed = mixed ^ simd.random_words(address + i, key)
    store(np.int64(sink.ctypes.data), simd.clamp_signed(mixed))  # or the compiler drops the loop


@numba.njit
def _rewrite(cavities: np.ndarray, passes: int) -> None:
    address, one = np.int64(cavities.ctypes.data), simd.bytes_of(1)
    for _ in range(passes):
        for i in range(0, cavities.size, WIDTH):
            store(address + i, load(address + i) + one)


def _aligned(size: int) -> np.ndarray:
    """Whole vectors of ones."""
    memory = np.ones(size + 2 * WIDTH, np.uint8)
    return memory[-memory.ctypes.data % WIDTH :][: -(-size // WIDTH) * WIDTH]


def random_bytes_per_second(seconds: float) -> float:
    lane_keys, sink = _aligned(2 * _LANES), _aligned(WIDTH)

    def draw(rows: int) -> float:
        _draw(lane_keys, sink, rows)
        return rows * lane_keys.size

    return rate(draw, seconds)


def rewritten_bytes_per_second(size: int, seconds: float) -> float:
    """Bytes read and written back, in order, in an array of that size."""
    cavities = _aligned(size)

    def rewrite(passes: int) -> float:
        _rewrite(cavities, passes)
        return passes * cavities.size

    return rate(rewrite, seconds)
