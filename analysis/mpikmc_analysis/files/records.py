"""What a results file holds, as plain objects. docs/file-format.md describes every field."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

FORMAT = "mpikmc results"
FORMAT_VERSION = 5
OUTSIDE = 255  # what the lattice of a crystal holds where there is gas
SIMPLE = ("chain", "square", "cubic")  # the nets of an input that names none


@dataclass(frozen=True, eq=False)
class Measurement:
    """The raw record of one measure at one point.

    Each series in `blocks` has the block as its first axis, and holds sums over that block and
    over all replicas, so neighbouring blocks merge by addition. `constants` holds what the
    measure fixed before it ran. `precision` is None in a run for a fixed time. `finished` says
    that the stopping rule was met. `timings` holds seconds of wall clock, averaged over the ranks.
    """

    name: str
    engine: str
    replicas: int
    tile: tuple[int, ...]
    slabs: int
    ranks: int
    precision: float | None
    warmup: float
    block_time: float
    seconds: float
    digest: str
    finished: bool
    timings: dict[str, float]
    constants: dict[str, Any]
    blocks: dict[str, np.ndarray]

    @property
    def length(self) -> int:
        """The number of blocks."""
        return len(self.blocks["hops"]) if self.blocks else 0

    @property
    def time(self) -> float:
        """The measured time of each replica, warm-up apart."""
        return self.length * self.block_time

    @property
    def hops(self) -> int:
        return int(self.blocks["hops"].sum()) if self.blocks else 0


@dataclass(frozen=True, eq=False)
class NetRecord:
    """One cell, and what the simulator has worked out of the lattice at this loading.

    `windows` leaves out those that an extent of 1 drops. Lengths are in spacings.
    """

    name: str
    cell: np.ndarray  # [edge, Cartesian axis]; three of each, whatever the dimension
    positions: np.ndarray  # [cavity, edge], in fractions of the edges
    windows: np.ndarray  # [window, 5]: source, target, and the offset of the target's cell
    rates: np.ndarray  # [window]
    types: np.ndarray  # [cavity]
    cavity_names: tuple[str, ...]
    window_names: tuple[str, ...]
    parts: int  # separate ones of the lattice
    likes: np.ndarray  # [axis]: the first that a symmetry turns into it; -1 if no path follows it
    moving: np.ndarray  # the axes along which any hop leads
    direction: np.ndarray  # [edge]: how far it leads along the x of the measures
    along: np.ndarray  # [axis]: mean field along it, over that along the x of the measures
    carrying: np.ndarray  # [axis, type, type]: the windows that carry its flow, for one cavity
    contacts: np.ndarray  # [type, type]: the rates at which one cavity trades with the other type
    repeats: np.ndarray  # [m − 1]: p̃(m) with no memory; the last stands for any later ones
    spans: np.ndarray  # [3], and `weights` the anisotropy, of a cubic lattice that is much like it
    weights: np.ndarray
    planes: int  # of a chain that is much like it between the reservoirs
    gap: float  # between those planes; on a periodic lattice, the longest step along x

    @property
    def size(self) -> int:
        """The cavities of a cell."""
        return len(self.positions)

    @property
    def is_simple(self) -> bool:
        return self.name in SIMPLE

    @property
    def is_unbranched(self) -> bool:
        """No cavity has more than two windows."""
        return bool(np.bincount(self.windows[:, :2].ravel()).max() <= 2)

    @property
    def neighbours(self) -> float:
        """The summed rates of the windows of a cavity, on average."""
        return 2 * float(self.rates.sum()) / self.size

    def places(self, cells: np.ndarray, cavities: np.ndarray) -> np.ndarray:
        """[..., Cartesian axis] of those cavities in the cells [..., edge]."""
        return (cells + self.positions[cavities]) @ self.cell


@dataclass(frozen=True, eq=False)
class Types:
    """Of cavity. A lone one may have the name ""."""

    names: tuple[str, ...]
    shares: np.ndarray  # [type], of the cavities
    f: np.ndarray  # [type, n]; infinite beyond its own nmax
    p: np.ndarray  # [type, n]
    rates: np.ndarray  # [from type, to type, n, m]


@dataclass(frozen=True, eq=False)
class Body:
    """A simple one that fills like the lattice: sheets across some axes, and a ball across others.

    Lengths are in spacings, stretched so that mean field diffuses alike along all axes.
    """

    name: str  # sheet, box, sphere, cylinder or mask
    cavities: int  # that are not gas
    sheets: np.ndarray  # [sheet, 2]: its planes, and the gap between them
    dimension: float = 0.0  # of the ball; 0 for none. That of a mask need not be whole.
    radius: float = 0.0
    beyond: float = 0.0  # the length of bulk that resists as much as its flawless surface


@dataclass(frozen=True, eq=False)
class FlawsRecord:
    """The keys of the input, and what they do to the lattice."""

    blocked: float = 0.0
    surface_blocked: float = 0.0
    surface_rate: float = 1.0
    seed: int = 1
    is_exact: bool = True  # or the next two are those of a smaller lattice with the same flaws
    paths: tuple[bool, ...] = (True,) * 3  # whether one crosses the lattice along each axis
    reached: tuple[float, ...] = (1.0,)  # the share of each type that the gas or such paths reach
    conduction: float = 1.0  # roughly, over that of the flawless lattice

    @property
    def settings(self) -> tuple[float, ...]:
        return self.blocked, self.surface_blocked, self.surface_rate, self.seed

    @property
    def any(self) -> bool:
        return self.settings[:3] != (0, 0, 1) or min(self.reached) < 1


@dataclass(frozen=True)
class Laboratory:
    """A point in an experimenter's terms, as far as the input gives them."""

    temperature: float | None = None  # kelvins
    pressure: float | None = None
    pressure_unit: str | None = None  # Pa, or p0 for a share of saturation
    by_pressure: bool = False  # the input gave it, and not the loading
    cavity_mass: float | None = None  # g/mol


