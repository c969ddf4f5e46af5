"""Whole runs of `tracer` against what is known exactly. Tolerances are in standard errors."""

import math

import numpy as np
import pytest

from mpikmc.exact_solver import diffusion as exact
from mpikmc.inputs import make_job
from support import over_seeds, sigmas, simulate, simulate_on
from tiers import extended_except


def job(shape, loading, model, anisotropy=(1, 1, 1), memory=3, **run):
    lattice = {"shape": shape, "boundary": "periodic", "anisotropy": list(anisotropy)}
    tracer = {"memory": memory}
    return {"model": model, "lattice": lattice, "loading": loading, "tracer": tracer, "run": run}


def exact_ds(settings):
    point = make_job(settings).points[0]
    return exact.self_diffusion(point.model, point.lattice, point.loading)


def arrays(estimate):
    return (np.array(estimate[key], float) for key in ("value", "error"))


@pytest.fixture
def run(tmp_path):
    return lambda settings: simulate(tmp_path / "out.h5", settings)[0]["tracer"]


SMALL = {
    "chain": ([6], 1, {"nmax": 2}),
    "exclusion": ([4, 4], 0.75, {"nmax": 1}),
    "clustering": ([4], 6.5, {"nmax": 13, "f": "-0.2*n**2"}),
    "anisotropic": ([3, 2, 2], 0.5, {"nmax": 1}, (0.5, 2, 3)),
}


BOTH = pytest.mark.parametrize("engine", ["vector", "event"])


@pytest.mark.parametrize(("engine", "tagged"), [("vector", "all"), ("vector", 3), ("event", 3)])
@pytest.mark.parametrize("name", extended_except(SMALL, "chain", "exclusion"))
def test_ds_of_a_small_lattice_is_that_of_the_master_equation(name, engine, tagged, run):
    settings = job(*SMALL[name], precision=0.015, engine=engine)
    settings["tracer"]["particles"] = tagged
    found = run(settings)
    assert found["converged"] and found["engine"] == engine
    assert abs(sigmas(found["Ds"], exact_ds(settings))) < 4


@pytest.mark.launcher
def test_particles_keep_their_identity_across_cuts(tmp_path):
    settings = job(*SMALL["exclusion"], precision=0.02, slabs=2, replicas=64, engine="event")
    found = simulate_on(2, tmp_path, settings)[0]["tracer"]
    assert found["slabs"] == 2
    assert abs(sigmas(found["Ds"], exact_ds(settings))) < 4


@pytest.mark.extended
@BOTH
def test_free_particles_have_no_memory(engine, run):
    settings = job([6, 6, 6], 1, {"nmax": 15}, (1, 1, 4), time=400, replicas=1, engine=engine)
    settings["lattice"]["spacing"] = 3
    found = run(settings)
    value, error = arrays(found["Ds_axes"])
    assert (abs(value - [9, 9, 36]) < 4 * error).all()
    assert (error < 0.06 * value).all()
    assert abs(sigmas(found["correlation_factor"], 1)) < 4
    value, error = arrays(found["msd"])
    assert (abs(value - 2 * 54 * np.array(found["times"])) < 4 * error).all()
    value, error = arrays(found["msd_axes"])
    assert (abs(value - 2 * np.outer([9, 9, 36], found["times"])) < 4 * error).all()
    value, error = arrays(found["memory"])
    assert (abs(value - (1 + 1 + 16) / (2 * 6**2)) < 4 * error).all()


@pytest.mark.parametrize("shape", [[200], [14, 14], [6, 6, 6]])
def test_memory_of_free_particles_is_one_over_2d(shape, run):
    found = run(job(shape, 1, {"nmax": 20}, memory=7, time=200, replicas=2))
    value, error = arrays(found["memory"])
    assert len(value) == 7
    assert (abs(value - 1 / (2 * len(shape))) < 4 * error).all()
    assert error.max() < 0.002


