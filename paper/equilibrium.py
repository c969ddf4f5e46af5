"""Figures 3 to 8, which need no simulation."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import mpikmc
from mpikmc_analysis.plots import style
from mpikmc_analysis.plots.equilibrium import occupancy_axis
from paper.common import (
    CLUSTERING,
    FREE,
    INVERSE_GAMMA,
    LOADING,
    REPELLING,
    Runs,
    name_panels,
    sheet,
    theory,
)

Models = dict[str, dict[str, Any]]

INTERACTIONS: Models = {case.label: case.model for case in (FREE, REPELLING, CLUSTERING)}
CONFINEMENTS: Models = {f"nmax = {n}": CLUSTERING.model | {"nmax": n} for n in (5, 13, 40)}
_LOADINGS = (2, 5, 8, 11)


def _point(model: dict[str, Any], loading: float) -> Any:
    return mpikmc.Model(**model).theory(loading).points[0]


def distribution(axes: Axes, model: dict[str, Any], loading: float, index: int) -> None:
    look: dict[str, Any] = style.look(index) | {"label": f"⟨n⟩ = {loading:g}", "markersize": 3}
    axes.plot(_point(model, loading).p, **look)
    occupancy_axis(axes, "$p(n)$")


def potential(
    axes: Axes, model: dict[str, Any], loading: float, index: int, zero: int = 0, label: str = ""
) -> None:
    """Ω(n) is −ln p(n), up to a constant that puts it at 0 for n = `zero`."""
    omega = -np.log(_point(model, loading).p)
    look: dict[str, Any] = style.look(index) | {
        "label": label or f"⟨n⟩ = {loading:g}",
        "markersize": 3,
    }
    axes.plot(omega - omega[zero], **look)
    occupancy_axis(axes, r"$\Omega(n)$ ($kT$)")


def _isotherms(axes: Axes, models: Models, scaled: bool) -> None:
    reach = 2 if scaled else 6
    mu = np.linspace(-reach, reach, 801)
    for label, model in models.items():
        nmax = model["nmax"]
        n = np.arange(nmax + 1)
        weights = _point(model, nmax / 2).p * np.exp(np.outer(mu, n))
        axes.plot(mu, weights @ n / weights.sum(axis=1) / (nmax if scaled else 1), label=label)
    axes.set(xlabel=r"$\mu - \mu$(half full) ($kT$)", xlim=(-reach, reach))
    axes.set_ylabel(LOADING + " / nmax" * scaled)
    style.legend(axes)


def _inverse_gamma(models: Models, scaled: bool) -> Figure:
    figure, (axes,) = sheet(1, 1)
    for label, model in models.items():
        curves = theory(model)
        x = curves["loading"] / (model["nmax"] if scaled else 1)
        axes.plot(x, 1 / curves["gamma"], label=label)
    axes.set(xlabel=LOADING + " / nmax" * scaled, ylabel=INVERSE_GAMMA, ylim=(0, None))
    style.legend(axes)
    return figure


def distributions(runs: Runs) -> Figure:
    figure, panels = sheet(2, 2)
    for number, (label, model) in enumerate(INTERACTIONS.items()):
        for index, loading in enumerate(_LOADINGS):
            distribution(panels[number], model, loading, index)
        potential(panels[3], model, 5, number, zero=5, label=label)
    name_panels(panels, [*INTERACTIONS, "⟨n⟩ = 5"])
    for axes in panels:
        style.legend(axes)
    return figure


def potentials(runs: Runs) -> Figure:
    figure, panels = sheet(2, 2)
    cases = FREE, CLUSTERING, REPELLING
    for axes, case in zip(panels, cases, strict=False):
        for index, loading in enumerate(_LOADINGS):
            potential(axes, case.model, loading, index, 0 if case is CLUSTERING else loading)
        style.legend(axes)
    _isotherms(panels[3], INTERACTIONS, scaled=False)
    name_panels(panels, [*(case.label for case in cases), "isotherms"])
    return figure


def confined_isotherms(runs: Runs) -> Figure:
    figure, (axes,) = sheet(1, 1)
    _isotherms(axes, CONFINEMENTS, scaled=True)
    return figure


def half_full(runs: Runs) -> Figure:
    figure, panels = sheet(2, 2)
    for column, nmax in enumerate((40, 5)):
        model = CLUSTERING.model | {"nmax": nmax}
        potential(panels[column], model, nmax / 2, 0)
        distribution(panels[column + 2], model, nmax / 2, 0)
        panels[column + 2].set_ylim(0, 1.1 * panels[column + 2].get_ylim()[1])
    name_panels(panels, 2 * ["nmax = 40, ⟨n⟩ = 20", "nmax = 5, ⟨n⟩ = 2.5"])
    return figure


FIGURES = {
    "fig03": distributions,
    "fig04": lambda runs: _inverse_gamma(INTERACTIONS, scaled=False),
    "fig05": potentials,
    "fig06": confined_isotherms,
    "fig07": half_full,
    "fig08": lambda runs: _inverse_gamma(CONFINEMENTS, scaled=True),
}
