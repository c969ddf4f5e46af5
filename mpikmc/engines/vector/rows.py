"""The attempts that a tick makes on the rows of a slab."""

from numba import int8, int32, int64, uint32

from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.native import pointer
from mpikmc.engines.records import Address
from mpikmc.engines.vector import simd
from mpikmc.engines.vector.attempts import Sweep, attempt_rows
from mpikmc.engines.vector.clock import Tick
from mpikmc.engines.vector.simd import WIDTH, load, store
from mpikmc.engines.vector.slab import LaneRow, RowPair, SlabRecord, Stream, stream_at, window_at
from mpikmc.lattice.steps import FROM_LEFT, INSIDE

_MOST_ROWS = 127  # whose flow fits into int8


@inlined
def row_at(slab: SlabRecord, plane: int, row: int) -> LaneRow:
    offset = plane * slab.plane_bytes + row * slab.rules.lanes
    return LaneRow(slab.layers[0] + offset, slab.layers[1] + offset)


@inlined
def wrapped(x: int, length: int) -> int:
    """Modulo a length that it overshoots once at most, with no division."""
    return x + length * (int64(x < 0) - int64(x >= length))


@inlined
def _closed_at(slab: SlabRecord, tick: Tick, x: int) -> Address:
    closed = slab.closed
    if not closed.bits:
        return 0
    plane = x - closed.first
    plane = wrapped(plane, slab.span) if slab.periodic else plane
    cell = int64(uint32(tick.row) // uint32(slab.size))
    row = cell * closed.cell_bytes + window_at(slab.windows, tick.window).number * closed.row_bytes
    return closed.bits + plane * closed.plane_bytes + row


@inner
def _collect(slab: SlabRecord, stream: Stream) -> None:
    recent, total, step = pointer(stream.recent, int8), pointer(stream.total, int64), stream.step
    for lane in range(slab.rules.lanes):
        total[lane] += int64(int32(step)) * recent[lane]
        recent[lane] = 0
    stream.rows = 0


@inner
def collect_flow(slab: SlabRecord) -> None:
    for index in range(1, slab.flows.count):
        if stream_at(slab.flows.streams, index).rows:
            _collect(slab, stream_at(slab.flows.streams, index))


@inlined
def _flow_of(slab: SlabRecord, tick: Tick, role: int, bond: int, rows: int) -> Address:
    """Where to add up that many rows of hops, from one of a tick's bonds on."""
    stream = stream_at(window_at(slab.windows, tick.window).streams[role], 0)
    if stream.rows + rows > _MOST_ROWS:
        _collect(slab, stream)
    stream.rows += rows if stream.step else 0
    return stream.recent + bond * slab.rules.flow_stride


@inner
def _turn(slab: SlabRecord, axis: int, back: int, source: LaneRow, target: LaneRow) -> None:
    """Give each lane of the target that of the next tile in the source, or of the one before."""
    lanes, wraps = slab.rules.lanes, slab.faces.wraps[axis, back]
    shift = slab.faces.shift[axis] * (1 - 2 * back)
    around = shift - slab.faces.period[axis] * (1 - 2 * back)
    for layer in range(1 + slab.rules.labels):
        here, there = target[layer], source[layer]
        for i in range(0, lanes, WIDTH):
            moved = simd.where(load(wraps + i), load(there + i + around), load(there + i + shift))
            if i + WIDTH > lanes:
                moved = simd.where(simd.first_lanes(lanes - i), moved, load(here + i))
            store(here + i, moved)


@inner
def attempt_pair(
    slab: SlabRecord, tick: Tick, role: int, left: LaneRow, right: LaneRow, flow: Address, x: int
) -> int:
    """The attempts between two rows. Returns the number of hops.

    Where the neighbour of each lane lies in another tile, the right row is turned, and back.
    """
    rules, spare, along_y, along_z = slab.rules, slab.faces.spare, tick.turn & 3, tick.turn >> 2
    halfway = LaneRow(spare[0, 0], spare[0, 1]) if along_y else right
    turned = LaneRow(spare[1, 0], spare[1, 1]) if along_z else halfway
    y, z, upcoming = int64(1), int64(2), (left.particles, right.particles)
    if tick.turn:
        upcoming = left.particles + rules.stride, right.particles + rules.stride
    if along_y:
        _turn(slab, y, along_y - 1, right, halfway)
    if along_z:
        _turn(slab, z, along_z - 1, halfway, turned)
    table = window_at(slab.windows, tick.window).tables[role]
    pair = RowPair(left, turned, table, flow, _closed_at(slab, tick, x), tick.key)
    hops = attempt_rows(rules, Sweep(pair, x, 1, upcoming))
    if along_z:
        _turn(slab, z, 2 - along_z, turned, halfway)
    if along_y:
        _turn(slab, y, 2 - along_y, halfway, right)
    return hops


@inner
def at_end(slab: SlabRecord, tick: Tick, role: int, left: LaneRow, right: LaneRow, x: int) -> None:
    """The attempts on one row of bonds at an end of the slab."""
    hops = attempt_pair(slab, tick, role, left, right, _flow_of(slab, tick, role, 0, 1), x)
    window_at(slab.windows, tick.window).hops += hops


@inner
def with_reservoir(slab: SlabRecord, tick: Tick, side: int, x: int) -> None:
    reservoir = LaneRow(slab.reservoir[0], slab.reservoir[1])
    for i in range(0, slab.rules.lanes, WIDTH):
        store(reservoir.particles + i, simd.bytes_of(slab.filled))
        store(reservoir.labelled + i, simd.bytes_of(slab.labelled[side]))
    left = row_at(slab, slab.planes - 1, tick.row) if side else reservoir
    right = reservoir if side else row_at(slab, 0, tick.other)
    at_end(slab, tick, FROM_LEFT + side, left, right, x)


@inlined
def _pair(slab: SlabRecord, tick: Tick, plane: int) -> tuple[LaneRow, LaneRow]:
    return row_at(slab, plane - tick.crosses, tick.row), row_at(slab, plane, tick.other)


@inner
def _on_face(slab: SlabRecord, tick: Tick, first: int, bonds: int) -> None:
    for bond in range(first, bonds):
        plane, role = tick.first + bond * slab.rules.edge, int64(INSIDE)
        (left, right), flow = _pair(slab, tick, plane), _flow_of(slab, tick, role, bond, 1)
        hops = attempt_pair(slab, tick, role, left, right, flow, slab.start + plane)
        window_at(slab.windows, tick.window).hops += hops


@inlined
def inside(slab: SlabRecord, tick: Tick, next_tick: Tick) -> None:
    """The attempts of a tick between cavities of this slab.

    The window is random, so it enters by arithmetic: a branch on it would be mispredicted.
    """
    bond = tick.crosses & int64(tick.first == 0)  # the one at the end is not inside
    bonds = slab.whole_tiles + (tick.first < slab.part_tile)
    if tick.turn:
        _on_face(slab, tick, bond, bonds)
        return
    rules, window = slab.rules, window_at(slab.windows, tick.window)
    next_left, next_right = _pair(slab, next_tick, next_tick.first)
    while bond < bonds:
        run, plane = min(bonds - bond, _MOST_ROWS), tick.first + bond * rules.edge
        (left, right), flow = _pair(slab, tick, plane), _flow_of(slab, tick, INSIDE, bond, run)
        x, upcoming = slab.start + plane, (next_left.particles, next_right.particles)
        pair = RowPair(
            left, right, window.tables[INSIDE], flow, _closed_at(slab, tick, x), tick.key
        )
        window.hops += attempt_rows(rules, Sweep(pair, x, run, upcoming))
        bond += run
