"""The model: a free energy f(n) for each type of cavity, and hop rates in balance with it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np

from mpikmc.errors import InputError
from mpikmc.model.equilibrium import (
    Equilibrium,
    chemical_potential,
    distribution,
    log_weights,
    together,
)
from mpikmc.model.states import States, lone_states


class Distributed(Protocol):
    """An equilibrium of one species or of several."""

    @property
    def p(self) -> np.ndarray: ...

    @property
    def loadings(self) -> np.ndarray: ...


def both_ways(rates: np.ndarray, i: int, j: int) -> tuple[np.ndarray, np.ndarray]:
    """Of the `hops` of a species: the rates [n, m] from type i to type j, and back."""
    return rates[i, j], rates[j, i].T


@dataclass(frozen=True, eq=False)
class Model:
    """`f` is [type, n] in kT, and infinite beyond the capacity of a type.

    `rates[i, j, n, m]` is k(n, m) from a cavity of type i to one of type j, with ν included.
    The types are as frequent as their `counts`. A lone type need not have a name.
    """

    f: np.ndarray
    rates: np.ndarray
    counts: tuple[int, ...] = (1,)
    names: tuple[str, ...] = ("",)
    _equilibria: dict[float, Equilibrium] = field(default_factory=dict, init=False, repr=False)

    @property
    def nmax(self) -> int:
        """The largest of the `capacities`."""
        return self.f.shape[1] - 1

    @property
    def states(self) -> States:
        return lone_states(self.nmax)

    @property
    def hops(self) -> np.ndarray:
        """The `rates` of its one species, as a `Mixture` has them."""
        return self.rates[None]

    @cached_property
    def capacities(self) -> np.ndarray:
        return np.isfinite(self.f).sum(axis=1) - 1

    @cached_property
    def shares(self) -> np.ndarray:
        return np.array(self.counts) / sum(self.counts)

    @cached_property
    def full(self) -> float:
        """The loading at which no cavity has room."""
        return int(self.capacities @ self.counts) / sum(self.counts)

    @cached_property
    def attempt_rate(self) -> float:
        """Λ, the largest k(n, m) + k(m, n) of all."""
        return float((self.rates + self.rates.transpose(1, 0, 3, 2)).max())

    @cached_property
    def log_weights(self) -> np.ndarray:
        """ln p[type, n] at μ = 0, up to a constant for each type."""
        return np.array([log_weights(f) for f in self.f])

    @cached_property
    def _unit(self) -> tuple[np.ndarray, int]:
        """The `log_weights` of the fewest cavities that have the types in proportion, and those."""
        types = np.repeat(range(len(self.f)), np.array(self.counts) // math.gcd(*self.counts))
        return together([self.log_weights[i, : self.capacities[i] + 1] for i in types]), len(types)

    def chemical_potentials(
        self, loadings: np.ndarray, guess: np.ndarray | None = None
    ) -> np.ndarray:
        """For loadings strictly between 0 and `full`."""
        weights, cavities = self._unit
        return chemical_potential(weights, loadings * cavities, guess)

    def distributions(self, mu: np.ndarray | float) -> np.ndarray:
        """p[type, n, ...] for each finite μ[...]."""
        return np.array([distribution(weights, mu) for weights in self.log_weights])

    def equilibrium(self, loading: float) -> Equilibrium:
        if not 0 <= loading <= self.full:
            raise InputError(
                f"{loading:g} is impossible. Use 0 to nmax = {self.full:g}.", "loading"
            )
        if loading not in self._equilibria:
            self._equilibria[loading] = self._solve(float(loading))
        return self._equilibria[loading]

    def _solve(self, loading: float) -> Equilibrium:
        n = np.arange(self.nmax + 1)
        if loading == 0:
            return Equilibrium(
                loading, -math.inf, (n == 0 * self.capacities[:, None]) * 1.0, 0.0, 1.0
            )
        if loading == self.full:
            return Equilibrium(
                loading, math.inf, (n == self.capacities[:, None]) * 1.0, 0.0, math.inf
            )
        mu = float(self.chemical_potentials(np.array([loading]))[0])
        p = self.distributions(mu)
        excess = n - p.argmax(axis=1)[:, None]  # exact, however sharp p(n) is
        variances = (p * excess**2).sum(axis=1) - (p * excess).sum(axis=1) ** 2
        variance = float(self.shares @ variances)
        return Equilibrium(loading, mu, p, variance, loading / variance)

    def mean_rates(self, giver: Equilibrium, taker: Equilibrium | None = None) -> np.ndarray:
        """⟨k⟩ [i, j]: the hops per unit time from one cavity of type i to one of type j."""
        return np.einsum("ijn,in->ij", self.reservoir_rates(taker or giver)[1], giver.p)

    def reservoir_rates(self, eq: Distributed) -> tuple[np.ndarray, np.ndarray]:
        """[i, j, n]: at which a cavity of type i with n gains from, and loses to, a reservoir's
        cavity of type j."""
        return np.einsum("jm,jimn->ijn", eq.p, self.rates), np.einsum(
            "ijnm,jm->ijn", self.rates, eq.p
        )
