"""The sentences of the report. Each says what was found, and none reads a failure as a fact about the model."""

from collections.abc import Mapping, Sequence

from epicompose.analysis.equilibria.equilibrium import Equilibrium
from epicompose.errors import CouldNotCompute, DoesNotExist, EpicomposeError, LimitExceeded, ModelError, listing
from epicompose.model.flat.wording import called
from epicompose.results.trajectory import Trajectory

_R0_AT_THRESHOLD = 1e-9  # the distance from 1 within which R0's own rounding could decide its side


def heading_of(error: EpicomposeError) -> str:
    """What the absence of a result means. Only the first of these is a statement about the model."""
    if isinstance(error, DoesNotExist):
        return "Does not apply."
    if isinstance(error, ModelError) and not isinstance(error, CouldNotCompute | LimitExceeded):
        # The analysis refused what it was given, as when no compartment is marked infected. That shows nothing about
        # the quantity, and the message says what to change.
        return "Was not computed."
    return "Could not be computed."


def on_doubts(count: int) -> str:
    which = "One reading is" if count == 1 else f"{count:,} readings are"
    return f"{which} doubtful: the model allows another that gives other numbers. Check before you rely on this page."


def on_r0(r0: float, is_seasonal: bool) -> str:
    if abs(r0 - 1) < _R0_AT_THRESHOLD:
        fate = "the model is exactly at its threshold"
    elif r0 < 1:
        fate = "a few cases die out"
    else:
        fate = "a few cases start an epidemic"
    name = "Seasonal R0" if is_seasonal else "R0"
    return f"{name} = {r0:.5g}: {fate}."


def on_equilibria(equilibria: Sequence[Equilibrium]) -> str:
    if not equilibria:
        return "The search found no equilibrium."
    stable = [state.kind for state in equilibria if state.stable]
    undecided = [state.kind for state in equilibria if state.stable is None]
    doubt = ""
    if undecided:
        doubt = f" The stability of {len(undecided)} ({', '.join(undecided)}) is not decided."

    if len(stable) > 1:
        return f"{len(stable)} equilibria are stable ({', '.join(stable)}), so the outcome depends on the start.{doubt}"
    if stable and undecided:
        return f"One {stable[0]} equilibrium is stable.{doubt}"
    if stable:
        return f"The one stable equilibrium is the {stable[0]} one."
    if undecided:
        return f"No equilibrium was shown to be stable.{doubt}"
    return "No equilibrium is stable."


def on_global_threshold(xi: float, r0: float, found_endemic: bool) -> str:
    if r0 > 1 and not found_endemic:
        fate = "it can invade"
    elif r0 < xi:
        fate = "it dies out from every start"
    elif r0 <= 1:
        fate = "it may persist"
    else:
        fate = "it persists"
    return f"The disease always dies out when R0 < ξ = {xi:.4g}. Here R0 = {r0:.4g}, so {fate}."


def on_run(run: Trajectory, population: str) -> str:
    members = [node.infected and node.population == population for node in run.model.network.nodes]
    infected = run.values[:, members].sum(axis=1)
    who = called(run.model.network, population)
    at_the_end = f"number {infected[-1]:.4g} at t = {run.t[-1]:g}"
    top = int(infected.argmax())
    if top in (0, len(infected) - 1):
        return f"The infected in {who} {at_the_end}."
    peak = f"peak at {infected[top]:.4g} near t = {run.t[top]:.4g}"
    return f"The infected in {who} {peak}, and {at_the_end}."


def on_atlas(population: str, regimes: Mapping[str, str]) -> str:
    """`regimes` holds each page's, by its label. An undetermined one neither differs from the others nor agrees."""
    undetermined = [label for label, regime in regimes.items() if regime == "undetermined"]
    known = list(dict.fromkeys(regime for regime in regimes.values() if regime != "undetermined"))
    doubt = ""
    if undetermined:
        doubt = f" The regime could not be determined for: {listing(undetermined)}."

    if len(known) > 1:
        return f"Swapping the demography of {population} changes the regime: {', '.join(known)}.{doubt}"
    if not undetermined:
        return f"Swapping the demography of {population} leaves the regime {known[0]}."
    others = f" For the others it is {known[0]}." if known else ""
    return f"It is not known whether swapping the demography of {population} changes the regime.{doubt}{others}"


def on_regime_map(parameter: str, shares: Mapping[str, float]) -> str:
    """`shares` holds each regime's share of the points."""
    present = [f"{share:.0%} {regime}" for regime, share in shares.items() if share > 0]
    return f"Over this grid, the regime along {parameter} is {', '.join(present)}."
