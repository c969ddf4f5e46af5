"""The steady flux between two reservoirs, which `self` and `transport` both measure.

There are two estimates of it. One counts hops. The other averages the mean current on each bond,
less a gradient part g(left) - g(right) that sums along a row to a known constant.
"""

from functools import cached_property
from typing import Any

import numpy as np

from mpikmc.engines.contract import Conditions, Tally
from mpikmc.measures import bonds
from mpikmc.measures.base import Measure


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
        weights = bonds.as_weights(self.model, *self._currents[:2])
        return Conditions(self.reservoirs(), self.labels, profile=True, bond_weights=weights)

    def interval(self) -> float:
        """Where occupancies spread little, a single hop renews the current on a bond."""
        return self.hop_time * (0.5 if self.equilibrium.variance < 1 else 1)

    def warmup(self, precision: float) -> float:
        return self.memory_time(precision / 5)

    def noise(self) -> float:
        """Of the best mix of both estimates, over that of free hops."""
        sampled = self.current_noise(self.memory.sampled(self.interval()))
        return 1 / (1 / self.ratio + 1 / max(sampled, 1e-9))

    def time_for(self, precision: float, replicas: int) -> float:
        noise = 2 * self.mean_rate * self.noise() * self.lattice.spans[0] / (1 + self.labels)
        signal = (self._currents[2] * self.ratio) ** 2 * self.lattice.anisotropy[0]
        return noise / (signal * self.lattice.plane * replicas * precision**2)

    def constants(self, interval: float) -> dict[str, Any]:
        return {
            "drop": self.drop(),
            "relaxation_time": self.warmup(self.precision),
            **self.profile_constants(),
        }

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        correction = bonds.mean_sum(self.model, tally, samples)
        current = self._currents[2] * replicas * self.lattice.plane + correction
        return {
            "flow": tally["flow"],
            "expected_flow": np.array(current * self.lattice.anisotropy[0] * duration),
            "profile": self.binned(tally["profile"]),
        }
