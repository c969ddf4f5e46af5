"""The steady flow between two reservoirs: the permeance of each species, or Dt of a pure guest."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..constants import AVOGADRO
from ..files import Measurement, PointRecord, Species, by_species
from ..statistics.blocks import Estimate, covariance_of, slow_waves
from . import flux
from .meanfield import states
from .outcome import Outcome
from .species import side_by_side


def evaluate(point: PointRecord, measurement: Measurement) -> Outcome:
    species = by_species(point, measurement)
    if "sides" in measurement.constants:
        outcome = _between_gases(point, measurement, species)
    else:
        outcome = _in_gradient(point, measurement)
    profiles = side_by_side(point, [flux.profile(each.measurement) for each in species])
    return replace(outcome, quantities=outcome.quantities | profiles)


def _in_gradient(point: PointRecord, measurement: Measurement) -> Outcome:
    best, count, *_ = flux.diffusivity(point, measurement, None)
    constants, delta = measurement.constants, float(measurement.constants["delta"])
    dt, error, more = best.estimate, best.estimate.relative_error, {}
    if "delta_shift" in constants:  # the program chose δ, and owes the user its limit
        doubt, more = constants["delta_doubt"], {"Dt_at_delta": dt}
        dt, count = (
            Estimate(e.value, math.hypot(e.error, doubt * e.value)).scaled(
                1 / (1 + constants["delta_shift"])
            )
            for e in (dt, count)
        )
        # No length of run lowers the doubt, so a precision that it rules out is not waited for.
        error = dt.relative_error if doubt < (measurement.precision or 1) / 2 else error
    quantities = {
        "Dt": dt,
        "Dms": dt.scaled(1 / point.gamma),
        "Dt_count": count,
        **more,
        "delta": delta,
        "delta_bias": delta_bias(point, delta),
    }
    return Outcome(quantities, best.converged, error)


def delta_bias(point: PointRecord, delta: float) -> float:
    """The share by which a finite δ raises Dt on a long lattice, in mean field: δ² Dt″ / (6 Dt)."""
    step = 0.02 / max(1, np.sqrt(point.variance))
    loading, variance, current = states(point, point.mu + step * np.arange(-1, 2))
    dt = current / variance
    curvature = 2 * np.diff(np.diff(dt) / np.diff(loading))[0] / (loading[2] - loading[0])
    return float(delta**2 * curvature / (6 * dt[1]))


def _between_gases(point: PointRecord, measurement: Measurement, species: list[Species]) -> Outcome:
    """A species with the same pressure on both sides is not waited for."""
    constants = measurement.constants
    is_pushed = constants["drops"] != 0
    fluxes = [
        flux.diffusivity(*each, free or None)
        for each, free in zip(species, constants["mean_currents"] * is_pushed, strict=True)
    ]
    values, errors, sure = np.array([each.best for each in fluxes]).T
    noises = slow_waves(np.array([each.series for each in fluxes]))
    found = permeation(point, constants, values, covariance_of(noises, errors))
    error = Estimate(values[is_pushed], errors[is_pushed]).relative_error
    return Outcome(found, bool(sure[is_pushed].all()), error, shown=error)


def permeation(
    point: PointRecord, facts: dict[str, Any], currents: np.ndarray, covariance: np.ndarray
) -> dict[str, Any]:
    """From the flux times the thickness of each species, and its covariance. In SI, the flux is in
    mol/(m² s). The permeance is that over the drop in partial pressure."""
    scale = facts["per_current"] / (AVOGADRO if point.units == "SI" else 1)
    fluxes = Estimate(currents, np.sqrt(np.diag(covariance))).scaled(scale)
    per_drop = 1 / np.where(facts["drops"] != 0, facts["drops"], math.nan)
    permeance, free = fluxes.scaled(per_drop), facts["mean_currents"] * scale
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = covariance / np.outer(currents, currents)
        spread = np.sqrt(np.maximum(np.add.outer(*[np.diag(shares)] * 2) - 2 * shares, 0))
        ratios, free_ratios = (np.divide.outer(x, x) for x in (permeance.value, free * per_drop))
    knots = np.linspace(0, point.shape[0] + 1, facts["mean_profiles"].shape[1])
    return {
        "flux": fluxes,
        "permeance": permeance,
        "selectivity": Estimate(ratios, abs(ratios) * spread),
        "sides": facts["sides"],
        "drops": facts["drops"],
        "mean_field": {
            "flux": free,
            "permeance": free * per_drop,
            "selectivity": free_ratios,
            "x": knots,
            "profile": facts["mean_profiles"],
        },
    }
