"""Uptake and exchange in time, from the master equation."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import linalg, sparse, special

from mpikmc.errors import InputError
from mpikmc.exact_solver.master import Master
from mpikmc.lattice.geometry import Lattice
from mpikmc.model import CavityModel, Equilibrium

_DENSE = 500  # states
_MOST_WORK = 1e11  # products with an entry of the matrix: a few minutes


def filling(
    model: CavityModel,
    lattice: Lattice,
    gas: Equilibrium,
    first: Equilibrium | None,
    times: np.ndarray,
    usual: float,
) -> Iterator[np.ndarray]:
    """The loadings [species] at each time after a step from `first`; or with none, those of the
    labelled. The caller may stop early, and expects to at the `usual` time."""
    master, species = Master(model, lattice, 0, (gas, gas)), range(model.states.species)
    with np.errstate(divide="ignore"):
        chances = master.chances(np.log((first or gas).p)[master.types])
    if first:
        edges = [hops[2:] for hops in master.hops(np.ones(len(chances)))]
        counts = np.array([master.states.held(a).mean(axis=0) for a in species])
        return _evolved(_generator(edges, len(chances)), chances, counts, times, usual)
    each = (_labelled(master, chances, a, times, usual) for a in species)
    return map(np.concatenate, zip(*each, strict=True))


def _labelled(
    master: Master, chances: np.ndarray, species: int, times: np.ndarray, usual: float
) -> Iterator[np.ndarray]:
    """The state is the chance of each node, for the particles that were there at first."""
    held = master.states.held(species)
    state = (held * chances)[held > 0]
    room = np.append(state.clip(1e-300), np.inf)
    edges = [(a, b, w / room[a], w / room[b]) for _, a, b, w in master.tagged(chances, species)]
    matrix = _generator(edges, len(state))
    for left in _evolved(matrix, state, np.ones((1, len(state))), times, usual):
        yield (state.sum() - left) / len(held)


def _generator(edges: Sequence[tuple[np.ndarray, ...]], size: int) -> Any:
    """From the nodes at the ends of some edges, and the rates both ways. Node `size` is the gas."""
    matrix = sparse.csr_array((size + 1,) * 2)
    if edges:
        tails, heads, forward, backward = map(np.concatenate, zip(*edges, strict=True))
        places = np.r_[heads, tails], np.r_[tails, heads]
        matrix = sparse.csr_array((np.r_[forward, backward], places), shape=matrix.shape)
    return (matrix - sparse.diags_array(matrix.sum(axis=0)))[:size, :size]


def _evolved(
    matrix: Any, state: np.ndarray, counts: np.ndarray, times: np.ndarray, usual: float
) -> Iterator[np.ndarray]:
    """counts · exp(matrix × time) · state"""
    if len(state) <= _DENSE:
        for interval in np.diff(times, prepend=0):
            state = linalg.expm(matrix.toarray() * interval) @ state
            yield counts @ state
        return
    # With a clock as quick as the quickest state, a tick is a product with a matrix of chances.
    rate, by_tick = max(-matrix.diagonal().min(), 1 / usual), list[np.ndarray]()
    chances = sparse.eye_array(len(state), format="csr") + matrix / rate
    for time in times:
        if rate * max(time, usual) * (chances.nnz + 10_000) > _MOST_WORK:
            raise InputError(
                "the master equation would take too long to follow in time. Use a smaller lattice "
                "or nmax or a shorter run.time, or simulate it with `mpikmc run`.",
                "lattice.shape",
            )
        mean, spread = rate * time, 7 * math.sqrt(rate * time) + 15
        ticks = np.arange(max(int(mean - spread), 0), int(mean + spread))
        while len(by_tick) <= ticks[-1]:
            by_tick.append((counts * state).sum(axis=1))
            state = chances @ state
        poisson = np.exp(special.xlogy(ticks, mean) - special.gammaln(ticks + 1) - mean)
        yield poisson @ by_tick[ticks[0] : ticks[-1] + 1]
