"""Every measure of a mixture against the master equation, and what users get of it."""

import csv
import io
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest

import mpikmc
from mixtures.cases import MEMBRANE, OPEN, PAIR, RING, ROWS, TYPED, misses, solved
from mpikmc.cli import main
from stops import StopAfter
from support import ROOT, over_seeds, simulate, simulate_on, without_timings
from tiers import extended_except


def run(folder, settings, measure, **keys):
    return simulate(folder / "out.h5", settings | {"measure": measure, "run": keys})[0][measure]


@pytest.mark.parametrize("measure", ["drift", "collective"])
@pytest.mark.parametrize("row", extended_except(ROWS, ROWS[1]))
def test_the_onsager_matrix_meets_the_reference(tmp_path, row, measure):
    found = run(tmp_path, row["input"], measure, precision=0.003)
    value, error = map(np.array, found["onsager"].values())
    assert found["converged"]
    assert misses(found["onsager"], row["onsager"]) < 4
    assert (np.diag(error) <= 0.003 * np.diag(value)).all()
    assert misses(found["fick"], solved(row["input"], measure)["fick"].value) < 4
    covariance = np.reshape(found["onsager_covariance"], (value.size, -1))
    np.testing.assert_allclose(np.diag(covariance), error.ravel() ** 2)
    if measure == "drift":
        value, error = map(np.array, found["onsager_measured"].values())
        assert (abs(value - value.T) <= 4 * np.hypot(error, error.T)).all()
        assert (value != value.T).any()


@pytest.mark.extended
@pytest.mark.launcher
def test_on_two_slabs(tmp_path):
    settings = ROWS[2]["input"] | {"measure": ["drift", "collective"]}
    (point,) = simulate_on(2, tmp_path, settings | {"run": {"precision": 0.003, "slabs": 2}})
    for measure in settings["measure"]:
        assert point[measure]["slabs"] == 2
        assert misses(point[measure]["onsager"], ROWS[2]["onsager"]) < 4


PERIODIC = TYPED | {"lattice": TYPED["lattice"] | {"boundary": "periodic"}}
BLOCKED = RING | {"lattice": RING["lattice"] | {"blocked": 0.2}}


@pytest.mark.parametrize(
    ("settings", "measure", "keys", "engine"),
    [
        (OPEN, "self", ["Ds"], "vector"),
        (OPEN, "self", ["Ds"], "event"),
        (TYPED, "self", ["Ds"], "vector"),
        pytest.param(RING, "tracer", ["Ds"], "vector", marks=pytest.mark.extended),
        pytest.param(
            RING | {"tracer": {"particles": 2}},
            "tracer",
            ["Ds"],
            "event",
            marks=pytest.mark.extended,
        ),
        pytest.param(
            OPEN, "collective", ["onsager", "friction"], "event", marks=pytest.mark.extended
        ),
        pytest.param(TYPED, "collective", ["onsager"], "vector", marks=pytest.mark.extended),
        pytest.param(PERIODIC, "collective", ["onsager"], "vector", marks=pytest.mark.extended),
        pytest.param(PERIODIC, "drift", ["onsager"], "vector", marks=pytest.mark.extended),
        pytest.param(BLOCKED, "drift", ["onsager"], "vector", marks=pytest.mark.extended),
        pytest.param(
            RING, "drift", ["onsager", "maxwell_stefan"], "event", marks=pytest.mark.extended
        ),
        (MEMBRANE, "transport", ["flux", "permeance", "profile"], "vector"),
        (MEMBRANE, "transport", ["flux"], "event"),
    ],
)
def test_a_measure_meets_the_master_equation(tmp_path, settings, measure, keys, engine):
    precision = 0.01 if engine == "event" else 0.005
    found = run(tmp_path, settings, measure, engine=engine, precision=precision)
    exact = solved(settings, measure)
    assert found["converged"]
    for key in keys:
        assert misses(found[key], exact[key].value) < 4
    if measure == "transport":
        value, error = (np.array(each, float)[0, 1] for each in found["selectivity"].values())
        assert abs(value - exact["selectivity"].value[0, 1]) < 4 * error
        assert error < 2 * precision * value


def test_the_histogram_is_that_of_equilibrium(tmp_path):
    (point,) = simulate(tmp_path / "out.h5", TYPED | {"measure": "occupancy"})
    assert misses(point["occupancy"]["histogram_by_state"], point["p_states"]) < 4
    assert misses(point["occupancy"]["histogram"], point["p"]) < 4
    by_species = np.array(point["occupancy"]["histogram_by_species"]["value"])
    np.testing.assert_allclose(by_species @ np.arange(3), point["loadings"], 0.02)


