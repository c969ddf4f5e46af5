"""Sort the points of several files into curves, and name each by what sets it apart."""

import json
import logging
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import yaml

from ..files.records import PointRecord, Results
from ..measures import Index, Per, Quantity, Tree
from ..reports.formats import format_setting, in_bar, printable, short_keys
from ..reports.reading import estimate_in, mean_field, membrane, result_of, species_label
from ..reports.results import results_of
from ..statistics.blocks import Estimate
from . import style

logger = logging.getLogger(__name__)

T = TypeVar("T")
MOST_PANELS = 6
MOST_CURVES = 5
_LONGEST_SETTING = 32


@dataclass(frozen=True, eq=False)
class Item:
    """A point, its results, the settings that made it, and its place in a file, if any."""

    point: PointRecord
    entry: Tree
    settings: dict[str, Any]
    results: Results | None
    index: int
    against: str = "loading"  # what stands for how full it is, on an axis
    species: Index = ()  # the species or the pair of a mixture that it stands for

    @property
    def guest(self) -> PointRecord:
        return self.point.guests[self.species[0]] if self.species else self.point

    def result(self, name: str) -> Tree:
        return result_of(self.entry, name, self.species)

    def estimate(self, name: str, key: str) -> Estimate | None:
        return estimate_in(self.entry, name, key, self.species)

    def mean_field(self, quantity: Quantity, name: str = "") -> Any:
        return mean_field(self.entry, quantity, name, self.species)


class Case(NamedTuple):
    label: str
    items: list[Item]


def items_of(points: Sequence[PointRecord], results: Results | None = None) -> list[Item]:
    document = (yaml.safe_load(results.input) if results else None) or {}
    shared = list(_flat({section: document.get(section, {}) for section in ("model", "lattice")}))
    items = []
    for index, (point, entry) in enumerate(zip(points, results_of(points)["points"], strict=True)):
        # A swept key names its species in lower case.
        settings = {key.lower() if key.lower() in point.swept else key: x for key, x in shared}
        settings |= point.swept | {"lattice.shape": point.shape}
        if membrane(entry) and "pressure" in entry:  # the drop says it in fewer words
            settings = {key: x for key, x in settings.items() if not is_filling(key)}
        settings["loading"] = _filling(entry)
        items.append(Item(point, entry, settings, results, index, entry["given"]))
    return items


def _filling(entry: Tree) -> float | str:
    """What points have in common: the loading, or the pressure if the input gave that."""
    amounts: Any = entry.get("loadings", entry["loading"])
    unit = words = ""
    if (sides := membrane(entry)) and "pressure" in entry:
        (amounts, unit), words = in_bar(sides["drops"], entry["pressure_unit"]), "drop "
    elif entry["given"] == "pressure":
        amounts, unit = in_bar(entry.get("pressures", entry["pressure"]), entry["pressure_unit"])
    if "species" not in entry:
        return f"{words}{np.sum(amounts):g} {unit}" if unit else amounts
    each = zip(amounts, entry["species"], strict=True)
    return words + " + ".join(f"{x:.4g} {unit}".strip() + f" {name}" for x, name in each)


def is_filling(key: str) -> bool:
    """Whether a setting says how full the lattice or its two sides are."""
    return key in ("loading", "composition") or key.endswith((".pressures", ".loadings"))


def _flat(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        key = f"{prefix}{name}"
        if isinstance(value, dict) and key not in ("lattice.net", "model.transition_state"):
            yield from _flat(value, f"{key}.")
        else:
            yield key, value


def group(items: Iterable[Item], by: Callable[[str], bool] = lambda key: True) -> list[Case]:
    """The items that agree in every setting whose key passes `by`, in order of loading."""
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        kept = {key: value for key, value in item.settings.items() if by(key)}
        groups.setdefault(json.dumps(kept, sort_keys=True), []).append(item)
    members = [sorted(each, key=lambda item: item.point.loading) for each in groups.values()]
    names = labels([{k: v for k, v in each[0].settings.items() if by(k)} for each in members])
    return [Case(*case) for case in zip(names, members, strict=True)]


def apart(items: list[Item]) -> list[Item]:
    """The items, with the file as one more setting if two files measured the same thing."""
    files = defaultdict(set)
    for item in items:
        for measure in item.point.measurements:
            files[json.dumps(item.settings, sort_keys=True), measure].add(item.results)
    if any(len(each) > 1 for each in files.values()):
        paths = {item: item.results.path for item in items if item.results}
        is_unique = len({path.stem for path in paths.values()}) == len(set(paths.values()))
        for item, path in paths.items():
            item.settings["file"] = path.stem if is_unique else str(path)
    return items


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
                number = f" #{long.index(text) + 1}" if long[1:] else ""
                text = f"{text[: _LONGEST_SETTING - 12]}…{number}"
            if each.get(key) is not None:
                part.append(_phrase(names[key], each[key], text, dimensions))
    return [", ".join(part) for part in parts]


def _phrase(name: str, value: Any, text: str, dimensions: bool) -> str:
    if name == "shape":
        return f"{len(value)}D ({text})" if dimensions else text if value[1:] else f"L = {text}"
    if name == "f":
        text = text.replace("**2", "²").replace("**3", "³").replace("*n", "n").replace("-", "−")
    if name in ("file", "boundary", "net", "crystal"):
        return printable(text)
    if name == "temperature":
        return f"{text} K"
    if name == "loading":
        return text if isinstance(value, str) else f"loading {text}"
    return f"{name} = {text}"


def spread(things: Sequence[T], most: int, what: str | None = None) -> list[T]:
    """At most so many, evenly spread. With `what`, the user is told of those left out."""
    if len(things) <= most:
        return list(things)
    if what:
        logger.warning("showing %d of %d %s; choose with --where", most, len(things), what)
    return [things[i] for i in np.linspace(0, len(things) - 1, most).round().astype(int)]


def unit(item: Item, name: str) -> str:
    """The unit for an axis label: nothing, in reduced units."""
    return f" ({name})" if item.point.units == "SI" else ""


def axis_label(quantity: Quantity, item: Item) -> str:
    return quantity.words + (f" ({name})" if (name := quantity.unit_at(item.entry)) else "")


def _split(case: Case, per: Per) -> list[Case]:
    """The diagonal of a matrix comes first, so that a species keeps its colour."""
    entry = case.items[0].entry
    return [
        Case(species_label(entry, index, per), [replace(i, species=index) for i in case.items])
        for index in sorted(per.indices(entry), key=lambda index: len(set(index)))
    ]


def each_species(cases: Iterable[Case]) -> list[Case]:
    return [
        Case(", ".join(filter(None, [name, case.label])), items)
        for case in cases
        for name, items in _split(case, Per.SPECIES)
    ]


def few(cases: list[Case]) -> list[Case]:
    """As many as there are colours; or two, where each will need panels of its own."""
    is_mixture = any(case.items[0].point.mixture for case in cases)
    return spread(cases, 2 if is_mixture else len(style.COLOURS), "cases")


def sheets(cases: list[Case], per: Per) -> list[tuple[str, list[Case]]]:
    """A title and the curves of each panel: a case a curve, or for a mixture a case a panel, with
    a curve for each species or pair."""
    if not (cases and (indices := per.indices(cases[0].items[0].entry))):
        return []
    return [(case.label, _split(case, per)) for case in cases] if any(indices) else [("", cases)]
