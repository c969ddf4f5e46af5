"""The predicted isotherm of a mixture, over the measured points."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mpikmc_analysis.measures import LOADING
from mpikmc_analysis.plots import style
from mpikmc_analysis.plots.cases import spread

_PALE: dict[str, Any] = {"linewidth": 4, "alpha": 0.25}  # the rule often lies right on IAST
Predict = Callable[[np.ndarray], np.ndarray]


def plot_mix(
    species: Sequence[str],
    unit: str,
    cases: Sequence[tuple[str, np.ndarray, np.ndarray]],
    rule: Predict,
    iast: Predict,
    path: Path,
) -> None:
    """A case is a file, with its partial pressures and loadings [point, species]."""
    scale, name = (1e5, "bar") if unit == "Pa" else (1.0, "p0")

    def panel(source: str, pressures: np.ndarray, loadings: np.ndarray, axes: Axes) -> None:
        loadings, pressures = (each[pressures.any(axis=1)] for each in (loadings, pressures))
        totals = pressures.sum(axis=1)
        shares, words = pressures / totals[:, None], f"total pressure ({name})"
        is_even = np.ptp(totals) < 0.1 * totals.max() and np.ptp(shares[:, 0]) > 0.1
        x, detail = shares[:, 0] if is_even else totals / scale, ""
        line, along = np.sort(x), pressures[x.argsort()]
        if is_even:
            words, detail = (
                f"mole fraction of {style.literal(species[0])} in the gas",
                f"about {totals.mean() / scale:.2g} {name}",
            )
            if len(species) == 2:
                line = np.linspace(0, 1, 61)
                along = totals.mean() * np.column_stack([line, 1 - line])
        elif np.ptp(shares, axis=0).max() < 1e-3:
            line = np.geomspace(x.min() / (5 if source else 1), x.max() * 1.05, 60)
            along, detail = (
                np.outer(line * scale, shares[0]),
                f"{100 * shares[0, 0]:.3g} % {species[0]}",
            )
        else:
            detail = "in the gas of each point"
        for a, (own, other) in enumerate(zip(rule(along).T, iast(along).T, strict=True)):
            look, label = style.look(a), style.literal(species[a])
            axes.plot(line, own, color=look["color"], label=label)
            axes.plot(line, other, color=look["color"], **_PALE)
            axes.plot(x, loadings[:, a], linestyle="", markerfacecolor="none", **look)
        axes.plot([], [], color=style.GREY, label="mixing rule")
        axes.plot([], [], color=style.GREY, label="IAST", **_PALE)
        axes.plot([], [], "o", color=style.GREY, mfc="none", label="measured" * bool(source))
        is_wide = not is_even and line.max() > 40 * line.min()
        axes.set(
            xlabel=words, ylabel=LOADING, xscale="log" if is_wide else "linear", ylim=(0, None)
        )
        style.title(axes, ", ".join(filter(None, [Path(source).name, detail])))
        style.legend(axes)

    style.save(style.compose([partial(panel, *case) for case in spread(cases, 12)]), path)
