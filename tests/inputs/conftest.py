import pytest

from mpikmc.inputs import read_job

CLEAN = """\
model:
  nmax: 13
  f: -0.2*n**2
lattice:
  shape: [15, 6, 6]
loading: [2, 6.5]
measure: [self, occupancy]
run:
  time: 100000000
  walltime: 43200
"""


@pytest.fixture(scope="session")
def clean():
    return CLEAN


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads text or bytes as the file in.yaml, with overrides."""
    path = tmp_path_factory.mktemp("input") / "in.yaml"

    def read(content=CLEAN, *overrides):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_job(path, overrides)

    return read
