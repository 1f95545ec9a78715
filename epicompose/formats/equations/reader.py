"""A text of equations as a system: the right side of each statement is read, and the user's arguments put in."""

import difflib
import re
from collections.abc import Iterable

from epicompose.errors import ModelError, listing, suggestion, warn
from epicompose.expressions.expression import expression, name_of, valid_name
from epicompose.expressions.schedule import Keyed, Schedule, Value, number_or_expression
from epicompose.formats.equations.conventions import read_implied_starts, read_pi
from epicompose.formats.equations.declarations import Declarations
from epicompose.formats.equations.statements import Statement, Text, outer_commas, split_at
from epicompose.formats.equations.terms import Spellings, TermReader
from epicompose.model.flat.readings import Reading
from epicompose.model.pulse import Pulse
from epicompose.recovery.flows.left_out import NOBODY
from epicompose.recovery.recover import split_names
from epicompose.recovery.system import StatedEvent, System, located, names_used

#: How a text names the end of a pulse that is no compartment.
OUTSIDE_WORD = "(outside)"

_SCHEDULE = re.compile(r"(?P<kind>steps|lines) ?\((?P<points>[^:]*:.*)\)")
_PULSE_ENDS = re.compile(r"pulse (?P<source>\S+) ?-> ?(?P<target>\S+) ?", re.IGNORECASE)
_PULSE_WORDS = {"share", "amount", "at", "every", "until"}
_MOST_NAMES_COMPARED = 5000  # in the search for the name that was meant, whose cost grows with their number


def system_of(text: str, origin: str, parameters: Keyed | None, initial: Keyed | None) -> System:
    """The system that a text describes. `parameters` and `initial` take the place of the text's own values."""
    reader = _Reader(text, origin, _by_name(parameters, "parameters"), _by_name(initial, "initial"))
    return reader.read()


def _by_name(given: Keyed | None, argument: str) -> dict[str, object]:
    if given is None:
        return {}
    if not isinstance(given, Keyed):
        raise ModelError(f"{argument}= takes a mapping of names to values, not {given!r:.60}.")
    return {name_of(key): value for key, value in given.items()}


def _in_own_spelling(parameters: dict[str, object], own_names: Iterable[str]) -> dict[str, object]:
    """Each key as the text spells it, beta as β, unless another key already has that spelling."""
    spellings = Spellings(own_names)
    respelled = {}
    for key, value in parameters.items():
        name = spellings.find(key)
        if name is None or name in parameters:
            name = key
        respelled[name] = value
    return respelled


