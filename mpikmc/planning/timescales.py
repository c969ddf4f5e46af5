"""The time scales of one species, from mean field and its first correction."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from mpikmc.engines.attempt_rates import attempt_rates
from mpikmc.engines.contract import Conditions
from mpikmc.lattice.survey import Survey, survey
from mpikmc.measures.guest import Guest
from mpikmc.model.memory_correction import Memory, bond_memory, particle_memory
from mpikmc_analysis.estimators import cavity_time


class Timescales:
    """Of its net current. `is_cut_off` says that no path leads where it is measured."""

    def __init__(self, guest: Guest, is_cut_off: bool) -> None:
        self.guest, self.lattice, self._is_cut_off = guest, guest.lattice, is_cut_off
        self._memory_times: dict[float, float] = {}

    @classmethod
    @lru_cache(64)
    def of(cls, guest: Guest, is_cut_off: bool) -> "Timescales":
        """Tasks that differ only in their choices share the theory."""
        return cls(guest, is_cut_off)

    @cached_property
    def survey(self) -> Survey:
        """Where no path leads, the result is known, and the run is as short as without flaws."""
        found = survey(self.lattice)
        return found._replace(inner=1.0, whole=1.0) if self._is_cut_off else found

    @property
    def hop_time(self) -> float:
        """The mean time between hops on a bond of the average rate, if all particles were of this
        species: a rare one is no slower for being rare."""
        guest, rates = self.guest, self.lattice.net.rates
        share = guest.loading / guest.among.equilibrium.loading
        return share / (2 * guest.mean_rate * float(rates.mean()))

    @cached_property
    def attempt_rate(self) -> float:
        """Λ of all species, averaged over the windows as `mean_rate` is."""
        rates = self.lattice.net.rates
        each = attempt_rates(self.guest.among.model, self.lattice, Conditions(), False)
        return float(rates / rates.sum() @ each.reshape(-1, len(rates)).sum(axis=0))

    @cached_property
    def cavity_flip(self) -> float:
        """The time in which a cavity fills or empties."""
        guest, model = self.guest, self.guest.model
        return cavity_time(
            guest.equilibrium.p, model.rates, model.shares, guest.conduction.contacts
        )

    @cached_property
    def memory(self) -> Memory:
        guest = self.guest
        return bond_memory(guest.model, self.lattice, guest.equilibrium, guest.axis, guest.among)

    @property
    def ratio(self) -> float:
        """Roughly D over mean field. `memory` misses a part of the loss."""
        return self.memory.ratio**1.5

    def current_noise(self, noise: float) -> float:
        """A noise from `memory`, with the part that it misses."""
        return max(noise + self.memory.ratio - self.ratio, 1e-9)

    def sampled_noise(self, interval: float) -> float:
        """Of the best mix of the hops and the sampled current, over that of free hops."""
        return 1 / (1 / self.ratio + 1 / self.current_noise(self.memory.sampled(interval)))

    def best_interval(self, variance: Callable[[float], float], looks: int) -> float:
        """The time between samples that gives the least `variance` for the work."""
        rate = self.attempt_rate * float(self.lattice.net.rates.mean())
        attempts = min(rate * self.hop_time, 600)  # or it takes events
        look = 3 * looks * float(np.mean(self.guest.currents.kinds >= 0)) / attempts  # in hop times
        shares = 2.0 ** np.arange(2 - looks + 1, -5, -1)
        best = min(shares, key=lambda share: variance(share * self.hop_time) * (1 + look / share))
        return float(best * self.hop_time)

    def diffusivity(self) -> float:
        """The mean-field D of the slowest relaxation, before the weights of the lattice."""
        return self.guest.mean_rate / max(self.guest.loading, self.guest.equilibrium.variance)

    def memory_time(self, tolerance: float) -> float:
        """When the lattice will have forgotten all but `tolerance` of how it started.

        It starts in local equilibrium, so only correlations between neighbours have to build up.
        These fade as one over the number of cavities that diffusion has reached, and then
        exponentially, once it has reached the reservoirs or gone round the lattice.
        """
        if tolerance not in self._memory_times:
            self._memory_times[tolerance] = self._forgetting(tolerance)
        return self._memory_times[tolerance]

    def _forgetting(self, tolerance: float) -> float:
        inner, whole, conduction = self.survey.inner, self.survey.whole, self.guest.conduction
        slowest = 0.5 * self.diffusivity() * inner  # correlations can slow it about that much
        tolerance *= inner  # the start knows nothing of the closed windows
        cubic = zip(conduction.weights.tolist(), conduction.spans.tolist(), strict=True)
        axes = [(slowest * weight, span) for weight, span in cubic if weight]
        if self.lattice.periodic:
            decay = min(rate * (2 * math.pi / span) ** 2 for rate, span in axes)
        else:
            decay = axes[0][0] * (math.pi / axes[0][1]) ** 2 * min(whole / inner, 1)

        def left(time: float) -> float:
            reach = (min(max(math.sqrt(4 * math.pi * r * time), 1), span) for r, span in axes)
            return math.exp(-decay * time) / math.prod(reach)

        time = self.hop_time
        while left(time) > tolerance:
            time *= 1.1
        # Where particles cluster, a cavity can take longer than that to fill or to empty. Clusters
        # that are as good as frozen cannot be waited for, and show as scatter between replicas.
        return max(time, min(-self.cavity_flip * math.log(tolerance), 10 * time))


class OfParticles(Timescales):
    """Of the hops of single particles."""

    @cached_property
    def memory(self) -> Memory:
        return particle_memory(
            self.guest.model, self.lattice, self.guest.equilibrium, self.guest.among
        )


class OfLabels(OfParticles):
    """Of labels that come from a reservoir."""

    def diffusivity(self) -> float:
        return self.guest.mean_rate / self.guest.loading

    @property
    def ratio(self) -> float:
        if self.guest.is_single_file:  # Ds is only about 1/L of mean field
            return 1 / (1 + self.guest.loading * (self.guest.conduction.planes - 1))
        return super().ratio
