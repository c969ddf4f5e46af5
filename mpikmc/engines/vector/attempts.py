"""The attempts of one tick, on the bonds between two rows of cavities.

tables.py gives the rule of an attempt, which `_settle` follows in full for one lane and `_attempt`
for a whole vector, as far as the leading bits decide it.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, int8, int32, int64, typeof, types, uint8, uint32, uint64

from mpikmc.engines import native
from mpikmc.engines.changes import GAINS, HOLDS, LOSES
from mpikmc.engines.compiling import by_address, inlined, inner
from mpikmc.engines.native import below, count_bits, lowest_bit, pointer, prefetch, seldom
from mpikmc.engines.random import branch
from mpikmc.engines.records import Address, dtype_of
from mpikmc.engines.vector import simd
from mpikmc.engines.vector.simd import WIDTH, load, store
from mpikmc.engines.vector.slab import AttemptRules, ChanceTable, LaneRow, RowPair, table_at
from mpikmc.engines.vector.tables import LEADING_BITS, ROUGHNESS

_TOP = (1 << LEADING_BITS) - 1
_ALL_LANES = np.uint64((1 << WIDTH) - 1)
_YES: Any = np.True_  # for True and False, numba would compile a callee twice
_NO: Any = np.False_


BY_ONE, BY_SHIFT, BY_TABLE = range(3)
"""How a hop changes a byte. Only in the first case is the byte a count."""


class Variant(NamedTuple):
    """What a row kernel is compiled for."""

    factorised: bool
    labels: bool
    gas: bool
    closed: bool
    moves: int  # BY_ONE, BY_SHIFT or BY_TABLE


class Sweep(NamedTuple):
    """Pairs of rows that lie a tile apart along x."""

    first: RowPair  # with the key of the tick
    x: int  # the plane of its right row
    pairs: int
    upcoming: tuple[Address, Address]  # the particles of two rows to fetch into the cache


class Loaded(NamedTuple):
    """What is read once, into registers: the compiler cannot know that no attempt changes it."""

    rough: Address
    forward: Any  # the factors of those chances
    backward: Any
    hop_keys: Address
    label_keys: Address
    gas: Any
    shift: Any
    pieces: tuple[Address, Address]  # where the changes begin and end


@inlined
def _scramble(h: Any) -> Any:
    """What simd.random_words and random_bytes do to each lane key: Wellons' lowbias32, less its
    first shift, which a random input does not need."""
    h = uint64(uint32(h * uint64(0x7FEB352D)))
    h = uint64(uint32((h ^ (h >> uint64(16))) * uint64(0x846CA68B)))
    return h ^ (h >> uint64(16))


@inner
def _settle(rules: AttemptRules, pair: RowPair, lane: int) -> int:
    """Make the attempt of one lane with all 64 bits. Returns the number of hops."""
    left, right, table, key = pair.left, pair.right, table_at(pair.table, 0), pair.key
    ns, ms = pointer(left.particles, uint8), pointer(right.particles, uint8)
    n, m = int64(ns[lane]), int64(ms[lane])
    further = 2 * (rules.first_lane + lane)

    leading = _scramble(pointer(rules.hop_keys, uint32)[lane >> 1] ^ key) >> uint64(16 * (lane & 1))
    u = leading << uint64(64 - LEADING_BITS) | branch(key, further) >> uint64(LEADING_BITS)
    thresholds = pointer(table.exact + 16 * (n << 8 | m), uint64)
    step = int64(u < thresholds[0]) - int64(~u < thresholds[1])
    if step == 0:
        return 0
    changes = pointer(table.changes, uint8)
    of_n, of_m = (256 * LOSES, 256 * GAINS) if step > 0 else (256 * GAINS, 256 * LOSES)
    if n != rules.gas:
        ns[lane] = changes[of_n + n]
    if m != rules.gas:
        ms[lane] = changes[of_m + m]

    if rules.labels:
        ns, ms = pointer(left.labelled, uint8), pointer(right.labelled, uint8)
        leading = _scramble(pointer(rules.label_keys, uint32)[lane >> 2] ^ key >> uint64(32))
        v = leading >> uint64(8 * (lane & 3)) << uint64(56) | branch(key, further + 1) >> uint64(8)
        present, labelled = (n, ns[lane]) if step > 0 else (m, ms[lane])
        step *= below(v, int64(changes[256 * HOLDS + present])) < changes[256 * HOLDS + labelled]
        if step and n != rules.gas:
            ns[lane] = changes[of_n + ns[lane]]
        if step and m != rules.gas:
            ms[lane] = changes[of_m + ms[lane]]
    pointer(pair.flow, int8)[lane] += step
    return 1


@inlined
def _factors(at: int) -> Any:
    """The low and the high bytes of the factor for n, then those for m."""
    return load(at), load(at + WIDTH), load(at + 2 * WIDTH), load(at + 3 * WIDTH)


@inlined
def _loaded(rules: AttemptRules, table: ChanceTable) -> Loaded:
    return Loaded(
        rough=table.rough,
        forward=_factors(table.rough),
        backward=_factors(table.rough + 4 * WIDTH),
        hop_keys=rules.hop_keys_as_words,
        label_keys=rules.label_keys,
        gas=simd.bytes_of(rules.gas),
        shift=simd.bytes_of(table.shift),
        pieces=(table.pieces, table.pieces + 3 * WIDTH * rules.pieces),
    )


@inlined
def _product(factors: Any, n: Any, m: Any) -> Any:
    of_n = simd.join(simd.lookup(factors[0], n), simd.lookup(factors[1], n))
    of_m = simd.join(simd.lookup(factors[2], m), simd.lookup(factors[3], m))
    return simd.high_product(of_n, of_m)


@inlined
def _looked_up(loaded: Loaded, first: int, x: Any, second: int, y: Any) -> Any:
    """Two of the `changes`, for two vectors of states."""
    of_x = of_y = simd.bytes_of(0)
    for at in range(*loaded.pieces, 3 * WIDTH):
        of_x = of_x | simd.lookup_or_zero(load(at + first * WIDTH), x)
        of_y = of_y | simd.lookup_or_zero(load(at + second * WIDTH), y)
        x, y = x - simd.bytes_of(16), y - simd.bytes_of(16)
    return of_x, of_y


@inlined
def _shifts(loaded: Loaded, moves: int, step: Any, n: Any, m: Any) -> Any:
    """What a step of 1, 0 or -1 takes from the byte n, and adds to m."""
    if moves == BY_ONE:
        return step, step
    zero = simd.bytes_of(0)
    stays = simd.equal(step, zero)
    if moves == BY_SHIFT:
        both = simd.unless(stays, simd.where(step, zero - loaded.shift, loaded.shift))
        return both, both
    giver, taker = simd.where(step, m, n), simd.where(step, n, m)
    less, more = _looked_up(loaded, LOSES, giver, GAINS, taker)
    taken, added = n - simd.where(step, more, less), simd.where(step, less, more) - m
    return simd.unless(stays, taken), simd.unless(stays, added)


@inlined
def _attempt(
    rules: AttemptRules, variant: Variant, loaded: Loaded, pair: RowPair, i: int, partial: bool
) -> int:
    """Make the attempts of the vector that starts at lane i. Returns the number of hops."""
    left, right = pair.left, pair.right
    n, m = load(left.particles + i), load(right.particles + i)
    n_stays = m_stays = idle = simd.bytes_of(0)
    if variant.gas:
        n_stays, m_stays = simd.equal(n, loaded.gas), simd.equal(m, loaded.gas)
        idle = n_stays & m_stays
        if simd.bits(idle) == _ALL_LANES:
            return 0
    if variant.closed:
        idle = idle | simd.load_mask(pair.closed + (i >> 3))
    if variant.factorised:
        ahead, back = _product(loaded.forward, n, m), _product(loaded.backward, n, m)
    else:
        ahead, back = simd.gather(loaded.rough, simd.join(m, n))

    u = simd.random_words(loaded.hop_keys + 2 * i, pair.key) & simd.words_of(_TOP)
    over_ahead = simd.clamp_signed(u - ahead)
    over_back = simd.clamp_signed((u ^ simd.words_of(_TOP)) - back)
    forward, backward = simd.negative(over_ahead), simd.negative(over_back)
    undecided = simd.at_most(simd.least(over_ahead, over_back), simd.bytes_of(ROUGHNESS))
    step = backward - forward  # masks are -1 where true

    carried = step
    n_labelled, m_labelled = n, m
    if variant.labels:
        # The particle that hops is labelled if v × (those present) < 256 × (those labelled).
        n_labelled, m_labelled = load(left.labelled + i), load(right.labelled + i)
        present = (forward & n) | (backward & m)
        labelled = simd.where(forward, n_labelled, m_labelled)
        if variant.moves != BY_ONE:
            present, labelled = _looked_up(loaded, HOLDS, present, HOLDS, labelled)
        zero, v = simd.bytes_of(0), simd.random_bytes(loaded.label_keys + i, pair.key >> uint64(32))
        room = simd.excess(simd.join(zero, labelled), simd.join(v, zero) * simd.join(present, zero))
        surely, never = simd.at_most(present, room), simd.at_most(room, zero)
        undecided = undecided | simd.unless(surely | never, simd.bytes_of(-1))
        carried = step & surely

    hopped, pending = simd.bits(over_ahead | over_back), simd.bits(undecided)
    if variant.gas or variant.closed:
        step, carried = simd.unless(idle, step), simd.unless(idle, carried)
        hopped, pending = hopped & ~simd.bits(idle), pending & ~simd.bits(idle)
    if partial:
        valid = simd.first_lanes(rules.lanes - i)
        step, carried = step & valid, carried & valid
        hopped, pending = hopped & simd.bits(valid), pending & simd.bits(valid)
    if seldom(pending != 0):
        step, carried = simd.unless(undecided, step), simd.unless(undecided, carried)
        hopped &= ~pending

    # A vector that overhangs a short row can overlap the other row, which is then read afresh.
    taken, added = _shifts(loaded, variant.moves, step, n, m)
    store(left.particles + i, n - simd.unless(n_stays, taken))
    m = load(right.particles + i) if partial else m
    store(right.particles + i, m + simd.unless(m_stays, added))
    if variant.labels:
        taken, added = _shifts(loaded, variant.moves, carried, n_labelled, m_labelled)
        store(left.labelled + i, n_labelled - simd.unless(n_stays, taken))
        m_labelled = load(right.labelled + i) if partial else m_labelled
        store(right.labelled + i, m_labelled + simd.unless(m_stays, added))
    store(pair.flow + i, load(pair.flow + i) + carried)

    hops = count_bits(hopped)
    while seldom(pending != 0):
        hops += _settle(rules, pair, i + lowest_bit(pending))
        pending &= pending - uint64(1)
    return hops


@cache
def row_kernel(variant: Variant) -> Any:
    """The compiled loop behind `attempt_rows`, with no test of the variant left in it."""

    def along_rows(rules: AttemptRules, at: Any) -> int:
        (left, right, table, flow, closed, tick_key), x, count, upcoming = at[0]
        loaded, lanes, stride = _loaded(rules, table_at(table, 0)), rules.lanes, rules.stride
        key, hops = branch(tick_key, x), 0
        for done in range(1, count + 1):
            pair = RowPair(left, right, table, flow, closed, key)
            key = branch(tick_key, x + done * rules.edge)
            last = upcoming[0] - left.particles, upcoming[1] - right.particles
            ahead = (stride, stride) if done < count else last
            if variant.closed:
                for line in range(0, lanes // 8 + 64, 64):
                    prefetch(closed + rules.closed_stride + line)
            i = int64(0)
            while i + WIDTH <= lanes:
                for layer in range(2 if variant.labels else 1):
                    prefetch(left[layer] + ahead[0] + i)
                    prefetch(right[layer] + ahead[1] + i)
                hops += _attempt(rules, variant, loaded, pair, i, _NO)
                i += WIDTH
            if i < lanes:
                hops += _attempt(rules, variant, loaded, pair, i, _YES)
            left = LaneRow(left.particles + stride, left.labelled + stride)
            right = LaneRow(right.particles + stride, right.labelled + stride)
            flow, closed = flow + rules.flow_stride, closed + rules.closed_stride
        return hops

    sweep = typeof(Sweep(RowPair(LaneRow(0, 0), LaneRow(0, 0), 0, 0, 0, uint64(0)), 0, 0, (0, 0)))
    return by_address(along_rows, int32(from_dtype(dtype_of(AttemptRules)), types.CPointer(sweep)))


@inlined
def attempt_rows(rules: AttemptRules, sweep: Sweep) -> int:
    """One attempt in each lane of each pair of rows. Returns the number of hops."""
    kernel = table_at(sweep.first.table, 0).kernel
    return native.call(kernel, (rules.address, native.on_stack(sweep)))
