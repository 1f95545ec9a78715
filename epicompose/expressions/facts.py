"""The one place that decides facts about a rate: its sign, whether it vanishes, its degree, and its multiples.

Every name is taken to be a positive number, unless it is said to be 0. Each answer is proved by algebra, and is None
where that fails. No number is ever tried. As in a run, a share of nobody, 0/0, is 0.
"""

from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import lru_cache, reduce
from typing import TypeAlias

import sympy

from epicompose.expressions.canonical import canonical, factored, product
from epicompose.expressions.expression import Expression, names_in
from epicompose.expressions.functions import node
from epicompose.expressions.markers import Marker

#: the signs that a value may have, among -1, 0 and 1
Signs: TypeAlias = frozenset[int]
NEGATIVE: Signs = frozenset([-1])
ZERO: Signs = frozenset([0])
POSITIVE: Signs = frozenset([1])
ANY_SIGN: Signs = NEGATIVE | ZERO | POSITIVE

_KEEP_SIGN = (sympy.sign, sympy.sinh, sympy.tanh, sympy.atan, sympy.asin)
#: for each comparison of a with b, the signs of a - b at which it holds
_HOLDS_AT = {
    sympy.Lt: NEGATIVE,
    sympy.Le: NEGATIVE | ZERO,
    sympy.Gt: POSITIVE,
    sympy.Ge: POSITIVE | ZERO,
    sympy.Eq: ZERO,
    sympy.Ne: NEGATIVE | POSITIVE,
}


def signs(value: Expression, zero: Collection[str] = ()) -> Signs:
    """A set that holds every sign which the value takes, with the names in `zero` at 0."""
    return _signs(value, frozenset(name for name in names_in(value) if name in zero))


def is_non_negative(value: Expression) -> bool | None:
    """True if it is never negative, and False if it always is."""
    possible = signs(value)
    if -1 not in possible:
        return True
    return False if possible == NEGATIVE else None


def vanishes(value: Expression, zero: Collection[str] = ()) -> bool | None:
    """Whether the value is 0 when the names in `zero` are, whatever the other names are."""
    possible = signs(value, zero)
    if possible == ZERO:
        return True
    if 0 not in possible:
        return False
    rest = at_zero(value, zero)
    return False if rest is not None and _is_rational(rest) else None


def at_zero(value: Expression, zero: Collection[str]) -> Expression | None:
    """The canonical value with the names in `zero` at 0; None if it is infinite there, or may be."""
    result = _at_zero(canonical(value), frozenset(name for name in names_in(value) if name in zero))
    return None if result is None else canonical(result)


def degree(value: Expression, weights: Mapping[str, int | Fraction]) -> Fraction | None:
    """The d for which scaling each name x by s^weights[x] scales the value by s^d; None if none was proved."""
    used = tuple((name, Fraction(weights[name])) for name in names_in(value) if weights.get(name))
    return _degree(value, used)


def constant_ratio(value: Expression, other: Expression, moving: Collection[str]) -> Expression | None:
    """value/other, if that uses none of the `moving` names; None if that was not proved."""
    mine = split_constant(value, moving)
    theirs = split_constant(other, moving)
    if mine[1] != theirs[1] or theirs[0] == 0:
        return None
    return canonical(mine[0] / theirs[0])


def split_constant(value: Expression, moving: Collection[str]) -> tuple[Expression, Expression]:
    """The value as (what uses none of the `moving` names) × (the rest). Multiples have the same rest."""
    number, powers = factored(value)
    constant = [number]
    rest: list[Expression] = []
    for base, exponent in powers:
        is_moving = any(name in moving for name in names_in(base))
        (rest if is_moving else constant).append(base**exponent)
    return product(constant), product(rest)


def _is_rational(value: Expression) -> bool:
    """Whether it is a ratio of polynomials in names, for which a canonical form that is not 0 is proof."""
    return all(
        part.is_Atom or part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer)
        for part in sympy.preorder_traversal(value)
    )


class _Pole(Exception):
    """The value as it is written divides by 0."""


