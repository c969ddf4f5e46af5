"""A lattice: a box of the cells of a net."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from mpikmc.lattice.crystal import BOX, Crystal, plane_counts
from mpikmc.lattice.net import Net, simple_net

Triple = tuple[int, int, int]


class Flaws(NamedTuple):
    """The shares of the inner and the surface windows that are closed, and the latter's factor."""

    blocked: float = 0.0
    surface_blocked: float = 0.0
    surface_rate: float = 1.0
    seed: int = 1


FLAWLESS = Flaws()


@dataclass(frozen=True)
class Lattice:
    """y and z are periodic; x is periodic too, or lies between two reservoirs.

    A `crystal` lies between reservoirs too, and has gas in the rest of its box. Engines get a
    lattice that is `padded` with more gas, through which y and z wrap round.

    `shape` has one, two or three extents in cells, x first. The net is the one `given`, or else
    the chain, square or cubic one with the `anisotropy` as its rates. `spacing` is its unit of
    length. The *plain order* of the cavities is by x, y, z, and then within the cell.
    """

    shape: tuple[int, ...]
    periodic: bool = False
    anisotropy: tuple[float, float, float] = (1.0, 1.0, 1.0)
    spacing: float = 1.0
    given: Net | None = None
    crystal: Crystal | None = None
    flaws: Flaws = FLAWLESS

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
        return "periodic" if self.periodic else "crystal" if self.crystal else "reservoirs"

    @property
    def has_closed(self) -> bool:
        return bool(self.flaws.blocked or self.flaws.surface_blocked)

    @property
    def is_flawed(self) -> bool:
        return self.has_closed or self.flaws.surface_rate != 1

    def resized(self, shape: tuple[int, ...]) -> "Lattice":
        """A crystal becomes a box."""
        return replace(self, shape=shape, crystal=self.crystal and Crystal(BOX, shape))

    def padded(self, tile: Triple) -> "Lattice":
        """With whole tiles along y and z."""
        _, y, z = (-(-span // edge) * edge for span, edge in zip(self.spans, tile, strict=True))
        return replace(self, shape=(self.shape[0], y, z)[: len(self.shape)])

    def inside(self, xs: range, ys: range) -> np.ndarray:
        """bool [x, y, z, cavity of the cell]: what is neither gas nor reservoir."""
        if self.crystal:
            return self.crystal.inside(self.bulk, xs, ys, self.extents[2])
        planes = np.arange(xs.start, xs.stop)[:, None, None, None]
        is_own = self.periodic | ((planes >= 0) & (planes < self.shape[0]))
        return np.broadcast_to(is_own, (len(xs), len(ys), self.extents[2], self.bulk.size))

    @property
    def plane_volumes(self) -> np.ndarray:
        """[x]: the cavities that are not gas."""
        if self.crystal:
            return plane_counts(self.crystal, self.bulk).sum(axis=1)
        return np.broadcast_to(self.plane, self.shape[0])

    @property
    def type_shares(self) -> np.ndarray:
        """[type], of those cavities."""
        counts = plane_counts(self.crystal, self.bulk).sum(axis=0) if self.crystal else None
        sums = np.bincount(self.bulk.types, counts)
        return sums / sums.sum()

    @cached_property
    def volume(self) -> int:
        """The cavities that are not gas."""
        return int(self.plane_volumes.sum()) if self.crystal else self.cavities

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
        """The steps from cell to cell along each axis: one more where it ends in a gas."""
        x, y, z = self.extents
        if self.crystal:
            _, least_y, least_z = (*(extent + 1 for extent in self.crystal.shape), 1, 1)[:3]
            y, z = max(y, least_y), max(z, least_z)
        return x if self.periodic else x + 1, y, z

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

    def held(self, loadings: tuple[float, ...]) -> tuple[float, ...]:
        """The loadings, which whole particles round on a periodic lattice."""
        whole = tuple(self.particles(each) / self.cavities for each in loadings)
        return whole if self.periodic else loadings

    def particles(self, loading: float) -> int:
        """The fixed number of particles on a periodic lattice."""
        return round(loading * self.cavities)

    @cached_property
    def twins(self) -> np.ndarray:
        """[way]: the same number for ways that an extent of 1 or 2 leads to the same cavity."""
        ways = self.net.ways.copy()
        wraps = self.periodic, not self.crystal, not self.crystal
        ways[:, 2:] %= np.where(wraps, self.extents, 3)  # 3 keeps all offsets apart
        return np.unique(ways, axis=0, return_inverse=True)[1].ravel()

    @property
    def is_single_file(self) -> bool:
        """No cavity has a third window, so particles that cannot share one never pass."""
        return max(map(len, self.net.exits)) <= 2


@lru_cache(256)
def _without_loops(net: Net, is_long: tuple[bool, ...]) -> Net:
    kept = (net.sources != net.targets) | net.offsets[:, list(is_long)].any(axis=1)
    return net if kept.all() else net.only(kept)
