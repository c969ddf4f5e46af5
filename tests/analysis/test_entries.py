"""The entry of a measure drives its tables, columns and figures, for any number of species."""

import ast
import gzip
import io
import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mpikmc
import mpikmc_analysis as analysis
from analysis import synthetic
from mpikmc_analysis import plots
from mpikmc_analysis.estimators import Estimate
from mpikmc_analysis.measures import MEASURES
from support import ROOT, mpiexec

PACKAGE = Path(analysis.__file__).parent
PAIR = {"species": ["CO2", "CH4"], "nmax": 2, "nu": [1, 0.3]}
EVEN = {"CO2": 0.5, "CH4": 0.5}
ENTRY = """
from .common.columns import beside_mean_field
from .common.entry import Figure, Measure, Quantity, Table
from .common.quantities import DS

MEASURE = Measure(
    "echo",
    estimator="self",
    position=15,
    coefficients=(DS,),
    tables=(Table("Self-diffusion, once more", beside_mean_field(DS)),),
    figures=(Figure("labels", "lattice.profiles", Quantity("profile")),),
)
"""
USE = """
import sys
from dataclasses import replace
import mpikmc_analysis as analysis

results = analysis.load(sys.argv[1])
for point in results.points:
    point.measurements["echo"] = replace(point.measurements.pop("self"), name="echo")
analysis.print_table(results)
print(*analysis.columns(results), *analysis.plot(results, figures=["labels", "length"]))
"""


def run(path, **settings):
    return mpikmc.run(output=path, progress=False, **settings)


@pytest.fixture(scope="module")
def chains(tmp_path_factory):
    return run(
        tmp_path_factory.mktemp("chains") / "chains.h5",
        model=PAIR,
        lattice={"shape": [3]},
        loading=EVEN,
        measure="self",
        sweep={"lattice.shape": [[3], [4], [6]]},
        run={"time": 400, "replicas": 16},
    )


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def dots(axes):
    return {bars.get_label(): np.array(bars[0].get_data(), float) for bars in axes.containers}


def test_a_new_measure_needs_only_its_entry(chains, tmp_path):
    shutil.copytree(PACKAGE, tmp_path / PACKAGE.name)
    (tmp_path / PACKAGE.name / "measures/echo.py").write_text(ENTRY)
    done = mpiexec(0, "-c", USE, chains.path, cwd=tmp_path, fresh=True)
    assert done.returncode == 0, done.stderr
    assert "Self-diffusion, once more" in done.stdout
    wanted = {"echo.Ds.CH4_error", "echo.Ds_over_mean_field.CO2", "echo.Ds.CH4_infinite", "labels"}
    assert wanted <= set(done.stdout.split())


def test_only_the_entries_compare_the_names_of_measures():
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("measures/*.py")):
        tests = [n for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.Compare)]
        texts = {n.value for test in tests for n in ast.walk(test) if isinstance(n, ast.Constant)}
        assert not texts & MEASURES.keys(), path


@pytest.mark.parametrize("name", ["v4-open", "v4-periodic"])
def test_each_number_of_a_species_has_its_column(name, tmp_path):
    path = tmp_path / "stored.h5"
    path.write_bytes(gzip.decompress((ROOT / f"tests/formats/{name}.h5.gz").read_bytes()))
    point, columns = analysis.analyze(path)["points"][0], analysis.columns(path)
    found = [
        (f"{measure}.{key}.B", values[1])
        for measure in MEASURES.keys() & point.keys()
        for key, each in point[measure].items()
        if np.shape(values := each.value if isinstance(each, Estimate) else each) == (2,)
        and key != "tile"
    ]
    assert len(found) > 5
    for key, value in found:
        np.testing.assert_equal(columns[key][0], value, key)


def test_each_species_is_drawn_to_its_limit(chains):
    axes = analysis.plot(chains, figures="length")["length"].axes[1]
    columns, drawn = analysis.columns(chains), dots(axes)
    limits = [y[0] for x, y in drawn.values() if x[0] == 0]
    assert limits == pytest.approx([columns[f"self.Ds.{name}_infinite"][0] for name in EVEN])
    assert set(legend(axes)) >= {*EVEN, "mean field"}


