"""One form for all the ways to write a rate: a ratio of polynomials in lowest terms, with exact coefficients.

The variables of the polynomials are *atoms*: names, and what is not rational in them, such as exp(-m*I), min(a, b) or
I^p, each with its own arguments in canonical form. Cases become sums: if(c, a, b) is χ·a + (1 - χ)·b, where the atom χ
is 1 if c holds and 0 if not. Equal forms are equal functions. Unequal forms with atoms besides names may still be
equal, as sin² + cos² and 1 are, so that proves nothing.

FLINT does the arithmetic: it factors in microseconds what SymPy can take seconds over.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import sympy
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from epicompose.errors import LimitExceeded
from epicompose.expressions.expression import Expression
from epicompose.expressions.functions import node
from epicompose.expressions.markers import Marker

MAX_TERMS = 20_000  # of one polynomial: ten times the longest rate that we have seen multiplied out
_MOST_PRODUCTS = 4_000_000  # of terms in one multiplication, which then takes under a second
_LARGEST_POWER = 12  # a higher whole power of a sum stays an atom
_DIGITS = 15  # of a float that are kept, so that 0.3*0.2 is 0.06: what is cut off is rounding

#: a factor, and the whole power to which it is raised
Power: TypeAlias = tuple[Expression, int]


class Factored(NamedTuple):
    """A rate as number × Π factor^exponent. Each factor is an atom, or a polynomial that has no factors."""

    number: sympy.Rational
    powers: tuple[Power, ...]

    @property
    def expression(self) -> Expression:
        return product([self.number, *(base**exponent for base, exponent in self.powers)])


def product(factors: list[Expression]) -> Expression:
    return sympy.Mul(*factors)


@lru_cache(maxsize=16384)
def factored(value: Expression) -> Factored:
    """The canonical form. In each factor, more terms are positive than negative, or else as many and the first is."""
    rational = _over_atoms(value)
    ring = _Ring(rational)
    number = fmpq(1)
    exponents: dict[Expression, int] = {}
    for part in sympy.Mul.make_args(rational):  # what is written as a product need not be multiplied out
        base, power = part.args if _is_whole_power(part) else (part, 1)
        for polynomial, exponent in zip(ring.ratio(base), (int(power), -int(power)), strict=True):
            if polynomial.is_zero():
                return Factored(sympy.Integer(0), ())
            content, factors = polynomial.factor()
            for factor, multiplicity in factors:
                if _is_mostly_negative(factor):
                    factor = -factor
                    content *= (-1) ** multiplicity
                written = ring.expression(factor)
                exponents[written] = exponents.get(written, 0) + multiplicity * exponent
            number *= content**exponent
    powers = [(base, exponent) for base, exponent in exponents.items() if exponent]
    return Factored(_rational(number), tuple(sorted(powers, key=lambda pair: sympy.default_sort_key(pair[0]))))


def canonical(value: Expression) -> Expression:
    return factored(value).expression


@lru_cache(maxsize=16384)
def summands(value: Expression) -> tuple[Expression, ...]:
    """The rate as a sum of terms that each have one product above the line, over as little as possible below it.

    (k + k·a·I + β·I)/(1 + a·I) gives k and β·I/(1 + a·I). Nothing is added and taken away again, so β·I/(1 + a·I)
    stays whole, where partial fractions would give β/a less the rest.
    """
    rational = _over_atoms(value)
    ring = _Ring(rational)
    numerator, denominator = ring.ratio(rational)
    terms = [canonical(term) for term in _summands(ring, numerator, denominator)]
    return tuple(sorted(terms, key=sympy.default_sort_key))


def _summands(ring: "_Ring", numerator: fmpq_mpoly, denominator: fmpq_mpoly) -> Iterator[Expression]:
    if numerator.is_zero():
        return
    numerator, denominator = _in_lowest_terms(numerator, denominator)
    _, factors = denominator.factor()
    divisors = sorted((factor for factor, _ in factors), key=len)
    for divisor in divisors:
        quotient = _multiples_within(ring, numerator, divisor)
        if not quotient.is_zero():
            yield from _summands(ring, quotient, denominator / divisor)
            yield from _summands(ring, numerator - quotient * divisor, denominator)
            return
    below = ring.expression(denominator)
    for exponents, coefficient in numerator.terms():
        yield ring.expression(ring.context.term(coefficient, exponents)) / below


def _multiples_within(ring: "_Ring", whole: fmpq_mpoly, divisor: fmpq_mpoly) -> fmpq_mpoly:
    """A polynomial q such that each term of q·divisor is part of a term of `whole`, with the same sign."""
    left = dict(whole.terms())
    parts = list(divisor.terms())
    leading, _ = parts[0]
    quotient = {}
    for exponents in list(left):
        multiplier = tuple(mine - theirs for mine, theirs in zip(exponents, leading, strict=True))
        if min(multiplier, default=0) < 0:
            continue
        needed = [(tuple(map(sum, zip(multiplier, part, strict=True))), size) for part, size in parts]
        ratios = [left.get(term, fmpq(0)) / size for term, size in needed]
        if all(ratio > 0 for ratio in ratios) or all(ratio < 0 for ratio in ratios):
            quotient[multiplier] = min(ratios, key=abs)
            for term, size in needed:
                left[term] -= quotient[multiplier] * size
    return ring.context.from_dict(quotient)


def _is_mostly_negative(polynomial: fmpq_mpoly) -> bool:
    negative = sum(coefficient < 0 for coefficient in polynomial.coeffs())
    return 2 * negative > len(polynomial)


def _rational(number: fmpq) -> sympy.Rational:
    return sympy.Rational(int(number.p), int(number.q))


def _is_whole_power(value: Expression) -> bool:
    return bool(value.is_Pow and value.exp.is_Integer and (abs(value.exp) <= _LARGEST_POWER or not value.base.is_Add))


def _in_lowest_terms(numerator: fmpq_mpoly, denominator: fmpq_mpoly) -> tuple[fmpq_mpoly, fmpq_mpoly]:
    if denominator.is_constant():
        return numerator, denominator
    common = numerator.gcd(denominator)
    return numerator / common, denominator / common


class _Atom(sympy.Symbol):
    """Stands for an atom that is not a name, so that SymPy does not rearrange it."""

    meaning: Expression

    def __new__(cls, meaning: Expression) -> "_Atom":
        atom = sympy.Symbol.__xnew__(cls, "~" + sympy.srepr(meaning))
        atom.meaning = meaning
        return atom


@lru_cache(maxsize=16384)
def _over_atoms(value: Expression) -> Expression:
    """The value as sums, products and whole powers of exact numbers, names and `_Atom`s."""
    if value.is_Symbol or value.is_Rational:
        return value
    if value.is_Float:
        exact = Fraction(f"{float(value):.{_DIGITS}g}")
        return sympy.Rational(exact.numerator, exact.denominator)
    if value.is_Add or value.is_Mul:
        return value.func(*map(_over_atoms, value.args))
    if _is_whole_power(value):
        return _over_atoms(value.base) ** value.exp
    if value.is_Pow:
        return _power_over_atoms(value.base, value.exp)
    if value.func is sympy.exp:
        return _power_over_atoms(sympy.E, value.args[0])
    if value.func is sympy.Piecewise and not _guards_a_branch(value):
        return _cases_over_atoms(value)
    if isinstance(value, Marker) or not value.args:
        return _Atom(value)
    return _Atom(_with_canonical_arguments(value))


def _power_over_atoms(base: Expression, exponent: Expression) -> Expression:
    """x^(2·a - b + 1) is (x^a)²·x/(x^b), and (x·y)^a is x^a·y^a for names x and y, which are not negative."""
    if base is not sympy.E:
        base = canonical(base)
    parts = sympy.Mul.make_args(base)
    if not all(part.as_base_exp()[0].is_Symbol or part.is_positive for part in parts):
        parts = (base,)
    result = sympy.Integer(1)
    for term in summands(exponent):
        number, rest = term.as_coeff_Mul()
        for part in parts:
            root, times = part.args if part.is_Pow and part.base.is_Symbol else (part, 1)
            result *= _simple_power(root, number * times, rest)
    return result


def _simple_power(base: Expression, number: sympy.Rational, rest: Expression) -> Expression:
    """base^(number·rest)."""
    if number.is_Integer and abs(number) <= _LARGEST_POWER:
        if rest == 1 and base is not sympy.E:
            return _over_atoms(base) ** number
        return _Atom(base**rest) ** number
    return _Atom(base ** (abs(number) * rest)) ** sympy.sign(number)


def _guards_a_branch(cases: sympy.Piecewise) -> bool:
    """Whether a condition may be there to keep a branch defined, as in if(I > 0, 1/I, 0). Then 0·branch is not 0."""
    tested = set().union(*(condition.free_symbols for _, condition in cases.args))
    for branch, _ in cases.args:
        for part in sympy.preorder_traversal(branch):
            is_risky_power = part.is_Pow and not (part.exp.is_Integer and part.exp > 0)
            is_risky = is_risky_power or part.func in (sympy.log, sympy.asin, sympy.acos)
            if is_risky and not tested.isdisjoint(part.args[0].free_symbols):
                return True
    return cases.args[-1].cond != sympy.true


def _cases_over_atoms(cases: sympy.Piecewise) -> Expression:
    """χ₁·a₁ + χ₂·a₂ + ... + (1 - χ₁ - χ₂ - ...)·otherwise, where χₖ says that case k is the first that holds."""
    *listed, (otherwise, _) = cases.args
    terms = []
    remainder = sympy.Integer(1)
    earlier: list[tuple[int, sympy.Basic]] = []
    for branch, condition in listed:
        condition = _with_canonical_arguments(condition)
        indicator = _Atom(sympy.Piecewise(*earlier, (1, condition), (0, True), evaluate=False))
        earlier.append((0, condition))
        terms.append(indicator * _over_atoms(branch))
        remainder -= indicator
    return sympy.Add(*terms, remainder * _over_atoms(otherwise))


def _with_canonical_arguments(value: sympy.Basic) -> sympy.Basic:
    if not value.args:
        return value
    arguments = [
        canonical(argument) if isinstance(argument, sympy.Expr) else _with_canonical_arguments(argument)
        for argument in value.args
    ]
    return node(value.func, *arguments)


class _Ring:
    """The polynomials in the atoms of one expression."""

    def __init__(self, value: Expression) -> None:
        self.atoms = sorted(value.free_symbols, key=lambda atom: atom.name)
        self.context = fmpq_mpoly_ctx.get(("x", max(len(self.atoms), 1)), "lex")
        self._variables = dict(zip(self.atoms, self.context.gens(), strict=False))
        self._meanings = [atom.meaning if isinstance(atom, _Atom) else atom for atom in self.atoms]

    def ratio(self, value: Expression) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        """The numerator and the denominator, in lowest terms."""
        one = self.context.constant(1)
        if value.is_Symbol:
            return self._variables[value], one
        if value.is_Rational:
            return self.context.constant(fmpq(value.p, value.q)), one
        if value.is_Pow:
            above, below = self.ratio(value.base)
            if value.exp < 0:
                above, below = below, above
            return self._power(above, abs(value.exp.p)), self._power(below, abs(value.exp.p))
        if not value.args:  # 1/0, which the arithmetic of cases can leave. As for a share of nobody, it is 0
            return one - one, one
        numerator, denominator = self.ratio(value.args[0])
        for above, below in map(self.ratio, value.args[1:]):
            if value.is_Add:
                numerator = _times(numerator, below) + _times(above, denominator)
            else:
                numerator = _times(numerator, above)
            denominator = _times(denominator, below)
            if denominator.is_zero():
                return one - one, one
            numerator, denominator = _in_lowest_terms(numerator, denominator)
        return numerator, denominator

    def _power(self, base: fmpq_mpoly, exponent: int) -> fmpq_mpoly:
        result = self.context.constant(1)
        for _ in range(exponent):
            result = _times(result, base)
        return result

    def expression(self, polynomial: fmpq_mpoly) -> Expression:
        terms = []
        for exponents, coefficient in polynomial.terms():
            powers = (atom ** int(power) for atom, power in zip(self._meanings, exponents, strict=False) if power)
            terms.append(sympy.Mul(_rational(coefficient), *powers))
        return sympy.Add(*terms)


def _times(left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
    if len(left) * len(right) <= _MOST_PRODUCTS:
        result = left * right
        if len(result) <= MAX_TERMS:
            return result
    raise LimitExceeded(
        f"Multiplied out, a rate has over {MAX_TERMS:,} terms, so its meaning cannot be worked out. "
        "Write it as several flows."
    )
