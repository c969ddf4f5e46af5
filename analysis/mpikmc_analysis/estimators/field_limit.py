"""One element of the Onsager matrix: a current over its field, extrapolated to no field.

Each field e gives D(e) = D + a e² + b e⁴ + ..., and three or more give D by a parabola in e². What
bias may be left is part of the error: that of the higher terms, of a term in |e| on a long chain,
and of the current's settling after each change of field. Where the lattice rectifies, D(e) is the
mean of the fields e and −e, which has no odd terms.
"""

import math
from typing import NamedTuple

import numpy as np

from ..files.records import Measurement, PointRecord
from ..statistics.blocks import (
    TOLERATED_BIAS,
    UNKNOWN,
    Estimate,
    Mean,
    agree,
    mean_of_blocks,
    mean_of_repeats,
)
from ..statistics.groups import beyond_blocks, changes, resampled
from . import slow_errors
from .outcome import Outcome

LINEAR_DOUBT = 0.05  # the least bias, as a share of the step from the weakest field to none
_NOTABLE_BIAS = 0.5  # standard errors; more must be under a fifth of the precision to stop a run
_SKIPS = (2, 4, 8)  # the blocks after each change of field that may be left out
_LEAST_BLOCKS = 6  # of one field
_MOST_HALVINGS = 3


class _Fit(NamedTuple):
    """The limit from some of the fields, the strongest first."""

    fields: np.ndarray
    limit: Estimate
    terms: np.ndarray  # of 1, e² and e⁴
    bias: float
    sure_bias: float  # what is left of it if its own noise is taken off


class Response(NamedTuple):
    """The flow over the field, as the field vanishes."""

    outcome: Outcome  # with its `onsager`
    noises: np.ndarray  # [block]: what is random in it


def response(
    point: PointRecord, measurement: Measurement, mean_field: float, own: bool = True
) -> Response:
    """`own` says that the field pushes the particles that flow, and not another species."""
    series = _Series(point, measurement, mean_field, own)
    found = series.settled()
    if found is None:
        return Response(Outcome({"onsager": UNKNOWN}), series.noises())
    by_field, fit, shift, measured = found
    (value, noise), ratio = fit.limit, fit.limit.value / mean_field if own else 1.0
    slow = slow_errors.or_predicted(measured, point, measurement, value, ratio)
    noise = math.hypot(noise, slow)
    limit = Estimate(value, math.hypot(noise, fit.bias, shift))
    values, errors, _ = np.array(list(by_field.values())).T
    quantities = {
        "onsager": limit,
        "strength": float(fit.fields[0]),
        "field_bias": fit.bias / abs(value) if value else None,
        "fields": np.array(list(by_field)),
        "onsager_by_field": Estimate(values, errors),
        "fit": fit.terms,
        "note": None,
    }
    is_settled = shift <= _NOTABLE_BIAS * noise
    converged = value > 0 and is_settled and series.is_trusted(by_field, fit.fields)
    cautious = max(limit.error, 5 * fit.bias * (fit.bias > _NOTABLE_BIAS * noise))
    error = Estimate(value, cautious).relative_error
    halvings = _halvings(series.fits(by_field)[-1], noise)
    outcome = Outcome(quantities, converged, error, halvings=halvings)
    return Response(slow_errors.judged(point, measurement, outcome, value, slow), series.noises())


