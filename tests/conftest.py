import pytest
from support import mpiexec as start_ranks


@pytest.fixture
def mpiexec():
    """mpiexec(ranks, *python_arguments): a finished process, with a timeout."""
    return start_ranks
