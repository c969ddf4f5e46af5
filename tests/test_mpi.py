"""Runs the pytest-mpi tests of tests/mpi under a launcher."""

import pytest

from support import ROOT, mpiexec


@pytest.mark.launcher
@pytest.mark.timeout(420)
@pytest.mark.parametrize("ranks", [2, 3, 5])
def test_on_ranks(ranks):
    options = ["--only-mpi", "-q", "-s", "-p", "no:cacheprovider", "tests/mpi"]
    done = mpiexec(ranks, "-m", "pytest", *options, cwd=ROOT, timeout=400)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(" passed") == ranks
