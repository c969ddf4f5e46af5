"""Ds from the mean square displacement (MSD) of tagged particles, and what else they show.

The slope of the MSD between times t and 2 t cancels the offset that back-hops leave. In a
reversible model that slope can only fall towards 2 Ds as t grows, while its noise rises as √t: the
task is to find the shortest window that is long enough, or to see that there is none.
"""

import math
from typing import Any

import numpy as np

from ..records import Measurement, Point
from ..statistics import MIN_BLOCKS, UNKNOWN, Estimate, Mean, mean_of_blocks, mean_of_repeats
from .outcome import Outcome

_BATCHES = 32  # that the blocks are joined into, for the error of a curve
_MIN_WINDOWS = 16  # one after another, for an error that can be trusted
_SIGNIFICANT = 3.0  # standard errors at which a fall of the slope counts as memory
_TOLERATED_BIAS = 0.3  # standard errors, for a bias that is extrapolated on the safe side
_BENT = 0.15  # a slope that falls by this share in a doubling is not linear; √t gives 0.29
_PATIENCE = 12  # the level, 4096 hops a particle, beyond which a bent MSD ends the run
_JUDGED = 6  # the level whose MSD must reach the precision, if there is no Ds


def evaluate(point: Point, measurement: Measurement) -> Outcome:
    blocks, times = measurement.blocks, np.asarray(measurement.constants["window_times"])
    axes = _axes(point)
    kinds = [(point.shape[axis], point.anisotropy[axis]) for axis in axes]
    # Axes of equal extent and anisotropy have the same Ds, and pool their statistics.
    ladders = {
        kind: _Ladder(point, measurement, [i for i, each in enumerate(kinds) if each == kind])
        for kind in set(kinds)
    }
    by_axis = [UNKNOWN] * len(point.shape)
    for column, kind in enumerate(kinds):
        if not ladders[kind].objection:
            by_axis[axes[column]] = ladders[kind].along([column]).estimate

    levels = max(1, np.count_nonzero(np.count_nonzero(blocks["windows"], axis=0) >= MIN_BLOCKS))
    squares = point.spacing**2 * blocks["squares"].sum(axis=2)
    msd = [_ratio(squares[:, level], blocks["windows"][:, level]) for level in range(levels)]
    arrivals = _batches(blocks["neighbours"])
    quantities: dict[str, Any] = {
        "times": times[:levels],
        "msd": Estimate(*np.array(msd).T),
        "memory": _ratio(blocks["repeats"], blocks["pairs"]),
        "neighbours": _ratio(arrivals, arrivals.sum(axis=2, keepdims=True)),
    }

    x = ladders[kinds[0]]
    if x.objection:
        nothing = dict.fromkeys(("Ds", "Ds_axes", "correlation_factor", "window"))
        judged = mean_of_blocks(_series(squares[:, _JUDGED], blocks["windows"][:, _JUDGED]))
        return Outcome(
            {**nothing, **quantities, "note": x.objection},
            x.final and judged.converged,
            judged.estimate.relative_error,
        )
    ds = x.along(x.columns)
    found = {
        "Ds": ds.estimate,
        "Ds_axes": Estimate(*np.array(by_axis).T),
        "correlation_factor": x.correlation_factor(),
        "window": float(times[x.level - 1]),
    }
    return Outcome(
        {**found, **quantities, "note": x.caveat(ds)},
        x.reached and ds.converged and ds.value > 0,
        ds.estimate.relative_error,
    )


