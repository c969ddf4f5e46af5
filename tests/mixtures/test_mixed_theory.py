"""Equilibrium, the mixing rule and the master equation of a mixture."""

import itertools
import math

import numpy as np
import pytest

import mpikmc
from mixtures.cases import MEMBRANE, OPEN, PAIR, RING, ROWS, TYPED, solved
from mpikmc.inputs import make_job
from mpikmc.model import Type, make_model
from mpikmc.model.canonical import mean_rates_at
from mpikmc.model.states import count_states, fitting_states
from nets.examples import MIXED_TYPES, QUARTET, UNLIKE, WIDEST


def theory(model, loading=None, **more):
    return mpikmc.analyze(mpikmc.Model(**model).theory(loading, **more))["points"][0]


@pytest.mark.parametrize("row", ROWS)
def test_exact_meets_the_reference(row):
    for measure in ("drift", "collective"):
        np.testing.assert_allclose(
            solved(row["input"], measure)["onsager"].value, row["onsager"], 1e-6
        )


@pytest.mark.parametrize("limits", [(6, 4), (13, 13), (3, 5, 2), (3, 3, 2, 4)])
def test_states_are_those_that_fit(limits):
    box = itertools.product(*(range(nmax + 1) for nmax in limits))
    fitting = {each for each in box if sum(np.divide(each, limits)) < 1 + 1e-9}
    assert set(map(tuple, fitting_states([limits]).counts.T.tolist())) == fitting
    assert count_states(limits) == len(fitting)


@pytest.mark.parametrize("model", [WIDEST, UNLIKE, QUARTET, MIXED_TYPES])
def test_every_hop_balances_its_reverse(model):
    p, states = model.equilibrium(model.states.counts.max(axis=1) / 10).p, model.states
    for hops, up, down in zip(model.hops, states.up, states.down, strict=True):
        flows = np.einsum("is,ijst,jt->ijst", p, hops, p)
        back = flows.transpose(1, 0, 3, 2)[:, :, down[:, None], up]
        assert flows.any()
        np.testing.assert_allclose(flows[flows > 0], back[flows > 0], 1e-10)


def test_the_rate_law():
    counts = UNLIKE.states.counts.T.tolist()

    def f(n1, n2):
        return 0.1 * (n1 + n2) ** 2 - 0.5 * n2**2

    rate = UNLIKE.hops[:, 0, 0, counts.index([2, 1])]
    assert rate[0, counts.index([1, 1])] == pytest.approx(3 * 2 * math.exp(f(2, 1) - f(1, 1)))
    assert rate[1, counts.index([2, 0])] == pytest.approx(math.exp(f(2, 1) - f(2, 0)))
    assert rate[1, counts.index([3, 0])] == 0  # a B takes the room of two A


@pytest.mark.parametrize(
    ("f", "loadings"),
    [("-0.5*n**2", (6, 0.1)), ("2*n1*n2", (6, 6)), ("0", (1e-9, 12.9999)), ("3*n**2", (2.5, 2.5))],
)
def test_equilibrium_is_found_where_it_is_sharp(f, loadings):
    model = make_model(13, f, species="AB")
    found = model.states.counts @ model.at(model.equilibrium(loadings).potentials).p[0]
    np.testing.assert_allclose(found, loadings, 1e-10)


def test_gamma_is_the_slope_of_the_chemical_potentials():
    loadings, step = np.array([0.7, 0.5]), 1e-5
    slopes = [
        np.subtract(
            *(
                theory(PAIR, dict(zip("AB", loadings + way * each, strict=True)))["mu"]
                for way in (1, -1)
            )
        )
        for each in step * np.eye(2)
    ]
    gamma = loadings[:, None] * np.transpose(slopes) / (2 * step)
    np.testing.assert_allclose(theory(PAIR, {"A": 0.7, "B": 0.5})["gamma"], gamma, 1e-6)


def test_pressures_give_langmuirs_mixture():
    model = {"species": ["A", "B"], "nmax": 1, "f": "-2*n1", "henry": ["2 1/bar", "5 1/bar"]}
    found = theory(model, pressure="3 bar", composition={"A": "75%", "B": 0.25})
    activities = np.array([2 * 2.25, 5 * 0.75])
    np.testing.assert_allclose(found["loadings"], activities / (1 + activities.sum()), 1e-9)
    again = theory(model, dict(zip("AB", found["loadings"], strict=True)))
    np.testing.assert_allclose(again["pressures"], [2.25e5, 0.75e5], 1e-7)


def test_the_mixing_rule():
    pure = {"A": "-0.2*n**2", "B": [0, 0.3, 1.5]}
    model = make_model([Type({"A": 4, "B": 2}, pure)], species="AB")
    f = dict(zip(map(tuple, model.states.counts.T.tolist()), model.f[0], strict=True))
    np.testing.assert_allclose([f[n, 0] for n in range(5)], make_model(4, pure["A"]).f[0])
    np.testing.assert_allclose([f[0, n] for n in range(3)], pure["B"])
    assert f[1, 1] == pytest.approx(-0.2 * 9 / 3 + 0.9 / 1.5)  # θ = 3/4


def test_one_named_species_is_the_plain_model():
    named = {"species": ["A"], "nmax": [3], "f": "-0.2*n1**2", "nu": {"a": 2}}
    plain = theory({"nmax": 3, "f": "-0.2*n**2", "nu": 2}, 1.5)
    assert theory(named, {"A": 1.5})["mean_field"] == plain["mean_field"]


