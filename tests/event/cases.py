"""Small lattices on which the engine must match plain Python bit for bit.

Run under mpiexec, this checks those named, or all, with a slab on each rank.
"""

import sys
from dataclasses import dataclass, replace

import numpy as np

from event.plain import Plain
from mpikmc.engines.channel import unconnected
from mpikmc.engines.contract import PROBE, SAMPLE, Conditions, Planes, Setup
from mpikmc.engines.event import EventEngine
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.groups import Groups
from mpikmc.model import CavityModel, hopping, make_model
from mpikmc.parallel import Connections, world
from mpikmc_analysis.files import OUTSIDE
from nets.examples import (
    MIXED_TYPES,
    QUARTET,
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
    by_species,
    histogram,
    in_groups,
    rows_in_pieces,
    slab_of,
    some_labelled,
    steps_along,
    whole,
)

STOPS, SWITCH = 24, 13
OBSERVE = (np.arange(STOPS) % 4 != 1) & (np.arange(STOPS) > 2) & (np.arange(STOPS) < STOPS - 1)


@dataclass(frozen=True)
class Case:
    model: CavityModel
    lattice: Lattice
    loading: float | np.ndarray
    labels: bool = False
    memory: int | None = None
    tile: tuple | None = None
    replicas: int = 2
    hops: int = 300  # in each replica
    axis: int = 0
    field: float = 0.0  # it turns round and falls to a third after SWITCH stops
    probes: bool = False
    strips: tuple = (0,)

    def observe(self):
        kinds = np.where(self.probes & (np.arange(STOPS) % 3 == 0), PROBE, SAMPLE)
        return kinds * OBSERVE

    def setup(self, slabs=1, index=0):
        model, is_crystal = self.model, self.lattice.crystal
        conditions = Conditions(
            gases(model, self.lattice, 1.1 * self.loading, 0.8 * self.loading),
            labels=self.labels,
            histogram=True,
            profile=True,
            bond_weights=None if is_crystal else any_weights(model, self.lattice, self.axis),
            flows=len(self.strips) == 1,
            tracer_memory=self.memory,
            steps=steps_along(self.lattice, self.axis, model.states.species) * (not is_crystal),
            field=self.field,
            probes=self.probes,
        )
        slab, tile = slab_of(self.lattice, slabs, index), self.tile or self.lattice.spans
        batch, groups = range(5, 5 + self.replicas), Groups((0, 3, 6, 99), self.strips)
        return Setup(model, self.lattice, conditions, tile, slab, batch, 77, groups=groups)

    def first_state(self):
        rng, p = np.random.default_rng(2), self.model.equilibrium(self.loading).p
        particles = random_state(rng, self.model, self.lattice, self.replicas, p)
        labelled = some_labelled(rng, self.model, particles, 0.5 * self.labels)
        particles = as_stored(self.lattice, particles, OUTSIDE)
        labelled = as_stored(self.lattice, labelled, 0)
        return Planes(0, particles.astype(np.uint8), labelled.astype(np.uint8))

    def times(self):
        model, loading = self.model, np.sum(self.loading)
        if model.states.species > 1:
            model = model.together(tuple(self.loading))
        rate = hopping(model, self.lattice, model.equilibrium(loading)).rate
        rate *= self.lattice.cavities * self.lattice.neighbours
        return np.linspace(0, self.hops / rate, STOPS + 1)[1:]


