"""Ds from the mean square displacement of tagged particles, their memory, and their neighbours."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from mpikmc.engines.contract import PATH_LEVELS, Conditions, Tally
from mpikmc.inputs import Point
from mpikmc.lattice.steps import MOST_DIRECTIONS, Moves, moves
from mpikmc.lattice.symmetry import like_axes
from mpikmc.measures.base import Choices, Measure
from mpikmc.model.memory_correction import Among, Memory, particle_memory
from mpikmc_analysis.estimators import slow_errors

# Bounds on the automatic number of tags, over all replicas.
_ENOUGH = 1 << 14  # for good curves, however loose the precision
_MOST, _CAVITIES_PER_TAG = 1 << 18, 1024  # the larger of the two keeps the memory small
_ATTEMPTS_PER_TAGGED_HOP = 100  # beyond, the tags would take most of the vector engine's time


class Tracer(Measure):
    def __init__(
        self, point: Point, choices: Choices | None = None, among: Among | None = None
    ) -> None:
        super().__init__(point, choices, among)
        self.particles = self.lattice.particles(point.loading)
        self.tagged = min(self.choices.get("tagged", point.tagged or _ENOUGH), self.particles)

    def choose(self, replicas: int, engine: str) -> Choices:
        """As many tags as reach the precision in the shortest run that can show a linear MSD."""
        if self.point.tagged:
            return {"tagged": self.tagged}
        most = max(_MOST, replicas * self.lattice.cavities // _CAVITIES_PER_TAG)
        wanted = float(most)
        if self.point.run.precision:
            wanted = max(self._tag_time(self.precision) / self._least_time(self.precision), _ENOUGH)
        attempts = self.attempt_rate / (2 * self.mean_rate) if engine == "vector" else math.inf
        worth = max(self.particles * attempts / _ATTEMPTS_PER_TAGGED_HOP, _ENOUGH / replicas)
        tagged = math.ceil(min(min(wanted, most) / replicas, worth))
        return {"tagged": self.particles if 2 * tagged > self.particles else tagged}

    @property
    def _some(self) -> int | None:
        return self.tagged if self.tagged < self.particles else None

    def conditions(self) -> Conditions:
        some = (self.tagged,) if self._some else None
        return Conditions(labels=bool(some), tracer_memory=self.point.memory, tagged=some)

    @property
    def looks(self) -> int:
        return 0

    @cached_property
    def memory(self) -> Memory:
        return particle_memory(self.model, self.lattice, self.equilibrium, self.among)

    def _window(self, precision: float) -> float:
        """Roughly the time by which the MSD will count as linear."""
        tolerance = min(precision / (1 - self.ratio * self.survey.inner + 1e-9), 0.5)
        return max(8 * self.interval(), self.memory_time(tolerance))

    def _least_time(self, precision: float) -> float:
        return max(self.settling_time(), 32 * self._window(precision))

    def _tag_time(self, precision: float) -> float:
        """The time for the precision, summed over all tagged particles."""
        pooled = like_axes(self.lattice).count(0)
        return 8 * self._window(precision) / (pooled * precision**2)

    def time_for(self, precision: float, replicas: int) -> float:
        return max(
            self._tag_time(precision) / (self.tagged * replicas), self._least_time(precision)
        )

    def slow_error(self, time: float, replicas: int) -> float:
        clusters = slow_errors.from_clusters(
            self.record, replicas, time, self.ratio * self.survey.whole
        )
        return math.hypot(clusters, self.exchange_error(time, replicas, self._some))

    def interval(self) -> float:
        """The mean time between those hops of one particle that take it further."""
        return (
            self.conduction.stiffness
            * self.point.loading
            / (self.mean_rate * self.lattice.neighbours)
        )

    def warmup(self, precision: float) -> float:
        """Also until most particles have a full history: the fast ones alone would bias p̃(m)."""
        return max(super().warmup(precision), 2 * self.point.memory * self.interval())

    def constants(self, interval: float) -> dict[str, Any]:
        return {
            "window_times": interval * 2.0 ** np.arange(PATH_LEVELS),
            "particles": self.particles,
            "tagged": self.tagged,
            "units": self._moves.units,
            "scatter": self.scatter(self._some),
        }

    @cached_property
    def _moves(self) -> Moves:
        return moves(self.lattice)

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        pairs, repeats = tally["memory"] * (self._moves.directions.max() < MOST_DIRECTIONS)
        return {
            "squares": tally["moments"][0],
            "products": tally["moments"][1],
            "windows": tally["windows"],
            "pairs": pairs,
            "repeats": repeats,
            "neighbours": self._neighbours(*tally["neighbours"]),
        }

    def _neighbours(self, left: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Hops [n̂, n], each shared out over the neighbours of the cavity that it reached.

        A slab cannot see across its cuts. In equilibrium all neighbours but the cavity just left
        are alike, so those that it does see stand in for the rest.
        """
        net, twins = self.lattice.net, self.lattice.twins
        # Along a short axis, several windows can lead to the cavity just left.
        shares = np.bincount(twins)[twins] / np.bincount(net.ways[:, 0])[net.ways[:, 0]]
        share = np.average(shares, weights=self.conduction.conductances.repeat(2))
        if shares.min() < 1 and not others.any():
            return np.zeros(left.shape)
        return share * left + (1 - share) * left.sum() / max(others.sum(), 1) * others
