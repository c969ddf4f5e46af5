"""The noise that blocks of time cannot show, since it is too slow or too rare.

A run with many replicas can be precise before each has forgotten its start. The scatter between
groups measures what that leaves. Old files and a few small lattices have no groups, and for those
mean field gives a rough bound.
"""

import math
from dataclasses import replace

import numpy as np

from ..files.records import Measurement, PointRecord
from .outcome import Outcome, with_notes
from .relaxation import flip_time, is_frozen

_SEEN_MODES = np.arange(1, 13)  # the cosines on which the error from the blocks mostly rests
_NOTE = (
    "Each replica keeps much of how it started: clusters are as good as frozen, or some cavities "
    "trade particles with the rest slowly or never. That sets the error, which hardly falls with "
    "time. More run.replicas or a larger lattice would lower it."
)


def or_predicted(
    measured: float | None, point: PointRecord, measurement: Measurement, value: float, ratio: float
) -> float:
    """The slow error of a coefficient with that value, which is `ratio` times mean field."""
    if measured is not None:
        return float(measured)
    # Old files have the scatter of the replicas, worked out component by component.
    kept = measurement.constants.get("scatter", math.sqrt(kept_variance(point, ratio))) ** 2
    variance = fading_variance(point, measurement.time, ratio) + kept
    return abs(value) * math.sqrt(variance / measurement.replicas)


def judged(
    point: PointRecord, measurement: Measurement, outcome: Outcome, value: float, slow: float
) -> Outcome:
    """With a note if `slow`, a part of the error of that value, stands in the way of the precision.

    Its estimate is rough, so it must be twice the rest, unless theory knows of frozen clusters. On
    a divided lattice no length of run lowers it, so then only the rest is waited for.
    """
    slow, error = slow / abs(value) if value else 0.0, outcome.relative_error
    rest = math.sqrt(max(error**2 - slow**2, 0))
    dominates = slow > 2 * rest
    is_notable = dominates or (is_frozen(point, measurement.time) and slow > error / 2)
    if not (is_notable and error > (measurement.precision or 0)):
        return outcome
    if dominates and is_divided(point):
        outcome = replace(outcome, relative_error=rest, shown=outcome.shown_error)
    quantities = with_notes(outcome.quantities, outcome.quantities.get("note"), _NOTE)
    return replace(outcome, quantities=quantities, hindrance=_NOTE)


def is_divided(point: PointRecord) -> bool:
    """Whether it has parts that keep the particles that they start with."""
    return point.boundary == "periodic" and (point.net.parts > 1 or point.reached < 1)


def kept_variance(point: PointRecord, ratio: float) -> float:
    """Roughly the relative variance of D between replicas that no length of run removes."""
    if not is_divided(point):
        return 0.0
    share = 1.0 if point.net.parts > 1 else (1 - point.reached) / max(point.reached, 1e-9)
    return min(share, 1) * (_coupling(point) + _loss(point, ratio)) / point.cavities


def fading_variance(point: PointRecord, time: float, ratio: float) -> float:
    """Roughly the relative variance of D in one replica that blocks would miss in that time.

    Where particles cluster, cavities stay full or empty for long, and the bonds act as random
    resistors. Their relative variance, over the dimension, is what D loses on mean field. D also
    follows the loading, which relaxes through the reservoirs, or through a cell's slowest windows.
    """
    net, loss, flip = point.net, _loss(point, ratio), flip_time(point)
    variance = np.count_nonzero(net.weights) * loss * _unseen_share(time / flip)
    if point.boundary != "periodic":
        dt = point.mean_field["Dt"] * max(1 - loss, 1 / 3)  # it loses about as much, but never all
        rate = (
            dt * point.flaws.conduction * (np.pi / (net.planes + 1) / net.gap / point.spacing) ** 2
        )
        variance += (_coupling(point) + loss) * _unseen_share(rate * time)
    elif net.size > 1 and (np.ptp(net.rates) or len(point.types.names) > 1):
        rate = net.rates.min() / net.rates.mean() / flip
        variance += _coupling(point) * _unseen_share(rate * time)
    return float(variance / point.cavities)


def _coupling(point: PointRecord) -> float:
    """The relative variance that the particles of one cavity give its mean-field Ds."""
    types, variance = point.types, point.variance
    n, k = np.arange(point.nmax + 1), point.net.carrying[0, ..., None, None] * types.rates
    tilt = types.p * (n - (types.p @ n)[:, None])
    flow, giving, taking = (
        np.einsum("in,ijnm,jm", a, k, b)
        for a, b in ((types.p, types.p), (tilt, types.p), (types.p, tilt))
    )
    return float(((giving + taking) / flow - 1) ** 2 / variance)


def _loss(point: PointRecord, ratio: float) -> float:
    """To the correlations, and not to any flaws."""
    return min(max(1 - ratio / point.flaws.conduction, 0), 1)


def _unseen_share(spans: float) -> float:
    """Of a variance that relaxes `spans` times a run, what the mean keeps and blocks miss."""
    spans = max(spans, 1e-6)
    kept = 2 * (spans + math.expm1(-spans)) / spans**2
    return max(kept - float(np.mean(2 * spans / (spans**2 + (np.pi * _SEEN_MODES) ** 2))), 0)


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
