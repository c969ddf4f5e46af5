import json
import subprocess
import sys

import pytest

from mpikmc.cli import main


@pytest.fixture
def small(tmp_path):
    path = tmp_path / "small.yaml"
    path.write_text("model: {nmax: 2, f: [0, 0, -3], c: 1}\nlattice:\n  shape: 7\nloading: 1\n")
    return str(path)


def first_point(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)["points"][0]


def test_theory_from_a_pipe_loads_no_heavy_library():
    code = (
        "import sys; from mpikmc.cli import main; main(['theory', '/dev/stdin', '--json']);"
        "sys.exit(' '.join({'numba', 'mpi4py', 'scipy', 'matplotlib'} & set(sys.modules)) or 0)"
    )
    text = b"{model: {nmax: 13, f: -0.2n^2}, lattice: {shape: 15x6x6}, loading: 6.5}"
    output = subprocess.check_output([sys.executable, "-c", code], input=text, timeout=60)
    (point,) = json.loads(output)["points"]
    assert point["shape"] == [15, 6, 6]
    assert point["mean_field"] == pytest.approx({"Ds": 0.248, "Dt": 0.0449}, rel=1e-3)


@pytest.mark.parametrize(("loading", "start"), [(0, 1), (2, 0)])
def test_theory_of_an_empty_or_full_lattice(small, capsys, loading, start):
    settings = "measure=uptake", f"loading={loading}", f"uptake.from={start}"
    assert first_point(capsys, "theory", small, "--set", *settings)["mu"] is None
    assert main(["theory", small, "--set", *settings]) == 0


def test_theory_plot(small, tmp_path):
    assert main(["theory", small, "--plot", str(tmp_path / "theory.png")]) == 0
    assert (tmp_path / "theory.png").read_bytes().startswith(b"\x89PNG")


def test_exact_has_errors_of_zero(small, capsys):
    point = first_point(capsys, "exact", small)
    assert point["self"]["Ds"] == {"value": pytest.approx(0.04100263, rel=1e-6), "error": 0}
    transport = point["transport"]
    assert transport["Dms"]["value"] == pytest.approx(transport["Dt"]["value"] / point["gamma"])
    assert 0 < transport["delta"] < 1


def test_exact_in_the_limit_of_no_gradient(small, capsys):
    settings = "lattice.shape=10", "measure=transport,collective", "transport.delta=0"
    point = first_point(capsys, "exact", small, "--set", *settings)
    for name in ("transport", "collective"):
        assert point[name]["Dt"]["value"] == pytest.approx(0.08544682, rel=1e-6)


def test_the_exact_table(small, capsys):
    assert main(["exact", small]) == 0
    assert "0.04100263" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("model.nmax=13", "line 1: model.f: the list has 3 values"),
        ("lattice.shape=12", "--set measure=transport"),
        ("measure=occupancy", "nothing to solve"),
    ],
)
def test_exact_refuses_with_one_line(small, capsys, setting, message):
    assert main(["exact", small, "--set", setting]) == 2
    output = capsys.readouterr()
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert message in output.err
