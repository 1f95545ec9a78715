"""Which of the counts in a force of infection are the infectious that one meets.

A force is read factor by factor, in canonical form:

- The factor that is a weighted sum of the infected is *the infectious*. It is mixed.
- A divisor that is a head count, and any factor without infected in it, is the stratum's own.
- Any other factor with infected in it, such as a media term or a saturation, follows `density=`.
"""

from collections import defaultdict

import sympy

from epicompose.expressions import facts
from epicompose.expressions.canonical import factored, summands
from epicompose.expressions.expression import Expression, names_in
from epicompose.expressions.functions import node
from epicompose.model.flat.roles import Role
from epicompose.transforms.roles.spelling import Speller


def is_never_positive(value: Expression) -> bool:
    return 1 not in facts.signs(value)


def bases_above(value: Expression) -> list[Expression]:
    """The factors above the line in canonical form, without their exponents."""
    return [base for base, exponent in factored(value).powers if exponent > 0]


def bases_below(value: Expression) -> list[Expression]:
    """The factors below the line in canonical form, without their exponents."""
    return [base for base, exponent in factored(value).powers if exponent < 0]


class ForceReader:
    """Tags one force."""

    def __init__(self, speller: Speller) -> None:
        self.speller = speller
        self.infected = speller.network.infected
        #: the infected that were left to follow density
        self.unmixed: set[str] = set()
        #: the values by stratum that could be the infector's or the infected's
        self.weights: set[str] = set()

    def read(self, force: Expression) -> Expression:
        """The force, which is already opened, with its counts tagged."""
        speller = self.speller
        unmet = self.terms_declared_unmet(force)
        if unmet:
            rest = force - sympy.Add(*unmet)
            return sympy.Add(*unmet.values(), self.read_met(rest))
        met = speller.tagged_in(force, Role.CONTACT)
        has_compartments = any(name in speller.population_of for name in names_in(force))
        if met and not has_compartments:  # as a built-in law gives it
            return speller.with_role(force, Role.LOCAL)
        return self.read_met(force)

    def terms_declared_unmet(self, force: Expression) -> dict[Expression, Expression]:
        """The terms in which own(I) or total(I) infects, each with its other counts taken likewise: own(I)/own(N)."""
        speller = self.speller
        found = {}
        for role in (Role.OWN, Role.TOTAL):
            counts = [name for name in speller.tagged_in(force, role) if name in speller.moving]
            if not counts:
                continue
            for term in summands(force):
                if speller.tagged_in(term, Role.CONTACT):
                    continue
                if facts.vanishes(speller.shortest(term), self.infected):
                    continue
                if facts.vanishes(term, counts):
                    found[term] = speller.with_role(term, role)
        return found

    def read_met(self, force: Expression) -> Expression:
        """Find the infectious in the part that stops without the infected, unless contact() has named them."""
        speller = self.speller
        force = self.with_absent_tagged(speller.shortest(force))
        met = speller.tagged_in(force, Role.CONTACT)
        if not speller.infected_in(force):
            return self.without_infectious(force)
        if met and facts.vanishes(force, met):
            return self.without_infectious(force)
        driven = self.driven_part(force)
        if driven == 0:
            return self.without_infectious(force)
        if driven == force:
            return self.with_infectious(force)
        return self.with_infectious(driven) + self.without_infectious(force - driven)

    def driven_part(self, force: Expression) -> Expression:
        """The part that stops without the infected; 0 if they only slow it."""
        if facts.vanishes(force, self.infected):
            return force
        stopping = [term for term in summands(force) if facts.vanishes(term, self.infected)]
        driven = sympy.Add(*stopping)
        if not is_never_positive(driven):
            return driven
        # No term of k + 1 - exp(-β·I) stops by itself.
        without = facts.at_zero(force, self.infected)
        if without is not None and facts.is_non_negative(force - without):
            return force - without
        return sympy.Integer(0)

    def with_absent_tagged(self, force: Expression) -> Expression:
        """Those who infect nobody and are taken out of a head count, as Q is of N - Q, are the stratum's own."""
        speller = self.speller
        counted: set[str] = set()
        for divisor in bases_below(force):
            if self.is_of_heads(divisor):
                counted.update(speller.infected_in(divisor))
        in_media_terms: set[str] = set()
        for exponential in force.atoms(sympy.exp):
            in_media_terms.update(names_in(exponential))
        absent = counted - in_media_terms
        if not absent:
            return force
        others = (self.infected - absent) | set(speller.tagged_in(force, Role.CONTACT))
        without = facts.at_zero(force, others)
        if without is None or not absent.isdisjoint(names_in(without)):
            return force
        return speller.with_role(force, Role.LOCAL, absent)

    def is_of_heads(self, value: Expression) -> bool:
        """Whether the infected enter only through a head count: N - Q, 1 + a·(N - Q) or max(N - Q, 1)."""
        speller = self.speller
        if value.is_Pow or value.func in (sympy.Min, sympy.Max):
            return all(self.is_of_heads(part) for part in value.args if speller.infected_in(part))
        moving = [term for term in summands(value) if speller.uses_state(term)]
        _, counted = facts.split_constant(sympy.Add(*moving), speller.moving)
        return speller.is_head_count(counted)

    def without_infectious(self, value: Expression) -> Expression:
        """Tag a value in which no factor is left to be found as the infectious."""
        speller = self.speller
        if not speller.infected_in(value):
            return speller.with_role(value, Role.LOCAL)
        number, powers = factored(value)
        factors = [self.other_factor(base, exponent) for base, exponent in powers]
        return sympy.Mul(number, *factors)

    def other_factor(self, base: Expression, exponent: int) -> Expression:
        """A factor that is not the infectious."""
        speller = self.speller
        base = speller.shortest(base)
        infected = speller.infected_in(base)
        if not infected or (exponent < 0 and self.is_of_heads(base)):
            return speller.with_role(base, Role.LOCAL) ** exponent
        self.unmixed.update(infected)
        # The canonical form of 1 - I/N is (N - I)/N. That N below the line belongs here, and is no divisor of contacts.
        terms = sympy.Add.make_args(sympy.expand_mul(base))
        for name in speller.members.keys() & set(names_in(base)):
            total = sympy.Symbol(name)
            powers = [term.as_coeff_exponent(total)[1] for term in terms]
            power = max(powers)
            base *= (speller.tag(name, Role.LOCAL) / total) ** power
        return base**exponent

    def with_infectious(self, force: Expression, is_whole: bool = True) -> Expression:
        """A force that stops without the infected, or one route of such a force."""
        number, powers = factored(force)
        exponents = dict(powers)
        stopping = [base for base in bases_above(force) if facts.vanishes(base, self.infected)]
        if any(map(self.is_weighted_sum, stopping)):
            infectious = self.take_weighted_sum(stopping, exponents, is_whole)
        else:
            routes = self.routes(force, stopping)
            if routes:
                tagged = [self.with_infectious(route, is_whole=False) for route in routes]
                return sympy.Add(*tagged)
            infectious = self.take_function(stopping, exponents)
        others = [self.other_factor(base, exponent) for base, exponent in exponents.items() if exponent]
        return sympy.Mul(number, infectious, *others)

    def take_weighted_sum(
        self, stopping: list[Expression], exponents: dict[Expression, int], is_whole: bool
    ) -> Expression:
        """The infectious, which are taken out of the `exponents` of the force's factors.

        I² as the whole force is a power law. In I²/(K + I), or in I - I²/N + W, one I is met and the other is not.
        """
        speller = self.speller
        sums = filter(self.is_weighted_sum, stopping)
        chosen = max(sums, key=lambda base: len(speller.infected_in(base)))
        others = [base for base in exponents if base != chosen and speller.infected_in(base)]
        is_alone = is_whole and all(exponents[base] < 0 and self.is_of_heads(base) for base in others)
        power = exponents[chosen] if is_alone else 1
        exponents[chosen] -= power
        # The canonical form of I + A/η is (η·I + A)/η. That η below the line belongs to the weights.
        divisor = self.divisor_of_weights(chosen, exponents, power)
        for base, exponent in factored(divisor).powers:
            exponents[base] += power * exponent
        return self.raised(chosen / divisor, sympy.Integer(power))

    def divisor_of_weights(self, total: Expression, exponents: dict[Expression, int], power: int) -> Expression:
        """The largest weight, in values by stratum, by which the rest of the force divides; or 1."""
        speller = self.speller
        divisors = [sympy.Integer(1)]
        for weight in speller.weights_in(total).values():
            _, varying = facts.split_constant(weight, speller.by_stratum)
            needed = factored(varying).powers
            if all(exponents.get(base, 0) <= -power * exponent for base, exponent in needed):
                divisors.append(varying)
        return max(divisors, key=lambda divisor: len(factored(divisor).powers))

    def is_weighted_sum(self, value: Expression) -> bool:
        """Whether it is w₁·I₁ + w₂·I₂ + ..., with weights that do not depend on the state."""
        return all(str(counted) in self.infected for counted in self.speller.weights_in(value))

    def raised(self, total: Expression, power: Expression) -> Expression:
        """A weighted sum as the infectious, to a power: c·(I/c)^p for c contacts a head.

        What multiplies some classes and not others is a weight, and so the infector's.
        """
        speller = self.speller
        weights = speller.weights_in(total).values()
        if not any(speller.by_stratum.isdisjoint(names_in(weight)) for weight in weights):
            # No class is the yardstick, as in β₁·I + β₂·A.
            self.weights |= speller.by_stratum.intersection(names_in(total))
        contacts = speller.tag(1.0, Role.CONTACTS_PER_HEAD)
        return speller.as_infectious(total) ** power * contacts ** (1 - power)

    def routes(self, force: Expression, stopping: list[Expression]) -> list[Expression]:
        """The force as a sum of two or more that each stop without the infected, if it is one."""
        terms = summands(force)
        if not any(base.is_Add for base in stopping) or len(terms) == 1:
            return []
        # Terms that differ only in their infectious class, and its weight, are one route.
        routes: dict[Expression, list[Expression]] = defaultdict(list)
        for term in terms:
            _, moving = facts.split_constant(term, self.speller.moving)
            bare = [base for base in bases_above(moving) if str(base) in self.infected]
            route = moving / bare[0] if bare else sympy.Integer(0)
            routes[route].append(term)
        sums = [sympy.Add(*route) for route in routes.values()]
        if len(sums) == 1:
            sums = list(terms)
        if all(facts.vanishes(route, self.infected) for route in sums):
            return sums
        return []

    def take_function(self, stopping: list[Expression], exponents: dict[Expression, int]) -> Expression:
        """Factors such as I^p, 1 - exp(-β·I/N) or min(β·I, c), in which the infected are the infectious."""
        # In canonical form 1 - exp(-x) is (exp(x) - 1)/exp(x), which is one function.
        inner: set[Expression] = set()
        for base in stopping:
            for term in summands(base):
                inner.update(atom for atom, _ in factored(term).powers)
        factors = []
        for base in list(exponents):
            is_inner_exponential = base in inner and base.func is sympy.exp
            if base not in stopping and not is_inner_exponential:
                continue
            exponent = exponents.pop(base)
            if base.is_Pow and self.is_weighted_sum(base.base):
                factors.append(self.raised(base.base, base.exp * exponent))
            else:
                factors.append(self.in_function(base) ** exponent)
        return sympy.Mul(*factors)

    def in_function(self, value: sympy.Basic) -> sympy.Basic:
        """Each argument that is a force in its own right is read as one."""
        if not self.speller.infected_in(value):
            return self.speller.with_role(value, Role.LOCAL)
        if isinstance(value, sympy.Expr) and any(map(self.is_weighted_sum, bases_above(value))):
            force = self.with_infectious(value)
            return self.speller.with_infectors_attached(force, "force of infection")
        arguments = [self.in_function(argument) for argument in value.args]
        return arguments[0] ** arguments[1] if value.is_Pow else node(value.func, *arguments)
