"""Shapes, masks, their slabs, and bad input."""

import numpy as np
import pytest

from crystals.reference import cells_of, crystal
from mpikmc.errors import InputError
from mpikmc.inputs import make_job, read_job
from mpikmc.lattice import crystal as crystals
from mpikmc.planning.slabs import cuts_of
from mpikmc.planning.tasks import plan_task
from support import simulate, write_input

MODEL = {"nmax": 2}


def lattice_of(shape, **keys):
    return make_job(crystal(MODEL, shape, 1, keys)).points[0].lattice


def inside(lattice):
    return lattice.inside(*map(range, lattice.extents[:2])).reshape(lattice.shape)


@pytest.mark.parametrize("kind", ["box", "sphere", "cylinder"])
@pytest.mark.parametrize("shape", [(9, 8, 13), (1, 5, 2), (30, 30, 30)], ids=str)
def test_named_shapes(kind, shape):
    lattice, cells = lattice_of(shape, crystal=kind), cells_of(kind, shape)
    assert (inside(lattice) == cells).all()
    assert (lattice.plane_volumes == cells.sum(axis=(1, 2))).all()


@pytest.mark.parametrize("dtype", [bool, "u1", ">i4", float])
@pytest.mark.parametrize("order", "CF")
def test_a_mask_is_read_in_pieces(dtype, order, tmp_path, monkeypatch):
    monkeypatch.setattr(crystals, "PIECE", 50)
    cells = np.random.default_rng(1).random((7, 5, 4)) < 0.7
    np.save(tmp_path / "mask.npy", cells.astype(dtype, order))
    path = write_input(
        tmp_path / "in.yaml", crystal(MODEL, cells.shape, 1, {"crystal": "mask.npy"})
    )
    lattice = read_job(path).points[0].lattice
    assert (inside(lattice) == cells).all() and lattice.volume == cells.sum()


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (np.full((2, 2), 2), "the value 2"),
        (np.full((2, 2), np.nan), "the value nan"),
        (np.zeros((2, 2)), "no cavity"),
        (np.ones((2, 3)), r"has \[2, 3\] cells"),
        (np.full((2, 2), "1"), "numpy.save"),
        (np.full((2, 2), None), "numpy.save"),
        (b"0 1\n1 1\n", "numpy.save"),
        (b"", "numpy.save"),
        (None, "cannot read"),
    ],
)
def test_bad_masks(cells, words, tmp_path):
    path = tmp_path / "mask.npy"
    if cells is not None:
        path.write_bytes(cells) if isinstance(cells, bytes) else np.save(path, cells)
    with pytest.raises(InputError, match=words):
        lattice_of((2, 2), crystal=str(path))


@pytest.mark.extended
def test_a_run_resumes_with_its_mask_moved_but_not_with_another(tmp_path):
    def run(name, cells):
        np.save(tmp_path / name, cells)
        settings = crystal(MODEL, (3, 3), 1, {"crystal": str(tmp_path / name)}, run={"time": 1})
        return simulate(tmp_path / "out.h5", settings, resume=True)[0]["uptake"]["digest"]

    cells = np.tri(3)
    assert run("a.npy", cells) == run("b.npy", cells.astype(bool))
    with pytest.raises(InputError, match=r"lattice\.crystal"):
        run("a.npy", cells.T)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"lattice": {"boundary": "periodic", "surface": {"rate": 0.1}}}, "no surface"),
        ({"lattice": {"boundary": "reservoirs", "crystal": "sphere"}}, "boundary: crystal"),
        ({"lattice": {"crystal": "ball"}}, r"\.npy"),
        ({"lattice": {"blocked": 10}}, "from 0 to 1"),
        ({"lattice": {"surface": {"rate": 0}}}, "a factor"),
        ({"measure": "self"}, "measure exchange instead"),
        ({"measure": "drift"}, "measure uptake instead"),
        ({"model": {"nmax": 255}}, "at most 254"),
    ],
)
def test_refusals(change, words):
    settings = crystal(MODEL, (4, 4), 1, change.get("lattice", ()))
    with pytest.raises(InputError, match=words):
        make_job(settings | change | {"lattice": settings["lattice"]})


@pytest.mark.parametrize("engine", ["vector", "event"])
def test_slabs_are_thicker_at_the_ends_of_a_sphere(engine):
    settings = crystal(MODEL, [200] * 3, 1, {"crystal": "sphere"}, run={"engine": engine})
    task = plan_task(make_job(settings).points[0], "uptake")
    cuts = cuts_of(task, 8)
    planes = np.diff(cuts)
    assert planes.sum() == 200 and min(planes[[0, -1]]) > 1.25 * max(planes[3:5])
    if engine == "event":
        work = np.add.reduceat(task.point.lattice.plane_volumes, cuts[:-1])
        assert work.max() < 1.05 * work.mean()
    assert min(np.diff(cuts_of(task, 200))) == 1
