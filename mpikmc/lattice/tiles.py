"""Tiles: the blocks of cells that share one clock. docs/method.md gives the reasons."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mpikmc.errors import InputError
from mpikmc.lattice.conduction import conduction, significant
from mpikmc.lattice.geometry import Lattice, Triple

WHOLE_LATTICE = 4096  # up to this many cavities the tile is the lattice, and dynamics is exact
MIN_CAVITIES = 512
MIN_EDGE = {0: 1, 1: 512, 2: 24, 3: 8}  # hops, by dimension
MAX_LANES = 2048  # longer rows are no faster, and larger tiles have less bias


def lanes_per_replica(lattice: Lattice, tile: Triple) -> int:
    """The number of tiles in one plane."""
    return -(-lattice.spans[1] // tile[1]) * -(-lattice.spans[2] // tile[2])


def shortest_edges(lattice: Lattice) -> list[int]:
    """Edges within which a disturbance spreads over MIN_CAVITIES before it meets its own image.

    It spreads as the root of the anisotropy along each axis, so a fast axis needs a long edge.
    """
    cubic = conduction(lattice)
    spans, weights = ([significant(x, 9) for x in each] for each in (cubic.spans, cubic.weights))

    def spread(reach: int) -> list[float]:
        lengths = (reach * math.sqrt(weight / max(weights)) for weight in weights)
        return [min(max(length, 1), span) for length, span in zip(lengths, spans, strict=True)]

    reach = 1
    while reach < max(spans) and math.prod(spread(reach)) < MIN_CAVITIES:
        reach += 1
    conducts = cubic.weights > 0
    dimensions = int(np.count_nonzero(conducts & np.greater(lattice.spans, 1)))
    floors = np.where(conducts, MIN_EDGE[dimensions], 0)
    # A twentieth of a cell is not worth a whole one more.
    cells = np.maximum(np.ceil(spread(reach)), floors) / cubic.layers - 0.05
    return np.minimum(np.ceil(cells).astype(int).clip(2), lattice.spans).tolist()


def _divisor_from(edge: int, span: int) -> int:
    return next(d for d in range(edge, span + 1) if span % d == 0)


def _padding_from(edge: int, span: int) -> int:
    """A crystal is padded with gas up to whole tiles: the edge about that long that needs least."""
    return min(range(edge, min(edge + edge // 2, span) + 1), key=lambda each: -span % each)


def default_tile(lattice: Lattice) -> Triple:
    spans = lattice.spans
    if lattice.cavities <= WHOLE_LATTICE:
        return spans
    shortest = shortest_edges(lattice)
    edge_from = _padding_from if lattice.crystal else _divisor_from
    x, y, z = (edge_from(edge, span) for edge, span in zip(shortest, spans, strict=True))
    if not lattice.periodic:
        x = shortest[0] if 2 * shortest[0] <= spans[0] else spans[0]
    while lanes_per_replica(lattice, (x, y, z)) > MAX_LANES:
        if spans[1] // y >= spans[2] // z:
            y = edge_from(y + 1, spans[1])
        else:
            z = edge_from(z + 1, spans[2])
    return x, y, z


def checked_tile(lattice: Lattice, edges: Sequence[int]) -> Triple:
    """The user's edges, filled up to three axes."""
    if len(edges) not in (len(lattice.shape), 3):
        raise InputError(
            f"{list(edges)} does not match the shape {list(lattice.shape)}. "
            "Give one edge for each axis, or `auto`.",
            "run.tile",
        )
    x, y, z = (*edges, 1, 1)[:3]
    if not lattice.periodic and x >= lattice.shape[0]:
        # An edge of L would fire both reservoirs at once; the whole axis has L + 1 bonds.
        x = lattice.spans[0]
    if lattice.crystal:
        y, z = (
            span if edge >= span - 1 else edge
            for edge, span in zip((y, z), lattice.spans[1:], strict=True)
        )
    for axis, edge, span in zip("xyz", (x, y, z), lattice.spans, strict=True):
        open_axis = (axis == "x" and not lattice.periodic) or lattice.crystal
        if edge < min(2, span):
            raise InputError(
                f"the edge along {axis} is {edge}, so two bonds of a tick would share a cavity. "
                "Make it at least 2.",
                "run.tile",
            )
        if not open_axis and span % edge:
            allowed = [d for d in range(min(2, span), span + 1) if span % d == 0]
            raise InputError(
                f"the edge {edge} does not divide the periodic extent {span} along {axis}. "
                f"Use one of {allowed}, or `auto`.",
                "run.tile",
            )
    return x, y, z


def faster_shape(lattice: Lattice) -> tuple[int, ...] | None:
    """A shape nearby with many more tiles in a plane, if y or z has awkward divisors."""
    if lattice.crystal:
        return None
    lanes = lanes_per_replica(lattice, default_tile(lattice))
    edges = shortest_edges(lattice)
    rounded = [edge * round(span / edge) for edge, span in zip(edges, lattice.spans, strict=True)]
    nearby = replace(lattice, shape=(lattice.shape[0], *rounded[1 : len(lattice.shape)]))
    if lanes < 64 and lanes_per_replica(nearby, default_tile(nearby)) >= 4 * lanes:
        return nearby.shape
    return None