class _Series:
    """Both estimates in each block, and their best mix."""

    def __init__(
        self, point: PointRecord, measurement: Measurement, mean_field: float, own: bool
    ) -> None:
        blocks, constants = measurement.blocks, measurement.constants
        self._free = mean_field * point.flaws.conduction if own else 0.0
        self._length, self._cavities = point.net.spans[int(constants["axis"])], point.cavities
        axis, (fields, squares) = int(constants["axis"]), blocks["fields"].T / blocks["samples"]
        # Old blocks have merged across a change of field.
        is_pure = squares < fields**2 * (1 + 1e-9)
        fields = np.where(is_pure | (fields > 0), fields, np.sqrt(squares))
        halvings = np.rint(np.log2(constants["strength"] / abs(fields)))
        self.fields = is_pure * np.sign(fields) * constants["strength"] * 2.0**-halvings
        self.signs = (1, -1) if constants["both_ways"] else (1,)
        if constants["both_ways"]:  # the flow of a merged block says nothing of D
            fields = np.where(is_pure, fields, np.inf)
        steps = np.arange(len(fields))
        starts = np.where((np.diff(self.fields, prepend=-1) != 0) | blocks["fresh"], steps, 0)
        self.ages = np.where(is_pure, steps - np.maximum.accumulate(starts), -1)

        time = measurement.block_time * measurement.replicas
        scale = constants["gauge"] * point.spacing**2 / (2 * fields * point.cavities * time)
        counts = resampled(measurement, "flow") * scale[:, None]
        count, self.changes = counts[:, 0].copy(), changes(counts)
        if "ticks" in blocks:  # all tiles share the chance number of ticks along the axis
            ticks = blocks["ticks"] / (constants["tick_rates"] @ constants["tick_weights"] * time)
            count -= (ticks - 1) * count[is_pure].mean() if is_pure.any() else 0
        self.count, self.mixed, self.gap, self.share, self.floor = count, count, 0 * count, 0.0, 0.0
        if "expected_flow" not in blocks:
            return
        currents = resampled(measurement, "expected_flow") * scale[:, None]
        self.gap = count - (current := currents[:, 0])

        # The noise of both goes as 1 / field. The current may also be off by what it has missed.
        missed = slow_errors.from_rare_states(point, measurement, axis, 1) * mean_field
        weakest = abs(fields).min()
        missed += constants["current_rounding"] / weakest * mean_field
        noises = [float((self.noises(each) ** 2).mean()) for each in (count, current)]
        total = sum(noises) + (missed * weakest) ** 2 * len(fields)
        self.share = noises[0] / total if total else 0.0
        self.mixed, self.floor = count - self.share * self.gap, self.share * missed
        self.changes += self.share * (changes(currents) - self.changes)

    def noises(self, series: np.ndarray | None = None) -> np.ndarray:
        """Field × series, about the mean of each field; by default of the mix."""
        scaled = (self.mixed if series is None else series) * self.fields
        _, which, counts = np.unique(self.fields, return_inverse=True, return_counts=True)
        return scaled - (np.bincount(which, scaled) / counts)[which]

    def _blocks(self, field: float, skip: int) -> np.ndarray:
        return (self.fields == field) & (self.ages >= skip)

    def _in_field(self, series: np.ndarray, field: float, skip: int) -> Estimate:
        """The mean of series[block, ...] in that field, with the error of independent blocks."""
        each = [mean_of_repeats(series[self._blocks(sign * field, skip)]) for sign in self.signs]
        values, errors = np.swapaxes(each, 0, 1)
        return Estimate(values.mean(axis=0), np.linalg.norm(errors, axis=0) / len(each))

    def _means(self, skip: int) -> tuple[dict[float, Mean], float]:
        """In each field, and the factor by which correlation widens their errors. The field that
        has run longest shows that best."""
        fields = np.unique(self.fields)[::-1].tolist()
        series = {field: self.mixed[self._blocks(field, skip)] for field in fields}
        series = {field: each for field, each in series.items() if len(each) >= _LEAST_BLOCKS}
        if not series:
            return {}, 1.0
        longest = max(series.values(), key=len)
        judged, plain = mean_of_blocks(longest), mean_of_repeats(longest).error
        factor, found = judged.error / plain if plain else 1.0, {}
        for field in fields:
            if field > 0 and all(sign * field in series for sign in self.signs):
                value, error = map(float, self._in_field(self.mixed, field, skip))
                found[field] = Mean(value, math.hypot(factor * error, self.floor), judged.converged)
        return found, factor

    def fits(self, by_field: dict[float, Mean]) -> list[_Fit]:
        """With all fields, then without the strongest, and so on down to three."""
        fields, (values, errors, _) = np.array(list(by_field)), np.array(list(by_field.values())).T
        # A field wipes out the memory of waves longer than 1/e hops, if the ring holds any. On a
        # chain those carry about the share e of what D loses on mean field, which no parabola sees.
        loss = values[0] * max(1 - values[0] / self._free, 0) if self._free else 0.0
        turns = fields * self._length
        kinks = loss * turns * np.minimum(turns / (2 * np.pi), 1) / self._cavities
        return [_fit(fields[i:], values[i:], errors[i:], kinks[i:]) for i in range(len(fields) - 2)]

    def settled(self) -> tuple[dict[float, Mean], _Fit, float, float | None] | None:
        """D in each field, its limit, how far that moves if half as many blocks are skipped, and
        the part of its error that only groups show."""
        found = None
        for skip in _SKIPS:
            by_field, factor = self._means(skip)
            if len(by_field) < 3 or not all(mean.error > 0 for mean in by_field.values()):
                break
            fit = _best_fit(self.fits(by_field))
            errors = np.array([by_field[field].error for field in fit.fields])
            weights = _weights(fit.fields, errors, 2)[0]
            sooner = [self._in_field(self.mixed, field, skip // 2).value for field in fit.fields]
            shift = float(abs(weights @ sooner - fit.limit.value))
            each = [self._in_field(self.changes, field, skip) for field in fit.fields]
            values, errors = np.swapaxes(each, 0, 1)
            change = Estimate(weights @ values, factor * np.sqrt(weights**2 @ errors**2))
            found = by_field, fit, shift, beyond_blocks(change)
            if shift <= _NOTABLE_BIAS * fit.limit.error:
                break
        return found

    def is_trusted(self, by_field: dict[float, Mean], fields: np.ndarray) -> bool:
        """Judged in the field that has run longest."""
        field = max(fields.tolist(), key=lambda field: np.count_nonzero(self.fields == field))
        blocks = self._blocks(field, _SKIPS[0])
        gap = mean_of_blocks(self.gap[blocks])
        apart = max(abs(gap.value) - self.floor, 0)
        is_sure = self.share < 0.01 or agree(apart, gap.error, int(blocks.sum()))
        if by_field[field].error < 2 * self.floor:  # then the current hardly ever varies
            return is_sure and mean_of_blocks(self.count[blocks]).converged
        return is_sure and by_field[field].converged


def _weights(fields: np.ndarray, errors: np.ndarray, degree: int) -> np.ndarray:
    """[power, field]: how the terms of a weighted polynomial in field² follow from the values."""
    design = np.vander((fields / fields[-1]) ** 2, degree + 1, increasing=True)
    design /= (errors / errors.min())[:, None]
    norms = np.linalg.norm(design, axis=0)
    solver = np.linalg.pinv(design / norms) / norms[:, None] * errors.min() / errors
    return solver / fields[-1] ** (2 * np.arange(degree + 1))[:, None]


def _fit(fields: np.ndarray, values: np.ndarray, errors: np.ndarray, kinks: np.ndarray) -> _Fit:
    """The bias is what the bend of the parabola adds to a line through the weaker fields, or what
    the `kinks` in the values would do to it."""

    def combined(weights: np.ndarray) -> Estimate:
        return Estimate(float(weights @ values), float(np.linalg.norm(weights * errors)))

    parabola, line = _weights(fields, errors, 2), _weights(fields[1:], errors[1:], 1)
    terms, bend = parabola @ values, combined(parabola[0] - np.append(0, line[0]))
    strong = combined(np.pad(_weights(fields[:2], errors[:2], 1)[1], (0, len(fields) - 2)))
    weak = combined(np.append(0, line[1]))
    # A curve that levels off has more left than the parabola shows: by the ratio of its slopes.
    levelling = (abs(weak.value) - 2 * weak.error) / (abs(strong.value) + strong.error)
    factor = max(levelling - 1, 1)
    least = max(LINEAR_DOUBT * abs(terms[1]) * fields[2] ** 2, abs(parabola[0] @ kinks))
    sure = max((abs(bend.value) - 2 * bend.error) * factor, least)
    return _Fit(fields, combined(parabola[0]), terms, max(abs(bend.value) * factor, least), sure)


def _best_fit(fits: list[_Fit]) -> _Fit:
    """The first whose bias is small beside its noise, or else the one with the least error."""
    small = (fit for fit in fits if fit.sure_bias <= TOLERATED_BIAS * fit.limit.error)
    return next(small, min(fits, key=lambda fit: math.hypot(fit.limit.error, 5 * fit.bias)))


def _halvings(fit: _Fit, noise: float) -> int:
    """How much weaker the three weakest fields must be for a run that is twice as long."""
    excess = fit.sure_bias / (TOLERATED_BIAS * max(noise, fit.limit.error) / math.sqrt(2))
    # Each halving leaves a quarter of the bias at most, and about triples the noise.
    return min(math.ceil(math.log(excess, 12)), _MOST_HALVINGS) if excess > 1 else 0
