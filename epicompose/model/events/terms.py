"""The total of a flow as Σ coefficient × monomial, where the monomials hold all that depends on the state.

Two flows are multiples of one another if they have the same monomials, with coefficients in one ratio. Helpers are
written out. A count, whether a compartment or a total, is known by its set of compartments, whatever its name.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import sympy

from epicompose.expressions.facts import is_non_negative
from epicompose.model.events.templates import (
    Factors,
    Operand,
    alone,
    composed,
    factors_of,
    sum_of_products,
    summands_of,
)
from epicompose.model.flat.network import Formula

_MOST_RELATIVE_GAP = 1e-12  # between numbers that are equal but for the rounding in a few products and quotients

Count: TypeAlias = frozenset[str]
#: a name, a count, or anything else that has no factors
Factor: TypeAlias = str | Count | Formula
#: a product of factors, each with its exponent
Monomial: TypeAlias = frozenset[tuple[Factor, int]]


class Coefficient(NamedTuple):
    """number × Π factor^exponent. It may depend on parameters and on time, but not on the state."""

    number: float
    powers: Monomial = frozenset()

    @property
    def names(self) -> frozenset[str]:
        """The parameters that it uses."""
        names: set[str] = set()
        for factor, _ in self.powers:
            names.update(formula_of(factor).arguments)
        return frozenset(names)

    @property
    def whole(self) -> int | None:
        """The whole number that it is, if it is one."""
        if not math.isfinite(self.number):
            return None
        nearest = round(self.number)
        return nearest if self.equals(Coefficient(nearest)) else None

    @property
    def is_negative(self) -> bool:
        """Whether that is proved, for positive parameters."""
        templates = (formula_of(factor).template for factor, _ in self.powers)
        return self.number < 0 and all(map(is_non_negative, templates))

    def equals(self, other: "Coefficient") -> bool:
        if self.powers != other.powers:
            return False
        return math.isclose(self.number, other.number, rel_tol=_MOST_RELATIVE_GAP)

    def times(self, other: "Coefficient") -> "Coefficient":
        powers = monomial([*self.powers, *other.powers])
        return Coefficient(self.number * other.number, powers)

    def over(self, other: "Coefficient") -> "Coefficient":
        inverse = [(factor, -exponent) for factor, exponent in other.powers]
        powers = monomial([*self.powers, *inverse])
        return Coefficient(self.number / other.number, powers)

    def plainly_over(self, other: "Coefficient") -> "Coefficient | None":
        """The ratio, if the other's parameters cancel: h·γ is plainly a multiple of γ, and ξ is not."""
        quotient = self.over(other)
        return quotient if quotient.names.isdisjoint(other.names) else None

    def summands(self) -> list["Coefficient"]:
        formula = _as_formula([self])
        return [coefficient_from_factors(part, formula.operands) for part in summands_of(formula.template)]

    def __str__(self) -> str:
        if not self.powers:
            return f"{self.number:.6g}"
        powers = [formula_of(factor).expression ** exponent for factor, exponent in self.powers]
        number = sympy.Rational(f"{self.number:.6g}")
        return str(sympy.Mul(*powers) * number)


ONE = Coefficient(1.0)
#: each monomial's coefficient, which is not 0
Terms: TypeAlias = dict[Monomial, Coefficient]


def monomial(powers: Iterable[tuple[Factor, int]]) -> Monomial:
    """The product of these powers: exponents of one factor add, and factors that cancel are left out."""
    exponents: dict[Factor, int] = {}
    for factor, exponent in powers:
        exponents[factor] = exponents.get(factor, 0) + exponent
    return frozenset((factor, exponent) for factor, exponent in exponents.items() if exponent)


def replaced(product: Monomial, old: Count, new: Count) -> Monomial:
    """The monomial with one count in place of one occurrence of another."""
    return monomial([*product, (old, -1), (new, 1)])


