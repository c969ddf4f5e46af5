"""The states of a small lattice, and the hops that join them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mpikmc.lattice.geometry import Lattice

RESERVOIR = -1


class Bond(NamedTuple):
    """From one cavity to the next along an axis; either end may be a RESERVOIR."""

    source: int
    target: int
    axis: int


def bonds(lattice: Lattice) -> Iterator[Bond]:
    cavity = np.arange(lattice.cavities).reshape(lattice.extents)
    for axis in np.flatnonzero(lattice.weights).tolist():
        sources, targets = cavity, np.roll(cavity, -1, axis)
        if axis == 0 and not lattice.periodic:
            outside = np.full_like(cavity[:1], RESERVOIR)
            sources, targets = np.concatenate([outside, cavity]), np.concatenate([cavity, outside])
        for source, target in zip(sources.ravel().tolist(), targets.ravel().tolist(), strict=True):
            yield Bond(source, target, axis)


def count_states(nmax: int, cavities: int, particles: int | None, tagged: bool) -> float:
    """How many configurations there are, or with `tagged` how many with one cavity's particle
    marked. `particles` is None between reservoirs. The count may be infinite if it is over 1e15.
    """
    if particles is None:
        if cavities * math.log10(nmax + 1) > 15:
            return math.inf
        return (nmax + 1) ** (cavities - 1) * (cavities * nmax if tagged else nmax + 1)
    # Particles and holes are counted alike, and the count grows towards half filling.
    if math.comb(cavities, min(particles, nmax * cavities - particles, cavities // 2, 40)) > 1e15:
        return math.inf
    total = _fillings(nmax, cavities, particles)
    return cavities * (total - _fillings(nmax, cavities - 1, particles)) if tagged else total


def _fillings(nmax: int, cavities: int, particles: int) -> int:
    """By inclusion and exclusion of the cavities that overflow."""
    rest = min(particles, nmax * cavities - particles)
    return sum(
        (-1) ** j * math.comb(cavities, j) * math.comb(left + cavities - 1, left)
        for j, left in enumerate(range(rest, -1, -nmax - 1))
    )


class States:
    """Every configuration, as `occupancy[cavity, state]`."""

    def __init__(self, nmax: int, cavities: int, particles: int | None) -> None:
        self.nmax = nmax
        occupancy = _enumerate(nmax, cavities, particles)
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
        if bond.source != RESERVOIR:
            possible &= self.occupancy[bond.source] > 0
            change -= self._places[bond.source]
        if bond.target != RESERVOIR:
            possible &= self.occupancy[bond.target] < self.nmax
            change += self._places[bond.target]
        before = np.flatnonzero(possible)
        after = self._codes.searchsorted(self._codes[before] + change)
        return before.astype(np.int32), after.astype(np.int32)


def _enumerate(nmax: int, cavities: int, particles: int | None) -> np.ndarray:
    if particles is None:
        return np.indices((nmax + 1,) * cavities, np.uint8).reshape(cavities, -1)
    left, choices = np.array([particles]), []
    for later in reversed(range(cavities)):
        rest = left[:, None] - np.arange(nmax + 1)
        parent, n = np.nonzero((rest >= 0) & (rest <= later * nmax))
        left = rest[parent, n]
        choices.append((parent.astype(np.int32), n.astype(np.uint8)))
    state: np.ndarray = np.arange(len(left))
    rows = []
    for parents, counts in reversed(choices):
        rows.append(counts[state])
        state = parents[state]
    return np.array(rows[::-1])
