"""The results table: one short section a measure."""

import itertools
import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ..estimators import MEASURES
from ..statistics.blocks import Estimate
from . import mixtures
from .formats import format_estimate, format_number, format_setting, printable
from .headings import key_columns, mean_field_along, other_axes, shared_setting
from .layout import Column, lay_out
from .results import Tree, delta_bias_left, estimate_in, mean_field

_MARKS = {
    "converged": ("*", "not converged: the error cannot be trusted yet; run for longer"),
    "finished": ("†", "not finished: the run is still going, or can go on with --resume"),
}
_LIMITS = {"L": "Infinite length, by a fit in 1/L", "N": "Infinite lattice, by a fit in 1/N"}
# For each section: its title, and the heading and key of each column.
_CURVE = {
    "half-time": "half_time",
    "apparent D": "D_apparent",
    "in mean field": "D_mean_field",
    "D with barrier": "D_with_barrier",
    "permeability": "surface_permeability",
}
_SECTIONS = {
    "self": (
        "Self-diffusion, from the labelled flux",
        {"Ds": "Ds", "mean field": "Ds", "ratio": "Ds_over_mean_field"},
    ),
    "transport": (
        "Transport diffusion, from a gradient",
        {"Dt": "Dt", "mean field": "Dt", "ratio": "Dt_over_mean_field", "Dms": "Dms", "δ": "delta"},
    ),
    "collective": (
        "Transport diffusion, from equilibrium fluctuations",
        {
            "Dt": "Dt",
            "mean field": "Dt",
            "ratio": "Dt_over_mean_field",
            "Dms": "Dms",
            "window": "window",
        },
    ),
    "drift": (
        "Transport diffusion, from the drift in a vanishing field",
        {"Dt": "Dt", "mean field": "Dt", "ratio": "Dt_over_mean_field", "Dms": "Dms"},
    ),
    "tracer": (
        "Self-diffusion, from tagged particles",
        {"Ds": "Ds", "mean field": "Ds", "ratio": "Ds_over_mean_field"},
    ),
    "uptake": ("Uptake after a step", {"from": "from", **_CURVE}),
    "exchange": ("Exchange with a labelled gas", _CURVE),
    "correlations": (
        "Correlations between particles",
        {
            "Ds/Dt": "Ds_over_Dt",
            "1/Γ": "inverse_gamma",
            "1/Dcor": "inverse_Dcor",
            "Dt − Γ Ds": "interparticle",
        },
    ),
}


class Title(str):
    """A line that a terminal shows in bold."""


def table_lines(tree: Tree, width: int) -> Iterator[str]:
    entries = tree["points"]
    if not entries:
        yield "No points yet."
        return
    keys, legend = key_columns(entries)
    notes = [shared_setting(entries), *legend]
    yield from (line for note in notes for line in _wrapped(note, width))
    is_mixed = "species" in entries[0]
    is_theory = not any(name in entry for entry in entries for name in MEASURES)
    if is_theory and is_mixed:
        yield from _by_species(mixtures.theory_sections(entries), keys, entries, width)
    elif is_theory:
        yield from _section("Equilibrium and mean field", keys, _theory(entries), entries, width)
    shown: list[Tree] = []
    for name in (*MEASURES, "correlations"):
        rows = [i for i, entry in enumerate(entries) if name in entry]
        if not rows:
            continue
        chosen = [entries[i] for i in rows]
        results = [entry[name] for entry in chosen]
        shown += results
        if is_mixed and name != "occupancy":
            yield from _by_species(
                mixtures.sections(name, chosen), _rows(keys, rows), results, width
            )
        else:
            title, columns = _columns(name, chosen)
            yield from _section(title, _rows(keys, rows), columns, results, width)
        for note in dict.fromkeys(result.get("note") for result in results):
            yield from _wrapped(printable(note or ""), width)
        yield from _wrapped(_delta_note(results), width)
    for variable, title in _LIMITS.items():
        limits = [each for each in tree.get("extrapolations", []) if each["variable"] == variable]
        if limits := [each for each in limits if each["coefficient"] != "Dms"]:
            shown += limits
            others = _limit_keys(keys, entries, limits)
            yield from _section(title, others, _fits(limits), limits, width)
    if energies := [e for e in tree.get("activation_energies", []) if e["coefficient"] != "Dms"]:
        shown += energies
        yield from _activation(keys, entries, energies, width)
    notes = [
        f"{mark} {meaning}"
        for key, (mark, meaning) in _MARKS.items()
        if not all(result.get(key, True) for result in shown)
    ]
    if notes:
        yield from ("", *notes)


