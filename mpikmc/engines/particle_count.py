"""Bringing independently drawn cavities to the exact numbers of particles of a periodic lattice."""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from mpikmc.engines.changes import GAINS, HOLDS, LOSES
from mpikmc.engines.compiling import inlined, kernel
from mpikmc.engines.random import branch, uniform

_PATIENCE = 1 << 22  # draws of a cavity, for each replica


class Walk(NamedTuple):
    """Through all cavities of each replica, in strides that scatter it."""

    keys: np.ndarray  # uint64 [replica]
    cumulative: np.ndarray  # [cavity of the cell, state]
    cavities: int
    stride: int
    first: int  # the number of the first cavity in `own`
    own: np.ndarray  # uint8 [replica, cavity]: those that it may change


@inlined
def occupancy(cumulative: np.ndarray, bits: int) -> int:
    """A binary search with no branch to mispredict."""
    u, n, step = uniform(bits), 0, cumulative.size >> 1
    while step:
        n += step * (u >= cumulative[uint64(n + step)])
        step >>= 1
    return n


@kernel
def draw_until_exact(
    keys: np.ndarray, cumulative: np.ndarray, codes: np.ndarray, cavities: int, particles: int
) -> None:
    """Change each key until it draws exactly that many particles, so that nothing is mended.

    Those of a state are its `codes`, with 16 bits for each species.
    """
    for replica in range(len(keys)):
        for _ in range(_PATIENCE // cavities):
            key, held = branch(keys[replica], np.int64(0)), 0
            for cavity in range(cavities):
                held += codes[occupancy(cumulative[cavity % len(cumulative)], branch(key, cavity))]
            if held == particles:
                break
            keys[replica] = branch(keys[replica], np.int64(1))


@kernel
def mend(walk: Walk, missing: np.ndarray) -> None:
    """Draw scattered cavities again, and keep each draw that brings the total closer.

    Moving single particles instead would leave occupancies that clustering makes very unlikely.
    Any cavity's draws can be worked out anywhere, so every slab follows the whole walk.
    """
    keys, cumulative, cavities, stride, first, own = walk
    for replica in range(len(keys)):
        sign, left = (1, missing[replica]) if missing[replica] > 0 else (-1, -missing[replica])
        cavity, visits = np.int64(keys[replica] % uint64(cavities)), 0
        while left:
            best, gain, levels = -256, 0, cumulative[cavity % len(cumulative)]
            for draw in range(visits // cavities + 2):
                n = sign * occupancy(levels, branch(branch(keys[replica], draw), cavity))
                best, gain = max(best, n), max(n - best, 0)
            gain = min(gain, left)
            if 0 <= cavity - first < own.shape[1]:
                own[replica, cavity - first] += sign * gain
            left, cavity, visits = left - gain, (cavity + stride) % cavities, visits + 1


@inlined
def _nearer(missing: np.ndarray, changes: np.ndarray, old: int, new: int) -> int:
    """By how many particles the lattice would come nearer to its numbers."""
    gain = 0
    for species in range(len(missing)):
        more = int64(changes[species, HOLDS, new]) - int64(changes[species, HOLDS, old])
        gain += abs(missing[species]) - abs(missing[species] - more)
    return gain


@kernel
def mend_mixture(
    walk: Walk, missing: np.ndarray, changes: np.ndarray, is_open: np.ndarray, seen: np.ndarray
) -> bool:
    """Like `mend`, for `missing` [replica, species], which it uses up. False if it fails.

    The walk goes round as many cavities as `seen` has room for. Where draws get no further, it
    also moves single particles, and at last lets the numbers stray a little to make room.
    `is_open` [cavity of the cell, state] says what fits.
    """
    keys, cumulative, cavities, stride, first, own = walk
    for replica in range(len(keys)):
        key, lacks, left, visits = keys[replica], missing[replica], 0, 0
        for species in range(len(lacks)):
            left += abs(lacks[species])
        patience, cavity = 1000 + 100 * left, 0
        while left:
            turn, place = divmod(visits, seen.size)
            cavity = (cavity + stride) % cavities if place else int64(key % uint64(cavities))
            kind, bits = cavity % len(cumulative), branch(branch(key, turn + 2), cavity)
            if not turn:
                seen[place] = occupancy(cumulative[kind], branch(branch(key, turn), cavity))
            old, new, least = int64(seen[place]), occupancy(cumulative[kind], bits), 1
            if visits > patience and bits & uint64(1):
                species = int64(bits >> uint64(1) & uint64(255)) % len(lacks)
                new = int64(changes[species, GAINS if lacks[species] > 0 else LOSES, old])
            elif visits > 4 * patience:
                least = 0 if bits & uint64(62) or left > 3 else -1
            gain = _nearer(lacks, changes, old, new)
            if is_open[kind, new] and gain >= least:
                for species in range(len(lacks)):
                    held = changes[species, HOLDS]
                    lacks[species] -= int64(held[new]) - int64(held[old])
                seen[place], left = new, left - gain
                if 0 <= cavity - first < own.shape[1]:
                    own[replica, cavity - first] = new
            visits += 1
            if visits > 1000 * patience:
                return False
    return True
