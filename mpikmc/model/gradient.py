"""How far Dt between reservoirs at loading ± δ lies from its limit for δ → 0."""

import math
from typing import NamedTuple

import numpy as np

from mpikmc.lattice.geometry import Lattice
from mpikmc.model.currents import bond_memory
from mpikmc.model.meanfield import gradient_bias, three_digits
from mpikmc.model.rates import Model

_BONDS = 256  # stand in for a longer lattice
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


class Shift(NamedTuple):
    """Dt at δ is 1 + `share` times its limit, give or take `doubt`."""

    share: float
    doubt: float


def delta_shift(model: Model, lattice: Lattice, loading: float, delta: float) -> Shift:
    """The shift of mean field on this lattice, and that of the correlations between the cavities.

    The latter is rough. Its doubt was set against the master equation of small lattices.
    """
    length, weights = lattice.shape[0], lattice.weights
    mean_field = float(gradient_bias(model, length, loading, np.array([delta]), bonds=_BONDS)[0])
    states = [model.equilibrium(loading + delta * node) for node in _NODES.tolist()]
    dt = np.array([model.mean_rate(eq) / eq.variance for eq in states])
    # Only the bonds between two cavities have a memory.
    ratios = np.array([bond_memory(model, eq, weights[0], 2 * sum(weights)).ratio for eq in states])
    losses, middle = (1 - ratios) * (length - 1) / (length + 1), len(states) // 2
    correlated = float((_WEIGHTS * dt) @ (1 - losses) / (_WEIGHTS @ dt) / (1 - losses[middle])) - 1
    steepness = delta**2 / states[middle].variance / length
    doubt = abs(correlated) / 2 + losses[middle] * (abs(mean_field) / 2 + steepness)
    return Shift(mean_field + correlated, float(doubt) + abs(mean_field) / 100)


def sure_delta(
    model: Model, lattice: Lattice, loading: float, delta: float, precision: float
) -> float:
    """That δ, or a smaller one whose shift is in doubt by under a fifth of the precision."""
    for _ in range(8):
        excess = delta_shift(model, lattice, loading, delta).doubt / (precision / 5)
        if not excess > 1 or delta < 1e-8 * loading:
            break
        delta = three_digits(0.95 * delta / math.sqrt(min(excess, 100)))
    return delta
