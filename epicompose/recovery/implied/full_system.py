"""Putting proved remainders into a system, as the compartments that they are."""

import sympy
from attrs import evolve

from epicompose.expressions.expression import Expression, expression, names_in
from epicompose.expressions.substitution import substitute
from epicompose.model.full_form import Remainder
from epicompose.recovery.implied.proof import Proof
from epicompose.recovery.implied.terms import Equations, sum_of
from epicompose.recovery.system import System


def with_remainders(system: System, proofs: list[Proof]) -> None:
    """Give each remainder its equation and its start, and make each whole the sum that it is."""
    for proof in proofs:
        rewritten = {name: terms for name, terms in proof.changes.items() if name in system.changes}
        system.changes |= rewritten
        system.new_infections |= dict(proof.new_infections)
    for proof in proofs:
        remainder = proof.remainder
        members = remainder.members
        if remainder.name is not None:
            _add_compartment(system, proof, remainder.name)
            members = (remainder.name, *members)
        if remainder.whole_is_typed:
            del system.changes[remainder.total]
            system.initial.pop(remainder.total, None)
            if system.recovered is None:
                system.recovered = sympy.Integer(0)  # those whom the total loses are dead
        system.values = {remainder.total: sum_of(members)} | system.values  # the first name of a sum is the one used
    _put_totals_for_constants(system, [proof.remainder for proof in proofs])


def _add_compartment(system: System, proof: Proof, name: str) -> None:
    """Make a remainder the compartment `name`, with its equation, its start and its end of each pulse."""
    remainder = proof.remainder
    system.values.pop(name, None)
    first_line = system.lines.get(remainder.members[0], 0)
    system.lines.setdefault(name, first_line)
    _insert_equation(system, proof, name)
    _set_start(system, remainder, name)
    _redirect_pulses(system, remainder, name)


def _insert_equation(system: System, proof: Proof, name: str) -> None:
    """The susceptible go before the members, and anyone else after them."""
    members = proof.remainder.members
    order = list(system.changes)
    place = order.index(members[0]) if proof.infections.targets else order.index(members[-1]) + 1
    order.insert(place, name)
    changes = system.changes | {name: proof.changes[name]}
    system.changes = {key: changes[key] for key in order}


def _set_start(system: System, remainder: Remainder, name: str) -> None:
    """X(0) = W(0) - Σ x(0), if the whole has a start."""
    whole = system.initial.get(remainder.total) if remainder.whole_is_typed else remainder.whole
    if whole is None:
        return
    member_starts = [system.initial.get(member, 0.0) for member in remainder.members]
    start = expression(whole) - sympy.Add(*map(expression, member_starts))
    if names_in(start):
        system.initial[name] = start
    else:
        system.initial[name] = max(float(start), 0.0)  # rounding may leave -1e-17


def _redirect_pulses(system: System, remainder: Remainder, name: str) -> None:
    """A pulse leaves the whole as it is: whom it adds to a member come from X, and whom it takes go to X."""
    for place, pulse in enumerate(system.pulses):
        if pulse.source is None and pulse.target in remainder.members:
            system.pulses[place] = evolve(pulse, source=name)
        elif pulse.target is None and pulse.source in remainder.members:
            system.pulses[place] = evolve(pulse, target=name)


def _put_totals_for_constants(system: System, remainders: list[Remainder]) -> None:
    """A constant K that is the total becomes that total in the rates, so that they follow a change of demography."""
    wholes = [remainder.whole for remainder in remainders]
    totals = {}
    for remainder in remainders:
        whole = remainder.whole
        if whole.is_Symbol and wholes.count(whole) == 1:
            totals[whole] = sympy.Symbol(remainder.total)

    def with_totals(value: Expression) -> Expression:
        return substitute(value, totals)

    from_state = Equations(system).helpers
    system.changes = {name: list(map(with_totals, terms)) for name, terms in system.changes.items()}
    system.transfers = [evolve(transfer, flux=with_totals(transfer.flux)) for transfer in system.transfers]
    system.new_infections = {name: with_totals(rate) for name, rate in system.new_infections.items()}
    system.values |= {name: with_totals(system.values[name]) for name in from_state}
