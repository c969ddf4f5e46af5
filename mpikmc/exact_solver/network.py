"""The steady currents on a network of states, by sparse linear algebra."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from mpikmc.errors import InputError

ACCURACY = 1e-7
_ROUNDS = 8


class Edges(NamedTuple):
    """Edge e carries `current[e] + forward[e] h[tail[e]] − backward[e] h[head[e]]`.

    `step` is how far these edges move a particle along the axis of the flow.
    """

    tail: np.ndarray
    head: np.ndarray
    forward: np.ndarray
    backward: np.ndarray
    current: np.ndarray
    step: float


def balance(
    groups: Iterable[Edges], size: int, reach: float, least: float = 0.0
) -> tuple[float, np.ndarray]:
    """The h[node] that lets as much into each node as out of it, and then the flow.

    An edge may end at node `size`, the ground, where h = 0. `reach` is about the most that a unit
    of current, put into one node and taken from another, adds to the flow. The currents left
    unbalanced thus bound the error of the flow, and they are corrected until that is negligible
    beside the flow, or beside `least`.
    """
    edges = list(groups)
    solve = _solver(edges, size)
    h, error = np.zeros(size + 1), np.inf
    for _ in range(_ROUNDS):
        surplus = np.zeros(size + 1)
        for e in edges:
            np.add.at(surplus, e.head, e.current)
            np.subtract.at(surplus, e.tail, e.current)
        flow = sum(e.step * float(e.current.sum()) for e in edges if e.step)
        last, error = error, reach * np.abs(surplus[:size]).sum()
        wanted = ACCURACY * max(abs(flow), least)
        if error <= wanted:
            return flow, h[:size]
        if not error < last:
            break
        step = np.append(solve(surplus[:size], max(0.03 * wanted / error, 1e-8)), 0.0)
        h += step
        # Correcting the currents, and not h alone, keeps small ones clear of the rounding of h.
        for e in edges:
            e.current[:] += e.forward * step[e.tail] - e.backward * step[e.head]
    raise InputError(
        "the rates are too stiff for the master equation to be solved to seven digits. "
        "Use a weaker interaction, a lower model.nmax or a smaller lattice.",
        "model.f",
    )


def _solver(edges: list[Edges], size: int) -> Callable[[np.ndarray, float], np.ndarray]:
    """An approximate inverse, from the surplus of each node to the change of h that drains it."""

    def joined(rows: str, columns: str, weights: str) -> sparse.csr_array:
        i, j, w = (np.concatenate([getattr(e, k) for e in edges]) for k in (rows, columns, weights))
        return sparse.csr_array((w, (i, j)), shape=(size + 1, size + 1))

    symmetric = all(e.forward is e.backward for e in edges)
    inflow = joined("head", "tail", "forward") + joined("tail", "head", "backward")
    outflow = inflow.sum(axis=0)[:size]
    grounded = inflow.indptr[-1] > inflow.indptr[-2]
    inflow.resize((size, size))
    # States too rare for floating point drop out.
    scale = np.where(outflow > 1e-280, outflow, np.inf) ** -0.5
    inflow.data *= scale[inflow.indices]
    inflow.data *= scale.repeat(np.diff(inflow.indptr))
    # With no ground the matrix is singular. Adding the square of its left null vector mends that.
    null = np.zeros(size) if grounded else np.sqrt(outflow / outflow.sum())
    matrix = linalg.LinearOperator(
        (size, size), lambda y: y - inflow @ y + null * (null @ y), dtype=float
    )
    # Short recurrences are several times faster, but can stall on stiff rates.
    quick = partial(linalg.cg, maxiter=5000) if symmetric else partial(linalg.bicgstab, maxiter=600)
    methods = [partial(linalg.gcrotmk, maxiter=200), quick]

    def solve(surplus: np.ndarray, tolerance: float) -> np.ndarray:
        norm = np.linalg.norm(right := scale * surplus)
        while True:
            with np.errstate(all="ignore"):
                y, failed = methods[-1](matrix, right / norm, rtol=tolerance)
            if not failed or len(methods) == 1:
                return scale * norm * y
            methods.pop()

    return solve
