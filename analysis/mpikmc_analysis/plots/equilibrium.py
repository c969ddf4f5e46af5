"""p(n), Ω(n), the isotherm and Γ."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..estimators.meanfield import costs
from ..measures import Quantity, sources
from ..measures.common.quantities import GAMMA, HISTOGRAM, INVERSE_GAMMA, LOADINGS
from ..reports.reading import membrane
from ..statistics.blocks import Estimate
from . import style
from .abscissa import AMOUNTS, CHEMICAL_POTENTIAL, Abscissa, courses, per_particle
from .cases import MOST_CURVES, MOST_PANELS, Case, Item, each_species, few, group, sheets, spread
from .style import Panel

_OF_EQUILIBRIUM = "model.f", "model.nmax", "model.types", "model.temperature", "model.henry"
_OF_ONE_SPECIES = "composition.", "loading.", "pressure."


def distribution(items: Sequence[Item]) -> list[Panel]:
    return [partial(_distribution, *each) for each in _by_type(items)]


def potential(items: Sequence[Item]) -> list[Panel]:
    return [partial(_potential, *each) for each in _by_type(items)]


def isotherm(items: Sequence[Item]) -> list[Panel]:
    # An empty or a full lattice has no finite pressure to scale the others by.
    placed = [item for item in _at_rest(items) if 0 < item.entry.get("pressure", 0) < np.inf]
    if placed and all("pressure" in item.entry for item in items):
        return _panels(*courses(placed, _is_of_model(items), "pressure"), LOADINGS)
    pure = [item for item in _at_rest(items) if "species" not in item.entry]  # it has one μ
    return _panels(CHEMICAL_POTENTIAL, group(pure, _is_of_model(items)), LOADINGS) if pure else []


def gamma(items: Sequence[Item]) -> list[Panel]:
    if not (items := _at_rest(items)):
        return []
    found = courses(items, _is_of_model(items))
    return _panels(*found, GAMMA if GAMMA.per.indices(items[0].entry) else INVERSE_GAMMA)


def occupancy_axis(axes: Axes, ylabel: str) -> None:
    axes.set(xlabel="particles in a cavity, $n$", ylabel=ylabel)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _at_rest(items: Sequence[Item]) -> list[Item]:
    """A membrane between two gases has no one equilibrium."""
    return [item for item in items if not membrane(item.entry)]


def _is_of_model(
    items: Sequence[Item], shares: tuple[str, ...] = _OF_ONE_SPECIES
) -> Callable[[str], bool]:
    """With types, the net says how many there are of each."""
    has_types = any(any(item.point.types.names) for item in items)
    keys = *_OF_EQUILIBRIUM, *shares, *["lattice.net"] * has_types
    return lambda key: key.startswith(keys)


def _panels(axis: Abscissa, cases: list[Case], quantity: Quantity) -> list[Panel]:
    cases = [c for c in cases if axis.course or len(set(map(axis.place, c.items))) > 1]
    return [partial(_theory, axis, quantity, *each) for each in sheets(few(cases), quantity.per)]


def _theory(axis: Abscissa, quantity: Quantity, title: str, lines: list[Case], axes: Axes) -> None:
    amount = lines[0].items[0].against if quantity is LOADINGS else ""
    for index, (label, items) in enumerate(lines):
        x, y = axis.theory(items, quantity)
        look = style.look(index) | ({"marker": ""} if axis.course else {"markersize": 3})
        axes.plot(x, y * per_particle(items[0], amount), label=style.literal(label), **look)
    axis.apply(axes)
    axes.set(ylabel=AMOUNTS.get(amount, quantity.words), ylim=(min(0, axes.get_ylim()[0]), None))
    style.finish(axes, title)


def _by_type(items: Sequence[Item]) -> list[tuple[Case, int]]:
    """A case for each type and species of each model."""
    items, found = _at_rest(items), []
    models = group(items, _is_of_model(items, ()))
    for label, members in each_species(spread(models, MOST_PANELS, "models")):
        ranked = sorted(members, key=lambda item: any(n in item.entry for n in sources(HISTOGRAM)))
        chosen = {item.guest.loading: item for item in ranked if np.isfinite(item.guest.mu)}
        few = spread([chosen[loading] for loading in sorted(chosen)], MOST_CURVES)
        for index, name in enumerate(members[0].point.types.names if few else ()):
            found.append((Case(", ".join(filter(None, [name, label])), few), index))
    return spread(found, MOST_PANELS, "types")


def _histogram(item: Item, kind: int, n: np.ndarray) -> tuple[Estimate, bool] | None:
    """As measured, and whether it has converged. None is kept by both type and species."""
    has_types = len(item.point.types.names) > 1
    key = HISTOGRAM.key + "_by_species" * bool(item.species) + "_by_type" * has_types
    for name in sources(HISTOGRAM):
        if found := item.estimate(name, key):
            own = (np.atleast_2d(each)[kind, n] for each in found)
            return Estimate(*own), item.entry[name]["converged"]
    return None


def _distribution(case: Case, kind: int, axes: Axes) -> None:
    for index, item in enumerate(case.items):
        types, label = item.guest.types, f"{item.guest.loading:.4g}"
        n = np.flatnonzero(np.isfinite(types.f[kind]))
        if measured := _histogram(item, kind, n):
            axes.plot(n, types.p[kind, n], color=style.COLOURS[index], linewidth=0.8)
            style.dots(axes, n, *measured, label=f"{label}, run", **style.look(index))
        else:
            axes.plot(n, types.p[kind, n], label=label, markersize=3, **style.look(index))
    occupancy_axis(axes, "probability $p(n)$")
    axes.set_ylim(bottom=0)
    style.finish(axes, case.label, "loading")


def _potential(case: Case, kind: int, axes: Axes) -> None:
    for index, guest in enumerate(item.guest for item in case.items):
        n = np.flatnonzero(np.isfinite(guest.types.f[kind]))
        omega, label = costs(guest)[kind, n] - guest.mu * n, f"{guest.loading:.4g}"
        axes.plot(n, omega - omega.min(), label=label, markersize=3, **style.look(index))
    occupancy_axis(axes, r"grand potential $\Omega(n) - \min\,\Omega$ ($kT$)")
    style.finish(axes, case.label, "loading")
