"""A lattice that fills: the curve against √t, the profiles in time, and pictures of a crystal."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from ..estimators.curves import model_curve, pictures
from ..files.records import PointRecord
from ..reports.formats import format_estimate
from ..reports.results import estimate_in
from ..statistics.blocks import Estimate
from . import style
from .cases import Case, Item, curves, group, having, spread, unit
from .lattice import position
from .style import Panel

_FRACTIONS = {"uptake": "fraction of the step", "exchange": "labelled fraction"}
_COUNTED = {"uptake": "particles", "exchange": "labelled particles"}
_MOMENTS = 4  # pictures in a row


def in_time(measure: str, items: Sequence[Item]) -> list[Panel]:
    panels: list[Panel] = [
        partial(_curves, measure, *p) for p in curves(items, measure, "fraction")
    ]
    return panels + [partial(_profiles, measure, c) for c in having(items, measure, "profiles")]


def crystal(items: Sequence[Item]) -> list[Panel]:
    """For each of a few crystals a row of cuts, and in three dimensions a row of sums."""
    found = [
        (
            ", ".join(filter(None, [label, name * (len(item.point.measurements) > 1)])),
            item.point,
            name,
        )
        for label, (item, *_) in group(items, lambda _: True)
        for name, measurement in item.point.measurements.items()
        if "pictures" in measurement.blocks
    ]
    panels: list[Panel] = []
    for label, point, name in spread(
        found, max(len({i.settings.get("species") for i in items}), 2), "crystals"
    ):
        times, *kinds = pictures(point.measurements[name])
        # The last shows a crystal that is all but full.
        last = len(times) - 1 - (len(times) > _MOMENTS)
        moments = np.linspace(0, last, _MOMENTS).round().astype(int)
        for is_sum, images in enumerate(kinds[: len(point.shape) - 1]):
            top = np.nanmax(images[moments] if len(times) else images, initial=0) or point.loading
            words = f"{_COUNTED[name]} " + ("along z" if is_sum else "per cavity")
            for moment in moments if len(times) else ():
                title = ", ".join(filter(None, [label, f"t = {_time(point, times[moment])}"]))
                bar = words * (len(panels) % _MOMENTS == _MOMENTS - 1)
                panels.append(partial(_picture, point, name, images[moment], top, title, bar))
    return panels


def _time(point: PointRecord, time: float) -> str:
    time = float(f"{time:.3g}")
    return EngFormatter("s")(time) if point.units == "SI" else f"{time:g}"


def _picture(
    point: PointRecord, name: str, image: np.ndarray, top: float, title: str, bar: str, axes: Axes
) -> None:
    width, height = np.multiply(image.shape, point.measurements[name].constants["pixel"])
    edges = np.linalg.norm(point.net.cell, axis=1)
    shown = axes.imshow(
        image.T,
        origin="lower",
        extent=(0, width, 0, height),
        aspect=float(np.clip(edges[1] / edges[0], width / height / 4, 4 * width / height)),
        vmin=0,
        vmax=top,
        interpolation="nearest",
    )
    if bar:
        axes.figure.colorbar(shown, ax=axes, label=bar, shrink=0.9, panchor=False)
    axes.set(xlabel="$x$ (cells)", ylabel="$y$ (cells)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True))
    axes.tick_params(direction="out", top=False, right=False)
    style.title(axes, title)


def _curves(measure: str, title: str, cases: list[Case], axes: Axes) -> None:
    is_alone, has_barrier = len(cases) == 1, False
    for index, (label, (item, *_)) in enumerate(cases):
        result, look = item.entry[measure], style.look(index) | {"markersize": 2.5}
        roots = np.sqrt(result["times"])
        style.dots(axes, roots, result["fraction"], label=style.literal(label), **look)
        fine = np.linspace(0, roots[-1], 200)
        apparent, d, resistance = (
            estimate_in(item.entry, measure, key)
            for key in ("D_apparent", "D_with_barrier", "surface_resistance")
        )
        fits = [(apparent, 0.0, "--" if is_alone else ":", result["body"])] if apparent else []
        if d and resistance and estimate_in(item.entry, measure, "surface_permeability"):
            fits, has_barrier = [*fits, (d, resistance.value, "-", "with a barrier")], True
        for found, barrier, line, words in fits:
            curve = result["final_fraction"] * model_curve(
                item.point, fine**2, found.value, barrier
            )
            words = f"{words}, $D$ = {format_estimate(found)}" * is_alone
            axes.plot(fine, curve, line, color=look["color"], linewidth=0.9, label=words)
        if is_alone and (half := estimate_in(item.entry, measure, "half_time")):
            words = f"half-time {format_estimate(half)}"
            axes.plot(
                half.value**0.5, result["final_fraction"] / 2, "k+", markersize=7, label=words
            )
    for line, words in [(":", "constant $D$"), ("-", "with a barrier")][
        : (1 + has_barrier) * (not is_alone)
    ]:
        axes.plot([], [], line, color=style.GREY, linewidth=0.9, label=words)
    ends = np.sqrt([case.items[0].entry[measure]["times"][-1] for case in cases])
    axes.set(xlabel=r"$\sqrt{t}$" + unit(cases[0].items, "√s"), ylabel=_FRACTIONS[measure])
    if max(ends) > 5 * min(ends):
        axes.set(xscale="log", xlim=(min(ends) / 40, None))
    else:
        axes.set_xlim(left=0)
        axes.locator_params(axis="x", nbins=4)  # in seconds the labels are long
    axes.set_ylim(bottom=0)
    style.title(axes, title)
    style.legend(axes)


def _profiles(measure: str, case: Case, axes: Axes) -> None:
    point, result = case.items[0].point, case.items[0].entry[measure]
    times, (value, error), done = result["times"], result["profiles"], result["fraction"].value
    # The times at which equal parts of the change have happened.
    moments = np.unique(
        [np.argmax(done >= part * done.max()) for part in np.linspace(0.2, 0.95, 5)]
    )
    for moment, colour in zip(moments, style.ramp(len(moments)), strict=True):
        curve, marker = Estimate(value[moment], error[moment]), "." if len(value.T) < 30 else None
        label = _time(point, times[moment])
        style.band(axes, result["x"], curve, colour, marker=marker, label=label)
    axes.axhline(point.loading, color=style.GREY, linestyle="--", linewidth=0.8)
    words = f"{_COUNTED[measure]} per cavity"
    axes.set(xlabel=position(point), ylabel=words, xlim=(0, point.shape[0] + 1))
    style.legend(axes, "time $t$")
    style.title(axes, case.label)
