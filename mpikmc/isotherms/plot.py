"""The fit over the data: the isotherm, 1/Γ and f(n), each with a band of one standard error."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from mpikmc.isotherms.readers import Isotherm
from mpikmc.isotherms.solver import Solution
from mpikmc_analysis.estimators import Estimate
from mpikmc_analysis.plots import style
from mpikmc_analysis.plots.equilibrium import LOADING


def plot_fit(data: Isotherm, solution: Solution, path: str | Path) -> None:
    pressure = np.geomspace(data.pressure[0], data.pressure[-1], 1000)
    curves = solution.curves(pressure)
    colour = style.COLOURS[0]

    def isotherm(axes: Axes) -> None:
        axes.plot(data.pressure, data.amount, "ko", mfc="none", label="data")
        fitted = Estimate(curves.loading, curves.loading_error)
        style.band(axes, pressure, fitted, colour, label=f"fit, RMS residual {solution.rms:.2g}")
        unit = f" ({style.literal(data.pressure_unit)})" if data.pressure_unit else ""
        axes.set(xscale="log", xlabel="pressure" + unit, ylabel=LOADING)
        if 3 < pressure[-1] / pressure[0] < 100:  # too few powers of ten to read the axis by
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(NullFormatter())
        style.title(axes, data.description or Path(data.source).name)
        style.legend(axes)

    def gamma(axes: Axes) -> None:
        axes.plot(*measured_inverse_gamma(data), "ko", mfc="none", label="slope of the data")
        fitted = Estimate(curves.inverse_gamma, curves.inverse_gamma_error)
        style.band(axes, curves.loading, fitted, colour, label="fit")
        axes.axhline(1, color=style.GREY, linestyle=":", linewidth=0.8)
        axes.set(xlabel=LOADING, ylabel=r"$1/\Gamma$")
        style.legend(axes)

    def energy(axes: Axes) -> None:
        n = np.arange(len(solution.f))
        style.band(axes, n, Estimate(solution.f, solution.f_error), colour)
        axes.locator_params(axis="x", integer=True)
        axes.set(xlabel="$n$", ylabel="$f(n)$ / kT")

    style.save(style.compose([isotherm, gamma, energy]), path)


def measured_inverse_gamma(data: Isotherm) -> tuple[np.ndarray, np.ndarray]:
    """Loadings, and 1/Γ = d ln⟨n⟩ / d ln p there, from a line through each three neighbours."""
    positive = data.amount > 0.01 * data.amount.max()  # below that, a slope is mostly noise
    if positive.sum() < 3:
        return np.empty(0), np.empty(0)
    logs = np.log([data.pressure[positive], data.amount[positive]])
    x, y = np.lib.stride_tricks.sliding_window_view(logs, 3, axis=1)
    x, y = x[np.ptp(x, axis=1) > 0], y[np.ptp(x, axis=1) > 0]
    x = x - x.mean(axis=1, keepdims=True)
    return np.exp(y.mean(axis=1)), (x * y).sum(axis=1) / (x * x).sum(axis=1)
