"""Runs the pytest-mpi tests of tests/mpi under a launcher."""

import pytest

from support import ROOT, mpiexec


@pytest.mark.launcher
@pytest.mark.timeout(920)
@pytest.mark.parametrize("ranks", [2, 3, 5])
def test_on_ranks(ranks):
    options = ["--only-mpi", "-q", "-s", "-p", "no:cacheprovider", "tests/mpi"]
    # Ranks that share a core are slow, so beyond two they take only a part of the tests.
    options += [
        "-k",
        {2: "", 3: "not 20 and not 100", 5: "slabs_of_a_net or slabs_of_a_crystal"}[ranks],
    ]
    done = mpiexec(ranks, "-m", "pytest", *options, cwd=ROOT, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(" passed") == ranks
