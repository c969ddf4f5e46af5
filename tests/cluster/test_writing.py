"""The routes by which ranks write one file, on good and bad file systems."""

from pathlib import Path

import h5py
import numpy as np
import pytest

from support import mpiexec

pytestmark = pytest.mark.launcher

HERE = Path(__file__).parent
PARALLEL = ["MPI-IO", "mpio"] if h5py.get_config().mpi else ["MPI-IO"]
ROUTES = [(0, "serial"), *((2, route) for route in PARALLEL)]


def write(ranks, path, route="default", fault="none", **options):
    done = mpiexec(ranks, HERE / "write_lattice.py", path, route, fault, timeout=60, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def serial_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("serial") / "out.h5"
    assert write(0, path).stdout == "serial\n"
    with h5py.File(path) as file:
        expected = np.random.default_rng(1).integers(1, 256, (3, 7, 64, 512), np.uint8)
        assert np.array_equal(file["lattice"], expected)
    return path.read_bytes()


@pytest.fixture(scope="module")
def no_locks(preload):
    return preload("no_locks.c") | {"HDF5_USE_FILE_LOCKING": "TRUE"}


def test_the_best_route_is_taken(tmp_path, serial_file):
    path = tmp_path / "a:b c.h5"
    assert write(3, path).stdout == PARALLEL[-1] + "\n"
    assert path.read_bytes() == serial_file


@pytest.mark.parametrize(("ranks", "route"), ROUTES)
def test_all_routes_give_the_same_bytes_and_need_no_locks(
    tmp_path, serial_file, no_locks, ranks, route
):
    write(ranks, tmp_path / "out.h5", route, env=no_locks)
    assert (tmp_path / "out.h5").read_bytes() == serial_file


@pytest.mark.parametrize(
    ("ranks", "route", "fault"),
    [
        (0, "serial", "before"),
        (0, "serial", "during"),
        (2, "MPI-IO", "during"),
        (2, "default", "after"),
    ],
)
def test_a_full_disk_leaves_the_last_file(tmp_path, ranks, route, fault):
    path = tmp_path / "out.h5"
    path.write_bytes(b"the last checkpoint")
    (message,) = write(ranks, path, route, fault).stdout.splitlines()
    assert message.startswith(f"cannot write {path}: ")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"the last checkpoint"]


def test_on_nfs_ranks_take_turns_and_need_no_locks(tmp_path, serial_file, preload):
    env = preload("nfs.c") | {"MOUNT": str(tmp_path)}
    assert write(3, tmp_path / "out.h5", env=env).stdout == "turn-by-turn\n"
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [serial_file]


@pytest.mark.parametrize("fault", ["lost bulk", "lost structure"])
def test_what_only_its_writer_sees_whole_replaces_nothing(tmp_path, fault):
    path = tmp_path / "out.h5"
    path.write_bytes(b"the last checkpoint")
    assert "did not reach the disk" in write(2, path, fault=fault).stdout
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"the last checkpoint"]


@pytest.mark.parametrize("route", PARALLEL)
def test_a_rank_that_fails_alone_ends_the_job(tmp_path, route):
    done = mpiexec(2, HERE / "write_lattice.py", tmp_path / "out.h5", route, "bug", timeout=60)
    assert done.returncode == 1
    assert "ZeroDivisionError" in done.stderr
    assert not (tmp_path / "out.h5").exists()


@pytest.mark.skipif("mpio" not in PARALLEL, reason="it needs a parallel h5py")
@pytest.mark.parametrize("component", ["ompio", "^ompio"])  # the other is ROMIO, as in MPICH
def test_a_write_that_fails_inside_hdf5_ends_the_job(tmp_path, component):
    path, env = tmp_path / "out.h5", {"OMPI_MCA_io": component}
    path.write_bytes(b"the last checkpoint")
    done = mpiexec(2, HERE / "write_lattice.py", path, "mpio", "during", env=env, timeout=60)
    assert (done.returncode, done.stderr.count(f"error: cannot write {path}: ")) == (1, 1)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"the last checkpoint"]
