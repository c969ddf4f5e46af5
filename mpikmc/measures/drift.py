"""Dms and Dt from the current that a weak, uniform field drives round a periodic lattice.

The run goes in rounds. In each the field is halved twice, so that the analysis can extrapolate to
none. Between rounds the analysis says whether all three strengths should be weaker. A lattice
that rectifies gets each strength both ways, which cancels what is linear in it.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from mpikmc.engines.attempt_rates import attempt_rates
from mpikmc.engines.contract import BondWeights, Conditions, Tally
from mpikmc.inputs import Point
from mpikmc.lattice.steps import INSIDE
from mpikmc.lattice.symmetry import rectifies
from mpikmc.measures.base import Choices, Measure
from mpikmc.model.chain import three_digits
from mpikmc.model.memory_correction import Among
from mpikmc_analysis.estimators import LINEAR_DOUBT, TOLERATED_BIAS, Outcome, slow_errors

ROUND = 128  # blocks
# The blocks of a round before which the field is multiplied, and by what.
_ONE_WAY = {16: 0.5, 40: 0.5}
_BOTH_WAYS = {14: -1.0, 28: 0.5, 44: -1.0, 60: 0.5, 94: -1.0}
_TICK_BITS = 12
_STRONGEST = 0.4
_LONGEST_PUSH = 2.0  # the field times the hops round the ring, in a mixture
_EXTRAPOLATING = 4.0  # the variance of the limit, over that of the weakest field for all the time


class Drift(Measure):
    first_blocks = ROUND

    def __init__(
        self, point: Point, choices: Choices | None = None, among: Among | None = None
    ) -> None:
        super().__init__(point, choices, among)
        self.axis = point.drift_axis
        self.field = self.choices.get("strength") or point.drift_strength or _STRONGEST
        if self.is_part and "strength" not in self.choices:
            self.field = min(self.field, self._jam_free())
        self.both_ways = bool(self.choices.get("both_ways", rectifies(self.lattice, self.axis)))

    def _jam_free(self) -> float:
        """A species that is pushed through others jams with them, once the field times the length
        of the ring is near 2π: sooner, if its mobility is quick to follow μ."""
        (guests, state, species), lattice = self.among, self.lattice
        longest = self.steps.longest * self.steps.unit
        length = float(abs(lattice.direction(self.axis) * lattice.extents).max()) / longest
        counts, carrying = (
            guests.states.counts,
            self.conduction.carrying(lattice.measured(self.axis)),
        )
        flows = np.einsum("ij,is,ijst,jt->ijst", carrying, state.p, guests.hops[species], state.p)
        ends = flows.sum(axis=(1, 3)) + flows.sum(axis=(0, 2))
        slopes = (
            np.einsum("is,ias->a", ends, counts - (state.p @ counts.T)[..., None]) / flows.sum()
        )
        return three_digits(_LONGEST_PUSH / length / max(abs(slopes).max(), 1))

    def choose(self, replicas: int, engine: str) -> Choices:
        """The more cavities, the smaller the noise of the first round, and the bias must follow."""
        field, block = self.field, self._block
        # Closed windows and other species are obstacles, round which the current settles slowly.
        if self.lattice.has_closed or self.is_part:
            loss = max(1 - self.survey.inner * (self.ratio if self.is_part else 1), 1e-9)
            block = max(block, self.memory_time(self.precision / 5 / loss) / 2)
        elif precision := self.point.run.precision:
            # Where few bonds are busy, a large lattice is precise long before each has hopped.
            enough = self.time_for(precision, replicas) / ROUND
            block = min(block, max(2 * self.cavity_flip, enough))
        if not self.point.drift_strength:
            time = min(ROUND * block, self.point.run.time or math.inf)
            noise = math.sqrt(self._variance(1.0) / (time * replicas))
            while field / 4 > self._weakest(4 * noise / field):
                field /= 2
        return {"strength": field, "block": block, "both_ways": self.both_ways}

    def _weakest(self, error: float) -> float:
        """About the field whose bias will pass beside that error. It is largest on a chain."""
        bend = (
            10
            / np.count_nonzero(self.conduction.weights) ** 2
            * (1 / (self.ratio * self.survey.inner) - 1)
            + 1e-9
        )
        return math.sqrt(TOLERATED_BIAS * error / (LINEAR_DOUBT * bend))

    def next_field(self, field: float, blocks: int, outcome: Callable[[], Outcome]) -> float:
        changes = _BOTH_WAYS if self.both_ways else _ONE_WAY
        if blocks and not blocks % ROUND:
            halvings = 0 if self.pushed(blocks) else outcome().halvings
            return field / math.prod(changes.values()) / 2.0**halvings
        return field * changes.get(blocks % ROUND, 1.0)

    def pushed(self, blocks: int) -> int:
        return blocks // ROUND % self.turns

    def weights_in(self, field: float, pushed: int = 0) -> BondWeights | None:
        if self.lattice.has_closed:
            return None
        return self.currents.rounded(
            self.currents.of_all(None, field * (pushed == self.among.species))
        )

    def conditions(self) -> Conditions:
        weights = self.weights_in(self.field)
        return Conditions(bond_weights=weights, steps=self.steps.counts, field=self.field)

    @cached_property
    def _tick_weights(self) -> np.ndarray:
        """[window]: the flow that one of its ticks brings on average, as a whole number."""
        count = self.guests.states.species
        conditions = Conditions(steps=np.tile(self.steps.counts, count), field=self.field)
        flows = (
            self.mean_rates[self.lattice.net.pairs] * self.steps.counts[INSIDE].astype(float) ** 2
        )
        flows /= attempt_rates(self.guests, self.lattice, conditions).reshape(count, -1)[
            self.among.species
        ]
        weights = np.rint(np.ldexp(flows / flows.max(), _TICK_BITS)).astype(np.int64)
        return weights // np.gcd.reduce(weights)

    def absorb(self, tally: Tally, before: int) -> Tally:
        return tally | ({"ticks": tally["ticks"] @ self._tick_weights} if "ticks" in tally else {})

    def _noise(self, interval: float) -> float:
        if self.lattice.has_closed:
            return self.ratio / self.survey.inner
        return 1 / (
            1 / self.ratio + 1 / max(self.current_noise(self.memory.sampled(interval)), 1e-9)
        )

    def _variance(self, field: float) -> float:
        """The relative variance of the limit, times the time of all replicas."""
        hops = self.currents.squares(self.mean_rates) / self.steps.longest**2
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
        clusters = slow_errors.from_clusters(
            self.record, replicas, time, self.ratio * self.survey.whole
        )
        return math.hypot(clusters, self.exchange_error(time, replicas))

    def constants(self, interval: float) -> dict[str, Any]:
        steps, bonds = self.steps, self.lattice.cells * np.count_nonzero(self.currents.kinds >= 0)
        free = self.currents.squares(self.mean_rates) / (2 * steps.longest)
        return {
            "axis": self.axis,
            "strength": self.field,
            "both_ways": self.both_ways,
            "particles": self.lattice.particles(self.point.loading),
            "gauge": steps.longest * steps.unit**2,
            "tick_weights": self._tick_weights,
            "current_rounding": bonds * self.currents.unit / free,
            "scatter": self.scatter(),
        }

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        counts: Tally = {name: tally[name] for name in ("flow", "ticks") if name in tally}
        if "bond_sum" in tally:
            counts["expected_flow"] = np.array(self.currents.mean_sum(tally, samples) * duration)
        return counts
