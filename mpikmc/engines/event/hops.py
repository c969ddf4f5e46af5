"""The hops inside one slab, reservoirs included."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from mpikmc.engines.compiling import inlined, inner, kernel
from mpikmc.engines.contract import LABEL_STEPS
from mpikmc.engines.event.bins import WEIGHT_BITS, Bins, accumulate, find_level, note, rebin
from mpikmc.engines.event.rules import Rules, fraction, neighbour
from mpikmc.engines.native import below, keep_small
from mpikmc.engines.random import branch
from mpikmc.engines.tracers import Tracers, arrive, depart

# What each branch below the key of an event decides. Tries at a bond take two each, from BOND on.
WAIT, LEVEL, DIRECTION, PARTICLE, BOND = range(5)


class Replicas(NamedTuple):
    states: np.ndarray  # uint16 [replica, cavity]: n, or the state of a ghost
    labelled: np.ndarray  # uint8 [replica, cavity]: eighths in a ghost; no columns without labels
    streams: np.ndarray  # uint64 [replica]: keys
    events: np.ndarray  # int64 [replica]: how many were drawn from the stream
    hops: np.ndarray  # int64 [replica]
    flows: np.ndarray  # int64 [replica]
    partial: np.ndarray  # [level]: room for `accumulate`


@inlined
def change(
    rules: Rules, bins: Bins, states: Any, replica: Any, cavity: int, by: int, count: int
) -> int:
    """Add to the particles of a cavity, and note its bonds after the `count` changes so far."""
    old = states[uint64(cavity)]
    if old > rules.nmax:
        return count
    states[uint64(cavity)] = new = uint64(old + by)
    for axis in range(bins.axes):
        ahead, behind = neighbour(rules, cavity, 2 * axis), neighbour(rules, cavity, 2 * axis + 1)
        entries, m, n = rules.entries[axis], states[uint64(ahead)], states[uint64(behind)]
        note(bins, replica, count, 4 * cavity + axis, entries[old, m], entries[new, m])
        note(bins, replica, count + 1, 4 * behind + axis, entries[n, old], entries[n, new])
        count += 2
    return count


@inlined
def welcome(
    rules: Rules,
    tracers: Tracers,
    states: np.ndarray,
    replica: Any,
    record: int,
    cavity: int,
    direction: int,
    left_behind: int,
) -> None:
    """Follow a tagged particle into a cavity, once `states` [cavity] shows it there."""
    arrive(tracers, record, int64(replica) * states.size + cavity, direction)
    n, source = states[uint64(cavity)], neighbour(rules, cavity, direction ^ 1)
    tracers.neighbours[0, n, left_behind] += 1
    for way in range(rules.steps.shape[1]):
        other = neighbour(rules, cavity, way)
        if states[uint64(other)] <= rules.nmax:
            tracers.neighbours[1, n, states[uint64(other)]] += other != source


@inlined
def _pick_bond(rules: Rules, bins: Bins, states: Any, replica: Any, level: Any, key: Any) -> Any:
    """A bond of the bin, in proportion to its weight: at least every other try succeeds."""
    start, size = bins.starts[replica, level], int64(bins.sizes[replica, level])
    draw = BOND
    while True:
        bond = int64(bins.pool[replica, start + uint64(below(branch(key, draw), size))])
        behind, axis = bond >> 2, bond & 3
        ahead = neighbour(rules, behind, 2 * axis)
        weight = uint32(rules.entries[axis, states[behind], states[ahead]])
        if branch(key, draw + 1) >> uint64(64 - WEIGHT_BITS) < weight:
            return behind, ahead, axis
        draw += 2


@inner
def run(rules: Rules, bins: Bins, replicas: Replicas, tracers: Tracers, duration: float) -> None:
    """Hop for a time. Waiting times have no memory, so the event that falls beyond is dropped."""
    keep_small()
    for replica in range(uint64(len(replicas.states))):
        states, labelled = replicas.states[replica], replicas.labelled[replica]
        stream, first = replicas.streams[replica], replicas.events[replica]
        event, flow, remaining = first, 0, duration
        while True:
            key = branch(stream, event)
            total = accumulate(bins, replica, rules.scales, replicas.partial)
            remaining += math.log(fraction(branch(key, WAIT))) / total
            if not remaining > 0:  # not a number counts too: nothing can hop
                break
            event += 1
            level = find_level(replicas.partial, total * fraction(branch(key, LEVEL)))
            behind, ahead, axis = _pick_bond(rules, bins, states, replica, level, key)
            n, m, bits = states[behind], states[ahead], branch(key, DIRECTION)
            forward = rules.tilts[axis, 0] * rules.rates[n, m]
            backward = rules.tilts[axis, 1] * rules.rates[m, n]
            back = fraction(bits) * backward >= fraction(~bits) * forward
            source, target = (ahead, behind) if back else (behind, ahead)
            n, m = states[source], states[target]

            carried = 1
            if labelled.size:
                among = n if n <= rules.nmax else LABEL_STEPS
                carried = below(branch(key, PARTICLE), int64(among)) < labelled[source]
                labelled[source] -= carried * (n <= rules.nmax)
                labelled[target] += carried * (m <= rules.nmax)
            flow += carried * (1 - 2 * back) * (axis == rules.flow_axis)
            count = change(rules, bins, states, replica, source, int64(-1), int64(0))
            rebin(bins, replica, change(rules, bins, states, replica, target, int64(1), count))
            if tracers.heads.size and carried:
                index = below(branch(key, PARTICLE), int64(n))
                record = depart(tracers, int64(replica) * states.size + source, index)
                direction = 2 * axis + back
                welcome(rules, tracers, states, replica, record, target, direction, int64(n - 1))
        replicas.events[replica] = event + 1
        replicas.hops[replica] += event - first
        replicas.flows[replica] += flow


@kernel
def add_bonds(rules: Rules, bins: Bins, states: np.ndarray, replica: int, bonds: Any) -> None:
    """Put bonds that are in no bin where `states` [cavity] says they belong."""
    for bond in bonds:
        behind, axis = int64(bond) >> 2, int64(bond) & 3
        entry = rules.entries[axis, states[behind], states[neighbour(rules, behind, 2 * axis)]]
        note(bins, uint64(replica), int64(0), int64(bond), uint64(0), entry)
        rebin(bins, uint64(replica), int64(1))
