"""Tagged particles, which keep their identity, and what is tallied of their paths.

Each has a *record*. The engine gives every cavity of every replica a number. That times the number
of species, plus its species, is a particle's *place*. The records are chained by a hash of it, so
memory goes with the tagged particles and not the lattice.
Within a cavity the last to arrive comes first. A free record has no path, and adds nothing.
A particle is tallied in its *cohort*: its cavity's group times the number of species, plus its own.

Displacements are taken over windows of 1, 2, 4 ... samples, which do not overlap within a level.
Positions are sums of the `Moves` of the lattice.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int32, int64, uint8, uint64

from mpikmc.engines.changes import HOLDS, make_changes
from mpikmc.engines.compiling import inlined, inner, kernel
from mpikmc.engines.contract import PATH_LEVELS, Setup, Tally
from mpikmc.engines.memory import record_size
from mpikmc.engines.native import below, keep_small, seldom
from mpikmc.lattice.steps import MOST_DIRECTIONS, moves
from mpikmc.model.states import States

PARCEL = 16  # records in one message
FREE, OBSERVATIONS = 0, 1
_PLACE, _NEXT = 0, 1
_END = -1  # of a chain
_AT_ONCE = 2048  # records whose windows are closed together
_FEW = 6  # cohorts among those: a pass of vector code for each still beats one of scalar code


class Tracers(NamedTuple):
    """Without tracers, `heads` has no elements."""

    heads: np.ndarray  # int64 [hash of a place]: the first record of a chain
    links: np.ndarray  # int64 [record, _PLACE or _NEXT]
    cohorts: np.ndarray  # uint8 [record]
    population: np.ndarray  # int64 [cohort]: the records in use
    holds: np.ndarray  # uint8 [species, state]
    positions: np.ndarray  # int32 [row, axis, record]: now, then as each level's window began
    history: np.ndarray  # uint8 [record, m - 1]: 1 + the direction m hops ago; 0 if unknown
    moves: np.ndarray  # int64 [way, axis]
    directions: np.ndarray  # int64 [way]
    record_size: int  # in a message
    free: np.ndarray  # int64: a stack of records
    counts: np.ndarray  # int64 [FREE, OBSERVATIONS]
    moments: np.ndarray  # int64 [level, axis, cohort, 2]: squares; products of two halves
    windows: np.ndarray  # int64 [level, cohort]: terms in those sums
    memory: np.ndarray  # int64 [cohort, 2, m - 1]: pairs of hops m apart; those in one direction
    neighbours: np.ndarray  # int64 [species, 2, n̂, n]: in the cavity just left; in the others


def make_tracers(setup: Setup, places: np.ndarray, groups: np.ndarray) -> Tracers:
    """Record i is a particle at places[i], in groups[i]. Those of a cavity are listed together."""
    memory, hops = setup.conditions.tracer_memory, moves(setup.lattice)
    axes, states = len(hops.axes), setup.model.states
    count, size = len(places), 0 if memory is None else states.counts.max() + 1
    cohorts = (groups * states.species + places % states.species).astype(np.uint8)
    population = np.bincount(cohorts, minlength=setup.groups.size * states.species)
    tracers = Tracers(
        heads=np.full(0 if memory is None else 2 * count + 64, _END, np.int64),
        links=np.zeros((count, 2), np.int64),
        cohorts=cohorts,
        population=population,
        holds=make_changes(states)[:, HOLDS].copy(),
        positions=np.zeros((1 + PATH_LEVELS, axes, count), np.int32),
        history=np.zeros((count, memory or 0), np.uint8),
        moves=np.ascontiguousarray(hops.counts),
        directions=hops.directions % MOST_DIRECTIONS,
        record_size=record_size(axes, memory or 0),
        free=np.zeros(count, np.int64),
        counts=np.zeros(2, np.int64),
        moments=np.zeros((PATH_LEVELS, axes, len(population), 2), np.int64),
        windows=np.zeros((PATH_LEVELS, len(population)), np.int64),
        memory=np.zeros((len(population), 2, memory or 0), np.int64),
        neighbours=np.zeros((states.species, 2, size, size), np.int64),
    )
    if memory is not None:
        _settle(tracers, places)
    return tracers


def no_tracers(setup: Setup) -> Tracers:
    """With no particles yet."""
    return make_tracers(setup, *np.zeros((2, 0), np.int64))


def places_in(states: States, cavities: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Of all the particles in these cavities, which have those bytes."""
    places = np.add.outer(states.species * cavities, np.arange(states.species))
    return places.ravel().repeat(states.counts.T[held].ravel())


