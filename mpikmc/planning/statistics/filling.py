"""A curve in time, from a change of the gas until the lattice is full."""

import math

import numpy as np

from mpikmc.measures import Choices
from mpikmc.measures.transient import LEFT, SAMPLES, Transient
from mpikmc.planning.statistics.average import Average
from mpikmc.planning.timescales import OfLabels, Timescales
from mpikmc_analysis import bodies
from mpikmc_analysis.estimators import uptake


class Filling(Average):
    measure: Transient

    def choose(self, replicas: int, engine: str) -> Choices:
        """The more the species differ, the higher the power by which the samples spread out."""
        duration, power = self.run.time or self.default_time(), 2.0
        if self.measure.model.is_mixture:
            quickest = min(self._time(s) / max(s.guest.equilibrium.gamma, 1) for s in self.each)
            power = round(2 + math.log(max(duration / quickest, 1) ** 1.5, SAMPLES), 2)
        return {"rows": self.measure.rows, "duration": duration, "power": power}

    def interval(self) -> float:
        return min(own.hop_time for own in self.each)

    def warmup(self) -> float:
        return 0.0  # it starts in exact equilibrium

    def settling_time(self) -> float:
        return 2 * (self.run.time or self.default_time())

    def default_time(self) -> float:
        return self.measure.choices.get("duration") or max(map(self._time, self.each))

    def _time(self, own: Timescales) -> float:
        """Roughly that in which the lattice will be full of one species."""
        guest, flaws, body = own.guest, self.lattice.flaws, own.guest.record.body
        dimension, radius = bodies.like_ball(body)
        held = guest.model.held(guest.equilibrium.p)[0]
        if self.measure.first and not self.measure.model.is_mixture:
            times, fractions = uptake.mean_field_curve(guest.record, self.measure.first.loading)
            # The correlations are those of the middle of the step, and weaker towards its ends.
            flawless = float(np.interp(1 - LEFT, fractions, times)) / math.sqrt(max(own.ratio, 0.1))
            excess = guest.model.states.totals - held[:, None]
            rooms = (guest.equilibrium.p * excess**2).sum(axis=1)
        else:  # a composition settles about as slowly as labels do
            spreads = radius**2 * np.geomspace(0.01, 100, 100)
            spread = float(np.interp(1 - LEFT, bodies.filling(body)(spreads), spreads))
            ds = guest.record.mean_field["Ds"] * OfLabels.of(guest, False).ratio
            flawless, rooms = spread * self.lattice.spacing**2 / ds, held
        open_share = max(1 - flaws.surface_blocked, 1 / self.lattice.volume)
        resistance = max(1 / (flaws.surface_rate * open_share) - 1, 0) * guest.conduction.gap
        resistance /= 1 + max(body.dimension - 1, 0) / 4  # steps enlarge a round face
        slowing = 1 / self.survey.inner + 0.7 * resistance * (dimension + 2) / radius
        return max(flawless * (slowing if self.measure.reach else 1), self._pocket_time(own, rooms))

    def _pocket_time(self, own: Timescales, rooms: np.ndarray) -> float:
        """Of a single cell, whose pockets can lag far behind the diffusion through it. `rooms`
        [type] are the particles that a cavity takes up for a unit of the driving potential."""
        if self.lattice.net.size == 1:
            return 0.0
        column = own.guest.conduction.column(1)
        conductances = own.guest.mean_rate * own.guest.conduction.conductances[column.windows]
        shares, rates = column.modes(conductances, rooms[self.lattice.net.types])
        is_open = rates > 1e-13 * rates[-1]
        return float((np.log(shares.clip(1e-300) / LEFT) / rates)[is_open].max(initial=0))
