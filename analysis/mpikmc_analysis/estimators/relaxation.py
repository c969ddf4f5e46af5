"""How slowly a lattice forgets, which both the run and its error bars allow for."""

import math

import numpy as np

from ..files.records import PointRecord

SLOWEST_DECAY = math.sqrt(0.5)  # of a tail as the time doubles: the t^(-1/2) of a chain


def cavity_time(
    p: np.ndarray, rates: np.ndarray, shares: np.ndarray, contacts: np.ndarray
) -> float:
    """The correlation time of the occupancy of cavities that have reservoirs for neighbours.

    The arrays run over the types, as in `Types` and `NetRecord`.
    Cavities with no window do not count.
    """
    excess = np.arange(p.shape[1]) - (p @ np.arange(p.shape[1]))[:, None]
    tilt = p * excess
    # Each tail is summed from its own end, where rounding cannot swamp it.
    tails = np.where(excess[:, :-1] < 0, tilt.cumsum(1)[:, :-1], tilt[:, ::-1].cumsum(1)[:, -2::-1])
    crossings = (p * np.einsum("ij,jm,jimn->in", contacts, p, rates))[:, :-1]
    weights = shares * contacts.any(axis=1)
    times = (tails**2 / crossings.clip(1e-300)).sum(axis=1)
    return float(weights @ times / (weights @ (tilt * excess).sum(axis=1)))


def flip_time(point: PointRecord) -> float:
    """The time in which a cavity fills or empties."""
    types = point.types
    return max(cavity_time(types.p, types.rates, types.shares, point.net.contacts), point.lag)


def is_frozen(point: PointRecord, time: float) -> bool:
    """Whether most cavities stay as full or as empty as they are, while the particles hop on."""
    return flip_time(point) > max(
        time, 100 * (point.net.gap * point.spacing) ** 2 / point.mean_field["Ds"]
    )


def tail_decays(rates: np.ndarray, extents: np.ndarray, times: np.ndarray) -> np.ndarray:
    """By what factor a long-time tail shrinks from each of these doubling times to the next.

    A disturbance is remembered as one over the cavities that it has spread over, until it has gone
    round the lattice. `rates` [axis] are those at which it hops along rings of these `extents`.
    """
    rates, extents = (each[(rates > 0) & (extents > 1)] for each in (rates, extents))
    x = np.outer(times, rates * (2 - 2 * np.cos(2 * np.pi / extents.clip(2))))
    # The sum of exp(-x k²) over all integers k.
    modes = np.where(x < 1, np.log(np.pi / x) / 2, np.log1p(2 * np.exp(-x) + 2 * np.exp(-4 * x)))
    tail = np.expm1(np.minimum(modes, np.log(extents)).sum(axis=1))
    return (tail[1:] / np.maximum(tail[:-1], 1e-100)).clip(max=SLOWEST_DECAY)
