"""The cavities and the bonds of a plane, as runs of consecutive bytes.

A plane is in the order [y in tile][z in tile][cavity of the cell][replica][y tile][z tile]. The
last three make a *row*, whose elements are its *lanes*.
"""

import itertools
import math

import numpy as np

from mpikmc.lattice.geometry import Lattice

FIRST, SECOND, LENGTH, KIND = range(4)
"""A run: where it starts at the source and at the target, how long it is, and its kind."""


def type_runs(lattice: Lattice, edges: tuple[int, int], replicas: int) -> np.ndarray:
    """int64 [run, 4] of the cavities, whose kinds are their types."""
    types = np.tile(lattice.net.types, math.prod(edges))
    lanes = replicas * lattice.section // math.prod(edges)
    starts = lanes * np.arange(len(types))
    return _joined(np.column_stack([starts, starts, np.full(len(types), lanes), types]))


def bond_runs(
    lattice: Lattice, edges: tuple[int, int], replicas: int, kinds: np.ndarray
) -> np.ndarray:
    """int64 [run, 4] of the bonds of those windows whose kind is not negative."""
    net, runs = lattice.net, [np.zeros((0, 4), np.int64)]
    order = replicas, lattice.extents[1] // edges[0], lattice.extents[2] // edges[1]
    cells, lanes = np.indices(edges).reshape(2, -1).T, math.prod(order)
    for window in np.flatnonzero(kinds >= 0):
        (source, target, _, *offset), kind = net.windows[window], kinds[window]
        wraps, there = np.divmod(cells + offset, edges)
        rows = np.stack([cells, there], axis=1) @ [edges[1], 1] * net.size + [source, target]
        for turn in itertools.product(*({0, step} for step in offset)):
            starts = np.pad(lanes * rows[(wraps == turn).all(axis=1)], ((0, 0), (0, 2)))
            if len(starts):
                runs.append(_joined((starts[:, None] + _in_row(order, turn, kind)).reshape(-1, 4)))
    return np.concatenate(runs)


def _in_row(order: tuple[int, int, int], turn: tuple[int, ...], kind: int) -> np.ndarray:
    """The runs of a row whose bonds lead that many tiles on along y and z."""
    lanes = math.prod(order)
    if not any(turn):
        return np.array([[0, 0, lanes, kind]])
    others = np.roll(np.arange(lanes).reshape(order), np.negative(turn), (1, 2)).ravel()
    starts = np.flatnonzero(np.diff(others, prepend=-2) != 1)
    lengths = np.diff(starts, append=lanes)
    return np.column_stack([starts, others[starts], lengths, np.full(len(starts), kind)])


def _joined(runs: np.ndarray) -> np.ndarray:
    """With those made one that go on from each other."""
    ends = runs[:-1, [FIRST, SECOND, KIND]] + runs[:-1, [LENGTH]] * [1, 1, 0]
    starts = np.flatnonzero(np.r_[True, (ends != runs[1:, [FIRST, SECOND, KIND]]).any(axis=1)])
    joined = runs[starts]
    joined[:, LENGTH] = np.add.reduceat(runs[:, LENGTH], starts)
    return joined
