"""Made-up files in the shapes of real ones. Most are from nmax = 8 and f = 0.17 n (n - 1)."""

from pathlib import Path

import numpy as np
import pytest

from mpikmc import InputError, fit_isotherm

FILES = Path(__file__).with_name("files")


@pytest.mark.parametrize(
    ("name", "options", "warning"),
    [
        ("numbered-legend.dat", {"columns": (1, 2), "cavities_per_cell": 2}, ""),
        ("numbered-legend.dat", {"columns": (1, 3), "cavity_mass": 1365.5}, ""),
        ("sorbed-amount.aif", {}, ""),
        ("qudt-units.aif", {}, ""),
        ("empty-value.aif", {}, ""),
        ("origin-noise.json", {"cavity_mass": None}, "below zero"),
        ("two-sections.DAT", {}, ""),
        ("loading-key.json", {}, ""),
        ("key-value.csv", {}, ""),
    ],
)
def test_each_gives_the_same_isotherm(name, options, warning):
    fit = fit_isotherm(FILES / name, 8, **{"cavity_mass": 1675} | options)
    summary = fit.summary()
    assert (summary["points"], round(summary["max_loading"], 3)) in ((10, 6.185), (10, 6.184))
    assert fit.f[2] == pytest.approx(0.34, abs=0.002)
    assert [warning in each for each in fit.warnings] == [True] * bool(warning)


def test_an_isotherm_that_stops_short_of_saturation():
    chosen, true, rounded = (fit_isotherm(FILES / "unsaturated.csv", n) for n in (None, 8, 4))
    assert chosen.nmax == 8 and chosen.warnings == true.warnings == ()
    assert chosen.f[2] == pytest.approx(0.34, abs=1e-3)
    found = chosen.summary()["mean_field"]
    assert np.interp(3.5, found["loading"], found["Ds"]) == pytest.approx(0.955, abs=1e-3)
    assert "nmax = 4 seems too small" in rounded.warnings[0]
    doubted = rounded.summary()["mean_field"]
    assert not doubted["decided"][-1] and doubted["Ds"][-1] < 0.4 < 0.95 < doubted["Ds_high"][-1]


@pytest.mark.extended
def test_the_others():
    with pytest.raises(InputError, match="cannot convert 'ang3"):
        fit_isotherm(FILES / "volume-per-cell.json", 8, cavities_per_cell=1)
    assert "excess" in fit_isotherm(FILES / "excess.aif", cavity_mass=500).warnings[0]
    assert fit_isotherm(FILES / "comma-space.csv").loading.tolist()[::7] == [0.1, 5.8]
    ideal = fit_isotherm(FILES / "ideal.csv", 10)
    assert not ideal.f.any() and "e-1" not in str(ideal)
