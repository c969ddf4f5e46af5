"""Snapshots, as ParaView would read them."""

import h5py
import numpy as np
import pytest

from support import simulate

SETTINGS = {
    "model": {"nmax": 3},
    "lattice": {"shape": [9, 4, 3]},
    "loading": 2.5,
    "measure": "uptake",
    "snapshots": [0, 0.7, 5],
    "run": {"time": 5, "replicas": 2},
}


@pytest.mark.parametrize("engine", ["vector", "event"])
def test_a_snapshot_is_the_lattice_at_that_time(engine, tmp_path):
    settings = SETTINGS | {"measure": "occupancy", "snapshots": [1.2345, 5]}
    run = {"replicas": 2, "warmup": 1, "engine": engine}
    simulate(tmp_path / "long.h5", settings | {"run": run | {"time": 5}})
    simulate(tmp_path / "short.h5", settings | {"snapshots": [], "run": run | {"time": 1.2345}})
    with h5py.File(tmp_path / "long.h5") as long, h5py.File(tmp_path / "short.h5") as short:
        frames, final = (
            long["points/0000/snapshots/occupancy"],
            "points/0000/measures/occupancy/lattice",
        )
        np.testing.assert_array_equal(frames["0001/lattice"][()].T, long[final][0])
        if engine == "vector":  # the event engine's path depends on where it pauses
            np.testing.assert_array_equal(frames["0000/lattice"][()].T, short[final][0])


@pytest.mark.extended
def test_a_snapshot_after_the_end_earns_a_warning(tmp_path, caplog):
    simulate(tmp_path / "out.h5", SETTINGS | {"snapshots": [1, 6]})
    assert "snapshots" in caplog.text


def test_a_snapshot_that_the_precision_rule_forestalls_earns_a_warning(tmp_path, caplog):
    settings = SETTINGS | {"measure": "self", "snapshots": [1, 1e9], "run": {"precision": 0.1}}
    simulate(tmp_path / "out.h5", settings)
    assert caplog.text.count("has none at time 1e+09") == 1


def test_a_resumed_run_with_other_snapshots_keeps_the_earlier_ones(tmp_path, caplog):
    path, settings = tmp_path / "out.h5", SETTINGS | {"measure": "occupancy"}

    def frames():
        with h5py.File(path, locking=False) as file:
            series = file["points/0000/snapshots/occupancy"].values()
            return [(frame.attrs["time"], frame["lattice"][()].tolist()) for frame in series]

    simulate(path, settings)
    before = frames()
    assert "snapshots" not in caplog.text
    longer = {"snapshots": [3, 8], "run": settings["run"] | {"time": 10}}
    simulate(path, settings | longer, resume=True)
    assert frames()[:3] == before
    assert [time for time, _ in frames()] == [0, 0.7, 5, 8]
    assert "has none at time 3" in caplog.text


@pytest.mark.parametrize("name", ["a & b", "12:30", " a|b"])
def test_vtk_reads_the_series(tmp_path, name):
    xdmf = pytest.importorskip("vtkmodules.vtkIOXdmf2", reason="needs the vtk extra")
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline

    path = tmp_path / f"{name}.h5"
    simulate(path, SETTINGS)
    reader = xdmf.vtkXdmfReader()
    reader.SetFileName(str(tmp_path / f"{name}.0000-uptake.xdmf"))
    reader.UpdateInformation()
    times = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    assert times == pytest.approx((0, 0.7, 5))
    totals = []
    for number, time in enumerate(times):
        reader.UpdateTimeStep(time)
        grid = reader.GetOutputDataObject(0)
        assert grid.GetBounds() == (0, 9, 0, 4, 0, 3)
        cells = vtk_to_numpy(grid.GetCellData().GetArray("occupancy"))
        with h5py.File(path, locking=False) as file:
            stored = file[f"points/0000/snapshots/uptake/{number:04d}/lattice"][()]
        for z, y, x in np.ndindex(stored.shape):
            assert cells[grid.ComputeCellId([x, y, z])] == stored[z, y, x]
        totals.append(cells.sum())
    assert 0 == totals[0] < totals[1] < totals[2]
