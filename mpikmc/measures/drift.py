"""Dms and Dt from the current that a weak, uniform field drives round a periodic lattice.

The run goes in rounds. In each the field is halved twice, so that the analysis can extrapolate to
none. Between rounds the analysis says whether all three strengths should be weaker.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from mpikmc.engines.contract import BondWeights, Conditions, Tally
from mpikmc.inputs import Point
from mpikmc.measures import bonds
from mpikmc.measures.base import Choices, Measure
from mpikmc_analysis.estimators import LINEAR_DOUBT, TOLERATED_BIAS, Outcome, unseen

ROUND = 128  # blocks
_HALVINGS = (16, 40)  # the blocks of a round before which the field is halved
_STRONGEST = 0.4
_EXTRAPOLATING = 4.0  # the variance of the limit, over that of the weakest field for all the time


class Drift(Measure):
    first_blocks = ROUND

    def __init__(self, point: Point, choices: Choices | None = None) -> None:
        super().__init__(point, choices)
        self.axis = point.drift_axis
        self.field = self.choices.get("strength") or point.drift_strength or _STRONGEST

    def choose(self, replicas: int, engine: str) -> Choices:
        """The more cavities, the smaller the noise of the first round, and the bias must follow."""
        field, block = self.field, self._block
        if precision := self.point.run.precision:
            # Where few bonds are busy, a large lattice is precise long before each has hopped.
            enough = self.time_for(precision, replicas) / ROUND
            block = min(block, max(2 * self.cavity_flip, enough))
        if not self.point.drift_strength:
            time = min(ROUND * block, self.point.run.time or math.inf)
            noise = math.sqrt(self._variance(1.0) / (time * replicas))
            while field / 4 > self._weakest(4 * noise / field):
                field /= 2
        return {"strength": field, "block": block}

    def _weakest(self, error: float) -> float:
        """About the field whose bias will pass beside that error. It is largest on a chain."""
        bend = 10 / np.count_nonzero(self.lattice.weights) ** 2 * (1 / self.ratio - 1) + 1e-9
        return math.sqrt(TOLERATED_BIAS * error / (LINEAR_DOUBT * bend))

    def next_field(self, field: float, blocks: int, outcome: Callable[[], Outcome]) -> float:
        if blocks and not blocks % ROUND:
            return field * 2.0 ** (len(_HALVINGS) - outcome().halvings)
        return field / 2 if blocks % ROUND in _HALVINGS else field

    @cached_property
    def _beyond_gradient(self) -> tuple[np.ndarray, np.ndarray, float]:
        return bonds.beyond_gradient(self.model, self.equilibrium, None)

    def weights_in(self, field: float) -> BondWeights:
        (current, ends, _), rates = self._beyond_gradient, self.model.rates
        return bonds.as_weights(self.model, current + field * (rates + rates.T), ends)

    def conditions(self) -> Conditions:
        weights = self.weights_in(self.field)
        return Conditions(bond_weights=weights, axis=self.axis, field=self.field)

    def _noise(self, interval: float) -> float:
        return 1 / (
            1 / self.ratio + 1 / max(self.current_noise(self.memory.sampled(interval)), 1e-9)
        )

    def _variance(self, field: float) -> float:
        """The relative variance of the limit, times the time of all replicas."""
        hops = 2 * self.mean_rate * self.lattice.weights[self.axis] * self.lattice.cavities
        noise = self._noise(self._best_interval)
        return _EXTRAPOLATING * (noise / (field * self.ratio) ** 2 + 1) / hops

    @cached_property
    def _best_interval(self) -> float:
        return self.best_interval(lambda interval: self._noise(interval) + 0.01, 1)

    @property
    def _block(self) -> float:
        """After a change of field the current settles as single cavities do, not by diffusion."""
        usual = max(self.cavity_flip / 8, self.hop_time, self._best_interval)
        return float(self.choices.get("block", usual))

    def interval(self) -> float:
        return min(self._best_interval, self._block)

    def warmup(self, precision: float) -> float:
        tolerance = precision / 5 * math.sqrt(self.lattice.cavities)
        return min(super().warmup(precision), self.cavity_flip * max(-math.log(tolerance), 1))

    def settling_time(self) -> float:
        return ROUND * self._block

    def time_for(self, precision: float, replicas: int) -> float:
        field = self.field / 4
        while field > self._weakest(precision):
            field /= 2
        return self._variance(field) / (replicas * precision**2)

    def slow_error(self, time: float, replicas: int) -> float:
        return unseen.from_clusters(self.record, replicas, time, self.ratio)

    def constants(self, interval: float) -> dict[str, Any]:
        return {
            "axis": self.axis,
            "strength": self.field,
            "particles": self.lattice.particles(self.point.loading),
            "current_rounding": bonds.unit(self.model) / self.mean_rate,
        }

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        current = bonds.mean_sum(self.model, tally, samples) * self.lattice.anisotropy[self.axis]
        counts = {name: tally[name] for name in ("flow", "ticks") if name in tally}
        return counts | {"expected_flow": np.array(current * duration)}
