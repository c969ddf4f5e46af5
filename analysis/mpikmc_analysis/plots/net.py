"""A net as its user should check it: one cell with its numbers, and the cavities beside it."""

import itertools
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ..files.records import NetRecord, PointRecord
from . import style
from .style import Panel

_NUMBERED = 32  # cavities at most
# From a corner, and off every simple direction, so that no cavity hides another.
_OBLIQUE = np.array([[0.966, -0.088], [0.259, 0.330], [0.0, 0.940]])
_LINES = ("0.3", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#882255")


def panels(point: PointRecord) -> list[Panel]:
    views = {"xy": np.eye(3)[:, :2]}
    if len(point.shape) == 3:
        views = {"": _OBLIQUE, **views, "xz": np.eye(3)[:, ::2], "yz": np.eye(3)[:, 1:]}
    return [partial(_view, point, *view, order == 0) for order, view in enumerate(views.items())]


def _view(point: PointRecord, name: str, view: np.ndarray, is_first: bool, axes: Axes) -> None:
    net, count = point.net, len(point.shape)
    corners = np.array(list(itertools.product((0, 1), repeat=3))) * (np.arange(3) < count)
    box = [[a, b] for a, b in itertools.combinations(corners, 2) if abs(a - b).sum() == 1]
    axes.add_collection(
        LineCollection(list(box @ net.cell @ view), colors="0.6", linewidths=0.6, linestyles=":")
    )

    # Each window from both of its ends, so that every cavity of the cell shows all of its own.
    sources, targets, offsets = net.windows[:, 0], net.windows[:, 1], net.windows[:, 2:]
    starts = net.places(0 * offsets[0], np.r_[sources, targets]) @ view
    ends = net.places(np.r_[offsets, -offsets], np.r_[targets, sources]) @ view
    labels = _window_labels(net) * 2
    for index, label in enumerate(dict.fromkeys(labels)):
        own, colour = np.array(labels) == label, _LINES[index % len(_LINES)]
        for start, end in zip(starts[own], ends[own], strict=True):
            line = _arc(start, end) if count == 1 else np.array([start, end])
            axes.plot(*line.T, color=colour, linewidth=1, zorder=1)
        axes.plot(
            [], [], color=colour, linewidth=1, label=style.literal(label) * (index < len(_LINES))
        )

    kinds, places = list(dict.fromkeys(net.cavity_names)), net.positions @ net.cell @ view
    names, size = np.array(net.cavity_names), 9 if net.size <= _NUMBERED else 4
    for index, kind in enumerate(kinds):
        look: dict[str, Any] = style.look(index) | {"linestyle": "none", "markersize": size}
        beyond = ends[names[np.r_[targets, sources]] == kind]
        hollow: dict[str, Any] = look | {"markersize": size / 2, "markerfacecolor": "white"}
        axes.plot(*beyond.T, **hollow)
        label = style.literal(kind) if index < 6 and len(kinds) > 1 else ""
        axes.plot(*places[names == kind].T, label=label, zorder=3, **look)
    for cavity in range(net.size * (is_first and net.size <= _NUMBERED)):
        axes.annotate(
            str(cavity), places[cavity], ha="center", va="center_baseline", color="white", size=6
        )

    axes.set_aspect("equal" if count > 1 else "auto", "datalim")
    axes.margins(0.1)
    if not name:
        axes.set(xticks=[], yticks=[], xlabel="$x$ to the right, $y$ to the back, $z$ up")
    else:
        axes.set(xlabel=f"${name[0]}$ (spacings)", ylabel=f"${name[1]}$ (spacings)" * (count > 1))
        axes.tick_params(left=count > 1, right=count > 1, labelleft=count > 1)
    if is_first:
        style.finish(axes, f"{net.name}: one cell. Hollow cavities belong to the cells around it.")


def _window_labels(net: NetRecord) -> list[str]:
    """Alike for windows of one name and rate."""
    shown = len(set(net.rates)) > 1
    return [
        ", ".join(filter(None, [name, f"rate {rate:.3g}" * shown]))
        for name, rate in zip(net.window_names, net.rates, strict=True)
    ]


def _arc(start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """On a line, straight windows would hide each other."""
    along = np.linspace(0, 1, 30)[:, None]
    return start + along * (end - start) + np.sin(np.pi * along) * [0, 0.25 * abs(end - start)[0]]
