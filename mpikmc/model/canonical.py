"""The mean hop rate where the number of particles is fixed, as on a periodic lattice."""

import math
from functools import lru_cache, reduce

import numpy as np

from mpikmc.model.mixture import Mixture
from mpikmc.model.model import Model

_WIDEST = 600  # the standard deviation of the total up to which its distribution is worked out
_SIGMAS = 12
_WAVES = 1 << 21  # of a mixture; up to a quarter of that, all are taken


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


@lru_cache(16)
def mixed_rates_at(model: Mixture, cavities: int, particles: tuple[int, ...]) -> np.ndarray | None:
    """The same for a mixture, as [species, type, type]; None where rounding or size forbids it.

    The chance of a total is a sum over the waves of its Fourier transform. On a large lattice only
    the longest of them count.
    """
    eq, counts = model.equilibrium([n / cavities for n in particles]), model.states.counts
    numbers, tops = np.rint(model.shares * cavities).astype(int), counts.max(axis=1)
    spreads = np.sqrt(np.diag(eq.covariance) * cavities)
    periods = np.minimum(_SIGMAS * spreads + 6 * tops, tops * cavities).astype(int) // 2 * 2 + 3
    reach = periods // 2
    if periods.prod(dtype=float) > _WAVES / 4:
        widths = np.sqrt(np.diag(np.linalg.inv(eq.covariance)) / cavities)
        reach = np.minimum(np.ceil(1.3 * widths * periods).astype(int), reach)
    if (2 * reach + 1).prod(dtype=float) > _WAVES:
        return None
    waves = [2 * np.pi * np.arange(-r, r + 1) / m for r, m in zip(reach, periods, strict=True)]

    def transform(chances: np.ndarray, held: np.ndarray, mean: np.ndarray) -> np.ndarray:
        box = np.zeros(2 * tops + 1)
        np.add.at(box, tuple(held), chances)
        for wave, own in zip(waves, mean, strict=True):
            box = np.tensordot(box, np.exp(1j * np.outer(np.arange(len(box)) - own, wave)), (0, 0))
        return box

    means, rates = eq.p @ counts.T, np.zeros(model.hops.shape[:3])
    singles = [transform(p, counts, mean) for p, mean in zip(eq.p, means, strict=True)]
    pairs = counts[:, :, None] + counts[:, None]
    for i, j in zip(*np.triu_indices(len(numbers)), strict=True):
        others = numbers - np.bincount([i, j], minlength=len(numbers))
        if others.min() < 0:
            continue
        rest = math.prod(each**n for each, n in zip(singles, others.tolist(), strict=True))
        terms = rest * singles[i] * singles[j]
        if terms.sum().real < 1e-6 * abs(terms).sum():
            return None
        for a, hops in enumerate(model.hops[:, i, j]):
            both = transform(np.outer(eq.p[i], eq.p[j]) * hops, pairs, means[i] + means[j])
            rates[a, i, j] = rates[a, j, i] = (rest * both).sum().real / terms.sum().real
    return rates
