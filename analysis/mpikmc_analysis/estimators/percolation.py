"""What is to be said of a lattice that paths do not cross, or do not fill."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..files.records import Measurement, PointRecord
from ..statistics.blocks import Estimate
from .outcome import Outcome, with_notes
from .species import side_by_side

POOR = 0.1  # a conduction under which a run may end short of its precision
_VANISHING = ("Ds", "Dt", "Dms", "Ds_count", "Dt_count", "Dt_at_delta")
_CURRENTS = ("onsager", "fick", "flux", "permeance")
_RATIOS = ("maxwell_stefan", "friction", "selectivity")
_UNDEFINED = ("Ds_axes", "correlation_factor", "window", "Dms_by_window", "Dms_by_field")


def is_cut_off(point: PointRecord, axis: int = 0) -> bool:
    """For certain."""
    return point.flaws.is_exact and not point.flaws.paths[axis]


def in_words(point: PointRecord, axis: int | None = None) -> str:
    """For a coefficient along that axis, or for a lattice that fills. Empty if all is open."""
    flaws, lost = point.flaws, 1 - point.reached
    if axis is not None and not flaws.paths[axis]:
        way = f"along {'xyz'[axis]}" if point.boundary == "periodic" else "between the reservoirs"
        if flaws.is_exact:
            return f"No path of open windows crosses the lattice {way}, so D is 0."
        return (
            f"Most likely no path of open windows crosses the lattice {way}: none crosses a "
            "smaller one with the same flaws."
        )
    if not lost:
        return ""
    share = f"{100 * lost:.3g} %" if flaws.is_exact else f"About {100 * lost:.2g} %"
    source = "the paths that cross the lattice" if point.boundary == "periodic" else "the gas"
    return f"{share} of the cavities cannot be reached from {source}, and keep their particles."


def judged(point: PointRecord, measurement: Measurement, outcome: Outcome) -> Outcome:
    """With a word on the flaws, and with no diffusion where no path leads."""
    quantities, axis = outcome.quantities, int(measurement.constants.get("axis", 0))
    if not (point.flaws.any and quantities.keys() & {*_VANISHING, *_CURRENTS}):
        return outcome
    notes = [in_words(point, axis)]
    if is_cut_off(point, axis):
        return Outcome(_without_paths(point, quantities) | {"note": notes[0]}, True, 0.0)
    if precision := measurement.precision:
        is_short = not outcome.converged or outcome.relative_error > precision
        if is_short and measurement.finished and point.flaws.conduction < POOR:
            notes.append(
                "So few paths cross that the run ended short of run.precision. Set run.time to go "
                "on."
            )
    found = with_notes(quantities | {"note": None}, *notes, quantities.get("note"))
    return replace(outcome, quantities=found)


def _without_paths(point: PointRecord, quantities: dict[str, Any]) -> dict[str, Any]:
    found = dict(quantities)
    zero = side_by_side(point, [{"D": Estimate(0.0, 0.0)}] * len(point.guests))["D"]
    for key, value in quantities.items():
        if key in _VANISHING:
            found[key] = zero
        elif key in _CURRENTS or key in _RATIOS:
            found[key] = Estimate(*np.full(np.shape(value), math.nan if key in _RATIOS else 0.0))
        elif key in _UNDEFINED:
            found[key] = None
    if "onsager" in found:
        found["onsager_covariance"] = np.zeros_like(found["onsager_covariance"])
    if "permeance" in found:  # which takes a drop in pressure
        found["permeance"] = found["permeance"].scaled(np.where(found["drops"], 1, math.nan))
    return found