def grown(tracers: Tracers, least: int) -> Tracers:
    """The same particles, with at least that many more free records."""
    room, free = len(tracers.free), int(tracers.counts[FREE])
    extra = room // 16 + least
    stack = np.zeros(room + extra, np.int64)
    stack[:free], stack[free : free + extra] = tracers.free[:free], np.arange(room, room + extra)
    tracers.counts[FREE] += extra
    return tracers._replace(
        links=np.pad(tracers.links, ((0, extra), (0, 0))),
        cohorts=np.pad(tracers.cohorts, (0, extra)),
        positions=np.pad(tracers.positions, ((0, 0), (0, 0), (0, extra))),
        history=np.pad(tracers.history, ((0, extra), (0, 0))),
        free=stack,
    )


def _rows_in_use(tracers: Tracers) -> np.ndarray:
    """Of the `positions`. The levels above have not closed a window yet, and hold zeros."""
    return tracers.positions[: 1 + int(tracers.counts[OBSERVATIONS]).bit_length()]


def packed(tracers: Tracers, places: np.ndarray, *head: np.ndarray) -> np.ndarray:
    """As bytes: the head, then the paths at these places in the order that `make_tracers` takes."""
    records = np.zeros(len(places), np.int64)
    if len(places):
        _look_up(tracers, places, records)
    arrays = *head, _rows_in_use(tracers).take(records, axis=2), tracers.history[records]
    return np.concatenate([each.ravel().view(np.uint8) for each in arrays])


def unpack(tracers: Tracers, saved: np.ndarray, count: int, wanted: range, first: int) -> int:
    """Give the records from `first` on the `wanted` paths among the `count` that were `packed`.

    The observations must be set before. Returns the bytes that the paths took in `saved`.
    """
    rows, memory = _rows_in_use(tracers), tracers.history.shape[1]
    shape = (*rows.shape[:2], count)
    middle, own = 4 * math.prod(shape), slice(first, first + len(wanted))
    positions, history = saved[:middle].view(np.int32), saved[middle : middle + count * memory]
    rows[..., own] = positions.reshape(shape)[..., wanted.start : wanted.stop]
    tracers.history[own] = history.reshape(count, memory)[wanted.start : wanted.stop]
    return middle + count * memory


def take_tracks(tracers: Tracers, setup: Setup) -> Tally:
    if not tracers.heads.size:
        return {}
    by_species = setup.model.states.by_species
    tally = {"neighbours": by_species(tracers.neighbours)}
    for name, counts in (
        ("moments", tracers.moments.transpose(3, 0, 1, 2)),
        ("windows", tracers.windows),
        ("memory", tracers.memory.transpose(1, 2, 0)),
    ):
        each = [counts[..., a :: len(tracers.holds)] for a in range(len(tracers.holds))]
        tally |= setup.tally(name, by_species(each))
        counts[:] = 0
    tracers.neighbours[:] = 0
    return tally


@inlined
def note_neighbour(tracers: Tracers, species: int, is_other: int, own: int, state: int) -> None:
    """Tally a neighbour of the cavity that a particle has just reached, by the two states."""
    holds = tracers.holds[uint64(species)]
    tracers.neighbours[uint64(species), is_other, holds[uint64(own)], holds[uint64(state)]] += 1


@inlined
def _chain(tracers: Tracers, place: int) -> Any:
    return uint64(below(uint64(place) * uint64(0x9E3779B97F4A7C15), tracers.heads.size))


@inlined
def _find(tracers: Tracers, place: int, index: int) -> tuple[int, int]:
    """The record of one of the tagged particles of a cavity, and the one before it in its chain."""
    before, record = _END, tracers.heads[_chain(tracers, place)]
    while True:
        if tracers.links[uint64(record), _PLACE] == place:
            if index == 0:
                return record, before
            index -= 1
        before, record = record, tracers.links[uint64(record), _NEXT]


@inlined
def _link(tracers: Tracers, record: int, place: int) -> None:
    chain, link = _chain(tracers, place), tracers.links[uint64(record)]
    link[_PLACE], link[_NEXT], tracers.heads[chain] = place, tracers.heads[chain], record


@kernel
def _settle(tracers: Tracers, places: np.ndarray) -> None:
    for record in range(len(places) - 1, -1, -1):
        _link(tracers, record, places[record])


