"""The mean flow of one species through the bonds, as the integer weights that engines sum."""

import math

import numpy as np

from mpikmc.engines.contract import BondWeights, Reservoir
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.steps import FROM_LEFT, INSIDE, TO_RIGHT, Steps
from mpikmc.model import CavityModel

Reservoirs = tuple[Reservoir, Reservoir] | None


def joined(weights: list[BondWeights]) -> BondWeights:
    """Those of each species, as one."""
    firsts = np.cumsum([0, *(len(each.inside) for each in weights)])
    kinds = [np.where(own.kinds < 0, -1, own.kinds + firsts[a]) for a, own in enumerate(weights)]
    inside, ends = [each.inside for each in weights], [each.ends for each in weights]
    return BondWeights(*map(np.concatenate, (kinds, inside, ends)))


class Currents:
    """Windows with the same types, rate and steps are of one kind. Tables are `BondWeights` of
    floats, in counts of the steps per unit time, and `unit` is what a weight of 1 stands for."""

    def __init__(self, model: CavityModel, species: int, lattice: Lattice, steps: Steps) -> None:
        self._lattice, self._steps, net = lattice, steps, lattice.net
        self._species, self._rates = species, model.hops[species]
        self._held = model.states.counts[species]
        counted = steps.counts.any(axis=0) | (net.crosses & (not lattice.periodic))
        alike = np.column_stack([*net.pairs, net.rates, *steps.counts])[counted]
        _, first, kinds = np.unique(alike, axis=0, return_index=True, return_inverse=True)
        self.kinds, first = np.full(len(counted), -1), np.flatnonzero(counted)[first]
        self.kinds[counted] = kinds.ravel()
        self._i, self._j = (types[first] for types in net.pairs)
        self._factors = (steps.counts * net.rates)[:, first]
        self._tilts = steps.counts[INSIDE, first] / steps.longest
        fastest = float((self._rates + self._rates.transpose(1, 0, 3, 2)).max())
        self.unit = 2.0**-39 * fastest * float(abs(self._factors).max())

    def of_all(self, reservoirs: Reservoirs, field: float = 0.0) -> BondWeights:
        (forward, back), ends = self._both_ways(), self._no_ends()
        for side, (enter, leave) in enumerate(self._at_ends(reservoirs)):
            ends[:, side, 0] = enter - leave
        inside = forward - back + field * self._tilts[:, None, None] * (forward + back)
        return self._scaled(inside[:, None], ends)

    def of_labelled(self, reservoirs: Reservoirs, fractions: np.ndarray) -> BondWeights:
        (forward, back), ends = self._both_ways(), self._no_ends()
        present = self._held.clip(1)
        for side, (enter, leave) in enumerate(self._at_ends(reservoirs)):
            ends[:, side, 0], ends[:, side, 1] = fractions[side] * enter, -leave / present
        return self._scaled(np.stack([forward / present[:, None], -back / present], axis=1), ends)

    def _both_ways(self) -> tuple[np.ndarray, np.ndarray]:
        return self._rates[self._i, self._j], self._rates[self._j, self._i].swapaxes(1, 2)

    def _no_ends(self) -> np.ndarray:
        return np.zeros((len(self._i), 2, 2, len(self._held)))

    def _at_ends(self, reservoirs: Reservoirs) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each side, the rates [kind, n] at which a cavity gains and loses."""
        pairs = (self._j, self._i), (self._i, self._j)
        own = zip(reservoirs or (), pairs, strict=False)
        return [(r.enter[self._species][p], r.leave[self._species][p]) for r, p in own]

    def _scaled(self, inside: np.ndarray, inward: np.ndarray) -> BondWeights:
        ends = (self._factors[[FROM_LEFT, TO_RIGHT]].T * [1, -1])[..., None, None] * inward
        return BondWeights(self.kinds, self._factors[INSIDE, :, None, None, None] * inside, ends)

    def rounded(self, tables: BondWeights) -> BondWeights:
        inside, ends = (np.rint(each / self.unit).astype(np.int64) for each in tables[1:])
        return BondWeights(self.kinds, inside, ends)

    def less(self, tables: BondWeights, flow: float, p: np.ndarray) -> tuple[BondWeights, float]:
        """The weights with about that flow taken off each row of cells, and just how much that is.

        The rest is small, and what rounding adds to it in the state p[type, n] is made up for.
        """
        crossing, ends = self.kinds[self._lattice.net.crosses], tables.ends.copy()
        ends[:, 0, 0] -= flow / len(crossing)
        weights = self.rounded(tables._replace(ends=ends))
        misses = (ends - weights.ends * self.unit)[:, :, 0] * np.stack(
            [p[self._j], p[self._i]], axis=1
        )
        return weights, flow + float(misses[crossing].sum())

    def value_of(self, bond_sum: np.ndarray) -> np.ndarray:
        """Of such a tally, which has a high and a low half."""
        return (bond_sum[0] * 2.0**32 + bond_sum[1]) * self.unit

    def squares(self, mean_rates: np.ndarray) -> float:
        """The sum of the squared steps of all hops in a unit of time, given ⟨k⟩ [type, type]."""
        lattice, net, squares = (
            self._lattice,
            self._lattice.net,
            self._steps.counts.astype(float) ** 2,
        )
        outer = lattice.flaws.surface_rate * (squares[FROM_LEFT] + squares[TO_RIGHT])
        ends = (outer - squares[INSIDE]) * net.crosses
        in_row = lattice.shape[0] * squares[INSIDE] + ends * (not lattice.periodic)
        return 2 * lattice.section * float(in_row @ (net.rates * mean_rates[net.pairs]))

    def spread(self, tables: BondWeights, p: np.ndarray) -> float:
        """About the standard deviation of their sum in the equilibrium p[type, n]."""
        lattice, net, table = self._lattice, self._lattice.net, tables.inside[:, 0]
        givers, takers = p[self._i], p[self._j]
        of_n, of_m = np.einsum("knm,km->kn", table, takers), np.einsum("kn,knm->km", givers, table)
        pairs = np.einsum(
            "kn,knm,km->k", givers, (table - of_n[..., None] - of_m[:, None]) ** 2, takers
        )

        def of_cavities(kept: np.ndarray, *terms: tuple[np.ndarray, np.ndarray]) -> float:
            sums = np.zeros((net.size, p.shape[1]))
            for cavities, by_kind in terms:
                np.add.at(sums, cavities[kept], by_kind[self.kinds[kept]])
            return float((p[net.types] * sums**2).sum())

        counted = self.kinds >= 0
        variance = pairs[self.kinds[counted]].sum()
        variance += of_cavities(counted, (net.sources, of_n), (net.targets, of_m))
        variance *= lattice.spans[0]
        if not lattice.periodic:
            variance += of_cavities(net.crosses, (net.targets, tables.ends[:, 0, 0] - of_m))
            variance += of_cavities(net.crosses, (net.sources, tables.ends[:, 1, 0] - of_n))
        return math.sqrt(lattice.section * variance)
