"""The Onsager matrix, or Dms and Dt, from the fluctuations of Q in equilibrium. Q is the sum of
the steps of all hops of a species along x.

The square of the change in Q is summed over windows of 1, 2, 4, ... samples, so that the analysis
can find where its mean grows linearly. So is that of the mean current J, for a second estimate.
Probes read J at two random times between samples: evenly spaced ones would bias its fluctuations.
The product of two species' flows follows from the square of their sum.
"""

import itertools
import math
from functools import cached_property

import numpy as np

from mpikmc.engines.contract import FLOW_LEVELS, FLOW_ROWS, PROBE, BondWeights, Conditions, Tally
from mpikmc.measures.base import Choices, Measure, Replicas
from mpikmc.measures.bonds import joined
from mpikmc.measures.guest import Guest
from mpikmc.model.canonical import mean_rates_at
from mpikmc.point import Point
from mpikmc_analysis.estimators import onsager
from mpikmc_analysis.files import Tree

_FINE_BITS = 12  # of a probe's typical value
_LEAST_SHIFT = 16  # leaves the largest weight 23 bits, so that a square cannot overflow
_LOW_BITS = 24
_FLOW_BITS = 5  # of the longest step
_LEVELS = np.arange(FLOW_LEVELS)


def exact_coefficients(measure: Measure) -> Tree:
    """Those that the Onsager matrix gives."""
    from mpikmc.exact_solver import onsager_matrix

    point, held = measure.point, np.array(measure.lattice.held(measure.point.loadings))
    matrix = onsager_matrix(point.model, point.lattice, point.loadings, measure.axis)
    return onsager.coefficients(measure.record, matrix, np.zeros(2 * matrix.shape), held)


