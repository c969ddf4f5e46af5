"""The sheets of .xlsx and .xls files, as text."""

import io
import warnings
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

from mpikmc.errors import InputError
from mpikmc_analysis.texts import one_line

XLSX, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_ROWS, _MOST_COLUMNS = 100_000, 256


def sheets_of(data: bytes, source: str) -> dict[str, str]:
    """With tabs between the cells. A formula gives the value that was saved with it."""
    try:
        with warnings.catch_warnings(action="ignore"):
            if data.startswith(XLSX):
                import openpyxl

                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
                for sheet in book.worksheets:
                    sheet.reset_dimensions()  # some programs state them wrongly
                return {sheet.title: _text(sheet.values) for sheet in book.worksheets}
            import xlrd

            book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO())
            return {
                sheet.name: _text(
                    ["" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value for cell in row]
                    for row in sheet.get_rows()
                )
                for sheet in book.sheets()
            }
    except Exception as error:  # both let through whatever a damaged file leads to
        raise InputError(
            f"{source} is no workbook that can be read ({one_line(str(error), 80)}). Save it as "
            ".xlsx or CSV."
        ) from None


def _text(rows: Iterable[Sequence[Any]]) -> str:
    def cell(value: Any) -> str:
        if isinstance(value, float):  # so that no point can pass for a mark of thousands
            return f"{value!r}000" if "e" not in repr(value) and value % 1 else f"{value:.17g}"
        return "" if value is None else one_line(str(value), 200).replace('"', "'")

    kept = list(islice(rows, _MOST_ROWS + 1))
    if len(kept) > _MOST_ROWS and any(map(cell, kept[-1])):
        raise ValueError(f"it has over {_MOST_ROWS:,} rows")
    return "\n".join("\t".join(map(cell, row[:_MOST_COLUMNS])) for row in kept)
