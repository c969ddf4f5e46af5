"""The least-squares fits of a curve that fills: a constant D, and D with a barrier on the surface.

`fractions` are [repetition, time], and end at 1.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .. import bodies
from ..files.records import PointRecord
from ..statistics.blocks import Estimate, mean_of_repeats

KEYS = ("D_apparent", "D_with_barrier", "surface_resistance", "surface_permeability")
_STEP = 1e-4  # for derivatives
_FLAT = 1e-6  # a curve that moves less with ln D says nothing of it
_ENTANGLED = 1e4  # a condition number at which the curve cannot tell the bulk from the surface
_NEGLIGIBLE = 0.01  # a share of the filling time
# These two cover what the fit misreads on noiseless curves of round crystals; see `_misfit`.
_STAIRS, _UNEVEN = 0.25, 0.1


def model_curve(
    point: PointRecord, times: np.ndarray, d: float, resistance: float = 0.0
) -> np.ndarray:
    """Of the point's body. `resistance` is one over the permeability of its surface."""
    filling = _filling(point, resistance * d / (point.net.gap * point.spacing))
    return filling(times * d / point.spacing**2)


@lru_cache(8)
def _filling(point: PointRecord, resistance: float) -> Callable[[np.ndarray], np.ndarray]:
    return bodies.filling(point.body, max(resistance, bodies.LEAST_RESISTANCE), point.net.gap)


def fitted(point: PointRecord, times: np.ndarray, fractions: np.ndarray) -> dict[str, Estimate]:
    """Those of the `KEYS` that the curve determines."""
    mean = fractions.mean(axis=0)
    # The area above the curve is the mean time to fill, which goes as 1 / D.
    area = times[0] + abs(1 - mean[:-1]) @ np.diff(times)
    guess = bodies.moments(point.body)[0] * point.spacing**2 / area
    d, influence = constant_d(lambda d: model_curve(point, times, d), mean, guess)
    if not math.isfinite(d):
        return {}
    apparent = Estimate(d, d * float(mean_of_repeats(fractions @ influence).error))
    return {"D_apparent": apparent} | _with_barrier(point, times, fractions, d)


def constant_d(
    curve_for: Callable[[float], np.ndarray], mean: np.ndarray, guess: float
) -> tuple[float, np.ndarray]:
    """D, or NaN; and how ln D follows each point of the curve."""
    from scipy.optimize import least_squares  # slow to import

    def residuals(log: np.ndarray) -> np.ndarray:
        return curve_for(guess * math.exp(log[0])) - mean

    def slopes(log: np.ndarray) -> np.ndarray:
        return (residuals(log + _STEP) - residuals(log - _STEP))[:, None] / (2 * _STEP)

    fit = least_squares(residuals, [0.0], slopes, ftol=None, xtol=1e-11, gtol=_FLAT**2 / 1000)
    if not np.linalg.norm(fit.jac) > _FLAT:
        return math.nan, 0 * mean
    return guess * math.exp(fit.x[0]), np.linalg.pinv(fit.jac)[0]


def _with_barrier(
    point: PointRecord, times: np.ndarray, fractions: np.ndarray, apparent: float
) -> dict[str, Estimate]:
    """The unknowns are the shares of the apparent filling time that the bulk and the surface take,
    about. Both stay finite where either takes all."""
    from scipy.optimize import least_squares  # slow to import

    dimension, radius = bodies.like_ball(point.body)
    unit = radius * point.spacing / (dimension + 2) / apparent
    mean, bounds = fractions.mean(axis=0), ([_NEGLIGIBLE**2, -1], np.inf)

    def residuals(shares: np.ndarray) -> np.ndarray:
        return model_curve(point, times, apparent / shares[0], shares[1] * unit) - mean

    fit = least_squares(residuals, [0.9, 0.1], bounds=bounds, gtol=1e-12, max_nfev=40)
    steps = np.diag([_STEP * fit.x[0], _STEP])
    slopes = np.array([(residuals(fit.x + step) - fit.fun) / step.sum() for step in steps]).T
    gap = point.net.gap * point.spacing
    is_too_quick = fit.x[1] * unit * apparent / fit.x[0] < 0.99 * bodies.LEAST_RESISTANCE * gap
    if is_too_quick or point.cavities == 1 or not np.linalg.cond(slopes) < _ENTANGLED:
        return {}
    errors = mean_of_repeats(fractions @ np.linalg.pinv(slopes).T).error
    errors = np.hypot(errors, _misfit(point, *fit.x))
    found = {"surface_resistance": Estimate(fit.x[1] * unit, errors[1] * unit)}
    for key, share, error, scale in zip(
        ("D_with_barrier", "surface_permeability"), fit.x, errors, (apparent, 1 / unit), strict=True
    ):
        if share > _NEGLIGIBLE and not share < 3 * error:
            found[key] = Estimate(scale / share, scale * error / share**2)
    return found


def _misfit(point: PointRecord, bulk: float, surface: float) -> tuple[float, float]:
    """The uncertainty in those two shares that comes of taking a round crystal for a smooth ball.

    Its face has steps, which pass for a weak barrier. And behind a barrier its thin parts fill
    before its thick ones, which passes for slow diffusion.
    """
    if not point.body.dimension:
        return 0.0, 0.0
    (dimension, radius), net = bodies.like_ball(point.body), point.net
    stairs = _STAIRS * (dimension + 2) * (net.gap / radius) ** 1.5
    first = 1 if point.body.name == "cylinder" else 0  # of the round axes
    axes = [a for a in range(first, len(point.shape)) if net.along[a] > 0]
    lengths = [point.shape[a] * np.linalg.norm(net.cell[a]) / math.sqrt(net.along[a]) for a in axes]
    uneven = _UNEVEN * math.log(max(lengths, default=1) / min(lengths, default=1)) ** 2
    return math.hypot(stairs * bulk, uneven * surface), stairs * bulk
