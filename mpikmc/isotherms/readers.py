"""Isotherms from NIST ISODB JSON, from AIF, and from tables."""

import json
import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mpikmc.errors import InputError
from mpikmc.isotherms.units import find_unit
from mpikmc_analysis.texts import Table, one_line, parse_table, read_text

logger = logging.getLogger(__name__)

_PRESSURE_UNIT = r"(?<![a-z])(?:[kmh]?pa|m?bara?|m?torr|atm|psia?|mmhg|p ?/ ?p_?(?:0|o|sat|s))\b"
_PRESSURE = rf"press|presi|druck|fugac|^p(?![a-z])|{_PRESSURE_UNIT}"
_AMOUNT = r"load|uptake|amount|adsorbed|quantity|beladung|occup|molec|particles|^[<⟨]?[nq](?![a-z])"
_NEITHER = r"err|uncert|std|sigma|±|\+/?-|^p_?(0|o|sat)\b|saturation|\bdes(orp\w*)?\b|_des"
_NOT_ABSOLUTE = r"(?<![a-z])(ln|lg|log|barg|psig|gauge)(?![a-z])|^(mu|μ)\b(?!mol)|potential"
_SOME_UNIT = r"%|/ ?[^\W\d]|[(\[][^)\]]*\w|mol(?!ec)|(?<![a-z])(per|mg|cm3|cc|ml)(?![a-z])"
_DESORPTION = re.compile(r"\W*des(orp\w*( \w+)?)?\W*", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Isotherm:
    """Points in the file's order and units. `unit` is None where the file names none.

    `one_branch` says that the file itself set the desorption branch apart, and it is left out.
    """

    source: str
    description: str
    pressure: np.ndarray
    amount: np.ndarray
    pressure_unit: str
    unit: str | None
    one_branch: bool


def read_isotherm(
    path: str | Path, columns: Sequence[int] | None = None, decimal: str | None = None
) -> Isotherm:
    """The format is told from the content. `columns` and `decimal` concern tables only."""
    source, text = one_line(str(path), 400), read_text(path)
    if re.match(r"(\s*//.*\n)*\s*(\[\s*)?\{", text):
        return _from_isodb(text, source)
    if re.search(r"(?mi)^\s*(loop_|_[ad][de]sorp_\w+)\s*$|\A\s*data_.*\n\s*_", text):
        return _from_aif(text, source)
    return _from_table(parse_table(text, source, decimal), columns)


def _from_isodb(text: str, source: str) -> Isotherm:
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
    if not isinstance(points, list) or not all(isinstance(point, dict) for point in points):
        raise InputError(f"{source} has no list 'isotherm_data'. Give one isotherm of NIST ISODB.")
    guests = _records(record.get("adsorbates"))
    if len(guests) > 1 or any(len(_records(point.get("species_data"))) > 1 for point in points):
        raise InputError(f"{source} is for a mixture. Give the isotherm of one pure guest.")
    rows = {}
    for i, point in enumerate(points, 1):
        if not _DESORPTION.fullmatch(str(point.get("branch"))):
            amounts = [species.get("adsorption") for species in _records(point.get("species_data"))]
            amounts.append(point.get("total_adsorption"))
            rows[i] = point.get("pressure"), next((a for a in amounts if a is not None), None)
    guest, host = (
        next((r.get("name") for r in group), None)
        for group in (guests, _records(record.get("adsorbent")))
    )
    return Isotherm(
        source,
        _describe(guest, host, record.get("temperature"), "K", record.get("DOI")),
        *_numbers(rows, source),
        one_line(str(record.get("pressureUnits") or "")).replace("RELATIVE", "p/p0"),
        one_line(str(record.get("adsorptionUnits") or "")) or None,
        len(rows) < len(points),
    )


def _records(value: Any) -> list[dict[str, Any]]:
    return [v for v in (value if isinstance(value, list) else [value]) if isinstance(v, dict)]


def _from_aif(text: str, source: str) -> Isotherm:
    from gemmi import cif

    # CIF wants quotes around spaces and non-ASCII letters, which people leave out.
    text = re.sub(r"(?m)^([ \t]*_\S+[ \t]+)([^\s'\"#_][^#\n]*?)[ \t]*$", r"\1'\2'", text)
    try:
        document = cif.read_string(text)
    except (ValueError, RuntimeError) as error:
        detail = re.sub(r"^(?:string|data):(\d+)\S*", r"line \1:", one_line(str(error)))
        raise InputError(f"{source} is not valid AIF ({detail}). Mend it there.") from None
    if len(document) != 1:
        raise InputError(f"{source} has {len(document)} data_ blocks. Keep one to a file.")
    block = document[0]

    def value(*tags: str) -> str:
        found = (column.str(0) for column in map(block.find_values, tags) if len(column))
        return one_line(next(found, ""))

    loops = (
        block.find("_adsorp_", [pressure, amount])
        for pressure in ("fugacity", "pressure")
        for amount in ("amount_absolute", "amount", "amount_excess")
    )
    loop = next((loop for loop in loops if len(loop)), None)
    if loop is None:
        raise InputError(
            f"{source} has no adsorption branch. Add a loop of _adsorp_pressure and _adsorp_amount."
        )
    rows = {i: (row.str(0), row.str(1)) for i, row in enumerate(loop, 1)}
    description = _describe(
        value("_exptl_adsorptive_name", "_exptl_adsorptive"),
        value("_adsnt_material_id", "_sample_material_id"),
        value("_exptl_temperature"),
        value("_units_temperature"),
        value("_citation_doi"),
    )
    units = value("_units_pressure"), value("_units_loading") or None
    return Isotherm(source, description, *_numbers(rows, source), *units, True)


def _describe(guest: Any, host: Any, temperature: Any, scale: str, doi: Any) -> str:
    names = " in ".join(str(name) for name in (guest, host) if name)
    if isinstance(temperature, float):
        temperature = f"{temperature:g}"
    parts = (names, temperature and f"{temperature} {scale}", doi and f"doi:{doi}")
    return one_line(", ".join(part for part in parts if part))


def _numbers(rows: dict[int, tuple[Any, Any]], source: str) -> tuple[np.ndarray, np.ndarray]:
    """Pressures and amounts from the numbered points of a JSON or AIF file."""
    points = []
    for i, row in rows.items():
        if None in row or "" in row:
            logger.warning("%s: left out point %d for a missing value", source, i)
            continue
        for cell in row:
            try:  # CIF writes an uncertainty as 1.23(4)
                points.append(float(re.sub(r"\(\d+\)$", "", str(cell))))
            except ValueError:
                points.append(math.nan)
            if not math.isfinite(points[-1]):
                raise InputError(
                    f"{source}, point {i}: {one_line(str(cell), 40)!r} is not a finite number. "
                    "Correct it, or remove the point."
                )
    return np.array(points[::2]), np.array(points[1::2])


def _from_table(table: Table, columns: Sequence[int] | None) -> Isotherm:
    rows = tuple(
        row._replace(section="") if row.section.lower().startswith("ads") else row
        for row in table.rows
        if not re.match(r"des(orp|\b)", row.section.lower())
        and not any(_DESORPTION.fullmatch(cell) for cell in row.cells)
    )
    if columns is None:
        x, y = _choose_columns(table)
    elif len(set(columns)) == len(columns) == 2 and all(c - 1 in table.numeric for c in columns):
        x, y = columns[0] - 1, columns[1] - 1
    else:
        raise InputError(f"--columns takes two columns of numbers. {_list_columns(table)}")
    isobar = x in table.find(r"^(temp|time|t\b)") and x not in table.find(_PRESSURE)
    if isobar or re.search(_NOT_ABSOLUTE, table.name(x), re.IGNORECASE):
        raise InputError(
            f"{table.source}: {table.name(x)!r} is not a plain pressure. "
            "Give absolute or relative pressures, or exp(μ/kT)."
        )
    pressure, amount = replace(table, rows=rows).numbers([x, y]).T
    pressure_unit = re.search(_PRESSURE_UNIT, table.name(x), re.IGNORECASE)
    return Isotherm(
        table.source,
        one_line(table.title[0].lstrip("#")) if table.title else "",
        pressure,
        amount,
        pressure_unit[0] if pressure_unit else "",
        _table_unit(table, y),
        len(rows) < len(table.rows),
    )


def _choose_columns(table: Table) -> tuple[int, int]:
    """The columns of pressure and amount: by their names, or else in that order."""
    usable = [c for c in table.numeric if not re.search(_NEITHER, table.name(c), re.IGNORECASE)]
    usable = list(table.numeric) if len(table.numeric) == 2 else usable
    amounts = [c for c in usable if find_unit(table.name(c))]
    pressures = [c for c in table.find(_PRESSURE) if c in usable and c not in amounts]
    amounts += [c for c in table.find(_AMOUNT) if c in usable and c not in pressures + amounts]
    # Absolute and relative pressure side by side say the same.
    if len(pressures) == 2 and sum(_is_relative(table.name(c)) for c in pressures) == 1:
        pressures = [c for c in pressures if not _is_relative(table.name(c))]
    if len(usable) == 2:
        pressures = pressures or [c for c in usable if c not in amounts][:1]
        amounts = amounts or [c for c in usable if c not in pressures]
    if len(pressures) != 1 or len(amounts) != 1:
        raise InputError(
            f"Name the columns of pressure and amount, as --columns 1 2. {_list_columns(table)}"
        )
    return pressures[0], amounts[0]


def _is_relative(name: str) -> bool:
    return bool(re.search(r"rel|p ?/ ?p", name, re.IGNORECASE))


def _list_columns(table: Table) -> str:
    names = ", ".join(f"{c + 1} {table.name(c)}".strip() for c in table.numeric)
    return f"{table.source} has numbers in columns {names}."


def _table_unit(table: Table, column: int) -> str | None:
    """The text that gives the unit of the amounts, understood or not."""
    name = table.name(column)
    if re.search(_SOME_UNIT, name.lower()):
        return name
    return next((text for text in (name, *reversed(table.title)) if find_unit(text)), None)
