"""The paths of the tagged particles in a checkpoint, which any slabs can resume from.

The state of a replica on a slab is int64 [observations, first plane, planes], the int64 number of
tagged particles in each plane, and then their paths in the plain order of the cavities.
"""

import numpy as np

from mpikmc.engines import tracers
from mpikmc.engines.contract import Setup
from mpikmc.engines.tracers import OBSERVATIONS, Tracers


def _places(setup: Setup, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the particles in the layer `counts`, in plain order; and how many [replica, plane] has."""
    (_, edge_y, edge_z), (_, ly, lz) = setup.tile, setup.lattice.extents
    lanes, states = (len(setup.batch), ly // edge_y, lz // edge_z), setup.model.states
    stored = len(counts), edge_y, edge_z, setup.lattice.net.size, *lanes
    cavities = np.flatnonzero(counts)
    x, y, z, cavity, replica, tile_y, tile_z = np.unravel_index(cavities, stored)
    planes, held = replica * len(counts) + x, counts.ravel()[cavities]
    order = np.lexsort((cavity, z, tile_z, y, tile_y, planes))
    totals = np.bincount(planes, states.held(held), len(setup.batch) * len(counts)).astype(np.int64)
    return tracers.places_in(states, cavities[order], held[order]), totals.reshape(lanes[0], -1)


def save(setup: Setup, counts: np.ndarray, tagged: Tracers) -> list[np.ndarray]:
    places, totals = _places(setup, counts)
    head = [tagged.counts[OBSERVATIONS], setup.slab.planes.start, len(setup.slab.planes)]
    states = []
    for own, by_plane in zip(np.split(places, totals.sum(axis=1).cumsum()), totals, strict=False):
        states.append(tracers.packed(tagged, own, np.array([*head, *by_plane], np.int64)))
    return states


def restore(setup: Setup, counts: np.ndarray, private: list[np.ndarray] | None) -> Tracers:
    """The tracers of the layer `counts`, with no past if there is no `private` state."""
    places, groups = _places(setup, counts)[0], setup.lane_groups(setup.tile[1:])
    lanes = places // setup.model.states.species % len(groups)
    tagged = tracers.make_tracers(setup, places, groups[lanes])
    record, planes = 0, setup.slab.planes
    for saved in private or ():
        while len(saved):
            tagged.counts[OBSERVATIONS], first, length = saved[:24].view(np.int64)
            ends = np.append(0, saved[24 : 8 * (3 + length)].view(np.int64).cumsum())
            wanted = range(*ends[np.clip([planes.start - first, planes.stop - first], 0, length)])
            saved = saved[8 * (3 + length) :]
            saved = saved[tracers.unpack(tagged, saved, ends[-1], wanted, record) :]
            record += len(wanted)
    return tagged
