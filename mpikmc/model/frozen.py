"""What separate parts of a periodic lattice add to the error: each keeps the particles it drew."""

import math
from functools import reduce

import numpy as np

from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.parts import copies
from mpikmc.model.meanfield import hopping
from mpikmc.model.model import Model

_CAVITIES = 48  # of a part, about; a larger one follows from the law of large numbers


def frozen_scatter(
    model: Model, lattice: Lattice, loading: float, axis: int = 0, tagged: int | None = None
) -> float:
    """The relative standard deviation of D between replicas, from mean field. No time lowers it.

    `tagged` is the number of particles that are followed, if not all are.
    """
    counts, net = np.array(copies(lattice)), lattice.net
    if counts.sum() == 1:
        return 0.0
    eq, parts, rows = model.equilibrium(loading), net.forest.parts, []
    squares = hopping(model, lattice, eq).conduction.steps(lattice.measured(axis)) ** 2 * net.rates
    for part, cells in enumerate(lattice.cells // counts):
        types = np.bincount(net.types[parts == part], minlength=len(model.f))
        few = min(cells, max(_CAVITIES // types.sum(), 2))
        carrying = net.by_pair(squares * (parts[net.sources] == part)) * few
        rows.append(
            _moments(model, eq.p, types * few, carrying) * np.array([*[cells / few] * 4, 1])
        )
    held, current, variance, covariance, rest = np.array(rows).T

    # The total is fixed, so a slope that all parts share changes nothing. What is not linear in
    # their particles, as between odd and even, can go the same way in all.
    slopes = covariance / variance.clip(1e-300)
    slopes -= counts @ covariance / (counts @ variance)
    scatter = (
        counts @ (variance * slopes**2 + rest / (1 - 1 / counts.sum())) / (counts @ current) ** 2
    )
    if tagged:
        shares = held / (counts @ held)
        scatter += (
            counts @ ((current / (counts @ current) - shares) ** 2 / shares.clip(1e-300)) / tagged
        )
    return math.sqrt(scatter)


def _moments(model: Model, p: np.ndarray, counts: np.ndarray, carrying: np.ndarray) -> np.ndarray:
    """For a part with that many cavities of each type: its mean particles and current, the
    variance of the former, their covariance, and what that leaves of the current's variance."""

    def total(counts: np.ndarray) -> np.ndarray:
        return reduce(np.convolve, p.repeat(counts, axis=0), np.ones(1))

    chances, n = total(counts), np.arange(model.nmax + 1)
    currents = np.zeros(len(chances))
    for i, j in np.argwhere(carrying):
        pair = np.bincount(
            np.add.outer(n, n).ravel(), (np.outer(p[i], p[j]) * model.rates[i, j]).ravel()
        )
        others = counts - np.bincount([i, j], minlength=len(counts))
        currents += carrying[i, j] * np.convolve(pair, total(others))
    currents, held = currents / chances.clip(1e-300), np.arange(len(chances))
    means = chances @ held, chances @ currents
    more, faster = held - means[0], currents - means[1]
    variance, covariance = chances @ more**2, chances @ (more * faster)
    rest = chances @ (faster - more * covariance / max(variance, 1e-300)) ** 2
    return np.array([*means, variance, covariance, rest])
