"""The parts of a measure's entry."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

Tree = dict[str, Any]
Index = tuple[int, ...]  # of a species or a pair; () for a pure guest, whose results have no axis


class Per(Enum):
    """What a quantity has one value for. In a mixture, those are its first axes."""

    POINT = auto()
    PURE_GUEST = auto()  # a mixture has a matrix in its place
    SPECIES = auto()
    PAIR = auto()  # a symmetric matrix
    ORDERED_PAIR = auto()
    UNLIKE_PAIR = auto()  # a ratio of two species

    @property
    def rank(self) -> int:
        return {Per.POINT: 0, Per.PURE_GUEST: 0, Per.SPECIES: 1}.get(self, 2)

    def indices(self, entry: Tree) -> list[Index]:
        """Of the values that differ, at that point."""
        if not (species := range(len(entry.get("species", ())))):
            return [()] * (self.rank < 2)
        distinct = {
            Per.PURE_GUEST: iter(()),
            Per.PAIR: itertools.combinations_with_replacement(species, 2),
            Per.UNLIKE_PAIR: itertools.combinations(species, 2),
        }
        return list(distinct.get(self, itertools.product(species, repeat=self.rank)))


class Quantity(NamedTuple):
    """A key of the results, and what is done with it."""

    key: str
    per: Per = Per.SPECIES
    words: str = ""  # on an axis
    unit: str = ""  # in SI; {pressure} stands for the unit of the pressures
    symbol: str = ""  # in a legend, where it shares a panel with others of its unit
    short: str = ""  # in a table, if not the key
    theory: str = ""  # the key of its value in mean field
    has_ratio: bool = False  # to mean field, under the key KEY_over_mean_field
    has_limit: bool = False  # for an infinite lattice
    has_energy: bool = False  # of activation
    is_drawn: bool = False  # in the figure `diffusion`
    is_echo: bool = False  # another coefficient times a known factor, so its fits are not shown
    is_reciprocal: bool = False  # of what was measured, so that a large error says nothing

    def unit_at(self, entry: Tree) -> str:
        """Nothing, in reduced units."""
        pressure = entry.get("pressure_unit", "exp μ")
        return self.unit.format(pressure=pressure) if entry["units"] == "SI" else ""


class Column(NamedTuple):
    heading: str
    quantity: Quantity
    read: Callable[[Tree, Tree], Any] | None = None  # from the point and the section, for its key
    format: str = ""  # of a plain number; by default four digits
    is_optional: bool = False  # left out if no point has it
    is_by_axis: bool = False  # a column for each axis that is unlike x; the last axis of its value


class Table(NamedTuple):
    """Shown where the results have its first quantity, which also says what its rows are."""

    title: str
    columns: tuple[Column, ...]


class Figure(NamedTuple):
    """Panels of the figure of that name. `draw` names a function in `plots/`, which is loaded only
    to plot. It takes the points, and with a `quantity` also the measure's name and that."""

    name: str
    draw: str
    quantity: Quantity | None = None


@dataclass(frozen=True, eq=False)
class Section:
    """A part of a point's results, under the key `name`."""

    name: str
    coefficients: tuple[Quantity, ...] = ()  # the main results, the foremost first
    details: tuple[Quantity, ...] = ()  # other keys with axes of species, if no column or figure
    tables: tuple[Table, ...] = ()
    figures: tuple[Figure, ...] = ()
    remark: Callable[[list[Tree]], str] = lambda results: ""  # under the tables, on all points
    bias: Callable[[Tree], float] = lambda result: 0.0  # a share that the errors leave out

    @cached_property
    def quantities(self) -> tuple[Quantity, ...]:
        shown = [column.quantity for table in self.tables for column in table.columns]
        shown += [figure.quantity for figure in self.figures if figure.quantity]
        return (*self.coefficients, *self.details, *shown)

    def rank(self, key: str) -> int:
        """How many axes of species a key has in a mixture."""
        return next((each.per.rank for each in self.quantities if each.key == key), 0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Measure(Section):
    estimator: str  # the module of `estimators/` that has its `evaluate`
    position: int  # among the measures, in tables and in the CSV
    series: dict[str, int] = field(default_factory=dict)  # their axes of species, if not one
    settings: dict[str, str] = field(default_factory=dict)  # input keys, as an axis names them
    # What crosses a cut between slabs, for `traffic.py`:
    layers: int = 1  # of a cavity: its count, and that of its labelled particles
    samples_across: bool = False  # each sample passes a plane on
    has_tags: bool = False  # tagged particles cross at once, and look at their neighbours
