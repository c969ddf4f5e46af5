"""Adsorption or desorption after a step in the loading of the gas."""

import math
from typing import Any

import numpy as np

from mpikmc.engines.contract import Conditions
from mpikmc.measures.transient import LEFT, Transient
from mpikmc_analysis.estimators import uptake


class Uptake(Transient):
    name = "uptake"

    def typical_loading(self) -> float:
        """Either end of the step may be an empty or a full lattice, where nothing hops."""
        return (self.point.uptake_from + self.point.loading) / 2

    def conditions(self) -> Conditions:
        return Conditions(self.reservoirs(), profile=True, transient=True)

    def start(self, planes: range) -> tuple[np.ndarray, np.ndarray]:
        return self.uniform(self.model.equilibrium(self.point.uptake_from).p, planes)

    def changes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.model.equilibrium(self.point.uptake_from).loadings, self.equilibrium.loadings

    def rooms(self) -> np.ndarray:
        excess = np.arange(self.model.nmax + 1) - self.typical.loadings[:, None]
        return (self.typical.p * excess**2).sum(axis=1)

    def flawless_time(self) -> float:
        times, fractions = uptake.mean_field_curve(self.record, self.point.uptake_from)
        # The correlations are those of the middle of the step, and weaker towards its ends.
        return float(np.interp(1 - LEFT, fractions, times)) / math.sqrt(max(self.ratio, 0.1))

    def constants(self, interval: float) -> dict[str, Any]:
        return super().constants(interval) | {"from": self.point.uptake_from}
