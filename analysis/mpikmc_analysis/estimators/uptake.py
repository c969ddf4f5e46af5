"""The uptake after a step in the gas: its fits, any overshoot, and what mean field makes of it."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from .. import bodies
from ..files.records import Measurement, PointRecord
from ..statistics.blocks import UNKNOWN, Estimate, mean_of_repeats
from . import curves, fits
from .meanfield import chemical_potential, states
from .outcome import Outcome, with_notes

_CLEAR = 4.0  # standard errors, for an overshoot: one of some fifty points may well be three off
_LEAST = 0.002  # of the step, for an overshoot: an exact curve has no error to judge by
_OVERSHOOTS = "It overshoots, so it has no apparent D and no fit of a barrier."
_COUPLED = (
    "In uptake the species push each other, which the fit with a barrier leaves out and may take "
    "for one. Measure exchange to tell the two apart."
)


def evaluate(point: PointRecord, measurement: Measurement) -> Outcome:
    return curves.outcome(point, measurement, read)


def read(
    point: PointRecord, times: np.ndarray, loadings: np.ndarray, ends: np.ndarray
) -> dict[str, Any]:
    """`loadings` are [repetition, species, time], and `ends` [start or gas or end, species]."""
    each = []
    for a, guest in enumerate(point.guests):
        curve, start = curves.Curve.of(times, loadings[:, a], *ends[:, a]), float(ends[0, a])
        if point.mixture:
            found = _among_others(guest, curve)
        else:
            found = curves.beside(_in_mean_field(point, times, start), curves.read(point, curve))
        each.append(found | {"from": start, "loadings": mean_of_repeats(loadings[:, a])})
    found = curves.gathered(point, each)
    if point.mixture and np.isfinite(found["surface_permeability"].value).any():
        return with_notes(found, found["note"], _COUPLED)
    return found


def _among_others(guest: PointRecord, curve: curves.Curve) -> dict[str, Any]:
    """A fast species may fill the room of a slow one, until that drives it out."""
    found = curves.read(guest, curve) | {"overshoot": UNKNOWN, "peak_time": UNKNOWN}
    value, error = found["fraction"]
    peak = int(value.argmax())
    if curve.reach > 0 and value[peak] - curve.reach > max(_CLEAR * error[peak], _LEAST):
        found |= _peak(curve.times, curve.fractions / curve.reach, peak)
        found |= dict.fromkeys(fits.KEYS, UNKNOWN) | {"note": _OVERSHOOTS}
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


def _in_mean_field(point: PointRecord, times: np.ndarray, start: float) -> float:
    """The constant D that fits the `mean_field_curve` at those times."""
    own = mean_field_curve(point, start)
    dimension, radius = bodies.like_ball(point.body)
    linear = np.arange(2.0).tobytes()
    plain, scale = _varying(dimension, linear, linear), (radius * point.spacing) ** 2
    d, _ = fits.constant_d(
        lambda d: np.interp(np.sqrt(times * d / scale), np.sqrt(plain[0]), plain[1]),
        np.interp(np.sqrt(times), np.sqrt(own[0]), own[1]),
        guess := scale * np.interp(0.5, *plain[::-1]) / np.interp(0.5, *own[::-1]),
    )
    return d if math.isfinite(d) else guess


def mean_field_curve(point: PointRecord, start: float) -> np.ndarray:
    """[time or fraction, step], from the diffusion equation with the mean-field Dt of each loading
    on the way, in a ball that fills like the flawless body."""
    step = point.loading - start
    first, last = chemical_potential(point, start + step * np.array([1e-4, 1 - 1e-4]))
    mu = np.linspace(first, last, 400 if len(point.types.names) == 1 else 100)
    loadings, _, currents = states(point, mu)
    # Dt d(loading) is the current times dμ.
    potentials = np.append(0, np.cumsum((currents[1:] + currents[:-1]) / 2 * np.diff(mu))) / step
    fractions, kept = np.unique(((loadings - start) / step).round(9), return_index=True)
    fractions = (fractions - fractions[0]) / (fractions[-1] - fractions[0])
    dimension, radius = bodies.like_ball(point.body)
    curve = _varying(dimension, fractions.tobytes(), potentials[kept].tobytes())
    return curve * [[(radius * point.spacing) ** 2], [1]]


@lru_cache(256)
def _varying(dimension: float, fractions: bytes, potentials: bytes) -> np.ndarray:
    """Arrays come as bytes, so that they can be keys."""
    return bodies.varying(dimension, np.frombuffer(fractions), np.frombuffer(potentials))
