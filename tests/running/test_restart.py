"""Stops, restarts, extensions and damage."""

import random
import time

import h5py
import numpy as np
import pytest

from mpikmc.errors import InputError
from mpikmc.inputs import make_job
from mpikmc.measures import MEASURES
from mpikmc_analysis import AnalysisError, load
from mpikmc_analysis.files import point_tree
from stops import StopAfter
from support import kill, launch, mpikmc, once, results, simulate, without_timings, write_input

BASE = {
    "model": {"nmax": 3, "f": "-0.3*n**2"},
    "lattice": {"shape": [6, 4]},
    "loading": 1.5,
    "measure": "self",
    "run": {"time": 20, "warmup": 3, "replicas": 8},
}
RING = {"shape": [6, 4], "boundary": "periodic"}
SPHERE = {"boundary": "crystal", "crystal": "sphere", "blocked": 0.1, "surface": {"rate": 0.5}}


def changed(run=(), **settings):
    return BASE | settings | {"run": BASE["run"] | dict(run)}


def in_pieces(path, settings, stretches):
    stops = 0
    while not (stops and load(path).complete):
        points = simulate(path, settings, resume=True, stop=StopAfter(stretches(stops)))
        stops += 1
    assert stops > 3
    return points


@pytest.mark.parametrize("engine", ["vector", "event"])
@pytest.mark.parametrize("measure", MEASURES)
def test_a_run_in_pieces_ends_like_an_unbroken_one(measure, engine, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "mpikmc.planning.schedule.STRIDE_SECONDS", 1e-6 if engine == "vector" else 1e-4
    )
    monkeypatch.setattr("mpikmc.running.loop.STRETCH_SECONDS", 0)
    settings = changed({"engine": engine}, measure=measure)
    if MEASURES[measure].boundaries == ("periodic",):
        settings |= {"lattice": RING, "tracer": {"particles": 20}, "drift": {"direction": "y"}}
    settings |= {"uptake": {"repetitions": 4}, "exchange": {"repetitions": 4}}
    whole = simulate(tmp_path / "whole.h5", settings)
    pieces = in_pieces(tmp_path / "pieces.h5", settings, lambda stops: 3**stops - 1)
    assert without_timings(pieces) == without_timings(whole)


@pytest.mark.extended
@pytest.mark.parametrize("engine", ["vector", "event"])
def test_a_crystal_in_pieces_is_full_at_the_same_time(engine, tmp_path, monkeypatch):
    monkeypatch.setattr("mpikmc.running.loop.STRETCH_SECONDS", 0)
    settings = BASE | {"lattice": {"shape": [6, 5, 4], **SPHERE}, "measure": "uptake"}
    settings |= {"uptake": {"repetitions": 2}, "run": {"engine": engine, "replicas": 2}}
    whole = simulate(tmp_path / "whole.h5", settings)
    pieces = in_pieces(tmp_path / "pieces.h5", settings, lambda stops: 3**stops - 1)
    assert without_timings(pieces) == without_timings(whole)
    one, other = (load(tmp_path / name).points[0] for name in ("whole.h5", "pieces.h5"))
    np.testing.assert_array_equal(
        *(p.measurements["uptake"].blocks["pictures"] for p in (one, other))
    )


@pytest.mark.extended
def test_a_sweep_in_pieces_under_the_precision_rule(tmp_path):
    settings = BASE | {"loading": [1, 2], "snapshots": [1, 30], "run": {"precision": 0.004}}
    whole = simulate(tmp_path / "whole.h5", settings)
    pieces = in_pieces(tmp_path / "pieces.h5", settings, lambda stops: 63)
    assert without_timings(pieces) == without_timings(whole)
    with h5py.File(tmp_path / "whole.h5") as one, h5py.File(tmp_path / "pieces.h5") as other:
        name = "points/0001/snapshots/self/0001/lattice"
        np.testing.assert_array_equal(one[name], other[name])
    assert not list(tmp_path.glob("*.h5.*"))


def test_a_finished_run_extends_to_a_longer_time(tmp_path):
    simulate(tmp_path / "short.h5", BASE)
    (longer,) = simulate(tmp_path / "short.h5", changed({"time": 80}), resume=True)
    (whole,) = simulate(tmp_path / "whole.h5", changed({"time": 80}))
    assert longer["self"]["time"] == pytest.approx(80)
    for key in ("digest", "hops"):
        assert longer["self"][key] == whole["self"][key]


