"""The gas round a crystal, as engines hold it: cavities in one more state, which never changes.

Along y and z the box is filled up with them to whole tiles, and at least one cell. So the faces of
a crystal need no case of their own.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mpikmc.engines.changes import reservoir_byte
from mpikmc.engines.contract import Box, Planes, Setup
from mpikmc_analysis.files import OUTSIDE

NONE = 256  # the state of the gas where there is none
_ALL = 255  # labelled particles: more than any draw among those present

View = Callable[[int, Box], np.ndarray]
"""Of one layer of an engine's own cavities, with axes that run through a box in plain order."""


def padded(setup: Setup) -> Setup:
    """What an engine makes of the setup that it is given. The other functions here take that."""
    return replace(setup, lattice=setup.lattice.padded(setup.tile))


def state(setup: Setup) -> int:
    return setup.model.states.size if setup.lattice.crystal else NONE


def labelled(setup: Setup) -> int:
    reservoirs, states = setup.conditions.reservoirs, setup.model.states
    if not (reservoirs and reservoirs[0].labelled):
        return 0
    return _ALL if states.species == 1 else reservoir_byte(states)


def put(setup: Setup, planes: Planes, view: View) -> None:
    """Store planes as the engine holds them. What lies beyond them is gas from the start."""
    box, layers = _whole_tiles(setup, planes.box), planes.layers
    if setup.lattice.crystal:
        _, _, rows, depth = planes.particles.shape
        widths = [(0, 0), (0, 0), (0, len(box.y) - rows), (0, setup.lattice.grid[2] - depth)]
        layers = [np.pad(each, widths, constant_values=OUTSIDE) for each in layers]
        is_gas = layers[0] == OUTSIDE
        for values, byte in zip(layers, (state(setup), labelled(setup)), strict=False):
            values[is_gas] = byte
    for layer, values in enumerate(layers):
        view(layer, box)[...] = values.reshape(view(layer, box).shape)


def get(setup: Setup, box: Box, view: View) -> Planes:
    """The reverse of `put`."""
    whole = _whole_tiles(setup, box)
    shape, count = (-1, len(box.x), len(whole.y), setup.lattice.grid[2]), setup.conditions.layers
    layers = [view(layer, whole).astype(np.uint8, "C").reshape(shape) for layer in range(count)]
    if crystal := setup.lattice.crystal:
        depth = crystal.extents[2] * setup.lattice.net.size
        layers = [each[..., : len(box.y), :depth] for each in layers]
        is_gas = layers[0] == state(setup)
        layers = [np.where(is_gas, *each) for each in zip((OUTSIDE, 0), layers, strict=False)]
    return Planes(box.x.start, layers[0], layers[1] if count > 1 else None, box.y.start)


def _whole_tiles(setup: Setup, box: Box) -> Box:
    """A box that ends with the crystal goes on to the end of its tile."""
    crystal, stop = setup.lattice.crystal, box.y.stop
    if crystal and stop == crystal.extents[1]:
        return Box(box.x, range(box.y.start, stop + -stop % setup.tile[1]))
    return box
