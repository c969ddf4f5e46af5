"""Whole runs against Ds and Dt that were computed independently: within four standard errors."""

import json

import pytest

from support import ROOT, sigmas, simulate

TABLE = json.loads((ROOT / "tests/reference_values.json").read_text())
ROWS = [row for row in TABLE["exact"] + TABLE["simulated"] if row.get("delta") != 0]
QUICK = (0, 1, 2, 5, 6, 7, 8, 11, 12, 13, 14, 15, 16, 19, 24)  # a few seconds each, at most


def settings_of(row, **run):
    coefficient = "Ds" if "Ds" in row else "Dt"
    return {
        "model": {key: row[key] for key in ("nmax", "f", "c")},
        "lattice": {key: row[key] for key in ("shape", "anisotropy") if key in row},
        "loading": row["loading"],
        "measure": "self" if coefficient == "Ds" else "transport",
        "transport": {"delta": row.get("delta", "auto")},
        "run": {"precision": max(0.002, row.get("error", 0) / row[coefficient]), **run},
    }


def check_row(row, path, team=None, **run):
    settings = settings_of(row, **run)
    coefficient = "Ds" if "Ds" in row else "Dt"
    found = simulate(path, settings, team)[0][settings["measure"]]
    value, count = found[coefficient], found[f"{coefficient}_count"]
    print(row, value, f"{sigmas(value, row[coefficient], row.get('error', 0)):+.1f} σ")
    assert found["converged"]
    assert value["error"] <= settings["run"]["precision"] * value["value"]
    # The exact rows are given to seven digits.
    error = row.get("error", 1e-7 * row[coefficient])
    assert abs(sigmas(value, row[coefficient], error)) < 4
    assert abs(sigmas(count, row[coefficient], error)) < 4


@pytest.mark.timeout(1800)
@pytest.mark.parametrize(
    "index",
    [pytest.param(i, marks=() if i in QUICK else pytest.mark.slow) for i in range(len(ROWS))],
)
def test_vector_engine(index, tmp_path):
    check_row(ROWS[index], tmp_path / "out.h5", engine="vector")


@pytest.mark.slow
@pytest.mark.timeout(7200)
@pytest.mark.parametrize("index", range(len(ROWS)))
def test_event_engine(index, tmp_path):
    check_row(ROWS[index], tmp_path / "out.h5", engine="event")
