"""The law of a force of infection: a built-in one where the terms are just that, and otherwise its formula."""

from collections import defaultdict

import sympy

from epicompose.expressions.canonical import canonical, factored
from epicompose.expressions.expression import Expression
from epicompose.model.compartments import Population
from epicompose.model.infection_laws import ForceOfInfection, FrequencyDependent, MassAction
from epicompose.recovery.polynomials import Monomial, Polynomial, formula, product_of, scaled, state_factors
from epicompose.recovery.scope import Group, Scope


class Laws:
    def __init__(self, scope: Scope, infected: frozenset[str], populations: list[Population]) -> None:
        self.scope = scope
        self.infected = infected
        self.population_of: dict[str, str] = {}
        # The scope's own sets go first as keys: looking one up then compares identities, not thousands of members.
        self.population_with: dict[Group | None, str | None] = dict.fromkeys(scope.totals.values())
        for population in populations:
            members = [compartment.name for compartment in population.compartments]
            self.population_with[frozenset(members)] = population.name
            self.population_of |= dict.fromkeys(members, population.name)

    def built_in(self, force: Polynomial) -> ForceOfInfection | None:
        """Mass action or frequency dependence, if the force of infection is one of them."""
        weights: dict[str, Polynomial] = defaultdict(dict)
        divisors: set[str | None] = set()
        for term, number in force.items():
            of_state = state_factors(term, self.scope)
            parts = self.infectious_and_divisor(of_state)
            if parts is None:
                return None
            name, divisor = parts
            weights[name][term - of_state] = number
            divisors.add(divisor)
        if len(divisors) != 1:
            return None

        names = self.scope.in_order(weights)
        if len(names) == 1:
            transmission = formula(weights[names[0]])
            infectious = {names[0]: sympy.Integer(1)}
        else:
            common = frozenset.intersection(*(term for terms in weights.values() for term in terms))
            transmission = product_of(common)
            infectious = {name: formula(scaled(weights[name], common, -1)) for name in names}
            bracket, infectious = self.without_common_brackets(infectious)
            transmission *= bracket
            if transmission == 1 and all(weight.free_symbols for weight in infectious.values()):
                return None  # in b1*I + b2*A, a law would settle that both are the infector's; a formula leaves it open
        (divisor,) = divisors
        if divisor is None:
            return MassAction(transmission, infectious)
        is_their_own = all(self.population_of[name] == divisor for name in names)
        return FrequencyDependent(transmission, infectious, None if is_their_own else divisor)

    def without_common_brackets(self, weights: dict[str, Expression]) -> tuple[Expression, dict[str, Expression]]:
        """The sums that multiply every weight, such as 1 - u, and what is left of each weight.

        They belong to the transmission: under strata a weight is the infector's, and the transmission is not.
        """
        if not all(weight.has(sympy.Add) for weight in weights.values()):
            return sympy.Integer(1), weights
        shared = set.intersection(*(set(factored(weight).powers) for weight in weights.values()))
        bracket = sympy.Integer(1)
        for base, exponent in sorted(shared, key=str):
            is_backwards = base.is_Add and self.scope.number(base) < 0
            bracket *= (-base if is_backwards else base) ** exponent
        if bracket == 1:
            return bracket, weights
        rest = {name: canonical(weight / bracket) for name, weight in weights.items()}
        if min(map(self.scope.number, rest.values())) < 0:  # a bracket that is 0 at present has no sign to go by
            return -bracket, {name: -weight for name, weight in rest.items()}
        return bracket, rest

    def infectious_and_divisor(self, of_state: Monomial) -> tuple[str, str | None] | None:
        """("I", None) for I, and ("I", "N") for I/N, where I is infected and N is a population; else None."""
        above = [base.name for base, exponent in of_state if exponent == 1 and base.is_Symbol]
        below = [base for base, exponent in of_state if exponent == -1]
        if len(above) != 1 or above[0] not in self.infected:
            return None
        if len(of_state) == 1:
            return above[0], None
        if len(of_state) != 2 or len(below) != 1:
            return None
        population = self.population_with.get(self.scope.members(below[0]))
        return None if population is None else (above[0], population)
