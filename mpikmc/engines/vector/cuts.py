"""The exchange across cuts: one message each way for a whole stretch of ticks.

When a stretch opens, both slabs post the rows that the other will need, and carry on. A tick that
fires the bonds across the cut is only noted. Each slab makes those attempts, and the ones on its
ghosts that lead up to them, when it next needs the row. Both use the same random numbers.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from mpikmc.engines.channel import LEFT, Channel, Connect, post, wait
from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.contract import Setup
from mpikmc.engines.native import lowest_bit
from mpikmc.engines.records import dtype_of
from mpikmc.engines.vector.clock import RING, Drawn, Tick, draw_ahead, tick_at
from mpikmc.engines.vector.ghosts import (
    BEFORE,
    CUT,
    FOLDED_ROWS,
    Ghosts,
    make_ghosts,
    plan_stretch,
    slot_of,
)
from mpikmc.engines.vector.rows import at_end, attempt_pair, row_at, wrapped
from mpikmc.engines.vector.simd import WIDTH, load, store
from mpikmc.engines.vector.slab import LaneRow, SlabRecord
from mpikmc.lattice.steps import INSIDE
from mpikmc_analysis.traffic import LONGEST_STRETCH, ghost_depth, message_rows, row_bytes

STRETCH = np.dtype(
    [
        ("start", np.int64),  # its first tick
        ("stop", np.int64),  # the tick after its last; 0 if none is open
        ("usual", np.int64),  # the ticks that give a message its usual size
        ("is_tight", np.bool_),  # the last was cut short
        ("step", np.int64),  # the next whose attempts are to be made
        ("fired", np.int64),  # the ticks on the cut, over all stretches
        ("resolved", np.int64),  # those of them whose attempts are made
        ("messages", np.int64),  # so far, and their rows
        ("rows", np.int64),
    ],
    align=True,
)


class Halos(NamedTuple):
    ring: np.ndarray  # Drawn [RING]
    channel: Channel
    ghosts: Ghosts
    stride: int  # from one layer of a row in a message to the next
    stretches: np.ndarray  # STRETCH [side]
    needs: np.ndarray  # int64 [side, folded row]: it is up to date once this many are resolved


def make_cuts(setup: Setup, lanes: int, connect: Connect) -> Halos:
    stride = row_bytes(lanes)
    size = stride * setup.conditions.layers
    in_tile = setup.tile[1] * setup.tile[2] * setup.lattice.net.size
    rows = message_rows(size, in_tile, setup.latency)
    # Turning a row by a tile reads up to a row beyond it. The outbox lies before the inbox.
    channel = connect((2 * rows + 1) * size)
    ghosts = make_ghosts(ghost_depth(setup.slab.thinnest), rows, setup.tile[0], in_tile)
    stretches = np.zeros(2, STRETCH)
    stretches["usual"] = min(2 * rows * setup.tile[0], LONGEST_STRETCH)
    needs = np.zeros((2, FOLDED_ROWS), np.int64)
    return Halos(np.zeros(RING, dtype_of(Drawn)), channel, ghosts, stride, stretches, needs)


@inlined
def _in_message(slab: SlabRecord, cuts: Halos, box: np.ndarray, side: int, slot: int) -> LaneRow:
    address = int64(box[side].ctypes.data) + slot * cuts.stride * (1 + slab.rules.labels)
    return LaneRow(address, address + cuts.stride)


@inlined
def _ghost(slab: SlabRecord, cuts: Halos, side: int, plane: int, row: int) -> LaneRow:
    slot = slot_of(cuts.ghosts.entries[side], row, plane)
    return _in_message(slab, cuts, cuts.channel.inbox, side, slot)


@inlined
def _on_the_cut(slab: SlabRecord, cuts: Halos, side: int, tick: Tick) -> None:
    ghost = _ghost(slab, cuts, side, CUT - 1 + side, tick.other if side else tick.row)
    role = int64(INSIDE)
    if side == LEFT:
        at_end(slab, tick, role, ghost, row_at(slab, 0, tick.other), slab.start)
    else:  # the slab on the right counts these hops
        own, x = row_at(slab, slab.planes - 1, tick.row), (slab.start + slab.planes) % slab.span
        flow = slab.flows.uncounted + slab.whole_tiles * slab.rules.flow_stride
        attempt_pair(slab, tick, role, own, ghost, flow, x)


@inlined
def _among_ghosts(slab: SlabRecord, cuts: Halos, side: int, tick: Tick, plane: int) -> None:
    left = _ghost(slab, cuts, side, plane - tick.crosses, tick.row)
    right = _ghost(slab, cuts, side, plane, tick.other)
    x = wrapped(slab.start + side * slab.planes + plane - CUT, slab.span)
    attempt_pair(slab, tick, int64(INSIDE), left, right, slab.flows.on_ghosts, x)


@inner
def resolve(slab: SlabRecord, cuts: Halos, side: int, until: int) -> None:
    """Make the attempts of the ticks on a cut, up to that many, and those that lead up to them."""
    stretch = cuts.stretches[side]
    wait(cuts.channel, side)
    while stretch.resolved < until:
        step = cuts.ghosts.steps[side, stretch.step]
        tick = tick_at(slab, cuts.ring, stretch.start + int64(step.tick))
        on_cut = int64(step.planes) & tick.crosses << CUT
        planes = (int64(step.planes) ^ on_cut) & (BEFORE << CUT * side)
        while planes:
            _among_ghosts(slab, cuts, side, tick, lowest_bit(uint64(planes)))
            planes &= planes - 1
        if on_cut:
            _on_the_cut(slab, cuts, side, tick)
            stretch.resolved += 1
        stretch.step += 1


@inlined
def resolve_all(slab: SlabRecord, cuts: Halos) -> None:
    for side in range(2):
        if cuts.stretches[side].resolved < cuts.stretches[side].fired:
            resolve(slab, cuts, side, cuts.stretches[side].fired)


@inlined
def _pack(slab: SlabRecord, cuts: Halos, side: int, entries: int) -> None:
    slot, first = 0, side * slab.planes - CUT
    for i in range(entries):
        entry = cuts.ghosts.entries[side, cuts.ghosts.listed[i]]
        planes = int64(entry.planes) & BEFORE << CUT * (1 - side)
        while planes:
            source = row_at(slab, first + lowest_bit(uint64(planes)), int64(entry.row))
            target = _in_message(slab, cuts, cuts.channel.outbox, side, slot)
            for layer in range(1 + slab.rules.labels):
                for lane in range(0, slab.rules.lanes, WIDTH):
                    store(target[layer] + lane, load(source[layer] + lane))
            planes, slot = planes & planes - 1, slot + 1


@inner
def open_stretch(slab: SlabRecord, cuts: Halos, side: int, start: int, stop: int) -> None:
    """Plan the ticks from `start` on, and post the rows that the neighbour needs for them."""
    stretch, ghosts, other = cuts.stretches[side], cuts.ghosts, 1 - side
    resolve(slab, cuts, side, stretch.fired)
    is_thin = slab.planes < CUT  # then the plane at the other cut may be sent
    if is_thin and cuts.stretches[other].resolved < cuts.stretches[other].fired:
        resolve(slab, cuts, other, cuts.stretches[other].fired)
    most = min(stretch.usual, stop - start)
    draw_ahead(slab, cuts.ring, start, start + most)
    plan = plan_stretch(ghosts, cuts.ring, side, start, most, stretch.is_tight)
    length, stretch.step, entries = plan
    stretch.start, stretch.stop, stretch.is_tight = start, start + length, length < most

    _pack(slab, cuts, side, entries)
    sent, received = ghosts.sizes[other], ghosts.sizes[side]
    size = cuts.stride * (1 + slab.rules.labels)
    post(cuts.channel, side, sent * size, received * size)
    stretch.messages += sent > 0
    stretch.rows += sent

    if stretch.stop < stop:
        fitting = length * ghosts.usual_rows // max(sent, received, 1)
        stretch.usual = min(
            (3 * stretch.usual + min(fitting, 2 * length)) // 4 + 1, LONGEST_STRETCH
        )


@inlined
def needed(cuts: Halos, side: int, tick: Tick) -> int:
    """How many ticks on the cut must be resolved before the tick's rows next to it are right."""
    one, other = uint64(tick.row & FOLDED_ROWS - 1), uint64(tick.other & FOLDED_ROWS - 1)
    return max(cuts.needs[side, one], cuts.needs[side, other])


@inlined
def fire(cuts: Halos, side: int, tick: Tick) -> None:
    cuts.stretches[side].fired += 1
    own = tick.row if side else tick.other
    cuts.needs[side, own & FOLDED_ROWS - 1] = cuts.stretches[side].fired