def counts_in(product: Monomial) -> list[Count]:
    """The counts that multiply it, the smallest first."""
    counts = [factor for factor, exponent in product if isinstance(factor, frozenset) and exponent > 0]
    return sorted(counts, key=_size_then_name)


def _size_then_name(count: Count) -> tuple[int, str]:
    """Single compartments go by name. Totals of one size keep their order."""
    name = min(count) if len(count) == 1 else ""
    return len(count), name


def degree_in(product: Monomial, compartment: str) -> int:
    """The exponent of that compartment's own count."""
    exponents = dict(product)
    return exponents.get(frozenset([compartment]), 0)


def is_linear(product: Monomial) -> bool:
    """Whether it is 1, or one count."""
    if len(product) > 1:
        return False
    return all(exponent == 1 and not isinstance(factor, Formula) for factor, exponent in product)


def formula_of(factor: Factor) -> Formula:
    """A coefficient's factor, which is never a count."""
    assert not isinstance(factor, frozenset)
    return alone(factor) if isinstance(factor, str) else factor


def added(coefficients: Sequence[Coefficient]) -> Coefficient:
    """Their sum, which is exactly 0 if like terms cancel but for rounding."""
    first = coefficients[0]
    if all(other.powers == first.powers for other in coefficients):
        number = math.fsum(other.number for other in coefficients)
        cancels = abs(number) <= _MOST_RELATIVE_GAP * abs(first.number)
        return Coefficient(0.0) if cancels else Coefficient(number, first.powers)
    return coefficient_of(_as_formula(coefficients))


def coefficient_of(formula: Formula) -> Coefficient:
    """The coefficient for a formula that does not use the state."""
    numbered = composed(formula.template, [alone(operand) for operand in formula.operands])
    return coefficient_from_factors(factors_of(numbered.template), numbered.operands)


def _as_formula(coefficients: Sequence[Coefficient]) -> Formula:
    """Their sum."""
    rows = []
    factors = []
    for number, powers in coefficients:
        if number != 0:
            rows.append((number, tuple(exponent for _, exponent in powers)))
            factors += [formula_of(factor) for factor, _ in powers]
    return composed(sum_of_products(tuple(rows)), factors)


def coefficient_from_factors(factors: Factors, operands: Sequence[Operand]) -> Coefficient:
    """The product of the factors of a template, with each operand that is a number taken into the number."""
    number = factors.number
    powers: list[tuple[Factor, int]] = []
    for piece, exponent in factors.powers:
        if not piece.template.is_Symbol:
            powers.append((piece.among(operands), exponent))
            continue
        operand = operands[piece.places[0]]
        if isinstance(operand, str):
            powers.append((operand, exponent))
        else:
            number *= operand**exponent if operand else 0.0
    return Coefficient(number, frozenset(powers))


def summed(terms: Iterable[tuple[Monomial, Coefficient]]) -> Terms:
    """The terms with like monomials added, and those that cancel left out."""
    parts = defaultdict(list)
    for product, coefficient in terms:
        parts[product].append(coefficient)
    sums = {}
    for product, alike in parts.items():
        coefficient = alike[0] if len(alike) == 1 else added(alike)
        if coefficient.number != 0:
            sums[product] = coefficient
    return sums


def less(terms: Terms, multiple: Coefficient, other: Terms) -> Terms:
    """terms - multiple × other."""
    factor = multiple.times(Coefficient(-1.0))
    taken = [(product, factor.times(coefficient)) for product, coefficient in other.items()]
    return summed([*terms.items(), *taken])


def common_ratio(terms: Terms, other: Terms, products: Iterable[Monomial]) -> Coefficient | None:
    """The ratio of their coefficients at these monomials of `other`, if it is the same at each."""
    found = None
    for product in products:
        if product not in terms:
            return None
        here = terms[product].over(other[product])
        if found is not None and not found.equals(here):
            return None
        found = here
    return found


def ratio(terms: Terms, other: Terms) -> Coefficient | None:
    """terms/other, if that is proved not to depend on the state."""
    if len(terms) != len(other):
        return None
    return common_ratio(terms, other, other)
