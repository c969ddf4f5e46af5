"""The current in a field, which is extrapolated to none. The species are pushed in turn."""

import math

import numpy as np

from mpikmc.measures import Choices
from mpikmc.measures.drift import ROUND, Drift
from mpikmc.planning.statistics.average import Average
from mpikmc.planning.timescales import Timescales
from mpikmc_analysis.estimators import LINEAR_DOUBT, TOLERATED_BIAS

_EXTRAPOLATING = 4.0  # the variance of the limit, over that of the weakest field for all the time


class Response(Average):
    measure: Drift

    def choose(self, replicas: int, engine: str) -> Choices:
        fields, blocks = zip(*(self._first_round(own, replicas) for own in self.each), strict=True)
        return {"strength": min(fields), "block": max(blocks), "both_ways": self.measure.both_ways}

    def _first_round(self, own: Timescales, replicas: int) -> tuple[float, float]:
        """Its field and the time of its blocks. The more cavities, the smaller its noise, and the
        bias must follow."""
        field, block, is_mixture = (
            self.measure.field,
            self._block(own),
            self.measure.model.is_mixture,
        )
        # Closed windows and other species are obstacles, round which the current settles slowly.
        if self.lattice.has_closed or is_mixture:
            loss = max(1 - self.survey.inner * (own.ratio if is_mixture else 1), 1e-9)
            block = max(block, own.memory_time(self.run.aim / 5 / loss) / 2)
        elif self.run.precision:
            # Where few bonds are busy, a large lattice is precise long before each has hopped.
            enough = self._time_for(own, self.run.precision, replicas) / ROUND
            block = min(block, max(2 * own.cavity_flip, enough))
        if not self.measure.options["strength"]:
            time = min(ROUND * block, self.run.time or math.inf)
            noise = math.sqrt(self._variance(own, 1.0) / (time * replicas))
            while field / 4 > self._weakest(own, 4 * noise / field):
                field /= 2
        return field, block

    def _weakest(self, own: Timescales, error: float) -> float:
        """About the field whose bias will pass beside that error. It is largest on a chain."""
        axes = np.count_nonzero(own.guest.conduction.weights)
        bend = 10 / axes**2 * (1 / (own.ratio * self.survey.inner) - 1) + 1e-9
        return math.sqrt(TOLERATED_BIAS * error / (LINEAR_DOUBT * bend))

    def _noise(self, own: Timescales, interval: float) -> float:
        has_closed = self.lattice.has_closed
        return own.ratio / self.survey.inner if has_closed else own.sampled_noise(interval)

    def _best_interval(self, own: Timescales) -> float:
        return own.best_interval(lambda interval: self._noise(own, interval) + 0.01, 1)

    def _variance(self, own: Timescales, field: float) -> float:
        """The relative variance of the limit, times the time of all replicas."""
        noise = self._noise(own, self._best_interval(own))
        return _EXTRAPOLATING * (noise / (field * own.ratio) ** 2 + 1) / own.guest.hops

    def _block(self, own: Timescales) -> float:
        """After a change of field the current settles as single cavities do, not by diffusion."""
        chosen = float(self.measure.choices.get("block", 0))
        return chosen or max(own.cavity_flip / 8, own.hop_time, self._best_interval(own))

    def interval(self) -> float:
        return min(min(self._best_interval(own), self._block(own)) for own in self.each)

    def warmup(self) -> float:
        tolerance = self.run.aim / 5 * math.sqrt(self.lattice.cavities)
        flips = max(-math.log(tolerance), 1)
        return max(min(own.memory_time(tolerance), own.cavity_flip * flips) for own in self.each)

    def settling_time(self) -> float:
        return self.measure.turns * (ROUND * max(map(self._block, self.each)))

    def _time_for(self, own: Timescales, precision: float, replicas: int) -> float:
        field = self.measure.field / 4
        while field > self._weakest(own, precision):
            field /= 2
        return self._variance(own, field) / (replicas * precision**2)

    def time_for(self, precision: float, replicas: int) -> float:
        return self.measure.turns * max(
            self._time_for(own, precision, replicas) for own in self.each
        )
