"""What must hold of a network's structure, and what is legal but looks like a mistake."""

from collections.abc import Container, Iterable

from epicompose.errors import LimitExceeded, ModelError, UnknownName, listing, suggestion, warn
from epicompose.expressions import facts
from epicompose.expressions.expression import TIME
from epicompose.model.flat.network import Edge, Network, base_name
from epicompose.model.flat.vanishing import Empty, transmitters, vanishes

MAX_COMPARTMENTS = 200_000
MAX_FLOWS = 2_000_000


def check_size(compartments: int, flows: int) -> None:
    if compartments > MAX_COMPARTMENTS or flows > MAX_FLOWS:
        raise LimitExceeded(
            f"The model would have {compartments:,} compartments and {flows:,} flows; the limits are "
            f"{MAX_COMPARTMENTS:,} and {MAX_FLOWS:,}. Use fewer strata or stages."
        )


def check_network(network: Network, totals: Container[str] = ()) -> None:
    """Every name is known, no tie is circular, and the times of pulses are constant.

    `totals` are compartments that count the members of others, and so lose whatever those lose.
    """
    check_size(len(network.nodes), len(network.edges))
    _check_names(network)
    varying = network.varying  # ordering the definitions for this refuses a circle
    for jump in network.jumps:
        for name in jump.timing_names:
            if name in varying:
                raise ModelError(f"The times of the {jump} use {name!r}, which is not constant. Use plain parameters.")
    for edge in network.edges:
        if edge.new_infection and edge.target not in network.infected:
            raise ModelError(f"The {edge} is marked new_infection, but its target is not an infected compartment.")
    _warn_if_a_flow_drains_the_empty(network, totals)
    _warn_if_the_uninfected_transmit(network)


def _check_names(network: Network) -> None:
    known = {TIME, *network.states, *network.constants, *network.definitions}

    def unknown(who: str, names: Iterable[str], parameter: str | None = None) -> UnknownName:
        missing = next(name for name in names if name not in known)
        return UnknownName(
            f"{who} uses {missing!r}, which is not a parameter, compartment or population."
            f"{suggestion(missing, sorted(known - {TIME}))} Otherwise give it a value in parameters=.",
            name=parameter,
        )

    for edge in network.edges:
        if not known.issuperset(edge.rate.arguments):
            raise unknown(f"The {edge}", edge.rate.arguments)
    for jump in network.jumps:
        names = (*jump.size.arguments, *jump.timing_names)
        if not known.issuperset(names):
            raise unknown(f"The {jump}", names)
    for name, definition in network.definitions.items():
        if not known.issuperset(definition.arguments):
            raise unknown(f"Parameter {name}", definition.arguments, name)


def _warn_if_a_flow_drains_the_empty(network: Network, totals: Container[str]) -> None:
    for edge in network.edges:
        if edge.source is None or edge.per_head or base_name(edge.source) in totals:
            continue
        if vanishes(edge.rate, Empty(network, {edge.source})):
            continue
        if _only_runs_back(edge):
            warn(
                f"The {edge} continues when {edge.source} is empty, backwards. A net rate has the right mean, but "
                "too little noise in a stochastic run: write the two directions as two flows."
            )
        else:
            warn(
                f"The {edge} continues when {edge.source} is empty, so {edge.source} can turn negative. "
                f"A Flow's rate is a total: multiply it by {edge.source}, or use a Transition."
            )
        return


def _only_runs_back(edge: Edge) -> bool:
    """Whether a net rate such as k·A·B - C is at most 0 when its source is empty."""
    return 1 not in facts.signs(edge.rate.expression, [str(edge.source)])


def _warn_if_the_uninfected_transmit(network: Network) -> None:
    if not network.infected:
        return
    healthy = Empty(network, network.infected)
    composed = {node.name: node.base for node in network.nodes}
    # The strata of one infection have the same transmitters, so one speaks for all.
    infections: dict[tuple[object, ...], Edge] = {}
    for edge in network.edges:
        if edge.kind == "infection":
            infections.setdefault((composed[str(edge.source)], composed[str(edge.target)], edge.rate.template), edge)
    for edge in infections.values():
        if vanishes(edge.rate, healthy):
            continue
        if carriers := transmitters(network, edge):
            warn(
                f"The {edge} is driven by {listing(carriers)}, not marked infected, so R0 is not defined. "
                "Give every compartment that transmits infected=True."
            )
            return
