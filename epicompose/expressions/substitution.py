"""Putting expressions inside expressions, without letting a small file grow into a huge formula."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy

from epicompose.errors import LimitExceeded, ModelError
from epicompose.expressions.expression import MAX_NODES, Expression
from epicompose.expressions.parser import MAX_DEPTH, as_number, power

_DEEPEST = 3 * MAX_DEPTH


def build(function: Any, arguments: Sequence[Any]) -> Any:
    """One SymPy node, made with the parser's care over large powers and slow comparisons."""
    try:
        if function in (sympy.Min, sympy.Max, sympy.Mod):
            result = function(*arguments, evaluate=all(argument.is_number for argument in arguments))
        else:
            result = power(*arguments) if function is sympy.Pow else function(*arguments)
        if not is_undefined(result):
            return result
    except ModelError:
        raise
    except (TypeError, ValueError, ArithmeticError):
        pass
    raise ModelError("Part of a formula is not a finite real number. Check for a division by zero.")


def is_undefined(value: Any) -> bool:
    """Whether `value` is a number, but not a finite real one."""
    try:
        return isinstance(value, sympy.Expr) and value.is_number and not math.isfinite(float(value))
    except (TypeError, OverflowError):
        return True


def substitute(value: Any, meanings: Mapping[Expression, Any]) -> Any:
    """`value` with parts replaced by their `meanings`."""
    done: dict[Any, Any] = {}

    def visit(node: Any) -> Any:
        if node in meanings:
            return meanings[node]
        if node.args and node not in done:
            arguments = tuple(map(visit, node.args))
            same = all(new is old for new, old in zip(arguments, node.args, strict=True))
            done[node] = node if same else build(node.func, arguments)
        return done.get(node, node)

    result = visit(value)
    if result is not value:
        _check_size(result)
    return result


def _check_size(value: Any) -> None:
    sizes: dict[int, tuple[int, int]] = {}

    def measure(node: Any) -> tuple[int, int]:
        if id(node) not in sizes:
            parts = [measure(argument) for argument in node.args]
            sizes[id(node)] = 1 + sum(size for size, _ in parts), 1 + max((depth for _, depth in parts), default=0)
        return sizes[id(node)]

    size, depth = measure(value)
    if size > MAX_NODES or depth > _DEEPEST:
        raise LimitExceeded(
            f"With its functions and helpers written out, a formula has over {MAX_NODES:,} parts or is nested more "
            f"than {_DEEPEST} deep. Split it into named helpers."
        )


def function_of(parameters: Sequence[Expression], body: Any) -> tuple[Callable[..., Any], int, int]:
    """A user's function, as an entry for the parser's table."""

    def call(*arguments: Any) -> Any:
        return substitute(body, dict(zip(parameters, map(as_number, arguments), strict=True)))

    return call, len(parameters), len(parameters)
