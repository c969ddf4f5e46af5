"""The bonds across a cut, on a clock that the two slabs share.

Each cut has its own Poisson clock. A tick picks a window that crosses it, a species and a cell of
the tile, and that bond makes one attempt in every tile and replica. The slabs swap those cavities,
and both resolve the attempts with the same random numbers. Particles that keep their identity
follow in a second message.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint64

from mpikmc.engines.attempt_rates import attempt_rates
from mpikmc.engines.changes import GAINS, HOLDS, LOSES
from mpikmc.engines.channel import LEFT, RIGHT, Channel, Connect, post, wait
from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.contract import Setup
from mpikmc.engines.event.bins import Bins, rebin
from mpikmc.engines.event.hops import Hop, Replicas, change, relabel, welcome
from mpikmc.engines.event.rules import (
    Rules,
    fraction,
    is_closed,
    neighbour,
    rate,
    slots_of,
    step,
    strip_of,
)
from mpikmc.engines.native import below, keep_small
from mpikmc.engines.random import branch, make_key
from mpikmc.engines.tracers import PARCEL, Tracers, depart, emigrate, immigrate
from mpikmc.lattice.steps import INSIDE


class Cuts(NamedTuple):
    due: np.ndarray  # [side]: the time of the next tick; infinite where there is no cut
    ticks: np.ndarray  # int64 [side]: how many have passed
    clocks: np.ndarray  # uint64 [side]: keys
    attempts: np.ndarray  # uint64 [side, replica]: keys
    first: int  # the side that goes first in a tie: the same order on all slabs cannot deadlock
    tick_rate: float
    bounds: np.ndarray  # [crossing channel]: the share of the ticks that it and those before have
    attempt_rates: np.ndarray  # [crossing channel]: Λ
    sources: np.ndarray  # int64 [crossing channel, 3]: source in the cell, slot, species
    offsets: np.ndarray  # int64 [side, offset]: the cells of the first tile just before the cut
    lanes: np.ndarray  # int64 [lane]: from the first tile to each tile of the plane
    hopped: np.ndarray  # int64: room for the (labelled) hops of a tick, as replica × lanes + lane
    occupancies: Channel  # [replica, lane], and then the same for the labelled
    parcels: Channel  # records of particles


def make_cuts(setup: Setup, tracers: Tracers, connect: Connect) -> Cuts:
    lattice, slab, conditions = setup.lattice, setup.slab, setup.conditions
    _, edge_y, edge_z = setup.tile
    net, ys = lattice.net, lattice.grid[2] * np.arange(lattice.extents[1])
    zs = net.size * np.arange(lattice.extents[2])
    offsets = np.add.outer(ys[:edge_y], zs[:edge_z]).ravel()
    lanes = np.add.outer(ys[::edge_y], zs[::edge_z]).ravel()
    bonds = len(setup.batch) * len(lanes)
    numbers = [(slab.index + side) % slab.count for side in (LEFT, RIGHT)]
    attempts = [[make_key(setup.key, "cut", cut, r) for r in setup.batch] for cut in numbers]
    crossing = np.flatnonzero(np.tile(net.crosses, setup.model.states.species))
    species, windows = np.divmod(crossing, len(net.rates))
    rates = attempt_rates(setup.model, lattice, conditions, in_lockstep=False)[crossing]
    sums = np.cumsum(np.append(0, rates * net.rates[windows]))
    return Cuts(
        due=np.full(2, math.inf),
        ticks=np.zeros(2, np.int64),
        clocks=np.array([make_key(setup.key, "cut", cut) for cut in numbers], np.uint64),
        attempts=np.array(attempts, np.uint64),
        first=RIGHT if slab.index == slab.count - 1 else LEFT,
        tick_rate=float(sums[-1]) * len(offsets),
        bounds=sums[1:] / sums[-1],
        attempt_rates=rates,
        sources=np.column_stack([net.sources[windows], slots_of(net)[windows], species]),
        offsets=np.add.outer([0, lattice.plane * len(slab.planes)], offsets),
        lanes=lanes,
        hopped=np.zeros(bonds, np.int64),
        occupancies=connect(bonds * conditions.layers),
        parcels=connect(min(bonds, PARCEL) * tracers.record_size),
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
    for side in np.flatnonzero(cuts.occupancies.is_cut & (cuts.tick_rate > 0)):
        bits = make_key(int(cuts.clocks[side]), "first tick")
        cuts.due[side] = time - plain_log((bits + 0.5) / 2**64) / cuts.tick_rate


@inlined
def next_side(cuts: Cuts) -> Any:
    return cuts.first if cuts.due[cuts.first] <= cuts.due[1 - cuts.first] else 1 - cuts.first


class CutBond(NamedTuple):
    """Of a tick, in the first tile."""

    source: int
    slot: int
    way: int
    species: int
    attempt_rate: float


@inner
def _bond(rules: Rules, cuts: Cuts, side: int) -> CutBond:
    bits, window = branch(cuts.clocks[side], 2 * cuts.ticks[side] + 1), 0
    while fraction(branch(bits, 0)) > cuts.bounds[window]:
        window += 1
    source = cuts.offsets[side, below(bits, cuts.offsets.shape[1])] + cuts.sources[window, 0]
    slot = cuts.sources[window, 1]
    way = int64(rules.slots[rules.sites[source], slot].way)
    return CutBond(source, slot, way, cuts.sources[window, 2], cuts.attempt_rates[window])


@inlined
def _cavities(rules: Rules, cuts: Cuts, side: int, bond: CutBond, lane: int) -> tuple[int, int]:
    """Of the bond in one tile: this slab's own, and the ghost."""
    source = bond.source + cuts.lanes[lane]
    target = neighbour(source, rules.slots[rules.sites[source], bond.slot])
    return (source, target) if side else (target, source)


