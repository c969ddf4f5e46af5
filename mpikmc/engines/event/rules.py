"""What all replicas of a slab share: who neighbours whom, and the rate of every bond.

Cavities are numbered in plain order, with a ghost plane before and after the slab. A ghost has one
of three states beyond nmax and never changes, so that a reservoir or a cut needs no special case.
The gas round a crystal has the state of the left reservoir.
The windows that a cavity is the source of are its *slots*. A bond's number is that of its source,
followed by the bits of its slot.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from mpikmc.engines import memory
from mpikmc.engines.changes import make_changes
from mpikmc.engines.compiling import inlined
from mpikmc.engines.contract import Setup
from mpikmc.engines.event.bins import encode
from mpikmc.engines.native import below
from mpikmc.engines.records import Small, dtype_of
from mpikmc.lattice.bonds import closed
from mpikmc.lattice.crystal import pieces
from mpikmc.lattice.net import Net

CUT = 3  # a ghost is nmax + 1 in the left reservoir, nmax + 2 in the right, nmax + CUT beyond a cut
_FACES = 6  # bits: 2 × axis for the last cells of an axis that wraps round, 1 more for the first


class Link:
    """One way out of a cavity. Sums are modulo 2**32."""

    step: Small  # from the cavity's number to its neighbour's
    bond: Small  # from the number of its slot 0 to that of this bond
    table: Small  # the column of the entries at which those for its kind begin
    way: Small
    exit: Small  # which of its cavity's it is


class Rules(NamedTuple):
    nmax: int  # the last state that is no ghost
    changes: np.ndarray  # see changes.py
    ways: int  # of the net; the arrays over them go on with the next species
    plane: int  # cavities at one x
    size: int  # and in a cell
    sites: np.ndarray  # uint16 [cavity]: its number in the cell, followed by the _FACES it lies on
    closed: np.ndarray  # uint32 [cavity]: a bit for each exit that is; empty if there are none
    degrees: np.ndarray  # uint8 [site]
    links: np.ndarray  # Link [site, exit]
    slots: np.ndarray  # Link [site, slot]
    rates: np.ndarray  # [species × pair of types, state, state]: k(n, m), before the window's rate
    pairs: np.ndarray  # int64 [way]: of the types that it leads from and to
    tilts: np.ndarray  # [way]: the field's factor on the rates
    steps: np.ndarray  # int64 [role, channel]: of the flow
    entries: np.ndarray  # uint64 [own state, kind × other state]: level and weight; see bins.py
    scales: np.ndarray  # [level]: the rate of a unit of weight
    groups: np.ndarray  # uint8 [replica]: that of its first strip
    strips: np.ndarray  # uint8 [y]; empty if there is only one
    inverse: np.uint64  # 2**64 / plane, rounded up


def make_rules(
    setup: Setup, field: float = 0.0, shut: np.ndarray | None = None, pushed: int = 0
) -> Rules:
    """`shut` is their `closed`, if that is known already."""
    model, lattice, net = setup.model, setup.lattice, setup.lattice.net
    types, count, size = len(model.f), model.states.species, model.states.size
    rates = np.zeros((count, types, types, size + CUT, size + CUT))
    rates[..., :size, :size] = model.hops
    for ghost, reservoir in enumerate(setup.conditions.reservoirs or (), size):
        rates[..., ghost, :size] = reservoir.enter.swapaxes(-2, -3)
        rates[..., :size, ghost] = reservoir.leave
    ends, numbers = net.types[net.ways[:, :2]], dict[tuple[Any, ...], int]()
    tilts = np.outer(setup.conditions.tilts(lattice, field, count, pushed), [1, -1]).ravel() + 0.0
    alike = zip(*ends.T, net.rates.repeat(2), *tilts.reshape(count, -1), strict=True)
    kinds = np.array([numbers.setdefault(kind, len(numbers)) for kind in alike])

    def of_bond(i: int, j: int, factor: float, *own: float) -> np.ndarray:
        each = ((1 + e) * k[i, j] + (1 - e) * k[j, i].T for k, e in zip(rates, own, strict=True))
        return factor * np.sum(list(each), axis=0)

    entries, scales = encode(np.array([of_bond(*kind) for kind in numbers]))
    links, slots = _links(setup, kinds * entries.shape[2])
    ys = range(lattice.extents[1] if len(setup.groups.strips) > 1 else 0)
    return Rules(
        nmax=size - 1,
        changes=make_changes(model.states),
        ways=len(ends),
        plane=lattice.plane,
        size=net.size,
        sites=_sites(setup),
        closed=_closed(setup) if shut is None else shut,
        degrees=np.repeat(list(map(len, net.exits)), 1 << _FACES).astype(np.uint8),
        links=links,
        slots=slots,
        rates=rates.reshape(-1, *rates.shape[3:]),
        pairs=np.add.outer(types**2 * np.arange(count), ends @ [types, 1]).ravel(),
        tilts=1 + tilts,
        steps=np.ascontiguousarray(setup.conditions.steps_on(lattice, count)),
        entries=np.ascontiguousarray(np.hstack(list(entries))),
        scales=scales,
        groups=setup.groups.at(setup.batch).ravel(),
        strips=setup.groups.at(range(1), ys)[0],
        inverse=np.uint64(-(-(2**64) // lattice.plane) % 2**64),
    )


def _sites(setup: Setup) -> np.ndarray:
    lattice, size = setup.lattice, setup.lattice.net.size
    sites = np.zeros((len(setup.slab.planes) + 2, *lattice.extents[1:], size), np.uint16)
    sites[:] = np.arange(size) << _FACES
    for axis in (0, 1, 2) if lattice.periodic and setup.slab.count == 1 else (1, 2):
        faces = np.moveaxis(sites, axis, 0) if axis else sites[1:-1]
        for back in range(2):
            faces[back - 1] |= 1 << 2 * axis + back
    return sites.ravel()


def _closed(setup: Setup) -> np.ndarray:
    lattice, net, own = setup.lattice, setup.lattice.net, setup.slab.planes
    planes = range(own.start - 1, own.stop + 1 if lattice.has_closed else own.start - 1)
    bits = np.zeros((len(planes), *lattice.extents[1:], net.size), np.uint32)
    for xs in pieces(planes, lattice.section * len(net.rates)):
        shut, some = closed(lattice, range(xs.start, xs.stop + 1)), bits[xs.start - planes.start :]
        for cavity, ways in enumerate(net.exits):
            for bit, way in enumerate(ways):
                (crosses, *across), found = net.offsets[way // 2], shut[way // 2]
                found = np.roll(found, across, (1, 2)) if way % 2 else found[crosses:]
                some[: len(xs), ..., cavity] |= found[: len(xs)].astype(np.uint32) << np.uint32(bit)
    return bits.ravel()


def _links(setup: Setup, tables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of all exits, and those of the slots."""
    net, (slots, bits) = setup.lattice.net, memory.bond_slots(setup.lattice)
    extents = np.array([len(setup.slab.planes), *setup.lattice.extents[1:]])
    strides = [setup.lattice.plane, extents[2] * net.size, net.size]
    offsets, faces = net.ways[:, 2:], np.arange(1 << _FACES)[:, None, None]
    wraps = faces >> 2 * np.arange(3) + (offsets < 0) & 1
    steps = (offsets * (1 - wraps * extents)) @ strides + net.ways[:, 1] - net.ways[:, 0]

    ways = np.zeros(steps.shape, dtype_of(Link))
    ways["step"], ways["table"], ways["way"] = steps, tables, range(len(tables))
    ways["bond"] = np.where(ways["way"] & 1, steps << bits, 0) + slots_of(net).repeat(2)
    exits = np.zeros((net.size, 1 << _FACES, max(map(len, net.exits))), ways.dtype)
    own = np.zeros((net.size, 1 << _FACES, slots), ways.dtype)
    for cavity, leaving in enumerate(net.exits):
        ahead, ways["exit"][:, leaving] = leaving[leaving % 2 == 0], range(len(leaving))
        exits[cavity, :, : len(leaving)] = ways[:, leaving]
        own[cavity, :, : len(ahead)] = ways[:, ahead]
    return exits.reshape(-1, exits.shape[2]), own.reshape(-1, slots)


