"""What every writer needs from a model: its equations term by term, its constants, and its pulses by time."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import sympy
from attrs import frozen

from epicompose.expressions.expression import Expression
from epicompose.expressions.printing import signed
from epicompose.model.flat.network import Edge, Jump, Network
from epicompose.model.model import Model


class SignedTerm(NamedTuple):
    """A term of an equation."""

    is_subtracted: bool
    size: Expression


def equations_of(network: Network, fluxes: Mapping[int, Expression] | None = None) -> dict[str, list[SignedTerm]]:
    """Each compartment's gains, and then its losses. `fluxes` holds other spellings, by the places of their edges."""
    equations: dict[str, list[SignedTerm]] = {name: [] for name in network.states}
    for place, edge in enumerate(network.edges):
        runs_backwards, size = signed(fluxes[place] if fluxes and place in fluxes else edge.flux)
        if edge.source is not None:
            equations[edge.source].append(SignedTerm(not runs_backwards, size))
        if edge.target is not None:
            equations[edge.target].append(SignedTerm(runs_backwards, size))
    for terms in equations.values():
        terms.sort(key=lambda term: term.is_subtracted)
    return equations


def infected_of(network: Network) -> list[str]:
    """The infected compartments, in the order of the state."""
    return [name for name in network.states if name in network.infected]


def infected_die(network: Network) -> bool:
    """Whether a reader could take a death of the infected for a recovery that was left out."""
    population_of = {node.name: node.population for node in network.nodes}
    leaving = [
        edge for edge in network.edges if edge.source in network.infected and edge.target not in network.infected
    ]
    recovering = {population_of[str(edge.source)] for edge in leaving if edge.target is not None}
    return any(edge.kind != "natural death" and population_of[str(edge.source)] not in recovering for edge in leaving)


def stated_infections(network: Network) -> list[tuple[str, Expression]]:
    """Each flow of new infection with its target; none if the equations alone show which flows those are."""
    into_infected = [edge for edge in network.edges if edge.target in network.infected]
    if not any(map(_could_be_misread, into_infected)) and not _contacts_run_back(network):
        return []
    stated = [(str(edge.target), edge.flux) for edge in network.edges if network.is_new_infection(edge)]
    # That there are none must be stated too.
    return stated or [(min(network.infected), sympy.Integer(0))]


def _contacts_run_back(network: Network) -> bool:
    """Whether the infected return by contact with those whom they infect. A reader would take the two as one flow."""
    infections = {(edge.source, edge.target) for edge in network.edges if network.is_new_infection(edge)}
    returns = [edge for edge in network.edges if (edge.target, edge.source) in infections]
    return any(edge.target in network.dependencies(edge.rate.arguments) for edge in returns)


def _could_be_misread(edge: Edge) -> bool:
    """Whether a flow into the infected is marked by hand, or is an arrival that a reader might take for shedding."""
    return edge.new_infection is not None or (edge.source is None and edge.kind != "birth")


def constants_of(model: Model) -> dict[str, float]:
    """The parameters that are numbers."""
    values = {name: model.parameters[name] for name in model.network.constants}
    return {name: value for name, value in values.items() if isinstance(value, float)}


@frozen
class Clock:
    """Pulses are due at `first`, and then every `period` up to `until`."""

    first: Expression
    period: Expression | None
    until: Expression | None


def clocks_of(network: Network) -> dict[Clock, list[Jump]]:
    """The pulses, grouped by when they are due."""
    clocks: dict[Clock, list[Jump]] = {}
    for jump in network.jumps:
        for time in jump.times:
            clock = Clock(time, jump.period, jump.until)
            clocks.setdefault(clock, []).append(jump)
    return clocks


def moved_by(jump: Jump) -> Expression:
    """How many a pulse moves."""
    size = jump.size.expression
    if jump.is_share:
        return size * sympy.Symbol(str(jump.source))
    return size


def after_pulses(moves: Iterable[tuple[Jump, Expression]]) -> dict[str, Expression]:
    """Each changed compartment's new value, given how many each pulse moves."""
    changes: dict[str, list[Expression]] = {}
    for jump, moved in moves:
        if jump.source is not None:
            changes.setdefault(jump.source, []).append(-moved)
        if jump.target is not None:
            changes.setdefault(jump.target, []).append(moved)
    return {name: sympy.Add(sympy.Symbol(name), *terms) for name, terms in changes.items()}
