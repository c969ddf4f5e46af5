import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest

from mpikmc.errors import InputError
from mpikmc.exact_solver.diffusion import collective_diffusion, self_diffusion, transport_diffusion
from mpikmc.exact_solver.states import Configurations, Space, count_states
from mpikmc.lattice.geometry import Lattice
from mpikmc.model import make_model, mean_field

ROWS = json.loads((Path(__file__).parents[1] / "reference_values.json").read_text())["exact"]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['nmax']}-{row['shape']}")
def test_reference_values(row):
    model = make_model(row["nmax"], row["f"], row["c"])
    lattice = Lattice(tuple(row["shape"]), anisotropy=tuple(row.get("anisotropy", (1, 1, 1))))
    if "Ds" in row:
        assert self_diffusion(model, lattice, row["loading"]) == pytest.approx(row["Ds"], rel=1e-6)
    else:
        found = transport_diffusion(model, lattice, row["loading"], row["delta"])
        assert found == pytest.approx(row["Dt"], rel=1e-6)


@pytest.mark.parametrize(
    ("model", "shape", "loading"),
    [
        (make_model(40, "-0.2*n**2", nu=1e9), (1,), 20),
        (make_model(13, "-0.2*n**2", window="0.01*n*m"), (1,), 13 - 1e-6),
        (make_model(13, "0.2*n**2", 1), (3,), 2),
    ],
)
def test_where_mean_field_is_exact(model, shape, loading):
    lattice = Lattice(shape, anisotropy=(3, 1, 1), spacing=1.2e-9)
    found = self_diffusion(model, lattice, loading), transport_diffusion(model, lattice, loading, 0)
    assert found == pytest.approx(mean_field(model, lattice, loading), rel=1e-7, abs=0)


def test_exclusion_has_a_constant_dt():
    found = transport_diffusion(make_model(1, nu=2), Lattice((4, 2), spacing=3), 0.4, 0.39)
    assert found == pytest.approx(18, rel=1e-7)


@pytest.mark.parametrize("delta", [1e-12, 1e-5, 1e-4])
def test_a_small_delta_meets_the_limit(delta):
    system = make_model(2, [0, 0, -3], 1), Lattice((4,)), 1
    assert transport_diffusion(*system, delta) == pytest.approx(
        transport_diffusion(*system, 0), rel=2e-7
    )


def test_stiff_rates_meet_the_limit_as_delta_squared():
    system = make_model(20, "-0.2*n**2"), Lattice((3,)), 10
    limit, half, whole = (transport_diffusion(*system, delta) for delta in (0, 0.5, 1))
    assert (whole - limit) / (half - limit) == pytest.approx(4, rel=0.02)


def tilted_diffusion(model, lattice, particles, tagged):
    """D from the top eigenvalue of the generator of named particles, with hops along x weighted."""
    sites = list(np.ndindex(lattice.shape))
    states = [
        state
        for state in itertools.product(sites, repeat=particles)
        if max(map(state.count, state)) <= model.nmax
    ]
    index, tilt = {state: i for i, state in enumerate(states)}, 1e-3
    generator = np.zeros((len(states), len(states)))
    for state, who, axis, step in itertools.product(
        states, range(particles), range(len(lattice.shape)), (1, -1)
    ):
        site = list(state[who])
        site[axis] = (site[axis] + step) % lattice.shape[axis]
        after = (*state[:who], tuple(site), *state[who + 1 :])
        if after in index:
            n, m = state.count(state[who]), state.count(tuple(site))
            rate = lattice.anisotropy[axis] * model.rates[0, 0, n, m] / n
            counted = axis == 0 and (who == 0 or not tagged)
            generator[index[state], index[after]] += rate * math.exp(tilt * step * counted)
            generator[index[state], index[state]] -= rate
    return np.linalg.eigvals(generator).real.max() / tilt**2 / (1 if tagged else particles)


@pytest.mark.parametrize(("shape", "particles"), [((4,), 4), ((3, 2), 3), ((2, 3), 3)])
def test_periodic_lattices_agree_with_a_tilted_generator(shape, particles):
    model = make_model(2, [0, 0.4, -1], 0.7)
    lattice = Lattice(shape, periodic=True, anisotropy=(2, 0.5, 1))
    for tagged, solve in ((True, self_diffusion), (False, collective_diffusion)):
        found = solve(model, lattice, particles / lattice.cavities)
        assert found == pytest.approx(tilted_diffusion(model, lattice, particles, tagged), rel=1e-6)


def test_one_vacancy_approaches_the_square_lattice_correlation_factor():
    small, large = (
        self_diffusion(make_model(1), Lattice((n, n), periodic=True), 1 - 1 / n**2) * (n**2 - 1)
        for n in (8, 16)
    )
    assert (4 * large - small) / 3 == pytest.approx(1 / (math.pi - 1), rel=1e-3)


@pytest.mark.parametrize(
    ("nmax", "cavities", "particles", "count"),
    [(2, 5, None, 243), (3, 6, 7, 456), (1, 70, 68, 2415)],
)
def test_states_are_counted_without_listing_them(nmax, cavities, particles, count):
    space = Space.of(make_model(nmax), [0] * cavities, particles and (particles,))
    occupancy = Configurations(space).occupancy
    assert count_states(space, False) == occupancy.shape[1] == count
    assert count_states(space, True) == np.count_nonzero(occupancy)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(8,), (15, 6, 6), (16, 16, 16), (10**9, 10**9, 10**9)])
def test_large_lattices_are_refused(shape, periodic):
    with pytest.raises(InputError, match="limit is 1,200,000"):
        collective_diffusion(make_model(13), Lattice(shape, periodic), 6.5)


@pytest.mark.slow
def test_a_million_states():
    assert transport_diffusion(make_model(1), Lattice((20,)), 0.5, 0.3) == pytest.approx(1, 1e-7)
