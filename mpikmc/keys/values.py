"""Readers for single values. Each takes a branch of the tree and raises InputError with no key."""

import difflib
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from mpikmc.errors import InputError
from mpikmc.formula import plain
from mpikmc.keys.document import CommaList, Section

Reader = Callable[[Any], Any]
Values = dict[str, Any]

AUTO, ALL = "auto", "all"

MAX_POINTS = 100_000
MAX_EXTENT = 2**31 - 2

_DECIMAL = r"(?:[0-9]+(?:_[0-9]+)*(?:\.[0-9]*)?|\.[0-9]+)(?:[ed][+-]?[0-9]{1,4})?"
_POWER = r"\^(?:[+-]?[0-9]{1,3}|\([+-]?[0-9]{1,3}\))"
# 0.5, 1e8, 1/2, 2^20 and 3×10^8. Sums are left out: 12-1 is more likely a range than 11.
NUMBER = rf"([+-]?) ?({_DECIMAL})(?: ?/ ?({_DECIMAL})|({_POWER})| ?[*x] ?10({_POWER}))?"
INFINITE = ("inf", ".inf", "+.inf", "infinity", "infinite", "∞")


class Key(NamedTuple):
    """A default of None is either no value, or one that depends on other keys."""

    read: Reader
    default: Any = None


def show(value: Any) -> str:
    """A value for a message: short, and safe to print."""
    if value in (None, ""):
        return "an empty value"
    if not isinstance(value, str):
        return "a list" if isinstance(value, list) else "a section"
    return repr(value if len(value) <= 40 else value[:37] + "...")


def wrong(value: Any, wanted: str) -> InputError:
    if isinstance(value, str) and re.fullmatch(r"[-+−]?\d+,\d+[^,.]{0,20}", value.strip()):
        return InputError(
            f"{show(value)} has a comma. Write decimals with a point, as "
            f"{show(value.replace(',', '.'))}, thousands with no separator, and lists in brackets."
        )
    return InputError(f"{show(value)} is not allowed. Use {wanted}.")


def word(value: Any) -> str:
    """A scalar in lower case and plain characters; '' for anything else."""
    if not isinstance(value, str) or len(value) > 200:
        return ""
    return " ".join(plain(value).lower().replace("**", "^").split())


def key_name(text: str) -> str:
    """A name as the keys of an input have it."""
    return re.sub("[ -]", "_", word(text) or text[:40])


def suggestion(name: str, names: Iterable[str]) -> str:
    close = difflib.get_close_matches(name[:100], names, n=1)
    return f" Did you mean {close[0]}?" if close else ""


def to_float(text: str) -> float:
    """The number that a `word` spells, or NaN."""
    match = re.fullmatch(NUMBER, text)
    if not match:
        return math.nan
    sign, first, divisor, power, decades = (
        part.replace("d", "e").strip("^()") for part in match.groups("")
    )
    try:
        value = float(first) ** int(power or 1) / float(divisor or 1)
        value = float(Decimal(repr(value)).scaleb(int(decades))) if decades else value
    except ArithmeticError:
        return math.nan
    return 0.0 - value if sign == "-" else value


@dataclass(frozen=True)
class Real:
    """A finite number from `low` to `high`, both included; `wanted` says so to the user."""

    wanted: str = "a number"
    low: float = -1e300
    high: float = 1e300

    def __call__(self, value: Any) -> float:
        number = to_float(word(value))
        if not self.low <= number <= self.high:
            raise wrong(value, self.wanted)
        return number


@dataclass(frozen=True)
class Whole:
    low: int
    high: int
    other: str = ""

    def __call__(self, value: Any) -> int:
        text = word(value)
        if re.fullmatch(r"[0-9]{1,3}\.000", text):
            raise InputError(f"{show(value)} is ambiguous. Write a whole number with digits only.")
        number = int(text) if re.fullmatch("[0-9]+", text) else to_float(text)
        if not (self.low <= number <= self.high and number == int(number)):
            raise wrong(value, f"a whole number from {self.low} to {self.high}{self.other}")
        return int(number)


@dataclass(frozen=True)
class Choice:
    names: tuple[str, ...]

    def __call__(self, value: Any) -> str:
        if word(value) not in self.names:
            raise InputError(
                f"{show(value)} is unknown.{suggestion(word(value), self.names)} "
                f"Use one of {', '.join(self.names)}."
            )
        return word(value)


LOADING = Real("a number of particles per cavity, from 0 to nmax", 0)


def switch(value: Any) -> bool:
    return Choice(("true", "false", "yes", "no"))(value) in ("true", "yes")


