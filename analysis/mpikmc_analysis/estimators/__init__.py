"""From the block series of a measurement to its results: one module a measure."""

from importlib import import_module

from ..errors import AnalysisError
from ..records import Measurement, Point
from .outcome import Outcome

__all__ = ["MEASURES", "Outcome", "evaluate"]

MEASURES = ("self", "transport", "collective", "drift", "tracer", "uptake", "occupancy")


def evaluate(point: Point, measurement: Measurement) -> Outcome:
    """The results of a measurement, however few its blocks."""
    if measurement.name not in MEASURES:
        raise AnalysisError(
            f"this version does not know the measure {measurement.name!r}; upgrade mpikmc"
        )
    if not measurement.length:
        return Outcome({})
    return import_module(f".{measurement.name}", __name__).evaluate(point, measurement)
