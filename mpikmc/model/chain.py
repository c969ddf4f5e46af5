"""Mean field between two reservoirs, on a chain of planes that stands in for the lattice.

It is exact mean field where the cavities are alike and lie in evenly spaced planes.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mpikmc.lattice.geometry import Lattice
from mpikmc.model.equilibrium import Equilibrium
from mpikmc.model.meanfield import hopping
from mpikmc.model.model import CavityModel

# The default δ goes at most this share of the way to an empty or a full reservoir.
REACH = 0.99
# Longer lattices are stood in for by this many bonds; the flux then errs as 1 / bonds².
BIAS_BONDS = 24
_PROFILE_BONDS = 257, 64  # for one species; and for several, which take many more steps
_VACUUM = -69.0  # the μ that stands in for −∞, from that of a thin gas: a factor of 1e-30
_SCAN = np.concatenate([np.geomspace(2e-3, 0.14, 12), np.linspace(0.2, 1, 12)])
_NEAR = np.linspace(0.98, 1.02, 5)


class _State(NamedTuple):
    """`mu[species, case, plane]` includes the reservoirs. `forward[species, case, bond]` is the
    rate of the hops to the right, `flow[species, case]` the net current summed over the bonds, and
    `misfit[case]` says how unevenly they share it."""

    mu: np.ndarray
    forward: np.ndarray
    flow: np.ndarray
    misfit: np.ndarray


class Steady(NamedTuple):
    """A steady state, at knots that run evenly from the left reservoir to the right.

    `currents` is the flux times the thickness, in spacings² for each cavity and unit of time: what
    D × drop is for one species.
    """

    mu: np.ndarray  # [species, knot]
    p: np.ndarray  # [type, state, knot]
    loadings: np.ndarray  # [species, knot]
    currents: np.ndarray  # [species]
    diffusivities: np.ndarray  # [species]: the harmonic mean of Ds along the way


def between(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Values [..., knot] at places from 0 to 1, as [..., *places]."""
    scaled = places.clip(0, 1) * (values.shape[-1] - 1)
    before = scaled.astype(int).clip(max=values.shape[-1] - 2)
    return values[..., before] + (scaled - before) * np.diff(values)[..., before]


