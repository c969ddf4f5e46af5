"""The vector engine in plain Python, one bond at a time, from the rule in docs/method.md."""

import itertools
import math

import numpy as np

from mpikmc.engines.random import make_key
from twins import Paths

M32, M64 = 2**32 - 1, 2**64 - 1


def branch(key, index):
    z = key + (index + 1) * 0x9E3779B97F4A7C15 & M64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & M64
    z = (z ^ z >> 27) * 0x94D049BB133111EB & M64
    return z ^ z >> 31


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
    """`particles` and `labelled` are [replica, x, y, z]; `setup` has one slab and all replicas."""

    def __init__(self, setup, particles, labelled):
        self.setup, self.lattice, self.model = setup, setup.lattice, setup.model
        self.particles = particles.astype(int)
        self.labelled = None if labelled is None else labelled.astype(int)
        self.field, self.done, self.ticks_along, self.paths = 0.0, 0, 0, None
        if setup.conditions.tracer_memory:
            self.paths = Paths(setup, self.particles if labelled is None else self.labelled)
        rates, strongest = self.model.rates, setup.conditions.field
        self.attempt_rates = [
            max(
                ((1 + e) * rates + (1 - e) * rates.T).max(),
                (1 + e) * rates.diagonal(-1).max() / 0.75,
            )
            for e in (0, *(strongest * (axis == setup.conditions.axis) for axis in range(3)))
        ]
        self.hops, self.flows = 0, np.zeros(len(particles), int)
        names = ("clock", "attempts", "hops", "labels")
        self.keys = {name: make_key(setup.key, name) for name in names}
        self.ends = setup.conditions.reservoirs

    def run(self, time):
        (plain, *along), tile = self.attempt_rates, self.setup.tile
        weights = [w * (rate / plain) for w, rate in zip(self.lattice.weights, along, strict=True)]
        first, self.done = self.done, int(time * (plain * math.prod(tile) * sum(weights)))
        for tick in range(first, self.done):
            u = branch(self.keys["clock"], 2 * tick) / 2**64 * sum(weights)
            axis = int(np.searchsorted(np.cumsum(weights), u, side="right"))
            offset = branch(self.keys["clock"], 2 * tick + 1) * math.prod(tile) >> 64
            self.tick(tick, axis, *map(int, np.unravel_index(offset, tile)))

    def tick(self, tick, axis, *offset):
        (lx, ly, lz), (ex, ey, ez) = self.lattice.extents, self.setup.tile
        tick_key, arrivals = branch(self.keys["attempts"], tick), []
        self.ticks_along += axis == self.setup.conditions.axis
        for x in range(offset[0], self.lattice.spans[0] if axis == 0 else lx, ex):
            key = branch(tick_key, x)
            lanes = itertools.product(
                range(len(self.particles)), range(offset[1], ly, ey), range(offset[2], lz, ez)
            )
            for lane, (r, y, z) in enumerate(lanes):
                before = (x - 1) % lx if self.lattice.periodic else x - 1
                left, right = [
                    ((r, before, y, z), (r, x, y, z)),
                    ((r, x, y, z), (r, x, (y + 1) % ly, z)),
                    ((r, x, y, z), (r, x, y, (z + 1) % lz)),
                ][axis]
                moved = self.attempt(left, right, axis, key, lane)
                self.flows[r] += moved * (axis == self.setup.conditions.axis)
                if moved and self.paths:
                    giver, taker = (left, right)[::moved]
                    own_lane = (r * (ly // ey) + giver[2] // ey) * (lz // ez) + giver[3] // ez
                    bits = branch(branch(tick_key, -2 - giver[1]), own_lane)
                    index = bits * len(self.paths.residents[giver]) >> 64
                    self.paths.move(giver, index, taker, axis, moved)
                    arrivals.append((giver, taker))
        for giver, taker in arrivals if tick % 8 == 0 else ():
            n = self.particles[taker]
            self.paths.neighbours[0, n, self.particles[giver]] += 1
            for along, by in itertools.product(self.paths.axes + 1, (1, -1)):
                other = list(taker)
                other[along] = (other[along] + by) % self.particles.shape[along]
                self.paths.neighbours[1, n, self.particles[*other]] += tuple(other) != giver

    def is_real(self, cavity):
        return 0 <= cavity[1] < self.lattice.shape[0]

    def rate(self, giver, taker):
        if not self.is_real(giver):
            return self.ends[giver[1] > 0][0][self.particles[taker]]
        if not self.is_real(taker):
            return self.ends[taker[1] > 0][1][self.particles[giver]]
        return self.model.rates[self.particles[giver], self.particles[taker]]

    def attempt(self, left, right, axis, key, lane):
        """Returns the (labelled) particles that went from left to right."""
        word = scramble(lane_key(self.keys["hops"], lane // 2) ^ key & M32) >> 16 * (lane % 2)
        u = (word & 0x7FFF) << 49 | branch(key, 2 * lane) >> 15
        field, rate = (
            self.field * (axis == self.setup.conditions.axis),
            self.attempt_rates[1 + axis],
        )
        if u < int(self.rate(left, right) * (1 + field) / rate * 2**64):
            giver, taker, step = left, right, 1
        elif M64 - u < int(self.rate(right, left) * (1 - field) / rate * 2**64):
            giver, taker, step = right, left, -1
        else:
            return 0
        self.hops += 1
        layers = [self.particles]
        if self.labelled is not None:
            byte = scramble(lane_key(self.keys["labels"], lane // 4) ^ key >> 32) >> 8 * (lane % 4)
            v = (byte & 0xFF) << 56 | branch(key, 2 * lane + 1) >> 8
            if self.is_real(giver):
                present, labelled = int(self.particles[giver]), self.labelled[giver]
            else:
                present, labelled = 8, self.ends[giver[1] > 0][2]
            if v * present >> 64 < labelled:
                layers.append(self.labelled)
            else:
                step = 0
        for layer in layers:
            for cavity, change in ((giver, -1), (taker, 1)):
                if self.is_real(cavity):
                    layer[cavity] += change
        return step
