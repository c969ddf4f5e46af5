"""Ds from the mean square displacement of tagged particles, their memory, and their neighbours."""

from typing import Any

import numpy as np

from mpikmc.engines.contract import Conditions, Tally
from mpikmc.measures.base import Measure


class Tracer(Measure):
    engines = ("event",)

    def conditions(self) -> Conditions:
        return Conditions(tracer_memory=self.point.memory)

    def interval(self) -> float:
        """The mean time between the hops of one particle."""
        return self.point.loading / (2 * self.mean_rate * sum(self.lattice.weights))

    def warmup(self, precision: float) -> float:
        """Also until most particles have a full history: the fast ones alone would bias p̃(m)."""
        return max(super().warmup(precision), 2 * self.point.memory * self.interval())

    def constants(self, interval: float) -> dict[str, Any]:
        from mpikmc.engines.event.tracers import LEVELS  # other measures need not load the engine

        return {
            "window_times": interval * 2.0 ** np.arange(LEVELS),
            "particles": self.lattice.particles(self.point.loading),
        }

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        return {
            "squares": tally["moments"][0],
            "products": tally["moments"][1],
            "windows": tally["windows"],
            "pairs": tally["memory"][0],
            "repeats": tally["memory"][1],
            "neighbours": self._neighbours(*tally["neighbours"]),
        }

    def _neighbours(self, left: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Hops [n̂, n], each shared out over the 2d neighbours of the cavity that it reached.

        A slab cannot see across its cuts. In equilibrium all neighbours but the cavity just left
        are alike, so those that it does see stand in for the rest.
        """
        weights = np.array(self.lattice.weights)
        # Along an extent of 2, the cavity just left is both neighbours.
        twice = weights[np.array(self.lattice.extents) == 2].sum() / weights.sum()
        share = (1 + twice) / (2 * np.count_nonzero(weights))
        if share < 1 and not others.any():
            return np.zeros(left.shape)
        return share * left + (1 - share) * left.sum() / max(others.sum(), 1) * others
