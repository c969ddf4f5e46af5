"""Results as JSON, as flat rows and CSV, and as a table for people."""

import csv
import math
import shutil
import sys
from collections.abc import Mapping, Sequence
from typing import Any, TextIO

import numpy as np

from ..files.records import SIMPLE, PointRecord
from ..measures import SECTIONS, THEORY, Tree, sources
from ..measures.common.quantities import DS_AXES
from ..statistics.blocks import Estimate
from .formats import format_setting
from .reading import along, element, estimate_in, species_of
from .results import results_of
from .table import Title, table_lines

_ASCII = str.maketrans(
    {"±": "+-", "─": "-", "–": "-", "−": "-", "×": "x", "†": "+", "²": "2", "∞": "inf"}
    | {"Γ": "Gamma", "δ": "delta", "μ": "mu", "χ": "chi", "Đ": "D"}
)


def summary(points: Sequence[PointRecord]) -> dict[str, Any]:
    """The results in JSON's own types. What is undefined is None, never NaN."""
    return jsonable(results_of(points))


def jsonable(item: Any) -> Any:
    """A tree of Estimates, arrays and plain values, in JSON's own types."""
    if isinstance(item, Estimate):
        if np.ndim(item.value) == 0 and not math.isfinite(item.value):
            return None
        item = item._asdict()
    if isinstance(item, np.ndarray | np.generic):
        item = item.tolist()
    if isinstance(item, Mapping):
        return {str(key): jsonable(value) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [jsonable(value) for value in item]
    return None if isinstance(item, float) and not math.isfinite(item) else item


def print_table(points: Sequence[PointRecord], file: TextIO | None = None) -> None:
    """Print the results beside mean field; for points without measurements, the theory."""
    print_results(results_of(points), file)


def print_results(tree: Tree, file: TextIO | None = None) -> None:
    file = file or sys.stdout
    terminal = file.isatty()
    width = min(shutil.get_terminal_size().columns, 100) if terminal else 100
    lines = list(table_lines(tree, width))
    text = "\n".join(lines)
    try:
        text.encode(file.encoding or "utf-8")
    except UnicodeEncodeError:
        print(text.translate(_ASCII).encode("ascii", "replace").decode(), file=file)
        return
    if not terminal:
        print(text, file=file)
        return
    from rich.console import Console

    console = Console(file=file)
    for line in lines:
        console.out(line, style="bold" if isinstance(line, Title) else None, highlight=False)


def rows(points: Sequence[PointRecord]) -> list[dict[str, Any]]:
    """One flat row a point, with every result that is a single number, under its dotted JSON key.

    The error of `self.Ds` is `self.Ds_error`. Its limit at infinite size, `self.Ds_infinite`, is
    in the row of every point that it was sought from.
    """
    tree = results_of(points)
    flat = [_row(entry) for entry in tree["points"]]
    for limit in reversed(tree.get("extrapolations", [])):  # one in 1/L outranks one in 1/N
        key = f"{_key_of(limit)}_infinite"
        for index in limit["points"]:
            flat[index] |= _cells(key, limit["limit"])
            flat[index] |= {f"{key}_{fact}": limit[fact] for fact in ("p_value", "converged")}
    for fit in tree.get("activation_energies", []):
        for index in fit["points"]:
            key = f"{_key_of(fit)}_activation_energy"
            flat[index] |= _cells(key, fit["energy"])
    keys = dict.fromkeys(key for row in flat for key in row)
    return [{key: jsonable(row.get(key)) for key in keys} for row in flat]


def _key_of(fit: Tree) -> str:
    return ".".join([fit["measure"], fit["coefficient"], *fit.get("species", ())])


def write_csv(points: Sequence[PointRecord], file: TextIO) -> None:
    table = rows(points)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerows([map(_csv_cell, row) for row in table[:1]])
    writer.writerows(map(_csv_cell, row.values()) for row in table)


def _row(entry: Tree) -> dict[str, Any]:
    settings = entry["swept"] | {"loading": entry["loading"], "shape": entry["shape"]}
    row: dict[str, Any] = {
        key: value if np.isscalar(value) else format_setting(key, value).replace("×", "x")
        for key, value in settings.items()
    }
    row |= {"length": entry["shape"][0]}

    def add(prefix: str, value: Any, rank: int) -> None:
        """Each number under its key, with the names of its species: Ds.CO2 or fick.CO2.CH4."""
        is_array = np.ndim(value.value if isinstance(value, Estimate) else value) > 0
        for index in np.ndindex(*[len(entry["species"])] * rank if is_mixture and is_array else ()):
            key = ".".join([prefix, *species_of(entry, index)])
            row.update(_cells(key, element(value, index, rank)))

    def add_own(*keys: str) -> None:
        for key in (key for key in keys if key in entry):
            add(key, entry[key], THEORY.rank(key))

    is_mixture = "species" in entry
    add_own("loadings", "boundary", "nmax", "units", "mu", "gamma")
    for name, section in SECTIONS.items():
        for key, value in entry.get(name, {}).items():
            add(f"{name}.{key}", value, section.rank(key))
    add_own("temperature", "pressure", "pressures", "pressure_unit", "mmol_per_g")
    if "crystal" in entry:
        row |= {key: entry[key] for key in ("crystal", "cavities")}
    if "flaws" in entry:
        row |= {f"flaws.{key}": value for key, value in entry["flaws"].items() if key != "paths"}
    if entry["net"] not in SIMPLE:
        row |= {key: entry[key] for key in ("net", "cavities", "parts")}
        row |= {f"types.{each['name']}.loading": each["loading"] for each in entry.get("types", ())}
        by_axis = {f"{THEORY.name}.{key}": x for key, x in entry["mean_field_axes"].items()}
        for name in sources(DS_AXES):
            by_axis |= {f"{name}.Ds": x} if (x := estimate_in(entry, name, DS_AXES.key)) else {}
        for axis in range(len(entry["shape"])):
            for key, values in by_axis.items():
                add(f"{key}_{'xyz'[axis]}", along(values, axis), 1)
    return row


def _cells(key: str, value: Any) -> dict[str, Any]:
    if isinstance(value, Estimate):
        return {} if np.ndim(value.value) else {key: value.value, f"{key}_error": value.error}
    return {key: value} if value is None or np.isscalar(value) else {}


def _csv_cell(value: Any) -> Any:
    """A spreadsheet would run text such as -0.2*n**2 as a formula; an apostrophe keeps it text."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value
