"""Ds from the flow of labelled particles."""

from ..records import Measurement, Point
from . import flux
from .outcome import Outcome


def evaluate(point: Point, measurement: Measurement) -> Outcome:
    best, count = flux.diffusivity(point, measurement)
    quantities = {"Ds": best.estimate, "Ds_count": count, **flux.profile(measurement)}
    return Outcome(quantities, best.converged, best.estimate.relative_error)
