"""When a condition on time turns true."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import sympy
from sympy.core.relational import Relational

from epicompose.expressions.expression import TIME, Expression, evaluate, names_in
from epicompose.expressions.substitution import substitute
from epicompose.recovery.polynomials import Expander, Polynomial, add, atom, formula
from epicompose.recovery.scope import Scope

NOW = sympy.Symbol(TIME)
_ZERO = sympy.Integer(0)


class Triggers:
    """Times stay expressions in the parameters. What is settled by their present values is kept as an assumption."""

    def __init__(self, scope: Scope, unknown: Iterable[str]) -> None:
        self.scope = scope
        self.unknown = scope.network.state_dependent | scope.network.dependents(unknown)
        self.expand = Expander(scope, lambda value: value.is_Add)
        self.times: dict[Expression, float] = {_ZERO: 0.0}
        self.assumed: list[Any] = []

    def is_constant(self, value: Any) -> bool:
        return self.scope.varying.isdisjoint(names_in(value)) and self.unknown.isdisjoint(names_in(value))

    def assume(self, condition: Any) -> bool:
        """Whether a constant condition holds; the answer is remembered."""
        if not self.is_constant(condition):
            return False
        holds = bool(evaluate(condition, self.scope.numbers))
        self.assumed.append(condition if holds else ~condition)
        return holds

    def assumptions(self) -> Any:
        ordered = sorted(self.times, key=self.times.__getitem__)
        for earlier, later in itertools.pairwise(ordered):
            if names_in(earlier) or names_in(later):
                self.assumed.append(
                    (sympy.Eq if self.times[earlier] == self.times[later] else sympy.Lt)(earlier, later)
                )
        return sympy.And(*self.assumed)

    def frozen(self, value: Any, bindings: Mapping[Expression, Expression]) -> Any:
        """`value` with these bindings put in, also inside the helpers that it uses."""
        meanings, scope = dict(bindings), self.scope
        helpers = [name for name in scope.network.dependencies(names_in(value)) if name in scope.formulas]
        for name in sorted(helpers, key=scope.heights.__getitem__):
            if any(symbol in meanings for symbol in scope.formulas[name].free_symbols):
                meanings[sympy.Symbol(name)] = substitute(scope.formulas[name], meanings)
        return substitute(value, meanings)

    def crossing(self, relation: Any) -> tuple[Expression, Expression] | None:
        """The time at which the two sides are equal, and the slope of their difference, if that is a straight line."""
        slope: Polynomial = {}
        offset: Polynomial = {}
        for term, number in self.expand.sum([relation.lhs, -relation.rhs]).items():
            rest = term - atom(NOW)
            if any(TIME in names_in(base) for base, _ in rest):
                return None
            add(offset if rest == term else slope, {rest: number})
        speed = formula(slope)
        if not self.is_constant(speed) or not self.scope.number(speed):
            return None
        return formula(add({}, offset, -1)) / speed, speed

    def firings(self, trigger: Any, starts_true: bool) -> list[tuple[float, Expression, Any]] | None:
        """Each (time as a number, time, constant condition) at which the trigger turns true; None if unknown."""
        trigger = self.frozen(trigger, {NOW: NOW})
        relations = sorted(trigger.atoms(Relational), key=str)
        crossings = {relation: self.crossing(relation) for relation in relations if not self.is_constant(relation)}
        lines = {relation: line for relation, line in crossings.items() if line and self.is_constant(line[0])}
        if len(lines) < len(crossings):
            return [] if self.is_switched_off(trigger, relations) else None
        signs = {}
        for relation, (time, speed) in lines.items():
            self.times[time] = self.scope.number(time)
            signs[relation] = 1 if self.assume(speed > 0) else -1
        if not all(map(math.isfinite, (self.times[time] for time, _ in lines.values()))):
            return None

        def value(moment: float, side: int) -> Any:
            """The trigger just before (-1), at (0) or just after (1) a moment."""
            distances = {relation: moment - self.times[time] or side for relation, (time, _) in lines.items()}
            return trigger.xreplace({r: r.func(signs[r] * distance, 0) for r, distance in distances.items()})

        found = []
        for moment, time in ({self.times[time]: time for time, _ in lines.values()} | {0.0: _ZERO}).items():
            before = value(moment, -1) if moment else sympy.true if starts_true else sympy.false
            now = value(moment, 0)
            fires = (~before & now) | (~now & value(moment, 1))
            if moment >= 0 and fires is not sympy.false:
                found.append((moment, time, fires))
        return found

    def is_switched_off(self, trigger: Any, relations: list[Any]) -> bool:
        """Whether the constant parts of a trigger make it false, whatever the rest does."""
        constant = [relation for relation in relations if self.is_constant(relation)]
        values = {r: sympy.true if evaluate(r, self.scope.numbers) else sympy.false for r in constant}
        if trigger.xreplace(values) is not sympy.false:
            return False
        self.assumed += [relation if holds else ~relation for relation, holds in values.items()]
        return True

    def repetition(
        self, trigger: Any, clock: Expression, start: Expression, following: Expression, starts_true: bool
    ) -> dict[str, Expression] | None:
        """A Pulse's at, every and until, for a trigger whose `clock` goes from `start` in equal steps."""
        trigger = self.frozen(trigger, {NOW: NOW, clock: clock})
        timing: dict[str, Expression] = {}
        due, strict, ends = None, False, []
        for part in sympy.And.make_args(trigger):
            if self.is_constant(part) and self.assume(part):
                continue
            if not isinstance(part, Relational) or part.rel_op in ("==", "!="):
                return None
            line = self.crossing(part)
            if line and (self.scope.number(line[1]) > 0) == (">" in part.rel_op) and due is None:
                due, strict = line[0], "=" not in part.rel_op
            else:
                ends.append(part)
        if due is None or len(ends) > 1:
            return None
        timing["at"] = substitute(due, {clock: start})
        timing["every"] = formula(self.expand.sum([substitute(due, {clock: following}), -due]))
        for end in ends:
            if "=" not in end.rel_op or (end.lts != NOW and self.expand.sum([end.lts, -due])):
                return None
            timing["until"] = end.gts
        if not all(map(self.is_constant, timing.values())) or not self.assume(timing["every"] > 0):
            return None
        return timing if self.assume(timing["at"] >= 0 if strict or not starts_true else timing["at"] > 0) else None
