"""Uptake and exchange in time, from the master equation."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg, sparse, stats

from mpikmc.errors import InputError
from mpikmc.exact_solver.master import Master
from mpikmc.lattice.geometry import Lattice
from mpikmc.model import Model

_DENSE = 500  # states
_MOST_WORK = 1e11  # products with an entry of the matrix: a few minutes


def filling(
    model: Model,
    lattice: Lattice,
    loading: float,
    start: float | None,
    times: np.ndarray,
    usual: float,
) -> Iterator[float]:
    """The loading at each time after a step from `start`; or with none, that of the labelled.

    The caller may stop early, and expects to at the `usual` time.
    """
    gas = model.equilibrium(loading)
    master = Master(model, lattice, loading, (gas, gas))
    occupancy = master.states.occupancy
    with np.errstate(divide="ignore"):
        first = gas if start is None else model.equilibrium(start)
        chances = master.chances(np.log(first.p)[master.types])
    if start is None:  # the state is the chance of each node, for the particles that were there
        state = (occupancy * chances)[occupancy > 0]
        room = np.append(state.clip(1e-300), np.inf)
        edges = [(a, b, w / room[a], w / room[b]) for _, a, b, w in master.tagged(chances)]
        counts, offset = -np.ones(len(state)), state.sum() / len(occupancy)
    else:
        edges = [hops[1:] for hops in master.hops(np.ones(len(chances)))]
        state, counts, offset = chances, occupancy.sum(axis=0), 0.0
    matrix, size = sparse.csr_array((len(state) + 1,) * 2), len(state)
    if edges:
        tails, heads, forward, backward = map(np.concatenate, zip(*edges, strict=True))
        places = np.r_[heads, tails], np.r_[tails, heads]
        matrix = sparse.csr_array((np.r_[forward, backward], places), shape=matrix.shape)
    leaving = matrix.sum(axis=0)
    matrix = (matrix - sparse.diags_array(leaving))[:size, :size]
    for count in _evolved(matrix, state, counts, times, usual):
        yield offset + count / len(occupancy)


def _evolved(
    matrix: Any, state: np.ndarray, counts: np.ndarray, times: np.ndarray, usual: float
) -> Iterator[float]:
    """counts · exp(matrix × time) · state"""
    if len(state) <= _DENSE:
        for interval in np.diff(times, prepend=0):
            state = linalg.expm(matrix.toarray() * interval) @ state
            yield float(counts @ state)
        return
    # With a clock as quick as the quickest state, a tick is a product with a matrix of chances.
    rate, by_tick = max(-matrix.diagonal().min(), 1 / usual), list[float]()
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
            by_tick.append(float((counts * state).sum()))
            state = chances @ state
        yield float(stats.poisson.pmf(ticks, mean) @ by_tick[ticks[0] : ticks[-1] + 1])
