"""Tables of numbers in text files, as spreadsheets, instruments and people write them.

The separator, the header and the decimal mark are worked out from the file. What could be read in
two ways is refused, with its line.
"""

import csv
import logging
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import AnalysisError
from .text import decode, one_line

logger = logging.getLogger(__name__)

MAX_BYTES = 20_000_000
# In order of trust: a comma may as well be a decimal mark.
_SEPARATORS = ("\t", ";", "|", " ", ",")
_MISSING = re.compile(r"[-–—?]*|n\.?/?[ad]\.?|nan|null|none|#[\w/]+[!?]?", re.IGNORECASE)
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?\d)(\d*|[1-9]\d{{0,2}}([{groups} '’]\d{{3}})+)([{mark}]\d*)?"
        r"([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, groups in (".,", ",.")
}


class Row(NamedTuple):
    """`section` is the last text above, within the table, in rows that hold no number."""

    line: int
    cells: tuple[str, ...]
    section: str = ""

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def numeric(self) -> list[int]:
        return [column for column, cell in enumerate(self.cells) if _readings(cell)]


@dataclass(frozen=True)
class Table:
    """`title` holds the lines above the header, and `numeric` the columns that hold numbers."""

    source: str
    title: tuple[str, ...]
    header: tuple[Row, ...]
    rows: tuple[Row, ...]
    numeric: tuple[int, ...]
    separator: str
    decimal: str | None

    def name(self, column: int) -> str:
        """All that the header says above a column, its unit included; "" if nothing."""
        return one_line(" ".join(row.cell(column) for row in self.header))

    def find(self, pattern: str) -> list[int]:
        """The numeric columns that match, in any case, in the lowest header row where some do."""
        for row in reversed(self.header):
            if found := [c for c in self.numeric if re.search(pattern, row.cell(c), re.IGNORECASE)]:
                return found
        return []

    def numbers(self, columns: Sequence[int], optional: Sequence[int] = ()) -> np.ndarray:
        """The values [row, column] of `columns` and then of `optional`, both counted from 0.

        A row that lacks a value in `columns` is left out with a warning; in `optional` it has NaN.
        """
        for row in self.rows:
            if row.section != self.rows[0].section:
                cure = "Keep one table to a file, or start that line with #."
                raise _error(self.source, row, f"{row.section!r}, above, splits the table. {cure}")
        wanted = [*columns, *optional]
        mark = self.decimal or self._decimal_mark(wanted)
        values = np.array([[self._value(row, c, mark) for c in wanted] for row in self.rows])
        values = values.reshape(len(self.rows), len(wanted))
        gaps = np.isnan(values[:, : len(columns)]).any(axis=1)
        if gaps.any():
            lines = ", ".join(str(row.line) for row, g in zip(self.rows, gaps, strict=True) if g)
            logger.warning("%s: left out line %s for a missing value", self.source, one_line(lines))
        return values[~gaps]

    def _decimal_mark(self, wanted: Sequence[int]) -> str:
        """The mark that the numbers themselves prove, as 0,5 does and 1,234 does not."""
        cells = [(row, row.cell(c)) for c in (*wanted, *self.numeric) for row in self.rows]
        for _, cell in cells:
            if len(readings := _readings(cell)) == 1:
                return next(iter(readings))
        for row, cell in cells[: len(wanted) * len(self.rows)]:
            readings = _readings(cell)
            # No program groups thousands with points and separates columns with commas or spaces.
            if len(set(readings.values())) > 1 and ("," in cell or self.separator not in ", "):
                raise _error(
                    self.source,
                    row,
                    f"{cell!r} could be {readings['.']:g} or {readings[',']:g}. "
                    "Name the decimal mark with --decimal point or --decimal comma.",
                )
        return "."

    def _value(self, row: Row, column: int, mark: str) -> float:
        cell = row.cell(column)
        if _MISSING.fullmatch(cell):
            return math.nan
        readings = _readings(cell)
        if mark in readings:
            return readings[mark]
        fault = f"does not use the decimal mark {mark!r}" if readings else "is not a finite number"
        where = f"{one_line(cell, 40)!r} in column {column + 1}"
        raise _error(self.source, row, f"{where} {fault}. Correct it, or remove the line.")


def read_table(path: str | Path, decimal: str | None = None) -> Table:
    """The table in a file. `decimal` is "point" or "comma", where the numbers leave it open."""
    source = one_line(str(path), 400)
    return parse_table(as_text(read_bytes(path), source), source, decimal)


def read_bytes(path: str | Path) -> bytes:
    source = one_line(str(path), 400)
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise AnalysisError(f"Cannot read {source}: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise AnalysisError(f"{source} is over {MAX_BYTES // 10**6} MB. Give the data table alone.")
    return data


def as_text(data: bytes, source: str) -> str:
    """That of a data file, less the code fence that it may have been copied with."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise AnalysisError(f"{source} is a workbook or an archive. Save the sheet as CSV.")
    text = re.sub(r"(?m)^```.*$", "", decode(data))
    if not text.strip():
        raise AnalysisError(f"{source} is empty. Export the data again.")
    return text


def parse_table(text: str, source: str, decimal: str | None = None) -> Table:
    """The table in `text`, which messages call `source`."""
    if decimal not in (None, "point", "comma"):
        raise AnalysisError(f"The decimal mark is 'point' or 'comma', not {decimal!r}.")
    separator, rows = _choose_separator(text, source)
    full = [row for row in rows if len(row.numeric()) > 1 and not _is_comment(row)]
    counts = Counter(column for row in full for column in row.numeric())
    # A column with gaps is numeric too, as long as its numbers outnumber its words.
    numeric = sorted(c for c in counts if counts[c] > sum(_is_word(row.cell(c)) for row in full))
    if len(numeric) < 2:
        raise AnalysisError(f"{source} has no two columns of numbers. Keep one table to a file.")
    start = _first_data_row(rows, numeric)
    if start > 1 and _is_label(rows[start - 1]) and any(rows[start - 2].cells[1:]):
        start -= 1
    body = _body(rows[start:], numeric)
    numeric = [c for c in numeric if any(_readings(row.cell(c)) for row in body)]  # not a title's
    if start and set(rows[start - 1].numeric()) & set(numeric) and not _is_comment(rows[start - 1]):
        logger.warning("%s: took line %d for a title, not for data", source, rows[start - 1].line)
    legend = _legend(text.split("\n")[: body[0].line - 1])
    header = _header(
        [r for r in rows[:start] if r.line not in legend], separator, len(body[0].cells)
    )
    used = {*legend, *(row.line for row in header)}
    _check_widths(source, header, body, separator)
    if names := dict(legend.values()):
        header.insert(0, Row(0, tuple(names.get(c, "") for c in range(len(body[0].cells)))))
    title = [one_line(" ".join(row.cells)) for row in rows[:start] if row.line not in used]
    mark = {"point": ".", "comma": ","}.get(decimal or "")
    return Table(source, tuple(title), tuple(header), tuple(body), tuple(numeric), separator, mark)


def _error(source: str, row: Row, message: str) -> AnalysisError:
    return AnalysisError(f"{source}, line {row.line}: {message}")


def _readings(cell: str) -> dict[str, float]:
    """The value of a cell under each decimal mark that makes it a finite number."""
    values = {
        mark: float(re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(",", "."))
        for mark, pattern in _NUMBER.items()
        if pattern.fullmatch(cell)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def _is_word(cell: str) -> bool:
    return not (_readings(cell) or _MISSING.fullmatch(cell))


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not re.fullmatch(r"#(N/A|[\w/]+[!?])", row.cells[0])


def _clean(cell: str) -> str:
    """Plain digits and signs. A raised digit would merge with its number, so 10⁵ stays a word."""
    cell = re.sub(r"(?<=\d)(?=[⁰¹²³⁴-⁹⁺⁻])", "^", cell)
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-").strip()
    return re.sub(r"(?<=\d) ?[x×·*] ?10\^([+-]?\d+)$", r"e\1", cell)


def _split(text: str, separator: str) -> list[Row]:
    """The rows that hold something. A quote that is never closed spoils its own line only."""
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if separator == " ":
            line = line.replace("\t", " ").strip()
        elif separator == "|":
            line = line.strip().removeprefix("|")
        if re.fullmatch(r"[#\s]*[=_*~-]{3,}\s*", line):
            continue
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if not all(map(_MISSING.fullmatch, cleaned := tuple(map(_clean, cells)))):
            rows.append(Row(number, cleaned))
    return rows


def _choose_separator(text: str, source: str) -> tuple[str, list[Row]]:
    text = re.sub(r'\A"?sep=."?(?=\n)', "", text)
    try:
        splits = {separator: _split(text, separator) for separator in _SEPARATORS}
    except csv.Error:
        splits = {}
    scores = {
        separator: sum(len(row.numeric()) > 1 and not _is_comment(row) for row in rows)
        for separator, rows in splits.items()
    }
    if not any(scores.values()):
        raise AnalysisError(
            f"{source} has no two columns of numbers. Separate the columns with commas, "
            "semicolons, tabs or spaces, and keep units in the header."
        )
    tabbed = {row.line for row in splits["\t"] if len(row.cells) > 1}
    is_mixed = any(len(row.numeric()) > 1 and row.line not in tabbed for row in splits[" "])
    if is_mixed and scores[" "] > scores["\t"] and not re.search(r"(?m)^\t|\t$|\t\t", text):
        scores["\t"] = 0  # tabs on some lines and spaces on others
    if scores[","] and not re.search(r"(?m)^[^#A-Za-z\n]*\d,\d[^A-Za-z\n]*$", text):
        scores[" "] *= scores[" "] > 1.5 * scores[","]  # in "1, 0.5" no comma is a decimal mark
    best = next(s for s in _SEPARATORS if 2 * scores[s] > max(scores.values()))
    return best, splits[best]


def _first_data_row(rows: list[Row], numeric: list[int]) -> int:
    """Faulty first rows count as data, so that they are reported and not taken for a title."""

    def words(row: Row) -> list[str]:
        return [row.cell(column) for column in numeric if _is_word(row.cell(column))]

    def has_number(row: Row) -> bool:
        return bool(set(row.numeric()) & set(numeric)) and not _is_comment(row)

    data = [i for i, row in enumerate(rows) if has_number(row) and len(row.numeric()) > 1]
    start = top = next((i for i in data if not words(rows[i])), data[0])
    while top > 0 and has_number(rows[top - 1]):
        top -= 1
    if top > 0 and len(words(rows[top - 1])) > 1 and not _is_comment(rows[top - 1]):
        return top
    # With no header above, "Temperature, 298" is a title, but "0.1x, 298" is still a faulty row.
    while start > top and all(re.search(r"(?<![A-Za-z-])\d", w) for w in words(rows[start - 1])):
        start -= 1
    return start


def _is_label(row: Row) -> bool:
    """Words alone in a row, as "Adsorption" or "T = 298 K" between a header and its data."""
    words = re.sub(r"[ =:]|-?[\d.]+ ?(?=K$|°C$)|°", "", row.cells[0])
    return not any(row.cells[1:]) and words.isalpha()


def _body(rows: list[Row], numeric: list[int]) -> list[Row]:
    body, section = [], ""
    words: list[str] = []
    for row in rows:
        if _is_comment(row):
            continue
        if set(row.numeric()) & set(numeric):
            section, words = one_line(" ".join(words), 60) or section, []
            body.append(row._replace(section=section))
        else:
            words += filter(_is_word, row.cells)
    return body


def _legend(lines: list[str]) -> dict[int, tuple[int, str]]:
    """The column and its name in each line such as "# column 2: loading", by line number."""
    pattern = r"[#%;!\s]*(?:col(?:umn)?\.? *#? *(\d+) *[:.)=]?|[(\[]?(\d+)[:)\]=]|(\d+)\.) +(\D.*)"
    matches = {
        number: re.fullmatch(pattern, line[:300], re.I) for number, line in enumerate(lines, 1)
    }
    found = {n: (int(m[1] or m[2] or m[3]) - 1, _clean(m[4])) for n, m in matches.items() if m}
    columns = [column for column, _ in found.values()]
    is_marked = all(re.match(r"\s*([#%;!]|col)", lines[n - 1], re.I) for n in found)
    return found if is_marked and len(set(columns)) == len(columns) > 1 else {}


def _header(above: list[Row], separator: str, width: int) -> list[Row]:
    """Up to three rows of words directly above the data, such as group, name and unit."""
    header: list[Row] = []
    for row in reversed(above[-3:]):
        cells = (row.cells[0].lstrip("#% "), *row.cells[1:])
        if separator == " ":  # keep "p (bar)" and "n / mmol/g" together
            line = re.sub(r" (?=[(\[/])|(?<=/) | (?=[^()\[\]]*[)\]])", "\0", " ".join(cells))
            cells = tuple(cell.replace("\0", " ") for cell in line.split())
            cells = cells if len(cells) == width else tuple(filter(None, row.cells))
        alone = not any(cells[1:]) and not re.fullmatch(r"[(\[].*[)\]]", cells[0] if cells else "")
        if alone or row.numeric() or (separator == " " and len(cells) != width):
            break
        header.insert(0, Row(row.line, cells))
    return header


def _check_widths(source: str, header: list[Row], body: list[Row], separator: str) -> None:
    """A comma or a space inside a number, or a gap between spaces, would shift the columns."""
    if separator not in ", ":
        return
    if (
        separator == ","
        and not header
        and all(re.fullmatch(r"\d+,\d+", ",".join(r.cells)) for r in body)
    ):
        cure = "If they are two columns, put a header such as x,y above them."
        raise _error(source, body[0], f"this looks like one column with decimal commas. {cure}")
    named = max((len(row.cells) for row in header), default=0)
    width = named or Counter(len(row.cells) for row in body).most_common(1)[0][0]
    for row in body:
        short = len(row.cells) < width and (separator == " " or not header)
        if short or row.numeric()[-1] >= width:
            raise _error(
                source,
                row,
                f"{len(row.cells)} cells where {width} were expected. If numbers hold commas or "
                "spaces, or cells are empty, separate the columns with semicolons or tabs.",
            )
