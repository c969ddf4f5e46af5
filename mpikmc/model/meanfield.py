"""Mean field: diffusion when neighbouring cavities are taken to be independent.

All is for one species. For one among others, take the model of it `alone`.
"""

from typing import NamedTuple

import numpy as np

from mpikmc.lattice.conduction import Conduction, conduction
from mpikmc.lattice.geometry import Lattice
from mpikmc.model.equilibrium import Equilibrium
from mpikmc.model.model import CavityModel


class MeanField(NamedTuple):
    Ds: float
    Dt: float


class Hopping(NamedTuple):
    """A lattice in equilibrium, as a network of resistors."""

    pairs: np.ndarray  # ⟨k⟩ [type, type]
    rate: float  # its mean over the windows, each counted by its own factor
    conduction: Conduction

    def along(self, direction: np.ndarray) -> float:
        """Dms × loading, which is also Dt × variance."""
        return self.rate * self.conduction.along(direction) * self.conduction.lattice.spacing**2


def hopping(model: CavityModel, lattice: Lattice, eq: Equilibrium) -> Hopping:
    return _hopping(lattice, model.mean_rates(eq))


def _hopping(lattice: Lattice, pairs: np.ndarray) -> Hopping:
    net = lattice.net
    rate = float(net.rates / net.rates.sum() @ pairs[net.pairs])
    return Hopping(pairs, rate, conduction(lattice, pairs))


def mean_field(
    model: CavityModel, lattice: Lattice, loading: float, direction: np.ndarray | None = None
) -> MeanField:
    """Ds and Dt along x, or in a direction; their limits for an empty or a full lattice."""
    direction = lattice.measured() if direction is None else direction
    if loading in (0, model.full):
        lone = _hopping(lattice, _lone_rates(model, loading > 0)).along(direction)
        return MeanField(lone * (loading == 0), lone)
    eq = model.equilibrium(loading)
    current = hopping(model, lattice, eq).along(direction)
    return MeanField(current / loading, current / eq.variance)


def conduction_at(model: CavityModel, lattice: Lattice, loading: float) -> Conduction:
    """Or its limit, for an empty or a full lattice."""
    if loading in (0, model.full):
        return conduction(lattice, _lone_rates(model, loading > 0))
    return conduction(lattice, model.mean_rates(model.equilibrium(loading)))


def _lone_rates(model: CavityModel, is_hole: bool) -> np.ndarray:
    """⟨k⟩ [type, type] over the loading for a lone particle, or over the room for a lone hole."""
    types, rest = np.arange(len(model.f)), model.capacities * is_hole
    logs = model.log_weights[types, abs(rest - 1)] - model.log_weights[types, rest]
    chances = np.exp(logs - logs.max())
    chances /= chances @ model.shares
    rates = model.rates[types[:, None], types, rest.clip(1)[:, None], rest - is_hole]
    return rates * (chances if is_hole else chances[:, None])
