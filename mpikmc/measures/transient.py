"""What `uptake` and `exchange` share: a lattice that fills after its gas has changed.

Replicas and tiles that share a clock are not independent, so the whole experiment is repeated, once
a block. The first repetition goes on until the lattice is full, and the others for as long.
"""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import ClassVar

import numpy as np

from mpikmc.engines.contract import Planes, Tally
from mpikmc.keys.values import AUTO, Key, Whole
from mpikmc.lattice.survey import survey
from mpikmc.measures.base import Choices, Measure, Replicas
from mpikmc.model import Equilibrium
from mpikmc.point import Point
from mpikmc_analysis.files import OUTSIDE, Tree

SAMPLES = 40  # on the curve, up to the time that theory expects
LEFT = 0.005  # of the step, when the lattice counts as full
_FEWEST, _MOST = 12, 240  # samples, if it fills sooner or later than that
_PICTURED = np.array([2, 6, 11, 18, 27, 47, 89])  # samples, from 0
_PIXELS = 96  # along x and y at most


class Transient(Measure):
    boundaries = ("reservoirs", "crystal")
    statistic = "filling"
    keys: ClassVar = {"repetitions": Key(Whole(1, 255, ", or auto"), AUTO)}
    has_precision = False
    is_transient = True

    def __init__(self, point: Point, choices: Choices | None = None) -> None:
        super().__init__(point, choices)
        # On a small lattice the clock's own noise dominates, and a large one averages itself.
        volume = self.lattice.volume
        usual = 96 if volume <= 128 else 24 if volume <= 4096 else 8 if volume < 1 << 20 else 4
        self.repetitions = self.options["repetitions"] or self.choices.get(
            "usual_repetitions", usual
        )
        self.rows = self.choices.get("rows", SAMPLES if point.run.time else _MOST)

    @property
    def first(self) -> Equilibrium | None:
        """Of the lattice at the start; None if only the labels change."""
        return None

    @cached_property
    def ends(self) -> np.ndarray:
        """[start or gas or end, species]: the (labelled) loadings, as means over the lattice. Its
        types need not be as frequent as in the bulk, and the gas may not reach all cavities."""
        last = self.model.held(self.state.p)
        first = self.model.held(self.first.p) if self.first else 0 * last
        end = (first + survey(self.lattice).reached * (last - first)) @ self.lattice.type_shares
        return np.array([first @ self.model.shares, self.loadings, end])

    @property
    def reach(self) -> float:
        """The fraction at which the curve ends; in a mixture, the share of the cavities reached."""
        if self.model.is_mixture:
            return float(self.lattice.type_shares @ survey(self.lattice).reached)
        start, gas, end = self.ends[:, 0].tolist()
        return round((end - start) / (gas - start), 12) + 0.0

    def sample_times(self, duration: float) -> np.ndarray:
        """Even steps in the root of the time, with which a curve grows at first; or in a higher
        root, to show a fast species beside a slow one."""
        steps = np.arange(1, self.rows + 1) / SAMPLES
        return duration * np.where(steps < 1, steps ** self.choices.get("power", 2), steps**2)

    def is_over(self, loadings: np.ndarray, cavities: float) -> bool:
        """After the first repetition has shown these [species, sample], as means over that many
        cavities. Where they are noisy, theory is trusted unless a curve lags clearly."""
        (start, _, end), is_surveyed = self.ends, survey(self.lattice).is_exact
        noise = np.sqrt(np.diag(self.model.with_traces(self.loadings).covariance) / cavities)
        misses = abs(np.column_stack([start, loadings]) - end[:, None])
        allowed = LEFT * (misses.max(axis=1) if self.model.is_mixture else misses[:, 0])
        is_noisy = bool((noise > allowed).any())
        if self.rows == SAMPLES or loadings.shape[1] < (SAMPLES if is_noisy else _FEWEST):
            return False
        # The survey of a sample may overstate how much of the lattice can be reached.
        gains = loadings[:, -1] - loadings[:, int(0.7 * loadings.shape[1])]
        if self.model.is_mixture:  # a species may pass its end before it stays there
            is_known = is_surveyed or min(survey(self.lattice).reached) >= 1 - LEFT / 2
            return bool(((misses[:, -1] if is_known else abs(gains)) <= allowed + 2 * noise).all())
        step, reach = float(self.ends[1, 0] - start[0]), self.reach
        fraction = (loadings[0, -1] - start[0]) / step
        is_level = not is_surveyed and reach < 1 - LEFT / 2 and gains[0] / step < LEFT * fraction
        is_full = not reach or fraction >= (1 - LEFT) * reach - is_noisy * noise[0] / abs(step)
        return bool(is_level or (is_full and (is_surveyed or reach >= 0.99)))

    def shared_constants(self, interval: float) -> Tree:
        times = self.sample_times(interval * SAMPLES)
        found = {"times": times, "reach": self.reach, "ends": self.ends, **self.profile_constants()}
        if self._has_pictures:
            x, y = (np.bincount(np.arange(n) // self._pixel) for n in self.lattice.extents[:2])
            found |= {"pictured": _PICTURED, "picture_cells": np.outer(x, y), "pixel": self._pixel}
        return found

    def absorb(self, tally: Tally, before: int) -> Tally:
        binned = self.binned(tally.pop("profile"))
        profiles = np.zeros((*binned.shape[:-1], self.rows, binned.shape[-1]), np.int64)
        profiles[..., before, :] = binned
        return tally | {"profiles": profiles}

    def series(self, tally: Tally, samples: int, duration: float, replicas: Replicas) -> Tally:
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

    def pictures(self, sample: int, boxes: Iterable[Planes]) -> np.ndarray:
        """[species, picture, cut or column, x, y]: the (labelled) particles of these boxes, halfway
        along z and in all of z. The first picture holds the cavities instead."""
        (*across, depth), pixel, size = self.lattice.extents, self._pixel, self.lattice.net.size
        first, number = max(depth - pixel, 0) // 2, int(_PICTURED.searchsorted(sample)) + 1
        states, shape = (
            self.model.states,
            (len(_PICTURED) + 1, 2, *(-(-n // pixel) for n in across)),
        )
        found = np.zeros((states.species, *shape), np.int64)
        for planes in boxes:
            inside, (xs, ys) = planes.particles != OUTSIDE, planes.box
            counted = planes.particles * inside if planes.labelled is None else planes.labelled
            pixels = np.ix_(np.array(xs) // pixel, np.array(ys) // pixel)
            for a, own in enumerate(found):
                layers = {number: states.held(counted, a)} | ({0: inside} if number == 1 else {})
                for row, values in layers.items():
                    cut = values[..., first * size :][..., : pixel * size]
                    for picture, each in zip(own[row], (cut, values), strict=True):
                        np.add.at(picture, pixels, each.sum(axis=(0, 3), dtype=np.int64))
        return states.by_species(found)

    def exact_curves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The times of a run, the loadings [repetition, species, time] and the `ends`."""
        from mpikmc.exact_solver import filling

        times, found = self.sample_times(usual := self.choices["duration"]), []
        for loadings in filling(self.model, self.lattice, self.state, self.first, times, usual):
            found.append(loadings)
            if self.is_over(np.transpose(found), math.inf):
                break
        return times[: len(found)], np.array([np.transpose(found)] * 4), self.ends  # no scatter
