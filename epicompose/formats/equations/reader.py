"""What each statement of a text of equations defines."""

import difflib
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

import sympy

from epicompose.errors import FormatError, ModelError, listing, suggestion, warn
from epicompose.expressions.expression import TIME, name_of, valid_name
from epicompose.expressions.substitution import substitute
from epicompose.formats.equations.statements import Statement, Text
from epicompose.formats.equations.terms import Spellings, TermReader
from epicompose.model.flows import Pulse
from epicompose.model.model import Value
from epicompose.model.schedule import Schedule, number_or_expression
from epicompose.recovery.recover import split_names
from epicompose.recovery.system import System, located, names_used, place

OUTSIDE = "(outside)"
_NAME = r"([^\W\d]\w*)"
_OF_TIME = r"(?:\(t\))?"
_DERIVATIVES = [
    re.compile(pattern)
    for pattern in (
        rf"[d∂]{_NAME}{_OF_TIME}/[d∂]t",
        rf"\(\([d∂]{_NAME}{_OF_TIME}\)/\([d∂]t\)\)",
        rf"(?:d/dt|\(d/dt\)|\(\(d\)/\(dt\)\))\(?{_NAME}{_OF_TIME}\)?",
        rf"d\({_NAME}\)/dt",
        rf"{_NAME}{_OF_TIME}'{_OF_TIME}",
    )
]
_DEFINITION = re.compile(rf"{_NAME}(?:\((0|{_NAME}(?:,{_NAME})*)\))?")
_SCHEDULE = re.compile(r"(steps|lines) ?\(([^:]*:.*)\)")
_PULSE = re.compile(r"pulse (\S+) ?-> ?(\S+) ?", re.IGNORECASE)
_DOT = "\u0307"


def system_of(text: str, origin: str, parameters: Any, initial: Any) -> System:
    """The system that a text describes. `parameters` and `initial` take the place of the text's own values."""
    return _Reader(text, origin, _named(parameters, "parameters"), _named(initial, "initial")).read()


def _named(given: Any, what: str) -> dict[str, Any]:
    if given is not None and not hasattr(given, "items"):
        raise ModelError(f"{what}= takes a mapping of names to values, not {given!r:.60}.")
    return {name_of(key): value for key, value in (() if given is None else given.items())}


