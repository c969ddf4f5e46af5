"""Small lattices that between them reach every path of the vector kernels."""

from dataclasses import replace

import numpy as np

from mpikmc.engines.contract import Conditions, Planes, Reservoir, Setup
from mpikmc.engines.vector import VectorEngine
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.slabs import Slab
from mpikmc.model import make_model
from mpikmc.parallel import Connections
from vector.plain import Plain

ATTEMPTS = 30_000
CLUSTERING = make_model(13, "-0.2*n**2")
WINDOW = make_model(4, "0.1*n**2", window="0.05*n*m")  # its rates are no product


def _case(model, lattice, tile, replicas, labels):
    ends = (
        Reservoir.at(model, model.equilibrium(0.7 * model.nmax), 7),
        Reservoir.at(model, model.equilibrium(0.4 * model.nmax), 2),
    )
    conditions = Conditions(None if lattice.periodic else ends, labels, flows=True)
    return Setup(model, lattice, conditions, tile, Slab(lattice.shape[0]), range(replicas), 7)


CASES = {
    "chain": _case(CLUSTERING, Lattice((6,)), (7, 1, 1), 64, True),
    "ring with one lane": _case(make_model(2), Lattice((5,), True), (5, 1, 1), 1, False),
    "tile faces": _case(CLUSTERING, Lattice((6, 12, 10), True), (2, 3, 2), 4, False),
    "open, tiled": _case(CLUSTERING, Lattice((7, 6, 6), False, (1, 3, 0.5)), (3, 2, 3), 13, True),
    "extents of 1 and 2": _case(make_model(1), Lattice((5, 1, 2)), (2, 1, 2), 3, True),
    "few lanes on faces": _case(make_model(15), Lattice((6, 6), True), (3, 2, 1), 1, True),
    "nmax 255": _case(make_model(255, "0.001*n**2"), Lattice((5, 8)), (6, 4, 1), 35, True),
    "no product": _case(WINDOW, Lattice((6, 4, 4), True), (6, 2, 4), 33, False),
}


def compare_with_plain(setup, team):
    """Run one slab a rank, in three stretches, and check every cavity and count."""
    lattice, rng = setup.lattice, np.random.default_rng(1)
    particles = rng.integers(0, setup.model.nmax + 1, (len(setup.batch), *lattice.extents))
    labelled = rng.binomial(particles, 0.5) if setup.conditions.labels else None
    time = ATTEMPTS / (setup.model.attempt_rate * sum(lattice.weights) * particles.size)
    plain = Plain(setup, particles, labelled)
    plain.run(time)

    slab = Slab(lattice.shape[0], team.size, team.rank)
    own = np.s_[:, slab.planes.start : slab.planes.stop]
    connections = Connections(team, slab, lattice.periodic)
    engine = VectorEngine(replace(setup, slab=slab), connections)
    layers = (None if layer is None else layer[own] for layer in (particles, labelled))
    engine.put(Planes(slab.planes.start, *layers))
    engine.start(0.0, None)
    flows = engine.advance(time * np.array([0.1, 0.4]), np.array([True, False])).sum(axis=0)
    flows += engine.advance(np.array([time]), np.array([True])).sum(axis=0)
    tally, final = engine.take(), engine.get(slab.planes)
    hops, flow, flows = map(team.sum, (tally["hops"][None], tally["flow"][None], flows))
    connections.close()

    assert plain.hops > ATTEMPTS / 50
    assert hops == plain.hops
    assert flow == plain.flows.sum()
    np.testing.assert_array_equal(flows, plain.flows)
    np.testing.assert_array_equal(final.particles, plain.particles[own])
    if labelled is not None:
        np.testing.assert_array_equal(final.labelled, plain.labelled[own])
