"""Starting values that are shares of a population, and so must sum to 1."""

from collections.abc import Container

from epicompose.errors import warn
from epicompose.expressions.expression import names_in
from epicompose.model.flat.values import starting_numbers
from epicompose.model.flat.wording import called
from epicompose.model.flows import AnyFlow, Flow
from epicompose.model.parts import ModelParts

SHARES_SUM_TOLERANCE = 1e-6  # shares typed to six digits sum to 1 this nearly


def warn_unless_shares_sum_to_one(model: ModelParts, before: ModelParts) -> None:
    """The shares are those that `proportions` made, and those that were typed. `before` has the earlier starts."""
    for population in model.network.in_shares:
        _warn_unless_one(model, population)
    if model.network.in_shares:
        return
    if model.stands_for is not None:
        _warn_if_nothing_is_left(model)
    for population in _diluted_populations(model):
        if _is_one(_start_of_population(before, population)):
            _warn_unless_one(model, population)


def _is_one(total: float) -> bool:
    return abs(total - 1) <= SHARES_SUM_TOLERANCE


def _warn_unless_one(model: ModelParts, population: str) -> None:
    total = _start_of_population(model, population)
    if not _is_one(total):
        who = called(model.network, population)
        warn(f"The starting shares of {who} sum to {total:g}, not 1. Set all that change in one call.")


def _warn_if_nothing_is_left(model: ModelParts) -> None:
    """A share that has no equation is what the others leave of 1."""
    if model.stands_for is None or model.refinements:
        return
    for remainder in model.stands_for.remainders:
        if remainder.whole != 1:
            continue
        total = _start_of(model, remainder.members)
        if total > 1 + SHARES_SUM_TOLERANCE:
            who = " + ".join(remainder.members)
            warn(f"The starting shares {who} sum to {total:g}, which is over 1. Set all that change in one call.")


def _start_of_population(model: ModelParts, population: str) -> float:
    return _start_of(model, {node.name for node in model.network.nodes if node.population == population})


def _start_of(model: ModelParts, compartments: Container[str]) -> float:
    starts = starting_numbers(model.network, model.parameters, model.initial)
    return sum(start for name, start in zip(model.network.states, starts, strict=True) if name in compartments)


def _diluted_populations(model: ModelParts) -> list[str]:
    """Those in which the deaths in one share raise the others. With a share left out, the rest need not sum to 1."""
    sources = {flow.ends[0] for flow in model.flows if _is_departure_from_shares(flow)}
    if not sources:
        return []
    for remainder in model.stands_for.remainders if model.stands_for else ():
        sources -= set(remainder.members)
    return list(dict.fromkeys(node.population for node in model.network.nodes if node.base in sources))


def _is_departure_from_shares(flow: AnyFlow) -> bool:
    """A reader writes it as a·x·y from the share x to each other share y, and marks it as no infection."""
    if not isinstance(flow, Flow) or flow.new_infection is not False:
        return False
    return set(flow.ends) <= set(names_in(flow.rate))
