"""What tagged particles show: the MSD, the memory p̃(m), and the neighbours p(n|n̂)."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, MaxNLocator, NullFormatter

from ..measures import Quantity
from ..statistics.blocks import Estimate
from . import style
from .cases import Case, Item, curves, having, looks, spread, unit
from .equilibrium import occupancy_axis
from .style import Panel


def msd(items: Sequence[Item], name: str, quantity: Quantity) -> list[Panel]:
    return [partial(_msd, name, *panel) for panel in curves(items, name, quantity.key)]


def memory(items: Sequence[Item], name: str, quantity: Quantity) -> list[Panel]:
    return [partial(_memory, name, *panel) for panel in curves(items, name, quantity.key)]


def neighbours(items: Sequence[Item], name: str, quantity: Quantity) -> list[Panel]:
    return [partial(_neighbours, name, case) for case in having(items, name, quantity.key)]


def _msd(name: str, title: str, cases: list[Case], axes: Axes) -> None:
    for look, item in looks(cases):
        result, net = item.result(name), item.point.net
        times, curve = np.asarray(result["times"]), result["msd"]
        is_split = len(cases) == 1 < len(set(net.likes[net.moving]))
        style.band(axes, times, curve, look["color"], label="in all" if is_split else look["label"])
    value, error = result["msd_axes"]
    for axis in net.moving if is_split else ():
        along, label = Estimate(value[axis], error[axis]), f"along {'xyz'[axis]}"
        style.band(axes, times, along, style.COLOURS[1 + axis], label=label, linewidth=0.8)
    # Guides beside the end of the last curve show which law it follows.
    last = np.flatnonzero(np.isfinite(curve.value))[-1]
    span, end = np.array([0.05, 1]), curve.value[last]
    guide = partial(axes.plot, times[last] * span, color=style.GREY, linewidth=1)
    guide(0.6 * end * span, "--", label=r"$\propto t$")
    if not all(case.items[0].estimate(name, "Ds") for case in cases):
        guide(1.5 * end * np.sqrt(span), ":", label=r"$\propto \sqrt{t}$")
    axes.set(xscale="log", yscale="log", xlabel="time $t$" + unit(item, "s"))
    axes.xaxis.set_minor_formatter(NullFormatter())  # over a decade or so they would collide
    if times[-1] < 100 * times[0] and len(cases) == 1:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))
    axes.set_ylabel("mean square displacement" + unit(item, "m²"))
    style.finish(axes, title)


def _memory(name: str, title: str, cases: list[Case], axes: Axes) -> None:
    levels = set()
    for look, item in looks(cases):
        curve = item.result(name)["memory"]
        style.dots(axes, np.arange(len(curve.value)) + 1, curve, **look | style.JOINED)
        free = np.pad(item.point.net.repeats, (0, len(curve.value)), "edge")[: len(curve.value)]
        levels.add(tuple(free.round(9)))
    for order, level in enumerate(levels):
        label = "" if order else "no memory"
        axes.plot(
            np.arange(len(level)) + 1, level, "--", color=style.GREY, linewidth=1, label=label
        )
    axes.set(xlabel="hops later, $m$", ylabel=r"$\tilde{p}(m)$")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.finish(axes, title)


def _neighbours(name: str, case: Case, axes: Axes) -> None:
    point = case.items[0].guest
    n = np.arange(point.nmax + 1)
    value, error = (each[np.ix_(n, n)] for each in case.items[0].result(name)["neighbours"])
    # Occupancies that the tagged particle seldom meets give only noise.
    known = np.flatnonzero((value.sum(axis=1) > 0) & ~(error.max(axis=1) > 0.02))
    for index, own in enumerate(spread(known.tolist(), 4)):
        look = style.look(index) | style.JOINED
        style.dots(axes, n, Estimate(value[own], error[own]), label=rf"$\hat n$ = {own}", **look)
    axes.plot(point.p, "--", color=style.GREY, linewidth=1, label="$p(n)$")
    occupancy_axis(axes, r"$p(n\,|\,\hat n)$")
    axes.set_ylim(bottom=0)
    style.finish(axes, case.label)
