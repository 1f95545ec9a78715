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
    lone = _possible_totals(outline)
    if not lone:
        return
    search = _Search(outline)
    for name in lone:
        for group in search.groups_near(name):
            members = search.members(name, group)
            if len(members) > 1:
                yield Candidate(sum_of([name]), members)


def _possible_totals(outline: Outline) -> list[str]:
    """The compartments that change as a total may, and are in no stated transfer, declared total or larger group."""
    equations = outline.equations
    tied = set(equations.stated_ends)
    for members in equations.scope.totals.values():
        if len(members) > 1:
            tied.update(members)
    lone = []
    for name, terms in equations.system.changes.items():
        if not terms or name in tied:
            continue
        if _may_be_a_total(outline, name) and len(outline.groups[name]) == 1:
            lone.append(name)
    return lone


def _may_be_a_total(outline: Outline, name: str) -> bool:
    """A total does not change by meeting others, and is more than a count of what others do."""
    shapes = outline.shapes[name]
    if any(name in shape.factors and len(shape.factors) > 1 for shape in shapes):
        return False
    return any(shape.is_loss or shape.factors <= {name} for shape in shapes)


class _Search:
    """Finds the groups that a total may count, and which of their compartments it does."""

    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self.equations: Equations = outline.equations
        system = self.equations.system
        self.rates = {name: list(terms) for name, terms in system.changes.items()}
        for transfer in system.transfers:
            self.rates[transfer.source].append(-transfer.flux)
            self.rates[transfer.target].append(transfer.flux)
        self.sources = {transfer.source for transfer in system.transfers}
        not_totals = set(self.equations.helpers) - self.equations.scope.totals.keys()
        self.helpers = [*not_totals, *self.equations.sums]

        #: the compartments that each equation uses, other than through a declared total, and the reverse
        self.uses = {name: self._compartments_in(name) for name in self.rates}
        self.users: dict[str, set[str]] = defaultdict(set)
        for name, used in self.uses.items():
            for other in used - {name}:
                self.users[other].add(name)
        #: the compartments that lose members
        self.active = {name for name in self.rates if name in self.sources or outline.has_losses(name)}
        self.by_start = self._groups_by_start()

    def _groups_of(self, names: set[str]) -> set[frozenset[str]]:
        return {self.outline.groups[name] for name in names}

    def _groups_by_start(self) -> dict[str, set[frozenset[str]]]:
        """The active groups by their size at the start, counted both without and with their receivers."""
        by_start: dict[str, set[frozenset[str]]] = defaultdict(set)
        for group in self._groups_of(self.active):
            for members in (group, group | self.receivers(group)):
                start = math.fsum(map(self.equations.start, members))
                by_start[_rounded(start)].add(group)
        return by_start

    def _compartments_in(self, name: str) -> set[str]:
        """The compartments that an equation uses, directly or through helpers that are not totals."""
        scope = self.equations.scope
        pending = {used for rate in self.rates[name] for used in names_in(rate)}
        found: set[str] = set()
        while pending:
            found |= pending
            inside: set[str] = set()
            for used in pending:
                if used in scope.formulas and used not in scope.totals:
                    inside.update(names_in(scope.formulas[used]))
            pending = inside - found
        return found & scope.states.keys()

    def receivers(self, group: frozenset[str]) -> set[str]:
        """The compartments that only gain, and from the group. They may hold the living, or count."""
        return {user for name in group for user in self.users[name]} - self.active

    def groups_near(self, total: str) -> list[frozenset[str]]:
        """The groups that use the total or that it uses, and those that start as large as it does."""
        neighbours = self.users[total] | self.uses[total]
        groups = self._groups_of(neighbours & self.active)
        start = self.equations.start(total)
        if start > 0:
            groups |= self.by_start[_rounded(start)]
        elif USUAL_NAME.match(total) and not groups:
            groups = self._groups_of(self.active)
        groups.discard(self.outline.groups[total])
        return sorted(groups, key=self._first_place)

    def _first_place(self, group: frozenset[str]) -> int:
        return min(self.equations.states[name] for name in group)

    def _terms(self, name: str) -> Terms:
        """A compartment's equation, multiplied out with its helpers written out."""
        return self.equations.expand(self.equations.opened(rate, self.helpers) for rate in self.rates[name])

    def members(self, total: str, group: frozenset[str]) -> tuple[str, ...]:
        """Those of a group and of its receivers whose equations account for the total's."""
        if len(group) == 1 and not self.receivers(group):
            return ()
        left = self._terms(total)
        members: list[str] = []
        for names in (group, self.receivers(group) - {total}):  # a counter copies a flow, so it comes last
            waiting = {name: self._terms(name) for name in self.equations.in_order(names)}
            _admit(waiting, members, left)
        return self.equations.in_order(members)


def _admit(waiting: dict[str, Terms], members: list[str], left: Terms) -> None:
    """Move to the `members` each waiting compartment that accounts for a term of `left` = N' - Σ x', in place."""
    while waiting:
        before = len(waiting)
        for name in list(waiting):
            if _accounts_for(name, waiting[name], left):
                add(left, waiting.pop(name), -1)
                members.append(name)
        if not members:  # N' = -mu*N shares no term with its members
            first = next(iter(waiting))
            add(left, waiting.pop(first), -1)
            members.append(first)
        if len(waiting) == before:
            break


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