def test_a_tighter_precision_keeps_delta_and_more_measures_can_be_added(tmp_path):
    path, settings = tmp_path / "out.h5", BASE | {"measure": "transport"}
    (first,) = simulate(path, settings | {"run": {"precision": 0.05}})
    tighter = first["transport"]["Dt"]["error"] / first["transport"]["Dt"]["value"] / 2
    settings |= {"measure": ["transport", "self"], "run": {"precision": tighter}}
    (second,) = simulate(path, settings, resume=True)
    (fresh,) = simulate(
        tmp_path / "fresh.h5", settings | {"run": {"precision": tighter, "time": 1}}
    )
    assert second["transport"]["delta"] == first["transport"]["delta"] > fresh["transport"]["delta"]
    assert second["transport"]["time"] > first["transport"]["time"]
    at_delta = second["transport"]["Dt_at_delta"]
    assert at_delta["error"] <= tighter * at_delta["value"]
    assert simulate(path, settings | {"measure": "self"}, resume=True) == [second]


def test_a_delta_that_is_too_large_for_the_new_precision_is_named(tmp_path, caplog):
    path, settings = tmp_path / "out.h5", BASE | {"measure": "transport", "run": {}}
    simulate(path, settings)
    assert "δ" not in caplog.text
    (point,) = simulate(path, settings | {"run": {"precision": 5e-5, "time": 200}}, resume=True)
    assert "keeps its δ" in caplog.text
    assert point["transport"]["Dt"]["error"] > 5e-5 * point["transport"]["Dt"]["value"]


@pytest.mark.extended
def test_drift_in_pieces_weakens_its_field_at_the_same_blocks(tmp_path):
    settings = BASE | {"lattice": RING | {"shape": [10]}, "measure": "drift", "loading": 1}
    settings |= {"model": {"nmax": 2, "f": [0, 0, -3], "c": 1}, "drift": {"strength": 1}}
    settings["run"] = {"precision": 0.002}
    whole = simulate(tmp_path / "whole.h5", settings)
    pieces = in_pieces(tmp_path / "pieces.h5", settings, lambda stops: 20 + 7 * stops)
    assert without_timings(pieces) == without_timings(whole)
    assert min(whole[0]["drift"]["fields"]) < 1 / 4


def test_the_keys_of_a_measure_bind_only_once_it_has_run(tmp_path):
    path, settings = tmp_path / "out.h5", changed(lattice=RING, measure="occupancy")
    simulate(path, settings)
    settings |= {"measure": "drift", "drift": {"direction": "y"}}
    assert simulate(path, settings, resume=True)[0]["drift"]["direction"] == "y"
    assert simulate(path, settings, resume=True)[0]["drift"]["direction"] == "y"
    with pytest.raises(InputError, match=r"drift\.direction"):
        simulate(path, settings | {"drift": {"direction": "x"}}, resume=True)


def test_a_resume_on_another_cpu_keeps_what_was_stored(tmp_path, monkeypatch):
    path, exp = tmp_path / "out.h5", np.exp
    simulate(path, changed(measure="transport"))
    (before,) = load(path).points
    with monkeypatch.context() as patch:
        patch.setattr(np, "exp", lambda x: exp(x) * (1 + 1e-14 * np.tanh(x)))
        assert make_job(BASE).points[0].model.rates[0, 0, 2, 1] != before.rates[2, 1]
        simulate(path, changed({"time": 40}, measure=["transport", "self"]), resume=True)
    (after,) = load(path).points
    np.testing.assert_equal(point_tree(after), point_tree(before))
    old, new = (point.measurements["transport"] for point in (before, after))
    np.testing.assert_equal(new.constants, old.constants)
    assert new.time > old.time


def test_analyze_says_that_a_job_has_not_finished(tmp_path, caplog):
    simulate(tmp_path / "whole.h5", BASE)
    assert "has not finished" not in caplog.text
    simulate(tmp_path / "out.h5", changed({"time": 1e6}), stop=StopAfter(0))
    assert "has not finished" in caplog.text


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        (changed(model={"nmax": 3, "f": "-0.31*n**2"}), "model.f"),
        (changed(loading=1.6), "loading"),
        (changed(lattice={"shape": [6, 5]}), "lattice.shape"),
        (changed({"seed": 2}), "run.seed"),
    ],
)
def test_other_physics_is_refused_and_nothing_lost(settings, key, tmp_path):
    path = tmp_path / "out.h5"
    simulate(path, BASE)
    before = path.read_bytes()
    with pytest.raises(InputError, match=key):
        simulate(path, settings, resume=True)
    assert path.read_bytes() == before


