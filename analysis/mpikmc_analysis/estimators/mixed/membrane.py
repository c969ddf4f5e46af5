"""The flux, the permeance and the profile of each species in a membrane, and the selectivity."""

import math
from functools import partial
from typing import Any

import numpy as np

from ...constants import AVOGADRO
from ...files.records import Measurement, PointRecord
from ...statistics.blocks import Estimate, combined, covariance_of, slow_waves
from .. import flux, slow_errors
from ..outcome import Outcome
from .species import guests_of, largest, part, side_by_side


def evaluate(point: PointRecord, measurement: Measurement) -> Outcome:
    constants, guests = measurement.constants, guests_of(point)
    parts = [part(measurement, a) for a in range(len(guests))]
    means = [flux.diffusivity(*each)[0] for each in zip(guests, parts, strict=True)]
    values, errors, sure = np.array(means).T
    is_pushed = constants["drops"] != 0
    ratios = values / np.where(is_pushed, constants["mean_currents"], math.inf) + ~is_pushed
    slow = [
        partial(slow_errors.between_reservoirs, guest, measurement.replicas, ratio=ratio)
        for guest, ratio in zip(guests, ratios.tolist(), strict=True)
    ]
    errors = np.hypot(errors, values * [each(measurement.time) for each in slow])
    flows = [
        (own.blocks["flow"], own.blocks.get("expected_flow", own.blocks["flow"])) for own in parts
    ]
    covariance = covariance_of(slow_waves(np.array([combined(*each) for each in flows])), errors)
    found = permeation(point, constants, values, covariance)
    found |= side_by_side(point, list(map(flux.profile, parts)))
    error = Estimate(values[is_pushed], errors[is_pushed]).relative_error
    return Outcome(found, bool(sure[is_pushed].all()), error, partial(largest, slow), shown=error)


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
