"""Mean field: diffusion when neighbouring cavities are taken to be independent."""

import math
from typing import NamedTuple

import numpy as np

from mpikmc.lattice.geometry import Lattice
from mpikmc.model.equilibrium import Equilibrium, chemical_potential, distribution
from mpikmc.model.rates import Model

# The default δ goes at most this share of the way to an empty or a full reservoir.
REACH = 0.99
# Longer lattices are stood in for by this many bonds; the flux then errs as 1 / bonds².
BIAS_BONDS = 24
_PROFILE_BONDS = 1024
_SCAN = np.concatenate([np.geomspace(1e-3, 0.08, 8), np.linspace(0.1, 1, 19)])


class MeanField(NamedTuple):
    Ds: float
    Dt: float


def mean_field(model: Model, lattice: Lattice, loading: float) -> MeanField:
    """Ds and Dt along x; their limits for an empty or a full lattice."""
    scale = lattice.spacing**2 * lattice.anisotropy[0]
    if loading == 0:
        return MeanField(*[scale * float(model.rates[1, 0])] * 2)
    if loading == model.nmax:
        return MeanField(0.0, scale * float(model.rates[-1, -2]))
    eq = model.equilibrium(loading)
    rate = scale * model.mean_rate(eq)
    return MeanField(rate / loading, rate / eq.variance)


def gradient_profile(
    model: Model, left: Equilibrium, right: Equilibrium, length: int
) -> np.ndarray:
    """p[plane, n] in the mean-field steady state between two reservoirs."""
    if left.mu == right.mu:
        return np.tile(left.p, (length, 1))
    # An empty or a full reservoir has no finite μ.
    ends = [model.equilibrium(min(max(e.loading, 1e-9), model.nmax - 1e-9)) for e in (left, right)]
    bonds = min(length + 1, _PROFILE_BONDS)
    mu = _steady_state(model, np.array([ends[0].mu]), np.array([ends[1].mu]), bonds, 1e-9)[0][0]
    x = np.arange(1, length + 1) * bonds / (length + 1)
    return distribution(model.log_weights, np.interp(x, np.arange(bonds + 1), mu))


def gradient_bias(model: Model, length: int, loading: float, deltas: np.ndarray) -> np.ndarray:
    """The relative error of mean-field Dt between reservoirs at loading ± δ, for each δ."""
    ends = chemical_potential(model.log_weights, np.append(loading + deltas, loading - deltas))
    left, right = ends.reshape(2, -1)
    _, flow = _steady_state(model, left, right, min(length + 1, BIAS_BONDS), 1e-2)
    eq = model.equilibrium(loading)
    return flow / (2 * deltas) * eq.variance / model.mean_rate(eq) - 1


def default_delta(
    model: Model, lattice: Lattice, loading: float, precision: float, room: float = math.inf
) -> float:
    """The largest δ, to three digits, up to which the mean-field bias is under precision / 5.

    δ stays under `room`, and keeps both reservoirs from being empty or full.
    """
    good, bad = 0.0, REACH * min(loading, model.nmax - loading, room)
    deltas = bad * _SCAN
    # The second test keeps loading ± δ distinct where p(n) is so sharp that no δ will do.
    while bad - good > 1e-3 * good and bad > 1e-9 * loading:
        over = np.abs(gradient_bias(model, lattice.shape[0], loading, deltas)) >= precision / 5
        first = int(over.argmax()) if over.any() else len(deltas)
        good, bad = np.array([good, *deltas, bad])[first : first + 2]
        deltas = np.linspace(good, bad, 17)[1:-1] if good else bad * _SCAN[:-1]
    delta = good or bad
    digits = 2 - math.floor(math.log10(delta))
    return round(math.floor(delta * 10**digits + 1e-6) / 10**digits, digits)


def _steady_state(
    model: Model, left: np.ndarray, right: np.ndarray, bonds: int, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """μ[case, plane], reservoirs included, and the current summed over the bonds, for each case.

    Each plane is in local equilibrium. The planes are moved until all bonds carry the same current,
    within the tolerance. The sum hardly depends on where they are, so it is far more accurate.
    """
    case = 2 * np.arange(len(left))[:, None]  # keeps the cases apart in one interpolation
    even = np.linspace(0, 1, bonds + 1)
    mu = left[:, None] + np.multiply.outer(right - left, even)
    for _ in range(200):
        p = distribution(model.log_weights, mu)
        # By detailed balance, the hops back are exp(Δμ) times the hops forward.
        forward = np.einsum("cbm,cbm->cb", p[:, :-1] @ model.rates, p[:, 1:])
        sums = np.zeros_like(mu)
        np.cumsum(forward * -np.expm1(np.diff(mu)), axis=1, out=sums[:, 1:])
        flow = sums[:, -1]
        shares = np.divide(sums, flow[:, None], out=even + 0 * mu, where=flow[:, None] != 0)
        if np.abs(shares - even).max() < tolerance:
            break
        mu[:, 1:-1] = np.interp(even[1:-1] + case, (shares + case).ravel(), mu.ravel())
    return mu, flow
