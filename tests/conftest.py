import pytest

from support import mpiexec as start_ranks


@pytest.fixture
def mpiexec():
    """mpiexec(ranks, *python_arguments): a finished process, with a timeout."""
    return start_ranks


def pytest_ignore_collect(collection_path, config):
    """tests/test_mpi.py runs those under a launcher."""
    under_mpi = config.getoption("--with-mpi") or config.getoption("--only-mpi")
    return True if collection_path.name == "mpi" and not under_mpi else None


def pytest_collection_modifyitems(items):
    """On a cold cache the first worker compiles, while the second runs tests that need no kernel.

    Each starts on one half of the list, and most tests are of the second kind.
    """

    def place(item):
        return item.path.parent.name not in ("vector", "event"), "simulate" not in vars(item.module)

    items.sort(key=place)
