"""The mean current on a bond, k(n, m) − k(m, n), as the integer weights that engines sum."""

import numpy as np

from mpikmc.engines.contract import BondWeights, Tally
from mpikmc.model import Equilibrium, Model


def unit(model: Model) -> float:
    """The current that a weight of 1 stands for."""
    return 2.0**-39 * model.attempt_rate


def as_weights(model: Model, inside: np.ndarray, ends: np.ndarray) -> BondWeights:
    return BondWeights(*(np.rint(each / unit(model)).astype(np.int64) for each in (inside, ends)))


def mean_sum(model: Model, tally: Tally, samples: int) -> float:
    """The current on all the bonds of all replicas, averaged over the samples."""
    high, low = map(int, tally["bond_sum"])
    return ((high << 32) + low) * unit(model) / samples


def beyond_gradient(
    model: Model, inner: Equilibrium, reservoirs: tuple[Equilibrium, Equilibrium] | None
) -> tuple[np.ndarray, np.ndarray, float]:
    """The current less g(left) − g(right), as `BondWeights` orders it, and the sum of that part.

    g is the mean current from a cavity to one in the `inner` equilibrium. Along a row of bonds its
    differences add up to a constant, so they need not be sampled.
    """
    current = model.rates - model.rates.T
    g, ends, drop = current @ inner.p, np.zeros((2, 2, model.nmax + 1)), 0.0
    for side, (sign, end) in enumerate(zip((1, -1), reservoirs or (), strict=False)):
        enter, leave = model.reservoir_rates(end)
        mean = float(g @ end.p)
        ends[side, 0], drop = sign * (enter - leave - (mean - g)), drop + sign * mean
    return current - (g[:, None] - g), ends, drop
