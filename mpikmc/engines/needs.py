"""What each engine needs of time and memory, for a plan to go by."""

import numpy as np

from mpikmc.engines.contract import PATH_LEVELS, Conditions
from mpikmc.lattice.geometry import Lattice
from mpikmc.model import Model

_SUREST_SWAP = 0.75


def attempt_rate(model: Model, field: float = 0.0) -> float:
    """Λ, or more where a step down in occupancy would hop at nearly every attempt.

    Sure hops, as with nmax = 1, are swaps that draw no random number of their own. All tiles and
    replicas would then move in lockstep for ever, and be worth no more than one.
    """
    step_down = (1 + field) * float(np.diagonal(model.rates, -1).max())
    return max(model.attempt_rate_in(field), step_down / _SUREST_SWAP)


def clock_weights(model: Model, lattice: Lattice, conditions: Conditions) -> list[float]:
    """The attempts on a bond along x, y and z, in units of Λ. A field needs more."""
    weights = list(lattice.weights)
    weights[conditions.axis] *= attempt_rate(model, conditions.field) / attempt_rate(model)
    return weights


def record_size(axes: int, memory: int) -> int:
    """The bytes of a tagged particle in a message."""
    return 4 * (1 + PATH_LEVELS) * axes + memory


def is_observed(conditions: Conditions) -> bool:
    """Whether a sample looks at the cavities."""
    return conditions.histogram or conditions.profile or conditions.bond_weights is not None


def bytes_per_cavity(
    engine: str, lattice: Lattice, conditions: Conditions, loading: float
) -> float:
    """The memory that an engine will take, for each cavity of each replica."""
    axes, size = int(np.count_nonzero(lattice.weights)), 1.0 + conditions.labels
    if conditions.tracer_memory is not None:  # a checkpoint copies the records, and sorts them
        tagged = loading if conditions.tagged is None else conditions.tagged / lattice.cavities
        size += tagged * (2 * record_size(axes, conditions.tracer_memory) + 100)
    if engine == "event":
        size += 2 + (1 + conditions.labels) * is_observed(conditions)
        size += 13 * axes  # a bond's place, its bin with room to grow, and a checkpoint's copy
        size += 3 * (conditions.tracer_memory is not None)
    return size
