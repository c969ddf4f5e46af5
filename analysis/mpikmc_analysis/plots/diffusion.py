"""The diffusion coefficients against loading, against size, and against any swept key."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatterSciNotation

from ..reports.arrhenius import TEMPERATURES
from ..reports.formats import format_estimate, format_setting
from ..reports.headings import other_axes
from ..reports.results import SOURCES, estimate_in, mean_field
from ..statistics.blocks import Estimate
from ..statistics.finite_size import extrapolate, size_of, size_series
from ..texts.measured import Measured
from . import style
from .cases import Case, Item, group, labels, plain_name, spread, unit
from .equilibrium import filling, filling_axis, theory
from .style import Panel

SYMBOLS = {"Ds": r"$D_\mathrm{s}$", "Dt": r"$D_\mathrm{t}$", "Dms": r"$D_\mathrm{ms}$"}
_WORDS = {"Ds": "self-diffusivity", "Dt": "transport diffusivity", "Dms": "Maxwell–Stefan"}
_RATIO = r"$D_\mathrm{s}/D_\mathrm{t}$"
_WIDE_RANGE = 30  # the span of values above which an axis is logarithmic


class _Series(NamedTuple):
    """One quantity from one measure, over the items that have it."""

    measure: str
    items: list[Item]
    estimate: Estimate
    trusted: np.ndarray


def diffusion(items: Sequence[Item], measured: Sequence[Measured] = ()) -> list[Panel]:
    """One case shows its coefficients together; several get a panel a coefficient."""
    cases = spread(group(items, lambda key: key != "loading"), len(style.COLOURS), "curves")
    found = [name for name in SYMBOLS if any(_series(items, name))] or ["Ds", "Dt"]
    names = [name for name in SYMBOLS if name in found or any(m.name == name for m in measured)]
    sets = [names] if len(cases) == 1 else [[name] for name in names]
    panels: list[Panel] = [partial(_coefficients, cases, each, measured) for each in sets]
    if any("correlations" in item.entry for item in items):
        panels.append(partial(_ratio, cases))
    return panels


def length(items: Sequence[Item]) -> list[Panel]:
    sections = [
        replace(item, settings=_without(item.settings, "lattice.shape") | _section(item))
        for item in items
    ]
    cases = group(sections, lambda key: True)
    cases = [case for case in cases if len({item.point.shape for item in case.items}) > 1]
    cases = spread(cases, len(style.COLOURS), "series of lengths")
    names = [n for n in ("Ds", "Dt") if any(any(_series(case.items, n)) for case in cases)]
    return [
        partial(_size, cases, name, "L", inverse) for name in names for inverse in (False, True)
    ]


def size(items: Sequence[Item]) -> list[Panel]:
    """Against 1/N, for periodic lattices that grow along all axes."""
    found = size_series([item.point for item in items])
    families = [[items[i] for i in indices] for variable, indices in found if variable == "N"]
    texts = labels([each[-1].settings for each in families])
    cases = [Case(*case) for case in zip(texts, families, strict=True)]
    cases = spread(cases, len(style.COLOURS), "series of sizes")
    names = [n for n in ("Ds", "Dt") if any(any(_series(case.items, n)) for case in cases)]
    # The slopes are small beside the gaps between series, so a few get a panel each.
    groups = [cases] if len(cases) > 3 else [[case] for case in cases]
    return [partial(_size, group, name, "N", True) for name in names for group in groups]


def sweep(items: Sequence[Item]) -> list[Panel]:
    """Against each swept key, where there are too few loadings to make curves of."""
    if len({item.settings["loading"] for item in items}) > 3:
        return []
    keys = dict.fromkeys(key for item in items for key in item.point.swept)
    if len({item.point.shape[1:] for item in items}) == 1 or size(items):
        keys.pop("lattice.shape", None)
    return [
        partial(_sweep, [item for item in items if key in item.settings], key, name)
        for key in keys
        if key not in ("loading", *TEMPERATURES)
        and len({repr(item.settings.get(key)) for item in items}) > 1
        for name in ("Ds", "Dt")
        if any(_series(items, name))
    ]


def _without(settings: dict[str, Any], key: str) -> dict[str, Any]:
    return {other: value for other, value in settings.items() if other != key}


def _section(item: Item) -> dict[str, Any]:
    return {"lattice.section": format_setting("shape", item.point.shape[1:] or (1,))}


def _series(items: Sequence[Item], key: str) -> Iterator[_Series]:
    for measure in SOURCES.get(key, ("correlations",)):
        if used := [item for item in items if estimate_in(item.entry, measure, key)]:
            estimate = Estimate(*np.array([item.entry[measure][key] for item in used]).T)
            trusted = np.array([item.entry[measure]["converged"] for item in used])
            yield _Series(measure, used, estimate, trusted)


def _draw(
    axes: Axes, items: Sequence[Item], key: str, x: Any, index: int, label: str
) -> list[_Series]:
    """Each measure's estimates of `key` at x(item). Further measures take other markers."""
    found = list(_series(items, key))
    for order, series in enumerate(found):
        axes_of = {item.entry[series.measure].get("direction", "x") for item in series.items}
        is_plain = axes_of == {"x"} and not (set(other_axes([i.entry for i in items])) - {0})
        along = f"along {axes_of.pop()}" if len(axes_of) == 1 and not is_plain else ""
        name = ", ".join(filter(None, [label, series.measure if len(found) > 1 else "", along]))
        look = style.look(index) | ({"marker": "<>"[order - 1]} if order else {}) | {"label": name}
        if key == "Dms":  # it often lies on top of Ds, so it is a pale rim behind that
            look |= {"markersize": 7, "alpha": 0.45, "zorder": 1.5}
        style.dots(
            axes, [x(item) for item in series.items], series.estimate, series.trusted, **look
        )
    return found


