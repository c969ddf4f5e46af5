"""The loop of a slab: hop up to the next tick of a cut or the next stop, deal with that, repeat."""

from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from mpikmc.engines.compiling import inlined, kernel
from mpikmc.engines.contract import PROBE, SAMPLE
from mpikmc.engines.event.bins import Bins
from mpikmc.engines.event.cuts import Cuts, migrate, next_side, tick, wind
from mpikmc.engines.event.hops import Replicas, run
from mpikmc.engines.event.rules import Rules
from mpikmc.engines.native import keep_small, nanoseconds
from mpikmc.engines.observer import Observer, collect_bonds, observe, probe
from mpikmc.engines.tracers import FREE, Tracers, close_windows


class EventState(NamedTuple):
    rules: Rules
    bins: Bins
    replicas: Replicas
    tracers: Tracers
    cuts: Cuts
    observer: Observer
    views: tuple[np.ndarray, np.ndarray]  # room for the two arrays that `observe` takes
    time: np.ndarray  # [1]


@inlined
def _gather(rules: Rules, cavities: np.ndarray, view: np.ndarray) -> None:
    """Into planes [cavity of the cell, replica, cell]."""
    cells, size = rules.plane // rules.size, uint64(rules.size)
    for row in range(rules.size * len(cavities)):
        cavity, replica = divmod(row, len(cavities))
        for x in range(len(view)):
            source = cavities[replica, (x + 1) * rules.plane + cavity :]
            target = view[x, row * cells :]
            for i in range(uint64(cells)):
                target[i] = source[i * size]


@kernel
def advance(state: EventState, times: Any, observing: Any, flows: np.ndarray, stop: int) -> int:
    """Go on from times[stop], and return the next stop: short of the end if tracers need room.

    flows[stop] gets the flows [species × replica] so far, or what a probe finds, if it has columns.
    """
    keep_small()
    rules, bins, replicas, tracers, cuts, observer, views, time = state
    while stop < times.size:
        side = next_side(cuts)
        ticking = cuts.due[side] <= times[stop]
        if ticking and tracers.heads.size and tracers.counts[FREE] < cuts.hopped.size:
            break
        until = cuts.due[side] if ticking else times[stop]
        run(rules, bins, replicas, tracers, until - time[0])
        time[0] = until
        if ticking:
            hops = tick(rules, bins, replicas, cuts, side)
            if tracers.heads.size:
                migrate(rules, replicas.states, tracers, cuts, side, hops)
            wind(cuts, side)
            continue

        # Where there are probes, a sample looks at nothing but the flow.
        looks = observing[stop] == (PROBE if observer.probes else SAMPLE)
        if looks:
            since = nanoseconds()
            if tracers.heads.size:
                close_windows(tracers)
            if views[0].size:
                _gather(rules, replicas.states, views[0])
            if views[1].size:
                _gather(rules, replicas.labelled, views[1])
            observer.spent[0] += nanoseconds() - since
        if observing[stop] == PROBE:
            probe(observer, views[0], views[1], flows[stop])
        else:
            if looks and views[0].size:
                observe(observer, views[0], views[1])
            for column in range(flows.shape[1]):
                flows[stop, column] = replicas.flows.flat[column]
        stop += 1
    collect_bonds(observer)
    return stop
