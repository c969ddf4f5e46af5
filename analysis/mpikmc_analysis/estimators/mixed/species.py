"""A measurement of a mixture taken apart into one for each species, and their results as one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...files.records import Measurement, PointRecord
from ...statistics.blocks import Estimate
from ..flux import per_sample
from ..outcome import Outcome

_SHARED = ("hops", "samples")  # series with no axis for the species
_FOR_ALL = ("x", "times", "body", "repetitions")  # results that are the same for each


def guests_of(point: PointRecord) -> tuple[PointRecord, ...]:
    assert point.mixture
    return point.mixture.guests


def part(measurement: Measurement, species: int, **blocks: np.ndarray) -> Measurement:
    """Of one species, with any series replaced by those given."""
    constants, given = measurement.constants, measurement.blocks
    own = {name: each if name in _SHARED else each[:, species] for name, each in given.items()}
    own["hops"] = own.pop("own_hops", own["hops"])
    constants = constants | constants.get("guests", {}).get(str(species), {})
    constants.pop("guests", None)
    return replace(measurement, constants=constants, blocks=own | blocks)


def together(point: PointRecord, outcomes: Sequence[Outcome]) -> Outcome:
    """As good as the worst of them."""
    worst = max(outcomes, key=lambda outcome: outcome.relative_error)
    slow = [outcome.slow_error for outcome in outcomes if outcome.slow_error]
    return replace(
        worst,
        quantities=side_by_side(point, [outcome.quantities for outcome in outcomes]),
        converged=all(outcome.converged for outcome in outcomes),
        slow_error=partial(largest, slow),
        halvings=max(outcome.halvings for outcome in outcomes),
        shown=max(outcome.shown_error for outcome in outcomes),
    )


def largest(errors: Sequence[Callable[[float], float]], time: float) -> float:
    return max((error(time) for error in errors), default=0.0)


def side_by_side(point: PointRecord, results: Sequence[dict[str, Any]]) -> dict[str, Any]:
    found = {}
    for key in dict.fromkeys(key for each in results for key in each):
        values = [each.get(key) for each in results]
        if key == "note":
            found[key] = notes(point, values)
        else:
            found[key] = values[0] if key in _FOR_ALL else _stacked(values)
    return found


def notes(point: PointRecord, texts: Sequence[str | None]) -> str | None:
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


def occupancy(
    point: PointRecord,
    measurement: Measurement,
    pure: Callable[[PointRecord, Measurement], Outcome],
) -> Outcome:
    """`histogram` is that of all particles, as for one species."""
    assert point.mixture
    counts, blocks = point.mixture.counts, measurement.blocks
    by_state = blocks["histogram"].reshape(measurement.length, -1, counts.shape[1])

    def of(seen: PointRecord, held: np.ndarray) -> Outcome:
        histogram = by_state @ (held[:, None] == np.arange(seen.nmax + 1))
        return pure(seen, replace(measurement, blocks=blocks | {"histogram": histogram}))

    total = of(replace(point, mixture=None), counts.sum(axis=0))
    each = together(point, list(map(of, point.mixture.guests, counts)))
    more = {
        "histogram_by_species": each.quantities["histogram"],
        "histogram_by_state": per_sample(by_state.sum(axis=1), by_state.sum(axis=(1, 2))),
    }
    converged = total.converged and each.converged
    return replace(total, quantities=total.quantities | more, converged=converged)
