"""Hop probabilities and lane keys, in the forms that the attempts read.

An attempt draws 64 random bits U. It hops forward if U < forward[n, m], and back if the
complement of U is below backward[n, m], so that a small rate is not lost beside a large one.
Vector code sees only the leading 15 bits of U, and *rough* thresholds that are too low by
ROUGHNESS at most. That decides all but about one attempt in 4,000.
"""

from typing import NamedTuple

import numpy as np

from mpikmc.engines.attempt_rates import attempt_rates, channels
from mpikmc.engines.changes import reservoir_byte
from mpikmc.engines.contract import Conditions
from mpikmc.engines.vector.instructions import IN_USE
from mpikmc.engines.vector.simd import WIDTH, WORD_ORDER
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.steps import FROM_LEFT, INSIDE, TO_RIGHT
from mpikmc.model import CavityModel, both_ways

LEADING_BITS = 15
ROUGHNESS = 3


class Kind(NamedTuple):
    """Bonds that have the same chances are of one kind."""

    role: int  # INSIDE, FROM_LEFT or TO_RIGHT
    species: int
    left: int  # the types
    right: int
    tilt: float
    attempt_rate: float


class Tables(NamedTuple):
    kinds: np.ndarray  # [channel, INSIDE or FROM_LEFT or TO_RIGHT]
    species: np.ndarray  # [kind]
    exact: np.ndarray  # uint64 [kind, n, 256 m, forward or backward]
    rough: np.ndarray  # uint16, the same axes
    factors: np.ndarray | None  # uint8 [kind, forward or backward, giver or taker, byte, WIDTH]


def make_tables(
    model: CavityModel,
    lattice: Lattice,
    conditions: Conditions,
    field: float = 0.0,
    pushed: int = 0,
) -> Tables:
    net, numbers = lattice.net, dict[Kind, int]()
    kinds = np.zeros((model.states.species * len(net.rates), 3), np.int64)
    alike = zip(
        *channels(model, lattice),
        conditions.tilts(lattice, field, model.states.species, pushed),
        attempt_rates(model, lattice, conditions),
        strict=True,
    )
    for channel, kind in enumerate(alike):
        has_ends = conditions.reservoirs and net.crosses[channel % len(net.rates)]
        for role in range(3 if has_ends else 1):
            kinds[channel, role] = numbers.setdefault(Kind(role, *kind), len(numbers))
    has_gas = bool(lattice.crystal)
    chances = np.array([_chances(model, conditions, has_gas, kind) for kind in numbers])
    size = chances.shape[1]
    exact = np.zeros((len(chances), size, 256, 2), np.uint64)
    exact[:, :, :size] = np.minimum(chances * 2.0**64, np.nextafter(2.0**64, 0))
    exact[..., 1] = np.minimum(exact[..., 1], ~exact[..., 0])  # rounding must not let them overlap
    rough = (exact >> np.uint64(64 - LEADING_BITS)).astype(np.uint16)
    shuffles = IN_USE.shuffle is not None and size <= 16
    gas = model.states.size if has_gas else None
    factors = _factors(chances, rough[:, :, :size], gas) if shuffles else None
    return Tables(kinds, np.array([kind.species for kind in numbers]), exact, rough, factors)


def _chances(model: CavityModel, conditions: Conditions, has_gas: bool, kind: Kind) -> np.ndarray:
    """[n of type i on the left, m of type j on the right, forward or backward]

    A reservoir is played by a cavity with the `reservoir_byte`.
    """
    role, species, i, j, tilt, attempts = kind
    count, played = model.states.size, reservoir_byte(model.states)
    rates = np.zeros((*[max(count + 1 if has_gas else count, played + 1)] * 2, 2))
    if role == INSIDE:
        rates[:count, :count] = np.stack(both_ways(model.hops[species], i, j), axis=-1)
    if conditions.reservoirs and (has_gas or role != INSIDE):
        reservoir = conditions.reservoirs[1 if role == TO_RIGHT else 0]
        enter, leave = reservoir.enter[species], reservoir.leave[species]
        outside = count if role == INSIDE else played
        if role != TO_RIGHT:
            rates[outside, :count] = np.column_stack([enter[j, i], leave[j, i]])
        if role != FROM_LEFT:
            rates[:count, outside] = np.column_stack([leave[i, j], enter[i, j]])
    return rates * [1 + tilt, 1 - tilt] / attempts


def _factors(chances: np.ndarray, rough: np.ndarray, gas: int | None) -> np.ndarray | None:
    """Each chance as a product of one word for n and one for m, or None if it is no product."""
    words = np.zeros((len(chances), 2, 2, 16), "<u2")
    for kind, way in np.ndindex(len(chances), 2):
        table = chances[kind, :, :, way]
        if not table.any():
            continue
        n, m = np.unravel_index(table.argmax(), table.shape)
        under = 1 - 1e-9  # keeps a rounding error from lifting a product over the truth
        of_n = (table[:, m] / table[n, m] * under * 2**16).astype(np.int64)
        of_m = (table[n] * under * 2**LEADING_BITS).astype(np.int64)
        shortfall = rough[kind, :, :, way] - (np.outer(of_n, of_m) >> 16)
        if gas:  # attempts from gas to gas are not made
            shortfall[gas, gas] = 0
        if shortfall.min() < 0 or shortfall.max() > ROUGHNESS:
            return None
        words[kind, way, :, : len(table)] = of_n, of_m
    low_and_high = words.view(np.uint8).reshape(len(chances), 2, 2, 16, 2).swapaxes(-1, -2)
    return np.ascontiguousarray(np.tile(low_and_high, WIDTH // 16))


def in_pieces(changes: np.ndarray) -> np.ndarray:
    """The `changes` of one species as [16 states, table, WIDTH], for `simd.lookup_or_zero`."""
    return np.tile(changes.reshape(3, 16, 16).swapaxes(0, 1), WIDTH // 16)


def lane_keys(key: int, lanes: range, sharing: int) -> np.ndarray:
    """One uint32 for every `sharing` lanes, all different, filled up to whole vectors."""
    first, count = lanes.start // sharing, -(-len(lanes) // WIDTH) * WIDTH // sharing
    h = np.arange(first, first + count, dtype=np.uint32) + np.uint32(key & 0xFFFFFFFF)
    for factor in (0x7FEB352D, 0x846CA68B, 0x7FEB352D):
        h = (h ^ (h >> 16)) * np.uint32(factor)
    return h ^ (h >> 16)


def in_word_order(keys: np.ndarray) -> np.ndarray:
    """Keys that two lanes share, ordered so that their random words land on the right lanes."""
    return np.ascontiguousarray(keys.reshape(-1, WIDTH // 2)[:, WORD_ORDER[::2] // 2]).ravel()
