"""Following tagged particles through the hops of a tick.

The attempts leave the net labelled hops of each bond and lane in rows of their own. Only the lanes
that are not 0 there take this scalar path. A cavity's place is its offset in the slab.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import int8, int64, uint8, uint64

from mpikmc.engines.channel import LEFT, RIGHT, Channel, Connect, post, wait
from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.contract import Setup
from mpikmc.engines.native import below, keep_small
from mpikmc.engines.needs import record_size
from mpikmc.engines.random import branch
from mpikmc.engines.tracers import (
    FREE,
    PARCEL,
    Tracers,
    arrive,
    depart,
    emigrate,
    immigrate,
    make_tracers,
)
from mpikmc.engines.vector import simd
from mpikmc.engines.vector.clock import Tick
from mpikmc.engines.vector.rows import row_at
from mpikmc.engines.vector.simd import WIDTH, load, pointer, store

WATCHED = 8  # one tick in this many looks at the neighbours, which near a cut takes a message

Cavity = tuple[int, int, int]  # the plane of the slab, the row and the lane


class Tags(NamedTuple):
    tracers: Tracers
    extents: np.ndarray  # int64 [axis]
    directions: np.ndarray  # int64 [axis]: the one that goes ahead, as `tracers` numbers them
    crossing: np.ndarray  # int64 [side, hop]: 2 × lane, and 1 more if it goes back along x
    crossings: np.ndarray  # int64 [side]: how many this tick has
    record_size: int
    parcels: Channel  # records of particles
    beyond: Channel  # the two rows of a tick, in the plane next to the cut


def make_tags(setup: Setup, lanes: int, connect: Connect) -> Tags:
    """With no particles yet."""
    live, is_cut = np.array(setup.lattice.weights) > 0, int(setup.slab.count > 1)
    size = record_size(int(live.sum()), setup.conditions.tracer_memory or 0)
    return Tags(
        tracers=make_tracers(setup, np.zeros(0, np.int64)),
        extents=np.array(setup.lattice.extents, np.int64),
        directions=2 * (np.cumsum(live) - 1),
        crossing=np.zeros((2, lanes * is_cut), np.int64),
        crossings=np.zeros(2, np.int64),
        record_size=size,
        parcels=connect(is_cut * min(lanes, PARCEL) * size),
        beyond=connect(is_cut * 2 * lanes),
    )


@inlined
def has_room(slab: Any, tags: Tags) -> bool:
    """For all the particles that could come in at one tick."""
    return tags.tracers.counts[FREE] >= tags.crossing.size


@inlined
def _place(slab: Any, cavity: Cavity) -> int:
    return cavity[0] * slab.plane_bytes + cavity[1] * slab.rules.lanes + cavity[2]


@inlined
def _turned(slab: Any, axis: int, lane: int, back: int) -> int:
    """The lane of the next tile along y or z, or of the one before."""
    wraps = pointer(slab.wraps[axis, back], int8)[lane] != 0
    return lane + (1 - 2 * back) * (slab.shift[axis] - wraps * slab.period[axis])


@inlined
def _plane(slab: Any, tags: Tags, plane: int) -> int:
    """Wrapped round, if the slab is the whole lattice. Otherwise it may lie across a cut."""
    if tags.crossing.size:
        return plane
    return plane + slab.planes * (int64(plane < 0) - int64(plane == slab.planes))


@inner
def _neighbour(slab: Any, tags: Tags, tick: Tick, cavity: Cavity, axis: int, back: int) -> int:
    """The particles next to a cavity that this tick has touched."""
    plane, row, lane = cavity
    if axis == 0:
        plane = _plane(slab, tags, plane + 1 - 2 * back)
        if not 0 <= plane < slab.planes:
            return int64(tags.beyond.inbox[1 - back, (row != tick.row) * slab.rules.lanes + lane])
    else:
        stride, edge = slab.tile[2] if axis == 1 else 1, slab.tile[axis]
        row += stride * (1 - 2 * back)
        if cavity[1] // stride % edge == (0 if back else edge - 1):
            row, lane = row - edge * stride * (1 - 2 * back), _turned(slab, axis, lane, back)
    return int64(pointer(slab.cavities[0], uint8)[_place(slab, (plane, row, lane))])


@inner
def _look_around(slab: Any, tags: Tags, tick: Tick, cavity: Cavity, back: int) -> None:
    """Tally the neighbours of a particle that has just hopped into this cavity."""
    keep_small()
    n = pointer(slab.cavities[0], uint8)[_place(slab, cavity)]
    for way in range(6):
        axis, extent = way >> 1, tags.extents[way >> 1]
        is_source = axis == tick.axis and way & 1 != back
        if is_source or extent > 1 + (axis == tick.axis):
            m = _neighbour(slab, tags, tick, cavity, axis, way & 1)
            tags.tracers.neighbours[1 - is_source, n, m] += 1


@inlined
def _leave(slab: Any, tags: Tags, tick: Tick, cavity: Cavity) -> int:
    """The record of any one of the tagged particles that the cavity held."""
    place = _place(slab, cavity)
    held, index = pointer(slab.cavities[slab.rules.labels], uint8)[place] + 1, 0
    if held > 1:
        key = branch(tick.key, -2 - slab.start - cavity[0])  # the attempts take those from 0 up
        index = below(branch(key, slab.rules.first_lane + cavity[2]), int64(held))
    return depart(tags.tracers, place, index)


@inlined
def _enter(
    slab: Any, tags: Tags, tick: Tick, record: int, cavity: Cavity, back: int, watched: bool
) -> None:
    arrive(tags.tracers, record, _place(slab, cavity), tags.directions[tick.axis] + back)
    if watched:
        _look_around(slab, tags, tick, cavity, back)


@inner
def _swap_rows(slab: Any, tags: Tags, tick: Tick) -> None:
    """With each neighbouring slab, if the tick touches a plane next to their cut."""
    keep_small()
    lanes = slab.rules.lanes
    for receiving in range(2):
        for side in (LEFT, RIGHT):
            if 1 < (tick.last if side else tick.first) < slab.rules.edge - 1:
                continue
            if receiving:
                wait(tags.beyond, side)
                continue
            for i, row in enumerate((tick.row, tick.other)):
                own = pointer(row_at(slab, side * (slab.planes - 1), row)[0], uint8)
                for lane in range(lanes):
                    tags.beyond.outbox[side, i * lanes + lane] = own[lane]
            post(tags.beyond, side, 2 * lanes, 2 * lanes)


@inner
def _migrate(slab: Any, tags: Tags, tick: Tick, watched: bool) -> None:
    """Send and receive the particles that crossed a cut. Both slabs list the same hops."""
    keep_small()
    parcels, size = tags.parcels, tags.record_size
    for start in range(0, max(tags.crossings[LEFT], tags.crossings[RIGHT]), PARCEL):
        for receiving in range(2):
            for side in (LEFT, RIGHT):
                count = min(tags.crossings[side] - start, PARCEL)
                if receiving and count > 0:
                    wait(parcels, side)
                for i in range(count):
                    lane, back = divmod(tags.crossing[side, start + i], 2)
                    own = side * (slab.planes - 1), tick.row, lane
                    if back != side and not receiving:
                        record = _leave(slab, tags, tick, own)
                        emigrate(tags.tracers, record, parcels.outbox[side, i * size :])
                    elif back == side and receiving:
                        record = immigrate(tags.tracers, parcels.inbox[side, i * size :])
                        _enter(slab, tags, tick, record, own, back, watched)
                if count > 0 and not receiving:
                    post(parcels, side, count * size, count * size)
    tags.crossings[LEFT] = tags.crossings[RIGHT] = 0


@inlined
def _hop(
    slab: Any, tags: Tags, tick: Tick, plane: int, lane: int, back: int, watched: bool
) -> None:
    """Follow one hop on the bond that ends in this plane."""
    behind = _plane(slab, tags, plane - (tick.axis == 0))
    if behind < 0 or plane == slab.planes:
        side = int64(behind >= 0)
        tags.crossing[side, tags.crossings[side]] = 2 * lane + back
        tags.crossings[side] += 1
        return
    beyond = _turned(slab, tick.axis, lane, 0) if tick.other < tick.row else lane
    left, right = (behind, tick.row, lane), (plane, tick.other, beyond)
    giver, taker = (right, left) if back else (left, right)
    _enter(slab, tags, tick, _leave(slab, tags, tick, giver), taker, back, watched)


@inner
def follow(slab: Any, tags: Tags, tick: Tick, number: int) -> None:
    """Move the records, once all attempts of the tick are made. All slabs call it together."""
    watched, zero = number % WATCHED == 0, simd.bytes_of(0)
    if watched and tags.crossing.size:
        _swap_rows(slab, tags, tick)
    for bond in range(slab.whole_tiles + 1):
        hops, plane = slab.no_flow + bond * slab.rules.flow_stride, tick.first
        for i in range(0, slab.rules.lanes, WIDTH):
            steps = load(hops + i)
            backward = simd.bits(steps)
            pending = backward | simd.bits(zero - steps)
            store(hops + i, zero)
            while pending:
                lane = simd.lowest_bit(pending)
                pending &= pending - uint64(1)
                back = int64(backward >> uint64(lane) & uint64(1))
                _hop(slab, tags, tick, plane + bond * slab.rules.edge, i + lane, back, watched)
    if tags.crossings[LEFT] or tags.crossings[RIGHT]:
        _migrate(slab, tags, tick, watched)
