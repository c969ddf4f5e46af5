"""Ds, Dt and Dms of a small lattice, from the master equation.

Each is a flow on a network of states. Between unequal reservoirs it is the flow of
probability in the steady state. In equilibrium the model is reversible, so a diffusion
coefficient is the current of a resistor network whose voltage on each hop is its step.
"""

import math
from collections.abc import Iterator

import numpy as np

from mpikmc.errors import InputError
from mpikmc.exact.network import Edges, balance
from mpikmc.exact.states import RESERVOIR, Bond, States, bonds, count_states
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.steps import FROM_LEFT, flow_steps
from mpikmc.model import Chain, Model, hopping

MAX_STATES = 1_200_000
# States times cavities; this binds only on a large, nearly empty or nearly full periodic lattice.
_MAX_CELLS = 50_000_000
_MAX_CAVITIES = 4096
_FINEST = 1 << 36  # counts for the longest step


def require_small(model: Model, lattice: Lattice, loading: float, tagged: bool) -> None:
    """Refuse a lattice with too many states, before anything is allocated."""
    is_small = lattice.cavities <= _MAX_CAVITIES
    sizes = _capacities(model, lattice) if is_small else [], _particles(lattice, loading)
    count = count_states(*sizes, tagged) if is_small else math.inf
    cure = "Use a smaller lattice or nmax, or simulate it with `mpikmc run`."
    if count > MAX_STATES:
        if tagged and count < math.inf and count_states(*sizes, False) <= MAX_STATES:
            other = "collective" if lattice.periodic else "transport"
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
    """Ds: from the labelled flux between reservoirs, or from the MSD if periodic.

    Labels do not interact, so following one tagged particle is enough, and takes far fewer states
    than counting the labels in every cavity.
    """
    require_small(model, lattice, loading, tagged=True)
    system = _System(model, lattice, loading, axis=axis)
    occupancy = system.states.occupancy
    ground = int(np.count_nonzero(occupancy))
    node = np.cumsum(occupancy > 0, dtype=np.int32).reshape(occupancy.shape) - 1

    def edges() -> Iterator[Edges]:
        for bond, before, after, rate, _ in system.hops():
            ends = [
                np.full_like(state, ground) if cavity == RESERVOIR else node[cavity, state]
                for cavity, state in ((bond.source, before), (bond.target, after))
            ]
            yield _resistors(ends[0], ends[1], rate, system.step(bond))
            # The same hop, made by another particle while the tagged one looks on.
            onlookers = occupancy[:, before]
            if bond.source != RESERVOIR:
                onlookers[bond.source] -= 1
            cavity, hop = np.nonzero(onlookers)
            conductance = rate[hop] * onlookers[cavity, hop]
            yield _resistors(node[cavity, before[hop]], node[cavity, after[hop]], conductance, 0)

    return system.per_particle(balance(edges(), ground, system.reach)[0])


def collective_diffusion(model: Model, lattice: Lattice, loading: float, axis: int = 0) -> float:
    """Dms from the fluctuations of the summed current, which is also its response to a weak field.

    Between reservoirs, Γ Dms is Dt at δ → 0.
    """
    require_small(model, lattice, loading, tagged=False)
    system = _System(model, lattice, loading, axis=axis)
    edges = (_resistors(a, b, rate, system.step(bond)) for bond, a, b, rate, _ in system.hops())
    reach = system.reach * model.nmax
    return system.per_particle(balance(edges, len(system.weights), reach)[0])


def transport_diffusion(model: Model, lattice: Lattice, loading: float, delta: float) -> float:
    """Dt between reservoirs at loading ± δ, or its limit if δ is 0."""
    eq = model.equilibrium(loading)
    # Here δ moves Dt by less than the solver's accuracy, and the flow would drown in rounding.
    if delta <= 1e-5 * eq.variance / model.nmax:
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


def _particles(lattice: Lattice, loading: float) -> int | None:
    return lattice.particles(loading) if lattice.periodic else None


def _capacities(model: Model, lattice: Lattice) -> list[int]:
    return model.capacities[lattice.net.types].tolist() * lattice.cells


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
        self.states = States(_capacities(model, lattice), _particles(lattice, loading))
        left, right = (model.equilibrium(loading + d) for d in (delta, -delta))
        self._ends = model.reservoir_rates(left), model.reservoir_rates(right)
        _, rate, self._conduction = hopping(model, lattice, model.equilibrium(loading))
        direction, steps = lattice.measured(axis), flow_steps(self._conduction, axis, _FINEST)
        self._steps, self._length = steps.counts / steps.longest, steps.longest * steps.unit
        self.across = steps.across / steps.longest
        self.reach = float(abs(direction) @ lattice.spans) / self._length
        # Rates are taken relative to the mean, so that their own scale cannot underflow.
        self._unit = rate * self._conduction.along(direction) / self._length**2

        types = np.tile(lattice.net.types, lattice.cells)
        tables = model.log_weights[types]
        if not lattice.periodic:
            places = self._conduction.column(lattice.shape[0]).guess[:-2]
            mu = Chain.of(model, lattice, loading).potentials(left, right, places)
            mu = mu.reshape(lattice.shape[0], -1).repeat(lattice.section, axis=0)
            tables = tables + np.outer(mu, np.arange(model.nmax + 1))
        logs = sum(table[n] for table, n in zip(tables, self.states.occupancy, strict=True))
        weights = np.exp(logs - np.max(logs))
        self.weights = weights / weights.sum()

    def step(self, bond: Bond) -> float:
        return float(self._steps[bond.role, bond.window])

    def hops(self) -> Iterator[tuple[Bond, np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """Each bond, the states before and after a hop, and the weighted rates both ways."""
        for bond in bonds(self.lattice):
            before, after = self.states.hops(bond)
            yield bond, before, after, self._rates(bond, before, 1), self._rates(bond, after, -1)

    def _rates(self, bond: Bond, states: np.ndarray, sense: int) -> np.ndarray:
        net, (giver, taker) = self.lattice.net, bond[:2][::sense]
        i, j = [types[bond.window] for types in net.pairs][::sense]
        n, m = self.states.occupancy[giver, states], self.states.occupancy[taker, states]
        gain, loss = self._ends[bond.role != FROM_LEFT]
        if giver == RESERVOIR:
            rates = gain[j, i, m]
        elif taker == RESERVOIR:
            rates = loss[i, j, n]
        else:
            rates = self.model.rates[i, j, n, m]
        return self.weights[states] * (rates * (net.rates[bond.window] / self._unit))

    def per_particle(self, flow: float) -> float:
        """The diffusion coefficient that goes with the flow of a resistor network."""
        lattice, scale = self.lattice, self.lattice.spacing**2 * self._unit * flow
        if lattice.periodic:
            return scale * self._length**2 / lattice.particles(self.loading)
        bulk = self._conduction.length * float(lattice.measured()[0]) ** 2
        return scale * bulk / (self.across**2 * self.loading * lattice.plane)
