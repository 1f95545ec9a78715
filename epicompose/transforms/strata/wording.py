"""What one stratification made of the roles, in sentences."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from epicompose.errors import listing
from epicompose.model.flat.readings import Reading
from epicompose.model.flat.roles import RateNote
from epicompose.transforms.strata.plan import StrataPlan


class SharedTotal(NamedTuple):
    """A total rate that uses values by stratum, and is divided by the shares all the same."""

    flow: str
    names: tuple[str, ...]
    is_declared: bool


class SharedCapacity(NamedTuple):
    """A total rate that is not in proportion to its source, so that the shares divide its constants."""

    flow: str
    source: str
    #: whether the source can be infected. A limit on those, as on doses, is shared out as any total is
    is_at_risk: bool


def readings_of(
    plan: StrataPlan, notes: Iterable[RateNote], shared: Iterable[SharedTotal], capacities: Iterable[SharedCapacity]
) -> Iterator[Reading]:
    for note in notes:
        if note.kind in ("weight", "doubtful weight"):
            yield from _of_weight(plan, note)
        elif note.kind != "timing" and (names := [name for name in note.names if _is_split(plan, name)]):
            yield (_of_met if note.kind == "met" else _of_unmixed)(plan, note._replace(names=tuple(names)))
    for total in shared:
        name = total.names[0]
        statement = (
            f"The {total.flow} is a total, so each stratum of {plan.axis} gets only its share of it, though "
            f"{listing(total.names)} has a value for each."
        )
        change = f"Write own({name}) for each to get its own value in full"
        change += "." if total.is_declared else f", or total({name}) to keep this."
        yield Reading("shares", statement, change, doubtful=not total.is_declared)
    for capacity in capacities:
        yield _of_capacity(plan, capacity)


def _of_capacity(plan: StrataPlan, capacity: SharedCapacity) -> Reading:
    source = capacity.source
    statement = (
        f"The {capacity.flow} is a total that is not in proportion to {source}, so each stratum of {plan.axis} has "
        "only its share of any capacity in it, and cannot use another's."
    )
    change = (
        f"For one capacity that all use, write a rate per head: {source}*min(1, K/total({source})) in place of "
        f"min({source}, K). For each stratum's own, write own(K)."
    )
    strata_differ = bool(plan.mixes or plan.varying or plan.moves)
    return Reading("shares", statement, change, doubtful=strata_differ and not capacity.is_at_risk)


def _is_split(plan: StrataPlan, compartment: str) -> bool:
    return plan.only is None or compartment in plan.only


def _of_met(plan: StrataPlan, note: RateNote) -> Reading:
    if plan.strains:
        how = f"each {plan.axis} infects through its own members alone"
    elif plan.time_spent is not None:
        how = f"they are met wherever time is spent, along {plan.axis}"
    elif plan.contacts is None:
        how = f"all strata of {plan.axis} meet them alike"
    else:
        how = f"they are mixed by the contacts along {plan.axis}"
    first = note.names[0]
    statement = f"In the {note.flow}, the infectious are {listing(note.names)}, and {how}."
    return Reading("mixing", statement, f"Write total({first}) or own({first}) for a count that is not met.")


def _of_unmixed(plan: StrataPlan, note: RateNote) -> Reading:
    first = note.names[0]
    if note.kind == "saturating":
        is_own = plan.strains or not plan.whole
        meaning = "each stratum's own" if is_own else "the total"
        statement = f"In the {note.flow}, the law saturates with {listing(note.names)}: along {plan.axis}, {meaning}."
        return Reading(
            "mixing", statement, f"For another meaning write it out, with contact({first}) or total({first})."
        )
    meaning = f"the total over {plan.axis}" if plan.whole else f"that of each stratum of {plan.axis} alone"
    statement = (
        f"In the {note.flow}, {listing(note.names)} appears other than as the infectious of a force of infection, so "
        f"there it is taken as {meaning}."
    )
    others = ["total", "own"] if plan.whole else ["own", "total"]
    change = f"Write {others[0]}({first}) to keep this, or {others[1]}({first}) or contact({first})."
    return Reading("mixing", statement, change, doubtful=_contact_differs_from_density(plan))


def _contact_differs_from_density(plan: StrataPlan) -> bool:
    if len(plan.labels) == 1 and plan.contacts is None:
        return False
    if plan.strains:
        return plan.whole
    if not plan.mixes:
        return not plan.whole
    is_identity = not plan.joins_strata and all(row == ((k,), (1.0,)) for k, row in enumerate(plan.contacts or ()))
    return plan.whole or not is_identity


def _of_weight(plan: StrataPlan, note: RateNote) -> Iterator[Reading]:
    names = [name for name in note.names if name in plan.varying]
    if names:
        statement = (
            f"In the {note.flow}, {listing(names)} weights the infectious, so it takes the infector's {plan.axis}."
        )
        change = f"Write own({names[0]}) for that of the one infected, or infector({names[0]}) to keep this."
        yield Reading("mixing", statement, change, doubtful=note.kind == "doubtful weight" and not plan.strains)
