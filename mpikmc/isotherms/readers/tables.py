"""Isotherms in tables: one, or several temperatures side by side or one below the other."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mpikmc.errors import InputError
from mpikmc.isotherms.readers.isotherm import DESORPTION, FACTS, Isotherm, from_head, key_of
from mpikmc.isotherms.units import SAME_TEMPERATURE, find_unit, kelvins
from mpikmc_analysis.texts import Table, one_line, parse_table

_PRESSURE_UNIT = (
    r"(?<![a-z])(?:[kmh]?pa|m?bara?|m?torr|atm|psia?|mmhg|p ?/ ?p_?(?:0|o|°|sat|s))(?!\w)"
)
_PRESSURE = rf"press|presi|druck|fugac|^p(?![a-z])|{_PRESSURE_UNIT}"
_AMOUNT = r"load|uptake|amount|adsorbed|quantity|beladung|occup|molec|particles|^[<⟨]?[nq](?![a-z])"
_NEITHER = r"err|uncert|std|sigma|±|\+/?-|^p_?(0|o|sat)\b|saturation|^no\b|\bdes(orp\w*)?\b|_des"
_NOT_ABSOLUTE = r"(?<![a-z])(ln|lg|log|barg|psig|gauge)(?![a-z])|^(mu|μ)\b(?!mol)|potential"
_SOME_UNIT = r"%|/ ?[^\W\d]|[(\[][^)\]]*\w|mol(?!ec)|(?<![a-z])(per|mg|cm3|cc|ml)(?![a-z])"
_TEMPERATURE = r"^(temp|t\b)"
_KEYS = {key for keys in FACTS.values() for key in keys.split()}
_PAIR = re.compile(
    r'[#\s"]*(?P<key>[A-Za-z_][\w ]*?) *(?:[(\[/](?P<unit>[^\t,;:=)\]]*)[)\]]?)?"? *[\t,;:=]'
    r'\s*"?(?P<value>[^\t;"]*?)"?[\s,;]*'
)


def split_head(text: str) -> tuple[dict[str, str], str]:
    """The keys and values above a table, and the text with those lines left empty."""
    head, lines, last = {}, text.split("\n"), -1
    for number, line in enumerate(lines[:200]):
        match = len(line) < 300 and _PAIR.fullmatch(line)
        key = key_of(match["key"]) if match else ""
        if line.startswith("data:["):
            last = number
        elif match and key in _KEYS:
            is_temperature = key in FACTS["temperature"].split()
            if is_temperature and not re.match(r"-?\d", match["value"]):
                continue  # the name of a column
            head[key], last = f"{match['value']} {match['unit'] or ''}".strip(), number
        elif re.match(r'[\s"]*[-+.\d]+[\deE.+-]*"?[\s,;|]+"?[-+.\d]', line):
            break
    units = {key for fact in ("unit", "basis", "pressure_unit") for key in FACTS[fact].split()}
    if head.keys() & units:  # otherwise the lines may as well serve as the title
        lines[: last + 1] = [""] * (last + 1)
    return head, "\n".join(lines)


def from_table(
    head: dict[str, str], text: str, source: str, columns: Sequence[int] | None, decimal: str | None
) -> list[Isotherm]:
    table = parse_table(text, source, decimal)
    width = len(table.header[-1].cells) if table.header else 0
    marks = [c for c in range(width) if table.name(c).lower() == "branch"]
    rows = tuple(
        row._replace(section="")
        if re.match(r"\W*ads", row.section.lower()) and not kelvins(row.section)
        else row
        for row in table.rows
        if not re.search(r"^\W*des(orp|\b)|\bdesorption (data|branch)", row.section.lower())
        and not any(DESORPTION.fullmatch(cell) for cell in row.cells)
        and not any(row.cell(c) == "1" for c in marks)
    )
    if columns is None:
        pairs = _choose_columns(table)
    elif len(set(columns)) == len(columns) == 2 and all(c - 1 in table.numeric for c in columns):
        pairs = [(columns[0] - 1, columns[1] - 1)]
    else:
        raise InputError(f"--columns takes two columns of numbers. {_list_columns(table)}")
    known = from_head(source, head, (np.empty(0), np.empty(0)), len(rows) < len(table.rows))
    found = []
    for x, y in pairs:
        isobar = x in table.find(r"^(temp|time|t\b)") and x not in table.find(_PRESSURE)
        if isobar or re.search(_NOT_ABSOLUTE, table.name(x), re.IGNORECASE):
            raise InputError(
                f"{table.source}: {table.name(x)!r} is not a plain pressure. "
                "Give absolute or relative pressures, or exp(μ/kT)."
            )
        labelled = _labelled(table, x, y, known)
        for temperature, points in _by_temperature(replace(table, rows=rows), x, y, len(pairs) > 1):
            own = replace(labelled, temperature=temperature or labelled.temperature)
            found.append(replace(own, pressure=points[:, 0], amount=points[:, 1]))
    return found


def _labelled(table: Table, x: int, y: int, known: Isotherm) -> Isotherm:
    """With what the labels of these columns add to the head."""
    label, doubts = table.name(y), []
    unit = label if re.search(_SOME_UNIT, _less_temperature(label)) or find_unit(label) else None
    unit = unit if unit and (find_unit(unit) or not known.unit) else known.unit
    titles = [line for line in table.title if find_unit(line)]
    if not unit and len(titles) == 1 and len(table.numeric) == 2:
        unit = titles[0]
        doubts.append(
            f"The column of amounts names no unit, so it is taken from the line {unit!r}. "
            "If that is wrong, add --unit."
        )
    elif not unit and titles:  # they may be about any column
        unit = f"column {y + 1}, which names no unit of its own"
    pressure_unit = re.search(_PRESSURE_UNIT, table.name(x), re.IGNORECASE)
    relative = "p/p0" * _is_relative(table.name(x))
    stated = {kelvins(line) for line in table.title} - {None}
    about = label if re.search("excess|absolute", label.lower()) else " ".join(table.title)
    return replace(
        known,
        description=known.description or one_line("".join(table.title[:1]).lstrip("#")),
        pressure_unit=pressure_unit[0] if pressure_unit else relative or known.pressure_unit,
        unit=unit,
        temperature=_temperature(table, x, y)
        or known.temperature
        or (stated.pop() if len(stated) == 1 else None),
        is_excess=known.is_excess
        or ("excess" in about.lower() and "absolute" not in about.lower()),
        doubts=tuple(doubts),
    )


def _less_temperature(label: str) -> str:
    return re.sub(r"[(\[]?(t ?= ?)?-?[\d.]+ ?(k|°c)\b[)\]]?", "", label.lower())


def _temperature(table: Table, x: int, y: int) -> float | None:
    return kelvins(table.name(y)) or kelvins(table.name(x))


def _by_temperature(
    table: Table, x: int, y: int, side_by_side: bool
) -> Iterator[tuple[float | None, np.ndarray]]:
    """[point, pressure or amount] of each section or each value in a column of temperatures."""
    sections = dict.fromkeys(row.section for row in table.rows)
    above = "" in sections and len(sections) > 1 and kelvins("".join(table.title[-1:]))
    temperatures = {section: kelvins(section) or (not section and above) for section in sections}
    scales = {c: re.search(r"\b[KC]\b", table.name(c).upper()) for c in table.find(_TEMPERATURE)}
    scales = {c: scale for c, scale in scales.items() if scale and c not in (x, y)}
    if side_by_side:  # the columns need not be equally long
        end = max((i for i, row in enumerate(table.rows, 1) if row.cell(y)), default=0)
        yield None, replace(table, rows=table.rows[:end]).numbers([x, y])
    elif sections and all(temperatures.values()):
        for section, temperature in temperatures.items():
            own = tuple(row for row in table.rows if row.section == section)
            yield temperature or None, replace(table, rows=own).numbers([x, y])
    elif len(scales) == 1 and table.rows:
        ((column, scale),) = scales.items()
        points = table.numbers([x, y], [column])
        read = points[:, 2] + 273.15 * (scale is not None and "C" in scale[0])
        if not np.isfinite(read).any():
            yield None, points
            return
        # A temperature that is written once holds for the rows below.
        last = np.maximum.accumulate(np.isfinite(read) * np.arange(len(read)))
        read = read[np.maximum(last, np.isfinite(read).argmax())]
        levels = np.unique(read)
        groups = np.digitize(read, levels[np.diff(levels, prepend=-np.inf) > SAME_TEMPERATURE])
        for group in np.unique(groups):
            yield float(read[groups == group].mean().round(2)), points[groups == group]
    else:
        yield None, table.numbers([x, y])


def _choose_columns(table: Table) -> list[tuple[int, int]]:
    """Those of pressure and amount for each isotherm: by their names, or else in that order."""
    usable = [c for c in table.numeric if not re.search(_NEITHER, table.name(c), re.IGNORECASE)]
    usable = list(table.numeric) if len(table.numeric) == 2 else usable
    amounts = [c for c in usable if find_unit(table.name(c))]
    pressures = [c for c in table.find(_PRESSURE) if c in usable and c not in amounts]
    amounts += [c for c in table.find(_AMOUNT) if c in usable and c not in pressures + amounts]
    # Absolute and relative pressure side by side say the same.
    if len(pressures) == 2 and sum(_is_relative(table.name(c)) for c in pressures) == 1:
        pressures = [c for c in pressures if not _is_relative(table.name(c))]
    amounts = [c for c in amounts if "excess" not in table.name(c).lower()] or amounts
    if len(usable) == 2:
        pressures = pressures or [c for c in usable if c not in amounts][:1]
        amounts = amounts or [c for c in usable if c not in pressures]
    if len(pressures) == len(amounts) == 1:
        return [(pressures[0], amounts[0])]
    amounts = sorted(amounts) or [c for c in usable if c not in pressures]
    if len(pressures) in (1, len(amounts)):
        pairs = list(zip(pressures * len(amounts), amounts, strict=False))
        if len({_temperature(table, *pair) for pair in pairs} - {None}) == len(pairs) > 1:
            return pairs
    raise InputError(
        f"Name the columns of pressure and amount, as --columns 1 2. {_list_columns(table)}"
    )


def _is_relative(name: str) -> bool:
    return bool(re.search(r"rel|p ?/ ?p", name, re.IGNORECASE))


def _list_columns(table: Table) -> str:
    names = ", ".join(f"{c + 1} {table.name(c)}".strip() for c in table.numeric)
    return f"{table.source} has numbers in columns {names}."
