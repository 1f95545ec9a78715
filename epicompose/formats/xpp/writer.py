"""`write_xpp`: an .ode file within XPPAUT's limits on names, lines and parameters."""

import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import sympy

from epicompose.errors import LimitExceeded
from epicompose.expressions.expression import TIME, Expression, expression
from epicompose.expressions.printing import ATOM, PRODUCT, RELATIONS, Printer, number_text
from epicompose.formats.text.files import write_atomically
from epicompose.formats.text.outline import (
    Clock,
    Renamer,
    after_pulses,
    clocks_of,
    constants_of,
    equations_of,
    moved_by,
    one_line,
    stated_infections,
)
from epicompose.formats.xpp.formulas import FUNCTIONS, UNSUPPORTED
from epicompose.model.checks import ConstantValues
from epicompose.model.model import Model, checked_model, starting_state
from epicompose.model.network import Jump

_LONGEST_NAME = 9  # XPPAUT reads 10 letters, and documents 9
_LONGEST_FORMULA = 300  # a line holds about 1,000 characters, and a formula of many numbers overflows before that
_LONGEST_LINE = 900
_MOST_PARAMETERS = 380  # of the 394 that XPPAUT holds; any more become fixed quantities
_MOST_QUANTITIES = 4_900  # of 5,000 variables and fixed quantities
_MOST_ASSIGNMENTS = 10  # in one global flag
_EARLY = 1e-9  # relative; XPPAUT misses a flag whose condition is exactly 0 at the end of a step
_NEVER = 1e30
_SOON = sympy.Symbol(TIME) * (1 + 10 * _EARLY)
_RESERVED = {
    *FUNCTIONS, *UNSUPPORTED, *(f"arg{place}" for place in range(1, 21)),
    "t", "pi", "if", "then", "else", "not", "of", "start", "end", "set", "done", "atan2", "nxxqq",
    "mouse_x", "mouse_y", "mouse_vx", "mouse_vy",
}  # fmt: skip
_SPELLINGS = {ours: theirs for theirs, ours in FUNCTIONS.items()} | {"log": "ln"}


def write_xpp(model: Model, path: str | os.PathLike[str]) -> Path:
    """Write the model as an XPPAUT .ode file. Comments at its top list the names that XPPAUT's rules made us change."""
    return write_atomically(path, "\n".join(_Writer(checked_model(model)).lines()) + "\n")


