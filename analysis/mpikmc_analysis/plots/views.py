"""Share the points out among the panels that show a measure's curves."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from matplotlib.axes import Axes

from ..measures import Per, Quantity, Tree
from . import style
from .cases import MOST_CURVES, MOST_PANELS, Case, Item, each_species, group, sheets, spread
from .style import Panel


class View(NamedTuple):
    """What one panel shows: a quantity of the measure of that name, with a case a curve."""

    name: str
    quantity: Quantity
    cases: list[Case]

    @property
    def first(self) -> Item:
        return self.cases[0].items[0]

    def curves(self) -> Iterator[tuple[dict[str, Any], Item, Tree]]:
        """The colour, marker and label of each, its point, and its result."""
        for number, (label, (item, *_)) in enumerate(self.cases):
            look = style.look(item.species[0] if item.species else number)
            yield look | {"label": style.literal(label)}, item, item.result(self.name)


_Draw = Callable[[View, Axes], None]
_Titled = list[tuple[str, list[Case]]]


def together(points: list[Case], most: int = MOST_PANELS) -> _Titled:
    """A curve a species; for a pure guest a curve a point, or for many points a curve a loading."""
    items = [item for point in points for item in point.items]
    if items[0].point.mixture:
        return sheets(spread(points, most), Per.SPECIES)
    cases = group(items, lambda key: key != "loading")
    if len(points) <= MOST_CURVES or len(cases) == len(points):
        return [("", spread(points, MOST_CURVES))]
    cases = spread(cases, MOST_PANELS, "cases")
    return [(label, spread(group(members), MOST_CURVES)) for label, members in cases]


def alone(points: list[Case]) -> _Titled:
    """A panel for each species of a few points."""
    most = max(MOST_PANELS // len(points[0].items[0].point.guests), 1)
    return [(case.label, [case]) for case in each_species(spread(points, most, "points"))]


def panels(
    share: Callable[[list[Case]], _Titled],
    suffix: str = "",
    keep: Callable[[Item, Any], bool] = lambda item, value: True,
    heading: str | None = None,
) -> Callable[[_Draw], Callable[[Sequence[Item], str, Quantity], list[Panel]]]:
    """Turn a function that draws one view into one that an entry's `Figure` can name.

    It shows the points that have the quantity's key with that `suffix`, and that `keep` passes.
    `heading` is that of the legend.
    """

    def panel(draw: _Draw, view: View, title: str, axes: Axes) -> None:
        draw(view, axes)
        style.finish(axes, title, heading)

    def make(draw: _Draw, items: Sequence[Item], name: str, quantity: Quantity) -> list[Panel]:
        def has(item: Item) -> bool:
            found = item.estimate(name, quantity.key + suffix)
            return bool(found and keep(item, found.value))

        points = group(filter(has, items))
        return [
            partial(panel, draw, View(name, quantity, shown), title)
            for title, cases in (share(points) if points else ())
            if (shown := [case for case in cases if has(case.items[0])])
        ]

    return lambda draw: partial(make, draw)
