"""Nets, hosts and types in an input, and what is refused."""

import copy
import json

import numpy as np
import pytest
import yaml

import mpikmc
from mpikmc.cli import main
from mpikmc.errors import InputError
from mpikmc.inputs import make_job, read_job
from mpikmc.model import mean_field
from mpikmc.theory import describe
from mpikmc_analysis.statistics.finite_size import size_series
from nets.examples import SHEARED, TWO_TYPES, point_of, settings_of
from support import write_input

BASE = settings_of(TWO_TYPES, SHEARED, (3, 2, 2))
PLAIN = settings_of({"nmax": 2}, "bcc", (3, 2, 2))


def read(tmp_path, settings, *overrides):
    return read_job(write_input(tmp_path / "in.yaml", settings), overrides)


def apart(**more):
    return [{"at": [step / 3, 0, 0], **more} for step in range(3)]


def with_net(**parts):
    settings = copy.deepcopy(BASE)
    settings["lattice"]["net"] |= parts
    return settings


def one_more(**window):
    return with_net(windows=[*SHEARED["windows"], {"from": 0, "to": 1} | window])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (one_more(), "windows 0 and 7 are the same one"),
        (one_more(cell=[-1, 0, 0]), "windows 1 and 7 are the same one"),
        (one_more(to=0), "window 7 joins cavity 0 to itself"),
        (one_more(to=3), "cavity 3, but the cell has only 3"),
        (one_more(cell=[2, 0, 0]), "past the next one. Use a larger cell"),
        (one_more(cell=[1, 0]), "`cell` of window 7 has 2 numbers"),
        (one_more(rate=0), "rate of window 7: .*1e-12"),
        (one_more(speed=2), "window 7 has the unknown key 'speed'"),
        (with_net(windows=[{"from": 0}]), "window 0 has no `to`"),
        (
            with_net(windows=[{"from": 0, "to": 1}, {"from": 1, "to": 2, "cell": [1, 0, 0]}]),
            "no path of windows leads along x",
        ),
        (
            with_net(cavities=apart(type="cag")),
            "unknown type 'cag'. Did you mean cage",
        ),
        (with_net(cavities=apart()), "cavity 0 of custom has no type"),
        (with_net(cavities=[*apart(), {"at": [0, 1, 0]}]), "cavities 0 and 3 lie in the same"),
        (with_net(cavities=apart(type="cage")), "types.pocket: no cavity"),
        (with_net(cell=[[1, 0, 0], [2, 0, 0], [0, 0, 1]]), "the cell is flat"),
        (with_net(cell=[[1, 0], [0, 1, 0]]), "as many edges as each has numbers"),
        (with_net(cell=[["1 nm", 0, 0], [0, 1, 0], [0, 0, 1]]), "only some lengths"),
        (BASE | {"model": {"nmax": 2}}, "unknown type 'cage'. Add it under model.types"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_a_net_that_cannot_work_is_refused(settings, words, tmp_path):
    with pytest.raises(InputError, match=rf"in.yaml, line \d+: .*{words}"):
        read(tmp_path, settings)


@pytest.mark.parametrize(
    ("settings", "overrides", "words"),
    [
        (PLAIN, "lattice.net=diamnod", "Did you mean diamond"),
        (PLAIN, "lattice.net=none.cgd", "cannot read none.cgd"),
        (PLAIN, "lattice.shape=4x4", "bcc needs 3 extents"),
        (PLAIN, "lattice.anisotropy=[1,2,3]", "not for bcc"),
        (PLAIN, "lattice.net=MFI lattice.rates.curved=2", "It names straight, zigzag"),
        (PLAIN, "lattice.net=DDR measure=drift drift.direction=z", "no path along z"),
        (PLAIN, "lattice.net=RHO lattice.shape=1x2x2", "periodic x of 1"),
        (PLAIN, "lattice.net=CHA lattice.shape=1x2x2", "periodic x of 1"),
        (BASE, "model.nmax=3", "model.nmax: model.types gives"),
        (BASE, "model.types.cage.nmax=2", "model.types.cage.f: the list has 4 values"),
        (BASE, "model.types.cage.nmax=", "model.types.cage.nmax: missing"),
        (BASE, "model.types.cage.nmax=.inf", "whole number"),
        (BASE, "model.types.cage.c=1", "keys of a type are nmax and f"),
        (BASE, "loading=2.4", "below nmax = 2.333"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_keys_that_do_not_fit_the_net_are_refused(settings, overrides, words, tmp_path):
    with pytest.raises(InputError, match=words):
        read(tmp_path, settings, *overrides.split())


def test_a_fault_within_a_net_has_its_own_line(tmp_path):
    lines = ["model: {nmax: 1}", "loading: 0.5", "lattice:", "  shape: 4", "  net:"]
    lines += ["    cell: [[1]]", "    cavities: [{at: 0}]", "    windows:", "    - {from:0, to: 0}"]
    (tmp_path / "in.yaml").write_text("\n".join(lines))
    with pytest.raises(InputError, match=r"line 9: lattice.net: .*a space after the colon"):
        read_job(tmp_path / "in.yaml")


@pytest.mark.parametrize(
    ("settings", "overrides"),
    [
        (BASE, ["lattice.rates.neck=4", "sweep.model.types.pocket.f=[-n, -2n]"]),
        (with_net(cell=[["12 Å", 0, 0], [0, "1 nm", 0], [0, 0, "1 nm"]]), ["model.nu=1e9"]),
        (
            PLAIN,
            [
                "sweep.lattice.net=[cubic, zif8, DDR]",
                "model.diffusivity=1e-10 m^2/s",
                "lattice.spacing=1 nm",
            ],
        ),
        (PLAIN, ["lattice.net=uio66", "model.nu=2 GHz"]),
    ],
)
def test_the_stored_text_reads_back_to_the_same_points(settings, overrides, tmp_path):
    job = read(tmp_path, settings, *overrides)
    again = make_job(yaml.safe_load(job.text))
    assert again.text == job.text
    assert [point.identity for point in again.points] == [point.identity for point in job.points]
    assert len({json.dumps(point.identity) for point in job.points}) == len(job.points)


def test_a_host_has_its_size_where_the_rates_have_a_unit():
    reduced, timed = (
        point_of({"nmax": 1} | nu, "ZIF-8", (2, 2, 2), 0.5) for nu in ({}, {"nu": "1e9 1/s"})
    )
    assert (reduced.units, timed.units) == ("reduced", "SI")
    assert mean_field(reduced.model, reduced.lattice, 0).Ds == pytest.approx(4 / 3)
    assert mean_field(timed.model, timed.lattice, 0).Ds == pytest.approx(
        1e9 * 16.991e-10**2, rel=1e-8, abs=0
    )


def test_a_diffusivity_is_that_of_the_empty_net():
    point = point_of(TWO_TYPES | {"diffusivity": 3}, SHEARED, (2, 2, 2))
    assert mean_field(point.model, point.lattice, 1e-9).Ds == pytest.approx(3)
    membrane = point_of(TWO_TYPES | {"diffusivity": 3}, SHEARED, (5, 1, 1), 1, "reservoirs")
    assert membrane.model.rates == pytest.approx(point.model.rates)


def test_types_can_be_taken_away_on_the_command_line(tmp_path):
    job = read(tmp_path, BASE, "model.types=", "model.nmax=2", "lattice.net=bcc")
    assert job.points[0].model.names == ("",)


def test_uptake_can_fill_a_lattice_whose_room_is_no_round_number():
    point = point_of(TWO_TYPES, SHEARED, (2, 2, 2), 2.33333, "reservoirs", measure="uptake")
    assert point.loading == point.model.full


def test_lattices_with_other_rates_are_not_extrapolated_together():
    def points(rate):
        settings = settings_of(
            {"nmax": 1}, "MFI", (2, 2, 2), 0.5, sweep={"lattice.shape": [[2] * 3, [4] * 3]}
        )
        settings["lattice"]["rates"] = {"zigzag": rate}
        return list(map(describe, make_job(settings).points))

    assert [series.indices for series in size_series(points(1) + points(0.1))] == [[0, 1], [2, 3]]


@pytest.mark.extended
def test_check_lists_the_names_says_that_there_are_parts_and_draws(tmp_path, capsys):
    settings = PLAIN | {"sweep": {"lattice.net": ["UiO-66", "MFI", "RHO"]}}
    source = str(write_input(tmp_path / "in.yaml", settings))
    assert main(["check", source, "--plot", str(tmp_path / "nets.svg")]) == 0
    out, err = capsys.readouterr()
    assert "4 named 'octahedral', 8 named 'tetrahedral'" in out and "4 named 'zigzag'" in out
    assert err.count("falls into 2 separate parts") == 1
    assert "zigzag" in (tmp_path / "nets.svg").read_text()


def test_a_model_with_types_from_python():
    model = mpikmc.Model(types=TWO_TYPES["types"] | {"pocket": {"nmax": 1, "f": lambda n: -n}})
    (point,) = mpikmc.analyze(model.theory(1, net=SHEARED))["points"]
    assert [each["name"] for each in point["types"]] == ["cage", "pocket"]
    assert sum(each["share"] * each["loading"] for each in point["types"]) == pytest.approx(1)
    with pytest.raises(InputError, match=r"model\.types\.a\.f"):
        mpikmc.Model(types={"a": {"nmax": 2, "f": [0, 1]}})


def test_fit_converts_by_the_host_and_writes_an_input_on_its_net(tmp_path, capsys):
    pressure = np.geomspace(0.02, 50, 20)
    rows = [f"{p},{p / (1 + p) / 1.3655}" for p in pressure]
    (tmp_path / "data.csv").write_text("\n".join(["pressure (kPa),amount (mmol/g)", *rows]))
    data, target = str(tmp_path / "data.csv"), str(tmp_path / "out.yaml")
    assert main(["fit", data, "--nmax", "1", "--host", "zif-8", "--json", "-o", target]) == 0
    assert json.loads(capsys.readouterr().out)["rms"] < 1e-6
    assert read_job(target).points[0].lattice.net.name == "ZIF-8"
    with pytest.raises(InputError, match="ZIF-8, FAU"):
        mpikmc.fit_isotherm(data, 1, host="ZIF-9")
