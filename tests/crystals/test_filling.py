"""Uptake and exchange. Estimates must lie within four standard errors, and whole curves in 4.5."""

import h5py
import numpy as np
import pytest

import mpikmc
from crystals.reference import cells_of, crystal, diffusion
from mpikmc.inputs import make_job
from mpikmc.solving import solve
from nets.examples import SHEARED, TWO_TYPES, settings_of
from support import sigmas, simulate
from tiers import extended_except

EXCLUSION, FREE = {"nmax": 1}, {"nmax": ".inf", "c": 1}
PAIRS = {"nmax": 2, "f": [0, 0, -1.5]}


def assert_follows(curve, truth, sharper_than):
    value, error = map(np.array, curve.values())
    print(f"{abs((value - truth) / error).max():.1f} σ, errors {error.max():.2g}")
    assert (abs(value - truth) < 4.5 * error).all()
    assert error.max() < sharper_than


@pytest.mark.parametrize(
    ("kind", "rate", "measure", "engine"),
    extended_except(
        [
            ("box", 1, "uptake", "vector"),
            ("box", 0.1, "uptake", "vector"),
            ("sphere", 1, "uptake", "vector"),
            ("sphere", 0.1, "uptake", "vector"),
            ("cylinder", 0.3, "uptake", "event"),
            ("box", 0.4, "exchange", "vector"),
            ("sphere", 1, "exchange", "vector"),
            ("sphere", 1, "exchange", "event"),
        ],
        ("sphere", 0.1, "uptake", "vector"),
        ("sphere", 1, "exchange", "event"),
    ),
)
def test_it_follows_the_diffusion_equation(kind, rate, measure, engine, tmp_path):
    shape, replicas = ((7, 6, 5), 64 if engine == "vector" else 8)
    settings = crystal(
        EXCLUSION if measure == "uptake" else FREE,
        shape,
        0.8,
        {"crystal": kind, "surface": {"rate": rate}},
        measure=measure,
        run={"engine": engine, "replicas": replicas},
        **{measure: {"repetitions": 48}},
    )
    found = simulate(tmp_path / "out.h5", settings)[0][measure]
    truth = diffusion(cells_of(kind, shape), rate, found["times"])
    assert_follows(found["fraction"], truth, 0.01)
    assert truth[-1] > 0.98 and truth[int(len(truth) / 2**0.5)] < 0.995  # it ends when it is full
    half = diffusion(cells_of(kind, shape), rate, [found["half_time"]["value"]])
    assert half == pytest.approx(0.5, abs=4 * max(found["fraction"]["error"]))


@pytest.mark.extended
def test_a_mask_follows_it_too(tmp_path):
    cells = np.ones((9, 8, 7), bool)
    cells[3:, 4:], cells[0] = False, False
    np.save(tmp_path / "ell.npy", cells)
    settings = crystal(EXCLUSION, cells.shape, 1, {"crystal": str(tmp_path / "ell.npy")})
    (point,) = simulate(tmp_path / "out.h5", settings | {"uptake": {"repetitions": 96}})
    found = point["uptake"]
    assert_follows(found["fraction"], diffusion(cells, 1, found["times"]), 0.005)
    assert found["D_apparent"]["value"] == pytest.approx(1, rel=0.05)  # a ball stands in for it


@pytest.mark.extended
@pytest.mark.parametrize(("net", "edge"), [("sc", 48), ("bcc", 32)])
def test_a_large_sphere_gives_back_its_d_from_few_repetitions(net, edge, tmp_path):
    settings = crystal(EXCLUSION, [edge] * 3, 0.9, {"crystal": "sphere", "net": net})
    (point,) = simulate(tmp_path / "out.h5", settings)
    found, d = point["uptake"], point["mean_field"]["Dt"]
    assert found["repetitions"] == 8 and found["body"] == "sphere"
    assert abs(sigmas(found["D_apparent"], d)) < 4 and found["D_apparent"]["error"] < 0.01 * d
    assert found["D_mean_field"] == pytest.approx(d, rel=1e-3)


def test_the_fit_finds_a_barrier(tmp_path):
    """A window of the rate r resists as 1/r - 1 more planes would."""
    settings = crystal(EXCLUSION, [12] * 3, 0.9, {"surface": {"rate": 0.1}}, run={"replicas": 64})
    found = simulate(tmp_path / "out.h5", settings)[0]["uptake"]
    assert abs(sigmas(found["surface_permeability"], 1 / 9)) < 4
    assert abs(sigmas(found["D_with_barrier"], 1)) < 4 and found["D_with_barrier"]["error"] < 0.05
    assert found["D_apparent"]["value"] < 0.3


@pytest.mark.parametrize(("start", "end"), [(0, 11), (11, 0), (12, 2), (2, 4)])
def test_a_step_ends_when_it_is_done_and_lies_near_mean_field(start, end, tmp_path):
    model = {"nmax": 13, "f": "0.1*n**2"}
    settings = crystal(model, [6] * 3, end, uptake={"from": start, "repetitions": 8})
    found = simulate(tmp_path / "out.h5", settings)[0]["uptake"]
    fractions = np.array(found["fraction"]["value"])
    assert fractions[-1] > 0.99 and fractions[int(len(fractions) / 2**0.5)] < 0.99
    assert 0.75 < found["D_over_mean_field"]["value"] < 1.25


