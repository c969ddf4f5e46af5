"""A user's own measured diffusivities, from a small table, to lay over a plot."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import AnalysisError
from ..statistics.blocks import Estimate
from .spreadsheet import Table, read_table
from .text import one_line

logger = logging.getLogger(__name__)

_LOADING = r"load|occup|^\W*n\b|per cav|per cage"
_NOT_PER_CAVITY = r"\b(m?mol|[mk]?g|cm3|cc|ml|wt|uc|unit ?cell|theta|fraction(al)?)\b|θ|%"
_ERROR = r"err|sigma|std|\bs\.?[de]\b|uncert|[±σΔ]|\+/?-"
_NAMES = {
    "Dms": r"D[ _]?\{?(ms|0|c)(?![a-z0-9])|maxwell|corrected",
    "Ds": r"D[ _]?\{?s(?![a-z])|self",
    "Dt": r"D[ _]?\{?t(?![a-z])|transport|fick",
}
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "μm": 1e-6, "um": 1e-6, "nm": 1e-9}
_LENGTHS |= {"å": 1e-10, "a": 1e-10}
_TIMES = {"s": 1.0, "ms": 1e-3, "μs": 1e-6, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
_UNIT = re.compile(
    rf"(?<![^\W\d_])({'|'.join(_LENGTHS)})(?:\^|\*\*)?2"
    rf"(?: ?[/_] ?({'|'.join(_TIMES)})\b|[ .·*]?({'|'.join(_TIMES)})\^?-1)"
)
_POWER = re.compile(r"(?:\b1e|10(?:\^|\*\*|(?=-)))\{?([+-]?\d{1,2})\}?")
_EXAMPLE = "A header such as  loading, Ds (m²/s), Ds error, Dt (m²/s)  is understood."


class Measured(NamedTuple):
    """One coefficient against loading. `si` says that the file gave a unit: it is now m²/s."""

    source: str
    name: str
    loading: np.ndarray
    estimate: Estimate
    si: bool
    species: str = ""  # of a mixture, if the heading names one


def read_measured(
    path: str | Path, decimal: str | None = None, species: Sequence[str] = ()
) -> list[Measured]:
    """The columns Ds, Dt and Dms of a table, with the errors that name or follow them."""
    table, owners = _without_species(read_table(path, decimal), species)
    loading = _loading_column(table)
    values, errors = _diffusivity_columns(table, loading, owners)
    columns = [*values, *errors.values()]
    loadings, *numbers = table.numbers([loading], optional=columns).T
    data = dict(zip(columns, numbers, strict=True))
    found = []
    for column, name in values.items():
        factor = _unit(table, column)
        value, error = data[column] * (factor or 1), np.full(len(loadings), np.nan)
        if (beside := errors.get(column)) is not None:
            scale = (
                value / 100 if "%" in table.name(beside) else _unit(table, beside) or factor or 1
            )
            error = np.abs(data[beside] * scale)
        if (value <= 0).any() or (loadings < 0).any():
            raise AnalysisError(
                f"{table.source}: {name} must be positive and the loading not negative. "
                "Give D itself, not its logarithm, and leave unknown values empty."
            )
        known = np.isfinite(value)
        estimate = Estimate(value[known], error[known])
        source = one_line(Path(path).stem, 24)
        found.append(
            Measured(source, name, loadings[known], estimate, bool(factor), owners[column])
        )
    return found


def _without_species(table: Table, species: Sequence[str]) -> tuple[Table, dict[int, str]]:
    """The table with their names taken out of its header, and the one that each column had."""
    names = "|".join(map(re.escape, sorted(species, key=len, reverse=True))) or "(?!)"
    word = re.compile(rf"(?<![^\W_])(?:{names})(?![^\W_]|\^)")
    owners = {c: next(iter(word.findall(table.name(c))), "") for c in table.numeric}
    header = (row._replace(cells=tuple(word.sub("", x) for x in row.cells)) for row in table.header)
    return replace(table, header=tuple(header)), owners


def _diffusivity_columns(
    table: Table, loading: int, owners: dict[int, str]
) -> tuple[dict[int, str], dict[int, int]]:
    """The coefficient in each column of values, and the column of its errors."""
    names = {
        column: next((n for n, w in _NAMES.items() if re.search(w, table.name(column), re.I)), "")
        for column in table.numeric
        if column != loading
    }
    doubts = [column for column in names if re.search(_ERROR, table.name(column), re.I)]
    values = {column: name for column, name in names.items() if name and column not in doubts}
    if not values:
        raise AnalysisError(f"{table.source} has no column named Ds, Dt or Dms. {_EXAMPLE}")
    errors = {}
    for column in doubts:
        named = [c for c in values if names[column] in (values[c], "")]
        named = [c for c in named if owners[column] in (owners[c], "")]
        if column - 1 in named:
            errors[column - 1] = column
        elif len(named) == 1 and (names[column] or owners[column]):
            errors[named[0]] = column
    for column in sorted(names.keys() - values.keys() - set(errors.values())):
        logger.warning("%s: ignored column %d, %r", table.source, column + 1, table.name(column))
    return values, errors


def _loading_column(table: Table) -> int:
    found = [c for c in table.find(_LOADING) if not re.search(_ERROR, table.name(c), re.I)]
    usable = [c for c in found if not re.search(_NOT_PER_CAVITY, table.name(c), re.I)]
    if len(usable) != 1:
        raise AnalysisError(
            f"{table.source} needs one column named loading, in particles per cavity. {_EXAMPLE}"
        )
    return usable[0]


def _unit(table: Table, column: int) -> float | None:
    """What turns the column into m²/s, or None if its heading gives no unit."""
    heading = table.name(column).lower()
    unit, power = _UNIT.search(heading), _POWER.search(heading)
    rest = re.sub("|".join([*_NAMES.values(), _ERROR]), "", heading, flags=re.I)
    if (not unit and re.search(r"[\d/]", rest)) or re.search(r"\b(log|ln|lg)", rest):
        raise AnalysisError(
            f"{table.source}: cannot read the unit of {table.name(column)!r}. "
            "Give D in m²/s, cm²/s, nm²/ns or the like, with any factor written as 1e-12."
        )
    if not unit:
        return None
    factor = _LENGTHS[unit[1]] ** 2 / _TIMES[unit[2] or unit[3]]
    if power and int(power[1]) > 0 and factor < 1e-12:
        raise AnalysisError(
            f"{table.source}: the factor in {table.name(column)!r} could multiply D or its unit. "
            "Give the values without a factor."
        )
    # In m²/s or cm²/s, "D × 10^12" and "D / 10^-12" can only mean the same.
    return factor * 10.0 ** -abs(int(power[1])) if power else factor
