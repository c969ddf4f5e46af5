"""From the block series of a measurement to its results: one module a measure, and statistics."""

from importlib import import_module

from ..errors import AnalysisError
from ..files.records import Measurement, PointRecord
from ..statistics.blocks import Estimate
from . import exchange, mixed, percolation, retention, slow_errors, uptake
from .drift import LINEAR_DOUBT, TOLERATED_BIAS, along
from .outcome import Outcome
from .relaxation import cavity_time
from .transport import delta_bias

__all__ = [
    "LINEAR_DOUBT",
    "MEASURES",
    "TOLERATED_BIAS",
    "Estimate",
    "Outcome",
    "along",
    "cavity_time",
    "delta_bias",
    "evaluate",
    "exchange",
    "mixed",
    "percolation",
    "retention",
    "slow_errors",
    "uptake",
]

MEASURES = ("self", "transport", "collective", "drift", "tracer", "uptake", "exchange", "occupancy")


def evaluate(point: PointRecord, measurement: Measurement) -> Outcome:
    """The results of a measurement, however few its blocks."""
    if measurement.name not in MEASURES:
        raise AnalysisError(
            f"this version does not know the measure {measurement.name!r}; upgrade mpikmc"
        )
    if not measurement.length:
        return Outcome({})
    if point.mixture:
        return mixed.evaluate(point, measurement, evaluate)
    if measurement.name == "drift" and "guests" in measurement.constants:
        outcome = mixed.labelled_drift(point, measurement)
    else:
        outcome = import_module(f".{measurement.name}", __name__).evaluate(point, measurement)
    return percolation.judged(point, measurement, retention.widened(point, measurement, outcome))
