"""A program for the release that wrote format 1. Never adapt it to a later one.

It uses every function, argument, flag and input key of that release, in the current folder, and
prints the keys of all JSON and CSV that it gets. release_1.json is what it printed then. Its
arguments are the results of one lattice on one rank and on two.
"""

import contextlib
import csv
import io
import json
import sys
from pathlib import Path

import numpy as np

import mpikmc
import mpikmc_analysis
from mpikmc.cli import main

FIGURES = "diffusion,length,sweep,uptake,profiles,distribution,potential,isotherm,gamma,convergence"
KEYS = {}


def paths(tree, prefix=""):
    if isinstance(tree, list):
        return {path for each in tree for path in paths(each, prefix)}
    if not isinstance(tree, dict):
        return {prefix}
    return {path for key, each in tree.items() for path in paths(each, f"{prefix}/{key}")}


def command(line, name=None):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(line.split()) == 0, line
    if name:
        KEYS[name] = sorted(paths(json.loads(out.getvalue())))
    return out.getvalue()


def write(name, settings):
    Path(name).write_text(settings if isinstance(settings, str) else json.dumps(settings), "utf-8")


run = {"seed": 2, "precision": 0.05, "time": 3000, "warmup": 5, "walltime": "1h", "checkpoint": 600}
run |= {"engine": "vector", "replicas": 64, "tile": "auto", "slabs": 1}
chain = {
    "model": {"nmax": 2, "f": "-0.3*n**2", "c": 0.5, "window": 0.1, "nu": 2},
    "lattice": {"boundary": "reservoirs", "anisotropy": [1, 1, 1], "spacing": 1},
    "loading": [1],
    "measure": ["self", "transport", "collective", "occupancy"],
    "transport": {"delta": 0.2},
    "snapshots": [1],
    "sweep": {"lattice.shape": [[2], [3], [4]]},
    "run": run,
}
write("chain.yaml", chain)
command("check chain.yaml --set run.seed=3 -n 2")
command("check chain.yaml --ranks 2")
command("run chain.yaml -o chain.h5 --overwrite --set run.seed=3")
command("run chain.yaml --output chain.h5 --resume --set run.seed=3")
command("analyze chain.h5")
command("analyze chain.h5 --json", "analyze")
KEYS["csv"] = next(csv.reader(io.StringIO(command("analyze chain.h5 --csv"))))
command("theory chain.yaml --set loading=[0.5,1] --json --plot theory.svg", "theory")
command("exact chain.yaml --set measure=[self,transport,collective] --json", "exact")

state = {"mass": "32 g/mol", "temperature": "300 K", "window_area": "9 A^2", "barrier": "8 kT"}
state["cavity_volume"] = "0.8 nm^3"
for scale in ({"transition_state": state}, {"diffusivity": "1e-11 m^2/s"}):
    model = {"nmax": 2, "rates": [[0, 0, 0], [1, 2, 0], [0.5, 1.5, 0]], **scale}
    write("si.yaml", {"model": model, "lattice": {"shape": [4], "spacing": "1 nm"}, "loading": 1})
    command("theory si.yaml")

model = mpikmc.Model(nmax=2, f=lambda n: -0.3 * n**2, c=0.5)
assert dict(model.items()) == {key: model.get(key) for key in model.keys()}  # noqa: SIM118
assert 0.5 in model.values()
assert len(mpikmc.columns(model.theory(loading=[0.5, 1], spacing=2))["gamma"]) == 2
ring = {"shape": [3, 3], "boundary": "periodic"}
more = {"loading": 1, "run": {"precision": 0.05, "engine": "event"}, "tracer": {"memory": 3}}
results = mpikmc.run(
    {"model": model, "lattice": ring}, output="ring.h5", overwrite=True, progress=False, **more
)
assert isinstance(results, mpikmc.Results) and results.complete and results.path and results.input
assert results.version == mpikmc.__version__ == mpikmc_analysis.__version__
assert results.points[0].measurements["tracer"].blocks
command("analyze ring.h5 --json", "tracer")
step = {"model": model, "lattice": {"shape": [3]}, "loading": 1.5, "measure": "uptake"}
step |= {"uptake": {"from": 0.2}, "sweep": {"model.c": [0.5, 1]}, "run": {"replicas": 64}}
mpikmc.run(step, "step.h5", resume=True)
command("analyze step.h5 --json", "uptake")

write("measured.csv", "loading;Ds\n0,5;0,7\n1,5;0,3\n")
options = "--where loading=1 --measured measured.csv --decimal comma --format svg"
command(f"plot chain.h5 -o figures --figures diffusion {options}")
command("plot ring.h5 --output ring.svg --figures msd,memory,neighbours,slice")
for package in (mpikmc, mpikmc_analysis):
    loaded = package.load(path="chain.h5")
    assert isinstance(loaded, package.Results)
    value, error = package.analyze(results=loaded)["points"][0]["self"]["Ds"]
    assert package.columns(results=loaded)["self.Ds"][0] == value > error
    package.print_table(results=loaded, file=io.StringIO())
    with contextlib.suppress(package.AnalysisError):
        package.load("measured.csv")
        sys.exit("that is no results file")
options = {"where": {"loading": 1}, "measured": "measured.csv", "decimal": "comma", "format": "svg"}
assert mpikmc_analysis.plot(results="chain.h5", path="again", figures="diffusion", **options)
assert list(mpikmc.plot(["chain.h5", "step.h5"], figures=FIGURES.split(","))) == FIGURES.split(",")
try:
    mpikmc.Model(2, [0])
    sys.exit("that is no f")
except (mpikmc.InputError, mpikmc.RunError) as error:
    assert error.key == "model.f" and error.message

theory = mpikmc.columns(mpikmc.Model(3, "-0.2*n**2").theory(np.linspace(0.1, 2.9, 20)))
rows = zip(np.exp(theory["mu"]), theory["loading"] * 40, strict=True)
write("isotherm.csv", "a;p;amount\n" + "".join(f"0;{p:.6f};{n:.3f}\n" for p, n in rows))
material = "--unit mg/g --cavity-mass 1000 --molar-mass 40 --cavities-per-cell 2"
reading = "--columns 2 3 --decimal point --all-points"
outputs = "-o fit.yaml --plot fit.svg --overwrite --json"
command(f"fit isotherm.csv --nmax 3 --form 2 {material} {reading} {outputs}", "fit")
command("check fit.yaml")
fit = mpikmc.fit_isotherm(
    path="isotherm.csv",
    nmax=3,
    form=2,
    unit="mg/g",
    cavity_mass=1000,
    molar_mass=40,
    cavities_per_cell=2,
    columns=(2, 3),
    decimal="point",
    all_points=True,
)
assert isinstance(fit, mpikmc.Fit) and abs(fit.f[3] + 1.2) < 0.01 > max(fit.f_error[3], fit.rms)
assert fit.form == 2 and fit.henry.value > 0 and len(fit.pressure) == len(fit.loading) == 20
assert fit.summary()["nmax"] == fit.nmax and fit.input() and isinstance(fit.warnings, tuple)
assert mpikmc.Model(fit.nmax, fit.f)
fit.plot("fit.svg")

for name in ("chain", "correlations", "cubic", "large", "length", "uptake"):
    assert name in command("example") and command(f"example {name}")
command("bench --only small --seconds 0.01 --json", "bench")
write("network.json", {"exchange": {"latency": 2e-6, "bandwidth": 1e10}})
study = f"--scaling --network network.json {' '.join(sys.argv[1:])}"
command(f"analyze {study} --json", "scaling")
command(f"plot {study} -o scaling.svg")
print(json.dumps(KEYS))
