"""What is known of each name in a system: its value, its sign, and which compartments it needs."""

import bisect
import math
from collections.abc import Iterable
from functools import reduce

import sympy

from epicompose.expressions.expression import TIME, Expression, evaluate, expression, names_in
from epicompose.model.network import Definition, Formula, Network, Node
from epicompose.model.schedule import Schedule
from epicompose.model.vanishing import template_vanishes
from epicompose.recovery.system import System, located, names_used

Group = frozenset[str]
Interval = tuple[float, float]
_ANY: Interval = (-math.inf, math.inf)
_POSITIVE: Interval = (0.0, math.inf)
_RANGES = {sympy.sin: (-1.0, 1.0), sympy.cos: (-1.0, 1.0), sympy.tanh: (-1.0, 1.0), sympy.Abs: _POSITIVE}


class Scope:
    """Facts about a system's names, each worked out once and in order, so that chains of helpers stay cheap."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.states = {name: place for place, name in enumerate(system.changes)}
        #: the helpers that are given by a formula
        self.formulas = {name: v for name, v in system.values.items() if not isinstance(v, float | Schedule)}
        definitions: dict[str, Definition] = {name: Formula.of(value) for name, value in self.formulas.items()}
        definitions |= {name: value for name, value in system.values.items() if isinstance(value, Schedule)}
        #: the value at time 0 of each name that does not depend on the state
        self.numbers = {name: value for name, value in system.values.items() if isinstance(value, float)}
        nodes = tuple(Node(name, False, name, name) for name in self.states)
        self.network = network = Network(nodes, (), (), tuple(self.numbers), definitions)
        with located(system):
            self.varying = network.state_dependent | network.time_dependent
        self.numbers[TIME] = 0.0
        #: the helpers that are plain sums of compartments, with their members
        self.totals: dict[str, Group] = {}
        self.heights: dict[str, int] = {}
        self._needs: dict[str, tuple[Group, ...]] = {name: (frozenset([name]),) for name in self.states}
        self._bounds = dict.fromkeys([*self.states, TIME], _POSITIVE)
        for name in network.order:
            self._learn(name)

    def _learn(self, name: str) -> None:
        value = self.system.values[name]
        self.heights[name] = 1 + max((self.heights.get(used, 0) for used in names_used(value)), default=0)
        if isinstance(value, Schedule):
            points = [expression(point) for point in (value.values if value.arguments else set(value.values))]
            self._bounds[name] = _hull(map(self.bounds, points))
            value = expression(value.values[bisect.bisect(value.times, 0) - 1])
        elif name in self.varying:
            self._bounds[name], self._needs[name] = self.bounds(value), self.needs(value)
            if members := self.members(value):
                self.totals[name] = members
        if name not in self.network.state_dependent:
            self.numbers[name] = self.number(value)

    def number(self, value: Expression) -> float:
        """The value at time 0; NaN where that depends on the state."""
        try:
            return float(evaluate(value, self.numbers))
        except (KeyError, TypeError):
            return math.nan

    def is_moving(self, value: Expression) -> bool:
        """Whether `value` depends on the state."""
        return not self.network.state_dependent.isdisjoint(names_in(value))

    def compartments_in(self, values: Iterable[Expression]) -> set[str]:
        """The compartments that the values use, directly or through helpers."""
        used = self.network.dependencies({name for value in values for name in names_in(value)})
        return {name for name in used if name in self.states}

    def members(self, value: Expression) -> Group | None:
        """The compartments that `value` adds up, if it is a plain sum of them."""
        if value.is_Symbol:
            return self._needs[value.name][0] if value.name in self.states else self.totals.get(value.name)
        if not (value.is_Add and all(term.is_Symbol for term in value.args)):
            return None
        groups = [self.members(term) or frozenset() for term in value.args]
        members = frozenset().union(*groups)
        return members if all(groups) and len(members) == sum(map(len, groups)) else None

    def needs(self, value: Expression) -> tuple[Group, ...]:
        """Groups of compartments, each of which makes `value` zero by being empty: {S} and {I, A} for S(I + A)."""
        if value.is_Symbol:
            return self._needs.get(value.name, ())
        if not self.is_moving(value):
            return ()
        if value.is_Mul:
            groups = list(dict.fromkeys(group for factor in value.args for group in self.needs(factor)))
            return tuple(group for group in groups if not any(other < group for other in groups))
        if value.is_Pow:
            return self.needs(value.base) if self.bounds(value.exp)[0] >= 0 else ()
        if value.func is sympy.Min:
            return tuple(group for argument in value.args for group in self.needs(argument))
        cases = [case for case, _ in value.args] if value.func is sympy.Piecewise else value.args
        if value.is_Add or value.func in (sympy.Piecewise, sympy.Max):
            parts = [self.needs(case) for case in cases if not (case.is_Number and case.is_zero)]
            if parts and all(parts):
                common = tuple(group for group in parts[0] if all(group in part for part in parts))
                rest = [[group for group in part if group not in common] for part in parts]
                return (*common, frozenset().union(*(min(part, key=len) for part in rest))) if all(rest) else common
        return self._needs_by_trial(value)

    def _needs_by_trial(self, value: Expression) -> tuple[Group, ...]:
        """For a function such as 1 - exp(-I/N): try it with its compartments empty, but its totals not."""
        names = names_in(value)
        emptied = [bool(self._needs.get(name)) and name not in self.totals for name in names]
        if not any(emptied) or not template_vanishes(value, tuple(emptied)):
            return ()
        groups = [min(self._needs[name], key=len) for name, empty in zip(names, emptied, strict=True) if empty]
        return (frozenset().union(*groups),)

    def is_own(self, value: Expression, compartment: str) -> bool:
        """Whether `value` stops when `compartment` is empty."""
        return self._needs[compartment][0] in self.needs(value)

    def is_rate(self, value: Expression) -> bool:
        """Whether `value` is sure to be at least 0, with the present parameters, at all times and states."""
        if self.varying.isdisjoint(names_in(value)):
            return 0 <= self.number(value) < math.inf
        return all(self.bounds(factor)[0] >= 0 for factor in sympy.Mul.make_args(value))

    def bounds(self, value: Expression) -> Interval:
        """Interval arithmetic over all times and all non-negative states."""
        if self.varying.isdisjoint(names_in(value)):
            number = self.number(value)
            return (number, number) if math.isfinite(number) else _ANY
        if value.is_Symbol:
            return self._bounds[value.name]
        if value.func is sympy.Piecewise:
            return _hull(self.bounds(case) for case, _ in value.args)
        if value.func in _RANGES:
            return _RANGES[value.func]
        parts = [self.bounds(argument) for argument in value.args]
        lows, highs = [low for low, _ in parts], [high for _, high in parts]
        if value.is_Add:
            return sum(lows), sum(highs)
        if value.is_Mul:
            return reduce(_product, parts)
        if value.func in (sympy.Min, sympy.Max):
            return (min(lows), min(highs)) if value.func is sympy.Min else (max(lows), max(highs))
        if value.func is sympy.exp:
            return 0.0, (1.0 if highs[0] <= 0 else math.inf)
        return _POSITIVE if value.is_Pow and lows[0] >= 0 else _ANY


def _hull(intervals: Iterable[Interval]) -> Interval:
    lows, highs = zip(*intervals, strict=True)
    return min(lows), max(highs)


def _product(left: Interval, right: Interval) -> Interval:
    corners = [a * b if a and b else 0.0 for a in left for b in right]
    return min(corners), max(corners)
