"""Dt from the flux between reservoirs at the loading plus and minus δ."""

from functools import cached_property
from typing import Any

import numpy as np

from mpikmc.engines.contract import Reservoir
from mpikmc.errors import InputError
from mpikmc.inputs import Point
from mpikmc.measures.flux import Flux
from mpikmc.model import Equilibrium, gradient_profile

_KNOTS = 256  # a longer lattice starts from the mean-field profile of this many planes, stretched


class Transport(Flux):
    def __init__(self, point: Point) -> None:
        super().__init__(point)
        if not point.delta:
            raise InputError(
                "0 drives no flux. Give a positive δ, or use `measure: collective` for the limit.",
                "transport.delta",
            )
        self.delta = point.delta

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
        return super().constants(interval) | {"delta": self.delta}

    def currents(self) -> tuple[np.ndarray, np.ndarray, float]:
        current = self.model.rates - self.model.rates.T
        g = current @ self.equilibrium.p
        inward, means = [], []
        for end in self._ends:
            enter, leave = self.model.reservoir_rates(end)
            means.append(float(g @ end.p))
            inward.append(np.array([enter - leave - (means[-1] - g), np.zeros_like(g)]))
        return current - (g[:, None] - g), np.array([inward[0], -inward[1]]), means[0] - means[1]
