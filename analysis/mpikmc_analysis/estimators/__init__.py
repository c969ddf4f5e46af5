"""From the block series of a measurement to its results: one module a measure, and statistics."""

from importlib import import_module

from ..errors import AnalysisError
from ..files.records import Measurement, PointRecord
from ..measures import MEASURES
from ..statistics.blocks import TOLERATED_BIAS, Estimate
from . import exchange, onsager, percolation, slow_errors, transport, uptake
from .field_limit import LINEAR_DOUBT
from .outcome import Outcome
from .relaxation import cavity_time, flip_time, is_frozen
from .transport import delta_bias

__all__ = [
    "LINEAR_DOUBT",
    "TOLERATED_BIAS",
    "Estimate",
    "Outcome",
    "cavity_time",
    "delta_bias",
    "evaluate",
    "exchange",
    "flip_time",
    "is_frozen",
    "onsager",
    "percolation",
    "slow_errors",
    "transport",
    "uptake",
]


def evaluate(point: PointRecord, measurement: Measurement) -> Outcome:
    """The results of a measurement, however few its blocks."""
    if measurement.name not in MEASURES:
        raise AnalysisError(
            f"this version does not know the measure {measurement.name!r}; upgrade mpikmc"
        )
    if not measurement.length:
        return Outcome({})
    estimator = import_module(f".{MEASURES[measurement.name].estimator}", __name__)
    return percolation.judged(point, measurement, estimator.evaluate(point, measurement))
