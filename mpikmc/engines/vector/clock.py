"""The ticks of the clock that all tiles share. They are drawn ahead, into a ring."""

from typing import Annotated, NamedTuple

import numpy as np
from numba import int64, uint64

from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.native import below, pointer
from mpikmc.engines.random import branch
from mpikmc.engines.records import Key, Small
from mpikmc.engines.vector.slab import SlabRecord, window_at
from mpikmc_analysis.traffic import LONGEST_STRETCH

# Ticks, a power of two. The ring keeps the stretch of one cut while the other plans its next.
RING = 2 * (LONGEST_STRETCH + 1)


class Tick(NamedTuple):
    """Its bonds join `row` to `other`. If it `crosses`, `row` lies in the plane before."""

    window: int  # the channel
    crosses: int
    turn: int  # 1 or 2 if `other` is in the next or the last tile along y; 4 or 8 for z
    first: int  # how many planes after the slab's first it has a bond
    last: int  # and how many before the slab's end
    row: int
    other: int
    key: Key
    number: int


class Drawn:
    """A tick in the ring."""

    window: Annotated[int, np.uint16]
    crosses: Annotated[int, np.uint8]
    turn: Annotated[int, np.uint8]
    first: Small
    last: Small
    row: Small
    other: Small


@inlined
def moved(slab: SlabRecord, y: int, z: int, dy: int, dz: int) -> tuple[int, int]:
    """The cell of the tile that an offset leads to, and the turn that goes with it."""
    edge_y, edge_z, y, z = slab.tile[1], slab.tile[2], y + dy, z + dz
    wraps = int64(y == edge_y), int64(y < 0), int64(z == edge_z), int64(z < 0)
    cell = (y + edge_y * (wraps[1] - wraps[0])) * edge_z + z + edge_z * (wraps[3] - wraps[2])
    return cell, (wraps[0] | wraps[1] << 1 | wraps[2] << 2 | wraps[3] << 3) & slab.faces.turns


@inner
def draw_ahead(slab: SlabRecord, ring: np.ndarray, start: int, stop: int) -> None:
    """Make sure that the ring has these ticks, RING at most."""
    clock = slab.clock
    drawn = clock.drawn if start <= clock.drawn <= start + RING else start
    clock.drawn = max(drawn, stop)
    key, bounds = clock.key, pointer(clock.bounds, uint64)
    phases = clock.phases[0], clock.phases[1]
    edge_x, edge_y, edge_z, size = slab.tile[0], slab.tile[1], slab.tile[2], slab.size
    for number in range(drawn, stop):
        bits, index, step = branch(key, 2 * number) >> uint64(1), 0, clock.half
        while step:
            index += step & -int64(bits >= bounds[index + step])
            step >>= 1
        window, bits = window_at(slab.windows, index), branch(key, 2 * number + 1)
        x = below(bits, edge_x)
        y = below(bits * uint64(edge_x), edge_y)
        z = below(bits * uint64(edge_x * edge_y), edge_z)
        first, last = x - phases[0], phases[1] - x
        cell, turn = moved(slab, y, z, window.offset[1], window.offset[2])
        tick = drawn_at(ring, number)
        tick.window, tick.crosses, tick.turn = index, window.offset[0], turn
        tick.first, tick.last = first + edge_x * (first < 0), last + edge_x * (last < 0)
        tick.row, tick.other = (y * edge_z + z) * size + window.source, cell * size + window.target


@inlined
def drawn_at(ring: np.ndarray, number: int) -> Drawn:
    return ring[uint64(number & RING - 1)]


@inlined
def tick_at(slab: SlabRecord, ring: np.ndarray, number: int) -> Tick:
    tick = drawn_at(ring, number)
    place = int64(tick.first), int64(tick.last), int64(tick.row), int64(tick.other)
    key = branch(slab.clock.attempts_key, number)
    return Tick(int64(tick.window), int64(tick.crosses), int64(tick.turn), *place, key, number)
