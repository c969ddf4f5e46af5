import pytest


@pytest.fixture
def world():
    from mpikmc.parallel import world

    return world()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """A rank that fails alone would leave the others waiting for it."""
    report = yield
    if report.failed:
        import os
        import time

        from mpi4py import MPI

        os.write(1, f"\n{item.nodeid}\n{report.longreprtext}\n".encode())
        time.sleep(0.5)
        MPI.COMM_WORLD.Abort(1)
    return report
