"""Activation energies, from points that differ only in temperature."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..constants import GAS_CONSTANT
from ..measures import MEASURES, THEORY, Index, Per, Quantity, Tree, coefficients
from ..statistics.blocks import Estimate, chi_squared_tail
from .reading import element, mean_field, membrane, species_of

TEMPERATURES = ("model.temperature", "model.transition_state.temperature")
_BAD_FIT = 0.01


def temperature_of(entry: Tree) -> float | None:
    """If it was swept."""
    return next((entry["swept"][key] for key in TEMPERATURES if key in entry["swept"]), None)


def activation_energies(entries: list[Tree]) -> list[Tree]:
    """At the loading or the pressure that the input held fixed."""
    groups = defaultdict(list)
    for number, entry in enumerate(entries):
        if temperature_of(entry):
            others = {key: x for key, x in entry["swept"].items() if key not in TEMPERATURES}
            given, each = entry["given"], tuple(entry.get(f"{entry['given']}s", ()))
            if membrane(entry):  # the input gave its two sides
                given, each = "sides", ()
            groups[given, entry.get(given), each, json.dumps(others, sort_keys=True)].append(number)
    found = []
    for (given, value, *_), group in groups.items():
        first = entries[group[0]]
        for index in Per.SPECIES.indices(first):
            heading = {given: value} | ({"species": species_of(first, index)} if index else {})
            found += [heading | fit for fit in _fits({i: entries[i] for i in group}, index)]
    return found


def estimate_of(entry: Tree, name: str, quantity: Quantity, index: Index) -> Estimate | None:
    """If it has a logarithm. Mean field has no error."""
    found = element(entry.get(name, {}).get(quantity.key), index, quantity.per.rank)
    found = Estimate(found, 0.0) if isinstance(found, float) else found
    return found if found and found.value > 0 and math.isfinite(found.error) else None


def _fits(entries: dict[int, Tree], index: Index) -> Iterator[Tree]:
    measured = [each for name, each in MEASURES.items() if any(name in e for e in entries.values())]
    for name, quantity in coefficients(measured or [THEORY]):
        if not quantity.has_energy:
            continue
        found = {i: x for i in entries if (x := estimate_of(entries[i], name, quantity, index))}
        used = [entries[i] for i in found]
        kelvins = np.array([temperature_of(entry) for entry in used], float)
        if len(set(kelvins)) < 2:
            continue
        values, errors = np.array(list(found.values())).T
        theory = np.array([mean_field(entry, quantity, name, index) for entry in used])
        weights = values / errors if errors.all() else None
        yield {
            "points": list(found),
            "measure": name,
            "coefficient": quantity.key,
            "temperatures": kelvins,
            **_line(kelvins, values, weights),
            "mean_field": _line(kelvins, theory, weights)["energy"].value,
            **{key: all(e[name].get(key, True) for e in used) for key in ("converged", "finished")},
        }


def _line(kelvins: np.ndarray, values: np.ndarray, weights: np.ndarray | None) -> Tree:
    """ln D = ln(prefactor) − energy / RT. If the points miss the line, the errors grow to match."""
    scale = np.ones(len(values)) if weights is None else weights
    design = np.column_stack([np.ones(len(values)), -1 / (GAS_CONSTANT * kelvins)]) * scale[:, None]
    solver, logs, freedom = np.linalg.pinv(design), np.log(values) * scale, len(values) - 2
    found = solver @ logs
    chi_squared = float(((design @ found - logs) ** 2).sum())
    p_value = chi_squared_tail(chi_squared, freedom) if freedom and weights is not None else None
    errors = np.linalg.norm(solver, axis=1)
    if weights is None or (p_value is not None and p_value < _BAD_FIT):
        errors *= math.sqrt(chi_squared / freedom) if freedom else 0
    prefactor = math.exp(min(found[0], 700))
    return {
        "energy": Estimate(float(found[1]), float(errors[1])),
        "prefactor": Estimate(prefactor, prefactor * float(errors[0])),
        "p_value": p_value,
    }
