"""Which rows must cross a cut, so that both slabs can run through a stretch of ticks on their own.

Both know every tick ahead. Going back from the end of a stretch, each finds the attempts near the
cut whose outcome reaches it in time. The rows that those attempts touch are sent once, when the
stretch opens, and the receiver repeats the attempts on them: these copies are its ghosts.

A set of planes is a word, with bit CUT for the plane just after the cut. The two slabs do the very
same sums, so they agree on each stretch without a word.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from mpikmc.engines.channel import LEFT, RIGHT
from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.native import count_bits
from mpikmc.engines.vector.clock import RING, Drawn, drawn_at

CUT = 16
BEFORE = (1 << CUT) - 1  # the planes on its left
FOLDED_ROWS = 4096  # a tile's further rows share entries, which at worst sends a few too many

# A tick that has attempts that bear on the cut. `planes` are those of their right rows.
STEP = np.dtype([(name, np.uint32) for name in ("tick", "planes")])
# A row that is in the messages: in which planes, and the first of its slots in each message.
ENTRY = np.dtype([("row", np.uint32), ("planes", np.uint32), ("slots", np.uint32, 2)])


class Ghosts(NamedTuple):
    usual_rows: int  # of a message; it has room for twice as many
    too_far: int  # the first plane on either side that cannot be had
    patterns: np.ndarray  # uint32 [side, tick.first or tick.last]: the planes of a tick
    marks: np.ndarray  # uint32 [folded row]: planes
    steps: np.ndarray  # STEP [side, step], at the end; ticks count from the start of the stretch
    entries: np.ndarray  # ENTRY [side, place]: a hash table by row
    listed: np.ndarray  # int64 [entry]: the places in use, in order
    sizes: np.ndarray  # int64 [LEFT, RIGHT]: the rows that go out from either side of the cut


def make_ghosts(depth: int, usual_rows: int, edge: int, rows: int) -> Ghosts:
    """`depth` is the number of planes on either side that ghosts may come from. A tile has `edge`
    planes of that many `rows`."""
    folded = min(1 << (rows - 1).bit_length(), FOLDED_ROWS)
    patterns = np.zeros((2, edge), np.uint32)
    for plane in range(-depth, depth + 1):
        patterns[LEFT, plane % edge] |= 1 << CUT + plane
        patterns[RIGHT, -plane % edge] |= 1 << CUT + plane
    return Ghosts(
        usual_rows=usual_rows,
        too_far=1 << CUT + depth | 1 << CUT - 1 - depth,
        patterns=patterns,
        marks=np.zeros(folded, np.uint32),
        steps=np.zeros((2, RING), STEP),
        entries=np.zeros((2, folded), ENTRY),
        listed=np.zeros(folded, np.int64),
        sizes=np.zeros(2, np.int64),
    )


@inlined
def _spread(ghosts: Ghosts, side: int, tick: Drawn, source: int) -> int:
    """An attempt with a mark on either row, or along x into a plane of `source`, marks both rows.
    Returns the planes of those attempts. They are random, so nothing here branches."""
    marks, is_x = ghosts.marks, uint32(tick.crosses)
    left, right = tick.row & uint32(marks.size - 1), tick.other & uint32(marks.size - 1)
    ahead, behind = marks[right], marks[left]
    planes = ghosts.patterns[side, tick.last if side else tick.first]
    planes &= behind << is_x | ahead | source * is_x
    marks[left] = behind | planes >> is_x
    marks[right] |= planes
    return int64(planes)


@inner
def _look_ahead(ghosts: Ghosts, ring: np.ndarray, side: int, start: int, length: int) -> int:
    """How many of the ticks pass before a plane that cannot be had bears on the cut."""
    for row in range(ghosts.marks.size):
        ghosts.marks[row] = ghosts.too_far
    for i in range(length):
        tick = drawn_at(ring, start + i)
        if _spread(ghosts, side, tick, 0) >> CUT & tick.crosses:
            return i
    return length


@inlined
def _entry_of(entries: np.ndarray, row: int) -> int:
    """The place of a row, or the free one where it would go."""
    place = row & entries.size - 1
    while (entries[place].planes != 0) & (entries[place].row != row):
        place = place + 1 & entries.size - 1
    return place


@inner
def _look_back(ghosts: Ghosts, ring: np.ndarray, side: int, start: int, length: int) -> int:
    """List the steps. Returns the first, or -1 if they need a plane that cannot be had."""
    steps, first, reach = ghosts.steps[side], RING, 0
    for row in range(ghosts.marks.size):
        ghosts.marks[row] = 0
    for i in range(length - 1, -1, -1):
        planes = _spread(ghosts, side, drawn_at(ring, start + i), 1 << CUT)
        step = steps[uint64(first - 1)]
        step.tick, step.planes = i, planes
        first -= planes != 0
    for row in range(ghosts.marks.size):
        reach |= ghosts.marks[row]
    return -1 if reach & ghosts.too_far else first


@inner
def _give_slots(ghosts: Ghosts, ring: np.ndarray, side: int, start: int, first: int) -> int:
    """To the marked rows of the steps. Returns the number of entries, or -1 if too many."""
    marks, entries, sizes, count = ghosts.marks, ghosts.entries[side], ghosts.sizes, 0
    for row in range(entries.size):
        entries[row].planes = 0
    sizes[LEFT] = sizes[RIGHT] = 0
    for i in range(2 * first, 2 * RING):
        tick = drawn_at(ring, start + int64(ghosts.steps[side, i >> 1].tick))
        row = int64(tick.other if i & 1 else tick.row)
        place = _entry_of(entries, row)
        entry = entries[place]
        if not entry.planes:
            entry.row, entry.planes = row, marks[row & marks.size - 1]
            for half in range(2):
                entry.slots[half] = sizes[half]
                sizes[half] += count_bits(uint64(entry.planes >> CUT * half & BEFORE))
            ghosts.listed[count] = place
            count += 1
            if max(sizes[LEFT], sizes[RIGHT]) > 2 * ghosts.usual_rows:
                return -1
    return count


@inlined
def slot_of(entries: np.ndarray, row: int, plane: int) -> int:
    """Of a row in the message from its side of the cut."""
    entry, half = entries[_entry_of(entries, row)], int64(plane >= CUT)
    earlier = int64(entry.planes) & (1 << plane) - 1
    return int64(entry.slots[half]) + count_bits(uint64(earlier >> CUT * half))


@inlined
def plan_stretch(
    ghosts: Ghosts, ring: np.ndarray, side: int, start: int, length: int, is_tight: bool
) -> tuple[int, int, int]:
    """Returns the ticks of the stretch, `length` at most, its first step, and its entries.

    `is_tight` says that the depth is likely to cut it short.
    """
    while True:
        if is_tight:
            length = _look_ahead(ghosts, ring, side, start, length)
        first = _look_back(ghosts, ring, side, start, length)
        is_tight = first < 0
        if not is_tight:
            entries = _give_slots(ghosts, ring, side, start, first)
            if entries >= 0:
                return length, first, entries
            length //= 2
