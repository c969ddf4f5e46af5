"""Cavities in equilibrium: p(n) ∝ exp(μn − f(n)) / n!, worked out in logarithms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """`p` is [type, n]. The loading and the variance are means over the cavities, and `gamma`, the
    thermodynamic factor, is their ratio.

    An empty lattice has mu = −∞ and gamma = 1; a full one has both at +∞.
    """

    loading: float
    mu: float
    p: np.ndarray
    variance: float
    gamma: float

    @property
    def loadings(self) -> np.ndarray:
        """[type]"""
        return self.p @ np.arange(self.p.shape[1])


def log_weights(f: np.ndarray) -> np.ndarray:
    """ln p(n) at μ = 0, up to a constant."""
    return f[0] - f - np.cumsum(np.log(np.arange(len(f)).clip(1)))


def distribution(weights: np.ndarray, mu: np.ndarray | float) -> np.ndarray:
    """p[n, ...] for each finite μ[...], given the `log_weights`."""
    exponent = (weights + np.multiply.outer(np.arange(float(len(weights))), mu).T).T
    p = np.exp(exponent - exponent.max(axis=0))
    return p / p.sum(axis=0)


def chemical_potential(
    weights: np.ndarray, loadings: np.ndarray, guess: np.ndarray | None = None
) -> np.ndarray:
    """μ for each of the loadings, which lie strictly between 0 and nmax.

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


def together(weights: Sequence[np.ndarray]) -> np.ndarray:
    """The `log_weights` of the total that several cavities hold."""
    total = np.zeros(1)
    for own in weights:
        terms = np.full((len(own), len(total) + len(own) - 1), -np.inf)
        for n, weight in enumerate(own):
            terms[n, n : n + len(total)] = total + weight
        top = terms.max(axis=0)
        total = top + np.log(np.exp(terms - top).sum(axis=0))
    return total
