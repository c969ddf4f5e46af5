"""What `uptake` and `exchange` share: a lattice that fills after its gas has changed.

Replicas and tiles that share a clock are not independent, so the whole experiment is repeated, once
a block. The first repetition goes on until the lattice is full, and the others for as long.
"""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from mpikmc.engines.contract import Planes, Tally
from mpikmc.inputs import Point
from mpikmc.measures.base import Choices, Measure
from mpikmc.model.memory_correction import Among
from mpikmc_analysis import bodies
from mpikmc_analysis.files import OUTSIDE

SAMPLES = 40  # on the curve, up to the time that theory expects
LEFT = 0.005  # of the step, when the lattice counts as full
FEWEST, _MOST = 12, 240  # samples, if it fills sooner or later than that
_PICTURED = np.array([2, 6, 11, 18, 27, 47, 89])  # samples, from 0
_PIXELS = 96  # along x and y at most


class Transient(Measure):
    has_precision = False
    name: str

    def __init__(
        self, point: Point, choices: Choices | None = None, among: Among | None = None
    ) -> None:
        super().__init__(point, choices, among)
        # On a small lattice the clock's own noise dominates, and a large one averages itself.
        volume = self.lattice.volume
        usual = 96 if volume <= 128 else 24
        if volume > 4096:
            usual = 8 if volume < 1 << 20 else 4
        usual = self.choices.get("usual_repetitions", usual)
        self.repetitions = point.repetitions[self.name] or usual
        self.rows = self.choices.get("rows", SAMPLES if point.run.time else _MOST)

    def choose(self, replicas: int, engine: str) -> Choices:
        return {"rows": self.rows}

    def changes(self) -> tuple[np.ndarray, np.ndarray]:
        """[type]: the (labelled) loading at the start, and that of the gas."""
        raise NotImplementedError

    def flawless_time(self) -> float:
        """About that in which the body would be full, without flaws."""
        raise NotImplementedError

    def rooms(self) -> np.ndarray:
        """[type]: the particles that a cavity takes up for a unit of the driving potential."""
        raise NotImplementedError

    @cached_property
    def _ends(self) -> tuple[float, float, float]:
        """The (labelled) loading at the start and of the gas, and the share of that step that the
        crystal makes. Its types need not be as frequent as in the bulk."""
        (first, last), shares = self.changes(), self.model.shares
        start, step = float(shares @ first), float(shares @ (last - first))
        own = self.lattice.type_shares
        end = own @ (first + self.survey.reached * (last - first))
        return start, step, float(end - start) / step

    @property
    def reach(self) -> float:
        """The fraction at which the curve ends."""
        return round(self._ends[2], 12) + 0.0

    def warmup(self, precision: float) -> float:
        return 0.0  # it starts in exact equilibrium

    def settling_time(self) -> float:
        return 2 * (self.point.run.time or self.default_time())

    def default_time(self) -> float:
        """Roughly that in which it will be full."""
        flaws, gap = self.lattice.flaws, self.conduction.gap
        dimension, radius = bodies.like_ball(self.record.body)
        open_share = max(1 - flaws.surface_blocked, 1 / self.lattice.volume)
        resistance = max(1 / (flaws.surface_rate * open_share) - 1, 0) * gap
        resistance /= 1 + max(self.record.body.dimension - 1, 0) / 4  # steps enlarge a round face
        slowing = 1 / self.survey.inner + 0.7 * resistance * (dimension + 2) / radius
        slowing = slowing if self.reach else 1
        return max(self.flawless_time() * slowing, self._pocket_time())

    def _pocket_time(self) -> float:
        """Of a single cell, whose pockets can lag far behind the diffusion through it."""
        if self.lattice.net.size == 1:
            return 0.0
        column, room = self.conduction.column(1), self.rooms()[self.lattice.net.types]
        conductances = self.mean_rate * self.conduction.conductances[column.windows]
        shares, rates = column.modes(conductances, room)
        is_open = rates > 1e-13 * rates[-1]
        return float((np.log(shares.clip(1e-300) / LEFT) / rates)[is_open].max(initial=0))

    def sample_times(self, duration: float) -> np.ndarray:
        """Even steps in the root of the time, with which the curve grows at first."""
        return duration * (np.arange(1, self.rows + 1) / SAMPLES) ** 2

    def is_over(self, loadings: np.ndarray, cavities: float) -> bool:
        """After the first repetition has shown these, as means over that many cavities."""
        if self.rows == SAMPLES:
            return False
        start, step, reach = self._ends
        noise = math.sqrt(self.equilibrium.variance / cavities) / abs(step)
        is_noisy = noise > LEFT * reach  # and then theory is trusted, unless the curve lags clearly
        if len(loadings) < (SAMPLES if is_noisy else FEWEST):
            return False
        fractions, full = (loadings - start) / step, (1 - LEFT) * reach - is_noisy * noise
        # A sample may overstate how much of the lattice can be reached.
        gain = fractions[-1] - fractions[int(0.7 * len(fractions))]
        is_level = not self.survey.is_exact and reach < 1 - LEFT / 2 and gain < LEFT * fractions[-1]
        if not self.survey.is_exact and reach < 0.99:
            return bool(is_level)
        return bool(not reach or fractions[-1] >= full or is_level)

    def constants(self, interval: float) -> dict[str, Any]:
        times = self.sample_times(interval * SAMPLES)
        constants = {
            "times": times,
            "reach": self.reach,
            **self.choices,
            **self.profile_constants(),
        }
        if self._has_pictures:
            x, y = (np.bincount(np.arange(n) // self._pixel) for n in self.lattice.extents[:2])
            constants |= {
                "pictured": _PICTURED,
                "picture_cells": np.outer(x, y),
                "pixel": self._pixel,
            }
        return constants

    def absorb(self, tally: Tally, before: int) -> Tally:
        binned = self.binned(tally.pop("profile"))
        profiles = np.zeros((*binned.shape[:-1], self.rows, binned.shape[-1]), np.int64)
        profiles[..., before, :] = binned
        return tally | {"profiles": profiles}

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        profiles = tally["profiles"][..., :samples, :]
        pictures = {"pictures": tally["pictures"]} if "pictures" in tally else {}
        return {"loadings": profiles.sum(axis=-1), "profiles": profiles, **pictures}

    @property
    def _has_pictures(self) -> bool:
        return bool(self.lattice.crystal) and len(self.lattice.shape) > 1

    @property
    def _pixel(self) -> int:
        """The cells along its edge."""
        return -(-max(self.lattice.extents[:2]) // _PIXELS)

    def is_pictured(self, sample: int) -> bool:
        return self._has_pictures and sample in _PICTURED

    def pictures(self, sample: int, states: Iterable[Planes]) -> np.ndarray:
        """[picture, cut or column, x, y]: the (labelled) particles of these planes, halfway along z
        and in all of z. The first picture holds the cavities instead."""
        (*across, depth), pixel, size = self.lattice.extents, self._pixel, self.lattice.net.size
        first, number = max(depth - pixel, 0) // 2, int(_PICTURED.searchsorted(sample)) + 1
        found = np.zeros((len(_PICTURED) + 1, 2, *(-(-n // pixel) for n in across)), np.int64)
        for planes in states:
            inside, (xs, ys) = planes.particles != OUTSIDE, planes.box
            counted = planes.particles * inside if planes.labelled is None else planes.labelled
            pixels = np.ix_(np.array(xs) // pixel, np.array(ys) // pixel)
            for row, values in [(number, counted), (0, inside)][: 1 + (number == 1)]:
                for kind, part in enumerate(
                    (values[..., first * size :][..., : pixel * size], values)
                ):
                    np.add.at(found[row, kind], pixels, part.sum(axis=(0, 3), dtype=np.int64))
        return found
