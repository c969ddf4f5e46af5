"""From the block series of a measurement to its results: one module a measure, and statistics."""

from importlib import import_module

from ..errors import AnalysisError
from ..files.records import Measurement, PointRecord
from ..statistics.blocks import Estimate
from . import exchange, onsager, percolation, retention, slow_errors, transport, uptake
from .field_limit import LINEAR_DOUBT, TOLERATED_BIAS
from .outcome import Outcome
from .relaxation import cavity_time
from .transport import delta_bias

__all__ = [
    "LINEAR_DOUBT",
    "MEASURES",
    "TOLERATED_BIAS",
    "Estimate",
    "Outcome",
    "cavity_time",
    "delta_bias",
    "evaluate",
    "exchange",
    "onsager",
    "percolation",
    "retention",
    "slow_errors",
    "transport",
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
    outcome = import_module(f".{measurement.name}", __name__).evaluate(point, measurement)
    return percolation.judged(point, measurement, outcome)
