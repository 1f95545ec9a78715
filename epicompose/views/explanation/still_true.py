"""Whether a reader's reading still holds of a model that was changed afterwards.

A model does not remember what it was when it was read. So a reading is checked against the model as it is, by its topic
and by the compartments and populations that it names. One that cannot be checked so is about the file, and stays.
"""

import re
from collections.abc import Iterator, Set

from epicompose.model.flat.network import Network
from epicompose.model.flat.readings import Reading
from epicompose.model.flat.vanishing import Empty, vanishes
from epicompose.model.flat.wording import reworded
from epicompose.views.explanation.composed import Composed

_WORD = re.compile(r"\w+(?:\[[^\[\]]*\])?")
_DEFINED = re.compile(r"(\w+) = ")
_NO_STARTS = "No starting values"  # how the one reading about the whole start begins


def words_in(reading: Reading) -> set[str]:
    return set(_WORD.findall(reading.statement))


def still_true(composed: Composed) -> Iterator[Reading]:
    network = composed.network
    states = set(network.states)
    first_on_infected = next((reading for reading in composed.model.readings if reading.topic == "infected"), None)
    for reading in composed.model.readings:
        named = words_in(reading) & states
        match reading.topic:
            case "infected" if reading is first_on_infected:
                holds = bool(named) == bool(network.infected) and named <= network.infected
            case "infected":
                holds = named <= network.infected and not _pass_on_infection(network, named)
            case "deaths" | "births":
                holds = reading.doubtful or not _names_a_demography(composed, reading)
            case "shares":
                holds = reading.doubtful or _is_closed(network, named)
            case "totals":  # a compartment that was only the rest of a total may since have been given an equation
                holds = composed.model.stands_for is not None or states.isdisjoint(_DEFINED.findall(reading.statement))
            case "file":
                holds = not (reading.statement.startswith(_NO_STARTS) and any(composed.model.initial.values()))
            case _:
                holds = True
        if holds:
            yield reading


def _pass_on_infection(network: Network, dead_ends: Set[str]) -> bool:
    """Whether compartments that a reader took for dead ends now feed the other infected."""
    others = network.infected - dead_ends
    healthy = Empty(network, network.infected)
    dead_ends_alone = Empty(network, others)
    for edge in network.edges:
        if edge.target not in others or edge.source in others:
            continue
        if edge.source in dead_ends or (vanishes(edge.rate, healthy) and not vanishes(edge.rate, dead_ends_alone)):
            return True
    return False


def _names_a_demography(composed: Composed, reading: Reading) -> bool:
    """A reader names a population to say why it has no plugin. One that has a plugin is told of from the model."""
    statement = reworded(composed.network, reading.statement)
    for population in composed.model.populations:
        if population.demography is not None and len(population.compartments) > 1:
            name = composed.called(population)
            if name in statement and re.search(rf"(?<![\w*/]){re.escape(name)}(?![\w*/])", statement):
                return True
    return False


def _is_closed(network: Network, shares: Set[str]) -> bool:
    """Whether nothing enters or leaves the population of these shares, so that its sum stays."""
    home = {node.name: node.population for node in network.nodes}
    populations = {home[name] for name in shares}
    members = {name for name, population in home.items() if population in populations}
    return all((link.source in members) == (link.target in members) for link in network.links)
