"""Whole runs against what is known exactly. Each must come within four standard errors."""

import numpy as np
import pytest
from scipy.linalg import expm

from mpikmc.exact_solver import diffusion as exact
from mpikmc.lattice.geometry import Lattice
from mpikmc.measures.self_diffusion import SelfDiffusion
from mpikmc.model import make_model
from support import sigmas, simulate

CLUSTERING = {"nmax": 13, "f": "-0.2*n**2"}
BOTH = pytest.mark.parametrize("engine", ["vector", "event"])


@pytest.fixture
def run(tmp_path):
    def run(model, shape, loading, measure, boundary="reservoirs", lattice=(), more=(), **run):
        lattice = {"shape": shape, "boundary": boundary, **dict(lattice)}
        settings = {"model": model, "lattice": lattice, "loading": loading, "measure": measure}
        return simulate(tmp_path / "out.h5", settings | dict(more) | {"run": run})[0]

    return run


def test_one_cavity_is_mean_field(run):
    point = run(CLUSTERING, [1], 10.4, ["self", "transport"], precision=0.003)
    assert abs(sigmas(point["self"]["Ds_count"], point["mean_field"]["Ds"])) < 4
    assert abs(sigmas(point["transport"]["Dt"], point["mean_field"]["Dt"])) < 4


@pytest.mark.extended
def test_with_its_own_delta_the_program_gives_the_limit(run):
    """A zero-range process has no noise to hide a bias, and its limit is mean field."""
    model = {"nmax": ".inf", "f": "0.1*n**2", "c": 1}
    found = run(model, [20], 10, "transport")["transport"]
    assert abs(sigmas(found["Dt"], 22.74744, 5e-6)) < 1
    assert found["Dt"]["error"] < 1e-4 * 22.74744
    assert sigmas(found["Dt_at_delta"], 22.74744) > 100

    given = run(model, [20], 10, "transport", more={"transport": {"delta": found["delta"]}})
    assert given["transport"]["Dt"] == pytest.approx(found["Dt_at_delta"])
    assert "Dt_at_delta" not in given["transport"]


@pytest.mark.parametrize(
    ("shape", "tile"), [([9], "auto"), ([5, 4], "auto"), ([6, 8, 8], [2, 2, 2])]
)
def test_dt_of_exclusion_is_the_bare_rate(run, shape, tile):
    lattice = {"spacing": 3, "anisotropy": [0.5, 2, 1]}
    more = {"transport": {"delta": 0.3}}
    point = run(
        {"nmax": 1, "nu": 2},
        shape,
        0.6,
        "transport",
        lattice=lattice,
        more=more,
        time=5000,
        tile=tile,
    )
    assert point["transport"]["Dt"]["value"] == pytest.approx(9.0, rel=1e-9)
    count = point["transport"]["Dt_count"]
    assert abs(sigmas(count, 9.0)) < 4
    assert count["error"] < 0.01 * 9.0


@pytest.mark.extended
def test_a_zero_range_process_is_mean_field(run):
    model = {"nmax": ".inf", "f": "0.05*n**2", "c": 1}
    point = run(model, [6], 2, "self", time=3000)
    for key in ("Ds", "Ds_count"):
        assert abs(sigmas(point["self"][key], point["mean_field"]["Ds"])) < 4
    assert point["self"]["Ds_count"]["error"] < 0.003 * point["mean_field"]["Ds"]


@pytest.mark.parametrize(
    ("shape", "tile"), [([4], "auto"), ([5, 4, 6], [2, 2, 3])], ids=["whole", "tiled"]
)
def test_equilibrium_between_reservoirs(run, shape, tile):
    model, time = make_model(**CLUSTERING), 1000
    found = run(CLUSTERING, shape, 6.5, "occupancy", time=time, tile=tile)["occupancy"]
    state = model.equilibrium(6.5)
    histogram = {key: np.array(values) for key, values in found["histogram"].items()}
    assert np.abs(sigmas(histogram, state.p[0])).max() < 4
    assert (histogram["error"] < 0.03 * state.p[0]).all()
    lattice = Lattice(tuple(shape))
    bonds = lattice.spans[0] * lattice.plane + (len(shape) - 1) * lattice.cavities
    rate = found["hops"] / (2 * bonds * found["replicas"] * time)
    assert found["time"] == pytest.approx(time)
    assert rate == pytest.approx(
        model.mean_rates(state).item(), rel=0.01
    )  # over four of its errors


