"""The symbols that the equations and the flow diagram of a model share."""

from collections.abc import Sequence

from epicompose.expressions.expression import TIME
from epicompose.model.network import Edge, Formula, Jump, Network, base_name
from epicompose.views.math.indexing import labelled
from epicompose.views.math.notation import Atom, Box, Symbols, joined, prose, row
from epicompose.views.math.typesetting import DIGITS, Typesetter

_MOST_TIMES = 6  # of a pulse that are listed


def symbols_of(network: Network) -> Symbols:
    used = (name for edge in network.edges for name in edge.rate.arguments)
    return Symbols([TIME, *network.states, *network.constants, *network.definitions, *used])


def typesetter_of(network: Network, symbols: Symbols, forces: Sequence[str], digits: int = DIGITS) -> Typesetter:
    """Factors come as in β S I / N: parameters, forces and other helpers, compartments, totals."""
    counts = [name for node in network.nodes for name in (node.base, node.name)] + [
        node.population for node in network.nodes
    ]
    known = set(counts)
    helpers = [name for name in map(base_name, network.definitions) if name in network.state_dependent]
    first = [name for name in (*map(base_name, forces), *helpers) if name not in known]
    return Typesetter(symbols, [*first, *counts, TIME], digits)


def force_names(network: Network, symbols: Symbols) -> dict[int, str]:
    """A name for the force of infection of each `Infection`, by the place of its edge: λ, or λ_h and λ_v."""
    nodes = {node.name: node for node in network.nodes}
    infections = {
        place: edge
        for place, edge in enumerate(network.edges)
        if edge.kind == "infection" and not edge.rate.template.is_Atom
    }
    # The rates of one stratum, in order; the nth of every stratum comes from the same composed flow.
    rates: dict[object, list[Formula]] = {}
    families: dict[int, tuple[str, int]] = {}
    for place, edge in infections.items():
        population = nodes[str(edge.source)].population
        seen = rates.setdefault((population, _labels(edge)), [])
        seen += [edge.rate] * (edge.rate not in seen)
        families[place] = population, seen.index(edge.rate)
    distinct = list(dict.fromkeys(families.values()))
    letter = symbols.unused("lambda", "phi", "psi", "f", "Phi", "F", "xi") if distinct else ""
    endings = [population.partition("_")[2] for population, _ in distinct]
    if len(set(endings)) < len(endings) or not all(ending.isalpha() and len(ending) <= 2 for ending in endings):
        endings = [str(number + 1) for number in range(len(distinct))]
    names = dict(
        zip(distinct, [f"{letter}_{ending}" if len(distinct) > 1 else letter for ending in endings], strict=True)
    )
    return {place: labelled(names[families[place]], _labels(edge)) for place, edge in infections.items()}


def _labels(edge: Edge) -> tuple[str, ...]:
    return tuple(label for _, label in edge.strata)


def timing(jump: Jump, typesetter: Typesetter) -> list[Box]:
    """When a pulse happens, in one phrase or two."""
    times = [typesetter.box(time) for time in jump.times]
    if len(times) > _MOST_TIMES:
        times = [*times[:3], Atom("…", "mark"), times[-1]]
    parts = [prose("at "), Atom(TIME, "letters"), Atom("=", "relation"), joined(times, prose(", "))]
    if len(jump.times) > _MOST_TIMES:
        parts.append(prose(f" ({len(jump.times)} times)"))
    if jump.period is None:
        return [row(*parts)]
    end = [] if jump.until is None else [prose(" until "), typesetter.box(jump.until)]
    return [row(*parts), row(prose("then every "), typesetter.box(jump.period), *end)]
