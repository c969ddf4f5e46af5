"""Mean field between unequal reservoirs, on a chain of planes that stands in for the lattice.

It is exact where the cavities are alike and lie in evenly spaced planes. Elsewhere it picks δ and
the first state, and no result rests on it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mpikmc.lattice.geometry import Lattice
from mpikmc.model.equilibrium import Equilibrium
from mpikmc.model.meanfield import hopping
from mpikmc.model.model import Model

# The default δ goes at most this share of the way to an empty or a full reservoir.
REACH = 0.99
# Longer lattices are stood in for by this many bonds; the flux then errs as 1 / bonds².
BIAS_BONDS = 24
_PROFILE_BONDS = 1024
_SCAN = np.concatenate([np.geomspace(2e-3, 0.14, 12), np.linspace(0.2, 1, 12)])
_NEAR = np.linspace(0.98, 1.02, 5)


class _State(NamedTuple):
    """`mu[case, plane]` includes the reservoirs. `flow[case]` is the current summed over the bonds,
    and `misfit[case]` says how unevenly they share it.
    """

    mu: np.ndarray
    flow: np.ndarray
    misfit: np.ndarray


class Chain(NamedTuple):
    """`mixing` has the share of each pair of types in the bond between two planes."""

    model: Model
    planes: int
    mixing: tuple[tuple[float, ...], ...] = ((1.0,),)

    @classmethod
    def of(cls, model: Model, lattice: Lattice, loading: float) -> "Chain":
        conduction = hopping(model, lattice, model.equilibrium(loading)).conduction
        carrying = conduction.carrying(lattice.measured())
        return cls(
            model, conduction.planes, tuple(map(tuple, (carrying / carrying.sum()).tolist()))
        )

    def potentials(self, left: Equilibrium, right: Equilibrium, places: np.ndarray) -> np.ndarray:
        """μ in the steady state, at places from 0 in the left reservoir to 1 in the right."""
        if left.mu == right.mu:
            return np.full(places.shape, left.mu)
        bonds = min(self.planes + 1, _PROFILE_BONDS)
        for state in self._relax(np.array([left.mu]), np.array([right.mu]), bonds):
            if state.misfit[0] < 1e-9:
                break
        return np.interp(places * bonds, np.arange(bonds + 1), state.mu[0])

    def bias(self, loading: float, deltas: np.ndarray, bound: float | None = None) -> np.ndarray:
        """The relative error of mean-field Dt between reservoirs at loading ± δ, for each δ.

        With a bound, the values are only good enough to tell where they first reach it.
        """
        model = self.model
        eq, room = model.equilibrium(loading), model.full - loading
        ends = np.concatenate([loading + deltas, loading - deltas])
        # μ is nearly linear in the logit of the filling.
        logit = np.log(ends * room / ((model.full - ends) * loading))
        guess = eq.mu + logit * min(loading * room / model.full / eq.variance, 1e3)
        left, right = model.chemical_potentials(ends, guess).reshape(2, -1)
        bonds, rate = min(self.planes + 1, BIAS_BONDS), (model.mean_rates(eq) * self.mixing).sum()
        unbiased = np.subtract(*ends.reshape(2, -1)) * rate / eq.variance
        sensitivity = None
        for state in self._relax(left, right, bonds):
            bias = state.flow / unbiased - 1
            # Misplaced planes change the flow only as far as the gradient is nonlinear, which the
            # misfit of evenly spaced μ measures.
            sensitivity = 20 * state.misfit / bonds**2 if sensitivity is None else sensitivity
            needed = np.append(np.abs(bias) >= (bound or math.inf), True).argmax() + 1
            if (sensitivity * state.misfit)[:needed].max() < 3e-3 * (bound or 1e-6):
                break
        return bias

    def _relax(self, left: np.ndarray, right: np.ndarray, bonds: int) -> Iterator[_State]:
        """Steps towards the steady state between each pair of chemical potentials.

        Each plane is in local equilibrium, and its μ is moved until all bonds carry one current.
        """
        case = 2 * np.arange(len(left))[:, None]  # keeps the cases apart in one interpolation
        even, size = np.linspace(0, 1, bonds + 1), self.model.f.size
        mu = left[:, None] + np.multiply.outer(right - left, even)
        rates = np.einsum("ij,ijnm->jmin", self.mixing, self.model.rates).reshape(size, size)
        for _ in range(200):
            p = self.model.distributions(mu).reshape(size, *mu.shape)
            gain = (rates @ p.reshape(size, -1)).reshape(p.shape)
            # By detailed balance, the hops back are exp(Δμ) times the hops forward.
            forward = np.einsum("mcb,mcb->cb", gain[..., :-1], p[..., 1:])
            sums = np.zeros_like(mu)
            np.cumsum(forward * -np.expm1(np.diff(mu)), axis=1, out=sums[:, 1:])
            flow = sums[:, -1]
            shares = np.divide(sums, flow[:, None], out=even + 0 * mu, where=flow[:, None] != 0)
            yield _State(mu, flow, np.abs(shares - even).max(axis=1))
            mu = mu.copy()
            mu[:, 1:-1] = np.interp(even[1:-1] + case, (shares + case).ravel(), mu.ravel())


def default_delta(chain: Chain, loading: float, precision: float, room: float = math.inf) -> float:
    """The largest δ, to three digits, up to which the mean-field bias is under precision / 5.

    δ stays under `room`, and keeps both reservoirs from being empty or full.
    """
    bound = math.sqrt(precision / 5)
    # Pairs of δ and √|bias|, which is nearly linear in δ, on either side of the first crossing.
    good, bad = (0.0, 0.0), (0.0, 0.0)
    deltas = REACH * min(loading, chain.model.full - loading, room) * _SCAN
    while True:
        roots = np.sqrt(np.abs(chain.bias(loading, deltas, bound**2)))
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
