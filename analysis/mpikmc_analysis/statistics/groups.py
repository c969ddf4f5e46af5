"""The error that only the scatter between groups of replicas, or of regions, can show.

A result has two kinds of noise. One is common to all groups, since they share a clock; it is quick,
and blocks of time show it. The other is each group's own. Blocks show that too, unless it is as
slow as the run: a cavity may stay full from start to end. Leaving out one group at a time, the
jackknife, gives all of this second kind. So the same analysis of blocks is made of what leaving out
changes, and whatever it misses there is added to the error.

A *resampled* series is [block, 1 + group, ...]: the whole first, and then without each group.
"""

import math
from typing import Any

import numpy as np

from ..files.records import Measurement
from .blocks import Estimate

MIN_GROUPS = 8  # the scatter of fewer is itself uncertain by over 27 %


def resampled(measurement: Measurement, name: str, *index: int | slice) -> np.ndarray:
    """Of that series, or of the part of each block that `index` picks. With no groups, the whole.

    Each change is scaled so that the squared changes of a result sum to its variance, also where
    the groups are of unequal size.
    """
    whole = measurement.blocks[name][:, None, *index].astype(float)
    shares = np.asarray(measurement.constants.get("group_shares", ()))
    if len(shares) < MIN_GROUPS:
        return whole
    shares = shares.reshape(-1, *[1] * (whole.ndim - 2))
    excess = measurement.blocks[f"{name}_by_group"][:, :, *index] - shares * whole
    return np.hstack([whole, whole - excess / np.sqrt(shares * (len(shares) - 1))])


def changes(series: np.ndarray) -> np.ndarray:
    """[block, group, ...]: what leaving out each does to a resampled series."""
    return series[:, 1:] - series[:, :1]


def beyond_blocks(change: Estimate) -> Any:
    """The error that blocks miss, from the `change` [group, ...] of a result and the error that
    they give to that. None if there are no groups."""
    if not (freedom := max(len(change.value) - 1, 0)):
        return None
    missed = np.nan_to_num((change.value**2 - change.error**2).sum(axis=0)).clip(0)
    return np.sqrt(missed) * math.sqrt(freedom / (freedom - 2))  # the spread of Student's t
