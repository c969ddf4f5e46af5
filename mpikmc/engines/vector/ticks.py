"""The loop over the ticks of the shared clock."""

import numpy as np
from numba import int64

from mpikmc.engines.channel import LEFT, RIGHT
from mpikmc.engines.compiling import inlined, inner, kernel
from mpikmc.engines.contract import PROBE
from mpikmc.engines.native import pointer
from mpikmc.engines.observer import Observer, collect_bonds, gather_lanes, observe, probe
from mpikmc.engines.tracers import close_windows
from mpikmc.engines.vector.clock import Tick, draw_ahead, tick_at
from mpikmc.engines.vector.cuts import Halos, fire, needed, open_stretch, resolve, resolve_all
from mpikmc.engines.vector.rows import at_end, collect_flow, inside, row_at, with_reservoir
from mpikmc.engines.vector.slab import SlabRecord, window_at
from mpikmc.engines.vector.tags import Tags, follow, has_room
from mpikmc.lattice.steps import INSIDE

_AT_ONCE = 256  # ticks that are drawn, where no stretch asks for more


@inlined
def _at_ends(slab: SlabRecord, cuts: Halos, tick: Tick) -> None:
    """The bonds that leave the slab: note those across a cut, and attempt the others at once."""
    for side in range(2):
        if (tick.last if side else tick.first) == 0:
            x = slab.start + side * slab.planes
            if cuts.channel.is_cut[side]:
                fire(cuts, side, tick)
            elif not slab.periodic:
                with_reservoir(slab, tick, side, x)
            elif side == LEFT:
                end, start = row_at(slab, slab.planes - 1, tick.row), row_at(slab, 0, tick.other)
                at_end(slab, tick, int64(INSIDE), end, start, x)


@inner
def _run(slab: SlabRecord, cuts: Halos, tags: Tags | None, start: int, stop: int) -> int:
    """The parallel algorithm. Returns the next tick: short of `stop` if `tags` need room."""
    is_cut, stretches = cuts.channel.is_cut, cuts.stretches
    has_cuts, next_stretch = is_cut[LEFT] | is_cut[RIGHT], start
    for number in range(start, stop):
        if tags is not None and not has_room(tags):
            return number

        # Post what the neighbour needs for the next stretch of ticks.
        if number == next_stretch:
            next_stretch = min(number + _AT_ONCE, stop)
            for side in range(2):
                if is_cut[side]:
                    if stretches[side].stop <= number:
                        open_stretch(slab, cuts, side, number, stop)
                    next_stretch = min(next_stretch, stretches[side].stop)
            draw_ahead(slab, cuts.ring, number, next_stretch + 1)
        tick = tick_at(slab, cuts.ring, number)
        is_x = tick.crosses != 0
        window_at(slab.windows, tick.window).ticks += 1

        # Wait and resolve, if this tick touches a row that is behind on its attempts across a cut.
        if has_cuts:
            touches = tick.first <= is_x, (tick.last == 1) | (is_x & (tick.last == 0))
            for side in range(2):
                until = needed(cuts, side, tick) * touches[side]  # a branch would be mispredicted
                if until > stretches[side].resolved:
                    resolve(slab, cuts, side, until)

        # Overlap: this tick and those after it run while the messages travel.
        if is_x & ((tick.first == 0) | (tick.last == 0)):
            _at_ends(slab, cuts, tick)
        inside(slab, tick, tick_at(slab, cuts.ring, number + 1))

        # A tagged particle takes its record across a cut, so then the slabs cannot wait till later.
        if tags is not None:
            resolve_all(slab, cuts)
            follow(slab, tags, tick)
    stretches[LEFT].stop = stretches[RIGHT].stop = 0
    return stop


@inner
def _take_flow(slab: SlabRecord, flows: np.ndarray) -> None:
    if flows.size:
        collect_flow(slab)
        gather_lanes(pointer(slab.flows.total, int64), slab.flows.species * slab.rules.lanes, flows)


@kernel
def run_ticks(
    slabs: np.ndarray,
    cuts: Halos,
    tags: Tags | None,
    observer: Observer,
    layers: tuple[np.ndarray, np.ndarray],
    ticks: np.ndarray,
    observed: np.ndarray,
    rows: np.ndarray,
) -> int:
    """Run the ticks from ticks[i, 0] up to ticks[i, 1], then make observed[i], for each i.

    Returns the number of i that are done. If `tags` need room, the next has a later first tick.
    """
    slab, observations = slabs[0], 0
    for i in range(len(ticks)):
        goes_on = i + 1 < len(ticks) and ticks[i, 1] == ticks[i + 1, 0]
        if goes_on and not observed[i]:
            ticks[i + 1, 0] = ticks[i, 0]  # so that no stretch ends here
            continue
        ticks[i, 0] = _run(slab, cuts, tags, ticks[i, 0], ticks[i, 1])
        if ticks[i, 0] < ticks[i, 1]:
            return i
        resolve_all(slab, cuts)
        if observed[i] == PROBE:
            probe(observer, layers[0], layers[1], rows[observations])
        elif observed[i]:
            observe(observer, layers[0], layers[1])
            _take_flow(slab, rows[observations])
            if tags is not None:
                close_windows(tags.tracers)
        observations += observed[i] > 0
    _take_flow(slab, rows[observations])
    collect_flow(slab)
    collect_bonds(observer)
    return len(ticks)
