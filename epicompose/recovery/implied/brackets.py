"""Finding what is left of a whole, W - w₁·x₁ - w₂·x₂ - ..., whether it is written as a bracket or multiplied out."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import networkx as nx
import sympy

from epicompose.expressions.canonical import canonical, factored
from epicompose.expressions.expression import Expression, names_in
from epicompose.recovery.implied.terms import ONE, ZERO, Equations, Term, Terms, factors_of

_GREATEST_WEIGHT = 1 + 1e-12  # a member counts at most once, but for the rounding of weights such as 0.1 + 0.9


class Bracket(NamedTuple):
    """scale × (whole - Σ weight × compartment). The whole is a constant or a compartment."""

    whole: Expression
    weights: dict[str, Expression]
    scale: Expression = ONE
    #: whether it is evidence by itself. The others may be chance, as Λ - μ·S is, and count only beside one that is
    is_plain: bool = True
    #: whether its gain is a bare number times the compartment itself, from which a loss may have been subtracted
    may_be_merged: bool = False


class Candidate(NamedTuple):
    """A whole and its members, yet to be proved."""

    whole: Expression
    members: tuple[str, ...]


def candidates_from_brackets(equations: Equations, compartments: Iterable[str]) -> list[Candidate]:
    """What the brackets in some equations suggest. Those of one whole that overlap are joined."""
    by_whole: dict[Expression, list[Bracket]] = defaultdict(list)
    seen: set[sympy.Basic] = set()
    for name in compartments:
        terms = [part for term in equations.system.changes[name] for part in sympy.Add.make_args(term)]
        sums = [value for term in terms for value in _sums_in(term, equations, seen)]
        found = [bracket for value in sums for bracket in brackets_in(value, equations)]
        for bracket in (*found, *_multiplied_out(equations.expand(terms), name, equations)):
            by_whole[bracket.whole].append(bracket)

    merged: dict[str, list[Bracket]] = defaultdict(list)
    for bracket in chain.from_iterable(by_whole.values()):
        for name in bracket.weights if bracket.may_be_merged else ():
            merged[name].append(bracket)

    candidates = []
    for whole, brackets in by_whole.items():
        if whole.is_Number:  # a merged bracket knows its members, but another must give the whole
            brackets = brackets + [other for one in brackets for name in one.weights for other in merged[name]]
        graph = nx.Graph()
        for bracket in brackets:
            nx.add_path(graph, bracket.weights)
        evident = {name for bracket in brackets if bracket.is_plain for name in bracket.weights}
        groups = [members for members in nx.connected_components(graph) if not evident.isdisjoint(members)]
        candidates += [Candidate(whole, equations.in_order(members)) for members in groups]
    return candidates


def _sums_in(value: Expression, equations: Equations, seen: set[sympy.Basic]) -> Iterator[Expression]:
    """The sums that depend on the state in a value and in its helpers, but for those `seen` already."""
    pending: list[sympy.Basic] = [value]
    while pending:
        part = pending.pop()
        if part in seen or not equations.moves(part):
            continue
        seen.add(part)
        if part.is_Add:
            yield part
        if part.is_Symbol and part.name in equations.scope.formulas:
            pending.append(equations.scope.formulas[part.name])
        pending += part.args


def brackets_in(value: Expression, equations: Equations) -> Iterator[Bracket]:
    """The ways in which a sum is a multiple of a bracket."""
    if not any(term.could_extract_minus_sign() for term in value.args):
        return
    value = equations.opened(value)
    for base, exponent in factored(value).powers:
        if exponent != 1 or not base.is_Add or not equations.moves(base):
            continue
        for whole, weights, unit in _linear_readings(base, equations):
            yield Bracket(whole, weights, canonical(value / base * unit))


def _linear_readings(
    polynomial: Expression, equations: Equations
) -> Iterator[tuple[Expression, dict[str, Expression], Expression]]:
    """Each (whole, weights, unit) for which the polynomial is unit × (whole - Σ weight × compartment)."""
    coefficients: dict[Expression, Expression] = defaultdict(lambda: ZERO)
    for term, number in equations.expand([polynomial]).items():
        is_linear = term.moving == 1 or (term.moving.is_Symbol and term.moving.name in equations.states)
        if not is_linear:
            return
        coefficients[term.moving] += number * term.coefficient

    for head in [ONE] if ONE in coefficients else list(coefficients):
        parts = {other.name: -coefficient for other, coefficient in coefficients.items() if other != head}
        if not parts:
            continue
        unit = coefficients[head] if head.is_Symbol else min(parts.values(), key=_rank_as_unit)
        whole = canonical(head * coefficients[head] / unit)
        if not head.is_Symbol and not (equations.is_constant(whole) and equations.number(whole) > 0):
            continue
        weights = {name: canonical(part / unit) for name, part in parts.items()}
        if ONE in weights.values() and all(_is_weight(weight, equations) for weight in weights.values()):
            yield whole, weights, unit


def _rank_as_unit(coefficient: Expression) -> tuple[int, float]:
    """The members of weight 1 have the fewest names in their coefficient, and then the greatest number."""
    number, _ = coefficient.as_coeff_Mul()
    return len(names_in(coefficient)), -abs(float(number))


def _is_weight(value: Expression, equations: Equations) -> bool:
    """Whether it is a share such as 1, 0.8 or 1 - sigma, and not a ratio of two unrelated rates."""
    return not factors_of(value, above=False) and 0 <= equations.number(value) <= _GREATEST_WEIGHT


def _multiplied_out(terms: Terms, compartment: str, equations: Equations) -> Iterator[Bracket]:
    """The brackets behind a gain c·W and losses c·w·x, in the equation of one compartment."""
    gains: dict[Expression, list[Term]] = defaultdict(list)
    for term, number in terms.items():
        if number > 0:
            gains[term.moving].append(term)

    # For each gain, and each compartment or 1 that it may hold as the whole: -loss/gain × that, by member.
    ratios: dict[tuple[Term, Expression], list[tuple[str, Expression]]] = defaultdict(list)
    heads = {name for moving in gains for name in factors_of(moving)}
    for loss, number in terms.items():
        if number > 0:
            continue
        possible = (heads | set(factors_of(loss.moving, above=False))) & equations.states.keys()
        for member in equations.states.keys() & factors_of(loss.moving):
            for head in (ONE, *map(sympy.Symbol, sorted(possible - {member}))):
                for gain in gains.get(loss.moving * head / sympy.Symbol(member), ()):
                    ratio = -number * loss.coefficient / (terms[gain] * gain.coefficient)
                    ratios[gain, head].append((member, ratio))

    for (gain, head), parts in ratios.items():
        units = {ONE} if head.is_Symbol else {ratio for _, ratio in parts}
        for unit in sorted(units, key=sympy.default_sort_key):
            whole = head / unit
            weights = {name: ratio / unit for name, ratio in parts if _is_weight(ratio / unit, equations)}
            counted_once = {name for name, ratio in parts if ratio == unit}
            if not counted_once or not (head.is_Symbol or equations.is_constant(whole)):
                continue
            is_turnover = gain.moving == head and counted_once == {compartment}  # Λ - μ·S
            is_simple = whole == 1 or whole.is_Symbol or len(counted_once) > 1
            is_numeric = whole.is_Number and len(weights) > 1
            is_plain = (is_simple or is_numeric) and not is_turnover
            is_merged = is_numeric and gain == Term(ONE, sympy.Symbol(compartment))
            yield Bracket(whole, weights, is_plain=is_plain, may_be_merged=is_merged)
