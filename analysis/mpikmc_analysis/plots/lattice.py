"""Where the particles are: steady profiles, and a slice of the final lattice."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.ticker import MaxNLocator

from ..files.reader import read_slice
from ..files.records import OUTSIDE, PointRecord
from . import style
from .cases import MOST_PANELS, Item, group, spread
from .style import Panel
from .views import View, panels, together

_WIDEST_SLICE, _MOST_DOTS = 512, 4000  # cavities; more could not be told apart


def position(point: PointRecord) -> str:
    return f"position $x$ ({'spacings' if point.net.is_simple else 'cells'})"


def lattice_slice(items: Sequence[Item]) -> list[Panel]:
    found: list[Panel] = []
    stored = [i for i in items if any(each.finished for each in i.point.measurements.values())]
    for label, (item, *_) in spread(group(stored), MOST_PANELS // 2):
        measure = next(name for name, each in item.point.measurements.items() if each.finished)
        if item.results:
            cavities = read_slice(item.results, item.index, measure)
            found += [partial(_slice, *each) for each in _by_species(cavities, item.point, label)]
    return found


def _by_species(
    cavities: np.ndarray, point: PointRecord, label: str
) -> list[tuple[np.ndarray, PointRecord, str]]:
    if not (mixture := point.mixture):
        return [(cavities, point, label)]
    counts = np.pad(mixture.counts, ((0, 0), (0, 256 - len(mixture.f.T))), constant_values=OUTSIDE)
    titles = (", ".join(filter(None, [name, label])) for name in mixture.names)
    return list(zip(counts[:, cavities], mixture.guests, titles, strict=True))


@panels(together)
def profiles(view: View, axes: Axes) -> None:
    quantity, scaled = view.quantity, len({c.items[0].point.shape[0] for c in view.cases}) > 1
    for look, item, result in view.curves():
        span = item.point.shape[0] + 1
        x, scale = result["x"], span if scaled else 1
        if len(x) > 30:
            style.band(axes, x / scale, result[quantity.key], look["color"], label=look["label"])
        else:
            style.dots(axes, x / scale, result[quantity.key], **look | style.JOINED)
        if theory := result.get("mean_field"):
            axes.plot(theory["x"] / scale, theory[quantity.key], "--", color=look["color"], lw=0.9)
    if theory:
        style.guide(axes, "--", "mean field")
    axes.set(xlabel="position $x/(L+1)$" if scaled else position(item.point), ylabel=quantity.words)
    axes.set_xlim(0, 1 if scaled else span)


def _slice(cavities: np.ndarray, point: PointRecord, title: str, axes: Axes) -> None:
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


def _gas(point: PointRecord) -> int:
    return OUTSIDE if point.crystal else -1


def _squares(
    cavities: np.ndarray, point: PointRecord, scale: dict[str, Any], axes: Axes
) -> ScalarMappable:
    shown = cavities[:_WIDEST_SLICE, :_WIDEST_SLICE, 0]
    length, width = shown.shape
    return axes.imshow(
        np.ma.masked_where(shown == _gas(point), shown).T,
        origin="lower",
        extent=(0.5, length + 0.5, 0.5, width + 0.5),
        interpolation="nearest",
        aspect=max(1, length / width / 6),
        **scale,
    )


def _dots(
    cavities: np.ndarray, point: PointRecord, scale: dict[str, Any], axes: Axes
) -> ScalarMappable:
    """One layer of cells, seen along z."""
    edge = math.isqrt(_MOST_DOTS // point.net.size) + 1
    shown = cavities[:edge, :edge]
    x, y, cavity = np.indices(shown.shape).reshape(3, -1)
    places = point.net.places(np.column_stack([x, y, 0 * x]), cavity)
    order, width = places[:, 2].argsort(), np.ptp(places[:, :2], axis=0).max() + 1
    order = order[shown.ravel()[order] != _gas(point)]
    axes.set_aspect("equal", "datalim")
    axes.margins(0.1)
    room = np.isfinite(point.types.f).sum(axis=1) - 1  # the area of a dot shows its nmax
    sizes = min(100 / width, 12) ** 2 * (room / room.max()).clip(0.2)[point.net.types[cavity]]
    x, y = places[order, :2].T
    return axes.scatter(x, y, sizes[order], shown.ravel()[order], linewidths=0, **scale)