@BOTH
@pytest.mark.parametrize(("shape", "left"), [([4000], 1 / 2), ([32, 64, 2], 2 / 9)])
def test_neighbours_just_after_a_hop(shape, left, engine, run):
    settings = job(shape, 2, {"nmax": 4, "f": "0.3*n**2"}, time=30, replicas=1, engine=engine)
    value, error = arrays(run(settings)["neighbours"])
    model = make_job(settings).points[0].model
    p = model.equilibrium(2).p[0]
    source = p * model.rates[0, 0, 1:]
    expected = left * source / source.sum(axis=1, keepdims=True) + (1 - left) * p
    assert np.isnan(value[0]).all()
    # A fixed number of particles shifts p(n) by the order of one over the cavities.
    assert (abs(value[1:] - expected) < 4 * error[1:] + 1 / math.prod(shape)).all()
    assert (abs(value[1:] - p) > 10 * error[1:]).any()


@pytest.mark.extended
@pytest.mark.parametrize(("shape", "factor"), [([24, 24], 0.4669), ([8, 8, 8], 0.6531)])
def test_correlation_factor_of_a_nearly_full_lattice(shape, factor, run):
    vacant = 0.01
    found = run(job(shape, 1 - vacant, {"nmax": 1}, precision=0.01, replicas=1))
    value, error = found["correlation_factor"].values()
    # The factor rises about linearly, to 1 on an empty lattice.
    assert abs(value - factor - vacant * (1 - factor)) < 4 * error < 0.06 * factor


@pytest.mark.extended
def test_a_single_file_grows_as_the_root_of_time_and_has_no_ds(run):
    found = run(job([2000], 0.5, {"nmax": 1}, precision=0.02, replicas=1))
    assert found["converged"] and found["finished"]
    assert found["Ds"] is None and found["correlation_factor"] is None
    assert "single file" in found["note"]
    times, (value, error) = np.array(found["times"]), arrays(found["msd"])
    late = times > 30
    assert late.sum() >= 2
    # 2 (1 - ρ) / ρ √(t / π), less an offset of under half a square spacing.
    gap = (2 * np.sqrt(times / np.pi) - value)[late]
    assert ((gap > -4 * error[late]) & (gap < 0.5 + 4 * error[late])).all()


@pytest.mark.parametrize("model", [{"nmax": 1}, {"nmax": 2, "f": [0, 0, 40]}])
def test_the_drift_of_a_file_round_a_ring_is_no_ds(model, run):
    found = run(job([24], 0.5, model, precision=0.02))
    assert found["converged"] and found["Ds"] is None
    assert "drift" in found["note"]


def test_a_short_run_has_not_converged(run):
    found = run(job([300], 1, {"nmax": 2}, time=8))
    assert not found["converged"] and found["note"]


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("name", SMALL)
def test_errors_are_honest(name, tmp_path):
    """200 seeds under each stopping rule. Over both, the deviation is known to 0.035.

    On white noise the errors are wide by about 0.07, too near the lower limit for one rule alone.
    """
    rules = {"precision": 0.03, "replicas": 64}, {"time": 4000, "replicas": 16}
    found = [
        over_seeds(tmp_path / "out.h5", job(*SMALL[name], **rule), "tracer", seeds)
        for rule, seeds in zip(rules, np.arange(400).reshape(2, -1).tolist(), strict=True)
    ]
    value, error = np.moveaxis([[each["Ds"] for each in runs] for runs in found], 2, 0)
    z = (value - exact_ds(job(*SMALL[name]))) / error
    print(f"means {z.mean(axis=1).round(2)}, standard deviations {z.std(axis=1).round(2)}")
    assert (abs(z.mean(axis=1)) < 0.25).all() and (z.std(axis=1) < 1.2).all()
    assert z.std() > 0.85


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_three_routes_to_ds_agree(run, tmp_path):
    model, lengths = {"nmax": 2}, np.array([16, 32])
    msd = run(job([32, 32], 1, model, precision=0.004))["Ds"]
    for engine in ("vector", "event"):
        settings = {
            "model": model,
            "lattice": {"shape": [16, 32]},
            "loading": 1,
            "measure": "self",
            "sweep": {"lattice.shape": [[int(length), 32] for length in lengths]},
            "run": {"engine": engine, "precision": 0.002},
        }
        short, long = (point["self"]["Ds"] for point in simulate(tmp_path / "flux.h5", settings))
        share = (lengths[1] + 1) / (lengths[1] - lengths[0])  # a line in 1 / (L + 1)
        limit = share * long["value"] + (1 - share) * short["value"]
        error = math.hypot(share * long["error"], (1 - share) * short["error"])
        assert abs(sigmas(msd, limit, error)) < 4
