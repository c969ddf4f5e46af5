"""The coefficients against how full the lattice is, and against any swept key."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatterSciNotation

from ..errors import AnalysisError
from ..measures import COEFFICIENTS, THEORY, Quantity, sources
from ..measures.common.quantities import INVERSE_GAMMA
from ..reports.arrhenius import TEMPERATURES
from ..reports.reading import other_axes
from ..statistics.blocks import Estimate
from ..statistics.finite_size import size_series
from ..texts.measured import Measured
from . import style
from .abscissa import WIDE_RANGE, Abscissa, courses, swept
from .cases import Case, Item, axis_label, few, group, is_filling, sheets
from .style import Panel

_DRAWN = [each for each in COEFFICIENTS.values() if each.is_drawn]
SYMBOLS = {each.key: each.symbol for each in _DRAWN if each.symbol}


class Series(NamedTuple):
    """One quantity from one measure, over the items that have it."""

    measure: str
    items: list[Item]
    estimate: Estimate
    trusted: np.ndarray


def series_of(items: Sequence[Item], quantity: Quantity) -> Iterator[Series]:
    for name in sources(quantity):
        found = {item: x for item in items if (x := item.estimate(name, quantity.key))}
        if quantity.is_reciprocal:
            found = {item: x for item, x in found.items() if x.relative_error < 1 / 3}
        if found:
            trusted = np.array([item.entry[name]["converged"] for item in found])
            yield Series(name, list(found), Estimate(*np.array(list(found.values())).T), trusted)


def found_in(items: Sequence[Item]) -> list[Quantity]:
    return [q for q in _DRAWN if any(i.estimate(n, q.key) for n in sources(q) for i in items)]


def headlines(items: Sequence[Item]) -> list[Quantity]:
    """The coefficients from which the others follow."""
    return [each for each in found_in(items) if each.has_limit and not each.is_echo]


def diffusion(items: Sequence[Item], measured: Sequence[Measured] = ()) -> list[Panel]:
    """A panel a coefficient. The diffusivities of a single curve share one."""
    axis, cases = courses(items)
    cases = few(cases)
    possible = [each for each in _DRAWN if each.per.indices(items[0].entry)]
    is_course = axis.course or items[1:] or not items[0].point.measurements
    found = found_in(items) or [q for q in possible if q in THEORY.coefficients and is_course]
    if wrong := {each.name for each in measured} - {each.key for each in possible}:
        raise AnalysisError(f"A mixture has a matrix for {min(wrong)}. Keep only the measured Ds.")
    shown = [each for each in possible if each in found or each.key in {m.name for m in measured}]
    together = [each for each in shown if each.symbol and len(cases) == 1]
    sets = [together] * bool(together) + [[each] for each in shown if each not in together]
    return [
        partial(_panel, axis, title, lines, each, measured)
        for each in sets
        for title, lines in sheets(cases, each[0].per)
    ]


def sweep(items: Sequence[Item]) -> list[Panel]:
    """Against each swept key, where there are too few loadings to make curves of."""
    if len({item.settings["loading"] for item in items}) > 3:
        return []
    keys = dict.fromkeys(key for item in items for key in item.point.swept)
    sizes = size_series([item.point for item in items])
    if len({i.point.shape[1:] for i in items}) == 1 or any(s.variable == "N" for s in sizes):
        keys.pop("lattice.shape", None)
    panels: list[Panel] = []
    for key in keys:
        own = [item for item in items if key in item.settings]
        cases = group(own, key.__ne__)
        if is_filling(key) or key in TEMPERATURES or len(cases) == len(own):
            continue
        cases = few(cases)
        panels += [
            partial(_panel, swept(own, key), title, lines, [each], ())
            for each in headlines(own)
            for title, lines in sheets(cases, each.per)
        ]
    return panels


def draw(
    axes: Axes, items: Sequence[Item], quantity: Quantity, x: Any, index: int, label: str
) -> list[Series]:
    """Each measure's estimates at x(item). Further measures take other markers."""
    found = list(series_of(items, quantity))
    for order, series in enumerate(found):
        axes_of = {item.entry[series.measure].get("direction", "x") for item in series.items}
        is_plain = axes_of == {"x"} and not (set(other_axes([i.entry for i in items])) - {0})
        is_plain |= "sides" in series.items[0].entry[series.measure]  # a membrane has one way
        along = f"along {axes_of.pop()}" if len(axes_of) == 1 and not is_plain else ""
        look, source = style.look(index), series.measure * (len(found) > 1)
        look |= {"marker": "<>"[(order - 1) % 2]} if order else {}
        look["label"] = ", ".join(filter(None, [label, source, along]))
        if items[0].species:  # the many elements of a matrix name each further measure once
            look["label"] = ", ".join(filter(None, [label, along])) * (not order)
            words = ", ".join(filter(None, [f"from {source}", along])) * bool(order and not index)
            style.guide(axes, look["marker"], words)
        if quantity.is_echo:  # Dms often lies on top of Ds, so it is a pale rim behind that
            look |= {"markersize": 7, "alpha": 0.45, "zorder": 1.5}
        style.dots(axes, list(map(x, series.items)), series.estimate, series.trusted, **look)
    return found


