"""Diffusion coefficients at infinite length, from a weighted fit of D = D∞ + slope / L."""

import json
import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from .records import Point
from .statistics import Estimate, chi_squared_tail

MIN_LENGTHS = 3  # two always fit
_BAD_FIT = 0.01  # the probability of χ² under which the law is rejected
_BENT = 2.0  # standard errors at which a term in 1/L² counts


class LengthFit(NamedTuple):
    """`lengths` are those that the fit kept. `p_value` is the chance of a larger `chi_squared`."""

    limit: Estimate
    slope: Estimate
    lengths: list[int]
    chi_squared: float
    p_value: float

    @property
    def good(self) -> bool:
        return self.p_value >= _BAD_FIT


def length_series(points: Sequence[Point]) -> list[list[int]]:
    """The indices of the points that differ only in Lx, wherever there are several lengths."""
    groups: dict[Hashable, list[int]] = {}
    for index, point in enumerate(points):
        swept = {key: value for key, value in point.swept.items() if key != "lattice.shape"}
        lattice = point.shape[1:], point.boundary, point.anisotropy, point.spacing, point.units
        model = point.f.tobytes(), point.rates.tobytes(), point.loading
        groups.setdefault((lattice, model, json.dumps(swept, sort_keys=True)), []).append(index)
    return [group for group in groups.values() if len({points[i].shape[0] for i in group}) > 1]


def extrapolate(lengths: Sequence[int], estimates: Sequence[Estimate]) -> LengthFit | None:
    """Fit the 1/L law, or return None with fewer than three usable lengths.

    The shortest length is dropped for as long as the data bend or miss the line, and then once
    more, since the bend that is just too small to see still shifts the limit. If the last three
    miss the line too, the errors grow by the square root of χ² per degree of freedom.
    """
    rows = np.array([(length, *e) for length, e in zip(lengths, estimates, strict=True)], float)
    rows = rows.reshape(-1, 3)
    rows = rows[np.isfinite(rows).all(axis=1) & (rows[:, 2] > 0)]
    distinct = np.unique(rows[:, 0])
    if len(distinct) < MIN_LENGTHS:
        return None
    choices = [rows[rows[:, 0] >= shortest] for shortest in distinct[: len(distinct) - 2]]
    first = next((i for i, choice in enumerate(choices) if _straight(choice)), len(choices))
    kept = choices[min(first + (first > 0), len(choices) - 1)]
    values, errors, chi_squared = _polynomial(kept, 1)
    freedom = len(kept) - 2
    p_value = chi_squared_tail(chi_squared, freedom)
    if p_value < _BAD_FIT:
        errors *= math.sqrt(chi_squared / freedom)
    limit, slope = (Estimate(float(v), float(e)) for v, e in zip(values, errors, strict=True))
    return LengthFit(limit, slope, sorted({int(n) for n in kept[:, 0]}), chi_squared, p_value)


def _straight(rows: np.ndarray) -> bool:
    line, parabola = _polynomial(rows, 1)[2], _polynomial(rows, 2)[2]
    return line - parabola < _BENT**2 and chi_squared_tail(line, len(rows) - 2) >= _BAD_FIT


def _polynomial(rows: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray, float]:
    """The coefficients of 1, 1/L, ... for rows of (L, value, error), their errors, and χ²."""
    lengths, values, errors = rows.T
    design = np.vander(1 / lengths, degree + 1, increasing=True) / errors[:, None]
    solver = np.linalg.pinv(design)
    coefficients = solver @ (values / errors)
    misses = design @ coefficients - values / errors
    return coefficients, np.linalg.norm(solver, axis=1), float(misses @ misses)
