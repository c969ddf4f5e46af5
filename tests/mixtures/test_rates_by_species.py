"""A mixture takes every rate law that a pure guest does, for all species or for each."""

import io
import math
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

import mpikmc
from mpikmc.errors import InputError
from mpikmc.inputs import make_job, read_job
from mpikmc.theory import describe
from support import results, sigmas, simulate, write_input

PAIR = {"species": ["A", "B"], "nmax": 3}
F = "-0.3*n**2 + 0.2*n1*n2"


def settings(**model):
    return {"model": PAIR | model, "lattice": {"shape": [3]}, "loading": {"A": 0.8, "B": 0.5}}


def model_of(**model):
    return make_job(settings(**model)).points[0].model


@pytest.mark.parametrize(("key", "values"), [("c", [0.1, 0.9]), ("window", [1.5, "0.2*n*m"])])
def test_each_species_follows_its_own_law(key, values):
    mixed = model_of(f=F, **{key: dict(zip("AB", values, strict=True))})
    for a, value in enumerate(values):
        np.testing.assert_allclose(mixed.hops[a], model_of(f=F, **{key: value}).hops[a])
    assert not np.allclose(mixed.hops[0], model_of(f=F, **{key: values[1]}).hops[0])


def test_tables_over_the_states_imply_the_free_energy():
    law = model_of(f=F, c={"A": 0.2, "B": 1}, nu=[1, 3])
    tables = dict(zip("AB", law.hops[:, 0, 0].tolist(), strict=True))
    for given in (model_of(rates=tables), model_of(rates=tables, f=F)):
        np.testing.assert_allclose(given.hops, law.hops)
        np.testing.assert_allclose(given.equilibrium([1, 1]).p, law.equilibrium([1, 1]).p)
    with pytest.raises(InputError, match=r"of A = .* break detailed balance"):
        model_of(rates=tables, f=0)


def test_formulas_may_name_the_counts_of_both_cavities():
    rates = {"A": "n1*exp(-0.4*m2)", "B": "2*n2*exp(-0.4*m1)"}
    np.testing.assert_allclose(
        model_of(rates=rates).hops, model_of(f="0.4*n1*n2", c=0, nu=[1, 2]).hops
    )


@pytest.mark.parametrize(
    "rates", ["n*(3 - m)", [[n * (3 - m) for m in range(4)] for n in range(4)]]
)
def test_the_law_of_a_pure_guest_is_shared_by_the_species(rates):
    pure = {"model": {"nmax": 3, "rates": rates}, "lattice": {"shape": [3]}, "loading": 1.3}
    ds = [
        mpikmc.exact(each, measure="self")["points"][0]["self"]["Ds"]
        for each in (pure, settings(rates=rates))
    ]
    np.testing.assert_allclose(ds[1].value, [ds[0].value] * 2, 1e-6)


COMMON = "cavity_volume: 0.8 nm^3"
SPELLINGS = [
    f"{{{COMMON}, mass: [44 u, 16 u], window_area: {{A: 9 Å^2, B: 4 Å^2}}, barrier: [2, 0]}}",
    f"{{{COMMON}, A: {{mass: 44 u, window_area: 9 Å^2, barrier: 2}}, "
    "B: {mass: 16 u, window_area: 4 Å^2, temperature: 300 K}, temperature: 300 K}",
]


@pytest.mark.parametrize("text", SPELLINGS)
def test_each_species_has_its_transition_state(text):
    given = settings(transition_state=yaml.safe_load(text), temperature="300 K")
    given["lattice"]["spacing"] = "1 nm"
    job = make_job(given)
    for each in (job, make_job(yaml.safe_load(job.text))):
        model = each.points[0].model
        for a, (mass, area, barrier) in enumerate([(44, 9, 2), (16, 4, 0)]):
            speed = math.sqrt(8.314462618 * 300 / (2 * math.pi * mass * 1e-3))
            nu = speed * area * 1e-20 / 0.8e-27 * math.exp(-barrier)
            assert model.hops[a, 0, 0, model.states.up[a, 0], 0] == pytest.approx(nu, rel=1e-8)


