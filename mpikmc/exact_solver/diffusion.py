"""Ds, Dt and Dms of a small lattice, from the master equation.

Each is a flow on a network of states. Between unequal reservoirs it is the flow of
probability in the steady state. In equilibrium the model is reversible, so a diffusion
coefficient is the current of a resistor network whose voltage on each hop is its step.
"""

import math
from collections.abc import Sequence

import numpy as np

from mpikmc.errors import InputError
from mpikmc.exact_solver.master import Hops, Master, space_of
from mpikmc.exact_solver.network import Edges, balance
from mpikmc.exact_solver.states import Bond, count_states
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.steps import flow_steps
from mpikmc.lattice.survey import survey
from mpikmc.model import Chain, Guests, Model, hopping

MAX_STATES = 1_200_000
# States times cavities; this binds only on a large, nearly empty or nearly full periodic lattice.
_MAX_CELLS = 50_000_000
_MAX_CAVITIES = 4096
_FINEST = 1 << 36  # counts for the longest step


def require_small(
    model: Guests, lattice: Lattice, loading: float | Sequence[float], tagged: bool
) -> None:
    """Refuse a lattice with too many states, before anything is allocated."""
    count = plain = math.inf
    if lattice.cavities <= _MAX_CAVITIES:
        count = plain = count_states(space := space_of(model, lattice, loading), False)
        count = count_states(space, True) if tagged else count
    if not count:
        raise InputError("these particles do not fit into the cavities. Lower it.", "loading")
    cure = "Use a smaller lattice or nmax, or simulate it with `mpikmc run`."
    if count > MAX_STATES:
        if tagged and plain <= MAX_STATES:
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
    if plain * lattice.cavities > _MAX_CELLS:
        raise InputError(f"states × cavities is over {_MAX_CELLS:,}. {cure}", "lattice.shape")


def self_diffusion(model: Model, lattice: Lattice, loading: float, axis: int = 0) -> float:
    """Ds: from the labelled flux between reservoirs, or from the MSD if periodic."""
    require_small(model, lattice, loading, tagged=True)
    if not survey(lattice).paths[axis]:
        return 0.0
    return tagged_diffusion(*_system(model, lattice, loading, axis=axis))


def tagged_diffusion(
    gauge: "Gauge", master: Master, weights: np.ndarray, species: int = 0
) -> float:
    edges = (
        resistors(tails, heads, rates, gauge.step(bond) if bond else 0)
        for bond, tails, heads, rates in master.tagged(weights / gauge.unit, species)
    )
    nodes = int(np.count_nonzero(master.states.held(species)))
    return gauge.per_particle(balance(edges, nodes, gauge.reach)[0])


def collective_diffusion(model: Model, lattice: Lattice, loading: float, axis: int = 0) -> float:
    """Dms from the fluctuations of the summed current, which is also its response to a weak field.

    Between reservoirs, Γ Dms is Dt at δ → 0.
    """
    require_small(model, lattice, loading, tagged=False)
    if not survey(lattice).paths[axis]:
        return 0.0
    gauge, master, weights = _system(model, lattice, loading, axis=axis)
    return float(responses([gauge], master, weights)[0, 0])


def responses(gauges: Sequence["Gauge"], master: Master, weights: np.ndarray) -> np.ndarray:
    """The Onsager matrix over the roots of the loadings: Dms, for one species.

    Each species is driven in turn. The power that two such currents share is wrong only by the
    product of their errors, so a small element is as accurate as a large one.
    """
    hops, currents = list(master.hops(weights / gauges[0].unit)), []
    for a, gauge in enumerate(gauges):
        edges = [resistors(*h[2:5], gauge.step(h.bond) * (h.species == a)) for h in hops]
        balance(edges, len(weights), gauge.reach * gauge.model.nmax)
        scale = math.sqrt(gauge.per_particle(gauges[0].unit / gauge.unit))
        currents.append([scale * e.current / np.sqrt(e.forward.clip(1e-300)) for e in edges])
    return np.array([[sum(map(np.dot, one, other)) for other in currents] for one in currents])


