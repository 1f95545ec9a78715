"""The first pass over an .ode file: what each line declares. Formulas wait until every name is known."""

import re
from typing import Literal, NamedTuple

from epicompose.errors import ModelError, suggestion
from epicompose.expressions.expression import TIME, finite, valid_name
from epicompose.expressions.parser import KEYWORDS
from epicompose.formats.xpp.formulas import NAME, NUMBER
from epicompose.formats.xpp.lines import Line, is_comment
from epicompose.recovery.system import System, unused_name

_COMMAND = re.compile(r"(?P<word>[A-Za-z]+)\s+(?![\s=('/])(?P<rest>.*)")
_DERIVATIVE = re.compile(rf"({NAME})'|[dD]({NAME})/[dD][tT]")
_FUNCTION = re.compile(rf"(?P<name>{NAME})\((?P<arguments>{NAME}(?:,{NAME})*)\)")
_OPTION = re.compile(r"(?<!\w)(\w+)\s*=\s*([^\s,]+)")
_INTEGRAL = re.compile(r"\bint\W")
#: The comments in which `write_xpp` keeps what XPPAUT has no words for.
_NOTE = re.compile(r"#\s*(?P<kind>name|infected|recovered|renamed|new infections in (?P<target>\w+)):(?P<text>.*)")

# XPPAUT knows a command by its first letters.
_IGNORED_COMMANDS = ("se", "b", "on")  # set, bdry, only
_REFUSED_COMMANDS = {
    "w": "noise (wiener)",
    "m": "a Markov variable",
    "t": "a table",
    "v": "an integral equation (volterra)",
    "so": "an algebraic equation (solve)",
    "sp": "a special sum",
    "e": "a compiled library (export)",
    "op": "an options file",
}
_NOT_SUPPORTED = "which is not supported. Write the model as plain differential equations."


class Unread(NamedTuple):
    """A statement whose `text` can be read only when all names are known. `name` is what it is about, or ""."""

    line: int
    kind: Literal["equation", "fixed", "start", "aux", "global", "infected", "recovered", "new infections"]
    name: str
    text: str


class OwnFunction(NamedTuple):
    """A function that the file defines."""

    line: int
    arguments: list[str]
    body: str


