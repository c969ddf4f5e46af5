"""What a results file holds, as plain objects. docs/file-format.md describes every field."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

FORMAT = "mpikmc results"
FORMAT_VERSION = 2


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
class Point:
    """One model, lattice and loading, with its theory and whatever was measured there.

    `f` and `p` run over n = 0 ... nmax, and `rates` is k[n, m]. `mean_rate` is ⟨k⟩ before the
    anisotropy. `mean_field` holds Ds and Dt along x. `swept` maps each key of the sweep to its
    value here. `units` is "reduced", or "SI" for metres and seconds. `number` is that of its
    group in the file.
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
    measurements: dict[str, Measurement] = field(default_factory=dict)
    number: int = 0

    @property
    def nmax(self) -> int:
        return len(self.p) - 1


@dataclass(frozen=True, eq=False)
class Results:
    """A whole file. `input` is YAML with the defaults filled in; `version` is the code's."""

    path: Path
    input: str
    version: str
    complete: bool
    points: list[Point]
