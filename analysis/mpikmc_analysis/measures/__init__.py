"""What the analysis knows of each measure: one entry, in a file of its name.

The entries are plain data, and import no other part of the analysis, nor NumPy. Estimators,
reports, plots and the model of the traffic all ask them, and list no measures of their own.
"""

import pkgutil
from collections.abc import Iterable
from importlib import import_module

from .common.entry import Column, Figure, Index, Measure, Per, Quantity, Section, Table, Tree
from .common.quantities import LOADING
from .common.sections import CORRELATIONS, FIRST_FIGURES, LAST_FIGURES, THEORY

__all__ = [
    "COEFFICIENTS",
    "FIGURES",
    "LOADING",
    "MEASURES",
    "SECTIONS",
    "THEORY",
    "Column",
    "Figure",
    "Index",
    "Measure",
    "Per",
    "Quantity",
    "Section",
    "Table",
    "Tree",
    "coefficients",
    "sources",
]

_FILES = [file.name for file in pkgutil.iter_modules(__path__) if not file.ispkg]
_ENTRIES = [import_module(f".{name}", __name__).MEASURE for name in _FILES]

MEASURES: dict[str, Measure] = {e.name: e for e in sorted(_ENTRIES, key=lambda e: e.position)}
SECTIONS: dict[str, Section] = {e.name: e for e in (THEORY, *MEASURES.values(), CORRELATIONS)}
COEFFICIENTS = {
    quantity.key: quantity
    for section in (*MEASURES.values(), CORRELATIONS)
    for quantity in section.coefficients
}

# The parts of each figure, with the name of the measure that asks for each.
FIGURES: dict[str, list[tuple[str, Figure]]] = {}
for _name, _figures in [
    ("", FIRST_FIGURES),
    *((name, measure.figures) for name, measure in MEASURES.items()),
    ("", LAST_FIGURES),
]:
    for _figure in _figures:
        FIGURES.setdefault(_figure.name, []).append((_name, _figure))


def coefficients(sections: Iterable[Section]) -> list[tuple[str, Quantity]]:
    """Those of each section with its name, in one order for all."""
    return [(s.name, q) for s in sections for q in COEFFICIENTS.values() if q in s.coefficients]


def sources(quantity: Quantity) -> list[str]:
    """The names of the sections that measure it, first those that do nothing else."""
    found = [s for s in SECTIONS.values() if s is not THEORY and quantity in s.quantities]
    return [section.name for section in sorted(found, key=lambda s: s.quantities[0] != quantity)]
