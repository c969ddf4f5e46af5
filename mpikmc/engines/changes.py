"""What a hop does to the byte of a cavity, as tables for kernels.

The labelled particles of a cavity have a byte of the same kind. For one species each table is what
arithmetic would give.
"""

import numpy as np

from mpikmc.engines.contract import LABEL_STEPS
from mpikmc.model.states import States

GAINS, LOSES, HOLDS = range(3)


def make_changes(states: States) -> np.ndarray:
    """uint8 [species, GAINS or LOSES or HOLDS, byte]: the next byte, or its particles."""
    same = np.arange(256)
    if states.species == 1:
        return np.array([[same + 1, same - 1, same]]).astype(np.uint8)
    tables = np.tile(same, (states.species, 3, 1)).astype(np.uint8)
    tables[..., : states.size] = np.stack([states.up, states.down, states.counts], axis=1)
    tables[:, HOLDS, states.size :] = LABEL_STEPS
    return tables


def reservoir_byte(states: States, eighths: int = LABEL_STEPS) -> int:
    """The byte that HOLDS that many of each species. A mixture has one for all, and 0 for none."""
    if states.species == 1:
        return eighths
    assert eighths in (0, LABEL_STEPS)
    return states.size if eighths else 0
