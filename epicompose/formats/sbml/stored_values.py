"""Formulas and schedules as plain JSON data, and back: the leaves of the stored form."""

from typing import Any, TypeAlias

import sympy

from epicompose.expressions.expression import Expression, expression
from epicompose.expressions.markers import contact, infector, own, total
from epicompose.expressions.schedule import Schedule, Value
from epicompose.expressions.substitution import build

#: JSON. What a file holds can be of any shape: the caller reports whatever a wrong one raises.
Data: TypeAlias = Any

# The words of version 1, which must never change.
_OPERATORS = {
    "+": sympy.Add, "*": sympy.Mul, "^": sympy.Pow, "mod": sympy.Mod, "min": sympy.Min, "max": sympy.Max,
    "abs": sympy.Abs, "sign": sympy.sign, "exp": sympy.exp, "log": sympy.log, "floor": sympy.floor,
    "ceil": sympy.ceiling, "sin": sympy.sin, "cos": sympy.cos, "tan": sympy.tan, "asin": sympy.asin,
    "acos": sympy.acos, "atan": sympy.atan, "sinh": sympy.sinh, "cosh": sympy.cosh, "tanh": sympy.tanh,
    "piecewise": sympy.Piecewise, "case": sympy.functions.elementary.piecewise.ExprCondPair,
    "<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge, "==": sympy.Eq, "!=": sympy.Ne,
    "not": sympy.Not, "and": sympy.And, "or": sympy.Or, "xor": sympy.Xor, "if": sympy.ITE,
}  # fmt: skip
# Version 2 adds the markers.
MARKER_WORDS = {"contact": contact, "total": total, "own": own, "infector": infector}
_OPERATORS |= MARKER_WORDS
_CONSTANTS = {"pi": sympy.pi, "e": sympy.E, "true": sympy.true, "false": sympy.false}
_WORDS = {meaning: word for word, meaning in (*_OPERATORS.items(), *_CONSTANTS.items())}
_AS_WRITTEN = ("+", "*", "log", "piecewise")  # SymPy might rearrange these, and the model would not compare equal


def write_formula(value: sympy.Basic) -> Data:
    """A name, a number, or [operator, arguments...]."""
    if value.is_Symbol:
        return value.name
    if value.args:
        return [_WORDS[value.func], *map(write_formula, value.args)]
    if value.is_Integer:
        return int(value)
    if value.is_Rational:
        return ["ratio", value.p, value.q]
    if not value.is_Float and value in _WORDS:
        return [_WORDS[value]]
    return float(value)


def read_formula(data: Data) -> Expression:
    return expression(_read_node(data))


def _read_node(data: Data) -> sympy.Basic:
    if isinstance(data, str):
        return sympy.Symbol(data)
    if isinstance(data, int):
        return sympy.Integer(data)
    if not isinstance(data, list):
        return sympy.Float(float(data))

    word, *arguments = data
    if word == "ratio":
        return sympy.Rational(*map(int, arguments))
    if word in _CONSTANTS:
        return _CONSTANTS[word]
    operands = [_read_node(argument) for argument in arguments]
    if word in _AS_WRITTEN:
        return _OPERATORS[word](*operands, evaluate=False)
    return build(_OPERATORS[word], operands)


def write_value(value: Value) -> Data:
    """A float, a formula, or a schedule of such values."""
    if isinstance(value, float):
        return value
    if isinstance(value, Schedule):
        return {
            "times": value.times,
            "values": [write_value(point) for point in value.values],
            "interpolate": value.interpolate,
        }
    return write_formula(value)


def read_value(data: Data) -> Value:
    if isinstance(data, float):
        return data
    if isinstance(data, dict):
        points = zip(data["times"], map(read_value, data["values"]), strict=True)
        return Schedule(dict(points), data["interpolate"])
    return read_formula(data)
