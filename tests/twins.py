"""What the plain-Python twins of both engines share: paths, and sums over the bonds."""

from dataclasses import dataclass, field

import numpy as np

from mpikmc.engines.contract import PATH_LEVELS, PROBE, BondWeights, Box


@dataclass
class Particle:
    position: np.ndarray = field(default_factory=lambda: np.zeros(3, int))
    hops: list = field(default_factory=list)
    seen: list = field(default_factory=list)


class Paths:
    """The tagged particles, given their number in each cavity."""

    def __init__(self, setup, counts):
        self.memory, self.axes = (
            setup.conditions.tracer_memory,
            np.flatnonzero(setup.lattice.weights),
        )
        self.residents = {c: [Particle() for _ in range(n)] for c, n in np.ndenumerate(counts)}
        self.particles = [particle for each in self.residents.values() for particle in each]
        self.neighbours = np.zeros((2, setup.model.nmax + 1, setup.model.nmax + 1), int)

    def move(self, source, index, target, axis, by):
        particle = self.residents[source].pop(index)
        self.residents[target].insert(0, particle)
        particle.position[axis] += by
        particle.hops.append((axis, by))

    def observe(self):
        for particle in self.particles:
            particle.seen.append(particle.position[self.axes])

    def tally(self):
        moments, windows = (
            np.zeros((2, PATH_LEVELS, len(self.axes)), int),
            np.zeros(PATH_LEVELS, int),
        )
        memory = np.zeros((2, self.memory), int)
        for particle in self.particles:
            path, hops = np.array(particle.seen), particle.hops
            for level in range(len(path).bit_length()):
                steps = np.diff(path[:: 2**level], axis=0)
                windows[level] += len(steps)
                moments[0, level] += (steps**2).sum(axis=0)
                if level:
                    halves = np.diff(path[:: 2 ** (level - 1)], axis=0)[: 2 * len(steps)]
                    moments[1, level] += (halves[::2] * halves[1::2]).sum(axis=0)
            for m in range(1, self.memory + 1):
                same = [a == b for a, b in zip(hops, hops[m:], strict=False)]
                memory[:, m - 1] += len(same), sum(same)
        tally = {"moments": moments, "windows": windows, "memory": memory}
        return tally | {"neighbours": self.neighbours}


def any_weights(model):
    draw, size = np.random.default_rng(1).integers, model.nmax + 1
    return BondWeights(draw(-99, 99, (size, size)), draw(-99, 99, (2, 2, size)))


def bond_sum(setup, n, labelled):
    """Of one replica [x, y, z]."""
    (inside, ends), periodic = setup.conditions.bond_weights, setup.lattice.periodic
    labelled = labelled if setup.conditions.labels else 0 * n
    n, labelled = (np.moveaxis(each, setup.conditions.axis, 0) for each in (n, labelled))
    behind = np.arange(-periodic, len(n) - 1)
    total = inside[n[behind], n[behind + 1]]
    if setup.conditions.labels:
        total = labelled[behind] * total - labelled[behind + 1] * inside[n[behind + 1], n[behind]]
    outer = (
        ends[x, 0, n[x]] + labelled[x] * ends[x, 1, n[x]] for x in (() if periodic else (0, -1))
    )
    return total.sum() + sum(terms.sum() for terms in outer)


def rows_in_pieces(pieces, kinds):
    """What one call of `advance` would return, from the returns of several."""
    rows, rest = [], 0
    for piece, observed in zip(pieces, kinds, strict=True):
        for row, kind in zip(piece, observed[observed > 0], strict=False):
            rows.append(row if kind == PROBE else row + rest)
            rest = rest if kind == PROBE else 0
        rest = rest + piece[-1]
    return np.array([*rows, rest])


def whole(setup):
    return Box(setup.slab.planes, range(setup.lattice.extents[1]))
