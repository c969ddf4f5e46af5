"""The first state of a lattice, and the digest of a state. Neither depends on the slabs."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numba import int64, uint64

from mpikmc.engines.changes import GAINS, HOLDS, make_changes
from mpikmc.engines.compiling import inlined, kernel
from mpikmc.engines.contract import CHUNK, Box, Planes, Setup
from mpikmc.engines.particle_count import Walk, draw_until_exact, mend, mend_mixture, occupancy
from mpikmc.engines.random import branch, make_key
from mpikmc.errors import InputError
from mpikmc.lattice.components import count_components
from mpikmc.lattice.geometry import Lattice
from mpikmc.model.states import States
from mpikmc_analysis.files import OUTSIDE

_FEW = {1: 1024, 2: 256, 3: 64, 4: 32}  # cavities, by the number of species
_SHORT_RING = 64  # cavities; its longest wave fades within a hundred hops
_MOST_MENDED = 1 << 24  # cavities of a mixture

Distribution = Callable[[range], tuple[np.ndarray, np.ndarray]]
"""For a run of planes: p[plane, cavity of the cell, n], and the labelled fraction in each."""


def boxes(setup: Setup, planes: int, rows: int) -> Iterator[Box]:
    """This rank's cavities, in boxes of at most that many planes and values of y."""
    own, edge, length = setup.slab.planes, setup.tile[1], setup.lattice.extents[1]
    step = rows // edge * edge
    starts = [y + i for y in range(0, length, step or edge) for i in range(0, step or edge, rows)]
    for x in own[::planes]:
        for y, end in itertools.pairwise([*starts, length]):
            yield Box(range(x, min(x + planes, own.stop)), range(y, end))


