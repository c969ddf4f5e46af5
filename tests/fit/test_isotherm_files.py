"""One made-up isotherm, in every format and unit, and what `mpikmc fit` makes of it."""

import json
import math

import numpy as np
import openpyxl
import pytest
import xlwt
import yaml

from mpikmc.cli import main
from mpikmc.errors import InputError
from mpikmc.inputs import read_job
from mpikmc.isotherms import fit_isotherm
from mpikmc.isotherms.data import gathered
from mpikmc.isotherms.plot import measured_inverse_gamma
from mpikmc.isotherms.readers import read_isotherms
from mpikmc.isotherms.units import Material, find_unit

NMAX = 6
N = np.arange(NMAX + 1)
F = -0.15 * N * (N - 1)
PRESSURE = np.geomspace(0.05, 30, 15)
WEIGHTS = PRESSURE[:, None] ** N * np.exp(-F) / [math.factorial(n) for n in N]
LOADING = WEIGHTS @ N / WEIGHTS.sum(axis=1)
UP = list(zip(PRESSURE.tolist(), LOADING.tolist(), strict=True))
FINE = [(p, np.interp(np.log(p), np.log(PRESSURE), LOADING)) for p in np.geomspace(0.05, 30, 90)]
DOWN = [(p, min(n + 1, NMAX)) for p, n in UP[-2:3:-2]]


def lines(points, form="{},{}"):
    return "".join(form.format(*point) + "\n" for point in points)


def table(points=UP, header="p (kPa),loading (molecules/cage)"):
    return f"{header}\n{lines(points)}"


def isodb(points=UP, **changes):
    data = [{"pressure": p, "species_data": [{"adsorption": n}]} for p, n in points]
    record = {"adsorbates": [{"name": "X"}], "adsorptionUnits": "molecules/cage"}
    return json.dumps(record | {"isotherm_data": data} | changes)


def aif(unit="molecules/cage"):
    return (
        f"data_made_up\n_exptl_operator Zoë van Dam\n_units_loading {unit}\n"
        f"loop_\n_desorp_pressure\n_desorp_amount\n{lines(DOWN, '{} {}')}"
        f"loop_\n_adsorp_amount\n_adsorp_p0\n_adsorp_pressure\n{lines(UP, '{1} 100 {0}')}"
    )


