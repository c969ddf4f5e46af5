"""Observations of the lattice: histogram, profile, and a sum over the bonds along an axis.

Each plane is contiguous, in the order [y in tile][z in tile][replica][y tile][z tile].
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from mpikmc.engines.channel import LEFT, RIGHT, Channel, Connect, post, take_waiting, wait
from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.contract import BondWeights, Setup, Tally
from mpikmc.engines.native import nanoseconds

_RUN = 1 << 13  # this many terms of a bond sum cannot overflow 64 bits
_PIECE = 1 << 18  # about this many cavities of a plane go in one message


class Observer(NamedTuple):
    """An array that is not asked for has no elements."""

    histogram: np.ndarray  # int64 [4, 256]: four copies, so that equal neighbours do not stall
    profile: np.ndarray  # int64 [plane of the slab]
    inside: np.ndarray  # int64 [256 n + m]
    ends: np.ndarray  # int64 [side, 2, n]
    bond_sum: np.ndarray  # int64 [2]: the multiples of 2**32, and the rest
    lane_sums: np.ndarray  # int64 [replica × tile]: room for a probe
    periodic: bool
    across: np.ndarray  # int64 [4], if the bonds lie within the planes: see `_add_within`
    halo: Channel  # passes the last plane of each slab to the next, in pieces
    spent: np.ndarray  # int64 [1]: nanoseconds


def make_observer(setup: Setup, edges: tuple[int, int], connect: Connect) -> Observer:
    """`edges` are those along y and z of the tiles in the arrays that `observe` will get."""
    conditions, weights = setup.conditions, setup.conditions.bond_weights
    size, plane = setup.model.nmax + 1, len(setup.batch) * setup.lattice.plane
    inside = np.zeros((size if weights else 0, 256), np.int64)
    if weights:
        inside[:, :size] = weights.inside
    needs_halo = weights is not None and setup.slab.count > 1 and conditions.axis == 0
    lanes = plane // math.prod(edges) * conditions.probes
    piece = min(max(_PIECE // lanes, 1) * lanes if lanes else _PIECE, plane)
    return Observer(
        histogram=np.zeros((4 * conditions.histogram, 256), np.int64),
        profile=np.zeros(len(setup.slab.planes) * conditions.profile, np.int64),
        inside=inside.ravel(),
        ends=weights.ends.copy() if weights else np.zeros((2, 2, 0), np.int64),
        bond_sum=np.zeros(2, np.int64),
        lane_sums=np.zeros(lanes, np.int64),
        periodic=setup.lattice.periodic,
        across=np.array(_across(setup, edges) if conditions.axis else (), np.int64),
        halo=connect(needs_halo * piece * (1 + conditions.labels)),
        spent=np.zeros(1, np.int64),
    )


def set_weights(observer: Observer, weights: BondWeights) -> None:
    observer.inside.reshape(-1, 256)[:, : len(weights.inside)] = weights.inside
    observer.ends[:] = weights.ends


def _across(setup: Setup, edges: tuple[int, int]) -> tuple[int, int, int, int]:
    axis, extents = setup.conditions.axis, setup.lattice.extents
    order = (*edges, len(setup.batch), extents[1] // edges[0], extents[2] // edges[1])
    step, run = math.prod(order[axis:]), math.prod(order[axis + 2 :])
    if order[axis + 2] == 1:
        return order[axis - 1], step, step, step
    return order[axis - 1], step, run, run // order[axis + 2]


def take_observations(observer: Observer, setup: Setup) -> Tally:
    tally = {}
    if observer.histogram.size:
        tally["histogram"] = observer.histogram.sum(axis=0)[: setup.model.nmax + 1]
    if observer.profile.size:
        tally["profile"] = np.zeros(setup.slab.length, np.int64)
        tally["profile"][setup.slab.planes.start : setup.slab.planes.stop] = observer.profile
    if observer.inside.size and not observer.lane_sums.size:
        tally["bond_sum"] = observer.bond_sum.copy()
    for counts in (observer.histogram, observer.profile, observer.bond_sum):
        counts[:] = 0
    return tally


def take_timings(observer: Observer, *channels: Channel) -> dict[str, float]:
    in_halo, spent = take_waiting(observer.halo), int(observer.spent[0])
    observer.spent[0] = 0
    return {
        "waiting": 1e-9 * (sum(map(take_waiting, channels)) + in_halo),
        "sampling": 1e-9 * (spent - in_halo),
    }


@inlined
def copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(source.size):
        target[uint64(i)] = source[uint64(i)]


@inlined
def _count(histogram: np.ndarray, plane: np.ndarray) -> None:
    for i in range(plane.size // 4):
        for j in range(4):
            histogram[j, plane[uint64(4 * i + j)]] += 1
    for i in range(plane.size // 4 * 4, plane.size):
        histogram[0, plane[i]] += 1


@inlined
def _total(plane: np.ndarray) -> int:
    total = 0
    for i in range(plane.size):
        total += plane[uint64(i)]
    return total


@inlined
def _add(bond_sum: np.ndarray, term: int) -> None:
    bond_sum[0] += term >> 32
    bond_sum[1] += term & 0xFFFFFFFF
    bond_sum[0] += bond_sum[1] >> 32
    bond_sum[1] &= 0xFFFFFFFF


@inner
def _add_bonds(observer: Observer, n: Any, m: Any, n_labelled: Any, m_labelled: Any) -> None:
    inside, lane_sums = observer.inside, observer.lane_sums
    if lane_sums.size:  # the terms have either sign, so these sums stay far from overflowing
        for start in range(uint64(0), uint64(n.size), uint64(lane_sums.size)):
            for i in range(uint64(lane_sums.size)):
                lane_sums[i] += inside[uint64(n[start + i]) << uint64(8) | m[start + i]]
        return
    for start in range(0, n.size, _RUN):
        term = 0
        for i in range(uint64(start), uint64(min(start + _RUN, n.size))):
            forward = inside[uint64(n[i]) << uint64(8) | m[i]]
            if n_labelled.size:
                backward = inside[uint64(m[i]) << uint64(8) | n[i]]
                forward = n_labelled[i] * forward - m_labelled[i] * backward
            term += forward
        _add(observer.bond_sum, term)


@inner
def _add_end(observer: Observer, side: int, n: Any, labelled: Any) -> None:
    weights, lane_sums = observer.ends[side], observer.lane_sums
    if lane_sums.size:
        for start in range(uint64(0), uint64(n.size), uint64(lane_sums.size)):
            for i in range(uint64(lane_sums.size)):
                lane_sums[i] += weights[0, n[start + i]]
        return
    for start in range(0, n.size, _RUN):
        term = 0
        for i in range(uint64(start), uint64(min(start + _RUN, n.size))):
            term += weights[0, n[i]]
            if labelled.size:
                term += labelled[i] * weights[1, n[i]]
        _add(observer.bond_sum, term)


@inner
def _add_within(observer: Observer, plane: np.ndarray) -> None:
    """The bonds along y or z. A tile has `edge` layers across that axis, each `step` bytes after
    the one before. The last layer faces the first, with each `run` of bytes turned by `shift`."""
    across, none = observer.across, plane[:0]
    edge, step, run, shift = across[0], across[1], across[2], across[3]
    for first in range(0, plane.size, edge * step):
        last = first + (edge - 1) * step
        _add_bonds(observer, plane[first:last], plane[first + step :], none, none)
        for start in range(0, step, run):
            n, m = plane[last + start : last + start + run], plane[first + start :]
            _add_bonds(observer, n[: run - shift], m[shift:], none, none)
            _add_bonds(observer, n[run - shift :], m, none, none)


@inner
def _post_piece(halo: Channel, particles: np.ndarray, labelled: np.ndarray) -> None:
    size = particles.size + labelled.size
    if halo.is_cut[RIGHT]:
        copy(particles, halo.outbox[RIGHT])
        copy(labelled, halo.outbox[RIGHT, particles.size :])
    for side in (LEFT, RIGHT):
        if halo.is_cut[side]:
            post(halo, side, size * (side == RIGHT), size * (side == LEFT))


@inner
def _add_along_x(observer: Observer, particles: np.ndarray, labelled: np.ndarray) -> None:
    halo, last = observer.halo, len(particles) - 1
    piece = halo.inbox.shape[1] // (1 + (labelled.size > 0))
    _post_piece(halo, particles[last, :piece], labelled[last, :piece])
    for side in (LEFT, RIGHT):
        if not (halo.is_cut[side] or observer.periodic):
            _add_end(observer, side, particles[side * last], labelled[side * last])
    for x in range(0 if observer.periodic and not halo.is_cut[LEFT] else 1, last + 1):
        _add_bonds(observer, particles[x - 1], particles[x], labelled[x - 1], labelled[x])
    for start in range(0, particles.shape[1] * (piece > 0), max(piece, 1)):
        stop, end = start + piece, start + 2 * piece
        for side in (LEFT, RIGHT):
            wait(halo, side)
        if halo.is_cut[LEFT]:
            own, own_labelled = particles[0, start:stop], labelled[0, start:stop]
            beyond = halo.inbox[LEFT, : own.size + own_labelled.size]
            _add_bonds(observer, beyond[: own.size], own, beyond[own.size :], own_labelled)
        _post_piece(halo, particles[last, stop:end], labelled[last, stop:end])


@inner
def observe(observer: Observer, particles: np.ndarray, labelled: np.ndarray) -> None:
    """Take a sample. All slabs must do so together.

    Both arrays are uint8 [plane of the slab, cavity]; without labels, `labelled` has no columns.
    """
    since = nanoseconds()
    for x in range(len(particles)):
        if observer.histogram.size:
            _count(observer.histogram, particles[x])
        if observer.profile.size:
            observer.profile[x] += _total(labelled[x] if labelled.size else particles[x])
        if observer.inside.size and observer.across.size:
            _add_within(observer, particles[x])
    if observer.inside.size and not (observer.across.size or observer.lane_sums.size):
        _add_along_x(observer, particles, labelled)
    observer.spent[0] += nanoseconds() - since


@inlined
def gather_lanes(lanes: Any, count: int, replicas: np.ndarray) -> None:
    """Move the sums of `count` lanes into those of their replicas."""
    tiles = count // replicas.size
    for replica in range(replicas.size):
        for lane in range(uint64(replica * tiles), uint64((replica + 1) * tiles)):
            replicas[replica] += lanes[lane]
            lanes[lane] = 0


@inner
def probe(observer: Observer, particles: Any, labelled: Any, sums: np.ndarray) -> None:
    """Like `observe`, but it adds the sum over the bonds of each replica to `sums`."""
    since = nanoseconds()
    _add_along_x(observer, particles, labelled)
    gather_lanes(observer.lane_sums, observer.lane_sums.size, sums)
    observer.spent[0] += nanoseconds() - since
