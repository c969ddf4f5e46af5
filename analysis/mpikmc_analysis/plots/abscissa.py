"""What points are drawn against, and the line that theory gives along it."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ..errors import AnalysisError
from ..estimators.meanfield import chemical_potential, states
from ..measures import MEASURES, Quantity
from ..measures.common.quantities import LOADING, LOADINGS
from ..reports.formats import format_setting, in_bar, printable
from ..reports.reading import membrane
from . import style
from .cases import Case, Item, group, is_filling, spread

WIDE_RANGE = 30  # the span of values above which an axis is logarithmic
AMOUNTS = {"loading": LOADING, "mmol/g": "amount adsorbed (mmol/g)"}
_NEGLIGIBLE = 1e-10
_NAMES = {
    "model.c": "rate law $c$",
    "model.nu": "rate prefactor ν",
    "model.f": "free energy $f$",
    "model.temperature": "temperature (K)",
    "model.nmax": "capacity of a cavity, nmax",
    "model.window": "free energy of a window",
    "lattice.shape": "lattice, in cells",
    "lattice.blocked": "share of closed windows",
    "lattice.surface.blocked": "share of closed entrances",
    "lattice.surface.rate": "factor on the rates at the surface",
} | {key: words for measure in MEASURES.values() for key, words in measure.settings.items()}

_Curves = dict[str, np.ndarray]


class Abscissa(NamedTuple):
    """`course` gives the x of a point's curves of theory, on an axis that has those."""

    place: Callable[[Item], float]
    label: str
    scale: str = "linear"
    course: Callable[[Item, _Curves], np.ndarray] | None = None
    ticks: tuple[str, ...] = ()  # at 0, 1, ..., for values that are no numbers
    left: float | None = None

    def apply(self, axes: Axes) -> None:
        axes.set(xlabel=self.label, xscale=self.scale, xlim=(self.left, None))
        if ticks := spread(list(enumerate(self.ticks)), 10):
            texts = [style.literal(x if len(x) < 20 else x[:18] + "…") for _, x in ticks]
            axes.set_xticks([at for at, _ in ticks], texts, rotation=25, ha="right")

    def theory(self, items: Sequence[Item], quantity: Quantity, name: str = "") -> np.ndarray:
        """[x or y, step]: from empty to full if there are such curves, or else through the points.
        `name` is that of a measure with a mean field of its own."""
        if not (self.course and quantity.theory in (curves := _curves(items))):
            return np.array(sorted((self.place(i), i.mean_field(quantity, name)) for i in items)).T
        direction = items[0].entry.get(name, {}).get("direction")
        factor = items[0].point.net.along["xyz".index(direction)] if direction else 1
        return np.array([self.course(items[-1], curves), factor * curves[quantity.theory]])

    def at_loadings(self, items: Sequence[Item], loadings: np.ndarray) -> np.ndarray:
        """Where those total loadings lie, going by the isotherm of the items."""
        if self.label.endswith(LOADING):
            return loadings
        if self.course:
            x, held = self.theory(items, LOADINGS)
            return np.interp(loadings, held, x)
        raise AnalysisError(
            "Measured data go by the total loading, and these results cannot be placed by that. "
            "Use --against loading, and --where to pick points that differ in it."
        )


def _curves(items: Sequence[Item]) -> _Curves:
    """Of the model and lattice that these items share, by key."""
    point = max((item.point for item in items), key=lambda point: point.nmax)
    full = point.types.shares @ (np.isfinite(point.types.f).sum(axis=1) - 1)
    loadings = [item.point.loading for item in items]
    # Far below nmax, or below the cap of a model that has none, the full range would hide the data.
    roomy = all(item.point.p[-1] < _NEGLIGIBLE for item in items) and full > 2 * max(loadings)
    top = 1.1 * max(loadings) if roomy else max(0.998 * full, *loadings)
    targets = np.linspace(min(0.002 * top, *loadings), top, 300)
    mu = chemical_potential(point, targets)
    _, variance, current = states(point, mu)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = {"inverse_gamma": variance / targets, "Ds": current / targets}
        return {"mu": mu, "loadings": targets, "Dt": current / variance} | ratios


