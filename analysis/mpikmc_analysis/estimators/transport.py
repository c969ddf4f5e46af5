"""Dt from the flow down a gradient of the loading."""

from ..records import Measurement, Point
from . import flux
from .outcome import Outcome


def evaluate(point: Point, measurement: Measurement) -> Outcome:
    best, count = flux.diffusivity(point, measurement)
    quantities = {
        "Dt": best.estimate,
        "Dms": best.estimate.scaled(1 / point.gamma),
        "Dt_count": count,
        "delta": float(measurement.constants["delta"]),
        **flux.profile(measurement),
    }
    return Outcome(quantities, best.converged, best.estimate.relative_error)