@lru_cache(maxsize=65536)
def _signs(value: Expression, zero: frozenset[str]) -> Signs:
    """First as it is written, which is quick and usually enough; then in canonical form, where terms have cancelled."""
    try:
        as_written = _written_signs(value, zero)
    except _Pole:
        as_written = ANY_SIGN
    if len(as_written) == 1:
        return as_written
    rest = at_zero(value, zero)
    if rest is None:
        return as_written
    try:
        return as_written & _written_signs(rest, frozenset())
    except _Pole:
        return as_written


def _written_signs(value: Expression, zero: frozenset[str]) -> Signs:
    if value.is_Symbol:
        return ZERO if value.name in zero else POSITIVE
    if value.is_Atom:
        number = float(value)
        return frozenset([(number > 0) - (number < 0)])
    if value.func is sympy.Piecewise:
        return frozenset().union(*(_written_signs(branch, zero) for branch, _ in _possible_cases(value, zero)))
    parts = [_written_signs(argument, zero) for argument in value.args]
    if value.is_Add:
        return _signs_of_exponential_less_one(value, zero) or reduce(_signs_of_sum, parts)
    if value.is_Mul:
        return reduce(lambda left, right: frozenset(a * b for a in left for b in right), parts)
    if value.func in (sympy.Min, sympy.Max):
        choose = min if value.func is sympy.Min else max
        return reduce(lambda left, right: frozenset(choose(a, b) for a in left for b in right), parts)
    if value.is_Pow:
        return _signs_of_power(value.exp, *parts)
    return _signs_of_function(value, parts[0], zero)


def _signs_of_sum(left: Signs, right: Signs) -> Signs:
    if any(a * b < 0 for a in left for b in right):
        return ANY_SIGN
    return frozenset(a or b for a in left for b in right)


def _signs_of_exponential_less_one(value: Expression, zero: frozenset[str]) -> Signs | None:
    """exp(x) - 1 has the sign of x."""
    number, rest = value.as_coeff_Add()
    power = -number * rest
    if abs(number) != 1 or not all(factor.func is sympy.exp for factor in sympy.Mul.make_args(power)):
        return None
    exponent = sympy.Add(*(factor.args[0] for factor in sympy.Mul.make_args(power)))
    return _signs(-number * exponent, zero)


def _signs_of_power(exponent: Expression, base: Signs, exponent_signs: Signs) -> Signs:
    if base == ZERO and exponent_signs != POSITIVE:
        raise _Pole
    if exponent.is_Integer:
        return frozenset(sign ** abs(exponent.p) for sign in base)
    if -1 in base:
        return ZERO | POSITIVE if exponent.is_Rational else ANY_SIGN  # wherever the root is real
    return base if exponent_signs == POSITIVE else base | POSITIVE


def _signs_of_function(value: Expression, argument: Signs, zero: frozenset[str]) -> Signs:
    function = value.func
    if function in (sympy.exp, sympy.cosh):
        return POSITIVE
    if function in _KEEP_SIGN or isinstance(value, Marker):
        return argument
    if function is sympy.Abs:
        return frozenset(map(abs, argument))
    if function is sympy.log:
        if argument == ZERO:
            raise _Pole
        return _signs(value.args[0] - 1, zero)
    if argument == ZERO:
        return POSITIVE if function in (sympy.cos, sympy.acos) else ZERO
    if function in (sympy.floor, sympy.ceiling):
        return argument | ZERO
    return ANY_SIGN


def _possible_cases(cases: sympy.Piecewise, zero: frozenset[str]) -> list[tuple[Expression, sympy.Basic]]:
    possible: list[tuple[Expression, sympy.Basic]] = []
    for branch, condition in cases.args:
        holds = _holds(condition, zero)
        if holds:
            return [*possible, (branch, sympy.true)]
        if holds is None:
            possible.append((branch, condition))
    return possible


def _holds(condition: sympy.Basic, zero: frozenset[str]) -> bool | None:
    if condition in (sympy.true, sympy.false):
        return bool(condition)
    if condition.func in _HOLDS_AT:
        possible = _signs(condition.lhs - condition.rhs, zero)
        if possible <= _HOLDS_AT[condition.func]:
            return True
        return False if possible.isdisjoint(_HOLDS_AT[condition.func]) else None
    parts = [_holds(part, zero) for part in condition.args]
    if condition.func is sympy.And and False in parts:
        return False
    if condition.func is sympy.Or and True in parts:
        return True
    return None if None in parts else bool(condition.func(*parts))


