"""What a measure is, and what all of them share."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from mpikmc.engines.contract import BondWeights, Conditions, Reservoir, Tally
from mpikmc.keys.values import Key, Values
from mpikmc.lattice.survey import survey
from mpikmc.measures.guest import Guest, guests_of
from mpikmc.model import CavityModel, Equilibrium, Loadings
from mpikmc.point import Point
from mpikmc_analysis.estimators import Outcome
from mpikmc_analysis.files import PointRecord, Tree

BOUNDARIES = ("reservoirs", "periodic", "crystal")
MAX_BINS = 4096  # of a stored profile
MEASURES: dict[str, type["Measure"]] = {}

Replicas = float | np.ndarray  # in all, or [group]
Choices = Mapping[str, Any]
"""What the planner chose for a task. They are stored among its constants, and kept on resuming."""


class Measure:
    """A subclass with a `name` is a measure. Times are simulated times.

    All has a species axis, or is worked out for each of the `guests`. Tallies, series and
    constants of a lone species are stored without that axis.
    """

    name: ClassVar[str]
    gives: ClassVar[str] = ""  # Ds or Dt
    boundaries: ClassVar[tuple[str, ...]] = BOUNDARIES
    keys: ClassVar[dict[str, Key]] = {}  # of its section in the input; see `options`
    statistic: ClassVar[str] = "average"  # which of `planning.statistics` forecasts it
    shown: ClassVar[dict[str, str]] = {}  # the choices that `check` prints, and how
    has_precision: ClassVar[bool] = True  # it gives a coefficient for `run.precision` to act on
    is_transient: ClassVar[bool] = False
    may_rest: ClassVar[bool] = False  # it works in a gas that leaves the lattice empty or full
    couples: ClassVar[bool] = False  # it relates the flows of the species, so they count alike

    axis = 0  # along which it measures
    looks = 1  # how often all bonds or cavities are read for each sample
    first_blocks = 0  # the least into which even a short run must be cut
    carry_rows = 0  # integers that `absorb_flows` keeps for each replica
    repetitions = 0  # of a transient, one a block
    field = 0.0  # at the start
    turns = 1  # the species that a field pushes, one after another

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            MEASURES[cls.name] = cls

    @classmethod
    def alike(cls) -> list[type["Measure"]]:
        """The other measures of the same coefficient."""
        return [each for each in MEASURES.values() if each.gives == cls.gives and each is not cls]

    @classmethod
    def check(cls, point: Point) -> None:
        """Refuse options that do not fit the point."""

    def __init__(self, point: Point, choices: Choices | None = None) -> None:
        self.point, self.lattice, self.choices = point, point.lattice, choices or {}
        self.options = point.options[self.name]
        self.model, self.loadings = self.simulated()
        self.state = self.model.equilibrium(self.loadings)
        self.total, self.guests = guests_of(
            point, self.model, self.loadings, self.typical_loadings(), self.axis, self.couples
        )

    def simulated(self) -> tuple[CavityModel, Loadings]:
        """What the engines are given."""
        return self.point.model, self.point.loadings

    def typical_loadings(self) -> Loadings:
        """Those that set the time scales."""
        return self.point.loadings

    def own(self, choice: str, guest: Guest) -> str:
        """The name of a choice that each species has for itself."""
        return f"{choice}_{guest.species}" if self.model.is_mixture else choice

    def for_each(self, choice: str, values: Iterable[Any]) -> Choices:
        return {self.own(choice, guest): x for guest, x in zip(self.guests, values, strict=True)}

    def warnings(self, is_resumed: bool) -> Iterator[str]:
        """What a user may not expect of its choices. Each goes on from the label of the task."""
        yield from ()

    @property
    def record(self) -> PointRecord:
        return self.total.record

    @property
    def is_cut_off(self) -> bool:
        """No path leads where it measures, so that its result is known."""
        found = survey(self.lattice)
        return self.has_precision and found.is_exact and not found.paths[self.axis]

    # How it sets up the engine

    def conditions(self) -> Conditions:
        raise NotImplementedError

    def reservoirs(self) -> tuple[Reservoir, Reservoir] | None:
        return None if self.lattice.periodic else (self.reservoir(self.state),) * 2

    def reservoir(self, equilibrium: Equilibrium, labelled: int = 0) -> Reservoir:
        return Reservoir.at(self.model, equilibrium, labelled, self.lattice.flaws.surface_rate)

    @property
    def steps(self) -> np.ndarray:
        """[role, channel]"""
        return np.hstack([guest.steps.counts for guest in self.guests])

    def start(self, planes: range) -> tuple[np.ndarray, np.ndarray]:
        """The first state: p[plane, cavity of the cell, state], and the labelled fraction."""
        return self.uniform(self.state.p, planes)

    def uniform(self, p: np.ndarray, planes: range) -> tuple[np.ndarray, np.ndarray]:
        """The first state in which each type has its p[type, state]."""
        types = np.tile(self.lattice.net.types, (len(planes), 1))
        return p[types], np.zeros(types.shape)

    def probe_times(self, key: int, samples: np.ndarray) -> np.ndarray:
        """The rising times of the probes that lead up to these samples, counted in samples."""
        raise NotImplementedError

    def next_field(self, field: float, blocks: int, outcome: Callable[[], Outcome]) -> float:
        """For the block that follows this many. `outcome` analyses them."""
        return field

    def pushed(self, blocks: int) -> int:
        """The species that the field acts on in the block that follows this many."""
        return 0

    def weights_in(self, field: float, pushed: int = 0) -> BondWeights | None:
        raise NotImplementedError

    # What it records

    def constants(self, interval: float, forecasts: Sequence[Values]) -> Tree:
        """Numbers and arrays for the analysis, with what the planner tells it of each species.
        `interval` is the time between samples."""
        found = {**self.choices, **self.shared_constants(interval)}
        pairs = zip(self.guests, forecasts, strict=True)
        own = {str(guest.species): self.constants_of(guest) | more for guest, more in pairs}
        return found | ({"guests": own} if self.model.is_mixture else own["0"])

    def shared_constants(self, interval: float) -> Tree:
        return {}

    def constants_of(self, guest: Guest) -> Tree:
        return {}

    def absorb(self, tally: Tally, before: int) -> Tally:
        """Reshape what one rank counted in a stretch that began after `before` samples.

        In a transient, they are counted from the start of the repetition.
        """
        return tally

    def absorb_flows(
        self,
        rows: np.ndarray,
        kinds: np.ndarray,
        before: int,
        carry: np.ndarray,
        edges: np.ndarray,
    ) -> Tally:
        """Count from what the engines returned for that stretch, summed over the slabs.

        The last axis of each count is the group, and `edges` [group + 1] has their first replicas.
        """
        raise NotImplementedError

    def series(self, tally: Tally, samples: int, duration: float, replicas: Replicas) -> Tally:
        """One block of each series beyond those of the hops and the samples, from the tally of
        all ranks. It is also applied to all groups at once, which are then a last axis."""
        raise NotImplementedError

    def mean_currents(self, tally: Tally, samples: int) -> np.ndarray:
        """[species]: the sum over all bonds of all replicas, averaged over the samples."""
        sums = zip(self.guests, self.model.states.with_axis(tally["bond_sum"]), strict=True)
        return np.array([guest.currents.value_of(each) / samples for guest, each in sums])

    def binned(self, profile: np.ndarray) -> np.ndarray:
        """Sum a profile [..., plane] into at most MAX_BINS bins."""
        length = self.lattice.shape[0]
        return np.add.reduceat(profile, np.arange(0, length, -(-length // MAX_BINS)), axis=-1)

    def profile_constants(self) -> Tree:
        x = np.arange(1, self.lattice.shape[0] + 1)
        return {
            "profile_x": self.binned(x) / self.binned(np.ones_like(x)),
            "profile_cavities": self.binned(self.lattice.plane_volumes),
        }

    # Its exact solution

    @property
    def is_tagged(self) -> bool:
        """Whether the master equation must follow single particles."""
        return self.gives == "Ds"

    def solve(self) -> Tree:
        """Its results from the master equation. Import the solver here: it loads SciPy."""
        raise NotImplementedError

    @classmethod
    def is_solvable(cls) -> bool:
        return cls.solve is not Measure.solve
