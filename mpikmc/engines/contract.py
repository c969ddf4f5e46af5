"""What an engine is given, and what it must do.

A cavity is the byte of its state, which for one species is n. A *channel* is one window for one
species, and arrays over the channels run through all windows of the first species, then the next.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from mpikmc.lattice.geometry import Lattice, Triple
from mpikmc.lattice.groups import Groups
from mpikmc.lattice.slabs import Slab
from mpikmc.lattice.steps import INSIDE
from mpikmc.model import CavityModel, Equilibrium

if TYPE_CHECKING:
    from mpikmc.engines.channel import Connect

CHUNK = 1 << 22
"""The cavities that are held in plain order at one time."""

PATH_LEVELS, FLOW_LEVELS = 20, 40
"""Squares of paths and of flows are summed over windows of 1, 2, 4 ... samples: this many sizes."""

FLOW_ROWS = FLOW_LEVELS + 1
"""What a flow carries over: an unpaired window of each level, and the open sample."""

LABEL_STEPS = 8
"""A reservoir labels a whole number of eighths of the particles that it gives."""

SAMPLE, PROBE = 1, 2
"""The kinds of observation; see `Engine.advance`."""

BY_GROUP = "_by_group"

Tally = dict[str, np.ndarray]
"""Integer counts that add up over slabs, batches and time. Each has one shape on all ranks."""


class Reservoir(NamedTuple):
    enter: np.ndarray  # [species, i, j, s]: the rate at which its type j gives to a type i in s
    leave: np.ndarray  # [species, i, j, s]: the rate at which it takes from one
    labelled: int = 0  # out of LABEL_STEPS

    @classmethod
    def at(
        cls, model: CavityModel, equilibrium: Equilibrium, labelled: int = 0, factor: float = 1.0
    ) -> "Reservoir":
        enter, leave = model.reservoir_rates(equilibrium)
        return cls(factor * enter, factor * leave, labelled)


class BondWeights(NamedTuple):
    """Integers to be summed over all bonds, each below 2**40 in size. A bond is one window of one
    cell, and has for each species the tables of that channel's kind. No two species share a kind.

    Without labels a bond from n to m adds inside[kind, 0, n, m]. With l and l' labelled particles
    in its cavities it adds l inside[kind, 0, n, m] + l' inside[kind, 1, n, m]. A bond between a
    cavity and the reservoir on one side adds ends[kind, side, 0, n] + l ends[kind, side, 1, n].
    """

    kinds: np.ndarray  # [channel]; -1 for one that adds nothing
    inside: np.ndarray
    ends: np.ndarray


@dataclass(frozen=True)
class Conditions:
    """What a measure asks of the engine.

    The tally always holds `hops` and, unless there are tracers, a true `flow`: the sum of the
    `steps` of all hops, or of the labelled ones if there are labels. Each sample adds to
    `histogram[type × n]`, `profile[plane]` and `bond_sum` where they are asked for. With a field,
    a clock also counts its `ticks[channel]` in each replica.

    For a mixture, all but `hops`, `histogram` and `ticks` have the species as a first axis, and
    `own_hops` counts the hops of each.

    If there are several groups, `flow`, `histogram`, `bond_sum` and the tracers' `moments`,
    `windows` and `memory` come again as `NAME_by_group`, with the group as a last axis. A bond
    counts in the group of its window's source, and a particle in that where it then is.

    The gas round a crystal is the left reservoir, and labels all of its particles or none. Sums
    over the bonds know of neither that gas nor closed windows.
    """

    reservoirs: tuple[Reservoir, Reservoir] | None = None
    labels: bool = False
    histogram: bool = False
    profile: bool = False
    bond_weights: BondWeights | None = None
    flows: bool = False  # `advance` returns the flow of each replica
    probes: bool = False  # and its sum over the bonds, which samples then leave alone
    transient: bool = False  # the state at a given time matters, not only its long-time average
    tracer_memory: int | None = None  # follow the (labelled) particles, and this many past hops
    tagged: tuple[int, ...] | None = None  # the first state labels so many of each species
    steps: np.ndarray | None = None  # `Steps.counts` [role, channel]; the field follows them
    field: float = 0.0  # the strongest that `Engine.set_field` may ask for, of either sign

    @property
    def layers(self) -> int:
        """The bytes of a cavity: one for its particles, and one more for any labelled ones."""
        return 2 if self.labels else 1

    def steps_on(self, lattice: Lattice, species: int = 1) -> np.ndarray:
        """[role, channel], for that many species."""
        none = np.zeros((3, species * len(lattice.net.rates)), np.int64)
        return none if self.steps is None else self.steps

    def tilts(
        self, lattice: Lattice, field: float, species: int = 1, pushed: int | None = None
    ) -> np.ndarray:
        """[channel]: the field multiplies its rates by 1 + tilt ahead, and by 1 − tilt back. It
        acts on the `pushed` species alone, if one is named."""
        steps = self.steps_on(lattice, species)[INSIDE].reshape(species, -1)
        shares = steps / abs(steps).max(axis=1, keepdims=True).clip(1)
        if pushed is not None:
            shares[np.arange(species) != pushed] = 0
        return (field * shares).ravel() + 0.0  # no −0


@dataclass(frozen=True)
class Setup:
    """One rank's share of a simulation: a slab of a batch of the replicas.

    Ranks may have different CPUs, which round exp, log and matrix products differently. So an
    engine derives its tables from these numbers by +, -, × and / alone, and leaves the rest to
    `once`, which does some work on one rank and gives its result to all.
    """

    model: CavityModel
    lattice: Lattice
    conditions: Conditions
    tile: Triple
    slab: Slab
    batch: range
    key: int  # all random numbers branch from it
    once: Callable[[Callable[[], Any]], Any] = lambda work: work()
    latency: float = 1e-5  # seconds, the same on all slabs; no result rests on it
    groups: Groups = Groups()  # noqa: RUF009

    def lane_groups(self, edges: tuple[int, int]) -> np.ndarray:
        """uint8 [lane]: the group of each tile of a plane, which has these edges along y and z."""
        _, width, depth = self.lattice.extents
        return self.groups.at(self.batch, range(0, width, edges[0])).repeat(depth // edges[1])

    def tally(self, name: str, counts: np.ndarray) -> Tally:
        """The sum of counts [..., group], and those themselves if there are several groups."""
        total = {name: np.asarray(counts.sum(axis=-1))}
        return total | {name + BY_GROUP: counts} if self.groups.size > 1 else total


class Box(NamedTuple):
    """Whole planes, or their rows in whole tiles along y, or within one tile. All of z."""

    x: range
    y: range


class Planes(NamedTuple):
    """A box in plain order, as uint8 [replica, x, y, z × cavity], from `first` and `first_y` on.

    The gas round a crystal holds `files.OUTSIDE`, and no labels.
    """

    first: int
    particles: np.ndarray
    labelled: np.ndarray | None
    first_y: int = 0

    @property
    def layers(self) -> list[np.ndarray]:
        return [self.particles] if self.labelled is None else [self.particles, self.labelled]

    @property
    def box(self) -> Box:
        _, planes, rows, _ = self.particles.shape
        return Box(range(self.first, self.first + planes), range(self.first_y, self.first_y + rows))


class Engine(Protocol):
    """Life of an engine: `put` for all its planes, `start`, then the rest in any order."""

    def __init__(self, setup: Setup, connect: "Connect") -> None: ...

    @staticmethod
    def tick_rates(setup: Setup) -> np.ndarray:
        """The ticks in a unit of time on each channel; zeros if time is continuous."""

    def set_field(self, field: float, weights: BondWeights | None, pushed: int = 0) -> None:
        """See `Conditions.tilts`. The weights replace those of the conditions, kind for kind."""

    def put(self, planes: Planes) -> None: ...

    def get(self, box: Box) -> Planes: ...

    def start(self, time: float, private: list[np.ndarray] | None) -> None:
        """Set the clock. `private` is None in a new simulation. Otherwise it has, for each replica,
        the states of all saved slabs that overlap this one, end to end."""

    def private(self) -> list[np.ndarray]:
        """What a restart needs beyond lattice and time: uint8 for each replica, if anything."""

    def advance(self, times: np.ndarray, observe: np.ndarray) -> np.ndarray:
        """Run to each of the rising `times`, and take a SAMPLE or a PROBE where `observe` says so.

        All slabs get the same arguments. The outcome depends on the times, but not on how they are
        divided over calls. Returns int64 [observation, species × replica], which has no columns
        unless `flows` is asked for. A probe's row is the sum over this slab's bonds. A sample's row
        is their flow since the sample before or the start of the call, whichever is later. A last
        row has the rest of the flow.
        """

    def take(self) -> Tally:
        """The counts since the last call. A bond across a cut counts in the slab on its right."""

    def take_timings(self) -> dict[str, float]:
        """The seconds of `waiting` and of `sampling` since the last call."""
