"""Linear diffusion on cubic lattices, worked out without the product's geometry."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

from mpikmc.lattice.bonds import closed


def crystal(model, shape, loading, lattice=(), **more):
    lattice = {"shape": list(shape), "boundary": "crystal", **dict(lattice)}
    return {"model": model, "lattice": lattice, "loading": loading, **more}


def cells_of(kind, shape):
    centres = np.meshgrid(*(2 * (np.arange(n) + 0.5) / n - 1 for n in shape), indexing="ij")
    round_axes = {"box": [], "sphere": centres, "cylinder": centres[1:]}[kind]
    return np.ones(shape, bool) & (sum(each**2 for each in round_axes) <= 1)


def diffusion(cells, surface_rate, times):
    """The fraction of a step, with D = 1."""
    count = int(cells.sum())
    numbers = np.pad(
        np.where(cells, cells.cumsum().reshape(cells.shape) - 1, -1), 1, constant_values=-1
    )
    matrix, own = np.zeros((count, count)), numbers[numbers >= 0]
    for axis in range(cells.ndim):
        for step in (1, -1):
            others = np.roll(numbers, step, axis)[numbers >= 0]
            matrix[own, own] += np.where(others < 0, surface_rate, 1)
            matrix[own[others >= 0], others[others >= 0]] -= 1
    rates, modes = linalg.eigh(matrix)
    return 1 - np.exp(-np.outer(times, rates)) @ modes.sum(axis=0) ** 2 / count


def conduction(lattice):
    """Along x, over that of the flawless lattice, with each open window as a resistor."""
    shape, size = lattice.shape, lattice.cavities
    planes = shape[0] + (not lattice.periodic)
    is_open, numbers = ~closed(lattice, range(planes)), np.arange(size).reshape(shape)
    gas = np.full((1, *shape[1:]), size)
    line = np.concatenate([numbers[-1:], numbers] if lattice.periodic else [gas, numbers, gas])
    rates = is_open[0].astype(float)
    if not lattice.periodic:
        rates[[0, -1]] *= lattice.flaws.surface_rate
    parts = [(line[:-1], line[1:], rates, np.ones(rates.shape))] + [
        (numbers, np.roll(numbers, -1, axis), is_open[axis, : shape[0]], 0 * numbers)
        for axis in (1, 2)
    ]
    tails, heads, rates, field = (np.concatenate(p, None) for p in zip(*parts, strict=True))
    bonds = np.arange(len(rates))
    signs = np.repeat([1.0, -1.0], len(bonds))
    drops = sparse.csr_array((signs, (np.r_[bonds, bonds], np.r_[tails, heads])))[:, :size]
    matrix = drops.T @ sparse.diags_array(rates) @ drops + 1e-10 * sparse.eye_array(size)
    potentials = spsolve(matrix.tocsc(), -drops.T @ (rates * field))
    return rates @ (field + drops @ potentials) ** 2 / field.sum()
