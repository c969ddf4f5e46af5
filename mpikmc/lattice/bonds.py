"""The bonds of a finite lattice, and which of them are closed.

A bond is one window of one cell. Its *place* is the x of its target, and the y and z of its source.
Whether it is closed follows from a hash of that place, its window and the seed. So it is the same
for any slabs, tiles and engine, and a larger share closes the same ones and more.
"""

from typing import NamedTuple

import numpy as np

from mpikmc.lattice.geometry import Lattice

GAS = -1  # in place of a cavity's number; a reservoir is one too


class Bonds(NamedTuple):
    """The open ones. Cavities are numbered in plain order, with the gas left out."""

    sources: np.ndarray
    targets: np.ndarray
    windows: np.ndarray
    rates: np.ndarray  # the factor of each: that of its window, and that of the surface
    kinds: np.ndarray  # [cavity]: which of its cell it is


def splitmix(key: np.ndarray, index: np.ndarray) -> np.ndarray:
    """In NumPy, what `engines.random.branch` is for kernels."""
    z = key + (index + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        z ^= z >> np.uint64(shift)
        z *= np.uint64(factor)
    return z ^ z >> np.uint64(31)


def _ends(lattice: Lattice, cavities: np.ndarray, window: int) -> tuple[np.ndarray, np.ndarray]:
    """Values [x, y, z] of the source and the target of each place, from those of the `cavities`,
    which begin a plane sooner."""
    source, target, crosses, dy, dz = lattice.net.windows[window]
    behind = cavities[:-1] if crosses else cavities[1:]
    return behind[..., source], np.roll(cavities[1:, ..., target], (-dy, -dz), (1, 2))


def closed(lattice: Lattice, xs: range) -> np.ndarray:
    """bool [window, x, y, z]. A crystal must be padded. x may lie beyond the lattice."""
    flaws, net, (length, width, depth) = lattice.flaws, lattice.net, lattice.extents
    inside = lattice.inside(range(xs.start - 1, xs.stop), range(width))
    planes = np.arange(xs.start, xs.stop)
    planes = planes % length if lattice.periodic else planes
    found = np.zeros((len(net.rates), len(xs), width, depth), bool)
    for window, (_, dy, dz) in enumerate(net.offsets):
        y, z = np.arange(width), np.arange(depth)
        if lattice.crystal:  # the gas that leads into the first cells lies before them
            y, z = np.where(y + dy == width, -1, y), np.where(z + dz == depth, -1, z)
        key = splitmix(np.full(1, flaws.seed, np.uint64), np.array([window]))
        key = splitmix(splitmix(splitmix(key, planes)[:, None], y)[..., None], z) >> 11
        shares = (key < np.uint64(share * 2.0**53) for share in flaws[:2])
        found[window] = np.where(np.logical_and(*_ends(lattice, inside, window)), *shares)
    return found


def open_bonds(lattice: Lattice) -> Bonds:
    """All at once, so the lattice must not be large."""
    lattice = lattice.padded((1, 1, 1))
    net, (length, width, _), span = lattice.net, lattice.extents, lattice.spans[0]
    inside = lattice.inside(range(length), range(width))
    numbers = np.where(inside, inside.cumsum(dtype=np.int32).reshape(inside.shape) - 1, GAS)
    beyond = np.full_like(numbers[:1], GAS)
    around = [numbers[-1:], numbers] if lattice.periodic else [beyond, numbers, beyond]
    numbers, found = np.concatenate(around), []
    shut = closed(lattice, range(span)) if lattice.has_closed else np.zeros(len(net.rates), bool)
    for window in range(len(net.rates)):
        sources, targets = _ends(lattice, numbers, window)
        kept = ((sources != GAS) | (targets != GAS)) & ~shut[window]
        found.append([sources[kept], targets[kept], np.full(kept.sum(), window, np.int16)])
    sources, targets, windows = map(np.concatenate, zip(*found, strict=True))
    is_surface = (sources == GAS) | (targets == GAS)
    rates = net.rates[windows] * np.where(is_surface, lattice.flaws.surface_rate, 1)
    return Bonds(sources, targets, windows, rates, np.nonzero(inside)[3])
