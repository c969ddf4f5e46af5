"""Launchers and MPI libraries that do not suit each other, no MPI at all, and threads."""

import os
import shutil
import subprocess
import sys

import pytest

from mpikmc import launcher
from mpikmc.parallel import library_name
from support import ROOT, mpiexec, mpikmc, results

pytestmark = pytest.mark.launcher

CHAIN = ROOT / "input/chain.yaml"
NO_LIBRARY = {"MPI4PY_LIBMPI": "/no/such/libmpi.so"}
THREADS = [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS")]


def assert_refused(done, folder, reason):
    assert done.returncode == 2, done.stderr
    assert done.stderr.count("error: ") == done.stderr.count(reason) == 1
    assert "Traceback" not in done.stderr
    assert "Warning" not in done.stderr
    assert not list(folder.iterdir())


def test_the_other_library_s_launcher_is_refused(tmp_path, monkeypatch):
    ours_is_open_mpi = library_name().startswith("Open MPI")
    other = shutil.which(ROOT / ".venv/bin/mpiexec" if ours_is_open_mpi else "mpiexec.openmpi")
    if not other:
        pytest.skip("it needs both MPICH and Open MPI")
    monkeypatch.setattr("support.MPIEXEC", other)
    done = mpikmc(2, "run", CHAIN, cwd=tmp_path, timeout=60, fresh=True)
    assert_refused(done, tmp_path, "each would run the whole job alone")


def test_ranks_without_a_library_are_refused(tmp_path):
    done = mpikmc(2, "run", CHAIN, cwd=tmp_path, env=NO_LIBRARY, timeout=60)
    assert_refused(done, tmp_path, "no MPI library loads")
    assert "/no/such/libmpi.so" in done.stderr


def test_one_rank_needs_no_library(tmp_path):
    short = "--set", "loading=1", "measure=self", "run.time=10", "run.warmup=1"
    done = mpikmc(0, "run", CHAIN, *short, cwd=tmp_path, env=NO_LIBRARY)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("pip install mpich") == 1
    assert "/no/such/libmpi.so: cannot open" in done.stderr
    assert "\x1b" not in done.stderr  # a log gets plain lines
    assert results(tmp_path / "chain.h5")[0]["self"]["hops"] > 0


def test_separate_jobs_on_purpose():
    code = "import os, mpikmc.parallel as p; os.write(1, b'%d' % p.world().size)"
    assert mpiexec(2, "-c", code, env={"MPIKMC_SERIAL": "1"}, timeout=60).stdout == "11"


@pytest.mark.skipif(sys.platform != "linux", reason="it counts threads in /proc")
def test_blas_starts_no_threads_on_a_rank():
    code = "import os, mpikmc, numpy; os.write(1, b'%d' % len(os.listdir('/proc/self/task')))"
    unbound = {"OMPI_MCA_hwloc_base_binding_policy": "none"}
    assert mpiexec(2, "-c", code, env=unbound, timeout=60).stdout == "11"


@pytest.mark.parametrize("chosen", ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"])
def test_the_user_s_number_of_threads_is_kept(monkeypatch, chosen):
    monkeypatch.setattr(os, "environ", {"PMI_RANK": "0", "PMI_SIZE": "2", chosen: "4"})
    launcher.limit_threads()
    assert (os.environ.get("OPENBLAS_NUM_THREADS") or os.environ["OMP_NUM_THREADS"]) == "4"


STEP = {"SLURM_PROCID": "2", "SLURM_STEP_NUM_TASKS": "4", "PMI_RANK": "2", "PMI_SIZE": "4"}
SIZE = f"{sys.executable} -c 'import mpikmc.launcher as l; print(l.launch().size)'"


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize(
    ("typed", "size"),
    [
        (SIZE, 1),
        (f"sh -c 'SLURM_TASK_PID=$$ exec \"$@\"' - {SIZE}", 4),  # a task of another srun
        (f"sh -c 'export SLURM_TASK_PID=$$; \"$@\"; true' - {SIZE}", 4),  # below such a task
        (f"MPI_LOCALRANKID=0 {SIZE}", 4),  # a rank of an mpiexec
    ],
)
def test_what_is_typed_in_an_interactive_step_runs_alone(typed, size):
    session = f"export SLURM_TASK_PID=$$\n{typed}\ntrue\n"
    env = {"PATH": os.environ["PATH"], "SLURM_PTY_PORT": "1"} | STEP
    done = subprocess.run(
        ["sh"], input=session, env=env, capture_output=True, text=True, timeout=60
    )
    assert done.stdout == f"{size}\n", done.stderr


@pytest.mark.parametrize("more", [{}, {"SLURM_PTY_PORT": "1"}], ids=["script", "terminal"])
def test_a_later_rank_that_fails_alone_says_why(more):
    done = mpikmc(0, "analyze", "missing.h5", env=STEP | more, timeout=60)
    assert done.returncode == 2 and "missing.h5 does not exist" in done.stderr


def test_a_run_in_an_interactive_step_is_not_refused(tmp_path):
    short = "--set", "loading=1", "measure=self", "run.time=10", "run.warmup=1"
    done = mpikmc(0, "run", CHAIN, *short, cwd=tmp_path, env=STEP | {"SLURM_PTY_PORT": "1"})
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr


@pytest.mark.parametrize(("more", "status"), [({"SLURM_PTY_PORT": "1"}, 0), ({}, 2)])
def test_below_an_unknown_program_only_a_terminal_excuses_a_lone_rank(more, status):
    step = {"SLURM_PROCID": "0", "SLURM_STEP_NUM_TASKS": "4", "SLURM_TASK_PID": str(os.getpid())}
    done = mpikmc(0, "check", CHAIN, env=step | more, timeout=60)
    assert done.returncode == status, done.stderr
