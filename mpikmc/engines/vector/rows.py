"""A slab as the vector engine stores it, and the attempts that a tick makes inside it.

Storage is [x][y in tile][z in tile][lane], one byte a cavity. Lanes run over the replicas, then
the tiles along y, then those along z.
"""

from typing import Any

import numpy as np
from numba import int8, int64

from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.contract import LABEL_STEPS
from mpikmc.engines.vector import simd
from mpikmc.engines.vector.attempts import RULES, Row, attempt_rows
from mpikmc.engines.vector.clock import Tick
from mpikmc.engines.vector.simd import WIDTH, load, pointer, store
from mpikmc.engines.vector.tables import FROM_LEFT

SLAB = np.dtype(
    [
        ("rules", RULES),
        ("cavities", np.int64, 2),  # addresses of the particles and of the labelled ones
        ("spare", np.int64, 2),  # the same of one row of scratch
        ("start", np.int64),  # the first plane
        ("planes", np.int64),
        ("whole_tiles", np.int64),  # the planes over the tile's edge
        ("part_tile", np.int64),  # and the remainder
        ("plane_bytes", np.int64),
        ("span", np.int64),  # the number of bonds along x in the whole lattice
        ("periodic", np.int64),
        ("tile", np.int64, 3),
        ("phases", np.int64, 2),  # x within its tile of the first plane, and of the last + 1
        ("labelled", np.int64, 2),  # in each reservoir
        ("shift", np.int64, 3),  # lanes from a tile to the next along an axis
        ("period", np.int64, 3),  # lanes after which that axis wraps round
        ("wraps", np.int64, (3, 2)),  # addresses of the masks of its last and of its first tiles
        ("clock_key", np.uint64),
        ("attempts_key", np.uint64),
        ("axis_bounds", np.uint64, 2),  # 63 random bits below these pick x, or else y
        ("drawn", np.int64),  # the tick after the last that is in the ring
        ("kinds", np.int64, 3),  # of the bonds along each axis
        ("hops", np.int64),
        ("flow_axis", np.int64),  # -1 for none
        ("flow_ticks", np.int64),  # along it
        ("recent_flow", np.int64),  # address of int8 [lane]
        ("recent_rows", np.int64),  # the rows that have been added to it
        ("flow", np.int64),  # address of int64 [lane]
        ("no_flow", np.int64),  # address of int8 [bond of the tick, lane] for all other hops
        ("ghost_flow", np.int64),  # address of int8 [lane] for hops beyond the cuts
    ],
    align=True,
)
_MOST_ROWS = 127  # whose flow fits into int8


@inlined
def row_at(slab: Any, plane: int, row: int) -> Row:
    offset = plane * slab.plane_bytes + row * slab.rules.lanes
    return slab.cavities[0] + offset, slab.cavities[1] + offset


@inner
def collect_flow(slab: Any) -> None:
    recent, flow = pointer(slab.recent_flow, int8), pointer(slab.flow, int64)
    for lane in range(slab.rules.lanes):
        flow[lane] += recent[lane]
        recent[lane] = 0
    slab.recent_rows = 0


@inlined
def _flow_of(slab: Any, axis: int, bond: int, rows: int) -> int:
    """Where to add up that many rows of hops, from one of a tick's bonds on."""
    if slab.recent_rows + rows > _MOST_ROWS:
        collect_flow(slab)
    counts, other = axis == slab.flow_axis, slab.no_flow + bond * slab.rules.flow_stride
    slab.recent_rows += counts * rows
    return other + counts * (slab.recent_flow - other)


@inner
def along_x(slab: Any, kind: int, left: Row, right: Row, key: Any, x: int) -> None:
    """The attempts on one row of bonds at an end of the slab."""
    flow, here = _flow_of(slab, 0, 0, 1), (left[0], right[0])
    slab.hops += attempt_rows(slab.rules, kind, left, right, flow, key, x, 1, here)


