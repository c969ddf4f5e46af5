"""Errors are honest when (value - exact) / error has unit standard deviation.

With 600 series that deviation is known to 3 %, so 0.85 and 1.2 are 5 and 7 standard errors away.
"""

import math

import numpy as np
import pytest
from scipy import stats

from analysis.synthetic import autoregressive
from mpikmc_analysis.statistics.blocks import (
    best_combination,
    chi_squared_tail,
    mean_of_blocks,
    mean_of_curves,
    mean_of_repeats,
)

SERIES = {
    "white": lambda rng, m, n: autoregressive(rng, (m, n)),
    "correlated": lambda rng, m, n: autoregressive(rng, (m, n), 0.5),
    "strongly correlated": lambda rng, m, n: autoregressive(rng, (m, n), 0.8),
    "anticorrelated": lambda rng, m, n: autoregressive(rng, (m, n), -0.6),
    "differenced": lambda rng, m, n: (
        2 * np.diff(rng.normal(size=(m, n + 1))) + rng.normal(size=(m, n))
    ),
    "weak tail": lambda rng, m, n: rng.normal(size=(m, n)) + 0.2 * autoregressive(rng, (m, n), 0.9),
}


def judge(means, exact=0.0):
    value, error, converged = np.array(means).T
    return (value - exact) / error, converged.mean()


def assert_honest(scores):
    assert abs(scores.mean()) < 0.25
    assert 0.85 < scores.std() < 1.2


@pytest.mark.extended
@pytest.mark.parametrize(
    ("kind", "count"),
    [(kind, count) for kind in SERIES for count in (128, 256)]
    + [("white", count) for count in (8, 16, 32, 64)]
    + [("correlated", 64)],
)
def test_errors_are_honest_and_false_alarms_are_rare(kind, count):
    series = SERIES[kind](np.random.default_rng(count), 600, count)
    scores, converged = judge([mean_of_blocks(each) for each in series])
    assert_honest(scores)
    assert converged > (0.9 if count == 8 or "strongly" in kind else 0.95)


@pytest.mark.extended
@pytest.mark.parametrize(
    "kind", [k if k == "differenced" else pytest.param(k, marks=pytest.mark.slow) for k in SERIES]
)
def test_errors_stay_honest_when_the_run_stops_once_precise(kind):
    rng = np.random.default_rng(1)
    runs = SERIES[kind](rng, 400, 2048)
    # Runs stop anywhere from the first look to a few merges later.
    targets = runs.mean(axis=1).std() * np.sqrt(2048 / rng.uniform(100, 700, len(runs)))

    def run(series, target):
        for width in (1, 2, 4, 8):
            blocks = series.reshape(-1, width).mean(axis=1)
            for count in range(128, 256, 16):
                mean = mean_of_blocks(blocks[:count])
                if mean.converged and mean.error <= target:
                    return mean
        return mean

    assert_honest(judge([run(*pair) for pair in zip(runs, targets, strict=True)])[0])


@pytest.mark.extended
def test_chance_does_not_pass_for_a_slow_anticorrelation():
    """A run that stops once precise would stop on the smallest of such errors."""
    first, second = np.random.default_rng(9).normal(size=(2, 1000, 192))
    errors = [best_combination(3 * a, b).error for a, b in zip(first, second, strict=True)]
    assert np.percentile(errors, 0.5) > 0.7 * math.sqrt(0.9 / 192)


@pytest.mark.extended
def test_a_slow_anticorrelation_counts_within_the_memory():
    """What enters leaves again three blocks later, on average."""
    rng = np.random.default_rng(10)
    stored = 3 * autoregressive(rng, (600, 257), 0.7)
    series = np.diff(stored) + rng.normal(size=(600, 256))
    assert_honest(judge([mean_of_blocks(each, memory=40) for each in series])[0])
    assert judge([mean_of_blocks(each) for each in series])[0].std() < 0.85


@pytest.mark.parametrize("count", [32, 128, 256])
@pytest.mark.parametrize("fault", ["random walk", "trend", "transient"])
def test_a_series_that_has_not_settled_has_not_converged(fault, count):
    noise = np.random.default_rng(2).normal(size=(100, count))
    time = np.arange(count) / count
    series = {
        "random walk": noise.cumsum(axis=1),
        "trend": noise + 30 * time / math.sqrt(count),
        "transient": noise + 8 * np.exp(-20 * time),
    }[fault]
    assert judge([mean_of_blocks(each) for each in series])[1] < 0.15


@pytest.mark.parametrize(
    "series",
    [[], [1.0], [1, 2, 4], [1, 3, 2, 5, 1, 2, 4], [0] * 128, [0.1] * 128, [0] * 100 + [1, 0] * 3],
)
def test_few_blocks_or_few_events_have_not_converged(series):
    assert not mean_of_blocks(np.array(series)).converged


def test_the_units_and_the_offset_do_not_matter():
    series = autoregressive(np.random.default_rng(3), 128, 0.5)
    error = mean_of_blocks(series).error
    assert mean_of_blocks(1e-30 * series).error * 1e30 == pytest.approx(error)
    assert mean_of_blocks(1e9 + series).error == pytest.approx(error)


def test_curves_get_the_error_of_each_element():
    series = autoregressive(np.random.default_rng(4), (2, 3, 128), 0.5).T
    assert mean_of_curves(series).error[2, 1] == pytest.approx(
        mean_of_blocks(series[:, 2, 1]).error
    )


def test_few_repeats_have_honest_errors():
    value, error = mean_of_repeats(np.random.default_rng(5).normal(size=(8, 20000)))
    assert (value / error).std() == pytest.approx(1, abs=0.03)  # four standard errors


@pytest.mark.parametrize("count", [16, 128, 256])
def test_the_combination_is_honest_and_nearly_the_best(count):
    first, second = np.random.default_rng(6).normal(size=(2, 600, count))
    means = [best_combination(5 + 2 * a, 5 + b) for a, b in zip(first, second, strict=True)]
    scores, converged = judge(means, 5)
    assert_honest(scores)
    assert converged > 0.95
    assert np.std([mean.value for mean in means]) < 1.15 * math.sqrt(0.8 / count)


def test_the_weight_follows_the_long_run_covariance():
    """Block by block the first series is the noisier; in the long run it is five times quieter."""
    rng = np.random.default_rng(7)
    first, second = SERIES["differenced"](rng, 600, 256), 2.5 * autoregressive(rng, (600, 256), 0.6)
    means = [best_combination(*pair) for pair in zip(first, second, strict=True)]
    assert_honest(judge(means)[0])
    assert np.std([mean.value for mean in means]) < 1.08 * first.mean(axis=1).std()


def test_series_that_contradict_each_other_have_not_converged():
    first, second = np.random.default_rng(8).normal(size=(2, 128))
    assert best_combination(first, second).converged
    assert not best_combination(first, second + 2).converged


@pytest.mark.parametrize("freedom", [1, 2, 3, 10, 501])
def test_chi_squared_tail(freedom):
    for ratio in (0, 0.3, 1, 1.5, 8):
        exact = stats.chi2.sf(ratio * freedom, freedom)
        assert chi_squared_tail(ratio * freedom, freedom) == pytest.approx(exact, rel=1e-9)
