"""Rates as sums of products. Unlike SymPy's `expand`, this has a size limit and leaves meaningful brackets shut."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import sympy

from epicompose.expressions.expression import Expression, expression
from epicompose.model.flat.readings import Reading
from epicompose.recovery.scope import Scope

#: (atom, exponent) pairs. An atom is a name, a function's value, or a bracket that stays shut.
Monomial: TypeAlias = frozenset[tuple[Expression, int]]
#: The number that multiplies each monomial.
Polynomial: TypeAlias = dict[Monomial, float]
ONE: Monomial = frozenset()

MAX_TERMS = 2000  # of a product of sums; past this it stays one atom, and a reading says so. Empirical
_LARGEST_COEFFICIENT = 1e100  # numbers beyond this, or its reciprocal, stay atoms, so that no product overflows
_CANCELLED_SHARE = 1e-13  # a sum this small beside its last term is 0: 0.3*0.2 + 0.7*0.2 - 0.2 leaves only rounding
_DIGITS = 13  # in which two coefficients agree if they differ only by rounding


def rounded(number: float) -> float:
    """A coefficient without its rounding errors, to compare or to hash."""
    return float(f"{number:.{_DIGITS}g}")


def spelling_of(term: Monomial) -> str:
    """A key that puts terms in one order, however they were written."""
    return " ".join(sorted(f"{base.name if base.is_Symbol else base}^{exponent}" for base, exponent in term))


def atom(value: Expression, exponent: int = 1) -> Monomial:
    """The monomial value^exponent."""
    return frozenset([(value, exponent)])


def head_of(compartment: str) -> Monomial:
    """The monomial that is just this compartment."""
    return atom(sympy.Symbol(compartment))


def times(left: Monomial, right: Monomial, sign: int = 1) -> Monomial:
    """left × right^sign."""
    if not right:
        return left
    if sign == -1 and right <= left:
        return left - right
    powers = dict(left)
    if sign == 1 and not any(base in powers for base, _ in right):
        return left | right
    for base, exponent in right:
        powers[base] = powers.get(base, 0) + sign * exponent
    return frozenset((base, exponent) for base, exponent in powers.items() if exponent != 0)


def divides(factor: Monomial, term: Monomial) -> bool:
    """Whether `term` is `factor` times something more."""
    powers = dict(term)
    return factor != term and all(powers.get(base, 0) * power >= power * power for base, power in factor)


def state_factors(monomial: Monomial, scope: Scope) -> Monomial:
    """The factors that depend on the state."""
    return frozenset(factor for factor in monomial if scope.depends_on_state(factor[0]))


def scaled(terms: Polynomial, monomial: Monomial, sign: int = 1) -> Polynomial:
    """terms × monomial^sign."""
    return {times(term, monomial, sign): number for term, number in terms.items()}


def add(total: Polynomial, terms: Polynomial, factor: float = 1.0) -> Polynomial:
    """Add factor × terms to `total`, in place."""
    for term, number in terms.items():
        result = total.get(term, 0.0) + factor * number
        if abs(result) > _CANCELLED_SHARE * abs(factor * number):
            total[term] = result
        else:
            total.pop(term, None)
    return total


def negated(terms: Polynomial) -> Polynomial:
    return add({}, terms, -1)


def difference(left: Polynomial, right: Polynomial) -> Polynomial:
    """left - right, which is empty if they are equal."""
    return add(dict(left), right, -1)


def product_of(monomial: Monomial, number: float = 1.0) -> Expression:
    """number × monomial, as an expression."""
    factors = [base if exponent == 1 else base**exponent for base, exponent in monomial]
    return sympy.Mul(*factors) if number == 1 else sympy.Mul(expression(number), *factors)


def formula(terms: Polynomial) -> Expression:
    """The polynomial as an expression, with common factors outside the bracket: sigma*(1 - p)."""
    if not terms:
        return sympy.Integer(0)
    if len(terms) == 1:
        ((term, number),) = terms.items()
        return product_of(term, number)
    common = _common_factor(terms)
    inside = sympy.Add(*(product_of(times(term, common, -1), number) for term, number in terms.items()))
    return sympy.Mul(inside, *(base**exponent for base, exponent in common))


def _common_factor(terms: Polynomial) -> Monomial:
    """Each base that every term has on the same side of the line, to its least power."""
    powers = [dict(term) for term in terms]
    common = []
    for base in set.intersection(*map(set, powers)):
        exponents = [power[base] for power in powers]
        if min(exponents) > 0 or max(exponents) < 0:
            common.append((base, min(exponents, key=abs)))
    return frozenset(common)


def bundles(terms: Polynomial, scope: Scope) -> list[tuple[Monomial, Polynomial]]:
    """The terms in groups of one meaning, each with the term that gives it its sign.

    sigma - p*sigma is one gain, not a gain and a loss, because p is a share. Other terms stand alone.
    """
    signs = {number > 0 for number in terms.values()}
    if len(signs) < 2:
        return [(term, {term: number}) for term, number in terms.items()]

    def is_share(term: Monomial, base: Monomial) -> bool:
        """Whether a term is `base` times something that is not known to exceed 1."""
        if not base < term:
            return False
        size = abs(terms[base])
        if base == ONE and rounded(abs(terms[term])) != rounded(size):
            return False
        value = scope.number(product_of(term - base, terms[term]))
        return math.isnan(value) or abs(value) <= size

    left = dict(terms)
    found = []
    for base in sorted(terms, key=lambda term: (len(term), spelling_of(term))):
        if base not in left:
            continue
        size = left.pop(base)
        shares = {term: number for term, number in left.items() if is_share(term, base)}
        takes_a_share_away = any((number > 0) != (size > 0) for number in shares.values())
        if not takes_a_share_away:
            shares = {}
        for term in shares:
            del left[term]
        found.append((base, {base: size, **shares}))
    return found


class Expander:
    """Multiplies out. A helper, a total like S + I + R or a complement like 1 - I/N stays shut unless it `opens`."""

    def __init__(self, scope: Scope, opens: Callable[[Expression], bool]) -> None:
        self.scope = scope
        self.opens = opens
        #: what is one atom only because of its size
        self.kept_whole: set[Expression] = set()
        self._done: dict[Expression, Polynomial] = {}

    @classmethod
    def opening_everything(cls, scope: Scope) -> "Expander":
        return cls(scope, lambda _: True)

    @classmethod
    def opening_brackets(cls, scope: Scope) -> "Expander":
        """One that leaves only helpers shut."""
        return cls(scope, lambda value: value.is_Add)

    def __call__(self, value: Expression) -> Polynomial:
        """The terms of `value`. The result is shared: do not change it."""
        if value not in self._done:
            terms = self._expand(value)
            if terms is None or not _has_moderate_numbers(terms):
                terms = {atom(value): 1.0}
                if value.is_Add or value.is_Mul:
                    self.note_as_whole(value)
            self._done[value] = terms
        return self._done[value]

    def note_as_whole(self, value: Expression) -> None:
        self.kept_whole.add(value)
        statement = f"{value!s:.60} is too large to multiply out, so it is matched only as a whole."
        self.scope.system.note(Reading("flows", statement, "Write it in the same way in each equation."))

    def sum(self, terms: Iterable[Expression]) -> Polynomial:
        total: Polynomial = {}
        for term in terms:
            add(total, self(term))
        return total

    def of_monomial(self, monomial: Monomial) -> Polynomial:
        return self(product_of(monomial))

    def _expand(self, value: Expression) -> Polynomial | None:
        """None for what stays one atom."""
        if value.is_Number:
            return {ONE: float(value)} if float(value) else {}
        if value.is_Symbol and value.name in self.scope.formulas and self.opens(value):
            if self.scope.is_too_large(value.name):
                self.note_as_whole(value)
                return None
            return self.sum(sympy.Add.make_args(self.scope.formulas[value.name]))
        if value.is_Add:
            sign, bracket = self._bracket(value)
            if bracket is not None and not self.opens(bracket):
                return {atom(bracket): sign}
            return self.sum(value.args)
        if value.is_Mul:
            product = self.multiplied(list(map(self, value.args)))
            if product is None and value.args[0] == -1:  # what stays whole is one atom at both ends of its flow
                return negated(self(-value))
            return product
        if value.is_Pow and value.exp.is_Integer:
            base = self(value.base)
            if list(base.values()) == [1]:  # one monomial, whose factors each take the power
                return {times(ONE, term, int(value.exp)): 1.0 for term in base}
            return {atom(value.base, int(value.exp)): 1.0}
        return None

    @staticmethod
    def multiplied(factors: Sequence[Polynomial]) -> Polynomial | None:
        """The product; None if it has too many terms."""
        product: Polynomial = {ONE: 1.0}
        for terms in factors:
            if len(terms) == 1:
                ((factor, size),) = terms.items()
                product = {times(term, factor): number * size for term, number in product.items()}
                continue
            if len(product) > 1 and len(product) * len(terms) > MAX_TERMS:
                return None
            previous = product
            product = {}
            for term, number in terms.items():
                add(product, scaled(previous, term), number)
        return product

    def _bracket(self, value: Expression) -> tuple[float, Expression | None]:
        """(±1, bracket) if `value` is plus or minus a total or a complement."""
        if self.scope.depends_on_state(value):
            for sign, bracket in ((1.0, value), (-1.0, -value)):
                if self.scope.members(bracket) or is_complement(bracket, self.scope):
                    return sign, bracket
        return 1.0, None


def is_complement(value: Expression, scope: Scope) -> bool:
    """Whether `value` is what is left of a whole, as 1 - I/N and N - I - R are."""
    if not value.is_Add:
        return False
    wholes = [term for term in value.args if not term.could_extract_minus_sign()]
    if len(wholes) != 1:
        return False
    (whole,) = wholes
    parts = [-term for term in value.args if term is not whole]
    if whole == 1:
        return all(scope.depends_on_state(part) and scope.is_non_negative(part) for part in parts)
    is_whole = not scope.depends_on_state(whole) or (whole.is_Symbol and whole.name in scope.totals)
    return is_whole and all(scope.members(part) for part in parts)


def _has_moderate_numbers(terms: Polynomial) -> bool:
    return all(1 / _LARGEST_COEFFICIENT < abs(number) < _LARGEST_COEFFICIENT for number in terms.values())
