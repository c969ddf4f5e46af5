"""The Onsager matrix L from the currents in a uniform field, which pushes each species in turn."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..files import Measurement, PointRecord, Species, by_species
from ..statistics.blocks import SIGNIFICANT, UNKNOWN, Estimate, covariance_of
from . import onsager
from .field_limit import Response, response
from .outcome import Outcome
from .species import together

_JAMMED = 0.8  # of the response to the weakest field
_JAM = (
    "The species jam: the current falls as the field grows, so there is no result yet. Lower "
    "drift.strength, use a shorter and wider lattice, or measure collective."
)


class _Columns(NamedTuple):
    """From the flow of each species a while each species b is pushed."""

    measured: Estimate  # L[a, b], which is symmetric only within its errors
    covariance: np.ndarray  # [a b, c d]
    own: list[Outcome]  # of the diagonal


def evaluate(point: PointRecord, measurement: Measurement) -> Outcome:
    species, axis = by_species(point, measurement), int(measurement.constants["axis"])
    held = np.array([each.measurement.constants["particles"] for each in species]) / point.cavities
    free = held * [guest.mean_field["Ds"] * guest.net.along[axis] for guest, _ in species]
    columns = _columns(species, free)
    if len(species) > len(point.guests):
        outcome = _of_labelled(point, columns, held)
        return replace(outcome, quantities=outcome.quantities | onsager.along(point, axis))

    matrix = onsager.symmetric(columns.measured.value, columns.covariance)
    outcome = onsager.outcome(point, columns.own, *matrix, held)
    found = outcome.quantities | onsager.along(point, axis)
    by_field = found.pop("onsager_by_field", None)
    if point.mixture:
        found = dict.fromkeys(("strength", "field_bias", "fields", "fit")) | found
        found |= {"onsager_by_field": by_field, "onsager_measured": columns.measured}
    elif by_field:
        found |= {"Dms_by_field": by_field.scaled(1 / held[0]), "fit": found["fit"] / held[0]}
    return replace(outcome, quantities=found)


def _columns(species: list[Species], free: np.ndarray) -> _Columns:
    """`free` is the diagonal of L in mean field."""
    count = len(species)
    pushed = np.array([each.measurement.blocks["fields"][:, 1] > 0 for each in species])
    pushed &= pushed.sum(axis=0) == 1  # old blocks have merged across a change
    found, covariance = np.full((2, count, count), math.nan), np.zeros((count,) * 4)
    own = [Outcome({})] * count
    for b in np.flatnonzero(pushed.any(axis=1)).tolist():
        column = [_response(species, a, b, pushed[b], free) for a in range(count)]
        found[:, :, b] = np.transpose([each.outcome.quantities["onsager"] for each in column])
        covariance[:, b, :, b] = covariance_of(np.array([e.noises for e in column]), found[1, :, b])
        own[b] = column[b].outcome
    if count > 1 and any(map(_is_jammed, own)):
        own = [Outcome(e.quantities | {"note": _JAM}, hindrance=_JAM, halvings=1) for e in own]
        found *= math.nan
    return _Columns(Estimate(*found), covariance.reshape(count**2, -1), own)


def _response(
    species: list[Species], a: int, b: int, blocks: np.ndarray, free: np.ndarray
) -> Response:
    """Of species a in those blocks, which push b."""
    (guest, flowing), pushed = species[a], species[b].measurement
    scale = math.sqrt(free[a] * free[b])
    series = flowing.blocks | {k: x for k, x in pushed.blocks.items() if k in ("fields", "ticks")}
    series["fresh"] = np.diff(blocks, prepend=False)
    constants = flowing.constants | {
        "tick_weights": pushed.constants["tick_weights"],
        "tick_rates": np.split(pushed.constants["tick_rates"], len(species))[b],
        "current_rounding": flowing.constants["current_rounding"] * free[a] / scale,
    }
    own = replace(flowing, constants=constants, blocks={k: x[blocks] for k, x in series.items()})
    return response(guest, own, scale, a == b)


def _is_jammed(outcome: Outcome) -> bool:
    """Judged on the fields that the limit rests on. A jam makes its own field noisy, so that error
    does not count."""
    if (found := outcome.quantities.get("onsager_by_field")) is None:
        return False
    used = outcome.quantities["fields"] <= outcome.quantities["strength"]
    weakest = found.value[-1] - SIGNIFICANT * found.error[-1]
    return bool(weakest > 0 and found.value[used].min() < _JAMMED * weakest)


def _of_labelled(point: PointRecord, columns: _Columns, held: np.ndarray) -> Outcome:
    """Ds and Dms of a pure guest, whose labelled and plain particles were pushed in turn.

    With N particles, L₁₁/n₁ − L₁₂/n₂ = (N Ds − Dms) / (N − 1), and Σ L = loading × Dms.
    """
    judged, (values, errors) = together(point, columns.own), columns.measured
    found, note = dict.fromkeys(("Ds", "Dms", "Dt"), UNKNOWN), judged.quantities.get("note")
    if not np.isfinite(values).all():
        return replace(judged, quantities=found | {"note": note})
    particles = held.sum() * point.cavities
    propagated = partial(onsager.propagated, *onsager.symmetric(values, columns.covariance))

    def ds(matrix: np.ndarray) -> Any:
        apart = (np.diag(matrix) / held - matrix[0, 1] / held[::-1]).mean()
        return ((particles - 1) * apart + matrix.sum() / held.sum()) / particles

    found["Ds"], found["Dms"] = propagated(ds), propagated(lambda matrix: matrix.sum() / held.sum())
    found = {key: Estimate(*map(float, each)) for key, each in found.items()}
    found["Dt"] = found["Dms"].scaled(point.gamma)
    shown = max(each.relative_error for each in found.values())
    diagonal = Estimate(np.diag(values), np.diag(errors)).relative_error
    more = {"strength": float(max(judged.quantities["strength"])), "note": note}
    error = shown * judged.relative_error / diagonal  # as cautious as for the diagonal
    return replace(judged, quantities=found | more, relative_error=error, shown=shown)
