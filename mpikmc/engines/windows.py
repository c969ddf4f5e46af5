"""Sums of squares over windows of 1, 2, 4 ... samples, which do not overlap within a level.

They are integers, so that no result depends on how the replicas are shared out.
"""

from typing import Any

import numpy as np
from numba import uint64

from mpikmc.engines.compiling import inlined, kernel
from mpikmc.engines.contract import FLOW_LEVELS, FLOW_ROWS, PROBE


@inlined
def _close(carry: np.ndarray, sample: int, squares: np.ndarray, least: int, coarsen: bool) -> None:
    """End a sample. Each level pairs up the windows of the one below; a first half waits."""
    window = carry[FLOW_LEVELS]
    for level in range(FLOW_LEVELS):
        shift, waiting = least + (level // 2 if coarsen else 0), carry[level]
        for i in range(uint64(window.size)):
            term = window[i] + (1 << shift >> 1) >> shift
            squares[level] += term * term
        if not sample >> level & 1:
            for i in range(uint64(window.size)):
                waiting[i] = window[i]
            break
        for i in range(uint64(window.size)):
            window[i], waiting[i] = window[i] + waiting[i], 0
    for i in range(uint64(window.size)):
        window[i] = 0


@kernel
def add_windows(
    rows: np.ndarray,
    kinds: np.ndarray,
    sample: int,
    flow_shift: int,
    shift: int,
    carry: Any,
    squares: np.ndarray,
) -> None:
    """Take in what `Engine.advance` returned for observations of these kinds, from a sample on.

    `carry` is [FLOW_ROWS, replica] for the flow, and as many again for any probes.
    squares[0, level] is of the flow, in units of 2**flow_shift. squares[1, level] is of the summed
    probes, in units of 2**(shift + level // 2), and squares[2, 0] of single ones, in 2**shift.
    """
    for row in range(len(rows)):
        if row < len(kinds) and kinds[row] == PROBE:
            for i in range(uint64(rows.shape[1])):
                current = rows[row, i] + (1 << shift >> 1) >> shift
                carry[FLOW_ROWS + FLOW_LEVELS, i] += current
                squares[2, 0] += current * current
            continue
        for i in range(uint64(rows.shape[1])):
            carry[FLOW_LEVELS, i] += rows[row, i]
        if row < len(kinds):
            for quantity in range(len(carry) // FLOW_ROWS):
                own, least = carry[quantity * FLOW_ROWS :], 0 if quantity else flow_shift
                _close(own, sample, squares[quantity], least, quantity > 0)
            sample += 1