class _Reader:
    def __init__(self, text: str, origin: str, parameters: dict[str, Any], initial: dict[str, Any]) -> None:
        self.text, self.system = Text(text, origin, parameters), System("", origin)
        self.parameters, self.initial = parameters, initial
        self.equations: dict[str, Statement] = {}
        self.definitions: dict[str, Statement] = {}
        self.starts: dict[str, Statement] = {}
        self.functions: dict[str, tuple[list[str], str, str]] = {}
        for statement in self.text.statements:
            if not statement.directive:
                with located(self.where(statement)):
                    self.sort(statement)
        for name in [name for name in self.definitions if name in self.equations]:
            if re.search(r"[^\W\deE]", self.definitions[name].right):
                self.add(self.equations, name, self.definitions[name])
            self.add(self.starts, name, self.definitions.pop(name))  # S = 990, beside an equation for S
        self.states = Spellings(self.equations)
        own = Spellings([*self.equations, *self.definitions])
        self.given = {self.meant(key, own) or key: key for key in parameters}
        names = [*self.equations, *self.definitions, *self.given]
        names += [] if Spellings(names).find("pi") else ["pi"]
        self.reader = TermReader(names, self.equations, self.functions, self.text.unmasked)

    def meant(self, key: str, own: Spellings) -> str | None:
        """The text's own spelling of a key of parameters=, unless another key already has that spelling."""
        name = own.find(key)
        return None if name in self.parameters else name

    def where(self, statement: Statement) -> str:
        return place(self.system.origin, statement.line)

    def sort(self, statement: Statement) -> None:
        left = statement.left
        if _DOT in (dotted := unicodedata.normalize("NFD", left)):
            left = unicodedata.normalize("NFC", dotted.replace(_DOT, "")) + "'"
        packed = left.replace(" ", "")
        if derivative := next(filter(None, (pattern.fullmatch(packed) for pattern in _DERIVATIVES)), None):
            self.add(self.equations, derivative[1], statement)
        elif not (definition := _DEFINITION.fullmatch(packed)) or re.search(r"\w +\w", left):
            raise ModelError(
                f"Cannot tell what {self.text.unmasked(left)[:60]!r} defines. The left side is dS/dt, S', S(0), a name "
                "or f(x); only first derivatives by t are supported."
            )
        elif definition[2] == "0":
            self.add(self.starts, definition[1], statement)
        else:
            if definition[2] in (None, TIME):
                self.add(self.definitions, definition[1], statement)
            if definition[2] is not None:
                if definition[1] in self.functions:
                    raise ModelError(f"The function {definition[1]} is defined twice. Keep one definition.")
                self.functions[definition[1]] = definition[2].split(","), statement.right, self.where(statement)

    def add(self, table: dict[str, Statement], masked: str, statement: Statement) -> None:
        with located(self.where(statement)):
            name = valid_name(self.text.unmasked(masked), "compartment or a parameter")
        if name in table:
            raise FormatError(
                f"{self.where(statement)}: {name} is defined twice, here and on line {table[name].line}. "
                "Keep one definition, or rename one."
            )
        table[name] = statement

    def state(self, name: str) -> str:
        found = self.states.find(name := self.text.unmasked(name))
        if found is None:
            raise ModelError(f"{name!r} has no equation, so it is not a compartment.{suggestion(name, self.equations)}")
        return found

    def read(self) -> System:
        system = self.system
        system.lines = {name: s.line for name, s in (*self.definitions.items(), *self.equations.items())}
        for name, statement in self.equations.items():
            with located(self.where(statement)):
                system.changes[name] = self.reader.terms(statement.right)
        for name, statement in self.definitions.items():
            if name not in self.given:
                with located(self.where(statement)):
                    system.values[name] = self.value(statement.right, name)
        for name, statement in self.starts.items():
            with located(self.where(statement)):
                system.initial[self.state(name)] = number_or_expression(self.reader.value(statement.right), name)
        for statement in self.text.statements:
            if statement.directive:
                with located(self.where(statement)):
                    self.direct(statement)
        self.read_arguments()
        self.read_pi()
        self.guess_starts()
        if products := self.reader.products:
            system.say(f"read {listing(f'{word} as {product}' for word, product in products.items())}.")
        return system

    def value(self, text: str, name: str) -> Value:
        if schedule := _SCHEDULE.fullmatch(text):
            points = [point.partition(":") for point in _outside_brackets(schedule[2])]
            values = {self.number(time): self.reader.value(value) for time, _, value in points}
            if len(values) < len(points):
                raise ModelError(f"The schedule of {name} gives the same time twice. Keep one value for each time.")
            return Schedule(values, interpolate=schedule[1] == "lines")
        return number_or_expression(self.reader.value(text), f"The value of {name}")

    def number(self, text: str) -> float:
        time = number_or_expression(self.reader.value(text), "A schedule's time")
        if not isinstance(time, float):
            raise ModelError(f"A schedule's times are numbers, not {time}. Use piecewise(...) for a named time.")
        return time

    def argument(self, value: Any, name: str) -> Value:
        if isinstance(value, str):
            return self.value(self.text.plain(value, None), name)
        return value if isinstance(value, Schedule) else number_or_expression(value, f"The value of {name}")

    def read_arguments(self) -> None:
        system = self.system
        with located(f"{system.origin}, in parameters="):
            for name, key in self.given.items():
                if name in self.equations:
                    raise ModelError(f"{name} has an equation, so it is a compartment. Give its start in initial=.")
                system.values[valid_name(name, "parameter")] = self.argument(self.parameters[key], name)
        with located(f"{system.origin}, in initial="):
            for key, value in self.initial.items():
                if isinstance(value, Schedule):
                    raise ModelError(f"The start of {key} is one number, not a Schedule.")
                system.initial[self.state(key)] = self.argument(value, key)
        used, replaceable = self.used(), [name for name in self.definitions if name not in self.given][:5000]
        for name in self.given:
            is_idle = name not in used and name not in self.definitions
            if is_idle and (near := difflib.get_close_matches(name, replaceable)):
                warn(f"{system.origin}: parameters= gives {name!r}, which nothing uses. Did you mean {near[0]!r}?")

    def used(self) -> set[str]:
        system = self.system
        values = (*system.rates(), *system.values.items(), *system.initial.items())
        return {name for _, value in values for name in names_used(value)}

    def feeding_rates(self) -> set[str]:
        """The names that the equations use, also through helpers."""
        found = {name for _, rate in self.system.rates() for name in names_used(rate)}
        pending = list(found)
        while pending:
            fresh = set(names_used(self.system.values.get(pending.pop(), 0.0))) - found
            found |= fresh
            pending += fresh
        return found

    def read_pi(self) -> None:
        """Papers also use pi for recruitment, so with no value it is 3.14... only where there is an angle."""
        system = self.system
        formulas = [v for _, v in (*system.rates(), *system.values.items()) if isinstance(v, sympy.Basic)]
        if "pi" not in system and any(v.has(sympy.sin, sympy.cos, sympy.tan, sympy.atan) for v in formulas):
            system.rewrite(lambda value: substitute(value, {sympy.Symbol("pi"): sympy.pi}))

    def guess_starts(self) -> None:
        """S0 = 990 or S_0 = 990 is the start of S, if S has no other and no equation uses that name."""
        system, taken = self.system, []
        in_rates = {name for _, rate in system.rates() for name in names_used(rate)}
        for state in system.changes:
            name = next((name for name in (f"{state}0", f"{state}_0") if name in system.values), None)
            if name is None or state in system.initial or (state == "R" and name in in_rates):
                continue
            if name in in_rates:
                warn(
                    f"{system.where(name)}: an equation uses {name}, so it is not taken as the start of {state}, which "
                    f"is 0. Write {state}(0) = ... for a start."
                )
            elif state == "R" and system.values[name] != 0:
                if name not in self.feeding_rates():
                    warn(
                        f"{system.where(name)}: {name} may be the reproduction number, so it is not taken as the start "
                        "of R. Write R(0) = ... for a start."
                    )
            else:
                system.initial[state] = sympy.Symbol(name)
                taken.append(f"{name} as the start of {state}")
        if taken:
            system.say(f"took {listing(taken)}.")
        elif not system.initial and system.changes:
            system.say("no starting values are given, so all are 0. Write S(0) = 990, or pass initial=.")

    def direct(self, statement: Statement) -> None:
        system, kind = self.system, statement.left.lower()
        if kind == "name":
            system.name = statement.right
        elif kind == "infected":
            names = split_names(statement.right.replace("(", " ").replace(")", " "))
            system.infected = [*(system.infected or ()), *map(self.state, names)]
        elif kind.startswith("new infections"):
            name = self.state(statement.left.split()[-1])
            system.new_infections[name] = system.new_infections.get(name, 0) + self.reader.value(statement.right)
        else:
            system.pulses.append(self.pulse(statement))

    def pulse(self, statement: Statement) -> Pulse:
        ends = _PULSE.fullmatch(statement.left)
        parts: Mapping[str, str] = dict(part.strip().partition(" ")[::2] for part in statement.right.split(";"))
        if not ends or "at" not in parts or not set(parts) <= {"share", "amount", "at", "every", "until"}:
            raise ModelError("A pulse is written as: pulse S -> V: share 0.3; at 10, 20; every 365; until 1000.")
        source, target = (None if end == OUTSIDE else self.state(end) for end in ends.groups())
        sizes = {key: self.reader.value(text) for key, text in parts.items() if key != "at"}
        return Pulse(source, target, at=[self.reader.value(time) for time in _outside_brackets(parts["at"])], **sizes)


def _outside_brackets(text: str) -> list[str]:
    """The parts between those commas that no bracket holds."""
    parts, start, depth = [], 0, 0
    for match in re.finditer("[(),]", text):
        depth += (match[0] == "(") - (match[0] == ")")
        if match[0] == "," and depth == 0:
            parts.append(text[start : match.start()])
            start = match.end()
    return [*parts, text[start:]]
