"""From the formulas and tables of an input to a checked model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpikmc.errors import InputError
from mpikmc.formula import IN_KT, Heat, evaluate
from mpikmc.model.equilibrium import log_weights
from mpikmc.model.model import Model

MAX_NMAX = 255
# Rates stay within 10^±100, so that their squares and sums are ordinary floating-point numbers.
MAX_LOG_RATE = 100 * math.log(10)
MAX_STEP = 500.0
# Lets through a table rounded to five digits.
BALANCE_TOLERANCE = 1e-3

Curve = str | float | Sequence[float] | np.ndarray
Table = str | float | Sequence[Sequence[float]] | np.ndarray


class Type(NamedTuple):
    """Of cavity. A cell has `number` of them."""

    nmax: int
    f: Curve | None = None
    name: str = ""
    number: int = 1

    def key(self, name: str) -> str:
        return f"model.types.{self.name}.{name}" if self.name else f"model.{name}"


def make_model(
    nmax: int | Sequence[Type],
    f: Curve | None = None,
    c: float = 0.5,
    nu: float = 1.0,
    *,
    window: Table = 0.0,
    rates: Table | None = None,
    k10: float | None = None,
    heat: Heat = IN_KT,
) -> Model:
    """Build and check a model, from `nmax` and `f` or from several types in their place.

    k(n, m) = ν n exp(c [f(n) − f(n−1)] − (1−c) [f(m+1) − f(m)] − w(n−1, m)), where the `window`
    free energy w counts the particles on either side of the one that hops. `rates` replaces all of
    that law but ν, for one type. Without `f`, f is what `rates` implies, or else 0. `k10` replaces
    ν by whatever gives k(1, 0) that value, within the first type. `heat` gives the unit of f and w.
    """
    types = list(nmax) if isinstance(nmax, Sequence) else [Type(nmax, f)]
    for each in types:
        if not (1 <= each.nmax <= MAX_NMAX and each.nmax == int(each.nmax)):
            raise InputError(
                f"{each.nmax} is not allowed. Use 1, 2 ... {MAX_NMAX}.", each.key("nmax")
            )
    types = [each._replace(nmax=int(each.nmax)) for each in types]
    if not 0 < (nu if k10 is None else k10) < math.inf:
        raise InputError("the rates must be positive and finite. Use a number like 1.", "model.nu")
    size = max(each.nmax for each in types)
    energies = [free_energy(each, heat) for each in types]
    # logs[i, j][a, b] is ln k(a + 1, b), with a and b looking on. The way back is logs[j, i][b, a].
    if rates is None:
        barrier = barriers(window, size, heat)
        logs = {
            (i, j): _law(energies[i], energies[j], c, barrier)
            for i, j in np.ndindex(len(types), len(types))
        }
        key = "model.window" if barrier.any() else "model.types" if types[0].name else "model.f"
    else:
        logs, key = {(0, 0): _table_logs(rates, size, heat)}, "model.rates"
        energies = [_implied_free_energy(logs[0, 0])] if types[0].f is None else energies
    scale = math.log(nu) if k10 is None else math.log(k10) - logs[0, 0][0, 0]
    table = np.zeros((len(types), len(types), size + 1, size + 1))
    for (i, j), ahead in logs.items():
        _check_range(ahead, key if abs(scale) < MAX_LOG_RATE / 2 else "model.nu", scale)
        balanced = _balanced(ahead, logs[j, i], energies[i], energies[j], key)
        table[i, j, 1 : types[i].nmax + 1, : types[j].nmax] = np.exp(balanced)
    return Model(
        np.array(
            [np.pad(each, (0, size + 1 - len(each)), constant_values=np.inf) for each in energies]
        ),
        table * (nu if k10 is None else math.exp(scale)),
        tuple(each.number for each in types),
        tuple(each.name for each in types),
    )


def barriers(window: Table, nmax: int, heat: Heat) -> np.ndarray:
    """w[n, m] in kT."""
    barrier = _tabulate(window, nmax, "model.window", "nmax − 1", heat) / heat.kt
    _require_finite(barrier, "model.window")
    return barrier


def _law(giver: np.ndarray, taker: np.ndarray, c: float, barrier: np.ndarray) -> np.ndarray:
    leave = np.log(np.arange(1, len(giver))) + c * np.diff(giver)
    return leave[:, None] - (1 - c) * np.diff(taker) - barrier[: len(giver) - 1, : len(taker) - 1]


def free_energy(kind: Type, heat: Heat) -> np.ndarray:
    nmax, f, key = kind.nmax, 0.0 if kind.f is None else kind.f, kind.key("f")
    if isinstance(f, str):
        values = evaluate(f, key, heat, n=np.arange(nmax + 1))
    elif isinstance(f, list):
        members = (
            evaluate(x, key, heat, n=n) if isinstance(x, str) else x for n, x in enumerate(f)
        )
        values = np.array(list(members), float)
    else:
        values = np.full(nmax + 1, f, float) if np.ndim(f) == 0 else np.array(f, float)
    values = values / heat.kt
    if values.shape != (nmax + 1,):
        raise InputError(
            f"the list has {len(values)} value{'s' * (len(values) != 1)}, "
            f"but nmax = {nmax} needs {nmax + 1}. "
            f"Give f(0) ... f({nmax}), or change {kind.key('nmax')}.",
            key,
        )
    _require_finite(values, key)
    n = int(np.abs(np.diff(values)).argmax())
    if abs(step := values[n + 1] - values[n]) > MAX_STEP:
        raise InputError(
            f"f({n + 1}) − f({n}) is {step:.3g} kT, and beyond ±{MAX_STEP:g} the rates overflow. "
            f"Check the unit of f, or lower {kind.key('nmax')}.",
            key,
        )
    return values


def _require_finite(values: np.ndarray, key: str) -> None:
    if not np.isfinite(values).all():
        first = np.argwhere(~np.isfinite(values))[0]
        where = ", ".join(f"{name} = {i}" for name, i in zip("nm", first, strict=False))
        raise InputError(
            f"there is no finite value at {where}. Look for an overflow, a division by zero or "
            "the logarithm of zero, or give the values as a list.",
            key,
        )


def _tabulate(table: Table, size: int, key: str, last: str, heat: Heat) -> np.ndarray:
    if isinstance(table, str):
        return evaluate(table, key, heat, n=np.arange(size)[:, None], m=np.arange(size))
    if isinstance(table, int | float):
        return np.full((size, size), float(table))
    if len(table) != size or any(np.shape(row) != (size,) for row in table):
        raise InputError(
            f"the table has the wrong size. Give {size} rows of {size} values, "
            f"for n and m from 0 to {last}.",
            key,
        )
    return np.array(table, float)


def _table_logs(rates: Table, nmax: int, heat: Heat) -> np.ndarray:
    key = "model.rates"
    table = _tabulate(rates, nmax + 1, key, "nmax", heat)
    if isinstance(rates, str | int | float):
        table[0] = table[:, nmax] = 0
    _require_finite(table, key)
    n, m = np.indices(table.shape)
    for wrong, cure in (
        (table < 0, "a rate cannot be negative. Use 0 or more"),
        ((n == 0) & (table > 0), "an empty cavity has nothing to give. Make the first row 0"),
        ((m == nmax) & (table > 0), "a full cavity takes nothing. Make the last column 0"),
        ((n > 0) & (m == 0) & (table == 0), "that traps particles. Make every k(n, 0) positive"),
    ):
        if wrong.any():
            i, j = np.argwhere(wrong)[0]
            raise InputError(f"k({i}, {j}) is {table[i, j]:g}, but {cure}.", key)
    with np.errstate(divide="ignore"):
        return np.log(table[1:, :-1])


def _implied_free_energy(logs: np.ndarray) -> np.ndarray:
    """f with f(0) = f(1) = 0, from the balance of k(n, 0) and k(1, n − 1)."""
    steps = logs[:, 0] - logs[0] - np.log(np.arange(1, len(logs) + 1))
    # A hop with no way back is left for the check of detailed balance to name.
    return np.append(0.0, np.cumsum(np.where(np.isfinite(steps), steps, 0)))


def _check_range(logs: np.ndarray, key: str, scale: float) -> None:
    scaled = np.where(np.isneginf(logs), 0, logs + scale)
    a, b = np.unravel_index(np.abs(scaled).argmax(), logs.shape)
    if not abs(scaled[a, b]) <= MAX_LOG_RATE:
        raise InputError(
            f"k({a + 1}, {b}) would be 10^{scaled[a, b] / math.log(10):.3g}, and rates beyond "
            "10^±100 overflow. Check the unit of the energies, or lower model.nmax or model.nu.",
            key,
        )


def _balanced(
    logs: np.ndarray, reverse: np.ndarray, giver: np.ndarray, taker: np.ndarray, key: str
) -> np.ndarray:
    """Check detailed balance, and share what rounding left between each hop and its reverse."""
    gains = np.diff(log_weights(taker))
    flow, back = logs - gains, (reverse - np.diff(log_weights(giver))).T
    misfit = np.zeros_like(logs)
    np.subtract(flow, back, out=misfit, where=np.isfinite(flow) | np.isfinite(back))
    a, b = np.unravel_index(np.abs(misfit).argmax(), logs.shape)
    if abs(misfit[a, b]) > BALANCE_TOLERANCE:
        needed = back[a, b] + gains[b]
        cure = f"Make k({a + 1}, {b}) = {np.exp(needed):.6g}, or correct the other or model.f."
        if key == "model.window":
            cure = f"Make the window symmetric in n and m: w({a}, {b}) differs from w({b}, {a})."
        raise InputError(
            f"k({a + 1}, {b}) = {np.exp(logs[a, b]):.6g} and its reverse k({b + 1}, {a}) = "
            f"{np.exp(reverse[b, a]):.6g} break detailed balance. {cure}",
            key,
        )
    return logs - misfit / 2 if np.abs(misfit).max() > 1e-9 else logs
