"""Ds from the flux of labelled particles through a lattice in equilibrium."""

import numpy as np

from mpikmc.engines.contract import LABEL_STEPS, BondWeights, Reservoir
from mpikmc.measures.flux import Flux
from mpikmc.measures.guest import Guest
from mpikmc_analysis.estimators import Estimate
from mpikmc_analysis.files import Tree


class SelfDiffusion(Flux):
    name = "self"
    gives = "Ds"
    statistic = "labelled flux"
    labels = True
    labelled = (LABEL_STEPS, 0)  # in the left and the right reservoir; Ds does not depend on it

    @property
    def _fractions(self) -> np.ndarray:
        return np.array(self.labelled) / LABEL_STEPS

    def reservoirs(self) -> tuple[Reservoir, Reservoir]:
        left, right = (self.reservoir(self.state, each) for each in self.labelled)
        return left, right

    def start(self, planes: range) -> tuple[np.ndarray, np.ndarray]:
        return super().start(planes)[0], np.interp(self.places(planes), [0, 1], self._fractions)

    def drop(self, guest: Guest) -> float:
        return guest.loading * self.push(guest)

    def push(self, guest: Guest) -> float:
        return float(self._fractions[0] - self._fractions[1])

    def tables(self, guest: Guest) -> BondWeights:
        return guest.currents.of_labelled(self.reservoirs(), self._fractions)

    def solve(self) -> Tree:
        from mpikmc.exact_solver import self_diffusion

        ds = self_diffusion(self.model, self.lattice, self.loadings)
        return {"Ds": Estimate(ds, 0 * ds)}