def transport_diffusion(model: Model, lattice: Lattice, loading: float, delta: float) -> float:
    """Dt between reservoirs at loading ± δ, or its limit if δ is 0."""
    eq = model.equilibrium(loading)
    # Here δ moves Dt by less than the solver's accuracy, and the flow would drown in rounding.
    if delta <= 1e-5 * eq.variance / model.nmax or not survey(lattice).paths[0]:
        return eq.gamma * collective_diffusion(model, lattice, loading)
    require_small(model, lattice, loading, tagged=False)
    gauge, master, weights = _system(model, lattice, loading, delta)
    edges = (driven(hops, gauge.step(hops.bond)) for hops in master.hops(weights / gauge.unit))
    # The steady state is weights × (1 + h), up to its normalisation.
    flow, h = balance(edges, len(weights), gauge.reach * model.nmax)
    drop = (loading + delta) - (loading - delta)
    return gauge.per_particle(flow / (1 + weights @ h)) * loading * gauge.across / drop


def resistors(tail: np.ndarray, head: np.ndarray, conductance: np.ndarray, step: float) -> Edges:
    return Edges(tail, head, conductance, conductance, conductance * step, step)


def driven(hops: Hops, step: float) -> Edges:
    return Edges(*hops[2:6], hops.forward - hops.backward, step)


class Gauge:
    """How the hops of one species make a coefficient. Distances are in its longest step.

    In a mixture, the model is that of the species `alone`.
    """

    def __init__(self, model: Model, lattice: Lattice, loading: float, axis: int = 0) -> None:
        self.model, self.lattice, self.loading = model, lattice, loading
        _, rate, self._conduction = hopping(model, lattice, model.equilibrium(loading))
        direction, steps = lattice.measured(axis), flow_steps(self._conduction, axis, _FINEST)
        self._steps, self._length = steps.counts / steps.longest, steps.longest * steps.unit
        self.across = steps.across / steps.longest
        self.reach = float(abs(direction) @ lattice.spans) / self._length
        # Rates are taken relative to the mean, so that their own scale cannot underflow.
        self.unit = rate * self._conduction.along(direction) / self._length**2

    @property
    def places(self) -> np.ndarray:
        """[cavity]: from 0 in the left reservoir to 1 in the right."""
        length = self.lattice.shape[0]
        places = self._conduction.column(length).guess[:-2].reshape(length, -1)
        return places.repeat(self.lattice.section, axis=0).ravel()

    def step(self, bond: Bond) -> float:
        return float(self._steps[bond.role, bond.window])

    def per_particle(self, flow: float) -> float:
        """The diffusion coefficient that goes with the flow of a resistor network."""
        lattice, scale = self.lattice, self.lattice.spacing**2 * self.unit * flow
        if lattice.periodic:
            return scale * self._length**2 / lattice.particles(self.loading)
        bulk = self._conduction.length * float(lattice.measured()[0]) ** 2
        return scale * bulk / (self.across**2 * self.loading * lattice.plane)


def _system(
    model: Model, lattice: Lattice, loading: float, delta: float = 0, axis: int = 0
) -> tuple[Gauge, Master, np.ndarray]:
    """With the weights of the states in equilibrium, or in local equilibrium if δ > 0."""
    left, right = (model.equilibrium(loading + d) for d in (delta, -delta))
    gauge, master = (
        Gauge(model, lattice, loading, axis),
        Master(model, lattice, loading, (left, right)),
    )
    tables = model.log_weights[master.types]
    if not lattice.periodic:
        mu = Chain.of(model, lattice, loading).potentials(left, right, gauge.places)
        tables = tables + np.outer(mu, np.arange(model.nmax + 1))
    return gauge, master, master.chances(tables)
