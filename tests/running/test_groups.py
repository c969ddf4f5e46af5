"""The tallies by group: they add up to the series, and depend on neither ranks nor restarts."""

import gzip

import h5py
import numpy as np
import pytest
import yaml

from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.groups import Groups, make_groups
from mpikmc.lattice.tiles import default_tile
from mpikmc_analysis.files.tree import read_tree
from nets.examples import flawed
from stops import StopAfter
from support import ROOT, simulate
from tiers import extended_except

PURE = {"model": {"nmax": 3, "f": "-0.2*n**2"}, "loading": 1.5}
MIXED = {"model": {"species": ["A", "B"], "nmax": 2}, "loading": {"A": 0.75, "B": 0.5}}
FLOWS = {"flow", "expected_flow"}
SPLIT = {
    "occupancy": {"histogram"},
    "self": FLOWS,
    "transport": FLOWS,
    "drift": FLOWS,
    "collective": {"squares", "windows", "current_squares", "probe_squares"},
    "tracer": {"squares", "products", "windows", "pairs", "repeats"},
}
MEASURES = {
    "reservoirs": ["occupancy", "self", "transport", "collective"],
    "periodic": ["drift", "tracer", "collective"],
}
# The shape, the replicas, and the shares of the groups.
SAMPLES = {
    "replicas": ([4, 2], 20, np.tile([1, 1, 1, 2], 4) / 20),
    "regions": ([24, 72], 2, np.full(6, 1 / 6)),
}
RUNS = [
    f"{guests}-{engine}-{boundary}-{kind}"
    for guests in ("pure", "mixed")
    for engine in ("vector", "event")
    for boundary in MEASURES
    for kind in SAMPLES
]
QUICK = "pure-vector-reservoirs-replicas", "pure-event-reservoirs-regions"


def stored_measurements(path):
    with h5py.File(path, locking=False) as file:
        return read_tree(file["points/0000/measures"])


def settings_for(name, time=2):
    guests, engine, boundary, kind = name.split("-")
    shape, replicas, _ = SAMPLES[kind]
    run = {"time": time, "warmup": 0, "engine": engine, "replicas": replicas}
    settings = (PURE if guests == "pure" else MIXED) | {
        "lattice": {"shape": shape, "boundary": boundary},
        "measure": MEASURES[boundary],
        "run": run | {"tile": [2, 2]},
    }
    if guests == "mixed":
        settings["measure"] = [each for each in MEASURES[boundary] if each != "transport"]
    return settings


@pytest.mark.parametrize("name", extended_except(RUNS, *QUICK))
def test_the_groups_add_up_to_the_series(name, tmp_path):
    simulate(tmp_path / "out.h5", settings_for(name))
    kind = name.rpartition("-")[2]
    for measure, stored in stored_measurements(tmp_path / "out.h5").items():
        constants, blocks = stored["constants"], stored["blocks"]
        is_uncut = kind == "regions" and (measure == "collective" or "periodic" in name)
        assert constants["group_kind"] == ("replicas" if is_uncut else kind)
        assert constants["group_shares"] == pytest.approx(
            [0.5] * 2 if is_uncut else SAMPLES[kind][2]
        )
        split = {key.removesuffix("_by_group") for key in blocks if key.endswith("_by_group")}
        assert split == SPLIT[measure]
        for key in split:
            each = blocks[f"{key}_by_group"]
            assert each.shape[1] == len(constants["group_shares"])
            assert np.moveaxis(each, 1, 0).reshape(each.shape[1], -1).any(axis=1).all(), key
            rounding = 1e-9 * abs(each).max() * (each.dtype.kind == "f")
            np.testing.assert_allclose(each.sum(axis=1), blocks[key], 0, rounding, err_msg=key)


@pytest.mark.parametrize("name", extended_except(RUNS[::2], RUNS[0]))
def test_a_run_that_is_stopped_within_a_block_has_the_same_groups(name, tmp_path):
    for measure in settings_for(name)["measure"]:
        settings = settings_for(name, 3000) | {"measure": measure}
        whole, broken = tmp_path / f"whole-{measure}.h5", tmp_path / f"broken-{measure}.h5"
        simulate(whole, settings)
        simulate(broken, settings, stop=StopAfter(0))
        assert "flow_by_group" in stored_measurements(broken)[measure]["restart"]["tally"]
        simulate(broken, settings, resume=True)
        ours, theirs = (stored_measurements(path)[measure]["blocks"] for path in (broken, whole))
        np.testing.assert_equal(ours, theirs)


def test_a_file_without_groups_goes_on_without_them(tmp_path):
    source, path = ROOT / "tests/formats/v4-periodic.yaml", tmp_path / "old.h5"
    path.write_bytes(gzip.decompress(source.with_suffix(".h5.gz").read_bytes()))
    settings, before = yaml.safe_load(source.read_text()), stored_measurements(path)
    settings["run"]["time"] *= 2
    simulate(path, settings, resume=True)
    for measure, stored in stored_measurements(path).items():
        assert stored["blocks"]["hops"].sum() > before[measure]["blocks"]["hops"].sum()
        assert stored["blocks"].keys() == before[measure]["blocks"].keys()
        assert "group_shares" not in stored["constants"]


@pytest.mark.parametrize(
    ("lattice", "replicas", "expected"),
    [
        (Lattice((64, 64, 64)), 1, Groups((0,), tuple(range(0, 64, 8)))),
        (Lattice((64, 64, 64)), 3, Groups((0, 1, 2), (0, 8, 24, 32, 48))),
        (Lattice((64, 64, 64)), 8, Groups(tuple(range(8)))),
        (Lattice((64, 64, 64)), 64, Groups(tuple(range(0, 64, 4)))),
        (Lattice((8, 8, 8)), 1, Groups()),
        (Lattice((64, 64, 64), True), 2, Groups((0, 1))),
        (flawed(Lattice((64, 64, 64)), "sphere"), 2, Groups((0, 1))),
        (flawed(Lattice((64, 64, 64)), None, 0.3), 2, Groups((0, 1))),
    ],
)
def test_regions_stand_in_for_replicas_only_where_they_are_alike(lattice, replicas, expected):
    assert make_groups(lattice, default_tile(lattice), replicas, may_cut=True) == expected
