"""The master equation of a small lattice: its hops, and their rates."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mpikmc.exact_solver.states import Bond, Configurations, Space, bonds
from mpikmc.lattice.bonds import GAS
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.steps import FROM_LEFT
from mpikmc.model import CavityModel, Equilibrium


class Transitions(NamedTuple):
    """Along one bond: the states before and after each, and the rates both ways."""

    bond: Bond
    species: int
    before: np.ndarray
    after: np.ndarray
    forward: np.ndarray
    backward: np.ndarray


def types_of(lattice: Lattice) -> np.ndarray:
    """[cavity], without the gas."""
    inside = lattice.inside(*map(range, lattice.extents[:2]))
    return lattice.net.types[np.nonzero(inside)[3]]


def space_of(model: CavityModel, lattice: Lattice, loading: float | Sequence[float]) -> Space:
    particles = tuple(map(lattice.particles, np.ravel(loading).tolist()))
    return Space.of(model, types_of(lattice).tolist(), particles if lattice.periodic else None)


class Master:
    """The gas round a crystal is that of either of the `ends`."""

    def __init__(
        self,
        model: CavityModel,
        lattice: Lattice,
        loading: float | Sequence[float],
        ends: Sequence[Equilibrium],
    ) -> None:
        self.model, self.lattice, self.types = model, lattice, types_of(lattice)
        self.states = Configurations(space_of(model, lattice, loading))
        self._ends = [np.array(model.reservoir_rates(end)) for end in ends]

    def chances(self, logs: np.ndarray) -> np.ndarray:
        """[state], if the cavities are independent and have those ln p[cavity, n]."""
        total = sum(table[n] for table, n in zip(logs, self.states.occupancy, strict=True))
        weights = np.exp(total - np.max(total))
        return weights / weights.sum()

    def hops(self, weights: np.ndarray) -> Iterator[Transitions]:
        """Each rate is multiplied by the weight of the state that it leads from."""
        for bond, species in itertools.product(bonds(self.lattice), range(len(self.model.hops))):
            before, after = self.states.hops(bond, species)
            forward = weights[before] * self._rates(bond, species, before, 1)
            backward = weights[after] * self._rates(bond, species, after, -1)
            yield Transitions(bond, species, before, after, forward, backward)

    def _rates(self, bond: Bond, species: int, states: np.ndarray, sense: int) -> np.ndarray:
        giver, taker = bond[:2][::sense]
        i, j = [types[bond.window] for types in self.lattice.net.pairs][::sense]
        n, m = self.states.occupancy[giver, states], self.states.occupancy[taker, states]
        gain, loss = self._ends[0 if bond.role == FROM_LEFT else 1][:, species]
        if giver == GAS:
            return bond.rate * gain[j, i, m]
        return bond.rate * (loss[i, j, n] if taker == GAS else self.model.hops[species, i, j, n, m])

    def tagged(
        self, weights: np.ndarray, species: int = 0
    ) -> Iterator[tuple[Bond | None, np.ndarray, np.ndarray, np.ndarray]]:
        """How one particle moves between the nodes, which are the occupied cavities of each state
        and then the gas: the bond if it hops itself, the nodes at both ends, and the weighted rate.

        Labels do not interact, so following one tagged particle is enough, and takes far fewer
        states than counting the labels in every cavity.
        """
        occupancy = self.states.held(species)
        ground = int(np.count_nonzero(occupancy))
        node = np.cumsum(occupancy > 0, dtype=np.int32).reshape(occupancy.shape) - 1
        for bond, hopping, before, after, rate, _ in self.hops(weights):
            if hopping == species:
                tails, heads = (
                    np.full_like(state, ground) if cavity == GAS else node[cavity, state]
                    for cavity, state in ((bond.source, before), (bond.target, after))
                )
                yield bond, tails, heads, rate
            # The same hop, made by another particle while the tagged one looks on.
            onlookers = occupancy[:, before]
            if bond.source != GAS and hopping == species:
                onlookers[bond.source] -= 1
            cavity, hop = np.nonzero(onlookers)
            tails, heads = node[cavity, before[hop]], node[cavity, after[hop]]
            yield None, tails, heads, rate[hop] * onlookers[cavity, hop]
