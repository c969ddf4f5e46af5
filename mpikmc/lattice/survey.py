"""What closed windows and a slow surface do to a lattice: where paths lead, and how well.

A lattice that is too large to search is judged by a smaller one with the same flaws.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mpikmc.lattice.bonds import GAS, Bonds, open_bonds
from mpikmc.lattice.column import grounded
from mpikmc.lattice.components import is_all_open
from mpikmc.lattice.conduction import conduction
from mpikmc.lattice.geometry import FLAWLESS, Flaws, Lattice

_SEARCHED, _SAMPLED, _SOLVED = 1 << 20, 1 << 18, 1 << 14  # cavities
_ITERATIONS = 20_000  # of conjugate gradients; a compact lattice needs a few hundred
_UNKNOWN = 0.03  # stands for a conduction of which only so much is known that it is poor


class Survey(NamedTuple):
    """`inner` and `whole` are rough, and only size a run and the errors that it cannot show."""

    is_exact: bool  # the next two are of this very lattice
    paths: np.ndarray  # bool [axis]: whether one leads round it, or from reservoir to reservoir
    reached: np.ndarray  # [type]: the share that a path joins to the gas, or to those paths
    inner: float  # how well it conducts, over the flawless one
    whole: float  # the same with its surface, between reservoirs


@lru_cache(256)
def survey(lattice: Lattice) -> Survey:
    net, types = lattice.net, lattice.net.types.max() + 1
    inner, whole = _conduction(lattice) if lattice.is_flawed else (1.0, 1.0)
    if not lattice.has_closed and (lattice.periodic or is_all_open(lattice)):
        return Survey(True, np.ones(3, bool), np.ones(types), inner, whole)
    is_exact = lattice.cavities <= _SEARCHED
    sample = lattice if is_exact else smaller(lattice, _SAMPLED)
    bonds = open_bonds(sample)
    components, loops = _loops(sample, bonds)
    along = [loops @ sample.measured(axis) for axis in range(3)]
    paths = np.array([(abs(each) > 1e-6).any() for each in along]) | bool(lattice.crystal)
    ends = bonds.sources[loops.any(axis=1)] if lattice.periodic else GAS
    is_open, own = np.isin(components[:-1], components[ends]), net.types[bonds.kinds]
    reached = 1 - np.bincount(own, ~is_open, types) / np.bincount(own, None, types).clip(1)
    if is_exact and not paths[0]:
        inner, whole = (max(each, _UNKNOWN) for each in (inner, whole))
    return Survey(is_exact, paths, reached, inner, whole)


def smaller(lattice: Lattice, cavities: int) -> Lattice:
    """With its longest axes cut down."""
    edge = max(lattice.shape)
    while edge > 2 and math.prod(min(n, edge) for n in lattice.shape) * lattice.net.size > cavities:
        edge = int(edge * 0.97)
    return lattice.resized(tuple(min(extent, edge) for extent in lattice.shape))


def _graph(bonds: Bonds, values: np.ndarray, size: int) -> Any:
    """The gas is the last node."""
    from scipy import sparse  # slow to import, and flawless lattices never get here

    return sparse.csr_array((values, (bonds.sources % size, bonds.targets % size)), (size, size))


def _loops(lattice: Lattice, bonds: Bonds) -> tuple[np.ndarray, np.ndarray]:
    """The component of each cavity and of the gas; and [bond, edge], the cells by which a
    path comes out further on if it takes that bond and then a tree back to its start."""
    from scipy.sparse import coo_array, csgraph

    size = len(bonds.kinds) + 1
    graph = _graph(bonds, np.ones(len(bonds.rates), np.float32), size)
    count, components = csgraph.connected_components(graph, directed=False)
    # One more node joins all components, so that one search finds a tree in each.
    firsts, links = np.unique(components, return_index=True)[1], graph.tocoo()
    ends = np.r_[links.row, np.full(count, size)], np.r_[links.col, firsts]
    joined = coo_array((np.ones(len(ends[0]), np.float32), ends), (size + 1, size + 1))
    parents = csgraph.breadth_first_order(joined.tocsr(), size, directed=False)[1][:size]
    parents[firsts] = firsts
    sources, targets = bonds.sources % size, bonds.targets % size
    offsets = lattice.net.offsets.astype(np.int32)[bonds.windows]
    places = np.zeros((size, 3), np.int32)
    for own, other, sign in ((targets, sources, 1), (sources, targets, -1)):
        in_tree = (parents[own] == other) & (own != other)
        places[own[in_tree]] = sign * offsets[in_tree]
    while (parents != parents[parents]).any():
        places, parents = places + places[parents], parents[parents]
    return components, offsets + places[sources] - places[targets]


def _conduction(lattice: Lattice) -> tuple[float, float]:
    sample = smaller(replace(lattice, crystal=None), _SOLVED)
    flaws, length = lattice.flaws, conduction(sample).length / conduction(lattice).length
    flawless = _current(replace(sample, flaws=FLAWLESS))
    inner = _current(replace(sample, flaws=Flaws(flaws.blocked, seed=flaws.seed))) / flawless
    whole = inner if lattice.periodic else _current(sample) / flawless
    if not whole:
        inner = inner or _UNKNOWN
        return inner, min(inner, _UNKNOWN, flaws.surface_rate)
    return inner, 1 / (1 / inner + (1 / whole - 1 / inner) * length)


@lru_cache(64)
def _current(lattice: Lattice) -> float:
    """Along x through the windows as resistors, in a unit field."""
    bonds = open_bonds(lattice)
    along = lattice.measured()
    if not (abs(_loops(lattice, bonds)[1] @ along) > 1e-6).any():
        return 0.0
    steps = (lattice.net.offsets @ along)[bonds.windows]
    size = len(bonds.kinds) + 1
    pushed = (np.bincount(each % size, bonds.rates * steps, size) for each in bonds[:2])
    potentials = potentials_for(bonds, np.subtract(*pushed)[:-1])
    return float(bonds.rates @ (steps + potentials[bonds.targets] - potentials[bonds.sources]) ** 2)


def potentials_for(bonds: Bonds, currents: np.ndarray) -> np.ndarray:
    """Of the cavities that those currents enter, and last of the gas, which is at 0."""
    from scipy.sparse import diags_array, linalg

    if not abs(currents).max() > 1e-12 * bonds.rates.max():
        return np.zeros(len(currents) + 1)
    matrix = grounded(_graph(bonds, bonds.rates, len(currents) + 1), len(currents), leak=1e-13)
    scaling = diags_array(1 / matrix.diagonal())
    found, failed = linalg.cg(matrix, currents, rtol=1e-7, maxiter=_ITERATIONS, M=scaling)
    # Long, thin paths defeat the iteration, and are just what elimination is quick on.
    return np.append(linalg.spsolve(matrix.tocsc(), currents) if failed else found, 0)
