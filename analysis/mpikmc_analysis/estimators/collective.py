"""Dms and Dt from the equilibrium fluctuations of Q, the net hops along x.

Var Q(t) = a + b t once t is long beside the memory of the current, and b gives Dms. The slope
between windows t and 2 t cancels a. In a reversible model that slope can only fall towards b as t
grows, while its noise rises as √t: the task is to find the shortest window that is long enough.
"""

import math

import numpy as np

from ..records import Measurement, Point
from ..statistics import MIN_BLOCKS, UNKNOWN, Estimate, mean_of_blocks
from .outcome import Outcome

_FEW_BLOCKS = 64
_SIGNIFICANT = 3.0  # standard errors at which a fall of the slope counts as memory
_SLOWEST_DECAY = math.sqrt(0.5)  # of the bias, per doubling: the t^(-1/2) tail of a chain
_FASTEST_DECAY = 0.4
_TOLERATED_BIAS = 0.7  # standard errors, for a bias that is extrapolated on the safe side


def evaluate(point: Point, measurement: Measurement) -> Outcome:
    constants = measurement.constants
    particles = constants["particles_per_cavity"] * constants["bonds"]
    times = np.asarray(constants["window_times"])
    slopes = _slopes(measurement, times)
    if not slopes or not particles:
        return Outcome({"Dms": UNKNOWN, "Dt": UNKNOWN, "window": None})
    scale = point.spacing**2 / (2 * particles)
    ladder = Estimate(*np.array([_plain_mean(slope) for slope in slopes]).T)
    # The time in which a cavity forgets its occupancy: memory may hide in the noise until then.
    exchange_time = point.spacing**2 / (2 * point.mean_field["Dt"])
    level = _choose_level(slopes, ladder.error, int(np.searchsorted(times, exchange_time / 2)))
    reached = level < len(slopes)
    level = min(level, len(slopes) - 1)
    mean = mean_of_blocks(slopes[level])
    if len(slopes[level]) < _FEW_BLOCKS:
        # Windows longer than the memory are independent, and so few could not show otherwise.
        mean = mean._replace(error=float(ladder.error[level]))
    dms = mean.estimate.scaled(scale)
    quantities = {
        "Dms": dms,
        "Dt": dms.scaled(point.gamma),
        "window": float(times[level]),
        "windows": times[: len(slopes)],
        "Dms_by_window": ladder.scaled(scale),
    }
    return Outcome(quantities, reached and mean.converged and dms.value > 0, dms.relative_error)


def _slopes(measurement: Measurement, times: np.ndarray) -> list[np.ndarray]:
    """For each level, a series whose mean is the slope of Var Q from that window to the next.

    Blocks are joined until each holds a window of the next level. Levels with too few are left out.
    """
    squares, windows = (measurement.blocks[key].astype(float) for key in ("squares", "windows"))
    slopes = []
    for level in range(len(times) - 1):
        ends = np.flatnonzero(windows[:, level + 1]) + 1
        if len(ends) < MIN_BLOCKS:
            break
        sums, counts = (
            np.add.reduceat(series[: ends[-1], level : level + 2], np.r_[0, ends[:-1]])
            for series in (squares, windows)
        )
        variance = sums.sum(axis=0) / counts.sum(axis=0)
        series = variance + (sums - counts * variance) / counts.mean(axis=0)
        slopes.append((series[:, 1] - series[:, 0]) / (times[level + 1] - times[level]))
    return slopes


def _plain_mean(series: np.ndarray) -> tuple[float, float]:
    return series.mean(), series.std() / math.sqrt(len(series) - 3)


def _choose_level(slopes: list[np.ndarray], errors: np.ndarray, first: int) -> int:
    """The first level whose bias is small beside its error; past the last, if there is none.

    Stopping where the slope seems level would leave a bias of several errors, and would select
    the noise. So the bias is extrapolated from the last fall that stands out of the noise.
    """
    values = np.array([slope.mean() for slope in slopes])
    falls = values[:-1] - values[1:]
    # Neighbouring slopes share windows: their difference is about as noisy as the later one.
    noise = errors[1:]
    enough = np.array([len(slope) >= 2 * MIN_BLOCKS for slope in slopes[1:]], dtype=bool)
    clear = np.flatnonzero((falls > _SIGNIFICANT * noise) & enough)
    last = max([first, *clear])
    if last >= len(falls):
        return len(slopes)
    fall, decay = max(falls[last], noise[last]), _SLOWEST_DECAY
    if last in clear and last - 1 in clear:
        decay = np.clip(fall / falls[last - 1], _FASTEST_DECAY, _SLOWEST_DECAY)
    for level in range(last + 2, len(slopes)):
        bias = fall * decay ** (level - last) / (1 - decay)
        if bias <= _TOLERATED_BIAS * noise[last] * math.sqrt(2) ** (level - last - 1):
            return level
    return len(slopes)
