"""From the capacities and free energies of an input to the states of a cavity, and f in each."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpikmc.errors import InputError
from mpikmc.formula import Heat, evaluate
from mpikmc.model.states import MAX_STATES, States, count_states, fits, fitting_states

MAX_NMAX = 255
MAX_STEP = 500.0  # of f for one particle, in kT: its exponential must be a floating-point number

Curve = str | float | Sequence[float] | np.ndarray


def of_species(value: Any, name: str) -> Any:
    """From one value for all species, or from one for each by name."""
    return value[name] if isinstance(value, Mapping) else value


class Type(NamedTuple):
    """Of cavity; a cell has `number` of them. By name, `f` is that of each species when pure."""

    nmax: float | Mapping[str, int]
    f: Curve | Mapping[str, Curve] | None = None
    name: str = ""
    number: int = 1

    def key(self, name: str) -> str:
        return f"model.types.{self.name}.{name}" if self.name else f"model.{name}"

    def limits(self, species: Sequence[str]) -> list[int]:
        """nmax [species]"""
        found, key = [of_species(self.nmax, name) for name in species], self.key("nmax")
        for nmax in found:
            if nmax == math.inf and len(species) > 1:
                raise InputError("a mixture needs a finite nmax. Give one.", key)
            if not (1 <= nmax <= MAX_NMAX and nmax == int(nmax)):
                raise InputError(f"{nmax} is not allowed. Use 1, 2 ... {MAX_NMAX}.", key)
        return list(map(int, found))


def states_of(types: Sequence[Type], species: Sequence[str]) -> States:
    """Too many are refused before any is listed."""
    limits, size = [each.limits(species) for each in types], len(species)
    count, most = max(map(count_states, limits)), MAX_STATES if size > 1 else MAX_NMAX + 1
    if count <= most and (count := (states := fitting_states(limits)).size) <= most:
        return states
    nmax = max(n for n in range(1, 32) if math.comb(n + size, size) <= most)
    raise InputError(
        f"a cavity could be filled in {count:,} ways, and the limit is {most} states. For {size} "
        f"species of one size that allows nmax = {nmax}. Lower nmax, or leave out a species.",
        "model.types" if types[0].name else "model.nmax",
    )


def variables(letter: str, counts: np.ndarray) -> dict[str, np.ndarray]:
    """For a formula: n for all particles, and in a mixture n1, n2 ... for each species."""
    own = {f"{letter}{a}": each for a, each in enumerate(counts, 1)} if len(counts) > 1 else {}
    return {letter: counts.sum(axis=0), **own}


def require_finite(values: np.ndarray, key: str, **places: np.ndarray) -> None:
    """`places` are the variables, which broadcast to the values."""
    if not (is_finite := np.isfinite(values)).all():
        at = {name: np.broadcast_to(x, values.shape)[~is_finite][0] for name, x in places.items()}
        where = ", ".join(f"{name} = {x}" for name, x in at.items() if f"{name}1" not in at)
        raise InputError(
            f"there is no finite value at {where}. Look for an overflow, a division by zero or "
            "the logarithm of zero, or give the values as a list.",
            key,
        )


def free_energy(kind: Type, states: States, species: Sequence[str], heat: Heat) -> np.ndarray:
    """[state], in kT; infinite for one that does not fit."""
    limits, f = kind.limits(species), np.full(states.size, math.inf)
    counts = states.counts[:, (is_open := fits(states.counts, limits))]
    if isinstance(kind.f, Mapping):
        pure = zip(species, limits, strict=True)
        curves = [_values(kind, kind.f[a], np.arange(nmax + 1)[None], heat) for a, nmax in pure]
        f[is_open] = mixing_rule(curves, counts)
    else:
        f[is_open] = _values(kind, 0.0 if kind.f is None else kind.f, counts, heat)
    steps = f[is_open] - f[states.down[:, is_open]]
    a, place = np.unravel_index(abs(steps).argmax(), steps.shape)
    if abs(steps[a, place]) > MAX_STEP:
        state = int(np.flatnonzero(is_open)[place])
        raise InputError(
            f"f({states.in_words(state)}) − f({states.in_words(int(states.down[a, state]))}) is "
            f"{steps[a, place]:.3g} kT, and beyond ±{MAX_STEP:g} the rates overflow. "
            f"Check the unit of f, or lower {kind.key('nmax')}.",
            kind.key("f"),
        )
    return f


def _values(kind: Type, f: Any, counts: np.ndarray, heat: Heat) -> np.ndarray:
    """In kT, for counts [species, state]. A list runs over their total."""
    places, key = variables("n", counts), kind.key("f")
    nmax = int(places["n"].max())
    if isinstance(f, str):
        values = evaluate(f, key, heat, **places)
    else:
        if len(f := f if np.ndim(f) else [f] * (nmax + 1)) != nmax + 1:
            raise InputError(
                f"the list has {len(f)} value{'s' * (len(f) != 1)}, but nmax = {nmax} needs "
                f"{nmax + 1}. Give f(0) ... f({nmax}), or change {kind.key('nmax')}.",
                key,
            )
        own = [evaluate(x, key, heat, n=n) if isinstance(x, str) else x for n, x in enumerate(f)]
        values = np.array(own, float)[places["n"]]
    require_finite(values := values / heat.kt, key, **places)
    return values


def mixing_rule(pure: Sequence[np.ndarray], counts: np.ndarray) -> np.ndarray:
    """With θ = Σ n_a / nmax_a, f = Σ n_a f_a(θ nmax_a) / (θ nmax_a), linearly interpolated."""
    filling = sum(n / (len(f) - 1) for n, f in zip(counts, pure, strict=True))
    total = np.zeros(counts.shape[1])
    for n, f in zip(counts, pure, strict=True):
        alike = np.multiply(filling, len(f) - 1)
        total += n * np.interp(alike, range(len(f)), f - f[0]) / alike.clip(1e-300)
    return total
