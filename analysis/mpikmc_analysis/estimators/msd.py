"""Where the mean square displacement (MSD) of tagged particles is linear, and its slope there.

The slope between times t and 2 t cancels the offset that back-hops leave. It falls towards 2 Ds as
t grows, while its noise rises as √t. The last of that fall is a tail of known shape, which is taken
off.
"""

import math

import numpy as np

from ..files.records import Measurement, PointRecord
from ..statistics.blocks import (
    MIN_BLOCKS,
    SIGNIFICANT,
    UNKNOWN,
    Estimate,
    Mean,
    mean_of_blocks,
    mean_of_curves,
)
from ..statistics.groups import beyond_blocks, changes, resampled
from ..statistics.plateau import find_plateau, last_clear, what_is_left
from ..statistics.ratios import ratio, ratio_series
from . import slow_errors
from .relaxation import tail_decays

_UNSEEN = 2.0  # standard errors: the least that a change is taken to be
_BASELINE = 2  # levels over which the fall of the slope gives the size of the tail
_MAX_TAIL = 0.05  # of the slope, for the MSD to count as linear
_MIN_WINDOWS = 16  # one after another, for an error that can be trusted
_BENT = 0.15  # a slope that falls by this share in a doubling is not linear; √t gives 0.29


class Ladder:
    """Half the slope of the MSD along like axes, at each level: from half its window to the whole.

    `columns` picks the axes among those that hops move along. `level` gives Ds, and `reached`
    says that it is long enough. If it is not, `bent_at` is the level up to which the MSD is far
    from linear. `expected_error` is that of Ds, scaled up from the shorter windows.
    """

    def __init__(self, point: PointRecord, measurement: Measurement, columns: list[int]) -> None:
        self.point, self.measurement, self.columns = point, measurement, columns
        self.times = np.asarray(measurement.constants["window_times"])
        self.windows = measurement.blocks["windows"]
        self.areas = (measurement.constants["units"] * point.spacing) ** 2
        self.factor = float(point.net.along[point.net.moving[columns[0]]])  # on mean field
        levels = np.arange(np.count_nonzero(np.count_nonzero(self.windows, axis=0) >= MIN_BLOCKS))
        self.level, self.tail, self.bias = max(len(levels) - 1, 1), 0.0, 0.0
        self.reached, self.bent_at, self.expected_error = False, 0, 0.0
        if len(levels) < 3:
            return

        # Every slope is a sum of the first square and of products, and these are uncorrelated.
        terms = [ratio(self._sums("squares", 0) / 2, self.windows[:, 0])]
        terms += [ratio(self._sums("products", k), self.windows[:, k]) for k in levels[1:]]
        self._terms = Estimate(*np.array(terms).T)
        slopes = np.tri(len(levels)) + np.diag(levels > 0)
        value, falls = self._combined(slopes).value, self._combined(slopes[:-1] - slopes[1:])
        last = last_clear(falls, 1)
        if value[last + 1] > 0 and len(levels) > _BASELINE + 2:
            self._choose(slopes, value[last + 1])
        least = max(_BENT * value[last], SIGNIFICANT * falls.error[last])
        is_steady = falls.value[last - 1] > _BENT / 2 * value[last - 1]  # or chance, on few windows
        if not self.reached and falls.value[last] > least and is_steady:
            self.bent_at = last + 1

    def along(self, columns: list[int]) -> tuple[Mean, float]:
        """Ds along some of the axes, and the part of its error that the blocks miss."""
        series = self._series(columns)
        value, error, converged = mean_of_blocks(series[:, 0])
        measured = beyond_blocks(mean_of_curves(changes(series)))
        share = self.over_mean_field(value)
        slow = slow_errors.or_predicted(measured, self.point, self.measurement, value, share)
        return Mean(value, math.hypot(error, self.bias, slow), converged and self.reached), slow

    def free_series(self) -> np.ndarray:
        """The Ds [block] that the same hops would give if they had no memory."""
        m, point = self.measurement, self.point
        rates = m.blocks["hops"] / (m.block_time * m.replicas * m.constants["particles"])
        usual = point.mean_rate * point.net.neighbours / point.loading
        return rates / usual * self.factor * point.mean_field["Ds"]

    def correlation_factor(self, slow: float) -> Estimate:
        """`slow` is that part of the error of Ds."""
        slopes, free = self._series(self.columns)[:, 0], self.free_series()
        if not (len(slopes) and free.any()):
            return UNKNOWN
        free = self._joined(free) / self._joined(np.ones_like(free))
        factor = slopes.mean() / free.mean()
        value, error, _ = mean_of_blocks(factor + (slopes - factor * free) / free.mean())
        return Estimate(value, math.hypot(error, math.hypot(self.bias, slow) / free.mean()))

    def over_mean_field(self, ds: float) -> float:
        return float(ds / (self.factor * self.point.mean_field["Ds"]))

    def _combined(self, shares: np.ndarray) -> Estimate:
        return Estimate(shares @ self._terms.value, np.sqrt(shares**2 @ self._terms.error**2))

    def _choose(self, slopes: np.ndarray, ds: float) -> None:
        """Set the level, the `tail` as a multiple of the fall over the baseline, and the `bias`."""
        levels, point = np.arange(len(slopes)), self.point
        # A particle and a disturbance part with Ds + Dt, and Dt lies between about Γ Ds and
        # mean field.
        fastest = point.mean_field["Dt"] * self.factor
        rates, times = point.mean_rate / point.loading * point.net.weights, self.times[levels]
        decays = np.array(
            [
                tail_decays(self.over_mean_field(ds + dt) * rates, point.net.spans, times / 2**0.5)
                for dt in (point.gamma * ds, fastest)
            ]
        )
        earlier = (levels - _BASELINE).clip(0)
        shrinking = np.array([decays[:, max(k - _BASELINE, 0) : max(k, 1)].prod(1) for k in levels])
        tails = shrinking / (1 - shrinking)
        drops = slopes[earlier] - slopes
        corrected = slopes - tails.mean(axis=1)[:, None] * drops
        value, drop = self._combined(corrected).value, self._combined(drops).value

        steps = self._combined(corrected[:-1] - corrected[1:])
        last = last_clear(Estimate(abs(steps.value), steps.error), _BASELINE + 1)
        bounds = np.maximum(abs(steps.value), _UNSEEN * steps.error)
        biases = what_is_left(value, bounds, last, decays.max(axis=0).clip(max=0.5))
        biases += abs(np.diff(tails)[:, 0] * drop) / 2
        noise = np.cumsum(self._terms.value)[(levels - 1).clip(0)]
        noise /= np.sqrt(self.windows.sum(axis=0)[levels])
        errors = np.sqrt(corrected**2 @ (noise * self._terms.error[last] / noise[last]) ** 2)

        usable = np.count_nonzero(self.windows, axis=0)[levels] >= _MIN_WINDOWS
        usable &= (levels > _BASELINE) & (value > 0)
        usable &= tails.mean(axis=1) * drop <= _MAX_TAIL * value
        self.level, self.reached, biases = find_plateau(
            Estimate(value, errors), biases, last, usable, self.measurement.precision
        )
        self.expected_error, self.bias = float(errors[self.level]), float(biases[self.level])
        self.tail = float(tails[self.level].mean())

    def _sums(self, name: str, level: int) -> np.ndarray:
        return self._scaled(self.measurement.blocks[name][:, level], level, self.columns)

    def _scaled(self, sums: np.ndarray, level: int, columns: list[int]) -> np.ndarray:
        """From sums[..., axis], so that their mean over the windows is a diffusion coefficient."""
        return (sums[..., columns] * self.areas[columns]).mean(axis=-1) / self.times[level]

    def _joined(self, series: np.ndarray) -> np.ndarray:
        """Blocks summed until each holds a window of the chosen level."""
        ends = np.flatnonzero(self.windows[:, self.level])
        return np.diff(np.cumsum(series, axis=0)[ends], axis=0, prepend=0)

    def _series(self, columns: list[int]) -> np.ndarray:
        """Resampled."""

        def slope(level: int) -> np.ndarray:
            squares, products, counts = (
                resampled(self.measurement, name, level)
                for name in ("squares", "products", "windows")
            )
            sums = self._scaled(squares / 2 + products, level, columns)
            return ratio_series(self._joined(sums), self._joined(counts))

        last = slope(self.level)
        return last - self.tail * (slope(self.level - _BASELINE) - last) if self.tail else last
