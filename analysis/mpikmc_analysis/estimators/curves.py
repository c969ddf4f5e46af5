"""The fraction of a step against time, read as an experimenter would.

Repetitions have separate clocks, so they are independent. Each error is that of the linearised
result over the repetitions, which allows for the correlation along a curve.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .. import bodies
from ..files.records import Measurement, PointRecord
from ..statistics.blocks import MIN_FOR_ERROR, UNKNOWN, Estimate, mean_of_repeats
from . import percolation
from .outcome import Outcome, with_notes
from .species import side_by_side

FITTED = ("D_apparent", "D_with_barrier", "surface_resistance", "surface_permeability")
_LINEAR = 0.25  # the largest relative error that is trusted, since errors are linearised
_NEARLY_ALL = 0.9  # of the step
_NOTICEABLE = 1e-3  # a share that cannot be reached
_STEP = 1e-4  # for derivatives
# How far the fit with a barrier misreads noiseless curves; see `_misfit`.
_STAIRS, _UNEVEN = 0.25, 0.1


class Curve(NamedTuple):
    """Of one species. `reach` is the fraction at which it must end."""

    times: np.ndarray
    fractions: np.ndarray  # [repetition, time]
    reach: float

    @classmethod
    def of(
        cls, times: np.ndarray, loadings: np.ndarray, start: float, gas: float, end: float
    ) -> "Curve":
        """A species with no step has no curve, though others may move it."""
        step = math.nan if math.isclose(gas, start, rel_tol=2e-9) else gas - start
        return cls(times, (loadings - start) / step, round(float((end - start) / step), 12) + 0.0)


def model_curve(
    point: PointRecord, times: np.ndarray, d: float, resistance: float = 0.0
) -> np.ndarray:
    """Of the point's body. `resistance` is one over the permeability of its surface."""
    filling = _filling(point, resistance * d / (point.net.gap * point.spacing))
    return filling(times * d / point.spacing**2)


@lru_cache(8)
def _filling(point: PointRecord, resistance: float) -> Any:
    return bodies.filling(point.body, max(resistance, bodies.LEAST_RESISTANCE), point.net.gap)


def read(point: PointRecord, curve: Curve, guess: float) -> dict[str, Any]:
    """Of one species. `guess` is about its D."""
    found: dict[str, Any] = dict.fromkeys(("half_time", *FITTED), UNKNOWN)
    fraction, notes = mean_of_repeats(curve.fractions), []
    reach = curve.reach
    if reach > 0 and fraction.value.max() > 0:
        # Where a sample had to stand in for the lattice, only the curve knows where it ends.
        is_open = not point.flaws.is_exact and reach < 1 - _NOTICEABLE
        reach = float(fraction.value[-1]) if is_open else reach
        found |= _fits(point, curve._replace(fractions=curve.fractions / reach), guess)
        found["half_time"] = _half_time(curve.times, curve.fractions / reach)
        if point.body.name == "mask" and found["surface_permeability"].value > 0:
            notes.append(
                "The fit with a barrier takes the mask for a ball. If it has thick and thin parts, "
                "the D with a barrier may be too low by more than its error."
            )
        if fraction.value[-1] + 3 * np.nan_to_num(fraction.error[-1]) < _NEARLY_ALL * curve.reach:
            notes.append(
                f"The curve ends at {100 * fraction.value[-1]:.0f} % of its step, so the apparent "
                "D is that of its start. For the rest, start a new output with a longer run.time."
            )
    return found | {
        "body": point.body.name,
        "final_fraction": reach,
        "note": " ".join(notes) or None,
        "times": curve.times,
        "fraction": fraction,
    }


def beside(mean_field: float, found: dict[str, Any]) -> dict[str, Any]:
    """`mean_field` is the apparent D that mean field gives the flawless body."""
    ratio = found["D_apparent"].scaled(1 / mean_field)
    return found | {"D_mean_field": mean_field, "D_over_mean_field": ratio}


