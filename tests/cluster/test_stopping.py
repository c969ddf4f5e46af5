"""Signals and the wall time stop every rank with a checkpoint."""

import os
import signal
import time
from pathlib import Path

import pytest

from support import (
    MPIEXEC,
    descendants,
    finish,
    kill,
    launch,
    mpikmc,
    results,
    simulate,
    write_input,
)

pytestmark = pytest.mark.launcher

ENDLESS = {
    "model": {"nmax": 2},
    "lattice": {"shape": [16, 8, 8]},
    "loading": 1,
    "measure": "occupancy",
    "run": {"time": 1e9, "warmup": 1, "replicas": 8, "engine": "vector", "slabs": 2},
}
TWO_TEAMS = ("--set", "loading=[0.5, 1]", "run.slabs=1")
OPEN_MPI = Path(MPIEXEC).resolve().name in ("orterun", "prterun")


@pytest.fixture
def command(tmp_path):
    return "run", write_input(tmp_path / "in.yaml", ENDLESS), "-o", tmp_path / "out.h5"


@pytest.fixture
def start(tmp_path, command):
    """Starts two ranks, and returns once they have made the output, which has no checkpoint yet."""
    started = []

    def run(*arguments):
        started.append(job := launch(2, "-m", "mpikmc", *command, *arguments))
        while not (tmp_path / "out.h5").exists():
            assert job.poll() is None, job.communicate()
            time.sleep(0.02)
        return job

    yield run
    for job in started:
        if job.poll() is None:
            kill(job)


def assert_saved(folder, points=1):
    assert [p["occupancy"]["finished"] for p in results(folder / "out.h5")] == [False] * points
    assert sorted(path.name for path in folder.iterdir()) == ["in.yaml", "out.h5"]


def assert_stopped(done, reason):
    assert done.returncode == 75, done.stderr
    assert done.stderr.count(f"Stopped by {reason}, and saved") == 1
    assert "\x1b" not in done.stdout + done.stderr  # a log gets plain lines


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT])
def test_a_signal_to_the_launcher(tmp_path, start, number):
    job = start()
    os.killpg(job.pid, number) if number == signal.SIGINT else job.send_signal(number)
    done = finish(job, 60)
    if OPEN_MPI and number != signal.SIGUSR1:
        assert done.returncode == 1  # it sends TERM, soon KILL, and reports that it aborted
    else:
        assert_stopped(done, number.name)
    assert_saved(tmp_path)


@pytest.mark.parametrize(
    ("number", "points"),
    [
        (signal.SIGUSR1, 2),
        pytest.param(signal.SIGTERM, 1, marks=pytest.mark.extended),
        pytest.param(signal.SIGINT, 1, marks=pytest.mark.extended),
    ],
)
def test_a_signal_to_one_rank(tmp_path, start, number, points):
    job = start(*(TWO_TEAMS if points == 2 else ()))
    os.kill(max(descendants(job.pid)), number)
    assert_stopped(finish(job, 60), number.name)
    assert_saved(tmp_path, points)


def test_the_wall_time(tmp_path, command):
    simulate(tmp_path / "out.h5", ENDLESS | {"run": {"time": 1}})  # it compiles
    (tmp_path / "out.h5").unlink()
    assert_stopped(mpikmc(2, *command, "--set", "run.walltime=1", fresh=True), "run.walltime")
    assert_saved(tmp_path)


@pytest.mark.extended
def test_a_second_job_is_refused_and_the_first_goes_on(tmp_path, command, start):
    first = start()
    second = mpikmc(2, *command, "--overwrite")
    assert (second.returncode, second.stderr.count("error: another job (process")) == (2, 1)
    first.send_signal(signal.SIGUSR1)
    assert_stopped(finish(first, 60), "SIGUSR1")
    assert_saved(tmp_path)


@pytest.mark.extended
def test_the_wall_time_cuts_compiling_short(tmp_path, command):
    cache = tmp_path / "cache"
    done = mpikmc(2, *command, "--set", "run.walltime=1", env={"NUMBA_CACHE_DIR": str(cache)})
    assert_stopped(done, "run.walltime")
    assert "nothing was simulated" in done.stderr and not list(cache.rglob("*run_ticks*"))
    assert mpikmc(2, *command, "--resume", "--set", "run.time=1").returncode == 0


TWO_RUNS = """
import mpikmc, signal, sys
if sys.argv[2] == "handled":
    signal.signal(signal.SIGTERM, lambda *_: print("handler", flush=True))
print(mpikmc.run(sys.argv[1], output="out.h5").complete, flush=True)
"""


@pytest.mark.parametrize(
    ("ranks", "number", "handling"),
    [
        (0, signal.SIGTERM, "default"),
        (0, signal.SIGINT, "default"),
        (0, signal.SIGTERM, "handled"),
        (2, signal.SIGTERM, "default"),
    ],
)
def test_a_script_saves_and_then_the_signal_takes_its_course(tmp_path, ranks, number, handling):
    run = ENDLESS["run"] | {"slabs": max(ranks, 1)}
    source = write_input(tmp_path / "in.yaml", ENDLESS | {"run": run})
    job = launch(ranks, "-c", TWO_RUNS, source, handling, cwd=tmp_path)
    while not (tmp_path / "out.h5").exists():
        assert job.poll() is None, job.communicate()
        time.sleep(0.02)
    os.kill(max(descendants(job.pid)) if ranks else job.pid, number)  # one rank alone gets it
    done = finish(job, 60)
    if handling == "handled":
        assert (done.returncode, done.stdout) == (0, "handler\nFalse\n")
    else:
        assert done.returncode == -number if not ranks else done.returncode
        assert "False" not in done.stdout
    assert_saved(tmp_path)
