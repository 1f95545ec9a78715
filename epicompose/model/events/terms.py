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
    placeholder,
    sum_of_products,
    summands_of,
    terms_of,
)
from epicompose.model.flat.network import Formula, Network, WeightedSum, base_name, is_total
from epicompose.model.flat.reachability import reachable

_MOST_RELATIVE_GAP = 1e-12  # between numbers that are equal but for the rounding in a few products and quotients
_DIGITS_COMPARED = 12  # the same, where numbers are sorted into equal ones

Count: TypeAlias = frozenset[str]
#: a name, a count, or anything else that has no factors
Factor: TypeAlias = str | Count | Formula
#: a product of factors, each with its exponent
Monomial: TypeAlias = frozenset[tuple[Factor, int]]

_PRODUCT = placeholder(0) * placeholder(1)


class Coefficient(NamedTuple):
    """number × Π factor^exponent. It may depend on parameters and on time, but not on the state."""

    number: float
    powers: Monomial = frozenset()

    @property
    def names(self) -> frozenset[str]:
        return frozenset(name for factor, _ in self.powers for name in formula_of(factor).arguments)

    @property
    def whole(self) -> int | None:
        """The whole number that it is, if it is one."""
        nearest = round(self.number) if math.isfinite(self.number) else 0
        return nearest if self.equals(Coefficient(nearest)) else None

    @property
    def is_negative(self) -> bool:
        """Whether that is proved, for positive parameters."""
        return self.number < 0 and all(is_non_negative(formula_of(factor).template) for factor, _ in self.powers)

    def equals(self, other: "Coefficient") -> bool:
        return self.powers == other.powers and math.isclose(self.number, other.number, rel_tol=_MOST_RELATIVE_GAP)

    def times(self, other: "Coefficient") -> "Coefficient":
        return Coefficient(self.number * other.number, monomial([*self.powers, *other.powers]))

    def over(self, other: "Coefficient") -> "Coefficient":
        inverse = [(factor, -exponent) for factor, exponent in other.powers]
        return Coefficient(self.number / other.number, monomial([*self.powers, *inverse]))

    def plainly_over(self, other: "Coefficient") -> "Coefficient | None":
        """The ratio, if the other's parameters cancel: h·γ is plainly a multiple of γ, and ξ is not."""
        quotient = self.over(other)
        return quotient if quotient.names.isdisjoint(other.names) else None

    def summands(self) -> list["Coefficient"]:
        formula = _as_formula([self])
        return [_coefficient(part, formula.operands) for part in summands_of(formula.template)]

    def __str__(self) -> str:
        if not self.powers:
            return f"{self.number:.6g}"
        product = sympy.Mul(*(formula_of(factor).expression ** exponent for factor, exponent in self.powers))
        return str(product * sympy.Rational(f"{self.number:.6g}"))


ONE = Coefficient(1.0)
#: each monomial's coefficient, which is not 0
Terms: TypeAlias = dict[Monomial, Coefficient]


def monomial(powers: Iterable[tuple[Factor, int]]) -> Monomial:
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
    return sorted(counts, key=lambda count: (len(count), min(count) if len(count) == 1 else ""))


def degree_in(product: Monomial, compartment: str) -> int:
    return dict(product).get(frozenset([compartment]), 0)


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
    first = coefficients[0]
    if all(other.powers == first.powers for other in coefficients):
        number = math.fsum(other.number for other in coefficients)
        cancels = abs(number) <= _MOST_RELATIVE_GAP * abs(first.number)
        return Coefficient(0.0) if cancels else Coefficient(number, first.powers)
    return coefficient_of(_as_formula(coefficients))


def coefficient_of(formula: Formula) -> Coefficient:
    """The coefficient for a formula that does not use the state."""
    numbered = composed(formula.template, [alone(operand) for operand in formula.operands])
    return _coefficient(factors_of(numbered.template), numbered.operands)


def _as_formula(coefficients: Sequence[Coefficient]) -> Formula:
    """Their sum."""
    rows = []
    factors = []
    for number, powers in coefficients:
        if number != 0:
            rows.append((number, tuple(exponent for _, exponent in powers)))
            factors += [formula_of(factor) for factor, _ in powers]
    return composed(sum_of_products(tuple(rows)), factors)


def _coefficient(factors: Factors, operands: Sequence[Operand]) -> Coefficient:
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
    parts = defaultdict(list)
    for product, coefficient in terms:
        parts[product].append(coefficient)
    sums = {product: alike[0] if len(alike) == 1 else added(alike) for product, alike in parts.items()}
    return {product: coefficient for product, coefficient in sums.items() if coefficient.number != 0}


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
    return common_ratio(terms, other, other) if len(terms) == len(other) else None


