"""Which compartments a flow joins, where several lose or gain the same term.

With a stock of doses, S and D both lose v*S*D and V gains it. A total that holds S and V settles that S is the source.
Without one, it goes by what else each compartment does. Its place decides only between two that do just the same.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property, cmp_to_key

import sympy

from epicompose.recovery.polynomials import Monomial, Polynomial, rounded, spelling_of, state_factors
from epicompose.recovery.scope import Group, Scope


class LikelyEnds:
    """Keys by which to sort compartments. The least is the likeliest."""

    def __init__(self, equations: Mapping[str, Polynomial], scope: Scope, infected: Collection[str]) -> None:
        self.equations = equations
        self.scope = scope
        self.infected = infected
        #: a key that is worked out only when all before it are equal
        self.last_resort = cmp_to_key(self._compare)
        self._profiles: dict[str, list[tuple[str, float, int, bool]]] = {}

    def distance(self, name: str, others: Iterable[str]) -> float:
        """The size of the narrowest total that holds the compartment and one of the others; infinite if none does."""
        totals = [*self.scope.groups_of(name), *self._unnamed_totals.get(name, ())]
        sizes = [len(total) for other in others if other != name for total in totals if other in total]
        return min(sizes, default=math.inf)

    def as_source(self, name: str) -> tuple[object, ...]:
        """Where a cell and a virion are both lost to one infection, it is the cell that becomes the infected cell."""
        gains = [state_factors(term, self.scope) for term, number in self.equations[name].items() if number > 0]
        is_recruited = any(not of_state for of_state in gains)
        is_produced = any(of_state and (sympy.Symbol(name), 1) not in of_state for of_state in gains)
        departures = self._departures(name)
        is_susceptible = any(len(self.scope.needs_of(term)) > 1 for term in departures)
        return (
            name not in self.scope.used,
            name in self.infected,
            not is_susceptible,
            not is_recruited,
            is_produced,
            not departures,
            self.last_resort(name),
        )

    def _departures(self, name: str) -> list[Monomial]:
        """The terms that only this compartment loses, and that another gains."""
        departures = []
        for term, number in self.equations[name].items():
            if number < 0 and name in self.scope.owners(term):
                others = [self.equations[other][term] for other in self._holders[term] if other != name]
                if others and min(others) > 0:
                    departures.append(term)
        return departures

    @cached_property
    def _holders(self) -> dict[Monomial, list[str]]:
        holders = defaultdict(list)
        for name, terms in self.equations.items():
            for term in terms:
                holders[term].append(name)
        return holders

    @cached_property
    def _unnamed_totals(self) -> dict[str, list[Group]]:
        """For each compartment, the sums such as the divisor S + I + R that hold it."""
        sums = {base for terms in self.equations.values() for term in terms for base, _ in term if base.is_Add}
        totals = defaultdict(list)
        for members in filter(None, map(self.scope.members, sums)):
            for name in members:
                totals[name].append(members)
        return totals

    def _compare(self, first: str, second: str) -> int:
        if first == second:
            return 0
        if self._profile(first) != self._profile(second):
            return -1 if self._profile(first) < self._profile(second) else 1
        return self.scope.states[first] - self.scope.states[second]

    def _profile(self, name: str) -> list[tuple[str, float, int, bool]]:
        """An equation without the names of any compartments."""
        if name not in self._profiles:
            profile = []
            for term, number in self.equations[name].items():
                of_state = state_factors(term, self.scope)
                is_own = name in self.scope.owners(term)
                profile.append((spelling_of(term - of_state), rounded(number), len(of_state), is_own))
            self._profiles[name] = sorted(profile)
        return self._profiles[name]
