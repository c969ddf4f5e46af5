"""Adsorption or desorption after a step in the gas."""

from typing import Any, ClassVar

import numpy as np

from mpikmc.engines.contract import Conditions
from mpikmc.errors import InputError
from mpikmc.keys import units
from mpikmc.keys.species import Each
from mpikmc.keys.values import LOADING, Key, word
from mpikmc.measures.transient import Transient
from mpikmc.model import Equilibrium, Loadings
from mpikmc.point import Point
from mpikmc_analysis.estimators import uptake
from mpikmc_analysis.files import Tree


def _read_amount(value: Any) -> Any:
    is_pressure = word(value).endswith((*units.PRESSURE, *units.RELATIVE_PRESSURE))
    return units.pressure(value) if is_pressure else LOADING(value)


class Uptake(Transient):
    name = "uptake"
    gives = "Dt"
    keys: ClassVar = {"from": Key(Each(_read_amount, listed=False), 0.0), **Transient.keys}
    may_rest = True

    @classmethod
    def check(cls, point: Point) -> None:
        if point.start == point.loadings:
            start = " + ".join(f"{each:g}" for each in point.start)
            message = f"{start} gives no step to the {point.filling} of the gas. Change one."
            raise InputError(message, "uptake.from")

    @property
    def first(self) -> Equilibrium:
        return self.model.equilibrium(self.point.start)

    def typical_loadings(self) -> Loadings:
        """Either end of the step may be an empty or a full lattice, where nothing hops."""
        return tuple(np.mean([self.point.start, self.loadings], axis=0).tolist())

    def conditions(self) -> Conditions:
        return Conditions(self.reservoirs(), profile=True, transient=True)

    def start(self, planes: range) -> tuple[np.ndarray, np.ndarray]:
        return self.uniform(self.first.p, planes)

    def shared_constants(self, interval: float) -> Tree:
        return super().shared_constants(interval) | {"from": sum(self.point.start)}

    def solve(self) -> Tree:
        return uptake.read(self.record, *self.exact_curves())
