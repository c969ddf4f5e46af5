"""Ds, the Onsager matrix and the flux through a membrane, on a small lattice.

Each is a flow on a network of states. Between unequal reservoirs it is the flow of
probability in the steady state. In equilibrium the model is reversible, so a diffusion
coefficient is the current of a resistor network whose voltage on each hop is its step.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mpikmc.errors import InputError
from mpikmc.exact_solver.master import Master, space_of
from mpikmc.exact_solver.network import Edges, balance
from mpikmc.exact_solver.states import Bond, count_states
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.steps import flow_steps
from mpikmc.lattice.survey import survey
from mpikmc.model import CavityModel, Chain, Loadings, hopping
from mpikmc.model.chain import between

MAX_STATES = 1_200_000
# States times cavities; this binds only on a large, nearly empty or nearly full periodic lattice.
_MAX_CELLS = 50_000_000
_MAX_CAVITIES = 4096
_FINEST = 1 << 36  # counts for the longest step
_WITHOUT_TAGS = {"periodic": "collective", "crystal": "uptake", "reservoirs": "transport"}


def require_small(
    model: CavityModel, lattice: Lattice, loading: float | Sequence[float], tagged: bool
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
            other = _WITHOUT_TAGS[lattice.boundary]
            cure = f"Dt alone would fit: add --set measure={other}. For Ds, use a smaller lattice."
        size = f"{count:,}" if count < math.inf else "far too many"
        raise InputError(
            f"the master equation for {'Ds' if tagged else 'Dt'} has {size} states here, and the "
            f"limit is {MAX_STATES:,}. {cure}",
            "lattice.shape",
        )
    if plain * lattice.cavities > _MAX_CELLS:
        raise InputError(f"states × cavities is over {_MAX_CELLS:,}. {cure}", "lattice.shape")


def self_diffusion(
    model: CavityModel, lattice: Lattice, loadings: float | Loadings, axis: int = 0
) -> Any:
    """Ds, `by_species`: from the labelled flux between reservoirs, or from the MSD if periodic."""
    require_small(model, lattice, loadings, tagged=True)
    found = np.zeros(len(model.species))
    if survey(lattice).paths[axis]:
        master, weights = _in_equilibrium(model, lattice, loadings)
        for a, gauge in enumerate(_gauges(model, lattice, loadings, axis)):
            edges = (
                _resistors(tails, heads, rates, gauge.step(bond) if bond else 0)
                for bond, tails, heads, rates in master.tagged(weights / gauge.unit, a)
            )
            nodes = int(np.count_nonzero(master.states.held(a)))
            found[a] = gauge.per_particle(balance(edges, nodes, gauge.reach)[0])
    return found if model.is_mixture else float(found[0])


def onsager_matrix(
    model: CavityModel, lattice: Lattice, loadings: Loadings, axis: int = 0
) -> np.ndarray:
    """[species, species]: the fluctuations of the summed currents, which are also their response
    to a weak field.

    Each species is driven in turn. The power that two such currents share is wrong only by the
    product of their errors, so a small element is as accurate as a large one.
    """
    require_small(model, lattice, loadings, tagged=False)
    if not survey(lattice).paths[axis]:
        return np.zeros((len(loadings),) * 2)
    gauges = _gauges(model, lattice, loadings, axis)
    master, weights = _in_equilibrium(model, lattice, loadings)
    hops, currents = list(master.hops(weights / gauges[0].unit)), []
    for a, (gauge, held) in enumerate(zip(gauges, lattice.held(loadings), strict=True)):
        edges = [_resistors(*h[2:5], gauge.step(h.bond) if h.species == a else 0) for h in hops]
        balance(edges, len(weights), gauge.reach * gauge.model.nmax)
        scale = math.sqrt(held * gauge.per_particle(gauges[0].unit / gauge.unit))
        currents.append([scale * e.current / np.sqrt(e.forward.clip(1e-300)) for e in edges])
    return np.array([[sum(map(np.dot, one, other)) for other in currents] for one in currents])


def collective_diffusion(
    model: CavityModel, lattice: Lattice, loading: float, axis: int = 0
) -> float:
    """Dms of a lone species. Between reservoirs, Γ Dms is Dt at δ → 0."""
    return onsager_matrix(model, lattice, (loading,), axis).item() / lattice.held((loading,))[0]


def transport_diffusion(
    model: CavityModel, lattice: Lattice, loading: float, delta: float
) -> float:
    """Dt of a lone species between reservoirs at loading ± δ, or its limit if δ is 0."""
    eq, left, right = model.equilibrium(loading), loading + delta, loading - delta
    # Here δ moves Dt by less than the solver's accuracy, and the flow would drown in rounding.
    if delta <= 1e-5 * eq.variance / model.nmax or not survey(lattice).paths[0]:
        return eq.gamma * collective_diffusion(model, lattice, loading)
    return membrane(model, lattice, ((left,), (right,)))[0].item() / (left - right)


def membrane(
    model: CavityModel, lattice: Lattice, sides: Sequence[Loadings]
) -> tuple[np.ndarray, np.ndarray]:
    """The `currents` [species] as `Steady` has them, and the loadings [species, plane]."""
    loadings, ends = tuple(np.mean(sides, axis=0).tolist()), list(map(model.equilibrium, sides))
    require_small(model, lattice, loadings, tagged=False)
    gauges, master = _gauges(model, lattice, loadings), Master(model, lattice, loadings, ends)
    guess, unit = Chain.of(model, lattice, loadings).steady(*ends), gauges[0].unit
    # The steady state is local equilibrium × (1 + h), up to its normalisation.
    p = between(guess.p, gauges[0].places.clip(0.01, 0.99))
    weights = master.chances(np.log(p[master.types, :, range(len(master.types))].clip(1e-300)))
    scales = np.array([g.per_particle(unit / g.unit) * g.loading * g.across for g in gauges])
    # The accuracy goes by the least flow that mean field does not take for none.
    flows, has_path = abs(guess.currents / scales), survey(lattice).paths[0]
    least = np.where(flows > 1e-6 * flows.max(), flows, np.inf).argmin()
    hops = list(master.hops(weights / unit))
    steps = [gauges[each.species].step(each.bond) for each in hops]
    edges = [
        Edges(*each[2:6], each.forward - each.backward, step if each.species == least else 0)
        for each, step in zip(hops, steps, strict=True)
    ]
    reach = gauges[0].reach * model.nmax
    _, h = balance(edges, len(weights), reach, 1e-6 * (flows.max() if has_path else 1))
    chances, flows = weights * (1 + h), np.zeros(len(gauges))
    for each, step, edge in zip(hops, steps, edges, strict=True):
        flows[each.species] += step * edge.current.sum()
    held = np.array([master.states.held(a) @ chances for a in range(len(gauges))])
    profiles = held.reshape(len(gauges), lattice.shape[0], -1).mean(axis=2)
    return np.where(has_path, flows * scales, 0) / chances.sum(), profiles / chances.sum()


def _resistors(tail: np.ndarray, head: np.ndarray, conductance: np.ndarray, step: float) -> Edges:
    return Edges(tail, head, conductance, conductance, conductance * step, step)


class Gauge:
    """How the hops of one species make a coefficient. Distances are in its longest step.

    The model is that of the species `alone`.
    """

    def __init__(self, model: CavityModel, lattice: Lattice, loading: float, axis: int = 0) -> None:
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


def _gauges(
    model: CavityModel, lattice: Lattice, loadings: float | Loadings, axis: int = 0
) -> list[Gauge]:
    eq = model.equilibrium(loadings)
    return [Gauge(model.alone(a, eq), lattice, n, axis) for a, n in enumerate(eq.loadings.tolist())]


def _in_equilibrium(
    model: CavityModel, lattice: Lattice, loadings: float | Loadings
) -> tuple[Master, np.ndarray]:
    """With the chance of each of its states."""
    eq = model.equilibrium(loadings)
    master, logs = Master(model, lattice, loadings, (eq, eq)), eq.potentials @ model.states.counts
    return master, master.chances((model.log_weights + logs)[master.types])