class Declarations:
    """Collects the names of a file, line by line. Parameters and the model's name go straight into the `system`."""

    def __init__(self, system: System) -> None:
        self.system = system
        #: our name for each of the file's, which are in lower case
        self.names: dict[str, str] = {}
        #: the names that `write_xpp` had to change, likewise
        self.original_names: dict[str, str] = {}
        self.unread: list[Unread] = []
        self.functions: dict[str, OwnFunction] = {}
        #: the quantities that are given by a formula
        self.fixed: set[str] = set()
        #: the line that moves the start of a run away from time 0, if one does
        self.line_of_t0: int | None = None

    def known(self, word: str) -> str:
        """Our name for a word of the file."""
        if word.lower() not in self.names:
            hint = suggestion(word, self.names.values())
            raise ModelError(f"{word!r} is not declared.{hint} Otherwise add a line such as par {word}=1.")
        return self.names[word.lower()]

    def variable(self, word: str) -> str:
        """Our name for a word that must be a compartment."""
        name = self.known(word)
        if name not in self.system.changes:
            raise ModelError(
                f"{word} has no equation, so it is not a variable. Give a parameter's value with par.", name=name
            )
        return name

    def add(self, line: Line) -> None:
        number, text = line
        if text.lower().startswith("#include"):
            raise ModelError("#include is not followed, since a model may not read other files. Paste that file in.")
        if note := _NOTE.fullmatch(text):
            self._add_note(number, note)
        elif text.startswith("@"):
            self._add_options(number, text.lower())
        elif command := _COMMAND.fullmatch(text):
            self._add_command(number, command["word"].lower(), command["rest"])
        elif not is_comment(text):
            left, equals, right = text.partition("=")
            if not equals:
                raise ModelError(
                    f"Cannot read {text[:60]!r}. Write x'=..., par a=1 or init x=1; comments start with #."
                )
            self._add_definition(number, "".join(left.split()), right.strip())

    def _new_name(self, word: str, line: int) -> str:
        key = word.lower()
        if not re.fullmatch(NAME, word) or key in (TIME, "pi"):
            raise ModelError(f"{word!r:.40} cannot be a name here. Use letters and digits, other than t and pi.")
        if key in self.names:
            earlier = self.system.lines[self.names[key]]
            raise ModelError(f"{word} is already defined on line {earlier}; XPPAUT ignores case. Rename one.")
        spelling = f"{word}_" if word in KEYWORDS else word
        wanted = self.original_names.get(key, spelling)
        name = valid_name(unused_name(wanted, self.system), "variable")
        self.names[key] = name
        self.system.lines[name] = line
        return name

    def _add_note(self, line: int, note: re.Match[str]) -> None:
        text = note["text"].strip()
        if note["kind"] == "name":
            self.system.name = text
        elif note["kind"] == "renamed":
            word, separator, original = text.partition(" is ")
            if separator:
                self.original_names[word.lower()] = original
        elif note["kind"] == "infected":
            self.unread.append(Unread(line, "infected", "", text))
        elif note["kind"] == "recovered":
            self.unread.append(Unread(line, "recovered", "", text))
        else:
            self.unread.append(Unread(line, "new infections", note["target"], text))

    def _add_options(self, line: int, text: str) -> None:
        """Of the options after an @, only these change what the equations mean."""
        for key, value in _OPTION.findall(text):
            if key.startswith("meth") and value.startswith("d"):
                raise ModelError(f"With meth=discrete the equations are a map, {_NOT_SUPPORTED}")
            if key == "fold":
                raise ModelError(f"The option fold wraps a variable round a circle, {_NOT_SUPPORTED}")
            if key == "t0" and plain_number(value, key) != 0:
                self.line_of_t0 = line

    def _add_command(self, line: int, command: str, rest: str) -> None:
        if command.startswith(("p", "n")):  # par, number
            for word, text in _listed_values(rest):
                value = plain_number(text, word)
                self.system.values[self._new_name(word, line)] = value
        elif command.startswith("i"):  # init
            for word, text in _listed_values(rest):
                self.unread.append(Unread(line, "start", word, text))
        elif command.startswith("a"):
            word, _, text = rest.partition("=")
            self.unread.append(Unread(line, "aux", word.strip(), text))
        elif command.startswith("g"):
            self.unread.append(Unread(line, "global", "", rest))
        elif not command.startswith(_IGNORED_COMMANDS):
            raise ModelError(f"The file has {_description(command)}, {_NOT_SUPPORTED}")

    def _add_definition(self, line: int, left: str, right: str) -> None:
        if derivative := _DERIVATIVE.fullmatch(left):
            name = self._new_name(derivative[1] or derivative[2], line)
            self.system.changes[name] = []
            self.unread.append(Unread(line, "equation", name, right))
        elif left.endswith("(0)"):
            self.unread.append(Unread(line, "start", left.removesuffix("(0)"), right))
        elif kind := _other_kind_of_equation(left, right):
            raise ModelError(f"This is {kind}, {_NOT_SUPPORTED}")
        elif function := _FUNCTION.fullmatch(left.lower()):
            name = function["name"]
            if name in self.functions:
                raise ModelError(f"The function {name} is defined twice. Keep one definition.")
            self.functions[name] = OwnFunction(line, function["arguments"].split(","), right)
        else:
            name = self._new_name(left.removeprefix("!"), line)
            self.fixed.add(name)
            self.unread.append(Unread(line, "fixed", name, right))


def _listed_values(text: str) -> list[tuple[str, str]]:
    """The names and values of "a=1, b = 2 c". A name alone has the value 0."""
    text = " ".join(text.split())
    text = text.replace(" =", "=").replace("= ", "=")
    pairs = []
    for item in re.split(r"[\s,]+", text.strip(" ,")):
        word, equals, value = item.partition("=")
        pairs.append((word, value if equals else "0"))
    return pairs


def _description(command: str) -> str:
    for start, description in _REFUSED_COMMANDS.items():
        if command.startswith(start):
            return description
    return f"the command {command!r}"


def _other_kind_of_equation(left: str, right: str) -> str | None:
    """What a definition is, if it is an equation but not a differential one."""
    if left == "0":
        return "an algebraic equation"
    if not left.lower().endswith(("(t)", "(t+1)")):
        return None
    if "+" in left:
        return "a map"
    return "an integral equation" if _INTEGRAL.search(right) else None


def plain_number(text: str, name: str) -> float:
    """The value of `name`, in a place where XPPAUT takes no formula."""
    if not re.fullmatch(rf"[-+]?{NUMBER}", text.strip()):
        raise ModelError(
            f"The value of {name:.40} is {text!r:.40}, but XPPAUT reads only a plain number there, and drops the rest. "
            "Write the number, or define a parameter by a formula as !a=1/2.",
            name=name,
        )
    return finite(float(text), f"The value of {name}", name)
