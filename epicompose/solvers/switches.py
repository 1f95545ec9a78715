"""The places where a rate changes case with time: comparisons, `abs`, `sign`, `min`, `max`, `floor`, `ceil`, `mod`."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from epicompose.arrays import Floats, Mask
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.errors import LimitExceeded
from epicompose.expressions.expression import TIME, Expression, evaluate, names_in
from epicompose.model.flat.network import Formula, Network
from epicompose.model.flat.values import ConstantValues

#: in one run: each costs a restart of the solver, in Python
MAX_BREAKS = 1_000_000
#: relative: how far to one side of a break a rate is read, so that it is the one-sided value in spite of rounding
BESIDE_BREAK = 1e-13

_SAMPLES = 2**15  # of a switch that is not linear in t; a window narrower than one of these can be missed
_BISECTIONS = 60  # more than the bits of a float
_DAWN_AND_DUSK = (1e-200, 1e200)  # just after time 0, and later than any run ends, with room for a slope either way
_MOST_CACHED_EXPRESSIONS = 1024


class TimeSwitch(NamedTuple):
    """A function whose sign selects a case, or else whose whole part does."""

    height: Expression
    at_whole_numbers: bool


def check_break_count(count: float) -> None:
    if not count <= MAX_BREAKS:
        raise LimitExceeded(
            f"The run has over {MAX_BREAKS:,} pulses or steps in its rates. Shorten it, or smooth them."
        )


@per_structure
def time_switches(evaluator: Evaluator) -> tuple[TimeSwitch, ...]:
    """The switches that depend on time and not on the state, written out in t. Inner ones come first."""
    network = evaluator.model.network
    found = []
    for formula in _formulas(network):
        if network.time_dependent.isdisjoint(formula.arguments) or not _switches_in(formula.template):
            continue
        for switch in _switches_in(formula.expression):
            names = names_in(switch.height)
            if network.state_dependent.isdisjoint(names) and not network.time_dependent.isdisjoint(names):
                height = network.written_out(switch.height, network.time_dependent - {TIME})
                found.append(TimeSwitch(height, switch.at_whole_numbers))
    return tuple(dict.fromkeys(found))


def _formulas(network: Network) -> list[Formula]:
    """The helpers in use, each after those that it uses, and then the rates."""
    definitions = [network.definitions[name] for name in network.order if name in network.used]
    helpers = [definition for definition in definitions if isinstance(definition, Formula)]
    rates = [edge.rate for edge in network.edges]
    return list(dict.fromkeys(helpers + rates))


@lru_cache(maxsize=_MOST_CACHED_EXPRESSIONS)
def _switches_in(value: Expression) -> tuple[TimeSwitch, ...]:
    found: list[TimeSwitch] = []
    for node in sympy.postorder_traversal(value):
        found.extend(_switches_of(node))
    return tuple(found)


def _switches_of(node: Expression) -> Iterator[TimeSwitch]:
    """Those of one operation, without those of its operands."""
    if node.is_Relational:
        yield TimeSwitch(node.lhs - node.rhs, at_whole_numbers=False)
    elif node.func in (sympy.Abs, sympy.sign):
        yield TimeSwitch(node.args[0], at_whole_numbers=False)
    elif node.func in (sympy.floor, sympy.ceiling):
        yield TimeSwitch(node.args[0], at_whole_numbers=True)
    elif node.func is sympy.Mod:
        dividend, divisor = node.args
        yield TimeSwitch(dividend / divisor, at_whole_numbers=True)
    elif node.func in (sympy.Min, sympy.Max):
        for place, operand in enumerate(node.args):
            for earlier in node.args[:place]:
                yield TimeSwitch(operand - earlier, at_whole_numbers=False)


@lru_cache(maxsize=_MOST_CACHED_EXPRESSIONS)
def _is_linear(value: Expression) -> bool:
    """Whether it has the form a + b·t, as it is written."""
    timed = [part for part in value.args if TIME in names_in(part)]
    if not timed:  # a constant, or t itself
        return True
    if value.is_Add or (value.is_Mul and len(timed) == 1):
        return all(_is_linear(part) for part in timed)
    return False


def _heights(switch: TimeSwitch, constants: ConstantValues, times: Floats) -> Floats:
    return np.broadcast_to(evaluate(switch.height, {**constants, TIME: times}), times.shape)


def flips_once(switch: TimeSwitch, constants: ConstantValues) -> bool:
    """Whether it is a straight line that changes sign after time 0."""
    if switch.at_whole_numbers or not _is_linear(switch.height):
        return False
    early, late = np.sign(_heights(switch, constants, np.array(_DAWN_AND_DUSK)))
    return bool(early * late < 0)


def crossings(switch: TimeSwitch, constants: ConstantValues, breaks: Floats) -> Floats:
    """The times at which a switch changes case. It is continuous between the known `breaks`, which span the run."""
    end = breaks[-1]
    is_linear = _is_linear(switch.height)
    times = np.array([0.0, end]) if is_linear else _sample_times(breaks)
    heights = np.nan_to_num(_heights(switch, constants, times))

    # Number the cases so that case k begins at height k. For a sign, they are −1 and 0.
    cases = np.floor(heights) if switch.at_whole_numbers else np.where(heights < 0, -1.0, 0.0)
    counts = np.abs(np.diff(cases))
    check_break_count(counts.sum())

    # For each crossing: the interval between samples that it lies in, and the height that is crossed.
    intervals = np.repeat(np.arange(len(counts)), counts.astype(int))
    if len(intervals) == 0:
        return np.empty(0)
    place_in_interval = np.arange(len(intervals)) - np.searchsorted(intervals, intervals)
    lowest_case = np.minimum(cases[intervals], cases[intervals + 1])
    levels = lowest_case + 1 + place_in_interval

    if is_linear:
        slope = (heights[1] - heights[0]) / end
        return np.clip((levels - heights[0]) / slope, 0, end)

    def is_below(moments: Floats) -> Mask:
        return _heights(switch, constants, moments) < levels

    return _bisect(is_below, times[intervals], times[intervals + 1])


def _sample_times(breaks: Floats) -> Floats:
    """An even grid, and both sides of each break."""
    just_before = breaks[1:] * (1 - BESIDE_BREAK)
    just_after = breaks[:-1] * (1 + BESIDE_BREAK)
    even = np.linspace(0, breaks[-1], _SAMPLES)
    return np.union1d(even, np.append(just_before, just_after))


def _bisect(side: Callable[[Floats], Mask], low: Floats, high: Floats) -> Floats:
    """In each bracket, the first time at which `side` differs from what it is at `low`."""
    side_at_low = side(low)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        same = side(middle) == side_at_low
        low = np.where(same, middle, low)
        high = np.where(same, high, middle)
    return high
