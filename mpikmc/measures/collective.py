"""Dms and Dt from the fluctuations of Q, the summed steps of all hops along x, in equilibrium.

The square of the change in Q is summed over windows of 1, 2, 4, ... samples, so that the analysis
can find where its mean grows linearly. So is that of the mean current J, for a second estimate.
Probes read J at two random times between samples: evenly spaced ones would bias its fluctuations.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from mpikmc.engines.contract import FLOW_LEVELS, FLOW_ROWS, PROBE, BondWeights, Conditions, Tally
from mpikmc.inputs import Point
from mpikmc.measures.base import Choices, Measure
from mpikmc.model import Mixture
from mpikmc.model.canonical import mean_rates_at, mixed_rates_at
from mpikmc.model.memory_correction import Among

_FINE_BITS = 12  # of a probe's typical value
_LEAST_SHIFT = 16  # leaves the largest weight 23 bits, so that a square cannot overflow
_LOW_BITS = 24
_FLOW_BITS = 5  # of the longest step


class Collective(Measure):
    def __init__(
        self, point: Point, choices: Choices | None = None, among: Among | None = None
    ) -> None:
        super().__init__(point, choices, among)
        self.probes = bool(self.choices.get("probes", True)) and not (
            self.lattice.has_closed or (self.is_part and self._rates is None)
        )
        self.carry_rows = FLOW_ROWS * (1 + self.probes)

    def choose(self, replicas: int, engine: str) -> Choices:
        return {"current_shift": self.shift}

    @cached_property
    def _rates(self) -> np.ndarray | None:
        """⟨k⟩ [type, type] on this very lattice; None if it cannot be had."""
        lattice, (guests, state, species) = self.lattice, self.among
        if not lattice.periodic:
            return self.mean_rates
        if not isinstance(guests, Mixture):
            return mean_rates_at(guests, lattice.cavities, lattice.particles(self.point.loading))
        particles = tuple(map(lattice.particles, state.loadings.tolist()))
        found = mixed_rates_at(guests, lattice.cavities, particles)
        return None if found is None else found[species]

    @cached_property
    def _tables(self) -> BondWeights:
        return self.currents.of_all(self.reservoirs())

    @cached_property
    def _spread(self) -> float:
        """The standard deviation of J."""
        return self.currents.spread(self._tables, self.state.p)

    @property
    def _flow_shift(self) -> int:
        """Q is squared in units of 2**shift, so that the squares cannot overflow."""
        return max(self.steps.longest.bit_length() - _FLOW_BITS, 0)

    @cached_property
    def shift(self) -> int:
        if "current_shift" in self.choices:
            return int(self.choices["current_shift"])
        typical = self._spread / self.currents.unit
        return max(round(math.log2(typical + 1)) - _FINE_BITS, _LEAST_SHIFT)

    def conditions(self) -> Conditions:
        weights = self.currents.rounded(self._tables) if self.probes else None
        return Conditions(
            self.reservoirs(),
            bond_weights=weights,
            flows=True,
            probes=self.probes,
            steps=self.steps.counts,
        )

    @property
    def looks(self) -> int:
        return 2 * self.probes

    def _noise(self, interval: float) -> float:
        """The relative variance of D from one window."""
        ratio, probed = self.ratio, self.current_noise(self.memory.probed(interval))
        return 6 / (1 + self.probes * (ratio / max(probed, 1e-9)) ** 2)

    def interval(self) -> float:
        return self.best_interval(self._noise, 2)

    def window(self, precision: float) -> float:
        """It must leave less of the memory than the error."""
        window = 8 * max(self.cavity_flip, self.interval())
        if not self.lattice.periodic or self.lattice.has_closed or self.is_part:
            loss = 1 - self.ratio * self.survey.whole
            window = max(window, self.memory_time(precision / max(loss, 1e-9)) / 2)
        return window

    def time_for(self, precision: float, replicas: int) -> float:
        windows = self._noise(self.interval()) / precision**2 / replicas
        return self.window(precision) * max(windows, 32)

    def constants(self, interval: float) -> dict[str, Any]:
        lattice, loading, steps = self.lattice, self.point.loading, self.steps
        rates = self.mean_rates if self._rates is None else self._rates
        if lattice.periodic:
            loading = lattice.particles(loading) / lattice.cavities
            bonds = lattice.cavities / steps.unit**2
        else:
            bonds = (
                lattice.plane * (steps.across / lattice.measured()[0]) ** 2 / self.conduction.length
            )
        unit, net = self.currents.unit * 2.0**self.shift, lattice.net
        return {
            "window_times": interval * 2.0 ** np.arange(FLOW_LEVELS),
            "bonds": bonds / 4**self._flow_shift,
            "free": self.currents.squares(rates) / 4**self._flow_shift,
            "particles_per_cavity": loading,
            "mean_rate": float(net.rates / net.rates.sum() @ rates[net.pairs]),
            "current_shift": self.shift,
            "current_rounding": (1 - self.memory.ratio) * unit / max(self._spread, unit) / 2,
            "scatter": self.scatter(),
        }

    def probe_times(self, key: int, samples: np.ndarray) -> np.ndarray:
        from mpikmc.engines.random import uniform_fractions  # a plan loads no compiler

        fractions = uniform_fractions(key, 2 * samples[:, None] + np.arange(2))
        return (samples[:, None] + np.sort(fractions)).ravel()

    def absorb_flows(
        self, rows: np.ndarray, kinds: np.ndarray, before: int, carry: np.ndarray
    ) -> Tally:
        return self.squared(rows, kinds, before, carry, self.shift * self.probes)

    def squared(
        self, rows: np.ndarray, kinds: np.ndarray, before: int, carry: np.ndarray, shift: int
    ) -> Tally:
        """With the probes in units of 2**shift."""
        from mpikmc.engines.windows import add_windows

        squares, levels = np.zeros((3, FLOW_LEVELS), np.int64), np.arange(FLOW_LEVELS)
        add_windows(rows, kinds, before, self._flow_shift, shift, carry, squares)
        after = before + np.count_nonzero(kinds != PROBE)
        windows = ((after >> levels) - (before >> levels)) * rows.shape[1]
        tally = {"squares": squares[0], "windows": windows}
        if self.probes:  # in two parts, which a long block cannot make overflow
            tally["current_squares"] = np.array(np.divmod(squares[1:], 1 << _LOW_BITS))
        return tally

    def probe_hops(self, interval: float) -> float:
        """A probe stands for half the time between samples, which makes it a number of hops."""
        return self.currents.unit * 2.0 ** (self.shift - self._flow_shift) * (interval / 2)

    def series(self, tally: Tally, samples: int, duration: float, replicas: int) -> Tally:
        series = {name: tally[name] for name in ("squares", "windows")}
        if self.probes:
            series |= current_series(
                tally["current_squares"], self.probe_hops(duration / samples) ** 2
            )
        return series


def current_series(counted: np.ndarray, unit: float) -> Tally:
    """From the `current_squares` of a tally, and the square of `probe_hops`."""
    high, low = counted.astype(object)
    summed, single = ((high << _LOW_BITS) + low).astype(float)
    return {
        "current_squares": np.ldexp(summed * unit, np.arange(FLOW_LEVELS) // 2 * 2),
        "probe_squares": np.array(single[0] * unit),
    }
