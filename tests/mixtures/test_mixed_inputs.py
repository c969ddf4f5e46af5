"""The keys of a mixture: how they are spelt, swept and refused."""

import numpy as np
import pytest
import yaml

import mpikmc
from mpikmc import InputError
from mpikmc.inputs import make_job, read_job
from support import write_input

BASE = {
    "model": {"species": ["CO2", "CH4"], "nmax": 3},
    "lattice": {"shape": [4, 4]},
    "loading": {"CO2": 1, "CH4": 0.5},
}


def changed(text):
    changes = yaml.safe_load(text)
    return BASE | changes | {key: BASE[key] | changes.get(key, {}) for key in ("model", "lattice")}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("model: {nmax: 22}", "276 ways, and the limit is 255 states.*nmax = 21"),
        ("{model: {species: [A, B, C, D], nmax: 255}, loading: {A: 1}}", "183,181,376 ways"),
        ("model: {species: [A, B, C, D, E]}", "limit of 4"),
        ("model: {species: [co2, CO2]}", "same name"),
        ("model: {nmax: [3, 3, 3]}", "list of 3.*CO2, CH4"),
        ("model: {nmax: .inf}", "finite nmax"),
        ("model: {nu: {CO2: 1}}", "no value for CH4"),
        ("model: {nu: {CO2: 1, CH3: 1}}", "no species. Did you mean CH4"),
        ("model: {f: n3}", "'n3' is unknown"),
        ("model: {f: 1/n1}", "n1 = 0, n2 = 0"),
        ("model: {f: 300*n1*n2}", "overflow"),
        ("model: {window: 0.1*n}", "symmetric"),
        ("model: {rates: n1}", "k..0, 1., .0, 0.. of CH4 is 0, but that traps"),
        ("model: {rates: [[0, 0], [1, 0]]}", "Give 10 rows.*states"),
        ("model: {rates: n*(1 + m1^2*n2)}", "detailed balance"),
        ("model: {window: {CO2: 1}}", "no value for CH4"),
        ("model: {transition_state: {N2: {mass: 28 u}}}", "no species"),
        ("model: {species: null}", "model.species"),
        ("loading: 2", "amount of each species"),
        ("{loading: 2, composition: [0.5, 0.6]}", "1 as their sum"),
        ("loading: {CO2: 2, CH4: 1}", "as good as full"),
        ("loading: {CO2: 2, CH4: 2}", "do not fit"),
        ("loading: {CO2: 2}", "no CH4"),
        ("{lattice: {boundary: periodic}, loading: {CO2: 1, CH4: 0.01}}", "no particle"),
        ("{loading: null, pressure: {CO2: 1 bar, CH4: 1 bar}}", "Henry constant"),
        ("measure: transport", "membrane between two gases"),
        ("{loading: null, transport: {loadings: [{CO2: 1, CH4: 1}, {CO2: 1, CH4: 1}]}}", "same"),
        ("{measure: uptake, uptake: {from: {CO2: 1, CH4: 0.5}}}", "no step"),
        ("{drift: {self: true}, measure: drift, lattice: {boundary: periodic}}", "measure tracer"),
        ("sweep: {model.species: [[A, B], [B, A]]}", "whole job"),
    ],
)
def test_what_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        make_job(changed(text))


@pytest.mark.parametrize(
    ("text", "loadings"),
    [
        ("loading: {ch4: 0.5, co2: 1}", [(1, 0.5)]),
        (
            "loading: {CO2: [1, 2], CH4: {from: 0.2, to: 0.4, steps: 2}}",
            [(1, 0.2), (1, 0.4), (2, 0.2), (2, 0.4)],
        ),
        ("loading: [{CO2: 1, CH4: 1}, {CO2: 2, CH4: 0.1}]", [(1, 1), (2, 0.1)]),
        ("{loading: [1, 2], composition: {CO2: 25%, CH4: 75%}}", [(0.25, 0.75), (0.5, 1.5)]),
        ("sweep: {loading.CH4: [0.1, 0.2]}", [(1, 0.1), (1, 0.2)]),
        ("{loading: 2, sweep: {composition.CH4: [0.1, 0.5]}}", [(1.8, 0.2), (1, 1)]),
    ],
)
def test_spellings_of_the_loadings_read_back_from_the_stored_input(text, loadings):
    job = make_job(changed(text))
    for each in (job, make_job(yaml.safe_load(job.text))):
        np.testing.assert_allclose([point.loadings for point in each.points], loadings)


def test_one_species_can_be_set_and_swept(tmp_path):
    path = write_input(
        tmp_path / "in.yaml", changed("{model: {nu: [2, 3]}, sweep: {model.nu.CO2: [4, 5]}}")
    )
    job = read_job(path, ["loading.CH4=0.25", "model.nu.CH4=7"])
    for points in (job.points, make_job(yaml.safe_load(job.text)).points):
        assert [point.loadings for point in points] == [(1, 0.25)] * 2
        assert [point.model.hops.max(axis=(1, 2, 3, 4)).tolist() for point in points] == [
            pytest.approx([3 * nu, 21]) for nu in (4, 5)
        ]


def test_each_species_has_its_own_diffusivity_and_activation_energy():
    model = BASE["model"] | {
        "f": {"CO2": "-n", "CH4": "0.5*n**2"},
        "diffusivity": ["1e-10 m^2/s", "2e-12 m^2/s"],
        "activation_energy": ["5 kJ/mol", "12 kJ/mol"],
        "reference_temperature": "300 K",
    }
    found = mpikmc.exact(
        model=model,
        lattice={"shape": [2], "spacing": "1 nm"},
        loading={"CO2": 1e-7, "CH4": 1e-7},
        measure="self",
        sweep={"model.temperature": [300, 350]},
    )
    np.testing.assert_allclose(found["points"][0]["self"]["Ds"].value, [1e-10, 2e-12], 1e-5)
    energies = {each["species"][0]: each["energy"].value for each in found["activation_energies"]}
    assert energies == pytest.approx({"CO2": 5, "CH4": 12}, 1e-4)


def test_python_functions_give_the_pure_free_energies():
    keys = {"nmax": [3, 2], "species": ["A", "B"]}
    models = (
        mpikmc.Model(f={"B": f, "A": "0.1*n**2"}, **keys) for f in (lambda n: -(n**2), "-n**2")
    )
    gammas = [mpikmc.columns(each.theory({"A": 1, "B": 0.5}))["gamma.A.B"] for each in models]
    np.testing.assert_allclose(*gammas)
