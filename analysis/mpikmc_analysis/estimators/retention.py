"""What a periodic lattice keeps of its start, where cavities trade particles slowly or never.

Behind a slow window, in a deep trap or in a separate part, each replica holds on to the particles
that it drew. The blocks cannot show that, so theory adds it to the errors.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from .. import resistors
from ..files.records import Measurement, PointRecord
from ..statistics.blocks import Estimate
from .outcome import Outcome
from .slow_errors import unseen_share

_WIDENED = ("Ds", "Ds_axes", "correlation_factor", "Dt", "Dms", "Dt_count")
_NOTE = (
    "Some cavities trade particles with the rest slowly or never, so each replica keeps what it "
    "started with, and that sets the error. More run.replicas or a larger lattice would lower it."
)


def _slow(point: PointRecord, measurement: Measurement) -> Callable[[float], float]:
    constants = measurement.constants
    is_some = constants.get("tagged", math.inf) < constants.get("particles", 0)
    tagged = constants["tagged"] if is_some else None
    return partial(slow_error, point, int(constants.get("axis", 0)), tagged, measurement.replicas)


def _errors(point: PointRecord, measurement: Measurement) -> tuple[float, float]:
    """Relative ones: that which fades with time, and that which lasts."""
    if "scatter" not in measurement.constants:
        return 0.0, 0.0
    lasting = measurement.constants["scatter"] / math.sqrt(measurement.replicas)
    return _slow(point, measurement)(measurement.time), lasting


def share(point: PointRecord, measurement: Measurement) -> float:
    """The relative error that this adds for one species."""
    return math.hypot(*_errors(point, measurement))


def widened(point: PointRecord, measurement: Measurement, outcome: Outcome) -> Outcome:
    """Of one species."""
    fading, lasting = _errors(point, measurement)
    if not (share := math.hypot(fading, lasting)):
        return outcome
    quantities = dict(outcome.quantities)
    for key in _WIDENED:
        if isinstance(found := quantities.get(key), Estimate):
            quantities[key] = Estimate(found.value, np.hypot(found.error, share * found.value))
    note = _NOTE if share > outcome.shown_error else ""
    if note:
        quantities["note"] = quantities.get("note") or note
    # No length of run lowers what lasts, so a precision that it rules out is not waited for.
    lasting *= lasting < 0.7 * (measurement.precision or 1)
    return replace(
        outcome,
        quantities=quantities,
        relative_error=math.hypot(outcome.relative_error, fading, lasting),
        slow_error=partial(_together, [outcome.slow_error, _slow(point, measurement)], lasting),
        hindrance=outcome.hindrance or note,
        shown=math.hypot(outcome.shown_error, share),
    )


def _together(parts: list[Callable[[float], float] | None], lasting: float, time: float) -> float:
    return math.hypot(lasting, *(part(time) for part in parts if part))


def slow_error(
    point: PointRecord, axis: int, tagged: int | None, replicas: int, time: float
) -> float:
    """Relative, from the exchange between the cavities of a cell. `tagged` is None for all."""
    if point.net.size == 1 or point.boundary != "periodic":
        return 0.0
    counts, tags = _modes(point, axis)
    variance = counts[0] @ unseen_share(counts[1] * time) / math.prod(point.shape)
    if tagged:
        variance += tags[0] @ unseen_share(tags[1] * time) * point.loading * point.net.size / tagged
    return math.sqrt(variance / replicas)


@lru_cache(64)
def _modes(point: PointRecord, axis: int) -> list[np.ndarray]:
    """For the particles, and for tags: [2, mode] with the relative variance that each mode gives
    the mean-field current of a cell, and its rate."""
    net, p, k, n = point.net, point.types.p, point.types.rates, np.arange(point.nmax + 1)
    ends, excess = net.windows[:, :2].T, n - (p @ n)[:, None]
    pairs = net.types[ends]
    conductances = net.rates * np.einsum("in,ijnm,jm->ij", p, k, p)[*pairs]
    steps = resistors.flow(net.size, net.windows, conductances).drops @ net.cell[:, axis]
    shares = steps**2 / (conductances @ steps**2)
    # How the hops both ways follow μ of the first type.
    tilted = np.einsum("in,ijnm,jm->ij", p * excess, k + k.transpose(1, 0, 3, 2), p) / 2
    responses = net.rates * np.array([tilted[*pairs], tilted.T[*pairs]])
    parts = resistors.forest(net.size, net.windows, conductances).parts
    incidence = np.eye(net.size)[ends[1]] - np.eye(net.size)[ends[0]]
    laplacian, found = incidence.T * conductances @ incidence, []
    for room, weights in (
        ((p * excess**2).sum(axis=1), responses),
        (p @ n, [conductances / 2] * 2),
    ):
        room = room[net.types].clip(1e-9 * room.max())
        pull = np.bincount(ends.ravel(), (shares * weights).ravel(), net.size)
        pull -= room * (np.bincount(parts, pull) / np.bincount(parts, room))[parts]
        rates, modes = np.linalg.eigh(laplacian / np.sqrt(np.outer(room, room)))
        found.append(np.array([(pull / np.sqrt(room) @ modes) ** 2, rates]))
    return found
