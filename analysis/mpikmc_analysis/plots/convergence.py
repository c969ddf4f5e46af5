"""How each estimate settled as the run went on, as the window grew, and as the field fell.

Of a matrix, each species shows its diagonal element.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..estimators import evaluate
from ..measures import Quantity
from ..reports.formats import format_estimate
from ..reports.reading import element
from ..statistics.blocks import MIN_BLOCKS, UNKNOWN, Estimate
from . import style
from .cases import Case, Item, curves, having, looks, unit
from .style import Panel


def running(items: Sequence[Item], name: str, quantity: Quantity) -> list[Panel]:
    moving = [i for i in items if (x := i.estimate(name, quantity.key)) and np.any(x.value)]
    return [partial(_running, name, quantity, *p) for p in curves(moving, name, quantity.key, 2)]


def windows(items: Sequence[Item], name: str, quantity: Quantity) -> list[Panel]:
    found = curves(items, name, f"{quantity.key}_by_window", 3)
    return [partial(_windows, name, quantity, *panel) for panel in found]


def field(items: Sequence[Item], name: str, quantity: Quantity) -> list[Panel]:
    found = having(items, name, f"{quantity.key}_by_field")
    return [partial(_field, name, quantity, case) for case in found]


def _symbol(quantity: Quantity) -> str:
    return quantity.symbol or quantity.short or quantity.key


def _field(name: str, quantity: Quantity, case: Case, axes: Axes) -> None:
    result, scale = case.items[0].result(name), 1 / case.items[0].mean_field(quantity, name)
    used, limit = result["fields"] <= result["strength"], result[quantity.key].scaled(scale)
    found = Estimate(*(each[used] for each in result[f"{quantity.key}_by_field"].scaled(scale)))
    squares = result["fields"][used] ** 2
    style.dots(axes, squares, found, label="measured", **style.look(0))
    line = np.linspace(0, squares.max(initial=0), 100)
    terms = np.nan_to_num(result["fit"])[::-1]  # a species may have fewer than another
    style.line(axes, line, scale * np.polyval(terms, line), style.GREY, "fit")
    words = f"no field: {format_estimate(limit)}"
    style.star(axes, limit, result["converged"], style.COLOURS[1], words)
    axes.set(xlabel="square of the field, $e^2$", ylabel=f"{_symbol(quantity)} / mean field")
    style.finish(axes, case.label)


def _running(name: str, quantity: Quantity, title: str, cases: list[Case], axes: Axes) -> None:
    for look, item in looks(cases):
        whole = item.point.measurements[name]
        step = MIN_BLOCKS * (1 + whole.length // 128)
        counts = np.r_[step : whole.length : step, whole.length]
        parts = [replace(whole, blocks={k: v[:n] for k, v in whole.blocks.items()}) for n in counts]
        found = [evaluate(item.point, p).quantities.get(quantity.key) or UNKNOWN for p in parts]
        value, error = np.array([element(x, item.species, quantity.per.rank) for x in found]).T
        scale = 100 / (value[-1] or np.nan)
        curve = Estimate(scale * value - 100, abs(scale) * error)
        style.band(axes, counts / whole.length, curve, look["color"], label=look["label"])
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    axes.set(xlabel=f"fraction of the {name} run", xlim=(0, 1))
    axes.set_ylabel(f"{_symbol(quantity)} from its final value (%)")
    style.finish(axes, title)


def _windows(name: str, quantity: Quantity, title: str, cases: list[Case], axes: Axes) -> None:
    ring: dict[str, Any] = {"markersize": 9, "markerfacecolor": "none", "color": "black"}
    for look, item in looks(cases):
        result = item.result(name)
        value, error = result[f"{quantity.key}_by_window"].scaled(1 / item.mean_field(quantity))
        chosen = result["windows"] == result["window"]
        shown = (error < 0.1 * abs(value)) | chosen
        ladder = Estimate(value[shown], error[shown])
        style.dots(axes, result["windows"][shown], ladder, **look | style.JOINED)
        axes.plot(result["window"], value[chosen], "o", **ring)
    axes.plot([], [], "o", label="window used", **ring)
    axes.set(xscale="log", xlabel="window" + unit(item, "s"))
    axes.set_ylabel(f"{_symbol(quantity)} / mean field")
    style.finish(axes, title)
