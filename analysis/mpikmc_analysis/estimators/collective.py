"""The Onsager matrix L from the equilibrium fluctuations of Q, the summed hops along x.

Var Q(t) = a + b t once t is long beside the memory of the current, and b gives L. The slope
between windows t and 2 t cancels a. In a reversible model that slope can only fall towards b as t
grows, while its noise rises as √t: the task is to find the shortest window that is long enough.

Time reversal gives Var Q = 2 ⟨k⟩ B t − Var ∫J dt, with J the mean current on all B bonds and each
bond weighted by its step. That is a second estimate of each slope, which has only the departure
from mean field to sample.
"""

import itertools
import math
from dataclasses import replace

import numpy as np

from ..files import Measurement, PointRecord, by_species, of_pair
from ..statistics.blocks import EXCESS, MIN_BLOCKS, Estimate, Mean, covariance_of, mean_of_blocks
from . import onsager, slow_errors
from .outcome import Outcome

_FEW_BLOCKS = 64
_SIGNIFICANT = 3.0  # standard errors at which a fall of the slope counts as memory
_CONTRADICTION = 8.0  # standard errors between the two estimates
_SLOWEST_DECAY = math.sqrt(0.5)  # of the bias, per doubling: the t^(-1/2) tail of a chain
_FASTEST_DECAY = {"periodic": 0.4, "reservoirs": 0.6}  # their slow tail can hide behind a fast one
_TOLERATED_BIAS = 0.7  # standard errors, for a bias that is extrapolated on the safe side


def evaluate(point: PointRecord, measurement: Measurement) -> Outcome:
    """All elements take one window, the longest that any species needs. The bias of L_ab is then
    at most the geometric mean of those of L_aa and L_bb."""
    species = by_species(point, measurement)
    count, diagonal = len(species), [Slopes(*each) for each in species]
    held = np.array([each.measurement.constants["particles_per_cavity"] for each in species])
    times, levels = diagonal[0].times, len(diagonal[0].series)
    if not (levels and held.any()):
        unknown = np.full((count,) * 4, math.nan)
        found = onsager.coefficients(point, unknown[0, 0], unknown, unknown[0, 0, 0])
        return Outcome(found | {"window": None})
    pairs = {(a, a): each for a, each in enumerate(diagonal)}
    for a, b in itertools.combinations(range(count), 2):
        products = of_pair(measurement, a, b)
        pairs[a, b] = pairs[b, a] = Slopes(species[a].point, products, (diagonal[a], diagonal[b]))
    slopes = [pairs[pair] for pair in sorted(pairs)]
    roots = point.spacing / np.sqrt([2 * each.measurement.constants["bonds"] for each in species])
    needed = max(each.enough() for each in diagonal)
    level, scale = min(needed, levels - 1), np.outer(roots, roots)
    best, counted = zip(*(each.at(level) for each in slopes), strict=True)
    values, errors, sure = np.array(best).T.reshape(3, count, count)
    noises = np.array([each.series[level] - each.series[level].mean() for each in slopes])
    matrix = onsager.symmetric(values * scale, covariance_of(noises, (errors * scale).ravel()))
    own = [
        Outcome({}, bool(needed < levels and ok and value > 0), Estimate(value, e).relative_error)
        for value, e, ok in zip(*map(np.diag, (values, errors, sure)), strict=True)
    ]

    found = {"window": float(times[level]), "windows": times[:levels]}
    if point.mixture:
        ladders = np.array([each.ladder for each in slopes]).swapaxes(0, 1)
        ladders = ladders.reshape(2, count, count, -1) * scale[..., None]
        found["onsager_by_window"] = Estimate(*ladders)
    else:
        found["Dms_by_window"] = slopes[0].ladder.scaled(per_particle := scale.item() / held.item())
        own[0].quantities["Dt_count"] = counted[0].estimate.scaled(per_particle * point.gamma)
    outcome = onsager.outcome(point, species, own, *matrix, held)
    return replace(outcome, quantities=outcome.quantities | found)


