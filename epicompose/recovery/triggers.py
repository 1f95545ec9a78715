"""When a condition on time turns true."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

import sympy
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from epicompose.expressions.expression import TIME, Expression, evaluate, names_in
from epicompose.expressions.substitution import substitute
from epicompose.recovery.polynomials import Expander, Polynomial, add, atom, formula, negated
from epicompose.recovery.scope import Scope

NOW = sympy.Symbol(TIME)
_START = sympy.Integer(0)
# The sides of a moment, as the sign of the time since then.
_JUST_BEFORE = -1
_EXACTLY_AT = 0
_JUST_AFTER = 1


class Firing(NamedTuple):
    """A trigger turns true at `time`, whose present value is `moment`, if the constant `condition` holds."""

    moment: float
    time: Expression
    condition: Boolean


class Timing(NamedTuple):
    """When a pulse acts, in the words of `Pulse`."""

    at: Expression
    every: Expression | None = None
    until: Expression | None = None


class _Crossing(NamedTuple):
    """The left side of a comparison less its right side is slope × (t - time)."""

    time: Expression
    slope: Expression


class Triggers:
    """Times stay expressions in the parameters. What is settled by their present values is kept as an assumption.

    `set_by_events` names the parameters that events change.
    """

    def __init__(self, scope: Scope, set_by_events: Iterable[str]) -> None:
        self.scope = scope
        self._changing = scope.varying | scope.network.dependents(set_by_events)
        self._expand = Expander.opening_brackets(scope)
        #: the present value of each time at which a comparison changes
        self._moments: dict[Expression, float] = {_START: 0.0}
        self._assumed: list[Boolean] = []

    def is_constant(self, value: sympy.Basic) -> bool:
        return self._changing.isdisjoint(names_in(value))

    def holds(self, condition: Boolean) -> bool:
        """Whether a constant condition holds with the present values."""
        return bool(evaluate(condition, self.scope.numbers))

    def assume(self, condition: Boolean) -> bool:
        """Whether a condition is constant and holds. If it is constant, the answer becomes an assumption."""
        if not self.is_constant(condition):
            return False
        holds = self.holds(condition)
        self._assumed.append(condition if holds else ~condition)
        return holds

    def assumptions(self) -> Boolean:
        """What new values must keep true for the events to act as they were read: all assumed, and the times' order."""
        order = []
        for earlier, later in pairwise(sorted(self._moments, key=self._moments.__getitem__)):
            if names_in(earlier) or names_in(later):
                relation = sympy.Eq if self._moments[earlier] == self._moments[later] else sympy.Lt
                order.append(relation(earlier, later))
        return sympy.And(*self._assumed, *order)

    def bound(self, value: sympy.Basic, bindings: Mapping[Expression, Expression]) -> sympy.Basic:
        """`value` with these bindings put in, also inside the helpers that it uses.

        Binding a symbol to itself writes out the helpers that hide it.
        """
        scope = self.scope
        meanings = dict(bindings)
        helpers = [name for name in scope.network.dependencies(names_in(value)) if name in scope.formulas]
        for name in sorted(helpers, key=scope.heights.__getitem__):
            definition = scope.formulas[name]
            if any(symbol in meanings for symbol in definition.free_symbols):
                meanings[sympy.Symbol(name)] = substitute(definition, meanings)
        return substitute(value, meanings)

    def firings(self, trigger: Boolean, starts_true: bool) -> list[Firing] | None:
        """Each time, from 0 on, at which the trigger turns true; None if those are not set times.

        A trigger whose comparisons are all linear in t can change only where one of them crosses.
        """
        trigger = self.bound(trigger, {NOW: NOW})
        relations = sorted(trigger.atoms(Relational), key=str)
        crossings = {}
        for relation in relations:
            if self.is_constant(relation):
                continue
            crossing = self._crossing(relation)
            if crossing is None or not self.is_constant(crossing.time):
                return [] if self._is_switched_off(trigger, relations) else None
            crossings[relation] = crossing

        times = {}
        for crossing in crossings.values():
            moment = self.scope.number(crossing.time)
            self._moments[crossing.time] = moment
            times[moment] = crossing.time
            self.assume(crossing.slope > 0)
        if not all(map(math.isfinite, times)):
            return None
        times[0.0] = _START

        found = []
        for moment, time in times.items():
            if moment < 0:
                continue
            before = self._value_near(trigger, crossings, moment, _JUST_BEFORE)
            at = self._value_near(trigger, crossings, moment, _EXACTLY_AT)
            after = self._value_near(trigger, crossings, moment, _JUST_AFTER)
            if moment == 0:
                before = _truth(starts_true)
            turns_true = (~before & at) | (~at & after)
            if turns_true is not sympy.false:
                found.append(Firing(moment, time, turns_true))
        return found

    def _crossing(self, relation: Relational) -> _Crossing | None:
        """Where the two sides are equal, if their difference is a straight line in t with a constant slope."""
        slope_terms: Polynomial = {}
        offset_terms: Polynomial = {}
        for term, number in self._expand.sum([relation.lhs, -relation.rhs]).items():
            coefficient = term - atom(NOW)
            if any(TIME in names_in(base) for base, _ in coefficient):
                return None
            add(offset_terms if coefficient == term else slope_terms, {coefficient: number})
        slope = formula(slope_terms)
        if not self.is_constant(slope) or self.scope.number(slope) == 0:
            return None
        return _Crossing(formula(negated(offset_terms)) / slope, slope)

    def _value_near(
        self, trigger: Boolean, crossings: Mapping[Relational, _Crossing], moment: float, side: int
    ) -> Boolean:
        """The trigger on one side of a moment, as a condition on the constants alone."""
        truths = {}
        for relation, crossing in crossings.items():
            since_crossing = moment - self._moments[crossing.time]
            if since_crossing == 0:
                since_crossing = side
            direction = 1 if self.scope.number(crossing.slope) > 0 else -1
            truths[relation] = relation.func(direction * since_crossing, 0)
        return trigger.xreplace(truths)

    def _is_switched_off(self, trigger: Boolean, relations: list[Relational]) -> bool:
        """Whether the constant parts of a trigger make it false, whatever the rest does."""
        truths = {relation: _truth(self.holds(relation)) for relation in relations if self.is_constant(relation)}
        if trigger.xreplace(truths) is not sympy.false:
            return False
        for relation in truths:
            self.assume(relation)
        return True

    def repetition(
        self, trigger: Boolean, counter: Expression, first: Expression, following: Expression, starts_true: bool
    ) -> Timing | None:
        """The timing of a trigger such as t >= n*T, whose `counter` n starts at `first` and then becomes `following`.

        None unless that gives equal steps, with at most one other condition, which ends them.
        """
        trigger = self.bound(trigger, {NOW: NOW, counter: counter})
        due = None
        is_strict = False
        limits = []
        for part in sympy.And.make_args(trigger):
            if self.assume(part):
                continue
            if not isinstance(part, Relational) or part.rel_op in ("==", "!="):
                return None
            crossing = self._crossing(part)
            if due is None and crossing is not None and self._turns_true(part, crossing):
                due = crossing.time
                is_strict = _is_strict(part)
            else:
                limits.append(part)
        if due is None or len(limits) > 1:
            return None
        if limits and not self._is_last_time(limits[0], due):
            return None

        at = substitute(due, {counter: first})
        every = formula(self._expand.sum([substitute(due, {counter: following}), -due]))
        timing = Timing(at, every, until=limits[0].gts if limits else None)
        if not all(part is None or self.is_constant(part) for part in timing):
            return None
        # A trigger that is true before time 0 and at it never turns true.
        can_act_at_start = is_strict or not starts_true
        if self.assume(every > 0) and self.assume(at >= 0 if can_act_at_start else at > 0):
            return timing
        return None

    def _turns_true(self, inequality: Relational, crossing: _Crossing) -> bool:
        """Whether an inequality is false before its crossing, and true after it."""
        left_side_rises = self.scope.number(crossing.slope) > 0
        return left_side_rises == (inequality.rel_op in (">", ">="))

    def _is_last_time(self, inequality: Relational, due: Expression) -> bool:
        """Whether an inequality is t <= last, or due <= last."""
        if _is_strict(inequality):
            return False
        return inequality.lts == NOW or not self._expand.sum([inequality.lts, -due])


def _is_strict(inequality: Relational) -> bool:
    return inequality.rel_op in ("<", ">")


def _truth(value: bool) -> Boolean:
    return sympy.true if value else sympy.false
