"""Writing each transfer and leftover term as the most specific flow that is sure to be valid."""

from collections.abc import Iterator

import sympy
from attrs import evolve

from epicompose.expressions.expression import Expression
from epicompose.expressions.markers import is_marked
from epicompose.expressions.substitution import substitute
from epicompose.model.by_formula import FormulaDemography, FormulaLaw
from epicompose.model.compartments import Population
from epicompose.model.demography import SimplifiedLogistic
from epicompose.model.flat.readings import Reading
from epicompose.model.flows import AnyFlow, Death, Flow, Infection, Inflow, Transition, per_head_rate
from epicompose.model.infection_laws import ForceOfInfection
from epicompose.recovery.flows.joint_events import Movement, movements_of
from epicompose.recovery.flows.laws import Laws
from epicompose.recovery.flows.new_infections import NewInfections
from epicompose.recovery.matching import Matching
from epicompose.recovery.polynomials import Polynomial, atom, bundles, formula, scaled, state_factors
from epicompose.recovery.populations import totals_by_sum
from epicompose.recovery.terms.spelling import Speller


def _per_head(flux: Expression, head: Expression) -> Expression | None:
    """Most fluxes are a product that holds the source. The other factors are in SymPy's order already."""
    if flux.is_Mul and head in flux.args:
        others = [factor for factor in flux.args if factor != head]
        if len(others) == 1:
            return others[0]
        if not any(factor.is_Add for factor in others):  # SymPy would multiply a number into a sum
            return sympy.Mul(*others, evaluate=False)
    return per_head_rate(flux, head)


