"""A slab as the vector engine stores it, and the attempts that a tick makes inside it.

Storage is [x][y in tile][z in tile][lane], one byte a cavity. Lanes run over the replicas, then
the tiles along y, then those along z.
"""

from typing import Any

import numpy as np
from numba import int8, int64

from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.contract import LABEL_STEPS
from mpikmc.engines.random import branch
from mpikmc.engines.vector import simd
from mpikmc.engines.vector.attempts import RULES, Row, attempt_row
from mpikmc.engines.vector.simd import WIDTH, load, pointer, store
from mpikmc.engines.vector.tables import FROM_LEFT, INSIDE

SLAB = np.dtype(
    [
        ("rules", RULES),
        ("cavities", np.int64, 2),  # addresses of the particles and of the labelled ones
        ("spare", np.int64, 2),  # the same of one row of scratch
        ("start", np.int64),  # the first plane
        ("planes", np.int64),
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
        ("hops", np.int64),
        ("recent_flow", np.int64),  # address of int8 [lane]
        ("recent_rows", np.int64),  # the rows that have been added to it
        ("flow", np.int64),  # address of int64 [lane]
        ("no_flow", np.int64),  # address of int8 [lane] for hops that are no part of the flow
    ],
    align=True,
)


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
def along_x(slab: Any, kind: int, left: Row, right: Row, key: Any, ahead: int) -> None:
    slab.hops += attempt_row(slab.rules, kind, left, right, slab.recent_flow, key, ahead)
    slab.recent_rows += 1
    if slab.recent_rows == 127:
        collect_flow(slab)


@inner
def with_reservoir(slab: Any, side: int, row: int, key: Any) -> None:
    reservoir = slab.spare[0], slab.spare[1]
    for i in range(0, slab.rules.lanes, WIDTH):
        store(reservoir[0] + i, simd.bytes_of(LABEL_STEPS))
        store(reservoir[1] + i, simd.bytes_of(slab.labelled[side]))
    own = row_at(slab, side * (slab.planes - 1), row)
    left, right = (own, reservoir) if side else (reservoir, own)
    along_x(slab, FROM_LEFT + side, left, right, key, 0)


@inlined
def _rotate(source: int, target: int, lanes: int, shift: int, wrapped: int, wraps: int) -> None:
    """target[i] = source[i + shift], or source[i + wrapped] where the mask at `wraps` is true."""
    for i in range(0, lanes, WIDTH):
        moved = simd.where(load(wraps + i), load(source + i + wrapped), load(source + i + shift))
        if i + WIDTH > lanes:
            moved = simd.where(simd.first_lanes(lanes - i), moved, load(target + i))
        store(target + i, moved)


@inner
def _across_face(slab: Any, axis: int, left: Row, right: Row, key: Any, ahead: int) -> None:
    """The neighbour of each lane lies in the next tile, so `right` is turned by one, and back."""
    rules, spare = slab.rules, (slab.spare[0], slab.spare[1])
    shift, period = slab.shift[axis], slab.period[axis]
    for layer in range(1 + rules.labels):
        for i in range(0, rules.lanes, 64):
            simd.prefetch(right[layer] + ahead + i)
        _rotate(right[layer], spare[layer], rules.lanes, shift, shift - period, slab.wraps[axis, 0])
    slab.hops += attempt_row(rules, INSIDE, left, spare, slab.no_flow, key, ahead)
    for layer in range(1 + rules.labels):
        _rotate(
            spare[layer], right[layer], rules.lanes, -shift, period - shift, slab.wraps[axis, 1]
        )


@inlined
def inside(slab: Any, axis: int, plane: int, row: int, other: int, key: Any) -> None:
    """The attempts of a tick between cavities of this slab, from `plane` on, one tile apart.

    Along x a bond joins `row` to the plane before. Along y and z it joins `row` to `other`.
    """
    edge = slab.tile[0]
    crosses_face = other < row and slab.shift[axis] < slab.period[axis]
    while plane < slab.planes:
        here, row_key = row_at(slab, plane, row), branch(key, slab.start + plane)
        ahead = edge * slab.plane_bytes if plane + edge < slab.planes else 0
        if axis == 0:
            if plane > 0:
                along_x(slab, INSIDE, row_at(slab, plane - 1, row), here, row_key, ahead)
        elif crosses_face:
            _across_face(slab, axis, here, row_at(slab, plane, other), row_key, ahead)
        else:
            there = row_at(slab, plane, other)
            slab.hops += attempt_row(slab.rules, INSIDE, here, there, slab.no_flow, row_key, ahead)
        plane += edge
