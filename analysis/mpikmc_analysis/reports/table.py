"""The results for people: the tables of each measure, and of the fits across points."""

import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

from .. import measures
from ..measures import COEFFICIENTS, MEASURES, SECTIONS, THEORY, Table, Tree
from ..statistics.blocks import Estimate
from .formats import format_estimate, format_number, format_setting, printable
from .headings import key_columns, shared_setting
from .layout import Column, lay_out
from .reading import along, element, other_axes, species_label
from .theory import theory_tables

_MARKS = {
    "converged": ("*", "not converged: the error cannot be trusted yet; run for longer"),
    "finished": ("†", "not finished: the run is still going, or can go on with --resume"),
}
_LIMITS = {"L": "Infinite length, by a fit in 1/L", "N": "Infinite lattice, by a fit in 1/N"}
_USUAL_UNITS = ("", "m²/s")  # the first line names those


class Title(str):
    """A line that a terminal shows in bold."""


class _Block(NamedTuple):
    """A table with its cells. `results` has that of each row."""

    title: str
    keys: list[Column]
    columns: list[Column]
    results: list[Tree]


def table_lines(tree: Tree, width: int) -> Iterator[str]:
    if not tree["points"]:
        yield "No points yet."
        return
    shown: set[str] = set()
    for part in _parts(tree):
        if isinstance(part, str):
            yield from textwrap.wrap(part, width, subsequent_indent="  ", break_on_hyphens=False)
            continue
        marks = [
            "".join(mark for key, (mark, _) in _MARKS.items() if not result.get(key, True))
            for result in part.results
        ]
        shown.update(*marks)
        yield from ("", Title(part.title), *lay_out(part.keys, part.columns, marks, width))
    if notes := [f"{mark} {meaning}" for mark, meaning in _MARKS.values() if mark in shown]:
        yield from ("", *notes)


def _parts(tree: Tree) -> Iterator[_Block | str]:
    """The tables, and the notes between them."""
    entries = tree["points"]
    keys, legend = key_columns(entries)
    yield from (shared_setting(entries), *legend)
    if not any(name in entry for entry in entries for name in MEASURES):
        for table in _with_rows(theory_tables(entries), entries[0]):
            yield _block(table, keys, entries, entries)
    for name, section in SECTIONS.items():
        rows = [i for i, entry in enumerate(entries) if name in entry]
        if section is THEORY or not rows:
            continue
        chosen, results = [entries[i] for i in rows], [entries[i][name] for i in rows]
        tables = _with_rows(section.tables, chosen[0])
        # A run with no blocks yet has no keys, and gets its first table, empty.
        tables = [t for t in tables if _has(results, t.columns[0])] or tables[:1]
        directions = {result.get("direction", "x") for result in results}
        if len(directions) == 1 and directions != {"x"}:  # several are swept, and have a column
            tables[0] = tables[0]._replace(title=f"{tables[0].title} along {directions.pop()}")
        yield from (_block(table, _rows(keys, rows), chosen, results) for table in tables)
        yield from dict.fromkeys(printable(result.get("note") or "") for result in results)
        yield section.remark(results)
    for variable in _LIMITS:
        if limits := [e for e in _shown(tree, "extrapolations") if e["variable"] == variable]:
            yield _limits(keys, entries, limits)
    if energies := _shown(tree, "activation_energies"):
        yield _energies(keys, entries, energies)
        if any(each["p_value"] is not None and each["p_value"] < 0.01 for each in energies):
            yield "Some points miss the Arrhenius line. The errors of those energies are widened."


def _with_rows(tables: tuple[Table, ...], entry: Tree) -> list[Table]:
    return [table for table in tables if table.columns[0].quantity.per.indices(entry)]


def _has(results: list[Tree], column: measures.Column) -> bool:
    return any(column.quantity.key in result for result in results)


