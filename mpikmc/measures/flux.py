"""The steady flux between two reservoirs, which `self` and `transport` both measure.

There are two estimates of it. One counts hops. The other averages the mean current on each bond,
and is left out where some are closed.
"""

from functools import cached_property

import numpy as np

from mpikmc.engines.contract import BondWeights, Conditions, Tally
from mpikmc.lattice.steps import INSIDE
from mpikmc.lattice.survey import survey
from mpikmc.measures.base import Measure, Replicas
from mpikmc.measures.bonds import joined
from mpikmc.measures.guest import Guest
from mpikmc_analysis.files import Tree


class Flux(Measure):
    boundaries = ("reservoirs",)
    labels = False

    def drop(self, guest: Guest) -> float:
        """What its flux times the thickness is divided by, to give its D."""
        raise NotImplementedError

    def tables(self, guest: Guest) -> BondWeights:
        """The mean current on the bonds, as `Currents` gives it."""
        raise NotImplementedError

    def push(self, guest: Guest) -> float:
        """About the current through a window that had the whole drop over it, over its ⟨k⟩."""
        raise NotImplementedError

    @cached_property
    def _sampled(self) -> list[tuple[BondWeights, float]]:
        """[species]: the weights, and the flow of a row of cells that they leave out."""
        return [g.currents.less(self.tables(g), self.flow(g), self.state.p) for g in self.guests]

    def flow(self, guest: Guest) -> float:
        """Of a row of cells, about."""
        net, steps = self.lattice.net, guest.steps
        squares = net.rates * steps.counts[INSIDE].astype(float) ** 2
        hops = float(squares @ guest.mean_rates[net.pairs]) * self.push(guest)
        return hops * steps.unit / float(self.lattice.measured()[0])

    def places(self, planes: range) -> np.ndarray:
        """[plane, cavity of the cell]: from 0 in the left reservoir to 1 in the right."""
        depths, beyond = self.guests[0].conduction.depths
        places = np.add.outer(planes, depths) / max(self.lattice.shape[0] + beyond, 0.5)
        # A barrier takes its share of the fall.
        found = survey(self.lattice)
        return places + (0.5 - places) * (0 if self.is_cut_off else 1 - found.whole / found.inner)

    def conditions(self) -> Conditions:
        weights = None if self.lattice.has_closed else joined([each for each, _ in self._sampled])
        return Conditions(
            self.reservoirs(), self.labels, profile=True, bond_weights=weights, steps=self.steps
        )

    def shared_constants(self, interval: float) -> Tree:
        return self.profile_constants()

    def constants_of(self, guest: Guest) -> Tree:
        gauge = guest.conduction.length * self.lattice.measured()[0] ** 2 / guest.steps.across
        return {"drop": self.drop(guest), "step": guest.steps.longest, "gauge": gauge}

    def series(self, tally: Tally, samples: int, duration: float, replicas: Replicas) -> Tally:
        series = {"flow": tally["flow"], "profile": self.binned(tally["profile"])}
        if "bond_sum" in tally:
            currents = self.mean_currents(tally, samples)
            currents += [flow * replicas * self.lattice.section for _, flow in self._sampled]
            series["expected_flow"] = self.model.states.by_species(currents * duration)
        return series
