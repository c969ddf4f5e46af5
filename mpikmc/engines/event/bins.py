"""Pick a bond in proportion to its rate, at a cost that does not depend on the number of bonds.

Bonds whose rates lie within a factor of two share a level, and each level has a bin. Within its
level a rate is an integer weight, so the sum over a bin is exact however long the run. A table
entry holds the level above the 32 bits of the weight; entry 0 cannot hop, and has no bin.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from mpikmc.engines import memory
from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.native import keep_small, lowest_bit, move, prefetch
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.net import MAX_NEIGHBOURS

WEIGHT_BITS = 31
_LEVEL = np.uint64(32)  # the shift from an entry to its level
_NEGLIGIBLE = 1e-280  # the scale of a lower rate would underflow
_SPARE = 4  # places for each level, however few the bonds


class Bins(NamedTuple):
    """The bins of a replica lie in one pool, with room to grow between them."""

    pool: np.ndarray  # uint32 [replica, place]: bonds
    places: np.ndarray  # uint32 [replica, cavity × slots + slot]: where a bond is within its bin
    starts: np.ndarray  # uint64 [replica, level], and the end of the pool
    sizes: np.ndarray  # uint64 [replica, level]
    sums: np.ndarray  # int64 [replica, level]: of the weights
    bits: int  # that number the slots of a cavity; see rules.py
    unused: int  # of those numbers
    changes: np.ndarray  # uint64 [change, (bond, old entry, new entry)]: what `rebin` is to do


def encode(rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The table entry for each rate, and for each level the rate of a unit of weight."""
    live = rates > _NEGLIGIBLE
    mantissas, exponents = np.frexp(rates[live])
    # A power of two goes to the top of the level below, where it is never drawn twice.
    exponents -= mantissas == 0.5
    used, levels = np.unique(exponents, return_inverse=True)
    weights = np.rint(np.ldexp(rates[live], WEIGHT_BITS - exponents)).astype(np.int64)
    entries = np.zeros(rates.shape, np.uint64)
    entries[live] = levels + 1 << 32 | weights
    return entries, np.append(0.0, np.ldexp(1.0, used - WEIGHT_BITS))


def make_bins(replicas: int, cells: int, lattice: Lattice, levels: int) -> Bins:
    """Empty bins for the bonds of this many cells."""
    net, (slots, bits) = lattice.net, memory.bond_slots(lattice)
    size = cells * len(net.rates) * 5 // 4 + _SPARE * levels
    starts = np.zeros((replicas, levels + 1), np.uint64)
    starts[:, -1] = size
    return Bins(
        pool=np.zeros((replicas, size), np.uint32),
        places=np.zeros((replicas, cells * net.size * slots), np.uint32),
        starts=starts,
        sizes=np.zeros((replicas, levels), np.uint64),
        sums=np.zeros((replicas, levels), np.int64),
        bits=bits,
        unused=(1 << bits) - slots,
        changes=np.zeros((2 * MAX_NEIGHBOURS, 3), np.uint64),
    )


def contents(bins: Bins, replica: int) -> list[np.ndarray]:
    """The bonds in each bin. Adding them to empty bins in this order restores every place."""
    spans = zip(bins.starts[replica, :-1], bins.sizes[replica], strict=True)
    return [bins.pool[replica, start : start + size] for start, size in spans]


@inner
def _spread(pool: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> None:
    """Share out the free room: half of it evenly, and half in proportion to the sizes."""
    keep_small()
    used, at = 0, int64(pool.ctypes.data)
    for level in range(sizes.size):
        move(at + 4 * int64(starts[level]), at + 4 * used, 4 * int64(sizes[level]))
        used += int64(sizes[level])
    half, before = (pool.size - used) / 2, used
    for level in range(sizes.size - 1, 0, -1):
        before -= int64(sizes[level])
        starts[level] = before + int(half * (level / sizes.size + before / (used + 1)))
        move(at + 4 * before, at + 4 * int64(starts[level]), 4 * int64(sizes[level]))


@inlined
def source_and_slot(bins: Bins, bond: Any) -> tuple[Any, Any]:
    return uint64(bond) >> uint64(bins.bits), uint64(bond) & uint64((1 << bins.bits) - 1)


@inlined
def _index(bins: Bins, bond: Any) -> Any:
    return uint64(bond) - (uint64(bond) >> uint64(bins.bits & 31)) * uint64(bins.unused)


@inlined
def note(bins: Bins, replica: Any, i: Any, bond: Any, old: Any, new: Any) -> None:
    """Write down change i. Looking all of them up before making any lets the reads overlap."""
    prefetch(int64(bins.places[replica].ctypes.data) + 4 * int64(_index(bins, bond)))
    i = uint64(i)
    bins.changes[i, 0], bins.changes[i, 1], bins.changes[i, 2] = bond, old, new


@inlined
def rebin(bins: Bins, replica: Any, count: Any) -> None:
    """Make the first `count` changes, in order."""
    pool, places, changes = bins.pool[replica], bins.places[replica], bins.changes
    starts, sizes, sums = bins.starts[replica], bins.sizes[replica], bins.sums[replica]
    moving = uint64(0)
    for i in range(uint64(count)):
        old, new = changes[i, 1], changes[i, 2]
        sums[old >> _LEVEL] -= int64(uint32(old))
        sums[new >> _LEVEL] += int64(uint32(new))
        moving |= uint64(old >> _LEVEL != new >> _LEVEL) << i
    while moving:
        i = uint64(lowest_bit(moving))
        moving &= moving - uint64(1)
        bond, was, level = changes[i, 0], changes[i, 1] >> _LEVEL, changes[i, 2] >> _LEVEL
        if was:
            start, size, place = starts[was], sizes[was] - uint64(1), places[_index(bins, bond)]
            last = pool[start + size]
            sizes[was], pool[start + place], places[_index(bins, last)] = size, last, place
        if level:
            size = sizes[level]
            if starts[level] + size == starts[level + uint64(1)]:
                _spread(pool, starts, sizes)
            pool[starts[level] + size], places[_index(bins, bond)] = bond, size
            sizes[level] = size + uint64(1)


@inlined
def accumulate(bins: Bins, replica: Any, scales: np.ndarray, partial: np.ndarray) -> float:
    """The total rate. Summing from the slowest level up keeps small rates beside large ones."""
    total = 0.0
    for level in range(uint64(1), uint64(scales.size)):
        total += bins.sums[replica, level] * scales[level]
        partial[level] = total
    return total


@inlined
def find_level(partial: np.ndarray, rate: float) -> Any:
    """The first level whose partial sum reaches a positive rate."""
    level = 0
    for i in range(partial.size):
        level += partial[uint64(i)] < rate
    return uint64(level)
