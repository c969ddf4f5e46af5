"""Where a slope has levelled off, on a ladder of windows that double from level to level.

A short window overestimates the slope, and a long one is noisy. Stopping where it seems level would
leave a bias of several errors, and would select the noise. So the last change that stands out of
the noise is extrapolated, and the window goes on until what is left of it is negligible.
"""

from typing import NamedTuple

import numpy as np

from .blocks import SIGNIFICANT, TOLERATED_BIAS, Estimate

_SHARE_OF_PRECISION = 0.2  # that a bias may take, however small the error
_DEFAULT_PRECISION = 0.01  # stands in for it in a run for a fixed time


class Plateau(NamedTuple):
    level: int
    reached: bool  # or that level is too short
    biases: np.ndarray  # [level]: the part that is not negligible, and belongs in the error


def last_clear(changes: Estimate, first: int) -> int:
    """The last level, from `first` on, whose change to the next stands out of the noise."""
    return int(max([first, *np.flatnonzero(changes.value > SIGNIFICANT * changes.error)]))


def what_is_left(
    values: np.ndarray, changes: np.ndarray, last: int, decays: np.ndarray
) -> np.ndarray:
    """How far each of the values [level] may be from their limit.

    `changes` bound those to the next level. After `last`, each is at most `decays` [level] times
    the one before.
    """
    left = np.full(len(values), np.inf)
    for level in range(last, min(last + 2, len(decays))):
        rest = changes[level] / (1 - decays[level]) * np.cumprod(decays[level:])
        # A change that is not clear speaks only for the levels that share little of its noise.
        first = level + 1 + (level > last)
        left[first:] = np.minimum(left[first:], rest[first - level - 1 :])
    left[: last + 1] = abs(values[: last + 1] - values[last + 1]) + left[last + 1]
    return left


def find_plateau(
    ladder: Estimate, biases: np.ndarray, last: int, usable: np.ndarray, precision: float | None
) -> Plateau:
    """The least noisy level whose bias hides in its error, or else the longest whose bias is small
    beside the precision.

    The errors of the `ladder` should be scaled up from a short window. Measured ones are too rough
    to choose by, and choosing would favour those that are too small.
    """
    (values, errors), levels = ladder, np.arange(len(biases))
    # The level after the last clear change shares its noise with the test that picked it.
    hidden = usable & (biases <= TOLERATED_BIAS * errors) & (levels > last + 1)
    small = usable & (biases <= _SHARE_OF_PRECISION * (precision or _DEFAULT_PRECISION) * values)
    if hidden.any():
        level = int(np.where(hidden, errors, np.inf).argmin())
    else:
        level = max(levels[small].tolist(), default=min(last + 2, len(levels) - 1))
    excess = (biases - TOLERATED_BIAS * errors).clip(0)
    return Plateau(level, bool(hidden.any() or small.any()), excess)
