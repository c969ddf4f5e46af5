"""Files that each format version wrote must open whole, and resume. Never write them anew.

NAME.h5.gz is the output of NAME.yaml, and NAME.json holds the numbers that it must keep giving.
In a file named cut-*, each task was stopped partway, and its JSON also holds those of a whole run.
"""

import gzip
import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml

import mpikmc
from mpikmc.errors import InputError
from mpikmc.inputs.schema import KEYS, RESUMABLE
from mpikmc.measures import MEASURES
from mpikmc_analysis.files import FORMER_DEFAULTS
from mpikmc_analysis.files.reader import read_contents
from mpikmc_analysis.files.records import FORMAT_VERSION
from support import mpiexec, results, simulate, write_input
from support import mpikmc as command
from tiers import extended_except

INPUTS = sorted(Path(__file__).parent.glob("v*.yaml"))
CUT = sorted(Path(__file__).parent.glob("cut-v*.yaml"))


def unpacked(source, folder):
    path = folder / "stored.h5"
    path.write_bytes(gzip.decompress(source.with_suffix(".h5.gz").read_bytes()))
    return path, source


@pytest.fixture(params=INPUTS + CUT, ids=lambda source: source.stem)
def stored(request, tmp_path):
    return unpacked(request.param, tmp_path)


def test_every_version_has_a_file():
    versions = {source.stem.partition("-")[0] for source in INPUTS}
    assert versions == {f"v{number}" for number in range(1, FORMAT_VERSION + 1)}


def assert_the_same_numbers(path, source, whole=False):
    table = mpikmc.columns(path)
    for key, values in json.loads(source.with_suffix(".json").read_text()).items():
        if key.startswith("whole ") == whole:
            share = 1e-6 if "D_apparent" in key else 1e-9  # a fit ends at its own tolerance
            expected = values if key.endswith("digest") else pytest.approx(values, rel=share)
            assert list(table[key.removeprefix("whole ")]) == expected, key


def test_it_gives_the_same_numbers(stored):
    assert_the_same_numbers(*stored)


def test_it_opens_whole(stored):
    path, _ = stored
    points = mpikmc.load(path).points
    with h5py.File(path) as file:
        for point, group in zip(points, file["points"].values(), strict=True):
            assert set(point.measurements) == set(group["measures"])
            for name, measure in group["measures"].items():
                for key, series in measure["blocks"].items():
                    found = point.measurements[name].blocks[key]
                    assert np.array_equal(found, series), (name, key)


@pytest.mark.parametrize("stored", CUT, indirect=True, ids=lambda path: path.stem)
def test_it_ends_as_a_run_that_was_never_stopped(stored):
    path, source = stored
    assert not mpikmc.load(path).complete
    assert mpikmc.run(source, path, resume=True, progress=False).complete
    assert_the_same_numbers(path, source, whole=True)


@pytest.mark.parametrize(
    "stored", extended_except(INPUTS, *INPUTS[:2]), indirect=True, ids=lambda path: path.stem
)
def test_it_runs_on_for_longer(stored):
    path, source = stored
    settings, before = yaml.safe_load(source.read_text()), results(path)
    settings["run"].pop("slabs", None)
    assert simulate(path, settings, resume=True) == before

    settings["run"]["time"] *= 2
    settings["measure"] = [name for name in settings["measure"] if not MEASURES[name].is_transient]
    for old, new in zip(before, simulate(path, settings, resume=True), strict=True):
        for name in settings["measure"]:
            assert new[name]["time"] == pytest.approx(2 * old[name]["time"])
            assert 1.3 < new[name]["hops"] / old[name]["hops"] < 3


