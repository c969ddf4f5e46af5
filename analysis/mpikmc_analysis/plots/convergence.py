"""How each estimate settled as the run went on, as the window grew, and as the field fell."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..estimators import evaluate
from ..reports.formats import format_estimate
from ..reports.results import estimate_in, mean_field
from ..statistics.blocks import MIN_BLOCKS, UNKNOWN, Estimate
from . import style
from .cases import Case, Item, curves, having, unit
from .diffusion import SYMBOLS
from .style import Panel

_HEADLINES = {"self": "Ds", "transport": "Dt", "collective": "Dt", "drift": "Dt", "tracer": "Ds"}


def convergence(items: Sequence[Item]) -> list[Panel]:
    panels: list[Panel] = [
        partial(_running, measure, *panel)
        for measure, key in _HEADLINES.items()
        for panel in curves(
            [each for each in items if _is_moving(each, measure, key)], measure, key
        )
    ]
    return panels + [partial(_windows, *p) for p in curves(items, "collective", "Dms_by_window")]


def _is_moving(item: Item, measure: str, key: str) -> bool:
    found = estimate_in(item.entry, measure, key)
    return bool(found and found.value)


def field(items: Sequence[Item]) -> list[Panel]:
    return [partial(_field, case) for case in having(items, "drift", "Dms_by_field")]


def _field(case: Case, axes: Axes) -> None:
    entry = case.items[0].entry
    result, scale = entry["drift"], 1 / mean_field(entry, "Dms", "drift")
    squares, (value, error) = result["fields"] ** 2, result["Dms_by_field"].scaled(scale)
    used = result["fields"] <= result["strength"]
    style.dots(
        axes, squares[used], Estimate(value[used], error[used]), label="measured", **style.look(0)
    )
    line = np.linspace(0, squares[used][0], 100)
    axes.plot(
        line, scale * np.polyval(result["fit"][::-1], line), color=style.GREY, lw=1, label="fit"
    )
    limit = result["Dms"].scaled(scale)
    look: dict[str, Any] = {"marker": "*", "markersize": 8, "color": style.COLOURS[1], "zorder": 3}
    style.dots(
        axes, [0], limit, result["converged"], label=f"no field: {format_estimate(limit)}", **look
    )
    axes.set(xlabel="square of the field, $e^2$", ylabel=SYMBOLS["Dt"] + " / mean field")
    style.title(axes, case.label)
    style.legend(axes)


def _running(measure: str, title: str, cases: list[Case], axes: Axes) -> None:
    key = _HEADLINES[measure]
    for index, (label, (item, *_)) in enumerate(cases):
        whole = item.point.measurements[measure]
        step = MIN_BLOCKS * (1 + whole.length // 128)
        counts = np.r_[step : whole.length : step, whole.length]
        parts = [replace(whole, blocks={k: v[:n] for k, v in whole.blocks.items()}) for n in counts]
        found = [evaluate(item.point, part).quantities.get(key) or UNKNOWN for part in parts]
        curve = Estimate(*np.array(found).T).scaled(100 / item.entry[measure][key].value)
        curve = Estimate(curve.value - 100, curve.error)
        style.band(
            axes, counts / whole.length, curve, style.COLOURS[index], label=style.literal(label)
        )
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    axes.set(xlabel=f"fraction of the {measure} run", xlim=(0, 1))
    axes.set_ylabel(f"{SYMBOLS[key]} from its final value (%)")
    style.title(axes, title)
    style.legend(axes)


def _windows(title: str, cases: list[Case], axes: Axes) -> None:
    for index, (label, (item, *_)) in enumerate(cases):
        result = item.entry["collective"]
        value, error = result["Dms_by_window"].scaled(1 / mean_field(item.entry, "Dms"))
        chosen = result["windows"] == result["window"]
        shown = (error < 0.1 * abs(value)) | chosen
        look = style.look(index) | {"linestyle": "-", "linewidth": 0.7, "markersize": 3}
        ladder = Estimate(value[shown], error[shown])
        style.dots(axes, result["windows"][shown], ladder, label=style.literal(label), **look)
        ring: dict[str, Any] = {"markersize": 9, "markerfacecolor": "none", "color": "black"}
        axes.plot(
            result["window"], value[chosen], "o", label="" if index else "window used", **ring
        )
    axes.set(xscale="log", xlabel="window" + unit(cases[0].items, "s"))
    axes.set_ylabel(SYMBOLS["Dms"] + " / mean field")
    style.title(axes, title)
    style.legend(axes)
