"""Σ sums / Σ counts over the blocks, with an error, where the count differs from block to block."""

import numpy as np

from .blocks import Estimate, mean_of_repeats

_BATCHES = 32


def batches(series: np.ndarray) -> np.ndarray:
    """Neighbouring blocks joined, so that their correlation matters less."""
    if len(series) <= _BATCHES:
        return series
    return np.add.reduceat(series, np.arange(_BATCHES) * len(series) // _BATCHES)


def ratio_series(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """A series with the ratio as its mean, and to first order its error, less the empty blocks."""
    used = counts.any(axis=tuple(range(1, counts.ndim)))
    return _linearised(sums[used], counts[used])


def ratio(sums: np.ndarray, counts: np.ndarray) -> Estimate:
    """Of series [block, ...], taking batches to be independent. NaN where nothing was counted."""
    used = counts.any(axis=tuple(range(1, counts.ndim)))
    return mean_of_repeats(_linearised(batches(sums[used]), batches(counts[used])))


def _linearised(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = sums.sum(axis=0) / counts.sum(axis=0)
        return mean + (sums - mean * counts) * len(counts) / counts.sum(axis=0)
