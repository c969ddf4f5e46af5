"""The relative error of Ds from fluctuations that are too slow to show in the blocks.

A run with many replicas can be precise before each has forgotten its start. It then still carries
the chance values of two slow things, whose effect is estimated from theory.
"""

import math

import numpy as np

from ..records import Measurement, Point
from ..relaxation import cavity_time
from .uptake import sheet_modes

_SEEN_MODES = np.arange(1, 13)  # the cosines on which the error from the blocks mostly rests


def from_loading(point: Point, measurement: Measurement, ds: float) -> float:
    """The mean loading relaxes only through the reservoirs."""
    p, variance, loss = point.p, point.loading / point.gamma, _loss(point, ds)
    tilt = p * (np.arange(len(p)) - point.loading)
    # d ln flow / d⟨n⟩ in mean field. The variance of the bonds (see below) follows the loading too.
    coupling = (tilt @ (point.rates + point.rates.T) @ p / (p @ point.rates @ p) - 1) / variance
    response = coupling**2 * variance + loss
    shares, rates = sheet_modes(point.shape[0])
    dt = point.mean_field["Dt"] * max(1 - loss, 1 / 3)  # it loses about as much, but never all
    spans = rates * dt / point.spacing**2 * measurement.time
    return math.sqrt(response * shares @ _unseen_share(spans) / _cavities(point, measurement))


def from_clusters(point: Point, measurement: Measurement, ds: float) -> float:
    """Where particles cluster, cavities stay full or empty for long, and the bonds act as random
    resistors. Their relative variance, over the dimension, is what Ds loses on mean field."""
    axes = [0, *(axis for axis, extent in enumerate(point.shape) if axis and extent > 1)]
    neighbours = 2 * sum(point.anisotropy[axis] for axis in axes)
    span = measurement.time * neighbours / cavity_time(point.p, point.rates)
    bonds = len(axes) * _loss(point, ds) * _unseen_share(np.array([span]))[0]
    return math.sqrt(bonds / _cavities(point, measurement))


def _loss(point: Point, ds: float) -> float:
    return min(max(1 - ds / point.mean_field["Ds"], 0), 1)


def _cavities(point: Point, measurement: Measurement) -> int:
    return measurement.replicas * math.prod(point.shape)


def _unseen_share(spans: np.ndarray) -> np.ndarray:
    """Of a variance that relaxes `spans` times a run, what the mean keeps and blocks miss."""
    spans = spans.clip(1e-6)
    kept = 2 * (spans + np.expm1(-spans)) / spans**2
    seen = (2 * spans / (spans**2 + (np.pi * _SEEN_MODES[:, None]) ** 2)).mean(axis=0)
    return (kept - seen).clip(0)
