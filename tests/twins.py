"""What the plain-Python twins of both engines share: paths, and sums over the bonds."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from mpikmc.engines.contract import PATH_LEVELS, PROBE, BondWeights, Box
from mpikmc.lattice.conduction import conduction
from mpikmc.lattice.slabs import Slab, even_cuts
from mpikmc.lattice.steps import flow_steps, moves

M64 = 2**64 - 1


def by_cell(lattice, cavities):
    """[..., x, y, z × cavity] as [..., x, y, z, cavity]."""
    return (
        None
        if cavities is None
        else cavities.astype(int).reshape(*cavities.shape[:-1], -1, lattice.net.size)
    )


def neighbour(lattice, cavity, way):
    """Of (..., x, y, z, cavity of the cell). Beyond a reservoir's face, x does not wrap round."""
    _, target, *offset = lattice.net.ways[way].tolist()
    x, y, z = (a + b for a, b in zip(cavity[-4:-1], offset, strict=True))
    lx, ly, lz = lattice.extents
    if lattice.crystal:
        return (*cavity[:-4], x, y, z, target)
    return (*cavity[:-4], x % lx if lattice.periodic else x, y % ly, z % lz, target)


def held(setup, state, species):
    return int(setup.model.states.counts[species, state])


def changed(setup, state, species, by):
    """The state with that many more of a species, found by its counts."""
    counts = _listed(setup.model.states)
    return counts.index([n + by * (a == species) for a, n in enumerate(counts[state])])


@cache
def _listed(states):
    return states.counts.T.tolist()


def channels(setup):
    """(species, window)"""
    return list(np.ndindex(setup.model.states.species, len(setup.lattice.net.rates)))


def rate(setup, n, giver, taker, species):
    """Before the window's rate. Cavities index `n`, or lie in a reservoir."""
    i, j = setup.lattice.net.types[[giver[-1], taker[-1]]]
    if reservoir := reservoir_at(setup, giver):
        return reservoir.enter[species, j, i, n[taker]]
    if reservoir := reservoir_at(setup, taker):
        return reservoir.leave[species, i, j, n[giver]]
    return setup.model.hops[species, i, j, n[giver], n[taker]]


def reservoir_at(setup, cavity):
    x = cavity[-4]
    if setup.lattice.crystal:
        return None if is_in_crystal(setup.lattice, cavity[-4:]) else setup.conditions.reservoirs[0]
    return None if 0 <= x < setup.lattice.shape[0] else setup.conditions.reservoirs[x > 0]


@cache
def is_in_crystal(lattice, cavity):
    crystal, net, cell = lattice.crystal, lattice.net, np.array(cavity[:3])
    if not ((cell >= 0) & (cell < crystal.extents)).all():
        return False
    centre = (cell + net.positions[cavity[3]] + 0.5 - net.positions.mean(axis=0)) / crystal.extents
    return ((2 * centre[list(crystal.round_axes)] - 1) ** 2).sum() <= 1 + 1e-12


def is_closed(setup, window, left, right):
    """For a window that leads from left to right."""
    ends, flaws = [bool(reservoir_at(setup, each)) for each in (left, right)], setup.lattice.flaws
    key = flaws.seed
    for index in (window, right[-4], *left[-3:-1]):
        key = branch(key, int(index))
    return all(ends) or key >> 11 < (flaws.surface_blocked if any(ends) else flaws.blocked) * 2**53


def branch(key, index):
    z = key + (index + 1) * 0x9E3779B97F4A7C15 & M64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & M64
    z = (z ^ z >> 27) * 0x94D049BB133111EB & M64
    return z ^ z >> 31


def as_stored(lattice, cavities, gas):
    """[replica, x, y, z × cavity], with that value outside a crystal."""
    if cavities is None or not lattice.crystal:
        return cavities
    inside = [is_in_crystal(lattice, c) for c in np.ndindex(*lattice.extents, lattice.net.size)]
    return np.where(np.reshape(inside, lattice.grid), cavities, gas).astype(np.uint8)


def step_of(setup, species, window, left, right):
    role = 1 if reservoir_at(setup, left) else 2 if reservoir_at(setup, right) else 0
    return int(setup.conditions.steps[role, species * len(setup.lattice.net.rates) + window])


def tilt_of(setup, window, field):
    steps = setup.conditions.steps[0, : len(setup.lattice.net.rates)]
    return field and field * (steps[window] / abs(steps).max())


