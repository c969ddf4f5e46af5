"""What all measures share: equilibrium at the loading, and the time scales of mean field."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from mpikmc.engines.attempt_rates import attempt_rates
from mpikmc.engines.contract import BondWeights, Conditions, Reservoir, Tally
from mpikmc.inputs import DEFAULT_PRECISION, Point
from mpikmc.lattice.steps import Steps, flow_steps
from mpikmc.lattice.survey import Survey, survey
from mpikmc.measures.bonds import Currents
from mpikmc.model import Distributed, hopping
from mpikmc.model.frozen import frozen_scatter
from mpikmc.model.memory_correction import Among, Memory, bond_memory
from mpikmc.theory import describe
from mpikmc_analysis import files
from mpikmc_analysis.estimators import Outcome, cavity_time, percolation, retention

MAX_BINS = 4096  # of a stored profile
# No choice changes these.
_THEORY = ("record", "memory", "cavity_flip", "steps", "currents", "attempt_rate", "_memory_times")

Choices = Mapping[str, Any]
"""What the program chose for a task. They are stored among its constants, and kept on resuming."""


class Measure:
    """How a measure sets the reservoirs, and what it records. Times are simulated times.

    A measure of a mixture has a measure for each species as its parts. The point of a part is that
    species `alone`, and `among` has the whole mixture.
    """

    has_precision: ClassVar[bool] = True  # it gives a coefficient for `run.precision` to act on
    hops_between_samples: ClassVar[float] = 1.0  # on each bond
    first_blocks = 0  # the least into which even a short run must be cut
    carry_rows = 0  # integers that `absorb_flows` keeps for each replica
    repetitions = 0  # of a transient, one a block; 0 for a steady state
    axis = 0  # along which it measures
    field = 0.0  # at the start
    turns = 1  # the species that a field pushes, one after another

    def __init__(
        self, point: Point, choices: Choices | None = None, among: Among | None = None
    ) -> None:
        self.point, self.choices = point, choices or {}
        self.model, self.lattice = point.model, point.lattice
        self.equilibrium = self.model.equilibrium(point.loading)
        self.among = among or Among(self.model, self.equilibrium)
        self.guests, self.state, _ = self.among  # what engines simulate, and its equilibrium
        self.typical = self.model.equilibrium(self.typical_loading())
        self.mean_rates, self.mean_rate, self.conduction = hopping(
            self.model, self.lattice, self.typical
        )
        self._memory_times: dict[float, float] = {}

    def choose(self, replicas: int, engine: str) -> Choices:
        """What it leaves open until these are known."""
        return {}

    def having(self, choices: Choices) -> Self:
        """The same measure with these choices. It shares the theory that has been worked out."""
        other = type(self)(self.point, choices)
        vars(other).update({name: getattr(self, name) for name in _THEORY if name in vars(self)})
        return other

    @property
    def is_part(self) -> bool:
        return self.guests is not self.model

    @property
    def loadings(self) -> tuple[float, ...]:
        """[species]: what a periodic lattice holds."""
        return self.point.loadings

    def typical_loading(self) -> float:
        """The one that sets the time scales."""
        return self.point.loading

    def reservoirs(self) -> tuple[Reservoir, Reservoir] | None:
        return None if self.lattice.periodic else (self.reservoir(self.state),) * 2

    def reservoir(self, equilibrium: Distributed, labelled: int = 0) -> Reservoir:
        return Reservoir.at(self.guests, equilibrium, labelled, self.lattice.flaws.surface_rate)

    @cached_property
    def survey(self) -> Survey:
        """Where no path leads, the result is known, and the run is as short as without flaws."""
        found = survey(self.lattice)
        return found._replace(inner=1.0, whole=1.0) if self.is_cut_off else found

    @property
    def is_cut_off(self) -> bool:
        found = survey(self.lattice)
        return self.has_precision and found.is_exact and not found.paths[self.axis]

    @property
    def patience(self) -> float:
        """How many times the expected time a run may take. Near a percolation threshold, D can be
        too small for any run to reach a relative precision."""
        return (
            10.0 if self.lattice.has_closed and self.survey.whole < percolation.POOR else math.inf
        )

    def conditions(self) -> Conditions:
        raise NotImplementedError

    def start(self, planes: range) -> tuple[np.ndarray, np.ndarray]:
        """The first state: p[plane, cavity of the cell, n], and the labelled fraction in each."""
        return self.uniform(self.state.p, planes)

    def uniform(self, p: np.ndarray, planes: range) -> tuple[np.ndarray, np.ndarray]:
        """The first state in which each type has its p[type, n]."""
        types = np.tile(self.lattice.net.types, (len(planes), 1))
        return p[types], np.zeros(types.shape)

    @cached_property
    def steps(self) -> Steps:
        return flow_steps(self.conduction, self.axis)

    @cached_property
    def currents(self) -> Currents:
        return Currents(self.guests, self.among.species, self.lattice, self.steps)

    @cached_property
    def attempt_rate(self) -> float:
        """Λ, averaged over the windows as `mean_rate` is."""
        rates = self.lattice.net.rates
        each = attempt_rates(self.guests, self.lattice, Conditions(), False).reshape(-1, len(rates))
        return float(rates / rates.sum() @ each.sum(axis=0))

    def scatter(self, tagged: int | None = None) -> float:
        """Of D, relative, between the replicas of a periodic lattice that falls into parts."""
        if not (self.lattice.periodic and self.has_precision):
            return 0.0
        free = frozen_scatter(self.model, self.lattice, self.point.loading, self.axis, tagged)
        return free and free / max(self.memory.ratio, 0.25)

    def constants(self, interval: float) -> dict[str, Any]:
        """Numbers and arrays for the analysis. `interval` is the time between samples."""
        return {}

    def absorb(self, tally: Tally, before: int) -> Tally:
        """Reshape what one rank counted in a stretch that began after `before` samples.

        In a transient, they are counted from the start of the repetition.
        """
        return tally

    def absorb_flows(
        self, rows: np.ndarray, kinds: np.ndarray, before: int, carry: np.ndarray
    ) -> Tally:
        """Count from what the engines returned for that stretch, summed over the slabs."""
        raise NotImplementedError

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

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        """One block of each series, beyond `hops` and `samples`, from the tally of all ranks."""
        raise NotImplementedError

    @property
    def precision(self) -> float:
        """What the warm-up is chosen for."""
        return self.point.run.precision or DEFAULT_PRECISION

    @property
    def hop_time(self) -> float:
        """The mean time between hops on a bond of the average rate. For a part, it is that if all
        particles were of its species: a rare one is no slower for being rare."""
        share = self.point.loading / float(self.state.loadings.sum()) if self.is_part else 1
        return share / (2 * self.mean_rate * float(self.lattice.net.rates.mean()))

    def interval(self) -> float:
        """The longest time between samples."""
        return self.hops_between_samples * self.hop_time

    @property
    def looks(self) -> int:
        """How often all bonds or cavities are read for each sample."""
        return 1

    def best_interval(self, variance: Callable[[float], float], looks: int) -> float:
        """The time between samples that gives the least `variance` for the work."""
        rate = self.attempt_rate * float(self.lattice.net.rates.mean())
        attempts = min(rate * self.hop_time, 600)  # or it takes events
        look = 3 * looks * float(np.mean(self.currents.kinds >= 0)) / attempts  # in hop times
        shares = 2.0 ** np.arange(2 - looks + 1, -5, -1)
        best = min(shares, key=lambda share: variance(share * self.hop_time) * (1 + look / share))
        return float(best * self.hop_time)

    @cached_property
    def record(self) -> files.PointRecord:
        return describe(self.point)

    @cached_property
    def memory(self) -> Memory:
        """Of the current that it measures."""
        among = self.among if self.is_part else None
        return bond_memory(self.model, self.lattice, self.typical, self.axis, among)

    @property
    def ratio(self) -> float:
        """Roughly D over mean field. `memory` misses a part of the loss."""
        return self.memory.ratio**1.5

    def current_noise(self, noise: float) -> float:
        """A noise from `memory`, with the part that it misses."""
        return noise + self.memory.ratio - self.ratio

    @cached_property
    def cavity_flip(self) -> float:
        """The time in which a cavity fills or empties."""
        return cavity_time(
            self.typical.p, self.model.rates, self.model.shares, self.conduction.contacts
        )

    def diffusivity(self) -> float:
        """The mean-field D of the slowest relaxation, before the weights of the lattice."""
        return self.mean_rate / max(self.typical_loading(), self.typical.variance)

    def memory_time(self, tolerance: float) -> float:
        """When the lattice will have forgotten all but `tolerance` of how it started.

        It starts in local equilibrium, so only correlations between neighbours have to build up.
        These fade as one over the number of cavities that diffusion has reached, and then
        exponentially, once it has reached the reservoirs or gone round the lattice.
        """
        if tolerance not in self._memory_times:
            self._memory_times[tolerance] = self._forgetting(tolerance)
        return self._memory_times[tolerance]

    def _forgetting(self, tolerance: float) -> float:
        inner, whole = self.survey.inner, self.survey.whole
        slowest = 0.5 * self.diffusivity() * inner  # correlations can slow it about that much
        tolerance *= inner  # the start knows nothing of the closed windows
        cubic = zip(self.conduction.weights.tolist(), self.conduction.spans.tolist(), strict=True)
        axes = [(slowest * weight, span) for weight, span in cubic if weight]
        if self.lattice.periodic:
            decay = min(rate * (2 * math.pi / span) ** 2 for rate, span in axes)
        else:
            decay = axes[0][0] * (math.pi / axes[0][1]) ** 2 * min(whole / inner, 1)

        def left(time: float) -> float:
            reach = (min(max(math.sqrt(4 * math.pi * r * time), 1), span) for r, span in axes)
            return math.exp(-decay * time) / math.prod(reach)

        time = self.hop_time
        while left(time) > tolerance:
            time *= 1.1
        # Where particles cluster, a cavity can take longer than that to fill or to empty. Clusters
        # that are as good as frozen cannot be waited for: the analysis widens the error for them.
        return max(time, min(-self.cavity_flip * math.log(tolerance), 10 * time))

    def warmup(self, precision: float) -> float:
        """Between reservoirs the first state is exact equilibrium. On a periodic lattice about
        the root of the number of cavities were mended to fix the number of particles."""
        if not self.lattice.periodic:
            return 0.0
        return self.memory_time(precision / 5 * math.sqrt(self.lattice.cavities))

    def settling_time(self) -> float:
        """The precision rule waits for it: a shorter run cannot show its slowest correlations."""
        return 2 * self.memory_time(self.precision / 5)

    def time_for(self, precision: float, replicas: int) -> float:
        """Roughly the time that brings the noise that the blocks show down to a relative error."""
        raise NotImplementedError

    def slow_error(self, time: float, replicas: int) -> float:
        """Roughly the relative error that the analysis adds for noise that is too slow to show."""
        return self.exchange_error(time, replicas)

    def exchange_error(self, time: float, replicas: int, tagged: int | None = None) -> float:
        """The part of that from slow windows within the cells of a periodic lattice."""
        return retention.slow_error(self.record, self.axis, tagged, replicas, time)

    def default_time(self) -> float:
        """The measured time of a measure that has no precision."""
        return 10 * self.memory_time(0.01)

    def binned(self, profile: np.ndarray) -> np.ndarray:
        """Sum a profile [..., plane] into at most MAX_BINS bins."""
        length = self.lattice.shape[0]
        return np.add.reduceat(profile, np.arange(0, length, -(-length // MAX_BINS)), axis=-1)

    def profile_constants(self) -> dict[str, Any]:
        x = np.arange(1, self.lattice.shape[0] + 1)
        planes = self.binned(np.ones_like(x))
        return {
            "profile_x": self.binned(x) / planes,
            "profile_cavities": self.binned(self.lattice.plane_volumes),
        }
