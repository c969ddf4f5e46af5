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
from functools import cached_property

import numpy as np

from ..files import Measurement, PointRecord, by_species, of_pair
from ..statistics.blocks import (
    MIN_BLOCKS,
    SIGNIFICANT,
    Estimate,
    Mean,
    agree,
    covariance_of,
    mean_of_blocks,
    mean_of_curves,
    mean_of_repeats,
)
from ..statistics.groups import beyond_blocks, changes, resampled
from ..statistics.plateau import Plateau, find_plateau, last_clear, what_is_left
from ..statistics.ratios import ratio_series
from . import onsager, slow_errors
from .outcome import Outcome
from .relaxation import SLOWEST_DECAY, flip_time, tail_decays

_FEW_BLOCKS = 64  # in fewer, correlation cannot be told from chance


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
    plateaus = [each.plateau() for each in diagonal]
    level, scale = max(each.level for each in plateaus), np.outer(roots, roots)
    best, counted, slow = zip(*(each.at(level) for each in slopes), strict=True)
    values, errors, sure = np.array(best).T.reshape(3, count, count)
    biases = [each.biases[level] for each in plateaus]
    errors = np.sqrt(errors**2 + np.outer(biases, biases))
    noises = np.array([each.series[level] - each.series[level].mean() for each in slopes])
    matrix = onsager.symmetric(values * scale, covariance_of(noises, (errors * scale).ravel()))
    own = []
    for a, (each, plateau) in enumerate(zip(species, plateaus, strict=True)):
        value, is_sure = values[a, a], plateau.reached and sure[a, a]
        one = Outcome({}, bool(is_sure and value > 0), Estimate(value, errors[a, a]).relative_error)
        own.append(slow_errors.judged(*each, one, value, slow[a * (count + 1)]))

    found = {"window": float(times[level]), "windows": times[:levels]}
    if point.mixture:
        ladders = np.array([each.ladder for each in slopes]).swapaxes(0, 1)
        ladders = ladders.reshape(2, count, count, -1) * scale[..., None]
        found["onsager_by_window"] = Estimate(*ladders)
    else:
        found["Dms_by_window"] = slopes[0].ladder.scaled(per_particle := scale.item() / held.item())
        own[0].quantities["Dt_count"] = counted[0].scaled(per_particle * point.gamma)
    outcome = onsager.outcome(point, own, *matrix, held)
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
        self._point, self._measurement, constants = point, measurement, measurement.constants
        self.times, self._is_pair = np.asarray(constants["window_times"]), pair is not None
        particles, self._missed = constants["bonds"] * constants["particles_per_cavity"], 0.0
        self._mean_field = 2 * particles * point.mean_field["Ds"] / point.spacing**2
        blocks = measurement.blocks
        if "current_squares" in blocks:
            # Few blocks give rough variances. Those of Gaussian windows go as their mean squares.
            self._quiet = blocks["current_squares"].sum(0) / blocks["squares"].sum(0).clip(1)
            rare = slow_errors.from_rare_states(point, measurement, 0, 2)
            self._missed = constants["free"] * (rare + constants["current_rounding"])
            if pair:
                self._quiet = np.sqrt(pair[0]._quiet * pair[1]._quiet)
                self._missed = math.sqrt(pair[0]._missed * pair[1]._missed)
        self.series, self._shares = list[np.ndarray](), list[float]()
        for level in range(np.count_nonzero((blocks["windows"][:, 1:] > 0).sum(0) >= MIN_BLOCKS)):
            first, second = self._estimates(blocks, level)
            self._shares.append(self._share_of_second(first, second, level))
            self.series.append(first + self._shares[-1] * (second - first))

    @cached_property
    def ladder(self) -> Estimate:
        value, error = np.array([mean_of_repeats(slope) for slope in self.series]).T
        return Estimate(value, np.hypot(error, np.multiply(self._shares, self._missed)))

    def plateau(self) -> Plateau:
        point, (values, errors), levels = self._point, self.ladder, np.arange(len(self.series))
        # The time in which a cavity forgets its occupancy: memory may hide in the noise until then.
        exchange_time = (point.net.gap * point.spacing) ** 2 / (2 * point.mean_field["Dt"])
        first = int(np.searchsorted(self.times, exchange_time / 2))
        # Neighbouring slopes share windows: their difference is about as noisy as the later one.
        falls = Estimate(values[:-1] - values[1:], errors[1:])
        is_ample = [len(slope) >= 2 * MIN_BLOCKS for slope in self.series[1:]]
        last = last_clear(Estimate(falls.value * is_ample, falls.error), first)
        if last >= levels[-1] or not values[last + 1] > 0:
            return Plateau(int(levels[-1]), False, 0.0 * levels)
        decays = self._decays(values[last + 1] / self._mean_field)
        least = falls.value[last] - SIGNIFICANT * falls.error[last]
        if last and least > max(decays[last - 1] * falls.value[last - 1], 0):
            decays[:] = SLOWEST_DECAY  # the memory outlasts what theory knows of
        biases = what_is_left(values, np.maximum(*falls), last, decays)
        expected = Estimate(values, errors[last + 1] * np.sqrt(2.0 ** (levels - last - 1)))
        found = find_plateau(expected, biases, last, values > 0, self._measurement.precision)
        # The slope can only fall, so short of the plateau the longest window is the least biased.
        return found if found.reached else found._replace(level=int(levels[-1]))

    def _decays(self, ratio: float) -> np.ndarray:
        """Of the memory, from each level to the next, if D is `ratio` times mean field. It lasts
        while a cavity fills or empties, and while waves of the density diffuse away."""
        point, net, times = self._point, self._point.net, self.times[: len(self.series)] * 2**0.5
        if point.flaws.any or point.lag:  # dead ends and other species hold waves for longer
            return np.full(len(times) - 1, SLOWEST_DECAY)
        rates, extents = ratio * point.mean_rate / point.variance * net.weights, net.spans
        if point.boundary != "periodic":  # what the ends do fades as on a chain, however wide
            rates, extents = rates[:1], 2 * extents[:1]
        flips = np.exp(-times[:-1] / flip_time(point)).clip(max=SLOWEST_DECAY)
        return np.maximum(tail_decays(rates, extents, times), flips)

    def at(self, level: int) -> tuple[Mean, Estimate, float]:
        """The best estimate, the one from the hops alone, and the error that the blocks miss."""
        point, measurement, share = self._point, self._measurement, self._shares[level]
        names = measurement.blocks.keys() & {"squares", "windows", "current_squares"}
        blocks = {name: resampled(measurement, name, slice(level + 2)) for name in names}
        if "current_squares" in names:
            blocks["probe_squares"] = resampled(measurement, "probe_squares")
        first, second = self._estimates(blocks, level)
        (value, error, converged), count = map(mean_of_blocks, (self.series[level], first[:, 0]))
        averaged = mean_of_repeats if len(first) < _FEW_BLOCKS else mean_of_curves
        if len(first) < _FEW_BLOCKS:
            # Windows longer than the memory are independent, and so few could not show otherwise.
            # Their scatter can be low by chance, but a longer window is never the less noisy one.
            error = float(self.ladder.error[: level + 1].max())
        if floor := share * self._missed:
            # Where J hardly ever varies, its blocks can show no convergence. The hops can.
            converged = count.converged if error < 2 * floor else converged
            converged &= agree(count.value - value, count.error, len(first))
        measured = beyond_blocks(averaged(changes(first + share * (second - first))))
        ratio = 1.0 if self._is_pair else value / self._mean_field
        slow = slow_errors.or_predicted(measured, point, measurement, value, ratio)
        counted = Estimate(count.value, math.hypot(count.error, slow))
        return Mean(value, math.hypot(error, floor, slow), converged), counted, slow

    def _estimates(self, blocks: dict[str, np.ndarray], level: int) -> tuple[np.ndarray, ...]:
        """The series of a slope from the hops and from J, resampled if the blocks are. Those are
        joined until each holds a window of the next level."""
        ends = np.flatnonzero(self._measurement.blocks["windows"][:, level + 1]) + 1
        constants, times, starts = self._measurement.constants, self.times, np.append(0, ends[:-1])

        def joined(series: np.ndarray) -> np.ndarray:
            return np.add.reduceat(series[: ends[-1]].astype(float), starts)

        def slope(name: str) -> np.ndarray:
            sums, counts = (joined(blocks[x][..., level : level + 2]) for x in (name, "windows"))
            return np.diff(ratio_series(sums, counts))[..., 0] / (times[level + 1] - times[level])

        if "current_squares" not in blocks:
            return (slope("squares"),) * 2
        # The two probes of a sample differ by chance, which adds (J₁ − J₂)² to each of its windows.
        # And evenly spaced ticks, unlike Poisson ones, leave out J² for the length of a tick.
        ticks = np.sum(constants["tick_rates"]) * times[0]
        excess = blocks["probe_squares"] * (2 - (2 / ticks if ticks else 0))
        excess = (excess - blocks["current_squares"][..., 0]) / blocks["windows"][..., 0] / times[0]
        probed = slope("current_squares") - (joined(excess).T / (ends - starts)).T
        return slope("squares"), (0.0 if self._is_pair else constants["free"]) - probed

    def _share_of_second(self, first: np.ndarray, second: np.ndarray, level: int) -> float:
        """In the least noisy mix."""
        if not (self._missed and (noise := first.var() / len(first))):
            return 0.0
        gaussian = self._quiet[level + 1] ** 2 * noise
        return float(noise / (noise + max(second.var() / len(first), gaussian) + self._missed**2))
