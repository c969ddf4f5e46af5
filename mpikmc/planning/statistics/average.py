"""A plain average over time, and what all statistics share."""

import math
from typing import Any, ClassVar

from mpikmc.keys.values import Values
from mpikmc.measures import Choices, Measure
from mpikmc.planning.timescales import Timescales
from mpikmc_analysis.estimators import percolation, slow_errors


class Average:
    """Forecasts a measure, in simulated time. A run samples as often as its fastest species needs,
    and waits as long as its slowest."""

    timescales: ClassVar[type[Timescales]] = Timescales

    def __init__(self, measure: Any) -> None:
        self.measure: Measure = measure
        self.lattice, self.run = self.measure.lattice, self.measure.point.run
        self.total = Timescales.of(measure.total, measure.is_cut_off)
        self.each = [self.timescales.of(guest, measure.is_cut_off) for guest in measure.guests]
        self.survey = self.total.survey

    def choose(self, replicas: int, engine: str) -> Choices:
        """What the measure leaves open until these are known."""
        return {}

    def constants(self) -> list[Values]:
        """[species]: what the analysis is told of the theory."""
        return [{} for _ in self.each]

    @property
    def patience(self) -> float:
        """How many times the expected time a run may take. Near a percolation threshold, D can be
        too small for any run to reach a relative precision."""
        is_poor = self.lattice.has_closed and self.survey.whole < percolation.POOR
        return 10.0 if is_poor else math.inf

    def interval(self) -> float:
        """The longest time between samples: four hops on each bond."""
        times = [own.hop_time for own in self.each]
        return 4 * math.sqrt(min(times)) * math.sqrt(max(times))

    def memory_time(self, tolerance: float) -> float:
        return max(own.memory_time(tolerance) for own in self.each)

    def warmup(self) -> float:
        """Between reservoirs the first state is exact equilibrium. On a periodic lattice about
        the root of the number of cavities were changed to fix the number of particles."""
        if not self.lattice.periodic:
            return 0.0
        return self.memory_time(self.run.aim / 5 * math.sqrt(self.lattice.cavities))

    def settling_time(self) -> float:
        """The precision rule waits for it: a shorter run cannot show its slowest correlations."""
        return 2 * self.memory_time(self.run.aim / 5)

    def default_time(self) -> float:
        """The measured time of a measure that has no precision."""
        return 10 * self.memory_time(0.01)

    def time_for(self, precision: float, replicas: int) -> float:
        """Roughly the time that brings the noise down to a relative error."""
        raise NotImplementedError

    def slow_variance(self, time: float) -> float:
        """Roughly the relative variance of one replica that is too slow to show in that time.
        Only more replicas, or a longer run, average it away."""
        return max(
            slow_errors.fading_variance(own.guest.record, time, own.ratio * self.survey.whole)
            for own in self.each
        )

    def kept_variance(self) -> float:
        """Likewise, what a replica keeps for ever."""
        return max(
            slow_errors.kept_variance(own.guest.record, own.ratio * self.survey.whole)
            for own in self.each
        )
