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
        declared = speller.tagged_in(force, Role.CONTACT)
        if declared and not any(name in speller.population_of for name in names_in(force)):
            return speller.with_role(force, Role.LOCAL)
        force = speller.shortest(force)
        if not speller.infected_in(force) or (declared and facts.vanishes(force, declared)):
            return self.without_infectious(force)
        if facts.vanishes(force, self.infected):
            return self.with_infectious(force)
        terms = summands(force)
        driven = sympy.Add(*(term for term in terms if facts.vanishes(term, self.infected)))
        if facts.signs(driven) <= facts.NEGATIVE | facts.ZERO:  # the infected only slow it
            return self.without_infectious(force)
        return self.with_infectious(driven) + self.without_infectious(force - driven)

    def without_infectious(self, value: Expression) -> Expression:
        speller = self.speller
        if self.is_declared_unmixed(value):
            return value
        if not speller.infected_in(value):
            return speller.with_role(value, Role.LOCAL)
        number, powers = factored(value)
        return sympy.Mul(number, *(self.other_factor(base, exponent) for base, exponent in powers))

    def is_declared_unmixed(self, force: Expression) -> bool:
        """Whether the modeller has said who infects, as in β·own(I)/N, and that none of them is met."""
        speller = self.speller
        counts = [name for name in speller.tagged_in(force, Role.OWN, Role.TOTAL) if name in speller.moving]
        return bool(counts and not speller.tagged_in(force, Role.CONTACT) and facts.vanishes(force, counts))

    def other_factor(self, base: Expression, exponent: int) -> Expression:
        """A factor that is not the infectious."""
        speller = self.speller
        base = speller.shortest(base)
        infected = speller.infected_in(base)
        if not infected or (exponent < 0 and speller.is_head_count(base)):
            return speller.with_role(base, Role.LOCAL) ** exponent
        self.unmixed.update(infected)
        # The canonical form of 1 - I/N is (N - I)/N. That N below the line belongs here, and is no divisor of contacts.
        for name in names_in(base):
            if name in speller.members:
                total = sympy.Symbol(name)
                power = max(term.as_coeff_exponent(total)[1] for term in sympy.Add.make_args(sympy.expand_mul(base)))
                base *= (speller.tag(name, Role.LOCAL) / total) ** power
        return base**exponent

    def with_infectious(self, force: Expression) -> Expression:
        """A force that stops without the infected."""
        number, powers = factored(force)
        exponents = dict(powers)
        stopping = [base for base, exponent in powers if exponent > 0 and facts.vanishes(base, self.infected)]
        sums = [base for base in stopping if self.is_weighted_sum(base)]
        if sums:
            chosen = max(sums, key=lambda base: len(self.speller.infected_in(base)))
            infectious = self.weighted_sum(chosen)
            exponents[chosen] -= 1
        elif routes := self.routes(force, stopping):
            return sympy.Add(*map(self.with_infectious, routes))
        else:
            # In canonical form 1 - exp(-x) is (exp(x) - 1)/exp(x), which is one function of the infectious.
            inner = {atom for base in stopping for term in summands(base) for atom, _ in factored(term).powers}
            whole = [base for base in exponents if base in stopping or (base in inner and base.func is sympy.exp)]
            infectious = sympy.Mul(*(self.function_of_infectious(base, exponents.pop(base)) for base in whole))
        others = (self.other_factor(base, exponent) for base, exponent in exponents.items() if exponent)
        return sympy.Mul(number, infectious, *others)

    def is_weighted_sum(self, value: Expression) -> bool:
        """Whether it is w₁·I₁ + w₂·I₂ + ..., with weights that do not depend on the state."""
        counted = (facts.split_constant(term, self.speller.moving)[1] for term in summands(value))
        return all(part.is_Symbol and part.name in self.infected for part in counted)

    def weighted_sum(self, value: Expression) -> Expression:
        """What multiplies some classes and not others is a weight, and so the infector's."""
        speller = self.speller
        varying = speller.by_stratum.intersection(names_in(value))
        if varying and not any(speller.by_stratum.isdisjoint(names_in(term)) for term in summands(value)):
            self.weights |= varying  # no class is the yardstick, as in β₁·I + β₂·A
        return speller.as_infectious(value)

    def routes(self, force: Expression, stopping: list[Expression]) -> list[Expression]:
        """The force as a sum of two or more that each stop without the infected, if it is one."""
        terms = summands(force)
        if not any(base.is_Add for base in stopping) or len(terms) == 1:
            return []
        # Terms that differ only in their infectious class, and its weight, are one route.
        routes: dict[Expression, list[Expression]] = defaultdict(list)
        for term in terms:
            _, moving = facts.split_constant(term, self.speller.moving)
            bare = [base for base, exponent in factored(moving).powers if exponent > 0 and str(base) in self.infected]
            routes[moving / bare[0] if bare else sympy.Integer(0)].append(term)
        sums = [sympy.Add(*route) for route in routes.values()]
        if len(sums) == 1:
            sums = list(terms)
        return sums if all(facts.vanishes(route, self.infected) for route in sums) else []

    def function_of_infectious(self, base: Expression, exponent: int) -> Expression:
        """A factor such as I^p, 1 - exp(-β·I/N) or min(β·I, c), in which the infected are the infectious."""
        speller = self.speller
        if base.is_Pow and self.is_weighted_sum(base.base):
            power = base.exp * exponent
            return self.weighted_sum(base.base) ** power * speller.tag(1.0, Role.CONTACTS_PER_HEAD) ** (1 - power)
        return self.in_function(base) ** exponent

    def in_function(self, value: sympy.Basic) -> sympy.Basic:
        """Each argument that is a force in its own right is read as one."""
        if not self.speller.infected_in(value):
            return self.speller.with_role(value, Role.LOCAL)
        if isinstance(value, sympy.Expr):
            stopping = (base for base, exponent in factored(value).powers if exponent > 0)
            if any(map(self.is_weighted_sum, stopping)):
                return self.with_infectious(value)
        arguments = [self.in_function(argument) for argument in value.args]
        return arguments[0] ** arguments[1] if value.is_Pow else node(value.func, *arguments)
