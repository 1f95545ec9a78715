"""Flows that only repeat another flow: a counter of its events, or a second product of the same event."""

from collections import defaultdict

from epicompose.expressions.expression import Expression, names_in
from epicompose.model.flat.network import Edge, Formula, Network

_MOST_COMPARED = 2000  # pairs of flows; each comparison costs SymPy a millisecond


def duplicate_flows(network: Network, of: list[Edge]) -> dict[Edge, Edge]:
    """Each flow from outside the model whose total is a constant multiple of one of `of`, and that flow.

    The multiple must not divide by a parameter: h·γ·I repeats γ·I, but shedding ξ·I is a process of its own.
    """
    moving = network.state_dependent
    helpers = [name for name in moving if isinstance(network.definitions.get(name), Formula)]
    leaving: dict[str, list[Edge]] = defaultdict(list)
    for edge in of:
        if edge.source is not None and edge.rate.arguments:
            leaving[edge.source].append(edge)

    def total(edge: Edge) -> Expression:
        return network.written_out(edge.flux, helpers)

    found = {}
    compared = 0
    for edge in network.edges:
        is_arrival = edge.source is None and edge.kind in ("inflow", "flow")
        if not is_arrival or moving.isdisjoint(edge.rate.arguments) or compared >= _MOST_COMPARED:
            continue
        flux = total(edge)
        for name in names_in(flux):
            for original in leaving.get(name, ()):
                compared += 1
                ratio = flux / total(original)
                _, denominator = ratio.as_numer_denom()
                if moving.isdisjoint(names_in(ratio)) and denominator.is_number:
                    found[edge] = original
    return found