def test_measured_data_lie_beside_their_species(chains, tmp_path):
    table = tmp_path / "nmr.csv"
    table.write_text("loading,Ds CO2,Ds CH4,Ds CO2 error,Ds CH4 error\n1.1,0.5,0.2,0.04,0.01\n")
    options = {"figures": "diffusion", "where": {"shape": "4"}, "measured": table}
    (axes,) = analysis.plot(chains, **options)["diffusion"].axes
    bars = {each.get_label(): each for each in axes.containers}
    for name, value, error in (("CO2", 0.5, 0.04), ("CH4", 0.2, 0.01)):
        marker, _, (bar,) = bars[rf"$D_\mathrm{{s}}$ {name}, nmr"]
        assert marker.get_color() == bars[name][0].get_color()
        np.testing.assert_allclose(
            bar.get_segments(), [[[1.1, value + s * error] for s in (-1, 1)]]
        )
    table.write_text("loading,Dt\n1,0.5\n")
    with pytest.raises(analysis.AnalysisError, match="matrix for Dt"):
        analysis.plot(chains, **options)


@pytest.mark.filterwarnings("error")
def test_a_mixture_has_an_arrhenius_line_for_each_species():
    model = PAIR | {"activation_energy": ["10 kJ/mol", "20 kJ/mol"]}
    points = synthetic.points(EVEN, model=model, sweep={"model.temperature": [280, 300, 330]})
    labels = legend(plots.plot_theory(points)["arrhenius"].axes[0])
    energies = {label.split(":")[0]: float(label.split()[1]) for label in labels}
    assert energies == pytest.approx({"CO2": 10, "CH4": 20})


def test_the_potential_of_a_species_is_that_of_its_distribution():
    points = synthetic.points({"CO2": 0.3, "CH4": 0.9}, model=PAIR | {"f": "0.5*n1*n2"})
    figures = plots.plot_theory(points)
    for one, other, loading in zip(
        figures["distribution"].axes, figures["potential"].axes, (0.3, 0.9), strict=True
    ):
        (n, p), omega = one.lines[0].get_data(), other.lines[0].get_ydata()
        assert n @ p == pytest.approx(loading)
        np.testing.assert_allclose(omega, math.log(p.max()) - np.log(p), atol=1e-9)


@pytest.mark.filterwarnings("error")
def test_each_species_shows_its_fit_with_a_barrier(tmp_path):
    results = run(
        tmp_path / "sheet.h5",
        model=PAIR,
        lattice={"shape": [16, 16], "surface": {"rate": 0.3}},
        loading={"CO2": 0.2, "CH4": 0.2},
        measure="exchange",
        exchange={"repetitions": 8},
        run={"replicas": 256},
    )
    found = analysis.analyze(results)["points"][0]["exchange"]
    assert np.isfinite(found["D_with_barrier"].value).all()
    analysis.print_table(results, table := io.StringIO())
    assert "D with barrier" in table.getvalue()
    axes = analysis.plot(results, figures="exchange")["exchange"].axes[0]
    assert legend(axes) == [*EVEN, "constant $D$", "with a barrier"]
    fits = [line for line in axes.lines if len(line.get_xdata()) == 200 and line.get_ls() == "-"]
    for fit, value, error in zip(fits, *found["fraction"], strict=True):
        curve = np.interp(np.sqrt(found["times"]), *fit.get_data())
        assert np.sqrt(np.mean((curve - value) ** 2)) < 3 * error.mean()


def test_a_run_with_no_blocks_has_a_table_and_the_figures_of_theory(chains):
    points = [
        replace(point, measurements={"self": replace(point.measurements["self"], blocks={})})
        for point in chains.points
    ]
    analysis.print_table(empty := replace(chains, points=points), table := io.StringIO())
    assert "Self-diffusion" in table.getvalue()
    assert set(analysis.plot(empty)) == {"diffusion", "distribution", "potential", "slice"}