class FlowMaker:
    """The kind of a flow is decided on its terms in normal form. Its rate is then spelt as in the source."""

    def __init__(self, matching: Matching, infected: frozenset[str], populations: list[Population]) -> None:
        self.matching = matching
        self.scope = matching.scope
        self.infected = infected
        self.names_of_sums = totals_by_sum(populations)
        self.laws = Laws(self.scope, infected, populations)
        self.speller = Speller(matching.expand)
        self.new_infections = NewInfections(matching, infected)
        #: the populations that have an infected member
        self.hosts = {self.laws.population_of[name] for name in infected}

    def with_totals_named(self, value: Expression) -> Expression:
        """`value` with the sum of each population's members written as its name."""
        return substitute(value, self.names_of_sums) if value.args else value

    def flows(self) -> Iterator[AnyFlow]:
        for movement in movements_of(self.matching):
            if movement.source is not None:
                yield self.leaving(movement.source, movement)
            elif movement.target is not None:
                yield from self.arriving(movement.target, movement)
        for name, rest in self.new_infections.stated.items():
            if rest:  # counted as new infection, but cancelled or merged with other terms in the equation
                rate = self.with_totals_named(formula(rest))
                yield Flow(None, name, rate, new_infection=True)
                yield Flow(None, name, -rate, new_infection=False)

    def leaving(self, source: str, movement: Movement) -> AnyFlow:
        target = movement.target
        event = movement.event
        mark = self.new_infections.mark_of_transfer(source, target, movement.terms)
        head = sympy.Symbol(source)
        is_per_head = all(dict(term).get(head, 0) > 0 for term in movement.terms)
        flux = movement.flux
        if flux is None or (movement.stated is None and self.speller.has_phrases(movement.ends)):
            flux = self.speller.spell(movement.terms, movement.ends, source if is_per_head else None)
        rate = _per_head(flux, head)
        if rate is None and is_per_head and movement.terms:  # a helper hides the source
            flux = self.speller.spell(movement.terms, movement.ends, source)
            rate = per_head_rate(flux, head)
        per_head = scaled(movement.terms, atom(head), -1)
        if rate is None or not self.is_non_negative(rate, per_head) or self.is_difference(per_head):
            return Flow(source, target, self.with_totals_named(flux), new_infection=mark, event=event)
        if target is None:
            return Death(source, self.with_totals_named(rate), event=event)
        if self.is_infection(source, target, per_head):
            return Infection(source, target, self.law(rate, per_head), new_infection=mark, event=event)
        return Transition(source, target, self.with_totals_named(rate), new_infection=mark, event=event)

    def is_difference(self, rate: Polynomial) -> bool:
        """Whether other values of the parameters turn a rate negative, as they do b - h. The p of 1 - p is a share.

        Such a rate is a `Flow`, which then runs backwards, as its equations do; any other kind would be refused.
        """
        if min(rate.values(), default=0) >= 0:
            return False
        if all(bundle[base] > 0 for base, bundle in bundles(rate, self.scope)):
            return False
        if all(term == state_factors(term, self.scope) for term in rate):
            return False  # bare numbers, which nobody can change
        return not self.scope.is_always_non_negative(formula(rate))

    def is_non_negative(self, rate: Expression, terms: Polynomial) -> bool:
        if self.scope.is_non_negative(rate):
            return True
        # A flow that is not a `Flow` is refused if the constant factor of its rate, as it is spelt, is negative.
        constants = [factor for factor in sympy.Mul.make_args(rate) if self.scope.is_constant(factor)]
        return self.scope.is_non_negative(sympy.Mul(*constants)) and self.scope.is_non_negative(formula(terms))

    def is_infection(self, source: str, target: str, force: Polynomial) -> bool:
        """Whether the infected drive the flow, into the infected or within a population that does not pass it on."""
        is_dead_end = self.laws.population_of[source] not in self.hosts
        if not force or not (self.new_infections.infects(source, target) or is_dead_end):
            return False
        return all(any(group <= self.infected for group in self.scope.needs_of(term)) for term in force)

    def law(self, force: Expression, terms: Polynomial) -> ForceOfInfection:
        """A built-in law would lose the helpers and markers of the force."""
        has_own_words = self.speller.helpers_in(force) or is_marked(force)
        built_in = None if has_own_words else self.laws.built_in(terms)
        return built_in or FormulaLaw(self.with_totals_named(force))

    def arriving(self, name: str, movement: Movement) -> Iterator[AnyFlow]:
        """A compartment's leftover gains, as one flow for each mark of new infection."""
        for mark, terms in self.new_infections.by_mark(name, movement.terms).items():
            gain = self.speller.spell(terms, [name])
            rate = self.with_totals_named(gain)
            if name in self.infected and not self.new_infections.stated:
                self.note_arrival(name, rate, mark)
            if self.is_non_negative(gain, terms):
                yield Inflow(name, rate, new_infection=mark, event=movement.event)
            else:
                yield Flow(None, name, rate, new_infection=mark, event=movement.event)

    def note_arrival(self, name: str, rate: Expression, mark: bool | None) -> None:
        if mark is False:
            statement = f"The gain {rate} of {name} continues an infection, as shedding does: it is no new case."
        else:
            statement = f"The gain {rate} of {name} counts as new cases, though nobody is seen to leave for it."
        change = "State the new cases in `new infections in` lines."
        self.scope.system.note(Reading("new infections", statement, change))

    def with_markers(self, population: Population) -> Population:
        """The population, with the markers that the source wrote in its births and deaths."""
        plugin = population.demography
        members = [compartment.name for compartment in population.compartments]
        changes = self.scope.system.changes
        if plugin is None or not any(self.speller.is_marked(term) for name in members for term in changes[name]):
            return population
        size = sympy.Symbol(population.name)
        whole = {size: sympy.Add(*map(sympy.Symbol, members))}
        head = sympy.Symbol(members[0])

        def spelt(value: Expression, per_head_of: str | None = None) -> Expression:
            terms = self.matching.expand(substitute(value, whole))
            return self.with_totals_named(self.speller.spell(terms, members, per_head_of))

        births = spelt(plugin.births(size))
        immigration = spelt(plugin.immigration)
        death = per_head_rate(spelt(plugin.death_rate(size) * head, members[0]), head) or plugin.death_rate(size)
        if not any(map(self.speller.is_marked, (births, immigration, death))):
            return population
        if isinstance(plugin, SimplifiedLogistic):
            return evolve(population, demography=SimplifiedLogistic(births, death))
        marked = FormulaDemography(population.name, births, death, plugin.nsfd_rate(), immigration=immigration)
        return evolve(population, demography=marked)