@pytest.mark.parametrize("lattice", [RING["lattice"], {"shape": [4]}])
def test_species_that_differ_in_name_only(lattice):
    model, loadings = {"nmax": 2, "f": "-0.4*n**2"}, np.array([5 / 6, 2 / 6])
    one = {"model": model, "lattice": lattice, "loading": loadings.sum()}
    two = one | {"model": model | {"species": ["A", "B"]}, "loading": {"A": 5 / 6, "B": 2 / 6}}
    tagged = "tracer" if "boundary" in lattice else "self"
    dms, ds = solved(one, "collective")["Dms"].value, solved(one, tagged)["Ds"].value
    found = solved(two, "collective")
    onsager, apart = found["onsager"].value, (7 * ds - dms) / 6 if tagged == "tracer" else ds
    assert onsager.sum() == pytest.approx(loadings.sum() * dms, 1e-6)
    assert onsager[0, 0] / loadings[0] - onsager[0, 1] / loadings[1] == pytest.approx(apart, 1e-6)
    np.testing.assert_allclose(solved(two, tagged)["Ds"].value, ds, 1e-6)
    # Each then slides past the host with Dms, and the exchange is what Ds loses on that.
    exchange = 1 / (1 / apart - 1 / dms)
    np.testing.assert_allclose(
        found["maxwell_stefan"].value, [[dms, exchange], [exchange, dms]], 1e-5
    )
    dt = solved(one, "collective")["Dt"].value
    np.testing.assert_allclose(found["fick"].value.sum(axis=0), dt, 1e-6)


def test_the_sum_rule_of_single_occupancy():
    onsager = solved(ROWS[0]["input"], "drift")["onsager"].value
    np.testing.assert_allclose(onsager @ [1, 1 / 5], np.array([3, 2]) / 9 * 4 / 8, 1e-6)


def test_a_single_cavity_has_mean_field():
    point = mpikmc.exact(OPEN | {"lattice": {"shape": [1]}})["points"][0]
    np.testing.assert_allclose(point["self"]["Ds"].value, point["mean_field"]["Ds"], 1e-6)
    np.testing.assert_allclose(point["collective"]["fick"].value, point["mean_field"]["fick"], 1e-6)


def test_a_single_file_has_no_maxwell_stefan_matrix():
    ring = {"model": PAIR | {"nmax": 1}, "lattice": {"shape": [6], "boundary": "periodic"}}
    found = solved(ring | {"loading": {"A": 1 / 3, "B": 1 / 3}}, "drift")
    assert np.isnan(found["maxwell_stefan"].value).all()
    assert "cannot pass" in found["note"]


@pytest.mark.parametrize("settings", [OPEN, TYPED])
def test_a_small_drop_drives_the_flux_of_the_fick_matrix(settings):
    loadings, step = np.array(list(settings["loading"].values())), np.array([1e-4, -3e-5])
    sides = [dict(zip("AB", loadings + way * step / 2, strict=True)) for way in (1, -1)]
    membrane = {key: settings[key] for key in ("model", "lattice")} | {
        "transport": {"loadings": sides}
    }
    found, point = solved(membrane, "transport"), mpikmc.exact(settings)["points"][0]
    if settings is OPEN:
        np.testing.assert_allclose(
            found["flux"].value, point["collective"]["fick"].value @ step / 5, 1e-5
        )
    # Each D is the bulk mean field times the flux over that of mean field on this lattice.
    pushes = point["gamma"] @ step / loadings
    ratios = point["collective"]["onsager"].value @ pushes / (point["mean_field"]["fick"] @ step)
    np.testing.assert_allclose(found["flux"].value / found["mean_field"]["flux"], ratios, 0.03)


def test_a_dilute_membrane_has_the_permeance_of_henry_times_d():
    model = {"species": ["A", "B"], "nmax": 2, "henry": ["2 1/bar", "0.5 1/bar"]}
    settings = {
        "model": model | {"diffusivity": ["1e-10 m^2/s", "3e-11 m^2/s"]},
        "lattice": {"shape": [3, 1, 1], "spacing": "2 nm"},
        "composition": {"A": 0.2, "B": 0.8},
        "transport": {"pressures": ["1 Pa", "0 Pa"]},
    }
    found = solved(settings, "transport")
    moles = np.array([2, 0.5]) / 1e5 / 6.02214076e23 / 2e-9**3
    np.testing.assert_allclose(found["permeance"].value, moles * [1e-10, 3e-11] / 8e-9, 1e-4)
    assert found["selectivity"].value[0, 1] == pytest.approx(4 / 0.3, 1e-4)


def test_mean_field_is_exact_for_a_membrane_of_one_cavity_that_is_nearly_balanced():
    sides = [{"A": 0.701, "B": 0.5}, {"A": 0.699, "B": 0.501}]
    found = solved(
        MEMBRANE | {"lattice": {"shape": [1]}, "transport": {"loadings": sides}}, "transport"
    )
    np.testing.assert_allclose(found["flux"].value, found["mean_field"]["flux"], 1e-4)


def test_the_mean_rates_at_fixed_numbers():
    model = make_job(RING).points[0].model
    weights, total, sums = np.exp(model.log_weights[0]), 0, 0
    for cavities in itertools.product(range(model.states.size), repeat=4):
        if model.states.counts[:, cavities].sum(axis=1).tolist() == [3, 2]:
            weight = weights[list(cavities)].prod()
            total, sums = total + weight, sums + weight * model.hops[:, 0, 0, *cavities[:2]]
    np.testing.assert_allclose(mean_rates_at(model, 4, (3, 2)).ravel(), sums / total, 1e-10)
    # They near those of p as 1 / cavities, where only the longest waves are summed too.
    p = model.equilibrium([0.75, 0.5]).p[0]
    excesses = [
        size
        * (
            mean_rates_at(model, size, (3 * size // 4, size // 2)).ravel()
            - p @ model.hops[:, 0, 0] @ p
        )
        for size in (4_000, 4_000_000)
    ]
    np.testing.assert_allclose(*excesses, 0.01)
