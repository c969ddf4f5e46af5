"""The fit over the data: the isotherms, 1/Γ, f(n), and the range of mean field."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from mpikmc.isotherms.data import Data
from mpikmc.isotherms.model_selection import Contest
from mpikmc.isotherms.solution import Solution
from mpikmc_analysis.constants import GAS_CONSTANT
from mpikmc_analysis.estimators import Estimate
from mpikmc_analysis.measures import LOADING
from mpikmc_analysis.plots import style
from mpikmc_analysis.plots.diffusion import SYMBOLS

_SHADE: dict[str, Any] = {"color": "0.92", "linewidth": 0, "zorder": 0}


def plot_fit(data: Data, solution: Solution, contest: Contest, path: str | Path) -> None:
    pressure = np.geomspace(data.pressure.min(), data.pressure.max(), 1000)
    top = min(data.loading.max(), 0.995 * solution.nmax)
    loadings = np.linspace(np.clip(data.loading.min(), 0.005 * top, 0.8 * top), top, 100)
    is_alone, colour = len(data.isotherms) == 1, style.COLOURS[0]
    each = [
        (own, solution.curves(pressure, data.cold[own[0]]), style.look(i)["color"])
        for i, own in enumerate(data.isotherms)
    ]

    def points(axes: Axes, x: Any, y: Any, own: np.ndarray, tint: str, name: str) -> None:
        label = name if is_alone else f"{data.temperature[own[0]]:g} K"
        axes.plot(x, y, "o", color="black" if is_alone else tint, mfc="none", label=label)

    def isotherm(axes: Axes) -> None:
        for own, curves, tint in each:
            points(axes, data.pressure[own], data.loading[own], own, tint, "data")
            style.band(axes, pressure, Estimate(curves.loading, curves.loading_error), tint)
        axes.plot([], [], color=colour, label=f"fit, RMS residual {solution.rms:.2g}")
        unit = f" ({style.literal(data.pressure_unit)})" if data.pressure_unit else ""
        axes.set(xscale="log", xlabel="pressure" + unit, ylabel=LOADING)
        if 3 < pressure[-1] / pressure[0] < 100:  # too few powers of ten to read the axis by
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(NullFormatter())
        style.finish(axes, data.description or Path(data.source).name)

    def gamma(axes: Axes) -> None:
        for own, curves, tint in each:
            slopes = measured_inverse_gamma(data.pressure[own], data.loading[own])
            points(axes, *slopes, own, tint, "slope of the data")
            fitted = Estimate(curves.inverse_gamma, curves.inverse_gamma_error)
            style.band(axes, curves.loading, fitted, tint, label="fit" * is_alone)
        axes.axhline(1, color=style.GREY, linestyle=":", linewidth=0.8)
        axes.set(xlabel=LOADING, ylabel=r"$1/\Gamma$")
        style.legend(axes)

    def energy(axes: Axes) -> None:
        n = np.arange(len(solution.f))
        style.band(axes, n, Estimate(solution.f, solution.f_error), colour)
        axes.locator_params(axis="x", integer=True)
        axes.set(xlabel="particles in a cavity, $n$", ylabel="free energy $f(n)$ ($kT$)")
        if solution.nmax > data.loading.max() + 1:
            axes.axvspan(data.loading.max(), solution.nmax, label="beyond the data", **_SHADE)
        style.legend(axes)

    def mean_field(axes: Axes) -> None:
        found = contest.range(solution, loadings)
        for name, tint, value, low, high in zip(SYMBOLS, style.COLOURS, *found[1:], strict=False):
            axes.plot(loadings, value, color=tint, label=SYMBOLS[name])
            axes.fill_between(loadings, low, high, color=tint, alpha=0.25, linewidth=0)
        bottom = max(found.low.min(), found.value.min() / 100)
        ceiling = min(found.high.max(), found.value.max() * 100)
        axes.set(xlabel=LOADING, ylabel="mean-field $D$ / $D(0)$", xlim=(0, None), yscale="log")
        axes.set_ylim(bottom / 1.2, ceiling * 1.2)
        if not found.is_decided.all():
            shade: dict[str, Any] = _SHADE | {"transform": axes.get_xaxis_transform()}
            axes.fill_between(loadings, 0, 1, where=~found.is_decided, label="not decided", **shade)
        style.legend(axes, "range of all good fits")

    def heat(axes: Axes) -> None:
        thermal = GAS_CONSTANT * (data.reference or 0)
        style.band(axes, loadings, Estimate(*solution.heats(loadings)).scaled(thermal), colour)
        axes.set(xlabel=LOADING, ylabel="heat of adsorption (kJ/mol)", xlim=(0, None))

    panels = [isotherm, gamma, energy, mean_field, *[heat] * (not is_alone)]
    style.save(style.compose(panels), path)


def measured_inverse_gamma(
    pressure: np.ndarray, loading: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Loadings, and 1/Γ = d ln⟨n⟩ / d ln p there, from a line through each three neighbours."""
    positive = loading > 0.01 * loading.max()  # below that, a slope is mostly noise
    if positive.sum() < 3:
        return np.empty(0), np.empty(0)
    logs = np.log([pressure[positive], loading[positive]])
    x, y = np.lib.stride_tricks.sliding_window_view(logs, 3, axis=1)
    x, y = x[np.ptp(x, axis=1) > 0], y[np.ptp(x, axis=1) > 0]
    x = x - x.mean(axis=1, keepdims=True)
    return np.exp(y.mean(axis=1)), (x * y).sum(axis=1) / (x * x).sum(axis=1)