CLUSTERING = make_model(13, "-0.2*n**2")
PAIRS = make_model(2, [0, 0, -1], c=1)
CASES = {
    "one cavity": Case(CLUSTERING, Lattice((1,)), 6.5, labels=True),
    "chain": Case(CLUSTERING, Lattice((7,)), 6.5, labels=True),
    "no labels": Case(PAIRS, Lattice((3, 2, 3), anisotropy=(0.7, 3, 10)), 1),
    "no y": Case(PAIRS, Lattice((4, 1, 3), anisotropy=(1, 5, 2)), 1, labels=True),
    "tiles": Case(PAIRS, Lattice((3, 4, 4)), 1, labels=True, tile=(2, 2, 2)),
    "window": Case(make_model(4, "0.1*n**2", window="0.3*n*m"), Lattice((5, 3), True), 2),
    "nmax 255": Case(make_model(255, "-0.001*n**2"), Lattice((4, 2)), 231.8, labels=True),
    "pair": Case(PAIRS, Lattice((2, 2), True), 1, memory=2),
    "single file": Case(make_model(1), Lattice((9,), True), 0.5, memory=3),
    "tracers": Case(CLUSTERING, Lattice((5, 2, 3), True, (2, 1, 0.5)), 6.5, memory=5, hops=600),
    "some tagged": Case(CLUSTERING, Lattice((4, 3), True), 6.5, labels=True, memory=2, hops=600),
    "field along x": Case(CLUSTERING, Lattice((5, 2), True), 6.5, field=0.6),
    "field along z": Case(PAIRS, Lattice((3, 1, 4), True, (1, 1, 2)), 1, axis=2, field=0.9),
    "probes": Case(PAIRS, Lattice((4, 3)), 1, probes=True),
    "many cross at once": Case(
        make_model(1), Lattice((3, 4, 6), True), 0.5, memory=1, tile=(3, 2, 2), replicas=9, hops=80
    ),
    "strips": Case(TYPED, on("sheared", (3, 4, 2)), 1, labels=True, strips=(0, 1, 3)),
    "tagged in strips": Case(
        UNLIKE, Lattice((3, 4), True), full(UNLIKE) / 3, memory=2, strips=(0, 2)
    ),
    "bcc": Case(CLUSTERING, on("bcc", (3, 2, 1)), 6.5, labels=True),
    "fcc of one cell": Case(PAIRS, on("fcc", (1, 1, 1), True), 1, memory=2),
    "diamond in a field": Case(PAIRS, on("diamond", (3, 1, 2), True), 1, axis=1, field=0.9),
    "sheared": Case(TYPED, on("sheared", (3, 4, 2)), 1, labels=True, tile=(2, 2, 2)),
    "sheared, probes": Case(TYPED, on("sheared", (3, 2, 3)), 1, probes=True),
    "sheared, in a field": Case(TYPED, on("sheared", (3, 2, 2), True), 1, field=0.6),
    "sheared, tagged": Case(TYPED, on("sheared", (3, 3, 2), True), 1, memory=3),
    "box": Case(CLUSTERING, flawed(Lattice((3, 2, 1)), "box"), 6.5, labels=True),
    "sphere": Case(
        PAIRS, flawed(Lattice((6, 5, 4)), "sphere", 0.2, 0.3, 2), 1, labels=True, tile=(2, 2, 3)
    ),
    "sheared cylinder": Case(TYPED, flawed(on("sheared", (3, 3, 4)), "cylinder", 0.2, 0.3), 1),
    "closed entrances": Case(PAIRS, flawed(on("bcc", (3, 2, 2)), None, 0.3, 0.5, 0.5), 1),
    "blocked, in a field": Case(PAIRS, flawed(Lattice((4, 3, 2), True), None, 0.3), 1, field=0.6),
    "blocked, tagged": Case(TYPED, flawed(on("sheared", (3, 2, 2), True), None, 0.3), 1, memory=2),
    "mixture": Case(WIDEST, Lattice((4, 2)), full(WIDEST) / 3, labels=True),
    "mixture, probes": Case(QUARTET, Lattice((3, 2)), full(QUARTET) / 6, probes=True),
    "mixture in a field": Case(UNLIKE, Lattice((4, 2), True), full(UNLIKE) / 3, field=0.6),
    "mixture, tagged": Case(QUARTET, Lattice((4, 3), True), full(QUARTET) / 6, True, memory=2),
    "mixture in a sphere": Case(
        MIXED_TYPES, flawed(on("sheared", (3, 3, 3)), "sphere", 0.2), full(MIXED_TYPES) / 4, True
    ),
}

QUICK = (
    "one cavity",
    "chain",
    "window",
    "some tagged",
    "field along x",
    "probes",
    "strips",
    "tagged in strips",
    "bcc",
    "closed entrances",
    "box",
    "mixture",
)


def started(setup, planes, connect=unconnected, time=0.0, private=None, field=0.0):
    engine = EventEngine(setup, connect)
    engine.set_field(field, setup.conditions.bond_weights)
    for x in setup.slab.planes:
        one = np.s_[:, x - planes.first : x - planes.first + 1]
        labelled = planes.labelled[one] if setup.conditions.labels else None
        engine.put(Planes(x, planes.particles[one], labelled))
    engine.start(time, private)
    return engine