class _Dialect(Printer):
    """XPPAUT's spelling. A part that grows too long becomes a fixed quantity, listed in `fixed`."""

    def __init__(self, names: Renamer) -> None:
        self.names = names
        self.fixed: list[str] = []
        self.longest = _LONGEST_FORMULA

    def short(self, text: str) -> str:
        if len(text) <= self.longest:
            return text
        self.fixed.append(f"{(name := self.names.new('part'))}={text}")
        return name

    def parts(self, value: Any) -> tuple[str, int]:
        text, binding = super().parts(value)
        return (text, binding) if len(text) <= self.longest else (self.short(text), ATOM)

    def sum(self, terms: Iterable[tuple[bool, Expression]]) -> str:
        text = ""
        for minus, term in terms:
            text = self.short(text) + ("-" if minus else "+" if text else "") + self(term, PRODUCT)
        return text or "0"

    def name(self, name: str) -> str:
        return TIME if name == TIME else self.names[name]

    def call(self, function: str, arguments: Sequence[Any]) -> str:
        if function == "ceil":
            return f"(-flr({self(-arguments[0])}))"
        if function == "mod":  # XPPAUT's own differs for a negative divisor
            dividend, divisor = (self(argument, ATOM) for argument in arguments)
            return f"({dividend}-{divisor}*flr({dividend}/{divisor}))"
        text, *others = map(self, arguments)
        for other in others:
            text = self.short(f"{function}({text},{other})")
        return text if others else f"{_SPELLINGS[function]}({text})"

    def cases(self, cases: Sequence[Any]) -> str:
        text = self(cases[-1][0], ATOM)
        for value, condition in reversed(cases[:-1]):
            text = self.short(f"(if({self.condition(condition)})then({self(value)})else({text}))")
        return text

    def condition(self, value: Any) -> str:
        if value.func in (sympy.Le, sympy.Ge, sympy.Eq):  # inside a flag, any = is taken for an assignment
            return f"not({self.condition(value.negated)})"
        if value.func is sympy.Ne:
            return f"abs({self(value.lhs, ATOM)}-{self(value.rhs, ATOM)})>0"
        if value.func in RELATIONS:
            return f"{self(value.lhs, ATOM)}{RELATIONS[value.func]}{self(value.rhs, ATOM)}"
        if value.func in (sympy.And, sympy.Or):
            text, *others = map(self, value.args)
            for other in others:
                text = self.short(f"{text}{'&' if value.func is sympy.And else '|'}{other}")
            return text
        return f"not{self(value.args[0])}" if value.func is sympy.Not else super().condition(value)


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model, self.network = model, model.network
        names = [*self.network.states, *self.network.constants, *self.network.definitions]
        self.names = Renamer(names, _RESERVED, _LONGEST_NAME, str.lower)
        self.text = _Dialect(self.names)

    def lines(self) -> list[str]:
        network, names, text = self.network, self.names, self.text
        notes = [f"# name: {one_line(self.model.name)[:200]}"]
        notes += [f"# renamed: {word} is {name}" for name, word in names.items() if word != name and name.isprintable()]
        infected = [names[name] for name in network.states if name in network.infected]
        notes += [
            f"# infected: {', '.join(infected[start : start + 20])}" for start in range(0, len(infected) or 1, 20)
        ]
        constants = [f"{names[name]}={number_text(value)}" for name, value in constants_of(self.model).items()]
        text.fixed += constants[_MOST_PARAMETERS:]
        for name in network.order:
            formula = text(network.definitions[name].expression)
            text.fixed.append(f"{names[name]}={formula}")
        notes += [f"# new infections in {names[name]}: {text(flux)}" for name, flux in stated_infections(network)]
        equations = [f"{names[name]}'={text.sum(terms)}" for name, terms in equations_of(network).items()]
        starts = [
            f"init {names[name]}={number_text(value)}" for name, value in zip(network.states, self.start(), strict=True)
        ]
        flags = list(self.flags())
        lines = [*notes, *(f"par {constant}" for constant in constants[:_MOST_PARAMETERS])]
        lines += [*text.fixed, *equations, *starts, *flags]
        if len(equations) + len(text.fixed) + len(flags) > _MOST_QUANTITIES or max(map(len, lines)) > _LONGEST_LINE:
            raise LimitExceeded(
                f"XPPAUT holds about {_MOST_QUANTITIES:,} variables and fixed quantities, and {_LONGEST_LINE} "
                f"characters to a line; {self.model.name} needs more. Use fewer strata or pulses, or write_sbml."
            )
        rows = max(5_000, min(200_000, 10_000_000 // len(equations)))
        return [*lines, f"@ total=100, dt=0.05, meth=cvode, tol=1e-10, atol=1e-10, bound=1e30, maxstor={rows}", "done"]

    def start(self) -> list[float]:
        """XPPAUT raises no flag at time 0, so the pulses of that moment go into the starting values."""
        if not self.network.jumps:
            return starting_state(self.model)
        from epicompose.solvers.simulate import simulate

        return list(map(float, simulate(self.model, [0.0, _EARLY]).values[0]))

    def flags(self) -> Iterator[str]:
        """Pulses, as global flags. Helper variables count each clock's strokes and hold the numbers that move."""
        clocks = clocks_of(self.network)
        if not clocks:
            return
        constants = ConstantValues(self.network, self.model.parameters)
        self.text.longest = _LONGEST_LINE  # a flag sees the fixed quantities of an earlier moment
        counts = {clock: self.variable("count") for clock in clocks}
        for clock, count in counts.items():
            yield f"{self.text(count)}'=0"
            yield f"init {self.text(count)}={int(constants.of(clock.first) == 0)}"
        times = {clock: _next_time(clock, count) for clock, count in counts.items()}
        varying = self.network.state_dependent | self.network.time_dependent
        first: list[tuple[Expression, Expression]] = []
        moves: list[tuple[Jump, Expression]] = []
        last: list[tuple[Expression, Expression]] = []
        for clock, jumps in clocks.items():
            yield f"{self.text(due := self.variable('due'))}'=0"
            first.append((due, sympy.Piecewise((1, times[clock] < _SOON), (0, True), evaluate=False)))
            last.append((counts[clock], counts[clock] + due))
            for jump in jumps:
                yield f"{self.text(moved := self.variable('moved'))}'=0"
                moves.append((jump, moved))
                first.append((moved, due * self.network.written_out(moved_by(jump), varying)))
        changes = [*first, *((sympy.Symbol(name), value) for name, value in after_pulses(moves).items()), *last]
        assignments = [f"{self.text(name)}={self.text(value)}" for name, value in changes]
        soonest = self.text(sympy.Min(*times.values(), evaluate=False), ATOM)
        for start in range(0, len(assignments), _MOST_ASSIGNMENTS):
            yield f"global 1 t-{soonest}*{1 - _EARLY!r} {{{';'.join(assignments[start : start + _MOST_ASSIGNMENTS])}}}"

    def variable(self, stem: str) -> Expression:
        word = self.names.new(stem)
        self.names[f"({word})"] = word
        return sympy.Symbol(f"({word})")


def _next_time(clock: Clock, count: Expression) -> Expression:
    if clock.period is None:
        return clock.first + count * expression(_NEVER)
    due = clock.first + count * clock.period
    if clock.until is None:
        return due
    return sympy.Piecewise((_NEVER, due > clock.until * (1 + _EARLY)), (due, True), evaluate=False)
