"""The cache of compiled kernels: many ranks, folders that cannot be written, and upgrades."""

import fcntl
import os
import re
import shutil
from collections import Counter

import pytest

from support import ROOT, finish, launch, mpiexec, mpikmc

KERNEL = """
from mpikmc.engines.compiling import kernel
from mpikmc.engines.callee import callee

@kernel
def caller():
    return callee()
"""
CALLEE = """
from mpikmc.engines.compiling import inner

@inner
def callee():
    return {}
"""
CALL = "from mpikmc.engines.toy.caller import caller as f; print(f(), len(f.stats.cache_hits))"
OUT_OF_TIME = f"""
import logging
from mpikmc.engines.compiling import watched
logging.basicConfig(level=logging.INFO)
with watched(lambda: True):
    {CALL}
"""


def install(site):
    """A package with one small kernel."""
    engines = site / "mpikmc/engines"
    (engines / "toy").mkdir(parents=True)
    (engines.parent / "__init__.py").touch()
    shutil.copy(ROOT / "mpikmc/engines/compiling.py", engines)
    (engines / "toy/caller.py").write_text(KERNEL)
    (engines / "callee.py").write_text(CALLEE.format(1))
    return engines


@pytest.mark.extended
def test_two_installations_that_start_together_compile_once(tmp_path):
    sites = [install(tmp_path / name).parents[1] for name in ("here", "there")]
    env = {"NUMBA_CACHE_DIR": str(tmp_path)}
    jobs = [launch(0, "-c", CALL, cwd=site, env=env) for site in sites]
    assert sorted(finish(job, 100).stdout for job in jobs) == ["1 0\n", "1 1\n"]


@pytest.mark.extended
def test_the_wall_time_ends_the_wait_for_another_job_s_kernel(tmp_path):
    site, env = install(tmp_path / "site").parents[1], {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert mpiexec(0, "-c", CALL, cwd=site, env=env).stdout == "1 0\n"
    (path,) = tmp_path.rglob("*.lock")
    with path.open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert mpiexec(0, "-c", OUT_OF_TIME, cwd=site, env=env, timeout=100).stdout == "1 1\n"
        next(tmp_path.rglob("*.nbc")).unlink()
        done = mpiexec(0, "-c", OUT_OF_TIME, cwd=site, env=env, timeout=100)
    assert "Waiting for another job" in done.stderr and "Interrupted" in done.stderr


@pytest.mark.extended
def test_an_upgrade_with_no_home_to_write_in(tmp_path):
    """numba's own cache would miss the change, which is to another file than the kernel's."""
    engines = install(tmp_path / "site")
    env = {
        "HOME": os.devnull,  # not even root can make a folder there
        "XDG_CACHE_HOME": "",
        "NUMBA_CACHE_DIR": "",
        "TMPDIR": str(tmp_path),
        "PYTHONDONTWRITEBYTECODE": "1",
    }

    def call(version):
        (engines / "callee.py").write_text(CALLEE.format(version))
        done = mpiexec(0, "-c", CALL, cwd=tmp_path / "site", env=env)
        assert done.returncode == 0, done.stderr
        value, loaded = map(int, done.stdout.split())
        return value, bool(loaded)

    assert [call(1), call(1), call(2)] == [(1, False), (1, True), (2, False)]
    assert not list(engines.rglob("__pycache__"))


@pytest.mark.extended
@pytest.mark.launcher
def test_many_ranks_compile_once(tmp_path, cache_without):
    command = (
        "run",
        ROOT / "input/chain.yaml",
        "--overwrite",
        "--set",
        "run.time=10",
        "run.warmup=1",
    )
    assert mpikmc(0, *command, cwd=tmp_path).returncode == 0
    cache_without(tmp_path, "along_rows", "_draw")
    env = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    done = mpikmc(4, *command, "run.slabs=2", cwd=tmp_path, env=env)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Compiling the kernels") == 1
    saved, loaded = (
        re.findall(rf"data {v} '(.*?)'", done.stdout) for v in ("saved to", "loaded from")
    )
    assert len(saved) == len(set(saved)) >= 2
    assert Counter(saved + loaded) == dict.fromkeys(saved + loaded, 4)
