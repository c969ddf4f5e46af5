"""The distribution of the number of particles in a cavity."""

import numpy as np

from ..files.records import Measurement, PointRecord
from ..statistics.blocks import MIN_BLOCKS, Estimate, mean_of_blocks
from .flux import per_sample
from .outcome import Outcome


def evaluate(point: PointRecord, measurement: Measurement) -> Outcome:
    """The headline is the likeliest occupancy; convergence is judged on the mean of n²."""
    by_type = measurement.blocks["histogram"].reshape(-1, *point.types.p.shape).astype(float)
    counts, totals = by_type.sum(axis=1), by_type.sum(axis=(1, 2))
    histogram = per_sample(counts, totals)
    quantities = {"histogram": histogram}
    if any(point.types.names):
        each = [per_sample(own, own.sum(axis=1)) for own in by_type.swapaxes(0, 1)]
        quantities["histogram_by_type"] = Estimate(*np.swapaxes(each, 0, 1))
    if not totals.any():
        return Outcome(quantities)
    if len(point.types.names) > 1:  # then the particles of the first type have to settle too
        counts = counts + by_type[:, 0]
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
