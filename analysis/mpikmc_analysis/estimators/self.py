"""Ds from the flow of labelled particles."""

from ..files import Measurement, PointRecord, by_species
from . import flux, slow_errors
from .outcome import Outcome
from .species import together


def evaluate(point: PointRecord, measurement: Measurement) -> Outcome:
    return together(point, [_of_species(*each) for each in by_species(point, measurement)])


def _of_species(point: PointRecord, measurement: Measurement) -> Outcome:
    best, count, slow, _ = flux.diffusivity(point, measurement, point.mean_field["Ds"])
    quantities = {"Ds": best.estimate, "Ds_count": count, **flux.profile(measurement), "note": None}
    outcome = Outcome(quantities, best.converged, best.estimate.relative_error)
    return slow_errors.judged(point, measurement, outcome, best.value, slow)
