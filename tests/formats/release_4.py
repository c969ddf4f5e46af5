"""A program for the release that wrote format 4. Never adapt it to a later one.

It uses every function, argument, flag and input key of that release, in the current folder. It
prints all that it could have relied on: signatures, attributes, figures, CSV columns, and JSON keys
with the kind of their values. release_4.json is what it printed then.
"""

import contextlib
import csv
import gzip
import inspect
import io
import json
import runpy
import sys
from collections import defaultdict
from operator import attrgetter
from pathlib import Path

import numpy as np
import openpyxl
import yaml

import mpikmc
import mpikmc_analysis
from mpikmc.cli import main

HERE = Path(__file__).parent
INPUTS = yaml.safe_load((HERE / "release_4.yaml").read_text())
SEEN = defaultdict(set)
METHODS = "Model Model.theory Fit.plot Mix.loadings Mix.iast Mix.plot"
EXAMPLES = """arrhenius bulk chain correlations crystal cubic large length membrane mixture
    overshoot pockets uptake zif8"""
# The attributes that the manual describes, as paths from a point of `load`.
OF_POINT = """loading shape boundary anisotropy spacing units mu gamma mean_rate f p rates swept
    nmax cavities mean_field net.name net.cell net.positions net.types net.windows net.rates
    net.cavity_names net.window_names net.parts types.names types.shares types.f types.p types.rates
    crystal flaws.blocked flaws.surface_blocked flaws.surface_rate flaws.seed flaws.paths
    flaws.reached laboratory.temperature laboratory.pressure laboratory.pressure_unit
    laboratory.by_pressure laboratory.cavity_mass mixture"""
OF_MIXTURE = "names counts f p hops mu gamma pressures guests"
OF_MEASUREMENT = """name engine replicas tile slabs ranks precision warmup block_time finished
    seconds timings digest length time hops"""


def kind(value):
    """A list of lists of numbers is [[number]]. What is undefined may be of any kind."""
    if isinstance(value, list | tuple):
        return next((f"[{each}]" for each in map(kind, value) if each), "")
    if isinstance(value, np.ndarray):
        return kind(value.tolist())
    kinds = {bool: "bool", int | float | np.number: "number", str: "text", dict: "dict"}
    return next((name for type_, name in kinds.items() if isinstance(value, type_)), "")


def note(topic, tree, path=""):
    if isinstance(tree, dict):
        for key, each in tree.items():
            note(topic, each, f"{path}/{key}")
    elif isinstance(tree, list) and tree and isinstance(tree[0], dict):
        for each in tree:
            note(topic, each, path)
    else:
        SEEN[topic].add(f"{path}:{kind(tree)}".rstrip(":").removeprefix("/points"))


def attributes(topic, record, names):
    for name in names.split():
        SEEN[topic].add(f"{name}:{kind(attrgetter(name)(record))}".rstrip(":"))


