"""How far Dt between reservoirs at loading ± δ lies from its limit for δ → 0."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.survey import survey
from mpikmc.lattice.symmetry import rectifies
from mpikmc.model.chain import Chain, between, three_digits
from mpikmc.model.meanfield import hopping, mean_field
from mpikmc.model.memory_correction import bond_memory
from mpikmc.model.model import CavityModel

_PLANES = 255  # stand in for a longer lattice
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


class Shift(NamedTuple):
    """Dt at δ is 1 + `share` times its limit, give or take `doubt`."""

    share: float
    doubt: float


def delta_shift(model: CavityModel, lattice: Lattice, loading: float, delta: float) -> Shift:
    """The shift of mean field on this lattice, and that of the correlations between the cavities.

    The latter is rough. Its doubt was set against the master equation of small lattices.
    """
    states = [model.equilibrium(loading + delta * node) for node in _NODES.tolist()]
    middle, planes = len(states) // 2, Chain.of(model, lattice, loading).planes
    cells = max(lattice.shape[0] * min(planes, _PLANES) // planes, 1)
    shift, unsettled = _mean_field_shift(model, lattice, cells, loading, delta)
    # Without a mirror between the reservoirs, the ends add what is odd in δ.
    odd = abrupt = 0.0
    if lattice.net.size > 1:
        odd = (shift - _mean_field_shift(model, lattice, cells, loading, -delta)[0]) / 2
        shift, odd = shift - odd * (1 - cells / lattice.shape[0]), odd * cells / lattice.shape[0]
    is_lopsided = len(model.f) > 1 or rectifies(lattice, 0) or abs(odd) > 1e-4 * abs(shift)

    dt = np.array([mean_field(model, lattice, eq.loading).Dt for eq in states])
    # Only the bonds between two cavities have a memory.
    ratios = np.array([bond_memory(model, lattice, eq).ratio for eq in states])
    inner = 1 - 2 / (planes + 1) if lattice.net.size == 1 else max(1 - 2 / (planes + 1), 0.5)
    losses = (1 - ratios) * inner
    correlated = float((_WEIGHTS * dt) @ (1 - losses) / (_WEIGHTS @ dt) / (1 - losses[middle])) - 1
    if lattice.is_flawed:  # a few windows may take the whole fall, as on a short lattice
        planes = max(round(planes * survey(lattice).whole), 1)
        abrupt = abs(shift - _mean_field_shift(model, lattice, 1, loading, delta)[0])
    steepness = delta**2 / states[middle].variance / planes
    steepness += is_lopsided * delta / states[middle].variance / (planes + 1) * 2
    doubt = abs(correlated) / 2 + abs(odd) / 5 + losses[middle] * (abs(shift) / 2 + steepness)
    return Shift(shift + correlated, float(doubt) + abrupt + abs(shift) * (0.01 + unsettled))


def _mean_field_shift(
    model: CavityModel, lattice: Lattice, cells: int, loading: float, delta: float
) -> tuple[float, float]:
    """On that many planes of cells, and the share of the current that is left unbalanced.

    Each window is a resistor that depends on μ at its ends, and these are solved for in turn.
    """
    eq, left, right = (model.equilibrium(loading + d) for d in (0, delta, -delta))
    _, rate, conduction = hopping(model, lattice, eq)
    column, net, fall = conduction.column(cells), lattice.net, left.mu - right.mu
    chain = Chain.of(model, replace(lattice, shape=(cells, *lattice.shape[1:])), loading)
    shares = (left.mu - between(chain.steady(left, right).mu[0], column.guess)) / fall
    givers, takers = (types[column.windows] for types in net.pairs)
    best = math.inf, 0.0
    for _ in range(60):
        p, drops = model.distributions(left.mu - fall * shares[None]), column.drops(shares)
        forward = np.zeros(len(drops))
        for i, j in np.argwhere(net.by_pair(net.rates)):
            own = (givers == i) & (takers == j)
            gains = model.rates[i, j] @ p[j][:, column.heads[own]]
            forward[own] = (p[i][:, column.tails[own]] * gains).sum(axis=0)
        falls = np.where(drops == 0, 1e-100, fall * drops)
        conductances = net.rates[column.windows] * forward / rate * -np.expm1(-falls) / falls
        best = min(best, (column.imbalance(conductances, shares), conductances @ drops**2))
        if best[0] < 1e-6:
            break
        shares = column.balanced(conductances, shares)
    linear = conduction.flow.tensor[0, 0] / conduction.length_of(cells) / eq.variance
    return float(best[1] * fall / (left.loading - right.loading) / linear - 1), min(best[0], 1)


def sure_delta(
    model: CavityModel, lattice: Lattice, loading: float, delta: float, precision: float
) -> float:
    """That δ, or a smaller one whose shift is in doubt by under a fifth of the precision."""
    for _ in range(8):
        excess = delta_shift(model, lattice, loading, delta).doubt / (precision / 5)
        if not excess > 1 or delta < 1e-8 * loading:
            break
        delta = three_digits(0.95 * delta / math.sqrt(min(excess, 100)))
    return delta
