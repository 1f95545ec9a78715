"""Putting together again the terms that are one flow.

Multiplied out, (b - h)*S*I is a gain and a loss at each end. But a flow stops when its source is empty, so the term
h*S*I can be part of the flow from S to I, while the recovery gamma*I, which goes on without S, cannot.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping

import sympy

from epicompose.recovery.polynomials import (
    Monomial,
    Polynomial,
    add,
    bundles,
    difference,
    divides,
    formula,
    head_of,
    is_complement,
    negated,
    rounded,
    scaled,
    state_factors,
    times,
)
from epicompose.recovery.scope import Group, Scope
from epicompose.recovery.terms.normal_form import NormalForm
from epicompose.recovery.terms.pairing import Pairing


def join_brackets(pairing: Pairing, form: NormalForm) -> None:
    """Give each paired or leftover term to the flow that it is part of, in place."""
    stated = {name: form.reduced(form(rate)) for name, rate in form.scope.system.new_infections.items()}
    _reroute(pairing)
    for source, target in list(pairing.moved):
        if (target, source) not in pairing.moved or source < target:
            _orient(pairing, source, target, form, stated)
    with_both = [name for name in pairing.gains if pairing.gains[name] and pairing.losses.get(name)]
    for name in with_both:
        _join_losing_contacts(pairing, name)
        _join_reductions_of_gains(pairing, name)
        _join_reductions_of_losses(pairing, name)


def _reroute(pairing: Pairing) -> None:
    """A share that depends on the state leaves X -> Y -> Z, where Z's part never entered Y. Make that X -> Z."""
    moved = pairing.moved
    feeders: dict[str, list[str]] = defaultdict(list)
    for source, target in moved:
        feeders[target].append(source)
    for (source, target), terms in list(moved.items()):
        for term, number in list(terms.items()):
            owners = pairing.scope.owners(term)
            if source in owners:
                continue
            for feeder in sorted(owners.intersection(feeders[source])):
                if any(divides(whole, term) for whole in moved[feeder, source]):
                    del terms[term]
                    add(moved[feeder, source], {term: -number})
                    if feeder != target:
                        add(moved[feeder, target], {term: number})
                    break


def _orient(pairing: Pairing, first: str, second: str, form: NormalForm, stated: Mapping[str, Polynomial]) -> None:
    """Share the net flux between two compartments out into at most one flow each way."""
    scope = pairing.scope
    forth = pairing.moved[first, second]
    back = pairing.moved.get((second, first), {})
    if not back and all(first in scope.owners(term) for term in forth):
        return
    # Each term as it moves people from the first to the second, by the ends that stop it when they are empty.
    by_owners: dict[tuple[bool, bool], Polynomial] = defaultdict(dict)
    for term, number in difference(forth, back).items():
        owners = scope.owners(term)
        by_owners[first in owners, second in owners][term] = number
    of_first = by_owners[True, False]
    of_second = negated(by_owners[False, True])

    def is_room(term: Monomial, source: str, target: str) -> bool:
        return _is_written_as_room(term, source, target, form, pairing.infected)

    contacts = by_owners[True, True]
    of_neither = by_owners[False, False]
    for term, number in list(contacts.items()):
        if term in stated.get(second, ()) or _fills_a_capacity(term, number, of_first, scope):
            of_first[term] = contacts.pop(term)
        elif term in stated.get(first, ()) or _fills_a_capacity(term, -number, of_second, scope):
            of_second[term] = -contacts.pop(term)
        elif number < 0 and of_first and is_room(term, first, second):
            of_first[term] = contacts.pop(term)
        elif number > 0 and of_second and is_room(term, second, first):
            of_second[term] = -contacts.pop(term)
    for shared in (contacts, of_neither):
        if shared and _runs_forwards(shared, first, second, scope, pairing.infected):
            add(of_first, shared)
        else:
            add(of_second, shared, -1)

    # What only takes away, as -beta*I in the equation of S does, is no flow out of its owner.
    if of_first and max(of_first.values()) < 0:
        add(of_second, of_first, -1)
        of_first = {}
    if of_second and max(of_second.values()) < 0:
        add(of_first, of_second, -1)
        of_second = {}
    pairing.moved[first, second] = of_first
    pairing.moved[second, first] = of_second


def _fills_a_capacity(term: Monomial, number: float, flow: Polynomial, scope: Scope) -> bool:
    """Whether the term is the -v*S*V/K of v*S*(1 - V/K): a term of the flow, times a count over a constant."""
    for whole, size in flow.items():
        if rounded(size) != rounded(-number) or size < 0:
            continue
        share = times(term, whole, -1)
        constants = share - state_factors(share, scope)
        if constants and all(exponent < 0 for _, exponent in constants):
            return True
    return False


def _is_written_as_room(term: Monomial, source: str, target: str, form: NormalForm, infected: Collection[str]) -> bool:
    """Whether the term, in bare numbers, is from a 1 - V/1500. Multiplied out, it has the shape of an infection."""
    scope = form.scope
    if term != state_factors(term, scope) or (source in infected and target not in infected):
        return False
    changes = [*scope.system.changes[source], *scope.system.changes[target]]
    for change in changes:
        for summand in sympy.Add.make_args(change):
            factors = sympy.Mul.make_args(summand)
            has_room = any(is_complement(factor, scope) for factor in factors)
            if has_room and term in form.reduced(form(summand)):
                return True
    return False


def _runs_forwards(terms: Polynomial, first: str, second: str, scope: Scope, infected: Collection[str]) -> bool:
    """A difference between the uninfected and the infected is an infection, whatever its present value."""
    has_both_signs = min(terms.values()) < 0 < max(terms.values())
    if has_both_signs and (first in infected) != (second in infected):
        return second in infected
    if sign := _leading_sign(terms, scope):
        return sign > 0
    return sum(terms.values()) >= 0


