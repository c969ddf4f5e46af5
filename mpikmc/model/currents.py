"""How the current on a bond fluctuates, if each cavity relaxes as it would among reservoirs.

This is the first correction to mean field. It is good to a few per cent of D where that lies near
mean field, and rough elsewhere. No result rests on it alone: it sizes runs, picks the time between
samples, and estimates how a bias varies.
"""

from typing import Any, NamedTuple

import numpy as np

from mpikmc.lattice.geometry import Lattice
from mpikmc.model.equilibrium import Equilibrium
from mpikmc.model.meanfield import hopping
from mpikmc.model.model import Model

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


def _modes(up: np.ndarray, down: np.ndarray, lost: Any = 0) -> tuple[np.ndarray, np.ndarray]:
    """The rising decay rates of a count that steps up and down, or is lost, at these rates; and
    the modes [count, mode] times the root of its distribution."""
    link = np.diag(np.sqrt(up[:-1]) * np.sqrt(down[1:]), -1)
    leaving = np.append(up[:-1], 0) + np.append(0, down[1:]) + lost
    rates, modes = np.linalg.eigh(np.diag(leaving) - link)
    return rates.clip(_SLOWEST * rates[-1]), modes


class _Cavities:
    """Each type among reservoirs, without the high occupancies that never occur."""

    def __init__(self, model: Model, lattice: Lattice, eq: Equilibrium, axis: int) -> None:
        net, (_, rate, conduction) = lattice.net, hopping(model, lattice, eq)
        sizes = [max(int(np.flatnonzero(p > _NEGLIGIBLE)[-1]) + 1, 2) for p in eq.p]
        self.p = [p[:size] for p, size in zip(eq.p, sizes, strict=True)]
        self.gains, self.losses = (
            [conduction.contacts[i] @ each[i, :, :size] for i, size in enumerate(sizes)]
            for each in model.reservoir_rates(eq)
        )
        # How strongly the windows between two types drive their cavities, for their current.
        direction = lattice.measured(axis)
        flows = np.outer(net.rates * conduction.steps(direction), [1, -1]).ravel()
        alike = 2 * lattice.twins + (flows > 0)  # along a short axis, windows act as one
        squares = (flows * np.bincount(alike, flows)[alike])[::2]
        self.drives = net.by_pair(squares) / (rate * conduction.along(direction))
        self.rates = {
            (i, j): [k[: sizes[i], : sizes[j]] for k in model.both_ways(i, j)]
            for i, j in np.argwhere(self.drives).tolist()
        }
        self.modes = {i: self._of_count(i) for i, _ in self.rates}

    def _of_count(self, i: int) -> tuple[np.ndarray, np.ndarray]:
        rates, modes = _modes(self.gains[i], self.losses[i])
        return rates[1:], np.sqrt(self.p[i])[:, None] * modes[:, 1:]


def _memory(terms: list[tuple[np.ndarray, np.ndarray]]) -> Memory:
    """From the strengths of modes, and their rates of decay."""
    strengths, rates = (np.concatenate([term[i].ravel() for term in terms]) for i in range(2))
    return Memory(strengths / rates, rates)


def bond_memory(model: Model, lattice: Lattice, eq: Equilibrium, axis: int = 0) -> Memory:
    """Of the net hops along an axis."""
    cavities, terms = _Cavities(model, lattice, eq, axis), []
    for (i, j), (forward, back) in cavities.rates.items():
        (rates, modes), (other_rates, others) = cavities.modes[i], cavities.modes[j]
        strengths = cavities.drives[i, j] * (modes.T @ (forward - back) @ others) ** 2
        terms.append((strengths, np.add.outer(rates, other_rates)))
    return _memory(terms)


def particle_memory(model: Model, lattice: Lattice, eq: Equilibrium) -> Memory:
    """The same for the hops of one particle along x."""
    cavities, terms = _Cavities(model, lattice, eq, 0), []
    for (i, j), (forward, _) in cavities.rates.items():
        n, (other_rates, others) = np.arange(1, len(forward)), cavities.modes[j]
        each = cavities.losses[i][1:] / n
        rates, own = _modes(cavities.gains[i][1:], (n - 1) * each, each)
        own = np.sqrt(cavities.p[i][1:] / n)[:, None] * own
        strengths = 2 * cavities.drives[i, j] * (own.T @ forward[1:] @ others) ** 2
        terms.append((strengths, np.add.outer(rates, other_rates)))
    return _memory(terms)
