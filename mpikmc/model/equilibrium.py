"""One cavity in equilibrium: p(n) ∝ exp(μn − f(n)) / n!, worked out in logarithms."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """`p` runs over n = 0 ... nmax. `gamma` is the thermodynamic factor, loading / variance.

    An empty lattice has mu = −∞ and gamma = 1; a full one has both at +∞.
    """

    loading: float
    mu: float
    p: np.ndarray
    variance: float
    gamma: float


def log_weights(f: np.ndarray) -> np.ndarray:
    """ln p(n) at μ = 0, up to a constant."""
    return f[0] - f - np.cumsum(np.log(np.arange(len(f)).clip(1)))


def distribution(weights: np.ndarray, mu: np.ndarray | float) -> np.ndarray:
    """p[..., n] for each finite μ[...], given the `log_weights`."""
    exponent = weights + np.multiply.outer(mu, np.arange(len(weights)))
    p = np.exp(exponent - exponent.max(axis=-1, keepdims=True))
    return p / p.sum(axis=-1, keepdims=True)


def chemical_potential(weights: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    """μ for each of the loadings, which lie strictly between 0 and nmax.

    The root is that of ln Σ (n − loading) p(n) over n above the loading, less the like sum over n
    below it. That has no cancellation however sharp p(n) is, and its slope in μ is at least 1,
    which brackets Newton's method.
    """
    n = np.arange(len(weights), dtype=float)
    excess = np.multiply.outer([1, -1], n - loadings[:, None])
    with np.errstate(divide="ignore"):
        terms = weights + np.log(excess.clip(0))  # [above or below, loading, n]
    below = loadings.astype(int)
    mu = weights[below] - weights[below + 1]
    low, high = np.full_like(mu, -np.inf), np.full_like(mu, np.inf)
    for _ in range(200):
        exponent = terms + mu[:, None] * n
        top = exponent.max(axis=-1)
        shares = np.exp(exponent - top[..., None])
        total = shares.sum(axis=-1)
        logs, means = top + np.log(total), shares @ n / total
        gap = logs[0] - logs[1]
        step = gap / (means[0] - means[1])
        # Convergence is quadratic, so this last step leaves only rounding.
        if np.abs(gap).max() < 1e-8:
            return mu - step
        low = np.maximum(low, np.minimum(mu, mu - 2 * gap))
        high = np.minimum(high, np.maximum(mu, mu - 2 * gap))
        safe = (np.abs(step) < 0.51 * (high - low)) | (np.abs(gap) < 1e-8)
        mu = np.where(safe, mu - step, (low + high) / 2)
    raise ArithmeticError("the chemical potential did not converge")


def solve_equilibrium(weights: np.ndarray, loading: float) -> Equilibrium:
    """The equilibrium at a loading from 0 to nmax, both included."""
    n = np.arange(len(weights))
    if loading == 0:
        return Equilibrium(loading, -math.inf, (n == 0) * 1.0, 0.0, 1.0)
    if loading == n[-1]:
        return Equilibrium(loading, math.inf, (n == n[-1]) * 1.0, 0.0, math.inf)
    mu = float(chemical_potential(weights, np.array([loading]))[0])
    p = distribution(weights, mu)
    variance = float(p @ (n - loading) ** 2)
    return Equilibrium(loading, mu, p, variance, loading / variance)
