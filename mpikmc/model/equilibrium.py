"""Cavities in equilibrium: p ∝ exp(Σ μ n − f) / Π n!, worked out in logarithms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

Loadings = tuple[float, ...]
"""[species]: particles a cavity."""


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """`loadings` and the chemical `potentials` are [species], and `p` is [type, state].
    `covariance` is that of the counts in a cavity, as a mean over the cavities.

    An absent species has μ = −∞, and one that fills the lattice +∞. The single numbers are those
    of all particles together, whatever their species.
    """

    loadings: np.ndarray
    potentials: np.ndarray
    p: np.ndarray
    covariance: np.ndarray

    @property
    def loading(self) -> float:
        return float(self.loadings.sum())

    @property
    def mu(self) -> float:
        return float(np.logaddexp.reduce(self.potentials))

    @property
    def variance(self) -> float:
        return float(self.covariance.sum())

    @property
    def gamma(self) -> float:
        """The thermodynamic factor: 1 in an empty lattice, and infinite in a full one."""
        if not self.variance:
            return math.inf if self.loading else 1.0
        return self.loading / self.variance

    @property
    def gammas(self) -> np.ndarray:
        """Its matrix, Γ_ab = ⟨n_a⟩ (C⁻¹)_ab, if no species is absent."""
        roots = np.sqrt(self.loadings)
        return np.linalg.inv(self.covariance / np.outer(roots, roots)) * np.outer(roots, 1 / roots)


def log_factorials(counts: np.ndarray) -> np.ndarray:
    return np.log(np.arange(counts.max() + 1).clip(1)).cumsum()[counts]


def log_weights(f: np.ndarray) -> np.ndarray:
    """ln p(n) of one species at μ = 0, up to a constant."""
    return f[0] - f - log_factorials(np.arange(len(f)))


def chemical_potential(
    weights: np.ndarray, loadings: np.ndarray, guess: np.ndarray | None = None
) -> np.ndarray:
    """μ of one species for each of the loadings, which lie strictly between 0 and nmax.

    The root is that of ln Σ (n − loading) p(n) over n above the loading, less the like sum over n
    below it. That has no cancellation however sharp p(n) is, and its slope in μ is at least 1,
    which brackets Newton's method.
    """
    n = np.arange(float(len(weights)))
    excess = np.multiply.outer([1, -1], n[:, None] - loadings)  # [above or below, n, loading]
    with np.errstate(divide="ignore"):
        terms = weights[:, None] + np.log(np.maximum(excess, 0))
    below = loadings.astype(int)
    mu = weights[below] - weights[below + 1] if guess is None else guess
    low, high = mu - np.inf, mu + np.inf
    for _ in range(200):
        exponent = terms + n[:, None] * mu
        top = exponent.max(axis=1)
        # exp is slow where it underflows.
        shares = np.exp(np.maximum(exponent - top[:, None], -100))
        total = shares.sum(axis=1)
        logs, means = top + np.log(total), n @ shares / total
        gap = logs[0] - logs[1]
        step, done = gap / (means[0] - means[1]), np.abs(gap) < 1e-7
        # Convergence is quadratic, so this last step leaves only rounding.
        if done.all():
            return mu - step
        far = mu - 2 * gap
        low, high = np.maximum(low, np.minimum(mu, far)), np.minimum(high, np.maximum(mu, far))
        mu = np.where(done | (np.abs(step) < 0.51 * (high - low)), mu - step, (low + high) / 2)
    raise ArithmeticError("the chemical potential did not converge")


def summed(weights: Sequence[np.ndarray]) -> np.ndarray:
    """The `log_weights` of the total that several cavities hold."""
    total = np.zeros(1)
    for own in weights:
        terms = np.full((len(own), len(total) + len(own) - 1), -np.inf)
        for n, weight in enumerate(own):
            terms[n, n : n + len(total)] = total + weight
        top = terms.max(axis=0)
        total = top + np.log(np.exp(terms - top).sum(axis=0))
    return total
