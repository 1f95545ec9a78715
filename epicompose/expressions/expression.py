"""Rates and values as SymPy expressions over plain symbols."""

import math
import numbers
import re
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any, TypeAlias

import numpy as np
import sympy

from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions.parser import KEYWORDS, MAX_DEPTH, NAME, as_number, parse

Expression: TypeAlias = sympy.Expr

TIME = "t"
MAX_NODES = 20_000
_MAX_TREE_DEPTH = 3 * MAX_DEPTH  # one level of brackets can hold a sum, a product and a power
_NAME = re.compile(NAME)


def _piecewise(*cases: tuple[Any, Any]) -> Any:
    return reduce(lambda otherwise, case: np.where(case[1], case[0], otherwise), reversed(cases), np.array(np.nan))


def _folded(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *arguments: reduce(function, arguments)


#: Everything that an expression may hold besides symbols and numbers, with its meaning.
OPERATIONS: Mapping[Any, Callable[..., Any]] = {
    sympy.Add: _folded(np.add), sympy.Mul: _folded(np.multiply), sympy.Pow: np.power, sympy.Mod: np.mod,
    sympy.Min: _folded(np.minimum), sympy.Max: _folded(np.maximum), sympy.Abs: np.abs, sympy.sign: np.sign,
    sympy.exp: np.exp, sympy.log: np.log, sympy.floor: np.floor, sympy.ceiling: np.ceil,
    sympy.sin: np.sin, sympy.cos: np.cos, sympy.tan: np.tan,
    sympy.asin: np.arcsin, sympy.acos: np.arccos, sympy.atan: np.arctan,
    sympy.sinh: np.sinh, sympy.cosh: np.cosh, sympy.tanh: np.tanh,
    sympy.Piecewise: _piecewise, sympy.functions.elementary.piecewise.ExprCondPair: lambda *pair: pair,
    sympy.Lt: np.less, sympy.Le: np.less_equal, sympy.Gt: np.greater, sympy.Ge: np.greater_equal,
    sympy.Eq: np.equal, sympy.Ne: np.not_equal, sympy.Not: np.logical_not, sympy.ITE: np.where,
    sympy.And: _folded(np.logical_and), sympy.Or: _folded(np.logical_or), sympy.Xor: _folded(np.logical_xor),
}  # fmt: skip


def expression(value: Any) -> Expression:
    """Convert a number, a string, a SymPy expression or a compartment to an expression.

    A mapping of compartments to weights becomes their weighted sum.
    """
    if isinstance(value, str):
        return _from_text(value)
    if isinstance(value, sympy.Basic):
        return _checked(as_number(value))
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = finite(value, "A rate or a value")
        return sympy.Integer(int(number)) if number.is_integer() and abs(number) < 1e15 else sympy.Float(number)
    if isinstance(value, Mapping):
        return sympy.Add(*(expression(weight) * expression(name) for name, weight in value.items()))
    if hasattr(value, "_sympy_"):
        return value._sympy_()
    raise ModelError(
        f"A rate must be a number, a string or a SymPy expression, not {type(value).__name__}. "
        "Give a schedule as a parameter's value, and use that parameter's name as the rate."
    )


def finite(value: Any, what: str, name: str | None = None) -> float:
    """`value` as a float, or an error about `what`."""
    try:
        number = math.nan if isinstance(value, str | bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        shown = "NaN" if isinstance(value, float) and math.isnan(value) else f"{value!r:.40}"
        raise ModelError(f"{what} must be a finite number, not {shown}.", name=name)
    return number


@lru_cache(maxsize=4096)
def _from_text(text: str) -> Expression:
    return _checked(parse(text))


@lru_cache(maxsize=4096, typed=True)
def _checked(value: Expression) -> Expression:
    """Refuse what cannot be compiled, and drop SymPy's assumptions so that a name is one symbol."""
    pending, count, plain = [(value, 0)], 0, {}
    while pending:
        node, depth = pending.pop()
        count += 1
        if count > MAX_NODES or depth > _MAX_TREE_DEPTH:
            raise LimitExceeded(
                f"An expression has over {MAX_NODES:,} parts or is nested too deep. Split it into named helpers."
            )
        if node.is_Symbol:
            if node != sympy.Symbol(node.name):
                plain[node] = sympy.Symbol(node.name)
        elif isinstance(node, sympy.Heaviside):
            return _checked(value.xreplace({node: node.rewrite(sympy.Piecewise)}))
        elif node.is_Atom and node not in (sympy.true, sympy.false):
            if not (node.is_number and node.is_real and math.isfinite(float(node))):
                raise ModelError(f"An expression holds {node}, which is not a finite real number.")
        elif node.args and node.func not in OPERATIONS:
            raise ModelError(f"Expressions cannot use {node.func}. Write it with the functions that the docs list.")
        else:
            pending.extend((argument, depth + 1) for argument in node.args)
    return value.xreplace(plain) if plain else value


@lru_cache(maxsize=65536)
def names_in(value: Expression) -> tuple[str, ...]:
    """The names that an expression uses, sorted."""
    return tuple(sorted(symbol.name for symbol in value.free_symbols))


def evaluate(value: Expression, values: Mapping[str, Any]) -> Any:
    """An expression's value, for numbers or NumPy arrays. For checks and set-up: runs use machine code."""

    def visit(node: Any) -> Any:
        if node.is_Symbol:
            return values[node.name]
        if node.is_Atom:
            return float(node) if node.is_number else bool(node)
        return OPERATIONS[node.func](*map(visit, node.args))

    with np.errstate(all="ignore"):
        return visit(value)


def valid_name(name: Any, what: str) -> str:
    """Check that `name` can be written in an expression."""
    if not isinstance(name, str) or not _NAME.fullmatch(name) or name in KEYWORDS or len(name) > 500:
        raise ModelError(
            f"{name!r:.60} cannot name a {what}. Use letters, digits and underscores, starting with a letter."
        )
    if name == TIME:
        raise ModelError(f"'t' is time, so it cannot name a {what}. Choose another name.")
    return name


def name_of(item: Any) -> str:
    """The name of a compartment, a population or a symbol, given as an object or by name."""
    name = item if isinstance(item, str) else getattr(item, "name", None)
    if not isinstance(name, str):
        raise ModelError(f"Expected a compartment or a population, or its name, not {item!r:.60}.")
    return name


def optional_name(item: Any) -> str | None:
    return None if item is None else name_of(item)
