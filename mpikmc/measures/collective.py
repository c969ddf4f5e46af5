"""Dms and Dt from the fluctuations of Q, the net hops along x, in equilibrium.

The square of the change in Q is summed over windows of 1, 2, 4, ... samples, so that the analysis
can find where its mean grows linearly.
"""

from typing import Any

import numpy as np

from mpikmc.engines.contract import Conditions, Tally
from mpikmc.measures.base import Measure

LEVELS = 40


class Collective(Measure):
    hops_between_samples = 2.0
    carry_rows = LEVELS + 1  # an unpaired window of each level, and Q since the last sample

    def conditions(self) -> Conditions:
        return Conditions(self.reservoirs(), flows=True)

    def constants(self, interval: float) -> dict[str, Any]:
        lattice, loading = self.lattice, self.point.loading
        return {
            "window_times": interval * 2.0 ** np.arange(LEVELS),
            "bonds": lattice.spans[0] * lattice.plane,
            "particles_per_cavity": (
                lattice.particles(loading) / lattice.cavities if lattice.periodic else loading
            ),
        }

    def absorb_flows(self, flows: np.ndarray, before: int, carry: np.ndarray) -> Tally:
        squares, windows = np.zeros((2, LEVELS), np.int64)
        flows[0] += carry[-1]
        changes, carry[-1] = flows[:-1], flows[-1]
        # Each level pairs up the windows of the one below. A first half waits in `carry`.
        for level in range(LEVELS):
            if not len(changes):
                break
            squares[level], windows[level] = np.einsum("ij,ij->", changes, changes), changes.size
            if before >> level & 1:
                changes = np.vstack([carry[level], changes])
            pairs = len(changes) // 2
            carry[level] = changes[-1] * (len(changes) % 2)
            changes = changes[0 : 2 * pairs : 2] + changes[1 : 2 * pairs : 2]
        return {"squares": squares, "windows": windows}

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        return {name: tally[name] for name in ("squares", "windows")}
