"""The nmax and forms that fit about equally well, and how far their diffusivities range."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri, stdtrit

from mpikmc.isotherms.data import Data
from mpikmc.isotherms.solution import Solution
from mpikmc.isotherms.solver import UNDETERMINED, Problem, distinct_points
from mpikmc.model import MAX_NMAX

UNDECIDED = 2.0  # the ratio between the ends of a range
_REACH = 3  # nmax is tried up to that many times the highest loading
_DEGREE = 6
_SPARE = 2  # parameters that the truth may have beyond those that the data can show
_WIDEST = 20.0  # of ln D, for one fit


class Range(NamedTuple):
    """[Ds or Dt, loading] in mean field with c = 1/2, over the value in an empty lattice."""

    loading: np.ndarray
    value: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def is_decided(self) -> np.ndarray:
        return (self.high <= UNDECIDED * self.low).all(axis=0)


def tried_nmax(data: Data) -> list[int]:
    """From the least that the data allow, in ever larger steps."""
    top = float(data.loading.max())
    found = [min(max(math.ceil(0.98 * top - 0.02), 1), MAX_NMAX)]
    while found[-1] < min(max(_REACH * top, top + 5), MAX_NMAX):
        found.append(
            min(found[-1] + max((found[-1] - found[0]) // 3, found[-1] // 24, 1), MAX_NMAX)
        )
    return found


def polynomials(data: Data) -> list[Solution]:
    """Of each low degree, for each nmax that is tried."""
    degree = min(_DEGREE, max(2, distinct_points(data) // 2), distinct_points(data) - 1)
    return [
        fit
        for nmax in tried_nmax(data)
        for fit in Problem(data, nmax, True).polynomials(min(degree, nmax))
    ]


def alike_neighbours(data: Data, fit: Solution) -> float:
    """The correlation between the residuals of neighbouring points: about 0 for noise."""
    pairs = sum(fit.residuals[own[1:]] @ fit.residuals[own[:-1]] for own in data.isotherms)
    return float(pairs / max(fit.residuals @ fit.residuals, 1e-300))


class Contest:
    """Among fits of the same data. The user may know that a cavity holds `least` or more."""

    def __init__(self, data: Data, fits: list[Solution], least: int = 1) -> None:
        self._least = least
        self.data, self.fits, top = data, fits, data.loading.max()
        tame = [fit for fit in fits if fit.step_error(top).max() < UNDETERMINED] or fits
        self.best = min(tame, key=lambda fit: fit.scatter)
        # Residuals that are alike count as fewer points.
        points, alike = len(data.loading), max(alike_neighbours(data, self.best), 0)
        self._inflation = min((1 + alike) / max(1 - alike, 1e-9), max(points / 6, 1))
        self._freedom = max((points - self.best.parameters) / self._inflation, 1)

    def excess(self, fit: Solution) -> float:
        """Of its χ² over that of the best."""
        squares = (fit.rms**2 - self.best.rms**2) * len(fit.residuals)
        return squares / self.best.scatter**2 / self._inflation

    def is_close(self, fit: Solution) -> bool:
        """An F-test at 1 % cannot tell it from the best. nmax counts as a parameter."""
        extra = max(self.best.parameters - fit.parameters, 0) + (fit.nmax != self.best.nmax) or 1
        return bool(self.excess(fit) <= extra * fdtri(extra, self._freedom, 0.99))

    def rivals(self, spare: int = 1) -> list[Solution]:
        """The close fits that have at most `spare` parameters more than the simplest of them."""
        close = list(filter(self.is_close, self.fits))
        fewest = min(fit.parameters for fit in close)
        return [fit for fit in close if fit.parameters <= fewest + spare]

    def is_simplest(self, nmax: int) -> bool:
        """No close fit is simpler than the simplest with this nmax."""
        return min(self.rivals(), key=lambda fit: (fit.parameters, fit.nmax != nmax)).nmax == nmax

    def likeliest_nmax(self) -> int:
        """Of the simplest close fits, the least that is within a standard error of their best."""
        rivals = self.rivals()
        fewest = min(fit.parameters for fit in rivals)
        simple = [fit for fit in rivals if fit.parameters == fewest]
        return min(
            fit.nmax for fit in simple if self.excess(fit) <= min(map(self.excess, simple)) + 1
        )

    def range(self, chosen: Solution, loadings: np.ndarray) -> Range:
        """Over the chosen fit and its rivals, each with its own 99 % interval."""
        width = stdtrit(self._freedom, 0.995) * math.sqrt(self._inflation)
        low, high = np.full((2, 2, len(loadings)), np.inf) * [[[1]], [[-1]]]
        for fit in (chosen, *self.rivals(_SPARE)):
            own = (loadings < fit.nmax) & (fit.nmax >= self._least)
            if own.any():
                logs, errors = fit.mean_field(loadings[own])
                errors = np.minimum(width * np.nan_to_num(errors, nan=_WIDEST), _WIDEST)
                low[:, own] = np.minimum(low[:, own], logs - errors)
                high[:, own] = np.maximum(high[:, own], logs + errors)
        ends = np.array([chosen.mean_field(loadings)[0], low, high])
        return Range(loadings, *np.exp(ends.clip(-600, 600)))
