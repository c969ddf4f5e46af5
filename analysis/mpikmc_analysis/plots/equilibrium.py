"""p(n), Ω(n), the isotherm and 1/Γ; and the theory curves that other figures draw."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..estimators.meanfield import costs, distributions, states
from ..estimators.statistics import Estimate
from ..reports.findings import estimate_in
from . import style
from .cases import Case, Item, group, spread
from .style import Panel

LOADING = r"loading $\langle n \rangle$"
_NEGLIGIBLE = 1e-10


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


def distribution(items: Sequence[Item]) -> list[Panel]:
    return [partial(_distribution, *each) for each in _by_type(items)]


def potential(items: Sequence[Item]) -> list[Panel]:
    return [partial(_potential, *each) for each in _by_type(items)]


def isotherm(items: Sequence[Item]) -> list[Panel]:
    return [partial(_isotherm, _models(items, len(style.COLOURS)))]


def gamma(items: Sequence[Item]) -> list[Panel]:
    return [partial(_gamma, _models(items, len(style.COLOURS)))]


def occupancy_axis(axes: Axes, ylabel: str) -> None:
    axes.set(xlabel="$n$", ylabel=ylabel)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _models(items: Sequence[Item], most: int) -> list[Case]:
    # With types, the net says how many there are of each.
    keys = (
        "model.f",
        "model.nmax",
        "model.types",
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
    occupancy_axis(axes, "$p(n)$")
    axes.set_ylim(bottom=0)
    style.title(axes, case.label)
    style.legend(axes, LOADING)


def _potential(case: Case, kind: int, axes: Axes) -> None:
    for index, item in enumerate(_loadings(case)):
        n = np.flatnonzero(np.isfinite(item.point.types.f[kind]))
        omega = costs(item.point)[kind, n] - item.point.mu * n
        label = f"{item.point.loading:.4g}"
        axes.plot(n, omega - omega.min(), label=label, markersize=3, **style.look(index))
    occupancy_axis(axes, r"$\Omega(n) - \min\,\Omega$ ($kT$)")
    style.title(axes, case.label)
    style.legend(axes, LOADING)


def _isotherm(cases: list[Case], axes: Axes) -> None:
    for case in cases:
        curves = theory(case.items)
        axes.plot(curves.mu, curves.loading, label=style.literal(case.label))
    axes.set(xlabel=r"chemical potential $\mu$ ($kT$)", ylabel=LOADING, ylim=(0, None))
    style.legend(axes)


def _gamma(cases: list[Case], axes: Axes) -> None:
    for case in cases:
        curves = theory(case.items)
        axes.plot(curves.loading, curves.inverse_gamma, label=style.literal(case.label))
    axes.set(xlabel=LOADING, ylabel=r"$1/\Gamma$", xlim=(0, None), ylim=(0, None))
    style.legend(axes)
