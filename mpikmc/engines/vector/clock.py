"""The ticks of the clock that all tiles share. They are drawn ahead, into a ring."""

from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint64

from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.native import below
from mpikmc.engines.random import branch
from mpikmc_analysis.traffic import LONGEST_WINDOW

# Ticks, a power of two. The ring keeps the window of one cut while the other plans its next.
RING = 2 * (LONGEST_WINDOW + 1)
DRAWN = np.dtype([(name, np.uint32) for name in ("axis", "first", "last", "row", "other")])


class Tick(NamedTuple):
    """Along x a bond joins `row` to the plane before. Along y and z it joins `row` to `other`."""

    axis: int
    first: int  # how many planes after the slab's first it has a bond
    last: int  # and how many before the slab's end
    row: int
    other: int
    key: Any


@inner
def draw_ahead(slab: Any, ring: np.ndarray, start: int, stop: int) -> None:
    """Make sure that the ring has these ticks, RING at most."""
    drawn = slab.drawn if start <= slab.drawn <= start + RING else start
    slab.drawn = max(drawn, stop)
    key, phases = slab.clock_key, (slab.phases[0], slab.phases[1])
    bounds = slab.axis_bounds[0], slab.axis_bounds[1]
    edge_x, edge_y, edge_z = slab.tile[0], slab.tile[1], slab.tile[2]
    for number in range(drawn, stop):
        bits = branch(key, 2 * number) >> uint64(1)
        axis = int64(bits >= bounds[0]) + int64(bits >= bounds[1])
        bits = branch(key, 2 * number + 1)
        x = below(bits, edge_x)
        y = below(bits * uint64(edge_x), edge_y)
        z = below(bits * uint64(edge_x * edge_y), edge_z)
        first, last = x - phases[0], phases[1] - x
        y2, z2 = y + (axis == 1), z + (axis == 2)
        tick = drawn_at(ring, number)
        tick.axis, tick.row = axis, y * edge_z + z
        tick.first, tick.last = first + edge_x * (first < 0), last + edge_x * (last < 0)
        tick.other = y2 * (y2 < edge_y) * edge_z + z2 * (z2 < edge_z)


@inlined
def drawn_at(ring: np.ndarray, number: int) -> Any:
    return ring[uint64(number & RING - 1)]


@inlined
def tick_at(slab: Any, ring: np.ndarray, number: int) -> Tick:
    tick = drawn_at(ring, number)
    place = int64(tick.first), int64(tick.last), int64(tick.row), int64(tick.other)
    return Tick(int64(tick.axis), *place, branch(slab.attempts_key, number))
