"""From the formulas and tables of an input to a model whose rates are in detailed balance."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpikmc.errors import InputError
from mpikmc.formula import IN_KT, Heat, evaluate, plain
from mpikmc.model.free_energy import (
    Curve,
    Type,
    free_energy,
    of_species,
    require_finite,
    states_of,
    variables,
)
from mpikmc.model.model import CavityModel
from mpikmc.model.states import States

# Rates stay within 10^±100, so that their squares and sums are ordinary floating-point numbers.
MAX_LOG_RATE = 100 * math.log(10)
# Lets through a table rounded to five digits.
BALANCE_TOLERANCE = 1e-3

Table = str | float | Sequence[Sequence[float]] | np.ndarray


def make_model(
    nmax: int | Sequence[Type],
    f: Curve | Mapping[str, Curve] | None = None,
    c: float | Mapping[str, float] = 0.5,
    nu: float | Mapping[str, float] = 1.0,
    *,
    window: Table | Mapping[str, Table] = 0.0,
    rates: Table | Mapping[str, Table] | None = None,
    k10: float | Mapping[str, float] | None = None,
    heat: Heat = IN_KT,
    species: Sequence[str] = ("",),
) -> CavityModel:
    """Build and check a model, from `nmax` and `f` or from several types in their place.

    A species with n particles in the giver hops at ν n exp(c Δf − (1−c) Δf' − w). Δf and Δf' are
    the free energy of that particle in the giver and in the taker, and the `window` free energy w
    counts all others on either side of it. `rates` replaces all of that law but ν, for one type.
    Without `f`, f is what `rates` implies, or else 0. `k10` replaces ν by whatever gives a lone
    particle that rate, within the first type. `heat` gives the unit of f and w. Each value is one
    for all species, or one for each by name.
    """
    types = list(nmax) if isinstance(nmax, Sequence) else [Type(nmax, f)]
    states, tables = states_of(types, species), list[np.ndarray]()
    energies = np.array([free_energy(each, states, species, heat) for each in types])
    each = [_Hops(states, a, name) for a, name in enumerate(species)]
    if rates is not None:
        tables = [own.table(of_species(rates, own.name), heat) for own in each]
        energies = _implied_free_energy(states, tables)[None] if types[0].f is None else energies
    hops = np.zeros((len(species), len(types), len(types), states.size, states.size))
    for a, own in enumerate(each):
        if not 0 < (factor := of_species(nu if k10 is None else k10, own.name)) < math.inf:
            message = "the rates must be positive and finite. Use a number like 1."
            raise InputError(message, "model.nu")
        sides = [own.side(energy) for energy in energies]
        if tables:
            logs, key = {(0, 0): tables[a][np.ix_(sides[0].after, sides[0].before)]}, "model.rates"
        else:
            barrier = _barriers(of_species(window, own.name), states, heat)
            logs = {
                (i, j): own.law(sides[i], sides[j], of_species(c, own.name), barrier)
                for i, j in np.ndindex(len(types), len(types))
            }
            key = "model.window" if barrier.any() else "model.types" if types[0].name else "model.f"
        scale = math.log(factor) - (0 if k10 is None else logs[0, 0][0, 0])
        for (i, j), ahead in logs.items():
            culprit = key if abs(scale) < MAX_LOG_RATE / 2 else "model.nu"
            own.check_range(ahead + scale, sides[i], sides[j], culprit)
            balanced = own.balanced(ahead, logs[j, i], sides[i], sides[j], key)
            hops[a, i, j][np.ix_(sides[i].after, sides[j].before)] = np.exp(balanced)
        hops[a] *= factor if k10 is None else math.exp(scale)
    counts, names = tuple(kind.number for kind in types), tuple(kind.name for kind in types)
    return CavityModel(states, energies, hops, counts, names, tuple(species))


class _Side(NamedTuple):
    """The states of one type `before` and `after` it takes a particle of some species, ln n of
    that species after, and the `steps` in f."""

    before: np.ndarray
    after: np.ndarray
    log_n: np.ndarray
    steps: np.ndarray


class _Hops(NamedTuple):
    """Of one species. Their logarithms [a, b] run over the states of those who look on, in the
    giver and in the taker, so that the way back is [b, a]."""

    states: States
    species: int
    name: str

    def side(self, f: np.ndarray) -> _Side:
        up, held = self.states.up[self.species], self.states.counts[self.species]
        before = np.flatnonzero((up != np.arange(len(up))) & np.isfinite(f[up]))
        return _Side(before, up[before], np.log(held[up[before]]), f[up[before]] - f[before])

    def law(self, giver: _Side, taker: _Side, c: float, barrier: np.ndarray) -> np.ndarray:
        totals, leave = self.states.totals, giver.log_n + c * giver.steps
        crowd = barrier[np.ix_(totals[giver.before], totals[taker.before])]
        return leave[:, None] - (1 - c) * taker.steps - crowd

    def _k(self, giver: int, taker: int) -> str:
        words = f"k({self.states.in_words(giver)}, {self.states.in_words(taker)})"
        return f"{words} of {self.name}" if self.states.species > 1 else words

    def table(self, rates: Table, heat: Heat) -> np.ndarray:
        """ln k[state, state]. A formula in n and m alone, or a table over them, is the law of a
        pure guest, and a species gets its share of the giver's particles."""
        states, key, is_mixed = self.states, "model.rates", self.states.species > 1
        totals, held = states.totals, states.counts[self.species]
        can = np.outer(held > 0, states.up[self.species] != np.arange(states.size))
        places = variables("n", states.counts[..., None]) | variables("m", states.counts)
        shares = (held / totals.clip(1))[:, None]
        if isinstance(rates, str | int | float):
            table = np.where(can, evaluate(str(rates), key, heat, **places), 0)
            table *= 1 if re.search(r"(?i)[nm]\d", plain(str(rates))) else shares
        elif is_mixed and len(rates) != totals.max() + 1:
            order = ", ".join(map(states.in_words, range(states.size)[:10]))
            table = _square(
                rates, states.size, key, f"the states {order}{' …' * (states.size > 10)}"
            )
        else:
            table = _square(rates, totals.max() + 1, key, "n and m from 0 to nmax")
            table = table[np.ix_(totals, totals)] * (shares * can if is_mixed else 1)
        require_finite(table, key, **places)
        is_lone, is_empty = np.outer(held > 0, totals == 0), ~can.any(axis=1, keepdims=True)
        row, column = ("that", "that") if is_mixed else ("the first", "the last")
        for wrong, cure in (
            (table < 0, "a rate cannot be negative. Use 0 or more"),
            (is_empty & (table > 0), f"there is none to give. Make {row} row 0"),
            (~can & (table > 0), f"a full cavity takes nothing. Make {column} column 0"),
            (is_lone & (table == 0), "that traps particles. Make every k(n, 0) positive"),
        ):
            if wrong.any():
                giver, taker = np.argwhere(wrong)[0]
                message = f"{self._k(giver, taker)} is {table[giver, taker]:g}, but {cure}."
                raise InputError(message, key)
        with np.errstate(divide="ignore"):
            return np.log(table)

    def check_range(self, logs: np.ndarray, giver: _Side, taker: _Side, key: str) -> None:
        logs = np.where(np.isneginf(logs), 0, logs)
        a, b = np.unravel_index(np.abs(logs).argmax(), logs.shape)
        if not abs(logs[a, b]) <= MAX_LOG_RATE:
            raise InputError(
                f"{self._k(giver.after[a], taker.before[b])} would be "
                f"10^{logs[a, b] / math.log(10):.3g}, and rates beyond 10^±100 overflow. Check "
                "the unit of the energies, or lower model.nmax or model.nu.",
                key,
            )

    def balanced(
        self, logs: np.ndarray, reverse: np.ndarray, giver: _Side, taker: _Side, key: str
    ) -> np.ndarray:
        """Check detailed balance, and share what rounding left between a hop and its reverse."""
        flow, back = logs + taker.steps + taker.log_n, (reverse + giver.steps + giver.log_n).T
        misfit = np.zeros_like(logs)
        np.subtract(flow, back, out=misfit, where=np.isfinite(flow) | np.isfinite(back))
        a, b = np.unravel_index(np.abs(misfit).argmax(), logs.shape)
        if abs(misfit[a, b]) > BALANCE_TOLERANCE:
            hop = self._k(giver.after[a], taker.before[b])
            needed = np.exp(back[a, b] - taker.steps[b] - taker.log_n[b])
            cure = f"Make {hop} = {needed:.6g}, or correct the other or model.f."
            if key == "model.window":
                n, m = self.states.totals[[giver.before[a], taker.before[b]]]
                cure = "Make the window symmetric in n and m: "
                cure += f"w({n}, {m}) differs from w({m}, {n})."
            raise InputError(
                f"{hop} = {np.exp(logs[a, b]):.6g} and its reverse "
                f"{self._k(taker.after[b], giver.before[a])} = {np.exp(reverse[b, a]):.6g} break "
                f"detailed balance. {cure}",
                key,
            )
        return logs - misfit / 2 if np.abs(misfit).max() > 1e-9 else logs


def _square(table: Any, size: int, key: str, over: str) -> np.ndarray:
    if len(table) != size or any(np.shape(row) != (size,) for row in table):
        message = f"the table has the wrong size. Give {size} rows of {size} values, for {over}."
        raise InputError(message, key)
    return np.array(table, float)


def _barriers(window: Table, states: States, heat: Heat) -> np.ndarray:
    """w[n, m] in kT."""
    m, key = np.arange(states.totals.max()), "model.window"
    if isinstance(window, str | int | float):
        barrier = evaluate(str(window), key, heat, n=m[:, None], m=m)
    else:
        barrier = _square(window, len(m), key, "n and m from 0 to nmax − 1")
    require_finite(barrier, key, n=m[:, None], m=m)
    return barrier / heat.kt


def _implied_free_energy(states: States, tables: Sequence[np.ndarray]) -> np.ndarray:
    """f[state], which is 0 for a lone particle, from the balance of each hop to an empty cavity."""
    f = np.zeros(states.size)
    for state in range(1, states.size):
        a = int((states.counts[:, state] > 0).argmax())
        rest, logs = states.down[a, state], tables[a]
        step = logs[state, 0] - logs[states.up[a, 0], rest] - math.log(states.counts[a, state])
        # A hop with no way back is left for the check of detailed balance to name.
        f[state] = f[rest] + (step if math.isfinite(step) else 0)
    return f
