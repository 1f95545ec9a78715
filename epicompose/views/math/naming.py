"""The symbols that the equations and the flow diagram of a model share."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from epicompose.expressions.expression import TIME
from epicompose.model.flat import wording
from epicompose.model.flat.network import Edge, Formula, Jump, Network, base_name, is_total
from epicompose.model.flat.wording import members_spelt, unnamed_sizes
from epicompose.views.math.boxes import DOTS, EQUALS, PLUS, TEXT_COMMA, Atom, Box, Script, joined, prose, row
from epicompose.views.math.indexing import labelled
from epicompose.views.math.numerals import DIGITS
from epicompose.views.math.symbols import Symbols, symbol
from epicompose.views.math.typesetting import Typesetter

_FORCE_LETTERS = ("lambda", "phi", "psi", "f", "Phi", "F", "xi")  # the first that the model does not use is taken
_LONGEST_ENDING = 2  # letters of a population's name that a force may take over, as λ_h does from N_h
_MOST_TIMES_LISTED = 6  # of a pulse
_TIMES_BEFORE_DOTS = 3


def symbols_of(network: Network) -> Symbols:
    in_rates = (name for edge in network.edges for name in edge.rate.arguments)
    shown = {population: _sum_of_members(network, population) for population in network.unnamed}
    for size, population in unnamed_sizes(network).items():
        shown[size] = _size_symbol(network, population)
    return Symbols([TIME, *network.states, *network.constants, *network.definitions, *in_rates], shown)


def _sum_of_members(network: Network, population: str) -> Box:
    terms = [DOTS if name == wording.DOTS else symbol(name) for name in members_spelt(network, population)]
    return joined(terms, PLUS)


def _size_symbol(network: Network, population: str) -> Box:
    """The word "size", with the population's first compartment below it."""
    return Script(Atom("size", "word"), symbol(network.unnamed[population][0]))


def sizes_explained(network: Network) -> Iterator[tuple[Box, Box]]:
    """The symbol for each size that `proportions` keeps of an unnamed population, and its meaning."""
    for population in unnamed_sizes(network).values():
        meaning = row(prose("the number of individuals in "), _sum_of_members(network, population))
        yield _size_symbol(network, population), meaning


def typesetter_of(network: Network, symbols: Symbols, forces: Sequence[str], digits: int = DIGITS) -> Typesetter:
    """Factors come as in β S I / N: parameters, forces and other helpers, compartments, totals."""
    compartments = [name for node in network.nodes for name in (node.base, node.name)]
    populations = [node.population for node in network.nodes]
    counts = {*compartments, *populations}
    varying = [name for name in map(base_name, network.definitions) if name in network.state_dependent]
    helpers = [name for name in (*map(base_name, forces), *varying) if name not in counts]
    return Typesetter(symbols, [*helpers, *compartments, *populations, TIME], digits)


class _Force(NamedTuple):
    """One force of infection as it was composed, before any strata: a population's first, its second, and so on."""

    population: str
    number: int


def force_names(network: Network, symbols: Symbols) -> dict[int, str]:
    """A name for the force of infection of each `Infection`, by the place of its edge: λ, or λ_h and λ_v."""
    forces = _forces(network)
    if not forces:
        return {}
    letter = symbols.unused(*_FORCE_LETTERS)
    distinct = list(dict.fromkeys(forces.values()))
    names = dict(zip(distinct, _subscripted(letter, distinct), strict=True))
    by_place = {}
    for place, force in forces.items():
        edge = network.edges[place]
        by_place[place] = labelled(names[force], _labels(edge))
    return by_place


def _forces(network: Network) -> dict[int, _Force]:
    """The force of each infection whose rate is more than one name or number, by the place of its edge."""
    population_of = {node.name: node.population for node in network.nodes}
    # The different rates of each stratum, in order. The nth of every stratum comes from the same composed flow.
    rates: dict[Hashable, list[Formula]] = defaultdict(list)
    compartments = {node.base for node in network.nodes}
    forces = {}
    for place, edge in enumerate(network.edges):
        if edge.kind != "infection" or _is_one_symbol(edge.rate, network, compartments):
            continue
        population = population_of[str(edge.source)]
        in_stratum = rates[population, _labels(edge)]
        if edge.rate not in in_stratum:
            in_stratum.append(edge.rate)
        forces[place] = _Force(population, in_stratum.index(edge.rate))
    return forces


def _is_one_symbol(rate: Formula, network: Network, compartments: set[str]) -> bool:
    """Whether a rate is printed as one name or number. A transform's helper, named after a compartment, is not."""
    if not rate.template.is_Atom:
        return False
    helpers = (name for name in rate.arguments if name in network.definitions and base_name(name) in compartments)
    return all(is_total(network.definitions[name]) for name in helpers)


def _subscripted(letter: str, forces: Sequence[_Force]) -> list[str]:
    """Several forces take the subscripts of their populations if those tell them apart, and else numbers."""
    if len(forces) == 1:
        return [letter]
    endings = [force.population.partition("_")[2] for force in forces]
    are_distinct = len(set(endings)) == len(endings)
    are_short = all(ending.isalpha() and len(ending) <= _LONGEST_ENDING for ending in endings)
    if are_distinct and are_short:
        return [f"{letter}_{ending}" for ending in endings]
    return [f"{letter}_{number}" for number in range(1, len(forces) + 1)]


def _labels(edge: Edge) -> tuple[str, ...]:
    return tuple(label for _, label in edge.strata)


def timing(jump: Jump, typesetter: Typesetter) -> list[Box]:
    """When a pulse happens, in one phrase; and in a second, how it repeats."""
    times = [typesetter.box(time) for time in jump.times]
    first: list[Box] = [prose("at "), Atom(TIME, "letters"), EQUALS]
    if len(times) <= _MOST_TIMES_LISTED:
        first.append(joined(times, TEXT_COMMA))
    else:
        shown = [*times[:_TIMES_BEFORE_DOTS], DOTS, times[-1]]
        first.append(joined(shown, TEXT_COMMA))
        first.append(prose(f" ({len(times)} times)"))
    if jump.period is None:
        return [row(*first)]

    repeats = [prose("then every "), typesetter.box(jump.period)]
    if jump.until is not None:
        repeats += [prose(" until "), typesetter.box(jump.until)]
    return [row(*first), row(*repeats)]
