"""The mean hop rate where the number of particles is fixed, as on a periodic lattice."""

import math

import numpy as np

from mpikmc.model.rates import Model

_WIDEST = 600  # the standard deviation of the total up to which its distribution is worked out
_SIGMAS = 12


def mean_rate_at(model: Model, cavities: int, particles: int) -> float:
    """⟨k⟩: two cavities hold n and m with the chance p(n) p(m) P(the others hold the rest)."""
    eq = model.equilibrium(particles / cavities)
    n, pair = np.arange(model.nmax + 1), np.arange(2 * model.nmax + 1)
    spread = math.sqrt(eq.variance * cavities)
    if spread > _WIDEST:  # Edgeworth's series, which leaves out terms in 1 / cavities²
        excess, skew = pair - 2 * eq.loading, eq.p @ (n - eq.loading) ** 3 / eq.variance
        rest = np.exp(excess * (skew - excess) / (2 * spread**2))
    else:
        first, chances = _total(eq.p, eq.loading, cavities - 2, spread)
        chances = np.pad(chances, len(pair))
        rest = chances[particles - pair - first + len(pair)]
    joint = np.outer(eq.p, eq.p) * rest[n[:, None] + n]
    return float((joint * model.rates).sum() / joint.sum())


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
