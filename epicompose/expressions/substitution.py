"""Putting expressions inside expressions, without letting a small file grow into a huge formula."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import sympy

from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions.expression import MAX_NODES, MAX_TREE_DEPTH, Expression
from epicompose.expressions.functions import Function, as_number, node

_UNDEFINED = "Part of a formula is not a finite real number. Check for a division by zero."


def build(kind: type, arguments: Sequence[sympy.Basic]) -> sympy.Basic:
    """One SymPy node, or our own error where it has no value."""
    try:
        result = node(kind, *arguments)
    except ModelError:
        raise
    except (TypeError, ValueError, ArithmeticError):
        raise ModelError(_UNDEFINED) from None
    if is_undefined(result):
        raise ModelError(_UNDEFINED)
    return result


def is_undefined(value: sympy.Basic) -> bool:
    """Whether `value` is a number, but not a finite real one."""
    try:
        return isinstance(value, sympy.Expr) and value.is_number and not math.isfinite(float(value))
    except (TypeError, OverflowError):
        return True


def substitute(value: sympy.Basic, meanings: Mapping[Expression, sympy.Basic]) -> sympy.Basic:
    """`value` with parts replaced by their `meanings`."""
    done: dict[sympy.Basic, sympy.Basic] = {}

    def visit(part: sympy.Basic) -> sympy.Basic:
        if part in meanings:
            return meanings[part]
        if part.args and part not in done:
            arguments = tuple(map(visit, part.args))
            unchanged = all(new is old for new, old in zip(arguments, part.args, strict=True))
            done[part] = part if unchanged else build(part.func, arguments)
        return done.get(part, part)

    result = visit(value)
    if result is not value:
        _check_size(result)
    return result


class _Extent(NamedTuple):
    nodes: int
    depth: int


def _check_size(value: sympy.Basic) -> None:
    """A shared part counts each time that it appears, but is measured once: the tree can be exponentially large."""
    extents: dict[int, _Extent] = {}

    def measure(part: sympy.Basic) -> _Extent:
        if id(part) not in extents:
            below = [measure(argument) for argument in part.args]
            nodes = 1 + sum(extent.nodes for extent in below)
            depth = 1 + max((extent.depth for extent in below), default=0)
            extents[id(part)] = _Extent(nodes, depth)
        return extents[id(part)]

    whole = measure(value)
    if whole.nodes > MAX_NODES or whole.depth > MAX_TREE_DEPTH:
        raise LimitExceeded(
            f"With its functions and helpers written out, a formula has over {MAX_NODES:,} parts or is nested more "
            f"than {MAX_TREE_DEPTH} deep. Split it into named helpers."
        )


def function_of(parameters: Sequence[Expression], body: sympy.Basic) -> Function:
    """A user's function, as an entry for the parser's table."""

    def call(*arguments: sympy.Basic) -> sympy.Basic:
        return substitute(body, dict(zip(parameters, map(as_number, arguments), strict=True)))

    return Function(call, len(parameters), len(parameters))
