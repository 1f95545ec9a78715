"""Undoing a common denominator, by the identity m·d₁/d + m·d₂/d + ... = m, where d = d₁ + d₂ + ....

Partial fractions would not do: they turn β·I/(1 + a·I) into β/a less the rest, and neither is a flow. So a divisor is
cancelled only from terms that are all there.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from typing import NamedTuple

from epicompose.expressions.expression import Expression
from epicompose.recovery.polynomials import (
    Monomial,
    Polynomial,
    add,
    atom,
    divides,
    rounded,
    scaled,
    spelling_of,
    times,
)
from epicompose.recovery.scope import Scope


class Divisor(NamedTuple):
    """A sum below the line, multiplied out."""

    terms: Polynomial
    is_total: bool


def _identity(factor: Monomial, base: Expression, divisor: Divisor) -> Polynomial:
    """factor × (d₁ + d₂ + ... - d), which is 0."""
    return {**scaled(divisor.terms, factor), times(factor, atom(base)): -1.0}


def _terms_over(terms: Polynomial, base: Expression) -> list[Monomial]:
    """The terms that are divided by `base`."""
    return [term for term in terms if dict(term).get(base, 0) < 0]


def _count_over(terms: Polynomial, divisors: Mapping[Expression, Divisor]) -> Counter[Expression]:
    """How many terms stand over each divisor."""
    bases = []
    for term in terms:
        for base, exponent in term:
            if exponent < 0 and base in divisors:
                bases.append(base)
    return Counter(bases)


def cancelled(terms: Polynomial, divisors: Mapping[Expression, Divisor], scope: Scope) -> Polynomial:
    """The same sum, with as little as possible left over each divisor. Each step removes a term that has one."""
    over = _count_over(terms, divisors)
    if not over:
        return terms
    terms = dict(terms)
    bases = [base for base, count in over.items() if count >= len(divisors[base].terms)]
    if len(bases) > 1:
        bases.sort(key=lambda base: (not divisors[base].is_total, str(base)))
    has_changed = True
    while has_changed:  # exact multiples are certain, so they go first
        has_changed = any(_divide_exactly(terms, base, divisors[base]) for base in bases)
        if not has_changed:
            has_changed = any(_cancel(terms, base, divisors[base], scope) for base in bases)
    for base in over:
        divisor = divisors[base]
        if divisor.is_total:
            _as_complement(terms, base, divisor)
        elif len(divisor.terms) == 2:
            _rejoin(terms, base, divisor)
    return terms


def _divide_exactly(terms: Polynomial, base: Expression, divisor: Divisor) -> bool:
    """Cancel the divisor from the terms that differ only in its own atoms and are a multiple of it, in place."""
    atoms = sorted({factor for part in divisor.terms for factor, _ in part}, key=str)
    own = set(atoms)
    alike: dict[Monomial, Polynomial] = defaultdict(dict)
    for term in _terms_over(terms, base):
        other_factors = frozenset(pair for pair in term if pair[0] not in own)
        alike[other_factors][term] = terms[term]

    has_divided = False
    for multiple in alike.values():
        if quotient := _quotient(multiple, divisor.terms, atoms):
            for term in multiple:
                del terms[term]
            add(terms, scaled(quotient, atom(base)))
            has_divided = True
    return has_divided


def _quotient(multiple: Polynomial, divisor: Polynomial, atoms: list[Expression]) -> Polynomial | None:
    """By long division, in the lexical order of the atoms; None if there is a remainder."""
    if len(multiple) < len(divisor):
        return None

    @cache
    def exponents(term: Monomial) -> list[int]:
        powers = dict(term)
        return [powers.get(base, 0) for base in atoms]

    exponents_by_atom = zip(*map(exponents, multiple), strict=True)
    least = list(map(min, exponents_by_atom))
    leading = max(divisor, key=exponents)
    rest = dict(multiple)
    quotient: Polynomial = {}
    while rest:
        term = max(rest, key=exponents)
        factor = times(term, leading, -1)
        if any(exponent < bound for exponent, bound in zip(exponents(factor), least, strict=True)):
            return None
        quotient[factor] = rest[term] / divisor[leading]
        add(rest, scaled(divisor, factor), -quotient[factor])
    return quotient


def _cancel(terms: Polynomial, base: Expression, divisor: Divisor, scope: Scope) -> bool:
    """Cancel the divisor from each full row of terms, in place. Returns whether there was one."""
    first = next(iter(divisor.terms))
    factors = [times(term, first, -1) for term in _terms_over(terms, base)]

    def is_full(factor: Monomial) -> bool:
        return all(times(factor, part) in terms for part in divisor.terms)

    def order_of_trial(factor: Monomial) -> tuple[int, int, str]:
        """A row of high powers holds no term of a flow, so its multiple is the surest."""
        return dict(factor)[base], -_highest_power(factor, scope), spelling_of(factor)

    full = sorted(filter(is_full, factors), key=order_of_trial)
    for factor in full:
        if is_full(factor):  # an earlier row may have taken one of its terms
            row = scaled(divisor.terms, factor)
            ratios = {part: terms[part] / size for part, size in row.items()}
            multiple = _multiple(ratios, divisor, scope)
            add(terms, _identity(factor, base, divisor), -multiple)
    return bool(full)


def _multiple(ratios: dict[Monomial, float], divisor: Divisor, scope: Scope) -> float:
    """How many times to take the divisor out. The ratios differ where bare numbers have merged with a flow's."""
    signs = {ratio > 0 for ratio in ratios.values()}
    if not divisor.is_total and len(signs) == 1:
        return min(ratios.values(), key=abs)  # nothing is added and taken away again
    counts = Counter(map(rounded, ratios.values()))

    def likeness_to_a_flow(term: Monomial) -> tuple[int, int, int, str]:
        degree = sum(_powers(term, scope))
        with_same_ratio = counts[rounded(ratios[term])]
        return -_highest_power(term, scope), -with_same_ratio, degree, spelling_of(term)

    least_like_a_flow = min(ratios, key=likeness_to_a_flow)
    return ratios[least_like_a_flow]


