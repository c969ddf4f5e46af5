"""The fit over the data: the isotherm, 1/Γ and f(n), each with a band of one standard error."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpikmc.isotherms.readers import Isotherm
from mpikmc.model.fit import Solution

_LOADING = "Loading (particles a cavity)"


def plot_fit(data: Isotherm, solution: Solution, path: str | Path) -> None:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    isotherm, factor, energy = figure.subplots(1, 3)
    figure.suptitle(data.description or Path(data.source).name, parse_math=False)
    pressure = np.geomspace(data.pressure[0], data.pressure[-1], 1000)
    curves = solution.curves(pressure)

    isotherm.plot(data.pressure, data.amount, "ko", mfc="none", label="Data")
    _band(isotherm, pressure, curves.loading, curves.loading_error)
    unit = f" ({data.pressure_unit})" if data.pressure_unit else ""
    isotherm.set_xlabel("Pressure" + unit, parse_math=False)
    isotherm.set(xscale="log", ylabel=_LOADING)
    isotherm.legend(title=f"RMS residual {solution.rms:.2g}")

    factor.plot(*measured_inverse_gamma(data), "ko", mfc="none", label="Slope of the data")
    _band(factor, curves.loading, curves.inverse_gamma, curves.inverse_gamma_error)
    factor.axhline(1, color="0.6", linestyle=":")
    factor.set(xlabel=_LOADING, ylabel="1/Γ")
    factor.legend()

    _band(energy, np.arange(len(solution.f)), solution.f, solution.f_error)
    energy.locator_params(axis="x", integer=True)
    energy.set(xlabel="n", ylabel="f(n) / kT")
    figure.savefig(path)


def measured_inverse_gamma(data: Isotherm) -> tuple[np.ndarray, np.ndarray]:
    """Loadings, and 1/Γ = d ln⟨n⟩ / d ln p there, from a line through each three neighbours."""
    positive = data.amount > 0
    if positive.sum() < 3:
        return np.empty(0), np.empty(0)
    logs = np.log([data.pressure[positive], data.amount[positive]])
    x, y = np.lib.stride_tricks.sliding_window_view(logs, 3, axis=1)
    x, y = x[np.ptp(x, axis=1) > 0], y[np.ptp(x, axis=1) > 0]
    x = x - x.mean(axis=1, keepdims=True)
    return np.exp(y.mean(axis=1)), (x * y).sum(axis=1) / (x * x).sum(axis=1)


def _band(axes: Axes, x: np.ndarray, y: np.ndarray, error: np.ndarray) -> None:
    axes.plot(x, y, color="C0", label="Fit")
    axes.fill_between(x, y - error, y + error, color="C0", alpha=0.25, linewidth=0)
