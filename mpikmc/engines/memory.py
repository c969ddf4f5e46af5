"""The memory that each engine needs, for a plan to go by."""

import numpy as np

from mpikmc.engines.contract import PATH_LEVELS, Conditions
from mpikmc.lattice.geometry import Lattice
from mpikmc.lattice.steps import moves


def bond_slots(lattice: Lattice) -> tuple[int, int]:
    """The most windows that one cavity is the source of, and the bits that number them."""
    slots = int(np.bincount(lattice.net.sources).max())
    return slots, max((slots - 1).bit_length(), 2)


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
    size = float(conditions.layers)
    if conditions.tracer_memory is not None:  # a checkpoint copies the records, and sorts them
        tagged = loading if conditions.tagged is None else sum(conditions.tagged) / lattice.cavities
        size += tagged * (2 * record_size(len(moves(lattice).axes), conditions.tracer_memory) + 100)
    if lattice.has_closed:  # a bit for each bond, or a word for each cavity of one replica
        size += len(lattice.net.rates) / lattice.net.size / 8 if engine == "vector" else 4
    if engine == "event":
        size += 2 + (conditions.layers if is_observed(conditions) else 0)
        # A place for each slot; for each bond its bin, with room to grow, and a checkpoint's copy.
        size += 4 * bond_slots(lattice)[0] + 9 * len(lattice.net.rates) / lattice.net.size
        size += 0 if conditions.tracer_memory is None else 3
    return size
