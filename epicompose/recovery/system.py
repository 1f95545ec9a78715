"""What every reader extracts from its file: differential equations and values, not yet a flow graph."""

import logging
import re
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager

from attrs import define, evolve, field, frozen

from epicompose.errors import FormatError, LimitExceeded, ModelError, suggestion
from epicompose.expressions.expression import TIME, Expression, names_in
from epicompose.model.flows import Pulse
from epicompose.model.model import Value
from epicompose.model.schedule import Schedule

#: The mark on a name that stands for its value at time 0.
AT_START = "(0)"
_LOG = logging.getLogger("epicompose")


@frozen
class Transfer:
    """`flux` individuals move from one compartment to another per unit time."""

    source: str
    target: str
    flux: Expression


@define
class System:
    """Each compartment's rate of change is the sum of its `changes`, plus the `transfers` in, less those out.

    `origin` names the file in messages, and `lines` says where each name is defined. `new_infections` holds the total
    rate of new infection into each compartment, if the file states it. Only a `typed` system is searched for slips.
    """

    name: str
    origin: str
    typed: bool = True
    changes: dict[str, list[Expression]] = field(factory=dict)
    transfers: list[Transfer] = field(factory=list)
    values: dict[str, Value] = field(factory=dict)
    initial: dict[str, Value] = field(factory=dict)
    pulses: list[Pulse] = field(factory=list)
    infected: list[str] | None = None
    new_infections: dict[str, Expression] = field(factory=dict)
    lines: dict[str, int] = field(factory=dict)

    def where(self, name: str | None = None) -> str:
        return place(self.origin, self.lines.get(str(name)))

    def error(self, name: str | None, message: str) -> FormatError:
        return FormatError(f"{self.where(name)}: {message}")

    def say(self, message: str) -> None:
        """Tell the user of a decision that was taken for them. By default Python prints this on standard error."""
        _LOG.warning("%s: %s", self.origin, message)

    def __contains__(self, name: object) -> bool:
        return name == TIME or name in self.changes or name in self.values or name in self.lines

    def rates(self) -> Iterator[tuple[str, Expression]]:
        """Every expression that moves a compartment, with that compartment's name."""
        yield from ((name, term) for name, terms in self.changes.items() for term in terms)
        yield from ((transfer.source, transfer.flux) for transfer in self.transfers)
        for pulse in self.pulses:
            parts = (*pulse.at, pulse.share, pulse.amount, pulse.every, pulse.until)
            yield from ((str(pulse.source or pulse.target), part) for part in parts if part is not None)

    def rewrite(self, change: Callable[[Expression], Expression]) -> None:
        """Apply `change` to every expression."""

        def value(old: Value) -> Value:
            if isinstance(old, Schedule) and old.arguments:
                return Schedule(dict(zip(old.times, map(value, old.values), strict=True)), old.interpolate)
            return old if isinstance(old, float | Schedule) else change(old)

        def pulse(old: Pulse) -> Pulse:
            parts = {part: getattr(old, part) for part in ("share", "amount", "every", "until")}
            changed = {part: change(given) for part, given in parts.items() if given is not None}
            return evolve(old, at=[change(time) for time in old.at], **changed)

        self.changes = {name: [change(term) for term in terms] for name, terms in self.changes.items()}
        self.transfers = [evolve(transfer, flux=change(transfer.flux)) for transfer in self.transfers]
        self.values = {name: value(old) for name, old in self.values.items()}
        self.initial = {name: value(old) for name, old in self.initial.items()}
        self.new_infections = {name: change(old) for name, old in self.new_infections.items()}
        self.pulses = [pulse(old) for old in self.pulses]

    def check_names(self) -> None:
        """Refuse the first name that is used but never defined."""
        known = {TIME, *self.changes, *self.values}
        for user, value in (*self.rates(), *self.values.items(), *self.initial.items(), *self.new_infections.items()):
            for name in (used.removesuffix(AT_START) for used in names_used(value)):
                if name not in known:
                    hint = suggestion(name, sorted(known - {TIME}))
                    raise self.error(user, f"{name!r} has no value and no equation.{hint} Otherwise define it.")


def names_used(value: Value) -> tuple[str, ...]:
    if isinstance(value, float):
        return ()
    return value.arguments if isinstance(value, Schedule) else names_in(value)


def place(origin: str, line: int | None) -> str:
    return f"{origin}, line {line}" if line else origin


def fresh(name: str, *taken: Container[str]) -> str:
    """`name`, or else the first of name_2, name_3, ... that is free."""
    candidate, count = name, 1
    while any(candidate in names for names in taken):
        count += 1
        candidate = f"{name}_{count}"
    return candidate


@contextmanager
def located(where: str | System) -> Iterator[None]:
    """Put the file and line before a complaint of the model layer. Given a system, look the line up by name."""
    try:
        yield
    except ModelError as error:
        if isinstance(where, System):
            named = re.search(r"(?:value of|Parameter|circle:) (\S+)", str(error))
            where = where.where(named[1] if named else None)
        raise (LimitExceeded if isinstance(error, LimitExceeded) else FormatError)(f"{where}: {error}") from None
