"""The states of a cavity: how many particles of each species it holds.

A cavity is one byte, the number of its state. With one species that is its count of particles.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

MAX_SPECIES = 4
MAX_STATES = 255  # of a mixture; the last value of the byte is that of the gas


@dataclass(frozen=True, eq=False)
class States:
    """`counts` is [species, state]. State 0 is empty, and the first species varies fastest."""

    counts: np.ndarray

    @property
    def species(self) -> int:
        return len(self.counts)

    @property
    def size(self) -> int:
        return self.counts.shape[1]

    @cached_property
    def totals(self) -> np.ndarray:
        """[state]: the particles of all species."""
        return self.counts.sum(axis=0)

    def in_words(self, state: int) -> str:
        counts = self.counts[:, state].tolist()
        return str(counts if self.species > 1 else counts[0])

    @cached_property
    def up(self) -> np.ndarray:
        """[species, state]: the state with one more of it, or the same if there is none."""
        return self._moved(1)

    @cached_property
    def down(self) -> np.ndarray:
        """The same with one less."""
        return self._moved(-1)

    def _moved(self, by: int) -> np.ndarray:
        numbers = {tuple(each): state for state, each in enumerate(self.counts.T.tolist())}
        return np.array(
            [
                [numbers.get(tuple(each), state) for state, each in enumerate(moved.tolist())]
                for moved in self.counts.T + by * np.eye(self.species, dtype=int)[:, None]
            ]
        )

    def held(self, cavities: np.ndarray, species: int | None = None) -> np.ndarray:
        """The particles of one species, or of all, in these bytes. That of the gas stays."""
        if self.species == 1:
            return cavities
        table = np.arange(256, dtype=np.uint8)
        table[: self.size] = self.totals if species is None else self.counts[species]
        return table[cavities]

    def by_species(self, values: Any) -> np.ndarray:
        """[species, ...] as tallies and results have it: a lone species has no such axis."""
        return np.array(values if self.species > 1 else values[0])

    def with_axis(self, values: np.ndarray) -> np.ndarray:
        """The reverse of `by_species`."""
        return values if self.species > 1 else values[None]


def fits(counts: np.ndarray, limits: Sequence[int]) -> np.ndarray:
    """Whether Σ n / nmax ≤ 1, for counts [species, ...]."""
    whole = math.lcm(*limits)
    return np.tensordot([whole // nmax for nmax in limits], counts, 1) <= whole


def count_states(limits: Sequence[int]) -> int:
    """Without listing them."""
    if len(limits) == 1:
        return limits[0] + 1
    whole, ranges = math.lcm(*limits), np.ix_(*(range(nmax + 1) for nmax in limits[2:]))
    used = np.ravel(sum(whole // nmax * n for nmax, n in zip(limits[2:], ranges, strict=True)))
    rooms = (whole - used - whole // limits[1] * n for n in range(limits[1] + 1))
    return sum(int((room // (whole // limits[0]) + 1).clip(0).sum()) for room in rooms)


def fitting_states(limits: Sequence[Sequence[int]]) -> States:
    """All that fit into a cavity of some type. `limits` is nmax [type, species]."""
    counts = np.indices(np.max(limits, axis=0)[::-1] + 1).reshape(len(limits[0]), -1)[::-1]
    return States(counts[:, np.any([fits(counts, each) for each in limits], axis=0)])
