"""The parts of a per-head rate: what is a multiple of a force of infection, and what is not."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import sympy

from epicompose.expressions import facts
from epicompose.expressions.canonical import canonical, factored, summands
from epicompose.expressions.expression import Expression, names_in
from epicompose.expressions.markers import unmarked
from epicompose.model.flat.roles import Role
from epicompose.transforms.roles.exponentials import protected
from epicompose.transforms.roles.forces import ForceReader, bases_below, is_never_positive
from epicompose.transforms.roles.spelling import Speller


class Part(NamedTuple):
    """One or more terms of a per-head rate, tagged."""

    rate: Expression
    #: whether it is a force of infection, or a multiple of one
    is_contact: bool = False
    #: whether it stops without the infected
    needs_infected: bool = False
    #: the infected in it that follow density, though they could be meant as contacts
    unmixed: frozenset[str] = frozenset()
    #: the values by stratum in it that are taken as the infector's, though they could be the infected's
    weights: frozenset[str] = frozenset()


class _Force(NamedTuple):
    plain: Expression
    part: Part


def _with_exponentials_as_written(read: Callable[[Expression], list[Part]], rate: Expression) -> list[Part]:
    """The reading of the canonical rate decides. It is given in the modeller's spelling if that reads the same."""
    parts = read(rate)
    if not rate.has(sympy.exp):
        return parts
    spelt = [unmarked(part.rate) for part in read(protected(rate))]
    if len(spelt) != len(parts):
        return parts
    if any(canonical(value - part.rate) != 0 for value, part in zip(spelt, parts, strict=True)):
        return parts
    return [part._replace(rate=value) for part, value in zip(parts, spelt, strict=True)]