def gathered(point: PointRecord, each: list[dict[str, Any]]) -> dict[str, Any]:
    """The results of all species, with a word on the cavities that the gas cannot reach."""
    found = side_by_side(point, each)
    return with_notes(found, percolation.in_words(point), found["note"])


def outcome(
    point: PointRecord, measurement: Measurement, read: Callable[..., dict[str, Any]]
) -> Outcome:
    """`read` is that of `uptake` or `exchange`."""
    constants, blocks, replicas = measurement.constants, measurement.blocks, measurement.replicas
    times, ends = np.asarray(constants["times"]), constants.get("ends")
    if ends is None:
        start = constants.get("from", 0.0)
        end = start + constants["reach"] * (point.loading - start)
        ends = np.array([[start], [point.loading], [end]])
    loadings = blocks["loadings"].reshape(measurement.length, len(point.guests), len(times))
    found = read(point, times, loadings / (replicas * point.cavities), ends)
    cavities = replicas * np.asarray(constants["profile_cavities"], float)
    profiles = mean_of_repeats(blocks["profiles"] / np.where(cavities > 0, cavities, np.nan))
    found |= {"x": np.asarray(constants["profile_x"]), "profiles": profiles}
    error = _relative_error(found)
    is_sure = measurement.length >= MIN_FOR_ERROR and error < _LINEAR
    return Outcome(found | {"repetitions": measurement.length}, is_sure, error)


def _relative_error(found: dict[str, Any]) -> float:
    """The largest among the species that can fill: of its D, or of its half-time if it
    overshoots."""
    overshoots = np.isfinite(found.get("overshoot", UNKNOWN).value)
    values, errors = np.where(overshoots, found["half_time"], found["D_apparent"]).reshape(2, -1)
    fills = np.nan_to_num(np.atleast_1d(found["final_fraction"])) != 0
    return Estimate(values[fills], errors[fills]).relative_error if fills.any() else 0.0


def _half_time(times: np.ndarray, fractions: np.ndarray) -> Estimate:
    """From a parabola in √t through the points nearest to a half."""
    mean, roots = fractions.mean(axis=0), np.sqrt(times)
    if mean.max() < 0.5:
        return UNKNOWN
    after = int(np.argmax(mean >= 0.5))
    near = slice(max(after - 2, 0), max(after + 2, 3))
    weights = np.linalg.pinv(np.vander(roots[near] / roots[after], 3))
    parabola = weights @ mean[near]
    crossings = np.roots(parabola - [0, 0, 0.5])
    root = crossings[abs(crossings - 1).argmin()] if len(crossings) else math.nan
    slope = np.polyval(np.polyder(parabola), root.real)
    if root.imag or not (root.real > 0 and slope > 0):
        return UNKNOWN
    root = root.real
    noise = mean_of_repeats(fractions[:, near] @ (root ** np.arange(3)[::-1] @ weights)).error
    time = float(root**2 * times[after])
    return Estimate(time, float(2 * time * noise / (slope * root)))


def _fits(point: PointRecord, curve: Curve, guess: float) -> dict[str, Estimate]:
    """Plain least squares: for D alone, and for D and a barrier."""
    times, mean = curve.times, curve.fractions.mean(axis=0)
    d, influence = constant_d(lambda d: model_curve(point, times, d), mean, guess)
    if not math.isfinite(d):
        return {}
    found = {
        "D_apparent": Estimate(d, d * float(mean_of_repeats(curve.fractions @ influence).error))
    }
    return found | _with_barrier(point, curve, d)


