"""The findings of a mixture: what its entry has, and one species or one pair at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..estimators import MEASURES, onsager
from ..files.records import PointRecord
from ..statistics.blocks import Estimate

Tree = dict[str, Any]

# The keys that hold one number for each species, and one for each pair.
_OF_ONE = {
    "nmax",
    "mu",
    "loadings",
    "pressures",
    "mmol_per_g",
    "Ds",
    "Ds_count",
    "tagged",
    "window",
}
_OF_ONE |= {"Ds_over_mean_field", "correlation_factor", "strength", "field_bias"}
_OF_ONE |= {"flux", "permeance", "drops"}
_OF_ONE |= {"from", "half_time", "D_apparent", "overshoot", "peak_time", "final_fraction"}
_OF_ONE |= {"D_with_barrier", "surface_resistance", "surface_permeability"}
_OF_ONE |= {"D_mean_field", "D_over_mean_field"}
_OF_TWO = {"gamma", "onsager", "fick", "maxwell_stefan", "friction", "selectivity"}
_CURVES = {"profile", "profiles", "fraction", "msd", "msd_axes", "Ds_axes", "memory", "neighbours"}


def described(point: PointRecord) -> Tree:
    """What takes the place of the keys of one species."""
    mixture = point.mixture
    assert mixture
    entry = {
        "species": mixture.names,
        "loadings": mixture.loadings,
        "nmax": tuple(guest.nmax for guest in mixture.guests),
        "mu": mixture.mu,
        "gamma": mixture.gamma,
        "states": mixture.counts.T,
        "p_states": point.types.shares @ mixture.p,
        "mean_field": onsager.mean_field(point),
    }
    if mass := point.laboratory.cavity_mass:
        entry["mmol_per_g"] = 1000 * mixture.loadings / mass
    return entry | ({} if mixture.pressures is None else {"pressures": mixture.pressures})


def element(value: Any, *index: int) -> Any:
    """Of an array or of an estimate of one. Anything else is the same for all."""
    if isinstance(value, Estimate):
        return Estimate(*(element(each, *index) for each in value))
    found = np.asarray(value)[index] if np.ndim(value) else value
    return found.item() if isinstance(found, np.generic) else found


def of_species(entry: Tree, species: int) -> Tree:
    """An entry like that of a lone species. Of a matrix it has the diagonal element."""

    def own(key: str, value: Any) -> Any:
        if key in (*MEASURES, "mean_field"):
            return {name: own(name, each) for name, each in value.items()}
        if key in _OF_TWO:
            return element(value, species, species)
        return element(value, species) if key in _OF_ONE | _CURVES else value

    return {key: own(key, value) for key, value in entry.items() if key != "species"}


def named(names: tuple[str, ...], key: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Each number under a key, with the names of its species, as Ds.CO2 or fick.CO2.CH4."""
    is_array = np.ndim(value.value if isinstance(value, Estimate) else value) > 0
    count = (key in _OF_ONE) + 2 * (key in _OF_TWO) if names and is_array else 0
    for index in np.ndindex(*[len(names)] * count):
        yield (
            ".".join([key, *(names[a] for a in index)]),
            element(value, *index) if index else value,
        )
