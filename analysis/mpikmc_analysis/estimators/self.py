"""Ds from the flow of labelled particles."""

import math

import numpy as np

from ..records import Measurement, Point
from ..relaxation import cavity_time
from ..statistics import Estimate
from . import flux
from .outcome import Outcome
from .uptake import sheet_modes

_SEEN_MODES = np.arange(1, 13)  # the cosines on which the error from the blocks mostly rests


def evaluate(point: Point, measurement: Measurement) -> Outcome:
    best, count = flux.diffusivity(point, measurement)
    unseen = best.value * _unseen_noise(point, measurement, best.value)
    ds, count = (Estimate(e.value, math.hypot(e.error, unseen)) for e in (best.estimate, count))
    quantities = {"Ds": ds, "Ds_count": count, **flux.profile(measurement)}
    return Outcome(quantities, best.converged, ds.relative_error)


def _unseen_noise(point: Point, measurement: Measurement, ds: float) -> float:
    """The relative error from fluctuations that are too slow to show in the blocks.

    A run with many replicas can be precise before each has forgotten its start. The labelled flow
    then still carries the chance values of two slow things, whose effect is estimated from theory.
    """
    p, variance = point.p, point.loading / point.gamma
    cavities = measurement.replicas * math.prod(point.shape)
    loss = min(max(1 - ds / point.mean_field["Ds"], 0), 1)

    # The mean loading relaxes only through the reservoirs. This is d ln flow / d⟨n⟩ in mean field.
    tilt = p * (np.arange(len(p)) - point.loading)
    coupling = (tilt @ (point.rates + point.rates.T) @ p / (p @ point.rates @ p) - 1) / variance
    shares, rates = sheet_modes(point.shape[0])
    dt = point.mean_field["Dt"] * max(1 - loss, 1 / 3)  # it loses about as much, but never all
    spans = rates * dt / point.spacing**2 * measurement.time
    # The loss moves with the loading too, by about its own size over the spread of n.
    response = coupling**2 * variance + loss**2
    loading = response * shares @ _unseen_share(spans)

    # Where particles cluster, cavities stay full or empty for long, and the bonds act as random
    # resistors. Their relative variance, over the dimension, is what Ds loses on mean field.
    axes = [0, *(axis for axis, extent in enumerate(point.shape) if axis and extent > 1)]
    neighbours = 2 * sum(point.anisotropy[axis] for axis in axes)
    span = measurement.time * neighbours / cavity_time(point.p, point.rates)
    bonds = len(axes) * loss * _unseen_share(np.array([span]))[0]
    return math.sqrt((loading + bonds) / cavities)


def _unseen_share(spans: np.ndarray) -> np.ndarray:
    """Of a variance that relaxes `spans` times a run, what the mean keeps and blocks miss."""
    spans = spans.clip(1e-6)
    kept = 2 * (spans + np.expm1(-spans)) / spans**2
    seen = (2 * spans / (spans**2 + (np.pi * _SEEN_MODES[:, None]) ** 2)).mean(axis=0)
    return (kept - seen).clip(0)
