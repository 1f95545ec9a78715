"""What every reader extracts from its source: differential equations and values, not yet a flow graph."""

import logging
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager

from attrs import define, evolve, field, frozen

from epicompose.errors import FormatError, LimitExceeded, ModelError, suggestion
from epicompose.expressions.expression import TIME, Expression, names_in
from epicompose.expressions.schedule import Schedule, Value
from epicompose.model.flat.readings import Reading
from epicompose.model.pulse import Pulse

#: The mark on a name that stands for its value at time 0.
AT_START = "(0)"
_LOG = logging.getLogger("epicompose")


@frozen
class Transfer:
    """`flux` individuals move from one compartment to another per unit time."""

    source: str
    target: str
    flux: Expression


@frozen
class Reaction:
    """One event that is more than a transfer. Its `changes` to each compartment are among the system's too."""

    name: str
    changes: dict[str, list[Expression]]


@frozen
class StatedEvent:
    """The flows at these total `rates` are one event, which the first defines; or else each is an event of its own."""

    rates: tuple[Expression, ...]
    is_joint: bool


@define
class System:
    """Each compartment's rate of change is the sum of its `changes`, plus the `transfers` in, less those out.

    Attributes
    ----------
    origin
        What messages call the source, such as the name of a file.
    hand_written
        Whether a person typed the equations. Only then are they searched for typing mistakes.
    values
        The parameters and the helpers.
    infected
        The infected compartments, if the source states them.
    new_infections
        The total rate of new infection into each compartment, if the source states it.
    reactions
        The changes that the source says happen together.
    stated_events
        The rates that the source says are, or are not, one event.
    recovered
        The total rate at which people recover into a class that has no equation, if the source states it.
    lines
        The line on which each name is defined.
    readings
        What was decided for the user so far.
    """

    name: str
    origin: str
    hand_written: bool = True
    changes: dict[str, list[Expression]] = field(factory=dict)
    transfers: list[Transfer] = field(factory=list)
    values: dict[str, Value] = field(factory=dict)
    initial: dict[str, Value] = field(factory=dict)
    pulses: list[Pulse] = field(factory=list)
    infected: list[str] | None = None
    new_infections: dict[str, Expression] = field(factory=dict)
    lines: dict[str, int] = field(factory=dict)
    readings: list[Reading] = field(factory=list)
    reactions: list[Reaction] = field(factory=list)
    recovered: Expression | None = None
    stated_events: list[StatedEvent] = field(factory=list)

    def __contains__(self, name: object) -> bool:
        """Whether a name is taken."""
        return name == TIME or name in self.changes or name in self.values or name in self.lines

    def where(self, name: str | None = None) -> str:
        """The origin, with the line that defines `name` if that is known."""
        if name is None:
            return self.origin
        return location(self.origin, self.lines.get(name))

    def error(self, name: str | None, message: str) -> FormatError:
        return FormatError(f"{self.where(name)}: {message}")

    def note(self, reading: Reading) -> None:
        """Keep a decision for `explain`. The doubtful ones become one warning when the model is made."""
        if reading not in self.readings:
            self.readings.append(reading)
            _LOG.info("%s", self._log_line(reading))

    def say(self, message: str, change: str = "", topic: str = "file") -> None:
        """Tell the user of what was left out or not understood. By default Python prints this on standard error."""
        reading = Reading(topic, message, change)
        if reading not in self.readings:
            self.readings.append(reading)
            _LOG.warning("%s", self._log_line(reading))

    def _log_line(self, reading: Reading) -> str:
        """The origin, and then the reading in lower case, unless it starts with a name."""
        text = str(reading)
        if text.startswith((f"{self.origin}:", f"{self.origin}, line")):
            return text
        first_word = text.partition(" ")[0]
        if first_word.isalpha() and first_word.istitle() and len(first_word) > 1 and first_word not in self:
            text = text[0].lower() + text[1:]
        return f"{self.origin}: {text}"

    def add_infected(self, names: list[str]) -> None:
        self.infected = (self.infected or []) + names

    def add_new_infections(self, compartment: str, rate: Expression) -> None:
        self.new_infections[compartment] = self.new_infections.get(compartment, 0) + rate

    def drop_values(self, names: Container[str]) -> None:
        self.values = {name: value for name, value in self.values.items() if name not in names}

    def rates(self) -> Iterator[tuple[str, Expression]]:
        """Every expression that moves a compartment, with that compartment's name."""
        for name, terms in self.changes.items():
            for term in terms:
                yield name, term
        for transfer in self.transfers:
            yield transfer.source, transfer.flux
        for pulse in self.pulses:
            for part in (*pulse.at, pulse.share, pulse.amount, pulse.every, pulse.until):
                if part is not None:
                    yield str(pulse.source or pulse.target), part

    def everything(self) -> Iterator[tuple[str, Value]]:
        """Every rate, value and start, with the name that it belongs to."""
        yield from self.rates()
        yield from self.values.items()
        yield from self.initial.items()

    def names_in_rates(self) -> set[str]:
        """The names that the rates use directly."""
        return {name for _, rate in self.rates() for name in names_in(rate)}

    def rewrite(self, change: Callable[[Expression], Expression]) -> None:
        """Apply `change` to every expression."""
        self.changes = {name: list(map(change, terms)) for name, terms in self.changes.items()}
        self.transfers = [evolve(transfer, flux=change(transfer.flux)) for transfer in self.transfers]
        self.values = {name: _changed_value(value, change) for name, value in self.values.items()}
        self.initial = {name: _changed_value(value, change) for name, value in self.initial.items()}
        self.new_infections = {name: change(rate) for name, rate in self.new_infections.items()}
        self.reactions = [
            Reaction(reaction.name, {name: list(map(change, terms)) for name, terms in reaction.changes.items()})
            for reaction in self.reactions
        ]
        self.stated_events = [evolve(event, rates=tuple(map(change, event.rates))) for event in self.stated_events]
        if self.recovered is not None:
            self.recovered = change(self.recovered)
        self.pulses = [_changed_pulse(pulse, change) for pulse in self.pulses]

    def check_names(self) -> None:
        """Refuse the first name that is used but never defined."""
        defined = {*self.changes, *self.values}
        stated = [*self.new_infections.items(), ("recovered", self.recovered or 0.0)]
        stated += [("events", rate) for event in self.stated_events for rate in event.rates]
        for user, value in (*self.everything(), *stated):
            for used in names_used(value):
                name = used.removesuffix(AT_START)
                if name not in defined and name != TIME:
                    hint = suggestion(name, sorted(defined))
                    raise self.error(user, f"{name!r} has no value and no equation.{hint} Otherwise define it.")