@pytest.mark.parametrize("engine", ["vector", "event"])
def test_damage_anywhere_is_detected_or_harmless(engine, tmp_path):
    path, settings = tmp_path / "out.h5", changed({"engine": engine, "time": 4})
    simulate(path, settings)
    good, longer = path.read_bytes(), changed({"engine": engine, "time": 5})
    expected = without_timings(simulate(path, longer, resume=True))
    path.write_bytes(good)
    with h5py.File(path) as file:
        group = file["points/0000/measures/self"]
        names = {"lattice", "labelled", "private", "blocks/flow"} & {*group, "blocks/flow"}
        vital = [group[name].id.get_offset() + 20 for name in names]
    for offset in [*vital, *random.Random(1).sample(range(len(good)), 25)]:
        path.write_bytes(good[:offset] + bytes([good[offset] ^ 0x81]) + good[offset + 1 :])
        try:
            found = simulate(path, longer, resume=True)
        except AnalysisError as error:
            assert str(path) in str(error)
        else:
            assert offset not in vital
            assert without_timings(found) == expected
    path.write_bytes(good[: len(good) // 2])
    with pytest.raises(AnalysisError, match="damaged"):
        simulate(path, longer, resume=True)


# mpikmc with a checkpoint after every stride. It idles after ten, so that it cannot finish before
# it is killed, however fast the machine.
BRAKED = """
import itertools, sys, time
from mpikmc.cli import main
from mpikmc.running import loop, stopping

loop.STRETCH_SECONDS, strides = 0, itertools.count()
stopping.Stop.is_due = lambda *_: next(strides) >= 10 and bool(time.sleep(300))
sys.exit(main())
"""


@pytest.mark.extended
@pytest.mark.launcher
@pytest.mark.timeout(1500)
@pytest.mark.parametrize("kills", [3, pytest.param(20, marks=pytest.mark.slow)])
@pytest.mark.parametrize("is_crystal", [False, True])
def test_kills_at_random_moments_lose_nothing(kills, is_crystal, tmp_path):
    settings = {
        "model": {"nmax": 13, "f": "-0.2*n**2"},
        "lattice": {"shape": [37, 64, 64]},
        "loading": 6.5,
        "measure": "self",
        "sweep": {"run.time": [4 * kills, 1]},
        "run": {"warmup": 1, "checkpoint": 0},
    }
    if is_crystal:
        settings["lattice"] |= SPHERE
        settings |= {"measure": "exchange", "exchange": {"repetitions": kills}}
        settings["sweep"] = {"run.time": [1, 0.1]}
    path, rng = tmp_path / "out.h5", random.Random(1)
    command = "run", write_input(tmp_path / "in.yaml", settings), "-o", path, "--resume"
    whole = settings | {"run": settings["run"] | {"checkpoint": 600}}
    reference = tmp_path / "whole.h5"
    # The file is shared, and not its analysis: the last digit of that depends on BLAS's threads.
    reference.write_bytes(
        once(("unbroken", whole), lambda: simulate(reference, whole) and reference.read_bytes())
    )
    unbroken = results(reference)

    def saved():
        found = [m for point in load(path).points for m in point.measurements.values()]
        return sum(m.seconds if is_crystal else m.time for m in found)  # `time` has whole curves

    done = 0.0
    for attempt in range(kills):
        process = launch(1 + attempt % 3, "-c", BRAKED, *command)
        try:
            deadline = time.monotonic() + 200
            while not path.exists() or saved() <= done:  # reading a running job must work, too
                assert process.poll() is None, process.communicate()
                assert time.monotonic() < deadline
                time.sleep(0.05)
            time.sleep(rng.uniform(0, 0.1))
        finally:
            kill(process)
        done = saved()
        assert not load(path).complete
    last = mpikmc(2, *command)
    assert last.returncode == 0, last.stderr
    assert without_timings(results(path)) == without_timings(unbroken)