class RateReader:
    """Reads rates, which are already opened. It must be shown every force before it is asked about other rates."""

    def __init__(self, speller: Speller) -> None:
        self.speller = speller
        self.infected = speller.network.infected
        #: the forces, by the part of each that depends on the state, and by that of each of their terms
        self._forces: dict[Expression, dict[Expression, _Force]] = defaultdict(dict)

    def force(self, rate: Expression, plain: Expression) -> Part:
        """Read a force of infection, and remember it. `plain` is the same without its tags."""
        (part,) = _with_exponentials_as_written(lambda value: [self._as_force(value)], rate)
        plain = self.speller.shortest(plain)
        for piece in (plain, *summands(plain)):
            if facts.vanishes(piece, self.infected):
                alike = self._forces[self._moving_part(piece)]
                alike.setdefault(plain, _Force(plain, part))
        return part

    def helper(self, value: Expression) -> Expression:
        """A helper, tagged as a force if it is a multiple of one."""
        plain = self.speller.shortest(self.speller.untagged(value))
        is_force = self.speller.infected_in(plain) and not plain.is_Symbol
        part = self._multiple(plain) if is_force else None
        return value if part is None else part.rate

    def _as_force(self, rate: Expression) -> Part:
        reader = ForceReader(self.speller)
        tagged = reader.read(rate)
        unmixed = frozenset(reader.unmixed)
        weights = frozenset(reader.weights)
        return Part(tagged, is_contact=True, needs_infected=True, unmixed=unmixed, weights=weights)

    def _moving_part(self, value: Expression) -> Expression:
        _, moving = facts.split_constant(unmarked(value), self.speller.moving)
        return moving

    def parts(self, rate: Expression, source: str, target: str | None) -> list[Part]:
        """Any other rate, with what is contact in it as a part of its own."""
        return _with_exponentials_as_written(lambda value: self._parts(value, source, target), rate)

    def _parts(self, rate: Expression, source: str, target: str | None) -> list[Part]:
        speller = self.speller
        shortest = speller.shortest(rate)
        drivers = {*speller.infected_in(shortest), *self._tagged_infected(shortest)}
        if not drivers:
            return [Part(rate)]
        # The whole of what the infected add may be a multiple, though no term of it is: h·(1 - exp(-β·I/N)).
        without = facts.at_zero(shortest, drivers)
        multiple = None if without is None else self._multiple(shortest - without)
        terms = summands(shortest)
        is_crowding = any(self._is_crowding(term, terms) for term in terms)
        if multiple is not None and not is_crowding and not is_never_positive(shortest - without):
            return [multiple] if without == 0 else [Part(without), multiple]

        if facts.vanishes(shortest, drivers):
            driven = list(terms)
        else:
            driven = [term for term in terms if facts.vanishes(term, drivers) and not self._is_crowding(term, terms)]
        if is_never_positive(sympy.Add(*driven)):  # none, or a slowing as in r·(1 - I/N)
            return [Part(rate)]

        contact = [term for term in driven if self._is_contact(term, source, target)]
        if is_never_positive(sympy.Add(*contact)) or self._is_one_function(driven, contact, drivers):
            contact = []
        others = [term for term in terms if term not in contact]
        unmixed = sympy.Add(*(term for term in driven if term not in contact))
        parts = []
        if others:
            rest = sympy.Add(*others) if contact else rate
            needs_infected = all(term in driven for term in others)
            left_unmixed = frozenset(speller.infected_in(unmixed))
            parts.append(Part(rest, needs_infected=needs_infected, unmixed=left_unmixed))
        if contact:
            force = sympy.Add(*contact)
            parts.append(self._multiple(force) or self._as_force(force))
        return parts

    def _is_one_function(self, driven: list[Expression], contact: list[Expression], drivers: set[str]) -> bool:
        """Whether what looks like contact is only a term of something else, as I/N is of I/N·(1 - I/N)."""
        rest = sympy.Add(*(term for term in driven if term not in contact))
        if rest == 0:
            return False
        return facts.is_non_negative(rest) is False or not facts.vanishes(rest, drivers)

    def _tagged_infected(self, value: Expression) -> list[str]:
        speller = self.speller
        tagged = speller.tagged_in(value, Role.CONTACT, Role.OWN, Role.TOTAL)
        return [name for name in tagged if self.infected.issuperset(speller.counted_by([name]))]

    def _is_crowding(self, term: Expression, terms: tuple[Expression, ...]) -> bool:
        """In c·S + c·I the infected only count as heads."""
        speller = self.speller
        for name in speller.infected_in(term):
            per_head = term / sympy.Symbol(name)
            for other in terms:
                counted = other / per_head
                if counted.is_Symbol and speller.is_count(counted.name) and counted.name not in self.infected:
                    return True
        return False

    def _is_contact(self, term: Expression, source: str, target: str | None) -> bool:
        """Whether a term is marked as contact, is one of a force's, or has the form of a force by itself."""
        speller = self.speller
        if speller.tagged_in(term, Role.CONTACT):
            return True
        moving = self._moving_part(term)
        if moving in self._forces:
            return True
        powers = factored(moving).powers
        above = [base**exponent for base, exponent in powers if exponent > 0]
        below = [base**-exponent for base, exponent in powers if exponent < 0]
        if len(above) != 1 or str(above[0]) not in self.infected:
            return False
        if below:  # a prevalence
            return len(below) == 1 and speller.is_head_count(below[0])
        return target in self.infected and str(above[0]) != source  # reinfection by mass action

    def _multiple(self, rate: Expression) -> Part | None:
        """The rate as a constant multiple of a force, so that it is read just as that force is."""
        speller = self.speller
        multiples: list[Part] = []
        divisor_counts: list[int] = []
        alike = self._forces.get(self._moving_part(rate), {})
        for force in alike.values():
            ratio = facts.constant_ratio(unmarked(rate), force.plain, speller.moving)
            if ratio is None:
                continue
            divisors: set[str] = set()
            for base in bases_below(ratio):
                divisors.update(names_in(base))
            if speller.by_stratum.isdisjoint(divisors):
                multiples.append(force.part._replace(rate=ratio * force.part.rate))
                divisor_counts.append(len(divisors))
        if not multiples:
            return None
        plainest = divisor_counts.index(min(divisor_counts))  # the first that divides by the fewest names
        return multiples[plainest]