def per_particle(item: Item, against: str) -> float:
    """What turns a loading into that amount."""
    if against != "mmol/g":
        return 1.0
    if mass := item.point.laboratory.cavity_mass:
        return 1000 / mass
    raise _cannot(against, "a host, or lattice.cavity_mass")


def _cannot(against: str, key: str) -> AnalysisError:
    return AnalysisError(f"These results cannot be drawn against {against}. The input needs {key}.")


def filling(items: Sequence[Item], against: str = "") -> Abscissa:
    """How full the lattice is; or, where only the shares of the species differ, the first's."""
    first, against = items[0].entry, against or items[0].against
    unit, has_sides = first.get("pressure_unit", ""), all(membrane(item.entry) for item in items)
    if has_sides:  # what drives the flow says more than the mean of the two sides
        against = "pressure" if unit else "loading"

    def amounts(item: Item) -> np.ndarray:
        if sides := membrane(item.entry) if has_sides else {}:
            return np.atleast_1d(in_bar(sides["drops"], unit)[0] if unit else sides["sides"][0])
        if against != "pressure":
            return item.point.loadings * per_particle(item, against)
        if "pressure" not in item.entry:
            raise _cannot(against, "model.henry")
        return np.atleast_1d(in_bar(item.entry.get("pressures", item.entry["pressure"]), unit)[0])

    def total(item: Item) -> float:
        return float(amounts(item).sum())

    def course(item: Item, curves: _Curves) -> np.ndarray:
        if against == "pressure":
            return total(item) * np.exp(curves["mu"] - item.point.mu)
        return curves["loadings"] * per_particle(item, against)

    every, is_pure = np.array(list(map(amounts, items))), "species" not in first
    totals, rounding = every.sum(axis=1), 1e-9 * abs(every).max()
    if not is_pure and np.ptp(totals) <= rounding < np.ptp(every[:, 0]):
        where = "gas" if against == "pressure" else "lattice"
        words = f"mole fraction of {style.literal(printable(first['species'][0]))} in the {where}"
        return Abscissa(lambda item: amounts(item)[0] / total(item), words)
    if has_sides:
        words = f"drop in pressure ({in_bar(0, unit)[1]})" if unit else "loading on the left"
        return Abscissa(total, words, _scale(totals))
    pressure = "relative pressure $p/p_0$" if unit == "p0" else "pressure (bar)"
    words = "total " * (not is_pure) + AMOUNTS.get(against, pressure)
    if against == "pressure":
        return Abscissa(total, words, "log", course if is_pure else None)
    return Abscissa(total, words, course=course, left=0) if is_pure else Abscissa(total, words)


CHEMICAL_POTENTIAL = Abscissa(
    lambda item: item.point.mu, r"chemical potential $\mu$ ($kT$)", course=lambda _, c: c["mu"]
)


def swept(items: Sequence[Item], key: str) -> Abscissa:
    values = {format_setting(key, item.settings[key]): item.settings[key] for item in items}
    words = _NAMES.get(key) or style.literal(printable(key))
    words = words.replace("composition.", "mole fraction of ")
    if all(isinstance(value, int | float) for value in values.values()):
        return Abscissa(lambda item: item.settings[key], words, _scale(list(values.values())))
    texts = tuple(values)
    return Abscissa(lambda i: texts.index(format_setting(key, i.settings[key])), words, ticks=texts)


def _scale(values: Any) -> str:
    return "log" if 0 < WIDE_RANGE * min(values) < max(values) else "linear"


def courses(
    items: Sequence[Item], by: Callable[[str], bool] = lambda key: True, against: str = ""
) -> tuple[Abscissa, list[Case]]:
    """The cases that differ in settings which pass `by`, against how full they are. Lone points
    with no curves of theory would show nothing there, and go against a swept number."""

    def cases(*varying: str) -> list[Case]:
        return group(items, lambda key: by(key) and not is_filling(key) and key not in varying)

    axis = filling(items, against)
    for key in items[0].point.swept if not axis.course and len(cases()) == len(items) else ():
        is_varied = len(cases(key)) < len(items) and all(key in item.settings for item in items)
        if is_varied and not is_filling(key):
            return swept(items, key), cases(key)
    return axis, cases()
