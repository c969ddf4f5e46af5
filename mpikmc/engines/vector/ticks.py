"""The shared clock, and the exchange across cuts.

At a tick that fires the bonds across a cut, both slabs post their own row and carry on. Each
resolves those attempts, with the same random numbers as the other, only when it next needs the row.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint64

from mpikmc.engines.channel import LEFT, RIGHT, Channel, post, wait
from mpikmc.engines.compiling import inlined, inner, kernel
from mpikmc.engines.contract import PROBE
from mpikmc.engines.native import below
from mpikmc.engines.observer import Observer, gather_lanes, observe, probe
from mpikmc.engines.random import branch
from mpikmc.engines.tracers import close_windows
from mpikmc.engines.vector.attempts import Row, attempt_rows
from mpikmc.engines.vector.rows import Tick, along_x, collect_flow, inside, row_at, with_reservoir
from mpikmc.engines.vector.simd import WIDTH, load, pointer, store
from mpikmc.engines.vector.tags import Tags, follow, has_room

SLOTS = 16  # exchanges that can be under way across one cut
_LEFT: Any = np.int64(LEFT)  # for a literal, numba would compile a callee again
_RIGHT: Any = np.int64(RIGHT)


class Cuts(NamedTuple):
    """Exchanges are numbered on each side, and resolved in order."""

    channel: Channel
    posted: np.ndarray  # int64 [side]
    resolved: np.ndarray  # int64 [side]
    needs: np.ndarray  # int64 [side, row]: the row is up to date once this many are resolved
    rows: np.ndarray  # int64 [side, slot]
    keys: np.ndarray  # uint64 [side, slot]


def make_cuts(channel: Channel, rows: int) -> Cuts:
    counts = (np.zeros(shape, np.int64) for shape in (2, 2, (2, rows), (2, SLOTS)))
    posted, resolved, needs, slot_rows = counts
    return Cuts(channel, posted, resolved, needs, slot_rows, np.zeros((2, SLOTS), np.uint64))


@inlined
def _message(slab: Any, box: np.ndarray, side: int, slot: int) -> Row:
    address = int64(box[side, slot].ctypes.data)
    return address, address + box.shape[2] // 2 * slab.rules.labels


@inner
def _resolve(slab: Any, cuts: Cuts, side: int, until: int) -> None:
    while cuts.resolved[side] < until:
        slot = cuts.resolved[side] % SLOTS
        wait(cuts.channel, side, slot)
        own = row_at(slab, side * (slab.planes - 1), cuts.rows[side, slot])
        beyond, key = _message(slab, cuts.channel.inbox, side, slot), cuts.keys[side, slot]
        if side == LEFT:
            along_x(slab, slab.kinds[0], beyond, own, key, slab.start)
        else:  # the slab on the right counts these hops
            x, here = (slab.start + slab.planes) % slab.span, (own[0], beyond[0])
            flow = slab.no_flow + slab.whole_tiles * slab.rules.flow_stride
            attempt_rows(slab.rules, slab.kinds[0], own, beyond, flow, key, x, 1, here)
        cuts.resolved[side] += 1


@inner
def _post(slab: Any, cuts: Cuts, side: int, row: int, key: Any) -> None:
    _resolve(slab, cuts, side, cuts.posted[side] - SLOTS + 1)
    slot = cuts.posted[side] % SLOTS
    own = row_at(slab, side * (slab.planes - 1), row)
    message = _message(slab, cuts.channel.outbox, side, slot)
    for layer in range(1 + slab.rules.labels):
        for i in range(0, slab.rules.lanes, WIDTH):
            store(message[layer] + i, load(own[layer] + i))
    post(cuts.channel, side, slot)
    cuts.rows[side, slot], cuts.keys[side, slot] = row, key
    cuts.posted[side] += 1
    cuts.needs[side, row] = cuts.posted[side]


@inlined
def _resolve_all(slab: Any, cuts: Cuts) -> None:
    for side in range(2):
        if cuts.resolved[side] < cuts.posted[side]:
            _resolve(slab, cuts, side, cuts.posted[side])


@inlined
def _draw(slab: Any, number: int) -> Tick:
    bits = branch(slab.clock_key, 2 * number) >> uint64(1)
    axis = int64(bits >= slab.axis_bounds[0]) + int64(bits >= slab.axis_bounds[1])
    edge_x, edge_y, edge_z = slab.tile[0], slab.tile[1], slab.tile[2]
    bits = branch(slab.clock_key, 2 * number + 1)
    x = below(bits, edge_x)
    y = below(bits * uint64(edge_x), edge_y)
    z = below(bits * uint64(edge_x * edge_y), edge_z)
    first, last = x - slab.phases[LEFT], slab.phases[RIGHT] - x
    y2, z2 = y + (axis == 1), z + (axis == 2)
    return Tick(
        axis,
        first + edge_x * (first < 0),
        last + edge_x * (last < 0),
        y * edge_z + z,
        y2 * (y2 < edge_y) * edge_z + z2 * (z2 < edge_z),
        branch(slab.attempts_key, number),
    )


@inner
def _at_ends(slab: Any, cuts: Cuts, tick: Tick) -> None:
    """The bonds that leave the slab: post those across a cut, and attempt the others at once."""
    for side in range(2):
        if (tick.last if side else tick.first) == 0:
            x = slab.start + side * slab.planes
            if cuts.channel.is_cut[side]:
                _post(slab, cuts, side, tick.row, tick.key)
            elif not slab.periodic:
                with_reservoir(slab, side, tick.row, tick.key, x)
            elif side == LEFT:
                end, start = row_at(slab, slab.planes - 1, tick.row), row_at(slab, side, tick.row)
                along_x(slab, slab.kinds[0], end, start, tick.key, x)


@inner
def _run(slab: Any, cuts: Cuts, tags: Tags | None, start: int, stop: int) -> int:
    """The parallel algorithm. Returns the next tick: short of `stop` if `tags` need room."""
    is_cut = cuts.channel.is_cut[LEFT], cuts.channel.is_cut[RIGHT]
    next_tick, after_next = _draw(slab, start), _draw(slab, start + 1)
    for number in range(start, stop):
        tick, next_tick, after_next = next_tick, after_next, _draw(slab, number + 2)
        if tags is not None and not has_room(slab, tags):
            return number
        is_x = tick.axis == 0
        slab.flow_ticks += tick.axis == slab.flow_axis

        # Wait and resolve, if this tick touches a row that is still out on an exchange.
        if is_cut[LEFT] and tick.first <= is_x:
            needed = max(cuts.needs[LEFT, tick.row], cuts.needs[LEFT, tick.other])
            if needed > cuts.resolved[LEFT]:
                _resolve(slab, cuts, _LEFT, needed)
        if is_cut[RIGHT] and (tick.last == 1) | (is_x & (tick.last == 0)):
            needed = max(cuts.needs[RIGHT, tick.row], cuts.needs[RIGHT, tick.other])
            if needed > cuts.resolved[RIGHT]:
                _resolve(slab, cuts, _RIGHT, needed)

        # Post.
        if is_x & (tick.first * tick.last == 0):
            _at_ends(slab, cuts, tick)

        # Overlap: this tick and those after it run while the messages travel.
        inside(slab, tick, next_tick)

        # A tagged particle takes its record across a cut, so then the slabs cannot wait till later.
        if tags is not None:
            _resolve_all(slab, cuts)
            follow(slab, tags, tick, number)
    return stop


@inner
def _take_flow(slab: Any, flows: np.ndarray) -> None:
    if flows.size:
        collect_flow(slab)
        gather_lanes(pointer(slab.flow, int64), slab.rules.lanes, flows)


@kernel
def run_ticks(
    slabs: np.ndarray,
    cuts: Cuts,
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
        ticks[i, 0] = _run(slab, cuts, tags, ticks[i, 0], ticks[i, 1])
        if ticks[i, 0] < ticks[i, 1]:
            return i
        if observed[i] or i == len(ticks) - 1:
            _resolve_all(slab, cuts)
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
    return len(ticks)
