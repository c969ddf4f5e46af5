"""The free energy f(n) that reproduces an isotherm, by least squares in the loading.

The gas is ideal, so μ = ln(K p). A term of f that is linear in n cannot be told from the Henry
constant K, so f(0) = f(1) = 0.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpikmc.errors import InputError
from mpikmc.model.equilibrium import distribution, log_weights

MAX_DEGREE = 8
# Model error is not noise, so significance alone would buy ever more wiggles: a form richer than
# a cubic is chosen only if it also lowers the scatter by this factor.
WORTHWHILE = 1.5
# Nor is it chosen if it leaves a step of f this many kT in doubt: it then runs off to infinity.
UNDETERMINED = 3.0
# Weights of the roughness of a table, stiff to slack, in particles per kT.
SMOOTHING = np.logspace(2, -6, 17)
# The scatter, in particles a cavity, under which a fit counts as perfect.
PERFECT = 1e-7
# No f(n) is believed beyond this many kT. It only keeps undetermined errors finite.
VAGUE = 1e3


class Curves(NamedTuple):
    loading: np.ndarray
    loading_error: np.ndarray
    inverse_gamma: np.ndarray
    inverse_gamma_error: np.ndarray


@dataclass(frozen=True, eq=False)
class Solution:
    """A fitted model. `degree` is None for a smoothed table.

    `energies[n]` is n ln K − f(n), the part of ln p(n) that is fitted, and `spread[n, :]` is a
    square root of its covariance. `scatter` is the residual corrected for the `parameters` fitted.
    """

    degree: int | None
    energies: np.ndarray
    spread: np.ndarray
    rms: float
    scatter: float
    parameters: float

    @property
    def f(self) -> np.ndarray:
        return np.arange(len(self.energies)) * self.energies[1] - self.energies + 0.0  # no −0

    @property
    def f_error(self) -> np.ndarray:
        n = np.arange(len(self.energies))
        return np.linalg.norm(np.outer(n, self.spread[1]) - self.spread, axis=1)

    @property
    def step_error(self) -> np.ndarray:
        """The errors of f(n) − f(n−1), which sets the rates, from n = 1."""
        return np.linalg.norm(np.diff(self.spread, axis=0) - self.spread[1], axis=1)

    @property
    def form(self) -> str:
        if self.degree is None:
            return "a smoothed table"
        return "zero" if self.degree == 1 else f"a polynomial of degree {self.degree}"

    def curves(self, pressure: np.ndarray) -> Curves:
        """The isotherm and 1/Γ at positive pressures, with standard errors."""
        p, loading, deviation = _distribution(self.energies, np.log(pressure))
        variance = (p * deviation**2).sum(axis=1)
        inverse_gamma = variance / loading
        slope = p * deviation
        change = slope * (deviation - inverse_gamma[:, None]) - p * variance[:, None]
        return Curves(
            loading,
            np.linalg.norm(slope @ self.spread, axis=1),
            inverse_gamma,
            np.linalg.norm(change @ self.spread, axis=1) / loading,
        )


def fit_free_energy(
    pressure: np.ndarray, loading: np.ndarray, nmax: int, form: int | str = "auto"
) -> Solution:
    """Fit f(n) to loadings at positive pressures.

    `form` is the degree of a polynomial, "table" for a smoothed table, or "auto" for the simplest
    of these that no richer one clearly beats.
    """
    if form not in ("auto", "table", *range(1, MAX_DEGREE + 1)):
        raise InputError(f"The form is auto, table or a degree, 1 to {MAX_DEGREE}, not {form!r}.")
    # Above nmax, a polynomial has no more freedom on the integers.
    degree = min(nmax, {"auto": 6, "table": 3}.get(str(form)) or int(form))
    needed = 1 + (min(nmax, 2) if form == "auto" else degree)
    distinct = len(np.unique(pressure))
    if distinct < needed:
        raise InputError(
            f"This fit needs at least {needed} different pressures, and the isotherm has "
            f"{distinct}. Give more points."
        )
    problem = _Problem(np.log(pressure), loading, nmax)
    if form == "auto":
        degree = min(degree, max(needed - 1, distinct // 2))
    fits = problem.polynomials(degree)
    if form != "auto":
        return problem.table(fits[-1]) if form == "table" and nmax > 2 else fits[-1]
    if nmax > degree and distinct > 2 * degree:
        fits.append(problem.table(fits[min(2, degree - 1)]))
    return next(fit for i, fit in enumerate(fits) if not _beaten(fit, fits[i + 1 :], len(loading)))


def _beaten(simple: Solution, richer: list[Solution], points: int) -> bool:
    from scipy.special import fdtrc

    for rich in richer:
        extra, left = max(rich.parameters - simple.parameters, 1), points - rich.parameters
        ratio = (simple.rms**2 - rich.rms**2) * points / extra / rich.scatter**2
        gain = 1 if rich.degree in (2, 3) else WORTHWHILE
        if gain > 1 and rich.step_error.max() > UNDETERMINED:
            continue
        if simple.scatter > gain * rich.scatter and fdtrc(extra, left, ratio) < 0.01:
            return True
    return False


def _distribution(energies: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """p[point, n], ⟨n⟩[point] and n − ⟨n⟩ at each x = ln(pressure)."""
    n = np.arange(len(energies))
    p = distribution(log_weights(-energies), x).T
    loading = p @ n
    return p, loading, n - loading[:, None]


class _Problem:
    """Least squares for energies = basis @ θ, on centred ln(pressure) so that units drop out."""

    def __init__(self, x: np.ndarray, loading: np.ndarray, nmax: int) -> None:
        self.n = np.arange(nmax + 1)
        self.centre = x.mean()
        self.x, self.loading, self.nmax = x - self.centre, loading, nmax

    def polynomials(self, degree: int) -> list[Solution]:
        """The best fit of each degree from 1. A steep isotherm has false minima: start widely."""
        half = np.argmin(abs(self.loading - min(self.loading.max(), self.nmax) / 2))
        middle = np.clip(self.loading[half], 1e-9, self.nmax)
        ideal = self.n * (np.log(middle) - self.x[half])
        bend = self.n * (self.n - 2 * middle) / self.nmax
        fits: list[Solution] = []
        for d in range(1, degree + 1):
            shapes = np.polynomial.legendre.legvander(2 * self.n / self.nmax - 1, d)[:, 1:]
            basis = shapes - shapes[0]
            starts = [ideal + a * bend for a in ((0, 1.5, -3) if d in (2, 3) else (0,))]
            starts += [self._centred(fit) for fit in fits[-1:]]
            tries = [self._solve(basis, np.zeros((0, d)), start, d)[0] for start in starts]
            fits.append(min(tries, key=lambda fit: fit.rms))
        return fits

    def table(self, start: Solution) -> Solution:
        """Every f(n) free, its third differences penalised with the weight of highest evidence."""
        basis = np.eye(self.nmax + 1)[:, 1:]
        if self.nmax > 40:  # so many values cannot be resolved: a spline through 40 will do
            from scipy.interpolate import CubicSpline

            basis = CubicSpline(np.linspace(0, self.nmax, 41), np.eye(41)[:, 1:])(self.n)
        roughness = np.linalg.qr(np.diff(basis, 3, axis=0), mode="r")[: basis.shape[1] - 2]
        best, most = start, -np.inf
        for weight in SMOOTHING:
            start, evidence = self._solve(basis, weight * roughness, self._centred(start), None)
            evidence += len(roughness) * np.log(weight)
            if evidence > most:
                best, most = start, evidence
            elif evidence < most - 10:
                break
        return best

    def _centred(self, fit: Solution) -> np.ndarray:
        return fit.energies + self.n * self.centre

    def _solve(
        self, basis: np.ndarray, penalty: np.ndarray, start: np.ndarray, degree: int | None
    ) -> tuple[Solution, float]:
        """The nearest minimum, and its log evidence but for the penalty's own normalisation."""
        from scipy.optimize import least_squares

        def residuals(theta: np.ndarray) -> np.ndarray:
            loading = _distribution(basis @ theta, self.x)[1]
            return np.concatenate([loading - self.loading, penalty @ theta])

        def jacobian(theta: np.ndarray) -> np.ndarray:
            p, _, deviation = _distribution(basis @ theta, self.x)
            return np.vstack([(p * deviation) @ basis, penalty])

        guess = np.linalg.lstsq(basis, start)[0]
        result = least_squares(residuals, guess, jacobian, ftol=1e-10, gtol=1e-14, max_nfev=200)
        points = len(self.x)
        squares = float((result.fun[:points] ** 2).sum())
        left, singular, right = np.linalg.svd(result.jac, full_matrices=False)
        parameters = float(degree or (left[:points] ** 2).sum())
        scatter = max(np.sqrt(squares / max(points - parameters, 0.5)), PERFECT)
        singular = np.hypot(singular, scatter / VAGUE)
        solution = Solution(
            degree=degree,
            energies=basis @ result.x - self.n * self.centre,
            spread=basis @ right.T * (scatter / singular),
            rms=float(np.sqrt(squares / points)),
            scatter=float(scatter),
            parameters=parameters,
        )
        cost = 2 * result.cost + points * PERFECT**2
        return solution, -(points - 2) / 2 * np.log(cost) - np.log(singular).sum()
