"""Whole runs on nets. Estimates must lie within four standard errors."""

import h5py
import numpy as np
import pytest

import mpikmc
from mpikmc.errors import InputError
from mpikmc.inputs import make_job
from mpikmc.lattice.hosts import HOSTS
from mpikmc.lattice.named import NETS
from mpikmc.solving import solve
from nets.examples import (
    CORRELATION_FACTORS,
    ROWS,
    SHEARED,
    TWO_TYPES,
    point_of,
    settings_of,
    untyped,
    with_pocket,
)
from support import sigmas, simulate, without_timings
from tiers import extended_except

PAIRS = {"nmax": 2, "f": [0, 0, -2], "c": 1}
PERIODIC = ["drift", "collective", "tracer"]


def assert_meets(point, row):
    for name in point.keys() & PERIODIC:
        key = "Ds" if name == "tracer" else "Dms"
        print(name, f"{sigmas(point[name][key], row[key][0]):+.1f} σ")
        assert point[name]["converged"]
        assert abs(sigmas(point[name][key], row[key][0])) < 4
    if "tracer" in point:
        value, error = map(np.array, point["tracer"]["Ds_axes"].values())
        assert (abs(value - row["Ds"]) < 4 * error).all()


@pytest.mark.parametrize(
    ("index", "engine"),
    extended_except([(0, "vector"), (3, "event"), (6, "vector"), (5, "event")], (6, "vector")),
)
def test_independent_values(index, engine, tmp_path):
    settings = ROWS[index]["input"] | {"measure": PERIODIC, "run": {"engine": engine}}
    assert_meets(simulate(tmp_path / "out.h5", settings)[0], ROWS[index])


@pytest.mark.slow
@pytest.mark.timeout(900)
@pytest.mark.parametrize("row", ROWS, ids=range(len(ROWS)))
def test_independent_values_sharply(row, tmp_path):
    """On several slabs this engine gives the same bits; see tests/mpi."""
    settings = row["input"] | {"measure": PERIODIC, "run": {"precision": 0.003, "engine": "vector"}}
    assert_meets(simulate(tmp_path / "out.h5", settings)[0], row)


