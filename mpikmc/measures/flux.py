"""The steady flux between two reservoirs, which `self` and `transport` both measure.

There are two estimates of it. One counts hops. The other averages the mean current on each bond,
less a gradient part g(left) - g(right) that sums along a row to a known constant.
"""

from functools import cached_property
from typing import Any

import numpy as np

from mpikmc.engines.contract import BondWeights, Conditions, Tally
from mpikmc.measures.base import Measure

_RESOLUTION = 2.0**-39  # of the integer weights, in units of the attempt rate


class Flux(Measure):
    labels = False

    def drop(self) -> float:
        """The (labelled) loading of the left reservoir less that of the right."""
        raise NotImplementedError

    def currents(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The current less its gradient part as `BondWeights` orders it, and the constant."""
        raise NotImplementedError

    @cached_property
    def _currents(self) -> tuple[np.ndarray, np.ndarray, float]:
        return self.currents()

    def conditions(self) -> Conditions:
        unit = _RESOLUTION * self.model.attempt_rate
        inside, ends = (np.rint(rest / unit).astype(np.int64) for rest in self._currents[:2])
        weights = BondWeights(inside, ends)
        return Conditions(self.reservoirs(), self.labels, profile=True, bond_weights=weights)

    def interval(self) -> float:
        """Where occupancies spread little, a single hop renews the current on a bond."""
        return self.hop_time * (0.5 if self.equilibrium.variance < 1 else 1)

    def warmup(self, precision: float) -> float:
        return self.memory_time(precision / 5)

    def time_for(self, precision: float) -> float:
        # The noise of a count of hops in mean field; the second estimate removes over half of it.
        noise = self.mean_rate * self.lattice.spans[0] / (1 + self.labels)
        signal = self._currents[2] ** 2 * self.lattice.plane * self.lattice.anisotropy[0]
        return noise / (2 * signal * precision**2)

    def constants(self, interval: float) -> dict[str, Any]:
        return {
            "drop": self.drop(),
            "relaxation_time": self.warmup(self.precision),
            **self.profile_constants(),
        }

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        high, low = map(int, tally["bond_sum"])
        correction = ((high << 32) + low) * _RESOLUTION * self.model.attempt_rate / samples
        current = self._currents[2] * replicas * self.lattice.plane + correction
        return {
            "flow": tally["flow"],
            "expected_flow": np.array(current * self.lattice.anisotropy[0] * duration),
            "profile": self.binned(tally["profile"]),
        }
