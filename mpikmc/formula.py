"""Formulas as people write them, read by a small parser of their own and never by Python.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed | power}
signed  = {"+" | "-"} power
power   = atom ["!"] ["^" signed]
atom    = number | name | function "(" sum ["," sum] ")" | "(" sum ")"
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple, NoReturn

import numpy as np

from mpikmc.errors import InputError

MAX_LENGTH = 1000
MAX_DEPTH = 32

_TOKEN = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[+-]?[0-9]+)?|[a-z_][a-z_0-9]*|\S")
_SYMBOLS = str.maketrans(
    dict.fromkeys("−–—‐‑", "-") | dict.fromkeys("·⋅×∙•∗", "*") | dict.fromkeys("÷⁄∕", "/")
)


def _lgamma(x: float) -> float:
    return math.lgamma(x) if 0 < x < 1e300 else math.inf if x > 0 else math.nan


lgamma = np.vectorize(_lgamma, otypes=[float])

_CONSTANTS = {"pi": math.pi, "e": math.e}
_UNARY: dict[str, Callable[..., Any]] = {
    "exp": np.exp,
    "ln": np.log,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "lgamma": lgamma,
}
_BINARY: dict[str, Callable[..., Any]] = {"min": np.minimum, "max": np.maximum}


def plain(text: str) -> str:
    """Typographic signs, superscripts and wide characters, as a keyboard gives them."""
    text = re.sub("[⁺⁻]?[⁰¹²³⁴-⁹]+", lambda match: f"^{match[0]}", text)
    text = re.sub("[¼-¾⅐-⅞]", lambda match: f"({match[0]})", text)
    return unicodedata.normalize("NFKC", text).translate(_SYMBOLS).strip()


class Heat(NamedTuple):
    """The T of a formula, in kelvins, and kT in the unit of the energies."""

    temperature: float | None = None
    kt: float = 1.0


IN_KT = Heat()


def evaluate(text: str, key: str, heat: Heat = IN_KT, **variables: Any) -> np.ndarray:
    """The formula's values, broadcast over the variables; NaN or infinite where it has none."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"the formula has {len(text)} characters and the limit is {MAX_LENGTH}. "
            "Give the values as a list.",
            key,
        )
    variables |= {"t": heat.temperature} if heat.temperature else {}
    arrays = {name: np.asarray(values, dtype=float) for name, values in variables.items()}
    with np.errstate(all="ignore"):
        value = _Parser(text, key, arrays).whole()
    return value + np.zeros(np.broadcast_shapes(*(a.shape for a in arrays.values())))


class _Parser:
    """Evaluates as it reads, in floating point, so that no operation can take long."""

    def __init__(self, text: str, key: str, variables: Mapping[str, np.ndarray]) -> None:
        self.text, self.key, self.variables = text, key, variables
        clean = plain(text).lower().replace("**", "^").replace("π", " pi ")
        self.tokens = [*_TOKEN.findall(clean), ""]
        self.at = self.depth = 0
        # The latest x!, with its logarithm: ln(n!) must outlast the overflow of n! at 171.
        self.factorial: tuple[Any, Any] = (None, None)

    @property
    def next(self) -> str:
        return self.tokens[self.at]

    def take(self, *tokens: str) -> str:
        """The next token if it is one of these, and otherwise ''."""
        if self.next not in tokens:
            return ""
        self.at += 1
        return self.tokens[self.at - 1]

    def fail(self, problem: str) -> NoReturn:
        shown = self.text if len(self.text) <= 60 else self.text[:57] + "..."
        raise InputError(f"cannot read {shown!r}: {problem}", self.key)

    def unexpected(self, wanted: str) -> NoReturn:
        if self.next == ",":
            self.fail("write decimals with a point, as 0.2, and a list in brackets, as [0, 1].")
        if self.next == "=":
            self.fail("write only what follows the '='.")
        found = repr(self.next) if self.next else "the end"
        self.fail(f"found {found} in place of {wanted}. A formula looks like -0.2*n^2.")

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(f"it nests more than {MAX_DEPTH} deep. Simplify it, or give a list.")
        yield
        self.depth -= 1

    def whole(self) -> Any:
        value = self.sum()
        if self.next:
            self.unexpected("an operator")
        return value

    def sum(self) -> Any:
        value = self.product()
        while sign := self.take("+", "-"):
            value = value + self.product() if sign == "+" else value - self.product()
        return value

    def product(self) -> Any:
        value, operator = self.signed(), ""
        while True:
            if self.next == "(" or self.next[:1].isalpha():
                if operator == "/":
                    self.fail("a/bc is ambiguous. Write a/(b*c) or (a/b)*c.")
                factor = self.power()
            elif operator := self.take("*", "/"):
                factor = self.signed()
            else:
                return value
            if operator == "/":
                value = np.where(factor == 0, np.nan, value / factor)
            else:
                # n ln(n) is 0 at n = 0. A division by zero is NaN, so it is not forgiven here.
                limit = ((value == 0) & np.isinf(factor)) | (np.isinf(value) & (factor == 0))
                value = np.where(limit, 0.0, value * factor)

    def signed(self) -> Any:
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign == "-"
        return -self.power() if negative else self.power()

    def power(self) -> Any:
        value = self.atom()
        if self.take("!"):
            logarithm = lgamma(value + 1)
            value = np.exp(logarithm)
            self.factorial = (value, logarithm)
        if self.take("^"):
            with self.nested():
                exponent = self.signed()
            value = np.where((value == 0) & (exponent < 0), np.nan, value**exponent)
        if np.ndim(value) == 0 and np.isinf(value):
            self.fail("a number in it is beyond ±1e308. Check the exponents.")
        return value

    def atom(self) -> Any:
        token = self.next
        if self.take("("):
            return self.arguments(1)[0]
        if re.match(r"\.?[0-9]", token):
            self.at += 1
            return np.float64(token)
        if not token[:1].isalpha():
            self.unexpected("a number or a name")
        self.at += 1
        if token in self.variables:
            return self.variables[token]
        if token in _CONSTANTS:
            return np.float64(_CONSTANTS[token])
        if token == "t":
            self.fail("T needs a temperature. Add one, as `model.temperature: 298 K`.")
        if token not in _UNARY and token not in _BINARY:
            known = ", ".join([*self.variables, *_CONSTANTS, *_UNARY, *_BINARY])
            self.fail(f"{token!r} is unknown. Use numbers and {known}, with * between names.")
        if not self.take("("):
            self.fail(f"put the argument of {token} in parentheses, as {token}(n).")
        if token in _BINARY:
            return _BINARY[token](*self.arguments(2))
        (argument,) = self.arguments(1)
        if _UNARY[token] is np.log and argument is self.factorial[0]:
            return self.factorial[1]
        return _UNARY[token](argument)

    def arguments(self, count: int) -> list[Any]:
        """What follows an opening parenthesis, up to the closing one."""
        with self.nested():
            values = [self.sum()]
            while len(values) < count:
                if not self.take(","):
                    self.fail("min and max take two arguments, as max(n, 1).")
                values.append(self.sum())
        if not self.take(")"):
            self.unexpected("')'")
        return values
