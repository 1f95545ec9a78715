"""A total that has a differential equation of its own, as in dN/dt = Lambda - mu*N beside those of S, I and R."""

import math
import re

import networkx as nx
import sympy

from epicompose.expressions.expression import expression
from epicompose.expressions.substitution import substitute
from epicompose.recovery.matching import Balance
from epicompose.recovery.polynomials import Expander, add, formula

_TOTAL = re.compile(r"N|(?i:total|pop)")
_MOST_TRIALS = 100  # pairs of a lone compartment and a population; real models have a few


def replace_total(balance: Balance) -> bool:
    """Turn each such compartment into the sum that it is, so that it follows any change of demography."""
    scope, system = balance.scope, balance.scope.system
    graph = nx.Graph((transfer.source, transfer.target) for transfer in balance.transfers)
    pulsed = {end for pulse in system.pulses for end in (pulse.source, pulse.target)}
    fully = Expander(scope, lambda _: True)
    lone = [
        name
        for name, changes in system.changes.items()
        if name not in graph and name not in pulsed
        if _TOTAL.match(name) and fully.sum(changes)
    ]
    groups = [group for group in nx.connected_components(graph) if pulsed.isdisjoint(group)]
    if len(lone) * len(groups) > _MOST_TRIALS:
        return False
    sinks = {name for name in graph if not balance.losses.get(name)} - {t.source for t in balance.transfers}

    def start(names: set[str]) -> float:
        return sum(scope.number(expression(system.initial.get(name, 0.0))) for name in names)

    def is_total(name: str, members: set[str]) -> bool:
        if name in system.initial and not math.isclose(start({name}), start(members), rel_tol=1e-12):
            return False
        change = fully.sum(term for member in members for term in system.changes[member])
        for transfer in system.transfers:
            add(change, fully(transfer.flux), (transfer.target in members) - (transfer.source in members))
        difference = formula(add(change, fully.sum(system.changes[name]), -1))
        return not fully(substitute(difference, {sympy.Symbol(name): sympy.Add(*map(sympy.Symbol, members))}))

    found = {}
    for name in lone:
        candidates = [members for group in groups for members in (group, group - sinks) if len(members) > 1]
        if members := next((members for members in candidates if is_total(name, members)), None):
            found[name] = sympy.Add(*map(sympy.Symbol, members))
    for name, total in found.items():
        del system.changes[name]
        system.initial.pop(name, None)
        system.values[name] = total
        system.say(f"the equation of {name} is the sum of others, so {name} is taken as the total {total}.")
    return bool(found)
