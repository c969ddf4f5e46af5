import numpy as np
import pytest

import mpikmc
from analysis import synthetic
from mpikmc_analysis.statistics.blocks import Estimate
from mpikmc_analysis.statistics.finite_size import extrapolate, length_series, size_series
from support import sigmas, simulate

LENGTHS = np.array([1, 2, 3, 5, 10, 20, 50, 100, 200])


def fit(values, error, lengths=LENGTHS):
    return extrapolate(lengths, [Estimate(value, error) for value in values])


def test_a_straight_line_is_fitted_whole():
    found = fit(0.3 + 0.5 / LENGTHS, 0.01)
    _, covariance = np.polyfit(1 / LENGTHS, LENGTHS, 1, w=np.full(9, 100), cov="unscaled")
    assert found.lengths == list(LENGTHS)
    assert found.limit == pytest.approx((0.3, np.sqrt(covariance[1, 1])))
    assert found.slope == pytest.approx((0.5, np.sqrt(covariance[0, 0])))
    assert found.p_value == pytest.approx(1)


@pytest.mark.parametrize("offset", [0, 1])
def test_short_lengths_outside_the_law_do_not_spoil_the_limit(offset):
    """With offset 1, a fit of all lengths is 20 errors off. The scores are known to 0.05."""
    noise = np.random.default_rng(1).normal(0, 0.001, (400, len(LENGTHS)))
    fits = [fit(0.3 + 0.5 / (LENGTHS + offset) + each, 0.001) for each in noise]
    scores = np.array([(each.limit.value - 0.3) / each.limit.error for each in fits])
    assert abs(scores.mean()) < 0.6
    assert 0.85 < scores.std() < 1.25
    assert np.mean([each.good for each in fits]) > 0.95


def test_a_bad_fit_says_so_and_widens_its_error():
    lengths = np.array([5, 10, 20])
    found = fit(1 / np.sqrt(lengths), 1e-5, lengths)
    assert not found.good
    assert found.limit.error > 1e-3


def test_two_lengths_are_not_enough():
    assert fit([1, 2, np.nan, 2], 0.1, [5, 10, 20, 10]) is None


def test_only_points_that_differ_in_length_alone_form_a_series():
    sweep = {"lattice.shape": [[5], [10], [10, 4]], "model.c": [0.5, 1]}
    points = synthetic.points([0.5, 1], sweep=sweep)
    groups = [[points[i] for i in group] for group in length_series(points)]
    assert [[point.shape for point in group] for group in groups] == [[(5,), (10,)]] * 4
    assert all(len({(p.loading, p.swept["model.c"]) for p in group}) == 1 for group in groups)


def test_periodic_lattices_that_grow_form_a_series_in_n():
    shapes = [[4, 4], [6, 6], [8, 8], [4, 4, 4], [6, 6, 6], [4, 12], [8, 24]]
    points = synthetic.points(lattice={"boundary": "periodic"}, sweep={"lattice.shape": shapes})
    in_n = [series.indices for series in size_series(points) if series.variable == "N"]
    assert sorted(in_n) == [[0, 1, 2], [3, 4], [5, 6]]
    between_reservoirs = synthetic.points(sweep={"lattice.shape": shapes[:3]})
    assert not size_series(between_reservoirs)


@pytest.mark.extended
def test_the_limit_in_n_of_exclusion_is_the_bare_rate(tmp_path):
    """On V cavities, Dt is V / (V − 1)."""
    settings = {"model": {"nmax": 1}, "lattice": {"boundary": "periodic"}, "loading": 0.5}
    settings |= {"measure": "drift", "sweep": {"lattice.shape": ["16x16", "24x24", "48x48"]}}
    points = simulate(tmp_path / "out.h5", settings | {"run": {"precision": 3e-4}})
    assert sigmas(points[0]["drift"]["Dt"], 1) > 8
    fits = mpikmc.analyze(tmp_path / "out.h5")["extrapolations"]
    (found,) = (each for each in fits if each["coefficient"] == "Dt")
    assert (found["variable"], found["sizes"]) == ("N", [128, 288, 1152])
    assert found["limit"].value == pytest.approx(1, abs=max(4 * found["limit"].error, 1e-5))
    assert found["slope"].value == pytest.approx(0.5, abs=max(4 * found["slope"].error, 0.005))
