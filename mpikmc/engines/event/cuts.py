"""The bonds across a cut, on a clock that the two slabs share.

Each cut has its own Poisson clock. A tick picks an offset within the tile, and that bond makes one
attempt in every tile and replica. The slabs swap those cavities, and both resolve the attempts with
the same random numbers. Particles that keep their identity follow in a second message.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint64

from mpikmc.engines.channel import LEFT, RIGHT, Channel, Connect, post, wait
from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.contract import Setup
from mpikmc.engines.event.bins import Bins, rebin
from mpikmc.engines.event.hops import Replicas, change
from mpikmc.engines.event.rules import Rules, fraction
from mpikmc.engines.event.tracers import (
    Tracers,
    arrive,
    depart,
    emigrate,
    immigrate,
    record_size,
)
from mpikmc.engines.native import below
from mpikmc.engines.random import branch

_PARCEL = 16  # particles in one message


class Cuts(NamedTuple):
    due: np.ndarray  # [side]: the time of the next tick; infinite where there is no cut
    ticks: np.ndarray  # int64 [side]: how many have passed
    clocks: np.ndarray  # uint64 [side]: keys
    attempts: np.ndarray  # uint64 [side, replica]: keys
    first: int  # the side that goes first in a tie: the same order on all slabs cannot deadlock
    tick_rate: float
    attempt_rate: float  # Λ
    offsets: np.ndarray  # int64 [side, offset]: the cavities of the first tile that face the cut
    lanes: np.ndarray  # int64 [lane]: from the first tile to each tile of the plane
    hopped: np.ndarray  # int64: room for the bonds that hop in a tick, as replica × lanes + lane
    record_size: int
    occupancies: Channel  # [replica, lane], and then the same for the labelled
    parcels: Channel  # records of particles


def make_cuts(setup: Setup, rules: Rules, connect: Connect) -> Cuts:
    """The keys and the first ticks are left for `seed`."""
    lattice, slab, conditions = setup.lattice, setup.slab, setup.conditions
    _, edge_y, edge_z = setup.tile
    plane = np.arange(lattice.plane).reshape(lattice.extents[1:])
    offsets, lanes = plane[:edge_y, :edge_z].ravel(), plane[::edge_y, ::edge_z].ravel()
    bonds, memory = len(setup.batch) * len(lanes), conditions.tracer_memory
    size = record_size(len(rules.entries), memory or 0)
    return Cuts(
        due=np.full(2, math.inf),
        ticks=np.zeros(2, np.int64),
        clocks=np.zeros(2, np.uint64),
        attempts=np.zeros((2, len(setup.batch)), np.uint64),
        first=RIGHT if slab.index == slab.count - 1 else LEFT,
        tick_rate=setup.model.attempt_rate * lattice.weights[0] * len(offsets),
        attempt_rate=setup.model.attempt_rate,
        offsets=np.add.outer([lattice.plane, lattice.plane * len(slab.planes)], offsets),
        lanes=lanes,
        hopped=np.zeros(bonds, np.int64),
        record_size=size,
        occupancies=connect(int(slab.count > 1), bonds * (1 + conditions.labels)),
        parcels=connect(int(slab.count > 1 and memory is not None), min(bonds, _PARCEL) * size),
    )


@inlined
def schedule(cuts: Cuts, side: Any, time: float) -> None:
    bits = branch(cuts.clocks[side], 2 * cuts.ticks[side])
    cuts.due[side] = time - math.log(fraction(bits)) / cuts.tick_rate


@inlined
def next_side(cuts: Cuts) -> Any:
    return cuts.first if cuts.due[cuts.first] <= cuts.due[1 - cuts.first] else 1 - cuts.first


@inner
def _swap(channel: Channel, side: int) -> None:
    post(channel, side, 0)
    wait(channel, side, 0)


@inner
def _resolve(rules: Rules, cuts: Cuts, side: int, replica: int, lane: int) -> tuple[int, Any]:
    """What an attempt brings to this side: 1, 0 or -1; and the bits that pick the particle."""
    i = replica * cuts.lanes.size + lane
    n, m = cuts.occupancies.outbox[side, 0, i], cuts.occupancies.inbox[side, 0, i]
    if side == LEFT:
        n, m = m, n
    key = branch(branch(cuts.attempts[side, replica], cuts.ticks[side]), lane)
    forward = fraction(key) * cuts.attempt_rate < rules.rates[n, m]
    back = fraction(~key) * cuts.attempt_rate < rules.rates[m, n]
    return (int64(forward) - int64(back)) * (1 - 2 * side), branch(key, 0)


@inner
def tick(
    rules: Rules, bins: Bins, replicas: Replicas, tracers: Tracers, cuts: Cuts, side: int
) -> None:
    """Make the attempts of one tick. Tracers need a free record for each of them."""
    mine, theirs = cuts.occupancies.outbox[side, 0], cuts.occupancies.inbox[side, 0]
    states, labelled, lanes = replicas.states, replicas.labelled, cuts.lanes
    bonds = len(states) * lanes.size
    bits = branch(cuts.clocks[side], 2 * cuts.ticks[side] + 1)
    offset = cuts.offsets[side, below(bits, cuts.offsets.shape[1])]
    for replica in range(len(states)):
        for lane in range(lanes.size):
            mine[replica * lanes.size + lane] = states[replica, offset + lanes[lane]]
            if labelled.size:
                mine[bonds + replica * lanes.size + lane] = labelled[replica, offset + lanes[lane]]
    _swap(cuts.occupancies, side)

    hops = 0
    for replica in range(len(states)):
        for lane in range(lanes.size):
            gain, bits = _resolve(rules, cuts, side, replica, lane)
            if not gain:
                continue
            i, cavity = replica * lanes.size + lane, offset + lanes[lane]
            count = change(rules, bins, states[replica], uint64(replica), cavity, gain, 0)
            rebin(bins, uint64(replica), count)
            carried = gain
            if labelled.size:
                giver = theirs if gain > 0 else mine
                carried *= below(bits, int64(giver[i])) < giver[bonds + i]
                labelled[replica, cavity] += carried
            if side == LEFT:
                replicas.hops[replica] += 1
                replicas.flows[replica] += carried
            cuts.hopped[hops] = i
            hops += 1

    if tracers.residents.size:
        for start in range(0, hops, _PARCEL):
            hopped = cuts.hopped[start : min(start + _PARCEL, hops)]
            _migrate(rules, states, tracers, cuts, side, offset, hopped)
    cuts.ticks[side] += 1
    schedule(cuts, side, cuts.due[side])


@inlined
def _migrate(
    rules: Rules, states: Any, tracers: Tracers, cuts: Cuts, side: Any, offset: Any, hopped: Any
) -> None:
    """Send and receive the particles that made these hops, one place in the parcel for each."""
    mine, theirs = cuts.occupancies.outbox[side, 0], cuts.occupancies.inbox[side, 0]
    size = cuts.record_size
    for receiving in (False, True):
        if receiving:
            _swap(cuts.parcels, side)
        for place, i in enumerate(hopped):
            replica, lane = i // cuts.lanes.size, i % cuts.lanes.size
            cavity = offset + cuts.lanes[lane]
            gain, bits = _resolve(rules, cuts, side, replica, lane)
            if gain < 0 and not receiving:
                record = depart(tracers, replica, cavity, mine[i], bits)
                emigrate(tracers, record, cuts.parcels.outbox[side, 0, place * size :])
            elif gain > 0 and receiving:
                record = immigrate(tracers, cuts.parcels.inbox[side, 0, place * size :])
                left_behind = theirs[i] - 1
                arrive(tracers, rules, states[replica], replica, record, cavity, side, left_behind)
