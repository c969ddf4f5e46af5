"""The Onsager matrix, or Dms and Dt, from the currents that a weak, uniform field drives round a
periodic lattice.

The run goes in rounds, each of which pushes one species and gives one column of the matrix. In a
round the field is halved twice, so that the analysis can extrapolate to none. Between rounds the
analysis says whether all three strengths should be weaker. A lattice that rectifies gets each
strength both ways, which cancels what is linear in it.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import ClassVar

import numpy as np

from mpikmc.engines.attempt_rates import attempt_rates
from mpikmc.engines.contract import BondWeights, Conditions, Tally
from mpikmc.errors import InputError
from mpikmc.keys.values import AUTO, Choice, Key, Real, switch
from mpikmc.lattice.steps import INSIDE, flow_steps
from mpikmc.lattice.symmetry import rectifies
from mpikmc.measures.base import Choices, Measure, Replicas
from mpikmc.measures.bonds import joined
from mpikmc.measures.collective import exact_coefficients
from mpikmc.measures.guest import Guest
from mpikmc.model import CavityModel, Loadings
from mpikmc.model.chain import three_digits
from mpikmc.model.states import MAX_STATES, count_states
from mpikmc.point import Point
from mpikmc_analysis.estimators import Estimate, Outcome, onsager
from mpikmc_analysis.files import Tree

ROUND = 128  # blocks
# The blocks of a round before which the field is multiplied, and by what.
_ONE_WAY = {16: 0.5, 40: 0.5}
_BOTH_WAYS = {14: -1.0, 28: 0.5, 44: -1.0, 60: 0.5, 94: -1.0}
_TICK_BITS = 12
_STRONGEST = 0.4
_LONGEST_PUSH = 2.0  # the field times the hops round the ring, in a mixture
_AXES = ("x", "y", "z")


class Drift(Measure):
    name = "drift"
    gives = "Dt"
    boundaries = ("periodic",)
    statistic = "response"
    couples = True
    keys: ClassVar = {
        "direction": Key(Choice(_AXES), "x"),
        "strength": Key(Real("a field from 1e-6 to 1, or auto", 1e-6, 1), AUTO),
        "self": Key(switch, False),
    }
    shown: ClassVar = {"strength": ", field up to {:.3g}"}

    @classmethod
    def check(cls, point: Point) -> None:
        options, lattice, model = point.options[cls.name], point.lattice, point.model
        along = lattice.direction(_AXES.index(direction := options["direction"]))
        if not lattice.net.conducts(along):
            is_short = lattice.bulk.conducts(along) or not lattice.given
            raise InputError(
                f"the lattice {list(lattice.shape)} has no {'bonds' if is_short else 'path'} along "
                f"{direction}. Name another axis"
                + (", or give this one an extent of 2 or more." if is_short else "."),
                "drift.direction",
            )
        if options["self"] and model.is_mixture:
            raise InputError("it is for one species. For a mixture, measure tracer.", "drift.self")
        is_few = count_states([model.nmax] * 2) <= MAX_STATES
        if options["self"] and not (is_few and lattice.particles(point.loading) > 1):
            raise InputError(
                "it makes two species of the particles, which takes two of them or more, and "
                "nmax = 21 at most. Measure tracer instead.",
                "drift.self",
            )

    def __init__(self, point: Point, choices: Choices | None = None) -> None:
        self.axis = _AXES.index(point.options[self.name]["direction"])
        super().__init__(point, choices)
        self.turns, self.first_blocks = len(self.guests), ROUND * len(self.guests)
        self.field = self.choices.get("strength") or self.options["strength"] or _STRONGEST
        if self.model.is_mixture and "strength" not in self.choices:
            self.field = min(self.field, *map(self._jam_free, self.guests))
        self.both_ways = bool(self.choices.get("both_ways", rectifies(self.lattice, self.axis)))

    def simulated(self) -> tuple[CavityModel, Loadings]:
        """For Ds, the labelled half of a lone species and the other half are two."""
        if not self.options["self"]:
            return super().simulated()
        half, odd = divmod(self.lattice.particles(self.point.loading), 2)
        cavities = self.lattice.cavities
        return self.point.model.twins, (half / cavities, (half + odd) / cavities)

    def _jam_free(self, guest: Guest) -> float:
        """A species that is pushed through others jams with them, once the field times the length
        of the ring is near 2π: sooner, if its mobility is quick to follow μ."""
        lattice, p, steps = self.lattice, self.state.p, flow_steps(guest.conduction, self.axis)
        length = abs(lattice.direction(self.axis) * lattice.extents).max() / (
            steps.longest * steps.unit
        )
        carrying, counts = (
            guest.conduction.carrying(lattice.measured(self.axis)),
            self.model.states.counts,
        )
        flows = np.einsum("ij,is,ijst,jt->ijst", carrying, p, self.model.hops[guest.species], p)
        ends = flows.sum(axis=(1, 3)) + flows.sum(axis=(0, 2))
        slopes = np.einsum("is,ias->a", ends, counts - (p @ counts.T)[..., None]) / flows.sum()
        return three_digits(_LONGEST_PUSH / float(length) / max(abs(slopes).max(), 1))

    def warnings(self, is_resumed: bool) -> Iterator[str]:
        if self.field < (asked := self.options["strength"] or 0):
            yield (
                f": drift.strength {asked:g} could jam the species against each other, so the "
                f"field is {self.field:g} at most. A shorter, wider lattice allows a stronger one."
            )

    def next_field(self, field: float, blocks: int, outcome: Callable[[], Outcome]) -> float:
        changes = _BOTH_WAYS if self.both_ways else _ONE_WAY
        if blocks and not blocks % ROUND:
            halvings = 0 if self.pushed(blocks) else outcome().halvings
            return field / math.prod(changes.values()) / 2.0**halvings
        return field * changes.get(blocks % ROUND, 1.0)

    def pushed(self, blocks: int) -> int:
        return blocks // ROUND % self.turns

    def weights_in(self, field: float, pushed: int = 0) -> BondWeights | None:
        if self.lattice.has_closed:
            return None
        each = [guest.currents for guest in self.guests]
        return joined(
            [own.rounded(own.of_all(None, field * (a == pushed))) for a, own in enumerate(each)]
        )

    def conditions(self) -> Conditions:
        weights = self.weights_in(self.field)
        return Conditions(bond_weights=weights, steps=self.steps, field=self.field)

    @cached_property
    def _tick_weights(self) -> np.ndarray:
        """[species, window]: the flow that one of its ticks brings on average, in whole numbers."""
        flows = np.array([guest.mean_rates[self.lattice.net.pairs] for guest in self.guests])
        flows *= self.total.steps.counts[INSIDE].astype(float) ** 2
        conditions = Conditions(steps=self.steps, field=self.field)
        flows /= attempt_rates(self.model, self.lattice, conditions).reshape(flows.shape)
        weights = np.rint(np.ldexp(flows / flows.max(axis=1)[:, None], _TICK_BITS)).astype(np.int64)
        return weights // np.gcd.reduce(weights, axis=1)[:, None]

    def absorb(self, tally: Tally, before: int) -> Tally:
        if "ticks" not in tally:
            return tally
        ticks = (tally["ticks"].reshape(self.turns, -1) * self._tick_weights).sum(axis=1)
        return tally | {"ticks": self.model.states.by_species(ticks)}

    def shared_constants(self, interval: float) -> Tree:
        return {"axis": self.axis}

    def constants_of(self, guest: Guest) -> Tree:
        steps, currents = guest.steps, guest.currents
        bonds = self.lattice.cells * np.count_nonzero(currents.kinds >= 0)
        free = currents.squares(guest.mean_rates) / (2 * steps.longest)
        return {
            "particles": self.lattice.particles(guest.loading),
            "gauge": steps.longest * steps.unit**2,
            "tick_weights": self._tick_weights[guest.species],
            "current_rounding": bonds * currents.unit / free,
        }

    def series(self, tally: Tally, samples: int, duration: float, replicas: Replicas) -> Tally:
        series: Tally = {name: tally[name] for name in ("flow", "ticks") if name in tally}
        if "bond_sum" in tally:
            flows = self.mean_currents(tally, samples) * duration
            series["expected_flow"] = self.model.states.by_species(flows)
        return series

    @property
    def is_tagged(self) -> bool:
        return self.options["self"]

    def solve(self) -> Tree:
        from mpikmc.exact_solver import self_diffusion

        found, point = exact_coefficients(self) | onsager.along(self.record, self.axis), self.point
        if self.is_tagged:
            ds = self_diffusion(point.model, point.lattice, point.loadings, self.axis)
            found["Ds"] = Estimate(ds, 0.0)
        return found