@inner
def with_reservoir(slab: Any, side: int, row: int, key: Any, x: int) -> None:
    reservoir = slab.spare[0], slab.spare[1]
    for i in range(0, slab.rules.lanes, WIDTH):
        store(reservoir[0] + i, simd.bytes_of(LABEL_STEPS))
        store(reservoir[1] + i, simd.bytes_of(slab.labelled[side]))
    own = row_at(slab, side * (slab.planes - 1), row)
    left, right = (own, reservoir) if side else (reservoir, own)
    along_x(slab, FROM_LEFT + side, left, right, key, x)


@inlined
def _rotate(source: int, target: int, lanes: int, shift: int, wrapped: int, wraps: int) -> None:
    """target[i] = source[i + shift], or source[i + wrapped] where the mask at `wraps` is true."""
    for i in range(0, lanes, WIDTH):
        moved = simd.where(load(wraps + i), load(source + i + wrapped), load(source + i + shift))
        if i + WIDTH > lanes:
            moved = simd.where(simd.first_lanes(lanes - i), moved, load(target + i))
        store(target + i, moved)


@inlined
def is_on_face(slab: Any, tick: Tick) -> bool:
    """Whether the tick's bonds lead from each tile to the next along y or z."""
    return (tick.other < tick.row) & (slab.shift[tick.axis] < slab.period[tick.axis])


@inner
def across_face(slab: Any, tick: Tick, left: Row, right: Row, flow: int, x: int) -> int:
    """The neighbour of each lane lies in the next tile, so its row is turned by one, and back.

    Returns the number of hops.
    """
    rules, spare = slab.rules, (slab.spare[0], slab.spare[1])
    shift, period = slab.shift[tick.axis], slab.period[tick.axis]
    last, first = slab.wraps[tick.axis, 0], slab.wraps[tick.axis, 1]
    for layer in range(1 + rules.labels):
        for i in range(0, rules.lanes, 64):
            simd.prefetch(right[layer] + rules.stride + i)
        _rotate(right[layer], spare[layer], rules.lanes, shift, shift - period, last)
    upcoming = left[0] + rules.stride, spare[0]
    hops = attempt_rows(rules, slab.kinds[tick.axis], left, spare, flow, tick.key, x, 1, upcoming)
    for layer in range(1 + rules.labels):
        _rotate(spare[layer], right[layer], rules.lanes, -shift, period - shift, first)
    return hops


@inner
def _on_face(slab: Any, tick: Tick) -> None:
    for bond, plane in enumerate(range(tick.first, slab.planes, slab.rules.edge)):
        left, right = row_at(slab, plane, tick.row), row_at(slab, plane, tick.other)
        flow = _flow_of(slab, tick.axis, bond, 1)
        slab.hops += across_face(slab, tick, left, right, flow, slab.start + plane)


@inlined
def _pair(slab: Any, tick: Tick, plane: int) -> tuple[Row, Row]:
    return row_at(slab, plane - (tick.axis == 0), tick.row), row_at(slab, plane, tick.other)


@inlined
def inside(slab: Any, tick: Tick, next_tick: Tick) -> None:
    """The attempts of a tick between cavities of this slab.

    The axis is random, so it enters by arithmetic: a branch on it would be mispredicted.
    """
    if is_on_face(slab, tick):
        _on_face(slab, tick)
        return
    rules, kind = slab.rules, slab.kinds[tick.axis]
    bond = int64((tick.axis == 0) & (tick.first == 0))  # the one at the end is not inside
    bonds = slab.whole_tiles + (tick.first < slab.part_tile)
    next_left, next_right = _pair(slab, next_tick, next_tick.first)
    while bond < bonds:
        run, plane = min(bonds - bond, _MOST_ROWS), tick.first + bond * rules.edge
        (left, right), flow = _pair(slab, tick, plane), _flow_of(slab, tick.axis, bond, run)
        x, upcoming = slab.start + plane, (next_left[0], next_right[0])
        slab.hops += attempt_rows(rules, kind, left, right, flow, tick.key, x, run, upcoming)
        bond += run
