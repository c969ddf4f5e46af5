"""Over many seeds, (value - exact) / error must be a standard normal number."""

import numpy as np
import pytest

from mpikmc.exact_solver import diffusion as exact
from mpikmc.inputs import make_job
from mpikmc.lattice.geometry import Lattice
from mpikmc.model import make_model
from mpikmc.model.canonical import mean_rates_at
from support import over_seeds, sigmas, simulate

PAIRS = {"nmax": 2, "f": [0, 0, -3], "c": 1}
RING = {"shape": [3, 3], "boundary": "periodic"}

# measure: the coefficient, the system, its exact value, a precision, and a time
CASES = {
    "self": ("Ds", {"model": {"nmax": 2}, "lattice": {"shape": [7]}}, 0.5765171, 0.005, 1000),
    "transport": (
        "Dt",
        {"model": PAIRS, "lattice": {"shape": [10]}, "transport": {"delta": 0.1}},
        0.08557875,
        0.03,
        20_000,
    ),
    "collective": ("Dt", {"model": PAIRS, "lattice": {"shape": [10]}}, 0.08544682, 0.02, 20_000),
    "tracer": ("Ds", {"model": {"nmax": 2}, "lattice": RING}, None, 0.02, 500),
    "uptake": ("D_apparent", {"model": {"nmax": 1}, "lattice": {"shape": [5, 32]}}, 1.0, None, 12),
}


def scatter_of(path, settings, measure, key, seeds, converged=0.9, first=1):
    found = over_seeds(path, {"loading": 1} | settings, measure, range(first, first + seeds))
    assert np.mean([each["converged"] for each in found]) >= converged
    return dict(zip(("value", "error"), np.transpose([each[key] for each in found]), strict=True))


def scores(path, measure, rule, seeds):
    key, system, value, precision, time = CASES[measure]
    if value is None:
        value = exact.self_diffusion(make_model(2), Lattice((3, 3), True), 1)
    run = {"replicas": 4 if measure == "tracer" else 32}
    run |= {"precision": precision} if rule == "precision" else {"time": time}
    z = sigmas(scatter_of(path, system | {"run": run}, measure, key, seeds), value)
    print(f"{measure}, {rule}: mean {z.mean():+.2f}, standard deviation {z.std(ddof=1):.2f}")
    return z


def test_forty_seeds(tmp_path):
    z = scores(tmp_path / "out.h5", "self", "precision", 40)
    assert abs(z.mean()) < 3.5 / np.sqrt(40)
    assert abs(z.std(ddof=1) - 1) < 3.5 / np.sqrt(80)


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize(
    ("measure", "rule"),
    [(m, rule) for m in CASES for rule in ("precision", "time") if rule == "time" or CASES[m][3]],
)
def test_two_hundred_seeds(measure, rule, tmp_path):
    z = scores(tmp_path / "out.h5", measure, rule, 200)
    assert abs(z.mean()) < 0.25
    assert 0.85 < z.std(ddof=1) < 1.2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "length", "loading", "measure", "key", "value"),
    [
        ({"nmax": 13, "f": "-0.2*n**2"}, 2, 10.4, "self", "Ds", 0.1912606),
        (PAIRS, 10, 1, "collective", "Dt", 0.08544682),
    ],
    ids=["self", "collective"],
)
def test_runs_that_end_before_the_slowest_relaxation(
    model, length, loading, measure, key, value, tmp_path
):
    settings = {"model": model, "lattice": {"shape": [length]}, "loading": loading}
    settings["run"] = {"precision": 0.04}
    z = sigmas(scatter_of(tmp_path / "out.h5", settings, measure, key, 200, 0, first=1000), value)
    print(f"mean {z.mean():+.2f}, standard deviation {z.std(ddof=1):.2f}")
    assert abs(z.mean()) < 0.25
    assert 0.85 < z.std() < 1.2


SYSTEMS = {
    "free": ({"nmax": 2}, 1),
    "pairs": (PAIRS, 1),
    "mild": ({"nmax": 3, "f": "-0.3*n**2"}, 1.5),
    "clustering": ({"nmax": 13, "f": "-0.2*n**2"}, 6.4),
    "stiff": ({"nmax": 3, "f": [0, 0, -3, -8]}, 1.5),
}


def scores_of_dms(path, measure, system, shape, boundary, precision, seeds):
    (model, loading), lattice = SYSTEMS[system], {"shape": shape, "boundary": boundary}
    settings = {"model": model, "lattice": lattice, "loading": loading}
    point = make_job(settings).points[0]
    value = exact.collective_diffusion(point.model, point.lattice, loading)
    settings["run"] = {"precision": precision}
    z = sigmas(scatter_of(path, settings, measure, "Dms", seeds), value)
    print(f"mean {z.mean():+.2f}, standard deviation {z.std(ddof=1):.2f}")
    return z


@pytest.mark.extended
def test_forty_seeds_of_drift(tmp_path):
    z = scores_of_dms(tmp_path / "out.h5", "drift", "pairs", [10], "periodic", 0.01, 40)
    assert abs(z.mean()) < 3.5 / np.sqrt(40)
    assert abs(z.std(ddof=1) - 1) < 3.5 / np.sqrt(80)


