"""Where the mean square displacement (MSD) of tagged particles is linear, and its slope there.

The slope between times t and 2 t cancels the offset that back-hops leave. It falls towards 2 Ds as
t grows, while its noise rises as √t. The last of that fall is a tail of known shape, which is taken
off. Stopping where the rest seems level would leave a bias of several errors, so the window goes on
until what is left, going by the last change that stands out of the noise, is negligible.
"""

import math

import numpy as np

from ..files.records import Measurement, PointRecord
from ..statistics.blocks import MIN_BLOCKS, UNKNOWN, Estimate, Mean, mean_of_blocks
from ..statistics.ratios import ratio, ratio_series
from . import slow_errors

SIGNIFICANT = 3.0  # standard errors
_UNSEEN = 2.0  # standard errors: the least that a change is taken to be
_BASELINE = 2  # levels over which the fall of the slope gives the size of the tail
_MAX_TAIL = 0.05  # of the slope, for the MSD to count as linear
_MIN_WINDOWS = 16  # one after another, for an error that can be trusted
_HIDDEN_BIAS = 0.3  # standard errors; more is added to the error
_SHARE_OF_PRECISION = 0.2  # that the bias may take, however small the error
_DEFAULT_PRECISION = 0.01  # stands in for it in a run for a fixed time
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
        terms = [ratio(self._sums("squares", 0, columns) / 2, self.windows[:, 0])]
        terms += [ratio(self._sums("products", k, columns), self.windows[:, k]) for k in levels[1:]]
        self._terms = Estimate(*np.array(terms).T)
        slopes = np.tri(len(levels)) + np.diag(levels > 0)
        value, falls = self._combined(slopes).value, self._combined(slopes[:-1] - slopes[1:])
        last = _last_clear(falls, 1)
        if value[last + 1] > 0 and len(levels) > _BASELINE + 2:
            self._choose(slopes, value[last + 1])
        least = max(_BENT * value[last], SIGNIFICANT * falls.error[last])
        is_steady = falls.value[last - 1] > _BENT / 2 * value[last - 1]  # or chance, on few windows
        if not self.reached and falls.value[last] > least and is_steady:
            self.bent_at = last + 1

    def along(self, columns: list[int]) -> Mean:
        """Ds along some of the axes."""
        value, error, converged = mean_of_blocks(self._series(columns))
        error = math.hypot(error, self.bias, value * self._unseen(value))
        return Mean(value, error, converged and self.reached)

    def free_series(self) -> np.ndarray:
        """The Ds [block] that the same hops would give if they had no memory."""
        m, point = self.measurement, self.point
        rates = m.blocks["hops"] / (m.block_time * m.replicas * m.constants["particles"])
        usual = point.mean_rate * point.net.neighbours / point.loading
        return rates / usual * self.factor * point.mean_field["Ds"]

    def correlation_factor(self) -> Estimate:
        slopes, free = self._series(self.columns), self.free_series()
        if not (len(slopes) and free.any()):
            return UNKNOWN
        free = self._joined(free) / self._joined(np.ones_like(free))
        factor = slopes.mean() / free.mean()
        value, error, _ = mean_of_blocks(factor + (slopes - factor * free) / free.mean())
        slow = value * self._unseen(slopes.mean())
        return Estimate(value, math.hypot(error, self.bias / free.mean(), slow))

    def over_mean_field(self, ds: float) -> float:
        return float(ds / (self.factor * self.point.mean_field["Ds"]))

    def _unseen(self, ds: float) -> float:
        replicas, time = self.measurement.replicas, self.measurement.time
        return slow_errors.from_clusters(self.point, replicas, time, self.over_mean_field(ds))

    def _combined(self, shares: np.ndarray) -> Estimate:
        return Estimate(shares @ self._terms.value, np.sqrt(shares**2 @ self._terms.error**2))

    def _choose(self, slopes: np.ndarray, ds: float) -> None:
        """Set the level, the `tail` as a multiple of the fall over the baseline, and the `bias`."""
        levels, point = np.arange(len(slopes)), self.point
        # A particle and a disturbance part with Ds + Dt, and Dt lies between about Γ Ds and
        # mean field.
        fastest = point.mean_field["Dt"] * self.factor
        decays = np.array(
            [self._decays(ds + dt, len(levels)) for dt in (point.gamma * ds, fastest)]
        )
        earlier = (levels - _BASELINE).clip(0)
        shrinking = np.array([decays[:, max(k - _BASELINE, 0) : max(k, 1)].prod(1) for k in levels])
        tails = shrinking / (1 - shrinking)
        drops = slopes[earlier] - slopes
        corrected = slopes - tails.mean(axis=1)[:, None] * drops
        value, drop = self._combined(corrected).value, self._combined(drops).value

        changes = self._combined(corrected[:-1] - corrected[1:])
        changes = Estimate(abs(changes.value), changes.error)
        last = _last_clear(changes, _BASELINE + 1)
        biases = _what_is_left(value, changes, last, decays.max(axis=0).clip(max=0.5))
        biases += abs(np.diff(tails)[:, 0] * drop) / 2
        # Measured errors are too rough to choose by, and choosing would favour those too small.
        noise = np.cumsum(self._terms.value)[(levels - 1).clip(0)]
        noise /= np.sqrt(self.windows.sum(axis=0)[levels])
        errors = np.sqrt(corrected**2 @ (noise * self._terms.error[last] / noise[last]) ** 2)

        usable = np.count_nonzero(self.windows, axis=0)[levels] >= _MIN_WINDOWS
        usable &= (levels > _BASELINE) & (value > 0)
        usable &= tails.mean(axis=1) * drop <= _MAX_TAIL * value
        precision = self.measurement.precision or _DEFAULT_PRECISION
        # The level after the last clear change shares its noise with the test that picked it.
        hidden = usable & (biases <= _HIDDEN_BIAS * errors) & (levels > last + 1)
        small = usable & (biases <= _SHARE_OF_PRECISION * precision * value)
        self.reached = bool(hidden.any() or small.any())
        if hidden.any():
            self.level = int(np.where(hidden, errors, np.inf).argmin())
        else:
            self.level = int(max(levels[small], default=min(last + 2, levels[-1])))
        self.expected_error = float(errors[self.level])
        self.tail = float(tails[self.level].mean())
        self.bias = max(float(biases[self.level] - _HIDDEN_BIAS * errors[self.level]), 0.0)

    def _decays(self, parting: float, levels: int) -> np.ndarray:
        """By what factor the tail shrinks from each level to the next.

        A particle remembers for as long as it may meet the disturbance that it made: as one over
        the cavities that this has spread over, until it has gone round the lattice.
        """
        point, net = self.point, self.point.net
        live = (net.weights > 0) & (net.spans > 1)
        rates = self.over_mean_field(parting) * point.mean_rate / point.loading * net.weights[live]
        extents = net.spans[live]
        rates *= 2 - 2 * np.cos(2 * np.pi / extents.clip(2))
        x = np.outer(self.times[:levels] * math.sqrt(0.5), rates)
        # The sum of exp(-x k²) over all integers k.
        modes = np.where(
            x < 1, np.log(np.pi / x) / 2, np.log1p(2 * np.exp(-x) + 2 * np.exp(-4 * x))
        )
        tail = np.expm1(np.minimum(modes, np.log(extents)).sum(axis=1))
        return (tail[1:] / np.maximum(tail[:-1], 1e-100)).clip(max=math.sqrt(0.5))

    def _sums(self, name: str, level: int, columns: list[int]) -> np.ndarray:
        """[block], scaled so that their mean over the windows is a diffusion coefficient."""
        sums = self.measurement.blocks[name][:, level, columns] * self.areas[columns]
        return sums.mean(axis=1) / self.times[level]

    def _joined(self, series: np.ndarray) -> np.ndarray:
        """Blocks summed until each holds a window of the chosen level."""
        ends = np.flatnonzero(self.windows[:, self.level])
        return np.diff(np.cumsum(series)[ends], prepend=0)

    def _series(self, columns: list[int]) -> np.ndarray:
        def slope(level: int) -> np.ndarray:
            squares, products = (self._sums(n, level, columns) for n in ("squares", "products"))
            sums, counts = squares / 2 + products, self.windows[:, level]
            return ratio_series(self._joined(sums), self._joined(counts))

        last = slope(self.level)
        return last - self.tail * (slope(self.level - _BASELINE) - last) if self.tail else last


def _last_clear(changes: Estimate, first: int) -> int:
    return int(max([first, *np.flatnonzero(changes.value > SIGNIFICANT * changes.error)]))


def _what_is_left(
    value: np.ndarray, changes: Estimate, last: int, decays: np.ndarray
) -> np.ndarray:
    """How far each value [level] may be from its limit, if the changes after `last` die away."""
    left = np.full(len(value), np.inf)
    for level in range(last, min(last + 2, len(decays))):
        change = max(changes.value[level], _UNSEEN * changes.error[level])
        rest = change / (1 - decays[level]) * np.cumprod(decays[level:])
        # A change that is not clear speaks only for the levels that share little of its noise.
        first = level + 1 + (level > last)
        left[first:] = np.minimum(left[first:], rest[first - level - 1 :])
    left[: last + 1] = abs(value[: last + 1] - value[last + 1]) + left[last + 1]
    return left
