"""Isotherms in the adsorption information format."""

import re
from dataclasses import replace
from typing import Any

from gemmi import cif

from mpikmc.errors import InputError
from mpikmc.isotherms.readers.isotherm import Isotherm, from_head, numbers
from mpikmc_analysis.texts import one_line

_AMOUNTS = "amount_absolute", "amount", "sorbed_amount", "amount_excess"


def from_aif(text: str, source: str) -> Isotherm:
    try:
        document = cif.read_string(_mended(text))
    except (ValueError, RuntimeError) as error:
        detail = re.sub(r"^(?:string|data):(\d+)\S*", r"line \1:", one_line(str(error)))
        raise InputError(f"{source} is not valid AIF ({detail}). Mend it there.") from None
    if len(document) != 1:
        raise InputError(f"{source} has {len(document)} data_ blocks. Keep one to a file.")
    block = document[0]

    names = [(pressure, amount) for amount in _AMOUNTS for pressure in ("fugacity", "pressure")]
    columns = next((each for each in names if len(block.find("_adsorp_", list(each)))), None)
    if columns is None:
        raise InputError(
            f"{source} has no adsorption branch. Add a loop of _adsorp_pressure and _adsorp_amount."
        )
    loop = block.find("_adsorp_", list(columns))
    rows = {i: (row.str(0), row.str(1)) for i, row in enumerate(loop, 1)}
    pairs: list[Any] = [item.pair for item in block if item.pair]
    head = {tag: cif.as_string(value) for tag, value in pairs}
    found = from_head(source, head, numbers(rows, source), True)
    kind = columns[1].rpartition("_")[2]
    return replace(found, is_excess=kind == "excess" or (found.is_excess and kind != "absolute"))


def _mended(text: str) -> str:
    """CIF wants quotes around spaces and non-ASCII letters, and a mark for no value."""
    text = re.sub(r"(?m)^([ \t]*_\S+[ \t]+)([^\s'\"#_][^#\n]*?)[ \t]*$", r"\1'\2'", text)
    lines, in_loop = text.split("\n"), False
    filled = [
        i for i, line in enumerate(lines) if line.strip() and not line.lstrip().startswith("#")
    ]
    for i, after in zip(filled, [*(lines[i] for i in filled[1:]), "_"], strict=True):
        is_tag = bool(re.fullmatch(r"\s*_\S+\s*", lines[i]))
        in_loop = lines[i].strip().lower().startswith("loop_") or (in_loop and is_tag)
        if is_tag and not in_loop and re.match(r"\s*(_|loop_)", after, re.IGNORECASE):
            lines[i] += " ?"
    return "\n".join(lines)
