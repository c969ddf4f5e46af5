"""Dt from the flux between reservoirs at the loading plus and minus δ."""

from functools import cached_property
from typing import Any

import numpy as np

from mpikmc.engines.contract import Reservoir
from mpikmc.errors import InputError
from mpikmc.inputs import Point
from mpikmc.measures import bonds
from mpikmc.measures.base import Choices
from mpikmc.measures.flux import Flux
from mpikmc.model import Equilibrium, gradient_profile
from mpikmc.model.gradient import delta_shift

_KNOTS = 256  # a longer lattice starts from the mean-field profile of this many planes, stretched


class Transport(Flux):
    def __init__(self, point: Point, choices: Choices | None = None) -> None:
        super().__init__(point, choices)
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
        left, right = (Reservoir.at(self.model, end) for end in self._ends)
        return left, right

    @cached_property
    def _profile(self) -> np.ndarray:
        left, right = self._ends
        between = gradient_profile(self.model, left, right, min(self.lattice.shape[0], _KNOTS))
        return np.vstack([left.p, between, right.p])

    def start(self, planes: range) -> tuple[np.ndarray, np.ndarray]:
        x, knots = (
            (np.array(planes) + 1) / self.lattice.spans[0],
            np.linspace(0, 1, len(self._profile)),
        )
        p = np.column_stack([np.interp(x, knots, column) for column in self._profile.T])
        return p, np.zeros(len(planes))

    def drop(self) -> float:
        return 2 * self.delta

    def constants(self, interval: float) -> dict[str, Any]:
        constants = super().constants(interval) | {"delta": self.delta}
        if self.point.to_no_delta:
            shift = delta_shift(self.model, self.lattice, self.point.loading, self.delta)
            constants |= {"delta_shift": shift.share, "delta_doubt": shift.doubt}
        return constants

    def currents(self) -> tuple[np.ndarray, np.ndarray, float]:
        return bonds.beyond_gradient(self.model, self.equilibrium, self._ends)
