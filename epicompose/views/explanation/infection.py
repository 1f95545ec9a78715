"""Who is infected, and which flows are the new infections that R0 counts."""

from collections.abc import Iterator, Sequence

import sympy

from epicompose.expressions.printing import text_of
from epicompose.model.flat.network import Edge
from epicompose.model.flat.readings import Reading
from epicompose.views.explanation.composed import MOST_NAMES, Composed, Finding, flows_text, names_text

_LONGEST_EXAMPLE = 60  # characters of a rate that the advice quotes; an example cut short could not be typed


def infected_advice(composed: Composed) -> str:
    return composed.advice(
        "In Python, mark each with Compartment(name, infected=True).",
        "For a file, list them in an `infected:` line of the text, in infected=[...] or after --infected.",
    )


def infected_findings(composed: Composed) -> Iterator[Finding]:
    infected = [node.name for node in composed.network.nodes if node.infected]
    if infected:
        verb = "is" if len(infected) == 1 else "are"
        statement = f"{names_text(infected)} {verb} infected, as declared."
    else:
        statement = "No compartment is marked infected, so there is no R0."
    yield Finding(Reading("infected", statement, infected_advice(composed)), infected[:MOST_NAMES])


def new_infection_findings(composed: Composed, as_given: Composed) -> Iterator[Finding]:
    """The flows are those of the full model. The advice uses only the names that the model `as_given` has."""
    network = composed.network
    if not network.infected:
        return
    entering = [edge for edge in network.edges if edge.target in network.infected]
    by_rule = [edge for edge in entering if edge.new_infection is None]
    new = [edge for edge in by_rule if network.is_new_infection(edge)]
    groups = {
        "By the default rule, what enters the infected from anywhere else is a new infection": new,
        "By the default rule, a move among the infected is no new infection": [
            edge for edge in by_rule if not network.is_new_infection(edge)
        ],
        "Marked as a new infection": [edge for edge in entering if edge.new_infection],
        "Marked as no new infection": [edge for edge in entering if edge.new_infection is False],
    }
    change = new_infection_advice(as_given)
    if not any(map(network.is_new_infection, entering)):
        yield Finding(Reading("new infections", "No flow is a new infection.", change), None)
    for opening, edges in groups.items():
        if edges:
            ends = [end for edge in edges for end in (edge.source, edge.target) if end is not None]
            is_marked = edges[0].new_infection is not None  # a reader says why it marked a flow
            reading = Reading("new infections", f"{opening}: {flows_text(edges)}.", change)
            yield Finding(reading, ends if is_marked else None)


def new_infection_advice(composed: Composed) -> str:
    counted = list(filter(composed.network.is_new_infection, composed.network.edges))
    in_python = "In Python, give a flow new_infection=True or False."
    if any(edge.kind in ("birth", "immigration") for edge in counted):
        in_python += " A demography's arrivals take no mark: write them as an Inflow."
    return composed.advice(
        in_python,
        f"For a file, list them all in lines such as `{_example_line(composed, counted)}`; "
        "to_equations(model) turns SBML or XPPAUT into such a text.",
    )


def _example_line(composed: Composed, counted: Sequence[Edge]) -> str:
    network = composed.network
    if not counted:
        return f"new infections in {min(network.infected)}: <rate>"
    # A reader may have named a population that the text does not, so each is written as its sum.
    sums = {sympy.Symbol(one.name): sympy.Add(*one.compartments) for one in composed.model.populations}
    rate = text_of(counted[0].flux.xreplace(sums))
    return f"new infections in {counted[0].target}: {rate if len(rate) <= _LONGEST_EXAMPLE else '<rate>'}"