def _leading_sign(terms: Polynomial, scope: Scope) -> float:
    """The coefficient at time 0 of the terms of lowest degree, which prevail while few are infected; or else 0."""
    coefficients: dict[Monomial, Polynomial] = defaultdict(dict)
    for term, number in terms.items():
        of_state = state_factors(term, scope)
        coefficients[of_state][term - of_state] = number

    def order(of_state: Monomial) -> tuple[int, int]:
        degree = sum(exponent for base, exponent in of_state if exponent > 0 and scope.needs(base))
        return degree, len(of_state)

    lowest = min(map(order, coefficients))
    leading = [parts for of_state, parts in coefficients.items() if order(of_state) == lowest]
    net = sum(scope.number(formula(parts)) for parts in leading)
    return 0.0 if math.isnan(net) else net


def _join_losing_contacts(pairing: Pairing, name: str) -> None:
    """The gain h*T*V beside the greater loss b*T*V is part of the loss (b - h)*T*V."""
    scope = pairing.scope
    contacts: dict[frozenset[Group], Polynomial] = defaultdict(dict)
    for term, number in difference(pairing.losses[name], pairing.gains[name]).items():
        needs = scope.needs_of(term)
        if len(needs) > 1 and name in scope.owners(term):
            contacts[frozenset(needs)][term] = number
    for net_loss in contacts.values():
        if _leading_sign(net_loss, scope) > 0:
            gains = pairing.gains[name]
            taken = {term: gains.pop(term) for term in net_loss if term in gains}
            add(pairing.losses[name], taken, -1)


def _join_reductions_of_gains(pairing: Pairing, name: str) -> None:
    """The loss beta*X*Y beside the gain beta*Y is part of the gain beta*Y*(1 - X)."""
    scope = pairing.scope
    gains = pairing.gains[name]
    losses = pairing.losses[name]
    wholes = [term for term, number in gains.items() if number > 0 and scope.needs_of(term)]
    wholes = [term for term in wholes if not _is_births(term, name, scope)]
    head = head_of(name)
    # With bare numbers no parameter is shared; but what is left of a whole always lacks the compartment itself.
    saturating = {whole for whole in wholes if times(whole, head) in losses}
    for base, bundle in bundles(dict(losses), scope):
        if _is_crowding_of_all(base, name, wholes, pairing):
            continue
        if bundle[base] > 0 and any(_reduces(base, whole, whole in saturating, scope) for whole in wholes):
            add(losses, bundle, -1)
            add(gains, bundle, -1)


def _is_crowding_of_all(loss: Monomial, name: str, gains: list[Monomial], pairing: Pairing) -> bool:
    """Whether every member of N has the loss c*N per head, and some without these gains. It is then a death rate."""
    scope = pairing.scope
    head = head_of(name)
    per_head = times(loss, head, -1)
    totals = [scope.members(base) or frozenset() for base, _ in per_head if scope.is_total(base)]
    if len(totals) != 1 or name not in totals[0]:
        return False
    births = [times(gain, head, -1) for gain in gains]
    some_are_barren = False
    for other in totals[0] - {name}:
        terms = pairing.equations[other]
        if terms.get(times(per_head, head_of(other)), 0.0) >= 0:
            return False
        if all(terms.get(times(rate, head_of(other)), 0.0) <= 0 for rate in births):
            some_are_barren = True
    return some_are_barren


def _is_births(gain: Monomial, name: str, scope: Scope) -> bool:
    """Whether the gain is like b*N for a member of N. Beside it, the loss c*N*S is a death."""
    return all(len(group) > 1 and name in group for group in scope.needs_of(gain))


def _reduces(loss: Monomial, gain: Monomial, saturates: bool, scope: Scope) -> bool:
    """Whether a loss is part of a gain: the same contact, or a multiple of it that shares a parameter."""
    gain_state = state_factors(gain, scope)
    loss_state = state_factors(loss, scope)
    needs = scope.needs_of(gain)
    if len(needs) > 1 and set(needs) <= set(scope.needs_of(loss)):
        return True  # the same contact
    if not divides(gain_state, loss_state):
        return False
    gain_parameters = {base for base, exponent in gain - gain_state if exponent > 0}
    loss_parameters = {base for base, exponent in loss - loss_state if exponent > 0}
    if gain_parameters or loss_parameters:
        return not gain_parameters.isdisjoint(loss_parameters)
    return saturates


def _join_reductions_of_losses(pairing: Pairing, name: str) -> None:
    """The gain e*I^2/(K + I) beside the loss d*I is part of the loss (d - e*I/(K + I))*I, if that is never negative."""
    scope = pairing.scope
    head = head_of(name)
    reductions = {}
    for term, number in pairing.gains[name].items():
        of_state = state_factors(term, scope)
        is_own = number > 0 and name in scope.owners(term)
        if is_own and of_state != head and len(scope.needs_of(term)) == 1:
            reductions[term] = number
    if not reductions or not pairing.losses[name]:
        return
    # Their own reductions go with them, as the p*m of (1 - p)*(r - m) goes with the m.
    kinds = {state_factors(term, scope) for term in reductions}
    reductions |= {term: number for term, number in pairing.gains[name].items() if state_factors(term, scope) in kinds}
    net = difference(pairing.losses[name], reductions)
    if scope.is_non_negative(formula(scaled(net, head, -1))):
        pairing.losses[name] = net
        add(pairing.gains[name], reductions, -1)
