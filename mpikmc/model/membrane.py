"""Mean field for a mixture between two gases, on a chain of planes that stands in for the lattice.

It is exact mean field where the cavities are alike and lie in at most _BONDS − 1 even planes.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mpikmc.lattice.geometry import Lattice
from mpikmc.model.meanfield import hopping
from mpikmc.model.mixture import Composition, Loadings, Mixture

_BONDS = 64


class Steady(NamedTuple):
    """`knots` run evenly from the left gas to the right. `currents` [species] is the flux times the
    thickness, in spacings² for each cavity and unit of time: what D × drop is for one species."""

    knots: list[Composition]
    currents: np.ndarray
    diffusivities: np.ndarray  # [species]: the harmonic mean of Ds along the way

    def p(self, places: np.ndarray) -> np.ndarray:
        """[..., type, state] at places from 0 to 1."""
        p = np.array([knot.p for knot in self.knots])
        scaled = places.clip(0, 1) * (len(p) - 1)
        before = scaled.astype(int).clip(max=len(p) - 2)
        share = (scaled - before)[..., None, None]
        return (1 - share) * p[before] + share * p[before + 1]


@lru_cache(16)
def steady(model: Mixture, lattice: Lattice, *sides: Loadings) -> Steady:
    """A bond carries each species as a resistor does, with e^μ for its voltage. The resistors
    depend on the voltages, so both are found in turn."""
    left, right = map(model.equilibrium, sides)
    middle = model.with_traces(((left.loadings + right.loadings) / 2).tolist())
    tables, scales = [], []
    for a, loading in enumerate(middle.loadings.tolist()):
        alone = model.alone(a, middle)
        found = hopping(alone, lattice, alone.equilibrium(loading))
        carrying = found.conduction.carrying(lattice.measured())
        scales.append(found.along(lattice.measured()) / (carrying * found.pairs).sum())
        tables.append((carrying[..., None, None] * model.hops[a]).swapaxes(1, 2))
    hops = np.reshape(tables, (len(tables), model.f.size, model.f.size))
    bonds, top = min(found.conduction.planes + 1, _BONDS), np.maximum(left.mu, right.mu)
    top = np.where(np.isfinite(top), top, middle.mu)
    ends = np.exp(np.array([left.mu, right.mu]) - top)[..., None]
    shares = np.tile(np.linspace(0, 1, bonds + 1), (len(top), 1))
    for step in range(400):
        voltages = (ends[0] * (1 - shares) + ends[1] * shares).clip(1e-30)
        knots = [model.at(mu) for mu in np.log(voltages.T) + top]
        p = np.array([knot.p.ravel() for knot in knots])
        resistances = voltages[:, :-1] / ((p[:-1] @ hops) * p[1:]).sum(axis=2)
        sums = np.pad(resistances.cumsum(axis=1), ((0, 0), (1, 0)))
        misses = sums / sums[:, -1:] - shares
        if abs(misses).max() < 1e-9:
            break
        shares += misses * (0.5 if step < 100 else 0.1)
    held = np.transpose([knot.loadings for knot in knots]) / voltages
    slowness = (resistances * np.sqrt(held[:, 1:] * held[:, :-1])).mean(axis=1)
    return Steady(
        knots, (ends[0] - ends[1])[:, 0] / sums[:, -1] * bonds * scales, scales / slowness
    )
