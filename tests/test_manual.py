"""The commands and code in the docs, run as they stand."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mpikmc
from support import ROOT, mpiexec, results


def blocks(page, language):
    return "\n".join(
        re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.S)
    )


@pytest.mark.timeout(620)
def test_the_tutorial(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["timeout", "600", "bash", "-euc", blocks("docs/tutorial.md", "sh")],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "m²/s" in done.stdout
    for name in ("fit.png", "diffusion.png", "uptake.png", "uptake.0000-uptake.xdmf"):
        assert (tmp_path / name).stat().st_size > 0
    fit = mpikmc.fit_isotherm(tmp_path / "synthetic.csv", 6)
    assert abs(fit.f[6] + 4.5) < 4 * fit.f_error[6] < 0.3

    table = mpikmc.columns(tmp_path / "guest.h5")
    ratio = table["correlations.Ds_over_Dt"]
    assert ratio[1] > 1 > ratio[-1]
    apparent = results(tmp_path / "uptake.h5")[0]["uptake"]["D_apparent"]["value"]
    assert 0.3 * table["mean_field.Dt"].min() < apparent < 1e-11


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