@dataclass(frozen=True, eq=False)
class MixtureRecord:
    """Several species. A cavity of a stored lattice holds the number of its state.

    Each of the `guests` is one species seen alone: a point whose f, p and rates are averaged over
    whatever else the cavities hold. Its loading and its mean-field Ds are those of the species.
    """

    names: tuple[str, ...]
    counts: np.ndarray  # [species, state]
    f: np.ndarray  # [type, state]; infinite for one that does not fit
    p: np.ndarray  # [type, state]
    hops: np.ndarray  # [species, from type, to type, from state, to state]
    mu: np.ndarray  # [species]
    gamma: np.ndarray  # [species, species]
    guests: tuple["PointRecord", ...]
    pressures: np.ndarray | None = None  # [species], in the unit of the `Laboratory`

    @property
    def loadings(self) -> np.ndarray:
        return np.array([guest.loading for guest in self.guests])


@dataclass(frozen=True, eq=False)
class PointRecord:
    """One model, lattice and loading, with its theory and whatever was measured there.

    `f` and `p` run over n = 0 ... nmax, and `rates` is k[n, m]. With several `types`, `p` is the
    mean over the cavities, and the other two are those of the first. `mean_rate` is ⟨k⟩ before the
    rates of the windows. `mean_field` holds Ds and Dt along x. `swept` maps each key of the sweep
    to its value here. `units` is "reduced", or "SI" for metres and seconds. `number` is that of its
    group in the file.

    With a `mixture`, all this is of its particles together. For one of its guests, `lag` is the
    time in which the slowest species fills or empties a cavity.
    """

    loading: float
    shape: tuple[int, ...]
    boundary: str
    anisotropy: tuple[float, ...]
    spacing: float
    units: str
    f: np.ndarray
    p: np.ndarray
    rates: np.ndarray
    mu: float
    gamma: float
    mean_rate: float
    mean_field: dict[str, float]
    swept: dict[str, Any]
    net: NetRecord
    types: Types
    crystal: Body | None = None
    flaws: FlawsRecord = FlawsRecord()
    laboratory: Laboratory = Laboratory()
    measurements: dict[str, Measurement] = field(default_factory=dict)
    number: int = 0
    mixture: MixtureRecord | None = None
    lag: float = 0.0

    @property
    def nmax(self) -> int:
        return len(self.p) - 1

    @property
    def guests(self) -> tuple["PointRecord", ...]:
        """Each species seen alone. A pure guest is a mixture of one."""
        return self.mixture.guests if self.mixture else (self,)

    @property
    def loadings(self) -> np.ndarray:
        return np.array([guest.loading for guest in self.guests])

    @property
    def box_cavities(self) -> int:
        """With the gas round a crystal."""
        return math.prod(self.shape) * self.net.size

    @property
    def cavities(self) -> int:
        return self.crystal.cavities if self.crystal else self.box_cavities

    @property
    def body(self) -> Body:
        sheet = np.array([[self.net.planes, self.net.gap]])
        return self.crystal or Body("sheet", self.cavities, sheet)

    @property
    def reached(self) -> float:
        """The share of all cavities; see `FlawsRecord`."""
        return 1 - float((self.types.shares * np.subtract(1, self.flaws.reached)).sum())

    @property
    def variance(self) -> float:
        return self.loading / self.gamma


@dataclass(frozen=True, eq=False)
class Results:
    """A whole file. `input` is YAML with the defaults filled in; `version` is the code's."""

    path: Path
    input: str
    version: str
    complete: bool
    points: list[PointRecord]
