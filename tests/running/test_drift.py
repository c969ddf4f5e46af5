"""Whole runs of `drift` against the master equation. Each must come within four standard errors."""

import numpy as np
import pytest

from mpikmc.errors import InputError
from mpikmc.exact_solver import diffusion as exact
from mpikmc.inputs import make_job
from mpikmc.measures.drift import Drift
from support import sigmas, simulate, simulate_on
from tiers import extended_except

CLUSTERING = {"nmax": 13, "f": "-0.2*n**2"}
PAIRS = {"nmax": 2, "f": [0, 0, -3], "c": 1}


def job(model, shape, loading, anisotropy=(1, 1, 1), direction="x", strength="auto", **run):
    lattice = {"shape": shape, "boundary": "periodic", "anisotropy": list(anisotropy)}
    settings = {"model": model, "lattice": lattice, "loading": loading, "measure": "drift"}
    return settings | {"drift": {"direction": direction, "strength": strength}, "run": run}


def exact_dms(settings):
    point = make_job(settings).points[0]
    return exact.collective_diffusion(point.model, point.lattice, point.loading, Drift(point).axis)


@pytest.fixture
def run(tmp_path):
    return lambda settings: simulate(tmp_path / "out.h5", settings)[0]


SMALL = {
    "pairs on a ring": (PAIRS, [10], 1),
    "clustering": (CLUSTERING, [5], 6.4),
    "along y": (PAIRS, [2, 5], 1, (3, 0.5, 1), "y"),
    "along z": (PAIRS, [2, 2, 3], 1, (1, 0.2, 2), "z"),
}


@pytest.mark.parametrize(("engine", "precision"), [("vector", 0.003), ("event", 0.015)])
@pytest.mark.parametrize("name", extended_except(SMALL, "clustering", "along y"))
def test_it_meets_the_master_equation(name, engine, precision, run):
    settings = job(*SMALL[name], engine=engine, precision=precision)
    point = run(settings)
    found = point["drift"]
    assert found["converged"] and found["direction"] == settings["drift"]["direction"]
    assert abs(sigmas(found["Dms"], exact_dms(settings))) < 4
    assert found["Dms"]["error"] <= precision * found["Dms"]["value"]
    assert found["Dt"]["value"] == pytest.approx(point["gamma"] * found["Dms"]["value"])


@pytest.mark.launcher
def test_the_event_engine_on_two_slabs(tmp_path):
    settings = job(PAIRS, [4, 3], 1, engine="event", precision=0.03, slabs=2)
    found = simulate_on(2, tmp_path, settings)[0]["drift"]
    assert found["slabs"] == 2
    assert abs(sigmas(found["Dms"], exact_dms(settings))) < 4


@pytest.mark.extended
def test_a_field_that_is_too_strong_is_weakened_until_its_bias_is_gone(run):
    settings = job(PAIRS, [10], 1, strength=1, precision=0.002)
    found, dms = run(settings)["drift"], exact_dms(settings)
    by_field = {part: np.array(values) for part, values in found["Dms_by_field"].items()}
    assert min(found["fields"]) < 1 / 4
    assert abs(sigmas(by_field, dms)[0]) > 20
    assert abs(sigmas(found["Dms"], dms)) < 4
    assert found["field_bias"] * dms < found["Dms"]["error"]


def test_exclusion_on_tiles_has_the_bare_rate_in_physical_units(run):
    """The clock's own noise, which all tiles share, must not count."""
    settings = job({"nmax": 1, "nu": "2 1/ns"}, [32, 32, 32], 0.25, (1, 3, 1), "y", precision=1e-3)
    settings["lattice"]["spacing"] = "2 nm"
    found = run(settings)["drift"]
    # With the number of particles fixed, a neighbour is empty a little more often.
    assert abs(sigmas(found["Dt"], 2.4e-8 / (1 - 32.0**-3))) < 4
    assert found["hops"] * (found["Dt"]["error"] / found["Dt"]["value"]) ** 2 < 10
    assert found["Dt_over_mean_field"]["value"] == pytest.approx(1, abs=0.004)


@pytest.mark.extended
def test_a_cubic_lattice_of_clusters(run):
    """The reference is from a separate program."""
    found = run(job(CLUSTERING, [32, 32, 32], 6.5, precision=0.001))["drift"]
    assert abs(sigmas(found["Dt_over_mean_field"], 0.8944, 0.0003)) < 4
    assert found["hops"] < 4e9


@pytest.mark.extended
def test_it_is_the_source_of_dt_beside_ds(run):
    settings = job(PAIRS, [3, 4], 1, (1, 2, 1), "y") | {"measure": ["tracer", "drift"]}
    point = run(settings)
    assert point["correlations"]["measures"] == ["tracer", "drift"]
    ds, dt = point["tracer"]["Ds_axes"]["value"][1], point["drift"]["Dt"]["value"]
    assert point["correlations"]["Ds_over_Dt"]["value"] == pytest.approx(ds / dt)


def test_a_run_too_short_for_the_current_to_settle_says_so(run):
    assert not run(job(CLUSTERING, [64, 64], 6.5, time=0.5, warmup=0))["drift"]["converged"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"drift": {"direction": "z"}}, "no bonds along z"),
        ({"drift": {"strength": 1.5}}, "1e-6 to 1"),
        ({"lattice": {"shape": [4]}}, "periodic, or measure transport or collective"),
    ],
)
def test_what_cannot_work_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        make_job(job(PAIRS, [4, 4], 1) | changes)
