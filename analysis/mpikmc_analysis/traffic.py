"""What crosses a cut between slabs, and what that costs. docs/scaling.md gives the model.

The vector engine takes the size of its messages from here, and the plan its number of slabs.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .files.records import PointRecord
from .measures import MEASURES, Measure

LONGEST_STRETCH = 2047  # ticks
_MESSAGE_BYTES = 1 << 15  # MPI libraries send longer ones in several steps
_DEEPEST = 14  # planes of ghosts
_GHOST_SECONDS = 1e-9  # for each byte of a row, and each attempt on a bond in a stretch
_TICK_SECONDS, _LOOK_SECONDS = 25e-9, 4e-9  # of any tick, and more for each cut


class Network(NamedTuple):
    """Of an exchange with both neighbours at once."""

    latency: float  # seconds
    bandwidth: float  # bytes a second


def row_bytes(lanes: float) -> int:
    """Of one layer of a row in a message: whole cache lines."""
    return math.ceil(lanes / 64) * 64


def message_rows(size: int, tile_rows: int, latency: float) -> int:
    """How many rows of that many bytes a message usually has.

    Twice the rows halve the cost of the latency, and double that of the attempts on ghosts.
    """
    best = math.sqrt(latency * tile_rows / (_GHOST_SECONDS * (size + 64)))
    return int(max(min(best, _MESSAGE_BYTES / size), 1))


def ghost_depth(thinnest: int) -> int:
    """The planes beyond a cut that a slab may copy: they must all be its neighbour's."""
    return min(thinnest, _DEEPEST)


class Traffic(NamedTuple):
    """Across one cut, each way, in a unit of simulated time."""

    messages: float
    size: float  # bytes in all
    planes: float  # the work that it adds, as a number of planes


class Workload(NamedTuple):
    """What the cost of a slab depends on. A cell counts as its cavities side by side along z.

    `weights` are the rates of the windows that cross to the next plane, and of all others, for one
    cavity.
    """

    measure: Measure
    engine: str
    plane: int  # cavities
    periodic: bool
    tile: tuple[int, ...]
    weights: tuple[float, ...]
    attempt_rate: float
    sample_rate: float

    @classmethod
    def of(
        cls, point: PointRecord, measure: str, engine: str, tile: Sequence[int], sample_rate: float
    ) -> "Workload":
        net, rates, (x, y, z) = point.net, point.types.rates, (*tile, 1, 1)[:3]
        crossing = max(float(net.rates @ net.windows[:, 2]) / net.size, 1e-9 * net.neighbours)
        attempts = (rates + rates.transpose(1, 0, 3, 2)).max(axis=(2, 3))
        attempt_rate = np.average(attempts[*net.types[net.windows[:, :2]].T], weights=net.rates)
        layout = (
            point.box_cavities // point.shape[0],
            point.boundary == "periodic",
            (x, y, z * net.size),
        )
        weights = crossing, max(net.neighbours / 2 - crossing, 0)
        return cls(MEASURES[measure], engine, *layout, weights, float(attempt_rate), sample_rate)

    @property
    def tick_rate(self) -> float:
        is_ticking = self.engine == "vector"
        return self.attempt_rate * sum(self.weights) * math.prod(self.tile) * is_ticking

    def traffic(self, thinnest: int, batch: float, latency: float) -> Traffic:
        """The laws for the stretches are fitted to counts from the engine."""
        rows, layers = math.prod(self.tile[1:]), self.measure.layers
        lanes, share = batch * self.plane / rows, self.weights[0] / sum(self.weights)
        firings = self.attempt_rate * self.weights[0] * rows
        samples = self.sample_rate * self.measure.samples_across
        halo = samples * lanes * rows * layers / 2  # it goes one way only
        if self.engine != "vector":
            return Traffic(firings + samples, firings * lanes * layers + halo, share)

        # A stretch lasts for `span` attempts on each bond, as far as depth and message allow.
        size, depth = row_bytes(lanes) * layers, ghost_depth(thinnest)
        sideways, usual = 2 * (1 / share - 1), message_rows(size, rows, latency)
        reach = (math.factorial(depth + 1) / rows) ** (1 / (depth + 1))
        deepest = reach * (0.6 + 0.25 * reach) / (1 + sideways * reach) ** 0.26
        longest = span = min(deepest, LONGEST_STRETCH * share / math.prod(self.tile))
        for _ in range(5):
            span = min(longest, usual / rows / math.sqrt(1 + sideways * span))
        copies, attempts = math.sqrt(1 + sideways * span), 1 + (0.5 + 0.75 * sideways) * span
        messages = min(firings / (rows * span) + self.sample_rate / 2, firings) + samples
        if self.measure.has_tags:
            messages += firings * (1 + 3 / 8 / share)
        work = share * (1.5 * attempts + copies - 0.5)
        return Traffic(messages, firings * copies * size + halo, work)

    def _cuts(self, slabs: int) -> int:
        return 0 if slabs == 1 else 1 if slabs == 2 and not self.periodic else 2

    def fixed_seconds(self, slabs: int) -> float:
        """What the ticks of a unit of time cost a slab, however thin."""
        return self.tick_rate * (_TICK_SECONDS + self._cuts(slabs) * _LOOK_SECONDS)

    def planes(self, length: int, slabs: int, batch: float, latency: float) -> float:
        """The work of the thickest slab and its cuts."""
        more = self.traffic(length // slabs, batch, latency).planes
        return math.ceil(length / slabs) + self._cuts(slabs) * more

    def seconds(
        self, each: float, length: int, slabs: int, batch: float, network: Network
    ) -> float:
        """Of a unit of time, where a plane of one replica takes `each`."""
        messages, size, _ = self.traffic(length // slabs, batch, network.latency)
        exchange = messages * network.latency + size / network.bandwidth
        work = each * batch * self.planes(length, slabs, batch, network.latency)
        return work + self.fixed_seconds(slabs) + exchange * self._cuts(slabs) / 2
