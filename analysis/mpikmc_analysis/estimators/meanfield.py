"""Equilibrium and mean field of a point's model and lattice, at other chemical potentials."""

from typing import NamedTuple

import numpy as np

from .. import resistors
from ..files.records import PointRecord


class States(NamedTuple):
    """Each runs over μ. `current` is Ds × loading, which is also Dt × variance."""

    loading: np.ndarray
    variance: np.ndarray
    current: np.ndarray


def costs(point: PointRecord) -> np.ndarray:
    """ln n! + f(n), as [type, n]."""
    return point.types.f + np.log(np.arange(point.nmax + 1).clip(1)).cumsum()


def distributions(point: PointRecord, mu: np.ndarray) -> np.ndarray:
    """p[μ, type, n]"""
    exponent = mu[:, None, None] * np.arange(point.nmax + 1) - costs(point)
    weights = np.exp(exponent - exponent.max(axis=2, keepdims=True))
    return weights / weights.sum(axis=2, keepdims=True)


def states(point: PointRecord, mu: np.ndarray) -> States:
    p, n, net = distributions(point, mu), np.arange(point.nmax + 1), point.net
    means = p @ n
    variances = (p * (n - means[..., None]) ** 2).sum(axis=2)
    pairs = np.einsum("sin,ijnm,sjm->sij", p, point.types.rates, p, optimize=True)
    rates = pairs[:, *net.types[net.windows[:, :2]].T]
    # With one type, every μ has the same resistors but for a factor.
    tops = rates.max(axis=1).clip(1e-300)
    networks, which = np.unique(rates / tops[:, None], axis=0, return_inverse=True)
    flows = (resistors.flow(net.size, net.windows, net.rates * each) for each in networks)
    along = np.array([net.direction @ flow.tensor @ net.direction for flow in flows])
    current = tops * along[which.ravel()] * point.spacing**2 / net.size
    return States(means @ point.types.shares, variances @ point.types.shares, current)


def chemical_potential(point: PointRecord, loadings: np.ndarray) -> np.ndarray:
    """At each of those loadings. By bisection, since a plan needs it and SciPy loads slowly."""
    steps = np.diff(costs(point).clip(max=1e300), axis=1)
    steps = steps[np.isfinite(point.types.f[:, 1:])]
    low, high = (np.full(len(loadings), each) for each in (steps.min() - 60, steps.max() + 60))
    for _ in range(64):
        mu = (low + high) / 2
        held = distributions(point, mu) @ np.arange(point.nmax + 1) @ point.types.shares
        low, high = np.where(held < loadings, [mu, high], [low, mu])
    return mu
