"""Observations of the lattice: histogram, profile, and a sum over the bonds.

Each plane is contiguous, in the order that runs.py gives.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint8, uint32, uint64

from mpikmc.engines import gas
from mpikmc.engines.changes import HOLDS, make_changes
from mpikmc.engines.channel import LEFT, RIGHT, Channel, Connect, post, take_waiting, wait
from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.contract import BondWeights, Setup, Tally
from mpikmc.engines.native import keep_small, move, nanoseconds
from mpikmc.engines.runs import FIRST, KIND, LENGTH, SECOND, bond_runs, type_runs

_RUN = 1 << 13  # twice this many terms of a bond sum cannot overflow 64 bits
_COPIES = 4  # of a histogram, which neighbouring lanes use in turn so that equal bytes do not stall
_PIECE = 1 << 18  # about this many cavities of a plane go in one message


class Observer(NamedTuple):
    """An array that is not asked for has no elements."""

    groups: np.ndarray  # uint8 [lane]
    histogram: np.ndarray  # int64 [type, group × copy × state]; the last state is the gas
    first_bins: np.ndarray  # uint32 [lane]: where its copy of the histogram begins
    types: np.ndarray  # the runs of the cavities
    profile: np.ndarray  # int64 [species, plane of the slab]
    holds: np.ndarray  # uint8 [species, byte]: its particles; none for the gas of a mixture
    owners: np.ndarray  # int64 [kind]: its species
    inside: np.ndarray  # int64 [kind, term, 256 n + m]
    ends: np.ndarray  # int64 [kind, side, term, n]
    within: np.ndarray  # the runs of the bonds within a plane
    across: np.ndarray  # and of those from one plane to the next
    lane_sums: np.ndarray  # int64 [species, lane]: over the bonds
    bond_sums: np.ndarray  # int64 [species, 2, group]: from those; multiples of 2**32, and the rest
    terms: np.ndarray  # int64 [1]: about the most that a lane has added since they were collected
    probes: bool  # they empty the sums each time, and samples leave them alone
    periodic: bool
    gas: int  # the state of a cavity that does not count
    halo: Channel  # passes the last plane of each slab to the next, in pieces
    spent: np.ndarray  # int64 [1]: nanoseconds


def make_observer(setup: Setup, edges: tuple[int, int], connect: Connect) -> Observer:
    """`edges` are those along y and z of the tiles in the arrays that `observe` will get."""
    lattice, conditions, weights = setup.lattice, setup.conditions, setup.conditions.bond_weights
    states, replicas, crosses = setup.model.states, len(setup.batch), lattice.net.crosses
    size, count, holds = states.size, states.species, make_changes(states)[:, HOLDS].copy()
    kinds = weights.kinds.reshape(count, -1) if weights else np.full((count, len(crosses)), -1)
    within, across = (
        np.concatenate(
            [bond_runs(lattice, edges, replicas, np.where(crosses == way, k, -1)) for k in kinds]
        )
        for way in (0, 1)
    )
    holds[:, size:] = 0
    groups, types = setup.lane_groups(edges), len(setup.model.f) if conditions.histogram else 0
    copies = _COPIES * groups + np.arange(len(groups)) % _COPIES if types else groups[:0]
    piece = min(_PIECE, replicas * lattice.plane) if len(across) else 0
    observer = Observer(
        groups=groups,
        histogram=np.zeros((types, setup.groups.size * _COPIES * (size + 1)), np.int64),
        first_bins=(size + 1) * copies.astype(np.uint32),
        types=type_runs(lattice, edges, replicas) if conditions.histogram else within[:0],
        profile=np.zeros((count, len(setup.slab.planes) if conditions.profile else 0), np.int64),
        holds=holds,
        owners=kinds.max(axis=1).searchsorted(np.arange(kinds.max() + 1)),
        inside=np.zeros((kinds.max() + 1, conditions.layers, 256 * size), np.int64),
        ends=np.zeros((kinds.max() + 1, 2, 2, size), np.int64),
        within=within,
        across=across,
        lane_sums=np.zeros((count, len(groups) if weights else 0), np.int64),
        bond_sums=np.zeros((count, 2, setup.groups.size), np.int64),
        terms=np.zeros(1, np.int64),
        probes=conditions.probes,
        periodic=lattice.periodic,
        gas=gas.state(setup),
        halo=connect(piece * conditions.layers),
        spent=np.zeros(1, np.int64),
    )
    set_weights(observer, weights)
    return observer


def set_weights(observer: Observer, weights: BondWeights | None) -> None:
    if not weights:
        return
    (kinds, terms, _), size = observer.inside.shape, weights.inside.shape[-1]
    observer.inside.reshape(kinds, terms, size, 256)[..., :size] = weights.inside[:, :terms]
    observer.ends[:] = weights.ends


def count_hops(setup: Setup, hops: np.ndarray, flows: np.ndarray) -> Tally:
    """From hops that run through one species after another, and flows [species, group]."""
    states = setup.model.states
    hops = hops.reshape(states.species, -1).sum(axis=1)
    tally = {"hops": np.array(hops.sum()), **setup.tally("flow", states.by_species(flows))}
    return tally | ({"own_hops": hops} if states.species > 1 else {})


def take_observations(observer: Observer, setup: Setup, listed: Any = np.s_[:-1]) -> Tally:
    """`listed` picks the bytes that stand for a state."""
    tally, states, groups = Tally(), setup.model.states, setup.groups
    if observer.histogram.size:
        counts = observer.histogram.reshape(-1, groups.size, _COPIES, states.size + 1).sum(axis=2)
        by_state = counts[..., listed].swapaxes(1, 2)
        tally |= setup.tally("histogram", by_state.reshape(-1, groups.size))
    if observer.profile.size:
        profile = np.zeros((states.species, setup.slab.length), np.int64)
        profile[:, setup.slab.planes.start : setup.slab.planes.stop] = observer.profile
        tally["profile"] = states.by_species(profile)
    if observer.lane_sums.size and not observer.probes:
        tally |= setup.tally("bond_sum", states.by_species(observer.bond_sums))
    observer.histogram[:] = observer.profile[:] = observer.bond_sums[:] = 0
    return tally


def take_timings(observer: Observer, *channels: Channel) -> dict[str, float]:
    in_halo, spent = take_waiting(observer.halo), int(observer.spent[0])
    observer.spent[0] = 0
    return {
        "waiting": 1e-9 * (sum(map(take_waiting, channels)) + in_halo),
        "sampling": 1e-9 * (spent - in_halo),
    }


@inlined
def _count(histogram: np.ndarray, first_bins: np.ndarray, rows: np.ndarray) -> None:
    for start in range(0, rows.size, first_bins.size):
        row = rows[start:]
        for lane in range(uint64(first_bins.size)):
            histogram[uint64(first_bins[lane]) + row[lane]] += 1


@inlined
def _total(counts: np.ndarray, states: np.ndarray, left_out: int) -> int:
    total = 0
    for start in range(0, counts.size, _RUN):
        short, own, kinds = uint32(0), counts[start : start + _RUN], states[start:]
        for i in range(uint64(own.size)):
            short = uint32(short + own[i] * uint8(uint32(kinds[i]) != uint32(left_out)))
        total += short
    return total


@inlined
def _add_profile(observer: Observer, x: int, counted: np.ndarray, particles: np.ndarray) -> None:
    if len(observer.holds) == 1:  # then bytes are counts, which vector code can add
        observer.profile[0, x] += _total(counted, particles, observer.gas)
        return
    for species in range(len(observer.holds)):
        total, holds = 0, observer.holds[species]
        for i in range(uint64(counted.size)):
            total += holds[counted[i]]
        observer.profile[species, x] += total


@inner
def _collect(lane_sums: np.ndarray, groups: np.ndarray, sums: np.ndarray) -> None:
    keep_small()
    for species, lane in np.ndindex(lane_sums.shape):
        whole = lane_sums[species, lane] + sums[species, 1, groups[lane]]
        sums[species, 0, groups[lane]] += whole >> 32
        sums[species, 1, groups[lane]], lane_sums[species, lane] = whole & 0xFFFFFFFF, 0


@inlined
def collect_bonds(observer: Observer) -> None:
    """Move what the samples have summed over the bonds from the lanes into the groups."""
    if observer.terms[0] and not observer.probes:
        _collect(observer.lane_sums, observer.groups, observer.bond_sums)
    observer.terms[0] = 0


@inlined
def _make_room(observer: Observer, lane: int) -> None:
    """For one more term in the sums of the lanes from this one to the end of its row."""
    if observer.terms[0] > _RUN:
        collect_bonds(observer)
    if lane == 0 or not observer.terms[0]:
        observer.terms[0] += 1


@inner
def _add_bonds(
    observer: Observer, runs: np.ndarray, sources: Any, targets: Any, first: int
) -> None:
    """`targets` are the particles and the labelled ones of a plane, and `sources` the same of a
    piece of one, from its byte `first` on."""
    for run in range(len(runs)):
        start, kind = runs[run, FIRST] - first, runs[run, KIND]
        shift, stop = runs[run, SECOND] - start, min(start + runs[run, LENGTH], sources[0].size)
        start, table, species = max(start, 0), observer.inside[kind, 0], observer.owners[kind]
        lane = int64(uint64(first + start) % uint64(observer.groups.size))
        while start < stop:
            n, m = sources[0][start:], targets[0][start + shift :]
            sums = observer.lane_sums[species, lane : lane + stop - start]
            _make_room(observer, lane)
            if sources[1].size:
                holds, other = observer.holds[species], observer.inside[kind, 1]
                own, beyond = sources[1][start:], targets[1][start + shift :]
                for i in range(uint64(sums.size)):
                    pair = uint64(n[i]) << uint64(8) | m[i]
                    sums[i] += holds[own[i]] * table[pair] + holds[beyond[i]] * other[pair]
            else:
                for i in range(uint64(sums.size)):
                    sums[i] += table[uint64(n[i]) << uint64(8) | m[i]]
            start, lane = start + sums.size, 0


@inner
def _add_ends(observer: Observer, side: int, n: Any, labelled: Any) -> None:
    runs = observer.across
    for run in range(len(runs)):
        start, kind = runs[run, SECOND - side], runs[run, KIND]
        stop, lane = start + runs[run, LENGTH], runs[run, FIRST] % observer.groups.size
        holds, weights = observer.holds[observer.owners[kind]], observer.ends[kind, side]
        while start < stop:
            own, marked = n[start:], labelled[start:]
            sums = observer.lane_sums[observer.owners[kind], lane : lane + stop - start]
            _make_room(observer, lane)
            for i in range(uint64(sums.size)):
                sums[i] += weights[0, own[i]]
                if labelled.size:
                    sums[i] += holds[marked[i]] * weights[1, own[i]]
            start, lane = start + sums.size, 0


@inner
def _post_piece(halo: Channel, particles: np.ndarray, labelled: np.ndarray) -> None:
    size, outbox = particles.size + labelled.size, int64(halo.outbox[RIGHT].ctypes.data)
    if halo.is_cut[LEFT]:
        post(halo, int64(LEFT), int64(0), size)
    if halo.is_cut[RIGHT]:
        move(int64(particles.ctypes.data), outbox, particles.size)
        move(int64(labelled.ctypes.data), outbox + particles.size, labelled.size)
        post(halo, int64(RIGHT), size, int64(0))


@inner
def _add_all(observer: Observer, particles: np.ndarray, labelled: np.ndarray) -> None:
    halo, last, whole = observer.halo, len(particles) - 1, int64(0)
    piece = halo.inbox.shape[1] // (2 if labelled.size else 1)
    _post_piece(halo, particles[last, :piece], labelled[last, :piece])
    for side in (LEFT, RIGHT):
        if not (halo.is_cut[side] or observer.periodic):
            _add_ends(observer, side, particles[side * last], labelled[side * last])
    for x in range(last + 1):
        plane = particles[x], labelled[x]
        if len(observer.within):
            _add_bonds(observer, observer.within, plane, plane, whole)
        if x or (observer.periodic and not halo.is_cut[LEFT]):
            _add_bonds(observer, observer.across, (particles[x - 1], labelled[x - 1]), plane, whole)
    if not piece:
        return
    for start in range(0, particles.shape[1], piece):
        stop, end = start + piece, start + 2 * piece
        for side in (LEFT, RIGHT):
            wait(halo, side)
        if halo.is_cut[LEFT]:
            size, inbox = particles[0, start:stop].size, halo.inbox[LEFT]
            beyond = inbox[:size], inbox[size : size + labelled[0, start:stop].size]
            _add_bonds(observer, observer.across, beyond, (particles[0], labelled[0]), start)
        _post_piece(halo, particles[last, stop:end], labelled[last, stop:end])


@inner
def observe(observer: Observer, particles: np.ndarray, labelled: np.ndarray) -> None:
    """Take a sample. All slabs must do so together.

    Both arrays are uint8 [plane of the slab, cavity]; without labels, `labelled` has no columns.
    """
    since = nanoseconds()
    for x in range(len(particles)):
        for run in observer.types:
            rows = particles[x, run[FIRST] : run[FIRST] + run[LENGTH]]
            _count(observer.histogram[run[KIND]], observer.first_bins, rows)
        if observer.profile.size:
            _add_profile(observer, x, labelled[x] if labelled.size else particles[x], particles[x])
    if observer.lane_sums.size and not observer.probes:
        _add_all(observer, particles, labelled)
    observer.spent[0] += nanoseconds() - since


@inlined
def gather_lanes(lanes: Any, count: int, replicas: np.ndarray) -> None:
    """Move the sums of `count` lanes into those of their replicas, species by species."""
    tiles = count // replicas.size
    for replica in range(replicas.size):
        for lane in range(uint64(replica * tiles), uint64((replica + 1) * tiles)):
            replicas[replica] += lanes[lane]
            lanes[lane] = 0


@inner
def probe(observer: Observer, particles: Any, labelled: Any, sums: np.ndarray) -> None:
    """Like `observe`, but it adds the sum over the bonds of each replica to `sums`."""
    since = nanoseconds()
    _add_all(observer, particles, labelled)
    gather_lanes(observer.lane_sums.flat, observer.lane_sums.size, sums)
    observer.spent[0] += nanoseconds() - since
