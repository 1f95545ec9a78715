"""Rates as sums of products. Unlike SymPy's `expand`, this has a size limit and leaves meaningful brackets shut."""

import math
from collections.abc import Callable, Iterable
from typing import TypeAlias

import sympy

from epicompose.expressions.expression import Expression, expression
from epicompose.recovery.scope import Scope

#: (atom, exponent) pairs. An atom is a name, a function's value, or a bracket that stays shut.
Monomial: TypeAlias = frozenset[tuple[Expression, int]]
Polynomial: TypeAlias = dict[Monomial, float]
ONE: Monomial = frozenset()

MAX_TERMS = 256  # a product that would have more terms keeps its brackets
_MAX_FACTORS = 24
_MAX_DEPTH = 100
_MAX_POWER = 8
_LARGEST = 1e100  # numbers beyond this, or its reciprocal, stay atoms, so that no coefficient overflows
_ROUNDING = 1e-14  # 0.3*0.2 + 0.7*0.2 cancels 0.2 this nearly


def atom(value: Expression, exponent: int = 1) -> Monomial:
    return frozenset([(value, exponent)])


def times(left: Monomial, right: Monomial, sign: int = 1) -> Monomial:
    """left × right^sign."""
    powers = dict(left)
    for base, exponent in right:
        powers[base] = powers.get(base, 0) + sign * exponent
    return frozenset(pair for pair in powers.items() if pair[1])


def scaled(terms: Polynomial, monomial: Monomial, sign: int = 1) -> Polynomial:
    return {times(term, monomial, sign): number for term, number in terms.items()}


def add(total: Polynomial, terms: Polynomial, factor: float = 1.0) -> Polynomial:
    """Add factor × terms to `total`, in place."""
    for term, number in terms.items():
        result = total.get(term, 0.0) + factor * number
        if abs(result) > _ROUNDING * abs(factor * number):
            total[term] = result
        else:
            total.pop(term, None)
    return total


def product_of(monomial: Monomial, number: float = 1.0) -> Expression:
    factors = [base if exponent == 1 else base**exponent for base, exponent in monomial]
    return sympy.Mul(*factors) if number == 1 else sympy.Mul(expression(number), *factors)


def formula(terms: Polynomial) -> Expression:
    """The polynomial as an expression, with common factors outside the bracket: sigma*(1 - p)."""
    if not terms:
        return sympy.Integer(0)
    if len(terms) == 1:
        return product_of(*next(iter(terms.items())))
    powers = [dict(term) for term in terms]
    shared = {base: [power.get(base, 0) for power in powers] for base in set.intersection(*map(set, powers))}
    common = frozenset((base, min(found, key=abs)) for base, found in shared.items() if min(found) * max(found) > 0)
    inside = sympy.Add(*(product_of(times(term, common, -1), number) for term, number in terms.items()))
    return sympy.Mul(inside, *(base**exponent for base, exponent in common))


def bundles(terms: Polynomial, scope: Scope) -> list[tuple[Monomial, Polynomial]]:
    """The terms in groups of one meaning, each with the term that gives it its sign.

    sigma - p*sigma is one gain, not a gain and a loss, because p is a share. Other terms stand alone.
    """
    if len(terms) > MAX_TERMS or len({number > 0 for number in terms.values()}) < 2:
        return [(term, {term: number}) for term, number in terms.items()]
    left, found = dict(terms), []
    for base in sorted(terms, key=len):
        if base not in left:
            continue
        size = left.pop(base)
        shares = {
            term: number
            for term, number in left.items()
            if base < term
            and (base or abs(number) == abs(size))
            and not abs(scope.number(product_of(term - base, number))) > abs(size)
        }
        if not any((number > 0) != (size > 0) for number in shares.values()):
            shares = {}
        for term in shares:
            del left[term]
        found.append((base, {base: size, **shares}))
    return found


class Expander:
    """Multiplies out. A helper, a total like S + I + R or a complement like 1 - I/N stays shut unless it `opens`."""

    def __init__(self, scope: Scope, opens: Callable[[Expression], bool]) -> None:
        self.scope, self.opens = scope, opens
        self._done: dict[Expression, Polynomial] = {}

    def __call__(self, value: Expression, depth: int = 0) -> Polynomial:
        """The terms of `value`. The result is shared: do not change it."""
        if value not in self._done:
            self._done[value] = {atom(value): 1.0} if depth > _MAX_DEPTH else self._expand(value, depth + 1)
        return self._done[value]

    def sum(self, terms: Iterable[Expression], depth: int = 0) -> Polynomial:
        total: Polynomial = {}
        for term in terms:
            add(total, self(term, depth))
        return total

    def of_monomial(self, monomial: Monomial) -> Polynomial:
        return self(product_of(monomial))

    def _expand(self, value: Expression, depth: int) -> Polynomial:
        terms = None
        if value.is_Number:
            terms = {ONE: float(value)} if float(value) else {}
        elif value.is_Symbol and value.name in self.scope.formulas and self.opens(value):
            terms = self.sum(sympy.Add.make_args(self.scope.formulas[value.name]), depth)
        elif value.is_Add:
            factor, bracket = self._bracket(value)
            if bracket is not None and not self.opens(bracket):
                return {atom(bracket): factor}
            terms = self.sum(value.args, depth)
            if len(terms) > MAX_TERMS and value.could_extract_minus_sign():
                return {atom(-value): -1.0}
        elif value.is_Mul:
            terms = self._product(value.args, depth)
        elif value.is_Pow and value.exp.is_Integer and abs(value.exp) <= _MAX_POWER:
            base, exponent = self(value.base, depth), int(value.exp)
            terms = {atom(value.base, exponent): 1.0}
            if len(base) == 1 and all(number == 1 for number in base.values()):
                terms = {times(ONE, term, exponent): 1.0 for term in base}
        return terms if terms is not None and _is_modest(terms) else {atom(value): 1.0}

    def _product(self, factors: Iterable[Expression], depth: int) -> Polynomial:
        product: Polynomial = {ONE: 1.0}
        for factor in factors:
            terms = self(factor, depth)
            if len(product) * len(terms) > MAX_TERMS:
                terms = {atom(factor): 1.0}
            previous, product = product, {}
            for term, number in terms.items():
                add(product, scaled(previous, term), number)
        return product

    def _bracket(self, value: Expression) -> tuple[float, Expression | None]:
        """(±1, bracket) if `value` is plus or minus a total or a complement."""
        if self.scope.is_moving(value):
            for sign, bracket in ((1.0, value), (-1.0, -value)):
                if self.scope.members(bracket) or is_complement(bracket, self.scope):
                    return sign, bracket
        return 1.0, None


def is_complement(value: Expression, scope: Scope) -> bool:
    """Whether `value` is what is left of a whole, as 1 - I/N and N - I - R are."""
    wholes = [term for term in value.args if not term.could_extract_minus_sign()] if value.is_Add else []
    if len(wholes) != 1:
        return False
    whole, parts = wholes[0], [-term for term in value.args if term is not wholes[0]]
    if whole == 1:
        return all(scope.is_moving(part) and scope.is_rate(part) for part in parts)
    is_whole = not scope.is_moving(whole) or (whole.is_Symbol and whole.name in scope.totals)
    return is_whole and all(scope.members(part) for part in parts)


def _is_modest(terms: Polynomial) -> bool:
    return len(terms) <= MAX_TERMS and all(
        math.isfinite(number)
        and 1 / _LARGEST < abs(number) < _LARGEST
        and sum(abs(exponent) for _, exponent in term) <= _MAX_FACTORS
        for term, number in terms.items()
    )