CRYSTAL = {
    "model": PAIR | {"nu": [1, 0.03]},
    "lattice": {"shape": [2, 2], "boundary": "crystal"},
    "loading": {"A": 0.3, "B": 1.5},
}


@pytest.mark.extended
@pytest.mark.parametrize(
    ("measure", "start", "engine"),
    [("uptake", 0, "vector"), ("uptake", {"A": 1.2}, "event"), ("exchange", 0, "vector")],
)
def test_filling_meets_the_master_equation(tmp_path, measure, start, engine):
    settings = CRYSTAL | {"uptake": {"from": start, "repetitions": 24}}
    found, exact = (
        run(tmp_path, settings, measure, engine=engine, replicas=64),
        solved(settings, measure),
    )
    count = min(len(found["times"]), len(exact["times"]))
    curve = {key: np.array(x)[:, 8:count] for key, x in found["fraction"].items()}
    assert misses(curve, exact["fraction"].value[:, 8:count]) < 4.5
    np.testing.assert_allclose(exact["fraction"].value[:, -1], 1, atol=0.02)
    if (measure, start) == ("uptake", 0):
        value, error = (each[0] for each in found["overshoot"].values())
        assert abs(value - exact["overshoot"].value[0]) < 4 * error < value - 1.5
        assert found["overshoot"]["value"][1] is found["D_apparent"]["value"][0] is None


@pytest.mark.extended
@pytest.mark.parametrize("loading", [1, 7 / 6])
def test_drift_gives_one_species_its_ds(tmp_path, loading):
    settings = RING | {
        "model": {"nmax": 2, "f": "-0.5*n**2"},
        "loading": loading,
        "drift": {"self": True},
    }
    found, exact = run(tmp_path, settings, "drift", precision=0.003), solved(settings, "drift")
    assert exact["Ds"].value == pytest.approx(solved(settings, "tracer")["Ds"].value)
    for key in ("Ds", "Dt"):
        assert misses(found[key], exact[key].value) < 4
        assert found[key]["error"] < 0.0031 * found[key]["value"]


def test_a_field_that_would_jam_is_weakened():
    model = {"species": ["A", "B"], "nmax": 1}
    settings = {
        "model": model,
        "loading": {"A": 0.4, "B": 0.4},
        "measure": "drift",
        "drift": {"strength": 0.1},
    }
    long, short = (
        mpikmc.check(settings, lattice={"shape": shape, "boundary": "periodic"})
        for shape in ([256, 8, 8], [16, 32, 32])
    )
    assert long["tasks"][0]["strength"] * 256 <= 2
    assert any("jam" in warning for warning in long["warnings"])
    assert short["tasks"][0]["strength"] == 0.1


@pytest.mark.extended
def test_a_jam_gives_no_result_until_the_field_is_weaker(tmp_path, monkeypatch):
    monkeypatch.setattr("mpikmc.measures.drift._LONGEST_PUSH", 1e3)
    settings = {
        "model": {"species": ["A", "B"], "nmax": 1},
        "lattice": {"shape": [96, 8], "boundary": "periodic"},
        "loading": {"A": 0.375, "B": 0.375},
        "drift": {"strength": 0.8},
    }
    found = run(tmp_path, settings, "drift", time=10_000, replicas=32)
    assert np.shape(found["fields"]) == (2, 3)  # one round
    assert found["onsager"]["value"] == [[None] * 2] * 2
    assert "jam" in found["note"]
    assert not found["converged"]

    (tmp_path / "longer").mkdir()
    found = run(tmp_path / "longer", settings, "drift", time=40_000, replicas=32)["onsager"]
    # With nmax = 1, all particles together have no memory.
    assert abs(np.sum(found["value"]) - 0.75 * 0.25) < 3 * np.sum(found["error"])


@pytest.mark.parametrize(
    ("nmax", "f", "loadings"),
    [([3, 2], "0", (1.4, 0.9)), (13, "-0.3*n**2", (6, 0.01)), (1, "0", (0.6, 0.39))],
)
def test_a_periodic_lattice_holds_its_numbers(tmp_path, nmax, f, loadings):
    settings = {
        "model": {"species": ["A", "B"], "nmax": nmax, "f": f},
        "lattice": {"shape": [10, 10], "boundary": "periodic"},
        "loading": dict(zip("AB", loadings, strict=True)),
    }
    run(tmp_path, settings, "occupancy", time=0.1, warmup=0, engine="event", replicas=40)
    with h5py.File(tmp_path / "out.h5") as file:
        point = file["points/0000"]
        held = point["mixture/counts"][()][:, point["measures/occupancy/lattice"][()]]
    assert (np.rint(np.multiply(loadings, 100)) == held.sum(axis=(2, 3, 4)).T).all()


