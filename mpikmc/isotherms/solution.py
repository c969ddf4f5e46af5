"""A fitted model, and what follows from it.

The gas is ideal, so μ = ln(K p). A term of f that is linear in n cannot be told from the Henry
constant K, so f(0) = f(1) = 0. Temperature enters through `cold`, the reference temperature over
T, less 1. In kT, an energy that does not depend on T is linear in that, and an entropy is constant.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mpikmc.model.equilibrium import chemical_potential, log_weights

TABLE, SMOOTHEST = "table", "smoothest"


class Curves(NamedTuple):
    loading: np.ndarray
    loading_error: np.ndarray
    inverse_gamma: np.ndarray
    inverse_gamma_error: np.ndarray


@dataclass(frozen=True, eq=False)
class Solution:
    """`form` is the degree of a polynomial, TABLE or SMOOTHEST.

    `terms[0, n] + cold × terms[1, n]` is n ln K − f(n), the part of ln p(n) that is fitted, and
    `spreads[0 or 1, n, :]` is a square root of their covariance. The second is a polynomial of the
    degree `heat_degree`. `scatter` is the residual corrected for the `parameters` fitted.
    """

    form: int | str
    heat_degree: int
    terms: np.ndarray
    spreads: np.ndarray
    residuals: np.ndarray
    scatter: float
    parameters: float

    @property
    def nmax(self) -> int:
        return self.terms.shape[1] - 1

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.residuals**2)))

    @property
    def f_terms(self) -> np.ndarray:
        """[0 or 1, n], as `terms`. What is no more than rounding is 0."""
        f = np.outer(self.terms[:, 1], np.arange(self.nmax + 1)) - self.terms
        return f * np.array([[self.form != 1], [self.heat_degree > 1]]) + 0.0  # no −0

    @property
    def f(self) -> np.ndarray:
        return self.f_terms[0]

    @property
    def f_error(self) -> np.ndarray:
        spread = np.outer(np.arange(self.nmax + 1), self.spreads[0, 1]) - self.spreads[0]
        return np.linalg.norm(spread, axis=1) * (self.form != 1)

    def step_error(self, top: float) -> np.ndarray:
        """Of f(n) − f(n−1), which sets the rates, from n = 1 to just beyond that loading."""
        spread = self.spreads[0, : int(top) + 2]
        return np.linalg.norm(np.diff(spread, axis=0) - spread[1], axis=1)

    @property
    def in_words(self) -> str:
        names = {1: "zero", TABLE: "a smoothed table", SMOOTHEST: "the smoothest table that fits"}
        return names.get(self.form, f"a polynomial of degree {self.form}")

    def curves(self, pressure: np.ndarray, cold: float = 0.0) -> Curves:
        """The isotherm and 1/Γ at positive pressures, with standard errors."""
        p, loading, deviation = occupancies(self.terms, np.log(pressure), np.full(1, cold))
        variance, spread = (p * deviation**2).sum(axis=1), self.spreads[0] + cold * self.spreads[1]
        inverse_gamma = variance / loading
        slope = p * deviation
        change = slope * (deviation - inverse_gamma[:, None]) - p * variance[:, None]
        return Curves(
            loading,
            np.linalg.norm(slope @ spread, axis=1),
            inverse_gamma,
            np.linalg.norm(change @ spread, axis=1) / loading,
        )

    def heats(self, loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The isosteric heat in kT at the reference temperature, and its error."""
        p, _, deviation = self._at(loadings)
        weights = p * deviation / (p * deviation**2).sum(axis=1, keepdims=True)
        return weights @ self.terms[1], np.linalg.norm(weights @ self.spreads[1], axis=1)

    def mean_field(self, loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """ln D [Ds or Dt, loading] over its value in an empty lattice, for c = 1/2; and its error.

        With that rate law, ⟨k⟩ = exp(μ) ⟨exp(−[f(n+1) − f(n)] / 2)⟩².
        """
        p, mu, deviation = self._at(loadings)
        spread = self.spreads[0] - np.outer(np.arange(self.nmax + 1), self.spreads[0, 1])
        with np.errstate(divide="ignore"):
            logs = np.log(p[:, :-1]) - np.diff(self.f) / 2
        takers = np.exp(logs - logs.max(axis=1, keepdims=True))
        rate = mu + 2 * (logs.max(axis=1) + np.log(takers.sum(axis=1)))
        takers /= takers.sum(axis=1, keepdims=True)
        variance = (p * deviation**2).sum(axis=1).clip(1e-300)
        # How μ and ln p(n) follow each direction of doubt, at a fixed loading.
        shift = -(p * deviation) @ spread / variance[:, None]
        moved = spread - (p @ spread)[:, None] + deviation[..., None] * shift[:, None]
        of_rate = shift + np.einsum(
            "ln,lnk->lk", takers, 2 * moved[:, :-1] + np.diff(spread, axis=0)
        )
        of_variance = np.einsum("ln,lnk->lk", p * deviation**2, moved) / variance[:, None]
        errors = np.linalg.norm([of_rate, of_rate - of_variance], axis=2)
        return rate - np.log([loadings, variance]), errors

    def hop_fraction(self, loadings: np.ndarray) -> float:
        """About the least share of the attempts that hop, at those loadings."""
        steps = np.diff(self.f) / 2
        fastest = (np.log(np.arange(1, self.nmax + 1)) + steps).max() - steps.min()
        return float(np.exp((self.mean_field(loadings)[0][0] + np.log(loadings)).min() - fastest))

    def _at(self, loadings: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """p[loading, n], μ[loading] and n − ⟨n⟩."""
        mu = chemical_potential(log_weights(self.f), loadings)
        p, _, deviation = occupancies(np.array([-self.f, 0 * self.f]), mu, np.zeros(1))
        return p, mu, deviation


def occupancies(
    terms: np.ndarray, x: np.ndarray, cold: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """p[point, n], ⟨n⟩[point] and n − ⟨n⟩ at each x = ln(pressure)."""
    n = np.arange(terms.shape[1])
    logs = log_weights(-terms[0]) + cold[:, None] * terms[1] + x[:, None] * n
    p = np.exp((logs - logs.max(axis=1, keepdims=True)).clip(-700))
    p /= p.sum(axis=1, keepdims=True)
    loading = p @ n
    return p, loading, n - loading[:, None]