def test_every_newer_key_is_known_to_leave_an_older_file_as_it_was(tmp_path):
    """A new key joins this list if earlier releases did its default, or else FORMER_DEFAULTS."""
    harmless = {"drift.direction": "x", "drift.strength": "auto", "lattice.net": None}
    harmless |= dict.fromkeys(("lattice.rates.*", "model.types.*.nmax", "model.types.*.f"))
    harmless |= {"lattice.crystal": "box", "lattice.seed": 1, "lattice.surface.rate": 1}
    harmless |= {"lattice.blocked": 0, "lattice.surface.blocked": 0}
    thermal = "temperature activation_energy henry heat_of_adsorption reference_temperature"
    harmless |= {f"model.{key}": None for key in thermal.split()} | {"model.energy_unit": "kT"}
    harmless |= dict.fromkeys(("lattice.cavity_mass", "pressure", "transport.pressures"))
    harmless |= dict.fromkeys(("model.species", "composition", "transport.loadings"))
    harmless |= {"drift.self": False}
    path, _ = unpacked(Path(__file__).with_name("v1-open.yaml"), tmp_path)
    known = json.loads(read_contents(path).points[0]["identity"])
    newer = KEYS.keys() - known.keys() - set(RESUMABLE) - FORMER_DEFAULTS.keys()
    assert {key: KEYS[key].default for key in newer} == harmless


def test_a_key_that_the_file_lacks_cannot_change_its_physics_or_engine(tmp_path):
    path, source = unpacked(Path(__file__).with_name("v1-periodic.yaml"), tmp_path)
    settings = yaml.safe_load(source.read_text())
    settings["run"]["time"] *= 2
    with pytest.raises(InputError, match=r"tracer\.particles.*with all, but the input now has 3"):
        simulate(path, settings | {"tracer": {"particles": 3}}, resume=True)
    for point in simulate(path, settings, resume=True):
        assert point["tracer"]["engine"] == "event"


@pytest.mark.extended
@pytest.mark.launcher
def test_a_program_for_the_first_release_still_runs(tmp_path):
    settings = {"model": {"nmax": 2}, "lattice": {"shape": [8]}, "loading": 1, "measure": "self"}
    source = write_input(tmp_path / "in.yaml", settings | {"run": {"time": 100, "replicas": 1}})
    for ranks in (1, 2):
        options = "-o", tmp_path / f"{ranks}.h5", "--set", f"run.slabs={ranks}"
        assert command(ranks, "run", source, *options).returncode == 0
    done = mpiexec(0, Path(__file__).with_name("release_1.py"), "1.h5", "2.h5", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    now = json.loads(done.stdout)
    for name, keys in json.loads(Path(__file__).with_name("release_1.json").read_text()).items():
        assert set(keys) - set(now[name]) == set(), name


def test_an_old_measurement_is_lifted_under_a_new_version_too(tmp_path):
    """A resume that adds a point copies the finished ones as they are."""
    path, source = unpacked(Path(__file__).with_name("v1-periodic.yaml"), tmp_path)
    settings, before = yaml.safe_load(source.read_text()), results(path)
    settings["loading"] = [*(point["loading"] for point in before), 0.7]
    assert simulate(path, settings, resume=True)[:-1] == before
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == FORMAT_VERSION
        assert "tagged" not in file["points/0000/measures/tracer/constants"].attrs


@pytest.mark.extended
def test_a_program_for_the_release_of_format_4_still_runs(tmp_path):
    program = Path(__file__).with_name("release_4.py")
    done = mpiexec(0, program, cwd=tmp_path)
    assert done.returncode == 0, done.stderr[-3000:]
    now, then = json.loads(done.stdout), json.loads(program.with_suffix(".json").read_text())
    lost = {topic: _lost(keys, now.get(topic, [])) for topic, keys in then.items()}
    assert {topic: keys for topic, keys in lost.items() if keys} == {}


def _lost(then, now):
    """A key that was null may hold anything now, and a note comes and goes with the errors."""
    held = {key[: end.start()] for key in now for end in re.finditer("[:/]|$", key)}
    return [key for key in then if key.replace("/note:text", "/note") not in held]


def test_a_key_is_lost_if_it_goes_or_its_kind_changes():
    then = ["/self/Ds/value:number", "/self/hops:number", "/uptake/overshoot", "self.Ds"]
    now = ["/self/Ds/value:[number]", "/uptake/overshoot/value:number", "self.Ds_error"]
    assert _lost(then, then) == []
    assert _lost(then, now) == ["/self/Ds/value:number", "/self/hops:number", "self.Ds"]
