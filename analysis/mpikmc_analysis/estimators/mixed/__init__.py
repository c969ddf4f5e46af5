"""The results of a mixture. Each list runs over the species, and so does each axis of a matrix."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...files.records import Measurement, PointRecord
from .. import percolation
from ..outcome import Outcome
from . import filling, membrane, onsager, species
from .filling import curves
from .membrane import permeation
from .onsager import along, labelled_drift, matrices, mean_field
from .species import guests_of, part

__all__ = [
    "along",
    "curves",
    "evaluate",
    "guests_of",
    "labelled_drift",
    "matrices",
    "mean_field",
    "part",
    "permeation",
]

_OWN = {
    "collective": onsager.from_fluctuations,
    "drift": onsager.from_drift,
    "transport": membrane.evaluate,
    "uptake": filling.evaluate,
    "exchange": filling.evaluate,
}


def evaluate(
    point: PointRecord,
    measurement: Measurement,
    pure: Callable[[PointRecord, Measurement], Outcome],
) -> Outcome:
    """`pure` evaluates a measurement of one species."""
    if measurement.name == "occupancy":
        return species.occupancy(point, measurement, pure)
    if measurement.name not in _OWN:
        each = [pure(guest, part(measurement, a)) for a, guest in enumerate(guests_of(point))]
        return species.together(point, each)
    outcome = _OWN[measurement.name](point, measurement)
    if "times" in measurement.constants or not point.flaws.any:
        return outcome
    axis = int(measurement.constants.get("axis", 0))
    note = " ".join(
        filter(None, [percolation.in_words(point, axis), outcome.quantities.get("note")])
    )
    if not percolation.is_cut_off(point, axis):
        return replace(outcome, quantities=outcome.quantities | {"note": note or None})
    none = np.zeros((len(guests_of(point)),) * 2)
    if measurement.name == "transport":
        found = permeation(point, measurement.constants, none[0], none)
    else:
        found = matrices(point, none, np.multiply.outer(none, none), none[0] + 1)
    return Outcome(
        outcome.quantities | found | {"note": percolation.in_words(point, axis)}, True, 0.0
    )
