"""An event of the model as it was composed, found again among the strata and stages that its flows became."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations

from attrs import evolve

from epicompose.expressions.facts import is_non_negative
from epicompose.model.events.terms import Monomial, Terms, common_ratio, counts_in, is_linear, ratio
from epicompose.model.events.ties import Tie
from epicompose.model.events.totals import Totals
from epicompose.model.flat.network import Edge, Network, Refinement, base_name


def parts_of_flows(composed: Network, refinements: Sequence[Refinement], refined: Network) -> list[list[int]]:
    """For each composed edge, the edges that it became. A transform hands a flow's name on, so each is given one."""
    names = {f"flow_{place}": place for place in range(len(composed.edges))}
    named = [evolve(edge, name=name) for edge, name in zip(composed.edges, names, strict=True)]
    network = evolve(composed, edges=tuple(named))
    for refinement in refinements:
        network = refinement.refine(network)
    parts: list[list[int]] = [[] for _ in composed.edges]
    for place, (edge, twin) in enumerate(zip(refined.edges, network.edges, strict=True)):
        assert (edge.source, edge.target) == (twin.source, twin.target), "a transform depends on the names of flows"
        if twin.name is None:
            continue
        origin = names.get(base_name(twin.name))
        if origin is not None:
            parts[origin].append(place)
    return parts


def parts_with_totals(flows: Sequence[int], parts: Sequence[Sequence[int]], totals: Totals) -> list[int]:
    """The edges that these composed flows became, but for those at the rate 0."""
    found = []
    for flow in flows:
        found += [part for part in parts[flow] if totals[part]]
    return found


def carried(tie: Tie, parts: Sequence[Sequence[int]], totals: Totals) -> list[Tie] | None:
    """The tie within each stratum, or else within as many axes as keep the totals in proportion; None if none do."""
    leaders = parts_with_totals(tie.leaders, parts, totals)
    followers = parts_with_totals(tie.followers, parts, totals)
    if not followers:
        return []
    edges = [totals.network.edges[place] for place in (*leaders, *followers)]
    for axes in _choices_of_axes(edges):
        ties = _ties_within_strata(totals, leaders, followers, axes, tie.whole)
        if ties is not None:
            return ties
    return None


def _ties_within_strata(
    totals: Totals, leaders: Sequence[int], followers: Sequence[int], axes: Sequence[str], whole: bool
) -> list[Tie] | None:
    """One tie for each stratum of these axes; None if the totals are out of proportion in any."""
    edges = totals.network.edges
    leaders_by_stratum = _by_stratum(edges, leaders, axes)
    ties = []
    for stratum, its_followers in _by_stratum(edges, followers, axes).items():
        its_leaders = leaders_by_stratum.get(stratum, [])
        tie = _tie_among(totals, its_leaders, its_followers, whole)
        if tie is None:
            return None
        ties.append(tie)
    return ties


def _choices_of_axes(edges: Sequence[Edge]) -> Iterator[tuple[str, ...]]:
    """The sets of axes along which all the edges are split, the largest first."""
    kinds = {tuple(axis for axis, _ in edge.strata) for edge in edges}
    common = sorted(set.intersection(*map(set, kinds)))
    for size in reversed(range(len(common) + 1)):
        yield from combinations(common, size)


def _by_stratum(edges: Sequence[Edge], places: Sequence[int], axes: Sequence[str]) -> dict[tuple[str, ...], list[int]]:
    groups = defaultdict(list)
    for place in places:
        labels = dict(edges[place].strata)
        stratum = tuple(labels[axis] for axis in axes)
        groups[stratum].append(place)
    return groups


def _tie_among(totals: Totals, leaders: Sequence[int], followers: Sequence[int], whole: bool) -> Tie | None:
    """A whole tie if the totals are in proportion; or else a partial one, if that is allowed and the meetings are."""
    total = totals.together(leaders)
    if not whole:
        followers = _holding(totals, followers, total)
    held = totals.together(followers)
    edges = [totals.network.edges[place] for place in followers]
    multiple = ratio(held, total)
    if multiple is not None and _run_one_way(edges):
        return Tie(tuple(leaders), tuple(followers), multiple, whole=True)
    if whole:
        return None
    if len(edges) > 1 and not all(edge.per_head for edge in edges):
        return None
    multiple = common_ratio(held, total, _telling_products(total))
    if multiple is None:
        return None
    return Tie(tuple(leaders), tuple(followers), multiple, whole=False)


def _telling_products(total: Terms) -> list[Monomial]:
    """The products by which a total is recognised: its meetings, or all of them if it has none."""
    meetings = [product for product in total if not is_linear(product)]
    return meetings or list(total)


def _holding(totals: Totals, followers: Sequence[int], total: Terms) -> list[int]:
    """The followers that have a term like the total's. A transform may have put the others on edges of their own."""
    shapes = {_shape(totals, product) for product in _telling_products(total)}
    holding = []
    for follower in followers:
        if any(_shape(totals, product) in shapes for product in totals[follower]):
            holding.append(follower)
    return holding


def _shape(totals: Totals, product: Monomial) -> tuple[bool, frozenset[str | None]]:
    """What strata and stages leave of a monomial."""
    return is_linear(product), frozenset(map(totals.base_of, counts_in(product)))


def _run_one_way(edges: Sequence[Edge]) -> bool:
    """Whether they all have the same sign at any moment, so that one can be chosen in proportion to its total."""
    if len(edges) == 1 or all(edge.per_head and edge.rate == edges[0].rate for edge in edges):
        return True
    return all(not edge.reversible or is_non_negative(edge.rate.template) for edge in edges)
