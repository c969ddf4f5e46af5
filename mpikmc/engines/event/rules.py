"""What all replicas of a slab share: who neighbours whom, and the rate of every bond.

Cavities are numbered in plain order, with a ghost plane before and after the slab. A ghost has one
of three states beyond nmax and never changes, so that a reservoir or a cut needs no special case.
A direction is 2 × axis going ahead and 2 × axis + 1 going back, counting only axes that have bonds.
Bond 4 × cavity + axis leads ahead from that cavity.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from mpikmc.engines.compiling import inlined
from mpikmc.engines.contract import Setup
from mpikmc.engines.event.bins import encode

CUT = 3  # a ghost is nmax + 1 in the left reservoir, nmax + 2 in the right, nmax + CUT beyond a cut
MAX_CAVITIES = 1 << 30  # in one slab, ghosts included: bonds are numbered in 32 bits


class Rules(NamedTuple):
    nmax: int
    plane: int  # cavities at one x
    edges: np.ndarray  # uint8 [cavity]: bit d is set if direction d wraps round
    steps: np.ndarray  # uint32 [edges, direction]: to the neighbour, modulo 2**32
    rates: np.ndarray  # [state, state]: k(n, m), before the anisotropy
    flow_axis: int
    tilts: np.ndarray  # [axis, ahead or back]: the field's factors on the rates
    entries: np.ndarray  # uint64 [axis, state behind, state ahead]: level and weight; see bins.py
    scales: np.ndarray  # [level]: the rate of a unit of weight


def make_rules(setup: Setup, field: float = 0.0) -> Rules:
    model, lattice, slab = setup.model, setup.lattice, setup.slab
    axes = np.flatnonzero(lattice.weights)
    extents = (len(slab.planes), *lattice.extents[1:])
    strides = (lattice.plane, extents[2], 1)

    edges = np.zeros((extents[0] + 2, *extents[1:]), np.uint8)
    steps = np.zeros((64, 2 * len(axes)), np.int64)
    for axis, along in enumerate(axes):
        faces = np.moveaxis(edges[1:-1], along, 0)
        for back, sign in enumerate((1, -1)):
            bit = 1 << 2 * axis + back
            if along > 0 or (lattice.periodic and slab.count == 1):
                faces[back - 1] |= bit
            wraps = np.arange(64) & bit > 0
            steps[:, 2 * axis + back] = sign * strides[along] * (1 - wraps * extents[along])

    real = slice(model.nmax + 1)
    rates = np.zeros((model.nmax + CUT + 1,) * 2)
    rates[real, real] = model.rates
    for ghost, reservoir in enumerate(setup.conditions.reservoirs or (), model.nmax + 1):
        rates[ghost, real], rates[real, ghost] = reservoir.enter, reservoir.leave
    flow_axis = int(axes.searchsorted(setup.conditions.axis))
    tilts = 1 + np.outer(axes == setup.conditions.axis, [field, -field])
    both_ways = [ahead * rates + back * rates.T for ahead, back in tilts]
    entries, scales = encode(np.array(lattice.weights)[axes, None, None] * both_ways)
    return Rules(
        model.nmax,
        lattice.plane,
        edges.ravel(),
        steps.astype(np.uint32),
        rates,
        flow_axis,
        tilts,
        entries,
        scales,
    )


@inlined
def neighbour(rules: Rules, cavity: Any, direction: Any) -> Any:
    step = rules.steps[rules.edges[uint64(cavity)], uint64(direction)]
    return int64(uint32(uint32(cavity) + step))


@inlined
def fraction(bits: Any) -> float:
    """A number in (0, 1] from 64 random bits, which resolves the smallest probabilities."""
    return (int64(bits >> uint64(1)) + 0.5) * 2.0**-63
