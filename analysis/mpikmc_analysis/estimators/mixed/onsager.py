"""The Onsager matrix L with its covariance, and the Fick and Maxwell–Stefan matrices from it."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...files.records import Measurement, PointRecord
from ...statistics.blocks import UNKNOWN, Estimate, covariance_of
from .. import drift, retention
from ..collective import Slopes
from ..outcome import Outcome
from .species import guests_of, largest, notes, part, side_by_side

_RESOLVED = 3.0  # standard errors
_JAMMED = 0.8  # of the response to the weakest field
_JAM = (
    "The species jam: the current falls as the field grows, so there is no result yet. Lower "
    "drift.strength, use a shorter and wider lattice, or measure collective."
)


def mean_field(point: PointRecord, axis: int | None = None) -> dict[str, np.ndarray]:
    """Along x, or along an axis. It couples no two species, so L is diagonal."""
    assert point.mixture
    guests = point.mixture.guests
    ds = np.array([g.mean_field["Ds"] * (1 if axis is None else g.net.along[axis]) for g in guests])
    fick = ds[:, None] * point.mixture.gamma
    return {"Ds": ds, "onsager": np.diag(ds * point.mixture.loadings), "fick": fick}


def along(point: PointRecord, axis: int) -> dict[str, Any]:
    return {"direction": "xyz"[axis], "mean_field": mean_field(point, axis)}


def matrices(
    point: PointRecord, onsager: np.ndarray, covariance: np.ndarray, held: np.ndarray
) -> dict[str, Any]:
    """`covariance` is [a, b, c, d], of L_ab and L_cd. `held` are the loadings of the lattice."""
    assert point.mixture
    carried = partial(_carried, onsager, covariance)
    found = {"onsager": carried(lambda matrix: matrix), "onsager_covariance": covariance}
    inverse_covariance = point.mixture.gamma / point.mixture.loadings[:, None]
    found["fick"] = carried(lambda matrix: matrix @ inverse_covariance)
    roots = np.sqrt(abs(np.diag(onsager))).clip(1e-300)
    scaled = np.nan_to_num(onsager) / roots / roots[:, None]
    if np.linalg.eigvalsh(scaled)[0] < 1e-6:
        unknown, note = Estimate(*[math.nan * onsager] * 2), None
        if np.isfinite(onsager).all() and onsager.any():
            note = "The species cannot pass each other, so there is no Maxwell–Stefan matrix."
        return found | {"maxwell_stefan": unknown, "friction": unknown, "note": note}
    value, error = friction = carried(partial(_frictions, held))
    value = np.where(
        abs(value) * np.sqrt(np.outer(*[np.diag(onsager) / held] * 2)) > 1e-9, value, math.nan
    )
    names, note = point.mixture.names, None
    if unsure := [
        names[a] + f"–{names[b]}" * (a != b)
        for a, b in np.argwhere(np.triu(~(abs(value) >= _RESOLVED * error))).tolist()
    ]:
        note = (
            f"The friction 1/Đ of {', '.join(unsure)} cannot be told from 0, so that Đ is only "
            "known to be large."
        )
    diffusivities = Estimate(1 / value, error / value**2)
    return found | {"maxwell_stefan": diffusivities, "friction": friction, "note": note}


def _frictions(held: np.ndarray, onsager: np.ndarray) -> np.ndarray:
    """1/Đ_a on the diagonal, and 1/Đ_ab off it."""
    resistances, apart = np.linalg.inv(onsager), 1 - np.eye(len(held))
    return np.diag(resistances @ held) - held.sum() * resistances * apart


def _carried(
    onsager: np.ndarray, covariance: np.ndarray, function: Callable[[np.ndarray], Any]
) -> Estimate:
    """A function of L, with its error to first order. An imaginary step gives exact derivatives."""
    size = onsager.size
    step = 1e-30 * (np.nanmax(abs(onsager), initial=0) or 1)
    steps = 1j * step * np.eye(size).reshape(size, *onsager.shape)
    slopes = np.array([np.imag(function(onsager + each)) for each in steps]) / step
    variance = np.einsum("i...,ij,j...->...", slopes, covariance.reshape(size, size), slopes)
    return Estimate(function(onsager), np.sqrt(np.maximum(variance, 0)))


def _symmetric(values: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """L_ab and L_ba as one, each weighted by its precision."""
    count, variances = len(values), np.diag(covariance).reshape(values.shape).clip(1e-300)
    shares, same = (variances.T / (variances + variances.T)).ravel(), np.eye(values.size)
    turned = same[np.arange(values.size).reshape(values.shape).T.ravel()]
    mixing = shares[:, None] * same + (1 - shares[:, None]) * turned
    found = (mixing @ values.ravel()).reshape(values.shape)
    return (found + found.T) / 2, (mixing @ covariance @ mixing.T).reshape((count,) * 4)


def _outcome(
    point: PointRecord,
    measurement: Measurement,
    onsager: np.ndarray,
    covariance: np.ndarray,
    held: np.ndarray,
    judged: Outcome,
) -> Outcome:
    """With what the replicas keep of their start. The precision is that of the diagonal."""
    shares, outcomes = [], []
    for a, guest in enumerate(guests_of(point)):
        one = Outcome({"Dms": Estimate(1.0, 0.0)}, relative_error=0.0)
        outcomes.append(retention.widened(guest, part(measurement, a), one))
        shares.append(outcomes[-1].quantities["Dms"].error)
    kept = np.diag((onsager**2 * np.outer(shares, shares)).ravel()).reshape(covariance.shape)
    kept = np.maximum(kept, kept.swapaxes(0, 1))
    found = matrices(point, onsager, covariance + kept, held)
    found["note"] = " ".join(filter(None, [judged.quantities.get("note"), found["note"]])) or None
    slow = [each.slow_error for each in (judged, *outcomes) if each.slow_error]
    return replace(
        judged,
        quantities=found | judged.quantities | {"note": found["note"]},
        relative_error=math.hypot(judged.relative_error, max(e.relative_error for e in outcomes)),
        slow_error=partial(largest, slow),
        shown=Estimate(*map(np.diag, found["onsager"])).relative_error,
    )


def from_fluctuations(point: PointRecord, measurement: Measurement) -> Outcome:
    """All elements take one window, the longest that any species needs. The bias of L_ab is then
    at most the geometric mean of those of L_aa and L_bb."""
    guests, blocks = guests_of(point), measurement.blocks
    count, each = len(guests), dict[tuple[int, ...], Slopes]()
    for a, b in sorted(itertools.combinations_with_replacement(range(len(guests)), 2), key=np.ptp):
        own = {name: x[:, a, b] for name, x in blocks.items() if name.endswith("squares")}
        pair = None if a == b else (each[a, a], each[b, b])
        each[a, b] = each[b, a] = Slopes(
            guests[a], part(measurement, a, windows=blocks["windows"], **own), pair
        )
    constants = [part(measurement, a).constants for a in range(count)]
    held = np.array([own["particles_per_cavity"] for own in constants])
    if not (levels := len(each[0, 0].series)):
        unknown = np.full((count,) * 4, math.nan)
        return Outcome(matrices(point, unknown[0, 0], unknown, held) | {"window": None})
    roots = point.spacing / np.sqrt([2 * own["bonds"] for own in constants])
    needed = max(each[a, a].enough() for a in range(count))
    level, scale = min(needed, levels - 1), np.outer(roots, roots)
    slopes = [each[pair] for pair in np.ndindex(count, count)]
    values, errors, sure = np.array([one.at(level)[0] for one in slopes]).T.reshape(3, count, count)
    noises = np.array([one.series[level] - one.series[level].mean() for one in slopes])
    covariance = covariance_of(noises, (errors * scale).ravel())
    ladders = np.array([one.ladder for one in slopes]).swapaxes(0, 1).reshape(2, count, count, -1)
    quantities = {
        "window": float(each[0, 0].times[level]),
        "windows": each[0, 0].times[:levels],
        "onsager_by_window": Estimate(*ladders * scale[..., None]),
    }
    converged = bool(needed < levels and np.diag(sure).all() and np.diag(values).min() > 0)
    judged = Outcome(
        quantities, converged, Estimate(np.diag(values), np.diag(errors)).relative_error
    )
    return _outcome(point, measurement, *_symmetric(values * scale, covariance), held, judged)


def _columns(
    point: PointRecord, measurement: Measurement, guests: Sequence[PointRecord]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Outcome]:
    """From the flow of each species while each is pushed: L as measured, its covariance as a
    matrix, the loadings, and the verdict."""
    count, axis = len(guests), int(measurement.constants["axis"])
    parts = [part(measurement, a) for a in range(count)]
    held = np.array([own.constants["particles"] for own in parts]) / point.cavities
    free = held * [guest.mean_field["Ds"] * guest.net.along[axis] for guest in guests]
    pushed = measurement.blocks["fields"][..., 1] > 0
    pushed &= pushed.sum(axis=1, keepdims=True) == 1  # old blocks have merged across a change
    found, covariance = np.full((2, count, count), math.nan), np.zeros((count,) * 4)
    outcomes = [Outcome({})] * count
    for b in np.flatnonzero(pushed.any(axis=0)).tolist():
        column = [_response(guests[a], parts, a, b, pushed[:, b], free) for a in range(count)]
        found[:, :, b] = np.transpose([each.outcome.quantities["Dms"] for each in column])
        covariance[:, b, :, b] = covariance_of(np.array([e.noises for e in column]), found[1, :, b])
        outcomes[b] = column[b].outcome
    worst = max(outcomes, key=lambda outcome: outcome.relative_error)
    own = side_by_side(point, [outcome.quantities for outcome in outcomes])
    quantities = {key: own.get(key) for key in ("strength", "field_bias", "fields", "fit")}
    quantities |= {
        "onsager_by_field": own.get("Dms_by_field"),
        "onsager_measured": Estimate(*found),
    }
    judged = replace(
        worst,
        quantities=quantities
        | {"note": notes(point, [e.quantities.get("note") for e in outcomes])},
        converged=all(outcome.converged for outcome in outcomes),
        halvings=max(outcome.halvings for outcome in outcomes),
    )
    if any(map(_is_jammed, outcomes)):
        quantities |= {"note": _JAM, "onsager_measured": Estimate(*(found := found * math.nan))}
        judged = Outcome(quantities, hindrance=_JAM, halvings=1)
    return found[0], covariance.reshape(count**2, -1), held, judged


def _response(
    guest: PointRecord,
    parts: list[Measurement],
    a: int,
    b: int,
    blocks: np.ndarray,
    free: np.ndarray,
) -> drift.Response:
    """Of species a in those blocks, which push b. `free` is the diagonal of mean field."""
    flowing, pushed, scale = parts[a], parts[b], math.sqrt(free[a] * free[b])
    series = flowing.blocks | {
        key: x for key, x in pushed.blocks.items() if key in ("fields", "ticks")
    }
    series["fresh"] = np.diff(blocks, prepend=False)
    constants = flowing.constants | {
        "particles": guest.cavities,
        "tick_weights": pushed.constants["tick_weights"],
        "tick_rates": np.split(pushed.constants["tick_rates"], len(parts))[b],
        "current_rounding": flowing.constants["current_rounding"] * free[a] / scale,
    }
    own = replace(flowing, constants=constants, blocks={k: x[blocks] for k, x in series.items()})
    return drift.response(guest, own, scale, a == b)


def _is_jammed(outcome: Outcome) -> bool:
    """Judged on the fields that the limit rests on. A jam makes its own field noisy, so that error
    does not count."""
    if (found := outcome.quantities.get("Dms_by_field")) is None:
        return False
    used = outcome.quantities["fields"] <= outcome.quantities["strength"]
    weakest = found.value[-1] - _RESOLVED * found.error[-1]
    return bool(weakest > 0 and found.value[used].min() < _JAMMED * weakest)


def from_drift(point: PointRecord, measurement: Measurement) -> Outcome:
    values, covariance, held, judged = _columns(point, measurement, guests_of(point))
    judged.quantities.update(along(point, int(measurement.constants["axis"])))
    return _outcome(point, measurement, *_symmetric(values, covariance), held, judged)


def labelled_drift(point: PointRecord, measurement: Measurement) -> Outcome:
    """Ds and Dms of one species, whose labelled and plain particles were pushed in turn.

    With N particles, L₁₁/n₁ − L₁₂/n₂ = (N Ds − Dms) / (N − 1), and Σ L = loading × Dms.
    """
    facts = drift.along(point, int(measurement.constants["axis"]))
    values, covariance, held, judged = _columns(point, measurement, [point] * 2)
    found, note = dict.fromkeys(("Ds", "Dms", "Dt"), UNKNOWN), judged.quantities["note"]
    if not np.isfinite(values).all():
        return replace(judged, quantities=found | facts | {"note": note})
    particles, carried = (
        held.sum() * point.cavities,
        partial(_carried, *_symmetric(values, covariance)),
    )

    def ds(matrix: np.ndarray) -> Any:
        apart = (np.diag(matrix) / held - matrix[0, 1] / held[::-1]).mean()
        return ((particles - 1) * apart + matrix.sum() / held.sum()) / particles

    found["Ds"], found["Dms"] = carried(ds), carried(lambda matrix: matrix.sum() / held.sum())
    found = {key: Estimate(*map(float, each)) for key, each in found.items()}
    found["Dt"] = found["Dms"].scaled(point.gamma)
    shown = max(each.relative_error for each in found.values())
    own = Estimate(np.diag(values), np.sqrt(np.diag(covariance))[::3]).relative_error
    more = {"strength": float(max(judged.quantities["strength"])), "note": note}
    error = shown * judged.relative_error / own  # as cautious as for the diagonal
    return replace(judged, quantities=found | facts | more, relative_error=error, shown=shown)
