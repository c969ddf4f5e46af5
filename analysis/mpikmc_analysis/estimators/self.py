"""Ds from the flow of labelled particles."""

import math

from ..records import Measurement, Point
from ..statistics import Estimate
from . import flux, unseen
from .outcome import Outcome


def evaluate(point: Point, measurement: Measurement) -> Outcome:
    best, count = flux.diffusivity(point, measurement)
    slow = [
        best.value * noise(point, measurement, best.value)
        for noise in (unseen.from_loading, unseen.from_clusters)
    ]
    ds, count = (Estimate(e.value, math.hypot(e.error, *slow)) for e in (best.estimate, count))
    quantities = {"Ds": ds, "Ds_count": count, **flux.profile(measurement)}
    return Outcome(quantities, best.converged, ds.relative_error)