@pytest.mark.slow
@pytest.mark.timeout(3600)
@pytest.mark.parametrize(
    "case",
    [
        ("drift", "pairs", [10], "periodic", 0.01),
        ("drift", "pairs", [10], "periodic", 0.001),
        ("drift", "clustering", [5], "periodic", 0.01),
        ("drift", "clustering", [5], "periodic", 0.001),
        ("drift", "stiff", [8], "periodic", 0.01),
        ("drift", "mild", [3, 3], "periodic", 0.001),
        ("collective", "pairs", [10], "reservoirs", 0.01),
        ("collective", "clustering", [5], "periodic", 0.01),
        ("collective", "stiff", [7], "reservoirs", 0.01),
        ("collective", "mild", [8], "reservoirs", 0.001),
        ("collective", "mild", [3, 3], "periodic", 0.001),
    ],
    ids=lambda case: "-".join(map(str, case)),
)
def test_two_hundred_seeds_of_dms(case, tmp_path):
    z = scores_of_dms(tmp_path / "out.h5", *case, 200)
    assert 0.85 < z.std(ddof=1) < 1.2
    assert abs(z.mean()) < 0.25


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize(
    ("shape", "run"),
    [([8, 32, 32], {"time": 200, "replicas": 4}), ([50], {"time": 30_000, "replicas": 32})],
    ids=["wide and tiled", "long single file"],
)
def test_scatter_matches_the_stated_error(shape, run, tmp_path):
    settings = {"model": {"nmax": 1}, "lattice": {"shape": shape}, "loading": 0.5, "run": run}
    found = scatter_of(tmp_path / "out.h5", settings, "self", "Ds", 200)
    z = sigmas(found, found["value"].mean())
    print(f"{shape}: standard deviation {z.std(ddof=1):.2f}")
    assert 0.85 < z.std(ddof=1) < 1.2


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize(
    ("model", "loading", "time"),
    [({"f": "-0.2*n**2"}, 10.4, 3000), ({"f": "-0.0083*n**3", "c": 1}, 6, 15_000)],
    ids=["no coupling in mean field", "far under mean field"],
)
def test_a_chain_whose_loading_relaxes_only_a_few_times(model, loading, time, tmp_path):
    settings = {"model": {"nmax": 13} | model, "lattice": {"shape": [20]}, "loading": loading}
    settings["run"] = {"time": time, "replicas": 64}
    # Runs this short may well say that they have not converged. Their errors must hold as well.
    found = scatter_of(tmp_path / "out.h5", settings, "self", "Ds", 200, converged=0)
    z = sigmas(found, found["value"].mean())
    print(f"{model}: standard deviation {z.std(ddof=1):.2f}")
    assert 0.85 < z.std(ddof=1) < 1.2


@pytest.mark.parametrize("measure", ["self", "transport", "collective"])
def test_a_run_too_short_to_tell_says_so(measure, tmp_path):
    settings = {
        "model": {"nmax": 13, "f": "-0.2*n**2"},
        "lattice": {"shape": [50]},
        "loading": 6.5,
        "measure": measure,
        "sweep": {"run.seed": [1, 2, 3, 4, 5]},
        "run": {"time": 10, "warmup": 0},
    }
    assert not any(point[measure]["converged"] for point in simulate(tmp_path / "out.h5", settings))


def long_ring(model, loading):
    return {"model": model, "lattice": {"shape": [512], "boundary": "periodic"}, "loading": loading}


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_drift_on_a_long_zero_range_ring(tmp_path):
    """Its Dms is mean field at the fixed N, which lies an error under that of the bulk."""
    settings = long_ring({"nmax": np.inf, "c": 1, "f": "0.2*n**2"}, 2)
    value = mean_rates_at(make_job(settings).points[0].model, 512, (1024,)).item() / 2
    z = sigmas(scatter_of(tmp_path / "out.h5", settings, "drift", "Dms", 100), value)
    print(f"mean {z.mean():+.2f}, standard deviation {z.std(ddof=1):.2f}")
    assert abs(z.mean()) < 0.3


@pytest.mark.extended
def test_drift_weakens_its_field_on_a_long_ring_of_clusters(tmp_path):
    """Its first fields give a level 0.0662(2). Fields of 0.05 and under give 0.0652(1)."""
    settings = long_ring({"nmax": 13, "f": "-0.2*n**2"}, 10.4) | {"measure": "drift"}
    found = simulate(tmp_path / "out.h5", settings)[0]["drift"]
    assert found["converged"] and min(found["fields"]) < 0.05
    assert abs(found["Dt"]["value"] - 0.0652) < 3 * found["Dt"]["error"]


@pytest.mark.extended
def test_separate_components_have_the_error_of_their_replicas(tmp_path):
    """Blocks alone give under half of it. Over 40 seeds the scatter is known to 11 %."""
    settings = {"model": {"nmax": 3, "f": "-0.15*n**2"}, "loading": 1.3}
    settings["lattice"] = {"net": "RHO", "shape": [2, 2, 2], "boundary": "periodic"}
    settings["run"] = {"replicas": 32, "time": 1000}
    found = scatter_of(tmp_path / "out.h5", settings, "drift", "Dt", 40)
    assert 0.65 < found["value"].std(ddof=1) / found["error"].mean() < 1.4
