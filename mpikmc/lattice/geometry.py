"""A lattice: a box of the cells of a net."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mpikmc.lattice.net import Net, simple_net

Triple = tuple[int, int, int]


@dataclass(frozen=True)
class Lattice:
    """y and z are periodic; x is periodic too, or lies between two reservoirs.

    `shape` has one, two or three extents in cells, x first. The net is the one `given`, or else
    the chain, square or cubic one with the `anisotropy` as its rates. `spacing` is its unit of
    length. The *plain order* of the cavities is by x, y, z, and then within the cell.
    """

    shape: tuple[int, ...]
    periodic: bool = False
    anisotropy: tuple[float, float, float] = (1.0, 1.0, 1.0)
    spacing: float = 1.0
    given: Net | None = None

    @property
    def bulk(self) -> Net:
        """The net with all its windows."""
        return self.given or simple_net(tuple(self.anisotropy[: len(self.shape)]))

    @cached_property
    def net(self) -> Net:
        """Without the windows that an extent of 1 would lead from a cavity back to itself."""
        return _without_loops(self.bulk, tuple(span > 1 for span in self.spans))

    @property
    def boundary(self) -> str:
        return "periodic" if self.periodic else "reservoirs"

    @property
    def extents(self) -> Triple:
        """The shape, filled up to three axes."""
        x, y, z = (*self.shape, 1, 1)[:3]
        return x, y, z

    @property
    def grid(self) -> Triple:
        """The shape of an array in plain order, whose last axis runs over z and the cell."""
        x, y, z = self.extents
        return x, y, z * self.bulk.size

    @property
    def cells(self) -> int:
        return math.prod(self.shape)

    @property
    def cavities(self) -> int:
        return self.cells * self.bulk.size

    @property
    def section(self) -> int:
        """The cells at one x."""
        return self.cells // self.shape[0]

    @property
    def plane(self) -> int:
        """The cavities at one x."""
        return self.cavities // self.shape[0]

    @property
    def spans(self) -> Triple:
        """The steps from cell to cell along each axis: with reservoirs, x has one more."""
        x, y, z = self.extents
        return x + (not self.periodic), y, z

    @property
    def neighbours(self) -> float:
        """The summed rates of the windows of a cavity, on average."""
        return 2 * float(self.net.rates.sum()) / self.net.size

    def direction(self, axis: int) -> np.ndarray:
        """How far each edge of the cell leads along a Cartesian axis, in spacings."""
        return self.bulk.cell[:, axis]

    def measured(self, axis: int = 0) -> np.ndarray:
        """The same for a measure. Between reservoirs, x is the normal to their planes."""
        if self.periodic or axis:
            return self.direction(axis)
        return np.array([1 / np.linalg.norm(np.linalg.inv(self.bulk.cell)[:, 0]), 0, 0])

    def particles(self, loading: float) -> int:
        """The fixed number of particles on a periodic lattice."""
        return round(loading * self.cavities)

    @cached_property
    def twins(self) -> np.ndarray:
        """[way]: the same number for ways that an extent of 1 or 2 leads to the same cavity."""
        ways = self.net.ways.copy()
        ways[:, 2:] %= np.add(self.extents, [2 * (not self.periodic), 0, 0])
        return np.unique(ways, axis=0, return_inverse=True)[1].ravel()

    @property
    def is_single_file(self) -> bool:
        """No cavity has a third window, so particles that cannot share one never pass."""
        return max(map(len, self.net.exits)) <= 2


@lru_cache(256)
def _without_loops(net: Net, is_long: tuple[bool, ...]) -> Net:
    kept = (net.sources != net.targets) | (net.offsets * is_long).any(axis=1)
    return net if kept.all() else net.only(kept)