def test_species_can_be_set_one_by_one(tmp_path):
    write_input(tmp_path / "in.yaml", settings(f=F))
    given = ["model.diffusivity.A=2", "model.diffusivity.B=5", "model.window.B=0.1*n*m"]
    job = read_job(tmp_path / "in.yaml", [*given, "sweep.model.c.A=[0, 1]"])
    for point, c in zip(job.points, (0, 1), strict=True):
        wanted = model_of(f=F, c=[c, 0.5], window={"A": 0, "B": "0.1*n*m"}, diffusivity=[2, 5])
        np.testing.assert_allclose(point.model.hops, wanted.hops)
    with pytest.raises(InputError, match="no value for B"):
        read_job(tmp_path / "in.yaml", given[:1])


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (
            {"rates": [[0, 0], [1, 0]]},
            r"10 rows .* \[0, 0\], \[1, 0\], \[2, 0\], \[3, 0\], \[0, 1\]",
        ),
        ({"window": [0, 2]}, "by name"),
        ({"transition_state": {"A": {"size": 1}}}, "Those of a species are mass"),
    ],
)
def test_a_mistake_is_told_its_cure(model, words):
    with pytest.raises(InputError, match=words):
        model_of(**model)


def test_tables_and_plots_name_what_was_swept_for_one_species():
    given = settings(transition_state=yaml.safe_load(SPELLINGS[1]), window={"A": 0, "B": 3})
    given["lattice"]["spacing"] = "1 nm"
    given["sweep"] = {
        "model.window.B": [0, 1],
        "model.transition_state.B.barrier": ["10 kJ/mol", "14 kJ/mol"],
    }
    job = make_job(given)
    theory = mpikmc.Results(Path(), job.text, "", True, list(map(describe, job.points)))
    mpikmc.print_table(theory, table := io.StringIO())
    assert re.search(r"window\.b +barrier\.b .*\n.*\n +0 +10 kJ/mol", table.getvalue())
    where = {"model.window.B": 1, "barrier.B": "14 kJ/mol"}
    lines = mpikmc.plot(theory, figures="diffusion", where=where)["diffusion"].axes[0].lines
    assert lines[1].get_ydata() == pytest.approx(
        mpikmc.columns(theory)["mean_field.Ds.B"][3:], abs=0
    )


@pytest.mark.parametrize("engine", ["vector", "event"])
def test_a_run_with_unlike_windows_meets_the_master_equation(tmp_path, engine):
    given = settings(f=F, c=[0.2, 0.9], window={"A": 0, "B": "1 + 0.3*n*m"}) | {"measure": "self"}
    exact = mpikmc.exact(given)["points"][0]["self"]["Ds"].value
    simulate(tmp_path / "out.h5", given | {"run": {"engine": engine}})
    found = results(tmp_path / "out.h5")[0]["self"]["Ds"]
    assert (abs(np.subtract(found["value"], exact)) < 4 * np.array(found["error"])).all()


def vacuum(model, left, shape=(4,)):
    key = "pressures" if isinstance(left, str) else "loadings"
    return {
        "model": model,
        "lattice": {"shape": list(shape)},
        "transport": {key: [left, 0]},
        "measure": "transport",
    }


def test_a_vacuum_leaves_the_dt_of_single_occupancy_at_one():
    (point,) = mpikmc.exact(vacuum({"nmax": 1, "henry": "3 1/bar"}, "1 bar"))["points"]
    assert point["transport"]["delta"] == pytest.approx(0.375)
    assert point["transport"]["Dt"].value == pytest.approx(1)


@pytest.mark.parametrize("engine", ["vector", "event"])
def test_a_pure_membrane_against_a_vacuum_meets_the_master_equation(tmp_path, engine):
    given = vacuum({"nmax": 3, "f": "-0.4*n**2"}, 2.5, (3, 2))
    exact = mpikmc.exact(given)["points"][0]["transport"]["Dt"].value
    simulate(tmp_path / "out.h5", given | {"run": {"engine": engine}})
    assert abs(sigmas(results(tmp_path / "out.h5")[0]["transport"]["Dt"], exact)) < 4
