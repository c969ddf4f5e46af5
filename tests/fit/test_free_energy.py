"""A known f(n) comes back from its isotherm, with honest errors."""

import math

import numpy as np
import pytest

from mpikmc.errors import InputError
from mpikmc.isotherms import solver
from mpikmc.isotherms.data import Data
from mpikmc.model import make_model

HENRY = 3e-4


def fit_free_energy(pressure, loading, nmax, form="auto"):
    return solver.fit_free_energy(Data(pressure, loading, np.nan * loading), nmax, form)[0]


def isotherm(nmax, formula, points=30):
    """Pressures, loadings, and the true f with its linear part removed."""
    f = make_model(nmax, formula).f[0]
    f = f - f[0] - np.arange(nmax + 1) * (f[1] - f[0])
    model = make_model(nmax, f)
    ends = [model.equilibrium(share * nmax).mu for share in (0.01, 0.98)]
    activity = np.exp(np.linspace(*ends, points))
    weights = np.array([activity**n * math.exp(-f[n]) / math.factorial(n) for n in range(nmax + 1)])
    return activity / HENRY, np.arange(nmax + 1) @ weights / weights.sum(axis=0), f


@pytest.mark.parametrize(
    ("nmax", "formula", "degree"),
    [
        (1, "0", 1),
        (2, "-n**2", 2),
        (13, "0", 1),
        (13, "0.2*n**2", 2),
        (13, "-0.2*n**2", 2),
        (40, "-0.2*n**2", 2),
        (13, "0.000642*n**2 - 0.0083*n**3", 3),
        (5, [0, 0, 0, -2, 0, 0], 5),
        (10, [0, 0, -1, -1, 0, 2, 3, 2, 3, 6, 10], "table"),
    ],
)
def test_a_known_free_energy_comes_back(nmax, formula, degree):
    pressure, loading, f = isotherm(nmax, formula)
    solution = fit_free_energy(pressure, loading, nmax)
    assert solution.form == degree
    np.testing.assert_allclose(solution.f, f, atol=1e-4)
    assert math.exp(solution.terms[0, 1]) == pytest.approx(HENRY, rel=1e-4)
    assert solution.rms < 1e-6


def test_a_smoothed_table_follows_a_large_cavity():
    pressure, loading, f = isotherm(60, "0.02*n**2 - 3*exp(-(n - 30)**2 / 100)", 80)
    np.testing.assert_allclose(fit_free_energy(pressure, loading, 60, "table").f, f, atol=0.01)


@pytest.mark.extended
def test_errors_match_the_scatter_over_noisy_isotherms():
    pressure, loading, f = isotherm(8, "-0.3*n**2 + 0.02*n**3")
    rng, repeats = np.random.default_rng(1), 100
    middle = pressure[[15]]
    true = fit_free_energy(pressure, loading, 8, 3).curves(middle)
    scores = []
    for _ in range(repeats):
        fit = fit_free_energy(pressure, loading + rng.normal(0, 0.02, len(loading)), 8, 3)
        curves = fit.curves(middle)
        scores.append(
            [
                (fit.f[-1] - f[-1]) / fit.f_error[-1],
                *(curves.loading - true.loading) / curves.loading_error,
                *(curves.inverse_gamma - true.inverse_gamma) / curves.inverse_gamma_error,
            ]
        )
    # Student's t with 27 degrees of freedom, within four standard errors.
    width = math.sqrt(27 / 25)
    np.testing.assert_allclose(np.mean(scores, axis=0), 0, atol=4 * width / math.sqrt(repeats))
    np.testing.assert_allclose(np.std(scores, axis=0), width, rtol=4 / math.sqrt(2 * repeats))


def test_noise_buys_no_wiggles():
    pressure, loading, _ = isotherm(13, "-0.2*n**2")
    noise = np.random.default_rng(2).normal(0, 0.1, len(loading))
    assert fit_free_energy(pressure, loading + noise, 13).form == 2


def test_inverse_gamma_is_that_of_the_model():
    pressure, loading, f = isotherm(13, "-0.2*n**2")
    curves = fit_free_energy(pressure, loading, 13, 2).curves(pressure)
    expected = [1 / make_model(13, f).equilibrium(x).gamma for x in loading]
    np.testing.assert_allclose(curves.inverse_gamma, expected, rtol=1e-6)


@pytest.mark.parametrize(("form", "message"), [(3, "at least 4"), ("cubic", "auto, table")])
def test_refusals(form, message):
    with pytest.raises(InputError, match=message):
        fit_free_energy(np.array([1.0, 2, 3]), np.array([1.0, 2, 3]), 5, form)
