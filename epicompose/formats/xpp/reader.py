"""`read_xpp`: the differential equations of an XPPAUT .ode file. docs/xppaut.md lists what is supported."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import networkx as nx
import sympy

from epicompose.errors import FormatError, ModelError
from epicompose.expressions.expression import TIME, Expression, expression, valid_name
from epicompose.expressions.functions import FUNCTIONS, Function
from epicompose.expressions.parser import KEYWORDS, parse
from epicompose.expressions.schedule import number_or_expression
from epicompose.expressions.substitution import function_of, substitute
from epicompose.formats.text.decoding import read_text
from epicompose.formats.text.files import FilePath
from epicompose.formats.xpp.declarations import Declarations, Unread, plain_number
from epicompose.formats.xpp.formulas import name_of_own_function, translated
from epicompose.formats.xpp.lines import MAX_SIZE, lines_of
from epicompose.model.model import Model
from epicompose.recovery.events import Event, apply_events, prepare_targets
from epicompose.recovery.flows.left_out import NOBODY
from epicompose.recovery.recover import Infected, names_of, recover, split_names
from epicompose.recovery.scope import Scope
from epicompose.recovery.system import System, located, location, unused_name

_GLOBAL_FLAG = re.compile(r"(?P<sign>[-+]?[01])\s+(?P<condition>[^{}]+|\{[^{}]+\}\s*)\{(?P<assignments>[^{}]*)\}")


def read_xpp(path: FilePath, infected: Infected | None = None, *, recovered: str | None = None) -> Model:
    r"""Read a model from an XPPAUT .ode file, recovering its flows, populations and demography.

    Parameters
    ----------
    path : str or path
        The file. Its names ignore case, and keep the spelling of their declaration.
    infected : str or list of str, optional
        The infected variables. By default they are inferred, where the equations settle them.
    recovered : str, optional
        Where the recovered have no equation: the total rate of recovery, such as "gamma*I", which adds a compartment
        for them; or "none", if all who leave die.

    Returns
    -------
    Model

    Raises
    ------
    FormatError
        If the file cannot be read, or holds what is not supported, such as a delay or noise.

    Examples
    --------
    >>> from pathlib import Path
    >>> import epicompose as ec
    >>> _ = Path("sis.ode").write_text("par b=2\nS'=-b*s*i+i\nI'=b*s*i-i\ninit s=0.9, i=0.1\ndone")
    >>> round(ec.r0(ec.read_xpp("sis.ode", infected="I")), 6)
    2.0
    """
    text = read_text(path, max_bytes=MAX_SIZE)
    origin = str(path)
    system = System(Path(path).stem, origin)
    declared = Declarations(system)
    for line in lines_of(text, origin):
        with located(location(origin, line.number)):
            declared.add(line)
    _FormulaReader(declared).fill_system()

    if infected is None:
        return recover(system, recovered=recovered)
    given = names_of(infected)
    spelled = [name if name in system.changes else declared.names.get(name.lower(), name) for name in given]
    return recover(system, spelled, recovered)


def _atan2(y: Expression, x: Expression) -> Expression:
    """By the half-angle formula, 2 atan(y/(r + x)), which fails only on the x axis."""
    radius = sympy.sqrt(x**2 + y**2)
    on_axis = sympy.Eq(y, 0)
    return sympy.Piecewise(
        (sympy.pi, on_axis & (x < 0)),
        (0, on_axis),
        (2 * sympy.atan(y / (radius + x)), True),
    )


class _FormulaReader:
    """The second pass: with every name known, the formulas are read into the system."""

    def __init__(self, declared: Declarations) -> None:
        self.declared = declared
        self.system = declared.system
        #: the parser's table of functions. Our grammar has no constants, so pi is a function that ignores its argument.
        self.table = {**FUNCTIONS, "atan2": Function(_atan2, 2, 2), "pi": Function(lambda _: sympy.pi, 1, 1)}
        self.events: list[Event] = []

    def fill_system(self) -> None:
        system = self.system
        self.read_functions()
        for statement in self.declared.unread:
            with located(self.where(statement.line)):
                self.read_statement(statement)
        self.check_start_time()
        if self.events:
            first_values = prepare_targets(system, self.events)
            apply_events(system, self.events, first_values)

    def where(self, line: int) -> str:
        return location(self.system.origin, line)

    def formula(self, text: str, arguments: Mapping[str, str] | None = None) -> Expression:
        """`arguments` gives our names for those of the function whose body this is."""
        special = {TIME: TIME, "pi": "pi(0)", **(arguments or {})}

        def meaning(word: str) -> str:
            return special.get(word.lower()) or self.declared.known(word)

        in_our_grammar = translated(text, meaning, self.declared.functions)
        return expression(parse(in_our_grammar, self.table))

    def read_functions(self) -> None:
        for name in self.functions_in_order():
            function = self.declared.functions[name]
            # Private names, so that an argument cannot capture a name in a function that this one calls.
            arguments = {argument: f"{argument}[of {name}]" for argument in function.arguments}
            symbols = [sympy.Symbol(private) for private in arguments.values()]
            with located(self.where(function.line)):
                body = self.formula(function.body, arguments)
                self.table[name_of_own_function(name)] = function_of(symbols, body)

    def functions_in_order(self) -> list[str]:
        """Each after those that it calls."""
        functions = self.declared.functions
        callers = nx.DiGraph()
        callers.add_nodes_from(functions)
        for name, function in functions.items():
            for word in re.findall(r"\w+", function.body.lower()):
                if word in functions:
                    callers.add_edge(word, name)
        if not nx.is_directed_acyclic_graph(callers):
            name, _ = nx.find_cycle(callers)[0]
            raise FormatError(f"{self.where(functions[name].line)}: The function {name} calls itself. Write it out.")
        return list(nx.topological_sort(callers))

    def read_statement(self, statement: Unread) -> None:
        system = self.system
        line, kind, name, text = statement
        if kind == "equation":
            system.changes[name] = [self.formula(text)]
        elif kind == "fixed":
            system.values[name] = number_or_expression(self.formula(text), name, name)
        elif kind == "start":
            start = plain_number(text, name)
            system.initial[self.declared.variable(name)] = start
        elif kind == "aux":
            self.read_auxiliary(line, name, text)
        elif kind == "infected":
            self.read_infected(text)
        elif kind == "recovered":
            self.read_recovered(text)
        elif kind == "new infections":
            system.add_new_infections(self.declared.variable(name), self.formula(text))
        else:
            self.events.append(self.event(line, text))

    def read_auxiliary(self, line: int, word: str, text: str) -> None:
        """An output column becomes a helper, unless it only shows the quantity of the same name."""
        value = self.formula(text)
        if value.is_Symbol and value.name == self.declared.names.get(word.lower()):
            return
        name = unused_name(re.sub(r"\W", "_", word), self.system, KEYWORDS)
        valid_name(name, "quantity")
        self.system.values[name] = number_or_expression(value, name, name)
        self.system.lines[name] = line

    def read_infected(self, text: str) -> None:
        names = [self.declared.names.get(word.lower(), "") for word in split_names(text)]
        if all(name in self.system.changes for name in names):  # otherwise it is somebody's own comment
            self.system.add_infected(names)

    def read_recovered(self, text: str) -> None:
        if text.lower() == NOBODY:
            self.system.recovered = sympy.Integer(0)
        elif "*" in text:  # otherwise it is somebody's own comment
            with suppress(ModelError):
                self.system.recovered = self.formula(text)

    def event(self, line: int, text: str) -> Event:
        """A global flag: it acts when its condition crosses 0 in the direction of its sign."""
        flag = _GLOBAL_FLAG.fullmatch(text.strip())
        if not flag or int(flag["sign"]) == 0:
            raise ModelError("A global flag is supported in the form global 1 t-10 {x=x+1}, with the sign 1 or -1.")
        assignments = self.assignments(flag["assignments"])
        condition = self.formula(flag["condition"].strip("{} "))
        return Event(
            name=f"global {flag['condition'].strip():.40}",
            line=line,
            trigger=int(flag["sign"]) * condition >= 0,
            assignments=assignments,
            starts_true=True,  # XPPAUT raises no flag at time 0
            sees_earlier=True,
            priority=sympy.Integer(-line),  # flags act in the order of the file
        )

    def assignments(self, text: str) -> dict[str, Expression]:
        """The new values in terms of the old ones. In the file, each assignment sees those before it."""
        values: dict[Expression, Expression] = {}
        for assignment in text.split(";"):
            if not assignment.strip():
                continue
            word, _, formula = assignment.partition("=")
            name = self.declared.known(word.strip())
            if name in self.declared.fixed:
                raise ModelError(f"This global flag sets {name}, which has a formula. Make it a parameter.", name=name)
            values[sympy.Symbol(name)] = substitute(self.formula(formula), values)
        return {symbol.name: value for symbol, value in values.items()}

    def check_start_time(self) -> None:
        """A start other than time 0 is harmless only if nothing depends on time."""
        line = self.declared.line_of_t0
        if line is None:
            return
        if self.events or TIME in Scope(self.system).network.dependencies(self.system.names_in_rates()):
            raise FormatError(
                f"{self.where(line)}: Runs start at time 0, not at t0. Write t+t0 in the formulas, and remove t0."
            )
