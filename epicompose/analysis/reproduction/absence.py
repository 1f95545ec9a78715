"""The ways in which a model can be shown to have no disease-free state."""

from collections.abc import Callable

import numpy as np

from epicompose.analysis.structure.roles import Roles, compartment_listing
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import DiseaseFreeStateAbsent, DiseaseFreeStateNotFound, ModelError, listing
from epicompose.model.flat.network import Edge, Network
from epicompose.model.flat.vanishing import transmitters
from epicompose.model.flat.wording import called

#: A population that has grown or shrunk by this factor is taken to go on doing so: what it was, or what is left of
#: it, is then close to rounding beside the other.
RUNAWAY_FACTOR = 1e14
#: Growth is measured from at least this size, since a model of billions may start from one founder (empirical).
LEAST_SIZE_FOR_GROWTH = 1e3
_LARGER_STARTS = (30.0, 1e3, 1e6)  # factors, to get above an Allee threshold; empirical
_FURTHER_GROWTH = np.array([1e10, 1e30, 1e100])  # factors on a size, the last of which can still be squared
_ADVICE = "Pass at= for the reproduction number at a given state, or analyse proportions(model)."


def check_stays_disease_free(evaluator: Evaluator, roles: Roles) -> None:
    """Nobody becomes infected at the evaluator's state, nor when its uninfected compartments change."""
    wiring = evaluator.wiring
    into_infected = np.isin(wiring.edges.target, roles.infected)
    from_infected = np.isin(wiring.edges.source, roles.infected)
    # One direction stands for all. Its components differ, so that the slope of a difference such as S - R shows.
    direction = np.where(wiring.infected, 0.0, 1 + np.arange(wiring.n) / 10)
    slopes = evaluator.along(wiring.state_slots, direction)[wiring.edges.flux_slots]
    flux = evaluator.flux
    infects = into_infected & ~from_infected & ((flux != 0) | (slopes != 0))
    if not infects.any():
        return

    network = evaluator.model.network
    culprit = int(infects.argmax())
    edge = network.edges[culprit]
    carriers = _unmarked_carriers(network, edge, flux[culprit])
    if carriers:
        raise ModelError(
            f"R0 is not defined: the {edge} is driven by {listing(carriers)}, not marked infected. "
            "Give every compartment that transmits, or that people relapse from, infected=True."
        )
    raise DiseaseFreeStateAbsent(
        f"the {edge} brings infection when nobody is infected, so there is no disease-free equilibrium",
        quantity="R0",
        advice="Set that rate to 0 for the R0 of local transmission.",
    )


def _unmarked_carriers(network: Network, edge: Edge, flux: float) -> list[str]:
    """The uninfected compartments that transmit along an edge, or that people relapse from along it."""
    carriers = transmitters(network, edge)
    is_relapse = edge.per_head and flux == 0 and edge.kind != "infection"
    if is_relapse and not carriers:
        return [str(edge.source)]
    return carriers


class DiesOut(Exception):
    """A population died out from one start. That settles nothing until larger starts have been tried."""

    def __init__(self, members: list[int], reason: str) -> None:
        super().__init__(reason)
        self.members = members
        self.reason = reason


def living_state(settle: Callable[[Floats], Floats], start: Floats) -> Floats:
    """Where `settle` leads from the start; or from a larger one, since under an Allee effect a small one dies out."""
    try:
        return settle(start)
    except DiesOut as error:
        extinction = error

    failure = None
    for factor in _LARGER_STARTS:
        larger = start.copy()
        larger[extinction.members] *= factor
        try:
            return settle(larger)
        except DiesOut as error:
            if error.members != extinction.members:  # this one now lives, and another needs a larger start too
                extinction = DiesOut(sorted({*extinction.members, *error.members}), extinction.reason)
        except DiseaseFreeStateAbsent:
            continue
        except DiseaseFreeStateNotFound as error:
            failure = error
    if failure is None:
        raise DiseaseFreeStateAbsent(extinction.reason, quantity="R0", advice=_ADVICE)
    raise DiseaseFreeStateNotFound(
        f"{extinction.reason}, and from a larger start it was not found to settle", quantity="R0", advice=failure.advice
    )


def _check_that_growth_goes_on(evaluator: Evaluator, members: list[int], who: str) -> None:
    """Crowding as weak as N^1.1 stops growth only far beyond where a run is followed."""
    wiring = evaluator.wiring
    states = np.tile(evaluator.state, (len(_FURTHER_GROWTH), 1))
    states[:, members] *= _FURTHER_GROWTH[:, None]
    growth = evaluator.over(wiring.state_slots, states, wiring.change_slots[members]).sum(axis=1)
    if (growth < 0).any():
        size = evaluator.state[members].sum()
        reason = f"without disease, {who} is still growing at {size:.3g}, though it shrinks at far larger sizes"
        raise DiseaseFreeStateNotFound(reason, quantity="R0", advice="Start it nearer to where it settles.")


def check_fate(evaluator: Evaluator, roles: Roles, start: Floats) -> None:
    """On the way from `start` to the evaluator's state, no population has run away, died out or become immune."""
    state = evaluator.state
    change = evaluator.change
    network = evaluator.model.network
    for population, members in roles.populations.items():
        size = state[members].sum()
        first_size = start[members].sum()
        growth = change[members].sum()
        at_risk = [i for i in members if roles.susceptible[i]]

        if size > RUNAWAY_FACTOR * max(first_size, LEAST_SIZE_FOR_GROWTH):
            _check_that_growth_goes_on(evaluator, members, called(network, population))
            raise DiseaseFreeStateAbsent(
                f"without disease, {called(network, population)} grows for ever "
                f"(births exceed deaths by {growth / size:.3g} per head)",
                quantity="R0",
                advice=_ADVICE,
            )

        is_needed = bool(at_risk) or population in roles.open  # others, such as immune cells, may be absent
        if is_needed and size < first_size / RUNAWAY_FACTOR:
            how = f" (losses exceed births by {-growth / size:.3g} per head)" if size else ""
            raise DiesOut(members, f"without disease, {called(network, population)} dies out{how}")

        had_susceptibles = bool(at_risk) and start[at_risk].any()
        if had_susceptibles and state[at_risk].sum() < size / RUNAWAY_FACTOR:
            emptied = compartment_listing(evaluator.wiring, at_risk)
            raise DiseaseFreeStateAbsent(
                f"without disease, everyone leaves {emptied} for good, so no susceptibles remain",
                quantity="R0",
                advice="Pass at= for the reproduction number at a given state, such as the start.",
            )
