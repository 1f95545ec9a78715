"""From differential equations to a model: the step that every reader ends with."""

import math
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import sympy

from epicompose.errors import ModelError, ModelWarning, listing
from epicompose.expressions.expression import Expression, name_of
from epicompose.expressions.substitution import substitute
from epicompose.model.compartments import Population
from epicompose.model.flows import AnyFlow, Death, Flow, Infection, Inflow, Transition, per_head_rate
from epicompose.model.infection_laws import ForceOfInfection, FrequencyDependent, MassAction
from epicompose.model.model import Model
from epicompose.model.schedule import Schedule
from epicompose.recovery.infection import infected_in
from epicompose.recovery.matching import Balance, balance
from epicompose.recovery.mismatched_terms import warn_of_slips
from epicompose.recovery.polynomials import Expander, Monomial, Polynomial, add, bundles, formula, product_of
from epicompose.recovery.populations import populations_of, totals_by_sum
from epicompose.recovery.redundant_totals import replace_total
from epicompose.recovery.scope import Scope
from epicompose.recovery.starts import settle_starts
from epicompose.recovery.system import System, located, names_used


def recover(system: System, infected: Any = None) -> Model:
    """The model whose right-hand side is the system's, with its flows, populations and demography recognised."""
    given = system.infected if infected is None else names_of(infected)
    if not system.changes:
        raise system.error(None, "there is no differential equation, so nothing changes. Write one as dS/dt = ....")
    system.check_names()
    with located(system):
        settle_starts(system)
        _tidy(system)
        matched = balance(system, frozenset(given or ()))
        if replace_total(matched):
            _tidy(system)
            matched = balance(system, frozenset(given or ()))
        if system.typed:
            warn_of_slips(matched)
        marked = infected_in(matched, given)
        populations = populations_of(matched, marked)
        maker = _FlowMaker(matched, marked, populations)
        flows = [*maker.flows(), *system.pulses]
        totals = {population.name for population in populations}
        values = {
            name: value if isinstance(value, float | Schedule) else maker.named(value)
            for name, value in system.values.items()
            if name not in totals
        }
        with nullcontext() if system.typed else _remarks(system):
            return Model(system.name, populations, flows, values, system.initial)