class Chain(NamedTuple):
    """For each species, `mixing` has the share of each pair of types in the bond between two
    planes, and `scales` turns the rate of that bond into D × loading."""

    model: CavityModel
    planes: int
    mixing: tuple[tuple[float, ...], ...] = ((1.0,),)
    scales: tuple[float, ...] = (1.0,)

    @classmethod
    def of(cls, model: CavityModel, lattice: Lattice, loadings: float | Sequence[float]) -> "Chain":
        eq, mixing, scales = model.with_traces(np.ravel(loadings).tolist()), [], []
        for a, loading in enumerate(eq.loadings):
            alone = model.alone(a, eq)
            found = hopping(alone, lattice, alone.equilibrium(loading))
            carrying = found.conduction.carrying(lattice.measured())
            mixing.append(tuple((carrying / carrying.sum()).ravel().tolist()))
            scales.append(found.along(lattice.measured()) / float(found.pairs.ravel() @ mixing[a]))
        return cls(model, found.conduction.planes, tuple(mixing), tuple(scales))

    def steady(self, left: Equilibrium, right: Equilibrium) -> Steady:
        """Either side may lack some species, or be a vacuum."""
        model, ends = self.model, np.array([left.potentials, right.potentials])
        bonds, is_empty = min(self.planes + 1, _PROFILE_BONDS[model.is_mixture]), np.isneginf(ends)
        thin = np.minimum(np.where(is_empty.all(axis=0), 0, ends.max(axis=0)), model.henry_offsets)
        ends = np.where(is_empty, thin + _VACUUM, ends)[..., None]
        floor = np.where(is_empty.sum(axis=0) == 1, thin - math.log(bonds), -math.inf)
        for state in self._relax(ends[0], ends[1], bonds, floor[:, None, None]):
            if state.misfit[0] < 1e-9:
                break
        mu, forward = state.mu[:, 0], state.forward[:, 0]
        p = model.distributions(mu)
        loadings = np.einsum("i,as,isk->ak", model.shares, model.states.counts, p)
        waits = loadings[:, :-1] / forward, loadings[:, 1:] / (forward * np.exp(np.diff(mu)))
        diffusivities = self.scales / np.sqrt(waits).prod(axis=0).mean(axis=1)
        return Steady(mu, p, loadings, state.flow[:, 0] * self.scales, diffusivities)

    def bias(self, loading: float, deltas: np.ndarray, bound: float | None = None) -> np.ndarray:
        """The relative error of a lone species' Dt between reservoirs at loading ± δ, for each δ.

        With a bound, the values are only good enough to tell where they first reach it.
        """
        model = self.model
        eq, room = model.equilibrium(loading), model.full - loading
        ends = np.concatenate([loading + deltas, loading - deltas])
        # μ is nearly linear in the logit of the filling.
        logit = np.log(ends * room / ((model.full - ends) * loading))
        guess = eq.mu + logit * min(loading * room / model.full / eq.variance, 1e3)
        left, right = model.chemical_potentials(ends, guess).reshape(2, 1, -1)
        rate = model.mean_rates(eq).ravel() @ self.mixing[0]
        unbiased = np.subtract(*ends.reshape(2, -1)) * rate / eq.variance
        bonds, sensitivity = min(self.planes + 1, BIAS_BONDS), None
        for state in self._relax(left, right, bonds):
            bias = state.flow[0] / unbiased - 1
            # Misplaced planes change the flow only as far as the gradient is nonlinear, which the
            # misfit of evenly spaced μ measures.
            sensitivity = 20 * state.misfit / bonds**2 if sensitivity is None else sensitivity
            needed = np.append(np.abs(bias) >= (bound or math.inf), True).argmax() + 1
            if (sensitivity * state.misfit)[:needed].max() < 3e-3 * (bound or 1e-6):
                break
        return bias

    def _relax(
        self, left: np.ndarray, right: np.ndarray, bonds: int, floor: np.ndarray | float = -math.inf
    ) -> Iterator[_State]:
        """Steps towards the steady state between pairs of chemical potentials [species, case].

        Each plane is in local equilibrium, and is moved until all bonds carry one current. It moves
        in ln(e^μ + e^floor): that is μ, but near a vacuum, where μ has no bound, the pressure.
        """
        model, size, even = self.model, self.model.f.size, np.linspace(0, 1, bonds + 1)
        rows = 2 * np.arange(left.size).reshape(*left.shape, 1)  # keeps them apart as they move
        mixing = np.reshape(self.mixing, model.hops.shape[:3])
        rates = np.einsum("aij,aijnm->ajmin", mixing, model.hops).reshape(-1, size, size)
        first, last = (np.logaddexp(end[..., None], floor) for end in (left, right))
        places = first + (last - first) * even
        for step in range(400):
            mu = places + np.log(np.maximum(-np.expm1(floor - places), math.exp(_VACUUM)))
            mu[..., 0], mu[..., -1] = left, right
            p = model.distributions(mu).reshape(size, *mu.shape[1:])
            gain = (rates @ p.reshape(size, -1)).reshape(-1, *p.shape)
            # By detailed balance, the hops back are exp(Δμ) times the hops forward.
            forward = np.einsum("amcb,mcb->acb", gain[..., :-1], p[..., 1:])
            sums = np.zeros_like(mu)
            np.cumsum(forward * -np.expm1(np.diff(mu)), axis=2, out=sums[..., 1:])
            flow = sums[..., -1:]
            shares = np.divide(sums, flow, out=even + 0 * mu, where=flow != 0)
            yield _State(mu, forward, flow[..., 0], np.abs(shares - even).max(axis=(0, 2)))
            moves = np.interp(even + rows, (shares + rows).ravel(), places.ravel()) - places
            # Species that push each other back and forth need ever shorter steps.
            places[..., 1:-1] += moves[..., 1:-1] / (1 + step // 25 if model.is_mixture else 1)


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
