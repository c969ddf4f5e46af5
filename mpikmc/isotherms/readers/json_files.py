"""Isotherms in JSON, as NIST ISODB and pyGAPS write them."""

import json
import re
from typing import Any

import numpy as np

from mpikmc.errors import InputError
from mpikmc.isotherms.readers.isotherm import DESORPTION, Isotherm, from_head, number, numbers
from mpikmc_analysis.texts import one_line

_FRACTIONS = ("molefraction", "moleratio", "volumefraction")  # all the same for an ideal gas


def _read(text: str, source: str) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The whole record, and its points."""
    try:
        record = json.loads(re.sub(r"(?m)^[ \t]*//.*$", "", text), strict=False)
    except json.JSONDecodeError as error:
        # In Asian code pages, half a letter can be a backslash.
        garbled = not text[error.pos - 1 : error.pos].isascii()
        cure = "Save the file as UTF-8" if garbled else "Mend it, or download the file again"
        where = f"{source}, line {error.lineno}"
        raise InputError(f"{where}: not valid JSON ({error.msg}). {cure}.") from None
    except (RecursionError, ValueError):
        record = None
    if isinstance(record, list) and len(record) == 1:
        record = record[0]
    points = record.get("isotherm_data") if isinstance(record, dict) else None
    if isinstance(record, dict) and "isotherm_model" in record and not points:
        raise InputError(f"{source} holds a fitted model, not points. Give the measured isotherm.")
    if not isinstance(points, list) or not all(isinstance(point, dict) for point in points):
        raise InputError(
            f"{source} has no list 'isotherm_data'. Give one isotherm of NIST ISODB or pyGAPS."
        )
    return record, points


def from_json(text: str, source: str) -> Isotherm:
    record, points = _read(text, source)
    guests = _records(record.get("adsorbates"))
    if len(guests) > 1 or any(len(_records(point.get("species_data"))) > 1 for point in points):
        raise InputError(
            f"{source} is for a mixture. Give the isotherm of one pure guest. "
            "`mpikmc mix --measured` compares a mixture with two fits."
        )
    rows = {}
    for i, point in enumerate(points, 1):
        if not (DESORPTION.fullmatch(str(point.get("branch"))) or point.get("branch") == 1):
            amounts = [species.get("adsorption") for species in _records(point.get("species_data"))]
            amounts += [point.get("total_adsorption"), point.get("loading")]
            rows[i] = point.get("pressure"), next((a for a in amounts if a is not None), None)
    if rows and all(None in row for row in rows.values()):
        raise InputError(
            f"{source}: no point has both a 'pressure' and an 'adsorption' or 'loading'. Use "
            "those keys."
        )
    names = {"adsorbate": guests, "material": _records(record.get("adsorbent"))}
    head = record | {key: found[0] for key, found in names.items() if found}
    del head["isotherm_data"]
    return from_head(source, head, numbers(rows, source), len(rows) < len(points))


def mixture_from_json(text: str, source: str) -> dict[str, Isotherm]:
    """Of each guest of an ISODB file by its name, against its partial pressure. All have the same
    points, with NaN for an amount that the file leaves out."""
    record, points = _read(text, source)
    guests = _records(record.get("adsorbates"))
    keys = [one_line(str(each.get("InChIKey"))) for each in guests]
    names = [one_line(str(each.get("name"))) for each in guests]
    if len({*names}) < max(len(guests), 2) or not points:
        raise InputError(f"{source} holds no points of a mixture. Give a mixture of NIST ISODB.")
    if (kind := record.get("compositionType")) not in _FRACTIONS:
        raise InputError(
            f"{source} gives its composition as {one_line(str(kind), 40)!r}. Only the mole "
            "fractions of a gas can be read."
        )
    rows = [_mixed_point(each, keys, f"{source}, point {i}") for i, each in enumerate(points, 1)]
    pressures, amounts = np.transpose(rows, (1, 2, 0))
    head = record | {"material": record.get("adsorbent"), "isotherm_data": None}
    return {
        name: from_head(source, head, (pressure, amount), False)
        for name, pressure, amount in zip(names, pressures, amounts, strict=True)
    }


def _mixed_point(point: dict[str, Any], keys: list[str], where: str) -> np.ndarray:
    """[partial pressure or amount, guest]. One mole fraction may be left to make up the rest."""
    fractions, amounts = np.full((2, len(keys)), np.nan)
    for each in _records(point.get("species_data")):
        if (key := one_line(str(each.get("InChIKey")))) not in keys:
            raise InputError(f"{where}: {key!r:.40} is none of its adsorbates. Correct it.")
        for values, name in ((fractions, "composition"), (amounts, "adsorption")):
            if each.get(name) not in (None, ""):
                values[keys.index(key)] = number(each[name], where)
    total = np.nan if point.get("pressure") in (None, "") else number(point["pressure"], where)
    is_open = np.isnan(fractions)
    fractions = np.where(is_open, 1 - np.nansum(fractions), fractions).clip(0)
    if abs(fractions.sum() - 1) > 0.02 or is_open.sum() > 1 or not total >= 0:
        raise InputError(
            f"{where}: it needs a pressure of 0 or more, and mole fractions that add up to 1. "
            "Correct it, or remove the point."
        )
    return np.array([total * fractions / fractions.sum(), amounts])


def _records(value: Any) -> list[dict[str, Any]]:
    return [v for v in (value if isinstance(value, list) else [value]) if isinstance(v, dict)]
