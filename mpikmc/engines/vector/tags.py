"""Following tagged particles through the hops of a tick.

The attempts leave the net labelled hops of each bond and lane in rows of their own. Only the lanes
that are not 0 there take this scalar path. A cavity's number is its offset in the slab.
"""

from typing import NamedTuple

import numpy as np
from numba import int8, int64, uint8, uint64

from mpikmc.engines import tracers
from mpikmc.engines.channel import LEFT, RIGHT, Channel, Connect, post, wait
from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.contract import Setup
from mpikmc.engines.native import below, keep_small, lowest_bit, move, pointer
from mpikmc.engines.random import branch
from mpikmc.engines.tracers import FREE, PARCEL, Tracers, arrive, depart, emigrate, immigrate
from mpikmc.engines.vector import simd
from mpikmc.engines.vector.clock import Tick, moved
from mpikmc.engines.vector.rows import row_at, wrapped
from mpikmc.engines.vector.simd import WIDTH, load, store
from mpikmc.engines.vector.slab import SlabRecord, window_at

WATCHED = 8  # one tick in this many looks at the neighbours, which near a cut takes a message


class Cavity(NamedTuple):
    plane: int  # of the slab
    row: int
    lane: int


class Tags(NamedTuple):
    tracers: Tracers
    groups: np.ndarray  # uint8 [lane]
    ways: np.ndarray  # int64 [way, 5], as the net has them
    exits: np.ndarray  # int64 [cavity of the cell, exit]: its ways, filled up with -1
    twins: np.ndarray  # int64 [way], as the lattice has them
    slots: np.ndarray  # int64 [way]: which it is among those of its cavity that cross the same cut
    crossing: np.ndarray  # int64 [side, hop]: 2 × lane, and 1 more if it goes back along x
    crossings: np.ndarray  # int64 [side]: how many this tick has
    parcels: Channel  # records of particles
    beyond: Channel  # [row or other, slot, lane]: what lies across the cut from the rows of a tick


def make_tags(setup: Setup, lanes: int, connect: Connect) -> Tags:
    """With no particles yet."""
    net, untagged = setup.lattice.net, tracers.no_tracers(setup)
    exits = np.full((net.size, max(map(len, net.exits))), -1)
    slots = np.zeros(len(net.ways), np.int64)
    for cavity, ways in enumerate(net.exits):
        exits[cavity, : len(ways)] = ways
        for sense in (1, -1):
            crossing = ways[net.ways[ways, 2] == sense]
            slots[crossing] = range(len(crossing))
    return Tags(
        tracers=untagged,
        groups=setup.lane_groups(setup.tile[1:]),
        ways=np.ascontiguousarray(net.ways),
        exits=exits,
        twins=setup.lattice.twins,
        slots=slots,
        crossing=np.zeros((2, lanes if setup.slab.count > 1 else 0), np.int64),
        crossings=np.zeros(2, np.int64),
        parcels=connect(min(lanes, PARCEL) * untagged.record_size),
        beyond=connect(2 * (int(slots.max()) + 1) * lanes),
    )


@inlined
def has_room(tags: Tags) -> bool:
    """For all the particles that could come in at one tick."""
    return tags.tracers.counts[FREE] >= tags.crossing.size


@inlined
def _offset(slab: SlabRecord, cavity: Cavity) -> int:
    return cavity.plane * slab.plane_bytes + cavity.row * slab.rules.lanes + cavity.lane


@inlined
def _turned(slab: SlabRecord, turn: int, lane: int) -> int:
    """The lane of the tile that a turn leads to."""
    for axis in range(1, 3 if turn else 0):
        if turn >> 2 * axis - 2 & 3:
            back = turn >> 2 * axis - 1 & 1
            wraps = pointer(slab.faces.wraps[axis, back], int8)[lane] != 0
            lane += (1 - 2 * back) * (slab.faces.shift[axis] - wraps * slab.faces.period[axis])
    return lane


@inlined
def _next_row(slab: SlabRecord, tags: Tags, y: int, z: int, way: int) -> tuple[int, int]:
    """Where a way leads from a cell of the tile, and with which turn."""
    cell, turn = moved(slab, y, z, tags.ways[way, 3], tags.ways[way, 4])
    return cell * slab.size + tags.ways[way, 1], turn


@inlined
def _plane(slab: SlabRecord, tags: Tags, plane: int) -> int:
    """Wrapped round, if the slab is the whole lattice. Otherwise it may lie across a cut."""
    return plane if tags.crossing.size else wrapped(plane, slab.planes)


@inlined
def _in_message(slab: SlabRecord, tags: Tags, which: int, way: int) -> int:
    """Where `beyond` has the row that a way leads to from the tick's `row` (0) or `other` (1)."""
    return which * tags.beyond.inbox.shape[1] // 2 + tags.slots[way] * slab.rules.lanes


