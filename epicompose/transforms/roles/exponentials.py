"""Keeps exponentials as the modeller wrote them.

In canonical form 1/(1 + exp(k·(I - c))) is exp(k·c)/(exp(k·c) + exp(k·I)), which overflows for a sharp switch. So a
rate that is to be run is rebuilt around such pieces, and not out of them.
"""

import sympy

from epicompose.expressions.canonical import canonical, summands
from epicompose.expressions.expression import Expression
from epicompose.expressions.functions import node
from epicompose.expressions.markers import Marker, unmarked


class _AsWritten(Marker):
    """The algebra takes a marker as one atom."""


def protected(value: sympy.Basic) -> sympy.Basic:
    """The value with each exponential, and each division by a sum that holds one, as an atom. `unmarked` undoes it."""
    if not value.has(sympy.exp):
        return value
    if value.func is sympy.exp or (value.is_Pow and value.exp.is_negative and value.base.is_Add):
        return _AsWritten(value)
    arguments = [protected(argument) for argument in value.args]
    return arguments[0] ** arguments[1] if value.is_Pow else node(value.func, *arguments)


def runnable_terms(value: Expression) -> list[Expression]:
    return [unmarked(term) for term in summands(protected(value))]


def runnable_canonical(value: Expression) -> Expression:
    return unmarked(canonical(protected(value)))
