"""The two measures of the Onsager matrix. All species count their hops by the same steps."""

import itertools
from functools import lru_cache
from typing import Any

import numpy as np

from mpikmc.engines.contract import PROBE, BondWeights, Tally
from mpikmc.inputs import Point
from mpikmc.inputs.mixtures import Blend
from mpikmc.measures.base import Choices
from mpikmc.measures.collective import Collective, current_series
from mpikmc.measures.drift import ROUND, Drift
from mpikmc.measures.mixed.parts import Mixed, joined, stacked
from mpikmc.model import Mixture, Model
from mpikmc.model.memory_correction import Among
from mpikmc.model.mixture import twins
from mpikmc.model.states import mixed_states


class MixedDrift(Mixed, Drift):
    """Each round pushes one species, which gives one column of the matrix. For `drift.self`, the
    labelled half of a lone species and the other half are the two."""

    part = Drift

    def __init__(
        self, point: Point, choices: Choices | None = None, among: Among | None = None
    ) -> None:
        super().__init__(point, choices, among)
        self.turns, self.first_blocks = len(self.parts), ROUND * len(self.parts)
        self.field = min(part.field for part in self.parts)
        for part in self.parts:
            part.steps, part.field = self.steps, self.field

    def blend_of(self, point: Point) -> Blend:
        half, odd = divmod(point.lattice.particles(point.loading), 2)
        loadings = half / point.lattice.cavities, (half + odd) / point.lattice.cavities
        return point.blend or Blend(_twins(point.model), loadings)

    def choose(self, replicas: int, engine: str) -> Choices:
        own = [part.choose(replicas, engine) for part in self.parts]
        strength, block = min(e["strength"] for e in own), max(e["block"] for e in own)
        return {"strength": strength, "block": block, "both_ways": self.both_ways}

    def weights_in(self, field: float, pushed: int = 0) -> BondWeights | None:
        return joined([part.weights_in(field, pushed) for part in self.parts])

    def absorb(self, tally: Tally, before: int) -> Tally:
        if "ticks" not in tally:
            return tally
        own = zip(self.parts, np.split(tally["ticks"], self.turns), strict=True)
        return tally | stacked([part.absorb({"ticks": ticks}, before) for part, ticks in own])

    def constants(self, interval: float) -> dict[str, Any]:
        return super().constants(interval) | {"axis": self.axis, "scatter": self.scatter()}

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        ticks = {"ticks": tally["ticks"]} if "ticks" in tally else {}
        return super().series(tally, samples, duration, replicas) | ticks

    def settling_time(self) -> float:
        return self.turns * super().settling_time()

    def time_for(self, precision: float, replicas: int) -> float:
        return self.turns * super().time_for(precision, replicas)


@lru_cache(16)
def _twins(model: Model) -> Mixture:
    return twins(model, mixed_states([(model.nmax, model.nmax)]))


class MixedCollective(Mixed):
    """The product of two flows follows from the square of their sum, less their own squares."""

    part = Collective

    def __init__(
        self, point: Point, choices: Choices | None = None, among: Among | None = None
    ) -> None:
        super().__init__(point, choices, among)
        self._own = [part for part in self.parts if isinstance(part, Collective)]
        self._pairs = list(itertools.combinations_with_replacement(range(len(self.parts)), 2))
        self.carry_rows = len(self._pairs) * self.parts[0].carry_rows
        for part in self.parts:
            part.steps = self.steps

    def probe_times(self, key: int, samples: np.ndarray) -> np.ndarray:
        return self.parts[0].probe_times(key, samples)

    def absorb_flows(
        self, rows: np.ndarray, kinds: np.ndarray, before: int, carry: np.ndarray
    ) -> Tally:
        """The probes of each species are first brought to a unit that suits it."""
        shifts = np.outer([part.shift for part in self._own], np.append(kinds == PROBE, 0))[
            ..., None
        ]
        flows = np.array(np.split(rows, len(self.parts), axis=1)) + (1 << shifts >> 1) >> shifts
        sums = (flows[a] + flows[b] * (a != b) for a, b in self._pairs)
        own = zip(sums, np.split(carry, len(self._pairs)), strict=True)
        return stacked([self._own[0].squared(each, kinds, before, kept, 0) for each, kept in own])

    def _products(self, squares: np.ndarray) -> np.ndarray:
        """Twice those of [species, species], from the squares [pair]."""
        of = dict(zip(self._pairs, squares, strict=True))
        found = np.zeros((len(self.parts),) * 2 + squares.shape[1:], np.int64)
        for (a, b), each in of.items():
            found[a, b] = found[b, a] = 2 * each if a == b else each - of[a, a] - of[b, b]
        return found

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        series = {"squares": self._products(tally["squares"]) / 2, "windows": tally["windows"][0]}
        if "current_squares" in tally:
            hops = [part.probe_hops(duration / samples) for part in self._own]
            series |= stacked(
                [
                    stacked(
                        [
                            current_series(x, one * other / 2)
                            for x, other in zip(row, hops, strict=True)
                        ]
                    )
                    for row, one in zip(self._products(tally["current_squares"]), hops, strict=True)
                ]
            )
        return series | {"own_hops": tally["own_hops"]}

    def time_for(self, precision: float, replicas: int) -> float:
        """All take the window that the slowest needs, and a rare one must hop often enough."""
        window = max(part.window(precision) for part in self._own)
        hops = min(p.currents.squares(p.mean_rates) for p in self.parts) / self.steps.longest**2
        return 1 / (hops * replicas * precision**2) + max(
            part.time_for(precision, replicas) * window / part.window(precision)
            for part in self._own
        )
