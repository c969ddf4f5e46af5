"""The vector engine as the run loop sees it: storage, tables and the clock of one slab."""

import math

import numpy as np

from mpikmc.engines import needs, observer, tracers
from mpikmc.engines.channel import Connect
from mpikmc.engines.contract import PROBE, BondWeights, Box, Planes, Setup, Tally
from mpikmc.engines.random import make_key
from mpikmc.engines.vector import paths, tables
from mpikmc.engines.vector.attempts import row_kernel
from mpikmc.engines.vector.cuts import make_cuts
from mpikmc.engines.vector.rows import SLAB
from mpikmc.engines.vector.tags import make_tags
from mpikmc.engines.vector.ticks import run_ticks
from mpikmc.lattice.tiles import lanes_per_replica

_LINE, _HUGE_PAGE = 64, 1 << 21


def _aligned(size: int, margin: int = 0) -> np.ndarray:
    """Zeroed bytes, with room on both sides for vectors that overhang."""
    # NumPy asks the kernel for huge pages from 4 MiB on.
    boundary, least = (_HUGE_PAGE, 2 * _HUGE_PAGE) if size > _HUGE_PAGE // 8 else (_LINE, 0)
    margin += 2 * _LINE
    memory = np.zeros(max(size, least) + 2 * margin + boundary, np.uint8)
    start = margin + -(memory.ctypes.data + margin) % boundary
    return memory[start : start + size]


