"""What the separate parts of a periodic lattice add to the errors, since no run can show it."""

import math
from dataclasses import replace

import numpy as np

from ..files.records import Measurement
from .outcome import Outcome
from .statistics import Estimate

_WIDENED = ("Ds", "Ds_axes", "correlation_factor", "Dt", "Dms", "Dt_count")
_NOTE = (
    "Each separate part of the lattice keeps the particles that it started with, which sets the "
    "error. More run.replicas or a larger lattice would lower it."
)


def with_scatter(outcome: Outcome, measurement: Measurement) -> Outcome:
    share = measurement.constants.get("scatter", 0) / math.sqrt(measurement.replicas)
    if not share:
        return outcome
    quantities = dict(outcome.quantities)
    for key in _WIDENED:
        if isinstance(found := quantities.get(key), Estimate):
            quantities[key] = Estimate(found.value, np.hypot(found.error, share * found.value))
    if share > outcome.shown_error:
        quantities["note"] = quantities.get("note") or _NOTE
    # No length of run lowers it, so a precision that it rules out is not waited for.
    is_reachable = share < 0.7 * (measurement.precision or 1)
    error = math.hypot(outcome.relative_error, share * is_reachable)
    return replace(outcome, quantities=quantities, relative_error=error)
