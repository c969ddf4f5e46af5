"""Launchers and MPI libraries that do not suit each other, no MPI at all, and threads."""

import os
import shutil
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
    done = mpikmc(2, "run", CHAIN, cwd=tmp_path, timeout=60)
    assert_refused(done, tmp_path, "each would run the whole job alone")


def test_ranks_without_a_library_are_refused(tmp_path):
    done = mpikmc(2, "run", CHAIN, cwd=tmp_path, env=NO_LIBRARY, timeout=60)
    assert_refused(done, tmp_path, "no MPI library loads")


def test_one_rank_needs_no_library(tmp_path):
    short = "--set", "loading=1", "measure=self", "run.time=10", "run.warmup=1"
    done = mpikmc(0, "run", CHAIN, *short, cwd=tmp_path, env=NO_LIBRARY)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("pip install mpich") == 1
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
