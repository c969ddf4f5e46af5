"""The nets that have a name, and the ways to build one."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from mpikmc.lattice.net import Net, Numbers, Window, make_net

FACES = np.array([[0, 0, 0], [0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]])
BODY = np.array([[0, 0, 0], [0.5, 0.5, 0.5]])
DIAMOND = np.vstack([FACES, FACES + 0.25])


def cell_of(lengths: Sequence[float], angles: Sequence[float] = (90, 90, 90)) -> np.ndarray:
    """From a, b, c and α, β, γ in degrees: a lies along x, and b in the plane of x and y."""
    alpha, beta, gamma = np.cos(np.radians(angles))
    cosines = np.array([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]])
    return np.linalg.cholesky(cosines) * np.array(lengths)[:, None]


def nearest(cell: Numbers, positions: Numbers, reach: float | None = None) -> list[Window]:
    """Windows between all cavities that are that far apart; by default, the nearest of all."""
    places, pairs = np.array(positions, float), []
    for offset in itertools.product((0, 1, -1), repeat=len(cell)):
        for source, target in itertools.product(range(len(places)), repeat=2):
            if (*offset, target - source) > (0,) * (len(cell) + 1):
                distance = np.linalg.norm((places[target] + offset - places[source]) @ cell)
                pairs.append((float(distance), Window(source, target, offset)))
    reach = reach or min(distance for distance, _ in pairs)
    return [window for distance, window in pairs if math.isclose(distance, reach, rel_tol=1e-3)]


def in_spacings(net: Net) -> tuple[Net, float]:
    """The net with its shortest window as the unit of length, and that length."""
    spacing = float(np.linalg.norm(net.displacements, axis=1).min())
    cell = net.cell.copy()
    cell[: net.dimensions] /= spacing
    return replace(net, cell=cell), spacing


_ROOT = math.sqrt(3)
_HONEYCOMB = np.array([[0, 0], [0.5, 1 / 6], [0.5, 0.5], [0, 2 / 3]])
# The cell and the cavities of each. Windows join the nearest cavities.
_NETS: dict[str, tuple[Numbers, Numbers]] = {
    "sc": (np.eye(3), [[0, 0, 0]]),
    "bcc": (np.eye(3), BODY),
    "fcc": (np.eye(3), FACES),
    "diamond": (np.eye(3), DIAMOND),
    "triangular": (np.diag([1, _ROOT]), [[0, 0], [0.5, 0.5]]),
    "honeycomb": (np.diag([_ROOT, 3]), _HONEYCOMB),
}
NETS = tuple(_NETS)


@cache
def named_net(name: str) -> Net:
    """Its spacing is the distance between neighbours."""
    cell, positions = _NETS[name]
    return in_spacings(make_net(name, cell, positions, nearest(cell, positions)))[0]
