"""Measured isotherms from files. The format is told from the content."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from mpikmc.errors import InputError
from mpikmc.isotherms.readers.instruments import from_instrument
from mpikmc.isotherms.readers.isotherm import Isotherm
from mpikmc.isotherms.readers.json_files import from_json, mixture_from_json
from mpikmc.isotherms.readers.tables import from_table, split_head
from mpikmc.isotherms.readers.workbooks import XLS, XLSX, sheets_of
from mpikmc.isotherms.units import find_unit, kelvins
from mpikmc_analysis.errors import AnalysisError
from mpikmc_analysis.texts import as_text, one_line, read_bytes

__all__ = ["Isotherm", "read_isotherms", "read_mixture"]


def read_isotherms(
    path: str | Path,
    columns: Sequence[int] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> list[Isotherm]:
    """One, or one for each temperature. The options concern tables only."""
    source, data, failure = one_line(str(path), 400), read_bytes(path), None
    text = "" if data.startswith((XLSX, XLS)) else as_text(data, source)
    if re.match(r"(\s*//.*\n)*\s*(\[\s*)?\{", text):
        return [from_json(text, source)]
    if re.search(r"(?mi)^\s*(loop_|_[ad][de]sorp_\w+)\s*$|\A\s*data_.*\n\s*_", text):
        from mpikmc.isotherms.readers.aif import from_aif

        return [from_aif(text, source)]
    try:
        if not (columns or sheet) and (
            found := Path(path).is_file() and from_instrument(Path(path), source)
        ):
            return [found]
    except InputError as error:
        failure = error
    try:
        if text:
            tables = from_table(*split_head(text), source, columns, decimal)
        else:
            tables = _from_workbook(sheets_of(data, source), source, sheet, columns, decimal)
    except (InputError, AnalysisError) as error:
        raise failure or error from None
    if failure and not all(find_unit(each.unit or "") for each in tables):
        raise failure  # the numbers in an instrument's file may be anything
    return tables


def read_mixture(path: str | Path) -> dict[str, Isotherm]:
    """A mixture in the JSON of NIST ISODB, as the isotherm of each guest by its name."""
    source = one_line(str(path), 400)
    return mixture_from_json(as_text(read_bytes(path), source), source)


def _from_workbook(
    sheets: dict[str, str],
    source: str,
    wanted: str | None,
    columns: Sequence[int] | None,
    decimal: str | None,
) -> list[Isotherm]:
    def read(name: str) -> list[Isotherm]:
        where = f"{source}, sheet {one_line(name)}"
        found = from_table(shared | parts[name][0], parts[name][1], where, columns, decimal)
        return [replace(each, temperature=each.temperature or kelvins(name)) for each in found]

    parts = {name: split_head(text) for name, text in sheets.items() if text.strip()}
    notes = [head for name, (head, _) in parts.items() if re.search("(meta|other)data", name)]
    shared = {key: value for head in notes for key, value in head.items()}
    if not parts:
        raise InputError(f"{source} is empty. Export the data again.")
    cure = f"Name one with --sheet: {one_line(', '.join(parts), 200)}."
    chosen = [name for name in parts if name.strip().lower() == (wanted or "isotherm").lower()]
    if wanted and not chosen:
        raise InputError(f"{source} has no sheet {one_line(wanted)!r}. {cure}")
    if chosen or len(parts) == 1:
        return read((chosen or list(parts))[0])
    readable = []
    for name in parts:
        with suppress(InputError, AnalysisError):
            readable.append(read(name))
    found = [each for some in readable for each in some]
    temperatures = {each.temperature for each in found} - {None}
    if len(readable) == 1 or len(found) == len(temperatures) > 0:
        return found
    count = f"{len(readable)} sheets that" if readable else "no sheet that plainly"
    raise InputError(f"{source} has {count} could hold the isotherm. {cure}")
