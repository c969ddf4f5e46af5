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
from mpikmc.engines.event.hops import Replicas, change, welcome
from mpikmc.engines.event.rules import Rules, fraction
from mpikmc.engines.native import below, keep_small
from mpikmc.engines.needs import record_size
from mpikmc.engines.random import branch, make_key
from mpikmc.engines.tracers import PARCEL, Tracers, depart, emigrate, immigrate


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
    hopped: np.ndarray  # int64: room for the (labelled) hops of a tick, as replica × lanes + lane
    record_size: int
    occupancies: Channel  # [replica, lane], and then the same for the labelled
    parcels: Channel  # records of particles


def make_cuts(setup: Setup, rules: Rules, connect: Connect) -> Cuts:
    lattice, slab, conditions = setup.lattice, setup.slab, setup.conditions
    _, edge_y, edge_z = setup.tile
    ys, zs = lattice.extents[2] * np.arange(lattice.extents[1]), np.arange(lattice.extents[2])
    offsets = np.add.outer(ys[:edge_y], zs[:edge_z]).ravel()
    lanes = np.add.outer(ys[::edge_y], zs[::edge_z]).ravel()
    bonds, memory = len(setup.batch) * len(lanes), conditions.tracer_memory
    size = record_size(len(rules.entries), memory or 0)
    numbers = [(slab.index + side) % slab.count for side in (LEFT, RIGHT)]
    attempts = [[make_key(setup.key, "cut", cut, r) for r in setup.batch] for cut in numbers]
    attempt_rate = setup.model.attempt_rate_in(conditions.field * (conditions.axis == 0))
    return Cuts(
        due=np.full(2, math.inf),
        ticks=np.zeros(2, np.int64),
        clocks=np.array([make_key(setup.key, "cut", cut) for cut in numbers], np.uint64),
        attempts=np.array(attempts, np.uint64),
        first=RIGHT if slab.index == slab.count - 1 else LEFT,
        tick_rate=attempt_rate * lattice.weights[0] * len(offsets),
        attempt_rate=attempt_rate,
        offsets=np.add.outer([lattice.plane, lattice.plane * len(slab.planes)], offsets),
        lanes=lanes,
        hopped=np.zeros(bonds, np.int64),
        record_size=size,
        occupancies=connect((slab.count > 1) * bonds * (1 + conditions.labels)),
        parcels=connect((slab.count > 1 and memory is not None) * min(bonds, PARCEL) * size),
    )


def plain_log(x: float) -> float:
    """ln x for 0 < x ≤ 1, with the same last digit on both sides of a cut, whatever their CPUs."""
    halvings = 0
    while x < 0.7:
        x, halvings = 2 * x, halvings + 1
    z, series = (x - 1) / (x + 1), 0.0
    for power in range(21, 0, -2):
        series = series * z * z + 2 / power
    return series * z - halvings * 0.6931471805599453


_log = inner(plain_log)


def start_clocks(cuts: Cuts, time: float) -> None:
    for side in np.flatnonzero(cuts.occupancies.is_cut):
        bits = make_key(int(cuts.clocks[side]), "first tick")
        cuts.due[side] = time - plain_log((bits + 0.5) / 2**64) / cuts.tick_rate


@inlined
def next_side(cuts: Cuts) -> Any:
    return cuts.first if cuts.due[cuts.first] <= cuts.due[1 - cuts.first] else 1 - cuts.first


@inlined
def _offset(cuts: Cuts, side: int) -> int:
    bits = branch(cuts.clocks[side], 2 * cuts.ticks[side] + 1)
    return cuts.offsets[side, below(bits, cuts.offsets.shape[1])]


@inner
def _swap(channel: Channel, side: int) -> None:
    post(channel, side, channel.outbox.shape[1], channel.inbox.shape[1])
    wait(channel, side)


@inner
def _resolve(rules: Rules, cuts: Cuts, side: int, replica: int, lane: int) -> tuple[int, Any]:
    """What an attempt brings to this side: 1, 0 or -1; and the bits that pick the particle."""
    i = replica * cuts.lanes.size + lane
    n, m = cuts.occupancies.outbox[side, i], cuts.occupancies.inbox[side, i]
    if side == LEFT:
        n, m = m, n
    key = branch(branch(cuts.attempts[side, replica], cuts.ticks[side]), lane)
    forward = fraction(key) * cuts.attempt_rate < rules.tilts[0, 0] * rules.rates[n, m]
    back = fraction(~key) * cuts.attempt_rate < rules.tilts[0, 1] * rules.rates[m, n]
    return (int64(forward) - int64(back)) * (1 - 2 * side), branch(key, 0)


@inner
def tick(rules: Rules, bins: Bins, replicas: Replicas, cuts: Cuts, side: int) -> int:
    """Make the attempts of one tick, and return the number of (labelled) hops."""
    keep_small()
    mine, theirs = cuts.occupancies.outbox[side], cuts.occupancies.inbox[side]
    states, labelled, lanes = replicas.states, replicas.labelled, cuts.lanes
    bonds, offset = len(states) * lanes.size, _offset(cuts, side)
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
            count = change(rules, bins, states[replica], uint64(replica), cavity, gain, int64(0))
            rebin(bins, uint64(replica), count)
            carried = gain
            if labelled.size:
                giver = theirs if gain > 0 else mine
                carried *= below(bits, int64(giver[i])) < giver[bonds + i]
                labelled[replica, cavity] += carried
            if side == LEFT:
                replicas.hops[replica] += 1
                replicas.flows[replica] += carried * (rules.flow_axis == 0)
            cuts.hopped[hops] = i
            hops += carried != 0
    return hops


@inner
def migrate(rules: Rules, states: Any, tracers: Tracers, cuts: Cuts, side: int, hops: int) -> None:
    """Send and receive the particles that hopped in this tick. Each hop needs a free record."""
    keep_small()
    theirs = cuts.occupancies.inbox[side]
    offset, size = _offset(cuts, side), cuts.record_size
    for start in range(0, hops, PARCEL):
        for receiving in range(2):
            if receiving:
                _swap(cuts.parcels, side)
            for place in range(min(PARCEL, hops - start)):
                i = cuts.hopped[start + place]
                replica, lane = divmod(i, cuts.lanes.size)
                gain, bits = _resolve(rules, cuts, side, replica, lane)
                cavity, r = offset + cuts.lanes[lane], uint64(replica)
                if gain < 0 and not receiving:
                    index = below(bits, int64(states[r, cavity] + 1))
                    record = depart(tracers, replica * states.shape[1] + cavity, index)
                    emigrate(tracers, record, cuts.parcels.outbox[side, place * size :])
                elif gain > 0 and receiving:
                    record = immigrate(tracers, cuts.parcels.inbox[side, place * size :])
                    # Coming from the left is direction 0, and from the right direction 1.
                    welcome(rules, tracers, states[r], r, record, cavity, side, theirs[i] - 1)


@inlined
def wind(cuts: Cuts, side: int) -> None:
    """End a tick, and draw the time of the next."""
    cuts.ticks[side] += 1
    bits = branch(cuts.clocks[side], 2 * cuts.ticks[side])
    cuts.due[side] -= _log(fraction(bits)) / cuts.tick_rate
