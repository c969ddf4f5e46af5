"""Filling in the records of slab.py, and holding the memory that their addresses lead to."""

import math
import mmap
from contextlib import suppress

import numpy as np

from mpikmc.engines import gas
from mpikmc.engines.attempt_rates import window_ticks
from mpikmc.engines.changes import make_changes, reservoir_byte
from mpikmc.engines.contract import Setup
from mpikmc.engines.random import make_key
from mpikmc.engines.records import Address, dtype_of
from mpikmc.engines.vector import tables
from mpikmc.engines.vector.attempts import BY_ONE, BY_SHIFT, BY_TABLE, Variant, row_kernel
from mpikmc.engines.vector.slab import ChanceTable, SlabRecord, Stream, WindowRecord
from mpikmc.lattice.bonds import closed
from mpikmc.lattice.crystal import pieces
from mpikmc.lattice.tiles import lanes_per_replica
from mpikmc_analysis.traffic import ghost_depth

_LINE, _HUGE_PAGE = 64, 1 << 21


def aligned(size: int, margin: int = 0) -> np.ndarray:
    """Zeroed bytes, with room on both sides for vectors that overhang."""
    is_large = size > _HUGE_PAGE // 8 and hasattr(mmap, "MADV_HUGEPAGE")
    boundary, margin = _HUGE_PAGE if is_large else _LINE, margin + 2 * _LINE
    length = max(size, boundary) + 2 * margin + boundary
    pages = mmap.mmap(-1, length, mmap.MAP_PRIVATE) if is_large else None
    memory = np.frombuffer(pages, np.uint8) if pages else np.zeros(length, np.uint8)
    start = margin + -(memory.ctypes.data + margin) % boundary
    if pages:  # a last huge page that is only partly used would take its whole size
        with suppress(OSError):
            pages.madvise(mmap.MADV_HUGEPAGE, start, max(size - size % boundary, boundary))
    return memory[start : start + size]