@pytest.fixture
def write(tmp_path):
    def write(text, name="isotherm"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


FILES = {
    "table": table(),
    "no header": lines(UP, "{}  {}"),
    "decimal commas": "Probe 7\n\nDruck;Beladung\n" + lines(UP, "{};{}").replace(".", ","),
    "origin": table([(0, 0), *UP]),
    "shuffled": table([UP[i] for i in np.random.default_rng(0).permutation(len(UP))]),
    "falling": table(UP[::-1]),
    "loop": table(UP + DOWN),
    "sections": f"p,n\nAdsorption\n{lines(UP)}Desorption\np,n\n{lines(DOWN[::-1])}",
    "desorption first": f"n,p\nDesorption\n1,9\n0.5,1\nAdsorption\n{lines(UP, '{1},{0}')}",
    "branch column": "p,n,branch\n" + lines(DOWN, "{},{},des") + lines(UP, "{},{},ads"),
    "amount first": "uptake,P/P0\n" + lines(UP, "{1},{0}"),
    "more columns": "T (K),p0 (bar),p (bar),n,n error\n" + lines(UP, "298,40,{},{},0.1"),
    "noise about zero": table([(-1e-3, 0.01), *UP]),
    "legend": "# column 1: error\n# column 2: pressure\n# column 3: loading\n"
    + lines(UP, "0.1 {} {}"),
    "head": "material,a\nloading_unit,molecules/cage\nlab,b\ndata:[x]\np,n,branch\n"
    + lines(UP, "{},{},0")
    + lines(DOWN, "{},{},1"),
    "excess beside absolute": "p,excess amount,absolute amount\n" + lines(UP, "{},0.1,{}"),
    "isodb": isodb(),
    "isodb loop": isodb(UP + DOWN),
    "aif": aif(),
}


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_same_fit(write, name):
    data = gathered(read_isotherms(write(FILES[name])), None, Material(), None, False, [])
    np.testing.assert_array_equal([data.pressure, data.loading], [PRESSURE, LOADING])


@pytest.mark.extended
def test_arrays_give_the_same_fit_as_a_file(write):
    for fit in (
        fit_isotherm(write(table())),
        fit_isotherm((PRESSURE, LOADING), NMAX),
        fit_isotherm(pressure=list(PRESSURE), amount=2 * LOADING, unit="mmol/g", cavity_mass=500),
    ):
        np.testing.assert_allclose(fit.f, F, atol=1e-7)
        assert fit.henry.value == pytest.approx(1) and not fit.warnings
    with pytest.raises(InputError, match="equally long"):
        fit_isotherm((PRESSURE, LOADING[1:]))


@pytest.mark.parametrize("suffix", ["xlsx", "xls"])
def test_workbooks(suffix, tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook() if suffix == "xlsx" else xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name) if suffix == "xlsx" else book.add_sheet(name)
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    sheet.cell(i + 2, j + 2, cell) if suffix == "xlsx" else sheet.write(i, j, cell)
        book.save(tmp_path / f"book.{suffix}")
        return tmp_path / f"book.{suffix}"

    rows = [["p (kPa)", "n (mmol/g)"], [1.234, 2.345], [12.345, 3.456], [100, 4.0]]
    (found,) = read_isotherms(save(notes=[["By hand"]], run=rows))
    assert (found.pressure.tolist(), found.amount[0]) == ([1.234, 12.345, 100], 2.345)
    assert found.pressure_unit == "kPa" and find_unit(found.unit).name == "mmol/g"
    both = read_isotherms(save(**{"25 °C": rows, "320 K": rows}))
    assert [each.temperature for each in both] == [298.15, 320]
    with pytest.raises(InputError, match="--sheet: a, b"):
        read_isotherms(save(a=rows, b=rows[:3]))
    assert len(read_isotherms(save(a=rows, b=rows[:3]), sheet="B")[0].amount) == 2


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        ("n (molecules per cage)", 1),
        ("molecules/unitcell", 0.5),
        ("q (molec./u.c.)", 0.5),
        ("Uptake [mmol/g]", 2),
        ("n / mmol g⁻¹", 2),
        ("loading_mol_per_kg", 2),
        ("q_mmol_g", 2),
        ("mol·kg^-1", 2),
        ("µmol/g", 0.002),
        ("mol/g", 2000),
        ("Quantity Adsorbed (cm³/g STP)", 2000 / 22414),
        ("cm3(STP) g-1", 2000 / 22414),
        ("ml(STP)/g", 2000 / 22414),
        ("mg/g", 0.05),
        ("g CO2/g", 50),
        ("g/100 g", 0.5),
        ("wt. %", 0.5),
        ("MilliMOL-PER-GM", 2),
        ("millimoles per gram", 2),
        ("mmol/cm3", 1),
        ("mol m-3", 0.001),
        ("cm3(STP)/cm3", 1000 / 22414),
        ("v/v", 1000 / 22414),
        ("g/l", 0.025),
    ],
)
def test_units(text, factor):
    material = Material(cavity_mass=2000, molar_mass=40, cavities_per_cell=2, density=2)
    assert find_unit(text).factor(material, "") == pytest.approx(factor, rel=1e-5)


@pytest.mark.parametrize(
    "text", [table(header="p,n (mmol/g)"), "mmol/g\n" + lines(UP), aif("mmol/g")]
)
def test_amounts_per_gram_need_the_mass(write, text):
    with pytest.raises(InputError, match=r"mmol/g.*--cavity-mass"):
        fit_isotherm(write(text), NMAX)
    np.testing.assert_allclose(fit_isotherm(write(text), 3, cavity_mass=500).loading, LOADING / 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(header="p,n (mg/g)"), "--cavity-mass.*--molar-mass"),
        (table(header="p,n (mmol/cm3)"), "--cavity-mass.*--density"),
        (table(header="p,n (mmol/m2)"), "cannot convert"),
        (table(header="p,n (nm3/unit cell)"), "cannot convert"),
        ("mmol/g\nmg/g\n" + lines(UP), "no unit of its own"),
        (b"PK\x03\x04 and no more".decode(), "no workbook"),
        (table(header="p,n (mmol)"), "cannot convert"),
        (table(header="p,n (10⁻³ mol/g)"), "cannot convert"),
        (table(header="p,n (cm3 liquid/g)"), "cannot convert"),
        (table(header="T (K),n"), "not a plain pressure"),
        ("", "empty"),
        (table(header="ln p,n"), "not a plain pressure"),
        (table([(-1, 0), *UP]), "negative pressure -1"),
        (table(UP[:2]), "at least 3"),
        (lines(UP, "1,{},{}"), "--columns"),
        (isodb(adsorbates=[{}, {}]), "mixture"),
        (isodb([("high", 1), *UP]), "point 1: 'high'"),
        (isodb([(math.inf, 1), *UP]), "point 1: 'inf'"),
        (isodb([]), "no point"),
        (isodb()[:-9], "line 1: not valid JSON"),
        ('{"a": 1}', "isotherm_data"),
        (aif().replace("_adsorp", "_other"), "no adsorption branch"),
        (aif() + "1\n", "not valid AIF"),
    ],
)
def test_refusals_name_the_cause(write, text, message):
    with pytest.raises(InputError, match=message):
        fit_isotherm(write(text), NMAX)


