"""Whatever the number of ranks, the vector engine gives what it gives on one."""

import h5py
import numpy as np
import pytest

from mpikmc.inputs import make_job
from mpikmc.model import CavityModel
from mpikmc.running.job import run_job
from mpikmc.running.stopping import Stop
from nets.examples import SHEARED, TWO_TYPES, settings_of
from support import once, results, simulate, without_timings
from tiers import extended_except
from vector.cases import CASES, QUICK, compare_with_plain

pytestmark = [pytest.mark.mpi(min_size=2), pytest.mark.timeout(400)]

MODEL = {"nmax": 13, "f": "-0.2*n**2"}
OPEN = ["self", "transport", "collective", "occupancy", "uptake"]
PERIODIC = ["occupancy", "collective", "drift", "tracer"]


@pytest.mark.parametrize("name", extended_except(CASES, *QUICK))
def test_cuts_match_plain_python(name, world):
    compare_with_plain(name, world)


@pytest.mark.extended
@pytest.mark.parametrize("latency", [0, 1])
@pytest.mark.parametrize("name", ["deep ghosts", "sheared", "sheared, roomy"])
def test_any_size_of_message_will_do(name, latency, world, monkeypatch):
    """From a row to thousands, and planes that go in several pieces."""
    monkeypatch.setattr("mpikmc.engines.observer._PIECE", 50)
    compare_with_plain(name, world, latency=latency)


@pytest.mark.extended
def test_tiles_with_more_rows_than_the_tables_of_a_cut(world, mpi_tmp_path):
    settings = {
        "model": MODEL,
        "lattice": {"shape": [2 * world.size, 71, 67]},
        "loading": 6.5,
        "measure": "self",
        "run": {"time": 1, "warmup": 0, "replicas": 1},
    }
    assert (
        assert_same_as_alone(settings, world.size, world, mpi_tmp_path)[0]["self"]["tile"][1] == 71
    )


@pytest.mark.extended
@pytest.mark.parametrize("chunk", [20, 100, 500])
@pytest.mark.parametrize("shape", [[6, 8, 3], [7, 12], [60]], ids=str)
def test_lattices_go_in_pieces_smaller_than_a_plane(shape, chunk, world, mpi_tmp_path, monkeypatch):
    settings = {
        "model": MODEL,
        "lattice": {"shape": shape, "boundary": "periodic"},
        "loading": 6.5,
        "measure": "tracer",
        "tracer": {"particles": 30},
        "snapshots": [0.5, 2],
    }

    def in_two_runs(path, team, slabs):
        for time in (1, 2):
            run = {
                "time": time,
                "replicas": 2,
                "slabs": slabs,
                "tile": [shape[0], 4, 3][: len(shape)],
            }
            points = simulate(path, settings | {"run": run | {"engine": "vector"}}, team, True)
        with h5py.File(path, locking=False) as file:
            frames = file["points/0000/snapshots/tracer"].values()
            return without_timings(points), [frame["lattice"][()].tolist() for frame in frames]

    with monkeypatch.context() as patch:
        for module in ("engines.start", "storage.snapshots"):
            patch.setattr(f"mpikmc.{module}.CHUNK", chunk)
        shared = in_two_runs(mpi_tmp_path / "shared.h5", world, world.size)
    if world.is_root:
        key = "in two runs", settings
        assert shared == once(key, lambda: in_two_runs(mpi_tmp_path / "alone.h5", None, 1))
    world.barrier()


def assert_same_as_alone(settings, slabs, world, folder):
    """The run on one rank is made once, for all numbers of ranks and both MPI libraries."""

    def outcome(path, settings, team):
        points = simulate(path, settings, team)
        with h5py.File(path, locking=False) as file:
            names = []
            file.visit(names.append)
            ends = "/lattice", "/labelled", "_1"
            return points, {name: file[name][()] for name in names if name.endswith(ends)}

    shared = settings | {"run": settings["run"] | {"slabs": slabs}}
    points, lattices = outcome(folder / "shared.h5", shared, world)
    if world.is_root:
        alone = once(("alone", settings), lambda: outcome(folder / "alone.h5", settings, None))
        assert without_timings(points) == without_timings(alone[0])
        assert lattices
        np.testing.assert_equal(lattices, alone[1])
    world.barrier()
    return points


