"""Lay out a table within a width. No cell is ever cut: columns that do not fit continue below."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_GAP = "   "
_WHOLE_PART = re.compile(r"^\(?-?\d+(?![\d*])|^")


class Column(NamedTuple):
    heading: str
    cells: Sequence[str]


def lay_out(
    keys: Sequence[Column], columns: Sequence[Column], marks: Sequence[str], width: int
) -> Iterator[str]:
    """The lines of a table. `keys` name each row and `marks` follow it, in every part."""
    left = [_aligned(column) for column in keys]
    room = width - sum(len(cells[0] + _GAP) for cells in left) - max(map(len, marks), default=0)
    parts: list[list[list[str]]] = [[]]
    for cells in map(_aligned, columns):
        if parts[-1] and sum(len(each[0] + _GAP) for each in [*parts[-1], cells]) > room:
            parts.append([])
        parts[-1].append(cells)
    for index, part in enumerate(parts):
        heading, *rows = (_GAP.join(row) for row in zip(*left, *part, strict=True))
        if index:
            yield ""
        yield heading.rstrip()
        yield "─" * len(heading)
        yield from (f"{row} {mark}".rstrip() for row, mark in zip(rows, marks, strict=True))


def _aligned(column: Column) -> list[str]:
    """The heading and the cells at one width, with the first decimal points under each other."""
    split = [(c, "", "") if c.startswith("(") else c.partition(" ± ") for c in column.cells]
    values = _on_the_point([value for value, _, _ in split])
    reach = max((len(v) for v, (_, sign, _) in zip(values, split, strict=True) if sign), default=0)
    cells = [v.ljust(reach) + sign + e for v, (_, sign, e) in zip(values, split, strict=True)]
    inner = max(map(len, cells), default=0)
    width = max(inner, len(column.heading))
    return [column.heading.rjust(width), *(cell.ljust(inner).rjust(width) for cell in cells)]


def _on_the_point(cells: list[str]) -> list[str]:
    heads = [len(_WHOLE_PART.findall(cell)[0]) for cell in cells]
    return [" " * (max(heads) - head) + cell for cell, head in zip(cells, heads, strict=True)]