@pytest.mark.extended
def test_options_settle_doubts(write):
    fit = fit_isotherm(write(lines(UP, "1,{1},{0}")), NMAX, columns=(3, 2), unit="molecules/cage")
    np.testing.assert_array_equal(fit.loading, LOADING)
    assert not fit.warnings
    assert len(fit_isotherm(write(table(UP + DOWN)), NMAX, all_points=True).loading) == 20


@pytest.mark.parametrize(
    ("text", "nmax", "warning"),
    [
        (table(), 4, "exceeds nmax = 4"),
        (table(UP[:9]), math.ceil(LOADING[8]), "seems too small"),
        (table([(p, n + 0.1 * math.sin(3 * math.log(p))) for p, n in FINE]), NMAX, "systematic"),
        (table(header="p,excess amount (molecules/cage)"), NMAX, "excess ones"),
        (isodb(isotherm_type="excess"), NMAX, "excess ones"),
        (table(UP[8:]), NMAX, "for emptier cavities"),
        (table([(p, round(n)) for p, n in UP[5:10]]), 60, "do not decide"),
        (table([*UP, (20, 1)]), NMAX, "loading falls"),
        (table(UP + DOWN), NMAX, "last 5 points"),
        (lines(UP), NMAX, "names no unit"),
    ],
)
def test_warnings(write, text, nmax, warning):
    assert any(warning in line for line in fit_isotherm(write(text), nmax).warnings)


def test_the_slope_of_the_data_is_the_inverse_thermodynamic_factor(write):
    pressure = np.geomspace(0.01, 100, 200)
    langmuir = lines(zip(pressure, pressure / (1 + pressure), strict=True))
    (found,) = read_isotherms(write(langmuir))
    loading, slope = measured_inverse_gamma(found.pressure, found.amount)
    np.testing.assert_allclose(slope, 1 - loading, atol=1e-3)


@pytest.mark.extended
def test_too_high_an_nmax_still_gives_an_input_that_runs(write):
    langmuir = [(p, round(4 * p / (1 + p), 3)) for p in np.geomspace(0.01, 100, 25)]
    fit = fit_isotherm(write(table(langmuir)), 8)
    assert max(point.loading for point in read_job(write(fit.input())).points) < 4


def fit(path, *options):
    return main(["fit", str(path), "--nmax", str(NMAX), *map(str, options)])


def test_the_command_writes_an_input_that_holds_the_fit(write, tmp_path, capsys):
    text = isodb(adsorbent={"name": "$\\x$\nrun: {seed: 7}\u2028sweep: 1\x1b"})
    output, plot = tmp_path / "fit.yaml", tmp_path / "fit.svg"
    assert fit(write(text, "a\nloading: 1"), "--json", "-o", output, "--plot", plot) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["nmax"], printed["f"][:2], printed["warnings"]) == (NMAX, [0, 0], [])
    assert printed["rms"] < 1e-9
    keys = yaml.safe_load(output.read_text(encoding="utf-8"))
    assert list(keys) == ["model", "lattice", "loading", "measure", "run"]
    points = read_job(output).points
    np.testing.assert_allclose(points[0].model.f[0], F, atol=1e-6)
    assert LOADING[0] < points[0].loading < 1 < 5 < points[-1].loading < LOADING[-1]
    assert "$\\x$" in plot.read_text(encoding="utf-8")


@pytest.mark.extended
def test_stiff_rates_get_a_smaller_lattice(write):
    weights = WEIGHTS * np.exp(0.7 * N * (N - 1)) * 0.02**N
    steep = zip(PRESSURE, weights @ N / weights.sum(axis=1), strict=True)
    inputs = (fit_isotherm(write(table(points)), NMAX).input() for points in (UP, steep))
    mild, stiff = (yaml.safe_load(text)["lattice"]["shape"] for text in inputs)
    assert stiff < mild


def test_nothing_is_overwritten_unasked(write, capsys):
    isotherm, output = write(table()), write("mine", "fit.yaml")
    assert fit(isotherm, "-o", output) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert fit(isotherm, "-o", isotherm, "--overwrite") == 2
    assert (output.read_text(), isotherm.read_text()) == ("mine", table())
    assert fit(isotherm, "-o", output, "--overwrite") == 0
    assert "nmax: 6" in output.read_text()
