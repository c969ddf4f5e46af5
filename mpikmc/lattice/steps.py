"""Distances as whole numbers, which engines can sum exactly and in any order."""

from typing import NamedTuple

import numpy as np

from mpikmc.lattice.conduction import Conduction
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.net import Net

INSIDE, FROM_LEFT, TO_RIGHT = range(3)
"""Where a window lies: between two cavities, or to one of the reservoirs."""

MOST_DIRECTIONS = 255  # that the history of a tagged particle can tell apart
FINEST_FLOW = 1 << 20  # counts for the longest step
_FINEST_PATH = 1 << 10  # squares of these are summed over whole blocks
_TRIED = 4096  # units


class Steps(NamedTuple):
    """What a hop along each window adds to the flow."""

    counts: np.ndarray  # int64 [INSIDE or FROM_LEFT or TO_RIGHT, window]
    unit: float  # spacings for one count
    across: int  # the counts from one reservoir to the other, by whichever path

    @property
    def longest(self) -> int:
        return int(abs(self.counts[INSIDE]).max())


class Moves(NamedTuple):
    """What a hop does to a tagged particle."""

    axes: np.ndarray  # the Cartesian axes along which any hop leads
    counts: np.ndarray  # int64 [way, those axes]
    units: np.ndarray  # [those axes]: spacings for one count
    directions: np.ndarray  # int64 [way]: the same number for equal displacements


def flow_steps(conduction: Conduction, axis: int = 0, finest: int = FINEST_FLOW) -> Steps:
    lattice, net = conduction.lattice, conduction.lattice.net
    direction = lattice.measured(axis)
    edges, places, unit = _whole(net, direction, conduction.flow.potentials @ direction, finest)
    counts = np.tile(_differences(net, edges, places), (3, 1))
    if lattice.periodic:
        return Steps(counts, unit, 0)
    (depths, beyond), components = conduction.depths, net.forest.parts
    # All cavities of a component move by the same amount, so that the steps among them stay.
    shifts = np.rint(depths * edges[0] - places).astype(np.int64)
    places = places + shifts[np.unique(components, return_index=True)[1]][components]
    right = max(round(beyond * edges[0]), -edges[0] // 4)
    counts[FROM_LEFT, net.crosses] = places[net.targets[net.crosses]]
    counts[TO_RIGHT, net.crosses] = edges[0] + right - places[net.sources[net.crosses]]
    return Steps(counts, unit, int(lattice.shape[0] * edges[0] + right))


def moves(lattice: Lattice) -> Moves:
    net = lattice.net
    lengths = abs(net.displacements).max(axis=0)
    axes, columns, units = np.flatnonzero(lengths > 1e-9 * lengths.max()), [], []
    for direction in map(lattice.direction, axes.tolist()):
        places = (net.positions - net.positions[0]) @ direction
        edges, places, unit = _whole(net, direction, places, _FINEST_PATH)
        columns.append(np.outer(_differences(net, edges, places), [1, -1]).ravel())
        units.append(unit)
    # The odd shift keeps round numbers clear of the edges of their bins.
    ways = np.stack([net.displacements, -net.displacements], axis=1).reshape(-1, 3)
    numbers: dict[tuple[float, ...], int] = {}
    bins = np.floor(ways / lengths.max() * 1e4 + 0.4142).tolist()
    directions = [numbers.setdefault(tuple(each), len(numbers)) for each in bins]
    return Moves(axes, np.column_stack(columns), np.array(units), np.array(directions, np.int64))


def repeat_chances(conduction: Conduction, count: int) -> np.ndarray:
    """[m − 1]: that a particle with no memory hops in one direction now, and m hops later."""
    net, directions = conduction.lattice.net, moves(conduction.lattice).directions
    (sources, targets), flows = net.ways[:, :2].T, conduction.conductances.repeat(2)
    chances = flows / np.bincount(sources, flows, net.size)[sources].clip(1e-300)
    if directions.max() >= MOST_DIRECTIONS:
        return np.full(count, np.nan)
    arrived, leaving = np.zeros((2, directions.max() + 1, net.size))
    onward, found = np.zeros((net.size, net.size)), []
    np.add.at(arrived, (directions, targets), flows / flows.sum())
    np.add.at(leaving, (directions, sources), chances)
    np.add.at(onward, (sources, targets), chances)
    for _ in range(count):
        found.append((arrived * leaving).sum())
        arrived = arrived @ onward
    return np.array(found)


def _differences(net: Net, edges: np.ndarray, places: np.ndarray) -> np.ndarray:
    return net.offsets @ edges + places[net.targets] - places[net.sources]


def _whole(
    net: Net, edges: np.ndarray, places: np.ndarray, finest: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """Both in whole units, and the unit: the largest that is exact, or else a fine one.

    Rounding a place changes no distance in the long run. Rounding an edge does, so the unit is the
    one that suits the edges best.
    """
    longest = abs(edges).max()
    most = max(int(finest * longest / abs(_differences(net, edges, places)).max()), 1)

    def misses(counts: np.ndarray, values: np.ndarray) -> np.ndarray:
        scaled = np.outer(counts, values / longest)
        return abs(scaled - np.rint(scaled)).max(axis=1) / counts

    counts = np.arange(1, min(most, _TRIED // 8) + 1)
    exact = counts[misses(counts, np.append(edges, places)) < 1e-11]
    counts = np.arange(most, max(most // 2, most - _TRIED), -1)
    count = exact[0] if len(exact) else counts[(misses(counts, edges) + 1e-12).round(11).argmin()]
    unit = float(longest / count)
    return np.rint(edges / unit).astype(np.int64), np.rint(places / unit).astype(np.int64), unit