def attempt_rate(setup, species, window, surest=math.inf):
    """Λ, with no step down in occupancy surer than that."""
    i, j = (types[window] for types in setup.lattice.net.pairs)
    ahead, back = setup.model.hops[species, i, j], setup.model.hops[species, j, i]
    tilt = abs(tilt_of(setup, window, setup.conditions.field))
    both = max(((1 + e) * ahead + (1 - e) * back.T).max() for e in (tilt, -tilt))
    givers = np.flatnonzero(setup.model.states.counts[species])
    takers = [changed(setup, state, species, -1) for state in givers]
    step_down = (1 + tilt) * max(ahead[givers, takers].max(), back[givers, takers].max())
    meets_gas = setup.lattice.crystal or setup.lattice.net.crosses[window]
    return max(both, step_down / surest) * max(
        setup.lattice.flaws.surface_rate * bool(meets_gas), 1
    )


def group_of(setup, replica, y):
    """[group]: 1 for that of the cells at this y, which wraps round, and 0 for the others."""
    (firsts, strips), y = setup.groups, y % setup.lattice.extents[1]
    group = (bisect_right(firsts, replica) - 1) * len(strips) + bisect_right(strips, y) - 1
    return (np.arange(setup.groups.size) == group).astype(int)


def in_groups(setup, replica, counts):
    """[..., group] from the counts [..., y] of a replica."""
    return counts @ np.array([group_of(setup, replica, y) for y in range(counts.shape[-1])])


def assert_same_tally(setup, tally, plain):
    """The twins keep the group as a last axis of all that an engine splits."""
    plain = dict(plain)
    for name in plain.keys() & {"flow", "histogram", "bond_sum", "moments", "windows", "memory"}:
        plain |= {f"{name}_by_group": plain[name]} if setup.groups.size > 1 else {}
        plain[name] = plain[name].sum(axis=-1)
    assert tally.keys() == plain.keys()
    for name, counts in tally.items():
        if name.startswith("bond_sum"):
            counts = np.moveaxis(counts, -1 if name == "bond_sum" else -2, -1) @ [2**32, 1]
        np.testing.assert_array_equal(np.squeeze(counts), np.squeeze(plain[name]), err_msg=name)


@dataclass
class Particle:
    position: np.ndarray
    group: np.ndarray
    hops: list = field(default_factory=list)
    seen: list = field(default_factory=list)
    groups_of_hops: list = field(default_factory=list)
    groups_seen: list = field(default_factory=list)


