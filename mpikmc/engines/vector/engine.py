"""The vector engine as the run loop sees it: one slab, and its clock."""

import math

import numpy as np

from mpikmc.engines import gas, observer, tracers
from mpikmc.engines.attempt_rates import window_ticks
from mpikmc.engines.channel import Connect
from mpikmc.engines.contract import PROBE, BondWeights, Box, Planes, Setup, Tally
from mpikmc.engines.random import make_key
from mpikmc.engines.vector import paths
from mpikmc.engines.vector.cuts import make_cuts
from mpikmc.engines.vector.memory_layout import MemoryLayout
from mpikmc.engines.vector.state_encoding import StateEncoding
from mpikmc.engines.vector.tags import make_tags
from mpikmc.engines.vector.ticks import run_ticks


class VectorEngine:
    """See `contract.Engine`."""

    def __init__(self, setup: Setup, connect: Connect) -> None:
        self._encoding = StateEncoding(gas.padded(setup))
        setup = self._setup = self._encoding.setup
        self._layout = MemoryLayout(setup)
        self._layers, lanes = self._layout.layers, self._layout.lanes
        self._tick_rate = math.fsum(self.tick_rates(setup))
        self._time = 0.0
        self._flow_taken = np.zeros((setup.model.states.species, len(setup.batch)), np.int64)
        self._cuts = make_cuts(setup, lanes, connect)
        self._observer = observer.make_observer(setup, setup.tile[1:], connect)
        self._by_group = setup.groups.adder(self._observer.groups)
        is_tagged = setup.conditions.tracer_memory is not None
        self._tags = make_tags(setup, lanes, connect) if is_tagged else None

    @staticmethod
    def tick_rates(setup: Setup) -> np.ndarray:
        ticks = window_ticks(setup.model, setup.lattice, setup.conditions)
        return ticks * math.prod(setup.tile)

    def set_field(self, field: float, weights: BondWeights | None, pushed: int = 0) -> None:
        observer.set_weights(self._observer, self._encoding.weights(weights))
        self._layout.set_field(field, pushed)

    def _plain(self, layer: int, box: Box) -> np.ndarray:
        """A view as [replica, x, y tile, y in tile, z tile, z in tile, cavity of the cell]."""
        setup = self._setup
        first, edge = box.x.start - setup.slab.planes.start, setup.tile[1]
        order = *setup.tile[1:], setup.lattice.net.size, -1, *self._layout.tiles
        stored = self._layers[layer][first : first + len(box.x)].reshape(len(box.x), *order)
        (tile, y), tiles = divmod(box.y.start, edge), -(-len(box.y) // edge)
        return stored.transpose(4, 0, 5, 1, 6, 2, 3)[:, :, tile : tile + tiles, y : y + len(box.y)]

    def put(self, planes: Planes) -> None:
        gas.put(self._setup, self._encoding.renumbered(planes), self._plain)

    def get(self, box: Box) -> Planes:
        return self._encoding.renumbered(gas.get(self._setup, box, self._plain), back=True)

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
        columns = self._flow_taken.size if self._setup.conditions.flows else 0
        rows = np.zeros((np.count_nonzero(observe) + 1, columns), np.int64)
        ticks, done = self._ticks(times), 0
        while True:
            rest = ticks[done:], observe[done:], rows[np.count_nonzero(observe[:done]) :]
            state = self._layout.slabs, self._cuts, self._tags, self._observer, self._layers
            done += run_ticks(*state, *rest)
            if done == len(ticks):
                break
            assert self._tags
            more = tracers.grown(self._tags.tracers, self._tags.crossing.size)
            self._tags = self._tags._replace(tracers=more)
        self._time = float(times[-1])
        if columns:
            flows = rows[np.append(observe[observe > 0], 0) != PROBE]
            self._flow_taken += flows.sum(axis=0).reshape(self._flow_taken.shape)
        return rows

    def take(self) -> Tally:
        setup, flow, windows = self._setup, self._layout.flow, self._layout.windows
        flow[:, :: math.prod(self._layout.tiles)] += self._flow_taken
        tally = observer.count_hops(setup, windows["hops"], self._by_group(flow))
        if setup.conditions.field:  # all slabs have the same clock, and the first counts it
            tally["ticks"] = windows["ticks"] * (0 if setup.slab.index else len(setup.batch))
        windows["hops"] = windows["ticks"] = flow[:] = self._flow_taken[:] = 0
        tally |= tracers.take_tracks(self._tags.tracers, setup) if self._tags else {}
        return tally | observer.take_observations(self._observer, setup, self._encoding.bytes)

    def take_timings(self) -> dict[str, float]:
        more = (self._tags.parcels, self._tags.beyond) if self._tags else ()
        return observer.take_timings(self._observer, self._cuts.channel, *more)