def named(names: Sequence[str], items: Sequence[Item]) -> str:
    """The label of an axis with those coefficients."""
    words = f"{_WORDS[names[0]]} {SYMBOLS[names[0]]}" if len(names) == 1 else "diffusivity $D$"
    return words + (unit(items, "m²/s") or " (reduced units)")


def _coefficients(
    cases: list[Case], names: list[str], measured: Sequence[Measured], axes: Axes
) -> None:
    simulated = any(any(_series(case.items, name)) for case in cases for name in SYMBOLS)
    shown, lines = [], []
    for number, case in enumerate(cases):
        curves = theory(case.items)
        for name in names:
            index = list(SYMBOLS).index(name) if len(cases) == 1 else number
            label = SYMBOLS[name] if len(cases) == 1 else style.literal(case.label)
            found = _draw(axes, case.items, name, filling, index, label)
            shown += [series.estimate.value for series in found]
            shown += [[mean_field(item.entry, name) for item in case.items]]
            if name != "Dms" or "Ds" not in names:
                if simulated:
                    label = f"{label}, mean field"
                line = curves.Dt if name == "Dt" else curves.Ds
                entry = case.items[0].entry
                if name != "Ds" and [series.measure for series in found] == ["drift"]:
                    line = line * mean_field(entry, name, "drift") / mean_field(entry, name)
                x = filling(case.items[-1], curves)
                lines.append((x, line, style.COLOURS[index], None if found else label))
    for x, line, colour, text in lines:
        # Cases that share a mean field, as lattices do, share one grey line.
        twins = sum(np.allclose(line, other[1], atol=0) for other in lines) > 1 and simulated
        axes.plot(x, line, color=style.GREY if twins else colour, linewidth=1, label=text)
    for order, each in enumerate(m for m in measured if m.name in names):
        colour = style.COLOURS[list(SYMBOLS).index(each.name)] if len(cases) == 1 else "black"
        label = f"{SYMBOLS[each.name]}, {style.literal(each.source)}"
        look = {"marker": "x+1234"[order % 6], "markersize": 5.5, "color": colour, "label": label}
        curves = theory(cases[0].items)
        x = np.interp(each.loading, curves.loading, filling(cases[0].items[-1], curves))
        is_plain = cases[0].items[0].against == "loading"
        style.dots(axes, each.loading if is_plain else x, each.estimate, **look)
        shown.append(each.estimate.value)
    if simulated:
        axes.plot([], [], color=style.GREY, linewidth=1, label="mean field")
    _fit_range(axes, np.concatenate(shown), np.concatenate([line[1] for line in lines]))
    filling_axis(axes, cases[0].items[0])
    axes.set_ylabel(named(names, cases[0].items))
    style.legend(axes, None if simulated else "mean field")


