"""From the temperatures, energies and pressures of an input to kT, rates and activities."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

from mpikmc.errors import InputError
from mpikmc.formula import Heat
from mpikmc.inputs import nets, schema
from mpikmc.keys import species, units
from mpikmc.keys.units import Quantity, has_unit
from mpikmc.keys.values import Values
from mpikmc_analysis.constants import BOLTZMANN

_OWN, _OF_STATE = "model.temperature", "model.transition_state.temperature"


def temperature(values: Values) -> float | None:
    each = species.each(values) if isinstance(values[_OF_STATE], dict) else [values]
    given = {float(own[key]) for own in each for key in (_OWN, _OF_STATE) if own[key] is not None}
    if len(given) > 1:
        raise InputError(f"it differs from another. One {_OWN} is enough: remove this.", _OF_STATE)
    return given.pop() if given else None


def _required(values: Values, key: str) -> float:
    if (found := temperature(values)) is None:
        raise InputError(f"it needs a temperature. Add one, as `{_OWN}: 298 K`.", key)
    return found


def heat(values: Values) -> Heat:
    if (unit := values["model.energy_unit"]) == "kT":
        return Heat(temperature(values))
    kelvins = _required(values, "model.energy_unit")
    return Heat(kelvins, BOLTZMANN * kelvins / units.ENERGY[unit.lower()])


def _exponent(values: Values, key: str) -> float:
    """The energy under that key over kT, less the same at the reference temperature."""
    if (energy := values[key]) is None:
        return 0.0
    size = 1 if has_unit(energy) else units.ENERGY[values["model.energy_unit"].lower()]
    if not size:
        raise InputError(f"give it a unit, as {energy:g} kJ/mol.", key)
    joules = float(energy) * size
    reference = float(values["model.reference_temperature"] or math.inf)
    exponent = joules / BOLTZMANN * (1 / _required(values, key) - 1 / reference)
    if abs(exponent) > 100:
        raise InputError(
            f"it gives a factor of exp({exponent:.3g}), and the limit is exp(±100). Check its "
            "unit and the temperature.",
            key,
        )
    return exponent


def activation(values: Values) -> float:
    """The factor on ν, or on the diffusivity that fixes it."""
    key = "model.activation_energy"
    if values[key] is not None and values["model.transition_state.mass"] is not None:
        raise InputError("model.transition_state has a barrier of its own. Use that.", key)
    return math.exp(-_exponent(values, key))


def prefactor(values: Values) -> float:
    """ν of one species, unless a diffusivity fixes it."""
    if values["model.nu"] is not None:
        return float(values["model.nu"])
    values = values | {_OF_STATE: temperature(values)}
    for key in schema.TRANSITION_STATE:
        if values[key] is None:
            raise InputError("missing. The transition-state prefactor needs it: add it.", key)
    mass, kelvins, area, volume, barrier = (values[key] for key in schema.TRANSITION_STATE)
    return units.transition_state_rate(mass.value, kelvins, area.value, volume.value, barrier)


def henry(values: Values) -> Quantity | None:
    """At the temperature of the point."""
    given, key = values["model.henry"], "model.heat_of_adsorption"
    for needed in ("model.henry", "model.reference_temperature"):
        if values[key] is not None and values[needed] is None:
            raise InputError(
                "it says how model.henry changes from its value at model.reference_temperature. "
                f"Add {needed}.",
                key,
            )
    return given and Quantity(given.value * math.exp(_exponent(values, key)), given.unit)


def cavity_mass(values: Values) -> float | None:
    """In g/mol."""
    if mass := values["lattice.cavity_mass"]:
        return float(f"{float(mass) / units.MASS['g/mol']:.12g}")
    return host.cavity_mass if (host := nets.host_of(values["lattice.net"])) else None


def activity(values: Values, pressure: Quantity, key: str) -> float:
    """The loading that the Henry constant alone would give."""
    if (constant := henry(values)) is None:
        raise InputError(
            "a pressure needs the Henry constant. Add it, as `model.henry: 12 1/bar`; "
            "`mpikmc fit` finds it.",
            key,
        )
    if constant.unit != f"1/{pressure.unit}":
        raise InputError(
            "this pressure and model.henry are not both absolute, nor both relative to p0. "
            "Give them alike.",
            key,
        )
    return constant.value * pressure.value


def warnings(values: Values, swept: Sequence[str]) -> Iterator[str]:
    """What a user may not expect."""
    energies = [key for key in values if re.fullmatch(r"model\.(types\.\w+\.)?f|model.window", key)]
    if {_OWN, _OF_STATE} & {*swept}:
        fixed = [key for key in energies if _is_fixed(values[key])]
        if fixed and values["model.energy_unit"] == "kT":
            yield (
                f"the sweep changes the temperature, but {fixed[0]} is in kT and stays the same. "
                "If it is an energy, give it in kJ/mol and set model.energy_unit."
            )
        if values["model.henry"] and values["model.heat_of_adsorption"] is None:
            yield (
                "the sweep changes the temperature, but model.henry stays the same. Add "
                "model.heat_of_adsorption, or fit isotherms at several temperatures."
            )
        if all(
            values[key] is None for key in ("model.activation_energy", *schema.TRANSITION_STATE)
        ):
            yield "the sweep changes the temperature, but not ν. That needs an activation_energy."
    if values["model.nu"] == 1 and has_unit(values["lattice.spacing"]):
        yield (
            "model.nu is a plain 1, which beside a spacing with a unit means one hop a second. For "
            "real diffusivities, replace it by a measured model.diffusivity, or give it in 1/s."
        )


def _is_fixed(energy: Any) -> bool:
    """Not 0, and with no T in it."""
    if isinstance(energy, dict):
        return any(map(_is_fixed, energy.values()))
    if isinstance(energy, list):
        return not any(isinstance(each, str) for each in energy) and any(map(_is_fixed, energy))
    if isinstance(energy, str):
        return not re.search(r"(?<![a-z])t(?![a-z])", energy.lower())
    return bool(energy)
