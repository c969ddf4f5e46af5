"""Adsorption or desorption after a step in both reservoirs.

Replicas that share a clock are not independent, so the whole experiment is repeated, once a block.
"""

import math
from typing import Any

import numpy as np

from mpikmc.engines.contract import Conditions, Tally
from mpikmc.inputs import Point
from mpikmc.measures.base import Choices, Measure
from mpikmc.model import hopping, mean_field

SAMPLES = 40  # times on the curve
_SOLVED = 256  # cavities of a column whose modes are worked out


class Uptake(Measure):
    has_precision = False

    def __init__(self, point: Point, choices: Choices | None = None) -> None:
        super().__init__(point, choices)
        # On a small lattice the clock's own noise dominates, and repetitions are cheap.
        self.repetitions = 96 if self.lattice.cavities <= 128 else 24

    def typical_loading(self) -> float:
        """Either end of the step may be an empty or a full lattice, where nothing hops."""
        return (self.point.uptake_from + self.point.loading) / 2

    def conditions(self) -> Conditions:
        return Conditions(self.reservoirs(), profile=True, transient=True)

    def start(self, planes: range) -> tuple[np.ndarray, np.ndarray]:
        return self.uniform(self.model.equilibrium(self.point.uptake_from).p, planes)

    def warmup(self, precision: float) -> float:
        return 0.0  # it starts in exact equilibrium

    def default_time(self) -> float:
        """Six times the slowest mean-field relaxation on the way from one loading to the other."""
        loadings = np.linspace(self.point.uptake_from, self.point.loading, 9)[1:-1]
        slowest = min(mean_field(self.model, self.lattice, each).Dt for each in loadings)
        mode = 2 - 2 * math.cos(math.pi / (self.conduction.planes + 1))
        time = 6 * (self.conduction.gap * self.lattice.spacing) ** 2 / (slowest * mode)
        return max(
            [time, *map(self._filling_time, loadings[::3] if self.lattice.net.size > 1 else ())]
        )

    def _filling_time(self, loading: float) -> float:
        """Of the net itself, whose pockets and slow paths can lag far behind the plane sheet."""
        eq, net, length = self.model.equilibrium(loading), self.lattice.net, self.lattice.shape[0]
        _, rate, conduction = hopping(self.model, self.lattice, eq)
        variances = (eq.p * (np.arange(self.model.nmax + 1) - eq.loadings[:, None]) ** 2).sum(
            axis=1
        )

        def time_of(cells: int) -> float:
            column, room = conduction.column(cells), np.tile(variances[net.types], cells)
            shares, rates = column.modes(rate * conduction.conductances[column.windows], room)
            return float(((6 + np.log(shares.clip(1e-300))) / rates).max())

        cells = max(_SOLVED // net.size // 2, 1)
        if length <= 2 * cells:
            return time_of(length)
        short, long = time_of(cells), time_of(2 * cells)  # diffusion adds as the square
        return long + max(long - short, 0) * ((length / cells) ** 2 - 4) / 3

    def sample_times(self, duration: float) -> np.ndarray:
        """Even steps in the root of the time, with which uptake grows at first."""
        return duration * np.linspace(0, 1, SAMPLES + 1)[1:] ** 2

    def constants(self, interval: float) -> dict[str, Any]:
        times = self.sample_times(interval * SAMPLES)
        return {"times": times, "from": self.point.uptake_from, **self.profile_constants()}

    def absorb(self, tally: Tally, before: int) -> Tally:
        binned = self.binned(tally.pop("profile"))
        profiles = np.zeros((SAMPLES, len(binned)), np.int64)
        profiles[before % SAMPLES] = binned
        return tally | {"profiles": profiles}

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        return {"loadings": tally["profiles"].sum(axis=1), "profiles": tally["profiles"]}
