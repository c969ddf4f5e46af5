"""Runs the pytest-mpi tests of tests/mpi under a launcher."""

import pytest

from support import ROOT, mpiexec


@pytest.mark.launcher
@pytest.mark.timeout(920)
@pytest.mark.parametrize(
    ("ranks", "part"),
    [
        (2, "not extended"),
        pytest.param(2, "extended", marks=pytest.mark.extended),
        # Ranks that share a core are slow, so beyond two they take only a part of the tests.
        pytest.param(3, "not 20 and not 100", marks=pytest.mark.extended),
        pytest.param(5, "slabs_of_a_net or slabs_of_a_crystal", marks=pytest.mark.extended),
    ],
)
def test_on_ranks(ranks, part):
    options = ["--only-mpi", "-q", "-s", "-p", "no:cacheprovider", "tests/mpi"]
    options += ["-m", part] if ranks == 2 else ["-m", "mpi", "-k", part]
    done = mpiexec(ranks, "-m", "pytest", *options, cwd=ROOT, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(" passed") == ranks
