"""What separate parts of a periodic lattice add to the error: each keeps the particles it drew."""

import math
from functools import reduce

import numpy as np

from mpikmc.lattice.components import copies
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.survey import survey
from mpikmc.model.meanfield import hopping
from mpikmc.model.model import CavityModel

_CAVITIES = 48  # of a part, about; a larger one follows from the law of large numbers


def frozen_scatter(
    model: CavityModel, lattice: Lattice, loading: float, axis: int = 0, tagged: int | None = None
) -> float:
    """The relative standard deviation of D between replicas, from mean field. No time lowers it.

    `tagged` is the number of particles that are followed, if not all are.
    """
    parts = (_of_parts, _of_closed) if lattice.has_closed else (_of_parts,)
    return math.hypot(*(part(model, lattice, loading, axis, tagged) for part in parts))


def _of_closed(
    model: CavityModel, lattice: Lattice, loading: float, axis: int, tagged: int | None
) -> float:
    """The cavities that closed windows cut off hold more or fewer, and so do the paths."""
    share = float(model.shares @ survey(lattice).reached)
    if not 0 < share < 1:
        return 0.0
    spread = math.sqrt(model.equilibrium(loading).variance * (1 / share - 1) / lattice.cavities)
    step = min(spread, loading / 2, (model.full - loading) / 2)
    low, middle, high = (
        hopping(model, lattice, model.equilibrium(loading + each)).rate for each in (-step, 0, step)
    )
    slope, bend = (high - low) / 2 * spread / step, (high + low - 2 * middle) * (spread / step) ** 2
    return math.sqrt((slope**2 + bend**2 / 2) / middle**2 + (1 / share - 1) / (tagged or math.inf))


def _of_parts(
    model: CavityModel, lattice: Lattice, loading: float, axis: int, tagged: int | None
) -> float:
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


def _moments(
    model: CavityModel, p: np.ndarray, counts: np.ndarray, carrying: np.ndarray
) -> np.ndarray:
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
