"""`analyze`, `plot` and the Python API, on files that `mpikmc run` wrote."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import mpikmc_analysis as analysis
from analysis import synthetic
from mpikmc.cli import main
from mpikmc_analysis import plots
from mpikmc_analysis.measures import FIGURES

INPUTS = {
    "open": """
        model: {nmax: 2, f: [0, 0, -1]}
        lattice: {shape: [3]}
        loading: 1
        measure: [self, transport, collective, uptake, occupancy]
        sweep: {lattice.shape: [[2], [3], [5]]}
        run: {time: 600, replicas: 4, engine: event}
    """,
    "periodic": """
        model: {nmax: 2, nu: 1e8 1/s}
        lattice: {shape: [8, 8], boundary: periodic, spacing: 1 nm}
        loading: [0.5, 1.5]
        sweep: {model.c: [0.5, 1]}
        run: {time: 1e-5, replicas: 1}
    """,
    "crystal": """
        model: {nmax: 2, activation_energy: 5 kJ/mol}
        lattice: {shape: [5, 4], boundary: crystal, crystal: sphere}
        loading: 1
        measure: exchange
        sweep: {model.temperature: [300, 320]}
        exchange: {repetitions: 4}
    """,
    "sizes": """
        model: {nmax: 2}
        lattice: {boundary: periodic}
        loading: 1
        measure: drift
        sweep: {lattice.shape: [3x3, 4x4, 6x6]}
    """,
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    for name, text in INPUTS.items():
        (folder / name).write_text(text)
        command = [sys.executable, "-m", "mpikmc", "run", name, "-o", f"{name}.h5"]
        subprocess.run(command, cwd=folder, check=True, timeout=550)
    return {name: folder / f"{name}.h5" for name in INPUTS}


def test_the_package_works_alone_and_analyze_stays_light(files):
    """A module that is None in sys.modules cannot be imported. Only a curve's fit needs SciPy."""
    for name, heavy in (("periodic", ["scipy", "matplotlib"]), ("open", ["matplotlib"])):
        script = (
            "import runpy, sys;"
            f"sys.modules |= dict.fromkeys(['mpikmc', 'mpi4py', 'numba', *{heavy}]);"
            "runpy.run_module('mpikmc_analysis', run_name='__main__')"
        )
        command = [sys.executable, "-c", script, "analyze", files[name], "--json"]
        output = subprocess.run(command, check=True, capture_output=True, timeout=60).stdout
    points = json.loads(output, parse_constant=pytest.fail)["points"]
    assert [point["shape"] for point in points] == [[2], [3], [5]]
    assert [p["self"]["Ds"]["value"] for p in points] == [
        *analysis.columns(files["open"])["self.Ds"]
    ]


def test_the_api_gives_arrays(files):
    results = analysis.load(files["open"])
    value, error = analysis.analyze(results)["points"][0]["occupancy"]["histogram"]
    assert (abs(value - results.points[0].p) < 4 * error).all()
    assert analysis.columns(results)["self.converged"].dtype == bool


@pytest.mark.filterwarnings("error")
def test_every_figure_is_drawn_for_the_files_that_can_give_it(files):
    drawn = {name: set(analysis.plot(path)) for name, path in files.items()}
    assert drawn["open"] - drawn["periodic"] == {"length", "uptake", "profiles"}
    assert drawn["sizes"] - drawn["periodic"] == {"size", "field"}
    assert set.union(*drawn.values()) == set(FIGURES)


@pytest.mark.parametrize(
    ("kind", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_a_sheet_or_a_folder(files, tmp_path, kind, start):
    command = ["plot", str(files["open"]), "--figures", "gamma", "-o"]
    assert main([*command, str(tmp_path / f"sheet.{kind}")]) == 0
    assert main([*command, str(tmp_path / "new"), "--format", kind]) == 0
    for name in ("sheet", "new/gamma"):
        assert (tmp_path / f"{name}.{kind}").read_bytes().startswith(start)


def test_the_plot_shows_results_mean_field_and_measured_values(files, tmp_path):
    (table := tmp_path / "$\\nmr$.csv").write_text("loading,Ds (cm²/s)\n0.4,3e-7\n1.2,2e-7\n")
    options = {"figures": "diffusion", "where": {"c": 1}, "measured": table}
    (figure,) = analysis.plot(files["periodic"], tmp_path / "d.svg", **options).values()
    (axes,) = figure.axes
    columns = analysis.columns(files["periodic"])
    chosen = columns["model.c"] == 1
    *simulated, measured = (bars[0].get_ydata().astype(float) for bars in axes.containers)
    np.testing.assert_allclose(
        np.sort(np.concatenate(simulated)), np.sort(columns["tracer.Ds"][chosen])
    )
    np.testing.assert_allclose(measured, [3e-11, 2e-11])
    line = max(axes.lines, key=lambda line: len(line.get_xdata()))
    np.testing.assert_allclose(
        np.interp([0.5, 1.5], *line.get_data()), columns["mean_field.Ds"][chosen], rtol=1e-4
    )
    assert "m²/s" in axes.get_ylabel()


def legend(figures):
    return [text.get_text() for text in figures["diffusion"].axes[0].get_legend().get_texts()]


def test_curves_are_named_by_what_differs(files, tmp_path):
    first = analysis.load(files["periodic"])
    assert legend(analysis.plot(first, figures="diffusion")) == ["c = 0.5", "c = 1", "mean field"]
    second = replace(first, path=tmp_path / "_$again$.h5")
    names = legend(analysis.plot([first, second], figures="diffusion", where={"model.c": "1"}))
    assert names == ["periodic", r" _\$again\$", "mean field"]


def test_theory_alone():
    sweep = {"model.f": ["0", "-0.2*n**2"]}
    figures = plots.plot_theory(synthetic.points([1, 6], model={"nmax": 13}, sweep=sweep))
    assert legend(figures) == ["f = 0", "f = −0.2n²"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--figures", "difusion"], "Choose from diffusion"),
        (["--figures", "msd"], "nothing for msd"),
        (["--where", "loading=7"], "Try: 1"),
        (["--where", "colour=red"], "Choose from"),
        (["-o", "figure.jpg"], ".png, .pdf or .svg"),
        (["-o", "figure.png", "--format", "pdf"], "Drop the format"),
        (["-o", "si.csv/figure.png", "--figures", "gamma"], "Cannot write"),
        (["--measured", "si.csv"], "reduced units"),
    ],
)
def test_a_bad_request_names_its_cure(files, tmp_path, monkeypatch, capsys, options, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "si.csv").write_text("loading,Ds (m2/s)\n1,2e-9\n2,3e-9\n")
    assert main(["plot", str(files["open"]), *options]) == 2
    assert message in capsys.readouterr().err
