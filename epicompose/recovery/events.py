"""Events at known times, as schedules of parameters and pulses on compartments."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import sympy
from attrs import evolve, frozen

from epicompose.errors import FormatError, listing, warn
from epicompose.expressions.expression import Expression, evaluate, expression, names_in
from epicompose.expressions.printing import text_of
from epicompose.expressions.substitution import substitute
from epicompose.model.flows import Pulse
from epicompose.model.schedule import MAX_SYMBOLIC_POINTS, Schedule, number_or_expression
from epicompose.recovery.polynomials import Expander, Polynomial, add, atom, formula, scaled
from epicompose.recovery.scope import Scope
from epicompose.recovery.starts import settle_starts
from epicompose.recovery.system import System, fresh, located, names_used, place
from epicompose.recovery.triggers import NOW, Triggers

#: The parameter that turns infinite, and so refuses new values, if they would reorder the events.
GUARD = "events_as_in_file"


@frozen
class Event:
    """When `trigger` turns true, each name in `assignments` takes its new value.

    `starts_true` is the trigger's value before time 0. Of simultaneous events the highest `priority` acts first, and
    an event that `sees_earlier` ones computes its values after they have acted.
    """

    name: str
    line: int
    trigger: Any
    assignments: Mapping[str, Expression]
    starts_true: bool = True
    sees_earlier: bool = False
    priority: Expression | None = None
    delay: Expression | None = None

    def names(self) -> Iterator[str]:
        for part in (self.trigger, self.priority, self.delay):
            yield from () if part is None else names_in(part)


def needed_names(system: System, events: list[Event], outputs: Collection[str]) -> set[str]:
    """The names that can change a compartment or one of the `outputs`, directly or by way of events."""
    uses: dict[str, list[str]] = defaultdict(list)
    for name, value in (*system.values.items(), *system.initial.items(), *system.rates()):
        uses[name] += names_used(value)
    for event in events:
        for name, value in event.assignments.items():
            uses[name] += [*names_in(value), *event.names()]
    needed = {*system.changes, *outputs}
    pending = list(needed)
    while pending:
        new = set(uses[pending.pop()]) - needed
        needed |= new
        pending += new
    return needed


def prepare_targets(system: System, events: list[Event]) -> dict[str, str]:
    """Move the first value of each parameter that events change to a parameter of its own, and settle the starts."""
    first = {}
    for name in dict.fromkeys(name for event in events for name in event.assignments):
        if name in system.values:
            first[name] = fresh(f"{name}_start", system)
            system.values[first[name]] = system.values[name]
            system.values[name] = Schedule({0: sympy.Symbol(first[name])})
    settle_starts(system)
    return first


def apply_events(system: System, events: list[Event], first: dict[str, str]) -> None:
    """Write the events into the system. `first` comes from `prepare_targets`."""
    if events:
        _Timeline(system, events, first).run()


class _Timeline:
    def __init__(self, system: System, events: list[Event], first: dict[str, str]) -> None:
        self.system, self.events = system, events
        self.first = {name: start for name, start in first.items() if name in system.values}
        self.scope = self._with_records_as_compartments()
        self.expand = Expander(self.scope, lambda value: value.is_Add)
        self.triggers = Triggers(self.scope, self.first)
        self.current = {sympy.Symbol(name): sympy.Symbol(start) for name, start in self.first.items()}
        self.steps: dict[str, dict[Expression, Expression]] = {name: {} for name in self.first}

    def _with_records_as_compartments(self) -> Scope:
        """A parameter that is set from the state is part of the state: a compartment that only pulses change."""
        while True:
            scope = Scope(self.system)
            pairs = (pair for event in self.events for pair in event.assignments.items())
            records = dict.fromkeys(name for name, value in pairs if name in self.first and scope.is_moving(value))
            if not records:
                return scope
            for name in records:
                del self.system.values[name]
                self.system.changes[name], self.system.initial[name] = [], sympy.Symbol(self.first.pop(name))

    def refusal(self, event: Event, cause: str) -> FormatError:
        return FormatError(f"{place(self.system.origin, event.line)}: event {event.name!r} {cause}")

    def run(self) -> None:
        firings = []
        for order, event in enumerate(self.events):
            with located(place(self.system.origin, event.line)):
                firings += [(when, self.rank(event), order, time, fires) for when, time, fires in self.firings(event)]
        for _, moment in itertools.groupby(sorted(firings, key=lambda firing: firing[:3]), lambda firing: firing[0]):
            due = [(self.events[order], time, fires) for *_, order, time, fires in moment]
            with located(place(self.system.origin, due[0][0].line)):
                self.act(due)
        for name, steps in self.steps.items():
            self.system.values[name] = self.stepped(name, steps)
        if (condition := self.triggers.assumptions()) is not sympy.true:
            guard = sympy.log(sympy.Piecewise((1, condition), (0, True)), evaluate=False)
            self.system.values[fresh(GUARD, self.system)] = guard

    def rank(self, event: Event) -> float:
        if event.priority is None:
            return 0.0
        if not self.scope.varying.isdisjoint(names_in(event.priority)):
            raise self.refusal(event, "has a priority that changes in time, which is not supported. Give a number.")
        return -self.scope.number(event.priority)

    def firings(self, event: Event) -> list[tuple[float, Expression, Any]]:
        found = self.triggers.firings(event.trigger, event.starts_true)
        if event.delay is not None and found != [] and not self.triggers.assume(sympy.Eq(event.delay, 0)):
            raise self.refusal(event, "has a delay, which is not supported. Add the delay to its trigger's time.")
        if found is None and not self.repeats(event):
            cause = "depends on the state" if self.scope.is_moving(event.trigger) else "is not a fixed time"
            raise self.refusal(
                event,
                f"changes {listing(event.assignments)}, and its trigger, {text_of(event.trigger)[1:-1][:100]}, {cause}"
                ". Only events at set times are supported: give it a time, or write the switch as a piecewise rate.",
            )
        return found or []

    def repeats(self, event: Event) -> bool:
        """Read an event that sets its own next time, as in `t >= n*T: n = n + 1`, as a repeated pulse."""
        clocks = [name for name in event.assignments if name in self.first]
        others = [other for other in self.events if other is not event]
        if len(clocks) != 1 or any(event.assignments.keys() & other.assignments.keys() for other in others):
            return False
        (name,) = clocks
        changes = {target: value for target, value in event.assignments.items() if target != name}
        if name in needed_names(self.system, [*others, evolve(event, trigger=sympy.true, assignments=changes)], ()):
            return False
        clock, start = sympy.Symbol(name), sympy.Symbol(self.first[name])
        timing = self.triggers.repetition(event.trigger, clock, start, event.assignments[name], event.starts_true)
        if timing is not None:
            self.system.pulses += self.pulses({sympy.Symbol(n): value for n, value in changes.items()}, timing)
            del self.system.values[name], self.steps[name]
            for helper in self.scope.network.dependents([name]):
                self.system.values.pop(helper, None)
        return timing is not None

    def act(self, due: list[tuple[Event, Expression, Any]]) -> None:
        """Carry out the events of one moment, in symbols."""
        time = due[0][1]
        before = {**self.current, NOW: time}
        changed: dict[Expression, Expression] = {}
        setters: dict[Expression, Event] = {}
        for event, _, fires in due:
            seen = {**before, **changed} if event.sees_earlier else before
            values = {sympy.Symbol(n): self.triggers.frozen(v, seen) for n, v in event.assignments.items()}
            for target, value in values.items():
                old = changed.get(target, before.get(target, target))
                if evaluate(fires, self.scope.numbers):
                    if target in setters and value != old and event.priority == setters[target].priority:
                        warn(
                            f"{place(self.system.origin, event.line)}: events {setters[target].name!r} and "
                            f"{event.name!r} set {target} at the same moment; they act in the file's order. "
                            "Give them priorities to settle it."
                        )
                    setters[target] = event
                changed[target] = value if fires is sympy.true else sympy.Piecewise((value, fires), (old, True))
        for target in [target for target in changed if target in self.current]:
            self.current[target] = self.steps[target.name][time] = changed.pop(target)
        self.system.pulses += self.pulses(changed, {"at": time})

    def pulses(self, values: Mapping[Expression, Expression], timing: dict[str, Any]) -> Iterator[Pulse]:
        """Pulses that give compartments these values. What one loses and another gains is a single pulse."""
        changes = {target.name: self.expand.sum([*sympy.Add.make_args(v), -target]) for target, v in values.items()}
        takers: dict[frozenset[Any], str] = {frozenset(terms.items()): name for name, terms in changes.items()}
        for name, terms in changes.items():
            loss: Polynomial = add({}, terms, -1)
            if terms and self.scope.is_rate(formula(loss)):
                target = takers.pop(frozenset(loss.items()), None)
                share = formula(scaled(loss, atom(sympy.Symbol(name)), -1))
                size = {"share": share} if 0 <= self.scope.number(share) <= 1 else {"amount": formula(loss)}
                yield Pulse(name, target, **size, **timing)
                changes[name] = changes[target or name] = {}
        yield from (Pulse(None, name, amount=formula(terms), **timing) for name, terms in changes.items() if terms)

    def stepped(self, name: str, steps: dict[Expression, Expression]) -> Any:
        start = sympy.Symbol(self.first[name])
        if not steps:
            return start
        if any(map(names_in, steps)):
            values = [start, *steps.values()]
            cases = [(value, time > NOW) for value, time in zip(values, steps, strict=False)]
            return sympy.Piecewise(*cases, (values[-1], True), evaluate=False)
        if len(steps) >= MAX_SYMBOLIC_POINTS and isinstance(self.system.values[start.name], float):
            number = {start: expression(self.system.values[start.name])}
            self.triggers.assume(sympy.Eq(start, number[start]))
            start, steps = number[start], {time: substitute(value, number) for time, value in steps.items()}
        with located(self.system.where(name)):
            return Schedule({0.0: start} | {float(time): number_or_expression(v, name) for time, v in steps.items()})
