"""When a run must stop and start again: at steps in a rate, and at pulses."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from attrs import frozen

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.compiler.wiring import Wiring
from epicompose.errors import ModelError, SimulationError
from epicompose.expressions.schedule import Schedule
from epicompose.model.flat.network import Jump, Network
from epicompose.model.flat.values import ConstantValues
from epicompose.solvers.switches import BESIDE_BREAK, check_break_count, crossings, flips_once, time_switches

#: relative: times this close differ only by rounding
SAME_MOMENT = 1e-12

_MOST_OVERDRAWN = 1e-12  # of a compartment: pulses whose shares add up to 1 can take this much more, by rounding

#: How many a pulse moves, given the pulse, its size, and what its source held. That is None if the size is an amount.
NumberMoved: TypeAlias = Callable[[Jump, float, float | None], float]


@frozen
class Segment:
    """A stretch of time over which the rates are smooth, and the pulses (by index) at its start."""

    start: float
    end: float
    pulses: tuple[int, ...] = ()

    @property
    def window(self) -> tuple[float, float]:
        """The earliest and the latest time at which rates may be read."""
        margin = BESIDE_BREAK * abs(self.end)
        return self.start + margin, self.end - margin


def segments(evaluator: Evaluator, end: float) -> list[Segment]:
    """The run from 0 to `end`. The last segment has no length where pulses fall on `end`."""
    network = evaluator.model.network
    if network.autonomous:
        return [Segment(0.0, end)]

    constants = ConstantValues(network, evaluator.model.parameters)
    pulses_at: dict[float, list[int]] = defaultdict(list)
    for index, jump in enumerate(network.jumps):
        for time in _pulse_times(jump, constants, end):
            pulses_at[time].append(index)
    breaks = np.union1d(_breaks_in_rates(evaluator, constants, end), list(pulses_at))

    # Breaks that differ only by rounding are one moment.
    starts: list[float] = []
    pulses: list[list[int]] = []
    for time in breaks.tolist():
        if not starts or time - starts[-1] > SAME_MOMENT * time:
            starts.append(time)
            pulses.append([])
        pulses[-1].extend(pulses_at.get(time, ()))
    starts[-1] = end

    ends = [*starts[1:], end]
    found = [Segment(start, stop, tuple(due)) for start, stop, due in zip(starts, ends, pulses, strict=True)]
    if len(found) > 1 and not found[-1].pulses:
        found.pop()
    return found


def schedules_in_use(network: Network) -> list[Schedule]:
    definitions = [network.definitions.get(name) for name in network.used]
    return [definition for definition in definitions if isinstance(definition, Schedule)]


def happens_once(evaluator: Evaluator) -> bool:
    """Whether a schedule, a pulse or a switch in time does something that it never does again."""
    network = evaluator.model.network
    if any(len(set(schedule.values)) > 1 for schedule in schedules_in_use(network)):
        return True
    if any(jump.period is None or jump.until is not None for jump in network.jumps):
        return True
    constants = ConstantValues(network, evaluator.model.parameters)
    return any(flips_once(switch, constants) for switch in time_switches(evaluator))


def _breaks_in_rates(evaluator: Evaluator, constants: ConstantValues, end: float) -> Floats:
    """0, `end`, and the times between at which a rate jumps or bends."""
    breaks = np.array([0.0, end])
    for schedule in schedules_in_use(evaluator.model.network):
        breaks = np.union1d(breaks, np.clip(schedule.times, 0, end))
    for switch in time_switches(evaluator):
        breaks = np.union1d(breaks, crossings(switch, constants, breaks))
    return breaks


def _pulse_times(jump: Jump, constants: ConstantValues, end: float) -> list[float]:
    times = [constants.of(time) for time in jump.times]
    if not all(time >= 0 for time in times):
        raise ModelError(f"The {jump} is due at {min(times):g}, but runs start at 0. Move it.")

    if jump.period is not None:
        period = constants.of(jump.period)
        if not period > 0:
            raise ModelError(f"The {jump} repeats every {period:g}. Give a positive interval.")
        until = end
        if jump.until is not None:
            until = min(end, constants.of(jump.until))
        times = _repeated(times, period, until * (1 + SAME_MOMENT))

    return [min(time, end) for time in times if time <= end * (1 + SAME_MOMENT)]


def _repeated(firsts: list[float], period: float, last: float) -> list[float]:
    check_break_count(len(firsts) * last / period)
    times: list[float] = []
    for first in firsts:
        repeats = math.floor((last - first) / period)
        times.extend(first + period * k for k in range(repeats + 1))
    return times


def apply_pulses(evaluator: Evaluator, segment: Segment, state: Floats, number_moved: NumberMoved) -> None:
    """Apply the pulses at a segment's start to `state`. All of them see the state before any."""
    wiring = evaluator.wiring
    t = segment.start
    before = state[: wiring.n].copy()
    sizes = evaluator.at(before, t).read(wiring.jump_slots)
    for index in segment.pulses:
        jump = evaluator.model.network.jumps[index]
        size = float(sizes[index])
        _check_size(jump, size, t)
        held = None
        if jump.is_share:
            held = before[wiring.index[str(jump.source)]]
        _move(wiring, jump, number_moved(jump, size, held), state)

    overdrawn = (before >= 0) & (state[: wiring.n] < -_MOST_OVERDRAWN * before)
    if overdrawn.any():
        first = int(np.argmax(overdrawn))
        name = wiring.states[first]
        raise SimulationError(
            f"At t = {t:g} pulses take more from {name} than the {before[first]:g} that it holds. "
            f"Give a share, or cap the amount with min(amount, {name}).",
            t=t,
        )


def _check_size(jump: Jump, size: float, t: float) -> None:
    if jump.is_share and not 0 <= size <= 1:
        raise SimulationError(f"At t = {t:g} the {jump} has size {size:g}; its share must lie between 0 and 1.", t=t)
    if not math.isfinite(size):
        raise SimulationError(f"At t = {t:g} the {jump} has size {size:g}; its amount must be finite.", t=t)


def _move(wiring: Wiring, jump: Jump, number: float, state: Floats) -> None:
    if jump.source is not None:
        state[wiring.index[jump.source]] -= number
    if jump.target is not None:
        state[wiring.index[jump.target]] += number
    if jump.name is not None:
        state[wiring.n + wiring.tallies.index(jump.name)] += number
