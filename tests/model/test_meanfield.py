import numpy as np
import pytest
from scipy.optimize import fsolve

from mpikmc.exact_solver.diffusion import transport_diffusion
from mpikmc.lattice.geometry import Lattice
from mpikmc.model import Chain, both_ways, default_delta, make_model, mean_field
from mpikmc.model.chain import between

CLUSTERING = make_model(13, "-0.2*n**2")
TABULATED = make_model(13, [0, 0, 0, 0, -0.2, -0.6, -4, -0.6, -0.2, 0, 0, 0, 0, 0])


def current(model, a, b):
    return a @ np.subtract(*both_ways(model.rates, 0, 0)) @ b


def gradient_profile(model, left, right, length):
    places = np.arange(1, length + 1) / (length + 1)
    return between(Chain(model, length).steady(left, right).p[0], places).T


def gradient_bias(model, length, loading, deltas):
    return Chain(model, length).bias(loading, deltas)


def test_clustering_particles():
    eq = CLUSTERING.equilibrium(6.5)
    found = (eq.mu, eq.gamma, *mean_field(CLUSTERING, Lattice((15, 6, 6)), 6.5))
    assert found == pytest.approx((-0.843, 0.181, 0.248, 0.0449), rel=1e-3)


@pytest.mark.parametrize("loading", [0, 1e-6, 0.3, 1 - 1e-6, 1])
def test_exclusion_with_spacing_and_anisotropy(loading):
    lattice = Lattice((5, 5), anisotropy=(5, 7, 1), spacing=2)
    found = mean_field(make_model(1, nu=3), lattice, loading)
    assert found == pytest.approx((60 * (1 - loading), 60), rel=1e-9)


@pytest.mark.parametrize(("end", "near"), [(0, 1e-9), (13, 13 - 1e-9)])
def test_the_ends_are_the_limits(end, near):
    found, limit = (mean_field(TABULATED, Lattice((5,)), x) for x in (end, near))
    assert found == pytest.approx(limit, abs=1e-7)


@pytest.mark.parametrize("model", [CLUSTERING, TABULATED])
@pytest.mark.parametrize(("left", "right", "length"), [(7, 6, 1), (12, 1, 9), (0.5, 12.5, 200)])
def test_the_profile_carries_one_current(model, left, right, length):
    left, right = model.equilibrium(left), model.equilibrium(right)
    planes = [left.p[0], *gradient_profile(model, left, right, length), right.p[0]]
    currents = [current(model, planes[i], planes[i + 1]) for i in range(length + 1)]
    assert currents == pytest.approx([currents[0]] * (length + 1), rel=1e-5)


@pytest.mark.parametrize("length", [3, 5000])
def test_the_profile_of_exclusion_is_straight(length):
    model = make_model(1)
    profile = gradient_profile(model, model.equilibrium(0.9), model.equilibrium(0.2), length)
    assert profile[:, 1] == pytest.approx(np.linspace(0.9, 0.2, length + 2)[1:-1], abs=1e-6)


def test_the_bias_of_one_cavity_is_exact():
    exact = transport_diffusion(CLUSTERING, Lattice((1,)), 4, 1.5)
    bias = exact / mean_field(CLUSTERING, Lattice((1,)), 4).Dt - 1
    assert gradient_bias(CLUSTERING, 1, 4, np.array([1.5])) == pytest.approx(bias, rel=1e-3)


@pytest.mark.parametrize("length", [4, 40])
def test_the_bias_agrees_with_a_general_root_finder(length):
    def currents(loadings):
        planes = [TABULATED.equilibrium(x).p[0] for x in (7.3, *loadings, 6.7)]
        return np.array([current(TABULATED, *planes[i : i + 2]) for i in range(length + 1)])

    steady = fsolve(lambda x: np.diff(currents(x)), np.linspace(7.3, 6.7, length + 2)[1:-1])
    bias = currents(steady).sum() / 0.6 / mean_field(TABULATED, Lattice((length,)), 7).Dt - 1
    assert gradient_bias(TABULATED, length, 7, np.array([0.3])) == pytest.approx(bias, rel=5e-3)


@pytest.mark.parametrize("precision", [0.05, 0.01, 1e-4])
@pytest.mark.parametrize("model", [CLUSTERING, TABULATED, make_model(40, "-0.2*n**2")])
def test_the_default_delta_is_the_first_crossing(model, precision):
    for loading in np.linspace(0.3, model.nmax - 0.3, 15):
        delta = default_delta(Chain(model, 15), loading, precision)
        room = min(loading, model.nmax - loading)
        assert 0 < delta < room
        below = gradient_bias(model, 15, loading, np.linspace(0.02, 1, 50) * delta)
        assert np.abs(below).max() < precision / 5
        if delta < 0.97 * room:
            above = gradient_bias(model, 15, loading, np.array([1.02 * delta]))
            assert abs(above[0]) > precision / 5


@pytest.mark.parametrize("loading", [1e-9, 0.5, 1 - 1e-9])
def test_with_no_bias_the_reservoirs_stay_inside(loading):
    room = min(loading, 1 - loading)
    assert 0.98 * room < default_delta(Chain(make_model(1), 9), loading, 0.01) < room


def test_a_very_sharp_distribution_still_has_a_delta():
    assert 3 < 3 + default_delta(Chain(make_model(6, "40*n^2"), 9), 3, 0.01) < 3 + 1e-8


def test_a_bias_that_turns_back_is_followed_to_its_crossing():
    model = make_model(5, [0, 0.1634, 2.933, 1.2773, 3.8864, 2.2515], 1)
    delta = default_delta(Chain(model, 2), 2.6162, 0.01)
    inside, outside = gradient_bias(model, 2, 2.6162, np.array([delta, delta + 0.01]))
    assert outside < -0.002 < inside < 0
