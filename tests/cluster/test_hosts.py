"""A job across two hosts: network namespaces, with their own names and kernel caches.

It needs root, iproute2 and MPICH. MPI goes over TCP, on a virtual cable between them.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import time

import pytest

from mpikmc_analysis import load
from support import MPIEXEC, finish, kill, results, simulate, without_timings, write_input

pytestmark = [pytest.mark.extended, pytest.mark.launcher, pytest.mark.timeout(900)]

ADDRESSES = {"a": "10.213.0.1", "b": "10.213.0.2"}
# In place of ssh: [-x] ADDRESS COMMAND...
ENTER = """#!/bin/sh
[ "$1" = -x ] && shift
case $1 in *.1) host=a ;; *) host=b ;; esac
shift
export UCX_TLS=tcp,self UCX_NET_DEVICES=eth0 FI_PROVIDER=tcp
export NUMBA_CACHE_DIR={folder}/cache-$host
exec ip netns exec {prefix}$host unshare --uts sh -c "hostname node-$host; exec $*"
"""
SETTINGS = {
    "model": {"nmax": 13, "f": "-0.2*n**2"},
    "lattice": {"shape": [38, 64, 64]},
    "loading": 6.5,
    "measure": "self",
    "run": {"time": 300, "warmup": 1},
}


def ip(*words):
    return subprocess.run(["ip", *words], check=True, capture_output=True, text=True).stdout


@pytest.fixture
def prefix():
    """Of the two namespaces."""
    prefix, made = f"mpikmc{os.getpid()}", []
    try:
        if "HYDRA" not in subprocess.getoutput(shlex.join([MPIEXEC, "--version"])):
            pytest.skip("it needs MPICH's launcher")
        if not shutil.which("ip") or subprocess.run(["unshare", "--net", "true"]).returncode:
            pytest.skip("it needs root, iproute2 and network namespaces")
        for host in ADDRESSES:
            ip("netns", "add", prefix + host)
            made.append(prefix + host)
        ends = ("eth0", "netns", made[0]), ("eth0", "netns", made[1])
        ip("link", "add", *ends[0], "type", "veth", "peer", *ends[1])
        for name, address in zip(made, ADDRESSES.values(), strict=True):
            ip("-n", name, "address", "add", f"{address}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                ip("-n", name, "link", "set", device, "up")
        while not all("state UP" in ip("-n", name, "link", "show", "eth0") for name in made):
            time.sleep(0.1)  # MPI passes over a device that is not up yet
        yield prefix
    finally:
        for name in made:
            ip("netns", "delete", name)


def test_killed_and_resumed_across_hosts_with_the_bits_of_one_rank(tmp_path, prefix, cache_without):
    enter, path = tmp_path / "enter", tmp_path / "out.h5"
    enter.write_text(ENTER.format(folder=tmp_path, prefix=prefix))
    enter.chmod(0o755)
    alone = simulate(tmp_path / "alone.h5", SETTINGS)
    for host in ADDRESSES:
        cache_without(tmp_path / f"cache-{host}", "along_rows")

    def start(ranks, *arguments):
        hosts = ",".join(f"{address}:{ranks // 2}" for address in ADDRESSES.values())
        launcher = [MPIEXEC, "-launcher", "ssh", "-launcher-exec", enter, "-iface", "eth0"]
        launcher += ["-hosts", hosts, "-genvnone", "-n", ranks]
        command = [enter, ADDRESSES["a"], *launcher, sys.executable, *arguments]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(list(map(str, command)), text=True, **pipes)

    def run(ranks, *settings):
        command = "run", write_input(tmp_path / "in.yaml", SETTINGS), "-o", path, "--resume"
        return start(ranks, "-m", "mpikmc", *command, "--set", f"run.slabs={ranks}", *settings)

    (script := tmp_path / "name.py").write_text("import os; os.system('hostname')")
    assert sorted(finish(start(2, script), 60).stdout.split()) == ["node-a", "node-b"]

    job, deadline = run(2, "run.checkpoint=0"), time.monotonic() + 200
    try:
        while not (
            path.exists() and any(m.time for m in load(path).points[0].measurements.values())
        ):
            assert job.poll() is None, "".join(job.communicate())
            assert time.monotonic() < deadline
            time.sleep(0.02)
    finally:
        kill(job)
    assert not load(path).complete
    assert all(list((tmp_path / f"cache-{host}").rglob("*along_rows*.nbc")) for host in ADDRESSES)

    done = finish(run(4), 300)
    assert done.returncode == 0, done.stderr
    assert results(path)[0]["self"]["slabs"] == 4
    assert without_timings(results(path)) == without_timings(alone)
    (cable,) = json.loads(ip("-n", prefix + "b", "-json", "-stats", "link", "show", "eth0"))
    assert cable["stats64"]["tx"]["bytes"] > 64 * 64 * SETTINGS["run"]["time"]  # planes' worth
