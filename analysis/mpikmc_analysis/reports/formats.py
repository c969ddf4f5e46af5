"""Numbers and swept values as people read them."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..constants import AVOGADRO
from ..statistics.blocks import Estimate

MISSING = "–"
# A key that ends in the name of a species.
_OF_SPECIES = re.compile(
    r"(composition|uptake\.from|model\.(types\.\w+\.|transition_state\.)?+\w+)\.[^.]+"
)
_ENERGY = re.compile(r"barrier|activation_energy|heat_of_adsorption")
_MOST_JOULES = 1e-15  # an energy with a unit is kept in J, and no plain one is so small


def format_number(value: float | None, digits: int = 4, format: str = "") -> str:
    """In that format, or to `digits` digits with trailing zeros, so that a column looks even."""
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value:{format or f'#.{digits}g'}}".replace(".e", "e").rstrip(".")


def format_estimate(estimate: Estimate | None) -> str:
    """`value ± error`, with two digits of the error, and the value to the same place."""
    if estimate is None or not math.isfinite(estimate.value):
        return MISSING
    value, error = estimate
    if not math.isfinite(error):
        return f"{format_number(value)} ± ?"
    if error == 0:
        return f"{value:.7g} ± 0"
    size = _exponent(max(abs(value), error), 6)
    last = max(_exponent(error, 2) - 1, size - 7)
    power = 0 if -5 < size < 5 and last <= 0 else size
    shown = [
        f"{x / 10.0**power:z.{max(0, power - last)}f}" for x in (value, max(error, 10.0**last))
    ]
    return f"({shown[0]} ± {shown[1]})e{power:+03d}" if power else " ± ".join(shown)


def format_duration(seconds: float) -> str:
    units = {"years": 365.25 * 86400, "days": 86400, "hours": 3600, "minutes": 60}
    for unit, length in units.items():
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"


def format_setting(key: str, value: Any) -> str:
    """A value of the input on one line, without control characters."""
    if isinstance(value, Mapping):
        parts = [f"{name}: {format_setting(f'{key}.{name}', x)}" for name, x in value.items()]
        return f"{{{', '.join(parts)}}}"
    if isinstance(value, list | tuple):
        parts = [format_setting("", item) for item in value]
        return "×".join(parts) if key.endswith(("shape", "tile")) else f"[{', '.join(parts)}]"
    if not isinstance(value, float):
        return printable(str(value))
    if _ENERGY.search(key) and 0 < abs(value) < _MOST_JOULES:
        return f"{value * AVOGADRO / 1000:.5g} kJ/mol"
    return f"{value:.10g}"


def in_bar(pressure: Any, unit: str) -> tuple[Any, str]:
    """A pressure as tables and plots show it, and that unit."""
    return (pressure / 1e5, "bar") if unit == "Pa" else (pressure, "p0")


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)


def short_keys(keys: Sequence[str]) -> dict[str, str]:
    """The last part of each dotted key, unless two would then be alike. The name of a species
    keeps what it is the value of."""
    tails = [".".join(key.split(".")[-2 if _OF_SPECIES.fullmatch(key) else -1 :]) for key in keys]
    return {
        key: printable(tail if tails.count(tail) == 1 else key)
        for key, tail in zip(keys, tails, strict=True)
    }


def _exponent(value: float, digits: int) -> int:
    """The power of ten of `value`, once rounded to `digits` digits."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])
