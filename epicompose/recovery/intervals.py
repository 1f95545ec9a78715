"""Interval arithmetic: the bounds of a value, from the bounds of its parts."""

import math
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import sympy

from epicompose.expressions.expression import Expression


class Interval(NamedTuple):
    """The least and the greatest that a value can be."""

    low: float
    high: float


UNBOUNDED = Interval(-math.inf, math.inf)
NON_NEGATIVE = Interval(0.0, math.inf)
_WITHIN_ONE = Interval(-1.0, 1.0)
#: The functions whose bounds are taken without a look at their argument.
RANGES = {sympy.sin: _WITHIN_ONE, sympy.cos: _WITHIN_ONE, sympy.tanh: _WITHIN_ONE, sympy.Abs: NON_NEGATIVE}


def of_operation(value: Expression, parts: list[Interval]) -> Interval:
    """Bounds on `value`, whose arguments lie within `parts`. An operation that is not listed has none."""
    lows = [part.low for part in parts]
    highs = [part.high for part in parts]
    if value.is_Add:
        return Interval(sum(lows), sum(highs))
    if value.is_Mul:
        return reduce(_product, parts)
    if value.func is sympy.Min:
        return Interval(min(lows), min(highs))
    if value.func is sympy.Max:
        return Interval(max(lows), max(highs))
    if value.func is sympy.exp:
        return Interval(0.0, 1.0) if parts[0].high <= 0 else NON_NEGATIVE
    if value.func is sympy.log and parts[0].high <= 1:
        return Interval(-math.inf, 0.0)
    if value.is_Pow and parts[0].low >= 0:
        return NON_NEGATIVE
    return UNBOUNDED


def hull(intervals: Iterable[Interval]) -> Interval:
    """The least interval that holds them all."""
    lows, highs = zip(*intervals, strict=True)
    return Interval(min(lows), max(highs))


def _product(left: Interval, right: Interval) -> Interval:
    corners = [a * b if a and b else 0.0 for a in left for b in right]  # here 0 × ∞ is 0
    return Interval(min(corners), max(corners))