@pytest.mark.extended
def test_a_net_that_rectifies_gets_its_field_both_ways(tmp_path):
    """On this staircase, one way alone gave 0.8 % too little."""
    types = {name: {"nmax": 1, "f": [0, -2 * step]} for step, name in enumerate("abc")}
    cavities = [{"at": [step / 3], "type": name} for step, name in enumerate("abc")]
    windows = [{"from": i, "to": (i + 1) % 3, "cell": [i // 2]} for i in range(3)]
    net = {"cell": [[3]], "cavities": cavities, "windows": windows}
    settings = settings_of({"c": 1, "types": types}, net, [4], 0.5, measure="drift")
    truth = solve(make_job(settings))["points"][0]["drift"]["Dms"].value
    (point,) = simulate(tmp_path / "out.h5", settings | {"run": {"precision": 0.005}})
    assert abs(sigmas(point["drift"]["Dms"], truth)) < 4
    blocks = mpikmc.load(tmp_path / "out.h5").points[0].measurements["drift"].blocks
    fields = set((blocks["fields"][-128:, 0] / blocks["samples"][-128:]).round(9))
    assert len(fields) == 6 and fields == {-field for field in fields}


@pytest.mark.extended
@pytest.mark.parametrize("measure", ["drift", "collective"])
def test_errors_allow_for_pockets_that_are_slower_than_the_run(measure, tmp_path):
    settings = settings_of(
        {"nmax": 2, "f": [0, 0, -1]}, with_pocket(1e-5), [3], 0.5, measure=measure
    )
    truth = solve(make_job(settings))["points"][0][measure]["Dt"].value
    settings |= {"run": {"time": 300}, "sweep": {"run.seed": list(range(12))}}
    z = np.array(
        [sigmas(point[measure]["Dt"], truth) for point in simulate(tmp_path / "out.h5", settings)]
    )
    assert abs(z.mean()) < 4 / 12**0.5 and z.std() < 1.8


@pytest.mark.extended
def test_uptake_waits_for_slow_pockets_or_says_that_it_did_not(tmp_path):
    settings = settings_of(
        {"nmax": 1}, with_pocket(0.005), [4], 0.8, "reservoirs", measure="uptake"
    )
    whole, part = (
        simulate(tmp_path / "out.h5", settings | {"run": {"replicas": 64} | run})[0]["uptake"]
        for run in ({}, {"time": 30})
    )
    assert whole["loadings"]["value"][-1] == pytest.approx(0.8, rel=0.02) and not whole["note"]
    assert "of its step" in part["note"]


@pytest.mark.parametrize("engine", ["vector", "event"])
def test_two_types_between_reservoirs(engine, tmp_path):
    measures = {"self": "Ds", "transport": "Dt", "collective": "Dt"}
    settings = settings_of(TWO_TYPES, SHEARED, (2, 1, 1), 1, "reservoirs", measure=list(measures))
    (truth,) = solve(make_job(settings))["points"]
    settings |= {"measure": [*measures, "occupancy"], "run": {"engine": engine}}
    (point,) = simulate(tmp_path / "out.h5", settings)
    for name, key in measures.items():
        assert abs(sigmas(point[name][key], truth[name][key].value)) < 4
        assert abs(sigmas(point[name][f"{key}_count"], truth[name][key].value)) < 4
    values, errors = point["occupancy"]["histogram_by_type"].values()
    for kind, value, error in zip(point["types"], values, errors, strict=True):
        count = kind["nmax"] + 1
        assert (abs(np.subtract(value[:count], kind["p"])) < 4 * np.array(error[:count])).all()
        assert not any(value[count:])


@pytest.mark.extended
def test_exclusion_has_the_mean_field_dt_on_every_net(tmp_path):
    flat = ["triangular", "honeycomb"]
    solid = [name for name in (*NETS, *HOSTS) if name not in flat] + [untyped(SHEARED)]
    for nets, shapes in ((flat, [[1, 2], [9, 1]]), (solid, [[4, 2, 1]])):
        sweep = {"lattice.net": nets, "lattice.shape": shapes}
        settings = {"model": {"nmax": 1}, "loading": 0.4, "measure": "transport", "sweep": sweep}
        for point in simulate(tmp_path / "out.h5", settings | {"run": {"precision": 0.02}}):
            for key in ("Dt", "Dt_count"):
                assert abs(sigmas(point["transport"][key], point["mean_field"]["Dt"])) < 4


@pytest.mark.extended
@pytest.mark.parametrize("net", ["bcc", "diamond"])
def test_uptake_of_exclusion_gives_back_its_dt(net, tmp_path):
    settings = settings_of({"nmax": 1}, net, (4, 4, 4), 0.9, "reservoirs", measure="uptake")
    (point,) = simulate(tmp_path / "out.h5", settings)
    assert abs(sigmas(point["uptake"]["D_apparent"], point["mean_field"]["Dt"])) < 4
    assert point["uptake"]["D_apparent"]["error"] < 0.015 * point["mean_field"]["Dt"]


def test_separate_parts_give_what_the_master_equation_does(tmp_path, caplog):
    settings = settings_of(PAIRS, "RHO", (3, 2, 1), 0.5, measure=["drift", "collective"])
    (truth,) = solve(make_job(settings))["points"]
    (point,) = simulate(tmp_path / "out.h5", settings)
    assert caplog.text.count("2 separate parts") == 1 and point["parts"] == 2
    for name in settings["measure"]:
        assert abs(sigmas(point[name]["Dms"], truth[name]["Dms"].value)) < 4


def test_few_replicas_of_separate_parts_have_a_wide_error_and_say_why(tmp_path):
    settings = settings_of(PAIRS, "RHO", (3, 2, 1), 0.5, measure="drift", run={"replicas": 4})
    found = simulate(tmp_path / "out.h5", settings)[0]["drift"]
    assert found["Dms"]["error"] > 0.05 * found["Dms"]["value"]
    assert "run.replicas" in found["note"]


def test_layers_have_no_ds_across_them(tmp_path):
    settings = settings_of({"nmax": 2}, "DDR", (3, 3, 2), run={"precision": 0.03})
    (point,) = simulate(tmp_path / "out.h5", settings)
    assert point["tracer"]["Ds_axes"]["value"][2] == point["mean_field_axes"]["Ds"][2] == 0
    assert 0 < point["tracer"]["msd_axes"]["value"][2][-1] < 0.25**2  # the buckle of a layer


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("name", CORRELATION_FACTORS)
def test_a_nearly_full_lattice_has_the_correlation_factor(name, tmp_path):
    shape = {"honeycomb": (21, 12), "triangular": (30, 17), "square": (32, 32), "diamond": (5,) * 3}
    shape |= {"sc": (10,) * 3, "bcc": (8,) * 3, "fcc": (6,) * 3}
    cavities = point_of({"nmax": 1}, name, shape[name], 0.5).lattice.cavities
    settings = settings_of(
        {"nmax": 1}, name, shape[name], 1 - 1 / cavities, run={"precision": 0.002}
    )
    factor = simulate(tmp_path / "out.h5", settings)[0]["tracer"]["correlation_factor"]
    print(name, factor)
    assert factor["value"] == pytest.approx(CORRELATION_FACTORS[name], rel=0.01)


@pytest.mark.extended
@pytest.mark.parametrize("engine", ["vector", "event"])
def test_a_net_resumes_and_only_as_the_same_net(engine, tmp_path):
    from mpikmc.running.stopping import Stop

    class Soon(Stop):
        asked = 0

        def is_due(self, saving):
            self.asked += 1
            self.reason = "a test" if self.asked > 60 else None
            return bool(self.reason)

    run = {"time": 20, "replicas": 2, "engine": engine}
    settings = settings_of(TWO_TYPES, SHEARED, (3, 2, 2), measure=[*PERIODIC, "occupancy"], run=run)
    path, whole = tmp_path / "out.h5", simulate(tmp_path / "whole.h5", settings)
    stops = 0
    while not stops or not mpikmc.load(path).complete:
        points, stops = simulate(path, settings, resume=True, stop=Soon()), stops + 1
    assert stops > 3 and without_timings(points) == without_timings(whole)

    settings["lattice"] |= {"rates": {"neck": 1.001}}
    with pytest.raises(InputError, match="another net"):
        simulate(path, settings, resume=True)


@pytest.mark.extended
def test_all_figures_are_drawn_for_two_types(tmp_path):
    run = {"time": 30, "replicas": 4}
    results = [
        mpikmc.run(
            settings_of(TWO_TYPES, SHEARED, (3, 2, 2), 1, boundary, measure=measure, run=run),
            progress=False,
        )
        for boundary, measure in (
            ("periodic", ["tracer", "drift"]),
            ("reservoirs", ["uptake", "occupancy"]),
        )
    ]
    figures = mpikmc.plot(results)
    assert figures.keys() >= {"diffusion", "msd", "memory", "field", "uptake", "slice", "gamma"}
    assert [axes.get_title() for axes in figures["distribution"].axes] == ["cage", "pocket"]


def test_vtk_finds_each_cavity_in_its_place(tmp_path):
    xdmf = pytest.importorskip("vtkmodules.vtkIOXdmf2", reason="needs the vtk extra")
    from vtkmodules.util.numpy_support import vtk_to_numpy

    run = {"time": 1, "warmup": 0, "replicas": 1}
    settings = settings_of(TWO_TYPES, SHEARED, (4, 3, 2), measure="occupancy", snapshots=1, run=run)
    simulate(tmp_path / "out.h5", settings)
    reader = xdmf.vtkXdmfReader()
    reader.SetFileName(str(tmp_path / "out.0000-occupancy.xdmf"))
    reader.Update()
    grid = reader.GetOutputDataObject(0)
    places = vtk_to_numpy(grid.GetPoints().GetData())
    n, types = (
        vtk_to_numpy(grid.GetPointData().GetArray(key)).ravel() for key in ("occupancy", "type")
    )
    with h5py.File(tmp_path / "out.h5", locking=False) as file:
        last = file["points/0000/measures/occupancy/lattice"][0].reshape(4, 3, 2, 3)
    assert len(places) == grid.GetNumberOfCells() == last.size
    for *cell, cavity in np.ndindex(last.shape):
        place = np.add(cell, SHEARED["cavities"][cavity]["at"]) @ SHEARED["cell"]
        (index,) = np.flatnonzero(abs(places - place).max(axis=1) < 1e-5)
        assert (n[index], types[index]) == (last[*cell, cavity], cavity == 1)
