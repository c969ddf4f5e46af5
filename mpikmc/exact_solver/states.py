"""The states of a small lattice, and the hops that join them."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mpikmc.lattice.bonds import GAS, open_bonds
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.steps import FROM_LEFT, INSIDE


class Bond(NamedTuple):
    """One open window of one cell. Either end may be GAS, and `role` then says which."""

    source: int
    target: int
    window: int
    rate: float
    role: int


def bonds(lattice: Lattice) -> Iterator[Bond]:
    for *ends, window, rate in zip(
        *(each.tolist() for each in open_bonds(lattice)[:4]), strict=True
    ):
        yield Bond(
            ends[0], ends[1], window, rate, FROM_LEFT + ends.index(GAS) if GAS in ends else INSIDE
        )


def count_states(capacities: Sequence[int], particles: int | None, tagged: bool) -> float:
    """How many configurations the cavities have, or with `tagged` how many with one cavity's
    particle marked. `particles` is None between reservoirs. Over 1e15 the count may be infinite.
    """
    kinds, cavities = Counter(capacities), len(capacities)
    if particles is None:
        if sum(math.log10(nmax + 1) for nmax in capacities) > 15:
            return math.inf
        total = math.prod(nmax + 1 for nmax in capacities)
        return sum(total // (nmax + 1) * nmax for nmax in capacities) if tagged else total
    # Particles and holes are counted alike, and the count grows towards half filling.
    if math.comb(cavities, min(particles, sum(capacities) - particles, cavities // 2, 40)) > 1e15:
        return math.inf
    total = _fillings(kinds, particles)
    if not tagged:
        return total
    return sum(
        n * (total - _fillings(kinds - Counter([nmax]), particles)) for nmax, n in kinds.items()
    )


def _fillings(kinds: Counter[int], particles: int) -> int:
    rest = min(particles, sum(kinds.elements()) - particles)
    ways = np.ones(1)
    for nmax in kinds.elements():
        ways = np.convolve(ways, np.ones(nmax + 1))[: max(rest, 0) + 1]
    return round(ways[rest]) if rest >= 0 else 0


class States:
    """Every configuration, as `occupancy[cavity, state]`."""

    def __init__(self, capacities: Sequence[int], particles: int | None) -> None:
        self.capacities, nmax, cavities = capacities, max(capacities), len(capacities)
        occupancy = _enumerate(capacities, particles)
        # A state's code is linear in its occupancies, so a hop adds a constant to it. The codes
        # are digits in base nmax + 1 where those fit 64 bits, and a hash where they do not.
        self._places = np.random.default_rng(0).integers(2**64, size=cavities, dtype=np.uint64)
        if cavities * math.log2(nmax + 1) < 64:
            self._places = np.uint64(nmax + 1) ** np.arange(cavities, dtype=np.uint64)[::-1]
        codes = np.zeros(occupancy.shape[1], np.uint64)
        for place, row in zip(self._places, occupancy, strict=True):
            codes += place * row
        order = codes.argsort(kind="stable")
        self.occupancy, self._codes = occupancy.take(order, axis=1), codes[order]
        if not np.diff(self._codes).all():
            raise ArithmeticError("two states have the same hash")

    def hops(self, bond: Bond) -> tuple[np.ndarray, np.ndarray]:
        """The states in which a particle can hop along the bond, and those that it leads to."""
        possible = np.ones(len(self._codes), bool)
        change = np.zeros(1, np.uint64)
        if bond.source != GAS:
            possible &= self.occupancy[bond.source] > 0
            change -= self._places[bond.source]
        if bond.target != GAS:
            possible &= self.occupancy[bond.target] < self.capacities[bond.target]
            change += self._places[bond.target]
        before = np.flatnonzero(possible)
        after = self._codes.searchsorted(self._codes[before] + change)
        return before.astype(np.int32), after.astype(np.int32)


def _enumerate(capacities: Sequence[int], particles: int | None) -> np.ndarray:
    if particles is None:
        return np.indices([nmax + 1 for nmax in capacities], np.uint8).reshape(len(capacities), -1)
    left, choices, later = np.array([particles]), [], sum(capacities)
    for nmax in capacities:
        later -= nmax
        rest = left[:, None] - np.arange(nmax + 1)
        parent, n = np.nonzero((rest >= 0) & (rest <= later))
        left = rest[parent, n]
        choices.append((parent.astype(np.int32), n.astype(np.uint8)))
    state: np.ndarray = np.arange(len(left))
    rows = []
    for parents, counts in reversed(choices):
        rows.append(counts[state])
        state = parents[state]
    return np.array(rows[::-1])
