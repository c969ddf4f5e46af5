"""Uniformisation: the rate Λ at which each bond makes attempts."""

from functools import cache

import numpy as np

from mpikmc.engines.contract import Conditions
from mpikmc.lattice.geometry import Lattice
from mpikmc.model import CavityModel, both_ways

_SUREST_SWAP = 0.75


def channels(model: CavityModel, lattice: Lattice) -> np.ndarray:
    """[3, channel]: its species, and the types at the source and at the target of its window."""
    count = model.states.species
    species = np.repeat(range(count), len(lattice.net.rates))
    return np.vstack([species, np.tile(lattice.net.pairs, count)])


def attempt_rates(
    model: CavityModel, lattice: Lattice, conditions: Conditions, in_lockstep: bool = True
) -> np.ndarray:
    """Λ [channel], the largest k(n, m) + k(m, n) in the strongest field, before the window's rate.

    Where lanes run `in_lockstep`, it is more if a step down in occupancy would hop at nearly every
    attempt. Sure hops, as with nmax = 1, are swaps that draw no random number of their own. All
    tiles and replicas would then move together for ever, and be worth no more than one.
    """

    @cache
    def of(species: int, i: int, j: int, tilt: float) -> float:
        forward, back = both_ways(model.hops[species], i, j)
        swaps = np.arange(model.states.size), model.states.down[species]
        both = max(((1 + e) * forward + (1 - e) * back).max() for e in (tilt, -tilt))
        step_down = (1 + tilt) * max(forward[swaps].max(), back.T[swaps].max())
        return float(max(both, step_down / _SUREST_SWAP) if in_lockstep else both)

    count = model.states.species
    tilts = abs(conditions.tilts(lattice, conditions.field, count))
    rates = np.reshape(list(map(of, *channels(model, lattice), tilts)), (count, -1))
    meets_gas = lattice.net.crosses | bool(lattice.crystal)
    return (rates * np.where(meets_gas, max(lattice.flaws.surface_rate, 1), 1)).ravel()


def window_ticks(model: CavityModel, lattice: Lattice, conditions: Conditions) -> np.ndarray:
    """[channel]: the vector engine's attempts on one bond in a unit of time."""
    rates = np.tile(lattice.net.rates, model.states.species)
    return rates * attempt_rates(model, lattice, conditions)
