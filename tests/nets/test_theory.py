"""Equilibrium, mean field and the master equation on nets."""

import itertools

import numpy as np
import pytest

from mpikmc import exact_solver as exact
from mpikmc.inputs import make_job
from mpikmc.lattice.hosts import HOSTS
from mpikmc.lattice.named import NETS
from mpikmc.measures.transport import Transport
from mpikmc.model import Type, canonical, make_model, mean_field
from mpikmc.model.gradient import delta_shift
from mpikmc.solving import solve
from mpikmc.theory import describe
from mpikmc_analysis.estimators.meanfield import states
from nets.examples import (
    CORRELATION_FACTORS,
    ROWS,
    SHEARED,
    TWO_TYPES,
    TYPED,
    on,
    point_of,
    settings_of,
    untyped,
)

LOPSIDED = [row["input"]["lattice"]["net"] for row in ROWS[5:]]


@pytest.mark.parametrize("row", ROWS, ids=range(len(ROWS)))
def test_exact_meets_independent_values(row):
    sweep = {"drift.direction": list("xyz"[: len(row["Ds"])])}
    points = solve(make_job(row["input"] | {"measure": "drift", "sweep": sweep}))["points"]
    assert [point["drift"]["Dms"].value for point in points] == pytest.approx(row["Dms"], rel=1e-6)
    (point,) = solve(make_job(row["input"] | {"measure": ["tracer", "collective"]}))["points"]
    assert point["tracer"]["Ds_axes"].value == pytest.approx(row["Ds"], rel=1e-6)
    assert point["collective"]["Dms"].value == pytest.approx(row["Dms"][0], rel=1e-6)


@pytest.mark.extended
@pytest.mark.parametrize(
    ("name", "shapes"),
    [
        ("honeycomb", [(7, 4), (14, 8)]),
        ("square", [(8, 8), (16, 16)]),
        ("triangular", [(7, 4), (14, 8)]),
        ("diamond", [(2, 2, 2), (3, 3, 3)]),
        ("sc", [(6, 6, 6), (8, 8, 8)]),
        ("bcc", [(3, 3, 3), (5, 5, 5)]),
        ("fcc", [(3, 3, 3), (4, 4, 4)]),
    ],
)
def test_one_vacancy_gives_the_correlation_factor(name, shapes):
    sizes, factors = [], []
    for shape in shapes:
        point = point_of({"nmax": 1}, name, shape, 0.5)
        size, free = point.lattice.cavities, mean_field(point.model, point.lattice, 0).Ds
        ds = exact.self_diffusion(point.model, point.lattice, 1 - 1 / size)
        sizes, factors = [*sizes, size], [*factors, ds * (size - 1) / free]
    limit = np.polyfit(1 / np.array(sizes), factors, 1)[1]
    assert limit == pytest.approx(CORRELATION_FACTORS[name], rel=3e-3)


