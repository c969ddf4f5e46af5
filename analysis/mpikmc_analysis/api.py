"""The functions for scripts and notebooks. Each takes a results file or what `load` made of it."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from .files.reader import load
from .files.records import Results
from .reports import report
from .reports.results import results_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Source = Results | str | PathLike[str]


def _loaded(source: Source) -> Results:
    return source if isinstance(source, Results) else load(Path(source))


def analyze(results: Source) -> dict[str, Any]:
    """All results under the keys of `analyze --json`, with NumPy arrays for lists of numbers.

    An estimate is a named tuple (value, error). What is undefined is NaN.
    """
    return results_of(_loaded(results).points)


def columns(results: Source) -> dict[str, np.ndarray]:
    """The columns of `analyze --csv`, one element a point; fit for pandas.DataFrame."""
    rows = report.rows(_loaded(results).points)
    table = {key: [row[key] for row in rows] for key in (rows[0] if rows else ())}
    return {key: _array(values) for key, values in table.items()}


def _array(values: list[Any]) -> np.ndarray:
    kinds = {type(value) for value in values}
    if kinds <= {int, float, type(None)}:
        return np.array(values, dtype=None if kinds == {int} else float)
    return np.array(values, dtype=None if len(kinds) == 1 else object)


def print_table(results: Source, file: TextIO | None = None) -> None:
    """Print the table of `mpikmc analyze`."""
    report.print_table(_loaded(results).points, file)


def plot(
    results: Source | Sequence[Source],
    path: str | PathLike[str] | None = None,
    *,
    figures: str | Sequence[str] = (),
    where: Mapping[str, Any] | None = None,
    measured: str | PathLike[str] | Sequence[str | PathLike[str]] = (),
    decimal: str | None = None,
    format: str | None = None,
    against: str | None = None,
) -> dict[str, "Figure"]:
    """The matplotlib figures of `mpikmc plot`, by name; saved too, if there is a `path`.

    `figures` picks some by name, and `where` picks points, as {"loading": 6.5}. `measured` names
    tables of measured diffusivities to lay over them; `decimal` is their "point" or "comma".
    `against` is "loading", "pressure" or "mmol/g", by default whichever the input gave.
    """
    from . import plots
    from .texts.measured import read_measured

    files = [_loaded(source) for source in _several(results)]
    species = [name for f in files for p in f.points[:1] if p.mixture for name in p.mixture.names]
    tables = [read_measured(table, decimal, species) for table in _several(measured)]
    data = [each for table in tables for each in table]
    items = plots.select(plots.placed(files, against), where or {})
    return plots.draw(items, path, _several(figures), data, format)


def _several(value: Any) -> list[Any]:
    return [value] if isinstance(value, Results | str | PathLike) else list(value)
