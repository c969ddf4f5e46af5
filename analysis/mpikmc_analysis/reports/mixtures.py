"""The sections of the table for a mixture. A point has a row for each species, or for each pair."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..statistics.blocks import Estimate
from .formats import format_estimate, format_number, in_bar, printable
from .headings import mean_field_along, other_axes
from .layout import Column
from .results import Tree, mean_field
from .species import element


class Section(NamedTuple):
    title: str
    points: list[int]  # of each row
    names: Column
    columns: list[Column]


_Rows = list[tuple[int, ...]]
_MATRICES = {
    "Onsager": "onsager",
    "Fick": "fick",
    "mean field": "fick",
    "Maxwell–Stefan": "maxwell_stefan",
}
_DS = {"Ds": "Ds", "mean field": "Ds", "ratio": "Ds_over_mean_field"}
_CURVE = {"half-time": "half_time", "apparent D": "D_apparent"}
_SECTIONS = {
    "self": ("Self-diffusion, from the labelled flux", _DS),
    "tracer": ("Self-diffusion, from tagged particles", _DS),
    "collective": ("Diffusion matrices, from equilibrium fluctuations", _MATRICES),
    "drift": ("Diffusion matrices, from the drift in a vanishing field", _MATRICES),
    "transport": (
        "Loadings at both sides of a membrane; flux and permeance",
        {"flux": "flux", "mean field": "flux", "permeance": "permeance"},
    ),
    "uptake": (
        "Uptake after a step",
        {"from": "from", **_CURVE, "overshoot": "overshoot", "at time": "peak_time"},
    ),
    "exchange": ("Exchange with a labelled gas", _CURVE),
}


def sections(name: str, entries: list[Tree]) -> Iterator[Section]:
    """Of one measure, which all the entries have."""
    (title, keys), count = _SECTIONS[name], len(entries[0]["species"])
    results = [entry[name] for entry in entries]
    theory = [
        result.get("mean_field", e["mean_field"])
        for result, e in zip(results, entries, strict=True)
    ]
    columns = {
        heading: [each.get(key) for each in (theory if heading == "mean field" else results)]
        for heading, key in keys.items()
    }
    if (direction := results[0].get("direction", "x")) != "x" and "drift.direction" not in entries[
        0
    ]["swept"]:
        title += f" along {direction}"
    for axis in other_axes(entries) if name == "tracer" else ():
        found = (result.get("Ds_axes") for result in results)
        columns[f"Ds along {'xyz'[axis]}"] = [
            Estimate(e.value[:, axis], e.error[:, axis]) if e and axis < e.value.shape[1] else None
            for e in found
        ]
    if name == "transport":
        sides = [
            np.char.mod("%.4g", result["sides"]) if "sides" in result else [None] * 2
            for result in results
        ]
        columns = {
            side: [e[i] for e in sides] for i, side in enumerate(("left", "right"))
        } | columns
        per = entries[0].get("pressure_unit", "exp μ")
        title += f", in mol/(m² s) and mol/(m² s {per})" * (entries[0]["units"] == "SI")
    rows = list(itertools.product(range(count), repeat=2 if keys is _MATRICES else 1))
    if keys is _MATRICES:  # only the Fick matrix is not symmetric
        fick = {heading: columns.pop(heading) for heading in ("Fick", "mean field")}
        halves: _Rows = list(itertools.combinations_with_replacement(range(count), 2))
        yield _section(title, entries, halves, columns)
        title, columns = (
            "Fick matrix: the flux of the first species, in a gradient of the second",
            fick,
        )
    yield _section(title, entries, rows, columns)
    if name == "transport":
        both = {"selectivity": results, "mean field": theory}
        ratios = {key: [each.get("selectivity") for each in some] for key, some in both.items()}
        pairs: _Rows = list(itertools.combinations(range(count), 2))
        yield _section("Selectivity, the ratio of two permeances", entries, pairs, ratios, " / ")


def theory_sections(entries: list[Tree]) -> Iterator[Section]:
    first, count = entries[0], len(entries[0]["species"])
    columns = {"loading": [e["loadings"] for e in entries]} if first["given"] == "pressure" else {}
    if first["given"] == "loading" and all("pressures" in entry for entry in entries):
        unit = first["pressure_unit"]
        columns["p (bar)" if unit == "Pa" else "p/p0"] = [
            in_bar(e["pressures"], unit)[0] for e in entries
        ]
    if all("mmol_per_g" in entry for entry in entries):
        columns["mmol/g"] = [entry["mmol_per_g"] for entry in entries]
    columns |= {"μ": [e["mu"] for e in entries], "Ds": [mean_field(e, "Ds") for e in entries]}
    for axis in other_axes(entries):
        columns[f"Ds along {'xyz'[axis]}"] = [mean_field_along(e, "Ds", axis) for e in entries]
    for i, kind in enumerate(first.get("types", ())):
        columns[f"in {kind['name']}"] = [entry["types"][i]["loadings"] for entry in entries]
    yield _section("Equilibrium and mean field", entries, [(a,) for a in range(count)], columns)
    matrices = {
        "Γ": [e["gamma"] for e in entries],
        "Fick": [e["mean_field"]["fick"] for e in entries],
    }
    pairs: _Rows = list(itertools.product(range(count), repeat=2))
    yield _section("Matrices in mean field", entries, pairs, matrices)


def _section(
    title: str, entries: list[Tree], rows: _Rows, columns: dict[str, list[Any]], joint: str = ", "
) -> Section:
    every = list(itertools.product(range(len(entries)), rows))
    names = [joint.join(printable(entries[i]["species"][a]) for a in row) for i, row in every]
    cells = [
        Column(heading, [_cell(element(values[i], *row)) for i, row in every])
        for heading, values in columns.items()
    ]
    return Section(title, [i for i, _ in every], Column("species", names), cells)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return format_estimate(value) if isinstance(value, Estimate) else format_number(value)
