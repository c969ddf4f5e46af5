"""A lattice that fills: the curve against √t, the profiles in time, and pictures of a crystal."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from ..estimators.curves import model_curve, pictures
from ..files.records import PointRecord
from ..files.species import by_species
from ..measures import Quantity
from ..reports.formats import format_estimate
from ..statistics.blocks import Estimate
from . import style
from .cases import Case, Item, curves, each_species, group, having, looks, spread, unit
from .lattice import position
from .style import Panel

_MOMENTS = 4  # pictures in a row


def fractions(items: Sequence[Item], name: str, quantity: Quantity) -> list[Panel]:
    return [partial(_fractions, name, quantity, *p) for p in curves(items, name, quantity.key)]


def loadings(items: Sequence[Item], name: str, quantity: Quantity) -> list[Panel]:
    """Several species drive each other out. For one, the fraction says it all."""
    several = [item for item in items if item.point.mixture]
    return [partial(_loadings, name, *panel) for panel in curves(several, name, quantity.key)]


def profiles(items: Sequence[Item], name: str, quantity: Quantity) -> list[Panel]:
    return [partial(_profiles, name, quantity, case) for case in having(items, name, quantity.key)]


def crystal(items: Sequence[Item], name: str, quantity: Quantity) -> list[Panel]:
    """For each of a few crystals a row of cuts, and in three dimensions a row of sums."""
    found = group((item for item in items if name in _pictured(item)), bool)
    panels: list[Panel] = []
    most = max(2 // max(len(i.point.guests) * len(_pictured(i)) or 1 for i in items), 1)
    for label, (item, *_) in each_species(spread(found, most, "crystals")):
        point = item.point
        label = ", ".join(filter(None, [label, name * (len(point.measurements) > 1)]))
        own = by_species(point, point.measurements[name])[sum(item.species)]
        times, *kinds = pictures(own.measurement)
        # The last shows a crystal that is all but full.
        last = len(times) - 1 - (len(times) > _MOMENTS)
        moments = np.linspace(0, last, _MOMENTS).round().astype(int)
        for is_sum, images in enumerate(kinds[: len(point.shape) - 1]):
            top = np.nanmax(images[moments] if len(times) else images, initial=0) or point.loading
            words = f"{quantity.words} " + ("along z" if is_sum else "per cavity")
            for moment in moments if len(times) else ():
                title = ", ".join(filter(None, [label, f"t = {_time(point, times[moment])}"]))
                bar = words * (len(panels) % _MOMENTS == _MOMENTS - 1)
                panels.append(partial(_picture, point, name, images[moment], top, title, bar))
    return panels


def _pictured(item: Item) -> list[str]:
    return [name for name, each in item.point.measurements.items() if "pictures" in each.blocks]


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


def _loadings(name: str, title: str, cases: list[Case], axes: Axes) -> None:
    for look, item in looks(cases):
        result = item.result(name)
        axes.axhline(item.guest.loading, color=look["color"], linestyle=":", linewidth=0.8)
        if peak := item.estimate(name, "overshoot"):
            look["label"] += f", overshoot {format_estimate(peak)}"
        style.dots(axes, result["times"], result["loadings"], **look | style.JOINED)
    axes.set(xlabel="time $t$" + unit(item, "s"), xscale="log")
    axes.set(ylabel="particles per cavity", ylim=(0, None))
    style.finish(axes, title)


def _fractions(name: str, quantity: Quantity, title: str, cases: list[Case], axes: Axes) -> None:
    is_alone, has_barrier = len(cases) == 1, False
    for look, item in looks(cases):
        result = item.result(name)
        roots = np.sqrt(result["times"])
        style.dots(axes, roots, result["fraction"], markersize=2.5, **look)
        fine = np.linspace(0, roots[-1], 200)
        apparent, d, resistance = (
            item.estimate(name, k) for k in ("D_apparent", "D_with_barrier", "surface_resistance")
        )
        fits = [(apparent, 0.0, "--" if is_alone else ":", result["body"])] if apparent else []
        if d and resistance and item.estimate(name, "surface_permeability"):
            fits, has_barrier = [*fits, (d, resistance.value, "-", "with a barrier")], True
        for found, barrier, line, words in fits:
            curve = result["final_fraction"] * model_curve(
                item.guest, fine**2, found.value, barrier
            )
            words = f"{words}, $D$ = {format_estimate(found)}" * is_alone
            axes.plot(fine, curve, line, color=look["color"], linewidth=0.9, label=words)
        if is_alone and (half := item.estimate(name, "half_time")):
            words = f"half-time {format_estimate(half)}"
            axes.plot(
                half.value**0.5, result["final_fraction"] / 2, "k+", markersize=7, label=words
            )
    for line, words in [(":", "constant $D$"), ("-", "with a barrier")][
        : (1 + has_barrier) * (not is_alone)
    ]:
        axes.plot([], [], line, color=style.GREY, linewidth=0.9, label=words)
    ends = np.sqrt([case.items[0].entry[name]["times"][-1] for case in cases])
    axes.set(xlabel=r"$\sqrt{t}$" + unit(item, "√s"), ylabel=quantity.words)
    if max(ends) > 5 * min(ends):
        axes.set(xscale="log", xlim=(min(ends) / 40, None))
    else:
        axes.set_xlim(left=0)
        axes.locator_params(axis="x", nbins=4)  # in seconds the labels are long
    axes.set_ylim(bottom=0)
    style.finish(axes, title)


def _profiles(name: str, quantity: Quantity, case: Case, axes: Axes) -> None:
    point, result = case.items[0].guest, case.items[0].result(name)
    times, (value, error), done = result["times"], result["profiles"], result["fraction"].value
    done = np.where(np.isnan(done), np.arange(len(done)), done)  # for a species with no step
    # The times at which equal parts of the change have happened.
    moments = np.unique(
        [np.argmax(done >= part * done.max()) for part in np.linspace(0.2, 0.95, 5)]
    )
    for moment, colour in zip(moments, style.ramp(len(moments)), strict=True):
        curve, marker = Estimate(value[moment], error[moment]), "." if len(value.T) < 30 else None
        label = _time(point, times[moment])
        style.band(axes, result["x"], curve, colour, marker=marker, label=label)
    axes.axhline(point.loading, color=style.GREY, linestyle="--", linewidth=0.8)
    words = f"{quantity.words} per cavity"
    axes.set(xlabel=position(point), ylabel=words, xlim=(0, point.shape[0] + 1))
    style.finish(axes, case.label, "time $t$")
