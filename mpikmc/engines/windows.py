"""Sums of squares over windows of 1, 2, 4 ... samples, which do not overlap within a level.

They are integers, so that no result depends on how the replicas are shared out.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from mpikmc.engines.compiling import inlined, kernel
from mpikmc.engines.contract import FLOW_LEVELS, FLOW_ROWS, PROBE


class Windows(NamedTuple):
    """Of the flow, and of any probes.

    squares[0, level] is of the flow, in units of 2**flow_shift. squares[1, level] is of the summed
    probes, in units of 2**(shift + level // 2), and squares[2, 0] of single ones, in 2**shift.
    """

    flow_shift: int
    shift: int
    edges: np.ndarray  # int64 [group + 1]: the first replica of each
    carry: np.ndarray  # int64 [FLOW_ROWS, replica] for the flow, and as many again for any probes
    squares: np.ndarray  # int64 [3, level, group]


@inlined
def _add_squares(values: np.ndarray, shift: int, edges: np.ndarray, squares: np.ndarray) -> None:
    for group in range(len(squares)):
        total = 0
        for i in range(uint64(edges[group]), uint64(edges[group + 1])):
            term = values[i] + (1 << shift >> 1) >> shift
            total += term * term
        squares[group] += total


@inlined
def _close(windows: Windows, quantity: int, sample: int) -> None:
    """End a sample. Each level pairs up the windows of the one below; a first half waits."""
    carry = windows.carry[quantity * FLOW_ROWS :]
    window = carry[FLOW_LEVELS]
    for level in range(FLOW_LEVELS):
        shift, waiting = level // 2 if quantity else windows.flow_shift, carry[level]
        _add_squares(window, shift, windows.edges, windows.squares[quantity, level])
        if not sample >> level & 1:
            for i in range(uint64(window.size)):
                waiting[i] = window[i]
            break
        for i in range(uint64(window.size)):
            window[i], waiting[i] = window[i] + waiting[i], 0
    for i in range(uint64(window.size)):
        window[i] = 0


@kernel
def add_windows(windows: Windows, rows: np.ndarray, kinds: np.ndarray, sample: int) -> None:
    """Take in what `Engine.advance` returned for observations of these kinds, from a sample on."""
    carry, shift = windows.carry, windows.shift
    for row in range(len(rows)):
        if row < len(kinds) and kinds[row] == PROBE:
            _add_squares(rows[row], shift, windows.edges, windows.squares[2, 0])
            for i in range(uint64(rows.shape[1])):
                carry[FLOW_ROWS + FLOW_LEVELS, i] += rows[row, i] + (1 << shift >> 1) >> shift
            continue
        for i in range(uint64(rows.shape[1])):
            carry[FLOW_LEVELS, i] += rows[row, i]
        if row < len(kinds):
            for quantity in range(len(carry) // FLOW_ROWS):
                _close(windows, quantity, sample)
            sample += 1
