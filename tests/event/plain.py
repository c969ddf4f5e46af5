"""The event engine in plain Python: one replica, all its slabs, and no running sums."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from mpikmc.engines.random import make_key
from twins import (
    all_paths,
    attempt_rate,
    branch,
    by_cell,
    changed,
    channels,
    group_of,
    held,
    is_closed,
    neighbour,
    rate,
    reservoir_at,
    step_of,
    tilt_of,
)

MASK = 2**64 - 1


def fraction(bits):
    return (float((bits & MASK) >> 1) + 0.5) / 2**63


def below(bits, count):
    return bits * int(count) >> 64


def level_and_weight(rate):
    if not rate:
        return None, 0
    rate = float(rate)
    level = math.ceil(math.log2(rate))
    level += (rate > 2.0**level) - (rate <= 2.0 ** (level - 1))
    return level, round(rate / 2.0**level * 2**31)


@dataclass
class Part:
    """A slab. A bond is (its source, its window)."""

    planes: range
    stream: int
    events: int = 0
    time: float = 0.0
    bins: dict = field(default_factory=lambda: defaultdict(list))
    levels: dict = field(default_factory=dict)


class Plain:
    def __init__(self, setup, replica, particles, labelled, field=0.0):
        self.setup, self.replica, self.lattice = setup, replica, setup.lattice
        self.net, self.step = setup.lattice.net, cache(partial(neighbour, setup.lattice))
        self.reservoir = cache(partial(reservoir_at, setup))
        self.n, self.labelled = by_cell(self.lattice, particles), by_cell(self.lattice, labelled)
        self.paths, self.species = [], range(setup.model.states.species)
        if setup.conditions.tracer_memory:
            self.paths = all_paths(
                setup, self.labelled if setup.conditions.labels else self.n, replica
            )
        self.hops = np.zeros(len(self.species), int)
        self.flow = np.zeros((len(self.species), setup.groups.size), int)
        self.across = np.array(self.lattice.padded(setup.tile).extents[1:])
        self.count = setup.slab.count
        self.parts = [
            Part(setup.slab.all[i], make_key(setup.key, "events", replica, i))
            for i in range(self.count)
        ]
        self.set_field(field)
        self.crossing = [(a, w) for a, w in channels(setup) if self.net.crosses[w]]
        rates = (attempt_rate(setup, a, w) * self.net.rates[w] for a, w in self.crossing)
        self.sums = list(itertools.accumulate(rates))
        self.tick_rate = self.sums[-1] * (setup.tile[1] * setup.tile[2])
        self.ticks, self.due = defaultdict(int), {}
        for cut in range(not (self.lattice.periodic and self.count > 1), self.count):
            bits = make_key(make_key(setup.key, "cut", cut), "first tick")
            self.due[cut] = -math.log((bits + 0.5) / 2**64) / self.tick_rate

    def set_field(self, field, pushed=0):
        self.field, self.pushed, self.known = field, pushed, {}
        for part in self.parts:
            part.bins, part.levels = defaultdict(list), {}
            planes = range(part.planes.start - (not self.lattice.periodic), part.planes.stop)
            for cavity in itertools.product(planes, *map(range, (*self.across, self.net.size))):
                for window, source in enumerate(self.net.sources):
                    if source == cavity[-1]:
                        self.file(part, (self.unwrapped(cavity, window), window))

    def unwrapped(self, source, window):
        """The gas that leads into a crystal's first cells lies before them."""
        if not self.lattice.crystal:
            return source
        cell = np.array(source[1:3])
        cell -= self.across * (cell + self.net.offsets[window, 1:] == self.across)
        return (source[0], *cell.tolist(), source[3])

    def both_ways(self, behind, window, species):
        ahead = self.step(behind, 2 * window)
        tilt = tilt_of(self.setup, window, self.field * (species == self.pushed))
        if is_closed(self.setup, window, behind, ahead):
            return 0.0, 0.0
        forward, back = (
            rate(self.setup, self.n, *ends, species) for ends in ((behind, ahead), (ahead, behind))
        )
        return (1 + tilt) * forward, (1 - tilt) * back

    def entry(self, part, bond):
        ends = bond[0], self.step(bond[0], 2 * bond[1])
        own = sum(end[0] in part.planes for end in ends)
        if not own or own + sum(not 0 <= end[0] < len(self.n) for end in ends) < 2:
            return None, 0
        key = bond, *(self.reservoir(end) is None and self.n[end] for end in ends)
        if key not in self.known:
            total = sum(sum(self.both_ways(*bond, a)) for a in self.species)
            self.known[key] = level_and_weight(self.net.rates[bond[1]] * total)
        return self.known[key]

    def file(self, part, bond):
        old, new = part.levels.get(bond), self.entry(part, bond)[0]
        if old != new and old is not None:
            part.bins[old][part.bins[old].index(bond)] = part.bins[old][-1]
            part.bins[old].pop()
        if old != new and new is not None:
            part.bins[new].append(bond)
        part.levels[bond] = new

    def part_of(self, cavity):
        return next(part for part in self.parts if cavity[0] in part.planes)

    def hop(self, species, source, way, bits):
        by, target, giver = (-1) ** way, self.step(source, way), self.reservoir(source)

        def own(cavity, layer=self.n):
            return held(self.setup, layer[cavity], species)

        among, marked = (8, giver.labelled) if giver else (own(source), own(source, self.labelled))
        chosen = below(bits, among)
        carried = int(self.setup.conditions.labels and chosen < marked)
        self.hops[species] += 1
        counts = carried if self.setup.conditions.labels else 1
        left, right = (source, target)[::by]
        flow = by * step_of(self.setup, species, way // 2, left, right) * counts
        self.flow[species] += flow * group_of(self.setup, self.replica, left[1])
        for cavity, gain in ((source, -1), (target, 1)):
            if not self.reservoir(cavity):
                for layer, more in ((self.n, gain), (self.labelled, gain * carried)):
                    layer[cavity] = changed(self.setup, layer[cavity], species, more)
                for out in self.net.exits[cavity[-1]].tolist():
                    behind = self.step(cavity, out) if out % 2 else cavity
                    self.file(self.part_of(cavity), (behind, out // 2))
        if not (self.paths and counts):
            return
        self.paths[species].move(source, chosen, target, way)
        self.paths[species].neighbours[0, own(target), own(source)] += 1
        for out in self.net.exits[target[-1]]:
            other = self.step(target, out)
            if other != source and self.part_of(other) is self.part_of(target):
                self.paths[species].neighbours[1, own(target), own(other)] += 1

    def run(self, part, until):
        remaining, part.time = until - part.time, until
        while True:
            key = branch(part.stream, part.events)
            part.events += 1
            levels = sorted(part.bins)
            sums = [
                sum(self.entry(part, bond)[1] for bond in part.bins[level]) * 2.0 ** (level - 31)
                for level in levels
            ]
            running = list(itertools.accumulate(sums))
            if not any(sums):
                return
            remaining += math.log(fraction(branch(key, 0))) / running[-1]
            if remaining <= 0:
                return
            drawn = running[-1] * fraction(branch(key, 1))
            bonds = part.bins[next(k for k, p in zip(levels, running, strict=True) if p >= drawn)]
            for draw in itertools.count(4, 2):
                behind, window = bond = bonds[below(branch(key, draw), len(bonds))]
                if branch(key, draw + 1) >> 33 < self.entry(part, bond)[1]:
                    break
            ahead, bits = self.step(behind, 2 * window), branch(key, 2)
            rates = [sum(self.both_ways(behind, window, a)) for a in self.species]
            species = next(
                a
                for a, draw in ((a, branch(bits, a)) for a in self.species)
                if fraction(draw) * sum(rates[a + 1 :]) < fraction(~draw) * rates[a]
            )
            forward, back = self.both_ways(behind, window, species)
            if fraction(bits) * back < fraction(~bits) * forward:
                self.hop(species, behind, 2 * window, branch(key, 3))
            else:
                self.hop(species, ahead, 2 * window + 1, branch(key, 3))

    def tick(self, cut):
        setup, (_, edge_y, edge_z) = self.setup, self.setup.tile
        clock, number = make_key(setup.key, "cut", cut), self.ticks[cut]
        attempts = branch(make_key(setup.key, "cut", cut, self.replica), number)
        for part in (self.parts[cut - 1], self.parts[cut]):
            self.run(part, self.due[cut])
        bits, x = branch(clock, 2 * number + 1), (self.parts[cut].planes.start - 1) % len(self.n)
        drawn = fraction(branch(bits, 0)) * self.sums[-1]
        species, window = next(
            w for w, total in zip(self.crossing, self.sums, strict=True) if total >= drawn
        )
        (y, z), attempts_rate = (
            divmod(below(bits, edge_y * edge_z), edge_z),
            attempt_rate(setup, species, window),
        )
        rows = range(y, self.across[0], edge_y), range(z, self.across[1], edge_z)
        for lane, across in enumerate(itertools.product(*rows)):
            behind, key = (x, *across, int(self.net.sources[window])), branch(attempts, lane)
            behind = self.unwrapped(behind, window)
            forward, back = self.both_ways(behind, window, species)
            if fraction(key) * attempts_rate < forward:
                self.hop(species, behind, 2 * window, branch(key, 0))
            elif fraction(~key) * attempts_rate < back:
                self.hop(species, self.step(behind, 2 * window), 2 * window + 1, branch(key, 0))
        self.ticks[cut] += 1
        self.due[cut] -= math.log(fraction(branch(clock, 2 * number + 2))) / self.tick_rate

    def advance(self, time, observe):
        while self.due and min(self.due.values()) <= time:
            self.tick(min(self.due, key=self.due.get))
        for part in self.parts:
            self.run(part, time)
        for paths in self.paths if observe else ():
            paths.observe()