@contextmanager
def _remarks(system: System) -> Iterator[None]:
    """An exported model is as its authors meant it, so the warnings about likely slips are only passed on as notes."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        yield
    for warning in caught:
        system.say(str(warning.message))


def names_of(infected: Any) -> list[str]:
    """The argument infected=: a name, names separated by commas, or a list of names or compartments."""
    if isinstance(infected, str):
        return split_names(infected)
    if not isinstance(infected, Iterable):
        infected = [infected]
    try:
        return [name_of(item) for item in infected]
    except ModelError:
        raise ModelError(f"infected= takes a list of names, such as ['E', 'I'], not {infected!r:.60}.") from None


def split_names(text: str) -> list[str]:
    return re.findall(r"(?:[^\s,\[]|\[[^\[\]]*\])+", text)


def _tidy(system: System) -> None:
    """Spell each declared total by its name, and leave out values that are undefined but affect nothing."""
    scope = Scope(system)
    sums = {scope.formulas[name]: sympy.Symbol(name) for name in reversed(scope.totals) if scope.formulas[name].is_Add}
    if sums:
        definitions = {name: system.values[name] for name in scope.totals}
        system.rewrite(lambda value: substitute(value, sums))
        system.values |= definitions
    undefined = [name for name, n in scope.numbers.items() if name not in scope.varying and not math.isfinite(n)]
    if undefined:
        used = [name for _, value in (*system.rates(), *system.initial.items()) for name in names_used(value)]
        if scope.network.dependencies(used).isdisjoint(undefined):
            dropped = sorted(scope.network.dependents(undefined))
            system.values = {name: value for name, value in system.values.items() if name not in dropped}
            system.say(f"left out {listing(dropped)}: not a finite number, and no compartment depends on it.")


class _FlowMaker:
    """Writes each transfer and leftover term as the most specific flow that is sure to be valid."""

    def __init__(self, matched: Balance, infected: frozenset[str], populations: list[Population]) -> None:
        self.balance, self.scope, self.system = matched, matched.scope, matched.scope.system
        self.infected = infected
        self.sums = totals_by_sum(populations)
        totals = {frozenset(c.name for c in p.compartments): p.name for p in populations}
        # The scope's own sets go first as keys: looking one up then compares identities, not thousands of members.
        self.totals = {members: totals.get(members) for members in self.scope.totals.values()} | totals
        self.population_of = {c.name: p.name for p in populations for c in p.compartments}
        self.open_sums = Expander(self.scope, self._is_infected_sum)
        self.fully = Expander(self.scope, lambda _: True)
        #: what remains to be found of the new infections that the file states
        self.stated = {name: dict(self.fully(total)) for name, total in self.system.new_infections.items()}
        self.caught = {t.target for t in matched.transfers if t.source not in infected and t.target in infected}

    def _is_infected_sum(self, value: Expression) -> bool:
        return value.is_Add and self.infected.issuperset(self.scope.members(value) or [""])

    def named(self, value: Expression) -> Expression:
        return substitute(value, self.sums)

    def flows(self) -> Iterator[AnyFlow]:
        for transfer in self.balance.transfers:
            yield self.leaving(transfer.source, transfer.target, transfer.flux)
        for name in self.scope.states:
            yield from self.inflows(name)
            if terms := self.balance.losses.get(name):
                yield self.leaving(name, None, formula(terms))
        for name, rest in self.stated.items():
            if rest:  # counted as new infection, but cancelled or merged with other terms in the equation
                yield Flow(None, name, self.named(formula(rest)), new_infection=True)
                yield Flow(None, name, -self.named(formula(rest)), new_infection=False)

    def leaving(self, source: str, target: str | None, flux: Expression) -> AnyFlow:
        usual = target in self.infected and source not in self.infected
        new = self.is_stated(target, flux) if self.stated else usual
        mark = None if new == usual else new
        rate = per_head_rate(flux, sympy.Symbol(source))
        if rate is None or not self.scope.is_rate(rate):
            return Flow(source, target, self.named(flux), new_infection=mark)
        if target is None:
            return Death(source, self.named(rate))
        if usual and (law := self.law(rate)):
            return Infection(source, target, law, new_infection=mark)
        return Transition(source, target, self.named(rate), new_infection=mark)

    def law(self, force: Expression) -> ForceOfInfection | None:
        """Mass action or frequency dependence, if the force of infection is one of them."""
        weights: dict[str, Polynomial] = defaultdict(dict)
        divisors: set[str | None] = set()
        for term, number in self.open_sums(force).items():
            moving = {pair for pair in term if self.scope.is_moving(pair[0])}
            above = [base.name for base, exponent in moving if exponent == 1 and base.is_Symbol]
            below = [self.totals.get(self.scope.members(b) or frozenset()) for b, exponent in moving if exponent == -1]
            if len(above) != 1 or above[0] not in self.infected or len(moving) != 1 + len(below) or len(below) > 1:
                return None
            if None in below:
                return None
            divisors.add(below[0] if below else None)
            weights[above[0]][term - moving] = number
        if len(divisors) != 1:
            return None
        names = sorted(weights, key=self.scope.states.__getitem__)
        transmission, infectious = formula(weights[names[0]]), {names[0]: sympy.Integer(1)}
        if len(names) > 1:
            common = frozenset.intersection(*(term for terms in weights.values() for term in terms))
            transmission = product_of(common)
            infectious = {name: formula({t - common: n for t, n in weights[name].items()}) for name in names}
        (divisor,) = divisors
        if divisor is None:
            return MassAction(transmission, infectious)
        is_own = all(self.population_of[name] == divisor for name in names)
        return FrequencyDependent(transmission, infectious, None if is_own else divisor)

    def inflows(self, name: str) -> Iterator[AnyFlow]:
        parts: dict[bool | None, Polynomial] = defaultdict(dict)
        for base, bundle in bundles(self.balance.gains.get(name, {}), self.scope):
            add(parts[self.mark(name, base, bundle)], bundle)
        for mark, terms in parts.items():
            rate = formula(terms)
            if mark is False and not self.stated:
                self.system.say(
                    f"the gain {self.named(rate)} of {name} continues an infection, as shedding does, so R0 does not "
                    "count it as new infection."
                )
            if self.scope.is_rate(rate):
                yield Inflow(name, self.named(rate), new_infection=mark)
            else:
                yield Flow(None, name, self.named(rate), new_infection=mark)

    def mark(self, name: str, base: Monomial, bundle: Polynomial) -> bool | None:
        """False for a gain that the infected make by themselves, in a compartment that no infection enters."""
        if name not in self.infected:
            return None
        if self.stated:
            return None if self.is_stated(name, formula(bundle)) else False
        needs = self.scope.needs(product_of(base))
        if not needs or name in self.caught or not all(g <= self.infected and name not in g for g in needs):
            return None
        return False if self.is_linear(base) and self.has_contacts() else None

    def is_linear(self, term: Monomial) -> bool:
        """Whether the term is proportional to infected compartments, with no susceptible share such as 1 - x."""
        return all(
            len(moving := [pair for pair in part if self.scope.is_moving(pair[0])]) == 1 and moving[0][1] == 1
            for part in self.fully.of_monomial(term)
        )

    def has_contacts(self) -> bool:
        """Whether anything but linear gains enters the infected. If not, those gains are the infections."""
        return bool(self.caught) or any(
            number > 0 and self.scope.needs(product_of(term)) and not self.is_linear(term)
            for name in self.infected
            for term, number in self.balance.gains.get(name, {}).items()
        )

    def is_stated(self, target: str | None, flux: Expression) -> bool:
        """Whether the flow is among the stated new infections; if so it is ticked off."""
        rest, terms = self.stated.get(str(target), {}), self.fully(flux)
        if not rest or not all(math.isclose(rest.get(term, 0.0), number) for term, number in terms.items()):
            return False
        add(rest, terms, -1)
        return True
