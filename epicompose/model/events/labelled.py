"""The events that a modeller declared, by giving flows the same `event=` label."""

from collections import defaultdict
from collections.abc import Sequence

from epicompose.errors import ModelError
from epicompose.expressions.facts import constant_ratio
from epicompose.expressions.schedule import Schedule
from epicompose.model.events.terms import Coefficient, coefficient_of, degree_in, ratio
from epicompose.model.events.ties import Tie
from epicompose.model.events.totals import Totals
from epicompose.model.flat.network import Formula, Network


def labelled_ties(totals: Totals) -> list[Tie]:
    """In a network as it was composed, the first flow with a label leads, and each of the others follows it."""
    members = defaultdict(list)
    for place, edge in enumerate(totals.network.edges):
        if edge.event is not None:
            members[edge.event].append(place)
    ties = []
    for places in members.values():
        leader = _leader(totals, places)
        for follower in places:
            if follower != leader and totals[follower]:  # a flow at the rate 0 has nothing to follow
                multiple = _multiple(totals, leader, follower)
                ties.append(Tie((leader,), (follower,), multiple, whole=True))
    return ties


def _leader(totals: Totals, places: Sequence[int]) -> int:
    """The first, unless it is the 2·k·S² that S loses beside the k·S² pairs that form: those are the events."""
    first, *others = places
    source = totals.network.edges[first].source
    if source is None or not others:
        return first
    degrees = [degree_in(product, source) for product in totals[first]]
    meeting = max(degrees, default=0)
    for other in others:
        multiple = ratio(totals[first], totals[other])
        if meeting > 1 and multiple is not None and multiple.whole == meeting:
            return other
    return first


def _multiple(totals: Totals, leader: int, follower: int) -> Coefficient:
    """The follower's total over the leader's. Raises ModelError unless that is proved not to depend on the state."""
    network = totals.network
    found = ratio(totals[follower], totals[leader]) or _ratio_in_compartments(network, leader, follower)
    if found is not None:
        return found
    first = network.edges[leader]
    other = network.edges[follower]
    raise ModelError(
        f"The {other} has event={first.event!r}, but its total, {other.flux}, is not a constant multiple of "
        f"{first.flux}, the total of the {first}, which defines that event. Correct a rate, or give it another label.",
        name=first.event,
    )


def _ratio_in_compartments(network: Network, leader: int, follower: int) -> Coefficient | None:
    """With totals written out too, which is slower, and shows that μ·N is μ·S + μ·I."""
    names = [name for name, definition in network.definitions.items() if not isinstance(definition, Schedule)]
    first = network.written_out(network.edges[leader].flux, names)
    other = network.written_out(network.edges[follower].flux, names)
    found = constant_ratio(other, first, network.state_dependent)
    return None if found is None else coefficient_of(Formula.of(found))
