"""The distribution of the number of particles in a cavity."""

import numpy as np

from ..files.records import Measurement, Point
from .flux import per_sample
from .outcome import Outcome
from .statistics import MIN_BLOCKS, mean_of_blocks


def evaluate(point: Point, measurement: Measurement) -> Outcome:
    """The headline is the likeliest occupancy; convergence is judged on the mean of n²."""
    counts = measurement.blocks["histogram"].astype(float)
    totals = counts.sum(axis=1)
    histogram = per_sample(counts, totals)
    if not totals.any():
        return Outcome({"histogram": histogram})
    squares = np.arange(counts.shape[1]) ** 2
    if point.boundary == "periodic" and np.count_nonzero(point.p) <= 2:
        # The fixed number of particles fixes the histogram.
        converged = measurement.length >= MIN_BLOCKS and measurement.hops > 0
    else:
        converged = mean_of_blocks(
            counts @ squares - totals * (histogram.value @ squares)
        ).converged
    peak = histogram.value.argmax()
    relative_error = np.nan_to_num(histogram.error[peak] / histogram.value[peak], nan=np.inf)
    return Outcome({"histogram": histogram}, converged, float(relative_error))
