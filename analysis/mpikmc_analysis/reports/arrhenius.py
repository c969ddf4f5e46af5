"""Activation energies, from points that differ only in temperature."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..constants import GAS_CONSTANT
from ..estimators import MEASURES
from ..statistics.blocks import Estimate, chi_squared_tail
from .species import of_species

Tree = dict[str, Any]

TEMPERATURES = ("model.temperature", "model.transition_state.temperature")
_COEFFICIENTS = ("Ds", "Dt", "Dms", "D_apparent", "onsager", "permeance")
_BAD_FIT = 0.01


def temperature_of(entry: Tree) -> float | None:
    """If it was swept."""
    return next((entry["swept"][key] for key in TEMPERATURES if key in entry["swept"]), None)


def activation_energies(entries: list[Tree]) -> list[Tree]:
    """At the loading or the pressure that the input held fixed."""
    groups = defaultdict(list)
    for index, entry in enumerate(entries):
        if temperature_of(entry):
            others = {key: x for key, x in entry["swept"].items() if key not in TEMPERATURES}
            given, each = entry["given"], tuple(entry.get(f"{entry['given']}s", ()))
            if "species" in entry and "transport" in entry:  # the input gave its two sides
                given, each = "sides", ()
            groups[given, entry.get(given), each, json.dumps(others, sort_keys=True)].append(index)
    found = []
    for (given, value, *_), group in groups.items():
        for a, name in enumerate(entries[group[0]].get("species", [None])):
            own = {i: of_species(entries[i], a) if name else entries[i] for i in group}
            heading = {given: value} | ({"species": [name]} if name else {})
            found += [heading | fit for fit in _fits(own)]
    return found


def in_mean_field(entry: Tree, measure: str, coefficient: str) -> float:
    own = entry.get(measure, {})
    if coefficient == "D_apparent":
        return own.get("D_mean_field", math.nan)
    return own.get("mean_field", entry["mean_field"])["Ds" if coefficient == "Dms" else coefficient]


def estimate_of(entry: Tree, measure: str, coefficient: str) -> Estimate | None:
    found = entry.get(measure, {}).get(coefficient)
    found = Estimate(found, 0.0) if isinstance(found, float) else found
    return found if found and found.value > 0 and math.isfinite(found.error) else None


def _fits(entries: dict[int, Tree]) -> Iterator[Tree]:
    group = list(entries)
    measures = [name for name in MEASURES if any(name in entries[i] for i in group)]
    for measure in measures or ["mean_field"]:
        for coefficient in _COEFFICIENTS:
            used = [i for i in group if estimate_of(entries[i], measure, coefficient)]
            kelvins = np.array([temperature_of(entries[i]) for i in used], float)
            if len(set(kelvins)) < 2:
                continue
            values, errors = np.array(
                [estimate_of(entries[i], measure, coefficient) for i in used]
            ).T
            theory = np.array([in_mean_field(entries[i], measure, coefficient) for i in used])
            weights = values / errors if errors.all() else None
            yield {
                "points": used,
                "measure": measure,
                "coefficient": coefficient,
                "temperatures": kelvins,
                **_line(kelvins, values, weights),
                "mean_field": _line(kelvins, theory, weights)["energy"].value,
                **{
                    key: all(entries[i][measure].get(key, True) for i in used)
                    for key in ("converged", "finished")
                },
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
