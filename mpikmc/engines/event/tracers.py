"""Particles that keep their identity, and what is tallied of their paths.

Displacements are taken over windows of 1, 2, 4 ... observations, which do not overlap within a
level. The records of all replicas share one pool; a free record is all zeros and adds nothing.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import int32, int64, uint64

from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.contract import Setup, Tally
from mpikmc.engines.event.machine import keep_small
from mpikmc.engines.event.rules import Rules, neighbour
from mpikmc.engines.native import below

LEVELS = 20
MAX_PARTICLES = 1 << 32  # on one rank
FREE, OBSERVATIONS = 0, 1


class Tracers(NamedTuple):
    """Without tracers, `residents` has no elements."""

    residents: np.ndarray  # uint32 [replica, cavity, i]: the records of its n particles come first
    positions: np.ndarray  # int32 [row, axis, record]: now, then as each level's window began
    history: np.ndarray  # uint8 [record, m - 1]: 1 + the direction m hops ago; 0 if unknown
    free: np.ndarray  # uint32: a stack of records
    counts: np.ndarray  # int64 [FREE, OBSERVATIONS]
    moments: np.ndarray  # int64 [2, level, axis]: squares; products of a window's two halves
    windows: np.ndarray  # int64 [level]: terms in those sums
    memory: np.ndarray  # int64 [2, m - 1]: pairs of hops m apart; those in one direction
    neighbours: np.ndarray  # int64 [2, n̂, n]: the cavity just left; the other neighbours


def make_tracers(setup: Setup, rules: Rules) -> Tracers:
    """With no records yet; `grown` adds them."""
    memory, axes = setup.conditions.tracer_memory, len(rules.entries)
    size = 0 if memory is None else rules.nmax
    return Tracers(
        residents=np.zeros((len(setup.batch), len(rules.edges), size), np.uint32),
        positions=np.zeros((1 + LEVELS, axes, 0), np.int32),
        history=np.zeros((0, memory or 0), np.uint8),
        free=np.zeros(0, np.uint32),
        counts=np.zeros(2, np.int64),
        moments=np.zeros((2, LEVELS, axes), np.int64),
        windows=np.zeros(LEVELS, np.int64),
        memory=np.zeros((2, memory or 0), np.int64),
        neighbours=np.zeros((2, size + 1, size + 1), np.int64),
    )


def record_size(axes: int, memory: int) -> int:
    """In bytes, a multiple of four."""
    return 4 * (1 + LEVELS) * axes + -(-memory // 4) * 4


def grown(tracers: Tracers, extra: int) -> Tracers:
    """The same particles, with more free records."""
    room, free = len(tracers.free), int(tracers.counts[FREE])
    positions = np.zeros((*tracers.positions.shape[:2], room + extra), np.int32)
    positions[..., :room] = tracers.positions
    stack = np.zeros(room + extra, np.uint32)
    stack[:free], stack[free : free + extra] = tracers.free[:free], np.arange(room, room + extra)
    tracers.counts[FREE] += extra
    history = np.pad(tracers.history, ((0, extra), (0, 0)))
    return tracers._replace(positions=positions, history=history, free=stack)


def take_tracks(tracers: Tracers) -> Tally:
    if not tracers.residents.size:
        return {}
    names = ("moments", "windows", "memory", "neighbours")
    tally = {name: getattr(tracers, name).copy() for name in names}
    for name in names:
        getattr(tracers, name)[:] = 0
    return tally


@inlined
def depart(tracers: Tracers, replica: Any, cavity: Any, n: Any, bits: Any) -> Any:
    """Take one of the n particles of a cavity, at random."""
    residents = tracers.residents[replica, uint64(cavity)]
    i = uint64(below(bits, int64(n)))
    record = residents[i]
    residents[i] = residents[uint64(n - 1)]
    return record


@inlined
def arrive(
    tracers: Tracers,
    rules: Rules,
    states: np.ndarray,
    replica: Any,
    record: Any,
    cavity: Any,
    direction: Any,
    left_behind: Any,
) -> None:
    """Follow a hop in a direction into a cavity, once `states` [cavity] shows it."""
    n = states[uint64(cavity)]
    tracers.residents[replica, uint64(cavity), uint64(n - 1)] = record
    tracers.positions[0, uint64(direction >> 1), record] += 1 - 2 * (direction & 1)

    latest = code = direction + 1
    for m in range(uint64(tracers.history.shape[1])):
        earlier = int64(tracers.history[record, m])
        tracers.memory[0, m] += earlier != 0
        tracers.memory[1, m] += earlier == code
        tracers.history[record, m], latest = latest, earlier

    tracers.neighbours[0, n, left_behind] += 1
    source = neighbour(rules, cavity, direction ^ 1)
    for way in range(rules.steps.shape[1]):
        other = neighbour(rules, cavity, way)
        if states[uint64(other)] <= rules.nmax:
            tracers.neighbours[1, n, states[uint64(other)]] += other != source


@inner
def emigrate(tracers: Tracers, record: Any, message: np.ndarray) -> None:
    """Move a record into a message [byte], and free it."""
    keep_small()
    rows, axes, _ = tracers.positions.shape
    for i in range(rows * axes):
        word = tracers.positions[i // axes, i % axes, record]
        tracers.positions[i // axes, i % axes, record] = 0
        for byte in range(4):
            message[4 * i + byte] = word >> 8 * byte & 255
    for m in range(tracers.history.shape[1]):
        message[4 * rows * axes + m] = tracers.history[record, m]
    tracers.free[tracers.counts[FREE]] = record
    tracers.counts[FREE] += 1


@inner
def immigrate(tracers: Tracers, message: np.ndarray) -> Any:
    """The reverse of `emigrate`. There must be a free record."""
    keep_small()
    tracers.counts[FREE] -= 1
    record = tracers.free[tracers.counts[FREE]]
    rows, axes, _ = tracers.positions.shape
    for i in range(rows * axes):
        word = 0
        for byte in range(4):
            word |= int64(message[4 * i + byte]) << 8 * byte
        tracers.positions[i // axes, i % axes, record] = word
    for m in range(tracers.history.shape[1]):
        tracers.history[record, m] = message[4 * rows * axes + m]
    return record


@inner
def close_windows(tracers: Tracers) -> None:
    """Observe the particles. The first observation opens the windows of all levels."""
    count, positions = tracers.counts[OBSERVATIONS], tracers.positions
    tracers.counts[OBSERVATIONS] += 1
    if count == 0:
        for axis in range(positions.shape[1]):
            for i in range(positions.shape[2]):
                positions[0, axis, i] = 0
        return
    # Downwards, because a window's second half began with the window one level below.
    for level in range(LEVELS - 1, -1, -1):
        if count & (1 << level) - 1:
            continue
        tracers.windows[level] += tracers.free.size - tracers.counts[FREE]
        for axis in range(positions.shape[1]):
            end, middle = positions[0, axis], positions[level, axis]
            start = positions[level + 1, axis]
            squares = products = 0
            for i in range(uint64(end.size)):
                # Narrowed, the differences are right even after a position has wrapped round.
                first, second = int32(middle[i] - start[i]), int32(end[i] - middle[i])
                squares += (first + second) * (first + second)
                products += first * second
                start[i] = end[i]
            tracers.moments[0, level, axis] += squares
            tracers.moments[1, level, axis] += products
