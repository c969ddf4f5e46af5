"""What tagged particles show: the MSD, the memory p̃(m), and the neighbours p(n|n̂)."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, MaxNLocator, NullFormatter

from ..reports.results import estimate_in
from ..statistics.blocks import Estimate
from . import style
from .cases import Case, Item, curves, having, spread, unit
from .equilibrium import occupancy_axis
from .style import Panel


def msd(items: Sequence[Item]) -> list[Panel]:
    return [partial(_msd, *panel) for panel in curves(items, "tracer", "msd")]


def memory(items: Sequence[Item]) -> list[Panel]:
    return [partial(_memory, *panel) for panel in curves(items, "tracer", "memory")]


def neighbours(items: Sequence[Item]) -> list[Panel]:
    return [partial(_neighbours, case) for case in having(items, "tracer", "neighbours")]


def _msd(title: str, cases: list[Case], axes: Axes) -> None:
    for index, (label, (item, *_)) in enumerate(cases):
        tracer = item.entry["tracer"]
        times, curve = np.asarray(tracer["times"]), tracer["msd"]
        point = item.point
        is_split = len(cases) == 1 < len(set(point.net.likes[point.net.moving]))
        label = "in all" if is_split else style.literal(label)
        style.band(axes, times, curve, style.COLOURS[index], label=label)
    value, error = tracer["msd_axes"]
    for axis in point.net.moving if is_split else ():
        along, label = Estimate(value[axis], error[axis]), f"along {'xyz'[axis]}"
        style.band(axes, times, along, style.COLOURS[1 + axis], label=label, linewidth=0.8)
    # Guides beside the end of the last curve show which law it follows.
    last = np.flatnonzero(np.isfinite(curve.value))[-1]
    span, end = np.array([0.05, 1]), curve.value[last]
    guide = partial(axes.plot, times[last] * span, color=style.GREY, linewidth=1)
    guide(0.6 * end * span, "--", label=r"$\propto t$")
    if not all(estimate_in(case.items[0].entry, "tracer", "Ds") for case in cases):
        guide(1.5 * end * np.sqrt(span), ":", label=r"$\propto \sqrt{t}$")
    items = cases[0].items
    axes.set(xscale="log", yscale="log", xlabel="time $t$" + unit(items, "s"))
    axes.xaxis.set_minor_formatter(NullFormatter())  # over a decade or so they would collide
    if times[-1] < 100 * times[0] and len(cases) == 1:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))
    axes.set_ylabel("mean square displacement" + unit(items, "m²"))
    style.title(axes, title)
    style.legend(axes)


def _memory(title: str, cases: list[Case], axes: Axes) -> None:
    levels = set()
    for index, (label, (item, *_)) in enumerate(cases):
        curve, point = item.entry["tracer"]["memory"], item.point
        look = style.look(index) | {"linestyle": "-", "linewidth": 0.7, "markersize": 3}
        style.dots(axes, np.arange(len(curve.value)) + 1, curve, label=style.literal(label), **look)
        free = np.pad(point.net.repeats, (0, len(curve.value)), "edge")[: len(curve.value)]
        levels.add(tuple(free.round(9)))
    for order, level in enumerate(levels):
        label = "" if order else "no memory"
        axes.plot(
            np.arange(len(level)) + 1, level, "--", color=style.GREY, linewidth=1, label=label
        )
    axes.set(xlabel="hops later, $m$", ylabel=r"$\tilde{p}(m)$")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.title(axes, title)
    style.legend(axes)


def _neighbours(case: Case, axes: Axes) -> None:
    point, (value, error) = case.items[0].point, case.items[0].entry["tracer"]["neighbours"]
    n = np.arange(value.shape[1])
    # Occupancies that the tagged particle seldom meets give only noise.
    known = np.flatnonzero((value.sum(axis=1) > 0) & ~(error.max(axis=1) > 0.02))
    for index, own in enumerate(spread(known.tolist(), 4)):
        look = style.look(index) | {"linestyle": "-", "linewidth": 0.7, "markersize": 3}
        style.dots(axes, n, Estimate(value[own], error[own]), label=rf"$\hat n$ = {own}", **look)
    axes.plot(point.p, "--", color=style.GREY, linewidth=1, label="$p(n)$")
    occupancy_axis(axes, r"$p(n\,|\,\hat n)$")
    axes.set_ylim(bottom=0)
    style.title(axes, case.label)
    style.legend(axes)
