"""Everything that an expression may hold besides names and numbers: what it is called, and what it computes."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.logic.boolalg import Boolean

from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions.markers import MARKERS

MAX_EXPONENT = 1000  # SymPy expands integer powers of coefficients exactly, so larger ones could hang
MAX_CASES = 200  # SymPy compares the arguments of min, max and piecewise pairwise
_MOST_DIGITS = 308  # the largest float is about 1e308
_LARGEST_EXACT_EXPONENT = 16  # a whole number is raised exactly up to this power, so that 2^3 prints as 8


class Operation(NamedTuple):
    """One kind of SymPy node."""

    #: its word or sign in our grammar
    name: str
    #: its value, for numbers or NumPy arrays
    compute: Callable[..., ArrayLike]


def _folded(pairwise: np.ufunc) -> Callable[..., ArrayLike]:
    return lambda *arguments: reduce(pairwise, arguments)


def _first_case(*cases: tuple[ArrayLike, ArrayLike]) -> ArrayLike:
    result = np.array(np.nan)
    for value, condition in reversed(cases):
        result = np.where(condition, value, result)
    return result


#: the functions of one argument
UNARY: Mapping[type, Operation] = {
    sympy.exp: Operation("exp", np.exp),
    sympy.log: Operation("log", np.log),
    sympy.Abs: Operation("abs", np.abs),
    sympy.sign: Operation("sign", np.sign),
    sympy.sin: Operation("sin", np.sin),
    sympy.cos: Operation("cos", np.cos),
    sympy.tan: Operation("tan", np.tan),
    sympy.asin: Operation("asin", np.arcsin),
    sympy.acos: Operation("acos", np.arccos),
    sympy.atan: Operation("atan", np.arctan),
    sympy.sinh: Operation("sinh", np.sinh),
    sympy.cosh: Operation("cosh", np.cosh),
    sympy.tanh: Operation("tanh", np.tanh),
    sympy.floor: Operation("floor", np.floor),
    sympy.ceiling: Operation("ceil", np.ceil),
}
COMPARISONS: Mapping[type, Operation] = {
    sympy.Lt: Operation("<", np.less),
    sympy.Le: Operation("<=", np.less_equal),
    sympy.Gt: Operation(">", np.greater),
    sympy.Ge: Operation(">=", np.greater_equal),
    sympy.Eq: Operation("==", np.equal),
    sympy.Ne: Operation("!=", np.not_equal),
}
OPERATIONS: Mapping[type, Operation] = {
    **UNARY,
    **COMPARISONS,
    **{marker: Operation(marker.__name__, np.positive) for marker in MARKERS},
    sympy.Add: Operation("+", _folded(np.add)),
    sympy.Mul: Operation("*", _folded(np.multiply)),
    sympy.Pow: Operation("^", np.power),
    sympy.Mod: Operation("mod", np.mod),
    sympy.Min: Operation("min", _folded(np.minimum)),
    sympy.Max: Operation("max", _folded(np.maximum)),
    sympy.Piecewise: Operation("piecewise", _first_case),
    ExprCondPair: Operation("case", lambda value, condition: (value, condition)),
    sympy.Not: Operation("not", np.logical_not),
    sympy.And: Operation("and", _folded(np.logical_and)),
    sympy.Or: Operation("or", _folded(np.logical_or)),
    sympy.Xor: Operation("xor", _folded(np.logical_xor)),
    sympy.ITE: Operation("if", np.where),
}
#: the functions whose presence shows that `pi` is an angle
TRIGONOMETRIC = (sympy.sin, sympy.cos, sympy.tan, sympy.atan)


def is_condition(value: sympy.Basic) -> bool:
    return isinstance(value, Boolean) and not isinstance(value, sympy.Symbol)


def as_number(value: sympy.Basic) -> sympy.Expr:
    """A condition counts as 1 where it holds and 0 elsewhere."""
    return sympy.Piecewise((1, value), (0, True)) if is_condition(value) else value


def as_condition(value: sympy.Basic) -> Boolean:
    """A number counts as true unless it is 0."""
    return value if is_condition(value) else sympy.Ne(value, 0)


def power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    """base^exponent, refused before SymPy starts on a number too large to hold."""
    if not exponent.is_number:
        return base**exponent
    coefficient = base if base.is_number else base.as_coeff_Mul()[0]
    size = abs(complex(exponent))
    digits = size * abs(math.log10(abs(complex(coefficient)) or 1.0))
    if size > MAX_EXPONENT or digits > _MOST_DIGITS:
        raise LimitExceeded(
            f"a power is too large: exponents may reach {MAX_EXPONENT} and numbers 1e{_MOST_DIGITS}; "
            "give the exponent as a parameter if it is meant"
        )
    stays_exact = base.is_Integer and exponent.is_Integer and size <= _LARGEST_EXACT_EXPONENT
    if base.is_Rational and not stays_exact:
        base = sympy.Float(base)
    return base**exponent


def node(kind: type, *arguments: sympy.Basic) -> sympy.Basic:
    """One SymPy node, made without the work that could hang: huge powers, and comparisons among symbols."""
    if kind is sympy.Pow:
        return power(*arguments)
    if kind in (sympy.Min, sympy.Max, sympy.Mod):
        return kind(*arguments, evaluate=all(argument.is_number for argument in arguments))
    result = kind(*arguments)
    if kind is sympy.Abs and result.has(sympy.re, sympy.im):  # SymPy allows for complex names, as in |exp(x)|
        return kind(*arguments, evaluate=False)
    return result


def _piecewise(*arguments: sympy.Basic) -> sympy.Expr:
    if len(arguments) % 2 == 0:
        raise ModelError("piecewise takes value, condition, ..., and a last value for all other cases")
    *pairs, otherwise = arguments
    values = map(as_number, pairs[0::2])
    conditions = map(as_condition, pairs[1::2])
    return sympy.Piecewise(*zip(values, conditions, strict=True), (as_number(otherwise), True))


class Function(NamedTuple):
    """What a name followed by brackets means to the parser."""

    build: Callable[..., sympy.Basic]
    fewest_arguments: int
    most_arguments: int


Functions: TypeAlias = Mapping[str, Function]


def _of_numbers(kind: type, fewest: int, most: int) -> Function:
    return Function(lambda *arguments: node(kind, *map(as_number, arguments)), fewest, most)


def _of_one_number(formula: Callable[[sympy.Expr], sympy.Expr]) -> Function:
    return Function(lambda argument: formula(as_number(argument)), 1, 1)


#: the functions of our grammar
FUNCTIONS: Functions = {
    **{operation.name: _of_numbers(kind, 1, 1) for kind, operation in UNARY.items()},
    **{marker.__name__: _of_one_number(marker) for marker in MARKERS},
    "ln": _of_one_number(sympy.log),
    "sqrt": _of_one_number(sympy.sqrt),
    "log10": _of_one_number(lambda x: sympy.log(x) / sympy.log(10)),
    "log2": _of_one_number(lambda x: sympy.log(x) / sympy.log(2)),
    "heaviside": _of_one_number(lambda x: as_number(sympy.Ge(x, 0))),
    "min": _of_numbers(sympy.Min, 2, MAX_CASES),
    "max": _of_numbers(sympy.Max, 2, MAX_CASES),
    "mod": _of_numbers(sympy.Mod, 2, 2),
    "pow": _of_numbers(sympy.Pow, 2, 2),
    "if": Function(lambda condition, then, otherwise: _piecewise(then, condition, otherwise), 3, 3),
    "piecewise": Function(_piecewise, 3, MAX_CASES),
}
