"""The uptake curve, the profiles in time, and the diffusivity that an experimenter would fit."""

import math

import numpy as np

from ..files.records import Measurement, Point
from .outcome import Outcome
from .statistics import MIN_BLOCKS, UNKNOWN, Estimate, mean_of_repeats

_NEARLY_ALL = 0.9  # of the step
_MAX_MODES = 2000  # on longer lattices the rest hold under 1e-4 of the uptake, and are quick


def evaluate(point: Point, measurement: Measurement) -> Outcome:
    constants, replicas = measurement.constants, measurement.replicas
    times, start = np.asarray(constants["times"]), float(constants["from"])
    loadings = measurement.blocks["loadings"] / (replicas * point.cavities)
    cavities = replicas * np.asarray(constants["profile_cavities"])
    apparent, note = UNKNOWN, None
    if point.loading != start:
        fractions = (loadings - start) / (point.loading - start)
        apparent, last = _fit(point, times, fractions), mean_of_repeats(fractions[:, -1])
        if last.value + 3 * last.error < _NEARLY_ALL:
            note = (
                f"The curve ends at {100 * last.value:.0f} % of its step, so the apparent D is "
                "that of its start. For the rest, start a new output with a longer run.time."
            )
    quantities = {
        "D_apparent": apparent,
        "from": start,
        "note": note,
        "times": times,
        "loadings": mean_of_repeats(loadings),
        "x": np.asarray(constants["profile_x"]),
        "profiles": mean_of_repeats(measurement.blocks["profiles"] / cavities),
    }
    # The error of the fit is linearised, which needs a step that stands out of the noise.
    fitted = point.loading == start or apparent.relative_error < 0.25
    converged = measurement.length >= MIN_BLOCKS and measurement.hops > 0 and fitted
    return Outcome(quantities, converged, apparent.relative_error)


def sheet_modes(length: int) -> tuple[np.ndarray, np.ndarray]:
    """The modes in which the mean loading relaxes: their shares, and rates in D / spacing²."""
    angles = np.arange(1, min(length, 2 * _MAX_MODES) + 1, 2) * np.pi / (2 * (length + 1))
    return 2 / (np.tan(angles) ** 2 * length * (length + 1)), 4 * np.sin(angles) ** 2


def plane_sheet(length: int, reduced_times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The fractional uptake for a constant D at the times D t / spacing², and its slope in ln D.

    This is the plane sheet of thickness L + 1 spacings, solved on its L planes of cavities, so
    that a constant D is recovered at any L. For large L it is the textbook series.
    """
    weights, rates = sheet_modes(length)
    exponents = np.outer(reduced_times, rates)
    left = np.exp(-exponents)
    return 1 - left @ weights, (exponents * left) @ weights


def uptake_of(point: Point, spreads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The `plane_sheet` of a point's lattice, at those values of D t."""
    return plane_sheet(point.net.planes, spreads / (point.net.gap * point.spacing) ** 2)


def _fit(point: Point, times: np.ndarray, fractions: np.ndarray) -> Estimate:
    """Plain least squares on the mean of fractions[repeat, time], by Gauss-Newton steps in ln D."""
    mean = fractions.mean(axis=0)
    value = point.mean_field["Dt"]
    for _ in range(200):
        curve, slope = uptake_of(point, times * value)
        if not slope @ slope > 1e-12:
            break
        influence = slope / (slope @ slope)
        step = (mean - curve) @ influence
        if abs(step) < 1e-9:
            # Taken repeat by repeat, the error allows for the correlation along each curve.
            return Estimate(value, value * float(mean_of_repeats(fractions @ influence).error))
        value *= math.exp(np.clip(step, -0.5, 0.5))
    return UNKNOWN
