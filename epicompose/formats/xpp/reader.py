"""`read_xpp`: the differential equations of an XPPAUT .ode file. docs/xppaut.md lists what is supported."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import networkx as nx
import sympy

from epicompose.errors import ModelError, suggestion
from epicompose.expressions.expression import TIME, Expression, expression, finite, names_in, valid_name
from epicompose.expressions.parser import FUNCTIONS, KEYWORDS, parse
from epicompose.expressions.substitution import function_of, substitute
from epicompose.formats.text.decoding import read_text
from epicompose.formats.xpp.formulas import NAME, NUMBER, translated
from epicompose.formats.xpp.lines import MAX_SIZE, lines_of
from epicompose.model.model import Model
from epicompose.model.schedule import number_or_expression
from epicompose.recovery.events import Event, apply_events, prepare_targets
from epicompose.recovery.recover import names_of, recover, split_names
from epicompose.recovery.scope import Scope
from epicompose.recovery.system import System, fresh, located, place

_COMMAND = re.compile(r"([A-Za-z]+)\s+(?![\s=('/])(.*)")
_EQUATION = re.compile(rf"({NAME})'|[dD]({NAME})/[dD][tT]")
_FUNCTION = re.compile(rf"({NAME})\(({NAME}(?:,{NAME})*)\)")
_NOTE = re.compile(r"#\s*(name|infected|renamed|new infections in (\w+)):(.*)")
_GLOBAL = re.compile(r"([-+]?[01])\s+([^{}]+|\{[^{}]+\}\s*)\{([^{}]*)\}")
#: XPPAUT knows a command by its first letters.
_IGNORED = ("se", "b", "on")
_REFUSED = {
    "w": "noise (wiener)", "m": "a Markov variable", "t": "a table", "v": "an integral equation (volterra)",
    "so": "an algebraic equation (solve)", "sp": "a special sum", "e": "a compiled library (export)",
    "op": "an options file",
}  # fmt: skip
_PLAIN = "which is not supported. Write the model as plain differential equations."


def read_xpp(path: str | os.PathLike[str], infected: Any = None) -> Model:
    """The model in an XPPAUT .ode file. Names ignore case, and keep the spelling of their declaration.

    `infected` lists the infected variables; without it they are inferred where the equations settle them.
    """
    reader = _Reader(System(Path(path).stem if isinstance(path, str | os.PathLike) else "", str(path)))
    for number, line in lines_of(read_text(path, max_bytes=MAX_SIZE), str(path)):
        with located(place(str(path), number)):
            reader.declare(number, line)
    system = reader.finish()
    if infected is not None:
        infected = [
            name if name in system.changes else reader.names.get(name.lower(), name) for name in names_of(infected)
        ]
    return recover(system, infected)


def _atan2(y: Expression, x: Expression) -> Expression:
    angle = 2 * sympy.atan(y / (sympy.sqrt(x**2 + y**2) + x))
    return sympy.Piecewise((sympy.pi, sympy.Eq(y, 0) & (x < 0)), (0, sympy.Eq(y, 0)), (angle, True))


class _Reader:
    """First every line declares its names; then, with all of them known, the formulas are read."""

    def __init__(self, system: System) -> None:
        self.system = system
        #: our name for each of the file's, in lower case
        self.names: dict[str, str] = {}
        self.originals: dict[str, str] = {}
        self.formulas: list[tuple[int, str, str, str]] = []
        self.functions: dict[str, tuple[int, list[str], str]] = {}
        self.table: dict[str, Any] = {**FUNCTIONS, "atan2": (_atan2, 2, 2), "pi": (lambda _: sympy.pi, 1, 1)}
        self.fixed: set[str] = set()
        self.events: list[Event] = []
        self.start_time = 0

    def define(self, word: str, line: int) -> str:
        if not re.fullmatch(NAME, word) or word.lower() in (TIME, "pi"):
            raise ModelError(f"{word!r:.40} cannot be a name here. Use letters and digits, other than t and pi.")
        if word.lower() in self.names:
            earlier = self.system.lines[self.names[word.lower()]]
            raise ModelError(f"{word} is already defined on line {earlier}; XPPAUT ignores case. Rename one.")
        name = self.originals.get(word.lower(), f"{word}_" if word in KEYWORDS else word)
        self.names[word.lower()] = name = valid_name(fresh(name, self.system), "variable")
        self.system.lines[name] = line
        return name

    def declare(self, number: int, line: str) -> None:
        if line.lower().startswith("#include"):
            raise ModelError("#include is not followed, since a model may not read other files. Paste that file in.")
        if note := _NOTE.fullmatch(line):
            self.note(number, note)
        elif line[0] == "@":
            self.options(number, line[1:].lower())
        elif command := _COMMAND.fullmatch(line):
            self.command(number, command[1].lower(), command[2])
        elif line[0] not in '#"':
            left, equals, right = line.partition("=")
            if not equals:
                raise ModelError(
                    f"Cannot read {line[:60]!r}. Write x'=..., par a=1 or init x=1; comments start with #."
                )
            self.definition(number, "".join(left.split()), right.strip())

    def note(self, number: int, note: re.Match[str]) -> None:
        """The comments in which `write_xpp` keeps what XPPAUT has no words for."""
        text = note[3].strip()
        if note[1] == "name":
            self.system.name = text
        elif note[1] == "renamed":
            word, is_, original = text.partition(" is ")
            self.originals |= {word.lower(): original} if is_ else {}
        else:
            self.formulas.append((number, "new" if note[2] else "infected", note[2] or "", text))

    def options(self, number: int, text: str) -> None:
        for key, value in re.findall(r"(?<!\w)(\w+)\s*=\s*([^\s,]+)", text):
            if key.startswith("meth") and value.startswith("d"):
                raise ModelError(f"With meth=discrete the equations are a map, {_PLAIN}")
            if key == "fold":
                raise ModelError(f"The option fold wraps a variable round a circle, {_PLAIN}")
            if key == "t0" and _number(value, key):
                self.start_time = number

    def command(self, number: int, word: str, rest: str) -> None:
        if word[0] in "pni":
            for item in re.split(r"[\s,]+", " ".join(rest.split()).replace(" =", "=").replace("= ", "=").strip(" ,")):
                name, equals, value = item.partition("=")
                if word[0] == "i":
                    self.formulas.append((number, "start", name, value if equals else "0"))
                else:
                    self.system.values[self.define(name, number)] = _number(value if equals else "0", name)
        elif word[0] in "ag":
            name, _, value = rest.partition("=") if word[0] == "a" else ("", "", rest)
            self.formulas.append((number, "aux" if word[0] == "a" else "global", name.strip(), value))
        elif not word.startswith(_IGNORED):
            what = next((what for start, what in _REFUSED.items() if word.startswith(start)), None)
            raise ModelError(f"The file has {what or f'the command {word!r}'}, {_PLAIN}")

    def definition(self, number: int, left: str, right: str) -> None:
        if equation := _EQUATION.fullmatch(left):
            name = self.define(equation[1] or equation[2], number)
            self.system.changes[name] = []
            self.formulas.append((number, "equation", name, right))
        elif left.endswith("(0)"):
            self.formulas.append((number, "start", left[:-3], right))
        elif left == "0" or (left.lower().endswith(("(t)", "(t+1)")) and ("+" in left or re.search(r"\bint\W", right))):
            what = "an algebraic equation" if left == "0" else "a map" if "+" in left else "an integral equation"
            raise ModelError(f"This is {what}, {_PLAIN}")
        elif function := _FUNCTION.fullmatch(left.lower()):
            if function[1] in self.functions:
                raise ModelError(f"The function {function[1]} is defined twice. Keep one definition.")
            self.functions[function[1]] = number, function[2].split(","), right
        else:
            self.fixed.add(name := self.define(left.removeprefix("!"), number))
            self.formulas.append((number, "fixed", name, right))

    def known(self, word: str) -> str:
        if word.lower() not in self.names:
            hint = suggestion(word, self.names.values())
            raise ModelError(f"{word!r} is not declared.{hint} Otherwise add a line such as par {word}=1.")
        return self.names[word.lower()]

    def variable(self, word: str) -> str:
        if (name := self.known(word)) not in self.system.changes:
            raise ModelError(f"{word} has no equation, so it is not a variable. Give a parameter's value with par.")
        return name

    def read(self, text: str, local: Mapping[str, str] | None = None) -> Expression:
        fixed = {TIME: TIME, "pi": "pi(0)", **(local or {})}
        return expression(
            parse(translated(text, lambda w: fixed.get(w.lower()) or self.known(w), self.functions), self.table)
        )

    def read_functions(self) -> None:
        """Each after those that it calls."""
        calls = nx.DiGraph()
        calls.add_nodes_from(self.functions)
        for name, (_, _, body) in self.functions.items():
            calls.add_edges_from((word, name) for word in re.findall(r"\w+", body.lower()) if word in self.functions)
        if not nx.is_directed_acyclic_graph(calls):
            name = nx.find_cycle(calls)[0][0]
            with located(place(self.system.origin, self.functions[name][0])):
                raise ModelError(f"The function {name} calls itself. Write it out.")
        for name in nx.topological_sort(calls):
            number, arguments, body = self.functions[name]
            local = {argument: f"{argument}[of {name}]" for argument in arguments}
            with located(place(self.system.origin, number)):
                self.table[f"own_{name}"] = function_of(list(map(sympy.Symbol, local.values())), self.read(body, local))

    def finish(self) -> System:
        system = self.system
        self.read_functions()
        for number, kind, name, text in self.formulas:
            with located(place(system.origin, number)):
                self.fill(number, kind, name, text)
        if self.start_time:
            used = [name for _, rate in system.rates() for name in names_in(rate)]
            if self.events or TIME in Scope(system).network.dependencies(used):
                with located(place(system.origin, self.start_time)):
                    raise ModelError("Runs start at time 0, not at t0. Write t+t0 in the formulas, and remove t0.")
        if self.events:
            apply_events(system, self.events, prepare_targets(system, self.events))
        return system

    def fill(self, number: int, kind: str, name: str, text: str) -> None:
        system = self.system
        if kind == "equation":
            system.changes[name] = [self.read(text)]
        elif kind == "fixed":
            system.values[name] = number_or_expression(self.read(text), name)
        elif kind == "start":
            system.initial[self.variable(name)] = _number(text, name)
        elif kind == "aux":
            value = self.read(text)
            if value != sympy.Symbol(self.names.get(name.lower(), "")):
                name = valid_name(fresh(re.sub(r"\W", "_", name), system, KEYWORDS), "quantity")
                system.values[name], system.lines[name] = number_or_expression(value, name), number
        elif kind == "infected":
            names = [self.names.get(word.lower(), "") for word in split_names(text)]
            if all(name in system.changes for name in names):  # otherwise it is somebody's own comment
                system.infected = [*(system.infected or ()), *names]
        elif kind == "new":
            name = self.variable(name)
            system.new_infections[name] = system.new_infections.get(name, 0) + self.read(text)
        else:
            self.events.append(self.event(number, text))

    def event(self, number: int, text: str) -> Event:
        parts = _GLOBAL.fullmatch(text.strip())
        if not parts or int(parts[1]) == 0:
            raise ModelError("A global flag is supported in the form global 1 t-10 {x=x+1}, with the sign 1 or -1.")
        done: dict[Expression, Expression] = {}
        for word, _, value in (change.partition("=") for change in parts[3].split(";") if change.strip()):
            if (name := self.known(word.strip())) in self.fixed:
                raise ModelError(f"This global flag sets {name}, which has a formula. Make it a parameter.")
            done[sympy.Symbol(name)] = substitute(self.read(value), done)  # each assignment sees those before it
        assignments = {symbol.name: value for symbol, value in done.items()}
        trigger = int(parts[1]) * self.read(parts[2].strip("{} ")) >= 0
        return Event(f"global {parts[2].strip():.40}", number, trigger, assignments, True, True, sympy.Integer(-number))


def _number(text: str, name: str) -> float:
    if not re.fullmatch(rf"[-+]?{NUMBER}", text.strip()):
        raise ModelError(
            f"The value of {name:.40} is {text!r:.40}, but XPPAUT reads only a plain number there, and drops the rest. "
            "Write the number, or define a parameter by a formula as !a=1/2."
        )
    return finite(float(text), f"The value of {name}")
