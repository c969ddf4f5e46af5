"""From the values of a point to its mixture, and to the loading of each species."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpikmc.errors import InputError
from mpikmc.inputs import laboratory, species
from mpikmc.inputs.models import ModelMaker, in_bulk
from mpikmc.inputs.rules import MARGIN, prefactor
from mpikmc.inputs.schema import AUTO, Values
from mpikmc.inputs.units import Quantity, has_unit
from mpikmc.lattice.geometry import Lattice
from mpikmc.model import Mixture, Type, mean_field
from mpikmc.model.mixing import MixedType, make_mixture
from mpikmc.model.mixture import Loadings

_NOT_MIXED = {
    "model.rates": "Give model.f, model.c and model.nu, and a model.window if you need one.",
    "model.transition_state.mass": "Give model.nu or model.diffusivity for each species.",
}


@dataclass(frozen=True, eq=False)
class Blend:
    """The mixture of a point. `start` is where uptake starts from, and `sides` are the gases of a
    membrane. `pressures` are those at the loadings, if the Henry constants are known, and `drops`
    those across the membrane; without these constants, e^μ stands in."""

    model: Mixture
    loadings: Loadings
    start: Loadings = ()
    sides: tuple[Loadings, ...] = ()
    pressures: tuple[Quantity, ...] = ()
    drops: tuple[float, ...] = ()


def make_blend(
    maker: ModelMaker, values: Values, lattice: Lattice, types: list[Type], filling: Any
) -> Blend:
    """`filling` is a loading or a pressure; None stands for the two sides of a membrane."""
    model, measures = _mixture(maker, values, lattice, types), values["measure"]
    key = next((key for key in species.SIDES if values[key]), "")
    if ("transport" in measures) != bool(key) or values["transport.delta"] != AUTO:
        raise InputError(
            "for a mixture, `measure: transport` is a membrane between two gases. Give both in "
            "place of a loading and δ, as `transport.pressures: [{CO2: 1 bar, CH4: 1 bar}, 0 bar]` "
            "or transport.loadings. For the Fick matrix, measure collective or drift.",
            key or "measure",
        )
    if values["drift.self"]:
        raise InputError("it is for one species. For a mixture, measure tracer.", "drift.self")
    gases = [_gas(values, model, each, key) for each in values[key]] if key else []
    if key:
        mean = ((np.array(gases[0][0]) + gases[1][0]) / 2).tolist()
        loadings, pressures = tuple(mean), _pressures(values, model, tuple(mean))
    else:
        key = "pressure" if has_unit(filling) else "loading"
        loadings, pressures = _gas(values, model, filling, key)
    start = _gas(values, model, values["uptake.from"], "uptake.from")[0]
    if "uptake" in measures and start == loadings:
        raise InputError(
            "it is the same as the gas, so there is no step. Change one.", "uptake.from"
        )
    if measures != ["uptake"]:
        _check_moving(model, lattice, loadings, key)
    sides = tuple(each for each, _ in gases)
    return Blend(model, loadings, start, sides, pressures, _drops(model, gases, key))


def _mixture(maker: ModelMaker, values: Values, lattice: Lattice, types: list[Type]) -> Mixture:
    for key, cure in _NOT_MIXED.items():
        if values[key] is not None:
            raise InputError(f"it is for one species. {cure}", key.removesuffix(".mass"))
    names, mixed = tuple(values[species.NAMES]), []
    for kind in types:
        given: Any = kind.nmax
        limits = tuple(given.values()) if isinstance(given, dict) else (given,) * len(names)
        if math.inf in limits:
            raise InputError("a mixture needs a finite nmax. Give one.", "model.nmax")
        mixed += [limits, kind.f, kind.name, kind.number]
    law = values["model.c"], values["model.window"], laboratory.heat(values)
    each = [species.of_one(values, name) for name in names]
    factors = [laboratory.activation(own) for own in each]
    if values["model.diffusivity"] is None:
        rates = [prefactor(own) for own in each]
    else:
        unit, rates = maker.once(_made, names, (1.0,) * len(names), *law, *mixed), []
        (bulk, along), empty = in_bulk(lattice), unit.equilibrium([0] * len(names))
        for a, own in enumerate(each):
            alone = mean_field(unit.alone(a, empty), bulk, 0, along).Ds
            rates.append(float(own["model.diffusivity"]) / alone)
    return maker.once(_made, names, tuple(np.multiply(factors, rates).tolist()), *law, *mixed)


def _made(names: Any, nu: Any, c: float, window: Any, heat: Any, *fields: Any) -> Mixture:
    """`fields` are those of all types, end to end."""
    size = len(MixedType._fields)
    types = [MixedType(*fields[start : start + size]) for start in range(0, len(fields), size)]
    types = [t._replace(f=tuple(t.f.values())) if isinstance(t.f, dict) else t for t in types]
    return make_mixture(names, types, c, nu, window, heat)


def _amounts(values: Values, names: tuple[str, ...], given: Any, key: str) -> list[Any]:
    """[species]: from amounts by name, or from a total and the `composition`."""
    if isinstance(given, dict):
        if values["composition"] and key in ("loading", "pressure"):
            raise InputError(f"{key} names the species already. Remove this.", "composition")
        if len({getattr(each, "unit", "") for each in given.values() if float(each)}) > 1:
            raise InputError("its amounts are of different kinds. Give them all alike.", key)
        return [given.get(name, 0.0) for name in names]
    if not float(given):
        return [0.0] * len(names)
    if not (shares := values["composition"]):
        example = ", ".join(f"{name}: {'1 bar' if has_unit(given) else 1}" for name in names)
        raise InputError(
            f"a mixture needs an amount of each species. Write it as {{{example}}}, or add the "
            "mole fractions as `composition`.",
            key,
        )
    if not isinstance(shares, dict) or abs(sum(shares.values()) - 1) > 0.011:
        raise InputError(
            "give a mole fraction for each species, with 1 as their sum.", "composition"
        )
    parts = [float(given) * shares.get(name, 0) / sum(shares.values()) for name in names]
    return [Quantity(each, given.unit) if has_unit(given) else each for each in parts]


def _gas(
    values: Values, model: Mixture, given: Any, key: str
) -> tuple[Loadings, tuple[Quantity, ...]]:
    """Its loadings, and its partial pressures if they can be known."""
    amounts = _amounts(values, model.species, given, key)
    pressures: tuple[Quantity, ...] = ()
    if unit := next((each.unit for each in amounts if has_unit(each) and float(each)), None):
        pressures = tuple(Quantity(float(each), unit) for each in amounts)
        activities = [
            laboratory.activity(species.of_one(values, name), pressure, key)
            for name, pressure in zip(model.species, pressures, strict=True)
        ]
        with np.errstate(divide="ignore"):
            amounts = model.at(np.log(activities) + model.henry_offsets).loadings.tolist()
        amounts = list(map(laboratory.rounded, amounts))
    loadings = tuple(map(float, amounts))
    _check_room(model, loadings, key)
    return loadings, pressures or _pressures(values, model, loadings)


def _check_room(model: Mixture, loadings: Loadings, key: str) -> None:
    try:
        found = model.with_traces(loadings)
    except InputError as error:
        raise InputError(error.message, key) from None
    roots = np.sqrt(found.loadings)
    if np.linalg.eigvalsh(found.covariance / np.outer(roots, roots))[0] < MARGIN:
        raise InputError("the lattice is as good as full, and nothing moves. Lower it.", key)


def _pressures(values: Values, model: Mixture, loadings: Loadings) -> tuple[Quantity, ...]:
    constants = [laboratory.henry(species.of_one(values, name)) for name in model.species]
    if len({each and each.unit for each in constants}) > 1:
        raise InputError(
            "some are absolute, and some relative to p0. Give all alike.", "model.henry"
        )
    activities = np.exp((model.equilibrium(loadings).mu - model.henry_offsets).clip(max=500))
    return tuple(
        Quantity(activity / constant.value, constant.unit.removeprefix("1/"))
        for activity, constant in zip(activities.tolist(), constants, strict=True)
        if constant
    )


def _drops(
    model: Mixture, gases: list[tuple[Loadings, tuple[Quantity, ...]]], key: str
) -> tuple[float, ...]:
    if not gases:
        return ()
    left, right = (
        np.array(pressures, float) if pressures else np.exp(model.equilibrium(loadings).mu)
        for loadings, pressures in gases
    )
    drops = np.where(abs(left - right) > 1e-6 * (left + right), left - right, 0)
    if not drops.any():
        raise InputError("both sides are the same, so nothing flows. Change one.", key)
    return tuple(drops.tolist())


def _check_moving(model: Mixture, lattice: Lattice, loadings: Loadings, key: str) -> None:
    for name, loading in zip(model.species, loadings, strict=True):
        if loading < MARGIN:
            raise InputError(
                f"there is as good as no {name}, so it has no diffusion to measure. Give it some, "
                f"or leave it out of {species.NAMES}.",
                key,
            )
        if lattice.periodic and not lattice.particles(loading):
            raise InputError(
                f"{loading:.6g} {name} rounds to no particle in {lattice.cavities:,} cavities. "
                "Raise it, or enlarge lattice.shape.",
                key,
            )
    if lattice.periodic:
        held = tuple(lattice.particles(loading) / lattice.cavities for loading in loadings)
        try:
            _check_room(model, held, key)
        except InputError:
            raise InputError(
                f"whole particles fill the {lattice.cavities:,} cavities, and nothing moves. "
                "Lower it, or enlarge lattice.shape.",
                key,
            ) from None
