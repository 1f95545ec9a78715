"""The flows that are one event: a virion that is absorbed as it infects, a pair that forms, the parts of a reaction."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import TypeAlias

import sympy
from attrs import define

from epicompose.errors import listing
from epicompose.expressions.expression import Expression
from epicompose.model.flat.readings import Reading
from epicompose.recovery.matching import Matching
from epicompose.recovery.polynomials import Monomial, Polynomial, add, formula, head_of, rounded, state_factors
from epicompose.recovery.system import Reaction, StatedEvent, unused_name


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

    def sign_at(self, end: str) -> int:
        """The sign with which the movement enters the equation of one of its ends."""
        return 1 if end == self.target else -1


def movements_of(matching: Matching) -> list[Movement]:
    """The transfers, and then what is left of each equation. The parts of one event follow the one that defines it."""
    scope = matching.scope
    movements = []
    for transfer in matching.transfers:
        stated = None if transfer in matching.matched else transfer.flux
        moved = dict(matching.terms_of(transfer))
        movements.append(Movement(transfer.source, transfer.target, moved, stated, flux=transfer.flux))
    for name in scope.states:
        if terms := matching.gains.get(name):
            movements.append(Movement(None, name, dict(terms)))
        if terms := matching.losses.get(name):
            movements.append(Movement(name, None, dict(terms)))

    finder = _EventFinder(matching, movements)
    for event in scope.system.stated_events:
        finder.label_stated(event)
    for reaction in scope.system.reactions:
        finder.label_reaction(reaction)
    finder.label_shared_terms()
    finder.label_reversals()
    return list(finder.in_order())


#: The terms that each movement has in one event.
_Parts: TypeAlias = dict[Movement, Polynomial]


def _label_for(parts: _Parts) -> str:
    names = sorted({end for movement in parts for end in movement.ends})
    return "_".join(name.partition("[")[0] for name in names)


def _net_change(multiples: Iterable[tuple[Movement, float]]) -> dict[str, float]:
    """What an event does to each compartment, when so many go along each movement."""
    change: dict[str, float] = defaultdict(float)
    for movement, multiple in multiples:
        if movement.source is not None:
            change[movement.source] -= multiple
        if movement.target is not None:
            change[movement.target] += multiple
    return {name: count for name, count in change.items() if count}


def _part_wanted(movement: Movement, changes: dict[str, Polynomial]) -> Polynomial:
    """As much of each term of a movement as the changes ask for at every one of its ends."""
    part = {}
    for term, number in movement.terms.items():
        wanted = [changes[end].get(term, 0.0) * movement.sign_at(end) for end in movement.ends]
        if all(size * number > 0 for size in wanted):
            part[term] = min(number, *wanted, key=abs)
    return part


def _each_has_positive_term(parts: _Parts) -> bool:
    return all(max(part.values()) > 0 for part in parts.values())


class _EventFinder:
    """Takes the parts of each event out of the movements, and gives them one label."""

    def __init__(self, matching: Matching, movements: list[Movement]) -> None:
        self.matching = matching
        self.scope = matching.scope
        self.movements = movements
        self.labels: set[str] = set()
        #: what each event does to the compartments, where its flows differ only by numbers
        self.meetings: list[dict[str, float]] = []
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

    def label_stated(self, event: StatedEvent) -> None:
        """Follow a `one event` or a `separate events` line."""
        form = self.matching.expand
        system = self.scope.system
        parts: _Parts = {}
        leading: list[Movement] = []
        for rate in event.rates:
            found = self.parts_at(form.reduced(form(rate)))
            if not found:
                statement = f"{system.origin}: no flow has the total rate {rate}, so its event is not as stated."
                change = "Give a term of the equations that is no part of the natural births and deaths."
                system.note(Reading("events", statement, change, doubtful=True))
            leading = leading or list(found)
            for movement, terms in found.items():
                parts.setdefault(movement, {}).update(terms)
        if event.is_joint:
            self.label(_label_for(parts), parts, leading)
        else:
            for movement, terms in parts.items():
                self.split_off(_label_for({movement: terms}), {movement: terms})

    def parts_at(self, rate: Polynomial) -> _Parts:
        """The movements that hold a rate. A number may multiply it, unless the rate itself is in bare numbers."""
        if not rate:
            return {}
        first = next(iter(rate))
        multiples = {}
        for movement in self.holders.get(first, ()):
            ratios = {rounded(movement.terms.get(term, 0.0) / number) for term, number in rate.items()}
            if len(ratios) == 1 and min(ratios) > 0:
                multiples[movement] = min(ratios)
        if first != state_factors(first, self.scope):
            return {movement: {term: movement.terms[term] for term in rate} for movement in multiples}
        exact = [movement for movement, multiple in multiples.items() if multiple == 1]
        merged = [movement for movement, multiple in multiples.items() if multiple > 1]
        return {movement: dict(rate) for movement in exact or merged}

    def label_reaction(self, reaction: Reaction) -> None:
        """Take each species' part of a reaction out of the movements that hold it."""
        form = self.matching.expand
        left = {name: form.reduced(form.sum(changes)) for name, changes in reaction.changes.items()}
        self.label(reaction.name, self.parts_making(left))

    def parts_making(self, left: dict[str, Polynomial]) -> _Parts:
        """The parts of movements that make just these changes, which are used up; none if there are no such parts."""
        terms = {term: None for changes in left.values() for term in changes}
        holders = {movement: None for term in terms for movement in self.holders.get(term, ())}
        parts: _Parts = {}
        for movement in sorted(holders, key=lambda movement: -len(movement.ends)):
            if not left.keys() >= set(movement.ends):
                continue
            part = _part_wanted(movement, left)
            if part:
                parts[movement] = part
                for end in movement.ends:
                    add(left[end], part, -movement.sign_at(end))
        directions = {(movement.source, movement.target) for movement in parts}
        is_reversible = any((target, source) in directions for source, target in directions)
        if any(left.values()) or is_reversible:
            return {}
        return parts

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
            parts: _Parts = {}
            for holder, _ in multiples:
                parts[holder] = {term: holder.terms[term] for term in terms}
            if _each_has_positive_term(parts):
                self.label(_label_for(parts), parts)

    def label_reversals(self) -> None:
        """Terms that together undo a meeting, as when a pair parts, are one event too, though they are linear."""
        if not self.meetings:
            return
        shared: dict[Monomial, list[Monomial]] = defaultdict(list)
        for term, holders in self.holders.items():
            if len(holders) > 1:
                shared[state_factors(term, self.scope)].append(term)
        for change in list(self.meetings):
            formed = [name for name, count in change.items() if count > 0]
            if len(formed) != 1:
                continue
            undoing: dict[str, Polynomial] = defaultdict(dict)
            for term in shared.get(head_of(formed[0]), ()):
                if rate := self.rate_of_undoing(change, term):
                    for name, count in change.items():
                        undoing[name][term] = -count * rate
            parts = self.parts_making(undoing)
            if parts and _each_has_positive_term(parts):
                self.label(_label_for(parts), parts)

    def is_linear(self, term: Monomial) -> bool:
        """Whether a term depends on the state through one name, to the first power."""
        of_state = state_factors(term, self.scope)
        return len(of_state) == 1 and all(base.is_Symbol and exponent == 1 for base, exponent in of_state)

    def rate_of_undoing(self, change: dict[str, float], term: Monomial) -> float:
        """The coefficient with which a term gives back all that a meeting took; 0 if it does not."""
        holders = [holder for holder in self.holders[term] if term in holder.terms]
        gained = _net_change((holder, holder.terms[term]) for holder in holders)
        rates = [gained.get(name, 0.0) / -count for name, count in change.items() if count < 0]
        distinct = set(map(rounded, rates))
        return rates[0] if len(distinct) == 1 else 0.0

    def is_one_event(self, term: Monomial, multiples: dict[Movement, float]) -> bool:
        """Whether a meeting takes two away or gives to two, in whole numbers, and takes no more than meet."""
        powers = dict(term)
        meeting = {}  # how many of each compartment meet
        for name in self.scope.owners(term):
            power = powers.get(sympy.Symbol(name), 1)
            meeting[name] = max(power, 1)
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

    def label(self, name: str, parts: _Parts, leading: Collection[Movement] = ()) -> None:
        """Make the parts one event. One of the `leading` movements defines it, if any are given."""
        if len(parts) < 2:
            return

        def rank(movement: Movement) -> tuple[bool, int, float, bool]:
            size = max(map(abs, parts[movement].values()))
            return movement not in leading, -len(movement.ends), size, movement.source is None

        ordered = {movement: parts[movement] for movement in sorted(parts, key=rank)}
        self.split_off(name, ordered)
        defining = next(iter(ordered.values()))
        term = max(defining, key=defining.__getitem__)
        is_meeting = not self.is_linear(term) and all(terms.keys() == defining.keys() for terms in parts.values())
        if is_meeting:
            multiples = [(movement, terms[term] / defining[term]) for movement, terms in parts.items()]
            self.meetings.append(_net_change(multiples))

        rate = formula(defining)
        changed = self.scope.in_order({end for movement in parts for end in movement.ends})
        statement = f"One event, at the rate {rate}, changes {listing(changed)} together."
        change = f"In a text, write `separate events: {rate}` to draw its flows apart."
        self.scope.system.note(Reading("events", statement, change))

    def split_off(self, name: str, parts: _Parts) -> None:
        """Take the parts out of their movements, as new ones that share a label."""
        label = unused_name(name, self.labels)
        self.labels.add(label)
        first = next(iter(parts))
        for movement, terms in parts.items():
            add(movement.terms, terms, -1)
            movement.flux = None
            self.events[first].append(Movement(movement.source, movement.target, terms, event=label))
