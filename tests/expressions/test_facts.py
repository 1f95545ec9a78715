"""Facts about rates are proved, whatever the spelling; numbers here only try to disprove them."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from support import SEEDS, quick

import epicompose as ec
from epicompose.expressions import facts
from epicompose.expressions.canonical import canonical, summands
from epicompose.expressions.expression import evaluate
from epicompose.expressions.markers import unmarked

e = ec.expression


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("b*(1 - I/N)*I/N", "b*I/N - b*I^2/N^2"),
        ("1/(1 + K/I)", "I/(I + K)"),
        ("exp(-m*(I + A))", "exp(-m*I)/exp(A*m)"),
        ("exp(-2*m*I)", "exp(-m*I)^2"),
        ("I^(p + 1)/N^p", "I*(I/N)^p"),
        ("if(t > 2, b*I/N + k, k)", "k + if(t > 2, b, 0)*I/N"),
        ("if(t > 2, a, b)*I", "b*I + (a - b)*I*(t > 2)"),
        ("0.3*0.2*I + 0.7*0.2*I", "I/5"),
        ("min(a*(S + I), c)", "min(c, a*S + a*I)"),
    ],
)
def test_spellings_have_one_canonical_form(first, second):
    assert canonical(e(first)) == canonical(e(second))


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("b*I/N", True),
        ("1 - exp(-b*I)", True),
        ("log(1 + b*I)", True),
        ("min(b*I, c)", True),
        ("I^p", True),
        ("exp(-k/I)", True),
        ("I/(I + A)", True),
        ("(I + k)^2 - k^2", True),
        ("heaviside(I - 5000)", True),
        ("max(0, I - K)", True),
        ("if(I > 0, 1/I, 0)", True),
        ("if(t > 2, b, 0)*I", True),
        ("I*(1 + K/I)", False),
        ("exp(-I)", False),
        ("a - b + I", False),
        ("if(t > 2, b, 0) + I", None),
        ("heaviside(S - 5000) + I", None),
        ("I^(p - 1)", None),
    ],
)
def test_whether_a_rate_stops_without_the_infected(text, answer):
    assert facts.vanishes(e(text), {"I", "A"}) is answer


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("b*I/N", 0),
        ("if(t > 2, 0.0004, 0)*I", 1),
        ("if(I > 0.1*N, a, b)*I", 1),
        ("if(I > 50, a, b)*I", None),
        ("I^p/N^p", 0),
        ("I^1.5/N", Fraction(1, 2)),
        ("min(a*I, c*N)", 1),
        ("min(a*I, c)", None),
        ("exp(-I/N)*I", 1),
        ("I/(1 + I/1e30)", None),
        ("(I + 1)^2 - 2*I - 1", 2),
    ],
)
def test_the_degree_in_the_counts(text, answer):
    assert facts.degree(e(text), {"I": 1, "N": 1}) == answer


def test_signs_and_multiples():
    assert facts.is_non_negative(e("r - r*I/(K + I)")) is True
    assert facts.is_non_negative(e("r*I/(K + I) - r")) is False
    assert facts.is_non_negative(e("b - h")) is None
    force = e("b*(I + k*A)/N")
    assert facts.constant_ratio(e("p*b*I/N + p*b*k*A/N"), force, {"I", "A", "N"}) == e("p")
    assert facts.constant_ratio(e("b*I/N"), force, {"I", "A", "N"}) is None


@pytest.mark.parametrize(
    "terms",
    [
        ["k", "b*I/(1 + a*I)"],
        ["1/100", "75*I/(250 + I)"],
        ["b*I/N", "c*W/(K + W)"],
        ["g*I", "b*S*I/(1 + a*S)"],
        ["b*I/(1 + a*I)", "c*A/(1 + a*A)"],
        ["k", "b*I/(S + I + R)"],
    ],
)
def test_a_sum_over_one_denominator_falls_back_into_its_terms(terms):
    whole = sympy.cancel(sum(map(e, terms)))
    assert set(summands(whole)) == {canonical(e(term)) for term in terms}


def random_rate(draw, depth=3):
    if depth == 0:
        return str(draw.choice(["I", "I", "S", "a", "b", "2", "0.5"]))
    x, y, z = (random_rate(draw, int(draw.integers(depth))) for _ in range(3))
    forms = [f"{x} + {y}", f"{x} - {y}", f"{x}*{y}", f"{x}*{y}", f"{x}/(S + {y}^2)", f"exp(-{x}^2)", f"min({x}, {y})"]
    return f"({draw.choice([*forms, f'max({x}, {y})', f'if({x} > S + 0.1, {y}, {z})', f'abs({x})'])})"


def test_no_number_disproves_a_fact():
    proved = {"vanishes": 0, "degree": 0, "sign": 0}

    @given(SEEDS)
    @quick(200)
    def check(seed):
        draw = np.random.default_rng(seed)
        rate = e(random_rate(draw))
        point = {name: draw.uniform(0.05, 3, 40) for name in "ISab"}
        values = evaluate(rate, point) + np.zeros(40)
        assert evaluate(canonical(rate), point) == pytest.approx(values, rel=1e-8, abs=1e-10)
        assert sum(evaluate(term, point) for term in summands(rate)) == pytest.approx(values, rel=1e-8, abs=1e-10)
        possible = facts.signs(rate)
        assert set(np.sign(values[abs(values) > 1e-12])) <= possible
        proved["sign"] += len(possible) < 3
        if (answer := facts.vanishes(rate, {"I"})) is not None:
            assert np.all(abs(evaluate(rate, point | {"I": np.zeros(40)})) < 1e-13) == answer or not answer
            proved["vanishes"] += answer
        if (degree := facts.degree(rate, {"I": 1, "S": 1})) is not None:
            scaled = evaluate(rate, point | {"I": 7 * point["I"], "S": 7 * point["S"]})
            assert scaled == pytest.approx(values * 7 ** float(degree), rel=1e-8, abs=1e-10)
            proved["degree"] += 1

    check()
    assert min(proved.values()) >= 20


def test_too_much_work_is_an_error_and_no_answer():
    huge = sympy.Mul(*(sum(sympy.symbols(f"x{row}_:6")) for row in range(8))) - 1
    with pytest.raises(ec.LimitExceeded, match="20,000 terms"):
        canonical(huge)


def test_markers_are_their_arguments_and_stay_usable_as_names():
    assert unmarked(e("contact(k*I)*exp(-total(I))*own(p)*infector(q)")) == e("k*I*exp(-I)*p*q")
    assert e("contact*total(total)").free_symbols == set(sympy.symbols("contact total"))
