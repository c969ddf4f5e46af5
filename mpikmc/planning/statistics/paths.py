"""The mean square displacement of tagged particles."""

import math

from mpikmc.lattice.symmetry import like_axes
from mpikmc.measures import Choices
from mpikmc.measures.tracer import ENOUGH_TAGS, Tracer
from mpikmc.planning.statistics.average import Average
from mpikmc.planning.timescales import OfParticles, Timescales

# Bounds on the automatic number of tags, over all replicas.
_MOST, _CAVITIES_PER_TAG = 1 << 18, 1024  # the larger of the two keeps the memory small
_ATTEMPTS_PER_TAGGED_HOP = 100  # beyond, the tags would take most of the vector engine's time


class Paths(Average):
    measure: Tracer
    timescales = OfParticles

    def choose(self, replicas: int, engine: str) -> Choices:
        automatic = (self._tags(own, replicas, engine) for own in self.each)
        is_given = self.measure.options["particles"]
        return self.measure.for_each("tagged", self.measure.tagged if is_given else automatic)

    def _tags(self, own: Timescales, replicas: int, engine: str) -> int:
        """As many as reach the precision in the shortest run that can show a linear MSD."""
        particles, precision = self.measure.particles[own.guest.species], self.run.precision
        wanted = float(most := max(_MOST, replicas * self.lattice.cavities // _CAVITIES_PER_TAG))
        if precision:
            wanted = max(
                self._tag_time(own, precision) / self._least_time(own, precision), ENOUGH_TAGS
            )
        attempts = own.attempt_rate / (2 * own.guest.mean_rate) if engine == "vector" else math.inf
        worth = max(particles * attempts / _ATTEMPTS_PER_TAGGED_HOP, ENOUGH_TAGS / replicas)
        tagged = math.ceil(min(min(wanted, most) / replicas, worth))
        return particles if 2 * tagged > particles else tagged

    def _interval(self, own: Timescales) -> float:
        """The mean time between those hops of one particle that take it further."""
        guest = own.guest
        return (
            guest.conduction.stiffness * guest.loading / (guest.mean_rate * self.lattice.neighbours)
        )

    def interval(self) -> float:
        """In a shorter one, the slowest species would seem to have no memory."""
        return max(map(self._interval, self.each))

    def warmup(self) -> float:
        """Also until most particles have a full history: the fast ones alone would bias p̃(m)."""
        return max(super().warmup(), 2 * self.measure.options["memory"] * self.interval())

    def _window(self, own: Timescales, precision: float) -> float:
        """Roughly the time by which the MSD will count as linear."""
        tolerance = min(precision / (1 - own.ratio * self.survey.inner + 1e-9), 0.5)
        return max(8 * self._interval(own), own.memory_time(tolerance))

    def _least_time(self, own: Timescales, precision: float) -> float:
        return max(2 * own.memory_time(self.run.aim / 5), 32 * self._window(own, precision))

    def _tag_time(self, own: Timescales, precision: float) -> float:
        """The time for the precision, summed over all tagged particles."""
        pooled = like_axes(self.lattice).count(0)
        return 8 * self._window(own, precision) / (pooled * precision**2)

    def time_for(self, precision: float, replicas: int) -> float:
        """No species has a window shorter than the interval of the slowest."""
        return max(
            max(
                self._tag_time(own, precision) / (tags * replicas), self._least_time(own, precision)
            )
            * max(self.interval() / self._interval(own) / 4, 1)
            for own, tags in zip(self.each, self.measure.tagged, strict=True)
        )