def _by_species(
    sections: Iterable[mixtures.Section], keys: list[Column], results: list[Tree], width: int
) -> Iterator[str]:
    for title, rows, names, columns in sections:
        own = [results[i] for i in rows]
        yield from _section(title, [*_rows(keys, rows), names], columns, own, width)


def _coefficient(fit: Tree) -> str:
    name = fit["coefficient"].replace("D_apparent", "apparent D").replace("onsager", "Onsager")
    return f"{name} {printable(', '.join(fit.get('species', ())))}".strip()


def _activation(
    keys: list[Column], entries: list[Tree], energies: list[Tree], width: int
) -> Iterator[str]:
    given = entries[0]["given"]
    fixed = "between fixed sides" if "sides" in energies[0] else f"at a fixed {given}"
    varying = ("T (K)", *(("loading", "mmol/g") if given == "pressure" else ("p (bar)", "p/p0")))
    others = [column for column in keys if column.heading not in varying]
    others = _rows(others, [each["points"][0] for each in energies])
    others.append(Column("measure", [each["measure"].replace("_", " ") for each in energies]))
    columns = [
        Column("", list(map(_coefficient, energies))),
        Column("energy", [format_estimate(each["energy"]) for each in energies]),
        Column("mean field", [format_number(each["mean_field"]) for each in energies]),
        Column("prefactor", [format_estimate(each["prefactor"]) for each in energies]),
    ]
    title = f"Activation energies in kJ/mol, {fixed}"
    yield from _section(title, others, columns, energies, width)
    if any(each["p_value"] is not None and each["p_value"] < 0.01 for each in energies):
        note = "Some points miss the Arrhenius line. The errors of those energies are widened."
        yield from _wrapped(note, width)


def _limit_keys(keys: list[Column], entries: list[Tree], limits: list[Tree]) -> list[Column]:
    others = [column for column in keys if column.heading != "shape"]
    others = _rows(others, [limit["points"][0] for limit in limits])
    shapes = [entries[limit["points"][-1]]["shape"] for limit in limits]
    cells = [
        format_setting("shape", ("∞", *shape[1:]))
        if limit["variable"] == "L"
        else f"to {format_setting('shape', shape)}"
        for limit, shape in zip(limits, shapes, strict=True)
    ]
    others += [Column("shape", cells)] * (len(set(cells)) > 1)
    return [*others, Column("measure", [limit["measure"] for limit in limits])]


def _delta_note(results: list[Tree]) -> str:
    biases = [(abs(r["delta_bias"]), r["Dt"]) for r in results if delta_bias_left(r)]
    if not biases and any("Dt_at_delta" in result for result in results):
        return "Dt is the limit for δ → 0."
    if not (worst := max((bias for bias, dt in biases if bias > dt.relative_error), default=0)):
        return ""
    return (
        f"δ shifts Dt by up to about {100 * worst:.2g} %, which the errors leave out. "
        "For less, lower transport.delta, or leave it to the program."
    )


def _wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, subsequent_indent="  ", break_on_hyphens=False)


def _section(
    title: str, keys: list[Column], columns: list[Column], results: list[Tree], width: int
) -> Iterator[str]:
    marks = [
        "".join(mark for key, (mark, _) in _MARKS.items() if not result.get(key, True))
        for result in results
    ]
    yield from ("", Title(title))
    yield from lay_out(keys, columns, marks, width)


