"""Uptake and exchange of a mixture. One curve has to show the fastest species and the slowest."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from mpikmc.engines.contract import Conditions, Planes, Tally
from mpikmc.inputs import Point
from mpikmc.measures.base import Choices
from mpikmc.measures.exchange import Exchange
from mpikmc.measures.mixed.parts import Mixed
from mpikmc.measures.transient import FEWEST, LEFT, SAMPLES, Transient
from mpikmc.model import hopping
from mpikmc.model.memory_correction import Among


class MixedExchange(Mixed, Transient):
    """Its parts only give the times: a composition settles about as slowly as labels do."""

    name = "exchange"
    part = Exchange

    def first(self) -> np.ndarray:
        """[species, type]: the (labelled) loadings at the start."""
        return np.zeros((len(self.parts), len(self.guests.f)))

    @cached_property
    def ends(self) -> np.ndarray:
        """[start or gas or end, species]: those loadings, as means over the lattice."""
        first, last = self.first(), self.guests.states.counts @ self.state.p.T
        end = (first + self.survey.reached * (last - first)) @ self.lattice.type_shares
        return np.array([first @ self.guests.shares, self.loadings, end])

    def choose(self, replicas: int, engine: str) -> Choices:
        return {"rows": self.rows}

    def sample_times(self, duration: float) -> np.ndarray:
        """As a power of the sample's number: a higher one, the more the species differ."""
        quickest = min(p.default_time() / max(p.equilibrium.gamma, 1) for p in self.parts)
        power = 2 + math.log(max(duration / quickest, 1) ** 1.5, SAMPLES)
        steps = np.arange(1, self.rows + 1) / SAMPLES
        return duration * np.where(steps < 1, steps ** round(power, 2), steps**2)

    def is_over(self, loadings: np.ndarray, cavities: float) -> bool:
        """`loadings` are [species, sample]. A species may pass its end before it stays there."""
        start, _, end = self.ends
        misses = abs(np.column_stack([start, loadings]) - end[:, None])
        noise = np.sqrt([part.equilibrium.variance / cavities for part in self.parts])
        allowed = LEFT * misses.max(axis=1)
        least = SAMPLES if (noise > allowed).any() else FEWEST
        if self.rows == SAMPLES or loadings.shape[1] < least:
            return False
        if not self.survey.is_exact and min(self.survey.reached) < 1 - LEFT / 2:
            misses = abs(loadings - loadings[:, [int(0.7 * loadings.shape[1])]])
        return bool((misses[:, -1] <= allowed + 2 * noise).all())

    def constants(self, interval: float) -> dict[str, Any]:
        return Transient.constants(self, interval) | {"ends": self.ends}

    @property
    def reach(self) -> float:
        return float(self.lattice.type_shares @ self.survey.reached)

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        return Transient.series(self, tally, samples, duration, replicas)

    def warmup(self, precision: float) -> float:
        return 0.0

    def settling_time(self) -> float:
        return Transient.settling_time(self)

    def pictures(self, sample: int, states: Iterable[Planes]) -> np.ndarray:
        """With the species as a first axis."""
        held, found = self.guests.states.held, np.int64(0)
        for planes in states:
            own = [
                planes._replace(
                    particles=held(planes.particles, a),
                    labelled=None if planes.labelled is None else held(planes.labelled, a),
                )
                for a in range(len(self.parts))
            ]
            found = found + np.array([Transient.pictures(self, sample, [each]) for each in own])
        return np.array(found)


class MixedUptake(MixedExchange):
    name = "uptake"

    def __init__(
        self, point: Point, choices: Choices | None = None, among: Among | None = None
    ) -> None:
        super().__init__(point, choices, among)
        self._start = self.blend.model.equilibrium(self.blend.start)
        # The cost goes by the hops halfway, since either end may be an empty lattice.
        halfway = tuple(((self._start.loadings + self.loadings) / 2).tolist())
        self.model = self.blend.model.together(self.blend.model.with_traces(halfway))
        self.typical = self.model.equilibrium(sum(halfway))
        self.mean_rates, self.mean_rate, self.conduction = hopping(
            self.model, self.lattice, self.typical
        )

    def typical_loading(self) -> float:
        return min((self.point.uptake_from + self.point.loading) / 2, self.model.full / 2)

    def first(self) -> np.ndarray:
        return self.guests.states.counts @ self._start.p.T

    def conditions(self) -> Conditions:
        return Conditions(self.reservoirs(), profile=True, transient=True)

    def start(self, planes: range) -> tuple[np.ndarray, np.ndarray]:
        return self.uniform(self._start.p, planes)
