import contextlib
import math

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support import quick

import epicompose as ec
from epicompose.expressions.expression import evaluate


@pytest.mark.parametrize("name", ["S", "I", "E", "N", "beta", "gamma", "lambda", "β", "zeta", "Q", "O", "I[a,0-4]"])
def test_names_that_sympy_or_python_reserve_are_ordinary(name):
    assert ec.expression(f"2*{name}") == 2 * sympy.Symbol(name)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -9),
        ("2^-1*x", 1.5),
        ("2^x^2", 512),
        ("x**2/3/3", 1),
        ("1e-1*x - .3", 0),
        ("if(1 < x <= 3 and not x == 2, 5, 7)", 5),
        ("piecewise(1, x < 0, 2, x < 2, 4)", 4),
        ("(x > 1)*10 + (x > 5)", 10),
        ("mod(x + 4, 5) + min(x, 1) + max(x, 1, 4)", 7),
        ("log10(x) + ln(x) + heaviside(x - 3)", math.log10(3) + math.log(3) + 1),
    ],
)
def test_arithmetic_means_what_it_says(text, value):
    assert evaluate(ec.expression(text), {"x": 3.0}) == pytest.approx(value, abs=1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("9^9^9", "too large"),
        ("((2*x)^999)^999", "too large"),
        ("exp(exp(exp(9)))", "finite"),
        ("(" * 500 + "x" + ")" * 500, "nested"),
        ("-" * 500 + "x", "nested"),
        ("x+" * 20_000 + "x", "characters long"),
        ("1e999", "finite"),
        ("x/0", "zero"),
        ("sqrt(-1)", "finite real"),
        ("2 beta", r"\* for a product"),
        ("beta(1 - x)", "not a function"),
        ("__import__('os')", "character"),
        ("x.real", "character"),
        ("(x", "missing"),
        ("", "ends"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_text_is_refused_with_its_cause(text, cause):
    with pytest.raises(ec.ModelError, match=cause):
        ec.expression(text)


def test_sympy_assumptions_do_not_make_a_second_symbol():
    assert ec.expression(2 * sympy.Symbol("b", positive=True)) == ec.expression("2*b")


@pytest.mark.parametrize("value", [sympy.nan, sympy.I, sympy.oo, sympy.Function("f")(sympy.Symbol("x")), len, True])
def test_what_is_not_a_real_formula_is_refused(value):
    with pytest.raises(ec.ModelError):
        ec.expression(value)


@given(st.lists(st.sampled_from([*"x9()^*/+-,<. ", "exp(", "if(", "and", "min(", "1e9", "==", "0"]), max_size=14))
@quick(400)
def test_any_text_gives_an_expression_or_our_own_error(parts):
    with contextlib.suppress(ec.ModelError):
        assert isinstance(ec.expression("".join(parts)), sympy.Expr)