def slots_of(net: Net) -> np.ndarray:
    """[window]: which slot of its source it is."""
    slots = np.zeros(len(net.rates), np.int64)
    for leaving in net.exits:
        ahead = leaving[leaving % 2 == 0] // 2
        slots[ahead] = range(len(ahead))
    return slots


@inlined
def neighbour(cavity: Any, link: Link) -> Any:
    return int64(uint32(uint32(cavity) + link.step))


@inlined
def strip_of(rules: Rules, cavity: Any) -> Any:
    if not rules.strips.size:
        return uint64(0)
    # The product wraps round to the share of its plane that lies before it. Dividing is slower.
    return uint64(rules.strips[uint64(below(uint64(cavity) * rules.inverse, rules.strips.size))])


@inlined
def closed_exits(rules: Rules, cavity: Any) -> Any:
    return uint64(rules.closed[uint64(cavity)]) if rules.closed.size else uint64(0)


@inlined
def is_closed(rules: Rules, source: Any, slot: Any) -> Any:
    return closed_exits(rules, source) >> rules.slots[rules.sites[source], slot].exit & uint64(1)


@inlined
def rate(rules: Rules, species: int, way: Any, n: Any, m: Any) -> float:
    """Of a hop from a cavity with n to one with m, in the field, and before the window's rate."""
    way += species * rules.ways
    return rules.tilts[uint64(way)] * rules.rates[uint64(rules.pairs[uint64(way)]), n, m]


@inlined
def step(rules: Rules, role: Any, species: int, way: Any) -> int:
    return rules.steps[uint64(role), uint64(way + species * rules.ways >> 1)]


@inlined
def fraction(bits: Any) -> float:
    """A number in (0, 1] from 64 random bits, which resolves the smallest probabilities."""
    return (int64(bits >> uint64(1)) + 0.5) * 2.0**-63