class VectorEngine:
    """See `contract.Engine`."""

    def __init__(self, setup: Setup, connect: Connect) -> None:
        self._setup = setup
        lattice, tile, labels = setup.lattice, setup.tile, setup.conditions.labels
        self._tiles = (lattice.extents[1] // tile[1], lattice.extents[2] // tile[2])
        self._lanes = len(setup.batch) * math.prod(self._tiles)
        self._weights = needs.clock_weights(setup.model, lattice, setup.conditions)
        self._tick_rate = needs.attempt_rate(setup.model) * math.prod(tile) * sum(self._weights)
        self._time = 0.0

        planes, plane = len(setup.slab.planes), len(setup.batch) * lattice.plane
        particles, labelled = (
            _aligned(planes * size, self._lanes).reshape(planes, size)
            for size in (plane, plane * labels)
        )
        self._layers = particles, labelled
        self._flow = np.zeros(self._lanes, np.int64)
        self._flow_taken = 0
        self._held: list[np.ndarray] = []
        self._tables: list[np.ndarray] = []
        self._slabs = np.zeros(1, SLAB)
        self._describe_slab()
        self._describe_rules()
        self._describe_tables(0.0)

        self._cuts = make_cuts(setup, self._lanes, connect)
        self._observer = observer.make_observer(setup, (tile[1], tile[2]), connect)
        self._tags = None
        if setup.conditions.tracer_memory is not None:
            self._tags = make_tags(setup, self._lanes, connect)
            self._keep_hops_apart()

    @staticmethod
    def tick_rates(setup: Setup) -> np.ndarray:
        weights = needs.clock_weights(setup.model, setup.lattice, setup.conditions)
        return needs.attempt_rate(setup.model) * math.prod(setup.tile) * np.array(weights)

    def set_field(self, field: float, weights: BondWeights) -> None:
        observer.set_weights(self._observer, weights)
        self._describe_tables(field)

    def _describe_tables(self, field: float) -> None:
        setup, rules = self._setup, self._slabs[0]["rules"]
        made = tables.make_tables(setup.model, setup.conditions, field)
        rough = made.rough if made.factors is None else made.factors
        self._tables = []
        rules["exact"] = [self._address(kind, self._tables) for kind in made.exact]
        rules["rough"] = [self._address(kind, self._tables) for kind in rough]
        rules["kernel"] = row_kernel(made.factors is not None, setup.conditions.labels).address

    def _address(self, array: np.ndarray, holder: list[np.ndarray] | None = None) -> int:
        """Where kernels find an aligned copy of the array, while the holder or the engine lives."""
        copy = _aligned(array.nbytes, self._lanes)
        copy[:] = np.ascontiguousarray(array).view(np.uint8).ravel()
        (self._held if holder is None else holder).append(copy)
        return int(copy.ctypes.data)

    def _describe_slab(self) -> None:
        setup, slab = self._setup, self._slabs[0]
        lattice, planes = setup.lattice, setup.slab.planes
        row = np.zeros(self._lanes, np.uint8)
        slab["cavities"] = [layer.ctypes.data for layer in self._layers]
        slab["spare"] = [self._address(row), self._address(row)]
        slab["recent_flow"], slab["no_flow"] = self._address(row), self._address(row)
        slab["ghost_flow"] = self._address(row)
        slab["flow"] = self._flow.ctypes.data
        slab["start"], slab["planes"] = planes.start, len(planes)
        slab["whole_tiles"], slab["part_tile"] = divmod(len(planes), setup.tile[0])
        slab["plane_bytes"] = self._layers[0].shape[1]
        slab["span"], slab["periodic"] = lattice.spans[0], lattice.periodic
        slab["tile"] = setup.tile
        slab["phases"] = planes.start % setup.tile[0], planes.stop % setup.tile[0]
        if setup.conditions.reservoirs:
            slab["labelled"] = [reservoir.labelled for reservoir in setup.conditions.reservoirs]

        for axis, shift, count in ((1, self._tiles[1], self._tiles[0]), (2, 1, self._tiles[1])):
            slab["shift"][axis], slab["period"][axis] = shift, shift * count
            position = np.arange(self._lanes) // shift % count
            masks = (-(position == end).astype(np.int8) for end in (count - 1, 0))
            slab["wraps"][axis] = [self._address(mask) for mask in masks]

        slab["clock_key"] = make_key(setup.key, "clock")
        slab["attempts_key"] = make_key(setup.key, "attempts")
        bounds = np.cumsum(self._weights)
        slab["axis_bounds"] = bounds[:2] / bounds[2] * 2.0**63
        slab["flow_axis"], slab["kinds"] = setup.conditions.axis, tables.INSIDE
        if setup.conditions.field:
            slab["kinds"][setup.conditions.axis] = tables.IN_FIELD

    def _keep_hops_apart(self) -> None:
        """Each bond of a tick gets a row for its hops, in which `tags.follow` finds them."""
        slab, stride = self._slabs[0], -(-self._lanes // _LINE) * _LINE
        slab["flow_axis"], slab["rules"]["flow_stride"] = -1, stride
        slab["no_flow"] = self._address(np.zeros((slab["whole_tiles"] + 1, stride), np.uint8))

    def _describe_rules(self) -> None:
        setup, rules = self._setup, self._slabs[0]["rules"]
        first = setup.batch.start * lanes_per_replica(setup.lattice, setup.tile)
        lanes = range(first, first + self._lanes)
        rules["lanes"], rules["first_lane"] = self._lanes, first
        rules["edge"], rules["stride"] = setup.tile[0], setup.tile[0] * self._layers[0].shape[1]
        rules["labels"] = setup.conditions.labels
        rules["address"] = self._slabs["rules"].ctypes.data
        hop_keys = tables.lane_keys(make_key(setup.key, "hops"), lanes, 2)
        rules["hop_keys"] = self._address(hop_keys)
        rules["hop_keys_as_words"] = self._address(tables.in_word_order(hop_keys))
        rules["label_keys"] = self._address(
            tables.lane_keys(make_key(setup.key, "labels"), lanes, 4)
        )

    def _plain(self, layer: int, box: Box) -> np.ndarray:
        """A view as [replica, x, y tile, y in tile, z tile, z in tile]."""
        first, edge = box.x.start - self._setup.slab.planes.start, self._setup.tile[1]
        stored = self._layers[layer][first : first + len(box.x)]
        stored = stored.reshape(len(box.x), *self._setup.tile[1:], -1, *self._tiles)
        (tile, y), tiles = divmod(box.y.start, edge), -(-len(box.y) // edge)
        return stored.transpose(3, 0, 4, 1, 5, 2)[:, :, tile : tile + tiles, y : y + len(box.y)]

    def put(self, planes: Planes) -> None:
        for layer, values in enumerate((planes.particles, planes.labelled)):
            if values is not None:
                view = self._plain(layer, planes.box)
                view[...] = values.reshape(view.shape)

    def get(self, box: Box) -> Planes:
        shape = (-1, len(box.x), len(box.y), self._setup.lattice.extents[2])
        labels = self._setup.conditions.labels
        return Planes(
            box.x.start,
            self._plain(0, box).copy().reshape(shape),
            self._plain(1, box).copy().reshape(shape) if labels else None,
            box.y.start,
        )

    def start(self, time: float, private: list[np.ndarray] | None) -> None:
        self._time = time
        if self._tags:
            tagged = paths.restore(self._setup, self._tagged_layer, private)
            self._tags = self._tags._replace(tracers=tagged)

    def private(self) -> list[np.ndarray]:
        return paths.save(self._setup, self._tagged_layer, self._tags.tracers) if self._tags else []

    @property
    def _tagged_layer(self) -> np.ndarray:
        """Without labels, all particles are tagged."""
        return self._layers[self._setup.conditions.labels]

    def _ticks(self, times: np.ndarray) -> np.ndarray:
        """The first tick of each stretch of time, and the one after its last."""
        bounds = np.concatenate([[self._time], times])
        if not self._setup.conditions.transient:
            # Only long-time averages matter, and the number of ticks would add noise to them.
            counts = np.floor(bounds * self._tick_rate).astype(np.int64)
            return np.column_stack([counts[:-1], counts[1:]])
        return self._setup.once(lambda: self._poisson_ticks(bounds))

    def _poisson_ticks(self, bounds: np.ndarray) -> np.ndarray:
        ticks = np.zeros((len(bounds) - 1, 2), np.int64)
        for i, (start, span) in enumerate(zip(bounds[:-1], np.diff(bounds), strict=True)):
            key = make_key(self._setup.key, "ticks", float(start).hex())
            count = np.random.default_rng(key).poisson(span * self._tick_rate)
            ticks[i] = key >> 3, (key >> 3) + count
        return ticks

    def advance(self, times: np.ndarray, observe: np.ndarray) -> np.ndarray:
        observe = np.asarray(observe, np.uint8)
        columns = len(self._setup.batch) * self._setup.conditions.flows
        rows = np.zeros((np.count_nonzero(observe) + 1, columns), np.int64)
        ticks, done = self._ticks(times), 0
        while True:
            rest = ticks[done:], observe[done:], rows[np.count_nonzero(observe[:done]) :]
            done += run_ticks(
                self._slabs, self._cuts, self._tags, self._observer, self._layers, *rest
            )
            if done == len(ticks):
                break
            assert self._tags
            more = tracers.grown(self._tags.tracers, self._tags.crossing.size)
            self._tags = self._tags._replace(tracers=more)
        self._time = float(times[-1])
        self._flow_taken += int(rows.sum(axis=1)[np.append(observe[observe > 0], 0) != PROBE].sum())
        return rows

    def take(self) -> Tally:
        slab, setup = self._slabs[0], self._setup
        tally = {
            "hops": np.array(slab["hops"]),
            "flow": np.array(self._flow.sum() + self._flow_taken),
        }
        if setup.conditions.field:
            tally["ticks"] = np.array(
                slab["flow_ticks"] * len(setup.batch) * (not setup.slab.index)
            )
        slab["hops"] = slab["flow_ticks"] = self._flow[:] = self._flow_taken = 0
        tally |= tracers.take_tracks(self._tags.tracers) if self._tags else {}
        return tally | observer.take_observations(self._observer, setup)

    def take_timings(self) -> dict[str, float]:
        more = (self._tags.parcels, self._tags.beyond) if self._tags else ()
        return observer.take_timings(self._observer, self._cuts.channel, *more)
