"""The fraction of a step against time, read as an experimenter would.

Repetitions have separate clocks, so they are independent. Each error is that of the linearised
result over the repetitions, which allows for the correlation along a curve.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..files.records import Measurement, PointRecord
from ..statistics.blocks import MIN_FOR_ERROR, UNKNOWN, Estimate, mean_of_repeats
from . import fits, percolation
from .outcome import Outcome, with_notes
from .species import side_by_side

_LINEAR = 0.25  # the largest relative error that is trusted, since errors are linearised
_NEARLY_ALL = 0.9  # of the step; a curve that ends sooner gets a note
_NOTICEABLE = 1e-3  # a share of the cavities that cannot be reached, against rounding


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


def read(point: PointRecord, curve: Curve) -> dict[str, Any]:
    """Of one species."""
    found: dict[str, Any] = dict.fromkeys(("half_time", *fits.KEYS), UNKNOWN)
    fraction, notes = mean_of_repeats(curve.fractions), []
    reach = curve.reach
    if reach > 0 and fraction.value.max() > 0:
        # Where a sample had to stand in for the lattice, only the curve knows where it ends.
        is_open = not point.flaws.is_exact and reach < 1 - _NOTICEABLE
        reach = float(fraction.value[-1]) if is_open else reach
        found |= fits.fitted(point, curve.times, curve.fractions / reach)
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
