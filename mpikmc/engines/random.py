"""Random numbers as a pure function of what they are for.

A key is 64 bits. `branch(key, i)` is output i of the SplitMix64 generator (Steele, Lea and Flood,
2014) seeded with that key, and serves both as a random number and as the key of a further branch.
"""

import hashlib
from typing import Any

import numpy as np
from numba import int64, uint64

from mpikmc.engines.compiling import inlined
from mpikmc.lattice.bonds import splitmix


def make_key(*labels: int | str) -> int:
    return int.from_bytes(hashlib.blake2b(repr(labels).encode(), digest_size=8).digest(), "little")


@inlined
def branch(key: Any, index: Any) -> Any:
    z = uint64(key) + (uint64(index) + uint64(1)) * uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> uint64(27))) * uint64(0x94D049BB133111EB)
    return z ^ (z >> uint64(31))


@inlined
def uniform(bits: Any) -> float:
    """A number in [0, 1) from 64 random bits."""
    return float(int64(bits >> uint64(11))) * 2.0**-53  # signed converts in one instruction


def uniform_fractions(key: int, indices: np.ndarray) -> np.ndarray:
    """In NumPy, `branch` of a key as numbers that stay 2**-21 clear of both 0 and 1."""
    return ((splitmix(np.array([key], np.uint64), indices) >> 44) + 0.5) * 2.0**-20
