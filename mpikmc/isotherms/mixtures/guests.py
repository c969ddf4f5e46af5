"""The inputs of several pure guests, joined into the keys of their mixture."""

import logging
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from mpikmc.errors import InputError
from mpikmc.inputs import make_job, read_job
from mpikmc.isotherms.fit import Fit
from mpikmc.isotherms.units import SAME_TEMPERATURE
from mpikmc.keys import document
from mpikmc.messages import speaking
from mpikmc.point import Point
from mpikmc_analysis.texts import one_line

Keys = dict[str, Any]

_FORMULAS = {
    "carbondioxide": "CO2",
    "carbonmonoxide": "CO",
    "methane": "CH4",
    "ethane": "C2H6",
    "ethene": "C2H4",
    "ethylene": "C2H4",
    "acetylene": "C2H2",
    "propane": "C3H8",
    "npropane": "C3H8",
    "propene": "C3H6",
    "propylene": "C3H6",
    "nitrogen": "N2",
    "oxygen": "O2",
    "hydrogen": "H2",
    "water": "H2O",
    "argon": "Ar",
    "krypton": "Kr",
    "xenon": "Xe",
}
_OWN = ("nmax", "f", "henry", "heat_of_adsorption", "nu", "diffusivity", "activation_energy")
_LAW = ("c", "window")  # by species only where they differ
_THERMAL = ("temperature", "energy_unit", "reference_temperature")


class Guest(NamedTuple):
    """`aliases` are the names by which a measured mixture may know it."""

    name: str
    aliases: set[str]
    source: str
    keys: Keys  # its whole input
    point: Point


def usual_name(name: str) -> str:
    """The formula of a common gas, however it is spelt; any other name as it is."""
    plain = re.sub(r"[\W_]", "", name.lower())
    return {**{each.lower(): each for each in _FORMULAS.values()}, **_FORMULAS}.get(plain, name)


def read_guest(given: str | PathLike[str] | Fit, name: str) -> Guest:
    with speaking(logging.ERROR):
        if isinstance(given, Fit):
            text, source, stem = given.input(), "a fit", ""
            job = make_job(yaml.safe_load(text))
        else:
            job, source, stem = read_job(given), one_line(str(Path(given))), Path(given).stem
            text = document.read_text(given)
    keys, point = yaml.safe_load(job.text), job.points[0]
    unusual = {"species", "types", "rates", "transition_state"} & keys["model"].keys()
    if unusual or keys["model"].get("nmax") in (None, "inf") or point.swept:
        raise InputError(f"{source} is not the input of one fit. Make it with `mpikmc fit -o`.")
    if point.laboratory.pressure is None:
        raise InputError(
            f"{source} has no model.henry, which sets how strongly the guest is held beside the "
            "others. Fit it again with --pressure-unit."
        )
    # A fit names its guest in the comment that it starts with.
    remarks = " ".join(line[2:] for line in text.splitlines() if line.startswith("# "))
    told = re.findall(r"\AFitted to .*? \((.{1,32}?) in ", remarks)
    names = [usual_name(each) for each in (*told, stem) if each]
    if not (name := name or next(iter(names), "")):
        raise InputError("A fit does not name its guest. Give `names`.")
    return Guest(name, {each.lower() for each in (usual_name(name), *names)}, source, keys, point)


def model_keys(guests: Sequence[Guest], temperature: float | None) -> Keys:
    """Those of the mixture. It follows the temperature if all fits do, and alike."""
    models = [guest.keys["model"] for guest in guests]
    fixed = (g.point for g in guests if "reference_temperature" not in g.keys["model"])
    known = list(filter(None, [temperature, *(point.laboratory.temperature for point in fixed)]))
    if known and max(known) - min(known) > SAME_TEMPERATURE:
        raise InputError(
            f"A fit at one temperature holds only there, and these are {min(known):g} K and "
            f"{max(known):g} K. Fit isotherms at one temperature, or at several for each guest."
        )
    kelvins = next(iter(known), guests[0].point.laboratory.temperature)
    models = [model | ({"temperature": f"{kelvins:g} K"} if kelvins else {}) for model in models]
    if len({(*map(model.get, _THERMAL), "heat_of_adsorption" in model) for model in models}) > 1:
        models = [_frozen(g.keys, model) for g, model in zip(guests, models, strict=True)]
    keys: Keys = {"species": [guest.name for guest in guests]}
    for key in dict.fromkeys(key for model in models for key in model):
        values = [model.get(key) for model in models]
        differs = values.count(values[0]) < len(values)
        if None in values or (differs and key not in (*_OWN, *_LAW)):
            raise InputError(f"The inputs differ in model.{key}. Give it alike in all, or in none.")
        by_name = dict(zip(keys["species"], values, strict=True))
        keys[key] = by_name if differs or key in _OWN else values[0]
    for name, henry in keys["henry"].items():
        number, unit = henry.split()
        keys["henry"][name] = f"{float(number) * 1e5:.7g} 1/bar" if unit == "1/Pa" else henry
    return {key: value for key, value in keys.items() if value not in (0, "kT") or key == "c"}


def henry_of(point: Point) -> np.ndarray:
    """[species], at its temperature."""
    potentials = point.model.equilibrium(point.loadings).potentials
    return np.exp(potentials - point.model.henry_offsets) / point.pressures


def _frozen(keys: Keys, model: Keys) -> Keys:
    """The model at its temperature, with f in kT."""
    if "activation_energy" in model or model.get("window"):
        raise InputError(
            "The fits follow the temperature differently. Add rates after mixing them."
        )
    lattice = keys["lattice"] | {"boundary": "reservoirs"}
    with speaking(logging.ERROR):
        job = make_job({"model": model, "lattice": lattice, "loading": 1e-3, "measure": "self"})
    (henry,) = henry_of(point := job.points[0])
    kept = {key: x for key, x in model.items() if key not in (*_THERMAL[1:], "heat_of_adsorption")}
    f = point.model.f[0].round(8).tolist()
    return kept | {"f": f, "henry": f"{henry:.7g} 1/{point.laboratory.pressure_unit}"}


def lattice_keys(guests: Sequence[Guest]) -> Keys:
    """The host, which all must share."""
    keys: Keys = {}
    for key in ("net", "spacing", "cavity_mass"):
        values = [guest.keys["lattice"].get(key) for guest in guests]
        if values.count(values[0]) < len(values):
            raise InputError(
                f"The inputs differ in lattice.{key}. Fit all guests in the same host."
            )
        keys |= {key: values[0]} if values[0] not in (None, 1.0) else {}
    if "cavity_mass" in keys:
        keys["cavity_mass"] = f"{guests[0].point.laboratory.cavity_mass:g} g/mol"
    return keys
