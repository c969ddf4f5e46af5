"""The results of the species as one. Lists run over the species, and a pure guest has none."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..files.records import PointRecord
from ..statistics.blocks import Estimate
from .outcome import Outcome

_FOR_ALL = ("x", "times", "body", "repetitions")  # results that are the same for each


def together(point: PointRecord, outcomes: Sequence[Outcome]) -> Outcome:
    """As good as the worst of them."""
    worst = max(outcomes, key=lambda outcome: outcome.relative_error)
    return replace(
        worst,
        quantities=side_by_side(point, [outcome.quantities for outcome in outcomes]),
        converged=all(outcome.converged for outcome in outcomes),
        halvings=max(outcome.halvings for outcome in outcomes),
        shown=max(outcome.shown_error for outcome in outcomes),
    )


def side_by_side(point: PointRecord, results: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """With the species as the first axis of each result, unless there is only one."""
    if len(results) == 1:
        return dict(results[0])
    found = {}
    for key in dict.fromkeys(key for each in results for key in each):
        values = [each.get(key) for each in results]
        if key == "note":
            found[key] = _notes(point, values)
        else:
            found[key] = values[0] if key in _FOR_ALL else _stacked(values)
    return found


def _notes(point: PointRecord, texts: Sequence[str | None]) -> str | None:
    """Each with the name of its species, unless all say the same."""
    if len(set(texts)) == 1 or not point.mixture:
        return next(filter(None, texts), None)
    named = zip(point.mixture.names, texts, strict=True)
    return " ".join(f"{name}: {text}" for name, text in named if text)


def _stacked(values: list[Any]) -> Any:
    """What is missing, or lies beyond the nmax of a species, is NaN."""
    if all(value is None for value in values):
        return None
    if any(isinstance(value, Estimate) for value in values):
        return Estimate(*(_stacked([value and value[i] for value in values]) for i in range(2)))
    shape = np.max([np.shape(value) for value in values if value is not None], axis=0).astype(int)
    found = np.full((len(values), *shape), math.nan)
    for a, value in enumerate(values):
        if value is not None:
            found[a : a + 1][:, *(np.s_[:n] for n in np.shape(value))] = value
    return found.astype(int) if all(isinstance(value, int) for value in values) else found
