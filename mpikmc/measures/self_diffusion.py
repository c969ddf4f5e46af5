"""Ds from the flux of labelled particles through a lattice in equilibrium."""

from functools import cached_property

import numpy as np

from mpikmc.engines.contract import LABEL_STEPS, BondWeights, Reservoir
from mpikmc.measures.flux import Flux
from mpikmc.model.memory_correction import Memory, particle_memory
from mpikmc_analysis.estimators import slow_errors

_FILE_NOISE = 0.25  # measured on a half-full chain of 100


class SelfDiffusion(Flux):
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

    def drop(self) -> float:
        return float(self.point.loading * (self._fractions[0] - self._fractions[1]))

    def diffusivity(self) -> float:
        return self.mean_rate / self.point.loading

    @cached_property
    def memory(self) -> Memory:
        return particle_memory(self.model, self.lattice, self.equilibrium, self.among)

    def slow_error(self, time: float, replicas: int) -> float:
        return slow_errors.between_reservoirs(
            self.record, replicas, time, self.ratio * self.survey.whole
        )

    @property
    def _is_single_file(self) -> bool:
        """Then Ds is only about 1/L of mean field."""
        return self.model.nmax == 1 and self.lattice.is_single_file

    @property
    def ratio(self) -> float:
        if self._is_single_file:
            return 1 / (1 + self.point.loading * (self.conduction.planes - 1))
        return super().ratio

    def noise(self) -> float:
        """A single file carries its labels along with the whole row, which is not slowed."""
        return _FILE_NOISE if self._is_single_file else super().noise()

    def warmup(self, precision: float) -> float:
        return super().warmup(
            precision / (self.conduction.planes + 1 if self._is_single_file else 1)
        )

    def tables(self) -> BondWeights:
        return self.currents.of_labelled(self.reservoirs(), self._fractions)

    def pushes(self) -> np.ndarray:
        return self.mean_rates * self.drop() / self.point.loading
