"""Whole jobs on a file system whose nodes cache, and on a network that fails."""

import shutil
from pathlib import Path

import pytest

from mpikmc.errors import RunError
from mpikmc.storage import lock, writer
from support import mpiexec, mpikmc, results, simulate, without_timings, write_input

SLABS = {
    "model": {"nmax": 13, "f": "-0.1*n**2"},
    "lattice": {"shape": [32, 16, 16]},
    "loading": 6.5,
    "measure": "self",
    "run": {"time": 4, "warmup": 1, "replicas": 1},
}


def until(time, **settings):
    return SLABS | settings | {"run": SLABS["run"] | {"time": time}}


def on_two_slabs(folder, settings, *more, **options):
    source = write_input(folder / "in.yaml", settings)
    command = "run", source, "-o", folder / "out.h5", "--resume", "--set", "run.slabs=2", *more
    return mpikmc(2, *command, timeout=400, **options)


@pytest.mark.extended
@pytest.mark.launcher
@pytest.mark.parametrize(
    "more", [{}, {"loading": [4, 6.5], "snapshots": [9]}], ids=["one", "parts"]
)
def test_a_node_that_remembers_an_older_output_resumes_from_the_newest(tmp_path, preload, more):
    for time in (4, 8, 12):
        expected = simulate(tmp_path / "alone.h5", until(time, **more), resume=True)
        if time < 12:
            shutil.copy(tmp_path / "alone.h5", tmp_path / ("old.h5" if time == 4 else "out.h5"))
    names = {"MOUNT": tmp_path, "STALE": tmp_path / "old.h5", "OUTPUT": tmp_path / "out.h5"}
    env = preload("nfs.c") | {key: str(path) for key, path in names.items()}
    done = on_two_slabs(tmp_path, until(12, **more), "run.checkpoint=0", env=env)
    assert done.returncode == 0, done.stderr
    assert without_timings(results(tmp_path / "out.h5")) == without_timings(expected)
    assert not list(tmp_path.glob("out.h5.*"))


@pytest.mark.extended
def test_no_name_but_the_output_s_is_used_twice(tmp_path, monkeypatch):
    names, replace = [], Path.replace
    monkeypatch.setattr(Path, "replace", lambda *pair: (names.extend(pair), replace(*pair)))
    for time in (1, 2):
        settings = until(time, loading=[4, 6.5])
        settings["run"]["checkpoint"] = 0
        simulate(tmp_path / "out.h5", settings, resume=True)
    others = [name for name in names if name != tmp_path / "out.h5"]
    assert len(set(others)) == len(others) > 20


def test_the_drafts_of_a_killed_job_are_removed_and_nothing_else(tmp_path):
    kept = ["o[1].h5.notes.tmp", "o1.h5.0123456789ab.tmp"]
    for name in ("o[1].h5.tmp", "o[1].h5.0123456789ab.tmp", *kept):
        (tmp_path / name).touch()
    simulate(tmp_path / "o[1].h5", SLABS)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(["o[1].h5", *kept])


def test_a_job_that_was_taken_for_dead_replaces_nothing(tmp_path, monkeypatch):
    path, sync = tmp_path / "out.h5", writer._sync
    simulate(path, SLABS)
    before = path.read_bytes()

    def stand_still(draft):
        Path(f"{path}.lock").write_text("process 1 on another node\n7\n")
        sync(draft)

    monkeypatch.setattr(lock, "HEARTBEAT", 100)
    monkeypatch.setattr(writer, "_sync", stand_still)
    with pytest.raises(RunError, match="another job has taken over"):
        simulate(path, until(8), resume=True)
    assert path.read_bytes() == before and Path(f"{path}.lock").exists()


TAKEN_OVER = """
import pathlib, sys
from mpikmc.cli import main
from mpikmc.running.loop import Loop
from mpikmc.storage import lock
lock.HEARTBEAT, run = 100, Loop.run
Loop.run = lambda loop: (pathlib.Path("out.h5.lock").write_text("another job"), run(loop))[1]
sys.exit(main())
"""


@pytest.mark.launcher
def test_no_team_of_a_job_that_was_taken_for_dead_saves_a_part(tmp_path):
    source = write_input(tmp_path / "out.yaml", SLABS | {"loading": [2, 3, 4, 5, 6, 7, 8, 9]})
    done = mpiexec(2, "-c", TAKEN_OVER, "run", source, cwd=tmp_path, timeout=400)
    assert (done.returncode, done.stderr.count("another job has taken over")) == (1, 1)
    assert not list((tmp_path / "out.h5.parts").iterdir())


IN_ITS_OWN_FOLDER = """
import os, sys
from mpikmc.cli import main
from mpikmc.launcher import launch
os.makedirs(str(launch().rank)), os.chdir(str(launch().rank))
sys.exit(main())
"""


@pytest.mark.launcher
def test_a_folder_that_the_nodes_do_not_share_is_refused_at_the_start(tmp_path):
    source = write_input(tmp_path / "in.yaml", SLABS)
    done = mpiexec(2, "-c", IN_ITS_OWN_FOLDER, "run", source, cwd=tmp_path, timeout=60)
    assert (done.returncode, done.stderr.count("that all nodes share")) == (2, 1), done.stderr
    assert not list(tmp_path.glob("?/*"))


@pytest.mark.launcher
@pytest.mark.parametrize("engine", ["vector", "event"])
def test_a_failed_exchange_ends_the_job_with_its_cause(tmp_path, preload, engine):
    """The kernels must also find the preloaded function, or nothing would fail."""
    words = "m.__file__, m.ERR_INTERN, m.Get_error_string(m.ERR_INTERN)"
    asked = f"from mpi4py import MPI as m; print({words}, sep=chr(10))"
    module, code, cause = mpiexec(1, "-c", asked).stdout.splitlines()
    env = preload("faulty_mpi.c") | {"MODULE": module, "CODE": code}
    done = on_two_slabs(tmp_path, until(200), f"run.engine={engine}", env=env)
    assert done.returncode == 1 and "Traceback" not in done.stderr
    (line,) = [line for line in done.stderr.splitlines() if line.startswith("error: ")]
    assert "between slab 1" in line and cause.strip() in line
