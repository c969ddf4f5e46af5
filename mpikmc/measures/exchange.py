"""Tracer exchange: the gas is replaced by a labelled one at the same loading."""

import numpy as np

from mpikmc.engines.contract import LABEL_STEPS, Conditions
from mpikmc.measures.self_diffusion import SelfDiffusion
from mpikmc.measures.transient import LEFT, Transient
from mpikmc_analysis import bodies


class Exchange(Transient):
    name = "exchange"

    def conditions(self) -> Conditions:
        gas = self.reservoir(self.state, LABEL_STEPS)
        return Conditions((gas, gas), labels=True, profile=True, transient=True)

    def changes(self) -> tuple[np.ndarray, np.ndarray]:
        return 0 * self.equilibrium.loadings, self.equilibrium.loadings

    def rooms(self) -> np.ndarray:
        return self.equilibrium.loadings

    def flawless_time(self) -> float:
        body = self.record.body
        spreads = bodies.like_ball(body)[1] ** 2 * np.geomspace(0.01, 100, 100)
        spread = np.interp(1 - LEFT, bodies.filling(body)(spreads), spreads)
        ds = self.record.mean_field["Ds"] * SelfDiffusion(self.point, None, self.among).ratio
        return float(spread) * self.lattice.spacing**2 / ds
