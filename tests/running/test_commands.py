"""The command line as a user meets it, bad input and failures included."""

import json

import h5py
import numpy as np
import pytest
import yaml

from mpikmc.cli import main
from mpikmc.model import Chain, make_model
from support import ROOT, mpiexec, mpikmc, results, write_input

SMALL = {
    "model": {"nmax": 2},
    "lattice": {"shape": [6, 4, 3]},
    "loading": 1,
    "run": {"time": 5, "warmup": 1, "replicas": 2},
}


@pytest.fixture
def small(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_input(tmp_path / "small.yaml", SMALL)


def test_the_file_holds_the_input_the_series_and_a_plain_lattice(small):
    settings = [
        "lattice.shape=[30,4,6]",
        "transport.delta=0.9",
        "run.tile=[3,2,2]",
        "run.replicas=50",
    ]
    done = mpikmc(0, "run", small, "--set", *settings)
    assert done.returncode == 0, done.stderr
    assert "mean field" in done.stdout
    assert "[2/2]" in done.stderr
    assert "\x1b" not in done.stdout + done.stderr
    with h5py.File("small.h5") as file:
        assert file.attrs["format_version"] == 5
        stored = yaml.safe_load(file["input"][()])
        assert (stored["model"]["c"], stored["run"]["seed"]) == (0.5, 1)
        group = file["points/0000/measures/transport"]
        assert group["constants"].attrs["delta"] == 0.9
        assert group["blocks/profile"].shape == (len(group["blocks/flow"]), 30)
        assert all(group["timings"].attrs[name] > 0 for name in ("compute", "sampling", "output"))
        lattice = group["lattice"][()]
    assert lattice.shape == (50, 30, 4, 6)
    # The loading falls from 1.9 to 0.1 along x; each plane has 1,200 cavities.
    model = make_model(2)
    profile = Chain(model, 30).steady(*map(model.equilibrium, (1.9, 0.1))).loadings[0, 1:-1]
    np.testing.assert_allclose(lattice.mean(axis=(0, 2, 3)), profile, atol=4 * 0.025)


@pytest.mark.launcher
def test_an_existing_file_is_kept_unless_overwrite_is_given(small):
    output = small.with_suffix(".h5")
    output.write_text("precious")
    for flags, words in (((), "--overwrite"), (("--resume",), "not an HDF5 file")):
        done = mpikmc(2, "run", small, *flags)
        assert (done.returncode, done.stderr.count(words)) == (2, 1)
        assert output.read_text() == "precious"
    assert mpikmc(2, "run", small, "--overwrite").returncode == 0
    assert results(output)[0]["self"]["hops"] > 0


@pytest.mark.launcher
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("run:\n  precison: 0.1", ["bad.yaml", "precison", "precision"]),
        ("run:\n  slabs: 4", ["bad.yaml", "run.slabs", "mpiexec -n 4"]),
        ("run:\n  tile: [4, 3]", ["bad.yaml", "run.tile", "[2, 4]"]),
        (
            "run:\n  replicas: 1000000\nsweep:\n  lattice.shape: [[4000, 4000]]",
            ["lattice.shape", "TB"],
        ),
    ],
)
def test_bad_input_gets_one_message(text, words, small):
    bad = small.with_name("bad.yaml")
    bad.write_text(f"model:\n  nmax: 2\nlattice:\n  shape: [8, 4]\nloading: 1\n{text}\n")
    done = mpikmc(3, "run", bad)
    assert (done.returncode, done.stdout, done.stderr.count("error:")) == (2, "", 1)
    assert all(word in done.stderr for word in words)
    assert "Traceback" not in done.stderr
    assert not list(small.parent.glob("bad.h5*"))


FAULT = """
import sys
from mpikmc.cli import main
from mpikmc.launcher import launch
from mpikmc.running.simulation import Simulation
if launch().rank == 1:
    Simulation.advance = lambda *_: 1 / 0
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.launcher
def test_an_exception_on_one_rank_ends_the_job(small):
    done = mpiexec(3, "-c", FAULT, "run", small, "--set", "run.slabs=3")
    assert done.returncode not in (0, 2, 75)
    assert done.stderr.count("ZeroDivisionError") == 1


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ((), ["vector", "7×4×3 (exact dynamics)", "MB a rank", "HDF5", "MPI"]),
        (("model.nmax=40", "model.f=-0.2*n**2", "loading=20"), ["event: 0.00", "of attempts hop"]),
        (("run.slabs=6",), ["6 slabs", "thin"]),
        (("lattice.shape=[127,127,127]", "run.replicas=1"), ["[127, 128, 128]"]),
        (("run.tile=[2,2,3]",), ["bias"]),
        (("measure=uptake", "run.precision=1e-4"), ["96 repetitions", "does not act on uptake"]),
        (("lattice.boundary=periodic", "loading=0.02"), ["holds a loading of 0.01389"]),
    ],
)
def test_check_explains_the_plan(settings, words, small):
    done = mpikmc(0, "check", small, *(("--set", *settings) if settings else ()))
    assert done.returncode == 0, done.stderr
    assert all(word in done.stdout + done.stderr for word in words)


def test_overrides_may_come_before_the_input(small, capsys):
    assert main(["theory", "--json", "--set", "loading=0.5", "model.nmax=3", str(small)]) == 0
    (point,) = json.loads(capsys.readouterr().out)["points"]
    assert (point["loading"], point["nmax"]) == (0.5, 3)


def test_idle_ranks_earn_a_warning_with_the_key(small):
    assert "6 of 8 ranks are idle" in (error := mpikmc(0, "check", small, "-n", "8").stderr)
    assert "run.replicas" in error


def test_example_lists_and_prints_every_shipped_input(capsys):
    assert main(["example"]) == 0
    names = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert len(names) == len(list((ROOT / "input").rglob("*.yaml")))
    for name in names:
        assert main(["example", name]) == 0
        assert capsys.readouterr().out == (ROOT / "input" / f"{name}.yaml").read_text("utf-8")
    assert main(["example", "cubc"]) == 2
    assert "Did you mean cubic?" in capsys.readouterr().err