@inlined
def _look_around(slab: SlabRecord, tags: Tags, tick: Tick, cavity: Cavity, back: int) -> None:
    """Tally the neighbours of a particle that has just hopped into this cavity."""
    window = window_at(slab.windows, tick.window)
    particles, source = pointer(slab.layers[0], uint8), 2 * window.number + 1 - back
    n, (y, z) = particles[_offset(slab, cavity)], divmod(cavity.row // slab.size, slab.tile[2])
    for way in tags.exits[tags.ways[source, 0]]:
        if way < 0 or (way != source and tags.twins[way] == tags.twins[source]):
            continue
        row, turn = _next_row(slab, tags, y, z, way)
        plane = _plane(slab, tags, cavity.plane + tags.ways[way, 2])
        lane = _turned(slab, turn, cavity.lane)
        if 0 <= plane < slab.planes:
            m = particles[_offset(slab, Cavity(plane, row, lane))]
        else:
            m = tags.beyond.inbox[int64(plane > 0), _in_message(slab, tags, 1 - back, way) + lane]
        tracers.note_neighbour(tags.tracers, window.species, int64(way != source), n, m)


@inlined
def _leave(slab: SlabRecord, tags: Tags, tick: Tick, cavity: Cavity) -> int:
    """The record of any one of the tagged particles that the cavity held."""
    offset, species = _offset(slab, cavity), window_at(slab.windows, tick.window).species
    state = pointer(slab.layers[slab.rules.labels], uint8)[offset]
    held, index = tags.tracers.holds[uint64(species), state] + 1, 0
    if held > 1:
        key = branch(tick.key, -2 - slab.start - cavity.plane)  # the attempts take those from 0 up
        index = below(branch(key, slab.rules.first_lane + cavity.lane), int64(held))
    return depart(tags.tracers, species, offset, index)


@inlined
def _enter(
    slab: SlabRecord, tags: Tags, tick: Tick, record: int, cavity: Cavity, back: int
) -> None:
    window = window_at(slab.windows, tick.window)
    way, group = 2 * window.number + back, tags.groups[uint64(cavity.lane)]
    arrive(tags.tracers, record, window.species, _offset(slab, cavity), way, group)
    if tick.number % WATCHED == 0:
        _look_around(slab, tags, tick, cavity, back)


@inner
def _swap_rows(slab: SlabRecord, tags: Tags, tick: Tick) -> None:
    """With each neighbouring slab, if the tick touches a plane next to their cut."""
    keep_small()
    size = tags.beyond.outbox.shape[1]
    for receiving in range(2):
        for side in (LEFT, RIGHT):
            if 1 < (tick.last if side else tick.first) < slab.rules.edge - 1:
                continue
            if receiving:
                wait(tags.beyond, side)
                continue
            for i, row in enumerate((tick.row, tick.other)):
                y, z = divmod(row // slab.size, slab.tile[2])
                for way in tags.exits[row % slab.size]:
                    if way >= 0 and tags.ways[way, 2] == 1 - 2 * side:  # it leads into this slab
                        next_row = _next_row(slab, tags, y, z, way)[0]
                        own = row_at(slab, side * (slab.planes - 1), next_row).particles
                        message = tags.beyond.outbox[side, _in_message(slab, tags, i, way) :]
                        move(own, int64(message.ctypes.data), slab.rules.lanes)
            post(tags.beyond, side, size, size)


@inner
def _migrate(slab: SlabRecord, tags: Tags, tick: Tick) -> None:
    """Send and receive the particles that crossed a cut. Both slabs list the same hops."""
    keep_small()
    parcels, size = tags.parcels, tags.tracers.record_size
    for start in range(0, max(tags.crossings[LEFT], tags.crossings[RIGHT]), PARCEL):
        for receiving in range(2):
            for side in (LEFT, RIGHT):
                count = min(tags.crossings[side] - start, PARCEL)
                if receiving and count > 0:
                    wait(parcels, side)
                for i in range(count):
                    lane, back = divmod(tags.crossing[side, start + i], 2)
                    own = Cavity(slab.planes - 1, tick.row, lane)
                    if side == LEFT:
                        own = Cavity(int64(0), tick.other, _turned(slab, tick.turn, lane))
                    if back != side and not receiving:
                        record = _leave(slab, tags, tick, own)
                        emigrate(tags.tracers, record, parcels.outbox[side, i * size :])
                    elif back == side and receiving:
                        record = immigrate(tags.tracers, parcels.inbox[side, i * size :])
                        _enter(slab, tags, tick, record, own, back)
                if count > 0 and not receiving:
                    post(parcels, side, count * size, count * size)
    tags.crossings[LEFT] = tags.crossings[RIGHT] = 0


@inlined
def _hop(slab: SlabRecord, tags: Tags, tick: Tick, plane: int, lane: int, back: int) -> None:
    """Follow one hop on the bond that ends in this plane."""
    behind = _plane(slab, tags, plane - tick.crosses)
    if behind < 0 or plane == slab.planes:
        side = int64(behind >= 0)
        tags.crossing[side, tags.crossings[side]] = 2 * lane + back
        tags.crossings[side] += 1
        return
    left = Cavity(behind, tick.row, lane)
    right = Cavity(plane, tick.other, _turned(slab, tick.turn, lane))
    giver, taker = (right, left) if back else (left, right)
    _enter(slab, tags, tick, _leave(slab, tags, tick, giver), taker, back)


@inner
def follow(slab: SlabRecord, tags: Tags, tick: Tick) -> None:
    """Move the records, once all attempts of the tick are made. All slabs call it together."""
    if tick.number % WATCHED == 0 and tags.crossing.size:
        _swap_rows(slab, tags, tick)
    for bond in range(slab.whole_tiles + 1):
        hops = slab.flows.uncounted + bond * slab.rules.flow_stride
        for i in range(0, slab.rules.lanes, WIDTH):
            steps = load(hops + i)
            backward = simd.bits(steps)
            pending = backward | simd.bits(simd.bytes_of(0) - steps)
            store(hops + i, simd.bytes_of(0))
            while pending:
                lane = lowest_bit(pending)
                pending &= pending - uint64(1)
                back = int64(backward >> uint64(lane) & uint64(1))
                _hop(slab, tags, tick, tick.first + bond * slab.rules.edge, i + lane, back)
    if tags.crossings[LEFT] or tags.crossings[RIGHT]:
        _migrate(slab, tags, tick)