class _Reader:
    def __init__(self, text: str, origin: str, parameters: dict[str, object], initial: dict[str, object]) -> None:
        self.system = System("", origin)
        self.text = Text(text, origin, parameters)
        self.declared = Declarations(self.text)
        self.states = Spellings(self.declared.equations)

        own_names = [*self.declared.equations, *self.declared.values]
        self.given_parameters = _in_own_spelling(parameters, own_names)
        self.given_starts = initial
        names = [*own_names, *self.given_parameters]
        if not Spellings(names).find("pi"):
            names.append("pi")  # `read_pi` settles what it means
        self.formulas = TermReader(names, self.declared.equations, self.declared.functions, self.text.unmasked)

    def read(self) -> System:
        system = self.system
        self.read_declarations()
        self.read_directives()
        self.read_given_parameters()
        self.read_given_starts()
        self.warn_of_idle_parameters()
        read_pi(system)
        read_implied_starts(system)
        if self.formulas.products:
            readings = [f"{word} as {product}" for word, product in self.formulas.products.items()]
            system.note(Reading("file", f"Read {listing(readings)}.", "Give a word a value to make it one name."))
        return system

    def read_declarations(self) -> None:
        system = self.system
        declared = self.declared
        for name, statement in (declared.values | declared.equations).items():
            system.lines[name] = statement.line

        for name, statement in declared.equations.items():
            with located(self.text.where(statement)):
                system.changes[name] = self.formulas.terms(statement.right)
        for name, statement in declared.values.items():
            if name not in self.given_parameters:
                with located(self.text.where(statement)):
                    system.values[name] = self.value(statement.right, name)
        for name, statement in declared.starts.items():
            with located(self.text.where(statement)):
                start = number_or_expression(self.formulas.value(statement.right), name, name)
                system.initial[self.state(name)] = start

    def read_directives(self) -> None:
        for statement in self.text.statements:
            if statement.is_directive:
                with located(self.text.where(statement)):
                    self.read_directive(statement)

    def read_directive(self, statement: Statement) -> None:
        system = self.system
        kind = statement.left.lower()
        if kind == "name":
            system.name = statement.right
        elif kind == "infected":
            names = split_names(statement.right.replace("(", " ").replace(")", " "))
            system.add_infected([self.state(name) for name in names])
        elif kind == "recovered":
            rate = 0 if statement.right.lower() == NOBODY else self.formulas.value(statement.right)
            system.recovered = expression(rate) + (system.recovered or 0)
        elif kind.startswith("new infections"):
            name = self.state(statement.left.split()[-1])
            system.add_new_infections(name, self.formulas.value(statement.right))
        elif kind in ("one event", "separate events"):
            rates = tuple(expression(self.formulas.value(rate)) for rate in _comma_separated(statement.right))
            system.stated_events.append(StatedEvent(rates, is_joint=kind == "one event"))
        else:
            system.pulses.append(self.pulse(statement))

    def read_given_parameters(self) -> None:
        with located(f"{self.system.origin}, in parameters="):
            for name, given in self.given_parameters.items():
                if name in self.declared.equations:
                    raise ModelError(
                        f"{name} has an equation, so it is a compartment. Give its start in initial=.", name=name
                    )
                value = self.given_value(given, name)
                self.system.values[valid_name(name, "parameter")] = value

    def read_given_starts(self) -> None:
        with located(f"{self.system.origin}, in initial="):
            for name, given in self.given_starts.items():
                if isinstance(given, Schedule):
                    raise ModelError(f"The start of {name} is one number, not a Schedule.", name=name)
                start = self.given_value(given, name)
                self.system.initial[self.state(name)] = start

    def warn_of_idle_parameters(self) -> None:
        """A given parameter that nothing uses, and that is like one of the text's own, is probably misspelled."""
        system = self.system
        used = {name for _, value in system.everything() for name in names_used(value)}
        not_given = [name for name in self.declared.values if name not in self.given_parameters]
        for name in self.given_parameters:
            if name in used or name in self.declared.values:
                continue
            near = difflib.get_close_matches(name, not_given[:_MOST_NAMES_COMPARED])
            if near:
                warn(f"{system.origin}: parameters= gives {name!r}, which nothing uses. Did you mean {near[0]!r}?")

    def state(self, masked_name: str) -> str:
        """The compartment that a name means."""
        name = self.text.unmasked(masked_name)
        found = self.states.find(name)
        if found is None:
            hint = suggestion(name, self.declared.equations)
            raise ModelError(f"{name!r} has no equation, so it is not a compartment.{hint}")
        return found

    def given_value(self, given: object, name: str) -> Value:
        if isinstance(given, str):
            return self.value(self.text.plain(given, None), name)
        if isinstance(given, Schedule):
            return given
        return number_or_expression(given, f"The value of {name}", name)

    def value(self, text: str, name: str) -> Value:
        schedule = _SCHEDULE.fullmatch(text)
        if not schedule:
            return number_or_expression(self.formulas.value(text), f"The value of {name}", name)

        listed = _comma_separated(schedule["points"])
        points = {}
        for point in listed:
            time_text, _, value_text = point.partition(":")
            time = self.schedule_time(time_text)
            points[time] = self.formulas.value(value_text)
        if len(points) < len(listed):
            raise ModelError(
                f"The schedule of {name} gives the same time twice. Keep one value for each time.", name=name
            )
        return Schedule(points, interpolate=schedule["kind"] == "lines")

    def schedule_time(self, text: str) -> float:
        time = number_or_expression(self.formulas.value(text), "A schedule's time")
        if not isinstance(time, float):
            raise ModelError(f"A schedule's times are numbers, not {time}. Use piecewise(...) for a named time.")
        return time

    def pulse(self, statement: Statement) -> Pulse:
        ends = _PULSE_ENDS.fullmatch(statement.left)
        parts = {}
        for part in statement.right.split(";"):
            word, _, text = part.strip().partition(" ")
            parts[word] = text
        if not ends or "at" not in parts or not _PULSE_WORDS.issuperset(parts):
            raise ModelError("A pulse is written as: pulse S -> V: share 0.3; at 10, 20; every 365; until 1000.")

        source = self.pulse_end(ends["source"])
        target = self.pulse_end(ends["target"])
        options = {word: self.formulas.value(text) for word, text in parts.items() if word != "at"}
        times = [self.formulas.value(time) for time in _comma_separated(parts["at"])]
        return Pulse(source, target, at=times, **options)

    def pulse_end(self, word: str) -> str | None:
        return None if word == OUTSIDE_WORD else self.state(word)


def _comma_separated(text: str) -> list[str]:
    """The parts between those commas that no bracket holds."""
    return split_at(text, outer_commas(text))
