"""Temperatures, energies and pressures."""

import math

import numpy as np
import pytest
import yaml

import mpikmc
from mpikmc.cli import main
from mpikmc.errors import InputError
from mpikmc.inputs import make_job
from nets.examples import SHEARED, TWO_TYPES
from support import sigmas, simulate, write_input

R = 8.314462618e-3
LANGMUIR = {"nmax": 1, "henry": "4 1/bar"}


def settings_of(model, **more):
    filling = {} if more.keys() & {"pressure", "transport"} else {"loading": 0.5}
    return {"model": model, "lattice": {"shape": [3]}} | filling | more


def point_of(model, **more):
    return make_job(settings_of(model, **more)).points[0]


@pytest.mark.parametrize(
    "keys",
    [
        {"energy_unit": "kJ/mol", "f": f"{-R * 300}*n^2", "window": R * 600},
        {"energy_unit": "eV", "f": [0, -0.025852, -0.103408], "window": 0.051704},
        {"energy_unit": "kcal/mol", "f": f"-{R / 4.184}*T*n^2", "window": f"{R / 2.092} T"},
        {"f": [0, "-T/300", "-1200/T"], "window": 2},
    ],
)
def test_energies_in_other_units_give_the_same_rates(keys):
    plain = point_of({"nmax": 2, "f": "-n^2", "window": 2}).model
    model = point_of({"nmax": 2, "temperature": "26.85 °C", **keys}).model
    np.testing.assert_allclose(model.rates, plain.rates, rtol=1e-5)


def test_an_activation_energy_scales_the_rates():
    keys = {"nmax": 1, "nu": 3, "temperature": 350, "activation_energy": "20 kJ/mol"}
    for reference, more in ((math.inf, {}), (300, {"reference_temperature": "300 K"})):
        rate = point_of(keys | more).model.rates[0, 0, 1, 0]
        assert rate == pytest.approx(3 * math.exp(-20 / R * (1 / 350 - 1 / reference)))


def test_pressures_follow_langmuir():
    pressures = {"from": "10 kPa", "to": "1000 kPa", "steps": 3, "scale": "log"}
    job = make_job(settings_of(LANGMUIR, pressure=pressures))
    assert [point.loading for point in job.points] == pytest.approx([0.4 / 1.4, 0.8, 40 / 41])
    again = make_job(yaml.safe_load(job.text))
    assert [point.identity for point in again.points] == [point.identity for point in job.points]
    assert point_of(LANGMUIR).laboratory.pressure == pytest.approx(25_000)

    step = point_of(LANGMUIR, pressure="0 bar", measure="uptake", uptake={"from": "0.25 bar"})
    assert (*step.start, step.loading) == (0.5, 0)
    ends = {"pressures": ["1 bar", "0.25 bar"]}
    membrane = point_of(LANGMUIR, transport=ends, measure="transport")
    assert (membrane.loading, membrane.options["transport"]["delta"]) == pytest.approx((0.65, 0.15))
    relative = point_of({"nmax": 1, "henry": "10 1/p0"}, pressure="0.1 p0")
    assert relative.loading == pytest.approx(0.5)


def test_the_henry_constant_is_the_first_slope_whatever_f_and_the_types():
    lattice = {"net": SHEARED, "shape": [2, 2, 2]}
    for model, more in (({"nmax": 3, "f": "5 - 2n"}, {}), (TWO_TYPES, {"lattice": lattice})):
        point = point_of(model | {"henry": "2 1/kPa"}, pressure="0.001 Pa", **more)
        assert point.loading == pytest.approx(2e-6, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "more", "words"),
    [
        ({"energy_unit": "eV"}, {}, "needs a temperature"),
        ({"f": "n*T"}, {}, "T needs a temperature"),
        ({"activation_energy": 20, "temperature": 300}, {}, "give it a unit"),
        ({"activation_energy": "20 eV", "temperature": 300}, {}, "Check its unit"),
        ({"temperature": "-300 °C"}, {}, "a temperature"),
        ({}, {"pressure": "1 bar"}, "needs the Henry constant"),
        (LANGMUIR, {"pressure": 1}, "with its unit"),
        (LANGMUIR, {"pressure": "0.1 p0"}, "not both absolute"),
        (LANGMUIR, {"pressure": "1e12 bar"}, "as good as full"),
        (LANGMUIR, {"pressure": "1 bar", "loading": 1}, "Keep one"),
        (LANGMUIR, {"pressure": {"from": "1 Pa", "to": "1 bar", "steps": 2}}, "differ in their"),
        (LANGMUIR | {"heat_of_adsorption": "1 eV"}, {}, "reference_temperature"),
        (LANGMUIR, {"transport": {"pressures": ["1 bar", "2 bar"]}}, "a lower one"),
    ],
)
def test_refusals(model, more, words):
    with pytest.raises(InputError, match=words):
        point_of({"nmax": 1} | model, **more)


