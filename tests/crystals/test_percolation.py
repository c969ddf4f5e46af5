"""The approach to the threshold of the cubic lattice, where 75.1 % of the windows are closed."""

import pytest

from crystals.reference import conduction
from mpikmc.inputs import make_job
from nets.examples import settings_of
from support import sigmas, simulate


@pytest.mark.slow
@pytest.mark.parametrize("share", [0.1, 0.3, 0.5, 0.6, 0.7, 0.8])
def test_exclusion_follows_the_resistors_down_to_nothing(share, tmp_path):
    settings = settings_of(
        {"nmax": 1}, None, [10] * 3, 0.5, measure="drift", run={"precision": 0.02}
    )
    settings["lattice"]["blocked"] = share
    truth = conduction(make_job(settings).points[0].lattice) * 1000 / 999
    found = simulate(tmp_path / "out.h5", settings)[0]["drift"]["Dt"]
    print(share, truth, found)
    if share > 0.76:
        assert truth < 1e-6 and found == {"value": 0, "error": 0}
    else:
        assert abs(sigmas(found, truth)) < 4 and found["error"] < 0.1 * truth
