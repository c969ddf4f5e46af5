"""Sweeps that grow when they resume, and the joining of their parts."""

import shutil

import h5py
import numpy as np
import pytest

from mpikmc.errors import InputError
from mpikmc.running.stopping import Stop
from mpikmc.storage import joining
from mpikmc_analysis import load
from mpikmc_analysis.files.reader import list_parts, read_slice
from support import mpikmc, results, simulate, without_timings, write_input

BASE = {
    "model": {"nmax": 3, "f": "-0.3*n**2"},
    "lattice": {"shape": [6, 4]},
    "loading": [1, 2],
    "measure": ["self", "occupancy"],
    "snapshots": [1],
    "run": {"time": 4, "warmup": 1, "replicas": 8},
}


def everything(path):
    """All datasets, and the names of all attributes."""
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: found.update(
                {name: item[()] if isinstance(item, h5py.Dataset) else sorted(item.attrs)}
            )
        )
    return found


@pytest.mark.extended
@pytest.mark.parametrize("sweep", [{}, {"sweep": {"model.c": [0.5, 1]}}], ids=["plain", "swept"])
def test_loadings_can_be_added_anywhere(tmp_path, sweep):
    path, loadings = tmp_path / "out.h5", [0.5, 2, 1.5, 1, 2.5]
    before = simulate(path, BASE | sweep)
    picture = read_slice(load(path), 0, "self")
    after = simulate(path, BASE | sweep | {"loading": loadings}, resume=True)
    assert [point["loading"] for point in after] == loadings * (len(before) // 2)
    assert all(point in after for point in before)
    assert len({point["self"]["digest"] for point in after}) == len(after)
    np.testing.assert_array_equal(read_slice(load(path), 3, "self"), picture)
    assert simulate(path, BASE | sweep | {"loading": loadings}, resume=True) == after


def test_a_sweep_can_grow_but_no_point_can_go(tmp_path):
    path = tmp_path / "out.h5"
    before = simulate(path, BASE)
    after = simulate(path, BASE | {"sweep": {"model.c": [1, 0.5]}}, resume=True)
    assert [point["self"] for point in after[2:]] == [point["self"] for point in before]
    with pytest.raises(InputError, match="a point at loading 1 that the input now lacks"):
        simulate(path, BASE | {"loading": [2, 1.5], "sweep": {"model.c": [1, 0.5]}}, resume=True)


class NoTimeToJoin(Stop):
    def last_call(self):
        return lambda: True


@pytest.mark.extended
@pytest.mark.parametrize("large", [0, 300, joining.LARGE], ids=["large", "mixed", "small"])
def test_parts_that_were_not_joined_lose_nothing(tmp_path, monkeypatch, caplog, large):
    expected = without_timings(simulate(tmp_path / "whole.h5", BASE))
    monkeypatch.setattr(joining, "LARGE", large)
    monkeypatch.setattr(joining, "CHUNK", 50)
    path = tmp_path / "out.h5"
    assert without_timings(simulate(path, BASE, stop=NoTimeToJoin())) == expected
    assert "no time to join" in caplog.text and len(list_parts(path)) == 8
    assert not load(path).complete

    # As if a job were killed once it had replaced the file, halfway through the parts.
    shutil.copytree(f"{path}.parts", tmp_path / "kept")
    simulate(path, BASE, resume=True)
    (tmp_path / "kept").rename(f"{path}.parts")
    for part in list_parts(path)[:3]:
        part.unlink()
    assert without_timings(results(path)) == expected

    simulate(path, BASE, resume=True)
    simulate(tmp_path / "direct.h5", BASE)
    for each in (path, tmp_path / "direct.h5"):
        assert load(each).complete and not list_parts(each)
        np.testing.assert_equal(everything(each), everything(tmp_path / "whole.h5"))


@pytest.mark.extended
def test_the_newer_of_two_parts_counts(tmp_path):
    path = tmp_path / "out.h5"
    simulate(path, BASE, stop=NoTimeToJoin())
    older = {part: part.read_bytes() for part in list_parts(path)}
    longer = BASE | {"run": BASE["run"] | {"time": 8}}
    expected = simulate(path, longer, resume=True, stop=NoTimeToJoin())
    for part, data in older.items():  # as if a job were killed before it could remove them
        part.write_bytes(data)
    assert len(list_parts(path)) == 12
    assert results(path) == simulate(path, longer, resume=True) == expected


@pytest.mark.extended
@pytest.mark.launcher
def test_the_table_of_a_run_is_that_of_its_file(tmp_path):
    command = "run", write_input(tmp_path / "in.yaml", BASE), "-o", tmp_path / "out.h5", "--resume"
    for loadings in ("[1, 2]", "[0.5, 1, 1.5, 2]"):
        done = mpikmc(3, *command, "--set", f"loading={loadings}", "run.warmup=2")
        assert done.returncode == 0, done.stderr
        assert done.stdout == mpikmc(0, "analyze", tmp_path / "out.h5").stdout


def test_added_points_keep_their_numbers_and_places_across_a_kill(tmp_path, monkeypatch):
    longer = BASE | {"loading": [0.5, 0.7, 1, 1.5, 2]}
    for name in ("whole.h5", "out.h5"):
        simulate(tmp_path / name, BASE)
    expected = without_timings(simulate(tmp_path / "whole.h5", longer, resume=True))
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("mpikmc.running.loop.Loop.run", lambda _: 1 / 0)
        simulate(tmp_path / "out.h5", longer, resume=True)
    points = load(tmp_path / "out.h5").points
    assert [(p.loading, p.number) for p in points] == [(0.5, 2), (0.7, 3), (1, 0), (1.5, 4), (2, 1)]
    assert without_timings(simulate(tmp_path / "out.h5", longer, resume=True)) == expected
