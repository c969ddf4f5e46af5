"""How the current on a bond fluctuates, if each cavity relaxes as it would among reservoirs.

This is the first correction to mean field. It is good to a few per cent of D where that lies near
mean field, and rough elsewhere. No result rests on it alone: it sizes runs, picks the time between
samples, and estimates how a bias varies.
"""

from typing import Any, NamedTuple

import numpy as np

from mpikmc.lattice.geometry import Lattice
from mpikmc.model.equilibrium import Equilibrium
from mpikmc.model.meanfield import Hopping, hopping
from mpikmc.model.model import CavityModel, both_ways

_SLOWEST = 1e-14  # of the fastest rate of a cavity; rounding hides slower ones
_NEGLIGIBLE = 1e-30  # a chance of an occupancy


class Memory(NamedTuple):
    """The current less its gradient part is correlated as Σ losses × rates × exp(−rates × t).

    Both arrays run over the modes. `losses` add up to the share of mean field that D loses, to
    first order.
    """

    losses: np.ndarray
    rates: np.ndarray

    @property
    def ratio(self) -> float:
        """Roughly D over mean field."""
        return 1 / (1 + float(self.losses.sum()))

    @property
    def time(self) -> float:
        """In which the current forgets; 0 if it has nothing to forget."""
        total = self.losses.sum()
        return float(self.losses @ (1 / self.rates) / total / self.ratio) if total > 1e-12 else 0.0

    def sampled(self, interval: float) -> float:
        """The noise of the current if sampled that often, where that of the hops is `ratio`."""
        x = self.rates * interval / 2
        return 1 - self.ratio + float(self.losses @ (x / np.tanh(x) - 1))

    def probed(self, interval: float) -> float:
        """The same with two samples at random times in each interval."""
        x = (self.rates * interval).clip(1e-4)
        return 1 - self.ratio + float(self.losses @ (x / 4 - (1 + np.expm1(-x) / x) / 2))


class Among(NamedTuple):
    """One species among all that the cavities hold, in their equilibrium."""

    model: CavityModel
    equilibrium: Equilibrium
    species: int = 0


def _modes(
    ups: np.ndarray, gains: np.ndarray, losses: np.ndarray, kept: np.ndarray, lost: Any = 0
) -> tuple[np.ndarray, np.ndarray]:
    """The rising decay rates of a cavity that steps up and down among the `kept` states, or is
    lost; and the modes [kept state, mode] times the root of its distribution. The arrays that give
    the next states and the rates are [species, state]."""
    matrix = np.diag(lost + np.zeros(len(kept)))
    for up, gain, loss in zip(ups, gains, losses, strict=True):
        lower = np.flatnonzero(kept & kept[up] & (up != np.arange(len(up))))
        upper = up[lower]
        matrix[lower, lower] += gain[lower]
        matrix[upper, upper] += loss[upper]
        matrix[upper, lower] = -np.sqrt(gain[lower]) * np.sqrt(loss[upper])
    rates, modes = np.linalg.eigh(matrix[np.ix_(kept, kept)])
    return rates.clip(_SLOWEST * rates[-1]), modes


class _Cavities:
    """Each type among reservoirs, without the crowded states that never occur."""

    def __init__(self, found: Hopping, among: Among, axis: int) -> None:
        (model, eq, species), (_, rate, conduction) = among, found
        lattice, self.states, self.p = conduction.lattice, model.states, eq.p
        counts = self.states.counts
        is_under = (counts[:, :, None] <= counts[:, None]).all(axis=0)
        self.kept = ((eq.p > _NEGLIGIBLE) | (self.states.totals == 1)) @ is_under.T
        self.gains, self.losses = (
            np.einsum("ij,aijs->ias", conduction.contacts, each)
            for each in model.reservoir_rates(eq)
        )
        # How strongly the windows between two types drive their cavities, for their current.
        direction, net = lattice.measured(axis), lattice.net
        flows = np.outer(net.rates * conduction.steps(direction), [1, -1]).ravel()
        alike = 2 * lattice.twins + (flows > 0)  # along a short axis, windows act as one
        squares = (flows * np.bincount(alike, flows)[alike])[::2]
        self.drives = net.by_pair(squares) / (rate * conduction.along(direction))
        self.rates = {
            (i, j): [k[:, self.kept[j]] for k in both_ways(model.hops[species], i, j)]
            for i, j in np.argwhere(self.drives).tolist()
        }
        self.modes = {i: self._of_state(i) for i, _ in self.rates}

    def _of_state(self, i: int) -> tuple[np.ndarray, np.ndarray]:
        rates, modes = _modes(self.states.up, self.gains[i], self.losses[i], self.kept[i])
        return rates[1:], np.sqrt(self.p[i, self.kept[i]])[:, None] * modes[:, 1:]


def _memory(terms: list[tuple[np.ndarray, np.ndarray]]) -> Memory:
    """From the strengths of modes, and their rates of decay."""
    strengths, rates = (np.concatenate([term[i].ravel() for term in terms]) for i in range(2))
    return Memory(strengths / rates, rates)


def bond_memory(
    model: CavityModel, lattice: Lattice, eq: Equilibrium, axis: int = 0, among: Among | None = None
) -> Memory:
    """Of the net hops along an axis. In a mixture, the model is that of the species `alone`."""
    cavities, terms = _Cavities(hopping(model, lattice, eq), among or Among(model, eq), axis), []
    for (i, j), (forward, back) in cavities.rates.items():
        (rates, modes), (other_rates, others) = cavities.modes[i], cavities.modes[j]
        currents = modes.T @ (forward - back)[cavities.kept[i]] @ others
        terms.append((cavities.drives[i, j] * currents**2, np.add.outer(rates, other_rates)))
    return _memory(terms)


def particle_memory(
    model: CavityModel, lattice: Lattice, eq: Equilibrium, among: Among | None = None
) -> Memory:
    """The same for the hops of one particle along x."""
    among = among or Among(model, eq)
    cavities, terms, species = _Cavities(hopping(model, lattice, eq), among, 0), [], among.species
    n = cavities.states.counts[species]
    for (i, j), (forward, _) in cavities.rates.items():
        kept, losses = cavities.kept[i] & (n > 0), cavities.losses[i].copy()
        each = losses[species] / n.clip(1)
        losses[species] = (n - 1) * each
        rates, own = _modes(cavities.states.up, cavities.gains[i], losses, kept, each)
        own = np.sqrt(cavities.p[i, kept] / n[kept])[:, None] * own
        other_rates, others = cavities.modes[j]
        strengths = 2 * cavities.drives[i, j] * (own.T @ forward[kept] @ others) ** 2
        terms.append((strengths, np.add.outer(rates, other_rates)))
    return _memory(terms)
