"""p(n), Ω(n), the isotherm and 1/Γ; and the theory curves that other figures draw."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..errors import AnalysisError
from ..estimators.meanfield import costs, distributions, states
from ..reports.formats import in_bar
from ..reports.results import estimate_in
from ..statistics.blocks import Estimate
from . import style
from .cases import LOADING, Case, Item, group, spread
from .style import Panel

_NEGLIGIBLE = 1e-10
_AMOUNTS = {"loading": LOADING, "mmol/g": "amount adsorbed (mmol/g)"}


class Theory(NamedTuple):
    """Curves from empty to full. `Ds` and `Dt` are in mean field."""

    mu: np.ndarray
    loading: np.ndarray
    inverse_gamma: np.ndarray
    Ds: np.ndarray
    Dt: np.ndarray


def theory(items: Sequence[Item]) -> Theory:
    """The curves of the model and lattice that these items share."""
    point = max((item.point for item in items), key=lambda point: point.nmax)
    n, shares = np.arange(point.nmax + 1), point.types.shares
    full = shares @ (np.isfinite(point.types.f).sum(axis=1) - 1)
    loadings = [item.point.loading for item in items]
    # Far below nmax, or below the cap of a model that has none, the full range would hide the data.
    roomy = all(item.point.p[-1] < _NEGLIGIBLE for item in items) and full > 2 * max(loadings)
    top = 1.1 * max(loadings) if roomy else max(0.998 * full, *loadings)
    targets = np.linspace(min(0.002 * top, *loadings), top, 300)
    steps = np.concatenate([np.diff(cost[np.isfinite(cost)]) for cost in costs(point)])
    low, high = np.full_like(targets, steps.min() - 50), np.full_like(targets, steps.max() + 50)
    for _ in range(50):
        mu = (low + high) / 2
        under = distributions(point, mu) @ n @ shares < targets
        low, high = np.where(under, mu, low), np.where(under, high, mu)
    _, variance, current = states(point, mu)
    with np.errstate(divide="ignore", invalid="ignore"):
        return Theory(mu, targets, variance / targets, current / targets, current / variance)


def filling(item: Item, curves: Theory | None = None, against: str = "") -> Any:
    """How full the lattice is, in the terms of the axis: at that item, or along its curves."""
    point, against = item.point, against or item.against
    mu, loading = (curves.mu, curves.loading) if curves else (point.mu, point.loading)
    if against == "loading":
        return loading
    if against == "mmol/g" and point.laboratory.cavity_mass:
        return 1000 * loading / point.laboratory.cavity_mass
    if against == "pressure" and "pressure" in item.entry:
        pressure = in_bar(item.entry["pressure"], item.entry["pressure_unit"])[0]
        return pressure * np.exp(mu - point.mu) if curves else pressure
    key = "model.henry" if against == "pressure" else "a host, or lattice.cavity_mass"
    raise AnalysisError(f"These results cannot be drawn against {against}. The input needs {key}.")


def filling_axis(axes: Axes, item: Item, against: str = "") -> None:
    if (against := against or item.against) == "pressure":
        is_relative = item.entry["pressure_unit"] == "p0"
        axes.set(
            xscale="log", xlabel="relative pressure $p/p_0$" if is_relative else "pressure (bar)"
        )
    else:
        axes.set(xlabel=_AMOUNTS[against], xlim=(0, None))


def distribution(items: Sequence[Item]) -> list[Panel]:
    return [partial(_distribution, *each) for each in _by_type(items)]


def potential(items: Sequence[Item]) -> list[Panel]:
    return [partial(_potential, *each) for each in _by_type(items)]


def isotherm(items: Sequence[Item]) -> list[Panel]:
    return [partial(_isotherm, _models(items, len(style.COLOURS)))]


def gamma(items: Sequence[Item]) -> list[Panel]:
    return [partial(_gamma, _models(items, len(style.COLOURS)))]


def occupancy_axis(axes: Axes, ylabel: str) -> None:
    axes.set(xlabel="particles in a cavity, $n$", ylabel=ylabel)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _models(items: Sequence[Item], most: int) -> list[Case]:
    # With types, the net says how many there are of each.
    keys = (
        "model.f",
        "model.nmax",
        "model.types",
        "model.temperature",
        "model.henry",
        *["lattice.net"] * any(any(i.point.types.names) for i in items),
    )
    return spread(group(items, lambda key: key.startswith(keys)), most, "models")


def _by_type(items: Sequence[Item]) -> list[tuple[Case, int]]:
    """A case for each type of each model."""
    found = []
    for label, members in _models(items, 6):
        for index, name in enumerate(members[0].point.types.names):
            found.append((Case(", ".join(filter(None, [name, label])), members), index))
    return spread(found, 6, "types")


def _loadings(case: Case) -> list[Item]:
    """One item for each of a few loadings, with a histogram if any has."""
    ranked = sorted(case.items, key=lambda item: "occupancy" in item.entry)
    chosen = {item.point.loading: item for item in ranked}
    return spread([chosen[loading] for loading in sorted(chosen)], 5)


def _distribution(case: Case, kind: int, axes: Axes) -> None:
    for index, item in enumerate(_loadings(case)):
        n, label = (
            np.flatnonzero(np.isfinite(item.point.types.f[kind])),
            f"{item.point.loading:.4g}",
        )
        p, histogram = (
            item.point.types.p[kind, n],
            estimate_in(item.entry, "occupancy", "histogram"),
        )
        if by_type := estimate_in(item.entry, "occupancy", "histogram_by_type"):
            histogram = Estimate(by_type.value[kind, n], by_type.error[kind, n])
        if histogram:
            axes.plot(n, p, color=style.COLOURS[index], linewidth=0.8)
            trusted = item.entry["occupancy"]["converged"]
            style.dots(axes, n, histogram, trusted, label=f"{label}, run", **style.look(index))
        else:
            axes.plot(n, p, label=label, markersize=3, **style.look(index))
    occupancy_axis(axes, "probability $p(n)$")
    axes.set_ylim(bottom=0)
    style.title(axes, case.label)
    style.legend(axes, "loading")


def _potential(case: Case, kind: int, axes: Axes) -> None:
    for index, item in enumerate(_loadings(case)):
        n = np.flatnonzero(np.isfinite(item.point.types.f[kind]))
        omega = costs(item.point)[kind, n] - item.point.mu * n
        label = f"{item.point.loading:.4g}"
        axes.plot(n, omega - omega.min(), label=label, markersize=3, **style.look(index))
    occupancy_axis(axes, r"grand potential $\Omega(n) - \min\,\Omega$ ($kT$)")
    style.title(axes, case.label)
    style.legend(axes, "loading")


def _isotherm(cases: list[Case], axes: Axes) -> None:
    # An empty or a full lattice has no finite pressure to scale the others by.
    firsts = [min(case.items, key=lambda item: abs(item.point.mu)) for case in cases]
    has_pressure = all(0 < item.entry.get("pressure", 0) < np.inf for item in firsts)
    amount = "mmol/g" if firsts[0].against == "mmol/g" else "loading"
    for case, item in zip(cases, firsts, strict=True):
        curves = theory(case.items)
        x = filling(item, curves, "pressure") if has_pressure else curves.mu
        axes.plot(x, filling(item, curves, amount), label=style.literal(case.label))
    axes.set(xlabel=r"chemical potential $\mu$ ($kT$)", ylabel=_AMOUNTS[amount], ylim=(0, None))
    if has_pressure:
        filling_axis(axes, firsts[0], "pressure")
    style.legend(axes)


def _gamma(cases: list[Case], axes: Axes) -> None:
    for case in cases:
        curves = theory(case.items)
        x = filling(case.items[-1], curves)
        axes.plot(x, curves.inverse_gamma, label=style.literal(case.label))
    filling_axis(axes, cases[0].items[0])
    axes.set(ylabel=r"inverse thermodynamic factor $1/\Gamma$", ylim=(0, None))
    style.legend(axes)
