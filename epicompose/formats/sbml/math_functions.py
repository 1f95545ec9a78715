"""MathML's functions in terms of ours, under the names of libSBML's node types."""

from collections.abc import Callable, Mapping
from itertools import pairwise

import sympy

from epicompose.expressions.expression import TIME, Expression
from epicompose.expressions.functions import FUNCTIONS, power

_AVOGADRO = 6.02214179e23  # the value that SBML Level 3 fixes


def _inverse(x: Expression) -> Expression:
    return sympy.Pow(x, -1)


def _minus(first: Expression, second: Expression | None = None) -> Expression:
    return -first if second is None else first - second


def _root(first: Expression, second: Expression | None = None) -> Expression:
    """root(x) is the square root, and root(n, x) the nth."""
    if second is None:
        return sympy.sqrt(first)
    return power(second, _inverse(first))


def _logarithm(first: Expression, second: Expression | None = None) -> Expression:
    """log(x) has the base 10, and log(b, x) the base b."""
    if second is None:
        return sympy.log(first) / sympy.log(10)
    return sympy.log(second) / sympy.log(first)


def _quotient(dividend: Expression, divisor: Expression) -> Expression:
    """Rounded towards 0."""
    ratio = dividend / divisor
    return sympy.sign(ratio) * sympy.floor(sympy.Abs(ratio))


def _remainder(dividend: Expression, divisor: Expression) -> Expression:
    return dividend - divisor * _quotient(dividend, divisor)


def _asinh(x: Expression) -> Expression:
    """Through |x|, since x + sqrt(x² + 1) would cancel for a large negative x."""
    return sympy.sign(x) * sympy.log(sympy.Abs(x) + sympy.sqrt(x**2 + 1))


def _acosh(x: Expression) -> Expression:
    return sympy.log(x + sympy.sqrt(x**2 - 1))


def _atanh(x: Expression) -> Expression:
    return sympy.log((1 + x) / (1 - x)) / 2


def _chained(relation: type[sympy.Rel]) -> Callable[..., sympy.Basic]:
    """a < b < c is a < b and b < c."""

    def chain(*sides: Expression) -> sympy.Basic:
        return sympy.And(*(relation(left, right) for left, right in pairwise(sides)))

    return chain


def _extreme(name: str) -> Callable[..., Expression]:
    """Our min or max, which here may also have a single argument."""

    def extreme(*values: Expression) -> Expression:
        return FUNCTIONS[name].build(*values) if len(values) > 1 else values[0]

    return extreme


#: Those whose arguments are numbers.
OF_NUMBERS: Mapping[str, Callable[..., sympy.Basic]] = {
    "PLUS": sympy.Add,
    "MINUS": _minus,
    "TIMES": sympy.Mul,
    "DIVIDE": lambda a, b: sympy.Mul(a, _inverse(b)),
    "POWER": power,
    "FUNCTION_POWER": power,
    "FUNCTION_ROOT": _root,
    "FUNCTION_EXP": sympy.exp,
    "FUNCTION_LN": sympy.log,
    "FUNCTION_LOG": _logarithm,
    "FUNCTION_ABS": sympy.Abs,
    "FUNCTION_FLOOR": sympy.floor,
    "FUNCTION_CEILING": sympy.ceiling,
    "FUNCTION_MIN": _extreme("min"),
    "FUNCTION_MAX": _extreme("max"),
    "FUNCTION_QUOTIENT": _quotient,
    "FUNCTION_REM": _remainder,
    "FUNCTION_SIN": sympy.sin,
    "FUNCTION_COS": sympy.cos,
    "FUNCTION_TAN": sympy.tan,
    "FUNCTION_SEC": lambda x: _inverse(sympy.cos(x)),
    "FUNCTION_CSC": lambda x: _inverse(sympy.sin(x)),
    "FUNCTION_COT": lambda x: sympy.cos(x) / sympy.sin(x),
    "FUNCTION_SINH": sympy.sinh,
    "FUNCTION_COSH": sympy.cosh,
    "FUNCTION_TANH": sympy.tanh,
    "FUNCTION_SECH": lambda x: _inverse(sympy.cosh(x)),
    "FUNCTION_CSCH": lambda x: _inverse(sympy.sinh(x)),
    "FUNCTION_COTH": lambda x: _inverse(sympy.tanh(x)),
    "FUNCTION_ARCSIN": sympy.asin,
    "FUNCTION_ARCCOS": sympy.acos,
    "FUNCTION_ARCTAN": sympy.atan,
    "FUNCTION_ARCSEC": lambda x: sympy.acos(1 / x),
    "FUNCTION_ARCCSC": lambda x: sympy.asin(1 / x),
    "FUNCTION_ARCCOT": lambda x: sympy.atan(1 / x),
    "FUNCTION_ARCSINH": _asinh,
    "FUNCTION_ARCCOSH": _acosh,
    "FUNCTION_ARCTANH": _atanh,
    "FUNCTION_ARCSECH": lambda x: _acosh(1 / x),
    "FUNCTION_ARCCSCH": lambda x: _asinh(1 / x),
    "FUNCTION_ARCCOTH": lambda x: _atanh(1 / x),
    "RELATIONAL_EQ": _chained(sympy.Eq),
    "RELATIONAL_NEQ": sympy.Ne,
    "RELATIONAL_LT": _chained(sympy.Lt),
    "RELATIONAL_LEQ": _chained(sympy.Le),
    "RELATIONAL_GT": _chained(sympy.Gt),
    "RELATIONAL_GEQ": _chained(sympy.Ge),
    "CONSTANT_E": lambda: sympy.E,
    "CONSTANT_PI": lambda: sympy.pi,
    "CONSTANT_TRUE": lambda: sympy.true,
    "CONSTANT_FALSE": lambda: sympy.false,
    "NAME_TIME": lambda: sympy.Symbol(TIME),
    "NAME_AVOGADRO": lambda: sympy.Float(_AVOGADRO),
}

#: Those whose arguments are conditions.
OF_CONDITIONS: Mapping[str, Callable[..., sympy.Basic]] = {
    "LOGICAL_AND": sympy.And,
    "LOGICAL_OR": sympy.Or,
    "LOGICAL_XOR": sympy.Xor,
    "LOGICAL_NOT": sympy.Not,
    "LOGICAL_IMPLIES": lambda a, b: sympy.Or(sympy.Not(a), b),
}
