"""A steady flux between two reservoirs."""

import math

from mpikmc.keys.values import Values
from mpikmc.measures import Choices
from mpikmc.measures.flux import Flux
from mpikmc.measures.transport import Transport
from mpikmc.planning.statistics.average import Average
from mpikmc.planning.timescales import OfLabels, Timescales

_FILE_NOISE = 0.25  # measured on a half-full chain of 100


class _Steady(Average):
    measure: Flux

    def _interval(self, own: Timescales) -> float:
        """Where occupancies spread little, a single hop renews the current on a bond."""
        return own.hop_time * (0.5 if own.guest.equilibrium.variance < 1 else 1)

    def interval(self) -> float:
        return min(map(self._interval, self.each))

    def _warmup(self, own: Timescales) -> float:
        return own.memory_time(self.run.aim / 5)

    def warmup(self) -> float:
        return max(map(self._warmup, self.each))

    def constants(self) -> list[Values]:
        return [{"relaxation_time": self._warmup(own)} for own in self.each]

    def _noise(self, own: Timescales) -> float:
        """Over that of free hops."""
        return own.ratio if self.lattice.has_closed else own.sampled_noise(self._interval(own))

    def _time_for(self, own: Timescales, precision: float, replicas: int) -> float:
        guest, measure = own.guest, self.measure
        noise = guest.currents.squares(guest.mean_rates) * self._noise(own) / (1 + measure.labels)
        signal = measure.flow(guest) * self.lattice.section * own.ratio
        return noise / (replicas * (signal * precision) ** 2) / self.survey.whole


class LabelledFlux(_Steady):
    timescales = OfLabels

    def _warmup(self, own: Timescales) -> float:
        planes = own.guest.conduction.planes + 1 if own.guest.is_single_file else 1
        return own.memory_time(self.run.aim / planes / 5)

    def _noise(self, own: Timescales) -> float:
        """A single file carries its labels along with the whole row, which is not slowed."""
        return _FILE_NOISE if own.guest.is_single_file else super()._noise(own)

    def time_for(self, precision: float, replicas: int) -> float:
        return max(self._time_for(own, precision, replicas) for own in self.each)


class NetFlux(_Steady):
    measure: Transport

    def choose(self, replicas: int, engine: str) -> Choices:
        return {"delta": self.measure.delta} if self.measure.delta else {}

    def _warmup(self, _: Timescales) -> float:
        """Against a vacuum, or among other species, mean field starts with a profile that is only
        nearly right, and the slowest species has to cross the membrane to correct it."""
        times = [own.memory_time(self.run.aim / 5) for own in self.each]
        if self.measure.model.is_mixture or not any(self.measure.sides[1]):
            for own, ds in zip(self.each, self.measure.steady.diffusivities, strict=True):
                guest, planes = own.guest, own.guest.conduction.planes + 1
                slower = 2 * max(1 / guest.equilibrium.gamma, 1)
                slower *= planes if guest.is_single_file and self.measure.model.is_mixture else 1
                thickness = planes * guest.conduction.gap * self.lattice.spacing
                crossing = slower * (thickness / math.pi) ** 2 / (ds * self.survey.whole)
                times.append(crossing * math.log(1.5 / self.run.aim))
        return max(times)

    def settling_time(self) -> float:
        return max(super().settling_time(), self.warmup())

    def time_for(self, precision: float, replicas: int) -> float:
        """A species with the same pressure on both sides need not flow at all."""
        pairs = zip(self.each, self.measure.point.drops or [1], strict=True)
        return max(self._time_for(own, precision, replicas) for own, drop in pairs if drop)
