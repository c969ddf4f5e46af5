"""What the data leave open, and isotherms at several temperatures."""

import numpy as np
import pytest
import yaml

import mpikmc
from mpikmc import InputError, fit_isotherm
from mpikmc.inputs import make_job
from mpikmc.isotherms.readers import read_isotherms
from mpikmc.model import make_model

R = 8.314462618e-3


def points_of(model, first, last, count):
    mu = np.linspace(model.equilibrium(first).mu, model.equilibrium(last).mu, count)
    return np.exp(mu), np.arange(model.nmax + 1) @ model.distributions(mu[None])[0]


@pytest.mark.extended
@pytest.mark.parametrize("count", [10, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.timeout(900)
def test_the_range_holds_the_true_ds_of_a_half_saturated_isotherm(count):
    rng, held, widths = np.random.default_rng(11), [], []
    for i in range(count):
        n = np.arange((nmax := int(rng.integers(4, 17))) + 1)
        more = [
            0 * n,
            rng.uniform(-0.5, 1.5) * n**3 / nmax**2,
            -n * np.log(1 - rng.uniform(0, 0.7) * n / nmax),
            rng.uniform(0, 0.5) * np.sin(n * rng.uniform(0.3, 0.9)),
        ]
        f = rng.uniform(-1.5, 3) / nmax * n * (n - 1) + more[i % 4]
        model = make_model(nmax, f - n * f[1])
        pressure, loading = points_of(model, 0.02 * nmax, nmax / 2, int(rng.integers(10, 40)))
        noise = rng.choice([0.002, 0.005, 0.02]) * (loading if rng.random() < 0.5 else nmax / 4)
        fit = fit_isotherm((pressure, loading + noise * rng.normal(size=len(loading))))
        found = fit.summary()["mean_field"]
        true = [model.mean_rates(model.equilibrium(x)).item() / x for x in found["loading"]]
        held.append(
            np.less_equal(found["Ds_low"], true).all() & np.less_equal(true, found["Ds_high"]).all()
        )
        widths.append(found["Ds_high"][-1] / found["Ds_low"][-1])
    print(np.mean(held), np.median(widths))
    assert np.mean(held) >= (0.9 if count > 100 else 0.7) and np.median(widths) < 2


def test_mean_field_of_a_fit_is_that_of_its_input():
    fit = fit_isotherm(points_of(make_model(7, "-0.3*n*(n-1) + 0.02*n**3"), 0.1, 6.9, 20))
    found = fit.summary()["mean_field"]
    theory = mpikmc.columns(mpikmc.Model(**fit.model).theory(found["loading"]))
    for name in ("Ds", "Dt"):
        assert found[name] == pytest.approx(theory[f"mean_field.{name}"], rel=1e-4)


@pytest.mark.extended
def test_a_stiff_fit_offers_a_smoother_one():
    """A step that is sharper than the points are dense says little of the f in between."""
    pressure = np.geomspace(0.1, 10, 14)
    loading = 0.05 * pressure + 19.4 * (pressure > 1)
    stiff = fit_isotherm((pressure, loading), 20, form=4)
    assert stiff.summary()["hop_fraction"] < 1e-6 and "--form smoothest" in stiff.warnings[-1]
    smoothest = fit_isotherm((pressure, loading), 20, form="smoothest")
    assert smoothest.summary()["hop_fraction"] > 100 * stiff.summary()["hop_fraction"]
    assert smoothest.form == "smoothest" and smoothest.rms < 2 * stiff.rms


TRUTH = {
    "nmax": 6,
    "f": "(0.9 - 0.002*T) * n*(n-1)",
    "energy_unit": "kJ/mol",
    "henry": "4 1/bar",
    "heat_of_adsorption": "28 kJ/mol",
    "reference_temperature": "300 K",
}
KELVINS, BARS = (280, 300, 330), np.geomspace(0.01, 30, 12)


def loadings_of(model, kelvins):
    keys = model | {"temperature": kelvins}
    return mpikmc.columns(mpikmc.Model(**keys).theory(pressure=[f"{p} bar" for p in BARS]))[
        "loading"
    ]


LOADINGS = [loadings_of(TRUTH, kelvins) for kelvins in KELVINS]


@pytest.mark.extended
def test_several_temperatures_give_back_one_model(tmp_path):
    paths = [tmp_path / f"{kelvins}.csv" for kelvins in KELVINS]
    for path, loadings, unit, size in zip(
        paths, LOADINGS, ("bar", "kPa", "Pa"), (1, 100, 1e5), strict=True
    ):
        rows = "".join(f"{p * size},{n}\n" for p, n in zip(BARS, loadings, strict=True))
        path.write_text(f"p ({unit}),n (molecules/cage)\n{rows}")
    with pytest.raises(InputError, match="--temperature"):
        fit_isotherm(paths)
    fit = fit_isotherm(paths, temperature=KELVINS)
    assert (fit.nmax, fit.form, fit.temperature, fit.warnings) == (6, 2, 300, ())
    assert fit.heat_of_adsorption.value == pytest.approx(28, rel=1e-6)
    assert fit.henry.value == pytest.approx(4, rel=1e-6)
    assert fit.f[2] == pytest.approx(0.6 / (R * 300), rel=1e-5)
    written = yaml.safe_load(fit.input())
    assert loadings_of(written["model"], 360) == pytest.approx(loadings_of(TRUTH, 360), rel=1e-4)

    # By Clausius and Clapeyron.
    heats, loading = (
        fit.summary()["isosteric_heat"]["value"],
        fit.summary()["mean_field"]["loading"],
    )
    cold, warm = (
        mpikmc.columns(mpikmc.Model(**TRUTH, temperature=t).theory(loading))["pressure"]
        for t in (299.9, 300.1)
    )
    assert heats == pytest.approx(R * 300**2 * np.log(warm / cold) / 0.2, rel=1e-4)
    fit.plot(tmp_path / "fit.png")

    written["lattice"]["spacing"] = "1.2 nm"
    with pytest.raises(InputError, match="needs a time scale"):
        make_job(written)


@pytest.mark.parametrize(
    "text",
    [
        "p (bar),n at 280 K (mmol/g),n at 26.85 °C (mmol/g)\n1,5,3\n2,6,4\n3,7,\n",
        "p (bar)\tn 280 K (mmol/g)\tn 300 K (mmol/g)\n1\t5\t3\n2\t6\t4\n3\t7\n",
        "280 K,,300 K,\np (bar),n (mmol/g),p (bar),n (mmol/g)\n1,5,1,3\n2,6,2,4\n3,7,,\n",
        "T (K),p (bar),n (mmol/g)\n279.9,1,5\n280.1,2,6\n280,3,7\n300,1,3\n,2,4\n",
        "t (°c),p (bar),n (mmol/g)\n6.85,1,5\n,2,6\n,3,7\n26.85,1,3\n,2,4\n",
        "p (bar),n (mmol/g)\nT = 280 K\n1,5\n2,6\n3,7\nT = 300 K\n1,3\n2,4\n",
    ],
    ids=["one pressure", "tabs", "pairs", "a column", "lower case", "sections"],
)
def test_temperatures_within_one_table(text, tmp_path):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    found = read_isotherms(tmp_path / "a.csv")
    assert [(each.temperature, each.amount.tolist()) for each in found] == [
        (280, [5, 6, 7]),
        (300, [3, 4]),
    ]
    assert all("mmol/g" in each.unit and each.pressure_unit == "bar" for each in found)
