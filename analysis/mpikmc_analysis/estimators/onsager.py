"""The Onsager matrix L, and what follows from it: Dms and Dt of a pure guest, or the Fick and
Maxwell–Stefan matrices of a mixture."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..files import PointRecord
from ..statistics.blocks import SIGNIFICANT, Estimate
from .outcome import Outcome, with_notes
from .species import together

_NO_PASSING = "The species cannot pass each other, so there is no Maxwell–Stefan matrix."
_SINGULAR = "Within its errors L has no inverse, so there is no Maxwell–Stefan matrix."


def mean_field(point: PointRecord, axis: int | None = None) -> dict[str, Any]:
    """Along x, or along an axis. It couples no two species, so L is diagonal."""
    factors = [1.0 if axis is None else float(guest.net.along[axis]) for guest in point.guests]
    if not point.mixture:
        return {key: factors[0] * value for key, value in point.mean_field.items()}
    ds = np.multiply(factors, [guest.mean_field["Ds"] for guest in point.guests])
    fick = ds[:, None] * point.mixture.gamma
    return {"Ds": ds, "onsager": np.diag(ds * point.loadings), "fick": fick}


def along(point: PointRecord, axis: int) -> dict[str, Any]:
    """The name of an axis, and mean field along it."""
    return {"direction": "xyz"[axis], "mean_field": mean_field(point, axis)}


def coefficients(
    point: PointRecord, onsager: np.ndarray, covariance: np.ndarray, held: np.ndarray
) -> dict[str, Any]:
    """`covariance` is [a, b, c, d], of L_ab and L_cd. `held` are the loadings of the lattice."""
    if not point.mixture:
        dms = Estimate(onsager.item(), math.sqrt(covariance.item())).scaled(1 / held.item())
        return {"Dms": dms, "Dt": dms.scaled(point.gamma)}
    inverse_covariance = point.mixture.gamma / point.loadings[:, None]
    return {
        "onsager": propagated(onsager, covariance, lambda matrix: matrix),
        "onsager_covariance": covariance,
        "fick": propagated(onsager, covariance, lambda matrix: matrix @ inverse_covariance),
        **_maxwell_stefan(point, onsager, covariance, held),
    }


def _is_single_file(point: PointRecord) -> bool:
    """Whether two species keep their order for ever: on a ring, where no cavity holds both."""
    assert point.mixture
    present = point.mixture.counts[:, np.isfinite(point.mixture.f).any(axis=0)] > 0
    all_meet = (present @ present.T).all()
    return point.boundary == "periodic" and point.net.is_unbranched and not all_meet


def _maxwell_stefan(
    point: PointRecord, onsager: np.ndarray, covariance: np.ndarray, held: np.ndarray
) -> dict[str, Any]:
    """From the inverse of L. In a single file L has none, though its noise may feign one."""
    assert point.mixture
    roots = np.sqrt(abs(np.diag(onsager))).clip(1e-300)
    is_singular = np.linalg.eigvalsh(np.nan_to_num(onsager) / roots / roots[:, None])[0] < 1e-6
    if is_singular or _is_single_file(point):
        unknown, note = Estimate(*[math.nan * onsager] * 2), None
        if np.isfinite(onsager).all() and onsager.any():
            note = _NO_PASSING if _is_single_file(point) or not covariance.any() else _SINGULAR
        return {"maxwell_stefan": unknown, "friction": unknown, "note": note}
    value, error = friction = propagated(onsager, covariance, partial(_frictions, held))
    is_rounding = abs(value) * np.sqrt(np.outer(*[np.diag(onsager) / held] * 2)) <= 1e-9
    value = np.where(is_rounding, math.nan, value)
    names, note = point.mixture.names, None
    if unsure := [
        names[a] if a == b else f"{names[a]}–{names[b]}"
        for a, b in np.argwhere(np.triu(~(abs(value) >= SIGNIFICANT * error))).tolist()
    ]:
        note = (
            f"The friction 1/Đ of {', '.join(unsure)} cannot be told from 0, so that Đ is only "
            "known to be large."
        )
    diffusivities = Estimate(1 / value, error / value**2)
    return {"maxwell_stefan": diffusivities, "friction": friction, "note": note}


def _frictions(held: np.ndarray, onsager: np.ndarray) -> np.ndarray:
    """1/Đ_a on the diagonal, and 1/Đ_ab off it."""
    resistances, apart = np.linalg.inv(onsager), 1 - np.eye(len(held))
    return np.diag(resistances @ held) - held.sum() * resistances * apart


def propagated(
    onsager: np.ndarray, covariance: np.ndarray, function: Callable[[np.ndarray], Any]
) -> Estimate:
    """A function of L, with its error to first order. An imaginary step gives exact derivatives."""
    size = onsager.size
    step = 1e-30 * (np.nanmax(abs(onsager), initial=0) or 1)
    steps = 1j * step * np.eye(size).reshape(size, *onsager.shape)
    slopes = np.array([np.imag(function(onsager + each)) for each in steps]) / step
    variance = np.einsum("i...,ij,j...->...", slopes, covariance.reshape(size, size), slopes)
    return Estimate(function(onsager), np.sqrt(np.maximum(variance, 0)))


def symmetric(values: np.ndarray, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """L_ab and L_ba as one, each weighted by its precision."""
    count, variances = len(values), np.diag(covariance).reshape(values.shape).clip(1e-300)
    shares, same = (variances.T / (variances + variances.T)).ravel(), np.eye(values.size)
    turned = same[np.arange(values.size).reshape(values.shape).T.ravel()]
    mixing = shares[:, None] * same + (1 - shares[:, None]) * turned
    found = (mixing @ values.ravel()).reshape(values.shape)
    return (found + found.T) / 2, (mixing @ covariance @ mixing.T).reshape((count,) * 4)


def outcome(
    point: PointRecord,
    own: list[Outcome],
    onsager: np.ndarray,
    covariance: np.ndarray,
    held: np.ndarray,
) -> Outcome:
    """`own` judges the diagonal element of each species, on which the precision acts."""
    shown = Estimate(np.diag(onsager), np.sqrt(np.einsum("aaaa->a", covariance))).relative_error
    judged, found = together(point, own), coefficients(point, onsager, covariance, held)
    rest = {key: value for key, value in judged.quantities.items() if key != "onsager"}
    found = with_notes(found | rest, rest.get("note"), found.get("note"))
    return replace(judged, quantities=found, shown=shown)
