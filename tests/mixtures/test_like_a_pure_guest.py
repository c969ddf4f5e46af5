"""A mixture gets every note, fit and test of convergence that a pure guest does."""

import numpy as np
import pytest

import mpikmc
from analysis.synthetic import measured, measurement
from crystals.reference import cells_of, crystal, diffusion
from mixtures.cases import PAIR, solved
from mpikmc.inputs import make_job
from mpikmc.theory import describe
from mpikmc_analysis import Results
from support import simulate

TIMES = 60 * np.linspace(0, 1, 41)[1:] ** 2
HALF = {"A": 0.5, "B": 0.5}


def test_separate_components_say_why_the_error_is_wide(tmp_path):
    lattice = {"net": "RHO", "shape": [3, 2, 1], "boundary": "periodic"}
    settings = {"model": PAIR, "lattice": lattice, "loading": HALF, "measure": "drift"}
    (point,) = simulate(tmp_path / "out.h5", settings | {"run": {"replicas": 4, "time": 2e4}})
    assert point["parts"] == 2 and "More run.replicas" in point["drift"]["note"]


@pytest.mark.parametrize("measure", ["collective", "drift"])
def test_a_run_that_ends_short_near_percolation_says_so(tmp_path, measure):
    lattice = {"shape": [8, 8], "boundary": "periodic", "blocked": 0.5, "seed": 3}
    settings = {"model": PAIR, "lattice": lattice, "loading": HALF, "measure": measure}
    settings["run"] = {"replicas": 4, "time": 200, "precision": 0.001}
    flaws = describe(make_job(settings).points[0]).flaws
    assert flaws.paths[0] and flaws.conduction < 0.1
    (point,) = simulate(tmp_path / "out.h5", settings)
    assert "ended short of run.precision" in point[measure]["note"]


@pytest.mark.parametrize("measure", ["collective", "drift"])
def test_no_path_gives_no_matrix(tmp_path, measure):
    lattice = {"shape": [8, 8], "boundary": "periodic", "blocked": 0.8}
    settings = {"model": PAIR, "lattice": lattice, "loading": HALF, "measure": measure}
    found = simulate(tmp_path / "out.h5", settings)[0][measure]
    assert found["converged"] and "No path" in found["note"]
    assert found["fick"] == found["onsager"] == dict.fromkeys(("value", "error"), [[0, 0]] * 2)


@pytest.mark.parametrize("nmax", [1, [2, 1]], ids=str)
def test_a_single_file_has_no_friction(tmp_path, nmax):
    settings = {
        "model": {"species": ["A", "B"], "nmax": nmax, "nu": [1, 0.1]},
        "lattice": {"shape": [8], "boundary": "periodic"},
        "loading": {"A": 0.25, "B": 0.25},
        "measure": "drift",
        "run": {"precision": 0.05},
    }
    found = simulate(tmp_path / "out.h5", settings)[0]["drift"]
    assert found["note"] == solved(settings, "drift")["note"]
    assert "cannot pass each other" in found["note"]
    assert found["maxwell_stefan"]["value"] == [[None, None]] * 2


def filled(name, shape, lattice, fractions, tmp_path):
    """The results of eight repetitions with these fractions [species, time], and a little noise."""
    point = describe(make_job(crystal(PAIR, shape, HALF, lattice, measure=name)).points[0])
    noise = np.random.default_rng(1).normal(0, 1e-3, (4, 2, len(TIMES)))
    loadings = (np.array(fractions) + np.concatenate([noise, -noise])) * point.cavities / 2
    constants = {"times": TIMES, "reach": 1.0, "ends": np.array([[0, 0], [0.5, 0.5], [0.5, 0.5]])}
    constants |= {"profile_x": np.ones(1), "profile_cavities": np.full(1, point.cavities)}
    run = measurement(name, constants, 1, loadings=loadings, profiles=loadings[..., None])
    return mpikmc.analyze(Results(tmp_path, "", "", True, [measured(point, run)]))["points"][0][
        name
    ]


@pytest.mark.parametrize("name", ["uptake", "exchange"])
def test_each_species_gets_its_fit_of_a_barrier(tmp_path, name):
    cells, ds = cells_of("box", (5, 6)), np.array([1, 0.4])
    fractions = [diffusion(cells, 0.1, d * TIMES) for d in ds]
    found = filled(name, cells.shape, {}, fractions, tmp_path)
    assert found["D_with_barrier"].value == pytest.approx(ds, rel=1e-3)
    assert found["surface_permeability"].value == pytest.approx(ds * 0.1 / 0.9, rel=1e-3)
    assert ("push each other" in (found["note"] or "")) == (name == "uptake")


def test_a_mask_is_warned_only_of_a_fit_that_it_gets(tmp_path):
    np.save(tmp_path / "mask.npy", cells := cells_of("sphere", (12, 6, 6)))
    plain = diffusion(cells, 0.1, TIMES)
    overshooting = plain + 0.5 * TIMES / 10 * np.exp(1 - TIMES / 10)
    lattice = {"crystal": str(tmp_path / "mask.npy")}
    found = filled("uptake", cells.shape, lattice, [overshooting, plain], tmp_path)
    assert np.isfinite(found["surface_permeability"].value).tolist() == [False, True]
    assert "A: It overshoots" in found["note"] and "B: The fit with a barrier" in found["note"]
    assert found["converged"]


@pytest.mark.parametrize(("slowness", "converged"), [(1e-2, True), (1e-6, False)])
def test_a_species_with_no_half_time_is_judged_by_its_d(tmp_path, slowness, converged):
    cells = cells_of("box", (12, 12))
    fractions = [diffusion(cells, 1, d * TIMES) for d in (1, slowness)]
    found = filled("exchange", cells.shape, {}, fractions, tmp_path)
    assert np.isfinite(found["half_time"].value).tolist() == [True, False]
    assert found["converged"] == converged
