"""The model: a free energy f(n), and hop rates k(n, m) in detailed balance with it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mpikmc.errors import InputError
from mpikmc.formula import evaluate
from mpikmc.model.equilibrium import Equilibrium, log_weights, solve_equilibrium

MAX_NMAX = 255
# Rates stay within 10^±100, so that their squares and sums are ordinary floating-point numbers.
MAX_LOG_RATE = 100 * math.log(10)
MAX_STEP = 500.0
# Lets through a table rounded to five digits.
BALANCE_TOLERANCE = 1e-3

Curve = str | float | Sequence[float] | np.ndarray
Table = str | float | Sequence[Sequence[float]] | np.ndarray


@dataclass(frozen=True, eq=False)
class Model:
    """`f` runs over n = 0 ... nmax, in kT. `rates[n, m]` is k(n, m), with ν included."""

    nmax: int
    f: np.ndarray
    rates: np.ndarray
    _equilibria: dict[float, Equilibrium] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def attempt_rate(self) -> float:
        """Λ, the largest k(n, m) + k(m, n)."""
        return self.attempt_rate_in(0.0)

    def attempt_rate_in(self, field: float) -> float:
        """Λ where a field multiplies the rates by 1 + field one way, and 1 − field the other."""
        return float(((1 + field) * self.rates + (1 - field) * self.rates.T).max())

    @cached_property
    def log_weights(self) -> np.ndarray:
        """ln p(n) at μ = 0, up to a constant."""
        return log_weights(self.f)

    def equilibrium(self, loading: float) -> Equilibrium:
        if not 0 <= loading <= self.nmax:
            raise InputError(f"{loading:g} is impossible. Use 0 to nmax = {self.nmax}.", "loading")
        if loading not in self._equilibria:
            self._equilibria[loading] = solve_equilibrium(self.log_weights, float(loading))
        return self._equilibria[loading]

    def mean_rate(self, eq: Equilibrium) -> float:
        """⟨k⟩, the hops per unit time along one directed bond."""
        return float(eq.p @ self.rates @ eq.p)

    def reservoir_rates(self, eq: Equilibrium) -> tuple[np.ndarray, np.ndarray]:
        """The rates at which a cavity with n gains from, and loses to, a reservoir."""
        return eq.p @ self.rates, self.rates @ eq.p


def make_model(
    nmax: int,
    f: Curve | None = None,
    c: float = 0.5,
    nu: float = 1.0,
    *,
    window: Table = 0.0,
    rates: Table | None = None,
    k10: float | None = None,
) -> Model:
    """Build and check a model.

    k(n, m) = ν n exp(c [f(n) − f(n−1)] − (1−c) [f(m+1) − f(m)] − w(n−1, m)), where the `window`
    free energy w counts the particles on either side of the one that hops. `rates` replaces all of
    that law but ν. Without `f`, f is what `rates` implies, or else 0. `k10` replaces ν by whatever
    gives k(1, 0) that value.
    """
    if not (1 <= nmax <= MAX_NMAX and nmax == int(nmax)):
        raise InputError(f"{nmax} is not allowed. Use 1, 2 ... {MAX_NMAX}.", "model.nmax")
    nmax = int(nmax)
    if not 0 < (nu if k10 is None else k10) < math.inf:
        raise InputError("the rates must be positive and finite. Use a number like 1.", "model.nu")
    # logs[a, b] is ln k(a + 1, b): a and b particles look on, and the way back is logs[b, a].
    if rates is None:
        energy = _free_energy(0.0 if f is None else f, nmax)
        steps = np.diff(energy)
        leave = np.log(np.arange(1, nmax + 1)) + c * steps
        barrier = _tabulate(window, nmax, "model.window", "nmax − 1")
        _require_finite(barrier, "model.window")
        logs = leave[:, None] - (1 - c) * steps - barrier
        key = "model.window" if barrier.any() else "model.f"
    else:
        logs, key = _table_logs(rates, nmax), "model.rates"
        energy = _implied_free_energy(logs) if f is None else _free_energy(f, nmax)
    scale = math.log(nu) if k10 is None else math.log(k10) - logs[0, 0]
    _check_range(logs, key if abs(scale) < MAX_LOG_RATE / 2 else "model.nu", scale)
    table = np.zeros((nmax + 1, nmax + 1))
    table[1:, :-1] = np.exp(_balanced(logs, energy, key)) * (nu if k10 is None else math.exp(scale))
    return Model(nmax, energy, table)


def _free_energy(f: Curve, nmax: int) -> np.ndarray:
    if isinstance(f, str):
        values = evaluate(f, "model.f", n=np.arange(nmax + 1))
    else:
        values = np.full(nmax + 1, f, float) if np.ndim(f) == 0 else np.array(f, float)
    if values.shape != (nmax + 1,):
        raise InputError(
            f"the list has {len(values)} values, but nmax = {nmax} needs {nmax + 1}. "
            f"Give f(0) ... f({nmax}), or change model.nmax.",
            "model.f",
        )
    _require_finite(values, "model.f")
    n = int(np.abs(np.diff(values)).argmax())
    if abs(step := values[n + 1] - values[n]) > MAX_STEP:
        raise InputError(
            f"f({n + 1}) − f({n}) is {step:.3g} kT, and beyond ±{MAX_STEP:g} the rates overflow. "
            "Check that f is in kT, or lower model.nmax.",
            "model.f",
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


def _tabulate(table: Table, size: int, key: str, last: str) -> np.ndarray:
    if isinstance(table, str):
        return evaluate(table, key, n=np.arange(size)[:, None], m=np.arange(size))
    if isinstance(table, int | float):
        return np.full((size, size), float(table))
    if len(table) != size or any(np.shape(row) != (size,) for row in table):
        raise InputError(
            f"the table has the wrong size. Give {size} rows of {size} values, "
            f"for n and m from 0 to {last}.",
            key,
        )
    return np.array(table, float)


def _table_logs(rates: Table, nmax: int) -> np.ndarray:
    key = "model.rates"
    table = _tabulate(rates, nmax + 1, key, "nmax")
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
            "10^±100 overflow. Check that energies are in kT, or lower model.nmax or model.nu.",
            key,
        )


def _balanced(logs: np.ndarray, f: np.ndarray, key: str) -> np.ndarray:
    """Check detailed balance, and share what rounding left between each hop and its reverse."""
    flow = logs - np.diff(log_weights(f))[None, :]
    misfit = np.zeros_like(logs)
    np.subtract(flow, flow.T, out=misfit, where=np.isfinite(flow) | np.isfinite(flow.T))
    a, b = np.unravel_index(np.abs(misfit).argmax(), logs.shape)
    if abs(misfit[a, b]) > BALANCE_TOLERANCE:
        needed = flow[b, a] + np.diff(log_weights(f))[b]
        cure = f"Make k({a + 1}, {b}) = {np.exp(needed):.6g}, or correct the other or model.f."
        if key == "model.window":
            cure = f"Make the window symmetric in n and m: w({a}, {b}) differs from w({b}, {a})."
        raise InputError(
            f"k({a + 1}, {b}) = {np.exp(logs[a, b]):.6g} and its reverse k({b + 1}, {a}) = "
            f"{np.exp(logs[b, a]):.6g} break detailed balance. {cure}",
            key,
        )
    return logs - misfit / 2 if np.abs(misfit).max() > 1e-9 else logs
