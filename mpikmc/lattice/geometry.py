"""A chain, square or cubic lattice of cavities."""

import math
from dataclasses import dataclass

Triple = tuple[int, int, int]


@dataclass(frozen=True)
class Lattice:
    """y and z are periodic; x is periodic too, or lies between two reservoirs.

    `shape` has one, two or three extents, x first. `anisotropy` multiplies the rates along x, y
    and z. `spacing` is the distance between neighbouring cavities.
    """

    shape: tuple[int, ...]
    periodic: bool = False
    anisotropy: tuple[float, float, float] = (1.0, 1.0, 1.0)
    spacing: float = 1.0

    @property
    def boundary(self) -> str:
        return "periodic" if self.periodic else "reservoirs"

    @property
    def extents(self) -> Triple:
        """The shape, filled up to three axes."""
        x, y, z = (*self.shape, 1, 1)[:3]
        return x, y, z

    @property
    def cavities(self) -> int:
        return math.prod(self.shape)

    @property
    def plane(self) -> int:
        """The number of cavities at one x."""
        return self.cavities // self.shape[0]

    @property
    def spans(self) -> Triple:
        """The bonds along one line of each axis: with reservoirs, x has one more than cavities."""
        x, y, z = self.extents
        return x + (not self.periodic), y, z

    @property
    def weights(self) -> tuple[float, float, float]:
        """The anisotropy, with 0 for an axis that a periodic extent of 1 removes."""
        x, y, z = (
            a if span > 1 else 0.0 for a, span in zip(self.anisotropy, self.spans, strict=True)
        )
        return x, y, z

    def particles(self, loading: float) -> int:
        """The fixed number of particles on a periodic lattice."""
        return round(loading * self.cavities)
