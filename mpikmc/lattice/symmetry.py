"""The symmetries of a finite lattice that exchange or reverse Cartesian axes.

One that is missed costs only time: axes are then not pooled, and a field is tried both ways.
"""

import itertools
from functools import lru_cache

import numpy as np

from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.net import Net

_BINS = 1000  # along an edge; cavities in one bin count as being in the same place


def like_axes(lattice: Lattice) -> list[int]:
    """For each Cartesian axis, the first that a symmetry turns into it; -1 if it has no path."""
    turns = _of_lattice(lattice)
    return [
        min([axis, *(int(abs(turn[axis]).argmax()) for turn in turns)])
        if lattice.net.conducts(lattice.direction(axis))
        else -1
        for axis in range(len(lattice.shape))
    ]


def rectifies(lattice: Lattice, axis: int) -> bool:
    """Whether a field along an axis may drive another current than the same field against it."""
    return not any(turn[axis, axis] < 0 for turn in _of_lattice(lattice))


def _of_lattice(lattice: Lattice) -> list[np.ndarray]:
    if lattice.has_closed:
        return []
    extents = np.array(lattice.spans)
    return [
        turn
        for turn, of_edges in _of_net(lattice.net)
        if not (extents[:, None] * of_edges % extents).any()
    ]


@lru_cache(256)
def _of_net(net: Net) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each as it acts on a Cartesian row, and on a row of fractions of the edges."""
    found, count = [], net.dimensions
    for order in itertools.permutations(range(count)):
        for signs in itertools.product((1, -1), repeat=count):
            turn = np.eye(3, dtype=np.int64)
            turn[:count] = turn[list(order)] * np.array(signs)[:, None]
            of_edges = net.cell @ turn @ np.linalg.inv(net.cell)
            whole = np.rint(of_edges).astype(np.int64)
            if abs(of_edges - whole).max() < 1e-7 and _keeps(net, whole):
                found.append((turn, whole))
    return found


def _keeps(net: Net, of_edges: np.ndarray) -> bool:
    """Whether that turn, with some shift, takes cavities and windows into their like."""

    def keys(positions: np.ndarray) -> np.ndarray:
        bins = np.floor(positions * _BINS + 0.4142).astype(np.int64) % _BINS
        return (bins @ _BINS ** np.arange(3)) * net.size + net.types

    def listed(ways: np.ndarray) -> np.ndarray:
        rows = np.column_stack([ways, net.rates.repeat(2)])
        return rows[np.lexsort(rows.T[::-1])]

    turned, own = net.positions @ of_edges, keys(net.positions)
    order, ways, wanted = own.argsort(), net.ways, listed(net.ways)
    for shift in net.positions[net.types == net.types[0]] - turned[0]:
        if np.array_equal(np.sort(found := keys(turned + shift)), own[order]):
            images = np.empty(net.size, np.int64)
            images[found.argsort()] = order
            cells = np.rint(turned + shift - net.positions[images])
            offsets = ways[:, 2:] @ of_edges + cells[ways[:, 1]] - cells[ways[:, 0]]
            if np.array_equal(listed(np.column_stack([images[ways[:, :2]], offsets])), wanted):
                return True
    return False