def signature(name, function):
    """The place of each argument, its name if that can be used, and its default."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        ways = {
            each.POSITIONAL_ONLY: [place],
            each.POSITIONAL_OR_KEYWORD: [f"{place} {each.name}", each.name],
            each.KEYWORD_ONLY: [each.name],
        }.get(each.kind, ["**"])
        default = "" if each.default is each.empty else f"={each.default!r}"
        SEEN["signatures"] |= {f"{name}({way}{default})" for way in ways}


def command(line, topic=None, status=0):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        try:
            found = main(line.split())
        except SystemExit as leaving:
            found = leaving.code
    assert found == status, line
    if topic:
        note(topic, json.loads(out.getvalue()))
    return out.getvalue()


def analysis_command(line):
    sys.argv[1:] = line.split()
    with contextlib.redirect_stdout(io.StringIO()) as out:
        try:
            runpy.run_module("mpikmc_analysis", run_name="__main__")
        except SystemExit as leaving:
            assert leaving.code == 0, line
    return out.getvalue()


def write(name, text):
    Path(name).write_text(text if isinstance(text, str) else json.dumps(text), "utf-8")


def refused(error, function, *arguments):
    try:
        function(*arguments)
    except error as found:
        return found
    sys.exit(f"{function.__name__} took {arguments}")


def names():
    for package in (mpikmc, mpikmc_analysis):
        for name in package.__all__:
            SEEN["names"].add(f"{package.__name__}.{name}")
            if inspect.isfunction(found := getattr(package, name)):
                signature(name, found)
    for name in METHODS.split():
        signature(name, attrgetter(name)(mpikmc))
    assert mpikmc.__version__ in command("--version")
    assert mpikmc_analysis.__version__ in analysis_command("--version")
    assert "analyze" in command("-h") and "analyze" in analysis_command("--help")
    for name in EXAMPLES.split():
        assert name in command("example") and command(f"example {name}")


def simulations():
    for name, settings in INPUTS.items():
        guests = "mixed" if name.startswith("mixed") else "pure"
        write(f"{name}.yaml", yaml.safe_dump(settings, sort_keys=False))
        command(f"check {name}.yaml --json", f"check {guests}")
        command(f"theory {name}.yaml --json", f"theory {guests}")
        if name != "crystal":
            small = " --set lattice.shape=[2,2] sweep=null" * (name == "ring")
            command(f"exact {name}.yaml --json{small}", f"exact {guests}")
        results = mpikmc.run(f"{name}.yaml", f"{name}.h5", progress=False)
        command(f"analyze {name}.h5 --json", f"analyze {guests}")
        table = csv.reader(io.StringIO(command(f"analyze {name}.h5 --csv")))
        SEEN[f"csv {guests}"] |= set(next(table))
        if name != "mixed-warm":  # that release failed on the Arrhenius plot of a mixture
            SEEN[f"figures of {name}"] |= set(mpikmc.plot(results))
        for point in results.points:
            attributes(f"point {guests}", point, OF_POINT)
            attributes("mixture", point.mixture, OF_MIXTURE * (guests == "mixed"))
            for measure, measurement in point.measurements.items():
                attributes("measurement", measurement, OF_MEASUREMENT)
                note(f"blocks {guests}", measurement.blocks, measure)
    attributes("results", results, "path input version complete points")


def commands():
    command("check pockets.yaml --set run.seed=3 -n 2 --plot net.svg")
    command("check --ranks 2 --set run.seed=3 pockets.yaml")
    command("run window.yaml -o again.h5 --overwrite --set run.seed=3")
    command("run window.yaml --output again.h5 --resume --set run.seed=3")
    command("run window.yaml", status=2)  # window.h5 is there
    command("run window.yaml --overwrite --set run.walltime=0.001", status=75)
    command("theory window.yaml --set model.c=0.3 --plot theory.svg")
    assert "Dt" in command("exact window.yaml --set model.c=0.3")
    assert command("analyze chain.h5") == analysis_command("analyze chain.h5")
    write("measured.csv", "loading;Ds\n0,5;0,7\n1,5;0,3\n")
    options = "--where loading=1 --measured measured.csv --decimal comma --against loading"
    for number, program in enumerate((command, analysis_command)):
        program(f"plot chain.h5 -o plots{number} --figures diffusion --format svg {options}")
        assert Path(f"plots{number}/diffusion.svg").exists()
        assert json.loads(program("analyze chain.h5 --json")) and program("analyze chain.h5 --csv")
    command("plot membrane.h5 --output sheet.pdf --figures isotherm,gamma --against mmol/g")

    command("bench --only small --seconds 0.01 --json", "bench")
    for ranks in (1, 2):
        stored = (HERE / f"v4-ranks{ranks}.h5.gz").read_bytes()
        Path(f"{ranks}.h5").write_bytes(gzip.decompress(stored))
    write("network.json", {"exchange": {"latency": 2e-6, "bandwidth": 1e10}})
    study = "--scaling --network network.json 1.h5 2.h5"
    command(f"analyze {study} --json", "scaling")
    assert analysis_command(f"analyze {study}")
    command(f"plot {study} -o scaling.svg")
    analysis_command(f"plot {study} --output scaling.svg")


def functions():
    model = mpikmc.Model(nmax=2, f=lambda n: -0.3 * n**2, c=0.5, henry="2 1/bar")
    assert dict(model.items()) == {key: model.get(key) for key in model.keys()}  # noqa: SIM118
    assert 0.5 in model.values() and "nmax" in repr(model)
    assert len(mpikmc.columns(model.theory(loading=[0.5, 1], spacing=2, net="bcc"))["gamma"]) == 2
    mixed = mpikmc.Model(
        2, {"A": lambda n: 0.1 * n**2, "B": 0}, species=["A", "B"], henry="1 1/bar"
    )
    assert mixed.theory(pressure="1 bar", composition={"A": 0.5, "B": 0.5}).points[0].mixture
    assert mpikmc.Model(types={"cage": {"nmax": 2, "f": lambda n: -n}, "pocket": {"nmax": 1}})
    given, more = {"model": model, "lattice": {"shape": [2]}}, {"loading": 1, "measure": "self"}
    assert mpikmc.check(given, ranks=2, **more)["ranks"] == 2
    ds = mpikmc.exact(given, **more)["points"][0]["self"]["Ds"]
    assert ds.value > ds.error == 0
    more |= {"run": {"time": 100}, "output": "api.h5", "progress": False}
    assert mpikmc.run(given, overwrite=True, **more).complete
    assert mpikmc.run(given, resume=True, **more).version == mpikmc.__version__
    for package in (mpikmc, mpikmc_analysis):
        loaded = package.load(path="api.h5")
        assert isinstance(loaded, package.Results)
        value, error = package.analyze(results=loaded)["points"][0]["self"]["Ds"]
        assert package.columns(results=loaded)["self.Ds"][0] == value > error
        package.print_table(results=loaded, file=(table := io.StringIO()))
        assert "Ds" in table.getvalue()
        refused(package.AnalysisError, package.load, "measured.csv")
    options = {"where": {"loading": 1}, "measured": "measured.csv", "decimal": "comma"}
    options |= {"figures": "diffusion", "format": "svg", "against": "pressure"}
    assert mpikmc_analysis.plot(results=["api.h5"], path="again", **options)["diffusion"].axes
    error = refused(mpikmc.InputError, mpikmc.Model, 2, [0])
    assert error.key == "model.f" and error.message and isinstance(error.where, str)
    assert isinstance(error, ValueError) and issubclass(mpikmc.RunError, RuntimeError)


def words():
    """The values that an input may name."""
    nets = "chain square sc bcc fcc diamond honeycomb triangular CHA DDR ERI FAU LTA MFI RHO ZIF-8"
    for net in nets.split():
        assert mpikmc.Model(1).theory(0.5, net=net).points[0].net.size
    for body in ("box", "sphere", "cylinder"):
        lattice = {"shape": [4, 4, 4], "boundary": "crystal", "crystal": body}
        assert mpikmc.check({"model": {"nmax": 1}, "lattice": lattice, "loading": 0.5})
    functions = "abs cos exp lgamma ln log log10 sin sqrt tanh"
    assert mpikmc.Model(2, "+".join(f"{name}(n + pi - e)" for name in functions.split()))


def isotherms():
    theory = mpikmc.columns(mpikmc.Model(3, "-0.2*n**2").theory(np.linspace(0.1, 2.9, 20)))
    pressure, amount = np.exp(theory["mu"]), theory["loading"]
    rows = zip(pressure, amount * 40, strict=True)
    write("isotherm.csv", "a;p;amount\n" + "".join(f"0;{p:.6f};{n:.3f}\n" for p, n in rows))
    material = "--unit mg/g --cavity-mass 1000 --molar-mass 40 --cavities-per-cell 2 --density 1"
    reading = "--columns 2 3 --decimal point --all-points --pressure-unit bar --temperature 300"
    outputs = "--plot fit.svg --overwrite --json"
    command(f"fit isotherm.csv --nmax 3 --form 2 {material} {reading} -o a.yaml {outputs}", "fit")
    book = openpyxl.Workbook()
    book.active.title = "guest"
    for row in [("p (bar)", "molecules per cavity"), *zip(3 * pressure, amount, strict=True)]:
        book.active.append(row)
    book.save("book.xlsx")
    reading = "--sheet guest --temperature 300 --cavity-mass 1000"
    assert "nmax" in command(f"fit book.xlsx {reading} --nmax 3 --form table --output b.yaml")
    command("fit book.xlsx --host ZIF-8 --nmax 3 --form smoothest")

    options = {"form": 2, "unit": "mg/g", "cavity_mass": 1000, "molar_mass": 40, "density": 1}
    options |= {"cavities_per_cell": 2, "columns": (2, 3), "decimal": "point", "all_points": True}
    fit = mpikmc.fit_isotherm(path="isotherm.csv", nmax=3, pressure_unit="bar", **options)
    assert isinstance(fit, mpikmc.Fit) and abs(fit.f[3] + 1.2) < 0.01 and fit.henry.value > 0
    assert mpikmc.fit_isotherm("book.xlsx", 3, sheet="guest", host="ZIF-8", form=2).input()
    arrays = {"pressure": np.r_[pressure, 2 * pressure], "amount": np.r_[amount, amount]}
    arrays |= {"temperature": np.repeat([290, 320], 20), "pressure_unit": "bar"}
    warm = mpikmc.fit_isotherm(nmax=3, form=2, cavity_mass=1000, **arrays)
    note("fit", warm.summary())
    names = "pressure loading temperature nmax f f_error rms form henry heat_of_adsorption model"
    attributes("Fit", warm, f"{names} warnings")
    assert mpikmc.Model(**warm.model) and "Heat" in str(warm)
    warm.plot(path="fit.svg")

    shares = [{"InChIKey": key, "composition": 0.5, "adsorption": 20} for key in "AB"]
    measured = {"adsorbates": [{"InChIKey": key, "name": key} for key in "AB"], "temperature": 300}
    measured |= {"compositionType": "molefraction", "pressureUnits": "bar"}
    measured |= {"adsorptionUnits": "mg/g"}
    write("ab.json", measured | {"isotherm_data": [{"pressure": 1, "species_data": shares}]})
    options = "--names A B --measured ab.json --temperature 300 --molar-mass 40 40"
    command(f"mix a.yaml b.yaml {options} -o ab.yaml --plot mix.svg --overwrite --json", "mix")
    command("mix a.yaml b.yaml --names A B --output ba.yaml")
    command("check ab.yaml")
    options = {"measured": "ab.json", "temperature": 300, "molar_mass": [40, 40]}
    mix = mpikmc.mix(fits=[warm, "b.yaml"], names=["A", "B"], **options)
    assert isinstance(mix, mpikmc.Mix) and mix.species == ("A", "B") and "IAST" in str(mix)
    assert mix.loadings(pressures=[1e5, 1e5]).shape == mix.iast(pressures=[1e5, 1e5]).shape == (2,)
    assert mix.summary()["rms"] > 0 and mpikmc.check(yaml.safe_load(mix.input()))
    mix.plot(path="mix.svg")


for part in (names, simulations, commands, functions, words, isotherms):
    part()
print(json.dumps({topic: sorted(seen) for topic, seen in SEEN.items()}))
