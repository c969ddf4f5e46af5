"""The coefficients against the size of the lattice, with the fit that gives their limit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..measures import Quantity
from ..reports.formats import format_estimate, format_setting
from ..statistics.blocks import Estimate
from ..statistics.finite_size import extrapolate, size_of, size_series
from . import style
from .cases import Case, Item, few, group, labels, sheets
from .diffusion import draw, headlines, named
from .style import Panel


def length(items: Sequence[Item]) -> list[Panel]:
    cases = group(map(_of_any_length, items))
    cases = [case for case in cases if len({item.point.shape for item in case.items}) > 1]
    return _panels([few(cases)], "L", (False, True))


def size(items: Sequence[Item]) -> list[Panel]:
    """Against 1/N, for periodic lattices that grow along all axes."""
    found = size_series([item.point for item in items])
    families = [[items[i] for i in indices] for variable, indices in found if variable == "N"]
    texts = labels([each[-1].settings for each in families])
    cases = [Case(*case) for case in zip(texts, families, strict=True)]
    # The slopes are small beside the gaps between series, so a few get a panel each.
    return _panels([few(cases)] if len(cases) > 3 else [[case] for case in cases], "N", (True,))


def _of_any_length(item: Item) -> Item:
    settings = {key: value for key, value in item.settings.items() if key != "lattice.shape"}
    section = format_setting("shape", item.point.shape[1:] or (1,))
    return replace(item, settings=settings | {"lattice.section": section})


def _panels(groups: list[list[Case]], variable: str, inverses: tuple[bool, ...]) -> list[Panel]:
    return [
        partial(_panel, title, lines, quantity, variable, is_inverse)
        for quantity in headlines([i for cases in groups for case in cases for i in case.items])
        for cases in groups
        for title, lines in sheets(cases, quantity.per)
        for is_inverse in inverses
    ]


def _panel(
    title: str, lines: list[Case], quantity: Quantity, variable: str, is_inverse: bool, axes: Axes
) -> None:
    def place(sizes: Any) -> Any:
        return 1 / sizes if is_inverse else sizes

    def x(item: Item) -> float:
        return place(size_of(item.point, variable))

    first, guides = lines[0].items[0], {}
    is_one_case, letter = len(lines) == 1 or first.species, "D" if quantity.symbol else "L"
    for index, (label, items) in enumerate(lines):
        label, colour = style.literal(label), style.look(index)["color"]
        found = draw(axes, items, quantity, x, index, label)
        for series in found:
            sizes = [size_of(item.point, variable) for item in series.items]
            if not (fit := extrapolate(sizes, list(map(Estimate, *series.estimate)))):
                continue
            least, most = fit.lengths[0], fit.lengths[-1]
            span = np.geomspace(least, 1e9 * least if is_inverse else most, 100)
            style.line(axes, place(span), fit.limit.value + fit.slope.value / span, colour)
            guides[rf"${letter}_\infty + a/{variable}$"] = "-"
            if is_inverse:
                words = rf"${letter}_\infty$ = {format_estimate(fit.limit)}" * (len(lines) < 3)
                style.star(axes, fit.limit, fit.good, colour, words)
        if is_one_case and found and (level := items[0].mean_field(quantity, found[-1].measure)):
            axes.axhline(level, color=colour if lines[1:] else style.GREY, linestyle="--", lw=1)
            guides["mean field"] = "--"
    for words, kind in sorted(guides.items()):
        style.guide(axes, kind, words)
    axes.set(xlabel=f"$1/{variable}$" if is_inverse else "length $L$ (cells)", xlim=(0, None))
    axes.set_ylabel(named([quantity], first))
    style.finish(axes, title)
