"""The free energy f(n) that reproduces isotherms for one nmax, by least squares in the loading."""

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import least_squares
from scipy.special import fdtrc

from mpikmc.errors import InputError
from mpikmc.isotherms.data import Data
from mpikmc.isotherms.solution import SMOOTHEST, TABLE, Solution, occupancies

MAX_DEGREE = 8
_MAX_HEAT_DEGREE = 3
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


def require_points(data: Data, nmax: int, form: int | str) -> None:
    if form not in ("auto", TABLE, SMOOTHEST, *range(1, MAX_DEGREE + 1)):
        raise InputError(
            f"The form is auto, table, smoothest or a degree, 1 to {MAX_DEGREE}, not {form!r}."
        )
    needed = 1 + min(nmax, {"auto": 2, SMOOTHEST: 2, TABLE: 3}.get(str(form)) or int(form))
    if (distinct := distinct_points(data)) < needed:
        raise InputError(
            f"This fit needs at least {needed} different pressures, and the isotherm has "
            f"{distinct}. Give more points."
        )


def distinct_points(data: Data) -> int:
    """Less one that goes to the heat."""
    return len(set(zip(data.pressure, data.cold, strict=True))) - bool(data.cold.any())


def fit_free_energy(
    data: Data, nmax: int, form: int | str = "auto"
) -> tuple[Solution, list[Solution]]:
    """The fit, and all that were tried on the way.

    `form` is the degree of a polynomial, TABLE for a smoothed table, "auto" for the simplest of
    these that no richer one clearly beats, or SMOOTHEST.
    """
    require_points(data, nmax, form)
    problem, distinct = Problem(data, nmax), distinct_points(data)
    # Above nmax, a polynomial has no more freedom on the integers.
    if form not in ("auto", SMOOTHEST):
        fits = problem.polynomials(min(nmax, 3 if form == TABLE else int(form)))
        fits += [problem.table(fits[-1])] if form == TABLE and nmax > 2 else []
        return fits[-1], fits
    degree = min(nmax, 6, max(2, distinct // 2))
    fits = problem.polynomials(degree)
    if nmax > degree and distinct > 2 * degree:
        fits.append(problem.table(fits[min(2, degree - 1)]))
    best = problem.simplest(fits)
    return (problem.smoothest(best) if form == SMOOTHEST else best), fits


class Problem:
    """Least squares for terms = basis @ θ, on centred ln(pressure) so that units drop out."""

    def __init__(self, data: Data, nmax: int, is_hasty: bool = False) -> None:
        self.is_hasty = is_hasty  # it is one of many, which are only to be compared
        self.n, x = np.arange(nmax + 1), np.log(data.pressure)
        self.centre, self.cold = x.mean(), data.cold
        self.x, self.loading, self.nmax = x - self.centre, data.loading, nmax
        self.isotherms, self.distinct = data.isotherms, distinct_points(data)

    def simplest(self, fits: list[Solution]) -> Solution:
        """Of fits that get richer: the first that no later one clearly beats."""
        return next(fit for i, fit in enumerate(fits) if not self._beaten(fit, fits[i + 1 :]))

    def _beaten(self, simple: Solution, richer: list[Solution]) -> bool:
        points = len(self.x)
        for rich in richer:
            extra, left = max(rich.parameters - simple.parameters, 1), points - rich.parameters
            ratio = (simple.rms**2 - rich.rms**2) * points / extra / rich.scatter**2
            gain = 1 if rich.form in (2, 3, simple.form) else WORTHWHILE
            if gain > 1 and rich.step_error(self.nmax).max() > UNDETERMINED:
                continue
            if simple.scatter > gain * rich.scatter and fdtrc(extra, left, ratio) < 0.01:
                return True
        return False

    def polynomials(self, degree: int) -> list[Solution]:
        """The best fit of each degree from 1. A steep isotherm has false minima: start widely."""
        ideal, middle = self._ideal()
        bend = np.outer([1, 0], self.n * (self.n - 2 * middle) / self.nmax)
        fits: list[Solution] = []
        for d in range(1, degree + 1):
            starts = [ideal + a * bend for a in ((0, 1.5, -3) if d in (2, 3) else (0,))]
            starts += [self._centred(fit) for fit in fits[-1:]]
            heat = int(self.cold.any())
            tries = [self._solve(self._polynomial(d), heat, start, d)[0] for start in starts]
            found = [min(tries, key=lambda fit: fit.rms)]
            for heat in range(2, min(d, _MAX_HEAT_DEGREE, self.distinct - d - 1) + 1):
                if self.cold.any():
                    start = self._centred(found[-1])
                    found.append(self._solve(self._polynomial(d), heat, start, d)[0])
            fits.append(self.simplest(found))
        return fits

    def _ideal(self) -> tuple[np.ndarray, float]:
        """The terms of an ideal gas that passes through the middle of each isotherm."""
        wanted, halves = min(self.loading.max(), self.nmax) / 2, []
        for own in self.isotherms:
            halves.append(own[np.argmin(abs(self.loading[own] - wanted))])
        middles = self.loading[halves].clip(1e-9, self.nmax)
        design = np.column_stack([np.ones(len(halves)), self.cold[halves]])
        henry = np.linalg.lstsq(design, np.log(middles) - self.x[halves])[0]
        return np.outer(henry, self.n), float(middles.mean())

    def _polynomial(self, degree: int) -> np.ndarray:
        shapes = np.polynomial.legendre.legvander(2 * self.n / self.nmax - 1, degree)[:, 1:]
        return shapes - shapes[0]

    def _free(self, order: int) -> tuple[np.ndarray, np.ndarray]:
        """A basis with every f(n) free, and what gives its differences of that order."""
        basis = np.eye(self.nmax + 1)[:, 1:]
        if self.nmax > 40:  # so many values cannot be resolved: a spline through 40 will do
            from scipy.interpolate import CubicSpline

            basis = CubicSpline(np.linspace(0, self.nmax, 41), np.eye(41)[:, 1:])(self.n)
        differences = np.linalg.qr(np.diff(basis, order, axis=0)).R
        return basis, differences[: basis.shape[1] + 1 - order]

    def table(self, start: Solution) -> Solution:
        """Its third differences are penalised with the weight of highest evidence."""
        (basis, roughness), best, most = self._free(3), start, -np.inf
        for weight in SMOOTHING:
            start, evidence = self._solve(
                basis, start.heat_degree, self._centred(start), TABLE, weight * roughness
            )
            evidence += len(roughness) * np.log(weight)
            if evidence > most:
                best, most = start, evidence
            elif evidence < most - 10:
                break
        return best

    def smoothest(self, best: Solution) -> Solution:
        """The table with the least bend, and so the mildest rates, that fits about as well."""
        if self.nmax < 2:
            return best
        (basis, bend), start = self._free(2), self._ideal()[0]
        for weight in np.logspace(1, -6, 43):
            fit = self._solve(basis, best.heat_degree, start, SMOOTHEST, weight * bend)[0]
            if fit.rms <= WORTHWHILE * best.scatter:
                return fit
            start = self._centred(fit)
        return best

    def _centred(self, fit: Solution) -> np.ndarray:
        return fit.terms + np.outer([self.centre, 0], self.n)

    def _solve(
        self,
        shapes: np.ndarray,
        heat_degree: int,
        start: np.ndarray,
        form: int | str,
        roughness: np.ndarray | None = None,
    ) -> tuple[Solution, float]:
        """The nearest minimum, and its log evidence but for the penalty's own normalisation."""
        heat_shapes, points = self._polynomial(heat_degree), len(self.x)
        basis = block_diag(shapes, heat_shapes).reshape(2, self.nmax + 1, -1)
        penalty = np.zeros((0, basis.shape[2]))
        if roughness is not None:
            penalty = np.pad(roughness, ((0, 0), (0, heat_degree)))

        def residuals(theta: np.ndarray) -> np.ndarray:
            loading = occupancies(basis @ theta, self.x, self.cold)[1]
            return np.concatenate([loading - self.loading, penalty @ theta])

        def jacobian(theta: np.ndarray) -> np.ndarray:
            p, _, deviation = occupancies(basis @ theta, self.x, self.cold)
            slopes = p * deviation @ basis
            return np.vstack([slopes[0] + self.cold[:, None] * slopes[1], penalty])

        guess = np.linalg.lstsq(np.concatenate(basis), start.ravel())[0]
        if self.is_hasty and points + len(penalty) >= len(guess):
            settings = {"method": "lm", "x_scale": 1.0, "ftol": 1e-6, "max_nfev": 60}
        else:
            settings = {"ftol": 1e-10, "gtol": 1e-14, "max_nfev": 200}
        result = least_squares(residuals, guess, jacobian, **settings)
        squares = float((result.fun[:points] ** 2).sum())
        left, singular, right = np.linalg.svd(result.jac, full_matrices=False)
        parameters = float(len(guess) if roughness is None else (left[:points] ** 2).sum())
        scatter = max(np.sqrt(squares / max(points - parameters, 0.5)), PERFECT)
        singular = np.hypot(singular, scatter / VAGUE)
        solution = Solution(
            form=form,
            heat_degree=heat_degree,
            terms=basis @ result.x - np.outer([self.centre, 0], self.n),
            spreads=basis @ right.T * (scatter / singular),
            residuals=result.fun[:points],
            scatter=float(scatter),
            parameters=parameters,
        )
        cost = 2 * result.cost + points * PERFECT**2
        return solution, -(points - 2) / 2 * np.log(cost) - np.log(singular).sum()