def constant_d(curve_for: Any, mean: np.ndarray, d: float) -> tuple[float, np.ndarray]:
    """By Gauss-Newton steps from a guess: D, and how ln D follows each point of the curve."""
    for _ in range(300):
        slope = (curve_for(d * (1 + _STEP)) - curve_for(d / (1 + _STEP))) / (2 * math.log1p(_STEP))
        residuals = mean - curve_for(d)
        if slope @ slope > 1e-12:
            step = residuals @ slope / (slope @ slope)
        else:  # the guess is far off
            step = math.copysign(1, residuals.sum())
        if abs(step) < 1e-11:
            return d, slope / (slope @ slope)
        d *= math.exp(np.clip(step, -0.5, 0.5))
    return math.nan, 0 * mean


def _with_barrier(point: PointRecord, curve: Curve, apparent: float) -> dict[str, Estimate]:
    """The unknowns are the shares of the apparent filling time that the bulk and the surface take,
    about. Both stay finite where either takes all."""
    from scipy.optimize import least_squares  # slow to import

    dimension, radius = bodies.like_ball(point.body)
    unit = radius * point.spacing / (dimension + 2) / apparent
    mean, least = curve.fractions.mean(axis=0), 1e-4

    def residuals(shares: np.ndarray) -> np.ndarray:
        return model_curve(point, curve.times, apparent / shares[0], shares[1] * unit) - mean

    fit = least_squares(
        residuals, [0.9, 0.1], bounds=([least, -1], np.inf), diff_step=None, gtol=1e-12, max_nfev=40
    )
    steps = np.diag([_STEP * fit.x[0], _STEP])
    slopes = np.array([(residuals(fit.x + step) - fit.fun) / step.sum() for step in steps]).T
    gap = point.net.gap * point.spacing
    is_too_quick = fit.x[1] * unit * apparent / fit.x[0] < 0.99 * bodies.LEAST_RESISTANCE * gap
    if is_too_quick or point.cavities == 1 or not np.linalg.cond(slopes) < 1e4:
        return {}
    errors = mean_of_repeats(curve.fractions @ np.linalg.pinv(slopes).T).error
    errors = np.hypot(errors, _misfit(point, *fit.x))
    found = {"surface_resistance": Estimate(fit.x[1] * unit, errors[1] * unit)}
    for key, share, error, scale in zip(
        ("D_with_barrier", "surface_permeability"), fit.x, errors, (apparent, 1 / unit), strict=True
    ):
        if share > 100 * least and not share < 3 * error:
            found[key] = Estimate(scale / share, scale * error / share**2)
    return found


def _misfit(point: PointRecord, bulk: float, surface: float) -> tuple[float, float]:
    """The doubt about those two shares that comes of taking a round crystal for a smooth ball.

    Its face has steps, which pass for a weak barrier. And behind a barrier its thin parts fill
    before its thick ones, which passes for slow diffusion.
    """
    if not point.body.dimension:
        return 0.0, 0.0
    (dimension, radius), net = bodies.like_ball(point.body), point.net
    stairs = _STAIRS * (dimension + 2) * (net.gap / radius) ** 1.5
    axes = [a for a in range(point.body.name == "cylinder", len(point.shape)) if net.along[a] > 0]
    lengths = [point.shape[a] * np.linalg.norm(net.cell[a]) / math.sqrt(net.along[a]) for a in axes]
    uneven = _UNEVEN * math.log(max(lengths, default=1) / min(lengths, default=1)) ** 2
    return math.hypot(stairs * bulk, uneven * surface), stairs * bulk


def pictures(measurement: Measurement) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times of the pictures of a crystal, and for each [x, y] the (labelled) loading in a cut,
    and summed along z. NaN marks the gas."""
    constants, sums = measurement.constants, measurement.blocks["pictures"].sum(axis=0)
    samples = constants["pictured"][constants["pictured"] < len(constants["times"])]
    cut, column = sums[1 : len(samples) + 1].swapaxes(0, 1)
    copies, in_bin = measurement.length * measurement.replicas, constants["picture_cells"]
    with np.errstate(invalid="ignore"):
        summed = np.where(sums[0, 1] > 0, column / (copies * in_bin), np.nan)
        return constants["times"][samples], cut / sums[0, 0], summed