@pytest.mark.parametrize(
    "tile", extended_except(["auto", [2, 3, 2]], [2, 3, 2]), ids=["whole", "tiled"]
)
@pytest.mark.parametrize("boundary", ["reservoirs", "periodic"])
def test_slabs(boundary, tile, world, mpi_tmp_path):
    measures = OPEN if boundary == "reservoirs" else PERIODIC
    settings = {
        "model": MODEL,
        "lattice": {"shape": [7 + (boundary == "periodic"), 6, 4], "boundary": boundary},
        "loading": 6.5,
        "measure": measures,
        "snapshots": [0, 0.3],
        "run": {"time": 0.5, "warmup": 0.2, "tile": tile, "replicas": 11},
    }
    (point,) = assert_same_as_alone(settings, world.size, world, mpi_tmp_path)
    assert all(point[name]["slabs"] == world.size and point[name]["hops"] for name in measures)


@pytest.mark.extended
@pytest.mark.parametrize("boundary", ["reservoirs", "periodic"])
@pytest.mark.parametrize("net", ["bcc", "diamond", SHEARED], ids=["bcc", "diamond", "sheared"])
def test_slabs_of_a_net(net, boundary, world, mpi_tmp_path):
    measures = ["self", "transport", "collective"] if boundary == "reservoirs" else PERIODIC
    run = {"time": 0.3, "warmup": 0.1, "tile": [2, 2, 2], "replicas": 3}
    model = TWO_TYPES if net is SHEARED else {"nmax": 3, "f": "-0.3*n**2"}
    settings = settings_of(
        model, net, [6, 4, 4], 1, boundary, measure=measures, run=run, snapshots=0.2
    )
    (point,) = assert_same_as_alone(settings, world.size, world, mpi_tmp_path)
    assert all(point[name]["slabs"] == world.size and point[name]["hops"] for name in measures)


@pytest.mark.extended
@pytest.mark.parametrize("boundary", ["reservoirs", "periodic", "crystal"])
def test_slabs_of_a_mixture(boundary, world, mpi_tmp_path):
    settings = {
        "model": {"species": ["A", "B"], "nmax": [6, 4], "f": "0.2*n1*n2", "nu": [1, 0.5]},
        "lattice": {"shape": [6, 4, 4], "boundary": boundary},
        "measure": {
            "reservoirs": OPEN[:4],
            "periodic": PERIODIC,
            "crystal": ["uptake", "exchange"],
        }[boundary],
        "tracer": {"particles": 20},
        "snapshots": 0.2,
        "run": {"time": 0.3, "warmup": 0.1, "tile": [2, 2, 2], "replicas": 3},
    }
    settings |= {name: {"repetitions": 2} for name in ("uptake", "exchange")}
    if boundary == "reservoirs":
        settings["transport"] = {"loadings": [{"A": 3, "B": 1}, {"B": 0.5}]}
    else:
        settings["loading"] = {"A": 2, "B": 1}
    (point,) = assert_same_as_alone(settings, world.size, world, mpi_tmp_path)
    assert all(point[name]["slabs"] == world.size for name in settings["measure"])


@pytest.mark.extended
@pytest.mark.parametrize(
    ("crystal", "net"), [("sphere", "sc"), ("cylinder", "bcc"), ("mask", SHEARED)], ids=range(3)
)
def test_slabs_of_a_crystal(crystal, net, world, mpi_tmp_path):
    shape, model = [9, 5, 6], TWO_TYPES if net is SHEARED else {"nmax": 3, "f": "-0.3*n**2"}
    if crystal == "mask":
        crystal = str(mpi_tmp_path / "mask.npy")
        world.on_root(lambda: np.save(crystal, np.random.default_rng(1).random(shape) < 0.8))
    settings = settings_of(model, net, shape, 1, "crystal", snapshots=0.2)
    settings["lattice"] |= {
        "crystal": crystal,
        "blocked": 0.2,
        "surface": {"rate": 0.5, "blocked": 0.3},
    }
    settings |= {name: {"repetitions": 2} for name in ("uptake", "exchange")}
    settings |= {"measure": ["uptake", "exchange", "occupancy"]}
    settings |= {"run": {"time": 0.5, "tile": [3, 2, 2], "replicas": 3}}
    (point,) = assert_same_as_alone(settings, world.size, world, mpi_tmp_path)
    assert all(point[name]["slabs"] == world.size for name in settings["measure"])


@pytest.mark.extended
def test_slabs_agree_on_when_a_crystal_is_full(world, mpi_tmp_path):
    settings = settings_of({"nmax": 2}, "sc", [8, 8, 8], 1, "crystal", run={"replicas": 64})
    settings["lattice"] |= {"crystal": "sphere"}
    assert_same_as_alone(settings | {"uptake": {"repetitions": 2}}, world.size, world, mpi_tmp_path)