class Paths:
    """The tagged particles of one species, given their number in each cavity of these replicas."""

    def __init__(self, setup, counts, replica):
        self.size = setup.groups.size
        self.group = lambda c: group_of(setup, c[0] if replica is None else replica, c[-3])
        self.memory, self.net = setup.conditions.tracer_memory, setup.lattice.net
        self.axes, self.moves, *_ = moves(setup.lattice)
        start = np.zeros(len(self.axes), int)
        self.residents = {
            c: [Particle(start, self.group(c)) for _ in range(n)] for c, n in np.ndenumerate(counts)
        }
        self.particles = [particle for each in self.residents.values() for particle in each]
        self.neighbours = np.zeros((2, *[setup.model.states.counts.max() + 1] * 2), int)

    def move(self, source, index, target, way):
        particle = self.residents[source].pop(index)
        self.residents[target].insert(0, particle)
        particle.position = particle.position + self.moves[way]
        particle.hops.append(tuple((self.net.displacements[way // 2] * (-1) ** way).round(6)))
        particle.group = self.group(target)
        particle.groups_of_hops.append(particle.group)

    def observe(self):
        for particle in self.particles:
            particle.seen.append(particle.position)
            particle.groups_seen.append(particle.group)

    def tally(self):
        moments = np.zeros((2, PATH_LEVELS, len(self.axes), self.size), int)
        windows = np.zeros((PATH_LEVELS, self.size), int)
        memory = np.zeros((2, self.memory, self.size), int)
        for particle in self.particles:
            path, hops = np.array(particle.seen), particle.hops
            for level in range(len(path).bit_length()):
                steps = np.diff(path[:: 2**level], axis=0)
                groups = np.array(particle.groups_seen)[:: 2**level][1:]
                windows[level] += groups.sum(axis=0)
                moments[0, level] += steps.T**2 @ groups
                if level:
                    halves = np.diff(path[:: 2 ** (level - 1)], axis=0)[: 2 * len(steps)]
                    moments[1, level] += (halves[::2] * halves[1::2]).T @ groups
            for m in range(1, self.memory + 1):
                for a, b, group in zip(hops, hops[m:], particle.groups_of_hops[m:], strict=False):
                    memory[:, m - 1] += group, group * (a == b)
        tally = {"moments": moments, "windows": windows, "memory": memory}
        return tally | {"neighbours": self.neighbours}


def all_paths(setup, states, replica=None):
    """Of all replicas, unless the states are those of one."""
    return [Paths(setup, counts[states], replica) for counts in setup.model.states.counts]


def by_species(tallies):
    """As an engine gives them."""
    return {
        name: np.array([tally[name] for tally in tallies])[slice(None) if tallies[1:] else 0]
        for name in tallies[0]
    }


def some_labelled(rng, model, particles, share):
    counts = rng.binomial(model.states.counts[:, particles], share)
    return (
        (counts[..., None] == np.expand_dims(model.states.counts, (1, 2, 3, 4))).all(0).argmax(-1)
    )


def any_weights(model, lattice, axis=0):
    """Of two kinds, on the windows that lead along an axis."""
    draw, size = np.random.default_rng(1).integers, model.states.size
    steps = steps_along(lattice, axis).any(axis=0)
    kinds = np.where(steps, steps.cumsum() - 1, -1).clip(max=1)
    each, species = kinds.max() + 1, range(model.states.species)
    kinds = np.concatenate([np.where(kinds < 0, -1, kinds + each * a) for a in species])
    count = kinds.max() + 1
    return BondWeights(
        kinds, draw(-99, 99, (count, 2, size, size)), draw(-99, 99, (count, 2, 2, size))
    )


def steps_along(lattice, axis, species=1):
    """They differ between the species by a factor."""
    return np.hstack(
        [flow_steps(conduction(lattice), axis).counts * (a + 1) for a in range(species)]
    )


def bond_sums(setup, n, labelled):
    """[species, y], of one replica [x, y, z, cavity]."""
    return np.array([_bond_sum(setup, n, labelled, a) for a in range(setup.model.states.species)])


def _bond_sum(setup, n, labelled, species):
    if not setup.conditions.bond_weights:
        return np.zeros(n.shape[1], int)
    (kinds, inside, ends), lattice, total = setup.conditions.bond_weights, setup.lattice, 0
    marks = setup.model.states.counts[species, labelled] if setup.conditions.labels else 0 * n
    kinds = kinds.reshape(setup.model.states.species, -1)[species]
    for window in np.flatnonzero(kinds >= 0):
        (source, target, *offset), kind = lattice.net.windows[window], kinds[window]
        own, others = (
            (each[..., source], np.roll(each[..., target], np.negative(offset), (0, 1, 2)))
            for each in (n, marks)
        )
        terms = inside[kind][:, *own]
        terms = others[0] * terms[0] + others[1] * terms[1] if setup.conditions.labels else terms[0]
        if offset[0] and not lattice.periodic:
            terms = terms[:-1]
            for side, place in enumerate((np.s_[0, ..., target], np.s_[-1, ..., source])):
                outer = ends[kind, side, 0, n[place]] + marks[place] * ends[kind, side, 1, n[place]]
                total += np.roll(outer.sum(axis=1), 0 if side else -offset[1])
        total += terms.sum(axis=(0, 2))
    return total


def rows_in_pieces(pieces, kinds):
    """What one call of `advance` would return, from the returns of several."""
    rows, rest = [], 0
    for piece, observed in zip(pieces, kinds, strict=True):
        for row, kind in zip(piece, observed[observed > 0], strict=False):
            rows.append(row if kind == PROBE else row + rest)
            rest = rest if kind == PROBE else 0
        rest = rest + piece[-1]
    return np.array([*rows, rest])


def slab_of(lattice, count, index):
    """Uneven ones for a crystal."""
    cuts = even_cuts(np.arange(lattice.shape[0]) + 1, count) if lattice.crystal else ()
    return Slab(lattice.shape[0], count, index, cuts)


def whole(setup):
    return Box(setup.slab.planes, range(setup.lattice.extents[1]))


def histogram(setup, n):
    """[type × occupancy, y], of one replica."""
    size, rows = setup.model.states.size, np.moveaxis(n, 1, 0)
    bins = [(row + size * setup.lattice.net.types)[row < size] for row in rows]
    return np.transpose([np.bincount(each, minlength=setup.model.f.size) for each in bins])
