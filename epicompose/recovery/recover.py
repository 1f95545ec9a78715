"""From differential equations to a model: the step that every reader ends with."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TypeAlias

import sympy

from epicompose.errors import ModelError, collected_warnings, listing
from epicompose.expressions.expression import Expression, name_of
from epicompose.expressions.schedule import Schedule
from epicompose.expressions.substitution import substitute
from epicompose.model.compartments import Compartment, Population
from epicompose.model.flat.readings import Reading, warn_of_doubts
from epicompose.model.flows import AnyFlow, Death, Flow, Infection, Inflow, Transition, per_head_rate
from epicompose.model.infection_laws import ForceOfInfection, FrequencyDependent, MassAction
from epicompose.model.model import Model
from epicompose.recovery.implied.reading import with_implied
from epicompose.recovery.infection import infected_in
from epicompose.recovery.matching import Matching, match_terms
from epicompose.recovery.mismatched_terms import warn_of_mismatches
from epicompose.recovery.polynomials import (
    Expander,
    Monomial,
    Polynomial,
    add,
    bundles,
    formula,
    product_of,
    scaled,
    state_factors,
)
from epicompose.recovery.populations import populations_of, totals_by_sum
from epicompose.recovery.scope import Group, Scope
from epicompose.recovery.starts import settle_starts
from epicompose.recovery.system import System, located, names_used

#: The argument infected=: a name, names separated by commas, or a list of names or compartments.
Infected: TypeAlias = str | Compartment | Iterable[str | Compartment]

_SAME_COEFFICIENT = 1e-9  # relative; a stated new infection may be multiplied out in another order than its flow
_NAME_IN_A_LIST = re.compile(r"(?:[^\s,\[]|\[[^\[\]]*\])+")  # a stratum's label may hold commas and spaces


def recover(system: System, infected: Infected | None = None) -> Model:
    """The model whose right-hand side is the system's, with its flows, populations and demography recognised."""
    given = system.infected if infected is None else names_of(infected)
    if not system.changes:
        raise system.error(None, "there is no differential equation, so nothing changes. Write one as dS/dt = ....")
    system.check_names()
    with located(system):
        settle_starts(system)
        model = with_implied(system, given, _as_it_stands)
    warn_of_doubts(model.readings)
    return model


def _as_it_stands(system: System, given: list[str] | None) -> Model:
    matching = _matched(system, given)
    if system.hand_written:
        warn_of_mismatches(matching)

    marked = infected_in(matching, given)
    populations = populations_of(matching, marked)
    maker = _FlowMaker(matching, marked, populations)
    flows = [*maker.flows(), *system.pulses]
    system.drop_values({population.name for population in populations})  # the model defines its own totals
    values = {
        name: value if isinstance(value, float | Schedule) else maker.with_totals_named(value)
        for name, value in system.values.items()
    }
    with nullcontext() if system.hand_written else _warnings_as_notes(system):
        return Model(system.name, populations, flows, values, system.initial, readings=system.readings)


@contextmanager
def _warnings_as_notes(system: System) -> Iterator[None]:
    """An exported model is as its authors meant it, so warnings of likely mistakes are only passed on as notes."""
    with collected_warnings() as messages:
        yield
    for message in messages:
        system.say(message)


def names_of(infected: Infected) -> list[str]:
    """The names that the argument infected= gives."""
    if isinstance(infected, str):
        return split_names(infected)
    if not isinstance(infected, Iterable):
        infected = [infected]
    try:
        return [name_of(item) for item in infected]
    except ModelError:
        raise ModelError(f"infected= takes a list of names, such as ['E', 'I'], not {infected!r:.60}.") from None


def split_names(text: str) -> list[str]:
    """The names in a list with commas or spaces between them."""
    return _NAME_IN_A_LIST.findall(text)


def _matched(system: System, infected: list[str] | None) -> Matching:
    scope = Scope(system)
    _spell_totals_by_name(system, scope)
    _leave_out_idle_undefined_values(system, scope)
    return match_terms(system, frozenset(infected or ()))


def _spell_totals_by_name(system: System, scope: Scope) -> None:
    """Write S + I + R as N, if that is declared. Of two names for one sum, the first is used."""
    names: dict[Expression, Expression] = {}
    for name in scope.totals:
        if scope.formulas[name].is_Add:
            names.setdefault(scope.formulas[name], sympy.Symbol(name))
    if names:
        definitions = {name: system.values[name] for name in scope.totals}
        system.rewrite(lambda value: substitute(value, names))
        system.values |= definitions


def _leave_out_idle_undefined_values(system: System, scope: Scope) -> None:
    """Drop the constants that are not finite, unless a compartment depends on one: the model then refuses it."""
    constants = {name: number for name, number in scope.numbers.items() if name not in scope.varying}
    undefined = [name for name, number in constants.items() if not math.isfinite(number)]
    if not undefined:
        return
    used = system.names_in_rates()
    for start in system.initial.values():
        used.update(names_used(start))
    if scope.network.dependencies(used).isdisjoint(undefined):
        dropped = scope.network.dependents(undefined)
        system.drop_values(dropped)
        system.say(f"Left out {listing(sorted(dropped))}: not a finite number, and no compartment depends on it.")


