"""Groups: shares of a sample that are tallied apart, so that their scatter can be measured.

They are runs of whole replicas. Where those are too few, each replica is cut into strips along y.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mpikmc.lattice.geometry import Lattice, Triple
from mpikmc.lattice.tiles import shortest_edges

MOST_GROUPS = 16  # their scatter gives an error to within 18 %; files and work grow with each
ENOUGH_GROUPS = 8  # to within 27 %: that many independent replicas beat more regions


class Groups(NamedTuple):
    """Their numbers run through the strips of the first run of replicas, then of the next."""

    replicas: tuple[int, ...] = (0,)  # the first of each run
    strips: tuple[int, ...] = (0,)  # the first y of each, in cells

    @property
    def size(self) -> int:
        return len(self.replicas) * len(self.strips)

    @property
    def kind(self) -> str:
        return "regions" if len(self.strips) > 1 else "replicas"

    def shares(self, lattice: Lattice, replicas: int) -> np.ndarray:
        """[group]: of all cavities."""
        width = lattice.extents[1]
        counts = np.diff(self.replicas, append=replicas), np.diff(self.strips, append=width)
        return np.outer(*counts).ravel() / (replicas * width)

    def at(self, replicas: range, ys: Sequence[int] = (0,)) -> np.ndarray:
        """uint8 [replica, y]: the group of the cells there."""
        runs = np.searchsorted(self.replicas, replicas, "right") - 1
        strips = np.searchsorted(self.strips, ys, "right") - 1
        return np.add.outer(runs * len(self.strips), strips).astype(np.uint8)

    def adder(self, groups: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """From counts [..., item] to their sums [..., group], for items in these groups."""
        starts = np.flatnonzero(np.diff(groups, prepend=-1))
        members = np.eye(self.size, dtype=np.int64)[groups[starts]]
        return lambda counts: np.add.reduceat(counts, starts, axis=-1) @ members


def make_groups(lattice: Lattice, tile: Triple, replicas: int, may_cut: bool) -> Groups:
    """A strip has whole tiles, and is as thick as an automatic one, so that it knows little of the
    next. Strips of a crystal, or with closed windows, would differ by more than noise. So would
    those of a periodic lattice: the particles that one has more, the others have less."""
    runs, strips = min(replicas, MOST_GROUPS), [0]
    are_alike = not (lattice.periodic or lattice.crystal or lattice.has_closed)
    if may_cut and are_alike and replicas < ENOUGH_GROUPS:
        tiles, thinnest = lattice.extents[1] // tile[1], -(-shortest_edges(lattice)[1] // tile[1])
        count = max(min(MOST_GROUPS // replicas, tiles // thinnest), 1)
        strips = [tiles * strip // count * tile[1] for strip in range(count)]
    return Groups(tuple(replicas * run // runs for run in range(runs)), tuple(strips))
