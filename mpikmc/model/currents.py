"""How the current on a bond fluctuates, if each cavity relaxes as it would among reservoirs.

This is the first correction to mean field. It is good to a few per cent of D where that lies near
mean field, and rough elsewhere. No result rests on it alone: it sizes runs, picks the time between
samples, and estimates how a bias varies.
"""

from typing import Any, NamedTuple

import numpy as np

from mpikmc.model.equilibrium import Equilibrium
from mpikmc.model.rates import Model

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


def _reached(model: Model, eq: Equilibrium) -> tuple[np.ndarray, np.ndarray]:
    """p and the rates, without the high occupancies that never occur."""
    size = max(int(np.flatnonzero(eq.p > _NEGLIGIBLE)[-1]) + 1, 2)
    return eq.p[:size], model.rates[:size, :size]


def bond_memory(model: Model, eq: Equilibrium, along: float, neighbours: float) -> Memory:
    """Of the net hops. `along` is the anisotropy of their axis, and `neighbours` that of all the
    bonds of a cavity together."""
    p, k = _reached(model, eq)
    rates, modes = _modes(p @ k, k @ p)
    modes = np.sqrt(p)[:, None] * modes[:, 1:]
    decays = neighbours * np.add.outer(rates[1:], rates[1:])
    losses = along * (modes.T @ (k - k.T) @ modes) ** 2 / decays / model.mean_rate(eq)
    return Memory(losses.ravel(), decays.ravel())


def particle_memory(model: Model, eq: Equilibrium, along: float, neighbours: float) -> Memory:
    """The same for the hops of one particle."""
    p, k = _reached(model, eq)
    n = np.arange(1, len(p))
    each = k[1:] / n[:, None]
    own_rates, own = _modes((p @ k)[1:], (n - 1) * (each @ p), each @ p)
    rates, modes = _modes(p @ k, k @ p)
    own, modes = np.sqrt(n * p[1:] / eq.loading)[:, None] * own, np.sqrt(p)[:, None] * modes[:, 1:]
    decays = neighbours * np.add.outer(own_rates, rates[1:])
    losses = 2 * along * (own.T @ each @ modes) ** 2 / decays * eq.loading / model.mean_rate(eq)
    return Memory(losses.ravel(), decays.ravel())