@pytest.mark.extended
@pytest.mark.parametrize("engine", ["vector", "event"])
def test_stops_change_nothing(tmp_path, engine):
    run_keys = {"time": 600, "replicas": 8, "engine": engine}
    settings = RING | {"measure": ["drift", "collective", "tracer"], "run": run_keys}
    whole, stops = simulate(tmp_path / "whole.h5", settings), 0
    while True:
        stop = StopAfter(129)  # once in each round of the drift
        pieces = simulate(tmp_path / "pieces.h5", settings, resume=stops > 0, stop=stop)
        if stop.left >= 0:
            break
        stops += 1
    assert stops > 2
    assert without_timings(pieces) == without_timings(whole)
    with pytest.raises(mpikmc.InputError, match="the input now lacks"):
        simulate(tmp_path / "whole.h5", settings | {"loading": {"A": 0.5, "B": 2 / 3}}, resume=True)


NAMES = ["=CO₂", r"$\bad$ <x>"]


@pytest.mark.extended
def test_tables_plots_and_snapshots_name_the_species(tmp_path, capsys):
    path, model = tmp_path / "out.h5", PAIR | {"species": NAMES}
    loading = dict(zip(NAMES, ([0.25, 0.5], 0.75), strict=True))
    settings = RING | {
        "model": model,
        "loading": loading,
        "lattice": RING["lattice"] | {"shape": [4, 3]},
    }
    measures = ["drift", "collective", "tracer"]
    points = simulate(
        path, settings | {"measure": measures, "snapshots": [1], "run": {"precision": 0.05}}
    )

    assert main(["analyze", str(path)]) == 0
    assert f"{NAMES[0]}, {NAMES[1]}" in capsys.readouterr().out
    assert main(["analyze", str(path), "--csv"]) == 0
    row = next(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    assert (
        float(row[f"drift.fick.{NAMES[1]}.{NAMES[0]}"]) == points[0]["drift"]["fick"]["value"][1][0]
    )
    assert float(row[f"tracer.Ds.{NAMES[1]}_error"]) == points[0]["tracer"]["Ds"]["error"][1]
    assert not any(key.startswith("=") for key in row)

    figures = mpikmc.plot(path)
    assert {"diffusion", "field", "convergence", "msd", "neighbours", "slice"} <= figures.keys()
    figures["diffusion"].savefig(io.BytesIO(), dpi=30)  # which would fail on \bad as mathematics
    assert NAMES[0] in figures["diffusion"].axes[0].get_legend_handles_labels()[1]

    with h5py.File(path) as file:
        layers = file["points/0000/snapshots/drift/0000"]
        first, second, both = (layers[name][()] for name in ("species_0", "species_1", "lattice"))
    assert (first.sum(), second.sum()) == (3, 9)
    assert (first + second == both).all()
    fields = ElementTree.parse(tmp_path / "out.0000-drift.xdmf").iter("Attribute")
    assert [field.get("Name") for field in fields][1:] == [f"occupancy of {name}" for name in NAMES]


@pytest.mark.extended
def test_the_fast_guest_of_the_example_overshoots(tmp_path):
    arguments = [
        "--set",
        "lattice.shape=6x6x6",
        "uptake.repetitions=4",
        "-o",
        str(tmp_path / "out.h5"),
    ]
    assert main(["run", str(ROOT / "input/overshoot.yaml"), *arguments]) == 0
    value, error = mpikmc.analyze(tmp_path / "out.h5")["points"][0]["uptake"]["overshoot"]
    assert value[0] - 4 * error[0] > 2
    assert np.isnan(value[1])
    assert {"uptake", "crystal"} <= mpikmc.plot(tmp_path / "out.h5").keys()


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize(
    ("settings", "measure", "key"),
    [
        (ROWS[1]["input"], "drift", "onsager"),
        (ROWS[1]["input"], "collective", "onsager"),
        (MEMBRANE, "transport", "flux"),
    ],
)
def test_errors_are_honest_over_200_seeds(tmp_path, settings, measure, key):
    """A bias that the program allowed for makes them a little too wide."""
    more = {"run": {"precision": 0.02, "replicas": 64}}
    found = over_seeds(tmp_path / "out.h5", settings | more, measure, range(200))
    value, error = np.swapaxes([each[key] for each in found], 0, 1)
    scores = (value - solved(settings, measure)[key].value) / error
    assert (abs(scores.mean(axis=0)) < 4 / np.sqrt(200)).all()
    assert ((scores.std(axis=0) > 0.75) & (scores.std(axis=0) < 1 + 3.5 / np.sqrt(400))).all()
