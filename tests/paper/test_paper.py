"""The inputs of input/paper/, the figures drawn from them, and two claims in small."""

import importlib
import math

import numpy as np
import pytest
import yaml

import mpikmc
from mpikmc.inputs import read_job
from support import ROOT, sigmas, simulate

INPUTS = {path.stem: path for path in sorted((ROOT / "input/paper").glob("*.yaml"))}
# The paper's last appendix.
SHAPES = {
    **{f"fig11{panel}-ds": [(50,)] for panel in "bcdef"},
    **{f"fig11{panel}-dt": [(20,)] for panel in "bcde"},
    "fig11a": [(50,)],
    "fig11f-dt": [(15,)],
    "fig14-ds": [(50,)],
    "fig14-dt": [(50,)],
    "fig15-ds": [(15, 4), (15, 6, 6)],
    "fig15-dt-2d": [(15, 12)],
    **{f"fig15-{name}": [(15, 6, 6)] for name in ("ds-fast", "dt-3d", "dt-fast")},
    "fig16": [(15, 6, 6), (15, 12)],
}


@pytest.fixture
def paper(monkeypatch):
    """The folder is no part of the installed package."""
    monkeypatch.syspath_prepend(ROOT)
    for name in ("__main__", "claims", "common"):
        importlib.import_module(f"paper.{name}")
    return importlib.import_module("paper")


def settings(name):
    return yaml.safe_load(INPUTS[name].read_text("utf-8"))


@pytest.mark.parametrize("name", SHAPES)
def test_lattices_and_precisions_are_those_promised(name):
    points = read_job(INPUTS[name]).points
    assert sorted({tuple(point.lattice.shape) for point in points}) == SHAPES[name]
    assert all(point.run.precision <= 0.01 and not point.run.time for point in points)


def test_mean_field_lines_are_drawn_for_the_models_that_are_run(paper):
    for case in paper.common.CHAINS:
        drawn = mpikmc.Model(**case.model).theory(1).points[0].rates
        for name in (case.ds, case.dt):
            points = [p for p in read_job(INPUTS[name]).points if p.swept == (case.swept or {})]
            np.testing.assert_allclose(points[0].model.rates[0, 0], drawn)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(0.12344, 0.0056, "0.1234(56)"), (-3.01, 0.0996, "−3.01(10)"), (68.2, 12.3, "68(12)")],
)
def test_short_notation(paper, value, error, text):
    assert paper.claims.short(value, error) == text


def test_a_quotient_pairs_equal_loadings_and_adds_relative_variances(paper):
    def series(loading, value, error):
        ones = np.ones(len(loading))
        return paper.common.Series(*map(np.array, (loading, ones, value, error, ones, ones > 0)))

    quotient = series([1, 2], [9, 6], [1, 0.18]).over(series([2, 3], [2, 7], [0.08, 1]))
    assert (quotient.loading, quotient.value) == ([2], [3])
    assert quotient.error == pytest.approx([3 * math.hypot(0.03, 0.04)])


def test_a_missing_run_is_named(paper, tmp_path, capsys):
    assert paper.__main__.main([str(tmp_path), "--only", "fig10"]) == 2
    assert "fig10a.h5" in capsys.readouterr().err


@pytest.mark.parametrize(("name", "loading", "sign"), [("fig14-ds", 7, 1), ("fig11a", 1, -1)])
def test_the_order_of_ds_and_dms_on_a_short_chain(tmp_path, name, loading, sign):
    small = {"lattice": {"shape": [6]}, "loading": loading, "measure": ["self", "collective"]}
    (point,) = simulate(tmp_path / "out.h5", settings(name) | small | {"run": {"precision": 0.01}})
    dms = point["collective"]["Dms"]
    assert sign * sigmas(point["self"]["Ds"], dms["value"], dms["error"]) > 4


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_every_figure_and_table_comes_out_of_brief_runs(paper, tmp_path):
    for name in INPUTS:
        job = settings(name)
        time = 2 if name.startswith("fig11d") else 20 if name[-4:] == "fast" else 100
        job["run"] = {"time": time, "warmup": 0, "replicas": 4}
        simulate(tmp_path / f"{name}.h5", job)
    assert paper.__main__.main([str(tmp_path), "--dpi", "30"]) == 0
    numbers = [*range(3, 9), *range(10, 17)]
    expected = {f"fig{number:02}" for number in numbers} | {"methanol", "tiles"}
    assert {path.stem for path in tmp_path.glob("*.png")} == expected
    tables = (tmp_path / "claims.md").read_text("utf-8")
    assert all(f"| {name} |" in tables for name in INPUTS if not name.startswith("fig12"))
