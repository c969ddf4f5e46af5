"""The shared clock, and the exchange across cuts.

At a tick that fires the bonds across a cut, both slabs post their own row and carry on. Each
resolves those attempts, with the same random numbers as the other, only when it next needs the row.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint64

from mpikmc.engines.channel import LEFT, RIGHT, Channel, post, wait
from mpikmc.engines.compiling import inlined, inner, kernel
from mpikmc.engines.native import below
from mpikmc.engines.observer import Observer, observe
from mpikmc.engines.random import branch
from mpikmc.engines.vector.attempts import Row, attempt_row
from mpikmc.engines.vector.rows import along_x, collect_flow, inside, row_at, with_reservoir
from mpikmc.engines.vector.simd import WIDTH, load, pointer, store
from mpikmc.engines.vector.tables import INSIDE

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
            along_x(slab, INSIDE, beyond, own, key, 0)
        else:  # the slab on the right counts these hops
            attempt_row(slab.rules, INSIDE, own, beyond, slab.no_flow, key, 0)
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
def _draw(slab: Any, tick: int) -> tuple[int, int, int, int]:
    """The axis of a tick, x within the tile, the row, and its neighbour along y or z."""
    bits = branch(slab.clock_key, 2 * tick) >> uint64(1)
    axis = int64(bits >= slab.axis_bounds[0]) + int64(bits >= slab.axis_bounds[1])
    edge_x, edge_y, edge_z = slab.tile[0], slab.tile[1], slab.tile[2]
    bits = branch(slab.clock_key, 2 * tick + 1)
    x = below(bits, edge_x)
    y = below(bits * uint64(edge_x), edge_y)
    z = below(bits * uint64(edge_x * edge_y), edge_z)
    y2, z2 = y + (axis == 1), z + (axis == 2)
    return axis, x, y * edge_z + z, y2 * (y2 < edge_y) * edge_z + z2 * (z2 < edge_z)


@inlined
def _tick(slab: Any, cuts: Cuts, tick: int) -> None:
    axis, x, row, other = _draw(slab, tick)
    key, edge = branch(slab.attempts_key, tick), slab.tile[0]
    # How many planes after the slab's first, and before its end, the tick has a bond.
    first, last = x - slab.phases[LEFT], slab.phases[RIGHT] - x
    first, last = first + edge * (first < 0), last + edge * (last < 0)

    # Wait for the rows that this tick touches on the two outer planes, and resolve them.
    if cuts.channel.is_cut[LEFT] and first <= (axis == 0):
        _resolve(slab, cuts, _LEFT, max(cuts.needs[LEFT, row], cuts.needs[LEFT, other]))
    if cuts.channel.is_cut[RIGHT] and (last == 1 % edge or (last == 0 and axis == 0)):
        _resolve(slab, cuts, _RIGHT, max(cuts.needs[RIGHT, row], cuts.needs[RIGHT, other]))

    # The bonds that leave the slab: post, or attempt at once.
    if axis == 0 and first * last == 0:
        for side in range(2):
            if (last if side else first) == 0:
                row_key = branch(key, (slab.start + side * slab.planes) % slab.span)
                if cuts.channel.is_cut[side]:
                    _post(slab, cuts, side, row, row_key)
                elif not slab.periodic:
                    with_reservoir(slab, side, row, row_key)
                elif side == LEFT:
                    end, start = row_at(slab, slab.planes - 1, row), row_at(slab, side, row)
                    along_x(slab, INSIDE, end, start, row_key, 0)

    # Overlap: this tick and those after it run while the messages travel.
    inside(slab, axis, first, row, other, key)


@inner
def _take_flow(slab: Any, flows: np.ndarray) -> None:
    """Move the flow of each lane to that of its replica."""
    if flows.size:
        collect_flow(slab)
        flow, tiles = pointer(slab.flow, int64), slab.rules.lanes // flows.size
        for replica in range(flows.size):
            for lane in range(replica * tiles, (replica + 1) * tiles):
                flows[replica] += flow[lane]
                flow[lane] = 0


@kernel
def run_ticks(
    slabs: np.ndarray,
    cuts: Cuts,
    observer: Observer,
    particles: np.ndarray,
    labelled: np.ndarray,
    ticks: np.ndarray,
    observed: np.ndarray,
    flows: np.ndarray,
) -> None:
    """Run the ticks from ticks[i, 0] up to ticks[i, 1], then observe if observed[i], for each i."""
    slab, observations = slabs[0], 0
    for i in range(len(ticks)):
        for tick in range(ticks[i, 0], ticks[i, 1]):
            _tick(slab, cuts, tick)
        if observed[i] or i == len(ticks) - 1:
            for side in range(2):
                _resolve(slab, cuts, side, cuts.posted[side])
        if observed[i]:
            observe(observer, particles, labelled)
            _take_flow(slab, flows[observations])
            observations += 1
    _take_flow(slab, flows[observations])
    collect_flow(slab)
