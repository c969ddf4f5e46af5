import csv
import io
import re

import numpy as np
import pytest

from analysis import synthetic
from mpikmc_analysis.reports.formats import format_estimate
from mpikmc_analysis.reports.report import print_table, summary, write_csv
from mpikmc_analysis.statistics.blocks import Estimate


def simulate(points, seed=1, **options):
    """Ds is 0.6 + 0.5 / L of mean field, and Dt 0.9."""
    rng = np.random.default_rng(seed)
    return [
        synthetic.measured(
            p,
            synthetic.flux(
                rng, p, "self", p.mean_field["Ds"] * (0.6 + 0.5 / p.shape[0]), **options
            ),
            synthetic.flux(rng, p, "transport", p.mean_field["Dt"] * 0.9, **options),
        )
        for p in points
    ]


def table(points):
    print_table(points, file := io.StringIO())
    return file.getvalue()


def read_csv(points):
    write_csv(points, file := io.StringIO())
    return list(csv.DictReader(io.StringIO(file.getvalue())))


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.220941, 0.000204, "0.22094 ± 0.00020"),
        (68.2581, 0.0996, "68.26 ± 0.10"),
        (-0.00001, 0.012, "0.000 ± 0.012"),
        (2.3456e-11, 1.2e-13, "(2.346 ± 0.012)e-11"),
        (4567.0, 230.0, "(4.57 ± 0.23)e+03"),
        (0.1912606, 0.0, "0.1912606 ± 0"),
        (1.0, 1e-12, "1.0000000 ± 0.0000001"),
        (0.5, np.nan, "0.5000 ± ?"),
        (np.nan, np.nan, "–"),
    ],
)
def test_an_estimate_shows_two_digits_of_its_error(value, error, text):
    assert format_estimate(Estimate(value, error)) == text


@pytest.mark.extended
def test_derived_quantities_have_the_right_values_and_honest_errors():
    """Over 200 runs the mean score is known to 0.07 and its deviation to 0.05."""
    (point,) = synthetic.points()
    ds, dt, gamma = 0.65 * point.mean_field["Ds"], 0.9 * point.mean_field["Dt"], point.gamma
    exact = {
        ("correlations", "Ds_over_Dt"): ds / dt,
        ("correlations", "inverse_Dcor"): 1 / ds - gamma / dt,
        ("correlations", "interparticle"): dt - gamma * ds,
        ("self", "Ds_over_mean_field"): 0.65,
        ("transport", "Dt_over_mean_field"): 0.9,
        ("transport", "Dms_over_mean_field"): 0.9,
    }
    entries = summary(simulate([point] * 200))["points"]
    for (section, key), value in exact.items():
        scores = [(e[section][key]["value"] - value) / e[section][key]["error"] for e in entries]
        assert abs(np.mean(scores)) < 0.25
        assert 0.85 < np.std(scores) < 1.2
    assert entries[0]["correlations"]["inverse_gamma"] == pytest.approx(1 / gamma)


def test_the_bias_of_delta_does_not_pass_for_a_correlation():
    """The zero-range process has none, and its flux is exactly the drop in the escape rate."""
    model = {"nmax": 20, "f": "0.2*n**2", "c": 1}
    left, point, right = (synthetic.points(n, model=model)[0] for n in (3.25, 3, 2.75))
    dt = (left.mean_rate - right.mean_rate) / 0.5
    rng = np.random.default_rng(2)
    runs = [("self", point.mean_field["Ds"]), ("transport", dt)]
    point = synthetic.measured(point, *(synthetic.flux(rng, point, *run, 1e-5) for run in runs))
    (entry,) = summary([point])["points"]
    bias = dt / point.mean_field["Dt"] - 1
    assert entry["transport"]["delta_bias"] == pytest.approx(bias, rel=0.01)
    term = entry["correlations"]["interparticle"]
    assert term["value"] / term["error"] == pytest.approx(1, abs=0.05)


def test_the_limit_is_in_the_json_the_csv_and_the_table():
    points = simulate(synthetic.points(sweep={"lattice.shape": [[5], [10], [20], [50]]}))
    fit = summary(points)["extrapolations"][0]
    value, error = fit["limit"].values()
    assert (fit["measure"], fit["coefficient"], fit["points"]) == ("self", "Ds", [0, 1, 2, 3])
    assert abs(value - 0.6 * points[0].mean_field["Ds"]) < 4 * error < 0.05
    assert [float(row["self.Ds_infinite"]) for row in read_csv(points)] == [value] * 4
    assert format_estimate(Estimate(value, error)) in table(points)


def test_a_wide_table_continues_below_and_cuts_no_number():
    sweep = {"model.f": ["0.000642*n**2 - 0.0083*n**3", "0"], "lattice.anisotropy": [[1, 10, 10]]}
    lattice, model = {"spacing": "1.2 nm"}, {"nu": "3e7 1/s"}
    points = simulate(synthetic.points([1e-6, 1.5], (5, 2, 2), model, lattice, sweep=sweep))
    text = table(points)
    assert max(map(len, text.splitlines())) <= 100
    assert "m²/s" in text
    assert "0.000642*n**2 - 0.0083*n**3" in text
    for entry in summary(points)["points"]:
        for estimate in (entry["transport"]["Dms"], entry["correlations"]["interparticle"]):
            assert format_estimate(Estimate(**estimate)) in text


def test_the_table_marks_what_cannot_be_trusted_yet():
    points = synthetic.points()
    assert not re.search("[*†]", table(simulate(points)))
    text = table(simulate(points, count=5, finished=False))
    assert len(re.findall(r"(?m)\*†$", text)) == 3
    assert "* not converged" in text
    assert "† not finished" in text


def test_the_table_survives_an_ascii_terminal():
    file = io.TextIOWrapper(io.BytesIO(), "ascii")
    print_table(simulate(synthetic.points()), file)
    file.seek(0)
    text = file.read()
    assert "+-" in text
    assert "?" not in text


def test_theory_has_a_table_of_its_own():
    """For nmax = 1 at half filling: μ = 0, Γ = 2, Ds = 1/2 and Dt = 1."""
    row = table(synthetic.points(0.5, model={"nmax": 1})).splitlines()[-1]
    assert [float(cell) for cell in row.split()] == pytest.approx([0.5, 0, 2, 0.5, 0.5, 1])


def test_a_formula_stays_text_in_a_spreadsheet():
    (row,) = read_csv(simulate(synthetic.points(sweep={"model.f": ["-0.2*n**2"]})))
    assert row["model.f"] == "'-0.2*n**2"
    assert row["self.converged"] == "true"
    assert 0 < float(row["self.Ds_error"]) < 0.02 * float(row["self.Ds"])
