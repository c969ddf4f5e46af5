"""Small lattices that between them reach every path of the vector kernels."""

from dataclasses import replace

import numpy as np

from mpikmc.engines.contract import PROBE, SAMPLE, Conditions, Planes, Setup
from mpikmc.engines.vector import VectorEngine
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.groups import Groups
from mpikmc.lattice.slabs import Slab
from mpikmc.model import make_model
from mpikmc.parallel import Connections
from mpikmc_analysis.files import OUTSIDE
from nets.examples import (
    MIXED_TYPES,
    QUARTET,
    ROOMY_TYPES,
    TYPED,
    UNLIKE,
    WIDEST,
    flawed,
    full,
    gases,
    on,
    random_state,
)
from support import once
from twins import (
    any_weights,
    as_stored,
    assert_same_tally,
    bond_sums,
    by_cell,
    by_species,
    histogram,
    in_groups,
    rows_in_pieces,
    slab_of,
    some_labelled,
    steps_along,
    whole,
)
from vector.plain import Plain

ATTEMPTS = 30_000
CLUSTERING = make_model(13, "-0.2*n**2")
WINDOW = make_model(4, "0.1*n**2", window="0.05*n*m")  # its rates are no product


def _case(model, lattice, tile, replicas, labels, axis=0, **more):
    """Two runs of replicas are tallied apart. With labels, tags or a field, so are two strips."""
    is_cut = (labels or more.keys() - {"probes"}) and not lattice.crystal
    groups = Groups(
        (0, (replicas + 2) // 3)[:replicas],
        tuple(range(0, lattice.extents[1], tile[1]))[: 2 if is_cut else 1],
    )
    conditions = Conditions(
        gases(model, lattice, 0.7 * full(model), 0.4 * full(model)),
        labels,
        bond_weights=None if lattice.crystal else any_weights(model, lattice, axis),
        steps=steps_along(lattice, axis, model.states.species) * (not lattice.crystal),
        histogram="probes" not in more,
        flows="tracer_memory" not in more and len(groups.strips) == 1,
        **more,
    )
    slab = Slab(lattice.shape[0])
    return Setup(model, lattice, conditions, tile, slab, range(replicas), 7, groups=groups)


CASES = {
    "chain": _case(CLUSTERING, Lattice((6,)), (7, 1, 1), 64, True),
    "ring with one lane": _case(make_model(2), Lattice((5,), True), (5, 1, 1), 1, False),
    "tile faces": _case(CLUSTERING, Lattice((6, 12, 10), True), (2, 3, 2), 4, False),
    "open, tiled": _case(CLUSTERING, Lattice((7, 6, 6), False, (1, 3, 0.5)), (3, 2, 3), 13, True),
    "extents of 1 and 2": _case(make_model(1), Lattice((5, 1, 2)), (2, 1, 2), 3, True),
    "few lanes on faces": _case(make_model(15), Lattice((6, 6), True), (3, 2, 1), 1, True),
    "nmax 255": _case(make_model(255, "0.001*n**2"), Lattice((5, 8)), (6, 4, 1), 35, True),
    "no product": _case(WINDOW, Lattice((6, 4, 4), True), (6, 2, 4), 33, False),
    "probes": _case(CLUSTERING, Lattice((5, 4, 6)), (3, 2, 3), 5, False, probes=True),
    "probes on a ring": _case(WINDOW, Lattice((5,), True), (5, 1, 1), 9, False, probes=True),
    **{
        f"field along {'xyz'[axis]}, {name}": _case(
            CLUSTERING, Lattice((6, 6, 4), True, (1, 2, 0.5)), tile, 3, False, axis=axis, field=0.6
        )
        for axis in range(3)
        for name, tile in (("tiled", (2, 2, 2)), ("whole", (6, 6, 4)))
    },
    "deep ghosts": _case(CLUSTERING, Lattice((40, 4, 4), True), (4, 2, 2), 2, True),
    "deep ghosts on a chain": _case(make_model(2), Lattice((37,)), (38, 1, 1), 3, False),
    "some tagged": _case(CLUSTERING, Lattice((8, 6, 9), True), (4, 2, 3), 2, True, tracer_memory=3),
    "all tagged": _case(
        make_model(2), Lattice((5, 1, 2), True), (5, 1, 2), 70, False, tracer_memory=2
    ),
    "tags on a ring": _case(
        make_model(1), Lattice((6,), True), (2, 1, 1), 3, True, tracer_memory=1
    ),
    "bcc": _case(CLUSTERING, on("bcc", (6, 4, 6)), (2, 2, 2), 7, True),
    "bcc in a field": _case(
        CLUSTERING, on("bcc", (6, 4, 1), True), (3, 2, 1), 3, False, axis=1, field=0.6
    ),
    "diamond": _case(
        make_model(2), on("diamond", (6, 4, 4), True), (3, 2, 2), 2, False, probes=True
    ),
    "diamond, tagged": _case(
        make_model(1), on("diamond", (5, 1, 4), True), (5, 1, 2), 2, True, tracer_memory=2
    ),
    "sheared": _case(TYPED, on("sheared", (7, 6, 4)), (3, 2, 2), 6, True),
    "sheared, roomy": _case(
        ROOMY_TYPES, on("sheared", (5, 4, 6)), (2, 2, 2), 3, False, probes=True
    ),
    "sheared, in a field": _case(
        TYPED, on("sheared", (24, 4, 4), True), (4, 2, 2), 2, False, axis=2, field=0.6
    ),
    "sheared, tagged": _case(
        TYPED, on("sheared", (6, 6, 4), True), (3, 2, 2), 2, False, tracer_memory=3
    ),
    "layers": _case(make_model(2), on("DDR", (6, 4, 2), True), (2, 2, 2), 2, True, tracer_memory=2),
    "box": _case(CLUSTERING, flawed(Lattice((5, 4, 3)), "box"), (6, 5, 4), 70, True),
    "sphere": _case(
        CLUSTERING, flawed(Lattice((12, 9, 10)), "sphere", 0.2, 0.3, 0.4), (3, 3, 2), 4, True
    ),
    "cylinder, quick surface": _case(
        make_model(7), flawed(Lattice((5, 6, 6)), "cylinder", 0, 0, 2.5), (2, 2, 3), 3, False
    ),
    "disc, nmax 254": _case(make_model(254), flawed(Lattice((7, 6)), "sphere"), (2, 2, 1), 9, True),
    "sheared sphere": _case(
        TYPED, flawed(on("sheared", (6, 5, 4)), "sphere", 0.2, 0.3), (3, 2, 2), 3, True
    ),
    "closed entrances": _case(
        CLUSTERING, flawed(on("bcc", (6, 4, 4)), None, 0.3, 0.5, 0.5), (2, 2, 2), 5, True
    ),
    "blocked, deep ghosts": _case(
        CLUSTERING, flawed(Lattice((40, 4, 4), True), None, 0.3), (4, 2, 2), 2, False, field=0.6
    ),
    "blocked, tagged": _case(
        TYPED,
        flawed(on("sheared", (6, 4, 4), True), None, 0.3),
        (3, 2, 2),
        2,
        False,
        tracer_memory=2,
    ),
    "mixture": _case(WIDEST, Lattice((5, 6, 4)), (3, 2, 2), 7, False, probes=True),
    "mixture, labelled": _case(WIDEST, Lattice((5, 4, 6)), (3, 2, 2), 6, True),
    "mixture in a field": _case(
        UNLIKE, on("bcc", (6, 4, 2), True), (3, 2, 2), 20, False, field=0.6
    ),
    "mixture, tagged": _case(
        QUARTET, Lattice((6, 4, 4), True), (3, 2, 2), 3, True, tracer_memory=2
    ),
    "mixture in a sphere": _case(
        MIXED_TYPES, flawed(on("sheared", (6, 5, 4)), "sphere", 0.2, 0.3), (3, 2, 2), 6, True
    ),
}

# Between them they have every feature, in as few variants of the kernel as will do.
QUICK = (
    "chain",
    "tile faces",
    "open, tiled",
    "no product",
    "probes",
    "field along x, tiled",
    "deep ghosts",
    "some tagged",
    "bcc",
    "sheared",
    "sphere",
    "mixture in a field",
)


def compare_with_plain(case, team, **changes):
    """Run one slab a rank, with a restart halfway, and check every cavity and count."""
    setup = replace(CASES[case], **changes)
    lattice, conditions, rng = setup.lattice, setup.conditions, np.random.default_rng(1)
    particles = random_state(rng, setup.model, lattice, len(setup.batch))
    labelled = some_labelled(rng, setup.model, particles, 0.5) if conditions.labels else None
    particles, labelled = as_stored(lattice, particles, OUTSIDE), as_stored(lattice, labelled, 0)
    fastest = sum((k + k.transpose(1, 0, 3, 2)).max() for k in setup.model.hops)
    time = ATTEMPTS / (fastest * lattice.neighbours / 2 * particles.size)
    looks = PROBE if conditions.probes else SAMPLE
    stretches = [
        (
            conditions.field,
            time * np.array([0.1, 0.2, 0.3, 0.4]),
            np.array([SAMPLE, looks, looks, 0]),
        ),
        (-conditions.field / 3, time * np.array([0.5, 0.7, 1]), np.array([looks, SAMPLE, SAMPLE])),
    ]
    plain_rows, plain_tally, plain_layers = team.on_root(
        lambda: once(case, lambda: _run_plain(Plain(setup, particles, labelled), stretches))
    )

    slab = slab_of(lattice, team.size, team.rank)
    own = np.s_[:, slab.planes.start : slab.planes.stop]
    layers = (None if layer is None else layer[own] for layer in (particles, labelled))
    state, now, private, pieces, tally = Planes(slab.planes.start, *layers), 0.0, None, [], {}
    for turn, (field, times, kinds) in enumerate(stretches):
        connections = Connections(team, slab, lattice.periodic)
        engine = VectorEngine(replace(setup, slab=slab), connections)
        engine.put(state)
        engine.start(now, private)
        engine.set_field(field, conditions.bond_weights, turn % setup.model.states.species)
        pieces.append(engine.advance(times, kinds))
        tally = {name: tally.get(name, 0) + counts for name, counts in engine.take().items()}
        state, now = engine.get(whole(replace(setup, slab=slab))), times[-1]
        private = [
            np.concatenate(each) for each in zip(*team.gather(engine.private()), strict=True)
        ]
        connections.close()
    tally = {name: sum(team.gather(counts)) for name, counts in tally.items()}
    rows = team.sum(rows_in_pieces(pieces, [kinds for *_, kinds in stretches]))

    assert plain_tally["hops"] > ATTEMPTS / 50
    assert_same_tally(setup, tally, plain_tally)
    if conditions.flows:
        np.testing.assert_array_equal(rows, plain_rows)
    np.testing.assert_array_equal(by_cell(lattice, state.particles), plain_layers[0][own])
    if labelled is not None:
        np.testing.assert_array_equal(by_cell(lattice, state.labelled), plain_layers[1][own])


def _run_plain(plain, stretches):
    setup, rows, mark, total, counts = plain.setup, [], 0, 0, 0
    for turn, (plain.field, times, kinds) in enumerate(stretches):
        plain.pushed = turn % setup.model.states.species
        for time, kind in zip(times, kinds, strict=True):
            plain.run(time)
            labelled = plain.particles if plain.labelled is None else plain.labelled
            sums = [bond_sums(setup, *each) for each in zip(plain.particles, labelled, strict=True)]
            if kind == PROBE:
                rows.append(np.sum(sums, axis=-1).T.ravel())
            elif kind:
                rows, mark = [*rows, (plain.flows - mark).ravel()], plain.flows.copy()
                for replica, particles in enumerate(plain.particles):
                    total += in_groups(setup, replica, sums[replica])
                    counts += in_groups(setup, replica, histogram(setup, particles))
                for paths in plain.paths:
                    paths.observe()
    tally = {"hops": plain.hops.sum(), "flow": plain.group_flows}
    tally |= {"own_hops": plain.hops} if len(plain.hops) > 1 else {}
    tally |= {} if setup.conditions.probes else {"bond_sum": total, "histogram": counts}
    if not setup.conditions.bond_weights:
        del tally["bond_sum"]
    tally |= {"ticks": plain.ticks.ravel() * len(setup.batch)} if setup.conditions.field else {}
    if plain.paths:
        tally |= by_species([each.tally() for each in plain.paths]) | {"flow": 0 * tally["flow"]}
    return [*rows, (plain.flows - mark).ravel()], tally, (plain.particles, plain.labelled)
