"""The states of a small lattice, and the hops that join them."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mpikmc.lattice.bonds import GAS, open_bonds
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.steps import FROM_LEFT, INSIDE, TO_RIGHT
from mpikmc.model import CavityModel
from mpikmc.model.states import States

_MOST_TOTALS = 20_000  # a lattice whose ends could hold more different numbers is far too large


class Bond(NamedTuple):
    """One open window of one cell. Either end may be GAS, and `role` then says which."""

    source: int
    target: int
    window: int
    rate: float
    role: int


def bonds(lattice: Lattice) -> Iterator[Bond]:
    columns = (each.tolist() for each in open_bonds(lattice)[:4])
    for source, target, window, rate in zip(*columns, strict=True):
        role = FROM_LEFT if source == GAS else TO_RIGHT if target == GAS else INSIDE
        yield Bond(source, target, window, rate, role)


class Space(NamedTuple):
    """`fitting` lists the states that each cavity can be in. `particles` are the numbers of each
    species, or None between reservoirs."""

    cavity: States
    fitting: list[np.ndarray]
    particles: tuple[int, ...] | None

    @classmethod
    def of(
        cls, model: CavityModel, types: Sequence[int], particles: tuple[int, ...] | None
    ) -> "Space":
        by_type = [np.flatnonzero(np.isfinite(f)) for f in model.f]
        return cls(model.states, [by_type[kind] for kind in types], particles)

    @property
    def capacities(self) -> np.ndarray:
        """[cavity, species]"""
        return np.array([self.cavity.counts[:, own].max(axis=1) for own in self.fitting])

    @property
    def bases(self) -> np.ndarray:
        """[species + 1]: numbers of particles are the digits of one code, with these places."""
        return np.cumprod([1, *(self.particles + self.cavity.counts.max(axis=1) + 1)])


def count_states(space: Space, tagged: bool) -> float:
    """How many configurations the cavities have, or with `tagged` how many with a particle of one
    cavity marked, for the species that has most. Over 1e15 the count may be infinite."""
    total = _count(space)
    if not tagged or total == math.inf:
        return total
    kinds = Counter(own.tobytes() for own in space.fitting)
    places = {own.tobytes(): place for place, own in enumerate(space.fitting)}

    def without(held: np.ndarray, place: int) -> float:
        fitting = list(space.fitting)
        fitting[place] = fitting[place][held[fitting[place]] == 0]
        return _count(space._replace(fitting=fitting))

    return max(
        sum(count * (total - without(held, places[kind])) for kind, count in kinds.items())
        for held in space.cavity.counts
    )


def _count(space: Space) -> float:
    if space.particles is None:
        is_huge = sum(math.log10(len(own)) for own in space.fitting) > 15
        return math.inf if is_huge else math.prod(map(len, space.fitting))
    # Particles and holes are counted alike, and the count grows towards half filling.
    cavities, rooms = len(space.fitting), space.capacities.sum(axis=0) - space.particles
    fewer = int(np.minimum(space.particles, rooms).max())
    if math.comb(cavities, max(min(fewer, cavities // 2, 40), 0)) > 1e15:
        return math.inf
    for _, ways in _totals(space):
        if len(ways) > _MOST_TOTALS:
            return math.inf
    return round(ways.sum()) if ways.sum() < 1e15 else math.inf


def _totals(space: Space) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For the last 0, 1, 2 ... cavities: the codes of what they may hold together, and in how many
    ways. What is more than the lattice has, or leaves the others too much, is left out."""
    bases, capacities = space.bases, space.capacities
    own, totals, ways = bases[:-1] @ space.cavity.counts, np.zeros(1, np.int64), np.ones(1)
    yield totals, ways
    earlier = capacities.cumsum(axis=0) - capacities
    for fitting, room in zip(space.fitting[::-1], earlier[::-1], strict=True):
        totals, which = np.unique(np.add.outer(totals, own[fitting]), return_inverse=True)
        ways = np.bincount(which.ravel(), ways.repeat(len(fitting))).clip(max=1e100)
        rest = space.particles - totals[:, None] % bases[1:] // bases[:-1]
        kept = ((rest >= 0) & (rest <= room)).all(axis=1)
        totals, ways = totals[kept], ways[kept]
        yield totals, ways


class Configurations:
    """Every configuration, as `occupancy[cavity, state]`: the state of each cavity."""

    def __init__(self, space: Space) -> None:
        self.space, size, cavities = space, space.cavity.size, len(space.fitting)
        occupancy = _enumerate(space)
        # A state's code is linear in those of its cavities. The codes are digits where those fit
        # 64 bits, and a hash where they do not.
        self._places = np.random.default_rng(0).integers(2**64, size=cavities, dtype=np.uint64)
        if cavities * math.log2(size) < 64:
            self._places = np.uint64(size) ** np.arange(cavities, dtype=np.uint64)[::-1]
        codes = np.zeros(occupancy.shape[1], np.uint64)
        for place, row in zip(self._places, occupancy, strict=True):
            codes += place * row
        order = codes.argsort(kind="stable")
        self.occupancy, self._codes = occupancy.take(order, axis=1), codes[order]
        if not np.diff(self._codes).all():
            raise ArithmeticError("two states have the same hash")

    def held(self, species: int) -> np.ndarray:
        """[cavity, state]: its particles."""
        return self.space.cavity.held(self.occupancy, species)

    def hops(self, bond: Bond, species: int) -> tuple[np.ndarray, np.ndarray]:
        """The states in which a particle can hop along the bond, and those that it leads to."""
        possible, after, own = np.ones(len(self._codes), bool), self._codes, self.space.cavity
        for cavity, to in ((bond.source, own.down[species]), (bond.target, own.up[species])):
            if cavity != GAS:
                fits, states = np.isin(to, self.space.fitting[cavity]), self.occupancy[cavity]
                steps = np.where(fits, to - np.arange(own.size), 0)
                possible &= (steps != 0)[states]
                after = after + (steps.astype(np.uint64) * self._places[cavity])[states]
        before = np.flatnonzero(possible)
        return before.astype(np.int32), self._codes.searchsorted(after[before]).astype(np.int32)


def _enumerate(space: Space) -> np.ndarray:
    if space.particles is None:
        places = np.indices(list(map(len, space.fitting)), np.uint8).reshape(len(space.fitting), -1)
        pairs = zip(space.fitting, places, strict=True)
        return np.array([own.astype(np.uint8)[row] for own, row in pairs])
    codes, choices = space.bases[:-1] @ space.cavity.counts, []
    left = np.array([space.bases[:-1] @ space.particles])
    for fitting, (later, _) in zip(space.fitting, list(_totals(space))[-2::-1], strict=True):
        rest = left[:, None] - codes[fitting]
        parent, choice = np.nonzero(np.isin(rest, later))
        left = rest[parent, choice]
        choices.append((parent.astype(np.int32), fitting[choice].astype(np.uint8)))
    state: np.ndarray = np.arange(len(left))
    rows = []
    for parents, own in reversed(choices):
        rows.append(own[state])
        state = parents[state]
    return np.array(rows[::-1])
