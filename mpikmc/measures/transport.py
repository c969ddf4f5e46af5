"""The steady flux down a gradient. For a lone species it gives Dt, between reservoirs at the
loading plus and minus δ. For a mixture between two gases it gives the permeance of each."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np

from mpikmc.engines.contract import BondWeights, Conditions, Reservoir
from mpikmc.errors import InputError
from mpikmc.keys import units
from mpikmc.keys.species import both_sides
from mpikmc.keys.values import AUTO, LOADING, Key, Real
from mpikmc.measures.flux import Flux
from mpikmc.measures.guest import Guest
from mpikmc.model import Chain, Loadings, default_delta
from mpikmc.model.chain import BIAS_BONDS, Steady, between
from mpikmc.model.gradient import delta_shift, sure_delta
from mpikmc.point import MARGIN, Point
from mpikmc_analysis.estimators import Estimate, delta_bias, transport
from mpikmc_analysis.files import Tree

_default_delta = lru_cache(256)(default_delta)  # points that differ only in size share it


@lru_cache(16)
def _automatic_delta(point: Point) -> float:
    chain, aim = Chain.of(point.model, point.lattice, point.loadings), point.run.aim
    chain = chain._replace(planes=min(chain.planes, BIAS_BONDS), scales=())  # δ needs no more
    delta = _default_delta(chain, point.loading, aim, point.headroom)
    return sure_delta(point.model, point.lattice, point.loading, delta, aim)


@lru_cache(16)
def _steady(point: Point, *sides: Loadings) -> Steady:
    chain = Chain.of(point.model, point.lattice, point.loadings)
    return chain.steady(*map(point.model.equilibrium, sides))


class Transport(Flux):
    name = "transport"
    gives = "Dt"
    statistic = "flux"
    keys: ClassVar = {
        "delta": Key(Real("a loading difference of 0 or more, or auto", 0), AUTO),
        "pressures": Key(both_sides(units.pressure, "[1 bar, 0.1 bar]")),
        "loadings": Key(both_sides(LOADING, "[4, 0.5]")),
    }
    shown: ClassVar = {"delta": ", δ {:.3g}"}

    @classmethod
    def check(cls, point: Point) -> None:
        loading, full, delta = point.loading, point.model.full, point.options[cls.name]["delta"]
        room = min(loading, full - loading)
        if delta and not point.sides and not MARGIN / 2 < delta < room:
            raise InputError(
                f"{loading:g} ± {delta:g} must lie strictly between 0 and nmax = {full:.12g}. "
                f"Use a δ from {MARGIN:g} to under {room:.6g}, or auto. For a vacuum on one side, "
                "give transport.loadings.",
                "transport.delta",
            )

    @cached_property
    def delta(self) -> float | None:
        """None for a mixture."""
        given = self.choices.get("delta", self.options["delta"])
        return _automatic_delta(self.point) if given is None and not self.point.sides else given

    @property
    def _wants_limit(self) -> bool:
        """The program chose δ, and owes the user Dt at δ → 0."""
        return self.options["delta"] is None and not self.point.sides

    @property
    def sides(self) -> tuple[Loadings, ...]:
        loading, delta = self.point.loading, self.delta
        return self.point.sides if delta is None else ((loading + delta,), (loading - delta,))

    @cached_property
    def steady(self) -> Steady:
        """In mean field."""
        return _steady(self.point, *self.sides)

    def warnings(self, is_resumed: bool) -> Iterator[str]:
        precision = self.point.run.precision
        if is_resumed and self.delta and precision and not self.point.sides:
            bias = self.choices.get("delta_doubt", abs(delta_bias(self.record, self.delta)))
            if bias > precision * (0.5 if "delta_doubt" in self.choices else 1):
                yield (
                    f" keeps its δ of {self.delta:.3g}, which leaves Dt in doubt by about "
                    f"{100 * bias:.2g} %: too much for run.precision. Start a new output for a "
                    "smaller δ."
                )

    def conditions(self) -> Conditions:
        if self.delta == 0:
            message = (
                "0 drives no flux. Give a positive δ, or use `measure: collective` for the limit."
            )
            raise InputError(message, "transport.delta")
        return super().conditions()

    def reservoirs(self) -> tuple[Reservoir, Reservoir]:
        left, right = (self.reservoir(self.model.equilibrium(side)) for side in self.sides)
        return left, right

    def start(self, planes: range) -> tuple[np.ndarray, np.ndarray]:
        places, types = self.places(planes), self.lattice.net.types
        p = np.zeros((*places.shape, self.model.states.size))
        for kind, own in enumerate(self.steady.p):
            p[:, types == kind] = np.moveaxis(between(own, places[:, types == kind]), 0, -1)
        return p, np.zeros(places.shape)

    def drop(self, guest: Guest) -> float:
        return 2 * self.delta if self.delta else 1.0

    def push(self, guest: Guest) -> float:
        along = guest.conduction.along(self.lattice.measured()) * self.lattice.spacing**2
        return float(self.steady.currents[guest.species]) / (guest.mean_rate * along)

    def tables(self, guest: Guest) -> BondWeights:
        return guest.currents.of_all(self.reservoirs())

    def shared_constants(self, interval: float) -> Tree:
        found = super().shared_constants(interval)
        if self.delta is None:
            return found | self._membrane()
        if self._wants_limit:
            shift = delta_shift(self.model, self.lattice, self.point.loading, self.delta)
            found |= {"delta_shift": shift.share, "delta_doubt": shift.doubt}
        return found

    def _membrane(self) -> Tree:
        """What turns flows into fluxes and permeances."""
        lattice = self.lattice
        volume = abs(np.linalg.det(lattice.net.cell)) * lattice.spacing**3 / lattice.net.size
        length = np.array([guest.conduction.length for guest in self.guests])
        return {
            "sides": np.array(self.sides),
            "drops": np.array(self.point.drops),
            "per_current": 1 / (volume * length * lattice.measured()[0] * lattice.spacing),
            "mean_currents": self.steady.currents,
            "mean_profiles": self.steady.loadings,
        }

    def solve(self) -> Tree:
        from mpikmc.exact_solver import membrane, transport_diffusion

        if self.delta is None:
            currents, profiles = membrane(self.model, self.lattice, self.sides)
            found = transport.permeation(
                self.record, self._membrane(), currents, 0 * np.diag(currents)
            )
            x = np.arange(1.0, self.lattice.shape[0] + 1)
            return found | {"x": x, "profile": Estimate(profiles, 0 * profiles)}
        system, found = (self.model, self.lattice, self.point.loading), {"delta": self.delta}
        dt = transport_diffusion(*system, self.delta)
        if self._wants_limit:
            found["Dt_at_delta"], dt = Estimate(dt, 0.0), transport_diffusion(*system, 0.0)
        return {"Dt": Estimate(dt, 0.0), "Dms": Estimate(dt / self.state.gamma, 0.0), **found}
