"""The distribution of the number of particles in a cavity."""

from dataclasses import replace

import numpy as np

from ..files.records import Measurement, PointRecord
from ..statistics.blocks import MIN_BLOCKS, Estimate, mean_of_blocks
from ..statistics.groups import resampled
from .flux import per_sample
from .outcome import Outcome
from .species import together


def evaluate(point: PointRecord, measurement: Measurement) -> Outcome:
    """`histogram` is that of all particles together."""
    counts = point.mixture.counts if point.mixture else np.arange(point.nmax + 1)[None]
    by_state = resampled(measurement, "histogram")
    by_state = by_state.reshape(*by_state.shape[:2], -1, counts.shape[1])

    def of(seen: PointRecord, held: np.ndarray) -> Outcome:
        return _histogram(seen, measurement, by_state @ (held[:, None] == np.arange(seen.nmax + 1)))

    total = of(point, counts.sum(axis=0))
    if not point.mixture:
        return total
    each = together(point, list(map(of, point.guests, counts)))
    more = {
        "histogram_by_species": each.quantities["histogram"],
        "histogram_by_state": per_sample(by_state.sum(axis=2), by_state.sum(axis=(2, 3))),
    }
    converged = total.converged and each.converged
    return replace(total, quantities=total.quantities | more, converged=converged)


def _histogram(point: PointRecord, measurement: Measurement, by_type: np.ndarray) -> Outcome:
    """From the cavities seen [block, 1 + group, type, n]. The headline is the likeliest occupancy;
    convergence is judged on the mean of n²."""
    counts, totals = by_type.sum(axis=2), by_type.sum(axis=(2, 3))
    histogram = per_sample(counts, totals)
    quantities = {"histogram": histogram}
    if any(point.types.names):
        each = [per_sample(own, own.sum(axis=2)) for own in np.moveaxis(by_type, 2, 0)]
        quantities["histogram_by_type"] = Estimate(*np.swapaxes(each, 0, 1))
    if not totals.any():
        return Outcome(quantities)
    counts, totals = counts[:, 0], totals[:, 0]
    if len(point.types.names) > 1:  # then the particles of the first type have to settle too
        counts = counts + by_type[:, 0, 0]
    squares = np.arange(counts.shape[1]) ** 2
    if point.boundary == "periodic" and np.count_nonzero(point.types.p) <= 2:
        # The fixed number of particles fixes the histogram.
        converged = measurement.length >= MIN_BLOCKS and measurement.hops > 0
    else:
        converged = mean_of_blocks(
            counts @ squares - totals * (counts.sum(axis=0) @ squares / totals.sum())
        ).converged
    peak = histogram.value.argmax()
    relative_error = np.nan_to_num(histogram.error[peak] / histogram.value[peak], nan=np.inf)
    return Outcome(quantities, converged, float(relative_error))
