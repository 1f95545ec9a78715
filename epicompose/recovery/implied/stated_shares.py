"""Shares whose deaths a file states as transfers: a·x·y from the share x to each other share y.

That is how a model in shares is exported. shares.py gives the algebra.
"""

from collections import defaultdict
from typing import NamedTuple

import networkx as nx
import sympy

from epicompose.expressions.canonical import canonical
from epicompose.expressions.expression import Expression, names_in
from epicompose.model.flat.readings import Reading
from epicompose.model.flows import AnyFlow, Flow
from epicompose.model.shares import SHARES_SUM_TOLERANCE
from epicompose.recovery.implied.shares import declare_total
from epicompose.recovery.implied.terms import Equations
from epicompose.recovery.system import System, Transfer


class Departure(NamedTuple):
    """The transfers that stand for the deaths in one of these shares."""

    source: str
    shares: tuple[str, ...]
    transfers: list[Transfer]


def departures_among_transfers(system: System) -> list[list[Departure]]:
    """The sets of departures that the transfers may hold, the largest first.

    An infection that reaches every other share has the same form. So the second set leaves out the shares from which
    nobody moves without a contact, such as the susceptible: births dilute all but the share that they enter.
    """
    by_contact = [one for one in system.transfers if one.target in names_in(one.flux)]
    starts = [start for start in system.initial.values() if isinstance(start, float)]
    if not by_contact or not any(0 < start <= 1 for start in starts):
        return []
    possible = _departures(system, by_contact)
    leaving = {one.source for one in system.transfers if one.target not in names_in(one.flux)}
    likely = [departure for departure in possible if departure.source in leaving]
    if likely and likely != possible:
        return [possible, likely]
    return [possible] if possible else []


def _departures(system: System, by_contact: list[Transfer]) -> list[Departure]:
    graph = nx.Graph((one.source, one.target) for one in system.transfers)
    group_of = {name: group for group in nx.connected_components(graph) for name in group}
    by_source: dict[str, list[Transfer]] = defaultdict(list)
    for transfer in by_contact:
        by_source[transfer.source].append(transfer)
    sources = [name for name, transfers in by_source.items() if len(transfers) >= len(group_of[name]) - 1]
    if not sources:
        return []

    equations = Equations(system)
    departures = []
    for source in sources:
        shares = equations.in_order(group_of[source])
        if abs(sum(map(equations.start, shares)) - 1) > SHARES_SUM_TOLERANCE:
            continue
        for transfers in _by_death_rate(by_source[source], equations).values():
            if {one.target for one in transfers} == set(shares) - {source}:
                departures.append(Departure(source, shares, transfers))
    return departures


def _by_death_rate(transfers: list[Transfer], equations: Equations) -> dict[Expression, list[Transfer]]:
    """The transfers a·x·y, by their a."""
    found = defaultdict(list)
    for transfer in transfers:
        rate = canonical(transfer.flux / (sympy.Symbol(transfer.source) * sympy.Symbol(transfer.target)))
        if not equations.moves(rate):
            found[rate].append(transfer)
    return found


def take_out(system: System, departures: list[Departure]) -> list[AnyFlow]:
    """Take the departures out of the system. Returns them as flows that infect nobody."""
    for shares in dict.fromkeys(departure.shares for departure in departures):
        declare_total(system, Equations(system), shares)
        sources = ", ".join(dict.fromkeys(one.source for one in departures if one.shares == shares))
        statement = (
            f"{' + '.join(shares)} = 1: these are shares. What passes from {sources} to every other share, in "
            "proportion to that share, is the effect of deaths, and no infection."
        )
        system.note(Reading("shares", statement, "When you change one start, change another to keep the sum."))
    taken = [transfer for departure in departures for transfer in departure.transfers]
    system.transfers = [transfer for transfer in system.transfers if transfer not in taken]
    return [Flow(one.source, one.target, one.flux, new_infection=False) for one in taken]
