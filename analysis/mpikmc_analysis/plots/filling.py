"""A lattice that fills: the curve against √t, the profiles in time, and pictures of a crystal."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator

from ..estimators.curves import pictures
from ..estimators.fits import model_curve
from ..files.records import PointRecord
from ..files.species import by_species
from ..measures import Quantity
from ..reports.formats import format_estimate
from ..statistics.blocks import Estimate
from . import style
from .cases import Item, each_species, group, spread, unit
from .lattice import position
from .style import Panel
from .views import View, alone, panels, together

_MOMENTS = 4  # pictures in a row


def crystal(items: Sequence[Item], name: str, quantity: Quantity) -> list[Panel]:
    """For each of a few crystals a row of cuts, and in three dimensions a row of sums."""
    found = group(item for item in items if name in _pictured(item))
    rows: list[Panel] = []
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
                bar = words * (len(rows) % _MOMENTS == _MOMENTS - 1)
                rows.append(partial(_picture, point, name, images[moment], top, title, bar))
    return rows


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


@panels(together, keep=lambda item, _: len(item.point.guests) > 1)
def loadings(view: View, axes: Axes) -> None:
    """Several species drive each other out. For one, the fraction says it all."""
    for look, item, result in view.curves():
        axes.axhline(item.guest.loading, color=look["color"], linestyle=":", linewidth=0.8)
        if peak := item.estimate(view.name, "overshoot"):
            look["label"] += f", overshoot {format_estimate(peak)}"
        style.dots(axes, result["times"], result["loadings"], **look | style.JOINED)
    axes.set(xlabel="time $t$" + unit(item, "s"), xscale="log")
    axes.set(ylabel="particles per cavity", ylim=(0, None))


@panels(together)
def fractions(view: View, axes: Axes) -> None:
    is_alone, guides, ends = len(view.cases) == 1, {}, []
    for look, item, result in view.curves():
        roots, final = np.sqrt(result["times"]), result["final_fraction"]
        style.dots(axes, roots, result["fraction"], markersize=2.5, **look)
        fine, known = np.linspace(0, roots[-1], 200), partial(item.estimate, view.name)
        fits = [(known("D_apparent"), 0.0, "--" if is_alone else ":", "constant $D$")]
        if known("surface_permeability") and (resistance := known("surface_resistance")):
            fits.append((known("D_with_barrier"), resistance.value, "-", "with a barrier"))
        for d, barrier, line, words in fits:
            if d:
                curve = final * model_curve(item.guest, fine**2, d.value, barrier)
                axes.plot(fine, curve, line, color=look["color"], linewidth=0.9)
                own = f"{words if barrier else result['body']}, $D$ = {format_estimate(d)}"
                guides[line] = own if is_alone else words
        if is_alone and (half := known("half_time")):
            words = f"half-time {format_estimate(half)}"
            axes.plot(half.value**0.5, final / 2, "k+", markersize=7, label=words)
        ends.append(roots[-1])
    for line, words in guides.items():
        style.guide(axes, line, words)
    axes.set(xlabel=r"$\sqrt{t}$" + unit(item, "√s"), ylabel=view.quantity.words)
    if max(ends) > 5 * min(ends):
        axes.set(xscale="log", xlim=(min(ends) / 40, None))
    else:
        axes.set_xlim(left=0)
        axes.locator_params(axis="x", nbins=4)  # in seconds the labels are long
    axes.set_ylim(bottom=0)


@panels(alone, heading="time $t$")
def profiles(view: View, axes: Axes) -> None:
    point, result = view.first.guest, view.first.result(view.name)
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
    words = f"{view.quantity.words} per cavity"
    axes.set(xlabel=position(point), ylabel=words, xlim=(0, point.shape[0] + 1))
