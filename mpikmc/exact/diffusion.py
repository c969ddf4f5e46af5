"""Ds, Dt and Dms of a small lattice, from the master equation.

Each is a flow along x on a network of states. Between unequal reservoirs it is the flow of
probability in the steady state. In equilibrium the model is reversible, so a diffusion
coefficient is the current of a resistor network with a unit voltage on each hop along x.
"""

import math
from collections.abc import Iterator

import numpy as np

from mpikmc.errors import InputError
from mpikmc.exact.network import Edges, balance
from mpikmc.exact.states import RESERVOIR, Bond, States, bonds, count_states
from mpikmc.lattice.geometry import Lattice
from mpikmc.model.meanfield import gradient_profile
from mpikmc.model.rates import Model

MAX_STATES = 1_200_000
# States times cavities; this binds only on a large, nearly empty or nearly full periodic lattice.
_MAX_CELLS = 50_000_000
_MAX_CAVITIES = 4096


def require_small(model: Model, lattice: Lattice, loading: float, tagged: bool) -> None:
    """Refuse a lattice with too many states, before anything is allocated."""
    sizes = model.nmax, lattice.cavities, _particles(lattice, loading)
    count = count_states(*sizes, tagged) if lattice.cavities <= _MAX_CAVITIES else math.inf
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


def self_diffusion(model: Model, lattice: Lattice, loading: float) -> float:
    """Ds along x: from the labelled flux between reservoirs, or from the MSD if periodic.

    Labels do not interact, so following one tagged particle is enough, and takes far fewer states
    than counting the labels in every cavity.
    """
    require_small(model, lattice, loading, tagged=True)
    system = _System(model, lattice, loading)
    occupancy = system.states.occupancy
    ground = int(np.count_nonzero(occupancy))
    node = np.cumsum(occupancy > 0, dtype=np.int32).reshape(occupancy.shape) - 1

    def edges() -> Iterator[Edges]:
        for bond, before, after, rate, _ in system.hops():
            ends = [
                np.full_like(state, ground) if cavity == RESERVOIR else node[cavity, state]
                for cavity, state in ((bond.source, before), (bond.target, after))
            ]
            yield _resistors(ends[0], ends[1], rate, bond.axis == 0)
            # The same hop, made by another particle while the tagged one looks on.
            onlookers = occupancy[:, before]
            if bond.source != RESERVOIR:
                onlookers[bond.source] -= 1
            cavity, hop = np.nonzero(onlookers)
            conductance = rate[hop] * onlookers[cavity, hop]
            yield _resistors(
                node[cavity, before[hop]], node[cavity, after[hop]], conductance, False
            )

    return system.per_particle(balance(edges(), ground, lattice.spans[0])[0])


def collective_diffusion(model: Model, lattice: Lattice, loading: float, axis: int = 0) -> float:
    """Dms from the fluctuations of the summed current, which is also its response to a weak field.

    Between reservoirs, Γ Dms is Dt at δ → 0.
    """
    require_small(model, lattice, loading, tagged=False)
    system = _System(model, lattice, loading)
    edges = (_resistors(a, b, rate, bond.axis == axis) for bond, a, b, rate, _ in system.hops())
    reach = lattice.spans[axis] * model.nmax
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
        Edges(before, after, forward, backward, forward - backward, bond.axis == 0)
        for bond, before, after, forward, backward in system.hops()
    )
    # The steady state is weights × (1 + h), up to its normalisation.
    flow, h = balance(edges, len(system.weights), system.reach)
    drop = (loading + delta) - (loading - delta)
    return lattice.spacing**2 * system.unit * flow / (1 + system.weights @ h) / lattice.plane / drop


def _particles(lattice: Lattice, loading: float) -> int | None:
    return lattice.particles(loading) if lattice.periodic else None


def _resistors(tail: np.ndarray, head: np.ndarray, conductance: np.ndarray, along: bool) -> Edges:
    return Edges(tail, head, conductance, conductance, conductance * along, along)


class _System:
    """The states, with their `weights` in equilibrium, or in local equilibrium if δ > 0."""

    def __init__(self, model: Model, lattice: Lattice, loading: float, delta: float = 0) -> None:
        self.model, self.lattice, self.loading = model, lattice, loading
        self.states = States(model.nmax, lattice.cavities, _particles(lattice, loading))
        self.left, self.right = (model.equilibrium(loading + d) for d in (delta, -delta))
        self.reach = lattice.spans[0] * model.nmax
        # Rates are taken relative to the mean, so that their own scale cannot underflow.
        self.unit = model.mean_rate(self.left) * lattice.anisotropy[0]
        planes = np.tile(model.log_weights, (lattice.shape[0], 1))
        if not lattice.periodic:
            profile = gradient_profile(model, self.left, self.right, lattice.shape[0])
            planes = np.log(profile.clip(1e-320))
        logs = sum(planes[i // lattice.plane][n] for i, n in enumerate(self.states.occupancy))
        weights = np.exp(logs - np.max(logs))
        self.weights = weights / weights.sum()

    def hops(self) -> Iterator[tuple[Bond, np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """Each bond, the states before and after a hop, and the weighted rates both ways."""
        for bond in bonds(self.lattice):
            before, after = self.states.hops(bond)
            forward = self._rates(bond.source, bond.target, before, bond)
            backward = self._rates(bond.target, bond.source, after, bond)
            yield bond, before, after, forward, backward

    def _rates(self, source: int, target: int, states: np.ndarray, bond: Bond) -> np.ndarray:
        n, m = self.states.occupancy[source, states], self.states.occupancy[target, states]
        gain, loss = self.model.reservoir_rates(
            self.left if bond.source == RESERVOIR else self.right
        )
        rates = (
            gain[m]
            if source == RESERVOIR
            else loss[n]
            if target == RESERVOIR
            else self.model.rates[n, m]
        )
        return self.weights[states] * (rates * (self.lattice.anisotropy[bond.axis] / self.unit))

    def per_particle(self, flow: float) -> float:
        """The diffusion coefficient that goes with the flow of a resistor network."""
        lattice = self.lattice
        particles = (
            _particles(lattice, self.loading) or self.loading * lattice.spans[0] * lattice.plane
        )
        return lattice.spacing**2 * self.unit * flow / particles
