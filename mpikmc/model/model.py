"""The model: a free energy for each type and state of a cavity, and hop rates that balance it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mpikmc.errors import InputError
from mpikmc.model.equilibrium import (
    Equilibrium,
    Loadings,
    chemical_potential,
    log_factorials,
    summed,
)
from mpikmc.model.states import States, fitting_states

TRACE = 1e-12  # the loading that stands in for none, where a limit is wanted


def both_ways(rates: np.ndarray, i: int, j: int) -> tuple[np.ndarray, np.ndarray]:
    """Of the `hops` of a species: the rates [n, m] from type i to type j, and back."""
    return rates[i, j], rates[j, i].T


@dataclass(frozen=True, eq=False)
class CavityModel:
    """`f` is [type, state] in kT, and infinite for a state that does not fit into a type.

    `hops[a, i, j, s, t]` is the rate, with ν, at which species a hops from a cavity of type i in
    state s to one of type j in state t. The types are as frequent as their `counts`. A lone type
    and a lone species need no name. With one species, the state of a cavity is its count n.
    """

    states: States
    f: np.ndarray
    hops: np.ndarray
    counts: tuple[int, ...] = (1,)
    names: tuple[str, ...] = ("",)
    species: tuple[str, ...] = ("",)
    _equilibria: dict[Loadings, Equilibrium] = field(default_factory=dict, init=False, repr=False)

    @property
    def is_mixture(self) -> bool:
        return len(self.species) > 1

    @cached_property
    def rates(self) -> np.ndarray:
        """[i, j, s, t]: the `hops` of all species together, which for one is k(n, m)."""
        return self.hops.sum(axis=0) if self.is_mixture else self.hops[0]

    @cached_property
    def capacities(self) -> np.ndarray:
        """[type]: the most particles that it can hold."""
        return (self.states.totals * np.isfinite(self.f)).max(axis=1)

    @cached_property
    def nmax(self) -> int:
        return int(self.capacities.max())

    @cached_property
    def shares(self) -> np.ndarray:
        return np.array(self.counts) / sum(self.counts)

    @cached_property
    def full(self) -> float:
        """The highest loading."""
        return int(self.capacities @ self.counts) / sum(self.counts)

    @cached_property
    def attempt_rate(self) -> float:
        """Λ, the largest k(n, m) + k(m, n) of all."""
        return float((self.hops + self.hops.transpose(0, 2, 1, 4, 3)).max())

    @cached_property
    def log_weights(self) -> np.ndarray:
        """ln p[type, state] at μ = 0, up to a constant for each type."""
        return self.f[:, :1] - self.f - log_factorials(self.states.counts).sum(axis=0)

    @cached_property
    def henry_offsets(self) -> np.ndarray:
        """[species]: μ less the logarithm of its loading, in a nearly empty lattice."""
        alone = self.log_weights[:, self.states.up[:, 0]]
        return -np.logaddexp.reduce(alone + np.log(self.shares)[:, None])

    def _logs(self, mu: np.ndarray) -> np.ndarray:
        counts = self.states.counts
        return self.log_weights + (np.where(counts > 0, mu[:, None], 0) * counts).sum(axis=0)

    def grand_potential(self, mu: np.ndarray) -> float:
        """ln Z for each cavity, on average."""
        return float(self.shares @ np.logaddexp.reduce(self._logs(mu), axis=1))

    def distributions(self, mu: np.ndarray) -> np.ndarray:
        """p[type, state, ...] for finite μ[species, ...]."""
        logs = self.log_weights[..., None] + self.states.counts.T @ mu.reshape(len(mu), -1)
        p = np.exp(logs - logs.max(axis=1, keepdims=True))
        return (p / p.sum(axis=1, keepdims=True)).reshape(*self.f.shape, *mu.shape[1:])

    def held(self, p: np.ndarray) -> np.ndarray:
        """[species, type]: the loadings of cavities with that p[type, state]."""
        return self.states.counts @ p.T

    def at(self, mu: np.ndarray) -> Equilibrium:
        """The equilibrium at μ[species]."""
        logs, counts = self._logs(mu), self.states.counts
        p = np.exp(logs - logs.max(axis=1, keepdims=True))
        p /= p.sum(axis=1, keepdims=True)
        excess = counts - counts.T[p.argmax(axis=1), :, None]  # exact, however sharp p is
        means = np.einsum("is,ias->ia", p, excess)
        each = np.einsum("is,ias,ibs->abi", p, excess, excess) - means.T * means.T[:, None]
        return Equilibrium(self.held(p) @ self.shares, mu, p, each @ self.shares)

    def equilibrium(self, loadings: float | Sequence[float] | np.ndarray) -> Equilibrium:
        """At a loading for each species."""
        if (key := tuple(np.ravel(loadings).astype(float).tolist())) not in self._equilibria:
            wanted = np.array(key)
            found = self._of_several(wanted) if self.is_mixture else self._of_one(*key)
            self._equilibria[key] = Equilibrium(wanted, found.potentials, found.p, found.covariance)
        return self._equilibria[key]

    def with_traces(self, loadings: Sequence[float]) -> Equilibrium:
        """The equilibrium in which no species is wholly absent."""
        return self.equilibrium([loading or TRACE for loading in loadings])

    @cached_property
    def _unit(self) -> tuple[np.ndarray, int]:
        """The `log_weights` of the fewest cavities that have the types in proportion, and those."""
        types = np.repeat(range(len(self.f)), np.array(self.counts) // math.gcd(*self.counts))
        return summed([self.log_weights[i, : self.capacities[i] + 1] for i in types]), len(types)

    def chemical_potentials(
        self, loadings: np.ndarray, guess: np.ndarray | None = None
    ) -> np.ndarray:
        """Of a lone species, at many loadings strictly between 0 and `full`."""
        weights, cavities = self._unit
        return chemical_potential(weights, loadings * cavities, guess)

    def _of_one(self, loading: float) -> Equilibrium:
        """A single μ can be bracketed, and so be found however sharp p(n) is."""
        if not 0 <= loading <= self.full:
            message = f"{loading:g} is impossible. Use 0 to nmax = {self.full:g}."
            raise InputError(message, "loading")
        if loading == self.full:
            p = (self.states.totals == self.capacities[:, None]) * 1.0
            return Equilibrium(np.array([loading]), np.array([math.inf]), p, np.zeros((1, 1)))
        if not loading:
            return self.at(np.array([-math.inf]))
        return self.at(self.chemical_potentials(np.array([loading])))

    def _of_several(self, wanted: np.ndarray) -> Equilibrium:
        """Newton's method on ln Z − μ·loadings, which is convex, within a radius that adapts."""
        own, radius = wanted > 0, 1.0
        roots = np.sqrt(wanted[own])
        amounts = " and ".join(f"{n:g} {a}" for n, a in zip(wanted, self.species, strict=True))
        too_many = InputError(
            f"{amounts} do not fit into a cavity, on average. In each, the sum of n / nmax over "
            "the species is at most 1. Lower the loadings, or raise model.nmax.",
            "loading",
        )
        if len(self.f) == 1 and wanted @ (1 / self.states.counts.max(axis=1)) > 1 + 1e-9:
            raise too_many

        def height(mu: np.ndarray) -> float:
            return self.grand_potential(mu) - float(mu[own] @ wanted[own])

        with np.errstate(divide="ignore"):
            mu = np.log(wanted) + self.henry_offsets
        for _ in range(2000):
            found = self.at(mu)
            misses = (wanted - found.loadings)[own] / roots
            if (abs(misses) <= 1e-12 * roots).all():
                return found
            curvature = found.covariance[np.ix_(own, own)] / np.outer(roots, roots)
            step, ridge = np.zeros(len(mu)), 1e-14 * (np.diag(curvature) + 1e-100)
            step[own] = np.linalg.solve(curvature + np.diag(ridge), misses) / roots
            step *= min(radius / abs(step).max(), 1)
            if height(mu + step) <= height(mu) + 1e-14 * (1 + abs(mu[own]) @ wanted[own]):
                mu, radius = mu + step, min(2 * radius, 32)
            else:
                radius = abs(step).max() / 4
        raise too_many

    def mean_rates(self, eq: Equilibrium) -> np.ndarray:
        """⟨k⟩ [i, j]: the hops per unit time from one cavity of type i to one of type j."""
        return np.einsum("ijn,in->ij", np.einsum("ijnm,jm->ijn", self.rates, eq.p), eq.p)

    def reservoir_rates(self, eq: Equilibrium) -> tuple[np.ndarray, np.ndarray]:
        """[species, i, j, state]: at which a cavity of type i gains from, and loses to, a
        reservoir's cavity of type j."""
        gains = np.einsum("jt,ajits->aijs", eq.p, self.hops)
        return gains, np.einsum("aijst,jt->aijs", self.hops, eq.p)

    def alone(self, species: int, eq: Equilibrium) -> "CavityModel":
        """One species as if it were the only one: all is averaged over what else a cavity holds.

        At its loading in `eq`, this model has the true p(n), ⟨k⟩ and mean-field Ds of the species.
        """
        if not self.is_mixture:
            return self
        mu = np.where(np.arange(len(self.species)) == species, 0.0, eq.potentials)
        return self._seen(self.states.counts[species], mu, self.hops[species])

    def together(self, loadings: Sequence[float]) -> "CavityModel":
        """The same for all particles, whatever their species."""
        if not self.is_mixture:
            return self
        eq = self.with_traces(loadings)
        return self._seen(self.states.totals, eq.potentials - eq.mu, self.rates)

    def _seen(self, counts: np.ndarray, mu: np.ndarray, hops: np.ndarray) -> "CavityModel":
        n = np.arange(counts.max() + 1)
        logs = np.where(counts == n[:, None], self._logs(mu)[:, None], -math.inf)
        sums = np.logaddexp.reduce(logs, axis=2)  # [type, n]
        given = np.exp(logs - np.where(np.isfinite(sums), sums, 0)[..., None])
        f = sums[:, :1] - sums - log_factorials(n)
        rates = given[:, None] @ hops @ given.swapaxes(1, 2)
        return CavityModel(States(n[None]), f, rates[None], self.counts, self.names)

    @cached_property
    def twins(self) -> "CavityModel":
        """A lone species, split into two that differ in name only."""
        states = fitting_states([(self.nmax, self.nmax)])
        totals, names = states.totals, ("labelled", "plain")
        shares = states.counts / totals.clip(1)
        hops = self.rates[..., totals[:, None], totals] * shares[:, None, None, :, None]
        return CavityModel(states, self.f[:, totals], hops, self.counts, self.names, names)
