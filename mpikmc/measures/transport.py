"""Dt from the flux between reservoirs at the loading plus and minus δ."""

from functools import cached_property
from typing import Any

import numpy as np

from mpikmc.engines.contract import BondWeights, Reservoir
from mpikmc.errors import InputError
from mpikmc.inputs import Point
from mpikmc.measures.base import Choices
from mpikmc.measures.flux import Flux
from mpikmc.model import Chain, Equilibrium
from mpikmc.model.gradient import delta_shift
from mpikmc.model.memory_correction import Among

_PLANES = 256  # a longer lattice starts from the mean-field profile of this many, stretched


class Transport(Flux):
    def __init__(
        self, point: Point, choices: Choices | None = None, among: Among | None = None
    ) -> None:
        super().__init__(point, choices, among)
        if not point.delta:
            raise InputError(
                "0 drives no flux. Give a positive δ, or use `measure: collective` for the limit.",
                "transport.delta",
            )
        self.delta = self.choices.get("delta", point.delta)

    @cached_property
    def _ends(self) -> tuple[Equilibrium, Equilibrium]:
        left, right = (
            self.model.equilibrium(self.point.loading + d) for d in (self.delta, -self.delta)
        )
        return left, right

    def reservoirs(self) -> tuple[Reservoir, Reservoir]:
        left, right = map(self.reservoir, self._ends)
        return left, right

    @cached_property
    def _profile(self) -> np.ndarray:
        """p[type, n, knot] of mean field, from one reservoir to the other."""
        chain = Chain.of(self.model, self.lattice, self.point.loading)
        chain = chain._replace(planes=min(chain.planes, _PLANES))
        knots = np.linspace(0, 1, chain.planes + 2)
        return self.model.distributions(chain.potentials(*self._ends, knots))

    def start(self, planes: range) -> tuple[np.ndarray, np.ndarray]:
        places, knots = self.places(planes), np.linspace(0, 1, self._profile.shape[2])
        p = np.zeros((*places.shape, self.model.nmax + 1))
        for kind, n in np.ndindex(self._profile.shape[:2]):
            own = self.lattice.net.types == kind
            p[:, own, n] = np.interp(places[:, own], knots, self._profile[kind, n])
        return p, np.zeros(places.shape)

    def drop(self) -> float:
        return 2 * self.delta

    def constants(self, interval: float) -> dict[str, Any]:
        constants = super().constants(interval) | {"delta": self.delta}
        if self.point.to_no_delta:
            shift = delta_shift(self.model, self.lattice, self.point.loading, self.delta)
            constants |= {"delta_shift": shift.share, "delta_doubt": shift.doubt}
        return constants

    def tables(self) -> BondWeights:
        return self.currents.of_all(self.reservoirs())

    def pushes(self) -> np.ndarray:
        left, right = (
            self.model.mean_rates(end, self.equilibrium)
            - self.model.mean_rates(self.equilibrium, end).T
            for end in self._ends
        )
        return left - right
