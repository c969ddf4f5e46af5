"""Observations of the lattice: histogram, profile, and a sum over the bonds along x.

They work on any storage order in which a plane is contiguous, and x neighbours share an index.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from mpikmc.engines.channel import LEFT, RIGHT, Channel, Connect, post, wait
from mpikmc.engines.compiling import inlined, inner
from mpikmc.engines.contract import Setup, Tally
from mpikmc.engines.native import nanoseconds

_RUN = 1 << 13  # this many terms of a bond sum cannot overflow 64 bits


class Observer(NamedTuple):
    """An array that is not asked for has no elements."""

    histogram: np.ndarray  # int64 [4, 256]: four copies, so that equal neighbours do not stall
    profile: np.ndarray  # int64 [plane of the slab]
    inside: np.ndarray  # int64 [256 n + m]
    ends: np.ndarray  # int64 [side, 2, n]
    bond_sum: np.ndarray  # int64 [2]: the multiples of 2**32, and the rest
    halo: Channel  # passes the last plane of each slab to the next
    spent: np.ndarray  # int64 [1]: nanoseconds


def make_observer(setup: Setup, plane: int, connect: Connect) -> Observer:
    """`plane` is the number of cavities in a plane of the arrays that `observe` will get."""
    conditions, weights = setup.conditions, setup.conditions.bond_weights
    size = setup.model.nmax + 1
    inside = np.zeros((size if weights else 0, 256), np.int64)
    if weights:
        inside[:, :size] = weights.inside
    needs_halo = weights is not None and setup.slab.count > 1
    return Observer(
        histogram=np.zeros((4 * conditions.histogram, 256), np.int64),
        profile=np.zeros(len(setup.slab.planes) * conditions.profile, np.int64),
        inside=inside.ravel(),
        ends=weights.ends if weights else np.zeros((2, 2, 0), np.int64),
        bond_sum=np.zeros(2, np.int64),
        halo=connect(int(needs_halo), plane * (1 + conditions.labels)),
        spent=np.zeros(1, np.int64),
    )


def take_observations(observer: Observer, setup: Setup) -> Tally:
    tally = {}
    if observer.histogram.size:
        tally["histogram"] = observer.histogram.sum(axis=0)[: setup.model.nmax + 1]
    if observer.profile.size:
        tally["profile"] = np.zeros(setup.slab.length, np.int64)
        tally["profile"][setup.slab.planes.start : setup.slab.planes.stop] = observer.profile
    if observer.inside.size:
        tally["bond_sum"] = observer.bond_sum.copy()
    for counts in (observer.histogram, observer.profile, observer.bond_sum):
        counts[:] = 0
    return tally


def take_timings(observer: Observer, cuts: Channel) -> dict[str, float]:
    in_halo = int(observer.halo.waited[0])
    timings = {
        "waiting": 1e-9 * (int(cuts.waited[0]) + in_halo),
        "sampling": 1e-9 * (int(observer.spent[0]) - in_halo),
    }
    cuts.waited[0] = observer.halo.waited[0] = observer.spent[0] = 0
    return timings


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
def _add_bonds(
    inside: np.ndarray, bond_sum: np.ndarray, n: Any, m: Any, n_labelled: Any, m_labelled: Any
) -> None:
    for start in range(0, n.size, _RUN):
        term = 0
        for i in range(uint64(start), uint64(min(start + _RUN, n.size))):
            forward = inside[uint64(n[i]) << uint64(8) | m[i]]
            if n_labelled.size:
                backward = inside[uint64(m[i]) << uint64(8) | n[i]]
                forward = n_labelled[i] * forward - m_labelled[i] * backward
            term += forward
        _add(bond_sum, term)


@inner
def _add_end(weights: np.ndarray, bond_sum: np.ndarray, n: Any, labelled: Any) -> None:
    for start in range(0, n.size, _RUN):
        term = 0
        for i in range(uint64(start), uint64(min(start + _RUN, n.size))):
            term += weights[0, n[i]]
            if labelled.size:
                term += labelled[i] * weights[1, n[i]]
        _add(bond_sum, term)


@inner
def observe(observer: Observer, particles: np.ndarray, labelled: np.ndarray) -> None:
    """Both arrays are uint8 [plane of the slab, cavity]; without labels, `labelled` has no columns.

    All slabs must call this together.
    """
    since = nanoseconds()
    halo, inside, bond_sum = observer.halo, observer.inside, observer.bond_sum
    last, size = len(particles) - 1, particles.shape[1]
    if inside.size:
        for side in (LEFT, RIGHT):
            if halo.is_cut[side]:
                if side == RIGHT:
                    copy(particles[last], halo.outbox[RIGHT, 0])
                    copy(labelled[last], halo.outbox[RIGHT, 0, size:])
                post(halo, side, 0)
            else:
                _add_end(
                    observer.ends[side], bond_sum, particles[side * last], labelled[side * last]
                )

    for x in range(last + 1):
        if observer.histogram.size:
            _count(observer.histogram, particles[x])
        if observer.profile.size:
            observer.profile[x] += _total(labelled[x] if labelled.size else particles[x])
        if inside.size and x > 0:
            _add_bonds(
                inside, bond_sum, particles[x - 1], particles[x], labelled[x - 1], labelled[x]
            )

    for side in (LEFT, RIGHT):
        if inside.size and halo.is_cut[side]:
            wait(halo, side, 0)
            if side == LEFT:
                beyond = halo.inbox[LEFT, 0]
                _add_bonds(
                    inside, bond_sum, beyond[:size], particles[0], beyond[size:], labelled[0]
                )
    observer.spent[0] += nanoseconds() - since