def _fit_range(axes: Axes, data: np.ndarray, lines: np.ndarray) -> None:
    """Frame the data, and as much of the lines as lies near them."""
    data = data[data > 0]
    if not data.size:
        return
    values = np.r_[data, lines.clip(data.min() / 3, data.max() * 3)]
    if values.max() > _WIDE_RANGE * values.min() and data.max() > _WIDE_RANGE / 3 * data.min():
        axes.set(yscale="log", ylim=(values.min() / 1.3, values.max() * 1.3))
        axes.yaxis.set_minor_formatter(LogFormatterSciNotation(minor_thresholds=(1, 0.4)))
    else:
        axes.set_ylim(0, 1.08 * values.max())


def _ratio(cases: list[Case], axes: Axes) -> None:
    lines = [theory(case.items) for case in cases]
    shared = all(np.allclose(line.inverse_gamma, lines[0].inverse_gamma) for line in lines)
    for index, (case, line) in enumerate(zip(cases, lines, strict=True)):
        _draw(axes, case.items, "Ds_over_Dt", filling, index, style.literal(case.label) or _RATIO)
        colour = style.GREY if shared else style.COLOURS[index]
        axes.plot(filling(case.items[-1], line), line.inverse_gamma, color=colour, linewidth=1)
    axes.plot([], [], color=style.GREY, linewidth=1, label=r"$1/\Gamma$")
    filling_axis(axes, cases[0].items[0])
    axes.set(ylabel=_RATIO, ylim=(0, None))
    style.legend(axes)


def _size(cases: list[Case], name: str, variable: str, inverse: bool, axes: Axes) -> None:
    def place(lengths: Any) -> Any:
        return 1 / lengths if inverse else lengths

    fitted = False
    for index, case in enumerate(cases):
        label, colour = style.literal(case.label), style.COLOURS[index]
        for series in _draw(
            axes, case.items, name, lambda i: place(size_of(i.point, variable)), index, label
        ):
            lengths = [size_of(item.point, variable) for item in series.items]
            fit = extrapolate(lengths, [Estimate(*e) for e in zip(*series.estimate, strict=True)])
            if not fit:
                continue
            fitted = True
            span = np.geomspace(
                fit.lengths[0], 1e9 * fit.lengths[0] if inverse else fit.lengths[-1], 100
            )
            axes.plot(place(span), fit.limit.value + fit.slope.value / span, color=colour, lw=1)
            if inverse:
                look: dict[str, Any] = {
                    "marker": "*",
                    "markersize": 7,
                    "clip_on": False,
                    "zorder": 3,
                }
                if len(cases) == 1:
                    look["label"] = rf"$D_\infty$ = {format_estimate(fit.limit)}"
                style.dots(axes, [0], fit.limit, fit.good, color=colour, **look)
        if len(cases) == 1 and any(_series(case.items, name)):
            level = mean_field(case.items[0].entry, name, series.measure)
            axes.axhline(level, color=style.GREY, linestyle="--", linewidth=1, label="mean field")
    if fitted:
        axes.plot([], [], color=style.GREY, linewidth=1, label=rf"$D_\infty + a/{variable}$")
    axes.set(xlabel=f"$1/{variable}$" if inverse else "length $L$ (cells)", xlim=(0, None))
    axes.set_ylabel(named([name], cases[0].items))
    style.legend(axes)


def _sweep(items: list[Item], key: str, name: str, axes: Axes) -> None:
    values = {format_setting(key, item.settings[key]): item.settings[key] for item in items}
    numeric = all(isinstance(value, int | float) for value in values.values())

    def place(item: Item) -> float:
        value = item.settings[key]
        return value if numeric else list(values).index(format_setting(key, value))

    cases = spread(group(items, lambda other: other != key), len(style.COLOURS), "curves")
    for index, case in enumerate(cases):
        _draw(axes, case.items, name, place, index, style.literal(case.label))
        measure = "drift" if name == "Dt" else ""  # the one that may lie along another axis
        line = sorted((place(item), mean_field(item.entry, name, measure)) for item in case.items)
        axes.plot(*zip(*line, strict=True), color=style.COLOURS[index], linewidth=1)
    axes.plot([], [], color=style.GREY, linewidth=1, label="mean field")
    if not numeric:
        ticks = spread(list(enumerate(values)), 10)
        texts = [style.literal(text if len(text) < 20 else text[:18] + "…") for _, text in ticks]
        axes.set_xticks([at for at, _ in ticks], texts, rotation=25, ha="right")
    elif 0 < _WIDE_RANGE * min(values.values()) < max(values.values()):
        axes.set_xscale("log")
    axes.set(xlabel=plain_name(key), ylabel=named([name], items))
    style.legend(axes)
