"""When a run must stop and start again: at steps in a rate, and at pulses."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from attrs import frozen

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.errors import LimitExceeded, ModelError, SimulationError
from epicompose.expressions.expression import TIME, Expression, evaluate, names_in
from epicompose.model.checks import ConstantValues
from epicompose.model.network import Formula, Jump, Network
from epicompose.model.schedule import Schedule

MAX_BREAKS = 1_000_000
_SAME_MOMENT = 1e-12  # relative: breaks this close differ only by rounding
_INSIDE = 1e-13  # relative: how far inside its segment a rate is read, so that it is the one-sided value
_SAMPLES = 2**15  # of a switch that is not linear in t; a window narrower than one of these can be missed


@frozen
class Segment:
    """A stretch of time over which the rates are smooth, and the pulses (by index) at its start."""

    start: float
    end: float
    pulses: tuple[int, ...] = ()

    @property
    def window(self) -> tuple[float, float]:
        """The times at which rates may be read."""
        margin = _INSIDE * abs(self.end)
        return self.start + margin, self.end - margin


def segments(evaluator: Evaluator, end: float) -> list[Segment]:
    """The run from 0 to `end`. The last segment has no length where pulses fall on `end`."""
    model = evaluator.model
    network = model.network
    if network.autonomous:
        return [Segment(0.0, end)]
    constants = ConstantValues(network, model.parameters)
    pulses: dict[float, list[int]] = defaultdict(list)
    for index, jump in enumerate(network.jumps):
        for time in _pulse_times(jump, constants, end):
            pulses[time].append(index)
    breaks = np.array([0.0, end])
    for name in network.used:
        if isinstance(schedule := network.definitions.get(name), Schedule):
            breaks = np.union1d(breaks, np.clip(schedule.times, 0, end))
    for switch, whole_numbers in _kept_switches(evaluator):
        breaks = np.union1d(breaks, _crossings(switch, whole_numbers, constants, breaks))

    starts: list[tuple[float, list[int]]] = []
    for time in np.union1d(breaks, list(pulses)).tolist():
        if starts and time - starts[-1][0] <= _SAME_MOMENT * time:
            starts[-1][1].extend(pulses.get(time, ()))
        else:
            starts.append((time, pulses.get(time, [])))
    starts[-1] = (end, starts[-1][1])
    ends = [time for time, _ in starts[1:]] + [end]
    found = [Segment(time, stop, tuple(due)) for (time, due), stop in zip(starts, ends, strict=True)]
    return found if found[-1].pulses or len(found) == 1 else found[:-1]


def happens_once(evaluator: Evaluator) -> bool:
    """Whether a schedule, a pulse or a switch in time does something that it never does again."""
    model = evaluator.model
    network, constants = model.network, ConstantValues(model.network, model.parameters)
    schedules = (value for name in network.used if isinstance(value := network.definitions.get(name), Schedule))
    lines = [switch for switch, whole_numbers in _switches(network) if not whole_numbers and _is_linear(switch)]
    ends = (evaluate(line, {**constants, TIME: np.array([1e-200, 1e200])}) for line in lines)
    return (
        any(len(set(schedule.values)) > 1 for schedule in schedules)
        or any(jump.period is None or jump.until is not None for jump in network.jumps)
        or any(np.prod(np.sign(pair)) < 0 for pair in ends)
    )


def _check_count(count: float) -> None:
    if not count <= MAX_BREAKS:
        raise LimitExceeded(
            f"The run has over {MAX_BREAKS:,} pulses or steps in its rates. Shorten it, or smooth them."
        )


def _pulse_times(jump: Jump, constants: ConstantValues, end: float) -> list[float]:
    times = [constants.of(time) for time in jump.times]
    if not all(time >= 0 for time in times):
        raise ModelError(f"The {jump} is due at {min(times):g}, but runs start at 0. Move it.")
    if jump.period is not None:
        period = constants.of(jump.period)
        if not period > 0:
            raise ModelError(f"The {jump} repeats every {period:g}. Give a positive interval.")
        last = (end if jump.until is None else min(end, constants.of(jump.until))) * (1 + _SAME_MOMENT)
        _check_count(len(times) * last / period)
        times = [first + period * k for first in times for k in range(math.floor((last - first) / period) + 1)]
    return [min(time, end) for time in times if time <= end * (1 + _SAME_MOMENT)]


def _switches(network: Network) -> list[tuple[Expression, bool]]:
    """The functions of time alone whose sign, or whose whole part, selects a case; inner ones first."""
    formulas = [
        d for name in network.order if name in network.used and isinstance(d := network.definitions[name], Formula)
    ]
    found: dict[tuple[Expression, bool], None] = {}
    for formula in dict.fromkeys(formulas + [edge.rate for edge in network.edges]):
        if network.time_dependent.isdisjoint(formula.arguments) or not _selectors(formula.template):
            continue
        for selector, whole_numbers in _selectors(formula.expression):
            names = names_in(selector)
            if network.state_dependent.isdisjoint(names) and not network.time_dependent.isdisjoint(names):
                found[network.written_out(selector, network.time_dependent - {TIME}), whole_numbers] = None
    return list(found)


@lru_cache(maxsize=1024)
def _selectors(value: Expression) -> tuple[tuple[Expression, bool], ...]:
    def of(node: Any) -> Iterator[tuple[Expression, bool]]:
        if node.is_Relational:
            yield node.lhs - node.rhs, False
        elif node.func in (sympy.Abs, sympy.sign, sympy.floor, sympy.ceiling):
            yield node.args[0], node.func in (sympy.floor, sympy.ceiling)
        elif node.func is sympy.Mod:
            yield node.args[0] / node.args[1], True
        elif node.func in (sympy.Min, sympy.Max):
            yield from ((a - b, False) for place, a in enumerate(node.args) for b in node.args[:place])

    return tuple(pair for node in sympy.postorder_traversal(value) for pair in of(node))


@lru_cache(maxsize=1024)
def _is_linear(value: Expression) -> bool:
    timed = [part for part in value.args if TIME in names_in(part)]
    return (
        value.is_Atom
        or not timed
        or ((value.is_Add or (value.is_Mul and len(timed) == 1)) and all(map(_is_linear, timed)))
    )


def _crossings(switch: Expression, whole_numbers: bool, constants: ConstantValues, breaks: Floats) -> Floats:
    """The times at which `switch` passes zero, or a whole number. It is continuous between the known `breaks`."""

    def height(times: Floats) -> Floats:
        return np.broadcast_to(evaluate(switch, {**constants, TIME: times}), times.shape)

    linear, end = _is_linear(switch), breaks[-1]
    times = np.array([0.0, end])
    if not linear:
        near = np.concatenate([breaks[1:] * (1 - _INSIDE), breaks[:-1] * (1 + _INSIDE)])
        times = np.union1d(np.linspace(0, end, _SAMPLES), near)
    heights = np.nan_to_num(height(times))
    floors = np.floor(heights) if whole_numbers else np.where(heights < 0, -1.0, 0.0)
    counts = np.abs(np.diff(floors))
    _check_count(counts.sum())
    pieces = np.repeat(np.arange(len(counts)), counts.astype(int))
    lowest = np.minimum(floors[pieces], floors[pieces + 1])
    levels = lowest + 1 + np.arange(len(pieces)) - np.searchsorted(pieces, pieces)
    if linear:
        return np.clip(-(heights[0] - levels) / ((heights[1] - heights[0]) / end), 0, end) if len(levels) else levels
    return _bisect(lambda middle: height(middle) < levels, times[pieces], times[pieces + 1])


def _bisect(side: Callable[[Floats], Any], low: Floats, high: Floats) -> Floats:
    first = side(low)
    for _ in range(60 if len(low) else 0):
        middle = (low + high) / 2
        same = side(middle) == first
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return high


def apply_pulses(
    evaluator: Evaluator, segment: Segment, state: Floats, draw: Callable[[float, float | None], float]
) -> None:
    """Apply the pulses at a segment's start. `draw(size, held)` gives the number; `held` is None for an amount."""
    wiring, jumps = evaluator.wiring, evaluator.model.network.jumps
    before = state[: wiring.n].copy()
    sizes = evaluator.at(before, segment.start).read(wiring.jump_slots)
    for index in segment.pulses:
        jump, size = jumps[index], float(sizes[index])
        if not (0 <= size <= 1 if jump.is_share else math.isfinite(size)):
            what = "share must lie between 0 and 1" if jump.is_share else "amount must be finite"
            raise SimulationError(f"At t = {segment.start:g} the {jump} has size {size:g}; its {what}.")
        moved = draw(size, before[wiring.index[str(jump.source)]] if jump.is_share else None)
        for name, change in ((jump.source, -moved), (jump.target, moved)):
            if name is not None:
                state[wiring.index[name]] += change
        if jump.name is not None:
            state[wiring.n + wiring.tallies.index(jump.name)] += moved
    short = (state[: wiring.n] < -_SAME_MOMENT * np.abs(before)) & (before >= 0)
    if short.any():
        name = wiring.states[int(np.argmax(short))]
        raise SimulationError(
            f"At t = {segment.start:g} pulses take more from {name} than the {before[short][0]:g} that it holds. "
            f"Give a share, or cap the amount with min(amount, {name})."
        )


@per_structure
def _kept_switches(evaluator: Evaluator) -> Any:
    return _switches(evaluator.model.network)
