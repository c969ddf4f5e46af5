"""How a simple body fills by diffusion.

A *spread* is D t, in spacings². A `resistance` is that of a barrier on the surface, as the length
of bulk that resists as much, in units of the `gap` between planes. A flawless surface has none.
"""

import math
from collections.abc import Callable

import numpy as np

from .files.records import Body

LEAST_RESISTANCE = -0.2  # the model of a ball holds no quicker surface
_MAX_MODES = 2000  # on longer lattices the rest hold under 1e-4 of the uptake, and are quick
_SHELLS = 96  # of a ball, for its modes
_FEW_SHELLS = 32  # for steps in time, whose curves are only compared with each other
_GROWTH = 1.03  # of the time, from step to step

Modes = tuple[np.ndarray, np.ndarray]
"""In which the mean loading relaxes: their shares, and their rates for D = 1."""


def sheet_modes(planes: int, resistance: float = 0.0) -> Modes:
    """Of planes that lie 1 apart, and as far from the gas.

    It is solved on those planes, so that a constant D is recovered at any thickness. For many
    planes it is the textbook series.
    """
    orders = np.arange(min((planes + 1) // 2, _MAX_MODES))
    angles = (2 * orders + 1) * np.pi / (2 * (planes + 1))
    if resistance:  # tan(planes × angle) tan(angle) = 1 / (1 + 2 × resistance)
        low, high = orders * np.pi / planes, (orders + 0.5) * np.pi / planes
        for _ in range(60):  # all modes are bisected at once
            angles = (low + high) / 2
            is_over = np.tan(planes * angles) * np.tan(angles) * (1 + 2 * resistance) > 1
            low, high = np.where(is_over, low, angles), np.where(is_over, angles, high)
    norms = (planes + np.sin(2 * planes * angles) / np.sin(2 * angles)) / 2
    sines = np.sin(angles)
    return (np.sin(planes * angles) / sines) ** 2 / (planes * norms), 4 * sines**2


def _shells(dimension: float, beyond: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Of a ball of radius 1, thinner towards its surface: their volumes, and the conductance from
    each to the next or to the gas."""
    edges = np.sin(np.linspace(0, np.pi / 2, count + 1))
    lengths = np.diff((edges[1:] + edges[:-1]) / 2, append=1 + beyond)
    return np.diff(edges**dimension), dimension * edges[1:] ** (dimension - 1) / lengths


def _matrix(conductances: np.ndarray) -> np.ndarray:
    inner = np.diag(conductances[:-1], 1)
    return np.diag(conductances + np.append(0, conductances[:-1])) - inner - inner.T


def _ball_modes(dimension: float, beyond: float) -> Modes:
    volumes, conductances = _shells(dimension, beyond, _SHELLS)
    # The inverse keeps the slowest mode accurate, however strong the barrier.
    outward = np.cumsum(1 / conductances[::-1])[::-1]
    times, modes = np.linalg.eigh(
        np.minimum.outer(outward, outward) * np.sqrt(np.outer(volumes, volumes))
    )
    return (np.sqrt(volumes) @ modes) ** 2, 1 / times.clip(1e-15 * times[-1])


def filling(
    body: Body, resistance: float = 0.0, gap: float = 1.0
) -> Callable[[np.ndarray], np.ndarray]:
    """The fraction of a step that has happened by each spread, for a constant D."""
    factors = [(*sheet_modes(int(planes), resistance), own) for planes, own in body.sheets]
    if body.dimension:
        beyond = max(body.beyond + resistance * gap, 0) / body.radius
        factors.append((*_ball_modes(body.dimension, beyond), body.radius))

    def fraction(spreads: np.ndarray) -> np.ndarray:
        left = [
            np.exp(-np.outer(spreads / size**2, rates)) @ shares for shares, rates, size in factors
        ]
        return 1 - np.prod(left, axis=0)

    return fraction


def ball_with(first: float, second: float) -> tuple[float, float]:
    """The dimension and radius of the ball with those means of τ and τ², for D = 1. Here τ is the
    mean time that a particle needs from a place to the surface."""
    ratio = min(max(second / first**2, 1.2), 1.7)  # from a sheet to a dimension of about 9
    dimension = 4 * (ratio - 1) / (2 - ratio)
    return dimension, math.sqrt(first * dimension * (dimension + 2))


def moments(body: Body) -> tuple[float, float]:
    """Those that `ball_with` takes."""
    size = min([*((body.sheets[:, 0] + 1) * body.sheets[:, 1]), body.radius or math.inf])
    spreads = size**2 * np.geomspace(1e-7, 100, 200)
    terms = (1 - filling(body)(spreads)) * spreads * math.log(spreads[1] / spreads[0])
    return float(terms.sum()), float(terms @ spreads)


def like_ball(body: Body) -> tuple[float, float]:
    return ball_with(*moments(body))


def varying(dimension: float, fractions: np.ndarray, potentials: np.ndarray) -> np.ndarray:
    """[time or fraction, step] for a ball of radius 1 whose D depends on how full it is.

    The `potentials` are ∫ D d(fraction) at the rising `fractions`. Steps are implicit, and their
    error cancels between two such curves, since it looks the same on any scale of time.
    """
    volumes, conductances = _shells(dimension, 0, _FEW_SHELLS)
    slopes = np.diff(potentials) / np.diff(fractions)
    state, time, curve = np.zeros(_FEW_SHELLS), 1e-6 / slopes.max(), [(0.0, 0.0)]
    while curve[-1][1] < 0.9995 and len(curve) < 3000:
        room, guess = volumes / (time - curve[-1][0]), state
        for _ in range(2):
            ends = np.append(guess, 1)
            rises, drops = np.diff(ends), np.diff(np.interp(ends, fractions, potentials))
            local = slopes[(fractions.searchsorted(guess) - 1).clip(0, len(slopes) - 1)]
            links = conductances * np.divide(drops, rises, out=local, where=abs(rises) > 1e-9)
            given = room * state
            given[-1] += links[-1]
            guess = np.linalg.solve(_matrix(links) + np.diag(room), given)
        state = guess
        curve.append((time, float(volumes @ state)))
        time *= _GROWTH
    return np.array(curve).T
