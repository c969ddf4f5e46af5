"""Whole runs between reservoirs against the master equation, within four standard errors."""

import pytest

from running.test_reference_values import (
    ROWS,
    assert_met,
    check_row,
    for_the_event_engine,
    settings_of,
)
from support import simulate_on


@pytest.mark.parametrize("index", [0, 1, 5, 11])
def test_one_slab(index, tmp_path):
    check_row(ROWS[index], tmp_path / "out.h5", engine="event", precision=0.005)


@pytest.mark.slow
@pytest.mark.launcher
@pytest.mark.parametrize("index", range(14))
def test_thin_slabs(index, tmp_path):
    row = for_the_event_engine(index, tmp_path / "vector.h5")
    slabs = min(3, row["shape"][0])
    settings = settings_of(row, engine="event", slabs=slabs, replicas=64)
    (point,) = simulate_on(slabs, tmp_path, settings)
    assert point[settings["measure"]]["slabs"] == slabs
    assert_met(row, point, settings)
