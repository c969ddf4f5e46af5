"""Every probability is honoured, however small, and lanes draw independently."""

import ctypes
import math
from fractions import Fraction

import numpy as np
import pytest

from mpikmc.engines.attempt_rates import attempt_rates
from mpikmc.engines.channel import unconnected
from mpikmc.engines.contract import Box, Conditions, Planes, Setup
from mpikmc.engines.records import dtype_of
from mpikmc.engines.vector import VectorEngine, tables
from mpikmc.engines.vector.slab import ChanceTable
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.slabs import Slab
from mpikmc.lattice.steps import INSIDE
from mpikmc.model import both_ways, make_model
from vector.plain import M32, branch, scramble

RARE = make_model(2, [0, 0, math.log(1e-9)], c=1)  # a pair parts at 1e-9 Λ
PAIR = Lattice((2,), True)


def attempt_rate(model):
    return attempt_rates(model, PAIR, Conditions())[0]


def engine_of_pairs(model, lanes, n, m):
    engine = VectorEngine(
        Setup(model, PAIR, Conditions(), (2, 1, 1), Slab(2), range(lanes), 3),
        unconnected,
    )
    engine.put(Planes(0, np.tile(np.uint8([n, m]), (lanes, 1)).reshape(lanes, 2, 1, 1), None))
    engine.start(0.0, None)
    return engine


def attempt_once(engine, key):
    """One attempt on each lane, straight through the compiled kernel. Returns the hops."""
    slab, table = engine._layout.slabs[0], engine._layout.windows["tables"][0, INSIDE]
    rules, (left, right) = slab["rules"], (row.ctypes.data for row in engine._layers[0])
    (record,) = np.frombuffer(
        ctypes.string_at(int(table), dtype_of(ChanceTable).itemsize), dtype_of(ChanceTable)
    )
    kernel = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_uint64] * 2)(int(record["kernel"]))
    pair = left, 0, right, 0, int(table), int(slab["flows"]["uncounted"]), 0, key
    sweep = np.array([*pair, 0, 1, left, right], np.uint64)
    return kernel(rules["address"], sweep.ctypes.data)


def unscramble(h):
    for factor in (0x846CA68B, 0x7FEB352D):
        h = (h ^ h >> 16) * pow(factor, -1, 2**32) & M32
    return h


@pytest.mark.parametrize("model", [RARE, make_model(40, "-0.5*n**2"), make_model(255, "0.05*n**2")])
def test_thresholds_hold_to_a_millionth_down_to_1e_minus_12(model):
    exact, size = tables.make_tables(model, PAIR, Conditions()).exact[0], model.nmax + 1
    for way, rates in enumerate(both_ways(model.rates, 0, 0)):
        chances = rates / attempt_rate(model)
        counted = chances >= 1e-12
        assert chances[counted].min() < 2e-9
        stored = exact[:size, :size, way] / 2.0**64
        np.testing.assert_allclose(stored[counted], chances[counted], rtol=1e-6)
        assert not stored[chances == 0].any()
    assert all(int(a) + int(b) <= 2**64 for a, b in exact[:size, :size].reshape(-1, 2))


@pytest.mark.parametrize(("n", "m", "leading"), [(2, 0, 0), (0, 2, M32)])
def test_a_rate_of_a_billionth_hops_either_way(n, m, leading):
    """One attempt in 32,768 has the leading bits that such a hop needs. Here all lanes get them."""
    lanes, rounds = 1 << 18, 100
    assert RARE.rates[0, 0, 2, 0] / attempt_rate(RARE) == pytest.approx(1e-9)
    assert scramble(unscramble(leading)) == leading
    engine = engine_of_pairs(RARE, lanes, n, m)
    rules = engine._layout.slabs[0]["rules"]
    rules["hop_keys"] = rules["hop_keys_as_words"] = engine._layout.address(
        np.zeros(lanes // 2, np.uint32)
    )
    keys, hops = engine._layout._held[-1].view(np.uint32), 0
    for tick in range(rounds):
        engine._layers[0][:] = [[n], [m]]
        keys[:] = unscramble(leading) ^ branch(tick, 0) & M32
        hops += attempt_once(engine, tick)
    expected = float(lanes * rounds * 2**15 * Fraction(1, 10**9))
    assert abs(hops - expected) < 4 * math.sqrt(expected)  # 14 %


@pytest.mark.slow
def test_a_rate_of_a_billionth_in_a_whole_run():
    lanes, attempts = 1024, 1e11
    engine = engine_of_pairs(RARE, lanes, 2, 0)
    engine.advance(np.array([attempts / lanes / 2 / attempt_rate(RARE)]), np.array([False]))
    partings = engine.take()["hops"] / 2  # each pair soon joins again
    assert abs(partings - 1e-9 * attempts) < 4 * math.sqrt(1e-9 * attempts)


def test_lanes_of_one_tick_are_independent():
    """Each lane hops left or right by its leading bit."""
    lanes, rounds = 512, 20_000
    engine = engine_of_pairs(make_model(3), lanes, 2, 2)
    steps = np.zeros((rounds, lanes), np.float32)
    for i in range(rounds):
        engine._layers[0][:] = 2
        assert attempt_once(engine, branch(2, i)) == lanes
        steps[i] = engine._layers[0][1] - 2.0
    pairs = (steps.T @ steps)[np.triu_indices(lanes, 1)] / math.sqrt(rounds)
    assert np.abs(pairs).max() < 5.5  # of 130,816 normal numbers
    assert abs(pairs.var() - 1) < 4 * math.sqrt(2 / len(pairs))
    totals = steps.sum(axis=1) / math.sqrt(lanes)
    assert abs((totals**4).mean() - 3) < 4 * math.sqrt(96 / rounds)


def test_replicas_of_exclusion_do_not_move_in_lockstep():
    engine = engine_of_pairs(make_model(1), 4096, 1, 0)
    engine.advance(np.array([20.0]), np.array([False]))
    assert abs(engine.get(Box(range(1), range(1))).particles.mean() - 0.5) < 4 * 0.5 / 64
