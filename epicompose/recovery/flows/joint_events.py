"""The flows that are one event: a virion that is absorbed as it infects, a pair that forms, the parts of a reaction."""

from collections import defaultdict
from collections.abc import Iterator

import sympy
from attrs import define

from epicompose.errors import listing
from epicompose.expressions.expression import Expression
from epicompose.model.flat.readings import Reading
from epicompose.recovery.matching import Matching
from epicompose.recovery.polynomials import Monomial, Polynomial, add, formula, rounded
from epicompose.recovery.system import Reaction, unused_name


@define(eq=False)
class Movement:
    """A flow before it has a kind. An end is None outside the model."""

    source: str | None
    target: str | None
    terms: Polynomial
    #: the flux, if the source stated the flow as such
    stated: Expression | None = None
    event: str | None = None
    #: the terms as an expression, while they are those of the matching's transfer
    flux: Expression | None = None

    @property
    def ends(self) -> list[str]:
        return [end for end in (self.target, self.source) if end is not None]


def movements_of(matching: Matching) -> list[Movement]:
    """The transfers, and then what is left of each equation. The parts of one event follow the one that defines it."""
    scope = matching.scope
    movements = []
    for transfer in matching.transfers:
        stated = None if transfer in matching.matched else transfer.flux
        movements.append(
            Movement(transfer.source, transfer.target, dict(matching.terms_of(transfer)), stated, flux=transfer.flux)
        )
    for name in scope.states:
        if terms := matching.gains.get(name):
            movements.append(Movement(None, name, dict(terms)))
        if terms := matching.losses.get(name):
            movements.append(Movement(name, None, dict(terms)))

    finder = _EventFinder(matching, movements)
    for reaction in scope.system.reactions:
        finder.label_reaction(reaction)
    finder.label_shared_terms()
    return list(finder.in_order())


class _EventFinder:
    def __init__(self, matching: Matching, movements: list[Movement]) -> None:
        self.matching = matching
        self.scope = matching.scope
        self.movements = movements
        self.labels: set[str] = set()
        #: the events, by the movement that the first part of each was taken from
        self.events: dict[Movement, list[Movement]] = defaultdict(list)
        #: the movements that hold each term
        self.holders: dict[Monomial, list[Movement]] = defaultdict(list)
        for movement in movements:
            if movement.stated is None:
                for term in movement.terms:
                    self.holders[term].append(movement)

    def in_order(self) -> Iterator[Movement]:
        for movement in self.movements:
            yield from self.events.get(movement, ())
            if movement.terms or movement.stated is not None:
                yield movement

    def label_reaction(self, reaction: Reaction) -> None:
        """Take each species' part of a reaction out of the movements that hold it."""
        form = self.matching.expand
        left = {name: form.reduced(form.sum(changes)) for name, changes in reaction.changes.items()}
        terms = {term: None for changes in left.values() for term in changes}
        holders = {movement: None for term in terms for movement in self.holders.get(term, ())}
        parts: dict[Movement, Polynomial] = {}
        for movement in sorted(holders, key=lambda movement: -len(movement.ends)):
            if not left.keys() >= set(movement.ends):
                continue
            part = {}
            for term, number in movement.terms.items():
                wanted = [left[end].get(term, 0.0) * (1 if end == movement.target else -1) for end in movement.ends]
                if all(size * number > 0 for size in wanted):
                    part[term] = min(number, *wanted, key=abs)
            if part:
                parts[movement] = part
                for end in movement.ends:
                    add(left[end], part, -1 if end == movement.target else 1)
        is_reversible = any(
            (movement.target, movement.source) in {(m.source, m.target) for m in parts} for movement in parts
        )
        if not any(left.values()) and not is_reversible:
            self.label(reaction.name, parts)

    def label_shared_terms(self) -> None:
        """Terms that the same movements hold in the same proportions are one event."""
        events: dict[tuple[tuple[Movement, float], ...], list[Monomial]] = defaultdict(list)
        used = self.scope.used
        for term, holders in self.holders.items():
            if len(holders) == 1:
                continue
            # A plain counter is no part of an event: the solvers find it by themselves.
            holders = [holder for holder in holders if term in holder.terms and not used.isdisjoint(holder.ends)]
            if len(holders) > 1:
                least = min((holder.terms[term] for holder in holders), key=abs)
                multiples = tuple((holder, rounded(holder.terms[term] / least)) for holder in holders)
                if self.is_one_event(term, dict(multiples)):
                    events[multiples].append(term)
        for multiples, terms in events.items():
            parts = {holder: {term: holder.terms[term] for term in terms} for holder, _ in multiples}
            if all(max(part.values()) > 0 for part in parts.values()):
                names = sorted({end for holder in parts for end in holder.ends})
                self.label("_".join(name.partition("[")[0] for name in names), parts)

    def is_one_event(self, term: Monomial, multiples: dict[Movement, float]) -> bool:
        """Whether a meeting takes two away or gives to two, in whole numbers, and takes no more than meet."""
        powers = dict(term)
        meeting = {name: max(powers.get(sympy.Symbol(name), 1), 1) for name in self.scope.owners(term)}
        if len(self.scope.needs_of(term)) < 2 and sum(meeting.values()) < 2:
            return False
        if not all(multiple >= 1 and multiple.is_integer() for multiple in multiples.values()):
            return False
        lost: dict[str, float] = defaultdict(float)
        for movement, multiple in multiples.items():
            if movement.source is not None:
                lost[movement.source] += multiple
        if any(count > meeting.get(name, 0) for name, count in lost.items()):
            return False
        gaining = {movement.target for movement in multiples} - {None}
        return sum(lost.values()) > 1 or len(gaining) > 1

    def label(self, name: str, parts: dict[Movement, Polynomial]) -> None:
        if len(parts) < 2:
            return
        label = unused_name(name, self.labels)
        self.labels.add(label)

        def rank(movement: Movement) -> tuple[int, float, bool, list[str]]:
            size = max(map(abs, parts[movement].values()))
            return -len(movement.ends), size, movement.source is None, movement.ends

        ordered = sorted(parts, key=rank)
        for movement in ordered:
            add(movement.terms, parts[movement], -1)
            movement.flux = None
            self.events[ordered[0]].append(Movement(movement.source, movement.target, parts[movement], event=label))
        changed = self.scope.in_order({end for movement in parts for end in movement.ends})
        statement = f"One event, at the rate {formula(parts[ordered[0]])}, changes {listing(changed)} together."
        self.scope.system.note(Reading("events", statement, "Compose the flows without event= to draw them apart."))
