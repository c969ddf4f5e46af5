"""The mean hop rate where the number of particles is fixed, as on a periodic lattice."""

import math
from functools import reduce

import numpy as np

from mpikmc.model.model import Model

_WIDEST = 600  # the standard deviation of the total up to which its distribution is worked out
_SIGMAS = 12


def mean_rates_at(model: Model, cavities: int, particles: int) -> np.ndarray:
    """⟨k⟩ [type, type]: two cavities hold n and m with the chance p(n) p(m) P(the others hold the
    rest). It is 0 for a type with itself, if there is only one such cavity."""
    eq, counts = (
        model.equilibrium(particles / cavities),
        np.rint(model.shares * cavities).astype(int),
    )
    n, pair, means = np.arange(model.nmax + 1), np.arange(2 * model.nmax + 1), eq.loadings
    spread, rates = math.sqrt(eq.variance * cavities), np.zeros(model.rates.shape[:2])
    for i, j in zip(*np.triu_indices(len(counts)), strict=True):
        others = counts - np.bincount([i, j], minlength=len(counts))
        if others.min() < 0:
            continue
        if spread > _WIDEST:  # Edgeworth's series, which leaves out terms in 1 / cavities²
            skew = model.shares @ (eq.p * (n - means[:, None]) ** 3).sum(axis=1) / eq.variance
            excess = pair - means[i] - means[j]
            rest = np.exp(excess * (skew - excess) / (2 * spread**2))
        else:
            totals = [_total(*each, spread) for each in zip(eq.p, means, others, strict=True)]
            chances = np.pad(reduce(np.convolve, [each for _, each in totals]), len(pair))
            rest = chances[particles - pair - sum(first for first, _ in totals) + len(pair)]
        joint = np.outer(eq.p[i], eq.p[j]) * rest[n[:, None] + n]
        rates[i, j] = rates[j, i] = (joint * model.rates[i, j]).sum() / joint.sum()
    return rates


def _total(p: np.ndarray, loading: float, count: int, spread: float) -> tuple[int, np.ndarray]:
    """The chances of what that many cavities hold together, and the total that the first is for.

    Convolving by repeated squaring keeps rare totals accurate, which a transform would not.
    """
    reach, first, chances, done = int(_SIGMAS * spread) + 8 * len(p), 0, np.ones(1), 0
    for bit in map(int, f"{count:b}"):
        first, chances, done = 2 * first, np.convolve(chances, chances), 2 * done + bit
        chances = np.convolve(chances, p) if bit else chances
        cut = max(int(done * loading) - reach - first, 0)
        first, chances = first + cut, chances[cut : cut + 2 * reach]
        chances[chances < 1e-150] = 0  # denormal products are slow
    return first, chances