def chunks(setup: Setup) -> Iterator[Box]:
    """Boxes that take little memory. Each replica of one is a run of the plain order."""
    lattice, replicas = setup.lattice, len(setup.batch)
    table = 32 * lattice.net.size * (setup.model.states.size - 1)  # of a plane's distribution
    planes, line = CHUNK // (replicas * lattice.plane + table), replicas * lattice.grid[2]
    return boxes(setup, max(planes, 1), max(CHUNK // line, 1))


def _first_cavity(setup: Setup, box: Box) -> int:
    return box.x.start * setup.lattice.plane + box.y.start * setup.lattice.grid[2]


def is_drawn_exactly(lattice: Lattice, species: int = 1) -> bool:
    """Separate components and slow pockets keep what they start with, and on a small periodic
    lattice mending would share that out wrongly. It also weakens the long waves of the density by a
    few per cent, which a long ring keeps for longer than a run lasts."""
    is_long = lattice.section == 1 and lattice.cavities > _SHORT_RING
    is_divided = lattice.net.size > 1 or lattice.has_closed or count_components(lattice) > 1
    return lattice.cavities <= _FEW[species] and (is_divided or is_long)


def first_state(
    setup: Setup,
    distribution: Distribution,
    loading: float | Sequence[float],
    total: Callable[[np.ndarray], np.ndarray],
) -> Iterator[Planes]:
    """Independent cavities; on a periodic lattice, mended to hold exact numbers of particles.

    `total` sums an array over the slabs.
    """
    keys = np.array([make_key(setup.key, "start", r) for r in setup.batch], np.uint64)
    lattice, states = setup.lattice, setup.model.states
    changes = make_changes(states)

    def drawn(box: Box) -> Planes:
        p, fractions = distribution(box.x)
        labelled = np.array(fractions, float)  # for a strided one, numba would compile again
        shape = (len(keys), len(box.x), len(box.y), lattice.grid[2])
        particles = np.zeros(shape, np.uint8)
        is_labelled = setup.conditions.labels and setup.conditions.tagged is None
        labels = np.zeros(shape if is_labelled else (0, 0, 0, 0), np.uint8)
        _draw(keys, _first_cavity(setup, box), _cumulative(p), changes, labelled, particles, labels)
        if lattice.crystal:  # whose measures start with no labels
            np.copyto(particles, OUTSIDE, where=~lattice.inside(*box).reshape(shape[1:]))
        return Planes(box.x.start, particles, labels if labels.size else None, box.y.start)

    if not lattice.periodic:
        yield from map(drawn, chunks(setup))
        return
    cumulative = _cumulative(distribution(range(1))[0])[0]
    wanted = np.array([lattice.particles(each) for each in np.ravel(loading).tolist()])
    if is_drawn_exactly(lattice, states.species):
        places = 1 << 16 * np.arange(states.species)
        codes = places @ states.counts
        draw_until_exact(keys, cumulative, codes, lattice.cavities, places @ wanted)
    missing = wanted - total(_held(states, map(drawn, chunks(setup))))
    stride = round(0.618 * lattice.cavities)
    while math.gcd(stride, lattice.cavities) != 1:
        stride += 1

    def mended(box: Box) -> Planes:
        state = drawn(box)
        own = state.particles.reshape(len(keys), -1)
        walk = Walk(keys, cumulative, lattice.cavities, stride, _first_cavity(setup, box), own)
        if states.species == 1:
            mend(walk, missing.ravel())
            return state
        seen = np.empty(min(lattice.cavities, _MOST_MENDED), np.uint8)
        is_open = np.isfinite(setup.model.f)[lattice.net.types]
        if not mend_mixture(walk, missing.copy(), changes, is_open, seen):
            raise InputError(
                f"no way was found to fit {wanted.tolist()} particles into these "
                f"{lattice.cavities:,} cavities. Lower the loadings a little.",
                "loading",
            )
        return state

    if (tagged := setup.conditions.tagged) is None:
        yield from map(mended, chunks(setup))
        return
    held = np.zeros((setup.slab.count, *missing.shape), np.int64)
    if setup.slab.index < setup.slab.count - 1:
        held[setup.slab.index] = _held(states, map(mended, chunks(setup)))
    before = total(held)[: setup.slab.index].sum(axis=0).astype(object)  # products can be huge
    credit = ((keys[:, None].astype(object) + before * tagged) % wanted.tolist()).astype(np.int64)
    for state in map(mended, chunks(setup)):
        labels = np.zeros_like(state.particles)
        layers = (each.reshape(len(keys), -1) for each in (state.particles, labels))
        _tag(credit, np.array(tagged), wanted, changes, *layers)
        yield state._replace(labelled=labels)


def _held(states: States, pieces: Iterable[Planes]) -> np.ndarray:
    """The particles [replica, species]."""
    sums = [
        [states.held(each.particles, a).sum((1, 2, 3), np.int64) for a in range(states.species)]
        for each in pieces
    ]
    return np.ascontiguousarray(np.sum(sums, axis=0).T)


def _cumulative(p: np.ndarray) -> np.ndarray:
    """[..., n]: the chance of fewer than n, filled up to a power of two with infinity."""
    levels = np.full((*p.shape[:2], 1 << (p.shape[2] - 1).bit_length()), np.inf)
    is_possible = np.cumsum(p[..., :0:-1], axis=2)[..., ::-1] > 0  # or rounding could overfill
    levels[..., 1 : p.shape[2]] = np.where(is_possible, np.cumsum(p[..., :-1], axis=2), np.inf)
    return levels


@inlined
def _some_of(changes: np.ndarray, state: int, bits: int, threshold: int) -> int:
    """The state of those particles whose 53 random bits are under the threshold."""
    chosen = particle = 0
    for species in range(len(changes)):
        for _ in range(changes[species, HOLDS, state]):
            more = int64(changes[species, GAINS, chosen]) - chosen
            chosen += more * (branch(bits, particle) >> uint64(11) < threshold)
            particle += 1
    return chosen


@kernel
def _draw(
    keys: np.ndarray,
    first: int,
    cumulative: np.ndarray,
    changes: np.ndarray,
    fractions: np.ndarray,
    particles: np.ndarray,
    labelled: np.ndarray,
) -> None:
    replicas, planes, ny, nz = particles.shape
    size = cumulative.shape[1]
    for replica in range(replicas):
        key = branch(keys[replica], np.int64(0))
        for x in range(planes):
            for line in range(ny * size):
                y, cavity = line // size, line % size
                levels, threshold = cumulative[x, cavity], uint64(fractions[x, cavity] * 2.0**53)
                for z in range(cavity, nz, size):
                    bits = branch(key, first + (x * ny + y) * nz + z)
                    particles[replica, x, y, z] = n = occupancy(levels, bits)
                    if labelled.size:
                        labelled[replica, x, y, z] = _some_of(changes, n, bits, threshold)


@kernel
def _tag(
    credit: np.ndarray,
    tagged: np.ndarray,
    particles: np.ndarray,
    changes: np.ndarray,
    states: np.ndarray,
    labels: np.ndarray,
) -> None:
    """Label `tagged` of all the `particles` of each species, evenly spread over their plain order.

    Each earns `tagged` of `credit` [replica, species], and a label costs `particles`. The first
    credit is random, so all particles have the same chance.
    """
    for replica in range(len(credit)):
        for a in range(len(changes)):
            for cavity in range(states.shape[1]):
                credit[replica, a] += tagged[a] * changes[a, HOLDS, states[replica, cavity]]
                while credit[replica, a] >= particles[a]:
                    credit[replica, a] -= particles[a]
                    labels[replica, cavity] = changes[a, GAINS, labels[replica, cavity]]


def digest(setup: Setup, planes: Planes) -> int:
    """A sum over cavities, modulo 2**64, so that those of all planes and batches add up."""
    replicas, total = len(setup.batch), 0
    for layer, values in enumerate(planes.layers):
        keys = np.array([make_key("digest", layer, r) for r in setup.batch], np.uint64)
        total += _sum(keys, _first_cavity(setup, planes.box), values.reshape(replicas, -1))
    return total % 2**64


@kernel
def _sum(keys: np.ndarray, first: int, values: np.ndarray) -> int:
    total = uint64(0)
    for replica in range(len(keys)):
        for i in range(values.shape[1]):
            total += branch(keys[replica], (first + i) << 8 | values[replica, i])
    return total