def _rows(columns: list[Column], rows: list[int]) -> list[Column]:
    return [Column(heading, [cells[i] for i in rows]) for heading, cells in columns]


def _cell(key: str, value: Any) -> str:
    if value is None or isinstance(value, Estimate):
        return format_estimate(value)
    if isinstance(value, str):
        return value
    return f"{value:.4g}" if key in ("delta", "from") else format_number(value)


def _columns(name: str, entries: list[Tree]) -> tuple[str, list[Column]]:
    if name == "occupancy":
        return "Occupancy, beside equilibrium", _occupancy(entries)
    title, keys = _SECTIONS[name]
    if name == "drift" and any("Ds" in entry[name] for entry in entries):
        keys = keys | {"Ds": "Ds", "Ds / mean field": "Ds_over_mean_field"}
    directions = {entry[name].get("direction", "x") for entry in entries}
    if len(directions) == 1 and directions != {"x"}:  # several are swept, and have their column
        title += f" along {directions.pop()}"
    columns = [
        Column(
            heading,
            [
                format_number(mean_field(entry, key, name))
                if heading == "mean field"
                else _cell(key, entry[name].get(key))
                for entry in entries
            ],
        )
        for heading, key in keys.items()
    ]
    for axis in other_axes(entries) if name == "tracer" else ():
        found = (estimate_in(entry, name, "Ds_axes") for entry in entries)
        cells = [
            Estimate(e.value[axis], e.error[axis]) if e and axis < len(e.value) else None
            for e in found
        ]
        columns.append(Column(f"Ds along {'xyz'[axis]}", list(map(format_estimate, cells))))
    return title, columns


def _theory(entries: list[Tree]) -> list[Column]:
    values = {
        "Γ": [entry["gamma"] for entry in entries],
        "1/Γ": [1 / entry["gamma"] for entry in entries],
    }
    normal = " normal" * (0 in other_axes(entries))  # to the reservoirs, which then is not x
    values |= {key + normal: [mean_field(entry, key) for entry in entries] for key in ("Ds", "Dt")}
    for axis, key in itertools.product(other_axes(entries), ("Ds", "Dt")):
        values[f"{key} along {'xyz'[axis]}"] = [mean_field_along(e, key, axis) for e in entries]
    loadings = [{each["name"]: each["loading"] for each in e.get("types", ())} for e in entries]
    values |= {f"in {name}": [each.get(name) for each in loadings] for name in loadings[0]}
    return [
        Column("μ", [f"{entry['mu']:z.4f}" for entry in entries]),
        *(Column(key, [format_number(x, 5) for x in column]) for key, column in values.items()),
    ]


def _occupancy(entries: list[Tree]) -> list[Column]:
    rows = []
    for entry in entries:
        p, peak = entry["p"], int(entry["p"].argmax())
        unknown = np.full(len(p), math.nan)
        value, error = estimate_in(entry, "occupancy", "histogram") or (unknown, unknown)
        hops, seconds = entry["occupancy"]["hops"], entry["occupancy"]["seconds"]
        rows.append(
            (
                str(peak),
                format_estimate(Estimate(value[peak], error[peak])),
                format_number(p[peak]),
                format_number(np.abs(value - p).max(), 2),
                format_number(hops / seconds if seconds else None, 3),
            )
        )
    headings = "likeliest n", "its share", "p(n)", "largest miss", "hops/s"
    return [Column(*column) for column in zip(headings, zip(*rows, strict=True), strict=True)]


def _fits(limits: Sequence[Tree]) -> list[Column]:
    return [
        Column("", list(map(_coefficient, limits))),
        Column("limit", [format_estimate(limit["limit"]) for limit in limits]),
        Column(
            limits[0]["variable"], [f"{each['sizes'][0]}–{each['sizes'][-1]}" for each in limits]
        ),
        Column("χ²", [f"{limit['chi_squared']:.1f}" for limit in limits]),
        Column("p", [f"{limit['p_value']:.2f}" for limit in limits]),
    ]
