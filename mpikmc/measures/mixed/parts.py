"""What all measures of a mixture share, and those that need little more."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mpikmc.engines.contract import BondWeights, Conditions, Tally
from mpikmc.inputs import Point
from mpikmc.inputs.mixtures import Blend
from mpikmc.measures.base import Choices, Measure
from mpikmc.measures.occupancy import Occupancy
from mpikmc.measures.self_diffusion import SelfDiffusion
from mpikmc.measures.tracer import Tracer
from mpikmc.model.memory_correction import Among, Memory
from mpikmc.model.mixture import TRACE

_SHARED = ("hops", "histogram", "ticks")  # tallies with no axis for the species


class Mixed(Measure):
    """It samples as often as its fastest part needs, and waits as long as its slowest.

    A part keeps its choices under their name and its number, and its constants in `guests`. Each
    series has the species as its first axis.
    """

    part: ClassVar[type[Measure]]

    def __init__(
        self, point: Point, choices: Choices | None = None, among: Among | None = None
    ) -> None:
        super().__init__(point, choices, among)
        self.blend = self.blend_of(point)
        self.guests, self.state = self.blend.model, self.blend.model.equilibrium(self.loadings)
        self.parts = [self._part(a, choices) for a in range(len(self.loadings))]

    def blend_of(self, point: Point) -> Blend:
        assert point.blend
        return point.blend

    def _part(self, species: int, choices: Choices | None) -> Measure:
        loadings, ending = tuple(each or TRACE for each in self.loadings), f"_{species}"
        own = {
            key.removesuffix(ending): x for key, x in self.choices.items() if key.endswith(ending)
        }
        among = Among(self.blend.model, self.blend.model.equilibrium(loadings), species)
        point = replace(self.point, blend=self.blend).alone(species, loadings)
        return self.part(point, None if choices is None else {**choices, **own}, among)

    @property
    def is_part(self) -> bool:
        return False

    @property
    def loadings(self) -> tuple[float, ...]:
        return self.blend.loadings

    def choose(self, replicas: int, engine: str) -> Choices:
        own = (part.choose(replicas, engine) for part in self.parts)
        return {f"{key}_{a}": x for a, each in enumerate(own) for key, x in each.items()}

    def conditions(self) -> Conditions:
        own = [part.conditions() for part in self.parts]
        steps = np.hstack([each.steps_on(self.lattice) for each in own])
        return replace(own[0], steps=steps, bond_weights=joined([e.bond_weights for e in own]))

    def start(self, planes: range) -> tuple[np.ndarray, np.ndarray]:
        return self.parts[0].start(planes)

    def constants(self, interval: float) -> dict[str, Any]:
        guests = {str(a): part.constants(interval) for a, part in enumerate(self.parts)}
        for own in guests.values():  # what a separate part holds of the others matters too
            own |= {"scatter": max(own["scatter"], self.scatter())} if "scatter" in own else {}
        return {**self.choices, "guests": guests}

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        own = [
            part.series(of_species(tally, a), samples, duration, replicas)
            for a, part in enumerate(self.parts)
        ]
        return stacked(own) | {"own_hops": tally["own_hops"]}

    @property
    def looks(self) -> int:
        return self.parts[0].looks

    @cached_property
    def memory(self) -> Memory:
        return min((part.memory for part in self.parts), key=lambda memory: memory.ratio)

    def scatter(self, tagged: int | None = None) -> float:
        return max(part.scatter() for part in self.parts)

    def interval(self) -> float:
        return min(part.interval() for part in self.parts)

    def warmup(self, precision: float) -> float:
        return max(part.warmup(precision) for part in self.parts)

    def settling_time(self) -> float:
        return max(part.settling_time() for part in self.parts)

    def default_time(self) -> float:
        return max(part.default_time() for part in self.parts)

    def time_for(self, precision: float, replicas: int) -> float:
        return max(part.time_for(precision, replicas) for part in self.parts)

    def slow_error(self, time: float, replicas: int) -> float:
        return max(part.slow_error(time, replicas) for part in self.parts)


def of_species(tally: Tally, species: int) -> Tally:
    return {name: x if name in _SHARED else x[species] for name, x in tally.items()}


def stacked(tallies: list[Tally]) -> Tally:
    return {name: np.array([each[name] for each in tallies]) for name in tallies[0]}


def joined(weights: list[BondWeights | None]) -> BondWeights | None:
    """Those of each species as one, or None."""
    if not (own := [each for each in weights if each]):
        return None
    firsts = np.cumsum([0, *(len(each.inside) for each in own)])
    kinds = [np.where(each.kinds < 0, -1, each.kinds + firsts[a]) for a, each in enumerate(own)]
    inside, ends = ([each[i] for each in own] for i in (1, 2))
    return BondWeights(*map(np.concatenate, (kinds, inside, ends)))


class MixedSelf(Mixed):
    part = SelfDiffusion


class MixedOccupancy(Mixed):
    part = Occupancy
    has_precision = False

    def interval(self) -> float:
        return math.sqrt(super().interval() * max(part.interval() for part in self.parts))

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        return {name: tally[name] for name in ("histogram", "own_hops")}


class MixedTracer(Mixed):
    part = Tracer

    @property
    def _tagged(self) -> tuple[int, ...]:
        return tuple(part.tagged for part in self.parts if isinstance(part, Tracer))

    def conditions(self) -> Conditions:
        some = any(part.conditions().labels for part in self.parts)
        tagged = self._tagged if some else None
        return Conditions(labels=some, tracer_memory=self.point.memory, tagged=tagged)

    def interval(self) -> float:
        """In a shorter one, the slowest species would seem to have no memory."""
        return max(part.interval() for part in self.parts)

    def time_for(self, precision: float, replicas: int) -> float:
        """No window is shorter than that interval."""
        return max(
            part.time_for(precision, replicas) * max(self.interval() / part.interval() / 4, 1)
            for part in self.parts
        )
