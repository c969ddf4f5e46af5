"""From the amounts of an input, as loadings or as pressures, to the loading of each species."""

from typing import Any, NamedTuple

import numpy as np

from mpikmc.errors import InputError
from mpikmc.inputs import laboratory
from mpikmc.keys import species
from mpikmc.keys.units import Quantity, has_unit
from mpikmc.keys.values import Values
from mpikmc.lattice.geometry import Lattice
from mpikmc.model import CavityModel, Loadings
from mpikmc.point import MARGIN

_DIGITS = 10  # of a loading from a pressure, so that all CPUs agree on it


class Gas(NamedTuple):
    """`key` is where the input gives it, and `pressures` are there if it gives those."""

    loadings: Loadings
    key: str
    pressures: tuple[Quantity, ...] = ()


def read_gas(values: Values, model: CavityModel | None, given: Any, key: str) -> Gas:
    """There is no model yet if nmax is infinite: its stand-in depends on the loading."""
    amounts = _amounts(values, given, key)
    if not (unit := next((each.unit for each in amounts if has_unit(each) and float(each)), None)):
        return Gas(tuple(map(float, amounts)), key)
    if model is None:
        raise InputError("a pressure needs a finite nmax. Give one, or give loadings.", key)
    pressures = tuple(Quantity(float(each), unit) for each in amounts)
    own = zip(species.each(values), pressures, strict=True)
    with np.errstate(divide="ignore"):
        mu = np.log([laboratory.activity(*each, key) for each in own]) + model.henry_offsets
    return Gas(tuple(float(f"{n:.{_DIGITS}g}") for n in model.at(mu).loadings), key, pressures)


def _amounts(values: Values, given: Any, key: str) -> list[Any]:
    """[species]: from amounts by name, or from a total and the `composition`."""
    names, shares = species.names(values), values["composition"]
    if shares and not values[species.NAMES]:
        raise InputError("it is for a mixture. Add model.species, or remove this.", "composition")
    if isinstance(given, dict):
        if shares and key in ("loading", "pressure"):
            raise InputError(f"{key} names the species already. Remove this.", "composition")
        if len({getattr(each, "unit", "") for each in given.values() if float(each)}) > 1:
            raise InputError("its amounts are of different kinds. Give them all alike.", key)
        return [given.get(name, 0.0) for name in names]
    if len(names) == 1 or not float(given):
        return [given] * len(names)
    if not shares:
        example = ", ".join(f"{name}: {'1 bar' if has_unit(given) else 1}" for name in names)
        raise InputError(
            f"a mixture needs an amount of each species. Write it as {{{example}}}, or add the "
            "mole fractions as `composition`.",
            key,
        )
    if not isinstance(shares, dict) or abs(sum(shares.values()) - 1) > 0.011:
        message = "give a mole fraction for each species, with 1 as their sum."
        raise InputError(message, "composition")
    own = [float(given) * shares.get(name, 0) / sum(shares.values()) for name in names]
    return [Quantity(each, given.unit) if has_unit(given) else each for each in own]


def pressures_of(values: Values, model: CavityModel, gas: Gas) -> tuple[Quantity, ...]:
    """The partial ones; none without the Henry constants."""
    constants = [laboratory.henry(own) for own in species.each(values)]
    if len({each and each.unit for each in constants}) > 1:
        message = "some are absolute, and some relative to p0. Give all alike."
        raise InputError(message, "model.henry")
    if gas.pressures or not constants[0]:
        return gas.pressures
    logs = model.equilibrium(gas.loadings).potentials - model.henry_offsets
    activities = np.exp(np.where(np.isinf(logs), logs, logs.clip(max=500))).tolist()
    return tuple(
        Quantity(activity / constant.value, constant.unit.removeprefix("1/"))
        for activity, constant in zip(activities, constants, strict=True)
        if constant
    )


def drops(values: Values, model: CavityModel, sides: list[Gas]) -> tuple[float, ...]:
    """[species]: from the left to the right, in the pressure if it is known, and else in e^μ."""
    if not sides:
        return ()
    left, right = (
        np.array(found, float)
        if (found := pressures_of(values, model, gas))
        else np.exp(model.equilibrium(gas.loadings).potentials)
        for gas in sides
    )
    # What species do to each other leaves two equal pressures apart by rounding.
    falls = np.where(abs(left - right) > 1e-6 * (left + right) * model.is_mixture, left - right, 0)
    if not falls.any():
        raise InputError("both sides are the same, so nothing flows. Change one.", sides[0].key)
    return tuple(falls.tolist())


def require_room(model: CavityModel, gas: Gas, may_be_full: bool = False) -> None:
    """Several species must leave some: their μ cannot be found otherwise."""
    if not model.is_mixture:
        if sum(gas.loadings) > model.full - (0 if may_be_full else MARGIN / 2):
            raise _out_of_range(gas, model.full)
        return
    try:
        found = model.with_traces(gas.loadings)
    except InputError as error:
        raise InputError(error.message, gas.key) from None
    roots = np.sqrt(found.loadings)
    if np.linalg.eigvalsh(found.covariance / np.outer(roots, roots))[0] < MARGIN:
        raise InputError("the lattice is as good as full, and nothing moves. Lower it.", gas.key)


def _out_of_range(gas: Gas, full: float) -> InputError:
    loading = sum(gas.loadings)
    message = (
        f"at {gas.pressures[0]} the lattice is as good as {'empty' if loading < 0.5 else 'full'}, "
        "and nothing moves. Change the pressure, or check model.henry."
        if gas.pressures
        else f"{loading:.12g} is out of range. Use particles per cavity, above 0 and below "
        f"nmax = {full:.12g} by at least {MARGIN:g}."
    )
    return InputError(message, gas.key)


def require_motion(model: CavityModel, lattice: Lattice, gas: Gas) -> None:
    """Each species must be there, and be able to hop."""
    for name, loading in zip(model.species, gas.loadings, strict=True):
        if loading < MARGIN / 2 and not model.is_mixture:
            raise _out_of_range(gas, model.full)
        if loading < MARGIN / 2:
            raise InputError(
                f"there is as good as no {name}, so it has no diffusion to measure. Give it some, "
                f"or leave it out of {species.NAMES}.",
                gas.key,
            )
        if lattice.periodic and not lattice.particles(loading):
            raise InputError(
                f"{f'{loading:.12g} {name}'.strip()} rounds to no particle in {lattice.cavities:,} "
                "cavities. Raise it, or enlarge lattice.shape.",
                gas.key,
            )
    try:
        require_room(model, gas._replace(loadings=lattice.held(gas.loadings)))
    except InputError:
        raise InputError(
            f"whole particles fill the {lattice.cavities:,} cavities, and nothing moves. Lower it, "
            "or enlarge lattice.shape.",
            gas.key,
        ) from None
