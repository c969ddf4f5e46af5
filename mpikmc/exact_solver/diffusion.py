"""Ds, Dt and Dms of a small lattice, from the master equation.

Each is a flow on a network of states. Between unequal reservoirs it is the flow of
probability in the steady state. In equilibrium the model is reversible, so a diffusion
coefficient is the current of a resistor network whose voltage on each hop is its step.
"""

import math
from collections.abc import Iterator

import numpy as np

from mpikmc.errors import InputError
from mpikmc.exact_solver.master import Hops, Master, particles_of, types_of
from mpikmc.exact_solver.network import Edges, balance
from mpikmc.exact_solver.states import Bond, count_states
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.steps import flow_steps
from mpikmc.lattice.survey import survey
from mpikmc.model import Chain, Model, hopping

MAX_STATES = 1_200_000
# States times cavities; this binds only on a large, nearly empty or nearly full periodic lattice.
_MAX_CELLS = 50_000_000
_MAX_CAVITIES = 4096
_FINEST = 1 << 36  # counts for the longest step


def require_small(model: Model, lattice: Lattice, loading: float, tagged: bool) -> None:
    """Refuse a lattice with too many states, before anything is allocated."""
    is_small = lattice.cavities <= _MAX_CAVITIES
    sizes = (
        model.capacities[types_of(lattice)].tolist() if is_small else [],
        particles_of(lattice, loading),
    )
    count = count_states(*sizes, tagged) if is_small else math.inf
    cure = "Use a smaller lattice or nmax, or simulate it with `mpikmc run`."
    if count > MAX_STATES:
        if tagged and count < math.inf and count_states(*sizes, False) <= MAX_STATES:
            other = {"periodic": "collective", "crystal": "uptake"}.get(
                lattice.boundary, "transport"
            )
            cure = f"Dt alone would fit: add --set measure={other}. For Ds, use a smaller lattice."
        size = f"{count:,}" if count < math.inf else "far too many"
        raise InputError(
            f"the master equation for {'Ds' if tagged else 'Dt'} has {size} states here, and the "
            f"limit is {MAX_STATES:,}. {cure}",
            "lattice.shape",
        )
    if count_states(*sizes, False) * lattice.cavities > _MAX_CELLS:
        raise InputError(f"states × cavities is over {_MAX_CELLS:,}. {cure}", "lattice.shape")


def self_diffusion(model: Model, lattice: Lattice, loading: float, axis: int = 0) -> float:
    """Ds: from the labelled flux between reservoirs, or from the MSD if periodic."""
    require_small(model, lattice, loading, tagged=True)
    if not survey(lattice).paths[axis]:
        return 0.0
    system = _System(model, lattice, loading, axis=axis)
    edges = (
        _resistors(tails, heads, rates, system.step(bond) if bond else 0)
        for bond, tails, heads, rates in system.master.tagged(system.weights / system.unit)
    )
    nodes = int(np.count_nonzero(system.master.states.occupancy))
    return system.per_particle(balance(edges, nodes, system.reach)[0])


def collective_diffusion(model: Model, lattice: Lattice, loading: float, axis: int = 0) -> float:
    """Dms from the fluctuations of the summed current, which is also its response to a weak field.

    Between reservoirs, Γ Dms is Dt at δ → 0.
    """
    require_small(model, lattice, loading, tagged=False)
    if not survey(lattice).paths[axis]:
        return 0.0
    system = _System(model, lattice, loading, axis=axis)
    edges = (_resistors(a, b, rate, system.step(bond)) for bond, a, b, rate, _ in system.hops())
    reach = system.reach * model.nmax
    return system.per_particle(balance(edges, len(system.weights), reach)[0])


def transport_diffusion(model: Model, lattice: Lattice, loading: float, delta: float) -> float:
    """Dt between reservoirs at loading ± δ, or its limit if δ is 0."""
    eq = model.equilibrium(loading)
    # Here δ moves Dt by less than the solver's accuracy, and the flow would drown in rounding.
    if delta <= 1e-5 * eq.variance / model.nmax or not survey(lattice).paths[0]:
        return eq.gamma * collective_diffusion(model, lattice, loading)
    require_small(model, lattice, loading, tagged=False)
    system = _System(model, lattice, loading, delta)
    edges = (
        Edges(before, after, forward, backward, forward - backward, system.step(bond))
        for bond, before, after, forward, backward in system.hops()
    )
    # The steady state is weights × (1 + h), up to its normalisation.
    flow, h = balance(edges, len(system.weights), system.reach * model.nmax)
    drop = (loading + delta) - (loading - delta)
    return system.per_particle(flow / (1 + system.weights @ h)) * loading * system.across / drop


def _resistors(tail: np.ndarray, head: np.ndarray, conductance: np.ndarray, step: float) -> Edges:
    return Edges(tail, head, conductance, conductance, conductance * step, step)


class _System:
    """The states, with their `weights` in equilibrium, or in local equilibrium if δ > 0.

    Distances are in units of the longest step.
    """

    def __init__(
        self, model: Model, lattice: Lattice, loading: float, delta: float = 0, axis: int = 0
    ) -> None:
        self.model, self.lattice, self.loading = model, lattice, loading
        left, right = (model.equilibrium(loading + d) for d in (delta, -delta))
        self.master = Master(model, lattice, loading, (left, right))
        _, rate, self._conduction = hopping(model, lattice, model.equilibrium(loading))
        direction, steps = lattice.measured(axis), flow_steps(self._conduction, axis, _FINEST)
        self._steps, self._length = steps.counts / steps.longest, steps.longest * steps.unit
        self.across = steps.across / steps.longest
        self.reach = float(abs(direction) @ lattice.spans) / self._length
        # Rates are taken relative to the mean, so that their own scale cannot underflow.
        self.unit = rate * self._conduction.along(direction) / self._length**2

        tables = model.log_weights[self.master.types]
        if not lattice.periodic:
            places = self._conduction.column(lattice.shape[0]).guess[:-2]
            mu = Chain.of(model, lattice, loading).potentials(left, right, places)
            mu = mu.reshape(lattice.shape[0], -1).repeat(lattice.section, axis=0)
            tables = tables + np.outer(mu, np.arange(model.nmax + 1))
        self.weights = self.master.chances(tables)

    def step(self, bond: Bond) -> float:
        return float(self._steps[bond.role, bond.window])

    def hops(self) -> Iterator[Hops]:
        return self.master.hops(self.weights / self.unit)

    def per_particle(self, flow: float) -> float:
        """The diffusion coefficient that goes with the flow of a resistor network."""
        lattice, scale = self.lattice, self.lattice.spacing**2 * self.unit * flow
        if lattice.periodic:
            return scale * self._length**2 / lattice.particles(self.loading)
        bulk = self._conduction.length * float(lattice.measured()[0]) ** 2
        return scale * bulk / (self.across**2 * self.loading * lattice.plane)
