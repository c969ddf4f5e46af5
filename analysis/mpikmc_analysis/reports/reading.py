"""Read the results of a point: for a pure guest, or for one species or pair of a mixture."""

from typing import Any

import numpy as np

from ..measures import SECTIONS, Index, Per, Quantity, Tree
from ..measures.common.columns import in_mean_field
from ..statistics.blocks import Estimate
from .formats import printable


def element(value: Any, index: Index, rank: int) -> Any:
    """Of a value with that many axes of species; of a matrix, a species has the diagonal element.
    What is missing, or a single number, is the same for all."""
    if isinstance(value, Estimate):
        return Estimate(*(element(each, index, rank) for each in value))
    found = np.asarray(value)[(index * 2)[:rank]] if index and rank and np.ndim(value) else value
    return found.item() if isinstance(found, np.generic) else found


def result_of(entry: Tree, name: str, index: Index) -> Tree:
    """The section of that name, as if the species or pair were alone."""

    def own(tree: Tree) -> Tree:
        return {
            key: own(x) if isinstance(x, dict) else element(x, index, SECTIONS[name].rank(key))
            for key, x in tree.items()
        }

    return own(entry.get(name, {}))


def estimate_in(entry: Tree, name: str, key: str, index: Index = ()) -> Estimate | None:
    """The estimate at entry[name][key], if it has a value."""
    found = element(entry.get(name, {}).get(key), index, SECTIONS[name].rank(key))
    return found if isinstance(found, Estimate) and np.isfinite(found.value).any() else None


def mean_field(entry: Tree, quantity: Quantity, name: str = "", index: Index = ()) -> Any:
    """Along x, or as the measure of that name has it. NaN if there is none."""
    return element(in_mean_field(quantity, entry, entry.get(name, {})), index, quantity.per.rank)


def along(values: Any, axis: int) -> Any:
    """From [..., axis], if the lattice has it."""
    if isinstance(values, Estimate):
        return Estimate(*(along(each, axis) for each in values))
    return values[..., axis][()] if np.ndim(values) and axis < values.shape[-1] else np.nan


def other_axes(entries: list[Tree]) -> list[int]:
    """Those along which mean field is not what it is along x."""
    pairs = [(x, e["mean_field"][key]) for e in entries for key, x in e["mean_field_axes"].items()]
    return [
        axis
        for axis in range(3)
        if any(np.any(abs(along(each, axis) - x) > 1e-6 * x) for each, x in pairs)
    ]


def membrane(entry: Tree) -> Tree:
    """The result of a measure between two given gases, if any. The point lies between those."""
    return next((entry[name] for name in SECTIONS if "sides" in entry.get(name, ())), {})


def species_of(entry: Tree, index: Index) -> list[str]:
    return [entry["species"][a] for a in index]


def species_label(entry: Tree, index: Index, per: Per) -> str:
    return printable((" / " if per is Per.UNLIKE_PAIR else ", ").join(species_of(entry, index)))
