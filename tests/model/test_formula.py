import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpikmc.errors import InputError
from mpikmc.formula import evaluate

N = np.arange(6.0)
seeded = settings(derandomize=True, deadline=None, max_examples=300)


def values(text, n=N):
    return evaluate(text, "model.f", n=n)


@pytest.mark.parametrize(
    "text",
    [
        "-0.2n^2",
        "−0.2·n²",
        "-.2 × N ** 2",
        "–2E-1 n n",
        "-n^2/5",
        "(-1/5)n^2",
        "-⅕n²",
        "-0.2*(n)(n)",
    ],
)
def test_spellings_of_one_formula(text):
    assert values(text) == pytest.approx(-0.2 * N**2, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2^3^2", 512 + 0 * N),
        ("-2^2 + 2^-1", -3.5 + 0 * N),
        ("10⁻¹n", N / 10),
        ("8 - 2 - n", 6 - N),
        ("n / 2 / 4", N / 8),
        ("0.5n(n-1)", N * (N - 1) / 2),
        ("LN(n+1) + log(e) + log10(100)", np.log(N + 1) + 3),
        ("n ln(n)", N * np.log(N.clip(1))),
        ("e^-n + 2π", np.exp(-N) + 2 * math.pi),
        ("max(0,n-2) + min(n, 1)", [0, 1, 1, 2, 3, 4]),
        ("n!", [1, 1, 2, 6, 24, 120]),
    ],
)
def test_meaning(text, expected):
    assert values(text) == pytest.approx(expected)


def test_the_logarithm_of_a_large_factorial():
    assert values("ln(n!)", np.array([255])) == pytest.approx(math.log(math.factorial(255)))


def test_a_division_by_zero_has_no_value():
    assert np.isnan([values(text)[0] for text in ("n*(1/n)", "n*n^-1")]).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9", "1e308"),
        ("1/9**9**9", "1e308"),
        ("1e999", "1e308"),
        ("(" * 40 + "n" + ")" * 40, "32 deep"),
        ("n^" * 40 + "n", "32 deep"),
        ("n+" * 600 + "n", "limit is 1000"),
        ("__import__('os')", "found '_"),
        ("n.real", "found '.'"),
        ("-0,2*n^2", "decimals with a point"),
        ("1/2n", "ambiguous"),
        ("ln n", "parentheses"),
        ("n2", "'n2' is unknown"),
        ("n 2", "found '2'"),
        ("(n", "the end"),
        ("max(n)", "two arguments"),
        ("", "the end"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message) as caught:
        values(text)
    assert caught.value.key == "model.f"


def enclosed(formula, level):
    """The text, in parentheses only if it binds less tightly than the level."""
    text, _, own = formula
    return text if own >= level else f"({text})"


def longer(formulas):
    two = st.tuples(formulas, formulas)
    return st.one_of(
        two.map(lambda x: (f"{x[0][0]} + {x[1][0]}", x[0][1] + x[1][1], 0)),
        two.map(lambda x: (f"{x[0][0]}−{enclosed(x[1], 1)}", x[0][1] - x[1][1], 0)),
        two.map(lambda x: (f"{enclosed(x[0], 1)}*{enclosed(x[1], 1)}", x[0][1] * x[1][1], 1)),
        two.map(lambda x: (f"{enclosed(x[0], 3)} {enclosed(x[1], 4)}", x[0][1] * x[1][1], 1)),
        formulas.map(lambda x: (f"{enclosed(x, 1)}/4", x[1] / 4, 1)),
        formulas.map(lambda x: (f"-{enclosed(x, 2)}", -x[1], 2)),
        formulas.map(lambda x: (f"{enclosed(x, 3)}^2", x[1] ** 2, 2)),
        formulas.map(lambda x: (f"abs({x[0]})", abs(x[1]), 4)),
    )


LEAVES = st.just(("n", N, 4)) | st.integers(0, 9).map(lambda i: (str(i), i + 0 * N, 3))


@seeded
@given(st.recursive(LEAVES, longer, max_leaves=8))
def test_a_random_expression_keeps_its_value(formula):
    assert values(formula[0]) == pytest.approx(formula[1], rel=1e-12)


@seeded
@given(st.text(max_size=8) | st.lists(st.sampled_from([*"n09.e+-*/^()!,² ", "ln(", "max("])))
def test_any_text_gives_values_or_a_message(pieces):
    with contextlib.suppress(InputError):
        assert values("".join(pieces)).shape == N.shape