def items(value: Any) -> list[Any]:
    """The members of a list, with or without its brackets; a lone value is a list of one."""
    if isinstance(value, CommaList):
        raise InputError(
            "the list seems to have decimal commas. Write decimals with a point, and put a space "
            "after every comma, as [2, 6.5]."
        )
    if value == []:
        raise InputError("the list is empty. Give at least one value, or leave the key out.")
    if isinstance(value, str) and "(" not in value:
        # 1,2,3 and 2,6.5 are lists. 6,5 and 1,000.5 and 1.000,5 may each be one number.
        numeric = re.fullmatch(r"[0-9.,]+", value)
        if numeric and not re.search(r"^\d*,\d*$|,\d{3}|,0\d|\.\d{3},", value):
            return value.split(",")
        return re.split(r", +|; *", value.strip())
    return value if isinstance(value, list) else [value]


def spread(section: Section) -> list[str]:
    """The values of {from: a, to: b, steps: count}: evenly spaced, with both ends.

    With `scale: log` their ratios are even. The ends may have a unit.
    """
    parts = {word(entry.name): entry.value for entry in section}
    if sorted(parts.keys() - {"scale"}) != ["from", "steps", "to"] or len(section) != len(parts):
        found = ", ".join(show(entry.name) for entry in section[:6])
        raise InputError(
            f"a range has the keys from, to and steps, once each, but this has {found or 'none'}. "
            "Write it as {from: 0.5, to: 6, steps: 12}, with a point in decimals."
        )
    (first, unit), (last, other) = (_with_unit(parts[end]) for end in ("from", "to"))
    if unit != other:
        raise InputError("the ends of a range differ in their unit. Give both the same.")
    steps = Whole(1 + (first != last), MAX_POINTS, " for steps")(parts["steps"])
    shares = [i / max(steps - 1, 1) for i in range(steps)]
    if Choice(("linear", "log"))(parts.get("scale", "linear")) == "linear":
        return [f"{first + (last - first) * share:.14g}{unit}" for share in shares]
    if not min(first, last) > 0:
        raise InputError("a range with `scale: log` needs ends above 0. Change them.")
    return [f"{first ** (1 - share) * last**share:.12g}{unit}" for share in shares]


def _with_unit(value: Any) -> tuple[float, str]:
    match = re.fullmatch(rf"(?P<number>{NUMBER})(?P<unit> ?[^\d\s.,].*| 1/.*)", word(value))
    if math.isfinite(to_float(word(value))) or not match:
        return Real()(value), ""
    return Real()(match["number"]), " " + match["unit"].strip()


@dataclass(frozen=True)
class Several:
    """One value, a list or a range."""

    read: Reader

    def __call__(self, value: Any) -> list[Any]:
        members = spread(value) if isinstance(value, Section) else items(value)
        return [self.read(member) for member in members]


def extents(value: Any) -> list[int]:
    """[15, 6, 6], 15x6x6 or 15."""
    if isinstance(value, list) and len(value) == 1 and isinstance(value[0], str):
        value = value[0]
    if isinstance(value, CommaList) and any(member.startswith("0") for member in value):
        raise InputError("an extent starts with 0. Write thousands with no separator, as [1024].")
    if isinstance(value, str):
        text = word(value).strip("()[] ")
        if re.fullmatch(r"[0-9]{1,3}([, ][0-9]{3})+", text):
            raise InputError(
                f"{show(value)} could be one number or several. Write 128x128, or 128000."
            )
        value = re.split(r" ?(?:[x*,;]|by) ?| ", text) if text else [value]
    if not isinstance(value, list) or not 1 <= len(value) <= 3:
        raise InputError("give one, two or three extents, x first, as [15, 6, 6].")
    return [Whole(1, MAX_EXTENT, " for each extent")(member) for member in value]


def to_share(value: Any) -> float:
    """From 0.1 or 10%; or NaN."""
    text = word(value)
    return to_float(text[:-1].strip()) / 100 if text.endswith("%") else to_float(text)


def precision(value: Any) -> float:
    if not 1e-9 <= (number := to_share(value)) < 1:
        raise wrong(value, "a relative error from 1e-9 to under 1, as 0.01 or 1%")
    return number


def formula_or(read_list: Reader) -> Reader:
    """A number, a formula, or what `read_list` makes of a list. The model reads the formula."""

    def read(value: Any) -> Any:
        if isinstance(value, list):
            return read_list(value)
        if not isinstance(value, str):
            raise wrong(value, "a formula, a number or a list")
        number = to_float(word(value))
        return number if math.isfinite(number) else " ".join(value.split())

    return read


def table(value: list[Any]) -> list[list[float]]:
    if not all(isinstance(row, list) for row in value):
        raise InputError(
            "a table is a list of rows. Write it as [[0, 0], [1, 0]], or give the species of a "
            "mixture by name, as {CO2: 0, CH4: 2}."
        )
    return [Several(Real())(row) for row in items(value)]


def energy(value: Any) -> float | str:
    """A member of a list of them: a number, or a formula in T."""
    is_formula = re.search(r"(?<![a-z])t(?![a-z])", word(value))
    return " ".join(value.split()) if is_formula else Real()(value)
