"""Barriers and closed windows in steady states. Estimates must lie within four standard errors."""

import numpy as np
import pytest

import mpikmc
from crystals.reference import conduction, crystal
from mpikmc.inputs import make_job
from mpikmc.lattice.bonds import closed
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.survey import survey
from mpikmc.solving import solve
from nets.examples import flawed, on, settings_of
from support import sigmas, simulate

PAIRS = {"nmax": 2, "f": [0, 0, -1.5]}
MEASURED = {"transport": "Dt", "collective": "Dt", "drift": "Dt", "self": "Ds", "tracer": "Ds"}


def with_flaws(model, shape, boundary, loading, flaws, **more):
    settings = settings_of(model, None, shape, loading, boundary, **more)
    return settings | {"lattice": settings["lattice"] | flaws}


def lattice_of(settings):
    return make_job(settings).points[0].lattice


def test_windows_close_at_their_shares_and_by_their_seed():
    lattice = flawed(on("bcc", (6, 40, 40)), None, 0.1, 0.6)
    shut = closed(lattice, range(7))
    ends = shut[lattice.net.crosses.astype(bool)][:, [0, -1]]
    for part, share in ((shut[:, 1:-1], 0.1), (ends, 0.6)):
        assert abs(part.mean() - share) < 4 * (share * (1 - share) / part.size) ** 0.5
    assert (closed(lattice, range(2, 4)) == shut[:, 2:4]).all()
    assert (closed(flawed(lattice, None, 0.2, 0.6), range(7)) >= shut).all()
    other = closed(flawed(lattice, None, 0.1, 0.6, 1, 2), range(1, 6))
    assert (other & shut[:, 1:6]).mean() == pytest.approx(0.01, abs=0.002)


def test_a_solve_that_does_not_converge_is_not_believed(monkeypatch):
    monkeypatch.setattr("mpikmc.lattice.survey._ITERATIONS", 2)
    lattice = flawed(Lattice((9, 7, 6)), None, 0.55, 0, 1, 77)  # a seed that no cache has seen
    assert survey(lattice).inner == pytest.approx(conduction(lattice), rel=1e-6)


@pytest.mark.parametrize(
    ("measure", "flaws", "engine"),
    [
        ("transport", {"blocked": 0.3, "surface": {"rate": 0.2, "blocked": 0.5}}, "vector"),
        ("transport", {"blocked": 0.6}, "vector"),
        ("transport", {"surface": {"rate": 0.02}}, "event"),
        ("drift", {"blocked": 0.5}, "vector"),
        ("drift", {"blocked": 0.3}, "event"),
        ("collective", {"blocked": 0.4}, "vector"),
    ],
)
def test_exclusion_conducts_as_the_resistors_do(measure, flaws, engine, tmp_path):
    boundary = "reservoirs" if measure == "transport" else "periodic"
    shape = (4, 4, 4) if measure == "collective" else (8, 6, 6)
    run = {"engine": engine, "precision": 0.02}
    settings = with_flaws({"nmax": 1}, shape, boundary, 0.5, flaws, measure=measure, run=run)
    lattice = lattice_of(settings)
    found = simulate(tmp_path / "out.h5", settings)[0][measure]
    fixed = lattice.cavities / (lattice.cavities - 1) if lattice.periodic else 1
    assert found["converged"] and 0 < found["Dt"]["error"] < 0.03 * found["Dt"]["value"]
    assert abs(sigmas(found["Dt"], conduction(lattice) * fixed)) < 4


@pytest.mark.parametrize("boundary", ["reservoirs", "periodic"])
def test_paths_end_where_the_resistors_stop_conducting(boundary):
    """The threshold of the cubic lattice is at 75.1 % closed."""
    crossed = []
    for share in np.linspace(0.66, 0.84, 10):
        lattice = lattice_of(with_flaws({"nmax": 1}, [16] * 3, boundary, 0.5, {"blocked": share}))
        crossed.append(survey(lattice).paths[0])
        assert crossed[-1] == (conduction(lattice) > 1e-6)
    assert all(crossed[:3]) and not any(crossed[-3:])


@pytest.mark.extended
@pytest.mark.parametrize("boundary", ["reservoirs", "periodic"])
def test_where_no_path_crosses_d_is_zero_at_once(boundary, tmp_path, caplog):
    measures = ["self", "transport"] if boundary == "reservoirs" else ["tracer", "drift"]
    settings = with_flaws(PAIRS, [8] * 3, boundary, 1, {"blocked": 0.9})
    (point,) = simulate(tmp_path / "out.h5", settings | {"measure": [*measures, "collective"]})
    for name in (*measures, "collective"):
        assert point[name][MEASURED[name]] == {"value": 0, "error": 0}
        assert "No path" in point[name]["note"]
    assert caplog.text.count("o path") == 1
    mpikmc.print_table(tmp_path / "out.h5")
    assert mpikmc.plot(tmp_path / "out.h5")


@pytest.mark.extended
@pytest.mark.parametrize("engine", ["vector", "event"])
@pytest.mark.parametrize("boundary", ["reservoirs", "periodic"])
def test_interacting_particles_meet_the_master_equation(boundary, engine, tmp_path):
    flaws, measures = {"blocked": 0.25, "seed": 3}, ["tracer", "drift", "collective"]
    if boundary == "reservoirs":
        flaws["surface"], measures[:2] = {"rate": 0.3, "blocked": 0.3}, ["self", "transport"]
    settings = with_flaws(PAIRS, [3, 3], boundary, 2 / 3, flaws, measure=measures)
    (truth,) = solve(make_job(settings))["points"]
    run = {"engine": engine, "precision": 0.02}
    (point,) = simulate(tmp_path / "out.h5", settings | {"run": run})
    for name in measures:
        exact = truth[name][MEASURED[name]].value
        assert 0 < exact < 0.9 * point["mean_field"][MEASURED[name]]
        assert abs(sigmas(point[name][MEASURED[name]], exact)) < 4


@pytest.mark.extended
def test_a_crystal_fills_as_far_as_it_can_be_reached(tmp_path, caplog):
    settings = crystal({"nmax": 1}, [8] * 3, 1, {"blocked": 0.7}, run={"replicas": 16})
    found = simulate(tmp_path / "out.h5", settings)[0]["uptake"]
    assert 0.6 < found["final_fraction"] < 0.95
    assert 0.98 < found["fraction"]["value"][-1] / found["final_fraction"] <= 1
    assert "cannot be reached" in found["note"] and "cannot be reached" in caplog.text


@pytest.mark.extended
def test_a_sealed_crystal_says_so(tmp_path):
    lattice, measures = {"surface": {"blocked": 1}}, ["uptake", "exchange"]
    (point,) = simulate(tmp_path / "out.h5", crystal(PAIRS, [6] * 3, 1, lattice, measure=measures))
    for name in measures:
        assert not any(point[name]["fraction"]["value"]) and "100 %" in point[name]["note"]
    assert mpikmc.plot(tmp_path / "out.h5")


@pytest.mark.extended
def test_closed_pockets_stay_empty(tmp_path):
    windows = [{"from": 0, "to": 0, "cell": 1}]
    net = {"cell": [[1]], "cavities": [{"at": 0}, {"at": 0.5}], "windows": windows}
    settings = settings_of({"nmax": 2}, net, [4], 1, "reservoirs", measure="uptake")
    found = simulate(tmp_path / "out.h5", settings)[0]["uptake"]
    assert found["final_fraction"] == 0.5
    assert found["fraction"]["value"][-1] == pytest.approx(0.5, abs=0.02)
