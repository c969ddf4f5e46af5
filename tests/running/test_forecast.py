"""What `check` and the progress say of the time that a job takes. Nothing here is timed."""

import json
import logging
from itertools import count
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

import mpikmc
from mpikmc.cli import main
from mpikmc.inputs import make_job
from mpikmc.running import progress
from mpikmc.running.plan import make_plan
from mpikmc.running.progress import Progress, Status
from mpikmc_analysis.files.reader import Contents
from support import simulate, write_input

CLUSTERING = {"nmax": 13, "f": "-0.2*n**2"}
FROZEN = {"nmax": 13, "f": "-0.5*n**2"}


@pytest.fixture
def check(tmp_path, capsys):
    def check(model, shape, measure, *flags, boundary="reservoirs", loading=6.5, **run):
        lattice = {"shape": shape, "boundary": boundary}
        settings = {"model": model, "lattice": lattice, "loading": loading, "measure": measure}
        path = write_input(tmp_path / "in.yaml", settings | {"run": run})
        assert main(["check", str(path), "--json", *flags]) == 0
        return json.loads(capsys.readouterr().out)

    return check


def test_the_plan_as_json(check):
    one = check(CLUSTERING, [256, 256, 256], ["self", "occupancy"], time=10, warmup=0)
    four = check(CLUSTERING, [256, 256, 256], ["self", "occupancy"], "-n", "4", time=10, warmup=0)
    assert [task["measure"] for task in one["tasks"]] == ["self", "occupancy"]
    assert one["seconds"] == four["seconds"] > sum(task["seconds"] for task in one["tasks"])
    assert four["wall_seconds"] < one["wall_seconds"] / 3
    assert one["bytes_per_rank"] - four["bytes_per_rank"] == pytest.approx(0.75 * 2 * 256**3)
    assert (one["warnings"], one["seconds_doubt"]) == ([], None)


@pytest.mark.extended
@pytest.mark.parametrize(
    ("model", "shape", "measure", "loading", "run"),
    [
        ({"nmax": 1}, [32, 32, 32], "tracer", 0.5, {"precision": 0.002}),
        ({"nmax": 1}, [16], "self", 0.5, {"precision": 0.003}),
        (CLUSTERING, [16, 16, 16], "drift", 6.5, {"precision": 0.002}),
        (CLUSTERING, [6, 4, 4], "transport", 9, {"precision": 0.03}),
    ],
)
def test_it_foresees_the_simulated_time(model, shape, measure, loading, run, check, tmp_path):
    boundary = "periodic" if measure in ("tracer", "drift") else "reservoirs"
    (task,) = check(model, shape, measure, boundary=boundary, loading=loading, **run)["tasks"]
    settings = {"lattice": {"shape": shape, "boundary": boundary}}
    settings |= {"model": model, "loading": loading, "measure": measure, "run": run}
    (point,) = simulate(tmp_path / "out.h5", settings)
    assert 1 / 3 < point[measure]["time"] / task["expected_time"] < 3


@pytest.mark.parametrize(
    ("shape", "measure", "boundary", "way"),
    [
        ([128, 128, 128], "collective", "periodic", "measure=drift"),
        ([1024, 1024, 1024], "transport", "reservoirs", "measure=drift lattice.boundary=periodic"),
        ([1024, 1024, 1024], "self", "reservoirs", "lattice.shape=32x32x32"),
    ],
)
def test_a_long_task_is_named_with_a_quicker_way(shape, measure, boundary, way, check):
    (warning,) = check(CLUSTERING, shape, measure, boundary=boundary)["warnings"]
    assert "needs roughly" in warning and way in warning


def test_awkward_extents_get_a_hint(check):
    (warning,) = check({"nmax": 13, "f": "-0.1*n**2"}, [101, 53, 47], "self")["warnings"]
    assert "[101, 56, 48] would do better" in warning


