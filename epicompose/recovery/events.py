"""Events at known times, as schedules of parameters and pulses on compartments."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import sympy
from attrs import evolve, frozen
from sympy.logic.boolalg import Boolean

from epicompose.errors import FormatError, listing, warn
from epicompose.expressions.expression import Expression, expression, names_in
from epicompose.expressions.printing import text_of
from epicompose.expressions.schedule import MAX_SYMBOLIC_POINTS, Schedule, Value, number_or_expression
from epicompose.expressions.substitution import substitute
from epicompose.model.flat.reachability import reachable
from epicompose.model.pulse import Pulse
from epicompose.recovery.polynomials import Expander, Polynomial, atom, formula, negated, scaled
from epicompose.recovery.scope import Scope
from epicompose.recovery.starts import settle_starts
from epicompose.recovery.system import System, located, location, names_used, unused_name
from epicompose.recovery.triggers import NOW, Firing, Timing, Triggers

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
    trigger: Boolean
    assignments: Mapping[str, Expression]
    starts_true: bool = True
    sees_earlier: bool = False
    priority: Expression | None = None
    delay: Expression | None = None

    def names_in_timing(self) -> Iterator[str]:
        """The names that decide when the event acts."""
        for part in (self.trigger, self.priority, self.delay):
            if part is not None:
                yield from names_in(part)


class _Occurrence(NamedTuple):
    """One firing of an event. `priority` is the present value of the event's."""

    event: Event
    firing: Firing
    priority: float


def needed_names(system: System, events: list[Event], outputs: Collection[str]) -> set[str]:
    """The names that can change a compartment or one of the `outputs`, directly or by way of events."""
    uses: dict[str, list[str]] = defaultdict(list)
    for name, value in system.everything():
        uses[name] += names_used(value)
    for event in events:
        for name, value in event.assignments.items():
            uses[name] += names_in(value)
            uses[name] += event.names_in_timing()
    return reachable([*system.changes, *outputs], lambda name: uses[name])


def prepare_targets(system: System, events: list[Event]) -> dict[str, str]:
    """Move the first value of each parameter that events change to a parameter of its own, and settle the starts.

    Returns the name of that new parameter, such as `k_start`, for each one that is changed.
    """
    first_values = {}
    for event in events:
        for name in event.assignments:
            if name in system.values and name not in first_values:
                first = unused_name(f"{name}_start", system)
                system.values[first] = system.values[name]
                system.values[name] = Schedule({0: sympy.Symbol(first)})  # so that it counts as varying
                first_values[name] = first
    settle_starts(system)
    return first_values


def apply_events(system: System, events: list[Event], first_values: dict[str, str]) -> None:
    """Write the events into the system. `first_values` comes from `prepare_targets`."""
    if events:
        _Timeline(system, events, first_values).run()


