"""Running the product from tests."""

import atexit
import contextlib
import hashlib
import io
import json
import os
import pickle
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
_BESIDE_PYTHON = Path(sys.executable).with_name("mpiexec")
MPIEXEC = str(_BESIDE_PYTHON) if _BESIDE_PYTHON.exists() else shutil.which("mpiexec")
# Open MPI refuses root, and more ranks than cores, unless it is told otherwise.
_OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
if "MPIKMC_TEST_SCRATCH" not in os.environ:  # it is shared with the processes that tests start
    _SCRATCH = tempfile.TemporaryDirectory(prefix="mpikmc-tests-")
    os.environ["MPIKMC_TEST_SCRATCH"] = _SCRATCH.name
# Taken before any test starts MPI in this process, which may leave its own variables behind.
_ENVIRONMENT = dict(os.environ) | _OPEN_MPI


def once(key, work):
    """The result of slow work, which all processes of this run of the tests share.

    The `repr` of the key must tell it from all other work.
    """
    path = Path(os.environ["MPIKMC_TEST_SCRATCH"], hashlib.sha256(repr(key).encode()).hexdigest())
    if not path.exists():
        draft = path.with_name(str(os.getpid()))
        draft.write_bytes(pickle.dumps(work()))
        draft.replace(path)
    return pickle.loads(path.read_bytes())


@cache
def _server(number):
    """The socket of a Python that has the simulator imported, and forks for each client."""
    address = f"{os.environ['MPIKMC_TEST_SCRATCH']}/server-{os.getpid()}-{number}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        listener.bind(address)
        listener.listen()
        server = subprocess.Popen(
            [sys.executable, ROOT / "tests/warm/server.py", str(listener.fileno())],
            env=_ENVIRONMENT | {"OPENBLAS_NUM_THREADS": "1"},  # threads do not survive a fork
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,  # of the kind that its forks get
            pass_fds=[listener.fileno()],
        )
    atexit.register(server.communicate, timeout=10)
    return address


def launch(ranks, *arguments, env=None, fresh=True, **options):
    """Start Python on that many ranks, or with no launcher for 0.

    Unless they are `fresh`, they are forks, which spares each more than a second of imports.
    Neighbouring ranks come from two servers, so that their strings hash differently, as in a job.
    """
    launcher, python = [MPIEXEC, "-n", str(ranks)] if ranks else [], [sys.executable]
    if not fresh and sys.platform == "linux":
        servers = [_server(number) for number in range(2 if ranks > 1 else 1)]
        python += ["-IS", ROOT / "tests/warm/client.py", *servers, "--"]
        # A fork is no child of the launcher, and would take Open MPI's terminal for the user's.
        env = {"TTY_COMPATIBLE": "0"} | (env or {})
    return subprocess.Popen(
        [*launcher, *python, *map(str, arguments)],
        env=_ENVIRONMENT | (env or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **options,
    )


def finish(process, timeout=550):
    try:
        out, err = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        kill(process)
        raise
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def descendants(pid):
    """The processes below one that a test started, children first."""
    listing = subprocess.run(["ps", "-eo", "pid=,ppid="], capture_output=True, text=True).stdout
    parents = dict(tuple(map(int, line.split())) for line in listing.splitlines())
    found = [pid]
    for parent in found:
        found += [child for child in parents if parents[child] == parent]
    return found[1:]


def kill(process):
    for pid in [*reversed(descendants(process.pid)), process.pid]:
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    process.communicate()


def mpiexec(ranks, *arguments, timeout=550, fresh=False, **options):
    """A finished `launch`. Ask for a `fresh` one to test imports or start-up; `env` implies it."""
    fresh = fresh or "env" in options
    return finish(launch(ranks, *arguments, fresh=fresh, **options), timeout)


def mpikmc(ranks, *arguments, **options):
    return mpiexec(ranks, "-m", "mpikmc", *arguments, **options)


def write_input(path, settings):
    path.write_text(yaml.safe_dump(settings))
    return path


def results(path):
    """The points of `analyze --json`."""
    from mpikmc.cli import main

    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(["analyze", str(path), "--json"]) == 0
    return json.loads(out.getvalue())["points"]


def simulate(path, settings, team=None, resume=False, stop=None):
    """Run a job in this process, on one rank unless a team is given. Returns its points."""
    from mpikmc.inputs import make_job
    from mpikmc.parallel import Team
    from mpikmc.running.job import run_job
    from mpikmc.running.stopping import Stop

    run_job(team or Team(None), make_job(settings), path, stop or Stop(), resume, not resume)
    return results(path)


def over_seeds(path, settings, measure, seeds):
    """The results of a measure for each seed, as the run found them: estimates are pairs."""
    from mpikmc.inputs import make_job
    from mpikmc.parallel import Team
    from mpikmc.running.job import run_job
    from mpikmc.running.stopping import Stop

    job = make_job(settings | {"measure": measure, "sweep": {"run.seed": list(seeds)}})
    points = run_job(Team(None), job, path, Stop(), False, True).ledger.results()["points"]
    return [point[measure] for point in points]


def simulate_on(ranks, folder, settings):
    """Like `simulate`, under a launcher."""
    path = folder / "out.h5"
    done = mpikmc(ranks, "run", write_input(folder / "in.yaml", settings), "-o", path)
    assert done.returncode == 0, done.stderr
    return results(path)


def without_timings(points):
    """What must not depend on the ranks, nor on stops and restarts."""
    varying = {"seconds", "slabs", "ranks", "timings", "hops_per_second"}
    if isinstance(points, dict):
        return {key: without_timings(value) for key, value in points.items() if key not in varying}
    return [without_timings(item) for item in points] if isinstance(points, list) else points


def sigmas(estimate, exact, error=0.0):
    """How many combined standard errors an estimate lies from a value."""
    return (estimate["value"] - exact) / (estimate["error"] ** 2 + error**2) ** 0.5
