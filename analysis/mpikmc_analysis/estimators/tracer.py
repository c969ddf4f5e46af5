"""Ds from the mean square displacement (MSD) of tagged particles, and what else they show."""

from typing import Any

import numpy as np

from ..files import Measurement, PointRecord, by_species
from ..statistics.blocks import MIN_BLOCKS, SIGNIFICANT, UNKNOWN, Estimate, Mean, mean_of_blocks
from ..statistics.ratios import batches, ratio, ratio_series
from . import slow_errors
from .msd import Ladder
from .outcome import Outcome
from .species import together

_PATIENCE = 13  # the level, 8192 hops a particle, up to which a bent MSD may yet turn linear
_JUDGED = 6  # the level at which the MSD must reach the precision, if there is no Ds
_AMPLE = 32  # windows, one after another
_SLOWED = 0.125  # a correlation factor above this is never put down to the centre of mass


def evaluate(point: PointRecord, measurement: Measurement) -> Outcome:
    species = by_species(point, measurement)
    return together(point, [_of_species(*each) for each in species])


def _of_species(point: PointRecord, measurement: Measurement) -> Outcome:
    axes, likes = point.net.moving, point.net.likes
    kinds, quantities = likes[axes].tolist(), _curves(point, measurement)
    # Along an axis that no path follows, Ds is 0, unless an extent of 1 has removed the axis.
    by_axis = [
        Estimate(0, 0) if like < 0 < n - 1 else UNKNOWN
        for like, n in zip(likes, point.shape, strict=True)
    ]
    # Axes that a symmetry exchanges have the same Ds, and pool their statistics. x comes last.
    for kind in sorted(set(kinds) - {-1}, reverse=True):
        ladder = Ladder(point, measurement, [i for i, each in enumerate(kinds) if each == kind])
        ds, slow = ladder.along(ladder.columns)
        objection, final = _objection(ladder, ds)
        for column in () if objection else ladder.columns:
            by_axis[axes[column]] = ladder.along([column])[0].estimate

    if objection:
        squares, windows = (measurement.blocks[key][:, _JUDGED] for key in ("squares", "windows"))
        msd = mean_of_blocks(ratio_series(squares @ ladder.areas[: len(axes)], windows))
        nothing = dict.fromkeys(("Ds", "Ds_axes", "correlation_factor", "window"))
        quantities = nothing | quantities | {"note": objection}
        return Outcome(quantities, final and msd.converged, msd.estimate.relative_error)
    found = {
        "Ds": ds.estimate,
        "Ds_axes": Estimate(*np.array(by_axis).T),
        "correlation_factor": ladder.correlation_factor(slow),
        "window": float(ladder.times[ladder.level - 1]),
    }
    quantities = found | quantities | {"note": _caveat(ladder, ds)}
    # Few windows give a rough error, and the precision rule would stop where it happens to be low.
    caution = max(_AMPLE / max(int(np.count_nonzero(ladder.windows[:, ladder.level])), 1), 1)
    cautious = Estimate(ds.value, caution * max(ds.error, ladder.expected_error))
    outcome = Outcome(quantities, ds.converged, cautious.relative_error, caution=caution)
    return slow_errors.judged(point, measurement, outcome, ds.value, slow)


def _curves(point: PointRecord, measurement: Measurement) -> dict[str, Any]:
    blocks = measurement.blocks
    levels = max(1, int((np.count_nonzero(blocks["windows"], axis=0) >= MIN_BLOCKS).sum()))
    squares = np.zeros((len(point.shape), measurement.length, levels))
    live = np.moveaxis(blocks["squares"][:, :levels], 2, 0)
    units = measurement.constants["units"] * point.spacing
    squares[point.net.moving] = units[:, None, None] ** 2 * live

    def msd(sums: np.ndarray) -> np.ndarray:
        return np.array([ratio(sums[:, k], blocks["windows"][:, k]) for k in range(levels)]).T

    arrivals = batches(blocks["neighbours"])
    return {
        "tagged": int(measurement.constants["tagged"]),
        "times": np.asarray(measurement.constants["window_times"])[:levels],
        "msd": Estimate(*msd(squares.sum(axis=0))),
        "msd_axes": Estimate(*np.stack([msd(each) for each in squares], axis=1)),
        "memory": ratio(blocks["repeats"], blocks["pairs"]),
        "neighbours": ratio(arrivals, arrivals.sum(axis=2, keepdims=True)),
    }


def _objection(ladder: Ladder, ds: Mean) -> tuple[str | None, bool]:
    """A reason to report no Ds, and whether it is not worth waiting for one."""
    particles = ladder.measurement.constants["particles"]
    if ladder.point.nmax == 1 and ladder.point.net.is_unbranched and particles > 1:
        return (
            "The MSD is not linear, so there is no Ds: in a single file it grows as √t. On a "
            "ring it turns linear in the end, but that is the drift of the whole file."
        ), True
    if ladder.bent_at:
        return (
            f"The MSD is not linear up to t = {ladder.times[ladder.bent_at]:.3g}, so there is no "
            "Ds. A longer run.time, without run.precision, may reach a linear part."
        ), ladder.bent_at >= _PATIENCE
    # The centre of mass diffuses with Dms / N, and Dms is at most the Ds of no memory.
    share = min(2 / particles, _SLOWED)
    if ladder.reached and ds.value + SIGNIFICANT * ds.error < share * ladder.free_series().mean():
        return (
            "The MSD turns linear only with a slope that the drift of the centre of mass could "
            "explain, so there is no Ds. Use a larger lattice."
        ), True
    return None, False


def _caveat(ladder: Ladder, ds: Mean) -> str | None:
    if not ladder.reached:
        return "The run is too short to show that the MSD has become linear: Ds may be too high."
    particles, free = ladder.measurement.constants["particles"], ladder.free_series().mean()
    if ds.error < free / particles and ds.value + SIGNIFICANT * ds.error < free:
        return (
            f"With only {particles} particles, Ds may differ from that of a large lattice by more "
            "than its error."
        )
    return None