def test_a_sweep_says_what_it_leaves_as_it_is(caplog):
    sweep = {"model.temperature": {"from": "280 K", "to": "320 K", "steps": 3}}
    model = {"nmax": 2, "f": "-n^2", "activation_energy": "1 kJ/mol"}
    make_job(settings_of(model | {"energy_unit": "kJ/mol"}, sweep=sweep))
    assert not caplog.text
    make_job(settings_of(model, sweep=sweep))
    assert caplog.text.count("model.f is in kT and stays the same") == 1
    make_job(settings_of({"nmax": 1, "nu": 1.0}, lattice={"shape": [3], "spacing": "1 nm"}))
    assert "one hop a second" in caplog.text


@pytest.mark.extended
def test_a_sweep_of_temperatures_gives_activation_energies(tmp_path, capsys):
    """For nmax = 1, Dt has that of the hops. At a fixed pressure Ds has less room when cold."""
    model = LANGMUIR | {"heat_of_adsorption": "15 kJ/mol", "reference_temperature": "300 K"}
    model |= {"activation_energy": "20 kJ/mol", "diffusivity": "1e-11 m^2/s"}
    sweep, lattice = {"model.temperature": [280, 300, 330]}, {"net": "LTA", "shape": [3, 2, 1]}
    settings = settings_of(model, pressure="0.2 bar", sweep=sweep, lattice=lattice)
    exact = {e["coefficient"]: e for e in mpikmc.exact(settings)["activation_energies"]}
    assert exact["Dt"]["energy"].value == pytest.approx(20, rel=1e-5)
    assert exact["Ds"]["energy"].value > 25

    points = simulate(path := tmp_path / "out.h5", settings)
    assert points == simulate(path, settings, resume=True)
    assert [(p["temperature"], p["pressure"]) for p in points] == [
        (t, 2e4) for t in (280, 300, 330)
    ]
    assert points[1]["mmol_per_g"] == pytest.approx(1000 * 0.8 / 1.8 / 1442, rel=1e-3)
    for found in mpikmc.analyze(path)["activation_energies"]:
        energy = found["energy"]
        assert abs(sigmas(energy._asdict(), exact[found["coefficient"]]["energy"].value)) < 4
        assert 0 < energy.error < 1
    assert mpikmc.columns(path)["transport.Dt_activation_energy"] == pytest.approx(20, abs=1)
    mpikmc.print_table(path)
    assert "kJ/mol, at a fixed pressure" in capsys.readouterr().out

    assert "arrhenius" in mpikmc.plot(path)
    for against, label in ((None, "pressure (bar)"), ("mmol/g", "amount adsorbed (mmol/g)")):
        figure = mpikmc.plot(path, figures="diffusion", against=against)["diffusion"]
        assert figure.axes[0].get_xlabel() == label
    source = write_input(tmp_path / "in.yaml", settings)
    assert (
        main(["theory", str(source), "--set", "loading=0.3", "--plot", str(tmp_path / "a.png")])
        == 0
    )
    assert "at a fixed loading" in capsys.readouterr().out


def test_exact_and_check_from_python():
    settings = settings_of({"nmax": 1, "nu": 2})
    assert mpikmc.exact(**settings)["points"][0]["transport"]["Dt"].value == pytest.approx(2)
    plan = mpikmc.check(settings, ranks=2)
    assert plan["ranks"] == 2 and plan["seconds"] > 0 and len(plan["tasks"]) == 2
    with pytest.raises(InputError, match="loading"):
        mpikmc.check(settings | {"loading": 2})
