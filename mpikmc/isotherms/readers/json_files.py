"""Isotherms in JSON, as NIST ISODB and pyGAPS write them."""

import json
import re
from typing import Any

from mpikmc.errors import InputError
from mpikmc.isotherms.readers.isotherm import DESORPTION, Isotherm, from_head, numbers


def from_json(text: str, source: str) -> Isotherm:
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
    guests = _records(record.get("adsorbates"))
    if len(guests) > 1 or any(len(_records(point.get("species_data"))) > 1 for point in points):
        raise InputError(f"{source} is for a mixture. Give the isotherm of one pure guest.")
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


def _records(value: Any) -> list[dict[str, Any]]:
    return [v for v in (value if isinstance(value, list) else [value]) if isinstance(v, dict)]
