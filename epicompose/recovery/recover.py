"""From differential equations to a model: the step that every reader ends with."""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TypeAlias

import sympy

from epicompose.errors import ModelError, collected_warnings, listing
from epicompose.expressions.expression import Expression, expression, name_of
from epicompose.expressions.schedule import Schedule
from epicompose.expressions.substitution import substitute
from epicompose.model.compartments import Compartment
from epicompose.model.flat.readings import warn_of_doubts
from epicompose.model.model import Model
from epicompose.recovery.flows.doubtful_births import doubt_births
from epicompose.recovery.flows.left_out import NOBODY, add_recovered, check_recovered, doubt_departures
from epicompose.recovery.flows.maker import FlowMaker
from epicompose.recovery.implied.reading import with_implied
from epicompose.recovery.infection import infected_in
from epicompose.recovery.matching import Matching, match_terms
from epicompose.recovery.mismatched_terms import warn_of_mismatches
from epicompose.recovery.populations import populations_of
from epicompose.recovery.scope import Scope
from epicompose.recovery.starts import settle_starts
from epicompose.recovery.system import System, located, names_used

#: The argument infected=: a name, names separated by commas, or a list of names or compartments.
Infected: TypeAlias = str | Compartment | Iterable[str | Compartment]

_NAME_IN_A_LIST = re.compile(r"(?:[^\s,\[]|\[[^\[\]]*\])+")  # a stratum's label may hold commas and spaces


def recover(system: System, infected: Infected | None = None, recovered: str | None = None) -> Model:
    """The model whose right-hand side is the system's, with its flows, populations and demography recognised."""
    given = system.infected if infected is None else names_of(infected)
    if not system.changes:
        raise system.error(None, "there is no differential equation, so nothing changes. Write one as dS/dt = ....")
    if recovered is not None:
        system.recovered = _rate_of_recovery(recovered)
    system.check_names()
    with located(system):
        settle_starts(system)
        model = with_implied(system, given, _as_it_stands)
    warn_of_doubts(model.readings)
    return model


def _as_it_stands(system: System, given: list[str] | None) -> Model:
    matching = _matched(system, given)
    if added := add_recovered(matching):
        matching = _matched(system, given)
        check_recovered(matching, added)
    if system.hand_written:
        warn_of_mismatches(matching)

    marked = infected_in(matching, given)
    doubt_births(matching, marked)
    populations = populations_of(matching, marked)
    maker = FlowMaker(matching, marked, populations)
    flows = [*maker.flows(), *system.pulses]
    populations = list(map(maker.with_markers, populations))
    doubt_departures(matching, populations, flows)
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


def _rate_of_recovery(recovered: str) -> Expression:
    """The rate that the argument recovered= gives."""
    if not isinstance(recovered, str):
        raise ModelError(f"recovered= takes a total rate such as 'gamma*I', or {NOBODY!r}; not {recovered!r:.60}.")
    return expression(0 if recovered.strip().lower() == NOBODY else recovered)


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
