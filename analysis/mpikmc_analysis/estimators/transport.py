"""Dt from the flow down a gradient of the loading."""

import numpy as np

from ..records import Measurement, Point
from . import flux
from .outcome import Outcome


def evaluate(point: Point, measurement: Measurement) -> Outcome:
    best, count = flux.diffusivity(point, measurement)
    delta = float(measurement.constants["delta"])
    quantities = {
        "Dt": best.estimate,
        "Dms": best.estimate.scaled(1 / point.gamma),
        "Dt_count": count,
        "delta": delta,
        "delta_bias": delta_bias(point, delta),
        **flux.profile(measurement),
    }
    return Outcome(quantities, best.converged, best.estimate.relative_error)


def delta_bias(point: Point, delta: float) -> float:
    """The share by which a finite δ raises Dt on a long lattice, in mean field: δ² Dt″ / (6 Dt)."""
    n = np.arange(point.nmax + 1)
    step = 0.02 / max(1, np.sqrt(point.loading / point.gamma))
    p = point.p * np.exp(np.outer([-step, 0, step], n - point.loading))
    p /= p.sum(axis=1, keepdims=True)
    loading = p @ n
    dt = ((p @ point.rates) * p).sum(axis=1) / (p * (n - loading[:, None]) ** 2).sum(axis=1)
    curvature = 2 * np.diff(np.diff(dt) / np.diff(loading))[0] / (loading[2] - loading[0])
    return float(delta**2 * curvature / (6 * dt[1]))
