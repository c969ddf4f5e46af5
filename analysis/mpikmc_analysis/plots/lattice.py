"""Where the particles are: steady profiles, uptake, and a slice of the final lattice."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import MaxNLocator

from ..estimators.statistics import Estimate
from ..estimators.uptake import uptake_of
from ..files.reader import read_slice
from ..files.records import Point
from ..reports.findings import estimate_in
from ..reports.formats import format_estimate
from . import style
from .cases import MOST_PANELS, Case, Item, curves, group, having, spread, unit
from .style import Panel

_PROFILES = {"self": "labelled particles per cavity", "transport": "particles per cavity"}
_WIDEST_SLICE, _MOST_DOTS = 512, 4000  # cavities; more could not be told apart


def _position(point: Point) -> str:
    return f"position $x$ ({'spacings' if point.net.is_simple else 'cells'})"


def profiles(items: Sequence[Item]) -> list[Panel]:
    return [
        partial(_profiles, measure, *panel)
        for measure in _PROFILES
        for panel in curves(items, measure, "profile")
    ]


def uptake(items: Sequence[Item]) -> list[Panel]:
    panels: list[Panel] = [partial(_uptake, *p) for p in curves(items, "uptake", "loadings")]
    return panels + [partial(_filling, case) for case in having(items, "uptake", "profiles")]


def lattice_slice(items: Sequence[Item]) -> list[Panel]:
    panels: list[Panel] = []
    stored = [i for i in items if any(each.finished for each in i.point.measurements.values())]
    for label, (item, *_) in spread(group(stored, lambda _: True), MOST_PANELS // 2):
        measure = next(name for name, each in item.point.measurements.items() if each.finished)
        if item.results:
            cavities = read_slice(item.results, item.index, measure)
            panels.append(partial(_slice, cavities, item.point, label))
    return panels


def _profiles(measure: str, title: str, cases: list[Case], axes: Axes) -> None:
    scaled = len({case.items[0].point.shape[0] for case in cases}) > 1
    for index, (label, (item, *_)) in enumerate(cases):
        result, span = item.entry[measure], item.point.shape[0] + 1
        x, label = result["x"] / (span if scaled else 1), style.literal(label)
        if len(x) > 30:
            style.band(axes, x, result["profile"], style.COLOURS[index], label=label)
        else:
            look = style.look(index) | {"linestyle": "-", "linewidth": 0.7, "markersize": 3}
            style.dots(axes, x, result["profile"], label=label, **look)
    axes.set(
        xlabel="position $x/(L+1)$" if scaled else _position(item.point), ylabel=_PROFILES[measure]
    )
    axes.set_xlim(0, 1 if scaled else span)
    style.title(axes, title)
    style.legend(axes)


def _uptake(title: str, cases: list[Case], axes: Axes) -> None:
    for index, (label, (item, *_)) in enumerate(cases):
        result, point = item.entry["uptake"], item.point
        times, look = result["times"], style.look(index) | {"markersize": 2.5}
        style.dots(axes, times, result["loadings"], label=style.literal(label), **look)
        if apparent := estimate_in(item.entry, "uptake", "D_apparent"):
            fine = times[-1] * np.linspace(0, 1, 200) ** 2
            fraction, _ = uptake_of(point, fine * apparent.value)
            fit = result["from"] + fraction * (point.loading - result["from"])
            label = f"plane sheet, $D$ = {format_estimate(apparent)}" if len(cases) == 1 else ""
            axes.plot(fine, fit, color=look["color"], linewidth=0.8, label=label)
    if len(cases) > 1:
        axes.plot([], [], color=style.GREY, linewidth=0.8, label="plane sheet")
    ends = [case.items[0].entry["uptake"]["times"][-1] for case in cases]
    axes.set(xlabel="time $t$" + unit(cases[0].items, "s"), ylabel="particles per cavity")
    if max(ends) > 10 * min(ends):
        axes.set(xscale="log", xlim=(min(ends) / 300, None))
    else:
        axes.set_xlim(left=0)
    style.title(axes, title)
    style.legend(axes)


def _filling(case: Case, axes: Axes) -> None:
    point, result = case.items[0].point, case.items[0].entry["uptake"]
    times, (value, error) = result["times"], result["profiles"]
    # The times at which equal parts of the change have happened.
    done = np.abs(result["loadings"].value - result["from"])
    moments = np.unique(
        [np.argmax(done >= part * done.max()) for part in np.linspace(0.2, 0.95, 5)]
    )
    for moment, colour in zip(moments, style.ramp(len(moments)), strict=True):
        curve, marker = Estimate(value[moment], error[moment]), "." if len(value.T) < 30 else None
        label = f"{float(f'{times[moment]:.3g}'):g}"
        style.band(axes, result["x"], curve, colour, marker=marker, label=label)
    axes.axhline(point.loading, color=style.GREY, linestyle="--", linewidth=0.8)
    axes.set(xlabel=_position(point), ylabel="particles per cavity", xlim=(0, point.shape[0] + 1))
    style.legend(axes, "time $t$" + unit(case.items, "s"))
    style.title(axes, case.label)


def _slice(cavities: np.ndarray, point: Point, title: str, axes: Axes) -> None:
    colours = colormaps["viridis"].resampled(point.nmax + 1)
    scale: dict[str, Any] = {"cmap": colours, "vmin": -0.5, "vmax": point.nmax + 0.5}
    image = (_squares if point.net.is_simple else _dots)(cavities, point, scale, axes)
    axes.figure.colorbar(
        image, ax=axes, ticks=MaxNLocator(5, integer=True), label="$n$", shrink=0.8
    )
    is_wide = cavities.shape[1] > 1 or (len(point.shape) > 1 and point.net.size > 1)
    axes.set(xlabel="$x$ (spacings)", ylabel="$y$ (spacings)" if is_wide else "")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.tick_params(direction="out", top=False, right=False, left=is_wide, labelleft=is_wide)
    style.title(axes, title)


def _squares(
    cavities: np.ndarray, point: Point, scale: dict[str, Any], axes: Axes
) -> ScalarMappable:
    shown = cavities[:_WIDEST_SLICE, :_WIDEST_SLICE, 0]
    length, width = shown.shape
    return axes.imshow(
        shown.T,
        origin="lower",
        extent=(0.5, length + 0.5, 0.5, width + 0.5),
        interpolation="nearest",
        aspect=max(1, length / width / 6),
        **scale,
    )


def _dots(cavities: np.ndarray, point: Point, scale: dict[str, Any], axes: Axes) -> ScalarMappable:
    """One layer of cells, seen along z."""
    edge = math.isqrt(_MOST_DOTS // point.net.size) + 1
    shown = cavities[:edge, :edge]
    x, y, cavity = np.indices(shown.shape).reshape(3, -1)
    places = point.net.places(np.column_stack([x, y, 0 * x]), cavity)
    order, width = places[:, 2].argsort(), np.ptp(places[:, :2], axis=0).max() + 1
    axes.set_aspect("equal", "datalim")
    axes.margins(0.1)
    room = np.isfinite(point.types.f).sum(axis=1) - 1  # the area of a dot shows its nmax
    sizes = min(100 / width, 12) ** 2 * (room / room.max()).clip(0.2)[point.net.types[cavity]]
    x, y = places[order, :2].T
    return axes.scatter(x, y, sizes[order], shown.ravel()[order], linewidths=0, **scale)