def _powers(term: Monomial, scope: Scope) -> list[int]:
    """The exponents of the compartments."""
    return [exponent for base, exponent in term if base.is_Symbol and base.name in scope.states]


def _highest_power(term: Monomial, scope: Scope) -> int:
    return max(_powers(term, scope), default=0)


def _as_complement(terms: Polynomial, base: Expression, divisor: Divisor) -> None:
    """Write m·(S + R)/N² as m/N - m·I/N², in place: a second share of N modifies a contact, and drives none."""
    deep = [term for term in terms if dict(term).get(base, 0) < -1]
    all_but_one = len(divisor.terms) - 1
    if not 2 <= all_but_one <= len(deep):
        return
    factors = set()
    for term in deep:
        for part in divisor.terms:
            if divides(part, term):
                factors.add(times(term, part, -1))
    for factor in sorted(factors, key=spelling_of):
        row = scaled(divisor.terms, factor)
        numbers = [terms[part] for part in row if part in terms]
        if len(numbers) != all_but_one:
            continue
        distinct = set(map(rounded, numbers))
        if len(distinct) == 1:
            add(terms, _identity(factor, base, divisor), -numbers[0])


def _rejoin(terms: Polynomial, base: Expression, divisor: Divisor) -> None:
    """Write h - h·K/(K + I) as the one term h·I/(K + I), in place."""
    for term in _terms_over(terms, base):
        for change in _rewritings(terms, term, base, divisor):
            rewritten = add(dict(terms), change)
            if len(rewritten) < len(terms):
                add(terms, change)
                break


def _rewritings(terms: Polynomial, term: Monomial, base: Expression, divisor: Divisor) -> Iterator[Polynomial]:
    """The multiples of the identity that remove a term."""
    powers = dict(term)
    for part, size in divisor.terms.items():
        if term in terms and all(powers.get(factor, 0) >= exponent for factor, exponent in part):
            identity = _identity(times(term, part, -1), base, divisor)
            yield add({}, identity, -terms[term] / size)


def reconcile(equations: Mapping[str, Polynomial], divisors: Mapping[Expression, Divisor]) -> None:
    """Where one equation has 1 - I/N and another (S + R)/N, spell one as the other, in place."""
    holders: dict[Monomial, set[str]] = defaultdict(set)
    for name, terms in equations.items():
        for term in terms:
            holders[term].add(name)

    def has_opposite(name: str, term: Monomial, number: float) -> bool:
        """Whether another equation has the term with the opposite number."""
        if not number:
            return False
        for other in holders.get(term, set()) - {name}:
            other_number = equations[other].get(term, 0.0)
            if rounded(other_number) == rounded(-number):
                return True
        return False

    def pairs_more(name: str, change: Polynomial, base: Expression, exponent: int) -> bool:
        """Whether every term over the divisor that the change touches then has its opposite, or is gone."""
        before = {term: equations[name].get(term, 0.0) for term in change if (base, exponent) in term}
        after = add(dict(before), {term: change[term] for term in before})
        if any(has_opposite(name, term, number) for term, number in before.items()):
            return False
        return bool(after) and all(has_opposite(name, term, number) for term, number in after.items())

    def respell(name: str, term: Monomial, base: Expression, exponent: int) -> None:
        """Remove a term by the identity of one of its divisors, if more terms then have their opposites."""
        terms = equations[name]
        for change in _rewritings(terms, term, base, divisors[base]):
            if pairs_more(name, change, base, exponent):
                add(terms, change)
                for part in change:
                    holders[part].add(name)

    # The longer equation changes: it is the one in which the rest can merge with another term.
    longest_first = sorted(equations, key=lambda name: (-len(equations[name]), name))
    for name in longest_first:
        unpaired = [term for term in equations[name] if len(holders[term]) == 1]
        for term in unpaired:
            for base, exponent in term:
                if exponent > 0 or base not in divisors:
                    continue
                if len(divisors[base].terms) <= len(holders):
                    respell(name, term, base, exponent)
