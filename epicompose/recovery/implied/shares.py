"""Equations in shares of a population whose size changes.

If the numbers X_j change by F_j, the shares x_j = X_j/N obey x_j' = f_j - x_j·g, with f_j = F_j/N and g = Σ f_j. So
Σ x_j' = (1 - Σ x_j)·g, which is 0 only on the simplex. Here each arrival and departure in g becomes transfers, as in
`proportions`, and the sum is then conserved everywhere.
"""

from collections.abc import Iterator, Sequence

import sympy

from epicompose.expressions.canonical import canonical
from epicompose.expressions.expression import Expression
from epicompose.model.flat.readings import Reading
from epicompose.model.flows import AnyFlow, Flow, Transition
from epicompose.model.shares import SHARES_SUM_TOLERANCE
from epicompose.recovery.implied.brackets import Candidate
from epicompose.recovery.implied.outline import Outline, Shape
from epicompose.recovery.implied.terms import (
    ONE,
    ZERO,
    Equations,
    Term,
    Terms,
    add,
    factors_of,
    sum_of,
    write_out,
    written,
)
from epicompose.recovery.system import System, unused_name


def conserve_shares(outline: Outline) -> list[AnyFlow]:
    """Take the arrivals, the departures and their dilution out of the system. Returns the flows that replace them."""
    system = outline.equations.system
    seeds = [name for name in system.changes if outline.gains_its_square(name)]
    groups = dict.fromkeys(members for seed in seeds for members in _possible_shares(outline, seed))
    flows: list[AnyFlow] = []
    taken: set[str] = set()
    equations = outline.equations
    for members in groups:
        if len(members) < 2 or not taken.isdisjoint(members):
            continue
        growth = _growth(equations, members)
        if growth is None:
            continue
        taken.update(members)
        if _starts_on_simplex(equations, members):
            flows += _conserve(equations, members, growth)
            equations = Equations(system)
    return flows


def candidates_from_dilution(outline: Outline) -> Iterator[Candidate]:
    """Shares that are all raised by the deaths of one. What they lack of 1 may be a share that nothing else shows."""
    for seed in filter(outline.gains_its_square, outline.shapes):
        *_, members = _possible_shares(outline, seed)
        if len(members) > 1:
            yield Candidate(ONE, members)


def _possible_shares(outline: Outline, seed: str) -> Iterator[tuple[str, ...]]:
    """Those who exchange members with `seed`, and those whose share its deaths raise."""
    users = outline.with_factor[seed]
    raised = {name for name in users if Shape(False, frozenset([name, seed])) in outline.shapes[name]}
    group = outline.groups[seed]
    for members in (group, group | raised, raised | {seed}):
        yield outline.equations.in_order(members)


def _changes_of(equations: Equations, members: Sequence[str]) -> list[Expression]:
    """The terms of all the members' equations."""
    changes = []
    for name in members:
        changes += equations.system.changes[name]
    return changes


def _multiplied_out(equations: Equations, changes: Sequence[Expression], helpers: list[str]) -> Terms:
    """The sum of the changes, with these helpers written out."""
    return equations.expand(equations.opened(term, helpers) for term in changes)


def _departures_in(growth: Terms) -> Terms:
    """The negative terms of g that depend on a share, with a positive sign."""
    return {term: -number for term, number in growth.items() if number < 0 and term.moving != 1}


def _growth(equations: Equations, members: Sequence[str]) -> Terms | None:
    """g, if the members change by (1 - Σ x)·g in all, and each share is raised by each departure in g."""
    changes = _changes_of(equations, members) + equations.crossing(members)
    helpers = [*equations.helpers, *equations.sums]
    change = _multiplied_out(equations, changes, helpers)
    quotient = canonical(sympy.Add(*written(change)) / (1 - sum_of(members)))
    growth = equations.expand([quotient])
    if not all(term.moving == 1 or str(term.moving) in members for term in growth):
        return None
    departures = _departures_in(growth)
    if not departures:
        return None  # the simplex attracts, and births and deaths can stay what they are
    for name in members:
        terms = _multiplied_out(equations, equations.system.changes[name], helpers)
        for departure in departures:
            dilution = Term(departure.coefficient, departure.moving * sympy.Symbol(name))
            if dilution not in terms:
                return None
    return growth


def _starts_on_simplex(equations: Equations, members: Sequence[str]) -> bool:
    """Whether the starts sum to 1, or none is given. Any other sum is noted as a doubt."""
    system = equations.system
    start = sum(map(equations.start, members))
    if start == 0 or abs(start - 1) <= SHARES_SUM_TOLERANCE:
        return True
    statement = (
        f"The equations keep {' + '.join(members)} at 1, as shares do, but the starts sum to {start:g}. "
        "They are read as they stand, so a run may drift away from 1, and stability is not that of shares."
    )
    system.note(Reading("shares", statement, "Give starts that sum to 1.", doubtful=True))
    return False