@pytest.mark.parametrize("name", [*NETS, *HOSTS, "sheared"])
def test_exclusion_between_reservoirs_is_mean_field(name):
    net = untyped(SHEARED) if name == "sheared" else name
    model, first = (
        make_model(1),
        on(name, (1, 1) if name in ("triangular", "honeycomb") else (1, 1, 1)),
    )
    for length in {1, max(12 // first.cavities, 1)}:
        lattice = point_of({"nmax": 1}, net, (length, *first.shape[1:]), 0.3, "reservoirs").lattice
        found = exact.transport_diffusion(model, lattice, 0.3, 0.2)
        assert found == pytest.approx(mean_field(model, lattice, 0.3).Dt, rel=1e-6)
        assert delta_shift(model, lattice, 0.3, 0.2).share == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("zigzag", [1, 0.05, 7])
def test_mfi_follows_kaergers_rule(zigzag):
    settings = settings_of({"nmax": 2, "f": "0.5*n**2"}, "MFI", (2, 2, 2), 1 / 32)
    settings["lattice"]["rates"] = {"zigzag": zigzag}
    (point,) = solve(make_job(settings))["points"]
    for dx, dy, dz in (point["tracer"]["Ds_axes"].value, point["mean_field_axes"]["Ds"]):
        assert 13.383**2 / dz == pytest.approx(20.022**2 / dx + 19.899**2 / dy, rel=1e-6)
        assert dx / dy == pytest.approx(zigzag * (20.022 / 19.899) ** 2, rel=1e-6)


def test_the_rate_law_between_two_types():
    cage, pocket = [0, 0, -0.8, -1], [0, -1.2]
    model = make_model([Type(3, cage, "a"), Type(1, pocket, "b")], c=0.3, nu=2)
    assert model.rates[0, 1, 2, 0] == pytest.approx(2 * 2 * np.exp(0.3 * -0.8 - 0.7 * -1.2))
    assert model.rates[1, 0, 1, 2] == pytest.approx(2 * np.exp(0.3 * -1.2 - 0.7 * -0.2))
    assert not model.rates[0, 1, :, 1:].any() and not model.rates[1, 0, 2:].any()


@pytest.mark.parametrize("depth", [-1.2, -60, 60])
@pytest.mark.parametrize("loading", [1e-8, 0.25, 1, 2.25, 2.5 - 1e-8])
def test_all_types_share_one_chemical_potential(depth, loading):
    """At 0.25 and 2.25 one type is all but full, and the other all but empty."""
    model = make_model([Type(3, "-0.3*n**2", "a", 3), Type(1, [0, depth], "b", 1)])
    eq = model.equilibrium(loading)
    assert model.held(eq.p)[0] @ model.shares == pytest.approx(loading, rel=1e-9)
    assert np.log(eq.p[:, 1] / eq.p[:, 0]) == pytest.approx(eq.mu - model.f[:, 1])
    assert eq.variance > 0


@pytest.mark.parametrize(("end", "near"), [(0, 1e-8), (7 / 3, 7 / 3 - 1e-8)])
def test_empty_and_full_are_the_limits_with_types(end, near):
    found, limit = (mean_field(TYPED, on("sheared", (3, 3, 3)), x) for x in (end, near))
    assert found == pytest.approx(limit, abs=1e-6)


def test_a_lone_particle_has_the_mean_field_of_an_empty_lattice():
    lattice = on("sheared", (2, 2, 2), True)
    for axis in range(3):
        expected = mean_field(TYPED, lattice, 0, lattice.direction(axis)).Ds
        assert exact.self_diffusion(TYPED, lattice, 1 / 24, axis) == pytest.approx(
            expected, rel=1e-6
        )


def test_the_analysis_has_the_same_mean_field():
    record = describe(point_of(TWO_TYPES, SHEARED, (3, 2, 2), 0.8, "reservoirs"))
    loading, variance, current = (x.item() for x in states(record, np.array([record.mu])))
    assert (current / loading, current / variance) == pytest.approx(
        tuple(record.mean_field.values())
    )


def test_the_hop_rates_of_types_at_a_fixed_number_of_particles():
    p, types = TYPED.equilibrium(1).p, [0, 0, 1] * 2
    every = np.array([s for s in itertools.product(range(4), repeat=6) if sum(s) == 5])
    weights = p[types, every].prod(axis=1)
    found = canonical.mean_rates_at(TYPED, 6, (5,))[0]
    for a, b in ((0, 1), (0, 2), (2, 0), (2, 5)):
        rates = TYPED.rates[types[a], types[b], every[:, a], every[:, b]]
        assert found[types[a], types[b]] == pytest.approx(weights @ rates / weights.sum())


@pytest.mark.parametrize(
    ("net", "shape"),
    [(LOPSIDED[0], [2]), (LOPSIDED[1], [2, 2]), (SHEARED, [2, 1, 1])],
    ids=range(3),
)
@pytest.mark.parametrize("loading", [0.3, 1.6])
def test_what_is_odd_in_delta_is_known_within_the_doubt(net, shape, loading):
    point = point_of(TWO_TYPES, net, shape, loading, "reservoirs")
    system = point.model, point.lattice, loading
    share = (
        exact.transport_diffusion(*system, Transport(point).delta)
        / exact.transport_diffusion(*system, 0)
        - 1
    )
    shift = delta_shift(*system, Transport(point).delta)
    assert abs(shift.share - share) < shift.doubt <= 0.002
