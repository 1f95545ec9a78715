"""A gain of the infected in proportion to themselves may be births, or a smaller loss. R0 differs between the two."""

from epicompose.expressions.expression import Expression
from epicompose.model.flat.readings import Reading
from epicompose.recovery.flows.new_infections import NewInfections
from epicompose.recovery.matching import Matching
from epicompose.recovery.polynomials import Monomial, bundles, formula, head_of, product_of, state_factors, times


def doubt_births(matching: Matching, infected: frozenset[str]) -> None:
    """Note each such gain that nothing else in the equations explains. The births must still be in the matching."""
    scope = matching.scope
    if scope.system.new_infections or not scope.system.hand_written:
        return
    entered = {transfer.target for transfer in matching.transfers}
    hosts = [name for name in scope.in_order(infected & entered) if _may_breed(matching, name)]
    if not hosts:
        return

    new_infections = NewInfections(matching, infected)
    merged = matching.merged_births
    for name in hosts:
        head = head_of(name)
        if new_infections.is_growth(name, head) or _is_shed_into(new_infections, name):
            continue
        if name in merged.unsettled:
            gain = product_of(head, merged.unsettled[name])
            _note(matching, name, gain, f"is taken as part of the net loss of {name}, but may be infected births")
        for base, bundle in bundles(matching.gains.get(name, {}), scope):
            is_own_gain = bundle[base] > 0 and state_factors(base, scope) == head
            if is_own_gain and not _is_births(new_infections, name, base):
                _note(matching, name, formula(bundle), f"is taken as infected births, but may lessen a loss of {name}")


def _may_breed(matching: Matching, name: str) -> bool:
    return bool(matching.gains.get(name)) or name in matching.merged_births.unsettled


def _is_shed_into(new_infections: NewInfections, name: str) -> bool:
    gains = new_infections.matching.gains.get(name, {})
    return any(number > 0 and new_infections.is_shedding(name, term) for term, number in gains.items())


def _is_births(new_infections: NewInfections, name: str, gain: Monomial) -> bool:
    """Whether the equations say so: it is crowded, it is a share of the births, or each class breeds for itself."""
    matching = new_infections.matching
    scope = matching.scope
    if gain in matching.merged_births.gains.get(name, {}):
        return True
    if _stands_beside_other_births(new_infections, times(gain, head_of(name), -1)):
        return False
    if new_infections.is_growth(name, gain) or not new_infections.is_linear(name, gain):
        return True
    if gain in new_infections.diverted or new_infections.parameters(gain) & new_infections.birth_names:
        return True
    for other, terms in matching.gains.items():
        if other in new_infections.infected or other not in scope.used:
            continue
        for term, number in terms.items():
            parents = scope.needs_of(term)
            if number > 0 and len(parents) == 1 and other in parents[0] and name not in parents[0]:
                return True
    return False


def _stands_beside_other_births(new_infections: NewInfections, rate: Monomial) -> bool:
    """Whether an uninfected class gains at this rate per head too, but is born otherwise: by L or n*N, beside r*S.

    The rate may then be the r of a death rate n - r.
    """
    matching = new_infections.matching
    for other, gains in matching.gains.items():
        if other in new_infections.infected or gains.get(times(rate, head_of(other)), 0.0) <= 0:
            continue
        for term, number in gains.items():
            if number > 0 and not matching.scope.owners(term):
                return True
    return False


def _note(matching: Matching, name: str, gain: Expression, reading: str) -> None:
    system = matching.scope.system
    statement = f"{system.where(name)}: {gain} {reading}. R0 differs between the two."
    change = f"State the new cases in `new infections in` lines: with {gain} in {name} if it is births, else without."
    system.note(Reading("new infections", statement, change, doubtful=True))