def _changed_value(value: Value, change: Callable[[Expression], Expression]) -> Value:
    if isinstance(value, float):
        return value
    if not isinstance(value, Schedule):
        return change(value)
    if not value.arguments:
        return value
    points = {time: _changed_value(point, change) for time, point in zip(value.times, value.values, strict=True)}
    return Schedule(points, value.interpolate)


def _changed_pulse(pulse: Pulse, change: Callable[[Expression], Expression]) -> Pulse:
    def changed(part: Expression | None) -> Expression | None:
        return None if part is None else change(part)

    return evolve(
        pulse,
        share=changed(pulse.share),
        amount=changed(pulse.amount),
        every=changed(pulse.every),
        until=changed(pulse.until),
        at=list(map(change, pulse.at)),
    )


def names_used(value: Value) -> tuple[str, ...]:
    if isinstance(value, float):
        return ()
    if isinstance(value, Schedule):
        return value.arguments
    return names_in(value)


def location(origin: str, line: int | None) -> str:
    """How a message names a line."""
    return f"{origin}, line {line}" if line else origin


def unused_name(name: str, *taken: Container[str]) -> str:
    """`name`, or else the first of name_2, name_3, ... that is free."""
    candidate = name
    count = 1
    while any(candidate in names for names in taken):
        count += 1
        candidate = f"{name}_{count}"
    return candidate


@contextmanager
def located(where: str | System) -> Iterator[None]:
    """Put the file and line before a complaint of the model layer. Given a system, look up the name at fault.

    A `LimitExceeded` stays one, and any other `ModelError` becomes a `FormatError`. Both keep the error's facts.
    """
    try:
        yield
    except ModelError as error:
        if isinstance(where, System):
            where = where.where(error.name)
        kind = LimitExceeded if isinstance(error, LimitExceeded) else FormatError
        refusal = kind(f"{where}: {error}")
        vars(refusal).update(vars(error))
        raise refusal from None