class _FlowMaker:
    """Writes each transfer and leftover term as the most specific flow that is sure to be valid."""

    def __init__(self, matching: Matching, infected: frozenset[str], populations: list[Population]) -> None:
        self.matching = matching
        self.scope = matching.scope
        self.system = matching.scope.system
        self.infected = infected
        self.names_of_sums = totals_by_sum(populations)
        self.population_of: dict[str, str] = {}
        # The scope's own sets go first as keys: looking one up then compares identities, not thousands of members.
        self.population_with: dict[Group | None, str | None] = dict.fromkeys(self.scope.totals.values())
        for population in populations:
            members = [compartment.name for compartment in population.compartments]
            self.population_with[frozenset(members)] = population.name
            self.population_of |= dict.fromkeys(members, population.name)

        self.expand_infected_sums = Expander(self.scope, self._is_infected_sum)
        self.expand_fully = Expander.opening_everything(self.scope)
        #: what remains to be found of the new infections that the source states
        self.stated = {name: dict(self.expand_fully(total)) for name, total in self.system.new_infections.items()}
        self.entered_by_infection = {
            transfer.target for transfer in matching.transfers if self.infects(transfer.source, transfer.target)
        }

    def infects(self, source: str, target: str | None) -> bool:
        return source not in self.infected and target in self.infected

    def _is_infected_sum(self, value: Expression) -> bool:
        members = self.scope.members(value) if value.is_Add else None
        return members is not None and members <= self.infected

    def with_totals_named(self, value: Expression) -> Expression:
        """`value` with the sum of each population's members written as its name."""
        return substitute(value, self.names_of_sums)

    def flows(self) -> Iterator[AnyFlow]:
        for transfer in self.matching.transfers:
            yield self.leaving(transfer.source, transfer.target, transfer.flux)
        for name in self.scope.states:
            yield from self.inflows(name)
            if terms := self.matching.losses.get(name):
                yield self.leaving(name, None, formula(terms))
        for name, rest in self.stated.items():
            if rest:  # counted as new infection, but cancelled or merged with other terms in the equation
                rate = self.with_totals_named(formula(rest))
                yield Flow(None, name, rate, new_infection=True)
                yield Flow(None, name, -rate, new_infection=False)

    def leaving(self, source: str, target: str | None, flux: Expression) -> AnyFlow:
        """The flow out of a compartment. It is marked only if the source's statement goes against the usual rule."""
        infects = self.infects(source, target)
        mark = None
        if self.stated and self.take_stated(target, flux) != infects:
            mark = not infects
        rate = per_head_rate(flux, sympy.Symbol(source))
        if rate is None or not self.scope.is_non_negative(rate):
            return Flow(source, target, self.with_totals_named(flux), new_infection=mark)
        if target is None:
            return Death(source, self.with_totals_named(rate))
        if infects and (law := self.law(rate)):
            return Infection(source, target, law, new_infection=mark)
        return Transition(source, target, self.with_totals_named(rate), new_infection=mark)

    def law(self, force: Expression) -> ForceOfInfection | None:
        """Mass action or frequency dependence, if the force of infection is one of them."""
        weights: dict[str, Polynomial] = defaultdict(dict)
        divisors: set[str | None] = set()
        for term, number in self.expand_infected_sums(force).items():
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
        (divisor,) = divisors
        if divisor is None:
            return MassAction(transmission, infectious)
        is_their_own = all(self.population_of[name] == divisor for name in names)
        return FrequencyDependent(transmission, infectious, None if is_their_own else divisor)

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

    def inflows(self, name: str) -> Iterator[AnyFlow]:
        """A compartment's leftover gains, as one flow for each mark of new infection."""
        by_mark: dict[bool | None, Polynomial] = defaultdict(dict)
        for base, bundle in bundles(self.matching.gains.get(name, {}), self.scope):
            add(by_mark[self.mark(name, base, bundle)], bundle)
        for mark, terms in by_mark.items():
            gain = formula(terms)
            rate = self.with_totals_named(gain)
            if mark is False and not self.stated:
                statement = f"The gain {rate} of {name} continues an infection, as shedding does: it is no new case."
                self.system.note(
                    Reading("new infections", statement, "List the new cases in `new infections in` lines.")
                )
            if self.scope.is_non_negative(gain):
                yield Inflow(name, rate, new_infection=mark)
            else:
                yield Flow(None, name, rate, new_infection=mark)

    def mark(self, name: str, base: Monomial, bundle: Polynomial) -> bool | None:
        """False for a gain of the infected that is no new infection; otherwise None, which leaves the usual rule."""
        if name not in self.infected:
            return None
        is_new = self.take_stated(name, formula(bundle)) if self.stated else not self.is_shedding(name, base)
        return None if is_new else False

    def is_shedding(self, name: str, term: Monomial) -> bool:
        """Whether other infected make this gain by themselves, in a compartment that no infection enters."""
        needs = self.scope.needs(product_of(term))
        if not needs or name in self.entered_by_infection:
            return False
        if not all(group <= self.infected and name not in group for group in needs):
            return False
        return self.is_linear(term) and self.has_contacts()

    def is_linear(self, term: Monomial) -> bool:
        """Whether the term is proportional to infected compartments, with no susceptible share such as 1 - x."""
        for part in self.expand_fully.of_monomial(term):
            exponents = [exponent for _, exponent in state_factors(part, self.scope)]
            if exponents != [1]:
                return False
        return True

    def has_contacts(self) -> bool:
        """Whether anything but linear gains enters the infected. If not, those gains are the infections."""
        if self.entered_by_infection:
            return True
        for name in self.infected:
            for term, number in self.matching.gains.get(name, {}).items():
                if number > 0 and self.scope.needs(product_of(term)) and not self.is_linear(term):
                    return True
        return False

    def take_stated(self, target: str | None, flux: Expression) -> bool:
        """Whether the flow is among the stated new infections; if so it is ticked off."""
        rest = None if target is None else self.stated.get(target)
        if not rest:
            return False
        terms = self.expand_fully(flux)
        for term, number in terms.items():
            if not math.isclose(rest.get(term, 0.0), number, rel_tol=_SAME_COEFFICIENT):
                return False
        add(rest, terms, -1)
        return True
