"""Dt from the flow down a gradient of the loading."""

import math

import numpy as np

from ..files.records import Measurement, PointRecord
from ..statistics.blocks import Estimate
from . import flux
from .meanfield import states
from .outcome import Outcome


def evaluate(point: PointRecord, measurement: Measurement) -> Outcome:
    best, count = flux.diffusivity(point, measurement)
    constants, delta = measurement.constants, float(measurement.constants["delta"])
    dt, error, more = best.estimate, best.estimate.relative_error, {}
    if "delta_shift" in constants:  # the program chose δ, and owes the user its limit
        doubt, more = constants["delta_doubt"], {"Dt_at_delta": dt}
        dt, count = (
            Estimate(e.value, math.hypot(e.error, doubt * e.value)).scaled(
                1 / (1 + constants["delta_shift"])
            )
            for e in (dt, count)
        )
        # No length of run lowers the doubt, so a precision that it rules out is not waited for.
        error = dt.relative_error if doubt < (measurement.precision or 1) / 2 else error
    quantities = {
        "Dt": dt,
        "Dms": dt.scaled(1 / point.gamma),
        "Dt_count": count,
        **more,
        "delta": delta,
        "delta_bias": delta_bias(point, delta),
        **flux.profile(measurement),
    }
    return Outcome(quantities, best.converged, error)


def delta_bias(point: PointRecord, delta: float) -> float:
    """The share by which a finite δ raises Dt on a long lattice, in mean field: δ² Dt″ / (6 Dt)."""
    step = 0.02 / max(1, np.sqrt(point.variance))
    loading, variance, current = states(point, point.mu + step * np.arange(-1, 2))
    dt = current / variance
    curvature = 2 * np.diff(np.diff(dt) / np.diff(loading))[0] / (loading[2] - loading[0])
    return float(delta**2 * curvature / (6 * dt[1]))
