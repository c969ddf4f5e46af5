"""The exchange across cuts: one message each way for a whole window of ticks.

When a window opens, both slabs post the rows that the other will need, and carry on. A tick that
fires the bonds across the cut is only noted. Each slab makes those attempts, and the ones on its
ghosts that lead up to them, when it next needs the row. Both use the same random numbers.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint64

from mpikmc.engines.channel import LEFT, Channel, Connect, post, wait
from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.contract import Setup
from mpikmc.engines.vector.attempts import Row, attempt_rows
from mpikmc.engines.vector.clock import DRAWN, RING, Tick, draw_ahead, tick_at
from mpikmc.engines.vector.ghosts import (
    BEFORE,
    CUT,
    FOLDED_ROWS,
    Ghosts,
    entry_of,
    make_ghosts,
    plan_window,
    slot_of,
)
from mpikmc.engines.vector.rows import across_face, along_x, is_on_face, row_at
from mpikmc.engines.vector.simd import WIDTH, load, lowest_bit, store
from mpikmc_analysis.traffic import LONGEST_WINDOW, ghost_depth, message_rows, row_bytes

WINDOW = np.dtype(
    [
        ("start", np.int64),  # its first tick
        ("stop", np.int64),  # the tick after its last; 0 if none is open
        ("usual", np.int64),  # the ticks that give a message its usual size
        ("is_tight", np.bool_),  # the last was cut short
        ("step", np.int64),  # the next whose attempts are to be made
        ("fired", np.int64),  # the ticks on the cut, over all windows
        ("resolved", np.int64),  # those of them whose attempts are made
        ("messages", np.int64),  # so far, and their rows
        ("rows", np.int64),
    ],
    align=True,
)


class Cuts(NamedTuple):
    ring: np.ndarray  # DRAWN [RING]
    channel: Channel
    ghosts: Ghosts
    stride: int  # from one layer of a row in a message to the next
    windows: np.ndarray  # WINDOW [side]
    needs: np.ndarray  # int64 [side, folded row]: it is up to date once this many are resolved


def make_cuts(setup: Setup, lanes: int, connect: Connect) -> Cuts:
    stride = row_bytes(lanes)
    size = stride * (1 + setup.conditions.labels)
    rows = message_rows(size, setup.tile[1] * setup.tile[2], setup.latency)
    # Turning a row by a tile reads up to a row beyond it. The outbox lies before the inbox.
    channel = connect((2 * rows + 1) * size * (setup.slab.count > 1))
    ghosts = make_ghosts(ghost_depth(setup.slab.length // setup.slab.count), rows, setup.tile)
    windows = np.zeros(2, WINDOW)
    windows["usual"] = min(2 * rows * setup.tile[0], LONGEST_WINDOW)
    needs = np.zeros((2, FOLDED_ROWS), np.int64)
    return Cuts(np.zeros(RING, DRAWN), channel, ghosts, stride, windows, needs)


@inlined
def _in_message(slab: Any, cuts: Cuts, box: np.ndarray, side: int, slot: int) -> Row:
    address = int64(box[side].ctypes.data) + slot * cuts.stride * (1 + slab.rules.labels)
    return address, address + cuts.stride * slab.rules.labels


@inlined
def _on_the_cut(slab: Any, side: int, tick: Tick, ghost: Row) -> None:
    own = row_at(slab, side * (slab.planes - 1), tick.row)
    if side == LEFT:
        along_x(slab, slab.kinds[0], ghost, own, tick.key, slab.start)
    else:  # the slab on the right counts these hops
        x, here = (slab.start + slab.planes) % slab.span, (own[0], ghost[0])
        flow = slab.no_flow + slab.whole_tiles * slab.rules.flow_stride
        attempt_rows(slab.rules, slab.kinds[0], own, ghost, flow, tick.key, x, 1, here)


@inlined
def _ghost(slab: Any, cuts: Cuts, side: int, plane: int, row: int) -> Row:
    entries = cuts.ghosts.entries[side]
    slot = slot_of(entries[entry_of(entries, row)], plane)
    return _in_message(slab, cuts, cuts.channel.inbox, side, slot)


@inlined
def _among_ghosts(slab: Any, cuts: Cuts, side: int, tick: Tick, plane: int) -> None:
    left = _ghost(slab, cuts, side, plane - (tick.axis == 0), tick.row)
    right = _ghost(slab, cuts, side, plane, tick.other)
    x = slab.start + side * slab.planes + plane - CUT
    x += slab.span * (int64(x < 0) - int64(x >= slab.span))
    if is_on_face(slab, tick):
        across_face(slab, tick, left, right, slab.ghost_flow, x)
    else:
        kind, here = slab.kinds[tick.axis], (left[0], right[0])
        attempt_rows(slab.rules, kind, left, right, slab.ghost_flow, tick.key, x, 1, here)


@inner
def resolve(slab: Any, cuts: Cuts, side: int, until: int) -> None:
    """Make the attempts of the ticks on a cut, up to that many, and those that lead up to them."""
    window = cuts.windows[side]
    wait(cuts.channel, side)
    while window.resolved < until:
        step = cuts.ghosts.steps[side, window.step]
        tick = tick_at(slab, cuts.ring, window.start + int64(step.tick))
        on_cut = int64(step.planes) & int64(tick.axis == 0) << CUT
        planes = (int64(step.planes) ^ on_cut) & (BEFORE << CUT * side)
        while planes:
            _among_ghosts(slab, cuts, side, tick, lowest_bit(uint64(planes)))
            planes &= planes - 1
        if on_cut:
            _on_the_cut(slab, side, tick, _ghost(slab, cuts, side, CUT - 1 + side, tick.row))
            window.resolved += 1
        window.step += 1


@inlined
def resolve_all(slab: Any, cuts: Cuts) -> None:
    for side in range(2):
        if cuts.windows[side].resolved < cuts.windows[side].fired:
            resolve(slab, cuts, side, cuts.windows[side].fired)


@inlined
def _pack(slab: Any, cuts: Cuts, side: int, entries: int) -> None:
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
def open_window(slab: Any, cuts: Cuts, side: int, start: int, stop: int) -> None:
    """Plan the ticks from `start` on, and post the rows that the neighbour needs for them."""
    window, ghosts, other = cuts.windows[side], cuts.ghosts, 1 - side
    resolve(slab, cuts, side, window.fired)
    is_thin = slab.planes < CUT  # then the plane at the other cut may be sent
    if is_thin and cuts.windows[other].resolved < cuts.windows[other].fired:
        resolve(slab, cuts, other, cuts.windows[other].fired)
    most = min(window.usual, stop - start)
    draw_ahead(slab, cuts.ring, start, start + most)
    plan = plan_window(ghosts, cuts.ring, side, start, most, window.is_tight)
    length, window.step, entries = plan
    window.start, window.stop, window.is_tight = start, start + length, length < most

    _pack(slab, cuts, side, entries)
    sent, received = ghosts.sizes[other], ghosts.sizes[side]
    size = cuts.stride * (1 + slab.rules.labels)
    post(cuts.channel, side, sent * size, received * size)
    window.messages += sent > 0
    window.rows += sent

    if window.stop < stop:
        fitting = length * ghosts.usual_rows // max(sent, received, 1)
        window.usual = min((3 * window.usual + min(fitting, 2 * length)) // 4 + 1, LONGEST_WINDOW)


@inlined
def needed(cuts: Cuts, side: int, tick: Tick) -> int:
    """How many ticks on the cut must be resolved before the tick's rows next to it are right."""
    one, other = uint64(tick.row & FOLDED_ROWS - 1), uint64(tick.other & FOLDED_ROWS - 1)
    return max(cuts.needs[side, one], cuts.needs[side, other])


@inlined
def fire(cuts: Cuts, side: int, tick: Tick) -> None:
    cuts.windows[side].fired += 1
    cuts.needs[side, tick.row & FOLDED_ROWS - 1] = cuts.windows[side].fired
