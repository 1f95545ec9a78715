"""A total that has a differential equation of its own, as in dN/dt = Lambda - mu*N beside those of S, I and R."""

import math
import re
from collections.abc import Iterable

import networkx as nx
import sympy

from epicompose.expressions.expression import Expression, expression
from epicompose.expressions.substitution import substitute
from epicompose.recovery.matching import Matching
from epicompose.recovery.polynomials import Expander, Polynomial, add, difference, formula

_NAME_OF_A_TOTAL = re.compile(r"N|(?i:total|pop)")  # how it begins
_MOST_TRIALS = 100  # pairs of a lone compartment and a population; real models have a few
_SAME_START = 1e-12  # a total's start may differ from the sum of its members' by this share, for rounding


def replace_redundant_totals(matching: Matching) -> bool:
    """Turn each such compartment into the sum that it is, so that it follows any change of demography.

    Returns whether there was one. The system has then changed, and must be matched again.
    """
    system = matching.scope.system
    totals = _TotalSearch(matching).totals()
    for name, total in totals.items():
        del system.changes[name]
        system.initial.pop(name, None)
        system.values[name] = total
        system.say(f"the equation of {name} is the sum of others, so {name} is taken as the total {total}.")
    return bool(totals)


class _TotalSearch:
    def __init__(self, matching: Matching) -> None:
        self.matching = matching
        self.scope = matching.scope
        self.system = matching.scope.system
        self.expand = Expander.opening_everything(self.scope)

    def totals(self) -> dict[str, Expression]:
        """Each compartment that is a total, with its sum."""
        transfers = self.matching.transfers
        graph = nx.Graph((transfer.source, transfer.target) for transfer in transfers)
        pulsed = {end for pulse in self.system.pulses for end in (pulse.source, pulse.target)}
        lone = [name for name in self.system.changes if name not in graph and name not in pulsed]
        suspects = [name for name in lone if _NAME_OF_A_TOTAL.match(name) and self.own_terms([name])]
        populations = [members for members in nx.connected_components(graph) if pulsed.isdisjoint(members)]
        if not suspects or len(suspects) * len(populations) > _MOST_TRIALS:
            return {}

        # A compartment that nobody leaves may count the dead, whom a total leaves out.
        sources = {transfer.source for transfer in transfers}
        dead_ends = {name for name in graph if name not in sources and not self.matching.losses.get(name)}
        candidates = []
        for members in populations:
            candidates += [members, members - dead_ends]

        found = {}
        for name in suspects:
            for members in candidates:
                if len(members) > 1 and self.starts_alike(name, members) and self.changes_alike(name, members):
                    found[name] = _sum_of(members)
                    break
        return found

    def starts_alike(self, name: str, members: set[str]) -> bool:
        if name not in self.system.initial:
            return True
        return math.isclose(self.start(name), sum(map(self.start, members)), rel_tol=_SAME_START)

    def start(self, name: str) -> float:
        return self.scope.number(expression(self.system.initial.get(name, 0.0)))

    def changes_alike(self, name: str, members: set[str]) -> bool:
        """Whether the members' equations add up to that of `name`, once it is written as their sum."""
        change = self.own_terms(members)
        for transfer in self.system.transfers:
            arrives = transfer.target in members
            leaves = transfer.source in members
            if arrives != leaves:
                add(change, self.expand(transfer.flux), 1 if arrives else -1)
        excess = formula(difference(change, self.own_terms([name])))
        excess = substitute(excess, {sympy.Symbol(name): _sum_of(members)})
        return not self.expand(excess)

    def own_terms(self, names: Iterable[str]) -> Polynomial:
        """The sum of some compartments' equations, without the transfers that the source stated as such."""
        return self.expand.sum(term for name in names for term in self.system.changes[name])


def _sum_of(names: Iterable[str]) -> Expression:
    return sympy.Add(*map(sympy.Symbol, names))
