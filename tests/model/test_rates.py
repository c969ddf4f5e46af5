import math

import numpy as np
import pytest

from mpikmc.errors import InputError
from mpikmc.model import make_model

F = [0, 0.3, -0.5, -2, 1]


@pytest.mark.parametrize("c", [0, 0.5, 1, 1.7])
def test_rate_law(c):
    model = make_model(4, F, c, nu=3, window="0.1*n*m + 2")
    expected = np.zeros((5, 5))
    for n in range(1, 5):
        for m in range(4):
            energy = c * (F[n] - F[n - 1]) - (1 - c) * (F[m + 1] - F[m]) - 0.1 * (n - 1) * m - 2
            expected[n, m] = 3 * n * math.exp(energy)
    assert model.rates[0, 0] == pytest.approx(expected, rel=1e-13)
    assert model.attempt_rate == pytest.approx((expected + expected.T).max())


@pytest.mark.parametrize(("nmax", "f"), [(4, F), (40, "-0.2*n**2")])
def test_a_reservoir_is_in_detailed_balance_with_its_cavity(nmax, f):
    model = make_model(nmax, f, 0.3)
    eq = model.equilibrium(1.5)
    gain, loss = (each[0, 0, 0] for each in model.reservoir_rates(eq))
    assert (eq.p[0] * gain)[:-1] == pytest.approx((eq.p[0] * loss)[1:], rel=1e-11, abs=0)
    assert eq.p[0] @ gain == pytest.approx(model.mean_rates(eq).item())


def test_a_table_gives_back_its_free_energy():
    source = make_model(4, F, 0.3, window="0.2*(n - m)^2")
    model = make_model(4, rates=source.rates[0, 0].tolist(), nu=2)
    assert model.f[0] == pytest.approx(np.array(F) - F[1] * np.arange(5))
    assert model.rates[0, 0] == pytest.approx(2 * source.rates[0, 0])


def test_a_rounded_table_is_balanced_exactly():
    rounded = [[float(f"{k:.5g}") for k in row] for row in make_model(4, F).rates[0, 0]]
    model = make_model(4, F, rates=rounded)
    p = model.equilibrium(2).p[0]
    hops = (np.outer(p, p) * model.rates[0, 0])[1:, :-1]
    assert hops == pytest.approx(hops.T, rel=1e-13)
    assert model.rates[0, 0] == pytest.approx(np.array(rounded), rel=1e-4)


def test_rates_as_a_formula():
    assert make_model(3, rates="n").rates[0, 0] == pytest.approx(make_model(3).rates[0, 0])


def test_a_pair_of_hops_may_be_closed():
    table = make_model(4, F).rates[0, 0]
    table[3, 1] = table[2, 2] = 0
    assert make_model(4, rates=table).rates[0, 0] == pytest.approx(table)


@pytest.mark.parametrize("f", [F, None])
@pytest.mark.parametrize("factor", [1.01, 0])
def test_a_violation_of_detailed_balance_names_the_pair(f, factor):
    table = make_model(4, F).rates[0, 0]
    table[4, 1] *= factor
    with pytest.raises(InputError, match=r"k\(2, 3\).*k\(4, 1\).*detailed balance") as caught:
        make_model(4, f, rates=table)
    assert caught.value.key == "model.rates"


@pytest.mark.parametrize(
    ("arguments", "key", "message"),
    [
        ({"window": "n"}, "model.window", r"k\(1, 1\).*k\(2, 0\).*symmetric"),
        ({"window": [[0, 0, 0]] * 3}, "model.window", "2 rows of 2"),
        ({"rates": [[1, 0, 0], [1, 1, 0], [2, 2, 0]]}, "model.rates", "first row"),
        ({"rates": [[0, 0, 0], [1, 1, 1], [2, 2, 0]]}, "model.rates", "last column"),
        ({"rates": [[0, 0, 0], [1, -1, 0], [2, 2, 0]]}, "model.rates", "negative"),
        ({"rates": [[0, 0, 0], [1, 0, 0], [0, 2, 0]]}, "model.rates", "traps"),
        ({"rates": [[0, 0, 0], [1, 1], [2, 2, 0]]}, "model.rates", "3 rows of 3"),
        ({"f": [0, 1]}, "model.f", "needs 3"),
        ({"f": "ln(n)"}, "model.f", "n = 0"),
        ({"f": "-1000*n^2"}, "model.f", "overflow"),
        ({"f": "100*n^2", "c": 1}, "model.f", r"k\(2, 0\).*overflow"),
        ({"nu": 0}, "model.nu", "positive"),
        ({"nmax": 256}, "model.nmax", "255"),
    ],
)
def test_refusals(arguments, key, message):
    with pytest.raises(InputError, match=message) as caught:
        make_model(**{"nmax": 2} | arguments)
    assert caught.value.key == key
