"""Ds, the Onsager matrix and the flux through a membrane, for a mixture on a small lattice."""

import numpy as np

from mpikmc.exact_solver.diffusion import Gauge, driven, responses, tagged_diffusion
from mpikmc.exact_solver.master import Master
from mpikmc.exact_solver.network import balance
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.survey import survey
from mpikmc.model import Mixture
from mpikmc.model.membrane import steady
from mpikmc.model.mixture import Loadings


def _gauges(model: Mixture, lattice: Lattice, loadings: Loadings, axis: int = 0) -> list[Gauge]:
    eq = model.equilibrium(loadings)
    return [Gauge(model.alone(a, eq), lattice, each, axis) for a, each in enumerate(loadings)]


def _in_equilibrium(
    model: Mixture, lattice: Lattice, loadings: Loadings
) -> tuple[Master, np.ndarray]:
    eq = model.equilibrium(loadings)
    master = Master(model, lattice, loadings, (eq, eq))
    return master, master.chances((model.log_weights + eq.mu @ model.states.counts)[master.types])


def self_diffusions(
    model: Mixture, lattice: Lattice, loadings: Loadings, axis: int = 0
) -> np.ndarray:
    """Ds [species]"""
    if not survey(lattice).paths[axis]:
        return np.zeros(len(loadings))
    system, gauges = (
        _in_equilibrium(model, lattice, loadings),
        _gauges(model, lattice, loadings, axis),
    )
    return np.array([tagged_diffusion(gauge, *system, a) for a, gauge in enumerate(gauges)])


def onsager(model: Mixture, lattice: Lattice, loadings: Loadings, axis: int = 0) -> np.ndarray:
    """[species, species]"""
    if not survey(lattice).paths[axis]:
        return np.zeros((len(loadings),) * 2)
    gauges, held = _gauges(model, lattice, loadings, axis), held_by(lattice, loadings)
    return responses(gauges, *_in_equilibrium(model, lattice, loadings)) * np.sqrt(
        np.outer(held, held)
    )


def held_by(lattice: Lattice, loadings: Loadings) -> np.ndarray:
    """The loadings, which whole particles round on a periodic lattice."""
    whole = [lattice.particles(each) / lattice.cavities for each in loadings]
    return np.array(whole if lattice.periodic else loadings)


def membrane(
    model: Mixture, lattice: Lattice, sides: tuple[Loadings, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The `currents` [species] as `Steady` has them, and the loadings [species, plane]."""
    loadings = tuple(np.mean(sides, axis=0).tolist())
    gauges, guess = _gauges(model, lattice, loadings), steady(model, lattice, *sides)
    master = Master(model, lattice, loadings, list(map(model.equilibrium, sides)))
    p = guess.p(gauges[0].places.clip(0.01, 0.99))[range(len(master.types)), master.types]
    weights, unit = master.chances(np.log(p.clip(1e-300))), gauges[0].unit
    hops = list(master.hops(weights / unit))
    edges = [driven(each, 0) for each in hops]
    scales = np.array([g.per_particle(unit / g.unit) * g.loading * g.across for g in gauges])
    flows = abs(guess.currents / scales) * survey(lattice).whole
    least = max(flows[flows > 1e-6 * flows.max()].min(), 1e-6)
    _, h = balance(edges, len(weights), gauges[0].reach * model.states.counts.max(), least)
    chances, flows = weights * (1 + h), np.zeros(len(gauges))
    for each, edge in zip(hops, edges, strict=True):
        flows[each.species] += gauges[each.species].step(each.bond) * edge.current.sum()
    held = np.array([master.states.held(a) @ chances for a in range(len(gauges))])
    profiles = held.reshape(len(gauges), lattice.shape[0], -1).mean(axis=2)
    return flows * scales * survey(lattice).paths[0] / chances.sum(), profiles / chances.sum()
