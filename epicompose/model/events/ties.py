"""What it means for one flow to follow another, and the words for it."""

from collections.abc import Iterable
from typing import NamedTuple

from epicompose.errors import listing
from epicompose.model.events.terms import Coefficient
from epicompose.model.flat.network import Edge, Network, base_name
from epicompose.model.flat.readings import Reading

TO_SEPARATE = (
    "To draw a flow by itself, give it an event= label that no other flow has. "
    "In a text, put its total rate after `separate events:`."
)
TO_SETTLE = (
    "To draw them as one event, give them the same event= label; to keep them apart, give each its own. "
    "In a text, list their total rates after `one event:` or `separate events:`."
)


class Tie(NamedTuple):
    """Each time one of the leaders happens, `multiple` individuals move along the followers.

    Edges are known by their places in `network.edges`. A tie is `whole` if the followers' total is just `multiple`
    times the leaders'. Otherwise the rest of their total is an event of its own, or follows other leaders.

    Among several followers each individual takes one at random: in proportion to their totals if the tie is whole,
    and else to the sizes of their sources.
    """

    leaders: tuple[int, ...]
    followers: tuple[int, ...]
    multiple: Coefficient
    whole: bool


def is_counter(network: Network, edge: Edge) -> bool:
    """Whether the edge is an arrival in a compartment on which no flow depends."""
    return edge.source is None and edge.kind in ("inflow", "flow") and edge.target not in network.used


def in_words(network: Network, places: Iterable[int]) -> str:
    """The edges as they were composed, without their strata."""
    names = []
    for place in places:
        edge = network.edges[place]
        source = base_name(edge.source or "(outside)")
        target = base_name(edge.target or "(outside)")
        names.append(f"the {edge.kind} {source} -> {target}")
    distinct = list(dict.fromkeys(names))
    return " and ".join(distinct) if len(distinct) == 2 else listing(distinct)


def reading_of(network: Network, tie: Tie, reason: str, change: str = TO_SEPARATE) -> Reading:
    leaders = in_words(network, tie.leaders)
    followers = in_words(network, tie.followers)
    amount = "" if tie.multiple.whole == 1 else f", and moves {tie.multiple} on average each time"
    return Reading("events", f"In a stochastic run {followers} happens with {leaders}{amount}: {reason}.", change)


def doubt_of(network: Network, leaders: Iterable[int], follower: int, relation: str) -> Reading:
    statement = (
        f"In a stochastic run {in_words(network, [follower])} is drawn apart from {in_words(network, leaders)}, "
        f"though {relation}, so they agree only on average."
    )
    return Reading("events", statement, TO_SETTLE, doubtful=True)
