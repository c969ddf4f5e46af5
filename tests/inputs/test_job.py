import json
import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import constants

from mpikmc.errors import InputError
from mpikmc.inputs import make_job, read_job
from mpikmc.inputs.schema import KEYS
from mpikmc.measures.transport import Transport
from mpikmc.model import Chain, default_delta
from mpikmc.point import Run
from mpikmc.theory import describe

ROOT = Path(__file__).parents[2]
LEAST = "model: {nmax: 2}\nlattice: {shape: [5]}\nloading: 1\n"
PREFACTOR = (
    "model.transition_state={mass: 32 g/mol, temperature: 298 K, window_area: 9 Å², "
    "cavity_volume: 0.8 nm^3, barrier: 20 kJ/mol}"
)


def test_defaults(read):
    job = pickle.loads(pickle.dumps(read(LEAST)))
    (point,) = job.points
    assert point.measures == ("self", "transport")
    assert point.run == Run(1, 0.01, None, None, "auto", None, None, None)
    assert Transport(point).delta == default_delta(Chain.of(point.model, point.lattice, 1), 1, 0.01)
    assert (point.units, point.start, job.walltime, job.checkpoint) == (
        "reduced",
        (0,),
        None,
        600,
    )
    model = {"nmax": 2, "f": 0, "c": 0.5, "window": 0, "nu": 1, "energy_unit": "kT"}
    assert yaml.safe_load(job.text)["model"] == model
    (periodic,) = read(LEAST, "lattice.boundary=periodic").points
    assert periodic.measures == ("tracer",)


def test_a_mapping_with_arrays(read):
    model = {"nmax": np.int64(2), "f": np.zeros(3)}
    job = make_job({"model": model, "lattice": {"shape": (5,)}, "loading": range(1, 2)})
    assert job.points[0].identity == read(LEAST).points[0].identity
    with pytest.raises(InputError, match=r"model\.nmax: 'True'") as caught:
        make_job({"model": {"nmax": True}})
    assert caught.value.key == "model.nmax"


def test_a_sweep_is_every_combination(read):
    sweep = "sweep:\n  model.c: {from: 0, to: 1, steps: 3}\n  lattice: {shape: [4, 4x2]}\n"
    points = read(LEAST + sweep, "loading={from: 0.1, to: 0.3, steps: 3}").points
    assert [(p.swept, p.loading) for p in points] == [
        ({"model.c": c, "lattice.shape": shape}, loading)
        for c in (0, 0.5, 1)
        for shape in ([4], [4, 2])
        for loading in (0.1, 0.2, 0.3)
    ]
    assert [point.index for point in points] == list(range(18))
    assert len({id(point.model) for point in points}) == 3


@pytest.mark.parametrize(
    "settings",
    [
        ["sweep.lattice.boundary=[periodic, reservoirs]", "run.seed=9007199254740993"],
        ["sweep.model.f=[[0, 0, -3], 0.1n^2, 0]", "sweep.loading=[0.5, 1]", "run.time=1e-7"],
        ["sweep.lattice.spacing=[1 nm, 12 Å]", PREFACTOR, "snapshots=[2 ns, 0]", "run.tile=2"],
        ["model.rates=[[0, 0, 0], [1, 2, 0], [3, 4, 0]]", "run.walltime=1h"],
        ["model.nmax=.inf", "model.window=0.1n m"],
    ],
)
def test_the_text_reads_back_to_the_same_job(read, settings):
    job = read(LEAST, *settings)
    again = read(job.text)
    assert again.text == job.text
    for a, b in zip(job.points, again.points, strict=True):
        assert json.loads(json.dumps([a.identity, a.swept], allow_nan=False)) == [
            b.identity,
            b.swept,
        ]
        assert (a.run, a.options, a.measures, a.snapshots) == (
            b.run,
            b.options,
            b.measures,
            b.snapshots,
        )


