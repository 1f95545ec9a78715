"""Rates and values as SymPy expressions over plain symbols."""

import math
import numbers
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Protocol, SupportsFloat, TypeAlias, Union, cast, runtime_checkable

import numpy as np
import sympy
from numpy.typing import ArrayLike

from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions.functions import OPERATIONS, as_number
from epicompose.expressions.markers import Marker
from epicompose.expressions.parser import KEYWORDS, MAX_DEPTH, NAME, parse

Expression: TypeAlias = sympy.Expr

TIME = "t"
MAX_NODES = 20_000
MAX_TREE_DEPTH = 3 * MAX_DEPTH  # one level of brackets can hold a sum, a product and a power
MAX_NAME_LENGTH = 500
#: below this a float holds every whole number exactly, so 3.0 may be written as 3
EXACT_WHOLE_NUMBERS = 1e15
_NAME = re.compile(NAME)


class HasName(Protocol):
    """A compartment, a population or a SymPy symbol."""

    @property
    def name(self) -> str: ...


@runtime_checkable
class Symbolic(Protocol):
    """What stands for an expression by SymPy's own convention, as a compartment does for its symbol."""

    def _sympy_(self) -> Expression: ...


NameLike: TypeAlias = str | HasName
#: what `expression` takes
ExpressionLike: TypeAlias = Union[float, str, sympy.Basic, Symbolic, Mapping[NameLike, "ExpressionLike"]]  # noqa: UP007


def expression(value: ExpressionLike) -> Expression:
    """Convert a rate or a value to a SymPy expression. Text is read by our own parser, and never run.

    Parameters
    ----------
    value : number, str, SymPy expression, Compartment, Population or mapping
        A mapping of compartments to weights becomes their weighted sum.

    Returns
    -------
    Expression
        Every name in it is a plain symbol, also `I`, `E`, `S`, `N`, `gamma` and `lambda`.

    Examples
    --------
    >>> import epicompose as ec
    >>> ec.expression("beta*I/N")
    I*beta/N
    >>> ec.expression({"I": 1, "A": "k"})
    A*k + I
    """
    if isinstance(value, str):
        return _from_text(value)
    if isinstance(value, sympy.Basic):
        return _checked(as_number(value))
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number = finite(value, "A rate or a value")
        return sympy.Integer(int(number)) if is_whole(number) else sympy.Float(number)
    if isinstance(value, Mapping):
        return sympy.Add(*(expression(weight) * expression(name) for name, weight in value.items()))
    if isinstance(value, Symbolic):
        return value._sympy_()
    raise ModelError(
        f"A rate must be a number, a string or a SymPy expression, not {type(value).__name__}. "
        "Give a schedule as a parameter's value, and use that parameter's name as the rate."
    )


def is_whole(number: float) -> bool:
    return number.is_integer() and abs(number) < EXACT_WHOLE_NUMBERS


def finite(value: object, what: str, name: str | None = None) -> float:
    """`value` as a float, or an error about `what`. `name` is the parameter or compartment that it belongs to."""
    try:
        number = math.nan if isinstance(value, str | bool) else float(cast(SupportsFloat, value))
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
    pending = [(value, 0)]
    count = 0
    plain_symbols = {}
    while pending:
        part, depth = pending.pop()
        count += 1
        if count > MAX_NODES or depth > MAX_TREE_DEPTH:
            raise LimitExceeded(
                f"An expression has over {MAX_NODES:,} parts or is nested too deep. Split it into named helpers."
            )
        if part.is_Symbol:
            if part != sympy.Symbol(part.name):
                plain_symbols[part] = sympy.Symbol(part.name)
        elif isinstance(part, sympy.Heaviside):
            return _checked(value.xreplace({part: part.rewrite(sympy.Piecewise)}))
        elif part.is_Atom and part not in (sympy.true, sympy.false):
            if not (part.is_number and part.is_real and math.isfinite(float(part))):
                raise ModelError(f"An expression holds {part}, which is not a finite real number.")
        elif part.args and part.func not in OPERATIONS and not isinstance(part, Marker):
            raise ModelError(f"Expressions cannot use {part.func}. Write it with the functions that the docs list.")
        else:
            pending.extend((argument, depth + 1) for argument in part.args)
    return value.xreplace(plain_symbols) if plain_symbols else value


@lru_cache(maxsize=65536)
def names_in(value: Expression) -> tuple[str, ...]:
    """The names that an expression uses, sorted."""
    return tuple(sorted(symbol.name for symbol in value.free_symbols))


def evaluate(value: Expression, values: Mapping[str, ArrayLike]) -> Any:
    """An expression's value: a number for numbers, an array for arrays. For set-up: runs use machine code."""

    def visit(part: sympy.Basic) -> ArrayLike:
        if part.is_Symbol:
            return values[part.name]
        if part.is_Atom:
            return float(part) if part.is_number else bool(part)
        return OPERATIONS[part.func].compute(*map(visit, part.args))

    with np.errstate(all="ignore"):
        return visit(value)


def valid_name(name: object, what: str) -> str:
    """Check that `name` can be written in an expression."""
    if not isinstance(name, str) or not _NAME.fullmatch(name) or name in KEYWORDS or len(name) > MAX_NAME_LENGTH:
        raise ModelError(
            f"{name!r:.60} cannot name a {what}. Use letters, digits and underscores, starting with a letter."
        )
    if name == TIME:
        raise ModelError(f"'t' is time, so it cannot name a {what}. Choose another name.")
    return name


def name_of(item: NameLike) -> str:
    """The name of a compartment, a population or a symbol, given as an object or by name."""
    name = item if isinstance(item, str) else getattr(item, "name", None)
    if not isinstance(name, str):
        raise ModelError(f"Expected a compartment or a population, or its name, not {item!r:.60}.")
    return name


def optional_name(item: NameLike | None) -> str | None:
    return None if item is None else name_of(item)