@lru_cache(maxsize=16384)
def _at_zero(value: Expression, zero: frozenset[str]) -> Expression | None:
    """Put the zeros into a canonical value."""
    if zero.isdisjoint(names_in(value)):
        return value
    if value.is_Symbol:
        return sympy.Integer(0)
    if value.func is sympy.Piecewise:
        return _cases_at_zero(value, zero)
    found = [_at_zero(argument, zero) for argument in value.args]
    parts = [part for part in found if part is not None]
    if len(parts) < len(found):
        is_share_of_nobody = value.is_Mul and 0 in parts and _is_rational(value)
        return sympy.Integer(0) if is_share_of_nobody else _limit_at_zero(value, zero)
    if value.is_Pow and vanishes(parts[0]):
        return sympy.Integer(0) if signs(parts[1]) == POSITIVE else None
    result = parts[0] ** parts[1] if value.is_Pow else node(value.func, *parts)
    if result.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo):
        return None
    return sympy.Integer(0) if isinstance(result, sympy.Expr) and signs(result) == ZERO else result


def _limit_at_zero(value: Expression, zero: frozenset[str]) -> Expression | None:
    """Where an argument is infinite: exp(-k/I) tends to 0. Nothing else is known."""
    if value.func is not sympy.exp or signs(value.args[0]) != NEGATIVE:
        return None
    return sympy.Integer(0) if vanishes(1 / value.args[0], zero) else None


def _cases_at_zero(cases: sympy.Piecewise, zero: frozenset[str]) -> Expression | None:
    possible = [
        (_at_zero(branch, zero), _at_zero(condition, zero)) for branch, condition in _possible_cases(cases, zero)
    ]
    if not possible or any(part is None for case in possible for part in case):
        return None
    return sympy.Piecewise(*possible)


@lru_cache(maxsize=16384)
def _degree(value: Expression, weights: tuple[tuple[str, Fraction], ...]) -> Fraction | None:
    as_written = _written_degree(value, dict(weights))
    return as_written if as_written is not None else _written_degree(canonical(value), dict(weights))


def _written_degree(value: sympy.Basic, weights: Mapping[str, Fraction]) -> Fraction | None:
    if value.is_Symbol:
        return weights.get(value.name, Fraction(0))
    if weights.keys().isdisjoint(names_in(value)):
        return Fraction(0)
    if value.func is sympy.Piecewise:
        if any(_written_degree(condition, weights) != 0 for _, condition in value.args):
            return None
        return _common_degree([branch for branch, _ in value.args], weights)
    if value.func in _HOLDS_AT:  # a comparison of like with like is the same at every scale
        return None if _common_degree(list(value.args), weights) is None else Fraction(0)
    if value.is_Add or value.func in (sympy.Min, sympy.Max, sympy.Abs, sympy.Mod) or isinstance(value, Marker):
        return _common_degree(list(value.args), weights)
    if value.is_Mul:
        return _degree_of_product(value, weights)
    degrees = [_written_degree(argument, weights) for argument in value.args]
    if value.is_Pow and value.exp.is_Number and degrees[0] is not None:
        return degrees[0] * Fraction(str(value.exp))
    if value.func is sympy.sign and degrees[0] is not None:
        return Fraction(0)
    return Fraction(0) if all(found == 0 for found in degrees) else None


def _degree_of_product(value: Expression, weights: Mapping[str, Fraction]) -> Fraction | None:
    """The sum of degree × exponent, in which exponents that are names may cancel, as in I^p/N^p."""
    parts = []
    for factor in value.args:
        base, exponent = factor.args if factor.is_Pow else (factor, sympy.Integer(1))
        if _written_degree(exponent, weights) != 0 or (found := _written_degree(base, weights)) is None:
            return None
        parts.append(sympy.Rational(found.numerator, found.denominator) * exponent)
    whole = sympy.Add(*parts)
    if not whole.is_Rational:
        whole = canonical(whole)
    return Fraction(whole.p, whole.q) if whole.is_Rational else None


def _common_degree(values: list[Expression], weights: Mapping[str, Fraction]) -> Fraction | None:
    """The degree that they all have. A 0 has every degree."""
    degrees = {_written_degree(value, weights) for value in values if value != 0}
    return degrees.pop() if len(degrees) == 1 else None
