"""A net: one cell, its cavities, and the windows that join them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple, NoReturn

import numpy as np

from mpikmc.errors import InputError
from mpikmc_analysis import resistors
from mpikmc_analysis.files import SIMPLE

MAX_CAVITIES, MAX_WINDOWS = 1024, 4096  # in a cell
MAX_NEIGHBOURS = 32  # the event engine marks the bonds that a hop changes in 64 bits

Numbers = Sequence[Sequence[float]] | np.ndarray


class Window(NamedTuple):
    """From a cavity to one in the cell at that offset. `rate` multiplies the hops both ways."""

    source: int
    target: int
    cell: Sequence[int]
    rate: float = 1.0
    name: str = ""


@dataclass(frozen=True, eq=False)
class Net:
    """Arrays have three axes, whatever the `dimensions`. No window leads back along x.

    A *way* is a window in one direction: 2 × window from its source, and 1 more from its target.
    """

    name: str
    dimensions: int
    cell: np.ndarray  # [edge, Cartesian axis], in spacings
    positions: np.ndarray  # [cavity, edge], in fractions of the edges
    windows: np.ndarray  # int64 [window, 5]: source, target, and the offset of the target's cell
    rates: np.ndarray  # [window]
    cavity_names: tuple[str, ...]  # of the kind that each is; "" for none
    window_names: tuple[str, ...]
    types: np.ndarray  # int64 [cavity]: which of the model's types it has

    @property
    def size(self) -> int:
        """The cavities of a cell."""
        return len(self.positions)

    @property
    def sources(self) -> np.ndarray:
        return self.windows[:, 0]

    @property
    def targets(self) -> np.ndarray:
        return self.windows[:, 1]

    @property
    def offsets(self) -> np.ndarray:
        return self.windows[:, 2:]

    @property
    def crosses(self) -> np.ndarray:
        """[window]: whether it leads to the next plane of cells."""
        return self.windows[:, 2] > 0

    @property
    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The types of the sources and of the targets."""
        return self.types[self.sources], self.types[self.targets]

    @cached_property
    def displacements(self) -> np.ndarray:
        """[window, Cartesian axis], in spacings."""
        fractions = self.offsets + self.positions[self.targets] - self.positions[self.sources]
        return fractions @ self.cell

    @cached_property
    def ways(self) -> np.ndarray:
        """[way, 5], like `windows`."""
        back = np.column_stack([self.targets, self.sources, -self.offsets])
        return np.stack([self.windows, back], axis=1).reshape(-1, 5)

    @cached_property
    def exits(self) -> list[np.ndarray]:
        """The ways out of each cavity."""
        return [np.flatnonzero(self.ways[:, 0] == cavity) for cavity in range(self.size)]

    @cached_property
    def forest(self) -> resistors.Forest:
        return resistors.forest(self.size, self.windows, self.rates)

    def conducts(self, direction: np.ndarray) -> bool:
        """Whether a path leads on for ever in a direction, given by its share of each edge."""
        return bool((abs(self.forest.loops @ direction) > 1e-9 * abs(direction).max()).any())

    def by_pair(self, values: np.ndarray) -> np.ndarray:
        """Sum values [window] by [type, type], half each way round, over the cavities of a cell."""
        sums = np.zeros((self.types.max() + 1,) * 2)
        np.add.at(sums, self.pairs, values)
        return (sums + sums.T) / (2 * self.size)

    @cached_property
    def contacts(self) -> np.ndarray:
        """[i, j]: the summed rates of the windows from one cavity of type i to those of type j."""
        return 2 * self.by_pair(self.rates) * self.size / np.bincount(self.types)[:, None]

    def only(self, kept: np.ndarray) -> "Net":
        """With those of the windows that a mask keeps."""
        names = tuple(name for name, keep in zip(self.window_names, kept, strict=True) if keep)
        return replace(self, windows=self.windows[kept], rates=self.rates[kept], window_names=names)


def make_net(
    name: str,
    cell: Numbers,
    positions: Numbers,
    windows: Sequence[Window],
    cavity_names: Sequence[str] = (),
) -> Net:
    """Check a net, and turn its windows so that none leads back along x."""
    dimensions, size = len(cell), len(positions)
    if size > MAX_CAVITIES or len(windows) > MAX_WINDOWS:
        _refuse(
            f"the cell has {size:,} cavities and {len(windows):,} windows, and the limits are "
            f"{MAX_CAVITIES:,} and {MAX_WINDOWS:,}. Use a smaller cell, and more of them."
        )
    edges, places = np.eye(3), np.zeros((size, 3))
    edges[:dimensions, :dimensions], places[:, :dimensions] = cell, positions
    lengths = np.linalg.norm(edges, axis=1)
    if not abs(np.linalg.det(edges)) > 1e-6 * lengths.prod():
        _refuse("the cell is flat. Give edges that have a length, and point in different ways.")
    edges[abs(edges) < 1e-12 * lengths[:, None]] = 0  # as the cosine of a right angle leaves them

    rows: dict[tuple[int, ...], int] = {}
    for number, window in enumerate(windows):
        source, target, offset = window.source, window.target, (*window.cell, 0, 0)[:3]
        _check_window(number, window, size)
        ahead, back = (source, target, *offset), (target, source, *(-step for step in offset))
        if (first := rows.get(ahead, rows.get(back))) is not None:
            _refuse(
                f"windows {first} and {number} are the same one, between cavities {source} and "
                f"{target}. List it once: particles hop through it both ways."
            )
        rows[back if offset[0] < 0 else ahead] = number
    table = np.array(list(rows), np.int64).reshape(-1, 5)
    neighbours = np.bincount(table[:, :2].ravel(), minlength=size)
    if neighbours.max() > MAX_NEIGHBOURS:
        _refuse(
            f"cavity {neighbours.argmax()} has {neighbours.max()} windows, and the limit is "
            f"{MAX_NEIGHBOURS}. Leave out the slowest."
        )
    return Net(
        name=name,
        dimensions=dimensions,
        cell=edges,
        positions=places,
        windows=table,
        rates=np.array([window.rate for window in windows], float),
        cavity_names=tuple(cavity_names) or ("",) * size,
        window_names=tuple(window.name for window in windows),
        types=np.zeros(size, np.int64),
    )


def _check_window(number: int, window: Window, size: int) -> None:
    if (cavity := max(window.source, window.target)) >= size:
        _refuse(
            f"window {number} names cavity {cavity}, but the cell has only {size}. "
            "Count the cavities from 0."
        )
    if window.source == window.target and not any(window.cell):
        _refuse(
            f"window {number} joins cavity {cavity} to itself. Give the `cell` that it leads to."
        )
    if max(map(abs, window.cell)) > 1:
        _refuse(
            f"window {number} leads to the cell {list(window.cell)}, past the next one. Use a "
            "larger cell, so that every offset is -1, 0 or 1."
        )


def _refuse(message: str) -> NoReturn:
    raise InputError(message, "lattice.net")


@lru_cache(256)
def simple_net(rates: tuple[float, ...]) -> Net:
    """The chain, square or cubic lattice, with one window along each axis."""
    axes = np.eye(len(rates), dtype=int)
    windows = [Window(0, 0, axis, rate) for axis, rate in zip(axes.tolist(), rates, strict=True)]
    return make_net(SIMPLE[len(rates) - 1], axes, [[0] * len(rates)], windows)