def _panel(
    axis: Abscissa,
    title: str,
    lines: list[Case],
    quantities: list[Quantity],
    measured: Sequence[Measured],
    axes: Axes,
) -> None:
    first = lines[0].items[0]
    is_theory = not found_in([replace(item, species=()) for line in lines for item in line.items])
    shown, theories = [], []
    for number, (label, items) in enumerate(lines):
        for quantity in quantities:
            index, text = number, style.literal(label) or quantity.words
            if len(lines) == 1 and quantity.symbol:
                index, text = list(SYMBOLS).index(quantity.key), quantity.symbol
            found = draw(axes, items, quantity, axis.place, index, text)
            name = found[0].measure if len(found) == 1 else ""
            shown += [series.estimate.value for series in found]
            x, y = axis.theory(items, quantity, name)
            is_twice = quantity.is_echo and quantity.theory in (each.key for each in quantities)
            if np.nan_to_num(y).any() and not is_twice:
                shown.append(np.array([item.mean_field(quantity, name) for item in items]))
                text = text if is_theory else "" if found else f"{text}, mean field"
                theories.append((x, y, style.look(index)["color"], text))
    for x, y, colour, text in theories:
        # Cases that share a mean field, as lattices do, share one grey line.
        twins = sum(len(y) == len(e[1]) and np.allclose(y, e[1], atol=0) for e in theories) > 1
        is_shared = twins and not is_theory and not first.species
        style.line(axes, x, y, style.GREY if is_shared else colour, text)
    keys = [quantity.key for quantity in quantities]
    for order, each in enumerate(each for each in measured if each.name in keys):
        shown.append(_measured(axes, axis, lines, each, order))
    if theories and not is_theory:
        is_gamma = quantities[0].theory == INVERSE_GAMMA.key
        style.guide(axes, "-", r"$1/\Gamma$" if is_gamma else "mean field")
    values = np.concatenate([[], *shown])
    if axis.course and theories:
        _frame(axes, values, np.concatenate([each[1] for each in theories]))
    elif len(values) and 0 < WIDE_RANGE * np.nanmin(values) < np.nanmax(values):
        axes.set_yscale("log")
    axis.apply(axes)
    axes.set_ylabel(named(quantities, first))
    style.finish(axes, title, "mean field" if is_theory else None)


def _measured(axes: Axes, axis: Abscissa, lines: list[Case], data: Measured, order: int) -> Any:
    """In the colour of its coefficient or its species, if that has one."""
    items, names = lines[0].items, lines[0].items[0].entry.get("species", ())
    colour = "black"
    if data.species or len(lines) == 1:
        index = names.index(data.species) if data.species else list(SYMBOLS).index(data.name)
        colour = style.look(index)["color"]
    words = f"{SYMBOLS[data.name]} {style.literal(data.species)}".strip()
    look = {"marker": "x+1234"[order % 6], "markersize": 5.5, "color": colour}
    x = axis.at_loadings(items, data.loading)
    style.dots(axes, x, data.estimate, label=f"{words}, {style.literal(data.source)}", **look)
    return data.estimate.value


def named(quantities: Sequence[Quantity], item: Item) -> str:
    """The label of an axis with those coefficients."""
    first = quantities[0]._replace(words="diffusivity $D$") if quantities[1:] else quantities[0]
    is_reduced = first.symbol and not first.unit_at(item.entry)
    return axis_label(first, item) + " (reduced units)" * bool(is_reduced)


def _frame(axes: Axes, data: np.ndarray, lines: np.ndarray) -> None:
    """The data, and as much of the lines as lies near them."""
    data = data[data > 0]
    if not data.size:
        return
    values = np.r_[data, lines.clip(data.min() / 3, data.max() * 3)]
    if values.max() > WIDE_RANGE * values.min() and data.max() > WIDE_RANGE / 3 * data.min():
        axes.set(yscale="log", ylim=(values.min() / 1.3, values.max() * 1.3))
        axes.yaxis.set_minor_formatter(LogFormatterSciNotation(minor_thresholds=(1, 0.4)))
    else:
        axes.set_ylim(0, 1.08 * values.max())
