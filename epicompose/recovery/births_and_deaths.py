"""Recognising a population's births and natural deaths among the leftover terms, as a demography plugin."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence

import sympy

from epicompose.expressions.expression import Expression, names_in
from epicompose.expressions.markers import unmarked
from epicompose.model.by_formula import FormulaDemography
from epicompose.model.compartments import Compartment, Population
from epicompose.model.demography import BirthLogistic, DeathLogistic, Demography, Malthusian, SimplifiedLogistic
from epicompose.model.flat.reachability import reachable
from epicompose.recovery.matching import Matching
from epicompose.recovery.polynomials import (
    ONE,
    Expander,
    Monomial,
    Polynomial,
    add,
    atom,
    bundles,
    difference,
    formula,
    head_of,
    product_of,
    scaled,
    times,
)

_SIZE = sympy.Symbol("(size)")  # the population's total, until it has a name


class BirthsAndDeaths:
    """The leftover terms of some compartments, rewritten in terms of their total.

    `rates` holds each member's leftover losses per head, and `death` the part of those that all members share.
    """

    def __init__(self, matching: Matching, members: Sequence[str], infected: Collection[str]) -> None:
        self.matching = matching
        self.scope = matching.scope
        self.members = members
        self.infected = infected
        self.group = frozenset(members)
        self.expand = Expander(self.scope, self._opens)
        self.rates = {name: self._per_head(name) for name in members}
        self.death = self._common_death()

    def _opens(self, value: Expression) -> bool:
        """Of the sums of compartments, only parts of this population are opened."""
        members = self.scope.members(value)
        if members is None:
            return self.scope.depends_on_state(value)
        return members < self.group

    def in_size(self, terms: Polynomial) -> Polynomial:
        """The terms with their helpers written out, and the population's total, however spelled, as one symbol."""
        opened: Polynomial = {}
        for term, number in terms.items():
            for part, factor in self.expand.of_monomial(term).items():
                renamed = ONE
                for base, exponent in part:
                    renamed = times(renamed, atom(_SIZE if self._is_whole(base) else base, exponent))
                add(opened, {renamed: number * factor})
        return self.collapsed(opened)

    def collapsed(self, terms: Polynomial) -> Polynomial:
        """b*S + b*I + b*R as b × the total."""
        # The terms that are one member times each coefficient.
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
        names = [symbol.name for base, _ in term for symbol in base.free_symbols]
        return {name for name in reachable(names, self._names_behind) if name in self.scope.states}

    def _names_behind(self, name: str) -> Iterable[str]:
        """What a helper uses, unless it is this population's total or that of others."""
        if name not in self.scope.formulas:
            return ()
        members = self.scope.totals.get(name)
        if members is not None and (members == self.group or members.isdisjoint(self.group)):
            return ()
        return names_in(self.scope.formulas[name])

    def _per_head(self, name: str) -> Polynomial:
        head = head_of(name)
        return self.in_size(scaled(self.matching.losses.get(name, {}), head, -1))

    def _common_death(self) -> Polynomial:
        """The per-head rate that every member suffers, and that depends on no single compartment."""
        common: Polynomial = {}
        reductions: Polynomial = {}  # the -m*p of m*(1 - p), or the -a*c*N of (1 - a)*c*N
        for term in self.rates[self.members[0]]:
            numbers = {rates.get(term, 0.0) for rates in self.rates.values()}
            least = min(numbers)
            without_total = frozenset((base, exponent) for base, exponent in term if not self._is_whole(base))
            if least > 0 and not self.uses(without_total):
                common[term] = least
            elif least < 0 and len(numbers) == 1 and not self.uses(without_total):
                is_shared = len(self.members) > 1 or _SIZE in dict(term)  # alone, m*p*X may as well be births
                if is_shared:
                    reductions[term] = least
        if not common or not all(self._is_non_negative(product_of(term)) for term in common):
            return {}
        reduced = common | reductions
        return reduced if reductions and self._has_no_negative_power(reduced) else common

    def _has_no_negative_power(self, rate: Polynomial) -> bool:
        """Whether a rate is a sum of powers of the total, none of which has a negative coefficient at any time."""
        powers = self._powers(rate)
        return powers is not None and all(self.scope.is_non_negative(formula(terms)) for terms in powers.values())

    def constant_death(self) -> Expression:
        """The part of the common death rate that does not depend on the population's size."""
        return formula({term: number for term, number in self.death.items() if _SIZE not in dict(term)})

    def _is_whole(self, base: Expression) -> bool:
        return self.scope.members(base) == self.group

    def _is_non_negative(self, value: Expression) -> bool:
        return self.scope.is_non_negative(value.xreplace({_SIZE: sympy.Symbol(self.members[0])}))

    def population(self, name: str, entry: str, born_infected: bool) -> Population:
        """The population, whose plugin's terms are taken out of the matching.

        Newborns enter `entry`, which is placed first. Only with `born_infected` may some go to an infected member.
        """
        compartments = [Compartment(member, member in self.infected) for member in self._entry_first(entry)]
        without_plugin = Population(name, compartments)
        if self.group.issubset(self.infected):
            return without_plugin
        if self.rates[entry] and not self.death:
            return Population(name, compartments, self._take_renewal(name, entry))

        losses, gains = self._without_deaths()
        arrivals = self._arrivals(gains, entry, born_infected)
        births = self._all_births(arrivals)
        elsewhere = {member: terms for member, terms in arrivals.items() if member != entry and terms}

        only_dies = bool(self.death) and not elsewhere and not gains[entry]
        if not self._is_demography(births, arrivals, only_dies):
            return without_plugin
        plugin = self._plugin(name, births, elsewhere)
        if plugin is None:
            return without_plugin

        whole = sympy.Add(*map(sympy.Symbol, self.members))
        for member in self.members:
            if self.death:
                self.matching.losses[member] = self._restored(losses[member], whole)
            if arrivals[member] or self.death:
                self.matching.gains[member] = self._restored(gains[member], whole)
        size = sympy.Symbol(name)
        all_born = plugin.births(size)
        shares = {}
        for member, terms in elsewhere.items():
            born = formula(terms).xreplace({_SIZE: size})
            shares[member] = born / all_born
        return Population(name, compartments, plugin, shares or None)

    def _all_births(self, arrivals: dict[str, Polynomial]) -> Polynomial:
        births: Polynomial = {}
        for terms in arrivals.values():
            add(births, terms)
        return self.collapsed(births)

    def _is_demography(self, births: Polynomial, arrivals: dict[str, Polynomial], only_dies: bool) -> bool:
        """Whether these births and the common death rate are those of a population."""
        breeds = any(_SIZE in dict(term) for term in births)
        if len(self.members) == 1 and not self.death and not breeds:
            return False  # a counter that some total includes
        if not births and not only_dies:
            return False
        for terms in (births, *arrivals.values()):
            if self._is_negative(formula(terms)):
                return False
        if not births:
            return True
        # What arrives only while someone is infected is the far end of a transfer that found no match, not births.
        return any(self.uses(term).isdisjoint(self.infected) for term in births)

    def _take_renewal(self, name: str, entry: str) -> Demography | None:
        """Where only the entry turns over, and that is written as one term n*(H - S), the term is the demography."""
        matching = self.matching
        net = difference(matching.gains.get(entry, {}), matching.losses[entry])
        for change in self.scope.system.changes[entry]:
            for term in map(unmarked, sympy.Add.make_args(change)):
                uses_entry_alone = self.scope.compartments_in([term]) == {entry}
                if term.is_Mul and uses_entry_alone and len(net) > 1 and matching.expand(term) == net:
                    matching.gains[entry] = {}
                    matching.losses[entry] = {}
                    return FormulaDemography(name, term, 0)
        return None

    def _entry_first(self, entry: str) -> list[str]:
        return [entry, *(member for member in self.members if member != entry)]

    @staticmethod
    def _restored(terms: Polynomial, whole: Expression) -> Polynomial:
        """The terms with the symbol for the total written as the sum `whole` again."""
        restored: Polynomial = {}
        for term, number in terms.items():
            power = dict(term).get(_SIZE, 0)
            add(restored, {times(term - atom(_SIZE, power), atom(whole, power)): number})
        return restored

    def _without_deaths(self) -> tuple[dict[str, Polynomial], dict[str, Polynomial]]:
        """Each member's other losses, and its gains. Taking b out of the loss b - q*b leaves the gain q*b."""
        losses: dict[str, Polynomial] = {name: {} for name in self.members}
        gains = {name: dict(self.matching.gains.get(name, {})) for name in self.members}
        if not self.death:
            return losses, gains
        for name in self.members:
            head = head_of(name)
            for base, bundle in bundles(difference(self.rates[name], self.death), self.scope):
                is_share_of_deaths = bundle[base] <= 0 and any(death < base for death in self.death)
                if is_share_of_deaths:
                    add(gains[name], scaled(bundle, head), -1)
                else:
                    add(losses[name], scaled(bundle, head))
        return losses, gains

    def _arrivals(self, gains: dict[str, Polynomial], entry: str, born_infected: bool) -> dict[str, Polynomial]:
        """The births into each member, taken out of `gains`."""
        arrivals: dict[str, Polynomial] = {name: {} for name in self.members}
        for name in self._entry_first(entry):
            for term, number in list(gains[name].items()):
                opened = self.in_size({term: number})
                used = set().union(*map(self.uses, opened))
                if name == entry:
                    is_birth = not any(other in self.infected for other in used - self.group)
                elif name in self.infected:
                    is_birth = born_infected and _is_taken_from(arrivals[entry], opened)
                else:
                    is_birth = not used or _is_taken_from(arrivals[entry], opened)
                if is_birth:
                    add(arrivals[name], opened)
                    del gains[name][term]
        return arrivals

    def _plugin(self, name: str, births: Polynomial, elsewhere: dict[str, Polynomial]) -> Demography | None:
        """The built-in plugin with these formulas, or else one that holds them as they are.

        A built-in one has the births constant + linear × N + square × N², and the death rate death + crowding × N.
        `elsewhere` holds the births into members other than the entry.
        """
        size = {_SIZE: sympy.Symbol(name)}
        general = FormulaDemography(name, formula(births).xreplace(size), formula(self.death).xreplace(size))
        positive = [product_of(term) for term, number in births.items() if number > 0]
        if births and not any(map(self._is_non_negative, positive)):
            return None
        birth_powers = self._powers(births)
        death_powers = self._powers(self.death)
        if birth_powers is None or not set(birth_powers) <= {0, 1, 2}:
            return general
        if death_powers is None or not set(death_powers) <= {0, 1}:
            return general

        constant = formula(birth_powers.get(0, {}))
        linear = formula(birth_powers.get(1, {}))
        square = formula(birth_powers.get(2, {}))
        death = formula(death_powers.get(0, {}))
        crowding = formula(death_powers.get(1, {}))
        if not (self._is_non_negative(constant) and self._is_non_negative(linear)):
            return None
        if set(birth_powers) == {0} and crowding == 0:
            return SimplifiedLogistic(constant, death)
        shared_immigration = any(0 in (self._powers(terms) or {}) for terms in elsewhere.values())
        if shared_immigration or (elsewhere and linear == 0):
            return general
        if square == 0 and crowding == 0:
            return Malthusian(linear, death, immigration=constant)
        if square == 0:
            return DeathLogistic(linear, death, crowding, immigration=constant)
        if crowding == 0 and linear != 0 and self.scope.number(square) < 0 < self.scope.number(linear):
            capacity = -linear / square
            return BirthLogistic(linear, capacity, death, immigration=constant)
        return general

    def _is_negative(self, births: Expression) -> bool:
        """The model refuses births whose constant factor is negative."""
        factors = map(self.scope.number, sympy.Mul.make_args(births))
        return math.prod(factor for factor in factors if not math.isnan(factor)) < 0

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


def _is_taken_from(births: Polynomial, gain: Polynomial) -> bool:
    """Whether each term of a gain is in `births` with the other sign, as q*b*I is in b*N - q*b*I."""
    return bool(gain) and all(births.get(term, 0) * number < 0 for term, number in gain.items())
