"""How each estimate settled as the run went on, as the window grew, and as the field fell.

Of a matrix, each species shows its diagonal element.
"""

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
from .cases import unit
from .views import View, alone, panels, together


def _symbol(quantity: Quantity) -> str:
    return quantity.symbol or quantity.short or quantity.key


@panels(alone, "_by_field")
def field(view: View, axes: Axes) -> None:
    name, quantity, _ = view
    result, scale = view.first.result(name), 1 / view.first.mean_field(quantity, name)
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


@panels(partial(together, most=2), keep=lambda _, value: bool(np.any(value)))
def running(view: View, axes: Axes) -> None:
    name, quantity, _ = view
    for look, item, _result in view.curves():
        whole = item.point.measurements[name]
        step = MIN_BLOCKS * (1 + whole.length // 128)
        counts = np.r_[step : whole.length : step, whole.length]
        parts = [replace(whole, blocks={k: v[:n] for k, v in whole.blocks.items()}) for n in counts]
        found = [evaluate(item.point, p).quantities.get(quantity.key) or UNKNOWN for p in parts]
        value, error = np.array([element(x, item.species, quantity.per.rank) for x in found]).T
        scale = 100 / value[-1]
        curve = Estimate(scale * value - 100, abs(scale) * error)
        style.band(axes, counts / whole.length, curve, look["color"], label=look["label"])
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    axes.set(xlabel=f"fraction of the {name} run", xlim=(0, 1))
    axes.set_ylabel(f"{_symbol(quantity)} from its final value (%)")


@panels(partial(together, most=3), "_by_window")
def windows(view: View, axes: Axes) -> None:
    quantity = view.quantity
    ring: dict[str, Any] = {"markersize": 9, "markerfacecolor": "none", "color": "black"}
    for look, item, result in view.curves():
        value, error = result[f"{quantity.key}_by_window"].scaled(1 / item.mean_field(quantity))
        chosen = result["windows"] == result["window"]
        shown = (error < 0.1 * abs(value)) | chosen
        ladder = Estimate(value[shown], error[shown])
        style.dots(axes, result["windows"][shown], ladder, **look | style.JOINED)
        axes.plot(result["window"], value[chosen], "o", **ring)
    axes.plot([], [], "o", label="window used", **ring)
    axes.set(xscale="log", xlabel="window" + unit(item, "s"))
    axes.set_ylabel(f"{_symbol(quantity)} / mean field")