@pytest.mark.extended
@pytest.mark.parametrize("boundary", ["reservoirs", "periodic"])
def test_slabs_close_the_same_windows(boundary, world, mpi_tmp_path):
    measures = ["self", "transport", "collective"] if boundary == "reservoirs" else PERIODIC
    run = {"time": 0.3, "warmup": 0.1, "tile": [2, 2, 2], "replicas": 3}
    settings = settings_of(MODEL, "bcc", [6, 4, 4], 6.5, boundary, measure=measures, run=run)
    settings["lattice"] |= {"blocked": 0.3}
    assert_same_as_alone(settings, world.size, world, mpi_tmp_path)


@pytest.mark.extended
@pytest.mark.parametrize(("direction", "tagged"), [("y", 1), ("z", 40)])
def test_a_field_along_the_cuts_and_a_few_tags(direction, tagged, world, mpi_tmp_path):
    settings = {
        "model": MODEL,
        "lattice": {"shape": [6, 4, 4], "boundary": "periodic"},
        "loading": 6.5,
        "measure": ["drift", "tracer"],
        "drift": {"direction": direction},
        "tracer": {"particles": tagged},
        "run": {"time": 1, "warmup": 0.2, "tile": [2, 2, 2], "replicas": 3},
    }
    assert_same_as_alone(settings, world.size, world, mpi_tmp_path)


@pytest.mark.extended
def test_tagged_particles_resume_on_other_slabs(world, mpi_tmp_path):
    settings = {
        "model": MODEL,
        "lattice": {"shape": [7, 3], "boundary": "periodic"},
        "loading": 6.5,
        "tracer": {"particles": 30},
    }

    def in_three_runs(path, team, counts):
        for time, slabs in zip((4, 8, 16), counts, strict=True):
            run = {"run": {"time": time, "replicas": 2, "slabs": slabs}}
            points = simulate(path, settings | run, team, resume=True)
        return without_timings(points)

    shared = in_three_runs(mpi_tmp_path / "shared.h5", world, (2, 1, world.size))
    if world.is_root:
        assert shared == in_three_runs(mpi_tmp_path / "alone.h5", None, (1, 1, 1))
    world.barrier()


def test_batches_of_replicas_under_the_precision_rule(world, mpi_tmp_path):
    settings = {
        "model": {"nmax": 2},
        "lattice": {"shape": [5]},
        "loading": 1,
        "measure": ["self", "collective"],
        "run": {"precision": 0.005},
    }
    assert_same_as_alone(settings, "auto", world, mpi_tmp_path)
    with h5py.File(mpi_tmp_path / "shared.h5", locking=False) as file:
        assert file["points/0000/measures/self"].attrs["ranks"] > 1


@pytest.mark.extended
@pytest.mark.parametrize("slabs", ["auto", 2])
def test_teams_share_a_sweep(slabs, world, mpi_tmp_path):
    settings = {
        "model": MODEL,
        "lattice": {"shape": [4]},
        "loading": [2, 6.5, 10],
        "sweep": {"lattice.shape": [[4], [6], [3, 3], [2, 2, 2]]},
        "run": {"time": 2, "warmup": 1},
    }
    assert len(assert_same_as_alone(settings, slabs, world, mpi_tmp_path)) == 12


@pytest.mark.extended
@pytest.mark.parametrize("engine", ["vector", "event"])
def test_ranks_whose_cpus_round_differently_still_agree(engine, world, mpi_tmp_path, monkeypatch):
    """The other ranks' exp, matrix products and Poisson numbers are far off, not by a digit."""
    settings = {
        "model": MODEL,
        "lattice": {"shape": [7, 2]},
        "loading": 6.5,
        "measure": OPEN,
        "run": {"time": 0.5, "warmup": 0.2, "replicas": 3, "slabs": world.size, "engine": engine},
    }
    alike = simulate(mpi_tmp_path / "alike.h5", settings, world)
    with monkeypatch.context() as patch:
        if not world.is_root:
            exp, generator = np.exp, np.random.default_rng
            patch.setattr(np, "exp", lambda x: exp(1.01 * x))
            patch.setattr(np.random, "default_rng", lambda key: generator(key + 1))
            patch.setattr(CavityModel, "reservoir_rates", lambda self, eq: (eq.p[None], eq.p[None]))
        job = world.on_root(lambda: make_job(settings))
        run_job(world, job, mpi_tmp_path / "odd.h5", Stop(), False, True)
    assert without_timings(results(mpi_tmp_path / "odd.h5")) == without_timings(alike)