def _block(table: Table, keys: list[Column], entries: list[Tree], results: list[Tree]) -> _Block:
    """A row for each point, and in a mixture for each of its species or pairs."""
    first, per = entries[0], table.columns[0].quantity.per
    rows = [(i, index) for i in range(len(entries)) for index in per.indices(first)]
    keys = _rows(keys, [i for i, _ in rows])
    if any(index for _, index in rows):
        keys.append(Column("species", [species_label(entries[i], ix, per) for i, ix in rows]))

    def cells(column: measures.Column, axis: int | None = None) -> list[str]:
        key, rank = column.quantity.key, column.quantity.per.rank
        read = column.read or (lambda _, result: result.get(key))
        values = [element(read(entries[i], results[i]), index, rank) for i, index in rows]
        return [_cell(x if axis is None else along(x, axis), column.format) for x in values]

    columns = []
    for column in table.columns:
        if not column.quantity.per.indices(first):
            continue
        if column.is_by_axis:
            for axis in other_axes(entries):
                columns.append(Column(f"{column.heading} along {'xyz'[axis]}", cells(column, axis)))
        elif not column.is_optional or _has(results, column):
            columns.append(Column(column.heading, cells(column)))
    units = dict.fromkeys(column.quantity.unit_at(first) for column in table.columns)
    words = " and ".join(unit for unit in units if unit not in _USUAL_UNITS)
    title = f"{table.title}, in {words}" if words else table.title
    return _Block(title, keys, columns, [results[i] for i, _ in rows])


def _cell(value: Any, format: str) -> str:
    if isinstance(value, Estimate):
        return format_estimate(value)
    return format_number(value, format=format)


def _rows(columns: list[Column], rows: list[int]) -> list[Column]:
    return [Column(heading, [cells[i] for i in rows]) for heading, cells in columns]


def _shown(tree: Tree, kind: str) -> list[Tree]:
    return [fit for fit in tree.get(kind, []) if not COEFFICIENTS[fit["coefficient"]].is_echo]


def _coefficients(fits: list[Tree]) -> Column:
    def name(fit: Tree) -> str:
        short = COEFFICIENTS[fit["coefficient"]].short or fit["coefficient"]
        return f"{short} {printable(', '.join(fit.get('species', ())))}".strip()

    return Column("", list(map(name, fits)))


def _fit_keys(keys: list[Column], fits: list[Tree], *varying: str) -> list[Column]:
    others = [column for column in keys if column.heading not in varying]
    names = Column("measure", [fit["measure"].replace("_", " ") for fit in fits])
    return [*_rows(others, [fit["points"][0] for fit in fits]), names]


def _energies(keys: list[Column], entries: list[Tree], fits: list[Tree]) -> _Block:
    given = entries[0]["given"]
    fixed = "between fixed sides" if "sides" in fits[0] else f"at a fixed {given}"
    varying = ("loading", "mmol/g") if given == "pressure" else ("p (bar)", "p/p0")
    columns = [
        _coefficients(fits),
        Column("energy", [format_estimate(fit["energy"]) for fit in fits]),
        Column("mean field", [format_number(fit["mean_field"]) for fit in fits]),
        Column("prefactor", [format_estimate(fit["prefactor"]) for fit in fits]),
    ]
    title = f"Activation energies in kJ/mol, {fixed}"
    return _Block(title, _fit_keys(keys, fits, "T (K)", *varying), columns, fits)


def _limits(keys: list[Column], entries: list[Tree], fits: list[Tree]) -> _Block:
    variable, keys = fits[0]["variable"], _fit_keys(keys, fits, "shape")
    shapes = [
        format_setting("shape", ("∞", *shape[1:]))
        if variable == "L"
        else f"to {format_setting('shape', shape)}"
        for shape in (entries[fit["points"][-1]]["shape"] for fit in fits)
    ]
    if len(set(shapes)) > 1:
        keys.insert(-1, Column("shape", shapes))
    columns = [
        _coefficients(fits),
        Column("limit", [format_estimate(fit["limit"]) for fit in fits]),
        Column(variable, [f"{fit['sizes'][0]}–{fit['sizes'][-1]}" for fit in fits]),
        Column("χ²", [f"{fit['chi_squared']:.1f}" for fit in fits]),
        Column("p", [f"{fit['p_value']:.2f}" for fit in fits]),
    ]
    return _Block(_LIMITS[variable], keys, columns, fits)