@pytest.mark.extended
def test_frozen_clusters_are_named_before_and_after(check, tmp_path):
    plan = check(FROZEN, [15, 6, 6], "self")
    assert "frozen" in plan["seconds_doubt"] and "frozen" in plan["warnings"][0]
    (warning,) = check(FROZEN, [15, 6, 6], "self", replicas=1)["warnings"]
    assert "frozen" in warning and "`run.replicas=auto`" in warning
    settings = {"model": FROZEN, "lattice": {"shape": [15, 6, 6]}, "loading": 6.5}
    settings |= {"measure": "self", "run": {"time": 20_000, "replicas": 1}}
    assert "frozen" in simulate(tmp_path / "out.h5", settings)[0]["self"]["note"]


def test_tags_keep_a_large_lattice_small(check):
    plan = check(CLUSTERING, [256, 256, 256], "tracer", boundary="periodic", precision=1e-4)
    assert plan["bytes_per_rank"] < 1e9 and plan["tasks"][0]["engine"] == "vector"


def test_progress_gives_the_time_left_and_warns_once_of_a_surprise(caplog, monkeypatch):
    monkeypatch.setattr(progress, "LOG_SECONDS", -1)
    monkeypatch.setattr(progress, "_PATIENCE", -1)
    caplog.set_level(logging.INFO, "mpikmc")
    shown = Progress([60, 120])
    shown.update(0, Status("first", "± 2 %", 60, 60, 1))
    assert "first: ± 2 %, about 3 minutes left" in caplog.text and "planned" not in caplog.text
    for _ in range(2):
        shown.update(0, Status("first", "± 2 %", 7200, 60, 1, "It is frozen."))
    assert caplog.text.count("far longer than planned. It is frozen.") == 1


def test_the_tasks_of_a_sweep_are_named_apart():
    settings = {"model": {"nmax": 2}, "lattice": {"shape": [8]}, "loading": 1, "measure": "self"}
    plan = mpikmc.check(settings | {"sweep": {"model.c": [0, 0.5]}})
    assert [task["label"] for task in plan["tasks"]] == [
        "self, 8, model.c 0, loading 1",
        "self, 8, model.c 0.5, loading 1",
    ]


def test_the_bar_does_not_recede_when_the_forecast_grows(monkeypatch):
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=count().__next__))
    bar = progress._Bar([10], display := Mock())
    for left in (8, 4, 0.1, 60, 50, 0):
        bar.update(0, Status("first", "± 2 %", left, 10, 1))
    shares = [call.kwargs["completed"] for call in display.update.call_args_list]
    assert len(shares) == 6 and shares == sorted(shares) and shares[-1] == pytest.approx(1)


def test_progress_ends_on_the_error_of_the_table(tmp_path, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "mpikmc")
    details = []
    monkeypatch.setattr(Progress, "_show", lambda _, status: details.append(status.detail))
    settings = {"model": {"nmax": 2}, "lattice": {"shape": [8]}, "loading": 1, "measure": "self"}
    # The time ends the run, between two looks at the error.
    run = {"precision": 1e-6, "time": 5000, "replicas": 1}
    ds = simulate(tmp_path / "out.h5", settings | {"run": run})[0]["self"]["Ds"]
    assert details[-1] == f"± {100 * ds['error'] / ds['value']:.2g} %"


@pytest.mark.parametrize(
    ("shape", "time", "ranks", "slabs"),
    [
        ([256] * 3, 1000, 4096, 256),
        ([256] * 3, 1000, 100, 86),  # 100 slabs would be as thick
        ([128] * 3, 20, 2, 2),
        ([16] * 3, 0.01, 8, 1),
    ],
)
def test_slabs_are_as_thin_as_finishes_sooner(shape, time, ranks, slabs):
    settings = {
        "model": {"nmax": 13, "f": "-0.2*n**2"},
        "lattice": {"shape": shape},
        "loading": 6.5,
    }
    job = make_job(
        settings | {"measure": "self", "run": {"time": time, "warmup": 0, "replicas": 1}}
    )
    (phase,) = make_plan(job, Contents(), ranks, 1e10)
    assert phase.assignments[0].slabs == slabs
