"""A point: one model, lattice and filling, and what to measure there."""

import math
from dataclasses import dataclass, replace

from mpikmc.keys.values import Values
from mpikmc.lattice.geometry import Lattice
from mpikmc.model import CavityModel, Equilibrium, Loadings
from mpikmc_analysis.files import Laboratory

DEFAULT_PRECISION = 0.01
MARGIN = 1e-9  # nearer than this to empty or full, loading ± δ is lost in rounding


@dataclass(frozen=True)
class Run:
    """How to simulate. None is automatic, or for `precision` and `time` no such stopping rule."""

    seed: int
    precision: float | None
    time: float | None
    warmup: float | None
    engine: str
    replicas: int | None
    tile: tuple[int, ...] | None
    slabs: int | None

    @property
    def aim(self) -> float:
        """The precision that warm-ups and the like are chosen for, even in a run of fixed time."""
        return self.precision or DEFAULT_PRECISION


@dataclass(frozen=True, eq=False)
class Point:
    """`options` has the keys of each measure, with None for `auto`. `units` is "reduced", or "SI"
    for metres and seconds. `swept` has the values of the swept keys here, and `identity` those of
    every key that a resumed run must not change; both are fit for JSON.
    """

    index: int
    model: CavityModel
    lattice: Lattice
    loadings: Loadings
    pressures: tuple[float, ...]  # [species], if the Henry constants are known
    start: Loadings  # of the lattice, before a step in the gas
    sides: tuple[Loadings, ...]  # the gases left and right, if the input gives these
    drops: tuple[float, ...]  # [species]: of the pressure between them, or else of e^μ
    measures: tuple[str, ...]
    options: dict[str, Values]
    snapshots: tuple[float, ...]
    units: str
    swept: Values
    laboratory: Laboratory
    run: Run
    identity: Values
    headroom: float = math.inf  # the loading may rise so far under a stand-in for nmax = ∞

    @property
    def loading(self) -> float:
        """Of all species."""
        return sum(self.loadings)

    @property
    def filling(self) -> str:
        """In words."""
        if not self.model.is_mixture:
            return f"loading {self.loading:g}"
        amounts = zip(self.loadings, self.model.species, strict=True)
        return "loading " + " + ".join(f"{loading:.4g} {name}" for loading, name in amounts)

    def alone(self, species: int, model: CavityModel, eq: Equilibrium) -> "Point":
        """With one species of that model, as `CavityModel.alone` sees it."""
        loadings = (float(eq.loadings[species]),)
        return replace(self, model=model.alone(species, eq), loadings=loadings)

    def having(self, measure: str, **options: object) -> "Point":
        return replace(self, options=self.options | {measure: self.options[measure] | options})

    def asked(self, measure: str) -> Values:
        """What ends a measure."""
        run, repetitions = self.run, self.options[measure].get("repetitions")
        return {"precision": run.precision, "time": run.time, "repetitions": repetitions}