@kernel
def _look_up(tracers: Tracers, places: np.ndarray, records: np.ndarray) -> None:
    index = 0
    for i in range(len(places)):
        index = index + 1 if i > 0 and places[i] == places[i - 1] else 0
        records[i] = _find(tracers, places[i], index)[0]


@inlined
def depart(tracers: Tracers, species: int, cavity: int, index: int) -> int:
    """Take one of the tagged particles out of a cavity, and return its record."""
    place = cavity * len(tracers.holds) + species
    record, before = _find(tracers, place, index)
    after = tracers.links[uint64(record), _NEXT]
    if before == _END:
        tracers.heads[_chain(tracers, place)] = after
    else:
        tracers.links[uint64(before), _NEXT] = after
    return record


@inlined
def arrive(tracers: Tracers, record: int, species: int, cavity: int, way: int, group: Any) -> None:
    """Follow a hop into a cavity of that group."""
    _link(tracers, record, cavity * len(tracers.holds) + species)
    cohort = uint8(int64(group) * len(tracers.holds) + species)
    if seldom(cohort != tracers.cohorts[uint64(record)]):
        tracers.population[tracers.cohorts[uint64(record)]] -= 1
        tracers.population[cohort] += 1
        tracers.cohorts[uint64(record)] = cohort
    for axis in range(uint64(tracers.moves.shape[1])):
        tracers.positions[0, axis, uint64(record)] += tracers.moves[uint64(way), axis]
    direction = tracers.directions[uint64(way)]
    history, latest = tracers.history[uint64(record)], direction + 1
    memory = tracers.memory[cohort]
    for m in range(uint64(history.size)):
        earlier = int64(history[m])
        memory[0, m] += earlier != 0
        memory[1, m] += earlier == direction + 1
        history[m], latest = latest, earlier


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
    tracers.population[tracers.cohorts[record]] -= 1


@inner
def immigrate(tracers: Tracers, message: np.ndarray) -> Any:
    """The reverse of `emigrate`. There must be a free record."""
    keep_small()
    tracers.counts[FREE] -= 1
    record = tracers.free[tracers.counts[FREE]]
    tracers.population[tracers.cohorts[record]] += 1  # until it arrives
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
    levels = 1
    while levels < PATH_LEVELS and not count >> levels - 1 & 1:
        levels += 1
    for level, cohort in np.ndindex(levels, len(tracers.population)):
        tracers.windows[level, cohort] += tracers.population[cohort]
    for first in range(0, len(tracers.cohorts), _AT_ONCE):
        _close(tracers, first, levels)


@inlined
def _halves(start: Any, middle: Any, end: Any, i: Any, mask: Any) -> tuple[int, int]:
    """The square of a window's displacement, and the product of its halves. The next one opens.

    A mask of 0 in place of -1 leaves the record out.
    """
    # Narrowed, the differences are right even after a position has wrapped round.
    first, second = int32(middle[i] - start[i] & mask), int32(end[i] - middle[i] & mask)
    start[i] += first + second
    return (first + second) * (first + second), first * second


@inlined
def _close(tracers: Tracers, first: int, levels: int) -> None:
    """The windows of some records, from the first on."""
    cohorts, least, most = tracers.cohorts[first : first + _AT_ONCE], uint8(255), uint8(0)
    for i in range(uint64(cohorts.size)):
        least, most = min(least, cohorts[i]), max(most, cohorts[i])
    # Downwards, because a window's second half began with the window one level below.
    for level in range(levels - 1, -1, -1):
        for axis in range(tracers.positions.shape[1]):
            end, middle = tracers.positions[0, axis, first:], tracers.positions[level, axis, first:]
            start, sums = tracers.positions[level + 1, axis, first:], tracers.moments[level, axis]
            if most - least >= _FEW:
                for i in range(uint64(cohorts.size)):
                    own, (square, product) = sums[cohorts[i]], _halves(start, middle, end, i, -1)
                    own[0], own[1] = own[0] + square, own[1] + product
                continue
            for cohort in range(least, most + 1):
                squares = products = 0
                for i in range(uint64(cohorts.size)):
                    mask = -int32(cohorts[i] == uint8(cohort))
                    square, product = _halves(start, middle, end, i, mask)
                    squares, products = squares + square, products + product
                sums[cohort, 0] += squares
                sums[cohort, 1] += products
