"""A diffusion coefficient and a profile from the steady flow between two reservoirs."""

import numpy as np

from ..files.records import Measurement, PointRecord
from ..statistics.blocks import Estimate, Mean, best_combination, mean_of_blocks, mean_of_curves

_SLOWER_THAN_MEAN_FIELD = 4


def diffusivity(point: PointRecord, measurement: Measurement) -> tuple[Mean, Estimate]:
    """The best estimate of D, and the one from the plain count of hops."""
    constants, rows = measurement.constants, measurement.replicas * point.cavities // point.shape[0]
    scale = constants["gauge"] * point.spacing**2
    scale /= measurement.block_time * rows * constants["drop"]
    flow = measurement.blocks["flow"].astype(float)
    relaxation, time = measurement.constants["relaxation_time"], measurement.time
    # What has flowed in can flow back until the lattice has relaxed.
    memory = _SLOWER_THAN_MEAN_FIELD * relaxation / measurement.block_time
    count = mean_of_blocks(flow, memory)
    best = count
    if "expected_flow" in measurement.blocks:
        best = best_combination(flow, measurement.blocks["expected_flow"], memory)
    # Where the correction vanishes, the blocks cannot tell "never" from "not yet": no run
    # resolves less than one hop.
    one_hop = constants["step"] / measurement.length
    if best.error < one_hop:
        agree = abs(count.value - best.value) <= 6 * count.error
        best = Mean(best.value, one_hop, count.converged and agree)
    # A drift that is much slower than the run does not show in its blocks.
    is_settled = measurement.warmup + time >= relaxation and time >= relaxation / 8
    converged = best.converged and is_settled
    return Mean(*best.estimate.scaled(scale), converged), count.estimate.scaled(scale)


def profile(measurement: Measurement) -> dict[str, Estimate | np.ndarray]:
    """The mean number of (labelled) particles in a cavity, against x in cells."""
    constants = measurement.constants
    cavities = measurement.replicas * np.asarray(constants["profile_cavities"])
    mean = per_sample(measurement.blocks["profile"], measurement.blocks["samples"])
    return {"x": np.asarray(constants["profile_x"]), "profile": mean.scaled(1 / cavities)}


def per_sample(sums: np.ndarray, samples: np.ndarray) -> Estimate:
    """The mean over all samples, from sums[block, bin] over samples[block] each."""
    if not samples.any():
        return mean_of_curves(sums[:0])
    value = sums.sum(axis=0, dtype=float) / samples.sum(dtype=float)
    residuals = (sums - samples[:, None] * value) / samples.mean()
    return Estimate(value, mean_of_curves(residuals).error)