class Slopes:
    """For each level, a `series` whose mean is the slope of Var Q from that window to the next.

    Given those of two species, it is the slope of their covariance, which has no term without
    memory. The blocks then hold products in place of squares.
    """

    def __init__(
        self,
        point: PointRecord,
        measurement: Measurement,
        pair: "tuple[Slopes, Slopes] | None" = None,
    ) -> None:
        blocks, constants, self._point = measurement.blocks, measurement.constants, point
        self.times = np.asarray(constants["window_times"])
        self.series = self._counted = _slopes(blocks["squares"], blocks["windows"], self.times)
        self._floors = np.zeros(len(self.series))
        if "current_squares" in blocks:
            # Few blocks give rough variances. Those of Gaussian windows go as their mean squares.
            self._quiet = blocks["current_squares"].sum(axis=0) / blocks["squares"].sum(
                axis=0
            ).clip(1)
            free = constants["free"]
            rare = slow_errors.from_rare_states(point, measurement, 0, 2)
            self._missed = free * (rare + constants["current_rounding"])
            if pair:
                self._quiet = np.sqrt(pair[0]._quiet * pair[1]._quiet)
                self._missed, free = math.sqrt(pair[0]._missed * pair[1]._missed), 0.0
            self.series, self._floors = self._mixed(measurement, free)

    @property
    def ladder(self) -> Estimate:
        value, error = np.array([_plain_mean(slope) for slope in self.series]).T
        return Estimate(value, np.hypot(error, self._floors))

    def enough(self) -> int:
        """The first level that is long enough; past the last, if there is none."""
        # The time in which a cavity forgets its occupancy: memory may hide in the noise until then.
        point = self._point
        exchange_time = (point.net.gap * point.spacing) ** 2 / (2 * point.mean_field["Dt"])
        first = int(np.searchsorted(self.times, exchange_time / 2))
        return _choose_level(self.series, self.ladder.error, first, _FASTEST_DECAY[point.boundary])

    def at(self, level: int) -> tuple[Mean, Mean]:
        """The best estimate, and the one from the hops alone."""
        mean, count = mean_of_blocks(self.series[level]), mean_of_blocks(self._counted[level])
        is_few = len(self.series[level]) < _FEW_BLOCKS
        if is_few:
            # Windows longer than the memory are independent, and so few could not show otherwise.
            # Their scatter can be low by chance, but a longer window is never the less noisy one.
            mean = mean._replace(error=float(self.ladder.error[: level + 1].max()))
        if floor := self._floors[level]:
            # Where J hardly ever varies, its blocks can show no convergence. The hops can.
            converged = count.converged if mean.error < 2 * floor else mean.converged
            agree = abs(count.value - mean.value) <= _CONTRADICTION * count.error
            error = math.hypot(mean.error / (1 if is_few else EXCESS), floor)
            mean = Mean(mean.value, error, converged and agree)
        return mean, count

    def _mixed(self, measurement: Measurement, free: float) -> tuple[list[np.ndarray], np.ndarray]:
        """The best mix of both estimates at each level, and the error that no block shows."""
        blocks, times = measurement.blocks, self.times
        squares, windows = blocks["current_squares"], blocks["windows"]
        # The two probes of a sample differ by chance, which adds (J₁ − J₂)² to each of its windows.
        # And evenly spaced ticks, unlike Poisson ones, leave out J² for the length of a tick.
        ticks = np.sum(measurement.constants["tick_rates"]) * times[0]
        excess = blocks["probe_squares"] * (2 - (2 / ticks if ticks else 0))
        excess = (excess - squares[:, 0]) / windows[:, 0] / times[0]
        mixed, floors = [], []
        for level, (first, probed) in enumerate(
            zip(self._counted, _slopes(squares, windows, times), strict=True)
        ):
            ends = np.flatnonzero(windows[:, level + 1]) + 1
            joined = np.diff(excess.cumsum()[ends - 1], prepend=0) / np.diff(ends, prepend=0)
            second, noise = free - (probed - joined), first.var() / len(first)
            gaussian = self._quiet[level + 1] ** 2 * noise
            total = noise + max(second.var() / len(first), gaussian) + self._missed**2
            share = noise / total if noise else 0.0
            mixed.append(first + share * (second - first))
            floors.append(share * self._missed)
        return mixed, np.array(floors)


def _slopes(squares: np.ndarray, windows: np.ndarray, times: np.ndarray) -> list[np.ndarray]:
    """Blocks are joined until each holds a window of the next level. Levels with too few are left
    out."""
    squares, windows = squares.astype(float), windows.astype(float)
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


def _choose_level(slopes: list[np.ndarray], errors: np.ndarray, first: int, fastest: float) -> int:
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
        decay = np.clip(fall / falls[last - 1], fastest, _SLOWEST_DECAY)
    for level in range(last + 2, len(slopes)):
        bias = fall * decay ** (level - last) / (1 - decay)
        if bias <= _TOLERATED_BIAS * noise[last] * math.sqrt(2) ** (level - last - 1):
            return level
    return len(slopes)
