"""Sort the points of several files into curves, and name each by what sets it apart."""

import json
import logging
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import yaml

from ..files.records import PointRecord, Results
from ..reports.formats import format_setting, in_bar, printable, short_keys
from ..reports.results import Tree, estimate_in, findings
from .style import literal

logger = logging.getLogger(__name__)

T = TypeVar("T")
MOST_PANELS = 6
MOST_CURVES = 5
_LONGEST_SETTING = 32
LOADING = "loading (particles per cavity)"
_NAMES = {
    "model.c": "rate law $c$",
    "model.nu": "rate prefactor ν",
    "model.f": "free energy $f$",
    "model.nmax": "capacity of a cavity, nmax",
    "model.window": "free energy of a window",
    "lattice.shape": "lattice, in cells",
    "lattice.blocked": "share of closed windows",
    "lattice.surface.blocked": "share of closed entrances",
    "lattice.surface.rate": "factor on the rates at the surface",
    "transport.delta": "half the drop in loading, δ",
    "uptake.from": "loading before the step",
}


@dataclass(frozen=True, eq=False)
class Item:
    """A point, its findings, the settings that made it, and its place in a file, if any."""

    point: PointRecord
    entry: Tree
    settings: dict[str, Any]
    results: Results | None
    index: int
    against: str = "loading"  # what stands for how full it is, on an axis


class Case(NamedTuple):
    label: str
    items: list[Item]


def items_of(points: Sequence[PointRecord], results: Results | None = None) -> list[Item]:
    document = (yaml.safe_load(results.input) if results else None) or {}
    shared = dict(_flat({section: document.get(section, {}) for section in ("model", "lattice")}))
    items = []
    for index, (point, entry) in enumerate(zip(points, findings(points)["points"], strict=True)):
        settings = shared | point.swept | {"lattice.shape": point.shape, "loading": point.loading}
        if point.laboratory.by_pressure:  # then that is what points have in common
            settings["loading"] = "{:g} {}".format(
                *in_bar(entry["pressure"], entry["pressure_unit"])
            )
        if point.mixture:
            amounts, unit = point.mixture.loadings, ""
            if point.laboratory.by_pressure:
                amounts, unit = in_bar(entry["pressures"], entry["pressure_unit"])
            each = zip(amounts, point.mixture.names, strict=True)
            settings["loading"] = " + ".join(
                f"{x:.4g} {unit}".strip() + f" {name}" for x, name in each
            )
            if (
                drops := entry.get("transport", {}).get("drops")
            ) is not None and "pressures" in entry:
                drops, unit = in_bar(drops, entry["pressure_unit"])
                each = zip(drops, point.mixture.names, strict=True)
                settings["loading"] = "drop " + " + ".join(
                    f"{x:.3g} {unit} {name}" for x, name in each
                )
                settings.pop("transport.pressures", None)
        items.append(Item(point, entry, settings, results, index, entry["given"]))
    return items


