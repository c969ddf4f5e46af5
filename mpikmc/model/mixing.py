"""From the formulas and tables of an input to a checked mixture."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpikmc.errors import InputError
from mpikmc.formula import IN_KT, Heat, evaluate
from mpikmc.model.mixture import Mixture
from mpikmc.model.rates import MAX_LOG_RATE, MAX_STEP, Curve, Table, Type, barriers, free_energy
from mpikmc.model.states import MAX_STATES, States, count_states, fits, mixed_states


class MixedType(NamedTuple):
    """A `Type` of cavity with an nmax for each species. `f` is one for all, or a tuple of the f of
    each pure species."""

    nmax: tuple[int, ...]
    f: Curve | tuple[Curve, ...] | None = None
    name: str = ""
    number: int = 1

    def key(self, name: str) -> str:
        return Type(0, name=self.name).key(name)


def states_for(limits: Sequence[Sequence[int]], key: str) -> States:
    """`limits` is nmax [type, species]. Too many states are refused before any is listed."""
    count = max(map(count_states, limits))
    if count <= MAX_STATES and (count := (states := mixed_states(limits)).size) <= MAX_STATES:
        return states
    species = len(limits[0])
    most = max(n for n in range(1, 32) if math.comb(n + species, species) <= MAX_STATES)
    raise InputError(
        f"a cavity could be filled in {count:,} ways, and the limit is {MAX_STATES} states. For "
        f"{species} species of one size that allows nmax = {most}. Lower nmax, or leave out a "
        "species.",
        key,
    )


def make_mixture(
    species: Sequence[str],
    types: Sequence[MixedType],
    c: float,
    nu: Sequence[float],
    window: Table = 0.0,
    heat: Heat = IN_KT,
) -> Mixture:
    """Species a hops at ν_a n_a exp(c Δ_a f of the giver − (1−c) Δ_a f of the taker − w).

    Δ_a f is the free energy of that particle, and w counts all others on either side of it.
    """
    key = "model.types" if types[0].name else "model.nmax"
    states = states_for([each.nmax for each in types], key)
    f = np.array([_free_energy(each, states, heat) for each in types])
    totals, is_open = states.counts.sum(axis=0), np.isfinite(f)
    barrier = barriers(window, int(totals.max()), heat)
    if not np.allclose(barrier, barrier.T, rtol=0, atol=1e-9):
        message = "it breaks detailed balance. Make it symmetric in n and m."
        raise InputError(message, "model.window")
    barrier = np.pad(barrier, (0, 1))[totals[:, None] - 1, totals]
    hops = np.zeros((len(species), len(f), len(f), states.size, states.size))
    for a, (counts, up, down) in enumerate(zip(states.counts, states.up, states.down, strict=True)):
        gives = is_open & (counts > 0)
        costs = np.where(gives, f, 0) - np.where(gives, f[:, down], 0)
        takes = gives[:, up] & (up != np.arange(states.size))
        logs = (np.log(counts.clip(1)) + c * costs)[:, None, :, None] - barrier
        logs = logs - (1 - c) * costs[:, None, up]
        can = gives[:, None, :, None] & takes[:, None]
        if abs(costs).max() > MAX_STEP or abs(logs[can] + math.log(nu[a])).max() > MAX_LOG_RATE:
            raise InputError(
                f"some rates of {species[a]} lie beyond 10^±100, and would overflow. Check the "
                "unit of the energies, or lower model.nmax or model.nu.",
                "model.types" if types[0].name else "model.f",
            )
        hops[a][can] = nu[a] * np.exp(logs[can])
    counts_and_names = zip(*((each.number, each.name) for each in types), strict=True)
    return Mixture(tuple(species), states, f, hops, *counts_and_names)


def _free_energy(kind: MixedType, states: States, heat: Heat) -> np.ndarray:
    """[state], in kT; infinite for one that does not fit."""
    is_open, key = fits(states.counts, kind.nmax), kind.key("f")
    counts, f = states.counts[:, is_open], np.full(states.size, math.inf)
    if isinstance(kind.f, tuple):
        pure = (Type(*each, kind.name) for each in zip(kind.nmax, kind.f, strict=True))
        f[is_open] = mixing_rule([free_energy(each, heat) for each in pure], counts)
    elif isinstance(kind.f, str):
        variables = {f"n{a}": each for a, each in enumerate(counts, 1)}
        f[is_open] = evaluate(kind.f, key, heat, n=counts.sum(axis=0), **variables) / heat.kt
    else:
        total = Type(max(kind.nmax), kind.f, kind.name)
        f[is_open] = free_energy(total, heat)[counts.sum(axis=0)]
    if not (is_finite := np.isfinite(f[is_open])).all():
        where = ", ".join(f"n{a} = {n}" for a, n in enumerate(counts[:, is_finite.argmin()], 1))
        raise InputError(
            f"there is no finite value at {where}. Look for an overflow, a division by zero or "
            "the logarithm of zero.",
            key,
        )
    return f


def mixing_rule(pure: Sequence[np.ndarray], counts: np.ndarray) -> np.ndarray:
    """With θ = Σ n_a / nmax_a, f = Σ n_a f_a(θ nmax_a) / (θ nmax_a), linearly interpolated."""
    filling = sum(n / (len(f) - 1) for n, f in zip(counts, pure, strict=True))
    total = np.zeros(counts.shape[1])
    for n, f in zip(counts, pure, strict=True):
        alike = np.multiply(filling, len(f) - 1)
        total += n * np.interp(alike, range(len(f)), f - f[0]) / alike.clip(1e-300)
    return total
