"""Recognising a population's births and natural deaths among the leftover terms, as a demography plugin."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence

import sympy

from epicompose.expressions.expression import Expression
from epicompose.model.by_formula import FormulaDemography
from epicompose.model.compartments import Compartment, Population
from epicompose.model.demography import BirthLogistic, DeathLogistic, Demography, Malthusian, SimplifiedLogistic
from epicompose.recovery.matching import Balance
from epicompose.recovery.polynomials import (
    Expander,
    Monomial,
    Polynomial,
    add,
    atom,
    bundles,
    formula,
    product_of,
    scaled,
    times,
)

_SIZE = sympy.Symbol("(size)")  # the population's total, until it has a name


class Vital:
    """The leftover terms of some compartments, rewritten in terms of their total."""

    def __init__(self, balance: Balance, members: Sequence[str], infected: Collection[str]) -> None:
        self.balance, self.scope, self.members, self.infected = balance, balance.scope, members, infected
        self.group = frozenset(members)
        self.expand = Expander(self.scope, self._opens)
        self.rates = {name: self._per_head(name) for name in members}
        self.death = self._common_death()

    def _opens(self, value: Expression) -> bool:
        members = self.scope.members(value)
        return self.scope.is_moving(value) if members is None else members < self.group

    def in_size(self, terms: Polynomial) -> Polynomial:
        """The terms with their helpers written out, and the population's total, however spelled, as one symbol."""
        opened: Polynomial = {}
        for term, number in terms.items():
            for part, factor in self.expand.of_monomial(term).items():
                renamed: Monomial = frozenset()
                for base, exponent in part:
                    renamed = times(renamed, atom(_SIZE if self.scope.members(base) == self.group else base, exponent))
                add(opened, {renamed: number * factor})
        return self.collapsed(opened)

    def collapsed(self, terms: Polynomial) -> Polynomial:
        """b*S + b*I + b*R as b × the total."""
        rows: dict[tuple[Monomial, float], list[Monomial]] = defaultdict(list)
        for term, number in terms.items():
            for base, exponent in term:
                if exponent == 1 and base.is_Symbol and base.name in self.group:
                    rows[term - atom(base), number].append(term)
        terms = dict(terms)
        for (factor, number), row in rows.items():
            if len(row) == len(self.group) and all(term in terms for term in row):
                add(terms, dict.fromkeys(row, number), -1)
                add(terms, {times(factor, atom(_SIZE)): number})
        return terms

    def uses(self, term: Monomial) -> set[str]:
        """The compartments that a term depends on, other than through the totals of whole populations."""
        found: set[str] = set()
        pending = [symbol for base, _ in term for symbol in base.free_symbols]
        seen = set(pending)
        while pending:
            members = self.scope.members(symbol := pending.pop())
            is_whole = members is not None and (members == self.group or members.isdisjoint(self.group))
            if symbol.name in self.scope.states:
                found.add(symbol.name)
            elif symbol.name in self.scope.formulas and not is_whole:
                new = self.scope.formulas[symbol.name].free_symbols - seen
                seen |= new
                pending += new
        return found

    def _per_head(self, name: str) -> Polynomial:
        head = atom(sympy.Symbol(name))
        return self.in_size(scaled(self.balance.losses.get(name, {}), head, -1))

    def _common_death(self) -> Polynomial:
        """The per-head rate that every member suffers, and that depends on no single compartment."""
        first, *others = self.rates.values()
        common = {term: min(rates.get(term, 0.0) for rates in (first, *others)) for term in first}
        common = {
            term: number
            for term, number in common.items()
            if number > 0 and self.uses(frozenset(p for p in term if not self._is_whole(p[0]))) == set()
        }
        return common if all(self._is_rate(product_of(term)) for term in common) else {}

    def _is_whole(self, base: Expression) -> bool:
        return self.scope.members(base) == self.group

    def _is_rate(self, value: Expression) -> bool:
        return self.scope.is_rate(value.xreplace({_SIZE: sympy.Symbol(self.members[0])}))

    def population(self, name: str, entry: str, vertical: bool) -> Population:
        """The population, whose plugin's terms are taken out of the balance. Newborns enter `entry`, placed first."""
        compartments = [Compartment(c, c in self.infected) for c in dict.fromkeys([entry, *self.members])]
        if self.group.issubset(self.infected) or not (self.death or not self.rates[entry]):
            return Population(name, compartments)
        losses, gains = self._without_deaths()
        arrivals = self._arrivals(gains, entry, vertical)
        total: Polynomial = {}
        for terms in arrivals.values():
            add(total, terms)
        total = self.collapsed(total)
        others = {member: terms for member, terms in arrivals.items() if member != entry and terms}
        if len(self.members) == 1 and not self.death and not any(_SIZE in dict(term) for term in total):
            return Population(name, compartments)  # a counter that some total includes
        only_dies = bool(self.death) and not others and not gains[entry]
        is_valid = not any(self._is_negative(formula(terms)) for terms in (total, *arrivals.values()))
        # What arrives only while someone is infected is the far end of a transfer that found no match, not births.
        is_valid &= not total or any(self.uses(term).isdisjoint(self.infected) for term in total)
        plugin = self._plugin(name, total, others) if is_valid and (total or only_dies) else None
        if plugin is None:
            return Population(name, compartments)
        size = sympy.Symbol(name)
        whole = sympy.Add(*map(sympy.Symbol, self.members))
        for member in self.members:
            if self.death:
                self.balance.losses[member] = self._restored(losses[member], whole)
            if arrivals[member] or self.death:
                self.balance.gains[member] = self._restored(gains[member], whole)
        births = plugin.births(size)
        shares = {member: formula(terms).xreplace({_SIZE: size}) / births for member, terms in others.items()}
        return Population(name, compartments, plugin, shares or None)

    @staticmethod
    def _restored(terms: Polynomial, whole: Expression) -> Polynomial:
        restored: Polynomial = {}
        for term, number in terms.items():
            power = dict(term).get(_SIZE, 0)
            add(restored, {times(term - atom(_SIZE, power), atom(whole, power)): number})
        return restored

    def _without_deaths(self) -> tuple[dict[str, Polynomial], dict[str, Polynomial]]:
        """Each member's other losses, and its gains. Taking b out of the loss b - q*b leaves the gain q*b."""
        losses: dict[str, Polynomial] = {name: {} for name in self.members}
        gains = {name: dict(self.balance.gains.get(name, {})) for name in self.members}
        for name in self.members if self.death else ():
            for base, bundle in bundles(add(dict(self.rates[name]), self.death, -1), self.scope):
                is_loss = bundle[base] > 0 or not any(death < base for death in self.death)
                add((losses if is_loss else gains)[name], scaled(bundle, atom(sympy.Symbol(name))), 2 * is_loss - 1)
        return losses, gains

    def _arrivals(self, gains: dict[str, Polynomial], entry: str, vertical: bool) -> dict[str, Polynomial]:
        """The births into each member, taken out of `gains`."""
        arrivals: dict[str, Polynomial] = {name: {} for name in self.members}
        for name in dict.fromkeys([entry, *self.members]):
            for term, number in list(gains[name].items()):
                opened = self.in_size({term: number})
                used = set().union(*map(self.uses, opened))
                if name == entry:
                    is_birth = not any(other in self.infected for other in used - self.group)
                else:
                    diverted = bool(opened) and all(arrivals[entry].get(part, 0) * n < 0 for part, n in opened.items())
                    is_birth = (diverted and vertical) if name in self.infected else (diverted or not used)
                if is_birth:
                    add(arrivals[name], opened)
                    del gains[name][term]
        return arrivals

    def _plugin(self, name: str, births: Polynomial, others: dict[str, Polynomial]) -> Demography | None:
        """The built-in plugin with these formulas, or else one that holds them as they are."""
        size = {_SIZE: sympy.Symbol(name)}
        general = FormulaDemography(name, formula(births).xreplace(size), formula(self.death).xreplace(size))
        gained, lost = self._powers(births), self._powers(self.death)
        if births and not any(number > 0 and self._is_rate(product_of(term)) for term, number in births.items()):
            return None
        if gained is None or lost is None or not set(gained) <= {0, 1, 2} or not set(lost) <= {0, 1}:
            return general
        constant, linear, square = (formula(gained.get(power, {})) for power in range(3))
        death, crowding = formula(lost.get(0, {})), formula(lost.get(1, {}))
        if not (self._is_rate(constant) and self._is_rate(linear)):
            return None
        if set(gained) == {0} and crowding == 0:
            return SimplifiedLogistic(constant, death)
        shared_immigration = any(0 in (self._powers(terms) or {}) for terms in others.values())
        if shared_immigration or (others and linear == 0):
            return general
        if square == 0 and crowding == 0:
            return Malthusian(linear, death, immigration=constant)
        if square == 0:
            return DeathLogistic(linear, death, crowding, immigration=constant)
        if crowding == 0 and linear != 0 and self.scope.number(square) < 0 < self.scope.number(linear):
            return BirthLogistic(linear, -linear / square, death, immigration=constant)
        return general

    def _is_negative(self, births: Expression) -> bool:
        """The model refuses births whose constant factor is negative."""
        return math.prod(n for n in map(self.scope.number, sympy.Mul.make_args(births)) if not math.isnan(n)) < 0

    def _powers(self, terms: Polynomial) -> dict[int, Polynomial] | None:
        """The coefficient of each power of the total; None if the population's state enters in another way."""
        powers: dict[int, Polynomial] = defaultdict(dict)
        for term, number in terms.items():
            power = dict(term).get(_SIZE, 0)
            rest = term - atom(_SIZE, power)
            if not self.group.isdisjoint(self.scope.compartments_in(base for base, _ in rest)):
                return None
            powers[power][rest] = number
        return dict(powers)