@inner
def _swap(channel: Channel, side: int) -> None:
    post(channel, side, channel.outbox.shape[1], channel.inbox.shape[1])
    wait(channel, side)


@inner
def _resolve(
    rules: Rules, cuts: Cuts, side: int, bond: CutBond, replica: int, lane: int
) -> tuple[int, Any]:
    """What an attempt brings to this side: 1, 0 or -1; and the bits that pick the particle."""
    i = replica * cuts.lanes.size + lane
    n, m = cuts.occupancies.outbox[side, i], cuts.occupancies.inbox[side, i]
    if side == LEFT:
        n, m = m, n
    key = branch(branch(cuts.attempts[side, replica], cuts.ticks[side]), lane)
    forward = fraction(key) * bond.attempt_rate < rate(rules, bond.species, bond.way, n, m)
    back = fraction(~key) * bond.attempt_rate < rate(rules, bond.species, bond.way + 1, m, n)
    return (int64(forward) - int64(back)) * (1 - 2 * side), branch(key, 0)


@inner
def tick(rules: Rules, bins: Bins, replicas: Replicas, cuts: Cuts, side: int) -> int:
    """Make the attempts of one tick, and return the number of (labelled) hops."""
    keep_small()
    mine, theirs = cuts.occupancies.outbox[side], cuts.occupancies.inbox[side]
    states, labelled, lanes = replicas.states, replicas.labelled, cuts.lanes
    bonds, bond = len(states) * lanes.size, _bond(rules, cuts, side)
    for lane in range(lanes.size):
        cavity = _cavities(rules, cuts, side, bond, lane)[0]
        for replica in range(len(states)):
            mine[replica * lanes.size + lane] = states[replica, cavity]
            if labelled.size:
                mine[bonds + replica * lanes.size + lane] = labelled[replica, cavity]
    _swap(cuts.occupancies, side)

    hops, own = 0, rules.changes[bond.species]
    for replica in range(len(states)):
        for lane in range(lanes.size):
            gain, bits = _resolve(rules, cuts, side, bond, replica, lane)
            if not gain or is_closed(rules, bond.source + lanes[lane], bond.slot):
                continue
            i, cavity = replica * lanes.size + lane, _cavities(rules, cuts, side, bond, lane)[0]
            to = own[GAINS if gain > 0 else LOSES]
            count = change(rules, bins, states[replica], uint64(replica), cavity, to, int64(0))
            rebin(bins, uint64(replica), count)
            carried = gain
            if labelled.size:
                giver = theirs if gain > 0 else mine
                carried *= below(bits, int64(own[HOLDS, giver[i]])) < own[HOLDS, giver[bonds + i]]
                relabel(to, labelled[replica], cavity, abs(carried) & (mine[i] <= rules.nmax))
            if side == LEFT:
                replicas.hops[bond.species, replica] += 1
                flow = carried * step(rules, int64(INSIDE), bond.species, bond.way)
                strip = strip_of(rules, bond.source + lanes[lane])
                replicas.flows[bond.species, replica, strip] += flow
            cuts.hopped[hops] = i
            hops += carried != 0
    return hops


@inner
def migrate(rules: Rules, states: Any, tracers: Tracers, cuts: Cuts, side: int, hops: int) -> None:
    """Send and receive the particles that hopped in this tick. Each hop needs a free record."""
    keep_small()
    theirs = cuts.occupancies.inbox[side]
    bond, size = _bond(rules, cuts, side), tracers.record_size
    own = rules.changes[bond.species]
    for start in range(0, hops, PARCEL):
        for receiving in range(2):
            if receiving:
                _swap(cuts.parcels, side)
            for place in range(min(PARCEL, hops - start)):
                i = cuts.hopped[start + place]
                replica, lane = divmod(i, cuts.lanes.size)
                gain, bits = _resolve(rules, cuts, side, bond, replica, lane)
                (cavity, ghost), r = _cavities(rules, cuts, side, bond, lane), uint64(replica)
                if gain < 0 and not receiving:
                    index = below(bits, int64(own[HOLDS, states[r, cavity]] + 1))
                    here = replica * states.shape[1] + cavity
                    record = depart(tracers, bond.species, here, index)
                    emigrate(tracers, record, cuts.parcels.outbox[side, place * size :])
                elif gain > 0 and receiving:
                    record = immigrate(tracers, cuts.parcels.inbox[side, place * size :])
                    left = int64(own[LOSES, theirs[i]])
                    hop = Hop(record, bond.species, bond.way + side, ghost, cavity, left)
                    welcome(rules, tracers, states[r], r, hop)


@inlined
def wind(cuts: Cuts, side: int) -> None:
    """End a tick, and draw the time of the next."""
    cuts.ticks[side] += 1
    bits = branch(cuts.clocks[side], 2 * cuts.ticks[side])
    cuts.due[side] -= _log(fraction(bits)) / cuts.tick_rate
