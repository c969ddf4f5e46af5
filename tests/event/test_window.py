"""The choice of the window, on walks whose MSD is known and too long to simulate in a test."""

import numpy as np
import pytest

from event.synthetic import Walk, lattice_of, on_lattice


def scores(shape, amplitude, replicas, seeds):
    point = lattice_of(shape)
    msd = on_lattice(point, 0.45, amplitude)
    found = [Walk(point, msd, seed, replicas).run(0.01).quantities["Ds"] for seed in range(seeds)]
    return np.array([(value - 0.45) / error for value, error in found])


@pytest.mark.extended
def test_the_tail_of_a_long_chain_leaves_no_bias():
    z = scores((4000,), 0.5, 1, 16)
    assert abs(z.mean()) < 3 / 16**0.5
    assert 0.5 < z.std() < 1.6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "amplitude", "replicas"), [((200,), 0.5, 16), ((4000,), 0.5, 1), ((4000,), 0, 1)]
)
def test_errors_are_honest(shape, amplitude, replicas):
    z = scores(shape, amplitude, replicas, 200)
    assert abs(z.mean()) < 0.25
    assert 0.85 < z.std() < 1.2


def test_a_run_ends_if_the_msd_never_turns_linear():
    outcome = Walk(lattice_of((100_000,)), lambda t: np.expm1(np.log1p(2 * t) / 2), 1).run(0.01)
    assert outcome.quantities["Ds"] is None
    assert "not linear" in outcome.quantities["note"]


@pytest.mark.parametrize("blocks", [1, 2, 3, 5, 9, 17, 33, 65, 129])
def test_any_number_of_blocks_can_be_analysed(blocks):
    point = lattice_of((50,))
    outcome = Walk(point, on_lattice(point, 0.45, 0.5), 1).outcome(blocks)
    assert not outcome.converged
    assert outcome.quantities["note"]
