"""The vector engine in plain Python, one bond at a time, from the rule in docs/method.md."""

import itertools
import math

import numpy as np

from mpikmc.engines.random import make_key
from twins import (
    M64,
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

M32 = 2**32 - 1


def scramble(h):
    for factor in (0x7FEB352D, 0x846CA68B):
        h = h * factor & M32
        h ^= h >> 16
    return h


def lane_key(key, index):
    h = key + index & M32
    for factor in (0x7FEB352D, 0x846CA68B, 0x7FEB352D):
        h = (h ^ h >> 16) * factor & M32
    return h ^ h >> 16


class Plain:
    """`particles` and `labelled` are [replica, x, y, z, cavity]; `setup` has the whole lattice."""

    def __init__(self, setup, particles, labelled):
        self.setup, self.lattice, self.net = setup, setup.lattice, setup.lattice.net
        self.particles, self.labelled = (
            by_cell(self.lattice, each) for each in (particles, labelled)
        )
        self.field, self.pushed, self.done, self.paths = 0.0, 0, 0, []
        if setup.conditions.tracer_memory:
            self.paths = all_paths(setup, self.particles if labelled is None else self.labelled)
        self.attempt_rates = {each: attempt_rate(setup, *each, 0.75) for each in channels(setup)}
        count = setup.model.states.species
        self.hops, self.flows = np.zeros(count, int), np.zeros((count, len(particles)), int)
        self.group_flows = np.zeros((count, setup.groups.size), int)
        self.ticks = np.zeros((count, len(self.net.rates)), int)
        names = ("clock", "attempts", "hops", "labels")
        self.keys = {name: make_key(setup.key, name) for name in names}

    def run(self, time):
        weights = np.array([self.net.rates[w] * k for (_, w), k in self.attempt_rates.items()])
        tile, known = self.setup.tile, list(self.attempt_rates)
        first, self.done = self.done, int(time * math.fsum(weights * math.prod(tile)))
        for tick in range(first, self.done):
            u = branch(self.keys["clock"], 2 * tick) / 2**64 * sum(weights)
            channel = known[np.searchsorted(np.cumsum(weights), u, side="right")]
            offset = branch(self.keys["clock"], 2 * tick + 1) * math.prod(tile) >> 64
            self.tick(tick, *channel, *map(int, np.unravel_index(offset, tile)))

    def tick(self, tick, species, window, *offset):
        """The offset has the x of the window's target, and the y and z of its source."""
        lattice, (ex, ey, ez) = self.lattice, self.setup.tile
        lx, ly, lz = lattice.padded(self.setup.tile).extents
        tick_key, arrivals = branch(self.keys["attempts"], tick), []
        source, _, crosses, dy, dz = self.net.windows[window].tolist()
        self.ticks[species, window] += 1
        for x in range(offset[0], lattice.spans[0] if crosses else lx, ex):
            key = branch(tick_key, x)
            lanes = itertools.product(
                range(len(self.particles)), range(offset[1], ly, ey), range(offset[2], lz, ez)
            )
            for lane, (r, y, z) in enumerate(lanes):
                if lattice.crystal:
                    y, z = y - ly * (y + dy == ly), z - lz * (z + dz == lz)
                left = r, (x - crosses) % lx if lattice.periodic else x - crosses, y, z, source
                right = neighbour(lattice, left, 2 * window)
                if is_closed(self.setup, window, left, right):
                    continue
                moved = self.attempt(left, right, species, window, key, lane)
                flow = moved * step_of(self.setup, species, window, left, right)
                self.flows[species, r] += flow
                self.group_flows[species] += flow * group_of(self.setup, r, y)
                if moved and self.paths:
                    giver, taker = (left, right)[::moved]
                    own_lane = (r * (ly // ey) + giver[2] // ey) * (lz // ez) + giver[3] // ez
                    bits = branch(branch(tick_key, -2 - giver[1]), own_lane)
                    index = bits * len(self.paths[species].residents[giver]) >> 64
                    self.paths[species].move(giver, index, taker, 2 * window + (moved < 0))
                    arrivals.append((giver, taker))
        for giver, taker in arrivals if tick % 8 == 0 else ():
            n, left = (held(self.setup, self.particles[c], species) for c in (taker, giver))
            self.paths[species].neighbours[0, n, left] += 1
            for way in self.net.exits[taker[-1]]:
                other = neighbour(lattice, taker, way)
                m = held(self.setup, self.particles[other], species)
                self.paths[species].neighbours[1, n, m] += other != giver

    def is_real(self, cavity):
        return not reservoir_at(self.setup, cavity)

    def attempt(self, left, right, species, window, key, lane):
        """Returns the (labelled) particles that went from left to right."""
        word = scramble(lane_key(self.keys["hops"], lane // 2) ^ key & M32) >> 16 * (lane % 2)
        u = (word & 0x7FFF) << 49 | branch(key, 2 * lane) >> 15
        tilt = tilt_of(self.setup, window, self.field * (species == self.pushed))
        attempts = self.attempt_rates[species, window]
        ahead, back = (
            rate(self.setup, self.particles, *ends, species)
            for ends in ((left, right), (right, left))
        )
        if u < int(ahead * (1 + tilt) / attempts * 2**64):
            giver, taker, step = left, right, 1
        elif M64 - u < int(back * (1 - tilt) / attempts * 2**64):
            giver, taker, step = right, left, -1
        else:
            return 0
        self.hops[species] += 1
        layers = [self.particles]
        if self.labelled is not None:
            byte = scramble(lane_key(self.keys["labels"], lane // 4) ^ key >> 32) >> 8 * (lane % 4)
            v = (byte & 0xFF) << 56 | branch(key, 2 * lane + 1) >> 8
            if self.is_real(giver):
                present, labelled = (
                    held(self.setup, each[giver], species)
                    for each in (self.particles, self.labelled)
                )
            else:
                present, labelled = 8, reservoir_at(self.setup, giver).labelled
            if v * present >> 64 < labelled:
                layers.append(self.labelled)
            else:
                step = 0
        for layer in layers:
            for cavity, change in ((giver, -1), (taker, 1)):
                if self.is_real(cavity):
                    layer[cavity] = changed(self.setup, layer[cavity], species, change)
        return step