class _Ladder:
    """The slope of the MSD along like axes, for each level: from half its window to the whole.

    `level` is the one that gives Ds, and `reached` says that it is long enough. An `objection` is
    a reason to report no Ds, and is `final` if a longer run is not worth waiting for.
    """

    def __init__(self, point: Point, measurement: Measurement, columns: list[int]) -> None:
        self.point, self.measurement, self.columns = point, measurement, columns
        self.times = np.asarray(measurement.constants["window_times"])
        self.windows = measurement.blocks["windows"]
        self.weight = point.anisotropy[_axes(point)[columns[0]]]
        self.weights = np.array([point.anisotropy[axis] for axis in _axes(point)])
        counts = np.count_nonzero(self.windows, axis=0)
        levels = range(1, max(2, np.count_nonzero(counts >= MIN_BLOCKS)))

        def by_level(name: str) -> np.ndarray:
            found = [_ratio(self._sums(name, k, columns), self.windows[:, k]) for k in levels]
            return np.array([UNKNOWN, *found]).T

        squares, (products, noise) = by_level("squares")[0], by_level("products")
        self.slopes = squares / 2 + products
        # From the products alone: those of different levels are uncorrelated.
        self.falls = products[:-1] - 2 * products[1:]
        clear = self.falls > _SIGNIFICANT * np.hypot(noise[:-1], 2 * noise[1:])
        last = int(max([1, *np.flatnonzero(clear)]))
        # Measured errors are too rough to choose by, and choosing would favour those too small.
        errors = squares / np.sqrt(np.maximum(self.windows[:, : len(squares)].sum(axis=0), 1))
        with np.errstate(divide="ignore", invalid="ignore"):
            errors *= math.sqrt(5) * noise[last] / errors[last]
        fits = counts[: len(squares)] >= _MIN_WINDOWS
        fits &= self._biases(last, noise) <= _TOLERATED_BIAS * errors
        self.reached = bool(fits.any())
        self.level = (
            int(np.where(fits, errors, np.inf).argmin())
            if self.reached
            else min(last + 3, levels[-1])
        )

        bent = np.flatnonzero(clear & (self.falls > _BENT * self.slopes[:-1]))
        # The longest windows may be too noisy to show a bend that goes on.
        still_bent = bool(len(bent)) and bent[-1] == last and not self.reached
        self.objection, self.final = self._object(last if still_bent else None)

    def along(self, columns: list[int]) -> Mean:
        return mean_of_blocks(self._slope_series(columns))

    def correlation_factor(self) -> Estimate:
        """Ds over what the same hops would give if they had no memory."""
        slopes, free = self._slope_series(self.columns), self._free_series()
        if not (len(slopes) and free.any()):
            return UNKNOWN
        ends = np.flatnonzero(self.windows[:, self.level]) + 1
        free = np.add.reduceat(free[: ends[-1]], np.r_[0, ends[:-1]]) / np.diff(ends, prepend=0)
        return mean_of_blocks(_series(slopes, free)).estimate

    def caveat(self, ds: Mean) -> str | None:
        if not self.reached:
            return (
                "The run is too short to show that the MSD has become linear: Ds may be too high."
            )
        if (drift := self._drift(ds.value)) > ds.error > 0 and ds.value > 0:
            return (
                f"With only {self.measurement.constants['particles']} particles, the drift of their "
                f"centre of mass may raise Ds by up to {100 * drift / ds.value:.2g} %. "
                "A larger lattice has less of it."
            )
        return None

    def _object(self, bent_at: int | None) -> tuple[str | None, bool]:
        particles = self.measurement.constants["particles"]
        if self.point.nmax == 1 and len(self.weights) == 1 and particles > 1:
            return (
                "The MSD is not linear, so there is no Ds: in a single file it grows as √t. On a "
                "ring it turns linear in the end, but that is the drift of the whole file."
            ), True
        if bent_at is not None:
            return (
                f"The MSD is not linear up to t = {self.times[bent_at + 1]:.3g}, so there is no "
                "Ds. A longer run.time, without run.precision, may reach a linear part."
            ), bent_at >= _PATIENCE
        ds = self.along(self.columns)
        most = ds.value + _SIGNIFICANT * ds.error
        if self.reached and most < min(2 * self._drift(most), self._free_series().mean() / 8):
            return (
                "The MSD turns linear only with a slope that the drift of the centre of mass could "
                "explain, so there is no Ds. Use a larger lattice."
            ), True
        return None, False

    def _sums(self, name: str, level: int, columns: list[int]) -> np.ndarray:
        """[block], scaled so that their mean over the windows is a diffusion coefficient."""
        sums = self.measurement.blocks[name][:, level, columns].mean(axis=1)
        return sums * self.point.spacing**2 / self.times[level]

    def _slope_series(self, columns: list[int]) -> np.ndarray:
        squares, products = (self._sums(n, self.level, columns) for n in ("squares", "products"))
        return _series(squares / 2 + products, self.windows[:, self.level])

    def _free_series(self) -> np.ndarray:
        """The first slope of the MSD [block], from the count of hops."""
        m = self.measurement
        rates = m.blocks["hops"] / (m.block_time * m.replicas * m.constants["particles"])
        return rates * self.point.spacing**2 / 2 * self.weight / self.weights.sum()

    def _drift(self, ds: float) -> float:
        """At most what the centre of mass adds to Ds: (Dms − Ds)² / (d N Dms), for Dms ≤ free."""
        free, particles = self._free_series().mean(), self.measurement.constants["particles"]
        return max(free - ds, 0) ** 2 / (len(self.columns) * particles * free) if free else 0.0

    def _biases(self, last: int, noise: np.ndarray) -> np.ndarray:
        """What is left to fall at each level, going by the last fall that stands out of the noise.

        Stopping where the slope seems level would leave a bias of several errors. A particle
        remembers for as long as it may meet the disturbance that it made: as one over the cavities
        that this has spread over, until it has gone round the lattice.
        """
        biases = np.full(len(self.slopes), np.inf)
        if last >= len(self.falls) or not self.slopes[last + 1] > 0:
            return biases
        extents = np.array([n for n in self.point.shape if n > 1])
        # The two part with Ds + Dt, and Dt is about Γ Ds or more.
        parting = self.slopes[last + 1] / self.point.spacing**2 * (1 + self.point.gamma)
        spread = np.outer(self.times[last - 1 : len(biases) - 1], parting * self.weights)
        spread /= self.weight
        logs = np.log(np.sqrt(4 * np.pi * spread).clip(1, extents)).sum(axis=1)
        logs += (spread * (2 - 2 * np.cos(2 * np.pi / extents))).min(axis=1)
        decays = np.exp(-np.diff(logs)).clip(max=math.sqrt(0.5))
        fall = max(self.falls[last], math.hypot(noise[last], 2 * noise[last + 1]))
        # The level after the last shares its noise with the test that picked it.
        biases[last + 2 :] = (fall / (1 - decays[0]) * np.cumprod(decays))[1:]
        return biases


def _axes(point: Point) -> list[int]:
    return [axis for axis, extent in enumerate(point.shape) if extent > 1]


def _batches(series: np.ndarray) -> np.ndarray:
    if len(series) <= _BATCHES:
        return series
    return np.add.reduceat(series, np.arange(_BATCHES) * len(series) // _BATCHES)


def _linearised(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """A series [block, ...] that has the mean, and to first order the error, of Σ sums / Σ counts."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = sums.sum(axis=0) / counts.sum(axis=0)
        return ratio + (sums - ratio * counts) * len(counts) / counts.sum(axis=0)


def _series(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The same for sums [block], leaving out the blocks in which no window ended."""
    return _linearised(sums[counts > 0], counts[counts > 0])


def _ratio(sums: np.ndarray, counts: np.ndarray) -> Estimate:
    used = counts.reshape(len(counts), -1).any(axis=1)
    return mean_of_repeats(_linearised(_batches(sums[used]), _batches(counts[used])))
