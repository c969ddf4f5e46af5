"""Ds from the flow of labelled particles."""

import math
from functools import partial

from ..files import Measurement, PointRecord, by_species
from ..statistics.blocks import Estimate
from . import flux, slow_errors
from .outcome import Outcome
from .species import together


def evaluate(point: PointRecord, measurement: Measurement) -> Outcome:
    return together(point, [_of_species(*each) for each in by_species(point, measurement)])


def _of_species(point: PointRecord, measurement: Measurement) -> Outcome:
    best, count = flux.diffusivity(point, measurement)
    ratio = best.value / point.mean_field["Ds"]
    slow = partial(slow_errors.between_reservoirs, point, measurement.replicas, ratio=ratio)
    more = best.value * slow(measurement.time)
    ds, count = (Estimate(e.value, math.hypot(e.error, more)) for e in (best.estimate, count))
    frozen = slow_errors.frozen_note(point, measurement, ratio, ds.relative_error)
    quantities = {"Ds": ds, "Ds_count": count, **flux.profile(measurement), "note": frozen or None}
    return Outcome(quantities, best.converged, ds.relative_error, slow, frozen)
