"""The peak memory of each rank, against what `check` promises.

It is measured with MPICH only, and mostly one rank compiles, so it has no mark `launcher`.
"""

import json
import re
import sys

import pytest

from support import mpiexec, mpikmc, write_input

pytestmark = [
    pytest.mark.extended,
    pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc"),
]

MEASURED = """
import os, pathlib, sys
from mpikmc.cli import main
assert main() == 0
os.write(2, pathlib.Path("/proc/self/status").read_bytes())
"""


@pytest.mark.timeout(600)
@pytest.mark.parametrize(
    ("measure", "boundary", "bytes_per_cavity"),
    [("self", "reservoirs", 2.5), ("drift", "periodic", 1.25)],
)
def test_slabs_of_one_wide_plane(tmp_path, measure, boundary, bytes_per_cavity):
    """The first run compiles too, and the second resumes."""
    settings = {
        "model": {"nmax": 13, "f": "-0.1*n**2"},
        "lattice": {"shape": [2, 8192, 8192], "boundary": boundary},
        "loading": 6.5,
        "measure": measure,
        "snapshots": [0],
        "run": {"time": 1e-4, "warmup": 0, "slabs": 2},
    }
    source = write_input(tmp_path / "in.yaml", settings)
    promised = json.loads(mpikmc(0, "check", source, "--json").stdout)["bytes_per_rank"]
    for time in (1e-4, 1.1e-4):
        command = "run", source, "-o", tmp_path / "out.h5", "--resume", "--set", f"run.time={time}"
        done = mpiexec(2, "-c", MEASURED, *command, env={"NUMBA_CACHE_DIR": str(tmp_path)})
        peaks = [1024 * int(size) for size in re.findall(r"VmHWM:\s*(\d+)", done.stderr)]
        print(peaks, promised)
        assert len(peaks) == 2, done.stderr
        assert max(peaks) < promised < 400e6 + bytes_per_cavity * 8192**2
