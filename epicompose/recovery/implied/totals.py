"""Finding the members of a total that has an equation of its own, as in N' = Λ - μ·N - α·I.

A compartment is a member if its equation accounts for some term that N' has and the members found so far lack.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator

from epicompose.expressions.expression import names_in
from epicompose.recovery.implied.brackets import Candidate
from epicompose.recovery.implied.outline import Outline
from epicompose.recovery.implied.terms import ZERO, Equations, Terms, add, factors_of, sum_of

#: How the usual names of a total begin. A name proves nothing: it only says whether a start may be left out, and
#: whether the total, once proved, leaves the state vector.
USUAL_NAME = re.compile(r"N|(?i:total|pop)")


def candidates_from_totals(outline: Outline) -> Iterator[Candidate]:
    """Each compartment that exchanges members with no other, with those whose equations add up towards its own."""
    system = outline.equations.system
    tied = set(outline.equations.stated_ends)
    tied.update(*(members for members in outline.equations.scope.totals.values() if len(members) > 1))
    lone = [name for name, terms in system.changes.items() if terms and name not in tied]
    lone = [name for name in lone if _may_be_a_total(outline, name) and len(outline.groups[name]) == 1]
    if not lone:
        return
    search = _Search(outline)
    for name in lone:
        for group in search.groups_near(name):
            members = search.members(name, group)
            if len(members) > 1:
                yield Candidate(sum_of([name]), members)


def _may_be_a_total(outline: Outline, name: str) -> bool:
    """A total does not change by meeting others, and is more than a count of what others do."""
    shapes = outline.shapes[name]
    if any(name in shape.factors and len(shape.factors) > 1 for shape in shapes):
        return False
    return any(shape.is_loss or shape.factors <= {name} for shape in shapes)


class _Search:
    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self.equations: Equations = outline.equations
        system = self.equations.system
        self.rates = {name: list(terms) for name, terms in system.changes.items()}
        for transfer in system.transfers:
            self.rates[transfer.source].append(-transfer.flux)
            self.rates[transfer.target].append(transfer.flux)
        self.sources = {transfer.source for transfer in system.transfers}
        self.helpers = [*set(self.equations.helpers) - self.equations.scope.totals.keys(), *self.equations.sums]

        #: the compartments that each equation uses, other than through a declared total, and the reverse
        self.uses = {name: self._compartments_in(name) for name in self.rates}
        self.users: dict[str, set[str]] = defaultdict(set)
        for name, used in self.uses.items():
            for other in used - {name}:
                self.users[other].add(name)
        self.active = {name for name in self.rates if name in self.sources or outline.has_losses(name)}
        self.by_start: dict[str, set[frozenset[str]]] = defaultdict(set)
        for group in {outline.groups[name] for name in self.active}:
            for members in (group, group | self.receivers(group)):
                self.by_start[_rounded(math.fsum(map(self.equations.start, members)))].add(group)

    def _compartments_in(self, name: str) -> set[str]:
        scope = self.equations.scope
        pending = {used for rate in self.rates[name] for used in names_in(rate)}
        found: set[str] = set()
        while pending:
            found |= pending
            helpers = [scope.formulas[used] for used in pending if used in scope.formulas and used not in scope.totals]
            pending = {used for formula in helpers for used in names_in(formula)} - found
        return found & scope.states.keys()

    def receivers(self, group: frozenset[str]) -> set[str]:
        """The compartments that only gain, and from the group. They may hold the living, or count."""
        return {user for name in group for user in self.users[name]} - self.active

    def groups_near(self, total: str) -> list[frozenset[str]]:
        """The groups that use the total or that it uses, and those that start as large as it does."""
        groups = {self.outline.groups[name] for name in (self.users[total] | self.uses[total]) & self.active}
        if self.equations.start(total) > 0:
            groups |= self.by_start[_rounded(self.equations.start(total))]
        elif USUAL_NAME.match(total):
            groups = groups or {self.outline.groups[name] for name in self.active}
        groups.discard(self.outline.groups[total])
        return sorted(groups, key=lambda group: min(map(self.equations.states.__getitem__, group)))

    def _terms(self, name: str) -> Terms:
        return self.equations.expand(self.equations.opened(rate, self.helpers) for rate in self.rates[name])

    def members(self, total: str, group: frozenset[str]) -> tuple[str, ...]:
        if len(group) == 1 and not self.receivers(group):
            return ()
        left = self._terms(total)
        members: list[str] = []
        for names in (group, self.receivers(group) - {total}):  # a counter copies a flow, so it comes last
            waiting = {name: self._terms(name) for name in self.equations.in_order(names)}
            while waiting:
                before = len(waiting)
                for name in list(waiting):
                    if _accounts_for(name, waiting[name], left):
                        add(left, waiting.pop(name), -1)
                        members.append(name)
                if not members:  # N' = -mu*N shares no term with its members
                    members.append(next(iter(waiting)))
                    add(left, waiting.pop(members[0]), -1)
                if len(waiting) == before:
                    break
        return self.equations.in_order(members)


def _accounts_for(name: str, terms: Terms, left: Terms) -> bool:
    """Whether a compartment gains what is `left` over, or is the source of something that is missing."""
    for term, number in terms.items():
        if 0 < number <= left.get(term, ZERO):
            return True
        if number < 0 and left.get(term, ZERO) < 0 and name in factors_of(term.moving):
            return True
    return False


def _rounded(start: float) -> str:
    return f"{start:.10g}"  # only to propose: the proof compares the starts again
