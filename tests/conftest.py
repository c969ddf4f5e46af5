import gc
import signal

import pytest

from support import mpiexec as start_ranks


@pytest.fixture
def mpiexec():
    """mpiexec(ranks, *python_arguments): a finished process, with a timeout."""
    return start_ranks


def pytest_configure():
    """Give the tests, and all that they start, the signals of a command that was typed.

    `make test &` in a script ignores SIGINT and SIGQUIT, and a scheduler may ignore or block more.
    """
    for number in (signal.SIGINT, signal.SIGQUIT, signal.SIGTERM, signal.SIGUSR1):
        if signal.getsignal(number) == signal.SIG_IGN:
            is_interrupt = number == signal.SIGINT
            signal.signal(number, signal.default_int_handler if is_interrupt else signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())


def pytest_ignore_collect(collection_path, config):
    """tests/test_mpi.py runs those under a launcher."""
    under_mpi = config.getoption("--with-mpi") or config.getoption("--only-mpi")
    return True if collection_path.name == "mpi" and not under_mpi else None


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks through all that was imported


def pytest_collection_modifyitems(items):
    """On a cold cache the first worker compiles, while the second runs tests that need no kernel.

    Each starts on one half of the list, and most tests are of the second kind.
    """

    def place(item):
        return item.path.parent.name not in ("vector", "event"), "simulate" not in vars(item.module)

    items.sort(key=place)
