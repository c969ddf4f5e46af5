"""The fit of D and a barrier, on curves of the diffusion equation that have no noise."""

import numpy as np
import pytest

from crystals.reference import cells_of, crystal, diffusion
from mpikmc.inputs import make_job
from mpikmc.theory import describe
from mpikmc_analysis.estimators import curves


def fitted(cells, rate, kind):
    settings = crystal({"nmax": 1}, cells.shape, 0.8, {"crystal": kind})
    times = np.geomspace(0.1, 1e4, 500)
    fractions = diffusion(cells, rate, times)
    end = times[np.argmax(fractions > 0.995)]
    times = end * np.linspace(0, 1, 41)[1:] ** 2
    curve = curves.Curve(times, np.tile(diffusion(cells, rate, times), (8, 1)), 1)
    return curves.read(describe(make_job(settings).points[0]), curve)


SHAPES = [
    ("sphere", (6, 6, 6)),
    ("sphere", (10, 10, 10)),
    ("sphere", (24, 24)),
    ("sphere", (16, 8, 6)),
    ("sphere", (48, 12)),
    ("cylinder", (12, 8, 8)),
    ("cylinder", (6, 20, 6)),
]


@pytest.mark.parametrize(("kind", "shape"), SHAPES, ids=str)
def test_the_steps_of_a_round_face_are_no_barrier(kind, shape):
    found = fitted(cells_of(kind, shape), 1, kind)
    assert np.isnan(found["surface_permeability"].value)
    assert abs(found["surface_resistance"].value) < 1.5 * found["surface_resistance"].error
    assert abs(found["D_with_barrier"].value - 1) < 1.5 * found["D_with_barrier"].error


@pytest.mark.extended
@pytest.mark.parametrize("rate", [0.5, 0.1])
@pytest.mark.parametrize(("kind", "shape"), SHAPES, ids=str)
def test_the_error_of_d_covers_the_misfit_of_the_shape(kind, shape, rate):
    found = fitted(cells_of(kind, shape), rate, kind)
    value, error = found["D_with_barrier"]
    assert abs(value - 1) < 2 * error or (np.isnan(value) and max(shape) > 2 * min(shape))
    assert found["surface_permeability"].relative_error < 0.3


def test_a_box_has_no_misfit():
    found = fitted(cells_of("box", (6, 7, 8)), 0.1, "box")
    assert found["D_with_barrier"] == pytest.approx((1, 0), abs=1e-4)


def test_a_mask_behind_a_barrier_gets_a_note(tmp_path):
    np.save(tmp_path / "mask.npy", cells := cells_of("sphere", (12, 6, 6)))
    assert "for a ball" in fitted(cells, 0.1, str(tmp_path / "mask.npy"))["note"]
    assert not fitted(cells, 1, str(tmp_path / "mask.npy"))["note"]
