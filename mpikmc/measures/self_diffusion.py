"""Ds from the flux of labelled particles through a lattice in equilibrium."""

import numpy as np

from mpikmc.engines.contract import LABEL_STEPS, Reservoir
from mpikmc.measures.flux import Flux


class SelfDiffusion(Flux):
    labels = True
    labelled = (LABEL_STEPS, 0)  # in the left and the right reservoir; Ds does not depend on it

    @property
    def _fractions(self) -> np.ndarray:
        return np.array(self.labelled) / LABEL_STEPS

    def reservoirs(self) -> tuple[Reservoir, Reservoir]:
        left, right = (Reservoir.at(self.model, self.equilibrium, each) for each in self.labelled)
        return left, right

    def start(self, planes: range) -> tuple[np.ndarray, np.ndarray]:
        ends = [-1, self.lattice.shape[0]]
        return super().start(planes)[0], np.interp(planes, ends, self._fractions)

    def drop(self) -> float:
        return float(self.point.loading * (self._fractions[0] - self._fractions[1]))

    def diffusivity(self) -> float:
        return self.mean_rate / self.point.loading

    def warmup(self, precision: float) -> float:
        # In a single file Ds itself is only 1/L of mean field.
        single_file = self.model.nmax == 1 and self.lattice.plane == 1
        return super().warmup(precision / self.lattice.spans[0] if single_file else precision)

    def currents(self) -> tuple[np.ndarray, np.ndarray, float]:
        # g is the labelled count times the mean rate of one particle.
        each = self.diffusivity()
        present = np.maximum(np.arange(self.model.nmax + 1), 1)
        enter, leave = self.model.reservoir_rates(self.equilibrium)
        inward = [
            np.array([fraction * (enter - self.mean_rate), each - leave / present])
            for fraction in self._fractions
        ]
        inside = self.model.rates / present[:, None] - each
        return inside, np.array([inward[0], -inward[1]]), each * self.drop()
