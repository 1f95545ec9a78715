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
        for bracket in _brackets_of(name, equations, seen):
            by_whole[bracket.whole].append(bracket)

    merged = _merged_by_member(chain.from_iterable(by_whole.values()))
    candidates = []
    for whole, brackets in by_whole.items():
        if whole.is_Number:  # a merged bracket knows its members, but another must give the whole
            members = [name for bracket in brackets for name in bracket.weights]
            brackets = brackets + [other for name in members for other in merged[name]]
        for group in _overlapping(brackets):
            candidates.append(Candidate(whole, equations.in_order(group)))
    return candidates


def _brackets_of(compartment: str, equations: Equations, seen: set[sympy.Basic]) -> Iterator[Bracket]:
    """Those that are written in its equation, and then those that were multiplied out."""
    changes = equations.system.changes[compartment]
    terms = [term for change in changes for term in sympy.Add.make_args(change)]
    for term in terms:
        for value in _sums_in(term, equations, seen):
            yield from brackets_in(value, equations)
    yield from _multiplied_out(equations.expand(terms), compartment, equations)


def _merged_by_member(brackets: Iterable[Bracket]) -> dict[str, list[Bracket]]:
    merged = defaultdict(list)
    for bracket in brackets:
        if bracket.may_be_merged:
            for name in bracket.weights:
                merged[name].append(bracket)
    return merged


def _overlapping(brackets: list[Bracket]) -> Iterator[set[str]]:
    """The members of each set of brackets that overlap, if one of the set is evidence by itself."""
    graph = nx.Graph()
    evident: set[str] = set()
    for bracket in brackets:
        nx.add_path(graph, bracket.weights)
        if bracket.is_plain:
            evident.update(bracket.weights)
    for members in nx.connected_components(graph):
        if not evident.isdisjoint(members):
            yield members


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


class _Gain(NamedTuple):
    """A term that may be c·W. The `head` is the compartment that W would be, or 1 for a constant W."""

    term: Term
    head: Expression


class _Loss(NamedTuple):
    """A term that may be the c·w·x beside a gain. The `ratio` is that of their coefficients."""

    member: str
    ratio: Expression


def _multiplied_out(terms: Terms, compartment: str, equations: Equations) -> Iterator[Bracket]:
    """The brackets behind a gain c·W and losses c·w·x, in the equation of one compartment."""
    for gain, losses in _losses_beside_gains(terms, equations).items():
        # A member of weight 1 has the ratio 1/W where W is a constant. Any of them may be such a member.
        units = {ONE} if gain.head.is_Symbol else {loss.ratio for loss in losses}
        for unit in sorted(units, key=sympy.default_sort_key):
            if bracket := _bracket_behind(gain, losses, unit, compartment, equations):
                yield bracket


def _losses_beside_gains(terms: Terms, equations: Equations) -> dict[_Gain, list[_Loss]]:
    """For each gain, the losses that differ from it by having a member in place of the head."""
    gains: dict[Expression, list[Term]] = defaultdict(list)
    for term, number in terms.items():
        if number > 0:
            gains[term.moving].append(term)
    in_gains = {name for moving in gains for name in factors_of(moving)}

    found: dict[_Gain, list[_Loss]] = defaultdict(list)
    for loss, number in terms.items():
        if number > 0:
            continue
        divisors = factors_of(loss.moving, above=False)
        wholes = equations.states.keys() & in_gains.union(divisors)
        for member in equations.states.keys() & factors_of(loss.moving):
            heads = [ONE, *map(sympy.Symbol, sorted(wholes - {member}))]
            for head in heads:
                moving = loss.moving * head / sympy.Symbol(member)
                for gain in gains.get(moving, ()):
                    ratio = -number * loss.coefficient / (terms[gain] * gain.coefficient)
                    found[_Gain(gain, head)].append(_Loss(member, ratio))
    return found


def _bracket_behind(
    gain: _Gain, losses: list[_Loss], unit: Expression, compartment: str, equations: Equations
) -> Bracket | None:
    """The bracket in which the losses with the ratio `unit` have the weight 1."""
    whole = gain.head / unit
    counted_once = {loss.member for loss in losses if loss.ratio == unit}
    if not counted_once:
        return None
    if not gain.head.is_Symbol and not equations.is_constant(whole):
        return None

    weights = {}
    for loss in losses:
        weight = loss.ratio / unit
        if _is_weight(weight, equations):
            weights[loss.member] = weight

    is_turnover = gain.term.moving == gain.head and counted_once == {compartment}  # Λ - μ·S
    is_simple = whole == 1 or whole.is_Symbol or len(counted_once) > 1
    is_numeric = whole.is_Number and len(weights) > 1
    is_plain = (is_simple or is_numeric) and not is_turnover
    is_merged = is_numeric and gain.term == Term(ONE, sympy.Symbol(compartment))
    return Bracket(whole, weights, is_plain=is_plain, may_be_merged=is_merged)
