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
from mpikmc_analysis.reports.formats import in_bar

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

    def panel(source: str, pressures: np.ndarray, loadings: np.ndarray, axes: Axes) -> None:
        loadings, pressures = (each[pressures.any(axis=1)] for each in (loadings, pressures))
        totals = pressures.sum(axis=1)
        shares, (x, name) = pressures / totals[:, None], in_bar(totals, unit)
        words, detail = f"total pressure ({name})", "in the gas of each point"
        if is_even := np.ptp(totals) < 0.1 * totals.max() and np.ptp(shares[:, 0]) > 0.1:
            words = f"mole fraction of {style.literal(species[0])} in the gas"
            x, detail = shares[:, 0], f"about {x.mean():.2g} {name}"
        line, along = np.sort(x), pressures[x.argsort()]
        if is_even and len(species) == 2:
            line = np.linspace(0, 1, 61)
            along = totals.mean() * np.column_stack([line, 1 - line])
        elif np.ptp(shares, axis=0).max() < 1e-3:
            steps = np.geomspace(totals.min() / (5 if source else 1), totals.max() * 1.05, 60)
            line, along = in_bar(steps, unit)[0], np.outer(steps, shares[0])
            detail = f"{100 * shares[0, 0]:.3g} % {species[0]}"
        for a, (own, other) in enumerate(zip(rule(along).T, iast(along).T, strict=True)):
            look = style.look(a)
            axes.plot(line, own, color=look["color"], label=style.literal(species[a]))
            axes.plot(line, other, color=look["color"], **_PALE)
            axes.plot(x, loadings[:, a], linestyle="", markerfacecolor="none", **look)
        style.guide(axes, "-", "mixing rule")
        axes.plot([], [], color=style.GREY, label="IAST", **_PALE)
        axes.plot([], [], "o", color=style.GREY, mfc="none", label="measured" * bool(source))
        scale = "log" if not is_even and line.max() > 40 * line.min() else "linear"
        axes.set(xlabel=words, ylabel=LOADING, xscale=scale, ylim=(0, None))
        style.finish(axes, ", ".join(filter(None, [Path(source).name, detail])))

    style.save(style.compose([partial(panel, *case) for case in spread(cases, 12)]), path)
