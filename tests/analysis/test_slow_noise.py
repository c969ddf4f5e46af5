"""The jackknife over groups, and the plateau."""

import numpy as np
import pytest

from analysis import synthetic
from mpikmc_analysis.estimators import evaluate
from mpikmc_analysis.statistics.blocks import Estimate, agree
from mpikmc_analysis.statistics.plateau import find_plateau, last_clear, what_is_left

BLOCKS, RUNS = 128, 150


def grouped_flux(rng, point, shares, frozen, own, shared):
    """Ds = 1, with those relative errors from what each replica keeps, from its quick noise, and
    from the noise that all share."""
    record = synthetic.flux(rng, point, "self", 1.0, error=0)
    spread = rng.normal(size=(BLOCKS, len(shares))) * own * np.sqrt(BLOCKS)
    spread += rng.normal(size=len(shares)) * frozen
    clock = rng.normal(size=(BLOCKS, 1)) * shared * np.sqrt(BLOCKS)
    flows = record.blocks.pop("expected_flow")[0] * shares * (1 + clock + spread / np.sqrt(shares))
    record.blocks.update(flow=flows.sum(axis=1), flow_by_group=flows)
    record.constants["group_shares"] = shares
    return record


@pytest.mark.parametrize("sizes", [[1] * 16, [1, 2] * 5], ids=["even", "uneven"])
@pytest.mark.parametrize(
    "noises",
    [(0.01, 0.001, 0.001), (0, 0.01, 0), (0, 0, 0.01), (0.01, 0.01, 0.01)],
    ids=["frozen", "quick", "shared", "all"],
)
def test_each_kind_of_noise_counts_once(sizes, noises):
    """Over 150 runs the deviation of the scores is known to 0.06."""
    rng, (point,) = np.random.default_rng(1), synthetic.points()
    shares = np.array(sizes) / sum(sizes)
    runs = [evaluate(point, grouped_flux(rng, point, shares, *noises)) for _ in range(RUNS)]
    value, error = np.array([run.quantities["Ds"] for run in runs]).T
    assert 0.75 < np.std((value - 1) / error) < 1.2
    notes = np.mean([bool(run.quantities["note"]) for run in runs])
    assert notes > 0.95 if noises[0] > 5 * noises[1] else notes < 0.05


def test_the_plateau_lies_where_the_bias_hides_in_the_error():
    levels = np.arange(14)
    excess, errors = 0.5**levels, 1e-3 * np.sqrt(2.0**levels)
    falls = Estimate(-np.diff(excess), errors[1:])
    last = last_clear(falls, 0)
    biases = what_is_left(1 + excess, falls.value, last, np.full(13, 0.5))
    assert biases[last + 1 :] == pytest.approx(excess[last + 1 :])
    found = find_plateau(Estimate(1 + excess, errors), biases, last, levels >= 0, 0.01)
    assert found.reached
    assert found.level == np.argmax(excess <= 0.3 * errors)
    short = Estimate(1 + excess[:7], errors[:7])
    assert not find_plateau(short, biases[:7], last, levels[:7] >= 0, 0.01).reached


def test_few_blocks_let_two_estimates_lie_further_apart():
    assert agree(4.9, 1, 10_000) and not agree(5.2, 1, 10_000)
    assert agree(7, 1, 16) and not agree(20, 1, 16)