def expected(case, setup):
    """The last state, the rows that `advance` returns, and the tally."""
    first, tally, columns, plains = case.first_state(), {}, [], []

    states, counts = case.model.states, case.model.states.counts

    def add(**more):
        tally.update({name: tally.get(name, 0) + value for name, value in more.items()})

    for i, replica in enumerate(setup.batch):
        plain = Plain(setup, replica, first.particles[i], first.labelled[i], case.field)
        rows, mark = [], 0
        for stop, (time, kind) in enumerate(zip(case.times(), case.observe(), strict=True)):
            if stop == SWITCH and case.field:
                plain.set_field(-case.field / 3, len(plain.species) - 1)
            plain.advance(time, kind == SAMPLE)
            if kind == PROBE:
                rows.append(bond_sums(setup, plain.n, plain.labelled).sum(axis=1))
            elif kind:
                rows, mark = [*rows, (plain.flow - mark).sum(axis=1)], plain.flow.copy()
            if kind and not case.probes:
                counted = plain.labelled if case.labels else plain.n * (plain.n < states.size)
                add(
                    histogram=in_groups(setup, replica, histogram(setup, plain.n)),
                    profile=states.by_species(counts[:, counted].sum(axis=(2, 3, 4))),
                    bond_sum=in_groups(setup, replica, bond_sums(setup, plain.n, plain.labelled)),
                )
        add(hops=plain.hops.sum(), flow=plain.flow)
        add(**(by_species([each.tally() for each in plain.paths]) if case.memory else {}))
        add(**({"own_hops": plain.hops} if states.species > 1 else {}))
        columns.append([*rows, (plain.flow - mark).sum(axis=1)])
        plains.append(plain)
    layers = [np.array([getattr(plain, name) for plain in plains]) for name in ("n", "labelled")]
    return (
        [each.reshape(len(each), *case.lattice.grid) for each in layers],
        np.moveaxis(columns, 0, 2).reshape(len(columns[0]), -1),
        tally,
    )


def check(name, team):
    """The engine, saved and made anew after some of the stops, against the unbroken plain run."""
    case = CASES[name]
    setup, times, observe = case.setup(team.size, team.rank), case.times(), case.observe()
    if case.probes:
        setup = replace(setup, conditions=replace(setup.conditions, histogram=False, profile=False))
    connect = Connections(team, setup.slab, case.lattice.periodic)
    engine, pieces, tally = started(setup, case.first_state(), connect, field=case.field), [], {}
    stretches = np.s_[:2], np.s_[2:SWITCH], np.s_[SWITCH:]
    for stretch in stretches:
        if stretch.start:
            connect.close()
            time, private = times[stretch.start - 1], engine.private()
            engine = started(setup, engine.get(whole(setup)), connect, time, private, case.field)
        if stretch.start == SWITCH and case.field:
            last = case.model.states.species - 1
            engine.set_field(-case.field / 3, setup.conditions.bond_weights, last)
        pieces.append(engine.advance(times[stretch], observe[stretch]))
        tally = {name: tally.get(name, 0) + counts for name, counts in engine.take().items()}
    tally = {name: sum(team.gather(counts)) for name, counts in tally.items()}
    rows = team.sum(rows_in_pieces(pieces, [observe[stretch] for stretch in stretches]))
    last = team.gather(engine.get(whole(setup)))
    connect.close()
    if not team.is_root:
        return

    (particles, labelled), plain_rows, plain_tally = once(
        f"{name} on {team.size} event slabs", lambda: expected(case, case.setup(team.size))
    )
    assert plain_tally["hops"] > case.hops * case.replicas / 4
    np.testing.assert_array_equal(np.hstack([each.particles for each in last]), particles)
    if case.labels:
        np.testing.assert_array_equal(np.hstack([each.labelled for each in last]), labelled)
    if setup.conditions.flows:
        np.testing.assert_array_equal(rows, plain_rows)
    if case.lattice.crystal:
        del plain_tally["bond_sum"]
    assert_same_tally(setup, tally, plain_tally)


if __name__ == "__main__":
    everyone = world()
    with everyone.ending_together():
        for name, case in CASES.items():
            if name in (sys.argv[1:] or CASES) and case.lattice.shape[0] >= everyone.size:
                check(name, everyone)
                if everyone.is_root:
                    print(f"{name}: same", flush=True)
