"""The curve of each species in uptake or exchange, and how far it overshoots."""

import math
from typing import Any

import numpy as np

from ...files.records import Measurement, PointRecord
from ...statistics.blocks import MIN_FOR_ERROR, UNKNOWN, Estimate, mean_of_repeats
from .. import percolation
from ..curves import Curve, read
from ..outcome import Outcome
from .species import guests_of, side_by_side

_CLEAR = 4.0  # standard errors: one of some fifty points may well be three off
_LEAST = 0.002  # of the step, for an overshoot


def evaluate(point: PointRecord, measurement: Measurement) -> Outcome:
    constants, blocks, replicas = measurement.constants, measurement.blocks, measurement.replicas
    loadings = blocks["loadings"] / (replicas * point.cavities)
    found = curves(point, measurement.name, constants["times"], loadings, constants["ends"])
    cavities = replicas * np.asarray(constants["profile_cavities"], float)
    profiles = mean_of_repeats(blocks["profiles"] / np.where(cavities > 0, cavities, np.nan))
    found |= {"x": constants["profile_x"], "profiles": profiles, "repetitions": measurement.length}
    errors = [Estimate(*each).relative_error for each in zip(*found["half_time"], strict=True)]
    error = max(filter(math.isfinite, errors), default=math.inf)
    is_sure = measurement.length >= MIN_FOR_ERROR and (error < 0.25 or not constants["reach"])
    return Outcome(found, is_sure, error, shown=error)


def curves(
    point: PointRecord, name: str, times: np.ndarray, loadings: np.ndarray, ends: np.ndarray
) -> dict[str, Any]:
    """`loadings` are [repetition, species, time], and `ends` [start or gas or end, species]."""
    each = [
        _of_one(guest, times, loadings[:, a], *ends[:, a].tolist())
        for a, guest in enumerate(guests_of(point))
    ]
    found: dict[str, Any] = side_by_side(point, each) | {"times": times, "body": point.body.name}
    found["note"] = " ".join(filter(None, [percolation.in_words(point), found["note"]])) or None
    if name == "exchange":
        return {key: x for key, x in found.items() if key not in ("overshoot", "peak_time")}
    return found | {"from": ends[0], "loadings": mean_of_repeats(loadings)}


def _of_one(
    guest: PointRecord,
    times: np.ndarray,
    loadings: np.ndarray,
    start: float,
    gas: float,
    end: float,
) -> dict[str, Any]:
    found: dict[str, Any] = dict.fromkeys(
        ("D_apparent", "half_time", "overshoot", "peak_time"), UNKNOWN
    )
    found |= {"final_fraction": math.nan, "note": None}
    if abs(gas - start) <= 1e-9 * (gas + start):  # it has no step, though others may move it
        return found | {"fraction": Estimate(*[times * math.nan] * 2)}
    fractions, reach = (loadings - start) / (gas - start), round((end - start) / (gas - start), 12)
    guess = guest.mean_field["Dt"]
    own = read(guest, Curve(times, fractions, reach, guess), guess)
    found |= {key: own[key] for key in ("D_apparent", "half_time", "final_fraction", "fraction")}
    found["note"] = (own["note"] or "").removeprefix(percolation.in_words(guest)).strip() or None
    value, error = own["fraction"]
    peak = int(value.argmax())
    if reach > 0 and value[peak] - reach > max(_CLEAR * error[peak], _LEAST):
        # No constant D gives such a curve.
        found |= _peak(times, fractions / reach, peak) | {"D_apparent": UNKNOWN}
    return found


def _peak(times: np.ndarray, fractions: np.ndarray, highest: int) -> dict[str, Estimate]:
    """From a parabola in ln t through five points, which does not pick out the luckiest one."""
    first = max(min(highest - 2, len(times) - 5), 0)
    logs, near = np.log(times[first : first + 5] / times[highest]), fractions[:, first : first + 5]
    terms = near @ np.linalg.pinv(np.vander(logs, 3)).T
    bend, slope, _ = terms.mean(axis=0)
    top = -slope / (2 * bend) if bend < 0 else math.inf
    if not logs[0] < top < logs[-1]:
        return {"overshoot": Estimate(*map(float, mean_of_repeats(fractions[:, highest])))}
    height, tilt = (mean_of_repeats(terms @ each) for each in ([top**2, top, 1], [2 * top, 1, 0]))
    time = float(times[highest] * math.exp(top))
    return {
        "overshoot": Estimate(*map(float, height)),
        "peak_time": Estimate(time, float(time * tilt.error / (-2 * bend))),
    }
