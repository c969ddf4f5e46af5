"""What the points of a table share, and what tells its rows and its axes apart."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..files.records import SIMPLE
from ..measures import Tree
from .arrhenius import TEMPERATURES
from .formats import MISSING, format_setting, in_bar, printable, short_keys
from .layout import Column
from .reading import membrane, other_axes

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
    names = entries[0].get("species")
    if names and nmax:
        nmax = " or ".join(f"{n} {printable(name)}" for n, name in zip(nmax, names, strict=True))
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
        values = [entry["swept"].get(key, MISSING) for entry in entries]
        if key.endswith(".pressures") and "pressure_unit" in entries[0]:
            unit = entries[0]["pressure_unit"]
            name, values = f"sides ({in_bar(0, unit)[1]})", [_scaled(each, unit) for each in values]
        cells = [format_setting(key, value) for value in values]
        if max(map(len, cells)) > _LONGEST_SETTING:
            numbers = {cell: f"#{i}" for i, cell in enumerate(dict.fromkeys(cells), 1)}
            legend += [f"{name} {number} = {cell}" for cell, number in numbers.items()]
            cells = [numbers[cell] for cell in cells]
        columns.append(Column("T (K)" if key in TEMPERATURES else name, cells))
    if "species" in entries[0]:
        is_membrane = all(map(membrane, entries))  # it has two compositions
        return columns + _composition(entries) * (not is_membrane), legend
    loadings = [entry["loading"] for entry in entries]
    digits = _digits(loadings, 6)
    is_derived = all(entry["given"] == "pressure" for entry in entries)
    filling = [Column("loading", [f"{x:.{4 if is_derived else digits}g}" for x in loadings])]
    if len(units := {entry.get("pressure_unit") for entry in entries}) == 1 and None not in units:
        values, unit = in_bar(np.array([entry["pressure"] for entry in entries]), str(*units))
        cells = [f"{x:.{6 if is_derived else 4}g}" for x in values]
        filling.insert(not is_derived, Column("p/p0" if unit == "p0" else "p (bar)", cells))
    if all("mmol_per_g" in entry for entry in entries):
        filling.append(Column("mmol/g", [f"{entry['mmol_per_g']:.4g}" for entry in entries]))
    return columns + filling, legend


def _scaled(pressures: Any, unit: str) -> Any:
    if isinstance(pressures, dict):
        return {name: _scaled(each, unit) for name, each in pressures.items()}
    if isinstance(pressures, list):
        return [_scaled(each, unit) for each in pressures]
    return in_bar(pressures, unit)[0]


def _digits(values: list[float], least: int) -> int:
    """Enough to tell them apart."""
    return next(
        d for d in range(least, 18) if len({f"{x:.{d}g}" for x in values}) == len(set(values))
    )


def _composition(entries: list[Tree]) -> list[Column]:
    """The loading or the partial pressure of each species, whichever the input gave."""
    amounts, unit = np.array([entry["loadings"] for entry in entries]), ""
    if all(entry["given"] == "pressure" for entry in entries):
        pressures = np.array([entry["pressures"] for entry in entries])
        amounts, unit = in_bar(pressures, entries[0]["pressure_unit"])
    return [
        Column(
            printable(name) + f" ({unit})" * bool(unit), [f"{x:.{_digits(own, 4)}g}" for x in own]
        )
        for name, own in zip(entries[0]["species"], amounts.T.tolist(), strict=True)
    ]