@pytest.mark.parametrize("nmax", ["2", ".inf"])
def test_identity_holds_the_physics_only(read, nmax):
    def identity(*settings):
        return read(LEAST, f"model.nmax={nmax}", "model.f=0.2n^2", *settings).points[0].identity

    for setting in (
        "run.precision=0.1",
        "run.time=5",
        "run.slabs=2",
        "measure=self",
        "model.f=n*n/5",
    ):
        assert identity(setting) == identity()
    assert [key for key, value in identity("run.seed=2").items() if identity()[key] != value] == [
        "run.seed"
    ]


@pytest.mark.parametrize(
    ("run", "settings", "expected"),
    [
        ("{precision: 2%}", ["run.time=5"], (None, 5)),
        ("{time: 5}", ["run.precision=0.1"], (0.1, None)),
        ("{time: 5}", ["run.time="], (0.01, None)),
        ("{precision: 2%, time: 5}", ["run.time=9"], (0.02, 9)),
        ("{precision: 2%}", ["run.time=5", "run.precision=0.1"], (0.1, 5)),
    ],
)
def test_setting_a_stopping_rule(read, run, settings, expected):
    (point,) = read(f"{LEAST}run: {run}", *settings).points
    assert (point.run.precision, point.run.time) == expected


def test_setting_a_swept_key_fixes_it(read):
    text = LEAST + "sweep: {model.c: [0, 1], loading: [0.5, 1.5]}"
    (point,) = read(text, "Model.C=0.25", "loading=0.7").points
    assert (point.identity["model.c"], point.loading, point.swept) == (0.25, 0.7, {})
    assert len(read(text, "sweep=").points) == 1


def test_setting_part_of_a_range(read):
    job = read(LEAST, "loading={from: 0.5, to: 1.5, steps: 9}", "loading.steps=3")
    assert [point.loading for point in job.points] == [0.5, 1, 1.5]


def test_a_later_error_gets_its_line(read):
    job = read(LEAST + "run:\n  tile: 4\n")
    assert re.search("in.yaml, line 5: run.tile: no", str(job.locate(InputError("no", "run.tile"))))
    assert re.search("in.yaml: measure: no", str(job.locate(InputError("no", "measure"))))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("run.seed", "write KEY=VALUE"),
        ("run.sed=1", "--set 'run.sed=1': run.sed: .*Did you mean seed"),
        ("loading=2", "loading: 2 is out of range"),
        ("loading=0", "loading: 0 is out of range"),
        ("lattice.boundary=periodic; loading=0.05", "loading: .*no particle"),
        ("lattice.boundary=periodic; measure=self", "measure: .*measure tracer instead"),
        ("lattice.boundary=periodic; lattice.shape=1x4", "lattice.shape: .*no bonds"),
        ("measure=tracer", "measure: .*Set lattice.boundary to periodic"),
        ("transport.delta=1", "transport.delta: 1 ± 1 must lie strictly"),
        ("measure=uptake; uptake.from=1", "uptake.from: 1 gives no step"),
        ("measure=uptake; uptake.from=3", "uptake.from: 3"),
        ("lattice.shape=4x4x4; lattice.anisotropy=[1, 2]", "2 factors for 3 axes"),
        ("model.rates=n; model.c=1", "model.c: model.rates replaces"),
        ("model.nu=1; model.diffusivity=1", "model.nu: model.diffusivity fixes the same"),
        ("lattice.spacing=1 nm", "lattice.spacing: .*needs a time scale"),
        ("model.nu=1 1/s", "model.nu: .*Give the spacing a unit"),
        ("run.time=1 ns", "run.time: .*Give the spacing a unit"),
        ("lattice.spacing=1 kg", "lattice.spacing: '1 kg'"),
        ("lattice.spacing=1 nm; model.transition_state.mass=3 u", "temperature: missing"),
        ("sweep.run.walltime=[1, 2]", "whole job"),
        ("sweep.model.nmax=[3, 1]", "line 3: loading: .*at model.nmax = 1"),
        ("sweep.run.seed={from: 1, to: 60000, steps: 60000}; loading=[1, 1]", "limit of 100,000"),
        ("model.nmax=.inf; model.f=[0, 0]", "model.f: a list cannot"),
        ("model.nmax=.inf; loading=200", "model.nmax: .*at n = 255"),
        ("model.nmax=.inf; model.f=exp(n); loading=100", "model.f: .*overflow"),
        ("model.nmax=.inf; model.f=-0.2n^2", "model.nmax: .*condense"),
        ("model.nmax=.inf; model.f=-1e-9n^2", "model.nmax: .*condense"),
        # The weights fall as n^-4, which holds 0.11 particles at most.
        ("model.nmax=.inf; model.f=4ln(n+1) - ln(n!)", "model.nmax: .*condense"),
    ],
)
def test_conflicts(read, settings, message):
    with pytest.raises(InputError, match=message):
        read(LEAST, *settings.split("; "))


