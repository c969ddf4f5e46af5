"""A measurement taken apart into one for each species. A pure guest is a mixture of one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..measures import MEASURES
from .records import Measurement, PointRecord


class Species(NamedTuple):
    """One species of a measurement, in the form that a pure guest has."""

    point: PointRecord
    measurement: Measurement


def by_species(point: PointRecord, measurement: Measurement) -> list[Species]:
    """The labelled and the plain particles of `drift.self` count as two species."""
    count = len(measurement.constants.get("guests", point.guests))
    if count == 1:
        return [Species(point, measurement)]
    guests = point.guests if point.mixture else (point,) * count
    return [Species(guest, of_pair(measurement, a, a)) for a, guest in enumerate(guests)]


def of_pair(measurement: Measurement, a: int, b: int) -> Measurement:
    """Of species a in a mixture. A series with two axes of species gives its products with b."""

    def own(name: str, series: np.ndarray) -> np.ndarray:
        axis = 2 if name.endswith("_by_group") else 1
        for each in (a, b)[: ranks.get(name.removesuffix("_by_group"), 1)]:
            series = series.take(each, axis)
        return series

    ranks = {"hops": 0, "samples": 0} | MEASURES[measurement.name].series
    blocks = {name: own(name, series) for name, series in measurement.blocks.items()}
    blocks["hops"] = blocks.pop("own_hops", blocks["hops"])
    constants = dict(measurement.constants)
    constants |= constants.pop("guests", {}).get(str(a), {})
    return replace(measurement, constants=constants, blocks=blocks)
