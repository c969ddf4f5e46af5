"""The loop of a slab: hop up to the next tick of a cut or the next stop, deal with that, repeat."""

from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from mpikmc.engines.channel import LEFT, RIGHT
from mpikmc.engines.compiling import inlined, kernel
from mpikmc.engines.event.bins import Bins
from mpikmc.engines.event.cuts import Cuts, next_side, schedule, tick
from mpikmc.engines.event.hops import Replicas, run
from mpikmc.engines.event.rules import Rules
from mpikmc.engines.event.tracers import FREE, Tracers, close_windows
from mpikmc.engines.native import nanoseconds
from mpikmc.engines.observer import Observer, observe
from mpikmc.engines.random import ATTEMPTS, CLOCK, EVENTS, branch


class State(NamedTuple):
    rules: Rules
    bins: Bins
    replicas: Replicas
    tracers: Tracers
    cuts: Cuts
    observer: Observer
    views: tuple[np.ndarray, np.ndarray]  # room for the two arrays that `observe` takes
    time: np.ndarray  # [1]


@kernel
def seed(
    replicas: Replicas, cuts: Cuts, key: Any, first: int, slab: int, slabs: int, time: float
) -> None:
    """Derive the keys of a batch that begins at replica `first`, and start the clocks."""
    for i in range(replicas.streams.size):
        replicas.streams[i] = branch(branch(branch(key, EVENTS), first + i), slab)
    for side in (LEFT, RIGHT):
        cut = (slab + side) % slabs
        cuts.clocks[side] = branch(branch(key, CLOCK), cut)
        for i in range(replicas.streams.size):
            cuts.attempts[side, i] = branch(branch(branch(key, ATTEMPTS), first + i), cut)
        if cuts.occupancies.is_cut[side]:
            schedule(cuts, side, time)


@inlined
def _gather(cavities: np.ndarray, plane: int, view: np.ndarray) -> None:
    for replica in range(len(cavities)):
        for x in range(len(view)):
            source, target = cavities[replica, (x + 1) * plane :], view[x, replica * plane :]
            for i in range(uint64(plane)):
                target[i] = source[i]


@kernel
def advance(state: State, times: Any, observing: Any, flows: np.ndarray, stop: int) -> int:
    """Go on from times[stop], and return the next stop: short of the end if tracers need room.

    The flow of each replica goes into flows[stop] at each stop, if that has columns.
    """
    rules, bins, replicas, tracers, cuts, observer, views, time = state
    while stop < times.size:
        side = next_side(cuts)
        ticking = cuts.due[side] <= times[stop]
        if ticking and tracers.residents.size and tracers.counts[FREE] < cuts.hopped.size:
            break
        until = cuts.due[side] if ticking else times[stop]
        run(rules, bins, replicas, tracers, until - time[0])
        time[0] = until
        if ticking:
            tick(rules, bins, replicas, tracers, cuts, side)
            continue

        if observing[stop]:
            since = nanoseconds()
            if tracers.residents.size:
                close_windows(tracers)
            if views[0].size:
                _gather(replicas.states, rules.plane, views[0])
            if views[1].size:
                _gather(replicas.labelled, rules.plane, views[1])
            observer.spent[0] += nanoseconds() - since
            if views[0].size:
                observe(observer, views[0], views[1])
        for replica in range(flows.shape[1]):
            flows[stop, replica] = replicas.flows[replica]
        stop += 1
    return stop
