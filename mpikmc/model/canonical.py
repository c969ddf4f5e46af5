"""The mean hop rate where the numbers of particles are fixed, as on a periodic lattice.

Two cavities are in the states s and t with the chance p(s) p(t) P(the others hold the rest).
"""

import math
from collections.abc import Callable
from functools import lru_cache, reduce

import numpy as np

from mpikmc.model.equilibrium import Equilibrium
from mpikmc.model.model import CavityModel

_WIDEST = 600  # the standard deviation of the total up to which its distribution is worked out
_SIGMAS = 12
_WAVES = 1 << 21  # of a mixture; up to a quarter of that, all are taken

_Rest = Callable[[np.ndarray, np.ndarray], np.ndarray | None]
"""From the other cavities [type], and what the two hold on average [species], to P(the others hold
the rest) over what the two hold, up to a factor."""


@lru_cache(16)
def mean_rates_at(
    model: CavityModel, cavities: int, particles: tuple[int, ...]
) -> np.ndarray | None:
    """⟨k⟩ [species, type, type]; None where rounding or size forbids it. It is 0 for a type with
    itself, if there is only one such cavity."""
    eq, counts = model.equilibrium([n / cavities for n in particles]), model.states.counts
    numbers, rates = np.rint(model.shares * cavities).astype(int), np.zeros(model.hops.shape[:3])
    # Convolving keeps rare totals accurate, but takes too long in several dimensions.
    rest = (_by_transform if model.is_mixture else _by_convolution)(model, eq, cavities)
    means, pairs = model.held(eq.p), tuple(counts[:, :, None] + counts[:, None])
    for i, j in zip(*np.triu_indices(len(numbers)), strict=True):
        others = numbers - np.bincount([i, j], minlength=len(numbers))
        if others.min() < 0:
            continue
        if (chances := rest(others, means[:, i] + means[:, j])) is None:
            return None
        joint = np.outer(eq.p[i], eq.p[j]) * chances[pairs]
        if model.is_mixture and joint.sum() < 1e-6:  # lost in the rounding of the waves
            return None
        rates[:, i, j] = rates[:, j, i] = np.tensordot(model.hops[:, i, j], joint) / joint.sum()
    return rates


def _by_convolution(model: CavityModel, eq: Equilibrium, cavities: int) -> _Rest:
    n, pair, means = model.states.totals, np.arange(2 * model.nmax + 1), model.held(eq.p)[0]
    spread, particles = math.sqrt(eq.variance * cavities), round(eq.loading * cavities)

    def rest(others: np.ndarray, mean: np.ndarray) -> np.ndarray:
        if spread > _WIDEST:  # Edgeworth's series, which leaves out terms in 1 / cavities²
            skew = model.shares @ (eq.p * (n - means[:, None]) ** 3).sum(axis=1) / eq.variance
            return np.exp((pair - mean) * (skew - pair + mean) / (2 * spread**2))
        totals = [_total(*each, spread) for each in zip(eq.p, means, others, strict=True)]
        chances = np.pad(reduce(np.convolve, [each for _, each in totals]), len(pair))
        return chances[particles - pair - sum(first for first, _ in totals) + len(pair)]

    return rest


def _total(p: np.ndarray, loading: float, count: int, spread: float) -> tuple[int, np.ndarray]:
    """The chances of what that many cavities hold together, by repeated squaring; and the total
    that the first is for."""
    reach, first, chances, done = int(_SIGMAS * spread) + 8 * len(p), 0, np.ones(1), 0
    for bit in map(int, f"{count:b}"):
        first, chances, done = 2 * first, np.convolve(chances, chances), 2 * done + bit
        chances = np.convolve(chances, p) if bit else chances
        cut = max(int(done * loading) - reach - first, 0)
        first, chances = first + cut, chances[cut : cut + 2 * reach]
        chances[chances < 1e-150] = 0  # denormal products are slow
    return first, chances


def _by_transform(model: CavityModel, eq: Equilibrium, cavities: int) -> _Rest:
    """The chance of a total is a sum over the waves of its Fourier transform. On a large lattice
    only the longest of them count."""
    counts = model.states.counts
    spreads, tops = np.sqrt(np.diag(eq.covariance) * cavities), counts.max(axis=1)
    periods = np.minimum(_SIGMAS * spreads + 6 * tops, tops * cavities).astype(int) // 2 * 2 + 3
    reach = periods // 2
    if periods.prod(dtype=float) > _WAVES / 4:
        widths = np.sqrt(np.diag(np.linalg.inv(eq.covariance)) / cavities)
        reach = np.minimum(np.ceil(1.3 * widths * periods).astype(int), reach)
    if (2 * reach + 1).prod(dtype=float) > _WAVES:
        return lambda others, mean: None
    waves = [2 * np.pi * np.arange(-r, r + 1) / m for r, m in zip(reach, periods, strict=True)]

    def transformed(box: np.ndarray, mean: np.ndarray, axis: int) -> np.ndarray:
        """From counts to waves with axis 0, and from waves to counts with axis 1."""
        for wave, top, own in zip(waves, tops, mean, strict=True):
            phases = np.exp(1j * np.outer(np.arange(2 * top + 1) - own, wave))
            box = np.tensordot(box, phases, (0, axis))
        return box

    boxes = np.zeros((len(eq.p), *(2 * tops + 1)))
    boxes[:, *counts] = eq.p
    singles = [transformed(box, mean, 0) for box, mean in zip(boxes, eq.p @ counts.T, strict=True)]

    def rest(others: np.ndarray, mean: np.ndarray) -> np.ndarray:
        terms = math.prod(each**n for each, n in zip(singles, others.tolist(), strict=True))
        return transformed(np.asarray(terms), mean, 1).real / np.abs(terms).sum()

    return rest
