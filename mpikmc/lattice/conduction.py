"""The lattice as a network of resistors, which is all that mean field knows of it.

A hop is counted by its *step*: the drop over its window of the potential that a uniform field
would leave. Steps add up to the true distance in the long run, and unlike displacements they give
no count to a particle that only rattles within its cell.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mpikmc.lattice.column import CellColumn
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.net import Net
from mpikmc_analysis import resistors

_LONGEST_COLUMN = 1024  # cells; a longer one gains a cell of length for each cell more
_MOST_CAVITIES = 1 << 14  # in that column


def significant(value: float, digits: int) -> float:
    """The last digits of a solve differ between CPUs and threads, and must decide nothing."""
    return float(f"{value:.{digits}g}")


@dataclass(frozen=True, eq=False)
class Conduction:
    """`conductances` [window] are those of the net's windows, in units of their mean ⟨k⟩."""

    lattice: Lattice
    conductances: np.ndarray
    flow: resistors.Flow

    def along(self, direction: np.ndarray) -> float:
        """Mean-field D × loading / ⟨k⟩, in spacings²."""
        if not self.lattice.net.conducts(direction):
            return 0.0
        return float(self.conductances @ self.steps(direction) ** 2) / self.lattice.net.size

    def steps(self, direction: np.ndarray) -> np.ndarray:
        """[window], in spacings."""
        return self.flow.drops @ direction

    def carrying(self, direction: np.ndarray) -> np.ndarray:
        """[type, type]: rate × (step / longest step)² of the windows of one cavity, on average."""
        net = self.lattice.net
        squares = self.steps(direction) ** 2 if net.conducts(direction) else 0 * net.rates
        return net.by_pair(net.rates * squares / (squares.max() or 1))

    @cached_property
    def stiffness(self) -> float:
        """About the hops that a particle makes for each that takes it further; at least 1.

        Where fast windows join cavities into clusters, it is the clusters that fill and empty.
        """
        net, squares = self.lattice.net, self.flow.drops**2
        onward = sum(
            self.conductances @ squares[:, axis] / squares[:, axis].max()
            for axis, edge in enumerate(np.eye(3))
            if net.conducts(edge)
        )
        return max(float(self.conductances.sum() / onward), 1.0)

    @property
    def contacts(self) -> np.ndarray:
        """Those of the net, slowed to the pace of its clusters."""
        return self.lattice.net.contacts / self.stiffness

    @cached_property
    def layers(self) -> np.ndarray:
        """[edge]: about how many hops cross a cell."""
        return _layers(self.lattice.net)

    @property
    def spans(self) -> np.ndarray:
        """Of the cubic lattice that stands in for this one where a rough figure will do."""
        return self.layers * self.lattice.spans

    @cached_property
    def weights(self) -> np.ndarray:
        """The anisotropy of that lattice; 0 along an axis that no path follows."""
        return np.array([self.along(edge) for edge in np.diag(self.layers)])

    @cached_property
    def depths(self) -> tuple[np.ndarray, float]:
        """Between reservoirs: the potential of each cavity of the first plane, and that of the
        right reservoir less a cell for each plane. The left one is at 0."""
        net, potentials = self.lattice.net, self.flow.potentials[:, 0]
        components, weights = net.forest.parts, np.where(net.crosses, self.conductances, 0)
        sums, totals = (
            np.bincount(components[net.sources], each, components.max() + 1)
            for each in (weights * (potentials[net.sources] - 1), weights)
        )
        own = potentials - (sums / np.where(totals > 0, totals, 1))[components]
        return own, float(weights @ own[net.targets] / weights.sum())

    def column(self, cells: int) -> CellColumn:
        return CellColumn.of(self.lattice.net, cells, *self.depths)

    def length_of(self, cells: int) -> float:
        """The cells of bulk that resist as much as so many between reservoirs: L + 1, if cubic."""
        net = self.lattice.net
        solved = min(cells, _LONGEST_COLUMN, _MOST_CAVITIES // net.size)
        column = self.column(solved)
        conductances = self.conductances[column.windows]
        drops = column.drops(column.balanced(conductances, column.guess))
        return float(self.flow.tensor[0, 0] / (conductances @ drops**2)) + cells - solved

    @cached_property
    def length(self) -> float:
        return self.length_of(self.lattice.shape[0])

    @property
    def planes(self) -> int:
        """Of the chain that stands in for the lattice between its reservoirs. It does so exactly
        if the cavities are alike and lie in evenly spaced planes."""
        cells = self.lattice.shape[0]
        planes = cells / max(self.length - cells, 0.25 / self.lattice.net.size)
        return max(int(significant(planes, 9) + 0.5), 1)  # a tie goes up on every CPU

    @property
    def gap(self) -> float:
        """Between the planes of that chain, in spacings."""
        return self.length / (self.planes + 1) * float(self.lattice.measured()[0])


def conduction(lattice: Lattice, mean_rates: np.ndarray | None = None) -> Conduction:
    """`mean_rates` [type, type] is ⟨k⟩, in any unit."""
    net = lattice.net
    shares = np.ones(len(net.rates)) if mean_rates is None else mean_rates[net.pairs]
    return conduction_with(lattice, shares)


def conduction_with(lattice: Lattice, shares: np.ndarray) -> Conduction:
    """`shares` [window] are those ⟨k⟩."""
    shares = shares / shares.max() if shares.any() else shares + 1
    return _conduction(lattice, shares.tobytes())


@lru_cache(256)
def _conduction(lattice: Lattice, shares: bytes) -> Conduction:
    return Conduction(lattice, *_flow(lattice.net, shares))


@lru_cache(256)
def _flow(net: Net, shares: bytes) -> tuple[np.ndarray, resistors.Flow]:
    conductances = net.rates * np.frombuffer(shares)
    conductances = conductances * (net.rates.sum() / conductances.sum())
    return conductances, resistors.flow(net.size, net.windows, conductances)


@lru_cache(256)
def _layers(net: Net) -> np.ndarray:
    """In the proportions of the longest steps, and with as many cavities as a component."""
    live = np.array([net.conducts(edge) for edge in np.eye(3)])
    drops = resistors.flow(net.size, net.windows, np.ones(len(net.rates))).drops
    layers = np.ones(3)
    layers[live] = 1 / abs(drops[:, live]).max(axis=0)
    layers[live] *= (np.bincount(net.forest.parts).max() / layers.prod()) ** (1 / live.sum())
    return layers
