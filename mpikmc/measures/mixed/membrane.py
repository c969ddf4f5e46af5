"""The steady flux of each species through a membrane between two gases."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from mpikmc.engines.contract import BondWeights, Reservoir
from mpikmc.inputs import Point
from mpikmc.measures.base import Choices
from mpikmc.measures.flux import Flux
from mpikmc.measures.mixed.parts import Mixed
from mpikmc.model import Composition
from mpikmc.model.membrane import steady
from mpikmc.model.memory_correction import Among
from mpikmc_analysis.estimators import slow_errors


class _Permeation(Flux):
    """Of one species. Its drop counts as 1, so its D is the flux times the thickness."""

    sides: list[Composition]
    current: float  # that D in mean field

    def reservoirs(self) -> tuple[Reservoir, Reservoir]:
        left, right = map(self.reservoir, self.sides)
        return left, right

    def drop(self) -> float:
        return 1.0

    def tables(self) -> BondWeights:
        return self.currents.of_all(self.reservoirs())

    def pushes(self) -> np.ndarray:
        return self.mean_rates * self.current / (self.record.mean_field["Ds"] * self.point.loading)

    def slow_error(self, time: float, replicas: int) -> float:
        ratio = self.ratio * self.survey.whole
        return slow_errors.between_reservoirs(self.record, replicas, time, ratio)


class Membrane(Mixed):
    part = _Permeation

    def __init__(
        self, point: Point, choices: Choices | None = None, among: Among | None = None
    ) -> None:
        super().__init__(point, choices, among)
        self._own = [part for part in self.parts if isinstance(part, _Permeation)]
        self.steady = steady(self.blend.model, self.lattice, *self.blend.sides)
        for part, current in zip(self._own, self.steady.currents.tolist(), strict=True):
            part.sides, part.current = (
                list(map(self.blend.model.equilibrium, self.blend.sides)),
                current,
            )

    def start(self, planes: range) -> tuple[np.ndarray, np.ndarray]:
        places = self._own[0].places(planes)
        cavities = np.arange(self.lattice.net.size)
        return self.steady.p(places)[:, cavities, self.lattice.net.types], np.zeros(places.shape)

    @cached_property
    def _relaxation(self) -> float:
        """Mean field starts with a profile that is only nearly right, and the slowest species has
        to cross the membrane to mend it."""
        times = []
        for part, ds in zip(self.parts, self.steady.diffusivities, strict=True):
            planes, slower = part.conduction.planes + 1, 2 * max(1 / part.equilibrium.gamma, 1)
            slower *= planes if part.model.nmax == 1 and self.lattice.is_single_file else 1
            thickness = planes * part.conduction.gap * self.lattice.spacing
            times.append(slower * (thickness / math.pi) ** 2 / (ds * self.survey.whole))
        return max(times)

    def warmup(self, precision: float) -> float:
        return max(super().warmup(precision), self._relaxation * math.log(1.5 / precision))

    def settling_time(self) -> float:
        return max(super().settling_time(), self.warmup(self.precision))

    def time_for(self, precision: float, replicas: int) -> float:
        """A species with the same pressure on both sides need not flow at all."""
        pushed = (part for part, drop in zip(self.parts, self.blend.drops, strict=True) if drop)
        return max(part.time_for(precision, replicas) for part in pushed)

    def facts(self) -> dict[str, Any]:
        """What the analysis needs besides the flows."""
        lattice, (left, right) = self.lattice, self.blend.sides
        volume = abs(np.linalg.det(lattice.net.cell)) * lattice.spacing**3 / lattice.net.size
        length = np.array([part.conduction.length for part in self.parts])
        return {
            "sides": np.array([left, right]),
            "drops": np.array(self.blend.drops),
            "per_current": 1 / (volume * length * lattice.measured()[0] * lattice.spacing),
            "mean_currents": self.steady.currents,
            "mean_profiles": np.transpose([knot.loadings for knot in self.steady.knots]),
        }

    def constants(self, interval: float) -> dict[str, Any]:
        found = super().constants(interval) | self.facts()
        for own in found["guests"].values():
            own["relaxation_time"] = self.warmup(self.precision)
        return found
