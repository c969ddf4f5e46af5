"""The components that a lattice falls into, between which no particle passes."""

import math
from functools import lru_cache

import numpy as np

from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.net import Net


def copies(lattice: Lattice) -> list[int]:
    """For each component of the net, as `Net.forest` numbers them, how many the lattice has of it.

    Reservoirs are left aside: x counts as periodic.
    """
    return [_cosets(loops, lattice.extents) for loops in _loops(lattice.net)]


def count_components(lattice: Lattice) -> int:
    return sum(copies(lattice))


def is_all_open(lattice: Lattice) -> bool:
    """Whether a path leads from every cavity to the reservoirs, however long the lattice."""
    return all(any(loop[0] for loop in loops) for loops in _loops(lattice.net))


@lru_cache(256)
def _loops(net: Net) -> list[list[list[int]]]:
    """For each component, the offsets of the cells to which it joins itself."""
    numbers, loops = net.forest.parts, net.forest.loops
    own = (loops[numbers[net.sources] == number] for number in range(numbers.max() + 1))
    return [np.unique(each, axis=0).tolist() for each in own]


def _cosets(loops: list[list[int]], extents: tuple[int, ...]) -> int:
    """The cells that no sum of loops and extents joins: a determinant, by Euclid's algorithm."""
    rows, pivots = [*loops, *np.diag(extents).tolist()], []
    for axis in range(3):
        while len(leading := sorted((r for r in rows if r[axis]), key=lambda r: abs(r[axis]))) > 1:
            least, *others = leading
            rows = [least, *(row for row in rows if not row[axis])]
            for row in others:
                times = row[axis] // least[axis]
                rows.append([a - times * b for a, b in zip(row, least, strict=True)])
        pivots.append(abs(leading[0][axis]))
        rows = [row for row in rows if not row[axis]]
    return math.prod(pivots)
