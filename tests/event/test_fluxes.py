"""Whole runs between reservoirs against the master equation, within four standard errors."""

import pytest

from running.test_reference_values import ROWS, settings_of
from support import mpikmc, results, sigmas, simulate, write_input


def settings_at(row, precision, **run):
    return settings_of(row, engine="event", precision=precision, **run)


def assert_met(row, point, settings):
    found, coefficient = point[settings["measure"]], "Ds" if "Ds" in row else "Dt"
    print(row, found[coefficient], f"{sigmas(found[coefficient], row[coefficient]):+.1f} σ")
    assert found["converged"] and found["engine"] == "event"
    assert abs(sigmas(found[coefficient], row[coefficient])) < 4
    assert abs(sigmas(found[f"{coefficient}_count"], row[coefficient])) < 4


@pytest.mark.parametrize("index", [0, 1, 5, 11])
def test_one_slab(index, tmp_path):
    settings = settings_at(ROWS[index], 0.005)
    assert_met(ROWS[index], simulate(tmp_path / "out.h5", settings)[0], settings)


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("index", range(14))
def test_thin_slabs(index, tmp_path):
    row, path = ROWS[index], tmp_path / "out.h5"
    slabs = min(3, row["shape"][0])
    settings = settings_at(row, 0.002, slabs=slabs, replicas=64)
    file = write_input(tmp_path / "in.yaml", settings)
    done = mpikmc(slabs, "run", file, "-o", path, timeout=1700)
    assert done.returncode == 0, done.stderr
    point = results(path)[0]
    assert point[settings["measure"]]["slabs"] == slabs
    assert_met(row, point, settings)
