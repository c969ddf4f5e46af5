"""Who owns which cavity: a slab of x planes, and a batch of replicas."""

import math
from dataclasses import dataclass, replace

import numpy as np

# A batch starts on a multiple of this many lanes, so that no vector is shared between two.
BATCH_LANES = 64


def share(total: int, count: int, index: int) -> range:
    """One of `count` consecutive runs that cover range(total) and differ in length by 1 at most."""
    return range(total * index // count, total * (index + 1) // count)


@dataclass(frozen=True)
class Slab:
    """Slab `index` of `count`, counted from x = 0, on a lattice of `length` planes.

    `cuts` has the first plane of each slab and the length; without them, all are about as thick.
    """

    length: int
    count: int = 1
    index: int = 0
    cuts: tuple[int, ...] = ()

    @property
    def planes(self) -> range:
        if self.cuts:
            return range(*self.cuts[self.index : self.index + 2])
        return share(self.length, self.count, self.index)

    @property
    def all(self) -> list[range]:
        """The planes of each slab."""
        return [replace(self, index=index).planes for index in range(self.count)]

    @property
    def thinnest(self) -> int:
        return int(min(np.diff(self.cuts))) if self.cuts else self.length // self.count

    @property
    def thickest(self) -> int:
        return int(max(np.diff(self.cuts))) if self.cuts else -(-self.length // self.count)

    def neighbours(self, periodic: bool) -> tuple[int | None, int | None]:
        """The slabs across the left and the right cut; None where there is no cut."""
        if self.count == 1:
            return None, None
        left, right = self.index - 1, self.index + 1
        if periodic:
            return left % self.count, right % self.count
        return left if left >= 0 else None, right if right < self.count else None


def even_cuts(work: np.ndarray, count: int) -> tuple[int, ...]:
    """For slabs that share the work [plane] as evenly as whole planes allow."""
    middles, steps = 2 * np.cumsum(work) - work, np.arange(count + 1)
    cuts = np.searchsorted(middles * count, 2 * steps * work.sum())
    spare = np.maximum.accumulate(cuts - steps).clip(0, len(work) - count)  # each needs a plane
    return tuple((spare + steps).tolist())


def batch_step(lanes_per_replica: int) -> int:
    """The fewest replicas that fill whole vectors."""
    return BATCH_LANES // math.gcd(BATCH_LANES, lanes_per_replica)


def batch(replicas: int, step: int, count: int, index: int) -> range:
    """Batch `index` of `count`: a run of replicas that starts on a multiple of `step`."""
    steps = share(-(-replicas // step), count, index)
    return range(steps.start * step, min(steps.stop * step, replicas))
