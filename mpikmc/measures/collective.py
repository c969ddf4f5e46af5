"""Dms and Dt from the fluctuations of Q, the net hops along x, in equilibrium.

The square of the change in Q is summed over windows of 1, 2, 4, ... samples, so that the analysis
can find where its mean grows linearly. So is that of the mean current J, for a second estimate.
Probes read J at two random times between samples: evenly spaced ones would bias its fluctuations.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from mpikmc.engines.contract import FLOW_LEVELS, FLOW_ROWS, PROBE, Conditions, Tally
from mpikmc.inputs import Point
from mpikmc.measures import bonds
from mpikmc.measures.base import Choices, Measure
from mpikmc.model.canonical import mean_rate_at

_FINE_BITS = 12  # of a probe's typical value
_LEAST_SHIFT = 16  # leaves the largest weight 23 bits, so that a square cannot overflow
_LOW_BITS = 24


class Collective(Measure):
    def __init__(self, point: Point, choices: Choices | None = None) -> None:
        super().__init__(point, choices)
        # Files of format 1 have no second estimate, and go on without one.
        self.probes = choices is None or "current_shift" in choices
        self.carry_rows = FLOW_ROWS * (1 + self.probes)

    def choose(self, replicas: int, engine: str) -> Choices:
        return {"current_shift": self._shift}

    @cached_property
    def _currents(self) -> tuple[np.ndarray, np.ndarray, float]:
        ends = None if self.lattice.periodic else (self.equilibrium,) * 2
        return bonds.beyond_gradient(self.model, self.equilibrium, ends)

    @cached_property
    def _spread(self) -> float:
        """The standard deviation of J, before the anisotropy."""
        p, count = self.equilibrium.p, self.lattice.spans[0] * self.lattice.plane
        return math.sqrt(count * p @ self._currents[0] ** 2 @ p)

    @cached_property
    def _shift(self) -> int:
        if "current_shift" in self.choices:
            return int(self.choices["current_shift"])
        typical = self._spread / bonds.unit(self.model)
        return max(round(math.log2(typical + 1)) - _FINE_BITS, _LEAST_SHIFT)

    def conditions(self) -> Conditions:
        weights = bonds.as_weights(self.model, *self._currents[:2]) if self.probes else None
        return Conditions(self.reservoirs(), bond_weights=weights, flows=True, probes=self.probes)

    @property
    def looks(self) -> int:
        return 2 * self.probes

    def _noise(self, interval: float) -> float:
        """The relative variance of D from one window."""
        ratio, probed = self.ratio, self.current_noise(self.memory.probed(interval))
        return 6 / (1 + (ratio / max(probed, 1e-9)) ** 2)

    def interval(self) -> float:
        return self.best_interval(self._noise, 2)

    def time_for(self, precision: float, replicas: int) -> float:
        # The window must leave less of the memory than the error.
        window = 8 * max(self.cavity_flip, self.interval())
        if not self.lattice.periodic:
            window = max(window, self.memory_time(precision / (1 - self.ratio + 1e-9)) / 2)
        return window * max(self._noise(self.interval()) / precision**2 / replicas, 32)

    def constants(self, interval: float) -> dict[str, Any]:
        lattice, loading, rate = self.lattice, self.point.loading, self.mean_rate
        if lattice.periodic:
            loading = lattice.particles(loading) / lattice.cavities
            rate = mean_rate_at(self.model, lattice.cavities, lattice.particles(loading))
        unit = bonds.unit(self.model) * 2.0**self._shift
        return {
            "window_times": interval * 2.0 ** np.arange(FLOW_LEVELS),
            "bonds": lattice.spans[0] * lattice.plane,
            "particles_per_cavity": loading,
            "mean_rate": rate,
            "current_shift": self._shift,
            "current_rounding": (1 - self.memory.ratio) * unit / max(self._spread, unit) / 2,
        }

    def probe_times(self, key: int, samples: np.ndarray) -> np.ndarray:
        from mpikmc.engines.random import uniform_fractions  # a plan loads no compiler

        fractions = uniform_fractions(key, 2 * samples[:, None] + np.arange(2))
        return (samples[:, None] + np.sort(fractions)).ravel()

    def absorb_flows(
        self, rows: np.ndarray, kinds: np.ndarray, before: int, carry: np.ndarray
    ) -> Tally:
        from mpikmc.engines.windows import add_windows

        squares, levels = np.zeros((3, FLOW_LEVELS), np.int64), np.arange(FLOW_LEVELS)
        add_windows(rows, kinds, before, self._shift * self.probes, carry, squares)
        after = before + np.count_nonzero(kinds != PROBE)
        windows = ((after >> levels) - (before >> levels)) * rows.shape[1]
        tally = {"squares": squares[0], "windows": windows}
        if self.probes:  # in two parts, which a long block cannot make overflow
            tally["current_squares"] = np.array(np.divmod(squares[1:], 1 << _LOW_BITS))
        return tally

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        series = {name: tally[name] for name in ("squares", "windows")}
        if self.probes:
            high, low = tally["current_squares"].astype(object)
            summed, single = ((high << _LOW_BITS) + low).astype(float)
            # A probe stands for half the time between samples, which makes it a number of hops.
            hops = bonds.unit(self.model) * 2.0**self._shift * self.lattice.anisotropy[0]
            hops *= duration / samples / 2
            series["current_squares"] = np.ldexp(summed * hops**2, np.arange(FLOW_LEVELS) // 2 * 2)
            series["probe_squares"] = np.array(single[0] * hops**2)
        return series
