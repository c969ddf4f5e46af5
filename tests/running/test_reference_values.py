"""Whole runs against Ds and Dt that were computed independently: within four standard errors."""

import json

import pytest

from mpikmc.exact_solver import diffusion as exact
from mpikmc.inputs import make_job
from support import ROOT, sigmas, simulate
from tiers import extended_except

TABLE = json.loads((ROOT / "tests/reference_values.json").read_text())
ROWS = [row for row in TABLE["exact"] + TABLE["simulated"] if row.get("delta") != 0]
QUICK, EXTENDED = (0, 1, 5, 6, 8, 11, 12, 13, 15), (2, 7, 14, 16, 19, 24)

# The work for one precision grows as the square of the length, and as that of 1 / δ. So the event
# engine takes the models of these rows on a shorter lattice, or down a steeper gradient.
STRONGER_SIGNAL = {
    index: changes
    for indices, changes in [
        ((2, 3), {"delta": 2.5}),
        ((4,), {"delta": 5}),
        ((9, 10), {"delta": 0.9}),
        ((12, 16), {"delta": 0.5}),
        ((7, 29), {"shape": [6]}),
        ((14, 17, 18), {"shape": [15]}),
        ((8, 21, 22, 27), {"shape": [4]}),
        ((23,), {"shape": [4, 4]}),
        ((24, 25), {"shape": [4, 6, 6]}),
        ((26, 28, 30), {"shape": [6], "delta": 5}),
        ((31,), {"shape": [6, 16, 16]}),
    ]
    for index in indices
}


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


def for_the_event_engine(index, path):
    """A row, whose value comes from the master equation or the vector engine if it was changed.

    Both of those are held to the rows as they stand.
    """
    row = ROWS[index] | STRONGER_SIGNAL.get(index, {})
    if index not in STRONGER_SIGNAL:
        return row
    settings, coefficient = settings_of(row, engine="vector"), "Ds" if "Ds" in row else "Dt"
    if "error" in row:
        settings["run"]["precision"] *= 0.7
        found = simulate(path, settings)[0][settings["measure"]][coefficient]
        return row | {coefficient: found["value"], "error": found["error"]}
    point = make_job(settings).points[0]
    system = point.model, point.lattice, point.loading
    if coefficient == "Ds":
        return row | {"Ds": exact.self_diffusion(*system)}
    return row | {"Dt": exact.transport_diffusion(*system, row["delta"])}


def assert_met(row, point, settings):
    found, coefficient = point[settings["measure"]], "Ds" if "Ds" in row else "Dt"
    value, count = found[coefficient], found[f"{coefficient}_count"]
    print(row, value, f"{sigmas(value, row[coefficient], row.get('error', 0)):+.1f} σ")
    assert found["converged"] and found["engine"] == settings["run"]["engine"]
    assert value["error"] <= settings["run"]["precision"] * value["value"]
    # The exact rows are given to seven digits.
    error = row.get("error", 1e-7 * row[coefficient])
    assert abs(sigmas(value, row[coefficient], error)) < 4
    assert abs(sigmas(count, row[coefficient], error)) < 4


def check_row(row, path, **run):
    settings = settings_of(row, **run)
    assert_met(row, simulate(path, settings)[0], settings)


@pytest.mark.timeout(1800)
@pytest.mark.parametrize(
    "index",
    [
        *extended_except(QUICK + EXTENDED, *QUICK),
        *(
            pytest.param(i, marks=pytest.mark.slow)
            for i in range(len(ROWS))
            if i not in QUICK + EXTENDED
        ),
    ],
)
def test_vector_engine(index, tmp_path):
    check_row(ROWS[index], tmp_path / "out.h5", engine="vector")


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("index", [i for i, row in enumerate(ROWS) if "error" in row])
def test_event_engine(index, tmp_path):
    """tests/event/test_fluxes.py has the exact rows."""
    path = tmp_path / "out.h5"
    check_row(for_the_event_engine(index, path), path, engine="event")
