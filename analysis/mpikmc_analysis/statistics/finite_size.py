"""Diffusion coefficients of an infinite lattice, from a weighted fit of D = D∞ + slope / size.

The size is the length L where lattices differ in that alone, and the number of particles N where
periodic lattices grow along all their axes.
"""

import json
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..files.records import PointRecord
from .blocks import Estimate, chi_squared_tail

Shape = tuple[int, ...]

MIN_LENGTHS = 3  # two always fit
_BAD_FIT = 0.01  # the probability of χ² under which the law is rejected
_BENT = 2.0  # standard errors at which a term in 1/L² counts


class LengthFit(NamedTuple):
    """`lengths` are the sizes that it kept. `p_value` is the chance of a larger `chi_squared`."""

    limit: Estimate
    slope: Estimate
    lengths: list[int]
    chi_squared: float
    p_value: float

    @property
    def good(self) -> bool:
        return self.p_value >= _BAD_FIT


class Series(NamedTuple):
    """Points that differ in their size alone. `variable` is "L" or "N"."""

    variable: str
    indices: list[int]


def size_of(point: PointRecord, variable: str) -> int:
    return point.shape[0] if variable == "L" else round(point.loading * point.cavities)


def size_series(points: Sequence[PointRecord]) -> list[Series]:
    lengths = [Series("L", group) for group in length_series(points)]
    periodic = [i for i, point in enumerate(points) if point.boundary == "periodic"]
    growing = []
    for group in _alike(points, periodic, lambda shape: tuple(extent > 1 for extent in shape)):
        # A sweep may hold several families, such as cubes and bars.
        families = [group] if _grows(points, group) else _alike(points, group, _proportions)
        growing += [Series("N", family) for family in families if _grows(points, family)]
    return lengths + growing


def length_series(points: Sequence[PointRecord]) -> list[list[int]]:
    """The indices of the points that differ only in Lx, wherever there are several lengths."""
    groups = _alike(points, range(len(points)), lambda shape: shape[1:])
    return [group for group in groups if len({points[i].shape[0] for i in group}) > 1]


def _alike(
    points: Sequence[PointRecord], indices: Iterable[int], kind: Callable[[Shape], Hashable]
) -> list[list[int]]:
    """Those that differ in nothing but their shape, and have one kind of that."""
    groups: dict[Hashable, list[int]] = {}
    for index in indices:
        point, net = points[index], points[index].net
        swept = {key: value for key, value in point.swept.items() if key != "lattice.shape"}
        lattice = kind(point.shape), point.boundary, point.anisotropy, point.spacing, point.units
        arrays = point.types.f, point.types.rates, net.cell, net.windows, net.rates, net.types
        model = *(array.tobytes() for array in arrays), net.name, point.loading
        model += point.flaws.settings
        model += tuple(point.mixture.loadings.tolist()) if point.mixture else ()
        groups.setdefault((lattice, model, json.dumps(swept, sort_keys=True)), []).append(index)
    return list(groups.values())


def _proportions(shape: Shape) -> Shape:
    extents = [extent for extent in shape if extent > 1]
    return tuple(extent // math.gcd(*extents) for extent in extents)


def _grows(points: Sequence[PointRecord], group: list[int]) -> bool:
    """Each lattice fits into the next, and all of at least two axes get longer."""
    shapes = np.array(sorted([n for n in points[i].shape if n > 1] for i in group))
    is_nested = (np.diff(shapes, axis=0) >= 0).all()
    return bool(shapes.shape[1] > 1 and is_nested and (shapes[-1] > shapes[0]).all())


def extrapolate(lengths: Sequence[int], estimates: Sequence[Estimate]) -> LengthFit | None:
    """Fit the 1/L law, or that in 1/N. Return None with fewer than three usable sizes.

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
