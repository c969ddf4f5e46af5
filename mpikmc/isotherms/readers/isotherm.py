"""What every reader returns, and what they share to make it."""

import logging
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from mpikmc.errors import InputError
from mpikmc.isotherms.units import find_unit, kelvins
from mpikmc_analysis.texts import one_line

logger = logging.getLogger(__name__)

DESORPTION = re.compile(r"\W*des(orp\w*( \w+)?)?\W*", re.IGNORECASE)
# What the head of a file may tell, by the names that ISODB, pyGAPS, AIF and
# adsorption-file-parser give it. The first that has a value counts.
FACTS = {
    "guest": "adsorptive_name exptl_adsorptive_name exptl_adsorptive adsorbate adsorbate_used",
    "host": "adsnt_material_name adsnt_material_id sample_material_id material material_name",
    "doi": "doi citation_doi",
    "temperature": "temperature exptl_temperature experiment_temperature",
    "temperature_unit": "temperature_unit units_temperature",
    "pressure_mode": "pressure_mode mode_pressure pygaps_pressure_mode",
    "pressure_unit": "pressure_unit units_pressure pressureunits",
    "unit": "loading_unit pygaps_loading_unit units_loading units_sorbed_amount adsorptionunits",
    "basis": "loading_basis basis_loading pygaps_loading_basis sorbed_amount_basis",
    "host_unit": "material_unit pygaps_material_unit",
    "mass_unit": "units_mass",
    "host_basis": "material_basis basis_material pygaps_material_basis adsnt_basis",
    "kind": "isotherm_type exptl_isotherm_type",
}


@dataclass(frozen=True, eq=False)
class Isotherm:
    """Points in the file's order and units. `unit` is None where the file names none.

    `one_branch` says that the file itself set the desorption branch apart, and it is left out.
    `temperature` is in kelvins. `doubts` are about the reading.
    """

    source: str
    description: str
    pressure: np.ndarray
    amount: np.ndarray
    pressure_unit: str
    unit: str | None
    one_branch: bool
    temperature: float | None = None
    is_excess: bool = False
    doubts: tuple[str, ...] = ()


def key_of(text: str) -> str:
    return re.sub(r"\W+", "_", text.lower()).strip("_")


def from_head(
    source: str, head: Mapping[str, Any], points: tuple[np.ndarray, np.ndarray], one_branch: bool
) -> Isotherm:
    """With whatever the keys and values of the `head` tell."""
    given = {key_of(key): _text(value) for key, value in head.items()}
    facts = {
        fact: next(filter(None, map(given.get, keys.split())), "") for fact, keys in FACTS.items()
    }
    stated = f"{facts['temperature']} {facts['temperature_unit']}"
    temperature = kelvins(stated) or kelvins(f"{stated}K")
    names = " in ".join(filter(None, (facts["guest"], facts["host"])))
    parts = names, temperature and f"{temperature:g} K", facts["doi"] and f"doi:{facts['doi']}"
    pressure_unit = facts["pressure_unit"]
    if "relative" in (mode := facts["pressure_mode"] + pressure_unit).lower():
        pressure_unit = "% of p0" if "%" in mode else "p/p0"
    return Isotherm(
        source,
        one_line(", ".join(part for part in parts if part)),
        *points,
        pressure_unit,
        _unit(facts) or None,
        one_branch,
        temperature,
        "excess" in f"{facts['kind']} {facts['unit']}".lower(),
    )


def _text(value: Any) -> str:
    value = value.get("name") if isinstance(value, dict) else value
    return "" if value in (None, "None") else one_line(str(value))


def _unit(facts: dict[str, str]) -> str:
    """Of the amounts. Some programs name that of the guest and that of the host apart."""
    unit, basis, host_basis = facts["unit"], facts["basis"].lower(), facts["host_basis"].lower()
    if basis in ("percent", "fraction"):
        by_mass = "wt%" if basis == "percent" else "g/g"
        return by_mass if host_basis == "mass" else f"{basis} of the host, {host_basis}"
    host_unit = facts["host_unit"] or facts["mass_unit"] * bool(basis)
    if basis.startswith("volume"):
        return f"{unit} of {'liquid' if 'liquid' in basis else 'gas, not at STP,'} per {host_unit}"
    return f"{unit}/{host_unit}" if unit and host_unit and not find_unit(unit) else unit


def numbers(rows: dict[int, tuple[Any, Any]], source: str) -> tuple[np.ndarray, np.ndarray]:
    """Pressures and amounts from the numbered points of a JSON or AIF file."""
    points = []
    for i, row in rows.items():
        if None in row or "" in row:
            logger.warning("%s: left out point %d for a missing value", source, i)
        else:
            points += [number(cell, f"{source}, point {i}") for cell in row]
    return np.array(points[::2]), np.array(points[1::2])


def number(cell: Any, where: str) -> float:
    with suppress(ValueError):  # CIF writes an uncertainty as 1.23(4)
        if math.isfinite(value := float(re.sub(r"\(\d+\)$", "", str(cell)))):
            return value
    raise InputError(
        f"{where}: {one_line(str(cell), 40)!r} is not a finite number. Correct it, or remove the "
        "point."
    )
