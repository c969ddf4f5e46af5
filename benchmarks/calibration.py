#!/usr/bin/env python3
"""Are the error bars honest? Hold runs of small models, drawn at random, to the master equation.

Each run has the default settings. Its score is (value − exact) / error, and the scores of a measure
should be standard normal numbers. Results in the folder are analysed again without being run again.
"""

import json
import math
import tempfile
from argparse import ArgumentParser
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from commands import print_table

import mpikmc
import mpikmc_analysis

MEAN, DEVIATION = 0.15, (0.8, 1.15)  # the targets
MEASURES = {
    "periodic": ["collective", "drift", "tracer"],
    "reservoirs": ["self", "transport", "collective"],
    "crystal": ["uptake", "exchange"],
}
# Of a measure's quantities, the first that it has is scored; for a mixture, that of each species.
QUANTITIES = ("Ds", "Dt", "onsager", "flux", "half_time")
BOUNDARIES = ("periodic", "reservoirs", "periodic", "reservoirs", "crystal")
KINDS = ("plain", "stiff", "net", "types", "mixture", "net")  # each meets each boundary in turn
NETS = {"honeycomb": (2, 4), "triangular": (2, 2), "bcc": (3, 2), "fcc": (3, 4)}  # axes, cavities
# So that the master equation takes seconds. A periodic lattice reaches only a part of its states.
MOST_STATES = {"periodic": 300_000, "reservoirs": 70_000, "crystal": 300}

Settings = dict[str, Any]


