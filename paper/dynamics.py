"""Figures 10 to 16, and two of our own: methanol with both rate laws, and the bias of tiles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mpikmc_analysis.estimators import Estimate
from mpikmc_analysis.plots import style
from mpikmc_analysis.plots.equilibrium import occupancy_axis
from paper import common
from paper.common import INVERSE_GAMMA, LOADING, SYMBOLS, Case, Runs, name_panels, sheet, theory
from paper.equilibrium import distribution, potential

_RATIO = f"{SYMBOLS['Ds']}/{SYMBOLS['Dt']}"
_GUIDE: dict[str, Any] = {"color": style.GREY, "linewidth": 1}
_JOINED = {"linestyle": "-", "linewidth": 0.7, "markersize": 3}


def length(runs: Runs) -> Figure:
    figure, panels = sheet(1, 2)
    for index, (name, key) in enumerate([("fig10a", "Ds"), ("fig10b", "Dt")]):
        axes, series, fit = panels[index], runs.series(name, key), runs.limit(name, key)
        series.draw(axes, index, "", series.length)
        axes.axhline(series.mean_field[0], linestyle="--", label="mean field", **_GUIDE)
        axes.set(xlabel="length $L$", ylabel=SYMBOLS[key])
        inset = axes.inset_axes((0.42, 0.42, 0.53, 0.42))
        long = series.where(series.length >= 5)
        long.draw(inset, index, "", 1 / long.length, markersize=3)
        if fit:
            span = np.geomspace(fit["lengths"][0], 1e6, 200)
            line = fit["limit"].value + fit["slope"].value / span
            inset.plot(1 / span, line, **_GUIDE)
            shown = span <= series.length.max()
            axes.plot(span[shown], line[shown], label=r"$D_\infty + a/L$", **_GUIDE)
        inset.set(xlabel="$1/L$", xlim=(0, None))
        inset.tick_params(labelsize=7)
        inset.xaxis.labelpad = 0
        axes.legend(loc="upper right", bbox_to_anchor=(1, 0.955), ncols=2, frameon=False)
    name_panels(panels, 2 * [f"{common.CLUSTERING.label}, ⟨n⟩ = 10.4"])
    return figure


def _coefficients(axes: Axes, runs: Runs, case: Case, keys: Sequence[str]) -> None:
    curves = theory(case.model)
    for key in keys:
        index = list(SYMBOLS).index(key)
        runs.of(case, key).draw(axes, index, SYMBOLS[key], markersize=3 if key == "Dms" else 4)
        if key != "Dms":
            line = curves[f"mean_field.{key}"]
            axes.plot(curves["loading"], line, color=style.COLOURS[index], linewidth=1)
    axes.plot([], [], label="mean field", **_GUIDE)
    axes.set(xlabel=LOADING, ylabel="$D$", xlim=(0, case.model["nmax"]))
    # Frame the data: mean field soars as the cavities fill.
    values = abs(np.concatenate([[1], *(runs.of(case, key).value for key in keys)]))
    if case in (common.TWO, common.FREE, common.REPELLING) or "Dt" not in keys:
        axes.set_ylim(0, 1.25 * values.max())
    else:
        axes.set(yscale="log", ylim=(values.min() / 1.6, 2 * values.max()))


def _ratio(axes: Axes, runs: Runs, case: Case) -> None:
    curves = theory(case.model)
    runs.of(case, "Ds").over(runs.of(case, "Dt")).draw(axes, 3, _RATIO)
    axes.plot(curves["loading"], 1 / curves["gamma"], label=INVERSE_GAMMA, **_GUIDE)
    axes.set(xlabel=LOADING, ylabel=_RATIO, xlim=(0, case.model["nmax"]), ylim=(0, None))


def _chains(runs: Runs, cases: Sequence[Case], columns: int) -> Figure:
    """For each case the coefficients, and under them their ratio."""
    figure, panels = sheet(2 * len(cases) // columns, columns, height=0.8)
    upper, lower = panels.reshape(-1, 2, columns).transpose(1, 0, 2).reshape(2, -1)
    for case, above, below in zip(cases, upper, lower, strict=True):
        apart = case in (common.TWO, common.METHANOL_SHORT)  # elsewhere Dms would hide Ds
        _coefficients(above, runs, case, ["Ds", "Dt", "Dms"] if apart else ["Ds", "Dt"])
        _ratio(below, runs, case)
        above.set_xlabel("")
    name_panels(upper, [case.label for case in cases])
    for axes in panels:
        style.legend(axes)
    return figure


def chains(runs: Runs) -> Figure:
    return _chains(runs, common.CHAINS[:6], 3)


def methanol(runs: Runs) -> Figure:
    return _chains(runs, [common.METHANOL, common.METHANOL_SHORT], 2)


def memory(runs: Runs) -> Figure:
    figure, panels = sheet(1, 3)
    free = [*runs["fig12a-2"]["points"], *runs["fig12a-13"]["points"]]
    groups = [free, *([point] for point in runs["fig12bc"]["points"])]
    for axes, points in zip(panels, groups, strict=True):
        for index, point in enumerate(points):
            curve = point["tracer"]["memory"]
            label = f"nmax = {point['nmax']}, ⟨n⟩ = {point['loading']:g}"
            m = np.arange(len(curve.value)) + 1
            style.dots(axes, m, curve, label=label, **style.look(index), **_JOINED)
        axes.axhline(0.5, linestyle="--", label="no memory", **_GUIDE)
        axes.set(xlabel="hops later, $m$", ylabel=r"$\tilde{p}(m)$")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        style.legend(axes)
    name_panels(panels, [c.label for c in (common.FREE, common.REPELLING, common.CLUSTERING)])
    return figure


def neighbours(runs: Runs) -> Figure:
    figure, panels = sheet(1, 2)
    cases = {common.REPELLING.label: (3, 6, 9), common.CLUSTERING.label: (1, 7, 13)}
    points = zip(runs["fig12bc"]["points"], runs.load("fig12bc").points, strict=True)
    for axes, (point, raw), chosen in zip(panels, points, cases.values(), strict=True):
        value, error = point["tracer"]["neighbours"]
        for index, own in enumerate(chosen):
            # They coincide, so each is smaller than the last.
            look = style.look(index) | {
                "label": rf"$\hat n$ = {own}",
                "markersize": (8, 4.5, 2)[index],
            }
            style.dots(axes, np.arange(value.shape[1]), Estimate(value[own], error[own]), **look)
        left = raw.p * raw.rates[1]  # the cavity just left; k(n̂, n) factorises, so any n̂ will do
        axes.plot((raw.p + left / left.sum()) / 2, label="exact", **_GUIDE)
        axes.plot(raw.p, "--", label="$p(n)$", **_GUIDE)
        occupancy_axis(axes, r"$p(n\,|\,\hat n)$")
        axes.set_ylim(bottom=0)
        style.legend(axes)
    name_panels(panels, [f"{label}, ⟨n⟩ = 6" for label in cases])
    return figure


def tabulated(runs: Runs) -> Figure:
    figure, panels = sheet(2, 3)
    case = common.TABULATED
    _coefficients(panels[0], runs, case, ["Ds", "Dt"])
    _ratio(panels[3], runs, case)
    _coefficients(panels[1], runs, case, ["Ds", "Dms"])
    panels[1].set(xlim=(4.7, 12.3), ylim=(0, 0.6))
    runs.of(case, "Ds").over(runs.of(case, "Dms")).draw(panels[4], 3, "")
    panels[4].axhline(1, label="mean field", **_GUIDE)
    panels[4].set(xlabel=LOADING, ylabel=f"{SYMBOLS['Ds']}/{SYMBOLS['Dms']}", xlim=(4.7, 12.3))
    for index, loading in enumerate((6, 9)):
        potential(panels[2], case.model, loading, index, zero=6)
        distribution(panels[5], case.model, loading, index)
    name_panels(panels[:3], [case.label, "close-up", "equilibrium"])
    for axes in panels:
        style.legend(axes)
    return figure


def _dimensions(axes: Axes, case: Case, key: str, lattices: dict[str, common.Series]) -> None:
    for index, (label, series) in enumerate(lattices.items()):
        series.draw(axes, index, label)
    curves = theory(case.model)
    axes.plot(curves["loading"], curves[f"mean_field.{key}"], label="mean field", **_GUIDE)
    axes.set(xlabel=LOADING, ylabel=SYMBOLS[key], xlim=(0, case.model["nmax"]))


def clustering_dimensions(runs: Runs) -> Figure:
    figure, panels = sheet(1, 2)
    for axes, key, top in zip(panels, ("Ds", "Dt"), (0.65, 0.16), strict=True):
        _dimensions(axes, common.CLUSTERING, key, runs.dimensions(key))
        axes.set_ylim(0, top)
        axes.set_title(f"{common.CLUSTERING.label}, nmax = 13")
        style.legend(axes)
    return figure


def repelling_dimensions(runs: Runs) -> Figure:
    figure, (whole, ratio) = sheet(1, 2)
    lattices = runs.repelling_dimensions()
    _dimensions(whole, common.REPELLING, "Ds", lattices)
    whole.set(ylim=(0.5, 1.02), title=f"{common.REPELLING.label}, nmax = 13")
    style.legend(whole)
    for index, (label, series) in enumerate(lattices.items()):
        series.relative().draw(ratio, index, label, **_JOINED)
    ratio.axhline(1, **_GUIDE)
    ratio.set(xlabel=LOADING, ylabel=f"{SYMBOLS['Ds']} over mean field", xlim=(0, 13))
    return figure


def tiles(runs: Runs) -> Figure:
    figure, panels = sheet(1, 2)
    for axes, name in zip(panels, ("tiles-2d", "tiles-3d"), strict=True):
        for index, (anisotropy, edges, series) in enumerate(runs.tiles(name)):
            look = style.look(index) | _JOINED | {"label": ", ".join(f"{a:g}" for a in anisotropy)}
            style.dots(axes, edges[:-1], common.tile_bias(series), series.trusted[:-1], **look)
        axes.axhline(0, **_GUIDE)
        axes.set(xlabel="tile edge", ylabel=f"bias of {SYMBOLS['Ds']} (%)", xticks=edges[:-1])
        style.legend(axes, "anisotropy")
    name_panels(panels, ["15×16, nmax = 1", "15×16×16, nmax = 1"])
    return figure


FIGURES = {
    "fig10": length,
    "fig11": chains,
    "fig12": memory,
    "fig13": neighbours,
    "fig14": tabulated,
    "fig15": clustering_dimensions,
    "fig16": repelling_dimensions,
    "methanol": methanol,
    "tiles": tiles,
}
