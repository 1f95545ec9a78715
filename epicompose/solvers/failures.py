"""The errors with which a run ends. Each carries the time reached, and the compartment if one blows up."""

import numpy as np

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import ModelError, SimulationError

# A failed run is put down to a blow-up if a compartment has reached this many times the largest start; empirical.
_BLOW_UP_GROWTH = 1e8


def blown_up(evaluator: Evaluator, state: Floats, growth: float = _BLOW_UP_GROWTH) -> str | None:
    """The largest compartment, if it is over `growth` times the largest start, or 1 if that is more."""
    sizes = np.abs(np.nan_to_num(state[: evaluator.wiring.n]))
    largest = int(np.argmax(sizes))
    if sizes[largest] > growth * max(evaluator.start.max(), 1.0):
        return evaluator.wiring.states[largest]
    return None


def blow_up(name: str, value: float, t: float) -> SimulationError:
    return SimulationError(
        f"{name} blows up at t = {t:.6g}, where it has reached {value:.3g}. "
        "Check the signs and sizes of the rates that feed it.",
        t=t,
        blows_up=name,
    )


def check_rates_in_run(evaluator: Evaluator, t: float) -> None:
    """End the run if a rate was undefined at the last evaluation, or negative on a one-way flow."""
    try:
        evaluator.check_rates(f"at t = {t:.6g}")
    except ModelError as error:
        raise SimulationError(*error.args, t=t) from None


def failed_step(evaluator: Evaluator, t: float, state: Floats, culprit: int) -> SimulationError:
    """Why no step is short enough. `culprit` is the compartment or tally whose error was largest."""
    wiring = evaluator.wiring
    runaway = blown_up(evaluator, state)
    if runaway is not None:
        return blow_up(runaway, state[wiring.index[runaway]], t)

    names = wiring.states + wiring.tallies
    message = (
        f"The step failed at t = {t:.6g} in {names[culprit]} (value {state[culprit]:.6g}): "
        "a rate is infinite, undefined or switches without end there."
    )
    edges = wiring.edges
    touching = np.flatnonzero((edges.source == culprit) | (edges.target == culprit) | (edges.tally == culprit))
    if len(touching) > 0:
        flux = evaluator.at(state[: wiring.n], t).flux[touching]
        largest = touching[np.argmax(np.abs(flux))]
        message += f" Its largest flow is the {evaluator.model.network.edges[largest]}."
    return SimulationError(f"{message} Smooth that rate, or try NSFD(dt).", t=t)
