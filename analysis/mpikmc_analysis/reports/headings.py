"""What the points of a table share, and what tells its rows and its axes apart."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..files.records import SIMPLE
from .arrhenius import TEMPERATURES
from .findings import Tree, mean_field
from .formats import MISSING, format_setting, in_bar, printable, short_keys
from .layout import Column

_LONGEST_SETTING = 18  # characters; longer swept values are numbered, and listed once


def shared_setting(entries: list[Tree]) -> str:
    """What all points share."""
    shape, boundary, nmax, units, net, count = (
        found.pop() if len(found := {entry[key] for entry in entries}) == 1 else None
        for key in ("shape", "boundary", "nmax", "units", "net", "parts")
    )
    size = shape and format_setting("shape", shape)
    if all(entry["net"] in SIMPLE for entry in entries):
        size = shape and f"{'lattice' if shape[1:] else 'chain of'} {size}"
    elif size:
        size = f"{size} cells"
    types = {
        " and ".join(f"{t['nmax']} in {t['name']}" for t in e.get("types", ())) for e in entries
    }
    nmax = (types.pop() or nmax) if len(types) == 1 else None
    parts: list[Any] = [
        net and net not in SIMPLE and f"net {printable(net)}",
        size,
        count and count > 1 and f"{count} separate parts",
        {"reservoirs": "between reservoirs", "crystal": _crystal(entries)}.get(
            boundary or "", boundary
        ),
        *_flaws(entries),
        "D normal to their planes" * (boundary == "reservoirs" and 0 in other_axes(entries)),
        nmax and f"nmax {nmax}",
        len(kelvins := {e.get("temperature") for e in entries}) == 1
        and None not in kelvins
        and f"{kelvins.pop():g} K",
        "D in m²/s, times in s" if units == "SI" else None,
    ]
    text = ", ".join(filter(None, parts))
    return text[:1].upper() + text[1:]


def _crystal(entries: list[Tree]) -> str:
    found = {(entry.get("crystal"), entry["cavities"]) for entry in entries}
    return "crystal: a {} of {:,} cavities".format(*found.pop()) if len(found) == 1 else "crystals"


def _flaws(entries: list[Tree]) -> Iterator[str]:
    for key, flawless, words in (
        ("blocked", 0, "{percent:g} % of the inner windows closed"),
        ("surface_blocked", 0, "{percent:g} % of the entrances closed"),
        ("surface_rate", 1, "surface rates × {value:g}"),
    ):
        found = {entry.get("flaws", {}).get(key, flawless) for entry in entries}
        if len(found) == 1 and (value := found.pop()) != flawless:
            yield words.format(value=value, percent=100 * value)


def key_columns(entries: list[Tree]) -> tuple[list[Column], list[str]]:
    """The columns that tell the points apart, and a legend for values too long for a column."""
    swept = dict.fromkeys(key for entry in entries for key in entry["swept"] if key != "loading")
    columns, legend = [], []
    for key, name in short_keys(list(swept)).items():
        cells = [format_setting(key, entry["swept"].get(key, MISSING)) for entry in entries]
        if max(map(len, cells)) > _LONGEST_SETTING:
            numbers = {cell: f"#{i}" for i, cell in enumerate(dict.fromkeys(cells), 1)}
            legend += [f"{name} {number} = {cell}" for cell, number in numbers.items()]
            cells = [numbers[cell] for cell in cells]
        columns.append(Column("T (K)" if key in TEMPERATURES else name, cells))
    loadings = [entry["loading"] for entry in entries]
    digits = next(
        d for d in range(6, 18) if len({f"{x:.{d}g}" for x in loadings}) == len(set(loadings))
    )
    is_derived = all(entry["given"] == "pressure" for entry in entries)
    filling = [Column("loading", [f"{x:.{4 if is_derived else digits}g}" for x in loadings])]
    if len(units := {entry.get("pressure_unit") for entry in entries}) == 1 and None not in units:
        values, unit = in_bar(np.array([entry["pressure"] for entry in entries]), str(*units))
        cells = [f"{x:.{6 if is_derived else 4}g}" for x in values]
        filling.insert(not is_derived, Column("p/p0" if unit == "p0" else "p (bar)", cells))
    if all("mmol_per_g" in entry for entry in entries):
        filling.append(Column("mmol/g", [f"{entry['mmol_per_g']:.4g}" for entry in entries]))
    return columns + filling, legend


def mean_field_along(entry: Tree, key: str, axis: int) -> float:
    return float(np.append(entry["mean_field_axes"][key], [math.nan] * 2)[axis])


def other_axes(entries: list[Tree]) -> list[int]:
    """Those along which mean field is not what it is along x."""
    return [
        axis
        for axis in range(3)
        if any(
            abs(mean_field_along(e, "Dt", axis) - mean_field(e, "Dt")) > 1e-6 * mean_field(e, "Dt")
            for e in entries
        )
    ]
