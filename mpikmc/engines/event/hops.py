"""The hops inside one slab, reservoirs included."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from mpikmc.engines.changes import GAINS, HOLDS, LOSES
from mpikmc.engines.compiling import inlined, inner, kernel
from mpikmc.engines.contract import LABEL_STEPS
from mpikmc.engines.event.bins import (
    WEIGHT_BITS,
    Bins,
    accumulate,
    find_level,
    note,
    rebin,
    source_and_slot,
)
from mpikmc.engines.event.rules import (
    Rules,
    closed_exits,
    fraction,
    is_closed,
    neighbour,
    rate,
    step,
    strip_of,
)
from mpikmc.engines.native import below, keep_small
from mpikmc.engines.random import branch
from mpikmc.engines.tracers import Tracers, arrive, depart, note_neighbour
from mpikmc.lattice.steps import FROM_LEFT, TO_RIGHT

# What each branch below the key of an event decides. Tries at a bond take two each, from BOND on.
WAIT, LEVEL, DIRECTION, PARTICLE, BOND = range(5)


class Replicas(NamedTuple):
    states: np.ndarray  # uint16 [replica, cavity]: n, or the state of a ghost
    labelled: np.ndarray  # uint8 [replica, cavity]: eighths in a ghost; no columns without labels
    streams: np.ndarray  # uint64 [replica]: keys
    events: np.ndarray  # int64 [replica]: how many were drawn from the stream
    hops: np.ndarray  # int64 [species, replica]
    flows: np.ndarray  # int64 [species, replica, strip]
    partial: np.ndarray  # [level]: room for `accumulate`


class Hop(NamedTuple):
    """Of a tagged particle."""

    record: int
    species: int
    way: int
    source: int
    target: int
    left_behind: int  # the state of the source


@inlined
def change(
    rules: Rules, bins: Bins, states: Any, replica: Any, cavity: int, to: np.ndarray, count: int
) -> int:
    """Take a cavity `to` [state] its next, and note its bonds after the `count` changes so far."""
    old = states[uint64(cavity)]
    if old > rules.nmax:
        return count
    states[uint64(cavity)] = new = uint64(to[old])
    site, first = rules.sites[uint64(cavity)], uint32(cavity << bins.bits)
    links, before, after = rules.links[site], rules.entries[old], rules.entries[new]
    degree = uint64(rules.degrees[site])
    shut = closed_exits(rules, cavity)
    for i in range(degree):
        link = links[i]
        column = uint64(link.table) + states[uint64(neighbour(cavity, link))]
        note(bins, replica, count, uint32(first + link.bond), before[column], after[column])
        count += int64(~shut >> i & uint64(1))
    return count


@inlined
def relabel(to: np.ndarray, labelled: np.ndarray, cavity: int, is_due: Any) -> None:
    """With no branch to mispredict."""
    old = labelled[uint64(cavity)]
    labelled[uint64(cavity)] = old + is_due * (int64(to[old]) - old)


@inlined
def welcome(rules: Rules, tracers: Tracers, states: np.ndarray, replica: Any, hop: Hop) -> None:
    """Follow a tagged particle into a cavity, once `states` [cavity] shows it there."""
    species, cavity = hop.species, hop.target
    group = rules.groups[replica] + strip_of(rules, cavity)
    arrive(tracers, hop.record, species, int64(replica) * states.size + cavity, hop.way, group)
    n, site = states[uint64(cavity)], rules.sites[uint64(cavity)]
    note_neighbour(tracers, species, int64(0), n, hop.left_behind)
    for i in range(uint64(rules.degrees[site])):
        other = neighbour(cavity, rules.links[site, i])
        if states[uint64(other)] <= rules.nmax and other != hop.source:
            note_neighbour(tracers, species, int64(1), n, states[uint64(other)])


@inlined
def _ends(rules: Rules, bins: Bins, states: Any, bond: Any) -> tuple[int, int, int, Any]:
    """Of a bond: its source, its target, its way ahead and its entry."""
    behind, slot = source_and_slot(bins, bond)
    link = rules.slots[rules.sites[behind], slot]
    ahead = neighbour(behind, link)
    found = rules.entries[states[behind], link.table + states[uint64(ahead)]]
    return int64(behind), ahead, int64(link.way), found


@inlined
def _pick_bond(rules: Rules, bins: Bins, states: Any, replica: Any, level: Any, key: Any) -> Any:
    """A bond of the bin, in proportion to its weight: at least every other try succeeds."""
    start, size = bins.starts[replica, level], int64(bins.sizes[replica, level])
    draw = BOND
    while True:
        bond = bins.pool[replica, start + uint64(below(branch(key, draw), size))]
        behind, ahead, way, found = _ends(rules, bins, states, bond)
        if branch(key, draw + 1) >> uint64(64 - WEIGHT_BITS) < uint32(found):
            return behind, ahead, way
        draw += 2


@inlined
def _pick_species(rules: Rules, way: int, n: Any, m: Any, key: Any) -> int:
    """In proportion to their rates on a bond: each in turn against all later ones."""
    last = len(rules.changes) - 1
    for species in range(last):
        own = rate(rules, species, way, n, m) + rate(rules, species, way + 1, m, n)
        rest, bits = 0.0, branch(key, species)
        for later in range(species + 1, last + 1):
            rest += rate(rules, later, way, n, m) + rate(rules, later, way + 1, m, n)
        if fraction(bits) * rest < fraction(~bits) * own:
            return species
    return last


@inner
def run(rules: Rules, bins: Bins, replicas: Replicas, tracers: Tracers, duration: float) -> None:
    """Hop for a time. Waiting times have no memory, so the event that falls beyond is dropped."""
    keep_small()
    for replica in range(uint64(len(replicas.states))):
        states, labelled = replicas.states[replica], replicas.labelled[replica]
        stream, event, remaining = replicas.streams[replica], replicas.events[replica], duration
        while True:
            key = branch(stream, event)
            total = accumulate(bins, replica, rules.scales, replicas.partial)
            remaining += math.log(fraction(branch(key, WAIT))) / total
            if not remaining > 0:  # not a number counts too: nothing can hop
                break
            event += 1
            level = find_level(replicas.partial, total * fraction(branch(key, LEVEL)))
            behind, ahead, way = _pick_bond(rules, bins, states, replica, level, key)
            n, m, bits = states[behind], states[ahead], branch(key, DIRECTION)
            species = _pick_species(rules, way, n, m, bits)
            forward, backward = rate(rules, species, way, n, m), rate(rules, species, way + 1, m, n)
            role = FROM_LEFT * (n > rules.nmax) + TO_RIGHT * (m > rules.nmax)  # with no branch
            back = fraction(bits) * backward >= fraction(~bits) * forward
            source, target = (ahead, behind) if back else (behind, ahead)
            n, m = states[source], states[target]

            own, carried, chosen = rules.changes[uint64(species)], 1, 0
            if labelled.size or tracers.heads.size:
                among = own[HOLDS, n] if n <= rules.nmax else LABEL_STEPS
                chosen = below(branch(key, PARTICLE), int64(among))
            if labelled.size:
                carried = chosen < own[HOLDS, labelled[source]]
                relabel(own[LOSES], labelled, source, carried & (n <= rules.nmax))
                relabel(own[GAINS], labelled, target, carried & (m <= rules.nmax))
            replicas.hops[uint64(species), replica] += 1
            flow = carried * (1 - 2 * back) * step(rules, role, species, way)
            replicas.flows[uint64(species), replica, strip_of(rules, behind)] += flow
            count = change(rules, bins, states, replica, source, own[LOSES], int64(0))
            rebin(bins, replica, change(rules, bins, states, replica, target, own[GAINS], count))
            if tracers.heads.size and carried:
                record = depart(tracers, species, int64(replica) * states.size + source, chosen)
                hop = Hop(record, species, way + back, source, target, int64(own[LOSES, n]))
                welcome(rules, tracers, states, replica, hop)
        replicas.events[replica] = event + 1


@kernel
def add_bonds(rules: Rules, bins: Bins, states: np.ndarray, replica: int, bonds: Any) -> None:
    """Put bonds that are in no bin where `states` [cavity] says they belong."""
    for bond in bonds:
        if is_closed(rules, *source_and_slot(bins, bond)):
            continue
        note(bins, uint64(replica), int64(0), bond, uint64(0), _ends(rules, bins, states, bond)[3])
        rebin(bins, uint64(replica), int64(1))
