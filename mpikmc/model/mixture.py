"""Several species in the same cavities: p ∝ exp(Σ μ n − f) / Π n!, and the hops of each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mpikmc.errors import InputError
from mpikmc.model.model import Distributed, Model
from mpikmc.model.states import States

Loadings = tuple[float, ...]
TRACE = 1e-12  # the loading that stands in for none, where a limit is wanted


@dataclass(frozen=True, eq=False)
class Composition:
    """An equilibrium. `loadings` and `mu` are [species], `p` is [type, state], and `covariance`
    that of the counts in a cavity, as a mean over the cavities. An absent species has μ = −∞."""

    loadings: np.ndarray
    mu: np.ndarray
    p: np.ndarray
    covariance: np.ndarray

    @property
    def gamma(self) -> np.ndarray:
        """Γ_ab = ⟨n_a⟩ (C⁻¹)_ab, if no species is absent."""
        roots = np.sqrt(self.loadings)
        return np.linalg.inv(self.covariance / np.outer(roots, roots)) * np.outer(roots, 1 / roots)


@dataclass(frozen=True, eq=False)
class Mixture:
    """A `Model` whose cavities have `states` in place of n.

    `f` is [type, state]. `hops[a, i, j, s, t]` is the rate at which species a hops from a cavity
    of type i in state s to one of type j in state t.
    """

    species: tuple[str, ...]
    states: States
    f: np.ndarray
    hops: np.ndarray
    counts: tuple[int, ...] = (1,)
    names: tuple[str, ...] = ("",)
    _equilibria: dict[Loadings, Composition] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def shares(self) -> np.ndarray:
        return np.array(self.counts) / sum(self.counts)

    @cached_property
    def log_weights(self) -> np.ndarray:
        """ln p[type, state] at μ = 0, up to a constant for each type."""
        return self.f[:, :1] - self.f - _log_factorials(self.states.counts).sum(axis=0)

    @cached_property
    def full(self) -> np.ndarray:
        """[species]: the loading at which it alone fills all cavities."""
        return (self.states.counts[:, None] * np.isfinite(self.f)).max(axis=2) @ self.shares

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

    def at(self, mu: np.ndarray) -> Composition:
        logs, counts = self._logs(mu), self.states.counts
        p = np.exp(logs - logs.max(axis=1, keepdims=True))
        p /= p.sum(axis=1, keepdims=True)
        means = p @ counts.T
        excess = counts - means[..., None]
        covariance = np.einsum("i,is,ias,ibs->ab", self.shares, p, excess, excess)
        return Composition(self.shares @ means, mu, p, covariance)

    def equilibrium(self, loadings: Sequence[float]) -> Composition:
        if (key := tuple(map(float, loadings))) not in self._equilibria:
            self._equilibria[key] = self._solve(np.array(key))
        return self._equilibria[key]

    def with_traces(self, loadings: Sequence[float]) -> Composition:
        """The equilibrium in which no species is wholly absent."""
        return self.equilibrium([loading or TRACE for loading in loadings])

    def _solve(self, wanted: np.ndarray) -> Composition:
        """Newton's method on ln Z − μ·loadings, which is convex, within a radius that adapts."""
        own, radius = wanted > 0, 1.0
        roots = np.sqrt(wanted[own])

        def height(mu: np.ndarray) -> float:
            return self.grand_potential(mu) - float(mu[own] @ wanted[own])

        with np.errstate(divide="ignore"):
            mu = np.log(wanted) + self.henry_offsets
        for _ in range(2000 * bool(wanted @ (1 / self.full) < 1 + 1e-9 or len(self.f) > 1)):
            found = self.at(mu)
            misses = (wanted - found.loadings)[own] / roots
            if (abs(misses) <= 1e-12 * roots).all():
                return Composition(wanted, mu, found.p, found.covariance)
            curvature = found.covariance[np.ix_(own, own)] / np.outer(roots, roots)
            step, ridge = np.zeros(len(mu)), 1e-14 * (np.diag(curvature) + 1e-100)
            step[own] = np.linalg.solve(curvature + np.diag(ridge), misses) / roots
            step *= min(radius / abs(step).max(), 1)
            if height(mu + step) <= height(mu) + 1e-14 * (1 + abs(mu[own]) @ wanted[own]):
                mu, radius = mu + step, min(2 * radius, 32)
            else:
                radius = abs(step).max() / 4
        amounts = " and ".join(
            f"{n:g} {name}" for n, name in zip(wanted, self.species, strict=True)
        )
        raise InputError(
            f"{amounts} do not fit into a cavity, on average. In each, the sum of n / nmax over "
            "the species is at most 1. Lower the loadings, or raise model.nmax.",
            "loading",
        )

    def reservoir_rates(self, eq: Distributed) -> tuple[np.ndarray, np.ndarray]:
        """[species, i, j, state]: as for a `Model`."""
        gains = np.einsum("jt,ajits->aijs", eq.p, self.hops)
        return gains, np.einsum("aijst,jt->aijs", self.hops, eq.p)

    def alone(self, species: int, eq: Composition) -> Model:
        """One species as if it were the only one: all is averaged over what else a cavity holds.

        At its loading in `eq`, this model has the true p(n), ⟨k⟩ and mean-field Ds of the species.
        """
        mu = np.where(np.arange(len(eq.mu)) == species, 0.0, eq.mu)
        return self._seen(self.states.counts[species], self._logs(mu), self.hops[species])

    def together(self, eq: Composition) -> Model:
        """The same for all particles, whatever their species. None may be absent from `eq`."""
        logs = self._logs(eq.mu - np.logaddexp.reduce(eq.mu))
        return self._seen(self.states.counts.sum(axis=0), logs, self.hops.sum(axis=0))

    def _seen(self, counts: np.ndarray, logs: np.ndarray, hops: np.ndarray) -> Model:
        n = np.arange(counts.max() + 1)
        logs = np.where(counts == n[:, None], logs[:, None], -math.inf)  # [type, n, state]
        sums = np.logaddexp.reduce(logs, axis=2)
        given = np.exp(logs - np.where(np.isfinite(sums), sums, 0)[..., None])
        rates = given[:, None] @ hops @ given.swapaxes(1, 2)
        return Model(sums[:, :1] - sums - _log_factorials(n), rates, self.counts, self.names)


Guests = Model | Mixture
"""What the cavities hold. Engines and the master equation know only `states`, `f` and `hops`."""


def _log_factorials(counts: np.ndarray) -> np.ndarray:
    return np.log(np.arange(counts.max() + 1).clip(1)).cumsum()[counts]


def twins(model: Model, states: States) -> Mixture:
    """Two species that differ in name only."""
    totals = states.counts.sum(axis=0)
    shares = states.counts / totals.clip(1)
    hops = model.rates[..., totals[:, None], totals] * shares[:, None, None, :, None]
    names = "labelled", "plain"
    return Mixture(names, states, model.f[:, totals], hops, model.counts, model.names)
