"""A proved remainder, and whether it is a class of hosts or only the room that is left for logistic growth.

The algebra is the same for both: b·A·(1 - (J + A)/K) is births into J, or infections among K - J - A susceptibles.
"""

from collections.abc import Collection, Iterator

import sympy
from attrs import frozen

from epicompose.expressions.expression import Expression, names_in
from epicompose.model.flows import AnyFlow
from epicompose.model.full_form import Remainder
from epicompose.recovery.implied.terms import Equations, Term, Terms, factors_of


@frozen
class Infections:
    """The members' gains that are the remainder X times some other count."""

    #: the members that have such a gain
    targets: frozenset[str] = frozenset()
    #: the compartments that those gains depend on, besides X
    drivers: frozenset[str] = frozenset()
    #: whether a member that grows as X·x is itself infected, by a member that takes nothing from X
    feed_an_epidemic: bool = False

    @classmethod
    def among(cls, gains: dict[str, Terms], remainder: str, equations: Equations) -> "Infections":
        targets = set()
        breeders = set()
        used: list[str] = []
        for member, term in _gained(gains):
            factors = factors_of(term.moving)
            if remainder not in factors or term.moving == sympy.Symbol(remainder):
                continue
            targets.add(member)
            used += names_in(equations.opened(term.moving))
            if member in factors:
                breeders.add(member)

        feed_an_epidemic = False
        for member, term in _gained(gains):
            factors = factors_of(term.moving)
            is_infected = member not in targets and member in factors and not breeders.isdisjoint(factors)
            if is_infected and _net_coefficient(gains[member], term, equations) > 0:
                feed_an_epidemic = True
        return cls(frozenset(targets), frozenset(equations.states.keys() & used), feed_an_epidemic)


def _net_coefficient(terms: Terms, term: Term, equations: Equations) -> float:
    """That of all terms with one term's counts. In -(1 - e)*b*V*I, the gain e*b*V*I only lessens a loss."""
    alike = [number * other.coefficient for other, number in terms.items() if other.moving == term.moving]
    return equations.number(sympy.Add(*alike))


def _gained(gains: dict[str, Terms]) -> Iterator[tuple[str, Term]]:
    for member, terms in gains.items():
        for term, number in terms.items():
            if number > 0:
                yield member, term


@frozen
class Proof:
    """A remainder, and the equations in terms of it: its own, and those that change."""

    remainder: Remainder
    changes: dict[str, list[Expression]]
    #: taken out of the equations, so they must be added to the model
    flows: tuple[AnyFlow, ...] = ()
    infections: Infections = Infections()
    #: whether members pass into one another
    is_linked: bool = False
    #: whether the source has a helper for the remainder
    is_named: bool = False
    #: the source's `new infections in` lines, in terms of the remainder
    new_infections: tuple[tuple[str, Expression], ...] = ()

    def may_hold_hosts(self) -> bool:
        """Whether it is worth looking for the infected in the full model, where the typed one shows none."""
        if self.remainder.name is None:
            return True
        if self.infections.feed_an_epidemic:
            return False
        return self.remainder.whole_is_typed or self.is_linked

    def holds_hosts(self, infected: Collection[str]) -> bool:
        """Whether the remainder is a class of hosts, given all that can be known of who is infected."""
        remainder = self.remainder
        if remainder.whole_is_typed and remainder.total in infected:
            return False
        if remainder.name is None or remainder.name in infected:
            return True
        if not infected:
            return remainder.whole_is_typed or self._is_vouched_for()
        targets = self.infections.targets
        if targets.issubset(infected):
            return any(member in infected for member in remainder.members)
        return self.is_named and not targets.isdisjoint(infected)

    def is_borne_out_by(self, inferred: Collection[str]) -> bool:
        """The same, given the infected of the full model. That X feeds one of them is then evidence enough."""
        return self.holds_hosts(inferred) or not self.infections.targets.isdisjoint(inferred)

    def may_be_crowding(self, inferred: Collection[str]) -> bool:
        """Whether the members could as well be the stages of one species, which breeds up to a capacity.

        So it is if they alone drive their gains, and none of them stands outside the cycle, as the recovered would.
        """
        members = set(self.remainder.members)
        if self.remainder.whole_is_typed or self._is_vouched_for() or not self.is_linked:
            return False
        return members.issubset(inferred) and members >= self.infections.drivers

    def _is_vouched_for(self) -> bool:
        """Whether the source shows the remainder: by a name for it, or by diluting it as a share."""
        return self.is_named or bool(self.flows)