def _flat(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        key = f"{prefix}{name}"
        if isinstance(value, dict) and key not in ("lattice.net", "model.transition_state"):
            yield from _flat(value, f"{key}.")
        else:
            yield key, value


def group(items: Iterable[Item], by: Callable[[str], bool]) -> list[Case]:
    """The items that agree in every setting whose key passes `by`, in order of loading."""
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        kept = {key: value for key, value in item.settings.items() if by(key)}
        groups.setdefault(json.dumps(kept, sort_keys=True), []).append(item)
    members = [sorted(each, key=lambda item: item.point.loading) for each in groups.values()]
    names = labels([{k: v for k, v in each[0].settings.items() if by(k)} for each in members])
    return [Case(*case) for case in zip(names, members, strict=True)]


def apart(items: Sequence[Item]) -> list[Item]:
    """The items, with the file as one more setting if two files measured the same thing."""
    seen: dict[Hashable, Results | None] = {}
    for item in items:
        for measure in item.point.measurements:
            key = json.dumps(item.settings, sort_keys=True), measure
            if seen.setdefault(key, item.results) is not item.results:
                return _with_files(items)
    return list(items)


def _with_files(items: Sequence[Item]) -> list[Item]:
    paths = {item.results.path for item in items if item.results}
    unique = len({path.stem for path in paths}) == len(paths)
    for item in items:
        if item.results:
            item.settings["file"] = item.results.path.stem if unique else str(item.results.path)
    return list(items)


def labels(settings: Sequence[dict[str, Any]]) -> list[str]:
    """For each of several settings, the fewest leading keys that tell it from the others."""
    keys: list[str] = []
    rows: list[tuple[str, ...]] = [()] * len(settings)
    for key in dict.fromkeys(key for each in settings for key in each):
        finer = [(*row, repr(each.get(key))) for row, each in zip(rows, settings, strict=True)]
        if len(set(finer)) > len(set(rows)):
            keys, rows = [*keys, key], finer
    dimensions = len({len(each.get("lattice.shape", ())) for each in settings}) > 1
    names = short_keys(keys)
    parts: list[list[str]] = [[] for _ in settings]
    for key in keys:
        texts = [format_setting(key, each.get(key)) for each in settings]
        long = [text for text in dict.fromkeys(texts) if len(text) > _LONGEST_SETTING]
        for part, each, text in zip(parts, settings, texts, strict=True):
            if text in long:
                text = f"{text[: _LONGEST_SETTING - 12]}…" + f" #{long.index(text) + 1}" * (
                    len(long) > 1
                )
            if each.get(key) is not None:
                part.append(_phrase(names[key], each[key], text, dimensions))
    return [", ".join(part) for part in parts]


def _phrase(name: str, value: Any, text: str, dimensions: bool) -> str:
    if name == "shape":
        return f"{len(value)}D ({text})" if dimensions else text if value[1:] else f"L = {text}"
    if name == "f":
        text = text.replace("**2", "²").replace("**3", "³").replace("*n", "n").replace("-", "−")
    if name in ("file", "species", "boundary", "net", "crystal"):
        return printable(text)
    if name == "temperature":
        return f"{text} K"
    if name == "loading":
        return text if isinstance(value, str) else f"loading {text}"
    return f"{name} = {text}"


def plain_name(key: str) -> str:
    """Of a key of the input, for an axis."""
    if key.startswith("composition."):
        return f"mole fraction of {literal(printable(key.partition('.')[2]))}"
    return _NAMES.get(key) or literal(printable(key))


def spread(things: Sequence[T], most: int, what: str | None = None) -> list[T]:
    """At most so many, evenly spread. With `what`, the user is told of those left out."""
    if len(things) <= most:
        return list(things)
    if what:
        logger.warning("showing %d of %d %s; choose with --where", most, len(things), what)
    return [things[i] for i in np.linspace(0, len(things) - 1, most).round().astype(int)]


def unit(items: Sequence[Item], name: str) -> str:
    """The unit for an axis label: nothing, in reduced units."""
    return f" ({name})" if items[0].point.units == "SI" else ""


def having(items: Sequence[Item], measure: str, key: str) -> list[Case]:
    """A case for each of a few points where the measure gave this quantity: a panel each."""
    chosen = [item for item in items if estimate_in(item.entry, measure, key)]
    return spread(group(chosen, lambda _: True), MOST_PANELS, f"points with {measure} {key}")


def curves(items: Sequence[Item], measure: str, key: str) -> list[tuple[str, list[Case]]]:
    """A title and a case a curve for each panel: all in one if few, else a curve a loading."""
    chosen = [item for item in items if estimate_in(item.entry, measure, key)]
    singles, panels = group(chosen, lambda _: True), group(chosen, lambda key: key != "loading")
    if len(singles) <= MOST_CURVES or len(panels) == len(singles):
        return [("", spread(singles, MOST_CURVES))] if singles else []
    return [
        (label, spread(group(members, lambda _: True), MOST_CURVES))
        for label, members in spread(panels, MOST_PANELS, f"cases with {measure} {key}")
    ]
