"""From the fits of two pure isotherms to their mixture."""

import json

import numpy as np
import pytest
import yaml

import mpikmc
from mpikmc.cli import main

HENRY, MASS = np.array([2.0, 0.3]), 800  # 1/bar; g/mol a cavity
NAMES = "Carbon Dioxide", "Methane"


def langmuir(pressures):
    """Four sites a cavity, which is f(n) = −ln(4! / (4 − n)!) up to a linear term."""
    activities = HENRY / 4 * pressures
    return 4 * activities / (1 + activities.sum(axis=-1, keepdims=True))


def isodb(path, species, pressures, **more):
    points = [
        {
            "pressure": own.sum(),
            "species_data": [
                {
                    "InChIKey": f"key {a}",
                    "composition": own[a] / own.sum(),
                    "adsorption": langmuir(own)[a] * 1000 / MASS,
                }
                for a in species
            ],
        }
        for own in pressures
    ]
    record = {
        "adsorbates": [{"InChIKey": f"key {a}", "name": NAMES[a]} for a in species],
        "adsorbent": {"name": "a host"},
        "adsorptionUnits": "mmol/g",
        "pressureUnits": "bar",
        "compositionType": "molefraction",
        "temperature": 300,
        "isotherm_data": points,
    }
    path.write_text(json.dumps(record | more))
    return path


@pytest.fixture(scope="module")
def fits(tmp_path_factory):
    folder, found = tmp_path_factory.mktemp("fits"), []
    for a in range(2):
        pure = isodb(folder / "pure.json", [a], np.outer(np.geomspace(0.02, 300, 30), np.eye(2)[a]))
        found.append(folder / f"fit-{a}.yaml")
        found[a].write_text(mpikmc.fit_isotherm(pure, 4, cavity_mass=MASS, form=4).input(), "utf-8")
    return found


MIXED = np.array([[0.5, 1.5], [2, 2], [6, 1]])


def test_the_command_predicts_langmuirs_mixture(fits, tmp_path, capsys):
    measured, output = isodb(tmp_path / "mixed.json", [1, 0], MIXED), tmp_path / "mixture.yaml"
    options = ["--measured", measured, "-o", output, "--plot", tmp_path / "mixture.png", "--json"]
    assert main(["mix", *map(str, (*fits, *options))]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["species"] == ["CO2", "CH4"]
    for key in ("loadings", "predicted", "iast"):
        np.testing.assert_allclose(found["measured"][0][key], langmuir(MIXED), 1e-3)
    assert found["rms"] < 1e-3
    assert (tmp_path / "mixture.png").stat().st_size

    assert mpikmc.check(output)["seconds"] < 60
    assert main(["theory", str(output), "--json"]) == 0
    for point in json.loads(capsys.readouterr().out)["points"]:
        np.testing.assert_allclose(
            point["loadings"], langmuir(np.array(point["pressures"]) / 1e5), 1e-3
        )


def test_iast_and_the_rule_part_where_the_sizes_differ(fits, tmp_path):
    small = yaml.safe_load(fits[1].read_text("utf-8"))
    small["model"] |= {"nmax": 1, "f": 0}
    (path := tmp_path / "xenon.yaml").write_text(yaml.safe_dump(small | {"loading": 0.5}))
    found = mpikmc.mix([fits[0], path])
    assert found.species == ("CO2", "Xe")
    np.testing.assert_allclose(
        found.iast([[3e5, 0], [1, 1]]), found.loadings([[3e5, 0], [1, 1]]), 1e-3
    )
    # For two Langmuir guests, IAST makes nmax ln(1 + b p / x) the same for both.
    loadings = found.iast([3e5, 9e5])
    grand = [4, 1] * np.log1p(HENRY / [4, 1] * [3, 9] * loadings.sum() / loadings)
    assert grand[0] == pytest.approx(grand[1], 1e-3)
    assert abs(found.loadings([3e5, 9e5]) / loadings - 1).max() > 0.1


def test_each_guest_keeps_its_rate_law(fits, tmp_path):
    keys = yaml.safe_load(fits[1].read_text("utf-8"))
    keys["model"] |= {"c": 1, "window": 2}
    (path := tmp_path / "ch4.yaml").write_text(yaml.safe_dump(keys))
    model = yaml.safe_load(mpikmc.mix([fits[0], path]).input())["model"]
    assert (model["c"], model["window"]) == ({"CO2": 0.5, "CH4": 1}, {"CO2": 0, "CH4": 2})


def test_a_fit_at_several_temperatures_moves_to_that_of_the_other(fits, tmp_path):
    keys = yaml.safe_load(fits[1].read_text("utf-8"))
    factor = np.exp(20 / 8.314462618e-3 * (1 / 330 - 1 / 300))
    keys["model"] |= {"henry": f"{0.3 * factor} 1/bar", "heat_of_adsorption": "20 kJ/mol"}
    keys["model"] |= {"temperature": "330 K", "reference_temperature": "330 K"}
    (path := tmp_path / "ch4.yaml").write_text(yaml.safe_dump(keys))
    np.testing.assert_allclose(
        mpikmc.mix([fits[0], path]).loadings(1e5 * MIXED), langmuir(MIXED), 1e-3
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"temperature": 320}, "holds only there"),
        ({"compositionType": "concentration"}, "mole fractions of a gas"),
        ({"pressureUnits": "p/p0"}, "cannot be compared"),
        ({"adsorptionUnits": "mg/g"}, "--molar-mass"),
        (
            {"adsorbates": [{"InChIKey": f"key {a}", "name": f"gas {a}"} for a in range(2)]},
            "--names",
        ),
        ({"isotherm_data": [{"pressure": 1, "species_data": []}]}, "add up to 1"),
        ({"adsorbates": []}, "no points of a mixture"),
    ],
)
def test_a_mixture_that_cannot_be_compared_is_refused(fits, tmp_path, change, words):
    with pytest.raises(mpikmc.InputError, match=words):
        mpikmc.mix(fits, measured=isodb(tmp_path / "mixed.json", [0, 1], MIXED, **change))