class _Timeline:
    """Plays the events through in the order of their times, in symbols."""

    def __init__(self, system: System, events: list[Event], first_values: dict[str, str]) -> None:
        self.system = system
        self.events = events
        #: the first value of each parameter that events change
        self.first = {name: sympy.Symbol(first) for name, first in first_values.items() if name in system.values}
        self.scope = self.make_records_compartments()
        self.expand = Expander.opening_brackets(self.scope)
        self.triggers = Triggers(self.scope, self.first)
        #: the value of each such parameter after the events played so far
        self.current = {sympy.Symbol(name): first for name, first in self.first.items()}
        #: its new value at each time
        self.steps: dict[str, dict[Expression, Expression]] = {name: {} for name in self.first}

    def make_records_compartments(self) -> Scope:
        """A parameter that is set from the state is part of the state: a compartment that only pulses change."""
        assignments = [pair for event in self.events for pair in event.assignments.items()]
        while True:  # each round but the last removes a parameter
            scope = Scope(self.system)
            records = [name for name, value in assignments if name in self.first and scope.depends_on_state(value)]
            if not records:
                return scope
            for name in dict.fromkeys(records):
                del self.system.values[name]
                self.system.changes[name] = []
                self.system.initial[name] = self.first.pop(name)

    def where(self, event: Event) -> str:
        return location(self.system.origin, event.line)

    def refusal(self, event: Event, cause: str) -> FormatError:
        return FormatError(f"{self.where(event)}: event {event.name!r} {cause}")

    def run(self) -> None:
        for _, group in itertools.groupby(self.occurrences(), lambda occurrence: occurrence.firing.moment):
            simultaneous = list(group)
            with located(self.where(simultaneous[0].event)):
                self.act(simultaneous)
        for name, steps in self.steps.items():
            self.system.values[name] = self.stepped_value(name, steps)

        assumed = self.triggers.assumptions()
        if assumed is not sympy.true:
            guard = sympy.log(sympy.Piecewise((1, assumed), (0, True)), evaluate=False)
            self.system.values[unused_name(GUARD, self.system)] = guard

    def occurrences(self) -> list[_Occurrence]:
        """Every firing: by time, then by priority, then in the order of the events."""
        found = []
        for event in self.events:
            with located(self.where(event)):
                for firing in self.firings(event):
                    found.append(_Occurrence(event, firing, self.priority(event)))
        return sorted(found, key=lambda occurrence: (occurrence.firing.moment, -occurrence.priority))

    def priority(self, event: Event) -> float:
        if event.priority is None:
            return 0.0
        if not self.scope.is_constant(event.priority):
            raise self.refusal(event, "has a priority that changes in time, which is not supported. Give a number.")
        return self.scope.number(event.priority)

    def firings(self, event: Event) -> list[Firing]:
        """An event's firings at set times. One that repeats has none: it becomes pulses at once."""
        firings = self.triggers.firings(event.trigger, event.starts_true)
        if firings == []:
            return []
        if event.delay is not None and not self.triggers.assume(sympy.Eq(event.delay, 0)):
            raise self.refusal(event, "has a delay, which is not supported. Add the delay to its trigger's time.")
        if firings is not None:
            return firings
        if self.add_as_repeated_pulse(event):
            return []

        trigger = text_of(event.trigger).removeprefix("(").removesuffix(")")
        cause = "depends on the state" if self.scope.depends_on_state(event.trigger) else "is not a fixed time"
        raise self.refusal(
            event,
            f"changes {listing(event.assignments)}, and its trigger, {trigger:.100}, {cause}. "
            "Only events at set times are supported: give it a time, or write the switch as a piecewise rate.",
        )

    def add_as_repeated_pulse(self, event: Event) -> bool:
        """Read an event that sets its own next time, as in `t >= n*T: n = n + 1`. Returns whether it is one."""
        counter = self.counter_of(event)
        if counter is None:
            return False
        timing = self.triggers.repetition(
            event.trigger, sympy.Symbol(counter), self.first[counter], event.assignments[counter], event.starts_true
        )
        if timing is None:
            return False
        values = {sympy.Symbol(name): value for name, value in event.assignments.items() if name != counter}
        self.system.pulses += self.pulses(values, timing)
        del self.steps[counter]
        self.system.drop_values(self.scope.network.dependents([counter]))
        return True

    def counter_of(self, event: Event) -> str | None:
        """The one parameter that an event sets, if only its own trigger needs it and no other shares its targets."""
        parameters = [name for name in event.assignments if name in self.first]
        if len(parameters) != 1:
            return None
        others = [other for other in self.events if other is not event]
        if any(event.assignments.keys() & other.assignments.keys() for other in others):
            return None
        (counter,) = parameters
        effects = {name: value for name, value in event.assignments.items() if name != counter}
        without_timing = evolve(event, trigger=sympy.true, assignments=effects)
        if counter in needed_names(self.system, [*others, without_timing], outputs=()):
            return None
        return counter

    def act(self, simultaneous: list[_Occurrence]) -> None:
        """Carry out the events of one moment."""
        time = simultaneous[0].firing.time
        before = self.current | {NOW: time}
        changed: dict[Expression, Expression] = {}
        last_setter: dict[Expression, Event] = {}
        for event, firing, _ in simultaneous:
            seen = before | changed if event.sees_earlier else before
            for name, assigned in event.assignments.items():
                target = sympy.Symbol(name)
                new = self.triggers.bound(assigned, seen)
                old = changed.get(target, before.get(target, target))
                if self.triggers.holds(firing.condition):
                    if target in last_setter and new != old:
                        self.warn_if_unordered(last_setter[target], event, name)
                    last_setter[target] = event
                if firing.condition is not sympy.true:
                    new = sympy.Piecewise((new, firing.condition), (old, True))
                changed[target] = new

        compartments = {}
        for target, value in changed.items():
            if target in self.current:
                self.current[target] = value
                self.steps[target.name][time] = value
            else:
                compartments[target] = value
        self.system.pulses += self.pulses(compartments, Timing(at=time))

    def warn_if_unordered(self, first: Event, second: Event, name: str) -> None:
        if first.priority == second.priority:
            warn(
                f"{self.where(second)}: events {first.name!r} and {second.name!r} set {name} at the same moment; "
                "they act in the file's order. Give them priorities to settle it."
            )

    def pulses(self, values: Mapping[Expression, Expression], timing: Timing) -> Iterator[Pulse]:
        """Pulses that give compartments these values. What one loses and another gains is a single pulse."""
        gains: dict[str, Polynomial] = {}
        for compartment, value in values.items():
            gains[compartment.name] = self.expand.sum([*sympy.Add.make_args(value), -compartment])
        by_gain = {frozenset(gain.items()): name for name, gain in gains.items()}

        for name in gains:
            loss = negated(gains[name])
            if not loss or not self.scope.is_non_negative(formula(loss)):
                continue
            target = by_gain.pop(frozenset(loss.items()), None)
            yield self.departure(name, target, loss, timing)
            gains[name] = {}
            if target is not None:
                gains[target] = {}
        for name, gain in gains.items():
            if gain:
                yield Pulse(None, name, amount=formula(gain), **timing._asdict())

    def departure(self, source: str, target: str | None, loss: Polynomial, timing: Timing) -> Pulse:
        """The loss as a share of its source, where it is one, and otherwise as an amount."""
        share = formula(scaled(loss, atom(sympy.Symbol(source)), -1))
        if 0 <= self.scope.number(share) <= 1:
            return Pulse(source, target, share=share, **timing._asdict())
        return Pulse(source, target, amount=formula(loss), **timing._asdict())

    def stepped_value(self, name: str, steps: dict[Expression, Expression]) -> Value:
        """A parameter through all its steps: a schedule if their times are numbers, and otherwise piecewise in t."""
        first = self.first[name]
        if not steps:
            return first
        if any(names_in(time) for time in steps):
            *earlier, last = [first, *steps.values()]
            cases = [(value, end > NOW) for value, end in zip(earlier, steps, strict=True)]
            return sympy.Piecewise(*cases, (last, True), evaluate=False)

        first_value = self.system.values[first.name]
        if len(steps) >= MAX_SYMBOLIC_POINTS and isinstance(first_value, float):
            # So long a schedule can hold only numbers.
            number = expression(first_value)
            self.triggers.assume(sympy.Eq(first, number))
            steps = {time: substitute(value, {first: number}) for time, value in steps.items()}
            first = number
        with located(self.system.where(name)):
            points = {float(time): number_or_expression(value, name, name) for time, value in steps.items()}
            return Schedule({0.0: first} | points)
