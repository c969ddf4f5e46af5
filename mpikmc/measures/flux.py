"""The steady flux between two reservoirs, which `self` and `transport` both measure.

There are two estimates of it. One counts hops. The other averages the mean current on each bond,
and is left out where some are closed.
"""

from functools import cached_property
from typing import Any

import numpy as np

from mpikmc.engines.contract import BondWeights, Conditions, Tally
from mpikmc.lattice.steps import INSIDE
from mpikmc.measures.base import Measure


class Flux(Measure):
    labels = False

    def drop(self) -> float:
        """The (labelled) loading of the left reservoir less that of the right."""
        raise NotImplementedError

    def tables(self) -> BondWeights:
        """The mean current on the bonds, as `Currents` gives it."""
        raise NotImplementedError

    def pushes(self) -> np.ndarray:
        """[type, type]: about the current through a window that had the whole drop over it."""
        raise NotImplementedError

    @cached_property
    def _sampled(self) -> tuple[BondWeights, float]:
        """The weights, and the flow of a row of cells that they leave out: about all of it."""
        net, steps = self.lattice.net, self.steps
        squares = net.rates * steps.counts[INSIDE].astype(float) ** 2
        flow = squares @ self.pushes()[net.pairs] * steps.unit / self.lattice.measured()[0]
        return self.currents.less(self.tables(), float(flow), self.state.p)

    def places(self, planes: range) -> np.ndarray:
        """[plane, cavity of the cell]: from 0 in the left reservoir to 1 in the right."""
        depths, beyond = self.conduction.depths
        places = np.add.outer(planes, depths) / max(self.lattice.shape[0] + beyond, 0.5)
        # A barrier takes its share of the fall.
        return places + (0.5 - places) * (1 - self.survey.whole / self.survey.inner)

    def conditions(self) -> Conditions:
        return Conditions(
            self.reservoirs(),
            self.labels,
            profile=True,
            bond_weights=None if self.lattice.has_closed else self._sampled[0],
            steps=self.steps.counts,
        )

    def interval(self) -> float:
        """Where occupancies spread little, a single hop renews the current on a bond."""
        return self.hop_time * (0.5 if self.equilibrium.variance < 1 else 1)

    def warmup(self, precision: float) -> float:
        return self.memory_time(precision / 5)

    def noise(self) -> float:
        """Of the best mix of both estimates, over that of free hops."""
        if self.lattice.has_closed:
            return self.ratio
        sampled = self.current_noise(self.memory.sampled(self.interval()))
        return 1 / (1 / self.ratio + 1 / max(sampled, 1e-9))

    def time_for(self, precision: float, replicas: int) -> float:
        noise = self.currents.squares(self.mean_rates) * self.noise() / (1 + self.labels)
        signal = self._sampled[1] * self.lattice.section * self.ratio
        return noise / (replicas * (signal * precision) ** 2) / self.survey.whole

    def constants(self, interval: float) -> dict[str, Any]:
        return {
            "drop": self.drop(),
            "step": self.steps.longest,
            "gauge": self.conduction.length * self.lattice.measured()[0] ** 2 / self.steps.across,
            "relaxation_time": self.warmup(self.precision),
            **self.profile_constants(),
        }

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        series = {"flow": tally["flow"], "profile": self.binned(tally["profile"])}
        if "bond_sum" in tally:
            current = self._sampled[1] * replicas * self.lattice.section
            current += self.currents.mean_sum(tally, samples)
            series["expected_flow"] = np.array(current * duration)
        return series
