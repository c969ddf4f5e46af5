"""Ds from the mean square displacement of tagged particles, their memory, and their neighbours."""

import math
from contextlib import suppress
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mpikmc.engines.contract import PATH_LEVELS, Conditions, Tally
from mpikmc.errors import InputError
from mpikmc.keys.values import ALL, AUTO, Key, Whole, word
from mpikmc.lattice.steps import MOST_DIRECTIONS, Moves, moves
from mpikmc.lattice.symmetry import like_axes
from mpikmc.measures.base import Choices, Measure, Replicas
from mpikmc.measures.guest import Guest
from mpikmc.point import Point
from mpikmc_analysis.estimators import Estimate
from mpikmc_analysis.files import Tree

ENOUGH_TAGS = 1 << 14  # for good curves, however loose the precision


def _read_particles(value: Any) -> int | str:
    return ALL if word(value) == ALL else Whole(1, 2**40, ", all, or auto")(value)


class Tracer(Measure):
    name = "tracer"
    gives = "Ds"
    boundaries = ("periodic",)
    statistic = "paths"
    keys: ClassVar = {"memory": Key(Whole(1, 1000), 10), "particles": Key(_read_particles, AUTO)}
    shown: ClassVar = {"tagged": ", {:,} tagged"}
    looks = 0

    def __init__(self, point: Point, choices: Choices | None = None) -> None:
        super().__init__(point, choices)
        self.particles = tuple(map(self.lattice.particles, self.loadings))  # [species]
        usual = self.options["particles"] or ENOUGH_TAGS
        asked = [self.choices.get(self.own("tagged", guest), usual) for guest in self.guests]
        pairs = zip(asked, self.particles, strict=True)
        self.tagged = tuple(most if some == ALL else min(some, most) for some, most in pairs)

    def conditions(self) -> Conditions:
        some = self.tagged if self.tagged != self.particles else None
        return Conditions(labels=bool(some), tracer_memory=self.options["memory"], tagged=some)

    @cached_property
    def _moves(self) -> Moves:
        return moves(self.lattice)

    def shared_constants(self, interval: float) -> Tree:
        times = interval * 2.0 ** np.arange(PATH_LEVELS)
        return {"window_times": times, "units": self._moves.units}

    def constants_of(self, guest: Guest) -> Tree:
        return {"particles": self.particles[guest.species], "tagged": self.tagged[guest.species]}

    def series(self, tally: Tally, samples: int, duration: float, replicas: Replicas) -> Tally:
        states = self.model.states
        moments, memory, seen = (
            states.with_axis(tally[k]) for k in ("moments", "memory", "neighbours")
        )
        memory = memory * (self._moves.directions.max() < MOST_DIRECTIONS)
        series = {
            "squares": moments[:, 0],
            "products": moments[:, 1],
            "pairs": memory[:, 0],
            "repeats": memory[:, 1],
            "neighbours": [self._neighbours(a, *each) for a, each in enumerate(seen)],
        }
        return {"windows": tally["windows"]} | {k: states.by_species(x) for k, x in series.items()}

    @cached_property
    def _ways_back(self) -> tuple[list[float], bool]:
        """[species]: the share of a cavity's windows that lead to the one just left, which along a
        short axis can be several; and whether any lead elsewhere."""
        net, twins = self.lattice.net, self.lattice.twins
        shares = np.bincount(twins)[twins] / np.bincount(net.ways[:, 0])[net.ways[:, 0]]
        weights = (guest.conduction.conductances.repeat(2) for guest in self.guests)
        return [float(np.average(shares, weights=each)) for each in weights], shares.min() < 1

    def _neighbours(self, species: int, left: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Hops [n̂, n], each shared out over the neighbours of the cavity that it reached.

        A slab cannot see across its cuts. In equilibrium all neighbours but the cavity just left
        are alike, so those that it does see stand in for the rest.
        """
        share, has_others = self._ways_back[0][species], self._ways_back[1]
        if has_others and not others.any():
            return np.zeros(left.shape)
        return share * left + (1 - share) * left.sum() / max(others.sum(), 1) * others

    def solve(self) -> Tree:
        from mpikmc.exact_solver import self_diffusion

        system, likes = (self.model, self.lattice, self.loadings), like_axes(self.lattice)
        found = {0: (ds := self_diffusion(*system))}
        for axis in set(likes) - {-1, 0}:
            with suppress(InputError):  # too stiff along this axis alone
                found[axis] = self_diffusion(*system, axis)
        each = [
            0 * ds if like < 0 and extent > 1 else found.get(like, math.nan * ds)
            for like, extent in zip(likes, self.lattice.shape, strict=True)
        ]
        return {
            "Ds": Estimate(ds, 0 * ds),
            "Ds_axes": Estimate(axes := np.transpose(each), 0 * axes),
        }
