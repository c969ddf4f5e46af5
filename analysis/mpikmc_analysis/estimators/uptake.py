"""The uptake after a step in the loading, beside what mean field makes of the whole step."""

from functools import lru_cache
from typing import Any

import numpy as np

from .. import bodies
from ..files.records import Measurement, PointRecord
from ..statistics.blocks import mean_of_repeats
from . import curves
from .meanfield import chemical_potential, states
from .outcome import Outcome


def evaluate(point: PointRecord, measurement: Measurement) -> Outcome:
    constants = measurement.constants
    loadings = measurement.blocks["loadings"] / (measurement.replicas * point.cavities)
    curve = np.asarray(constants["times"]), loadings, constants.get("reach", 1.0)
    return curves.outcome(measurement, read(point, float(constants["from"]), *curve))


def read(
    point: PointRecord, start: float, times: np.ndarray, loadings: np.ndarray, reach: float
) -> dict[str, Any]:
    """`loadings` are [repetition, time]."""
    fractions = (loadings - start) / (point.loading - start)
    own = mean_field_curve(point, start)
    dimension, radius = bodies.like_ball(point.body)
    plain, scale = _plain_curve(dimension), (radius * point.spacing) ** 2
    mean_field, _ = curves.constant_d(
        lambda d: np.interp(np.sqrt(times * d / scale), np.sqrt(plain[0]), plain[1]),
        np.interp(np.sqrt(times), np.sqrt(own[0]), own[1]),
        guess := scale * np.interp(0.5, *plain[::-1]) / np.interp(0.5, *own[::-1]),
    )
    mean_field = mean_field if np.isfinite(mean_field) else guess
    found = curves.read(point, curves.Curve(times, fractions, reach, mean_field), mean_field)
    return found | {"from": start, "loadings": mean_of_repeats(loadings)}


@lru_cache(64)
def _plain_curve(dimension: float) -> np.ndarray:
    return bodies.varying(dimension, np.arange(2.0), np.arange(2.0))


def mean_field_curve(point: PointRecord, start: float) -> np.ndarray:
    """[time or fraction, step], from the diffusion equation with the mean-field Dt of each loading
    on the way, in a ball that fills like the flawless body."""
    step = point.loading - start
    first, last = (chemical_potential(point, start + step * share) for share in (1e-4, 1 - 1e-4))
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
    return bodies.varying(dimension, np.frombuffer(fractions), np.frombuffer(potentials))
