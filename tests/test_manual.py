"""The commands and code in the docs, run as they stand."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest

import mpikmc
from mpikmc.inputs import read_job
from support import ROOT, mpiexec, results, sigmas


def blocks(page, language):
    return "\n".join(
        re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)
    )


def followed(page, folder):
    """What the commands of a page print."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["timeout", "600", "bash", "-euc", blocks(page, "sh")],
        cwd=folder,
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.extended
@pytest.mark.launcher
@pytest.mark.timeout(620)
def test_the_tutorial(tmp_path):
    assert "m²/s" in followed("docs/tutorial.md", tmp_path)
    for name in ("fit.png", "diffusion.png", "uptake.png", "uptake.0000-uptake.xdmf"):
        assert (tmp_path / name).stat().st_size > 0
    fit = mpikmc.fit_isotherm(tmp_path / "synthetic.csv", 6)
    assert abs(fit.f[6] + 4.5) < 4 * fit.f_error[6] < 0.3

    table = mpikmc.columns(tmp_path / "guest.h5")
    ratio = table["correlations.Ds_over_Dt"]
    assert ratio[1] > 1 > ratio[-1]
    apparent = results(tmp_path / "uptake.h5")[0]["uptake"]["D_apparent"]["value"]
    assert 0.3 * table["mean_field.Dt"].min() < apparent < 1e-11


@pytest.mark.slow
@pytest.mark.timeout(620)
def test_the_crystal_tutorial(tmp_path):
    assert "cannot be reached" in followed("docs/tutorial-crystal.md", tmp_path)
    plain, barred = (point["uptake"] for point in results(tmp_path / "ball.h5"))
    assert abs(sigmas(plain["D_apparent"], 1e-11)) < 4
    assert plain["surface_permeability"] is None
    assert barred["D_apparent"]["value"] < 0.3e-11 < barred["D_with_barrier"]["value"]


@pytest.mark.slow
@pytest.mark.timeout(620)
def test_the_mixture_tutorial(tmp_path):
    followed("docs/tutorial-mixture.md", tmp_path)
    assert results(tmp_path / "membrane.h5")[0]["transport"]["selectivity"]["value"][0][1] < 1
    assert results(tmp_path / "crystal.h5")[0]["uptake"]["overshoot"]["value"][1] > 1.5


@pytest.mark.slow
@pytest.mark.launcher
@pytest.mark.timeout(620)
def test_the_cluster_tutorial(tmp_path):
    (tmp_path / "jobs").symlink_to(ROOT / "jobs")
    assert "efficiency" in followed("docs/tutorial-cluster.md", tmp_path)
    assert results(tmp_path / "large.h5")[0]["self"]["finished"]
    assert (tmp_path / "study/scaling.png").stat().st_size


@pytest.mark.extended
def test_the_notebook(tmp_path):
    notebook = nbformat.read(ROOT / "docs/tour.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=500)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/png" in output.get("data", ()) for output in outputs)
    (misses,) = re.findall(r"exact Ds: (.*)", "".join(each.get("text", "") for each in outputs))
    assert max(map(abs, json.loads(misses))) < 4


@pytest.mark.parametrize("page", ["input", "mixtures", "measures", "laboratory"])
def test_the_inputs_of_a_page_are_valid(page, tmp_path):
    inputs = re.findall(r"```yaml\n(.*?)```", (ROOT / f"docs/{page}.md").read_text("utf-8"), re.S)
    assert inputs
    for text in inputs:
        (tmp_path / "in.yaml").write_text(text, "utf-8")
        assert read_job(tmp_path / "in.yaml").points


def test_the_gallery_has_every_shipped_input():
    shown = re.findall(r"(?m)^## (.*)", (ROOT / "docs/gallery.md").read_text("utf-8"))
    assert sorted(shown) == sorted(path.stem for path in (ROOT / "input").glob("*.yaml"))


@pytest.mark.extended
@pytest.mark.launcher
def test_the_python_page_on_two_ranks_and_on_one(tmp_path):
    script = blocks("docs/python.md", "python") + "print('Ds is', value, error)"
    lines = []
    for ranks in (0, 2):
        folder = tmp_path / str(ranks)
        folder.mkdir()
        done = mpiexec(ranks, "-c", script, cwd=folder)
        assert done.returncode == 0, done.stderr
        assert (folder / "square.png").exists()
        lines += re.findall(r"Ds is (0\.\d+) (0\.\d+)", done.stdout)
    assert len(lines) == 3
    assert len(set(lines)) == 1


def test_links_between_pages_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target, anchor in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            linked = page.parent / target if target else page
            assert linked.exists(), f"{page.name}: {target}"
            if anchor:
                titles = re.findall(r"(?m)^#+ (.*)", linked.read_text("utf-8"))
                anchors = {re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles}
                assert anchor in anchors, f"{page.name}: {target}#{anchor}"


def test_a_model_takes_a_function_and_is_checked_at_once():
    by_function, by_formula = mpikmc.Model(3, lambda n: -0.2 * n**2), mpikmc.Model(3, "-0.2n^2")
    gammas = [mpikmc.columns(model.theory([1, 2]))["gamma"] for model in (by_function, by_formula)]
    np.testing.assert_allclose(*gammas)
    with pytest.raises(mpikmc.InputError, match=r"model\.f"):
        mpikmc.Model(3, [0, 1])
    physical = mpikmc.Model(1, diffusivity="1e-11 m^2/s").theory(0.5, spacing="1 nm")
    assert mpikmc.columns(physical)["mean_field.Dt"] == pytest.approx([1e-11], abs=1e-20)
    assert "isotherm" in mpikmc.plot(by_formula.theory([1, 2]))
