"""Putting proved remainders into a system, as the compartments that they are."""

import sympy
from attrs import evolve

from epicompose.expressions.expression import expression, names_in
from epicompose.expressions.substitution import substitute
from epicompose.model.full_form import Remainder
from epicompose.recovery.implied.proof import Proof
from epicompose.recovery.implied.terms import Equations, sum_of
from epicompose.recovery.system import System


def with_remainders(system: System, proofs: list[Proof]) -> None:
    """Give each remainder its equation and its start, and make each whole the sum that it is."""
    for proof in proofs:
        system.changes |= {name: terms for name, terms in proof.changes.items() if name in system.changes}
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
    """The susceptible go before the members, and anyone else after them."""
    remainder = proof.remainder
    system.values.pop(name, None)
    system.lines.setdefault(name, system.lines.get(remainder.members[0], 0))
    order = list(system.changes)
    if proof.infections.targets:
        order.insert(order.index(remainder.members[0]), name)
    else:
        order.insert(order.index(remainder.members[-1]) + 1, name)
    changes = system.changes | {name: proof.changes[name]}
    system.changes = {key: changes[key] for key in order}

    whole = system.initial.get(remainder.total) if remainder.whole_is_typed else remainder.whole
    if whole is not None:
        start = expression(whole) - sympy.Add(*(expression(system.initial.get(one, 0.0)) for one in remainder.members))
        system.initial[name] = start if names_in(start) else max(float(start), 0.0)  # rounding may leave -1e-17
    for place, pulse in enumerate(system.pulses):
        if pulse.source is None and pulse.target in remainder.members:
            system.pulses[place] = evolve(pulse, source=name)
        elif pulse.target is None and pulse.source in remainder.members:
            system.pulses[place] = evolve(pulse, target=name)


def _put_totals_for_constants(system: System, remainders: list[Remainder]) -> None:
    """A constant K that is the total becomes that total in the rates, so that they follow a change of demography."""
    wholes = [remainder.whole for remainder in remainders]
    totals = {
        remainder.whole: sympy.Symbol(remainder.total)
        for remainder in remainders
        if remainder.whole.is_Symbol and wholes.count(remainder.whole) == 1
    }
    from_state = Equations(system).helpers
    system.changes = {name: [substitute(term, totals) for term in terms] for name, terms in system.changes.items()}
    system.transfers = [evolve(one, flux=substitute(one.flux, totals)) for one in system.transfers]
    system.new_infections = {name: substitute(rate, totals) for name, rate in system.new_infections.items()}
    system.values |= {name: substitute(system.values[name], totals) for name in from_state}
