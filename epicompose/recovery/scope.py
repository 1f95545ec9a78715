"""What is known of each name in a system: its value, its sign, and which compartments it needs."""

import bisect
import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import TypeAlias

import sympy

from epicompose.errors import LimitExceeded
from epicompose.expressions import facts
from epicompose.expressions.expression import TIME, Expression, evaluate, expression, names_in
from epicompose.expressions.markers import Marker
from epicompose.expressions.schedule import Schedule
from epicompose.model.flat.network import Definition, Formula, Network, Node
from epicompose.model.flat.readings import Reading
from epicompose.model.flat.vanishing import template_vanishes
from epicompose.recovery.intervals import NON_NEGATIVE, RANGES, UNBOUNDED, Interval, hull, of_operation
from epicompose.recovery.system import System, located, names_used

#: Some compartments.
Group: TypeAlias = frozenset[str]


_MOST_PARTS = 400  # of a helper that is written out; helpers that each use the last twice would double each time
_DEEPEST_PIECE = 20  # helpers within helpers; writing them out recurses


class _Unbounded(Exception):
    """A part of a value has no least."""


class Scope:
    """Facts about a system's names, each worked out once and in order, so that chains of helpers stay cheap."""

    def __init__(self, system: System) -> None:
        self.system = system
        #: each compartment's place among the equations
        self.states = {name: place for place, name in enumerate(system.changes)}
        #: the value at time 0 of each name that does not depend on the state
        self.numbers: dict[str, float] = {}
        #: the helpers that are given by a formula
        self.formulas: dict[str, Expression] = {}
        schedules: dict[str, Definition] = {}
        for name, value in system.values.items():
            if isinstance(value, float):
                self.numbers[name] = value
            elif isinstance(value, Schedule):
                schedules[name] = value
            else:
                self.formulas[name] = value

        nodes = tuple(Node(name, infected=False, population=name, base=name) for name in self.states)
        helpers: dict[str, Definition] = {name: Formula.of(value) for name, value in self.formulas.items()}
        #: a network with no flows, which knows what uses what
        self.network = Network(nodes, (), (), tuple(self.numbers), helpers | schedules)
        with located(system):
            #: the names that change in a run
            self.varying = self.network.state_dependent | self.network.time_dependent
        self.numbers[TIME] = 0.0

        #: the helpers that are plain sums of compartments, with their members
        self.totals: dict[str, Group] = {}
        #: for each helper, the length of the longest chain of helpers that it heads
        self.heights: dict[str, int] = {}
        self._needs: dict[str, tuple[Group, ...]] = {name: (frozenset([name]),) for name in self.states}
        self._bounds = dict.fromkeys([*self.states, TIME], NON_NEGATIVE)
        #: the number of parts of each helper, with the helpers in it written out
        self._sizes: dict[str, int] = {}
        self._sums: dict[Expression, Group | None] = {}
        self._total_of: dict[Group, Expression] = {}
        self._groups_of: dict[str, list[Group]] = defaultdict(list)
        self._needs_of_atoms: dict[Expression, tuple[Group, ...]] = {}
        for name in self.network.order:
            self._learn(name)

    def _learn(self, name: str) -> None:
        """Work out the facts of one helper, from those of the names that it uses."""
        value = self.system.values[name]
        heights_below = [self.heights.get(used, 0) for used in names_used(value)]
        self.heights[name] = 1 + max(heights_below, default=0)
        if isinstance(value, Schedule):
            self._bounds[name] = hull(self.bounds(expression(point)) for point in set(value.values))
            place_at_start = bisect.bisect(value.times, 0) - 1
            value = expression(value.values[place_at_start])
        elif name in self.varying:
            self._bounds[name] = self.bounds(value)
            self._needs[name] = self.needs(value)
            if members := self.members(value):
                self.totals[name] = members
                if len(members) > 1 and members not in self._total_of:
                    self._declare(members, sympy.Symbol(name))
        if name in self.formulas and name not in self.totals:
            size = sum(
                self._sizes.get(part.name, 1) if part.is_Symbol else 1 for part in sympy.preorder_traversal(value)
            )
            self._sizes[name] = min(size, _MOST_PARTS + 1)
        if name not in self.network.state_dependent:
            self.numbers[name] = self.number(value)

    @cached_property
    def used(self) -> set[str]:
        """The compartments on which some rate depends; the others are counters."""
        return self.compartments_in(rate for _, rate in self.system.rates())

    def _declare(self, members: Group, total: Expression) -> None:
        self._total_of[members] = total
        for member in members:
            self._groups_of[member].append(members)

    def is_too_large(self, helper: str) -> bool:
        """A piece of a long sum, which one place uses, is no longer when it is written out there."""
        if self._sizes.get(helper, 1) <= _MOST_PARTS:
            return False
        return helper not in self._pieces or self.heights[helper] > _DEEPEST_PIECE

    @cached_property
    def _pieces(self) -> set[str]:
        """The names that are used just once, as a term of an equation or of a helper."""
        uses = Counter(name for _, value in self.system.everything() for name in names_used(value))
        sums = [*self.formulas.values(), *(rate for _, rate in self.system.rates())]
        terms = (term.as_coeff_Mul()[1] for value in sums for term in sympy.Add.make_args(value))
        return {term.name for term in terms if term.is_Symbol and uses[term.name] == 1}

    def is_total(self, value: Expression) -> bool:
        """Whether `value` is a plain sum of several compartments, or a name for one."""
        if value.is_Symbol:
            return len(self.totals.get(value.name, ())) > 1
        return self.members(value) is not None

    def total_of(self, members: Group) -> Expression:
        """The one spelling of a sum of compartments: the first name that it was given, or else the sum."""
        if members not in self._total_of:
            self._total_of[members] = sympy.Add(*map(sympy.Symbol, members))
        return self._total_of[members]

    def groups_of(self, compartment: str) -> list[Group]:
        """The members of each named total that holds a compartment."""
        return self._groups_of.get(compartment, [])

    def totals_among(self, terms: Iterable[Iterable[tuple[Expression, int]]]) -> list[Group]:
        """The members of each named total of which every member is a factor of some term."""
        names = {base.name for term in terms for base, _ in term if base.is_Symbol}
        counts = Counter(group for name in sorted(names) for group in self.groups_of(name))
        return [group for group, count in counts.items() if count == len(group)]

    def in_order(self, compartments: Iterable[str]) -> list[str]:
        """Compartments in the order of their equations."""
        return sorted(compartments, key=self.states.__getitem__)

    def number(self, value: Expression) -> float:
        """The value at time 0; NaN where that depends on the state."""
        try:
            return float(evaluate(value, self.numbers))
        except (KeyError, TypeError):
            return math.nan

    def number_at_start(self, value: Expression) -> float:
        """The value at time 0, with the starting values."""
        opened = self.network.written_out(value, self.network.state_dependent & self.formulas.keys())
        names = self.states.keys() & set(names_in(opened))
        starts = {sympy.Symbol(name): expression(self.system.initial.get(name, 0.0)) for name in names}
        return self.number(opened.xreplace(starts))

    def is_constant(self, value: Expression) -> bool:
        """Whether `value` depends on neither time nor the state."""
        return self.varying.isdisjoint(names_in(value))

    def depends_on_state(self, value: Expression) -> bool:
        if value.is_Symbol:
            return value.name in self.network.state_dependent
        return not self.network.state_dependent.isdisjoint(names_in(value))

    def compartments_in(self, values: Iterable[Expression]) -> set[str]:
        """The compartments that the values use, directly or through helpers."""
        used = self.network.dependencies({name for value in values for name in names_in(value)})
        return {name for name in used if name in self.states}

    def members(self, value: Expression) -> Group | None:
        """The compartments that `value` adds up, if it is a plain sum of them."""
        if value.is_Symbol:
            return self._alone(value.name) if value.name in self.states else self.totals.get(value.name)
        if not value.is_Add:
            return None
        if value not in self._sums:
            self._sums[value] = self._members_of_sum(value)
        return self._sums[value]

    def _members_of_sum(self, value: Expression) -> Group | None:
        if not all(term.is_Symbol for term in value.args):
            return None
        groups = [self.members(term) or frozenset() for term in value.args]
        members = frozenset().union(*groups)
        counts_each_once = len(members) == sum(map(len, groups))
        return members if all(groups) and counts_each_once else None

    def _alone(self, compartment: str) -> Group:
        """The group of one compartment."""
        return self._needs[compartment][0]

    def needs(self, value: Expression) -> tuple[Group, ...]:
        """Groups of compartments, each of which makes `value` zero by being empty: {S} and {I, A} for S(I + A)."""
        if value.is_Symbol:
            return self._needs.get(value.name, ())
        if not self.depends_on_state(value):
            return ()
        if isinstance(value, Marker):
            return self.needs(value.args[0])
        if value.is_Mul:
            groups = list(dict.fromkeys(group for factor in value.args for group in self.needs(factor)))
            # A group that holds another says less than that one.
            return tuple(group for group in groups if not any(other < group for other in groups))
        if value.is_Pow:
            return self.needs(value.base) if self.bounds(value.exp).low >= 0 else ()
        if value.func is sympy.Min:
            return tuple(group for argument in value.args for group in self.needs(argument))
        if value.is_Add or value.func is sympy.Max:
            return self._needs_of_all(value, value.args)
        if value.func is sympy.Piecewise:
            return self._needs_of_all(value, [case for case, _ in value.args])
        return self._needs_by_algebra(value)

    def needs_of(self, term: Iterable[tuple[Expression, int]]) -> tuple[Group, ...]:
        """What a product of (atom, exponent) pairs needs."""
        groups: dict[Group, None] = {}
        for base, exponent in term:
            if exponent > 0:
                if base not in self._needs_of_atoms:
                    self._needs_of_atoms[base] = self.needs(base)
                groups |= dict.fromkeys(self._needs_of_atoms[base])
        if len(groups) < 2:
            return tuple(groups)
        return tuple(group for group in groups if not any(other < group for other in groups))

    def owners(self, term: Iterable[tuple[Expression, int]]) -> set[str]:
        """The compartments that each stop a product by being empty."""
        return {name for group in self.needs_of(term) if len(group) == 1 for name in group}

    def _needs_of_all(self, value: Expression, parts: Iterable[Expression]) -> tuple[Group, ...]:
        """For a `value` that is zero when all its `parts` are: the groups that they share, and one for the rest."""
        needs = [self.needs(part) for part in parts if not (part.is_Number and part.is_zero)]
        if not needs or not all(needs):
            return self._needs_by_algebra(value)
        shared = tuple(group for group in needs[0] if all(group in groups for groups in needs))
        unshared = [[group for group in groups if group not in shared] for groups in needs]
        if not all(unshared):
            return shared
        return (*shared, _union_of_smallest(unshared))

    def _needs_by_algebra(self, value: Expression) -> tuple[Group, ...]:
        """For a function such as 1 - exp(-I/N): whether it is proved 0 with its compartments empty, but no total."""
        names = names_in(value)
        emptied = {name for name in names if self._needs.get(name) and name not in self.totals}
        if not emptied or not template_vanishes(value, tuple(name in emptied for name in names)):
            return ()
        return (_union_of_smallest(self._needs[name] for name in emptied),)

    def is_own(self, value: Expression, compartment: str) -> bool:
        """Whether `value` stops when `compartment` is empty."""
        return self._alone(compartment) in self.needs(value)

    def is_non_negative(self, value: Expression) -> bool:
        """Whether `value` is sure to be at least 0, with the present parameters, at all times and states."""
        if value.is_Symbol and value.name not in self.varying:
            return 0 <= self.numbers.get(value.name, math.nan) < math.inf
        if self.is_constant(value):
            return 0 <= self.number(value) < math.inf
        if all(self.bounds(factor).low >= 0 for factor in sympy.Mul.make_args(value)):
            return True
        try:
            return bool(facts.is_non_negative(self._in_positive_names(value, {})))
        except _Unbounded:
            return False
        except LimitExceeded:
            self.system.note(Reading("flows", f"{value!s:.60} is too large to prove its sign, so it may have either."))
            return False

    def is_always_non_negative(self, value: Expression) -> bool:
        """Whether `value` is proved to be at least 0 for any positive parameters."""
        names = [name for name in names_in(value) if name in self.totals]
        sums = {sympy.Symbol(name): sympy.Add(*map(sympy.Symbol, self.totals[name])) for name in names}
        try:
            return bool(facts.is_non_negative(value.xreplace(sums)))
        except LimitExceeded:
            return False

    def _in_positive_names(self, value: Expression, stand_ins: dict[Expression, Expression]) -> Expression:
        """`value` as a ratio of polynomials with the present numbers, in names that may be any positive number."""
        if self.is_constant(value):
            number = self.number(value)
            if not math.isfinite(number):
                raise _Unbounded
            return expression(number)
        members = self.members(value)
        if members is not None and len(members) <= _MOST_PARTS:
            return sympy.Add(*map(sympy.Symbol, members))
        if value.is_Add or value.is_Mul:
            return value.func(*(self._in_positive_names(part, stand_ins) for part in value.args))
        if value.is_Pow and value.exp.is_Integer:
            return self._in_positive_names(value.base, stand_ins) ** value.exp
        if value not in stand_ins:
            low, high = self.bounds(value)
            if not math.isfinite(low):
                raise _Unbounded
            free = sympy.Symbol(f"(free {len(stand_ins)})")
            if math.isfinite(high):
                stand_ins[value] = low + (high - low) * free / (1 + free)
            else:
                stand_ins[value] = low + free
        return stand_ins[value]

    def bounds(self, value: Expression) -> Interval:
        """Interval arithmetic over all times and all non-negative states."""
        if self.is_constant(value):
            number = self.number(value)
            return Interval(number, number) if math.isfinite(number) else UNBOUNDED
        if value.is_Symbol:
            return self._bounds[value.name]
        if value.func is sympy.Piecewise:
            return hull(self.bounds(case) for case, _ in value.args)
        if isinstance(value, Marker):
            return self.bounds(value.args[0])
        if value.func in RANGES:
            return RANGES[value.func]
        parts = [self.bounds(argument) for argument in value.args]
        return of_operation(value, parts)


def _union_of_smallest(choices: Iterable[Iterable[Group]]) -> Group:
    """A group that holds one group of each choice, and so empties them all."""
    return frozenset().union(*(min(groups, key=len) for groups in choices))
