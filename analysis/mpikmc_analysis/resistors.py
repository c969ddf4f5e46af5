"""The current through a periodic network of resistors, which is what mean field makes of a net.

`edges` is int [edge, 5]: two nodes of a cell, and the offset of the cell that holds the second.
"""

from typing import NamedTuple

import numpy as np


class Forest(NamedTuple):
    """The strongest edges that join the nodes without closing a loop are its branches."""

    parts: np.ndarray  # [node]: the same number for nodes that are joined, counted from 0
    paths: np.ndarray  # [node, branch]: ±1 on the way from the root of its part
    homes: np.ndarray  # [node, axis]: minus the cell in which that way ends
    loops: np.ndarray  # [edge, axis]: the cells by which the loop that it closes leads on


class Flow(NamedTuple):
    """With a potential that rises by 1 from cell to cell, along each axis of the cell in turn."""

    potentials: np.ndarray  # [node, axis], which let as much into each node as out of it
    drops: np.ndarray  # [edge, axis]
    tensor: np.ndarray  # [axis, axis]: the conductance of a cell


def forest(size: int, edges: np.ndarray, conductances: np.ndarray) -> Forest:
    parts, paths = np.arange(size), np.zeros((size, size - 1))
    homes, branch = np.zeros((size, 3), np.int64), 0
    for edge in edges[np.argsort(-conductances, kind="stable")]:
        kept, joined = edge[:2]
        if parts[kept] != parts[joined]:
            moved = parts == parts[joined]
            paths[moved] += paths[kept] - paths[joined]
            homes[moved] += homes[kept] - homes[joined] - edge[2:]
            paths[moved, branch], parts[moved], branch = 1, parts[kept], branch + 1
    loops = edges[:, 2:] + homes[edges[:, 1]] - homes[edges[:, 0]]
    return Forest(np.unique(parts, return_inverse=True)[1], paths[:, :branch], homes, loops)


def flow(size: int, edges: np.ndarray, conductances: np.ndarray) -> Flow:
    """The unknowns are the drops on the branches, which keeps weak edges beside strong ones."""
    conductances = conductances.clip(1e-250)
    _, paths, homes, loops = forest(size, edges, conductances)
    shares = paths[edges[:, 1]] - paths[edges[:, 0]]
    weighted = shares.T * conductances
    scale = np.einsum("be,eb->b", weighted, shares)[:, None] ** -0.5
    branches = -scale * np.linalg.solve(
        scale * (weighted @ shares) * scale.T, scale * (weighted @ loops)
    )
    drops = loops + shares @ branches
    return Flow(homes + paths @ branches, drops, drops.T * conductances @ drops)
