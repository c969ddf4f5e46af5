import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpikmc.errors import InputError
from mpikmc.model import make_model


def in_sixty_digits(f, loading):
    """μ, p(n) and the variance, by bisection on the definition."""
    with localcontext(prec=60):
        low, high = Decimal(-600), Decimal(600)
        weights = [(-Decimal(x)).exp() / math.factorial(n) for n, x in enumerate(f)]
        for _ in range(100):
            mu = (low + high) / 2
            z = mu.exp()
            terms = [w * z**n for n, w in enumerate(weights)]
            p = [term / sum(terms) for term in terms]
            mean = sum(n * x for n, x in enumerate(p))
            low, high = (mu, high) if mean < Decimal(loading) else (low, mu)
        variance = sum((n - mean) ** 2 * x for n, x in enumerate(p))
    return float(mu), [float(x) for x in p], float(variance)


@pytest.mark.parametrize(
    ("nmax", "f", "loading"),
    [
        *[(40, "-0.2*n**2", loading) for loading in (1e-6, 0.5, 20, 40 - 1e-6)],
        *[(13, "0.2*n**2", loading) for loading in (1e-9, 6, 13 - 1e-9)],
        (6, "40*n**2", 3),  # a variance of 1e-17
        (100, "-0.2*n**2", 37.5),
    ],
)
def test_equilibrium_agrees_with_high_precision_arithmetic(nmax, f, loading):
    model = make_model(nmax, f)
    eq = model.equilibrium(loading)
    mu, p, variance = in_sixty_digits(model.f[0], loading)
    assert eq.mu == pytest.approx(mu, rel=1e-11)
    assert eq.p[0] == pytest.approx(p, rel=1e-9, abs=1e-300)
    assert eq.variance == pytest.approx(variance, rel=1e-9, abs=0)
    assert eq.gamma == pytest.approx(loading / variance, rel=1e-9)


def test_one_site_cavities_follow_langmuir():
    eq = make_model(1).equilibrium(0.8)
    assert (eq.mu, eq.gamma) == pytest.approx((math.log(4), 5))


def test_empty_and_full():
    model = make_model(3, "-n^2")
    assert model.equilibrium(0).p[0].tolist() == [1, 0, 0, 0]
    assert model.equilibrium(3).p[0].tolist() == [0, 0, 0, 1]
    gain, loss = model.reservoir_rates(model.equilibrium(0))
    assert not gain.any()
    assert loss[0].tolist() == model.rates[..., 0].tolist()


@pytest.mark.parametrize("loading", [-0.1, 3.1, math.nan])
def test_impossible_loading(loading):
    with pytest.raises(InputError, match="0 to nmax = 3"):
        make_model(3).equilibrium(loading)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.floats(-100, 100), min_size=1, max_size=30), st.floats(1e-9, 1 - 1e-9))
def test_any_free_energy_meets_its_loading(steps, filling):
    nmax = len(steps)
    p = make_model(nmax, np.cumsum([0, *steps])).equilibrium(filling * nmax).p[0]
    assert p @ np.arange(nmax + 1) == pytest.approx(filling * nmax, rel=1e-9, abs=0)
    assert p[::-1] @ np.arange(nmax + 1) == pytest.approx(nmax - filling * nmax, rel=1e-9, abs=0)
