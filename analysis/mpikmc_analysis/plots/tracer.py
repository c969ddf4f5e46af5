"""What tagged particles show: the MSD, the memory p̃(m), and the neighbours p(n|n̂)."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, MaxNLocator, NullFormatter

from ..statistics.blocks import Estimate
from . import style
from .cases import spread, unit
from .equilibrium import occupancy_axis
from .views import View, alone, panels, together


@panels(together)
def msd(view: View, axes: Axes) -> None:
    is_alone = len(view.cases) == 1
    for look, item, result in view.curves():
        times, curve, net = np.asarray(result["times"]), result["msd"], item.point.net
        is_split = is_alone and len(set(net.likes[net.moving])) > 1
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
    if not all(case.items[0].estimate(view.name, "Ds") for case in view.cases):
        guide(1.5 * end * np.sqrt(span), ":", label=r"$\propto \sqrt{t}$")
    axes.set(xscale="log", yscale="log", xlabel="time $t$" + unit(item, "s"))
    axes.xaxis.set_minor_formatter(NullFormatter())  # over a decade or so they would collide
    if times[-1] < 100 * times[0] and is_alone:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))
    axes.set_ylabel("mean square displacement" + unit(item, "m²"))


@panels(together)
def memory(view: View, axes: Axes) -> None:
    levels = set()
    for look, item, result in view.curves():
        later = np.arange(len(result["memory"].value)) + 1
        style.dots(axes, later, result["memory"], **look | style.JOINED)
        levels.add(tuple(item.point.net.repeats.take(later - 1, mode="clip").round(9)))
    for level in levels:
        axes.plot(np.arange(len(level)) + 1, level, "--", color=style.GREY, linewidth=1)
    style.guide(axes, "--", "no memory")
    axes.set(xlabel="hops later, $m$", ylabel=r"$\tilde{p}(m)$")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


@panels(alone)
def neighbours(view: View, axes: Axes) -> None:
    point = view.first.guest
    n = np.arange(point.nmax + 1)
    value, error = (each[np.ix_(n, n)] for each in view.first.result(view.name)["neighbours"])
    # Occupancies that the tagged particle seldom meets give only noise.
    known = np.flatnonzero((value.sum(axis=1) > 0) & ~(error.max(axis=1) > 0.02))
    for index, own in enumerate(spread(known.tolist(), 4)):
        look = style.look(index) | style.JOINED
        style.dots(axes, n, Estimate(value[own], error[own]), label=rf"$\hat n$ = {own}", **look)
    axes.plot(point.p, "--", color=style.GREY, linewidth=1, label="$p(n)$")
    occupancy_axis(axes, r"$p(n\,|\,\hat n)$")
    axes.set_ylim(bottom=0)
