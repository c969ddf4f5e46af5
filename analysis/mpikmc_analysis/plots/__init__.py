"""Figures for whatever the files hold. Each kind of figure is a function from points to panels."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..errors import AnalysisError
from ..files.records import PointRecord, Results
from ..measures import FIGURES
from ..reports.formats import format_setting
from ..texts.measured import Measured
from . import diffusion, net, style
from .cases import Item, apart, items_of, spread
from .style import Panel

logger = logging.getLogger(__name__)

AGAINST = ("loading", "pressure", "mmol/g")
_THEORY = ("distribution", "potential", "isotherm", "gamma", "diffusion", "arrhenius")


def placed(files: Sequence[Results], against: str | None) -> list[Item]:
    """Their points, all to be drawn against one measure of how full they are."""
    items = apart([item for file in files for item in items_of(file.points, file)])
    if against not in (None, *AGAINST):
        raise AnalysisError(f"Cannot draw against {against!r}. Choose from {', '.join(AGAINST)}.")
    given = {item.against for item in items}
    against = against or (given.pop() if len(given) == 1 else "loading")
    return [replace(item, against=against) for item in items]


def plot_theory(points: Sequence[PointRecord], path: str | Path | None = None) -> dict[str, Figure]:
    """Equilibrium and mean field, with `path` as for `draw`."""
    items = items_of(points)
    return draw(items, path, [name for name in _THEORY if _figure(name, items)], (), None)


def plot_nets(points: Sequence[PointRecord], path: str | Path) -> Figure:
    """The net of each point, on one sheet."""
    style.check_format(path)
    figure = style.compose([panel for point in spread(points, 4) for panel in net.panels(point)])
    logger.info("wrote %s", style.save(figure, path))
    return figure


def draw(
    items: list[Item],
    path: str | PathLike[str] | None,
    names: Sequence[str],
    measured: Sequence[Measured],
    format: str | None,
) -> dict[str, Figure]:
    """The figures of those names, or all that there are data for.

    A `path` that ends in .png, .pdf or .svg gets them all on one sheet, which takes the file's name
    if it holds several. Any other is a folder, and gets a file a figure.
    """
    path = None if path is None else Path(path)
    sheet = path is not None and path.suffix[1:].isalpha() and not path.is_dir()
    if path and sheet:
        style.check_format(path, format)
    panels = _panels(items, names, measured)
    in_rows = {"crystal"}  # of four moments each
    if path and sheet and len(panels) > 1:
        order = sorted(panels, key=lambda name: name not in in_rows)
        in_rows = {path.stem} if order[0] in in_rows else set()
        panels = {path.stem: [panel for name in order for panel in panels[name]]}
    drawn = {name: style.compose(each, 4 * (name in in_rows)) for name, each in panels.items()}
    for name, figure in drawn.items():
        if path:
            target = path if sheet else path / f"{name}.{format or 'png'}"
            logger.info("wrote %s", style.save(figure, target))
    return drawn


def _panels(
    items: list[Item], names: Sequence[str], measured: Sequence[Measured]
) -> dict[str, list[Panel]]:
    if unknown := [name for name in names if name not in FIGURES]:
        raise AnalysisError(f"There is no figure {unknown[0]!r}. Choose from {', '.join(FIGURES)}.")
    if not items:
        raise AnalysisError("There are no points to plot yet. Wait for the first checkpoint.")
    units = {item.point.units for item in items}
    if len(units) > 1:
        raise AnalysisError("Some results are in SI units and some are reduced. Plot them apart.")
    if "SI" not in units and any(each.si for each in measured):
        raise AnalysisError(
            "The measured diffusivities have a unit, but the results are in reduced units. "
            "Run with a unit on lattice.spacing, such as 1.47 nm, and model.nu in 1/s."
        )
    if len({item.entry.get("species") for item in items}) > 1:
        raise AnalysisError(
            "A mixture is drawn only beside results for the same species. Plot it apart."
        )
    panels = {name: _figure(name, items, measured) for name in names or FIGURES}
    if missing := [name for name in names if not panels[name]]:
        offered = ", ".join(name for name in FIGURES if _figure(name, items))
        raise AnalysisError(f"These results hold nothing for {missing[0]}. They offer {offered}.")
    is_one_column = len({i.settings["loading"] for i in items}) == 1 and not items[0].point.mixture
    is_spread = any(panels.get(name) for name in ("length", "size", "sweep", "arrhenius"))
    if is_one_column and is_spread and not names and not measured:
        del panels["diffusion"]  # a single column of dots, which those figures spread out
    return {name: each for name, each in panels.items() if each}


def _figure(name: str, items: list[Item], measured: Sequence[Measured] = ()) -> list[Panel]:
    """The panels that the entries of the measures ask for."""
    if name == "diffusion":
        return diffusion.diffusion(items, measured)
    panels = []
    for measure, figure in FIGURES[name]:
        module, _, function = figure.draw.partition(".")
        arguments = (measure, figure.quantity) if figure.quantity else ()
        panels += getattr(import_module(f".{module}", __name__), function)(items, *arguments)
    return panels


def select(items: list[Item], where: Mapping[str, Any]) -> list[Item]:
    """The items whose settings have the given values. A key may drop its section."""
    if not isinstance(where, Mapping):
        raise AnalysisError(f"where={where!r} is no dict. Write it like {{'loading': 6.5}}.")
    for name, wanted in where.items():
        keys = {key for item in items for key in item.settings}
        name = "loading" if name == "pressure" else name  # whichever the input gave
        key = next((k for k in sorted(keys) if f".{k}".lower().endswith(f".{name}".lower())), None)
        if key is None:
            raise AnalysisError(
                f"Cannot select by {name!r}. Choose from {', '.join(sorted(keys))}."
            )
        texts = [_canonical(key, item.settings.get(key)) for item in items]
        if _canonical(key, wanted) not in texts:
            offered = "; ".join(dict.fromkeys(texts))
            raise AnalysisError(f"No point has {key} = {_canonical(key, wanted)}. Try: {offered}.")
        items = [i for i, text in zip(items, texts, strict=True) if text == _canonical(key, wanted)]
    return items


def _canonical(key: str, value: Any) -> str:
    """The same text for 6, 6.0 and "6", and for [15, 6], "[15,6]" and "15x6"."""
    with suppress(ValueError):
        value = float(f"{float(str(value)):.6g}")
    text = format_setting(key, value).replace(" ", "")
    is_extent = key.endswith(("shape", "tile"))
    return text.strip("[]").replace(",", "x").replace("×", "x") if is_extent else text
