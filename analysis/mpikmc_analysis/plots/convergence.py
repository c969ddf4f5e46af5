"""How each estimate settled as the run went on, and as the window grew."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..estimators import evaluate
from ..findings import mean_field
from ..statistics import MIN_BLOCKS, UNKNOWN, Estimate
from . import style
from .cases import Case, Item, curves, unit
from .diffusion import SYMBOLS
from .style import Panel

_HEADLINES = {"self": "Ds", "transport": "Dt", "collective": "Dt", "tracer": "Ds"}


def convergence(items: Sequence[Item]) -> list[Panel]:
    panels: list[Panel] = [
        partial(_running, measure, *panel)
        for measure, key in _HEADLINES.items()
        for panel in curves(items, measure, key)
    ]
    return panels + [partial(_windows, *p) for p in curves(items, "collective", "Dms_by_window")]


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