class MemoryLayout:
    """`slabs` has the one record that the kernels get. `layers` are uint8 [plane, byte]."""

    def __init__(self, setup: Setup) -> None:
        self._setup, lattice = setup, setup.lattice
        self.tiles = (lattice.extents[1] // setup.tile[1], lattice.extents[2] // setup.tile[2])
        self.lanes = len(setup.batch) * math.prod(self.tiles)
        planes, plane = len(setup.slab.planes), len(setup.batch) * lattice.plane
        particles, labelled = (
            aligned(planes * size, self.lanes).reshape(planes, size)
            for size in (plane, plane if setup.conditions.labels else 0)
        )
        self.layers = particles, labelled
        if lattice.crystal:
            particles[:], labelled[:] = gas.state(setup), gas.labelled(setup)
        count = setup.model.states.species
        self.flow = np.zeros((count, self.lanes), np.int64)
        self.slabs = np.zeros(1, dtype_of(SlabRecord))
        self.windows = np.zeros(count * len(lattice.net.rates), dtype_of(WindowRecord))
        self._held: list[np.ndarray] = []
        self._tables: list[np.ndarray] = []
        for describe in (self._slab, self._rules, self._clock, self._faces, self._flows):
            describe(self.slabs[0])
        if lattice.has_closed:
            self._closed(self.slabs[0])
        self.set_field(0.0)

    def address(self, array: np.ndarray, holder: list[np.ndarray] | None = None) -> Address:
        """Where kernels find an aligned copy of the array, for as long as the holder lives."""
        copy = aligned(array.nbytes, self.lanes)
        copy[:] = np.ascontiguousarray(array).view(np.uint8).ravel()
        (self._held if holder is None else holder).append(copy)
        return int(copy.ctypes.data)

    def _row(self) -> Address:
        return self.address(np.zeros(self.lanes, np.uint8))

    def set_field(self, field: float, pushed: int = 0) -> None:
        setup, self._tables = self._setup, []
        made = tables.make_tables(setup.model, setup.lattice, setup.conditions, field, pushed)
        records = np.zeros(len(made.exact), dtype_of(ChanceTable))
        rough, states = made.rough if made.factors is None else made.factors, setup.model.states
        for name, kinds in {"exact": made.exact, "rough": rough}.items():
            offsets = kinds[0].nbytes * np.arange(len(kinds))
            records[name] = self.address(kinds, self._tables) + offsets
        for species, changes in enumerate(make_changes(states)):
            shifts = np.setdiff1d(states.up[species] - np.arange(states.size), 0)
            variant = Variant(
                factorised=made.factors is not None,
                labels=setup.conditions.labels,
                gas=bool(setup.lattice.crystal),
                closed=setup.lattice.has_closed,
                moves=BY_ONE if states.species == 1 else BY_SHIFT if len(shifts) == 1 else BY_TABLE,
            )
            own = made.species == species
            records["kernel"][own], records["shift"][own] = row_kernel(variant).address, shifts[0]
            records["changes"][own] = self.address(changes, self._tables)
            records["pieces"][own] = self.address(tables.in_pieces(changes), self._tables)
        self.windows["tables"] = self.address(records, self._tables) + records.itemsize * made.kinds

    def _slab(self, slab: np.void) -> None:
        setup, lattice, planes = self._setup, self._setup.lattice, self._setup.slab.planes
        net, windows, states = lattice.net, self.windows, setup.model.states
        windows["species"], windows["number"] = np.divmod(range(len(windows)), len(net.rates))
        rows = net.windows[windows["number"]]
        windows["source"], windows["target"] = rows[:, :2].T
        windows["offset"] = rows[:, 2:]
        slab["windows"] = windows.ctypes.data
        slab["layers"] = [layer.ctypes.data for layer in self.layers]
        slab["reservoir"] = self._row(), self._row()
        slab["start"], slab["planes"] = planes.start, len(planes)
        slab["whole_tiles"], slab["part_tile"] = divmod(len(planes), setup.tile[0])
        slab["plane_bytes"] = self.layers[0].shape[1]
        slab["span"], slab["periodic"] = lattice.spans[0], lattice.periodic
        slab["tile"], slab["size"] = setup.tile, net.size
        if reservoirs := setup.conditions.reservoirs:
            slab["filled"] = reservoir_byte(states)
            slab["labelled"] = [reservoir_byte(states, each.labelled) for each in reservoirs]

    def _rules(self, slab: np.void) -> None:
        setup, rules = self._setup, slab["rules"]
        first = setup.batch.start * lanes_per_replica(setup.lattice, setup.tile)
        lanes = range(first, first + self.lanes)
        rules["lanes"], rules["first_lane"] = self.lanes, first
        rules["edge"], rules["stride"] = setup.tile[0], setup.tile[0] * self.layers[0].shape[1]
        rules["labels"], rules["gas"] = setup.conditions.labels, gas.state(setup)
        rules["pieces"] = setup.model.states.size // 16 + 1
        rules["address"] = self.slabs["rules"].ctypes.data
        hop_keys = tables.lane_keys(make_key(setup.key, "hops"), lanes, 2)
        rules["hop_keys"] = self.address(hop_keys)
        rules["hop_keys_as_words"] = self.address(tables.in_word_order(hop_keys))
        label_keys = tables.lane_keys(make_key(setup.key, "labels"), lanes, 4)
        rules["label_keys"] = self.address(label_keys)

    def _closed(self, slab: np.void) -> None:
        setup, lattice, own = self._setup, self._setup.lattice, self._setup.slab.planes
        depth = ghost_depth(setup.slab.thinnest) if setup.slab.count > 1 else 0
        planes, windows = range(own.start - depth, own.stop + depth + 1), len(lattice.net.rates)
        shape = len(planes), *setup.tile[1:], windows, -(-self.lanes // 8)
        bits = aligned(math.prod(shape)).reshape(shape)
        for xs in pieces(planes, lattice.section * windows * len(setup.batch)):
            tiled = windows, len(xs), self.tiles[0], setup.tile[1], self.tiles[1], setup.tile[2]
            rows = closed(lattice, xs).reshape(tiled).transpose(1, 3, 5, 0, 2, 4)
            lanes = np.tile(rows.reshape(*rows.shape[:4], -1), len(setup.batch))
            bits[xs.start - planes.start :][: len(xs)] = np.packbits(lanes, -1, "little")
        self._held.append(bits)
        sizes = math.prod(shape[1:]), math.prod(shape[3:]), shape[4]
        slab["closed"] = bits.ctypes.data, planes.start, *sizes
        slab["rules"]["closed_stride"] = sizes[0] * setup.tile[0]

    def _clock(self, slab: np.void) -> None:
        setup, clock, planes = self._setup, slab["clock"], self._setup.slab.planes
        clock["key"] = make_key(setup.key, "clock")
        clock["attempts_key"] = make_key(setup.key, "attempts")
        clock["phases"] = planes.start % setup.tile[0], planes.stop % setup.tile[0]
        sums = np.cumsum(window_ticks(setup.model, setup.lattice, setup.conditions))
        bounds = np.full(1 << (len(sums) - 1).bit_length(), 1 << 63, np.uint64)
        bounds[: len(sums)] = np.append(0, sums[:-1]) / sums[-1] * 2.0**63
        clock["bounds"], clock["half"] = self.address(bounds), len(bounds) // 2

    def _faces(self, slab: np.void) -> None:
        faces = slab["faces"]
        faces["turns"] = (0b0011 if self.tiles[0] > 1 else 0) | (0b1100 if self.tiles[1] > 1 else 0)
        faces["spare"] = [[self._row(), self._row()] for _ in range(2)]
        for axis, shift, count in ((1, self.tiles[1], self.tiles[0]), (2, 1, self.tiles[1])):
            faces["shift"][axis], faces["period"][axis] = shift, shift * count
            position = np.arange(self.lanes) // shift % count
            masks = (-(position == end).astype(np.int8) for end in (count - 1, 0))
            faces["wraps"][axis] = [self.address(mask) for mask in masks]

    def _flows(self, slab: np.void) -> None:
        """With tags, each bond of a tick gets a row for its hops, for `tags.follow` to find."""
        flows, conditions = slab["flows"], self._setup.conditions
        is_tagged, stride = conditions.tracer_memory is not None, -(-self.lanes // _LINE) * _LINE
        slab["rules"]["flow_stride"] = stride if is_tagged else 0
        steps = conditions.steps_on(self._setup.lattice, len(self.flow)).T
        steps = np.zeros_like(steps) if is_tagged else steps
        keys = zip(steps.ravel().tolist(), self.windows["species"].repeat(3).tolist(), strict=True)
        numbers = {(0, 0): 0}
        own = [numbers.setdefault(key, len(numbers)) if key[0] else 0 for key in keys]
        rows = slab["whole_tiles"] + 1 if is_tagged else len(numbers)
        flows["uncounted"] = self.address(np.zeros((rows, stride), np.uint8))
        streams = np.zeros(len(numbers), dtype_of(Stream))
        streams["step"], species = np.transpose(list(numbers))
        streams["total"] = self.flow.ctypes.data + self.flow.strides[0] * species
        streams["recent"] = flows["uncounted"] + stride * np.arange(len(numbers))
        flows["streams"], flows["count"] = self.address(streams), len(streams)
        self.windows["streams"] = flows["streams"] + streams.itemsize * np.reshape(own, steps.shape)
        flows["total"], flows["species"] = self.flow.ctypes.data, len(self.flow)
        flows["on_ghosts"] = self._row()
