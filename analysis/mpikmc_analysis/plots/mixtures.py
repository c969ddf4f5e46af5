"""The figures of a mixture. Those that show one species at a time are the usual ones."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..files import of_pair
from ..reports.formats import format_estimate, in_bar
from ..reports.results import estimate_in
from ..reports.species import element, of_species
from ..statistics.blocks import Estimate
from . import style
from .cases import LOADING, Case, Item, group, having, plain_name, spread, unit
from .lattice import position
from .style import Panel

_OF_SPECIES = ("self", "tracer", "uptake", "exchange")  # measures whose series split by species
_FILLINGS = ("loading", "transport.pressures", "transport.loadings", "composition")
_MATRIX = ("drift", "collective")
# For each key: the measures that give it, and its name and unit on an axis.
_COEFFICIENTS = {
    "Ds": (("self", "tracer"), r"self-diffusion $D_\mathrm{s}$", "m²/s"),
    "onsager": (_MATRIX, "Onsager matrix $L$", "m²/s"),
    "fick": (_MATRIX, "Fick matrix", "m²/s"),
    "maxwell_stefan": (_MATRIX, "Maxwell–Stefan Đ", "m²/s"),
    "permeance": (("transport",), "permeance", "mol/(m² s Pa)"),
    "selectivity": (("transport",), "selectivity", ""),
}


def by_species(items: Sequence[Item]) -> list[Item]:
    """An item for each species, as if it were alone."""
    found = []
    for item in items:
        own = {name: m for name, m in item.point.measurements.items() if name in _OF_SPECIES}
        for a, (name, guest) in enumerate(
            zip(item.entry["species"], item.point.guests, strict=True)
        ):
            guest = replace(
                guest, measurements={key: of_pair(m, a, a) for key, m in own.items() if m.length}
            )
            entry = {k: x for k, x in of_species(item.entry, a).items() if k != "transport"}
            found.append(
                replace(item, point=guest, entry=entry, settings={"species": name} | item.settings)
            )
    return found


class _Course(NamedTuple):
    """Points that lie along one axis."""

    title: str
    items: list[Item]
    x: np.ndarray
    label: str
    is_log: bool = False


def _courses(items: Sequence[Item]) -> list[_Course]:
    """Against how full they are; if that is the same for all, against a number that was swept."""
    cases = group(items, lambda key: key not in _FILLINGS)
    swept = [key for key, x in items[0].point.swept.items() if isinstance(x, int | float)]
    if len({tuple(i.point.swept.get(k) for k in swept) for i in items}) > 1 and (
        len(cases) == len(items) and all(swept[0] in item.point.swept for item in items)
    ):
        cases, key = group(items, lambda key: key not in (swept[0], *_FILLINGS)), swept[0]
        courses = [
            _Course(*c, np.array([i.point.swept[key] for i in c.items]), plain_name(key))
            for c in cases
        ]
    else:
        courses = list(map(_by_filling, cases))
    ordered = []
    for course in spread(courses, 2, "cases"):
        order, x = course.x.argsort(), course.x
        is_log = bool(x.min() > 0 and x.max() > 20 * x.min())
        ordered.append(
            course._replace(items=[course.items[i] for i in order], x=x[order], is_log=is_log)
        )
    return ordered


def _by_filling(case: Case) -> _Course:
    entries, (first, *_) = [item.entry for item in case.items], case.items
    amounts, words = np.array([entry["loadings"] for entry in entries]), "total " + LOADING
    if all("sides" in entry.get("transport", ()) for entry in entries):
        amounts, words = (
            np.array([e["transport"]["sides"][0] for e in entries]),
            "loading on the left",
        )
        if all("pressures" in entry for entry in entries):
            drops, name = in_bar(
                np.array([e["transport"]["drops"] for e in entries]), entries[0]["pressure_unit"]
            )
            amounts, words = drops, f"drop in pressure ({name})"
    elif first.against == "pressure" and all("pressures" in entry for entry in entries):
        amounts, name = in_bar(
            np.array([e["pressures"] for e in entries]), entries[0]["pressure_unit"]
        )
        words = f"total pressure ({name})"
    elif first.against == "mmol/g" and all("mmol_per_g" in entry for entry in entries):
        amounts, words = (
            np.array([entry["mmol_per_g"] for entry in entries]),
            "total loading (mmol/g)",
        )
    totals = amounts.sum(axis=1)
    if len(totals) > 1 and np.ptp(totals) <= 1e-9 * totals.max():
        where = "gas" if "pressure" in words else "lattice"
        words = f"mole fraction of {style.literal(entries[0]['species'][0])} in the {where}"
        return _Course(*case, amounts[:, 0] / totals, words)
    return _Course(*case, totals, words)


def _elements(item: Item, key: str) -> Iterator[tuple[tuple[int, ...], str]]:
    """The indices of what a key holds, each with its label."""
    names = [style.literal(name) for name in item.entry["species"]]
    species = range(len(names))
    pairs: dict[str, Any] = {
        "selectivity": itertools.combinations(species, 2),
        **dict.fromkeys(("fick", "gamma"), itertools.product(species, repeat=2)),
        **dict.fromkeys(
            ("onsager", "maxwell_stefan"), itertools.combinations_with_replacement(species, 2)
        ),
    }
    # The diagonal comes first, so that a species keeps its colour.
    for index in sorted(pairs.get(key) or zip(species, strict=True), key=lambda i: len(set(i))):
        yield index, (" / " if key == "selectivity" else ", ").join(names[a] for a in index)


def _theory(axes: Axes, course: _Course, values: Sequence[float], **look: Any) -> None:
    """A line where the points make one, and else a dash for each."""
    is_line = len(set(course.x)) == len(course.x) > 1
    axes.plot(course.x, values, "--" if is_line else "_", **look, linewidth=0.9, markersize=14)


def _finish(axes: Axes, course: _Course, words: str) -> None:
    axes.set(xlabel=course.label, ylabel=words, xscale="log" if course.is_log else "linear")
    style.title(axes, course.title)
    style.legend(axes)


def diffusion(items: Sequence[Item]) -> list[Panel]:
    is_theory = not any(item.point.measurements for item in items)
    return [
        partial(_coefficient, key, course)
        for course in _courses(items)
        for key, (measures, *_) in _COEFFICIENTS.items()
        if any(estimate_in(item.entry, name, key) for item in course.items for name in measures)
        or (is_theory and key in ("Ds", "fick"))
    ]


def _coefficient(key: str, course: _Course, axes: Axes) -> None:
    (measures, words, units), entries = _COEFFICIENTS[key], [item.entry for item in course.items]
    used = [name for name in measures if any(estimate_in(entry, name, key) for entry in entries)]
    theory = [
        e.get(used[0] if used else "", {}).get("mean_field", e["mean_field"]) for e in entries
    ]
    shown = []
    for number, (index, label) in enumerate(_elements(course.items[0], key)):
        look = style.look(number)
        for order, name in enumerate(used):
            rows = [i for i, entry in enumerate(entries) if estimate_in(entry, name, key)]
            value, error = np.array([element(entries[i][name][key], *index) for i in rows]).T
            is_known = (error < abs(value) / 3) | (key != "maxwell_stefan")
            trusted = np.array([entries[i][name]["converged"] for i in rows])[is_known]
            rim: dict[str, Any] = {"markersize": 8, "alpha": 0.35} if order else {"label": label}
            found = Estimate(value[is_known], error[is_known])
            style.dots(axes, course.x[rows][is_known], found, trusted, **look | rim)
            shown += found.value.tolist()
        free = [element(each.get(key, np.nan), *index) for each in theory]
        if np.any(np.nan_to_num(free)):
            _theory(axes, course, free, color=look["color"], label=label * (not used))
            shown += free
    if used[1:]:
        axes.plot([], [], "o", color=style.GREY, markersize=8, alpha=0.35, label=f"from {used[1]}")
    if used and key != "maxwell_stefan":
        axes.plot([], [], "--", color=style.GREY, linewidth=0.9, label="mean field")
    sizes = np.array(shown)[np.isfinite(shown)]
    if len(sizes) and sizes.min() > 0 and sizes.max() > 30 * sizes.min():
        axes.set_yscale("log")
    is_per_pascal = key != "permeance" or entries[0].get("pressure_unit") == "Pa"
    _finish(axes, course, words + unit(course.items, units) * bool(units and is_per_pascal))


def equilibrium(key: str, items: Sequence[Item]) -> list[Panel]:
    """The `loadings` or `gamma`, where there are several points."""
    items = [item for item in items if "transport" not in item.entry]  # it has no one composition
    items = [item for item in items if key == "gamma" or "pressures" in item.entry]
    if key == "loadings":
        items = [replace(item, against="pressure") for item in items]
    courses = [course for course in _courses(items) if len(course.items) > 1] if items else []
    return [partial(_equilibrium, key, course) for course in courses]


def _equilibrium(key: str, course: _Course, axes: Axes) -> None:
    for number, (index, label) in enumerate(_elements(course.items[0], key)):
        values = [item.entry[key][index] for item in course.items]
        line = "-" if len(set(course.x)) == len(course.x) else ""
        axes.plot(course.x, values, linestyle=line, label=label, markersize=3, **style.look(number))
    _finish(axes, course, LOADING if key == "loadings" else r"thermodynamic factor $\Gamma$")


def _each(draw: Callable[..., None], measure: str, key: str, items: Sequence[Item]) -> list[Panel]:
    return [partial(draw, case, measure) for case in having(items, measure, key)]


def _membrane(case: Case, measure: str, axes: Axes) -> None:
    item = case.items[0]
    result, theory = item.entry[measure], item.entry[measure]["mean_field"]
    for (a,), label in _elements(item, "profile"):
        look, profile = style.look(a) | {"markersize": 3}, element(result["profile"], a)
        if len(result["x"]) > 30:
            style.band(axes, result["x"], profile, look["color"], label=label)
        else:
            style.dots(axes, result["x"], profile, label=label, **look)
        axes.plot(theory["x"], theory["profile"][a], "--", color=look["color"], linewidth=0.9)
    axes.plot([], [], "--", color=style.GREY, linewidth=0.9, label="mean field")
    axes.set(xlabel=position(item.point), ylabel="particles per cavity", xlim=theory["x"][[0, -1]])
    axes.set_ylim(bottom=0)
    style.title(axes, case.label)
    style.legend(axes)


def _filling(case: Case, measure: str, axes: Axes) -> None:
    item, key = case.items[0], "loadings" if measure == "uptake" else "fraction"
    result = item.entry[measure]
    for (a,), label in _elements(item, key):
        if measure == "uptake":
            axes.axhline(item.entry["loadings"][a], color=style.COLOURS[a], linestyle=":", lw=0.8)
            if np.isfinite((peak := element(result["overshoot"], a)).value):
                label += f", overshoot {format_estimate(peak)}"
        look = style.look(a) | {"markersize": 2.5, "linestyle": "-", "linewidth": 0.7}
        style.dots(axes, result["times"], element(result[key], a), label=label, **look)
    words = "particles per cavity" if measure == "uptake" else "labelled fraction"
    axes.set(xlabel="time $t$" + unit(case.items, "s"), xscale="log", ylabel=words)
    axes.set_ylim(bottom=0)
    style.title(axes, case.label)
    style.legend(axes)


def _field(case: Case, measure: str, axes: Axes) -> None:
    result = case.items[0].entry[measure]
    for (a,), label in _elements(case.items[0], "fit"):
        scale, used = (
            1 / result["mean_field"]["onsager"][a, a],
            result["fields"][a] <= result["strength"][a],
        )
        (value, error), squares = (
            element(result["onsager_by_field"], a).scaled(scale),
            result["fields"][a][used] ** 2,
        )
        style.dots(axes, squares, Estimate(value[used], error[used]), label=label, **style.look(a))
        line = np.linspace(0, squares.max(initial=0), 100)
        axes.plot(
            line, scale * np.polyval(result["fit"][a][::-1], line), color=style.COLOURS[a], lw=1
        )
        limit = element(result["onsager"], a, a).scaled(scale)
        style.dots(
            axes, [0], limit, result["converged"], marker="*", markersize=8, color=style.COLOURS[a]
        )
    axes.set(xlabel="square of the field, $e^2$", ylabel="$L$ of a species / mean field")
    style.title(axes, case.label)
    style.legend(axes)


def _windows(case: Case, measure: str, axes: Axes) -> None:
    entry, result = case.items[0].entry, case.items[0].entry[measure]
    for (a,), label in _elements(case.items[0], "windows"):
        ladder = element(result["onsager_by_window"], a, a)
        value, error = ladder.scaled(1 / entry["mean_field"]["onsager"][a, a])
        shown = (error < 0.1 * abs(value)) | (result["windows"] == result["window"])
        look = style.look(a) | {"linestyle": "-", "linewidth": 0.7, "markersize": 3}
        style.dots(
            axes,
            result["windows"][shown],
            Estimate(value[shown], error[shown]),
            label=label,
            **look,
        )
    axes.axvline(
        result["window"], color=style.GREY, linewidth=0.8, linestyle=":", label="window used"
    )
    axes.set(
        xscale="log",
        xlabel="window" + unit(case.items, "s"),
        ylabel="$L$ of a species / mean field",
    )
    style.title(axes, case.label)
    style.legend(axes)


FIGURES: dict[str, Callable[[Sequence[Item]], list[Panel]]] = {
    "diffusion": diffusion,
    "isotherm": partial(equilibrium, "loadings"),
    "gamma": partial(equilibrium, "gamma"),
    "profiles": partial(_each, _membrane, "transport", "profile"),
    "uptake": partial(_each, _filling, "uptake", "loadings"),
    "exchange": partial(_each, _filling, "exchange", "fraction"),
    "field": partial(_each, _field, "drift", "onsager_by_field"),
    "convergence": partial(_each, _windows, "collective", "onsager_by_window"),
}
ONE_AT_A_TIME = ("arrhenius", "crystal", "profiles", "msd", "memory", "neighbours")
