"""One job at a time for each output, on file systems with good, local or no locks."""

import errno
import fcntl
import itertools
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from mpikmc.errors import InputError
from mpikmc.storage import lock
from mpikmc.storage.lock import Lock
from support import mpiexec

DIE_WITH_THE_LOCK = """
import os, pathlib, socket, sys
from mpikmc.storage.lock import Lock
socket.gethostname = lambda: sys.argv[2]
Lock(pathlib.Path(sys.argv[1]))
os.kill(os.getpid(), 9)
"""


@pytest.fixture(params=["global", "local", "none"])
def file_system(request, monkeypatch):
    """Each Lock is on a node of its own. Lustre's `localflock` grants every node its lock."""

    def flock(*_):
        if request.param == "none":
            raise OSError(errno.ENOSYS, "Function not implemented")

    nodes = itertools.count()
    monkeypatch.setattr(socket, "gethostname", lambda: f"node{next(nodes)}")
    monkeypatch.setattr(lock, "HEARTBEAT", 0.3)
    if request.param != "global":
        monkeypatch.setattr(fcntl, "flock", flock)


def die_with_the_lock(output, host):
    assert mpiexec(0, "-c", DIE_WITH_THE_LOCK, output, host).returncode == -9
    assert output.with_suffix(".h5.lock").exists()


def test_a_second_job_is_refused_until_the_first_ends(tmp_path, file_system):
    first = Lock(tmp_path / "out.h5")
    for _ in range(2):
        with pytest.raises(InputError, match=r"another job \(process \d+ on node0\) is writing"):
            Lock(tmp_path / "out.h5")
    first.release()
    Lock(tmp_path / "out.h5").release()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("after_a_death", [False, True])
def test_one_of_many_jobs_that_start_together_wins(tmp_path, file_system, after_a_death):
    if after_a_death:
        die_with_the_lock(tmp_path / "out.h5", "a-node-that-died")
    start = threading.Barrier(4)

    def job():
        start.wait()
        return Lock(tmp_path / "out.h5")

    with ThreadPoolExecutor(4) as pool:
        jobs = [pool.submit(job) for _ in range(4)]
    winners = [job.result() for job in jobs if not isinstance(job.exception(), InputError)]
    for winner in winners:
        winner.release()
    assert len(winners) == 1


def test_a_job_that_died_on_this_host_costs_no_wait(tmp_path, monkeypatch):
    die_with_the_lock(tmp_path / "out.h5", socket.gethostname())
    monkeypatch.setattr(lock.time, "sleep", lambda _: pytest.fail("it waited"))
    Lock(tmp_path / "out.h5").release()


def test_the_group_of_a_shared_folder_can_take_over(tmp_path):
    tmp_path.chmod(0o770)
    held = Lock(tmp_path / "out.h5")
    assert (tmp_path / "out.h5.lock").stat().st_mode & 0o777 == 0o660
    held.release()


def test_a_missing_folder_is_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"out\.h5: No such file or directory\. Make its folder"):
        Lock(tmp_path / "missing" / "out.h5")
