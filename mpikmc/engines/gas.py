"""The gas round a crystal, as engines hold it: cavities in one more state, which never changes.

Along y and z the box is filled up with them to whole tiles, and at least one cell. So the faces of
a crystal need no case of their own.
"""

from dataclasses import replace

import numpy as np

from mpikmc.engines.changes import reservoir_byte
from mpikmc.engines.contract import Box, Planes, Setup
from mpikmc_analysis.files import OUTSIDE

NONE = 256  # the state of the gas where there is none
_ALL = 255  # labelled particles: more than any draw among those present


def padded(setup: Setup) -> Setup:
    """What an engine makes of the setup that it is given. The other functions here take that."""
    return replace(setup, lattice=setup.lattice.padded(setup.tile))


def state(setup: Setup) -> int:
    return setup.model.states.size if setup.lattice.crystal else NONE


def labelled(setup: Setup) -> int:
    reservoirs, states = setup.conditions.reservoirs, setup.model.states
    return (_ALL if states.species == 1 else reservoir_byte(states)) * bool(
        reservoirs and reservoirs[0].labelled
    )


def whole_tiles(setup: Setup, box: Box) -> Box:
    """A box that ends with the crystal goes on to the end of its tile."""
    crystal, stop = setup.lattice.crystal, box.y.stop
    if crystal and stop == crystal.extents[1]:
        return Box(box.x, range(box.y.start, stop + -stop % setup.tile[1]))
    return box


def held(setup: Setup, planes: Planes) -> Planes:
    """Planes as the engine holds them."""
    if not setup.lattice.crystal:
        return planes
    _, _, rows, depth = planes.particles.shape
    more = len(whole_tiles(setup, planes.box).y) - rows, setup.lattice.grid[2] - depth
    widths = [(0, 0), (0, 0), (0, more[0]), (0, more[1])]
    particles, labels = np.pad(planes.particles, widths, constant_values=OUTSIDE), planes.labelled
    if labels is not None:
        labels = np.where(particles == OUTSIDE, np.uint8(labelled(setup)), np.pad(labels, widths))
    return planes._replace(particles=np.minimum(particles, state(setup)), labelled=labels)


def plain(setup: Setup, planes: Planes) -> Planes:
    """The reverse of `held`."""
    if not (crystal := setup.lattice.crystal):
        return planes
    _, width, depth = crystal.extents
    own = np.s_[..., : width - planes.first_y, : depth * setup.lattice.net.size]
    is_gas = planes.particles[own] == state(setup)
    labels = None if planes.labelled is None else planes.labelled[own] * ~is_gas
    particles = planes.particles[own] | is_gas * np.uint8(OUTSIDE)
    return planes._replace(particles=particles, labelled=labels)