@pytest.mark.extended
@pytest.mark.parametrize("engine", ["vector", "event"])
@pytest.mark.parametrize(
    "settings",
    [
        crystal(PAIRS, [2, 2, 2], 1.5, {"blocked": 0.3, "surface": {"rate": 0.4, "blocked": 0.3}}),
        crystal(PAIRS, [3, 3], 0.4, {"crystal": "sphere"}, uptake={"from": 2}, measure="uptake"),
        settings_of(TWO_TYPES, SHEARED, (2, 1, 1), 1, "crystal"),
        settings_of(PAIRS, "square", (3, 2), 1, "reservoirs"),
    ],
    ids=["flawed box", "desorption", "two types", "membrane"],
)
def test_it_follows_the_master_equation(settings, engine, tmp_path):
    settings = {"measure": ["uptake", "exchange"]} | settings | {"run": {"time": 3}}
    (truth,) = solve(make_job(settings))["points"]
    settings["run"] |= {"engine": engine, "replicas": 64}
    (point,) = simulate(tmp_path / "out.h5", settings)
    for name in point.keys() & {"uptake", "exchange"}:
        assert_follows(point[name]["fraction"], truth[name]["fraction"].value, 0.012)
        assert abs(sigmas(point[name]["D_apparent"], truth[name]["D_apparent"].value)) < 4


@pytest.mark.parametrize("shape", [(2, 2, 2), (3, 2, 2)], ids=["dense", "sparse"])
@pytest.mark.parametrize("rate", [1, 0.05])
def test_the_master_equation_of_exclusion_is_the_diffusion_equation(shape, rate):
    settings = crystal(EXCLUSION, shape, 0.7, {"surface": {"rate": rate}})
    found = solve(make_job(settings))["points"][0]["uptake"]
    truth = diffusion(cells_of("box", shape), rate, found["times"])
    assert found["fraction"].value == pytest.approx(truth, abs=1e-8)
    assert truth[-1] >= 0.995 and truth[-2] < 0.995


@pytest.mark.extended
def test_errors_of_few_repetitions_are_honest(tmp_path):
    """All tiles share a clock. With four repetitions, the error is widened for its own scatter."""
    settings = crystal(EXCLUSION, [12] * 3, 0.9, uptake={"repetitions": 4})
    settings |= {"run": {"replicas": 8, "tile": [4] * 3}, "sweep": {"run.seed": list(range(40))}}
    points = simulate(tmp_path / "out.h5", settings)
    z = np.array([sigmas(point["uptake"]["D_apparent"], 1) for point in points])
    assert abs(z.mean()) < 4 / 40**0.5 and 0.45 < np.mean(abs(z) < 1) < 0.95


def test_more_repetitions_can_be_added(tmp_path):
    settings = crystal(PAIRS, [5, 4, 4], 1, {"crystal": "sphere"}, run={"replicas": 4})
    whole = simulate(tmp_path / "whole.h5", settings | {"uptake": {"repetitions": 6}})
    for count in (2, 6):
        more = {"uptake": {"repetitions": count}}
        points = simulate(tmp_path / "out.h5", settings | more, resume=True)
    assert points[0]["uptake"]["repetitions"] == 6
    assert points[0]["uptake"]["fraction"] == whole[0]["uptake"]["fraction"]


@pytest.mark.extended
def test_a_crystal_stays_in_equilibrium_with_its_gas(tmp_path):
    lattice = {"crystal": "sphere", "blocked": 0.2, "surface": {"rate": 3}}
    settings = crystal(PAIRS, [5, 4, 6], 0.8, lattice, measure="occupancy", snapshots=1)
    (point,) = simulate(tmp_path / "out.h5", settings)
    assert_follows(point["occupancy"]["histogram"], point["p"], 0.005)
    with h5py.File(tmp_path / "out.h5", locking=False) as file:
        (frame,) = file["points/0000/snapshots/occupancy"].values()
        assert ((frame["lattice"][()] != 255) == cells_of("sphere", (5, 4, 6)).T).all()


@pytest.mark.extended
def test_pictures_add_up_to_the_curve(tmp_path):
    from mpikmc_analysis.estimators.curves import pictures

    settings = crystal(PAIRS, [8, 7, 6], 1.5, {"crystal": "sphere"}, run={"replicas": 4})
    results = mpikmc.run(settings | {"measure": ["uptake", "exchange"]}, progress=False)
    cells, (entry,) = cells_of("sphere", (8, 7, 6)), mpikmc.analyze(results)["points"]
    for name, measurement in results.points[0].measurements.items():
        times, cuts, sums = pictures(measurement)
        curve = np.interp(times, entry[name]["times"], entry[name]["fraction"].value)
        assert np.nansum(sums, axis=(1, 2)) == pytest.approx(1.5 * cells.sum() * curve)
        assert (np.isfinite(cuts[0]) == cells[:, :, 2]).all()
        assert cuts[1, 4, 3] < 0.2 * cuts[1, 0, 3]  # the rim fills first
    assert mpikmc.plot(results).keys() >= {"uptake", "exchange", "crystal"}
