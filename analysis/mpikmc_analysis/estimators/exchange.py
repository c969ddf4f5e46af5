"""The labelled share of the particles, after the gas has been replaced by a labelled one."""

from typing import Any

import numpy as np

from ..files.records import Measurement, PointRecord
from . import curves
from .outcome import Outcome


def evaluate(point: PointRecord, measurement: Measurement) -> Outcome:
    return curves.outcome(point, measurement, read)


def read(
    point: PointRecord, times: np.ndarray, labelled: np.ndarray, ends: np.ndarray
) -> dict[str, Any]:
    """`labelled` is their loading [repetition, species, time], and `ends` are those of `uptake`.

    The lattice stays in equilibrium, so the labels of each species spread with a constant Ds,
    whatever the others do.
    """
    each = []
    for a, guest in enumerate(point.guests):
        curve, ds = curves.Curve.of(times, labelled[:, a], *ends[:, a]), guest.mean_field["Ds"]
        each.append(curves.beside(ds, curves.read(guest, curve)))
    return curves.gathered(point, each)