def draw(seed: int, number: int) -> Settings:
    """The input of one model."""
    rng = np.random.default_rng([seed, number])
    boundary, kind = BOUNDARIES[number % len(BOUNDARIES)], KINDS[number % len(KINDS)]
    model, states, loading = _guests(rng, kind)
    lattice: Settings = {"boundary": boundary}
    axes, size = int(rng.integers(1, 3)), 1
    if kind == "types" or (kind == "net" and rng.random() < 0.5):
        lattice["net"], axes, size = _two_cavities(rng, list(model.get("types", ()))), 1, 2
    elif kind == "net":
        lattice["net"] = str(rng.choice(list(NETS)))
        axes, size = NETS[lattice["net"]]
    cells = max(int(math.log(MOST_STATES[boundary], states)) // size, 2)
    across = 2 if axes > 1 and cells >= 4 else 1
    length = int(rng.integers(max(cells // across - 2, 2), max(cells // across, 2) + 1))
    lattice["shape"] = [length, across, 1][:axes]
    if boundary == "periodic":
        loading = _whole(loading, length * across * size)
    settings = {"model": model, "lattice": lattice, "loading": loading}
    if kind == "mixture" and boundary == "reservoirs":
        left, right = ({name: share * x for name, x in loading.items()} for share in (1.3, 0.4))
        settings = {"model": model, "lattice": lattice, "transport": {"loadings": [left, right]}}
    return settings | {"measure": MEASURES[boundary]}


def _guests(rng: np.random.Generator, kind: str) -> tuple[Settings, float, Any]:
    """The model, the states of a cavity, and the loading."""

    def between(low: float, high: float) -> float:
        return round(rng.uniform(low, high), 2)

    nmax, law = int(rng.integers(2, 5 if kind == "plain" else 4)), {"c": between(0.3, 1)}
    if kind == "mixture":
        f = f"{between(-0.4, 0.4)}*n**2 + {between(-0.5, 0.5)}*n1*n2"
        model = {"species": ["A", "B"], "nmax": 2, "f": f, "nu": [1, between(0.1, 1)]}
        return model | law, 6, {"A": between(0.35, 0.7), "B": between(0.35, 0.7)}
    if kind == "types":
        cage = {"nmax": nmax, "f": f"{between(-0.4, 0.4)}*n**2"}
        model = {"types": {"cage": cage, "pocket": {"nmax": 1, "f": [0, between(-2.5, 1)]}}}
        return model | law, math.sqrt(2 * (nmax + 1)), between(0.2, 0.8) * (nmax + 1) / 2
    # In a stiff model a full cavity is bound so strongly that it seldom loses a particle.
    pair = between(-3, -1.5) / (nmax - 1) if kind == "stiff" else between(-0.5, 0.5)
    table = [round(pair * n * (n - 1) + (n > 1) * between(-0.3, 0.3), 2) for n in range(nmax + 1)]
    return {"nmax": nmax, "f": table} | law, nmax + 1, between(0.2, 0.8) * nmax


def _whole(loading: Any, cavities: int) -> Any:
    """The nearest loading at which they hold whole particles, and more than one."""
    if isinstance(loading, dict):
        return {name: _whole(each, cavities) for name, each in loading.items()}
    return max(round(loading * cavities), 2) / cavities


def _two_cavities(rng: np.random.Generator, types: list[str]) -> Settings:
    """A chain of cavities 0, with a cavity 1 beside each: a dead end, a detour or a second lane."""
    ways = [[(0, 1, 0)], [(0, 1, 0), (1, 0, 1)], [(0, 1, 0), (1, 1, 1)]][rng.integers(3)]
    rates = [1.0, *(10 ** rng.uniform(-1.3, 0.3, len(ways))).round(3).tolist()]
    return {
        "cell": [[1]],
        "cavities": [
            {"at": [at]} | ({"type": types[i]} if types else {}) for i, at in enumerate((0, 0.4))
        ],
        "windows": [
            {"from": source, "to": target, "cell": [cell], "rate": rate}
            for (source, target, cell), rate in zip([(0, 0, 1), *ways], rates, strict=True)
        ],
    }


def _scored(found: Settings) -> np.ndarray:
    """[value or error, species] of the results of a measure; NaN where it gives none."""
    estimate = np.array(next((found[key] for key in QUANTITIES if found.get(key)), [np.nan] * 2))
    return (estimate.diagonal(0, 1, 2) if estimate.ndim == 3 else estimate).reshape(2, -1)


def scores(settings: Settings, seeds: range, stem: Path) -> Iterator[tuple[str, float, bool]]:
    """For each run of a model: the measure, its score, and whether it converged."""
    solution, output = stem.with_suffix(".json"), stem.with_suffix(".h5")
    if not solution.exists():
        solved = mpikmc.exact(settings)["points"][0]
        values = {name: _scored(solved[name])[0].tolist() for name in settings["measure"]}
        solution.write_text(json.dumps(values))
    exact = json.loads(solution.read_text())
    if not (output.exists() and (results := mpikmc_analysis.load(output)).complete):
        sweep = {"run.seed": list(seeds)}
        results = mpikmc.run(settings | {"sweep": sweep}, output, overwrite=True, progress=False)
    for point in mpikmc_analysis.analyze(results)["points"]:
        for name in settings["measure"]:
            value, error = _scored(point[name])
            for score in ((value - exact[name]) / error).tolist():
                yield name, score, point[name]["converged"]


def _row(name: str, runs: list[tuple[float, bool]]) -> list[object]:
    all_scores, converged = np.array(runs).T
    z = all_scores[np.isfinite(all_scores)]
    mean, deviation = z.mean(), z.std(ddof=1)
    is_met = abs(mean) <= MEAN and DEVIATION[0] <= deviation <= DEVIATION[1]
    figures = f"{mean:+.2f}", f"{deviation:.2f}", f"{abs(z).max():.1f}"
    unsure = len(runs) - len(z), int((1 - converged).sum())
    return [f"`{name}`", len(z), *figures, *unsure, "met" if is_met else "**missed**"]


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--draw", type=int, default=1, help="the seed that picks the models")
    parser.add_argument("--models", type=int, default=60)
    parser.add_argument("--seeds", type=int, default=10, help="runs of each model and measure")
    parser.add_argument("-o", "--folder", type=Path, help="keeps the results files")
    options = parser.parse_args()
    runs = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        (folder := options.folder or Path(scratch)).mkdir(parents=True, exist_ok=True)
        for number in range(options.models):
            stem = folder / f"draw-{options.draw}-model-{number}-seeds-{options.seeds}"
            seeds = range(number * options.seeds, (number + 1) * options.seeds)  # none is shared
            for name, score, converged in scores(draw(options.draw, number), seeds, stem):
                runs[name].append((score, converged))
    headings = "Measure", "Scores", "Mean", "Standard deviation", "Largest"
    print_table(
        [*headings, "No value", "Not converged", "Target"], (_row(*each) for each in runs.items())
    )


if __name__ == "__main__":
    main()