class Collective(Measure):
    name = "collective"
    gives = "Dt"
    boundaries = ("reservoirs", "periodic")
    statistic = "fluctuations"
    couples = True
    solve = exact_coefficients

    def __init__(self, point: Point, choices: Choices | None = None) -> None:
        super().__init__(point, choices)
        is_known = not (self.lattice.has_closed or (self.model.is_mixture and self._rates is None))
        self.probes = is_known and bool(self.choices.get("probes", True))
        self._pairs = list(itertools.combinations_with_replacement(range(len(self.guests)), 2))
        self.carry_rows = FLOW_ROWS * (1 + self.probes) * len(self._pairs)
        self.looks = 2 * self.probes
        # Q is squared in units of 2**shift, so that the squares cannot overflow.
        self._flow_shift = max(self.total.steps.longest.bit_length() - _FLOW_BITS, 0)

    @cached_property
    def _rates(self) -> np.ndarray | None:
        """⟨k⟩ [species, type, type] on this very lattice; None if it cannot be had."""
        if not self.lattice.periodic:
            return np.array([guest.mean_rates for guest in self.guests])
        particles = tuple(map(self.lattice.particles, self.loadings))
        return mean_rates_at(self.model, self.lattice.cavities, particles)

    @cached_property
    def _tables(self) -> list[BondWeights]:
        return [guest.currents.of_all(self.reservoirs()) for guest in self.guests]

    def _spread(self, guest: Guest) -> float:
        """The standard deviation of J, in the unit of the weights."""
        return (
            guest.currents.spread(self._tables[guest.species], self.state.p) / guest.currents.unit
        )

    @cached_property
    def shifts(self) -> list[int]:
        """[species]: its probes are squared in units of 2**shift."""
        return [
            int(self.choices.get(self.own("current_shift", guest), 0))
            or max(round(math.log2(self._spread(guest) + 1)) - _FINE_BITS, _LEAST_SHIFT)
            for guest in self.guests
        ]

    def conditions(self) -> Conditions:
        each = (guest.currents.rounded(self._tables[guest.species]) for guest in self.guests)
        weights = joined(list(each)) if self.probes else None
        return Conditions(
            self.reservoirs(),
            bond_weights=weights,
            flows=True,
            probes=self.probes,
            steps=self.steps,
        )

    def shared_constants(self, interval: float) -> Tree:
        return {"window_times": interval * 2.0**_LEVELS}

    def constants_of(self, guest: Guest) -> Tree:
        lattice, net, steps, a = self.lattice, self.lattice.net, guest.steps, guest.species
        rates = guest.mean_rates if self._rates is None else self._rates[a]
        bonds = lattice.cavities / steps.unit**2
        if not lattice.periodic:
            bonds = lattice.plane * (steps.across / lattice.measured()[0]) ** 2
            bonds /= guest.conduction.length
        return {
            "bonds": bonds / 4**self._flow_shift,
            "free": guest.currents.squares(rates) / 4**self._flow_shift,
            "particles_per_cavity": lattice.held(self.loadings)[a],
            "mean_rate": float(net.rates / net.rates.sum() @ rates[net.pairs]),
            "current_shift": self.shifts[a],
        }

    def rounding(self, guest: Guest) -> float:
        """Of a probe, as a share of its typical value."""
        unit = 2.0 ** self.shifts[guest.species]
        return unit / max(self._spread(guest), unit) / 2

    def probe_times(self, key: int, samples: np.ndarray) -> np.ndarray:
        from mpikmc.engines.random import uniform_fractions  # a plan loads no compiler

        fractions = uniform_fractions(key, 2 * samples[:, None] + np.arange(2))
        return (samples[:, None] + np.sort(fractions)).ravel()

    def absorb_flows(
        self,
        rows: np.ndarray,
        kinds: np.ndarray,
        before: int,
        carry: np.ndarray,
        edges: np.ndarray,
    ) -> Tally:
        """Its tallies run over the pairs of species."""
        from mpikmc.engines.windows import Windows, add_windows

        flows, is_probe = rows.reshape(len(rows), len(self.guests), -1), kinds == PROBE
        squares = np.zeros((len(self._pairs), 3, FLOW_LEVELS, len(edges) - 1), np.int64)
        carries = carry.reshape(len(self._pairs), -1, carry.shape[1])
        for (a, b), kept, sums in zip(self._pairs, carries, squares, strict=True):
            both, shift = flows[:, a], self.shifts[a] * self.probes
            if a != b:  # the probes of each are first brought to a unit that suits it
                shifts = np.outer(np.append(is_probe, 0), [shift, self.shifts[b]])[..., None]
                both, shift = (flows[:, [a, b]] + (1 << shifts >> 1) >> shifts).sum(axis=1), 0
            state = Windows(self._flow_shift, shift, edges, kept, sums)
            add_windows(state, np.ascontiguousarray(both), kinds, before)
        after = before + np.count_nonzero(~is_probe)
        windows = np.outer((after >> _LEVELS) - (before >> _LEVELS), edges[1:] - edges[:-1])
        tally = {"squares": squares[:, 0], "windows": np.array([windows] * len(squares))}
        if self.probes:  # in two halves, which a long block cannot make overflow
            halves = squares[:, 1:] >> _LOW_BITS, squares[:, 1:] & (1 << _LOW_BITS) - 1
            tally["current_squares"] = np.stack(halves, axis=1)
        return {name: self.model.states.by_species(x) for name, x in tally.items()}

    def _products(self, squares: np.ndarray, units: np.ndarray | None = None) -> np.ndarray:
        """[species, species, ...] from the squares [pair, ...], times the `units` of both."""
        if not self.model.is_mixture:
            return squares[0] if units is None else squares[0] * units[0] ** 2
        of = dict(zip(self._pairs, squares, strict=True))
        found = np.zeros((len(self.guests),) * 2 + squares.shape[1:])
        for (a, b), each in of.items():
            found[a, b] = found[b, a] = each if a == b else (each - of[a, a] - of[b, b]) / 2
        return found if units is None else (found.T * np.outer(units, units)).T

    def series(self, tally: Tally, samples: int, duration: float, replicas: Replicas) -> Tally:
        pairs = self.model.states.with_axis
        series = {"squares": self._products(pairs(tally["squares"]))}
        series["windows"] = pairs(tally["windows"])[0]
        if self.probes:
            # A probe stands for half the time between samples, which makes it a number of hops.
            units = [guest.currents.unit * duration / samples / 2 for guest in self.guests]
            hops = np.ldexp(units, np.subtract(self.shifts, self._flow_shift))
            halves = pairs(tally["current_squares"])
            whole = halves[:, 0] * 2.0**_LOW_BITS + halves[:, 1]
            summed = np.einsum("l,pl...->pl...", 4.0 ** (_LEVELS // 2), whole[:, 0])
            series["current_squares"] = self._products(summed, hops)
            series["probe_squares"] = self._products(whole[:, 1, 0], hops)
        return series
