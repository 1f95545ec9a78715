"""Flows that only repeat another flow: a counter of its events, or a second product of the same event."""

from collections import defaultdict

from epicompose.expressions.expression import Expression, names_in
from epicompose.model.network import Edge, Formula, Network

_MOST_COMPARED = 2000  # pairs of flows; strata repeat one pattern, so the first few show it


def duplicate_flows(network: Network, of: list[Edge]) -> dict[Edge, Edge]:
    """Each flow with an end outside the model whose total is a constant multiple of one of `of`, and that flow.

    The multiple must not divide by a parameter: h·γ·I repeats γ·I, but shedding ξ·I is a process of its own.
    """
    helpers = [name for name in network.state_dependent if isinstance(network.definitions.get(name), Formula)]
    leaving: dict[str, list[Edge]] = defaultdict(list)
    for edge in of:
        if edge.source is not None and edge.rate.arguments:
            leaving[edge.source].append(edge)

    def total(edge: Edge) -> Expression:
        return network.written_out(edge.flux, helpers)

    found, compared = {}, 0
    for edge in network.edges:
        is_extra = edge.kind in ("inflow", "flow") and edge.source is None
        if is_extra and compared < _MOST_COMPARED and not network.state_dependent.isdisjoint(edge.rate.arguments):
            flux = total(edge)
            for main in (main for name in names_in(flux) for main in leaving.get(name, ())):
                ratio, compared = flux / total(main), compared + 1
                if network.state_dependent.isdisjoint(names_in(ratio)) and ratio.as_numer_denom()[1].is_number:
                    found[edge] = main
    return found
