"""Theory that sizes runs and corrects their results, against sums over all states."""

import itertools

import numpy as np
import pytest

from mpikmc.exact_solver import diffusion as exact
from mpikmc.lattice.geometry import Lattice
from mpikmc.model import canonical, make_model
from mpikmc.model.gradient import delta_shift, sure_delta
from mpikmc.model.memory_correction import bond_memory, particle_memory


@pytest.mark.parametrize(("cavities", "particles"), [(2, 3), (5, 1), (6, 9), (6, 17)])
def test_the_hop_rate_at_a_fixed_number_of_particles(cavities, particles):
    model = make_model(3, "-0.7*n**2")
    states = np.array(list(itertools.product(range(4), repeat=cavities)))
    states = states[states.sum(axis=1) == particles]
    weights = model.equilibrium(1).p[0, states].prod(axis=1)
    expected = weights @ model.rates[0, 0, states[:, 0], states[:, 1]] / weights.sum()
    assert canonical.mean_rates_at(model, cavities, (particles,)).item() == pytest.approx(
        expected, rel=1e-9
    )


def test_the_series_for_many_cavities_meets_the_exact_sum(monkeypatch):
    model, system = make_model(13, "-0.2*n**2"), (4000, (16_000,))
    summed = canonical.mean_rates_at(model, *system).item()
    monkeypatch.setattr(canonical, "_WIDEST", 0)
    canonical.mean_rates_at.cache_clear()
    shift = abs(summed / model.mean_rates(model.equilibrium(4)).item() - 1)
    assert canonical.mean_rates_at(model, *system).item() == pytest.approx(summed, rel=shift / 100)


def test_the_memory_of_a_bond_gives_most_of_what_d_loses_near_mean_field():
    model = make_model(2)
    state = model.equilibrium(1)
    # Nine of the eleven bonds lie between two cavities.
    loss = 1 - exact.collective_diffusion(model, Lattice((10,)), 1) / model.mean_rates(state).item()
    assert 2 / 3 < (1 - bond_memory(model, Lattice((10,)), state).ratio) / (loss * 11 / 9) < 1


def test_free_particles_have_no_memory():
    model = make_model(40)
    for memory in (bond_memory, particle_memory):
        assert memory(model, Lattice((4, 4, 4)), model.equilibrium(2)).ratio == pytest.approx(
            1, abs=1e-9
        )


@pytest.mark.parametrize(
    ("model", "shape", "loading", "delta"),
    [
        ({"nmax": 2}, (8,), 0.6, 0.3),
        ({"nmax": 2, "f": [0, 0, -3], "c": 1}, (8,), 1, 0.2),
        ({"nmax": 3, "f": "0.5*n**2"}, (3, 2), 1.2, 0.3),
        ({"nmax": 13, "f": "-0.2*n**2"}, (3,), 10.4, 0.5),
        ({"nmax": 13, "f": "-0.2*n**2"}, (1,), 4, 1),
    ],
)
def test_the_shift_from_delta_is_known_within_its_doubt(model, shape, loading, delta):
    system = make_model(**model), Lattice(shape), loading
    share = exact.transport_diffusion(*system, delta) / exact.transport_diffusion(*system, 0) - 1
    shift = delta_shift(*system, delta)
    assert abs(shift.share - share) < shift.doubt
    smaller = sure_delta(*system, delta, shift.doubt)
    assert 0.1 < delta_shift(*system, smaller).doubt / shift.doubt <= 0.2
