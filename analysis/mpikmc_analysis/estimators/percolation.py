"""What is to be said of a lattice that paths do not cross, or do not fill."""

from dataclasses import replace

from ..files.records import Measurement, PointRecord
from ..statistics.blocks import Estimate
from .outcome import Outcome

POOR = 0.1  # a conduction under which a run may end short of its precision
_VANISHING = ("Ds", "Dt", "Dms", "Ds_count", "Dt_count", "Dt_at_delta")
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
    if not (point.flaws.any and quantities.keys() & _VANISHING):
        return outcome
    notes = [in_words(point, axis)]
    if is_cut_off(point, axis):
        found = {key: Estimate(0.0, 0.0) for key in _VANISHING if key in quantities}
        unknown = {key: None for key in _UNDEFINED if key in quantities}
        return Outcome(quantities | found | unknown | {"note": notes[0]}, True, 0.0)
    is_short = not outcome.converged or outcome.relative_error > (measurement.precision or 1)
    if (
        measurement.finished
        and measurement.precision
        and is_short
        and point.flaws.conduction < POOR
    ):
        notes.append(
            "So few paths cross that the run ended short of run.precision. Set run.time to go on."
        )
    note = " ".join(filter(None, [*notes, quantities.get("note")]))
    return replace(outcome, quantities=quantities | {"note": note or None})