class Totals:
    """The terms of a network's edges, worked out on demand. An edge is known by its place in `network.edges`."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._places = {name: place for place, name in enumerate(network.order)}
        self._written_out: dict[str, Formula] = {}
        self._terms: dict[int, Terms] = {}
        self._bases: dict[Count, str | None] = {}
        #: one object for equal counts, since a set of thousands is slow to compare
        self._shared_counts: dict[Count, Count] = {}
        self._counts: dict[str, Count | None] = {}

    def __getitem__(self, place: int) -> Terms:
        if place not in self._terms:
            edge = self.network.edges[place]
            flux = self._with_helpers_written_out(edge.rate)
            if edge.per_head:
                flux = composed(_PRODUCT, [flux, alone(str(edge.source))])
            self._terms[place] = self._terms_of(flux)
        return self._terms[place]

    def together(self, places: Iterable[int]) -> Terms:
        """The sum of these edges, in which the strata or stages of a compartment are added up where they can be."""
        terms = summed(term for place in places for term in self[place].items())
        if len(terms) == 1:
            return terms
        bases = {self.base_of(count) for product in terms for count in counts_in(product)}
        for base in sorted(filter(None, bases)):
            terms = self._added_up(terms, base)
        return terms

    def base_of(self, count: Count) -> str | None:
        """The composed compartment of which it counts strata or stages; None if there are several."""
        if count not in self._bases:
            bases = set(map(base_name, count))
            self._bases[count] = bases.pop() if len(bases) == 1 else None
        return self._bases[count]

    def _added_up(self, terms: Terms, base: str) -> Terms:
        """k·V·T[1] + k·V·T[2] becomes k·V·T."""
        kept = []
        alike = defaultdict(list)
        for product, coefficient in terms.items():
            count = next((count for count in counts_in(product) if self.base_of(count) == base), None)
            if count is None:
                kept.append((product, coefficient))
                continue
            rest = monomial([*product, (count, -1)])
            rounded = f"{coefficient.number:.{_DIGITS_COMPARED}g}"
            alike[rest, coefficient.powers, rounded].append((count, product))
        for members in alike.values():
            union = self._union([count for count, _ in members])
            if union is None:
                kept += [(product, terms[product]) for _, product in members]
            else:
                count, product = members[0]
                kept.append((replaced(product, count, union), terms[product]))
        return summed(kept)

    def _union(self, counts: Sequence[Count | None]) -> Count | None:
        """The sum of counts, if they are all counts and hold no compartment twice."""
        known = [count for count in counts if count is not None]
        if len(known) < len(counts):
            return None
        if len(known) == 1:
            return known[0]
        union = frozenset().union(*known)
        return self._shared_counts.setdefault(union, union) if len(union) == sum(map(len, known)) else None

    def _count(self, name: Operand) -> Count | None:
        if not isinstance(name, str) or name not in self.network.state_dependent:
            return None
        if name not in self._counts:
            definition = self.network.definitions.get(name)
            if definition is None:
                self._counts[name] = frozenset([name])
            elif isinstance(definition, WeightedSum) and is_total(definition):
                self._counts[name] = self._union([self._count(part) for part in definition.arguments])
            else:
                self._counts[name] = None
        return self._counts[name]

    def _is_unwritten_helper(self, name: str) -> bool:
        return name not in self._written_out and isinstance(self.network.definitions.get(name), Formula)

    def _with_helpers_written_out(self, formula: Formula) -> Formula:
        definitions = self.network.definitions

        def helpers_in(name: str) -> list[str]:
            return list(filter(self._is_unwritten_helper, definitions[name].arguments))

        if needed := list(filter(self._is_unwritten_helper, formula.arguments)):
            for name in sorted(reachable(needed, helpers_in), key=self._places.__getitem__):
                helper = definitions[name]
                assert isinstance(helper, Formula)
                self._written_out[name] = self._put_in(helper)
        return self._put_in(formula)

    def _put_in(self, formula: Formula) -> Formula:
        meanings = [self._written_out.get(str(operand)) or alone(operand) for operand in formula.operands]
        return composed(formula.template, meanings)

    def _terms_of(self, flux: Formula) -> Terms:
        operands = flux.operands
        moves = tuple(operand in self.network.state_dependent for operand in operands)
        terms = []
        for coefficient, rest in terms_of(flux.template, moves):
            powers = [(self._factor(piece.among(operands)), exponent) for piece, exponent in rest.powers]
            terms.append((monomial(powers), _coefficient(coefficient, operands).times(Coefficient(rest.number))))
        return summed(terms)

    def _factor(self, formula: Formula) -> Factor:
        template = formula.template
        if template.is_Symbol:
            return self._count(formula.operands[0]) or str(formula.operands[0])
        if template.is_Add and all(part.is_Symbol for part in template.args):
            return self._union([self._count(operand) for operand in formula.operands]) or formula
        return formula
