"""One row of cells between the reservoirs. By symmetry it stands for all that lie beside it."""

from typing import Any, NamedTuple

import numpy as np

from mpikmc.lattice.net import Net

_BALANCED = 1e-9  # of the currents at a cavity


def grounded(links: Any, free: int, leak: float) -> Any:
    """The sparse matrix from potentials to currents, of the first `free` nodes that links join.

    The others are held at 0. The leak gives a potential even to the nodes that none of them reach.
    """
    from scipy.sparse import diags_array

    links = links + links.T
    totals = links.sum(axis=1)[:free] * (1 + leak)
    return diags_array(np.where(totals > 0, totals, 1)) - links[:free, :free]


class CellColumn(NamedTuple):
    """Nodes are the cavities in order, then the left and the right reservoir."""

    tails: np.ndarray  # [bond]: nodes
    heads: np.ndarray
    windows: np.ndarray  # [bond]
    guess: np.ndarray  # [node]: the potential as in the bulk, from 0 on the left to 1 on the right

    @classmethod
    def of(cls, net: Net, cells: int, depths: np.ndarray, beyond: float) -> "CellColumn":
        """See `Conduction.depths`."""
        planes, windows = np.nonzero(np.arange(cells + 1)[:, None] < cells + net.crosses)
        behind, size = planes - net.crosses[windows], cells * net.size
        tails = np.where(behind < 0, size, behind * net.size + net.sources[windows])
        heads = np.where(planes == cells, size + 1, planes * net.size + net.targets[windows])
        inside = np.add.outer(np.arange(cells), depths).ravel() / max(cells + beyond, cells / 2)
        return cls(tails, heads, windows, np.append(inside, [0, 1]))

    def drops(self, potentials: np.ndarray) -> np.ndarray:
        return potentials[self.heads] - potentials[self.tails]

    def _at_nodes(self, at_heads: np.ndarray, at_tails: np.ndarray) -> np.ndarray:
        size = len(self.guess)
        sums = np.bincount(self.heads, at_heads, size) + np.bincount(self.tails, at_tails, size)
        return sums[:-2]

    def imbalance(self, conductances: np.ndarray, potentials: np.ndarray) -> float:
        """The largest net current into a cavity, over the one through the column."""
        drops = self.drops(potentials)
        currents = conductances * drops
        return float(abs(self._at_nodes(currents, -currents)).max() / (currents @ drops))

    def modes(self, conductances: np.ndarray, room: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """In which the column fills, if its cavities have that room: their shares and rates."""
        size, room = len(self.guess), room.clip(1e-9 * room.max())
        links = np.zeros((size, size))
        np.add.at(links, (self.tails, self.heads), conductances)
        totals = self._at_nodes(conductances, conductances)
        laplacian = np.diag(totals) - (links + links.T)[:-2, :-2]
        rates, modes = np.linalg.eigh(laplacian / np.sqrt(np.outer(room, room)))
        return (np.sqrt(room) @ modes) ** 2 / room.sum(), rates.clip(1e-15 * rates[-1])

    def balanced(self, conductances: np.ndarray, potentials: np.ndarray) -> np.ndarray:
        """The potentials that let as much into each cavity as out of it, from a guess at them."""
        if self.imbalance(conductances, potentials) < _BALANCED:
            return potentials
        from scipy.sparse import csc_array, linalg  # slow to import; simple nets never get here

        size = len(potentials)
        links = csc_array((conductances, (self.tails, self.heads)), shape=(size, size))
        solve = linalg.splu(csc_array(grounded(links, size - 2, leak=1e-14))).solve
        for _ in range(3):
            currents = conductances * self.drops(potentials)
            potentials = potentials - np.append(solve(self._at_nodes(currents, -currents)), [0, 0])
        return potentials