@BOTH
def test_other_label_fractions_give_the_same_ds(run, monkeypatch, engine):
    monkeypatch.setattr(SelfDiffusion, "labelled", (2, 7))
    found = run({"nmax": 2}, [7], 1, "self", precision=0.004, engine=engine)["self"]
    assert abs(sigmas(found["Ds"], 0.5765171)) < 4
    assert abs(sigmas(found["Ds_count"], 0.5765171)) < 4


@pytest.mark.extended
@BOTH
def test_collective_is_the_limit_of_transport(run, engine):
    model, precision = {"nmax": 2, "f": [0, 0, -3], "c": 1}, 0.003 if engine == "vector" else 0.01
    found = run(model, [10], 1, "collective", precision=precision, engine=engine)["collective"]
    assert abs(sigmas(found["Dt"], 0.08544682)) < 4


@BOTH
def test_collective_on_a_ring(run, engine):
    model = {"nmax": 3, "f": "-0.5*n**2"}
    found = run(model, [6], 1.5, "collective", "periodic", precision=0.005, engine=engine)
    dms = exact.collective_diffusion(make_model(**model), Lattice((6,), True), 1.5)
    assert abs(sigmas(found["collective"]["Dms"], dms)) < 4


@BOTH
def test_the_mean_current_sharpens_collective_near_mean_field(run, engine):
    """Evenly spaced samples of the current would put it 0.2 % too high."""
    time, replicas = (20_000, 256) if engine == "vector" else (20_000, 16)
    point = run({"nmax": 2}, [10], 1, "collective", time=time, replicas=replicas, engine=engine)
    found = point["collective"]
    assert abs(sigmas(found["Dt_over_mean_field"], 0.98724, 5e-6)) < 4
    assert found["Dt_over_mean_field"]["error"] < 0.002 / 4
    assert (found["Dt_count"]["error"] / found["Dt"]["error"]) ** 2 > 100


@pytest.mark.extended
@BOTH
@pytest.mark.parametrize(
    ("nmax", "shape", "before", "after"), [(1, [8, 4], 0, 0.7), (1, [5], 1, 0), (15, [6], 1.5, 0.5)]
)
def test_uptake_follows_the_discrete_diffusion_equation(run, engine, nmax, shape, before, after):
    more = {"uptake": {"from": before}}
    found = run(
        {"nmax": nmax}, shape, after, "uptake", more=more, time=12, engine=engine, replicas=64
    )["uptake"]
    length = shape[0]
    laplacian = np.eye(length, k=1) + np.eye(length, k=-1) - 2 * np.eye(length)
    left = np.array([expm(laplacian * time).sum() / length for time in found["times"]])
    curve = {key: np.array(values) for key, values in found["loadings"].items()}
    assert found["times"][-1] == pytest.approx(12)
    # Student's t at 40 times.
    assert np.abs(sigmas(curve, after + (before - after) * left)).max() < 4.5
    assert curve["error"].max() < 0.03


@pytest.mark.extended
@BOTH
@pytest.mark.parametrize(("before", "after"), [(1, 0), (0, 1)])
def test_uptake_between_empty_and_full_needs_no_settings(run, engine, before, after):
    more = {"uptake": {"from": before}}
    found = run({"nmax": 1}, [3], after, "uptake", more=more, engine=engine)["uptake"]
    assert abs(sigmas(found["D_apparent"], 1)) < 4


@pytest.mark.extended
@pytest.mark.parametrize(
    ("model", "loading", "delta", "gain"), [({"nmax": 2}, 1, 0.1, 30), (CLUSTERING, 6.5, 1, 1.5)]
)
def test_the_second_estimate_cuts_the_variance(run, model, loading, delta, gain):
    more = {"transport": {"delta": delta}}
    found = run(model, [20], loading, "transport", more=more, time=1e5, replicas=64)["transport"]
    assert (found["Dt_count"]["error"] / found["Dt"]["error"]) ** 2 > gain
