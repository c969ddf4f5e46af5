"""Ds from the flow of labelled particles."""

import math
from functools import partial

from ..files.records import Measurement, Point
from . import flux, unseen
from .outcome import Outcome
from .statistics import Estimate


def evaluate(point: Point, measurement: Measurement) -> Outcome:
    best, count = flux.diffusivity(point, measurement)
    ratio = best.value / point.mean_field["Ds"]
    slow = partial(unseen.between_reservoirs, point, measurement.replicas, ratio=ratio)
    more = best.value * slow(measurement.time)
    ds, count = (Estimate(e.value, math.hypot(e.error, more)) for e in (best.estimate, count))
    frozen = unseen.frozen_note(point, measurement, ratio, ds.relative_error)
    quantities = {"Ds": ds, "Ds_count": count, **flux.profile(measurement), "note": frozen or None}
    return Outcome(quantities, best.converged, ds.relative_error, slow, frozen)
