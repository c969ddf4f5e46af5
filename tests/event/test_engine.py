"""The event engine by itself: against plain Python, and where rates are extreme."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from event.cases import CASES, CLUSTERING, OBSERVE, QUICK, Case, check, started
from mpikmc.engines.contract import Planes
from mpikmc.engines.event import EventEngine
from mpikmc.engines.event.bins import contents, encode
from mpikmc.engines.event.cuts import plain_log
from mpikmc.engines.memory import bytes_per_cavity
from mpikmc.errors import InputError
from mpikmc.lattice.geometry import Lattice
from mpikmc.model import make_model
from mpikmc.parallel import Team
from support import ROOT
from tiers import extended_except
from twins import whole


@pytest.mark.parametrize("name", extended_except(CASES, *QUICK))
def test_same_bits_as_plain_python_with_restarts(name):
    check(name, Team(None))


@pytest.mark.extended
@pytest.mark.launcher
@pytest.mark.parametrize("ranks", [2, 3])
def test_same_bits_as_plain_python_across_cuts(ranks, mpiexec):
    done = mpiexec(ranks, "-m", "event.cases", cwd=ROOT / "tests")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("same") == sum(c.lattice.shape[0] >= ranks for c in CASES.values())


@pytest.mark.launcher
def test_two_cuts_between_the_same_two_slabs(mpiexec):
    done = mpiexec(2, "-m", "event.cases", "pair", "single file", cwd=ROOT / "tests")
    assert (done.returncode, done.stdout.count("same")) == (0, 2), done.stderr


def test_a_replica_does_not_depend_on_its_batch():
    case = replace(CASES["chain"], replicas=3)
    setup, first = case.setup(), case.first_state()
    last = Planes(0, first.particles[2:], first.labelled[2:])
    together, alone = started(setup, first), started(replace(setup, batch=setup.batch[2:]), last)
    flows = [engine.advance(case.times(), OBSERVE) for engine in (together, alone)]
    assert (flows[0][:, 2:] == flows[1]).all()
    assert (flows[0][:, :1] != flows[1]).any()


@pytest.mark.timeout(400)
@pytest.mark.parametrize("n", [0, 13])
def test_a_lattice_where_nothing_can_hop_gets_to_the_end(n):
    setup = Case(CLUSTERING, Lattice((3, 3), True), 1, memory=1, replicas=1).setup()
    engine = started(setup, Planes(0, np.full((1, 3, 3, 1), n, np.uint8), None))
    engine.advance(np.array([0, 1e300]), np.ones(2, bool))
    tally = engine.take()
    assert (tally["hops"], tally["histogram"][n]) == (0, 18)


def test_the_clock_of_a_cut_has_a_true_logarithm():
    x = np.append(np.geomspace(2.0**-64, 1, 999), 0.7)
    np.testing.assert_allclose([plain_log(each) for each in x], np.log(x), rtol=1e-14)


def test_every_rate_keeps_nine_digits():
    rates = np.append(10 ** np.random.default_rng(1).uniform(-200, 200, 999), [0.5, 1, 1 - 1e-16])
    entries, scales = encode(rates)
    np.testing.assert_allclose((entries & 0xFFFFFFFF) * scales[entries >> 32], rates, rtol=1e-9)


def test_slow_hops_keep_their_rate_beside_ones_1e17_times_as_fast():
    # A pair on two cavities splits at the rate 4 exp(-40), and joins again at the rate 4.
    model = make_model(2, [0, 0, -40], c=1)
    setup = Case(model, Lattice((2,), True), 1, replicas=1).setup()
    engine = started(setup, Planes(0, np.array([2, 0], np.uint8).reshape(1, 2, 1, 1), None))
    splits = 40_000
    engine.advance(np.array([splits / (4 * np.exp(-40))]), np.zeros(1, bool))
    assert abs(engine.take()["hops"] / 2 - splits) < 4 * splits**0.5


def test_running_sums_do_not_drift():
    case = Case(make_model(40, "-0.6*n**2"), Lattice((6, 6, 6)), 20, replicas=1)
    setup = case.setup()
    uniform = np.random.default_rng(3).integers(0, 41, (1, 6, 6, 6), np.uint8)
    engine = started(setup, Planes(0, uniform, None))
    engine.advance(np.array([1e9]), np.zeros(1, bool))
    assert engine.take()["hops"] > 1000
    fresh = started(setup, engine.get(whole(setup))).state.bins
    assert (engine.state.bins.sums == fresh.sums).all()
    for kept, made in zip(contents(engine.state.bins, 0), contents(fresh, 0), strict=True):
        assert sorted(kept) == sorted(made)


def test_memory_is_as_announced_and_under_64_bytes_a_cavity():
    case = Case(make_model(40, "-0.2*n**2"), Lattice((64, 64, 64)), 20, labels=True, replicas=1)
    setup, first = case.setup(), case.first_state()
    check("one cavity", Team(None))  # loading the kernels takes memory too
    tracemalloc.start()
    engine = started(setup, first)
    engine.private()
    peak = tracemalloc.get_traced_memory()[1] / case.lattice.cavities
    tracemalloc.stop()
    announced = bytes_per_cavity("event", case.lattice, setup.conditions, 20)
    assert 0.7 * announced < peak < 1.05 * announced < 64


def test_a_slab_beyond_32_bit_bond_numbers_is_refused():
    with pytest.raises(InputError, match="more ranks"):
        EventEngine(Case(CLUSTERING, Lattice((1024, 1024, 1024)), 6).setup(), None)
