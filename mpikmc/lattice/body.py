"""The simple body that a lattice fills like: sheets across some axes, and a ball across the rest.

Lengths are stretched so that mean field diffuses along every axis as it does along x.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mpikmc.lattice.bonds import GAS, open_bonds
from mpikmc.lattice.components import is_all_open
from mpikmc.lattice.conduction import Conduction, conduction_with, significant
from mpikmc.lattice.crystal import Crystal, Mask
from mpikmc.lattice.geometry import FLAWLESS, Lattice
from mpikmc.lattice.net import Window, make_net
from mpikmc.lattice.survey import potentials_for, smaller
from mpikmc_analysis import bodies, files

_SOLVED = 1 << 15  # cavities of a crystal whose mean filling time is worked out
_DIGITS = 6  # that a solve is sure of; a fit would magnify the rest
_COARSE = 40  # cells along an axis of a larger mask
# In gaps between planes: how far the gas may lie beyond a face that has steps. A flat one has 0.5.
_BEYOND = 0.2, 0.7


@lru_cache(64)
def body_of(conduction: Conduction) -> files.Body:
    """A round face has steps, whose resistance comes from the crystal itself or a smaller one."""
    body, lattice = _smooth(conduction), replace(conduction.lattice, flaws=FLAWLESS)
    assert lattice.crystal
    if lattice.cavities > _SOLVED and not lattice.crystal.mask:
        shape = smaller(lattice, _SOLVED).shape
        lattice = replace(lattice, shape=shape, crystal=Crystal(lattice.crystal.kind, shape))
    if not (body.dimension and lattice.cavities <= 4 * _SOLVED and is_all_open(lattice)):
        return body
    shares, bonds = conduction.conductances / lattice.net.rates, open_bonds(lattice)
    bonds = bonds._replace(rates=bonds.rates * shares[bonds.windows])
    wanted = potentials_for(bonds, np.ones(lattice.volume))[:-1].mean()
    wanted *= conduction.along(lattice.measured())
    sample, tried = _smooth(conduction_with(lattice, shares)), 2 * body.beyond * np.array(_BEYOND)
    times = [bodies.moments(replace(sample, beyond=each))[0] for each in tried]
    return replace(body, beyond=significant(np.interp(wanted, times, tried), _DIGITS))


def _smooth(conduction: Conduction) -> files.Body:
    lattice, crystal = conduction.lattice, conduction.lattice.crystal
    assert crystal
    views = {axis: _seen_along(conduction, axis) for axis in range(len(lattice.shape))}
    speeds = {axis: view.along(view.lattice.measured()) for axis, view in views.items()}
    stretches = {axis: math.sqrt(speeds[0] / speed) for axis, speed in speeds.items() if speed}
    gaps = {axis: views[axis].gap * stretch for axis, stretch in stretches.items()}
    cells = {axis: views[axis].lattice.measured()[0] * each for axis, each in stretches.items()}
    curved = list(gaps) if crystal.mask else [axis for axis in crystal.round_axes if axis in gaps]
    sheets = [(views[axis].planes, gap) for axis, gap in gaps.items() if axis not in curved]
    body = files.Body(crystal.kind, lattice.volume, np.array(sheets).reshape(-1, 2))
    if not curved:
        return body
    cells, beyond = {a: cells[a] for a in curved}, float(np.mean([gaps[a] for a in curved])) / 2
    ball = _like_mask(crystal.mask, cells) if crystal.mask else _like_ellipsoid(lattice, cells)
    dimension, radius = (significant(each, _DIGITS) for each in ball)
    return replace(body, dimension=dimension, radius=radius, beyond=beyond)


def _seen_along(conduction: Conduction, axis: int) -> Conduction:
    """Of the lattice with that axis in the place of x."""
    lattice, net = conduction.lattice, conduction.lattice.net
    order = np.roll(range(net.dimensions), -axis)
    windows = [
        Window(source, target, [offset[i] for i in order], rate)
        for (source, target, *offset), rate in zip(net.windows.tolist(), net.rates, strict=True)
    ]
    turned = make_net(net.name, net.cell[order, : len(order)], net.positions[:, order], windows)
    shape = lattice.shape[axis], *[3] * (len(order) - 1)
    return conduction_with(Lattice(shape, given=turned), conduction.conductances / net.rates)


def _like_ellipsoid(lattice: Lattice, cells: dict[int, float]) -> tuple[float, float]:
    """The dimension and the radius of the ball that fills in the same mean time."""
    assert lattice.crystal
    count = len(lattice.crystal.round_axes)
    ideal = math.pi ** (count / 2) / math.gamma(count / 2 + 1) / 2**count
    swelling = (lattice.volume / lattice.cavities / ideal) ** (1 / count)
    halves = np.array([lattice.shape[axis] * cell / 2 * swelling for axis, cell in cells.items()])
    # Where no path follows an axis, the layers across it are smaller than the middle one.
    return len(cells), math.sqrt(len(cells) * (len(cells) + 2) / (count + 2) / (halves**-2).sum())


def _like_mask(mask: Mask, cells: dict[int, float]) -> tuple[float, float]:
    """Those of the ball with the same first two moments of the filling time."""
    steps = [-(-extent // _COARSE) for extent in mask.shape]
    planes = range(min(steps[0] // 2, mask.shape[0] - 1), mask.shape[0], steps[0])
    across = [slice(step // 2, None, step) for step in steps[1:]]
    kept = np.concatenate([mask.read(slice(x, x + 1), *across) for x in planes])
    if not kept.any():  # it is finer than the steps
        return 3.0, min(cells.values())
    x, y, z = ((cells[a] * steps[a]) ** -2 if a in cells else 1e-30 for a in range(3))
    box = Lattice(kept.shape, anisotropy=(x, y, z), crystal=Crystal("box", kept.shape))
    bonds, numbers = open_bonds(box), np.where(kept.ravel(), kept.cumsum() - 1, GAS)
    sources, targets = (np.append(numbers, GAS)[each] for each in bonds[:2])
    # The gas begins halfway to the next cell.
    rates = bonds.rates * np.where((sources == GAS) | (targets == GAS), 2, 1)
    bonds = bonds._replace(sources=sources, targets=targets, rates=rates)
    times = potentials_for(bonds, np.ones(kept.sum()))[:-1]
    return bodies.ball_with(times.mean(), (times**2).mean())
