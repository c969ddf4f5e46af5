"""What separate parts of a periodic lattice add to the error: each keeps the particles it drew."""

import math

import numpy as np

from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.parts import copies
from mpikmc.model.meanfield import hopping
from mpikmc.model.model import Model


def frozen_scatter(
    model: Model, lattice: Lattice, loading: float, axis: int = 0, tagged: int | None = None
) -> float:
    """The relative standard deviation of D between replicas, from mean field. No time lowers it.

    `tagged` is the number of particles that are followed, if not all are.
    """
    counts, net = np.array(copies(lattice)), lattice.net
    if counts.sum() == 1:
        return 0.0
    eq, parts, n = model.equilibrium(loading), net.forest.parts, np.arange(model.nmax + 1)
    squares = hopping(model, lattice, eq).conduction.steps(lattice.measured(axis)) ** 2 * net.rates
    # The particles and the current of each part, with μ a little lower, as it is, and higher.
    step = 0.05 / max(1, math.sqrt(eq.variance))
    p = np.moveaxis(model.distributions(eq.mu + step * np.arange(-1, 2)), -1, 0)
    rates = np.einsum("sin,ijnm,sjm->sij", p, model.rates, p, optimize=True)
    held = np.array([np.bincount(parts, (each @ n)[net.types]) for each in p])
    currents = np.array(
        [np.bincount(parts[net.sources], squares * k[net.pairs], len(counts)) for k in rates]
    )
    held, currents = held * lattice.cells / counts, currents / (counts * currents[1].sum())

    gains = np.diff(held, axis=0).clip(1e-12 * held.max())
    slopes, variances = np.diff(currents, axis=0) / gains, gains.mean(axis=0) / step
    slope, bend = slopes.mean(axis=0), np.diff(slopes, axis=0)[0] / gains.mean(axis=0)
    slope -= (counts * variances) @ slope / (counts @ variances)
    # A part that seldom gains or loses a particle is far from Gaussian: one more is all it has.
    second = (bend * np.minimum(variances, np.sqrt(variances))) ** 2 / 2
    scatter = counts @ (variances * slope**2 + second * (1 - 1 / counts.sum()))
    if tagged:
        shares = held[1] / (counts @ held[1])
        scatter += counts @ ((currents[1] - shares) ** 2 / shares.clip(1e-300)) / tagged
    return math.sqrt(scatter)