@pytest.mark.parametrize(
    ("settings", "highest"),
    [
        (["lattice.boundary=periodic"], 1),
        (["transport.delta=0.5"], 1.5),
        ([], 1.99),
        (["measure=uptake", "uptake.from=9"], 9),
    ],
)
def test_the_cap_of_free_particles_is_the_poisson_tail(read, caplog, settings, highest):
    (point,) = read(LEAST, "model.nmax=.inf", "model.c=1", *settings).points
    cap = point.model.nmax
    terms = [math.exp(-highest) * highest**n / math.factorial(n) for n in range(100)]
    assert sum(terms[cap:]) < 1e-12 < sum(terms[cap - 1 :])
    assert (
        point.loading + (Transport(point).delta if "transport" in point.measures else 0) <= highest
    )
    assert f"capped at {cap}," in caplog.text


def test_a_zero_range_process_below_condensation(read):
    settings = "model.nmax=.inf", "model.c=1", "model.f=-ln(n!)"
    theory = describe(read(LEAST, *settings).points[0])
    assert theory.mean_field == pytest.approx({"Ds": 1 / 2, "Dt": 1 / 4}, rel=1e-9)


@pytest.mark.parametrize("spacing", ["1.2 nm", "12Å", "12 A", "1.2e-9 m", "12 angstrom"])
@pytest.mark.parametrize("nu", ["2e9", "2e9 1/s", "2e9/s", "2e9 s⁻¹", "2 GHz", "0.002 1/ps"])
def test_units(read, spacing, nu):
    (point,) = read(LEAST, f"lattice.spacing={spacing}", f"model.nu={nu}", "run.time=5 µs").points
    assert (point.units, point.lattice.spacing, point.run.time) == ("SI", 1.2e-9, 5e-6)
    assert point.model.rates[0, 0, 1, 0] == pytest.approx(2e9)


@pytest.mark.parametrize("value", ["3e-11", "3e-11 m^2/s", "3e-7 cm²/s", "3×10⁻¹¹ m2 s-1"])
def test_a_measured_diffusivity_is_the_limit_at_low_loading(read, value):
    text = LEAST.replace("nmax: 2", "nmax: 2, f: [0, 1, -3], c: 1, window: 2, nu: 7")
    settings = "lattice.spacing=1.2 nm", "lattice.anisotropy=3", f"model.diffusivity={value}"
    theory = describe(read(text, *settings, "loading=1e-9").points[0])
    assert list(theory.mean_field.values()) == pytest.approx([3e-11] * 2, rel=1e-5, abs=0)


def test_the_transition_state_prefactor(read):
    (point,) = read(LEAST, "lattice.spacing=1.2 nm", PREFACTOR).points
    thermal = constants.R * 298
    nu = math.sqrt(thermal / (2 * math.pi * 0.032)) * 9e-20 / 0.8e-27 * math.exp(-20e3 / thermal)
    assert point.model.rates[0, 0, 1, 0] == pytest.approx(nu, rel=1e-9)


def test_the_manual_names_every_key_and_its_example_reads(read):
    manual = "".join((ROOT / f"docs/{n}.md").read_text("utf-8") for n in ("input", "laboratory"))
    assert [key for key in KEYS if f"`{key}`" not in manual] == []
    for example in re.findall("```yaml\n(.*?)```", manual, re.DOTALL):
        assert read(example).points


@pytest.mark.parametrize("path", sorted((ROOT / "input").rglob("*.yaml")), ids=lambda p: p.name)
def test_shipped_inputs_read(path):
    assert all(describe(point).mean_field["Dt"] > 0 for point in read_job(path).points)
