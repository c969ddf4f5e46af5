"""Mean field: diffusion when neighbouring cavities are taken to be independent."""

import math
from collections.abc import Iterator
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
_SCAN = np.concatenate([np.geomspace(2e-3, 0.14, 12), np.linspace(0.2, 1, 12)])
_NEAR = np.linspace(0.98, 1.02, 5)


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
    for state in _relax(model, np.array([ends[0].mu]), np.array([ends[1].mu]), bonds):
        if state.misfit[0] < 1e-9:
            break
    x = np.arange(1, length + 1) * bonds / (length + 1)
    return distribution(model.log_weights, np.interp(x, np.arange(bonds + 1), state.mu[0])).T.copy()


def gradient_bias(
    model: Model,
    length: int,
    loading: float,
    deltas: np.ndarray,
    bound: float | None = None,
    bonds: int = BIAS_BONDS,
) -> np.ndarray:
    """The relative error of mean-field Dt between reservoirs at loading ± δ, for each δ.

    With a bound, the values are only good enough to tell where they first reach it.
    """
    eq, room = model.equilibrium(loading), model.nmax - loading
    ends = np.concatenate([loading + deltas, loading - deltas])
    # μ is nearly linear in the logit of the filling.
    logit = np.log(ends * room / ((model.nmax - ends) * loading))
    guess = eq.mu + logit * min(loading * room / model.nmax / eq.variance, 1e3)
    left, right = chemical_potential(model.log_weights, ends, guess).reshape(2, -1)
    bonds = min(length + 1, bonds)
    unbiased = np.subtract(*ends.reshape(2, -1)) * model.mean_rate(eq) / eq.variance
    sensitivity = None
    for state in _relax(model, left, right, bonds):
        bias = state.flow / unbiased - 1
        # Misplaced planes change the flow only as far as the gradient is nonlinear, which the
        # misfit of evenly spaced μ measures.
        sensitivity = 20 * state.misfit / bonds**2 if sensitivity is None else sensitivity
        needed = np.append(np.abs(bias) >= (bound or math.inf), True).argmax() + 1
        if (sensitivity * state.misfit)[:needed].max() < 3e-3 * (bound or 1e-6):
            break
    return bias


def default_delta(
    model: Model, lattice: Lattice, loading: float, precision: float, room: float = math.inf
) -> float:
    """The largest δ, to three digits, up to which the mean-field bias is under precision / 5.

    δ stays under `room`, and keeps both reservoirs from being empty or full.
    """
    bound, length = math.sqrt(precision / 5), lattice.shape[0]
    # Pairs of δ and √|bias|, which is nearly linear in δ, on either side of the first crossing.
    good, bad = (0.0, 0.0), (0.0, 0.0)
    deltas = REACH * min(loading, model.nmax - loading, room) * _SCAN
    while True:
        roots = np.sqrt(np.abs(gradient_bias(model, length, loading, deltas, bound**2)))
        first = int(np.append(roots >= bound, True).argmax())
        good, bad = [good, *zip(deltas, roots, strict=True), bad][first : first + 2]
        if not bad[0]:
            delta = good[0]
            break
        delta = good[0] + (bad[0] - good[0]) * (bound - good[1]) / (bad[1] - good[1])
        # The second test keeps loading ± δ distinct where p(n) is so sharp that no δ will do.
        if bad[0] < 1.011 * good[0] or bad[0] < 1e-10 * loading:
            delta *= 0.9999
            break
        deltas = np.sort([*delta * _NEAR, (good[0] + bad[0]) / 2])
        deltas = deltas[(good[0] < deltas) & (deltas < bad[0])] if good[0] else bad[0] * _SCAN[:-1]
    return three_digits(delta)


def three_digits(delta: float) -> float:
    """Rounded down."""
    digits = 2 - math.floor(math.log10(delta))
    return round(math.floor(delta * 10**digits + 1e-6) / 10**digits, digits)


class _Chain(NamedTuple):
    """`mu[case, plane]` includes the reservoirs. `flow[case]` is the current summed over the bonds,
    and `misfit[case]` says how unevenly they share it.
    """

    mu: np.ndarray
    flow: np.ndarray
    misfit: np.ndarray


def _relax(model: Model, left: np.ndarray, right: np.ndarray, bonds: int) -> Iterator[_Chain]:
    """Steps towards the steady state between each pair of chemical potentials.

    Each plane is in local equilibrium, and its μ is moved until all bonds carry the same current.
    """
    case = 2 * np.arange(len(left))[:, None]  # keeps the cases apart in one interpolation
    even = np.linspace(0, 1, bonds + 1)
    mu = left[:, None] + np.multiply.outer(right - left, even)
    for _ in range(200):
        p = distribution(model.log_weights, mu)
        gain = (model.rates.T @ p.reshape(len(p), -1)).reshape(p.shape)
        # By detailed balance, the hops back are exp(Δμ) times the hops forward.
        forward = np.einsum("mcb,mcb->cb", gain[..., :-1], p[..., 1:])
        sums = np.zeros_like(mu)
        np.cumsum(forward * -np.expm1(np.diff(mu)), axis=1, out=sums[:, 1:])
        flow = sums[:, -1]
        shares = np.divide(sums, flow[:, None], out=even + 0 * mu, where=flow[:, None] != 0)
        yield _Chain(mu, flow, np.abs(shares - even).max(axis=1))
        mu[:, 1:-1] = np.interp(even[1:-1] + case, (shares + case).ravel(), mu.ravel())
