"""Commands that simulate nothing start without numba or MPI."""

import pytest

from support import ROOT, mpiexec, mpikmc, simulate, write_input

SETTINGS = {
    "model": {"nmax": 2},
    "lattice": {"shape": [4]},
    "loading": 1,
    "measure": "self",
    "run": {"time": 10},
}
HEAVY = {"numba", "llvmlite", "mpi4py"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("imports")
    write_input(folder / "in.yaml", SETTINGS)
    simulate(folder / "out.h5", SETTINGS)
    return folder


def loaded(command, folder):
    done = mpikmc(0, *command.split(), cwd=folder, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert done.returncode == 0, done.stderr
    lines = [line for line in done.stderr.splitlines() if line.startswith("import time:")]
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}


@pytest.mark.parametrize(
    ("command", "also_absent"),
    [
        ("--help", {"numpy"}),
        ("bench --help", {"numpy"}),
        ("theory in.yaml", {"matplotlib"}),
        ("analyze out.h5", {"matplotlib", "scipy"}),
    ],
)
def test_light_commands_load_neither_numba_nor_mpi(folder, command, also_absent):
    assert not loaded(command, folder) & (HEAVY | also_absent)


def test_the_probe_sees_both_where_they_are_used(folder):
    assert loaded("check in.yaml", folder) >= HEAVY


def test_planning_loads_neither_numba_nor_mpi():
    modules = ", ".join(path.stem for path in (ROOT / "mpikmc/planning").glob("[a-z]*.py"))
    script = f"""
import sys
from mpikmc.inputs import make_job
from mpikmc.planning import {modules}
point = make_job({SETTINGS}).points[0]
planned = [tasks.plan_task(point, name) for name in ("self", "collective")]
warnings.warnings(teams.make_phases(planned, 4, 1e10), 4)
print(sorted(sys.modules.keys() & {HEAVY}))
"""
    done = mpiexec(0, "-c", script, fresh=True)
    assert done.stdout == "[]\n", done.stderr