def _conserve(equations: Equations, members: Sequence[str], growth: Terms) -> list[AnyFlow]:
    """Leave each member f = x' + x·g without its arrivals and departures. Returns those as transfers."""
    system = equations.system
    hiding = _sums_that_hide(equations, members)
    helpers = [*equations.helpers, *hiding]
    undiluted = {}
    for name in members:
        change = _multiplied_out(equations, system.changes[name], helpers)
        dilution = equations.expand(term * sympy.Symbol(name) for term in written(growth))
        undiluted[name] = add(change, dilution)

    departures = _departures_in(growth)
    for term, number in departures.items():
        add(undiluted[term.moving.name], {term: number})
    births = add(dict(growth), departures)
    arrivals = _take_arrivals(undiluted, births)
    for name in members:
        system.changes[name] = written(undiluted[name])
    write_out(system, hiding)
    declare_total(system, equations, members)

    statement = (
        f"{' + '.join(members)} = 1: these are shares of a population that grows at the rate "
        f"{sympy.Add(*written(growth))}. Its births and deaths are transfers between them, so the sum cannot drift."
    )
    if not any(map(equations.start, members)):
        entry = next((name for name in members if arrivals[name]), members[0])
        system.initial[entry] = 1.0
        statement += f" No start is given, so {entry} starts at 1."
    system.note(Reading("shares", statement, "When you change one start, change another to keep the sum."))
    return [*_arrival_flows(arrivals), *departure_flows(departures, members)]


def _sums_that_hide(equations: Equations, members: Sequence[str]) -> set[str]:
    """The constant helpers without whose formulas the members' terms do not cancel."""
    changes = [equations.opened(term) for term in _changes_of(equations, members)]
    left = {name for term in equations.expand(changes) for name in factors_of(term.coefficient)}
    return equations.sums & equations.scope.network.dependencies(left)


def _take_arrivals(undiluted: dict[str, Terms], births: Terms) -> dict[str, Terms]:
    """Each member's arrivals, taken out of its terms. They sum to `births`, and may divert some, as q·b·i does."""
    diverted = {
        term
        for name, terms in undiluted.items()
        for term, number in terms.items()
        if number < 0 and name not in factors_of(term.moving)
    }
    arrivals: dict[str, Terms] = {name: {} for name in undiluted}
    for term in dict.fromkeys([*births, *sorted(diverted, key=str)]):
        left = births.get(term, ZERO)
        numbers = {name: terms[term] for name, terms in undiluted.items() if term in terms}
        for name, number in numbers.items():
            if number < 0 and name not in factors_of(term.moving):
                arrivals[name][term] = number
                left -= number
        takers = [name for name, number in numbers.items() if number > 0] or list(undiluted)
        for name in takers:
            share = left if name == takers[-1] else min(left, numbers.get(name, ZERO))
            add(arrivals[name], {term: share})
            left -= share
    for name, terms in arrivals.items():
        add(undiluted[name], terms, -1)
    return arrivals


def _arrival_flows(arrivals: dict[str, Terms]) -> Iterator[AnyFlow]:
    """An arrival a in x_i comes from each other share x_j as a·x_j."""
    for target, terms in arrivals.items():
        if not terms:
            continue
        rate = sympy.Add(*written(terms))
        for source in arrivals:
            if source != target:
                yield Transition(source, target, rate)


def departure_flows(departures: Terms, members: Sequence[str]) -> Iterator[AnyFlow]:
    """A departure d from x_i goes to each other share x_j as d·x_j. It infects nobody."""
    for term, number in departures.items():
        (flux,) = written({term: number})
        for target in members:
            if target != term.moving.name:
                yield Flow(term.moving.name, target, flux * sympy.Symbol(target), new_infection=False)


def take_departures(others: dict[str, Terms]) -> Terms:
    """With one share eliminated: take out each loss d = c·x_i for which every member x_j gains d·x_j, and those."""
    departures: Terms = {}
    for name, terms in others.items():
        share = sympy.Symbol(name)
        for square, number in list(terms.items()):
            loss = Term(square.coefficient, share)
            if square.moving != share**2 or number < 0 or terms.get(loss, ZERO) > -number:
                continue
            gains = {other: Term(loss.coefficient, share * sympy.Symbol(other)) for other in others}
            if all(gain in others[other] for other, gain in gains.items()):
                departures[loss] = number
                add(terms, {loss: number})
                for other, gain in gains.items():
                    add(others[other], {gain: -number})
    return departures


def declare_total(system: System, equations: Equations, members: Sequence[str]) -> None:
    """Make sure that the members are read as one population, though the flows that joined them are gone."""
    if frozenset(members) not in equations.scope.totals.values():
        total: Expression = sum_of(members)
        system.values[unused_name("N_total" if "N" in system else "N", system)] = total
