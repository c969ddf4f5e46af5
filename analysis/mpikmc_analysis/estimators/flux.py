"""A diffusion coefficient and a profile from the steady flow between two reservoirs."""

import math
from typing import NamedTuple

import numpy as np

from ..files.records import Measurement, PointRecord
from ..statistics.blocks import (
    Estimate,
    Mean,
    agree,
    best_combination,
    mean_of_blocks,
    mean_of_curves,
    weight_of_first,
)
from ..statistics.groups import beyond_blocks, changes, resampled
from . import slow_errors

_SLOWER_THAN_MEAN_FIELD = 4  # the most that correlations slow a relaxation, but in a single file


class Flux(NamedTuple):
    """Each as a diffusion coefficient."""

    best: Mean
    counted: Estimate  # from the hops alone
    slow: float  # the part of the error of `best` that the blocks miss
    series: np.ndarray  # [block], behind `best`


def diffusivity(point: PointRecord, measurement: Measurement, mean_field: float | None) -> Flux:
    """Without groups, a slow error is added only if the `mean_field` value is given."""
    constants, rows = measurement.constants, measurement.replicas * point.cavities // point.shape[0]
    scale = constants["gauge"] * point.spacing**2
    scale /= measurement.block_time * rows * constants["drop"]
    flow = mixed = scale * resampled(measurement, "flow")
    relaxation, time = constants["relaxation_time"], measurement.time
    # What has flowed in can flow back until the lattice has relaxed.
    memory = _SLOWER_THAN_MEAN_FIELD * relaxation / measurement.block_time
    best = count = mean_of_blocks(flow[:, 0], memory)
    if "expected_flow" in measurement.blocks:
        expected = scale * resampled(measurement, "expected_flow")
        best = best_combination(flow[:, 0], expected[:, 0], memory)
        mixed = expected + (flow - expected) * weight_of_first(flow[:, 0], expected[:, 0])
    # Where the correction vanishes, the blocks cannot tell "never" from "not yet": no run
    # resolves less than one hop.
    one_hop = abs(scale) * constants["step"] / measurement.length
    if best.error < one_hop:
        is_sure = count.converged and agree(count.value - best.value, count.error, len(flow))
        best = Mean(best.value, one_hop, is_sure)
    slow = beyond_blocks(mean_of_curves(changes(mixed), memory))
    if mean_field is not None:
        ratio = best.value / mean_field
        slow = slow_errors.or_predicted(slow, point, measurement, best.value, ratio)
    slow = float(slow or 0)
    # A drift that is much slower than the run does not show in its blocks.
    is_settled = measurement.warmup + time >= relaxation and time >= relaxation / 8
    best = Mean(best.value, math.hypot(best.error, slow), best.converged and is_settled)
    return Flux(best, Estimate(count.value, math.hypot(count.error, slow)), slow, mixed[:, 0])


def profile(measurement: Measurement) -> dict[str, Estimate | np.ndarray]:
    """The mean number of (labelled) particles in a cavity, against x in cells."""
    constants = measurement.constants
    cavities = measurement.replicas * np.asarray(constants["profile_cavities"])
    mean = per_sample(
        measurement.blocks["profile"][:, None], measurement.blocks["samples"][:, None]
    )
    return {"x": np.asarray(constants["profile_x"]), "profile": mean.scaled(1 / cavities)}


def per_sample(sums: np.ndarray, samples: np.ndarray) -> Estimate:
    """The mean over all samples, from resampled sums[block, 1 + group, bin] over samples[block,
    1 + group] each."""
    if not samples.any():
        return mean_of_curves(sums[:0, 0])
    counts = samples[..., None].astype(float)
    values = sums.sum(axis=0, dtype=float) / counts.sum(axis=0)
    series = values + (sums - counts * values) / counts.mean(axis=0)
    slow = beyond_blocks(mean_of_curves(changes(series)))
    error = mean_of_curves(series[:, 0]).error
    return Estimate(values[0], error if slow is None else np.hypot(error, slow))
