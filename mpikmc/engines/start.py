"""The first state of a lattice, and the digest of a state. Neither depends on the slabs."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numba import uint64

from mpikmc.engines.compiling import inlined, kernel
from mpikmc.engines.contract import CHUNK, Box, Planes, Setup
from mpikmc.engines.random import branch, make_key, uniform
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.parts import count_parts
from mpikmc_analysis.files import OUTSIDE

_FEW, _PATIENCE = 1024, 1 << 22  # cavities; and draws of one, for each replica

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
    line, size = len(setup.batch) * setup.lattice.grid[2], setup.lattice.net.size
    # A plane also costs the table of its distribution.
    planes = CHUNK // (len(setup.batch) * setup.lattice.plane + 32 * size * setup.model.nmax)
    return boxes(setup, max(planes, 1), max(CHUNK // line, 1))


def _first_cavity(setup: Setup, box: Box) -> int:
    return box.x.start * setup.lattice.plane + box.y.start * setup.lattice.grid[2]


def is_drawn_exactly(lattice: Lattice) -> bool:
    """Separate parts and slow pockets keep what they start with, and on a small periodic lattice
    mending would share that out wrongly."""
    is_divided = lattice.net.size > 1 or lattice.has_closed or count_parts(lattice) > 1
    return lattice.cavities <= _FEW and is_divided


def first_state(
    setup: Setup,
    distribution: Distribution,
    loading: float,
    total: Callable[[np.ndarray], np.ndarray],
) -> Iterator[Planes]:
    """Independent cavities; on a periodic lattice, mended to hold the exact number of particles.

    `total` sums an array over the slabs.
    """
    keys = np.array([make_key(setup.key, "start", r) for r in setup.batch], np.uint64)
    lattice = setup.lattice

    def drawn(box: Box) -> Planes:
        p, fractions = distribution(box.x)
        labelled = np.array(fractions, float)  # for a strided one, numba would compile again
        shape = (len(keys), len(box.x), len(box.y), lattice.grid[2])
        particles = np.zeros(shape, np.uint8)
        is_labelled = setup.conditions.labels and setup.conditions.tagged is None
        labels = np.zeros(shape if is_labelled else (0, 0, 0, 0), np.uint8)
        _draw(keys, _first_cavity(setup, box), _cumulative(p), labelled, particles, labels)
        if lattice.crystal:  # whose measures start with no labels
            particles |= ~lattice.inside(*box).reshape(shape[1:]) * np.uint8(OUTSIDE)
        return Planes(box.x.start, particles, labels if labels.size else None, box.y.start)

    if not lattice.periodic:
        yield from map(drawn, chunks(setup))
        return
    cumulative = _cumulative(distribution(range(1))[0])[0]
    if is_drawn_exactly(lattice):
        _draw_until_exact(keys, cumulative, lattice.cavities, lattice.particles(loading))
    missing = lattice.particles(loading) - total(_held(map(drawn, chunks(setup))))
    stride = round(0.618 * lattice.cavities)
    while math.gcd(stride, lattice.cavities) != 1:
        stride += 1

    def mended(box: Box) -> Planes:
        state, first = drawn(box), _first_cavity(setup, box)
        own = state.particles.reshape(len(keys), -1)
        _mend(keys, missing, cumulative, lattice.cavities, stride, first, own)
        return state

    if (tagged := setup.conditions.tagged) is None:
        yield from map(mended, chunks(setup))
        return
    held, particles = np.zeros((setup.slab.count, len(keys)), np.int64), lattice.particles(loading)
    if setup.slab.index < setup.slab.count - 1:
        held[setup.slab.index] = _held(map(mended, chunks(setup)))
    before = total(held)[: setup.slab.index].sum(axis=0).tolist()
    credits = [(key + n * tagged) % particles for key, n in zip(keys.tolist(), before, strict=True)]
    credit = np.array(credits, np.int64)
    for state in map(mended, chunks(setup)):
        labels = np.zeros_like(state.particles)
        _tag(credit, tagged, particles, *(a.reshape(len(keys), -1) for a in (state[1], labels)))
        yield state._replace(labelled=labels)


def _held(states: Iterable[Planes]) -> np.ndarray:
    """The particles in each replica."""
    return np.sum([state.particles.sum(axis=(1, 2, 3), dtype=np.int64) for state in states], axis=0)


def _cumulative(p: np.ndarray) -> np.ndarray:
    """[..., n]: the chance of fewer than n, filled up to a power of two with infinity."""
    levels = np.full((*p.shape[:2], 1 << (p.shape[2] - 1).bit_length()), np.inf)
    is_possible = np.cumsum(p[..., :0:-1], axis=2)[..., ::-1] > 0  # or rounding could overfill
    levels[..., 1 : p.shape[2]] = np.where(is_possible, np.cumsum(p[..., :-1], axis=2), np.inf)
    return levels


@inlined
def _occupancy(cumulative: np.ndarray, bits: int) -> int:
    """A binary search with no branch to mispredict."""
    u, n, step = uniform(bits), 0, cumulative.size >> 1
    while step:
        n += step * (u >= cumulative[uint64(n + step)])
        step >>= 1
    return n


@kernel
def _draw(
    keys: np.ndarray,
    first: int,
    cumulative: np.ndarray,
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
                    particles[replica, x, y, z] = n = _occupancy(levels, bits)
                    if labelled.size:
                        count = 0
                        for particle in range(n):
                            count += branch(bits, particle) >> uint64(11) < threshold
                        labelled[replica, x, y, z] = count


@kernel
def _draw_until_exact(
    keys: np.ndarray, cumulative: np.ndarray, cavities: int, particles: int
) -> None:
    """Change each key until it draws exactly that many particles, so that nothing is mended."""
    for replica in range(len(keys)):
        for _ in range(_PATIENCE // cavities):
            key, held = branch(keys[replica], np.int64(0)), 0
            for cavity in range(cavities):
                held += _occupancy(cumulative[cavity % len(cumulative)], branch(key, cavity))
            if held == particles:
                break
            keys[replica] = branch(keys[replica], np.int64(1))


@kernel
def _mend(
    keys: np.ndarray,
    missing: np.ndarray,
    cumulative: np.ndarray,
    cavities: int,
    stride: int,
    first: int,
    own: np.ndarray,
) -> None:
    """Draw scattered cavities again, and keep each draw that brings the total closer.

    Moving single particles instead would leave occupancies that clustering makes very unlikely.
    Any cavity's draws can be worked out anywhere, so every slab follows the whole walk.
    """
    for replica in range(len(keys)):
        sign, left = (1, missing[replica]) if missing[replica] > 0 else (-1, -missing[replica])
        cavity, visits = np.int64(keys[replica] % uint64(cavities)), 0
        while left:
            best, gain, levels = -256, 0, cumulative[cavity % len(cumulative)]
            for draw in range(visits // cavities + 2):
                n = sign * _occupancy(levels, branch(branch(keys[replica], draw), cavity))
                best, gain = max(best, n), max(n - best, 0)
            gain = min(gain, left)
            if 0 <= cavity - first < own.shape[1]:
                own[replica, cavity - first] += sign * gain
            left, cavity, visits = left - gain, (cavity + stride) % cavities, visits + 1


@kernel
def _tag(
    credit: np.ndarray, tagged: int, particles: int, counts: np.ndarray, labels: np.ndarray
) -> None:
    """Label `tagged` of all the `particles`, evenly spread over their plain order.

    Each earns `tagged` of `credit` [replica], and a label costs `particles`. The first credit is
    random, so all particles have the same chance.
    """
    for replica in range(len(credit)):
        for cavity in range(counts.shape[1]):
            credit[replica] += tagged * counts[replica, cavity]
            while credit[replica] >= particles:
                credit[replica] -= particles
                labels[replica, cavity] += 1


def digest(setup: Setup, planes: Planes) -> int:
    """A sum over cavities, modulo 2**64, so that those of all planes and batches add up."""
    replicas, total = len(setup.batch), 0
    for layer, values in enumerate((planes.particles, planes.labelled)):
        if values is not None:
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
