"""Each estimator recovers a known coefficient from synthetic blocks."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from analysis import synthetic
from mpikmc_analysis import AnalysisError, bodies
from mpikmc_analysis.estimators import evaluate
from mpikmc_analysis.reports.report import print_table, summary


def test_flux_gives_d_and_the_profile():
    (point,) = synthetic.points(shape=(10, 3, 2), lattice={"spacing": 2.0})
    rng = np.random.default_rng(1)
    runs = [evaluate(point, synthetic.flux(rng, point, "transport", 0.7)) for _ in range(30)]
    found = runs[0].quantities
    assert runs[0].converged
    assert abs(found["Dt"].value - 0.7) < 4 * found["Dt"].error
    for key, error in (("Dt_count", 0.007), ("Dt", 0.007 / np.sqrt(2))):
        assert 0.9 < np.median([run.quantities[key].error for run in runs]) / error < 1.25
    assert found["Dms"].value == pytest.approx(found["Dt"].value / point.gamma)
    value, error = found["profile"]
    assert (abs(value - 0.5 * (1 - found["x"] / 11)) < 4 * error).all()


def exact_flux(point, expected):
    record = synthetic.flux(np.random.default_rng(2), point, "transport", 1.0)
    record.blocks["expected_flow"][:] = expected * 0.5 * record.block_time * record.replicas
    return record


def test_an_exact_expected_flow_is_the_answer():
    (point,) = synthetic.points(0.5, model={"nmax": 1})
    outcome = evaluate(point, exact_flux(point, 1.0))
    assert outcome.converged
    assert outcome.quantities["Dt"].value == pytest.approx(1, abs=1e-12)
    assert outcome.relative_error < 1e-6


def test_a_constant_that_the_count_contradicts_has_not_converged():
    (point,) = synthetic.points(0.5, model={"nmax": 1})
    assert not evaluate(point, exact_flux(point, 1.2)).converged


def test_a_run_without_a_hop_has_not_converged():
    (point,) = synthetic.points(0.5, model={"nmax": 1})
    record = exact_flux(point, 1.0)
    record.blocks["flow"][:] = 0
    assert not evaluate(point, record).converged


MEMORIES = {
    "none": [],
    "one relaxation": [(0.5, 2)],
    "power law": [(0.1 / 2**k, 0.5 * 4**k) for k in range(4)],
}


@pytest.mark.parametrize("kind", MEMORIES)
def test_memory_does_not_bias_collective(kind):
    """Over 100 runs the mean score is known to 0.1, and its deviation to 0.07."""
    rng = np.random.default_rng(3)
    (point,) = synthetic.points()
    runs = [
        evaluate(point, synthetic.collective(rng, point, 0.4, MEMORIES[kind])) for _ in range(100)
    ]
    value, error = np.array([run.quantities["Dms"] for run in runs]).T
    assert np.mean([run.converged for run in runs]) > 0.9
    assert abs(np.mean((value - 0.4) / error)) < 0.4
    assert 0.75 < np.std((value - 0.4) / error) < 1.25
    assert runs[0].quantities["Dt"].value == pytest.approx(point.gamma * value[0])


def test_memory_as_long_as_the_run_has_not_converged():
    (point,) = synthetic.points()
    record = synthetic.collective(np.random.default_rng(4), point, 0.4, [(5, 60)], replicas=512)
    assert not evaluate(point, record).converged


def filling(length, times):
    """The profiles[time, x] of the discrete diffusion equation with D = 1, from empty to 1."""
    laplacian = np.eye(length, k=1) + np.eye(length, k=-1) - 2 * np.eye(length)
    return np.array([1 - expm(laplacian * time).sum(axis=1) for time in times])


def uptake(rng, point, start, diffusivity, count=16, replicas=400):
    length, times = point.shape[0], np.linspace(0, 40, 21)
    mean = start + (point.loading - start) * filling(length, diffusivity * times / point.spacing**2)
    # One draw shifts a whole curve, as a slow fluctuation does.
    profiles = replicas * mean * (1 + 0.02 * rng.normal(size=(count, 1, 1)))
    constants = {"reach": 1.0, "times": times, "from": start, "profile_x": np.arange(1, length + 1)}
    constants["profile_cavities"] = np.ones(length)
    series = {"loadings": profiles.sum(axis=2), "profiles": profiles}
    return synthetic.measurement("uptake", constants, replicas, **series)


def plane_sheet(length, times):
    shares, rates = bodies.sheet_modes(length)
    return 1 - np.exp(-np.outer(times, rates)) @ shares


@pytest.mark.parametrize("length", [1, 2, 9])
def test_the_plane_sheet_solves_the_diffusion_equation(length):
    times = np.array([0, 0.3, 5])
    assert plane_sheet(length, times) == pytest.approx(filling(length, times).mean(axis=1))


def test_a_long_plane_sheet_is_the_textbook_one():
    """Half of the uptake is done at D t / thickness² = 0.04918."""
    assert plane_sheet(9999, np.array([0.04918e8]))[0] == pytest.approx(0.5, abs=2e-4)


@pytest.mark.extended
@pytest.mark.parametrize("start", [0.2, 1.8])
def test_uptake_gives_the_diffusivity_with_honest_errors(start):
    rng = np.random.default_rng(5)
    (point,) = synthetic.points(lattice={"spacing": 0.5})
    runs = [evaluate(point, uptake(rng, point, start, 0.1)) for _ in range(200)]
    value, error = np.array([run.quantities["D_apparent"] for run in runs]).T
    assert all(run.converged for run in runs)
    assert abs(np.mean((value - 0.1) / error)) < 0.25
    assert 0.85 < np.std((value - 0.1) / error) < 1.2


def occupancy(rng, point):
    return synthetic.measurement("occupancy", {}, histogram=rng.multinomial(5000, point.p, 128))


def test_occupancy_gives_the_distribution():
    (point,) = synthetic.points()
    outcome = evaluate(point, occupancy(np.random.default_rng(6), point))
    value, error = outcome.quantities["histogram"]
    assert outcome.converged
    assert (abs(value - point.p) < 4 * error).all()
    assert error == pytest.approx(np.sqrt(point.p * (1 - point.p) / 5000 / 128), rel=0.3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [0, 1, 3, 7])
@pytest.mark.parametrize("factor", [0, 1])
def test_a_run_stopped_early_reports_without_nan(count, factor, capsys):
    rng = np.random.default_rng(7)
    (point,) = synthetic.points()
    records = [
        *(synthetic.flux(rng, point, name, 0.5) for name in ("self", "transport")),
        synthetic.collective(rng, point, 0.4, []),
        uptake(rng, point, 0.2, 1.0),
        occupancy(rng, point),
    ]
    cut = [replace(r, blocks={k: factor * v[:count] for k, v in r.blocks.items()}) for r in records]
    point = synthetic.measured(point, *cut)
    (entry,) = json.loads(json.dumps(summary([point]), allow_nan=False))["points"]
    assert [entry[record.name]["converged"] for record in records] == [
        record.name == "uptake" and factor * count >= 4 for record in records
    ]
    print_table([point])
    assert "nan" not in capsys.readouterr().out


def test_an_unknown_measure_is_named():
    (point,) = synthetic.points()
    with pytest.raises(AnalysisError, match=r"'os'.*upgrade"):
        evaluate(point, synthetic.measurement("os", {}, flow=np.ones(3)))
