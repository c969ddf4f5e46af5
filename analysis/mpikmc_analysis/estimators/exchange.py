"""The labelled share of the particles, after the gas has been replaced by a labelled one."""

from typing import Any

import numpy as np

from ..files.records import Measurement, PointRecord
from . import curves
from .outcome import Outcome


def evaluate(point: PointRecord, measurement: Measurement) -> Outcome:
    constants = measurement.constants
    labelled = measurement.blocks["loadings"] / (measurement.replicas * point.cavities)
    return curves.outcome(
        measurement, read(point, constants["times"], labelled, constants["reach"])
    )


def read(
    point: PointRecord, times: np.ndarray, labelled: np.ndarray, reach: float
) -> dict[str, Any]:
    """`labelled` is their loading [repetition, time]."""
    ds = point.mean_field["Ds"]
    return curves.read(point, curves.Curve(times, labelled / point.loading, reach, ds), ds)
