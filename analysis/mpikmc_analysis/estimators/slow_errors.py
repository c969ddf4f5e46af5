"""Relative errors from what the blocks cannot show, estimated from theory.

A run with many replicas can be precise before each has forgotten its start. It then still carries
the chance values of two slow things. And samples can miss states that are rare and short-lived.
`ratio` is D over mean field, and `time` the measured time.
"""

import math

import numpy as np

from ..bodies import sheet_modes
from ..files.records import Measurement, PointRecord
from .relaxation import cavity_time

_SEEN_MODES = np.arange(1, 13)  # the cosines on which the error from the blocks mostly rests
_LINGERING = 0.09  # measured on a long ring with f = -0.2 n²


def from_loading(point: PointRecord, replicas: int, time: float, ratio: float) -> float:
    """The mean loading relaxes only through the reservoirs."""
    types, variance, loss = point.types, point.variance, _loss(point, ratio)
    n, k = np.arange(point.nmax + 1), point.net.carrying[0, ..., None, None] * types.rates
    tilt = types.p * (n - (types.p @ n)[:, None])
    flow, giving, taking = (
        np.einsum("in,ijnm,jm", a, k, b)
        for a, b in ((types.p, types.p), (tilt, types.p), (types.p, tilt))
    )
    # d ln flow / d⟨n⟩ in mean field. The variance of the bonds (see below) follows the loading too.
    coupling = ((giving + taking) / flow - 1) / variance
    response = coupling**2 * variance + loss
    shares, rates = sheet_modes(point.net.planes)
    dt = point.mean_field["Dt"] * max(1 - loss, 1 / 3)  # it loses about as much, but never all
    dt *= point.flaws.conduction / (1 if point.flaws.conduction > 0.5 else 2)
    spans = rates * dt / (point.net.gap * point.spacing) ** 2 * time
    return math.sqrt(response * shares @ unseen_share(spans) / (replicas * point.cavities))


def from_clusters(point: PointRecord, replicas: int, time: float, ratio: float) -> float:
    """Where particles cluster, cavities stay full or empty for long, and the bonds act as random
    resistors. Their relative variance, over the dimension, is what D loses on mean field."""
    dimensions = np.count_nonzero(point.net.weights)
    bonds = dimensions * _loss(point, ratio) * unseen_share(np.array([time / flip_time(point)]))[0]
    return math.sqrt(bonds / (replicas * point.cavities))


def between_reservoirs(point: PointRecord, replicas: int, time: float, ratio: float) -> float:
    return math.hypot(
        *(part(point, replicas, time, ratio) for part in (from_loading, from_clusters))
    )


def lingering(point: PointRecord, time: float) -> float:
    """The share of a field's effect on the lattice that is left, on average, over `time` after it.

    The field builds correlations between cavities, and these fade by diffusion: as the inverse
    root of the time for each axis, until they have gone round the lattice.
    """
    axes = point.net.weights > 0
    speeds = point.mean_rate / point.variance * point.net.weights[axes]
    round_trips = point.net.spans[axes] ** 2 / (8 * np.pi**2 * speeds)
    spread = np.minimum(round_trips, time).clip(flip_time(point)) / flip_time(point)
    return float(_LINGERING / np.sqrt(spread.prod()) * np.exp(-time / (4 * round_trips.max())))


def is_frozen(point: PointRecord, time: float) -> bool:
    """Whether most cavities stay as full or as empty as they are, while the particles hop on."""
    return flip_time(point) > max(
        time, 100 * (point.net.gap * point.spacing) ** 2 / point.mean_field["Ds"]
    )


def frozen_note(point: PointRecord, measurement: Measurement, ratio: float, error: float) -> str:
    """A word on frozen clusters, if they make up most of that relative error."""
    time = measurement.time
    if (
        is_frozen(point, time)
        and from_clusters(point, measurement.replicas, time, ratio) > error / 2
    ):
        return (
            "Clusters are as good as frozen: a cavity stays full or empty for longer than the run "
            "lasts, so the error hardly falls with time. More run.replicas or a larger lattice "
            "would lower it."
        )
    return ""


def from_rare_states(point: PointRecord, measurement: Measurement, axis: int, looks: int) -> float:
    """The share of all hops that start from pairs of cavities which the samples have likely missed.

    The mean current may be off by that share of mean field. A state counts as seen once `looks`
    of them have fallen within one visit. No run resolves less than one hop.
    """
    types, carrying = point.types, point.net.carrying[axis]
    both_ways = types.rates + types.rates.transpose(1, 0, 3, 2)
    shares = np.einsum("ij,in,jm,ijnm->ijnm", carrying, types.p, types.p, both_ways)
    hops = measurement.hops * shares.sum() / (point.mean_rate * point.net.neighbours)
    shares, both_ways = shares / shares.sum(), both_ways * carrying.sum()
    interval = measurement.block_time / measurement.blocks["samples"][0]
    seen = hops * shares * (1 + both_ways * interval) ** -float(looks)
    return float((shares * np.exp(-seen)).sum() + 1 / max(hops, 1))


def _loss(point: PointRecord, ratio: float) -> float:
    """To the correlations, and not to any flaws."""
    return min(max(1 - ratio / point.flaws.conduction, 0), 1)


def flip_time(point: PointRecord) -> float:
    """The time in which a cavity fills or empties."""
    types = point.types
    return max(cavity_time(types.p, types.rates, types.shares, point.net.contacts), point.lag)


def unseen_share(spans: np.ndarray) -> np.ndarray:
    """Of a variance that relaxes `spans` times a run, what the mean keeps and blocks miss."""
    spans = spans.clip(1e-6)
    kept = 2 * (spans + np.expm1(-spans)) / spans**2
    seen = (2 * spans / (spans**2 + (np.pi * _SEEN_MODES[:, None]) ** 2)).mean(axis=0)
    return (kept - seen).clip(0)
