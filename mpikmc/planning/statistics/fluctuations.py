"""The square of a flow in equilibrium, over windows of time."""

from functools import partial

from mpikmc.keys.values import Values
from mpikmc.measures import Choices
from mpikmc.measures.collective import Collective
from mpikmc.planning.statistics.average import Average
from mpikmc.planning.timescales import Timescales


class Fluctuations(Average):
    measure: Collective

    def choose(self, replicas: int, engine: str) -> Choices:
        return self.measure.for_each("current_shift", self.measure.shifts)

    def constants(self) -> list[Values]:
        lost = [(1 - own.memory.ratio) * self.measure.rounding(own.guest) for own in self.each]
        return [{"current_rounding": each} for each in lost]

    def _noise(self, own: Timescales, interval: float) -> float:
        """The relative variance of D from one window."""
        probed = own.current_noise(own.memory.probed(interval))
        return 6 / (1 + self.measure.probes * (own.ratio / probed) ** 2)

    def _interval(self, own: Timescales) -> float:
        return own.best_interval(partial(self._noise, own), 2)

    def interval(self) -> float:
        return min(map(self._interval, self.each))

    def _window(self, own: Timescales, precision: float) -> float:
        """It must leave less of the memory than the error."""
        window = 8 * max(own.cavity_flip, self._interval(own))
        if not self.lattice.periodic or self.lattice.has_closed or self.measure.model.is_mixture:
            loss = 1 - own.ratio * self.survey.whole
            window = max(window, own.memory_time(precision / max(loss, 1e-9)) / 2)
        return window

    def time_for(self, precision: float, replicas: int) -> float:
        """All species take the window that the slowest needs, and a rare one must hop enough."""
        noise = max(self._noise(own, self._interval(own)) for own in self.each)
        window = max(self._window(own, precision) for own in self.each)
        time = window * max(noise / precision**2 / replicas, 32)
        if self.measure.model.is_mixture:
            hops = min(own.guest.hops for own in self.each)
            time += 1 / (hops * replicas * precision**2)
        return time
