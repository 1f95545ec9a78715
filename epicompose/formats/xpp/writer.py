"""`write_xpp`: an .ode file within XPPAUT's limits on names, lines and parameters."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import sympy

from epicompose.errors import LimitExceeded
from epicompose.expressions.expression import TIME, Expression, expression
from epicompose.expressions.printing import ATOM, number_text
from epicompose.formats.text.files import FilePath, write_atomically
from epicompose.formats.text.names import Identifiers, one_line
from epicompose.formats.text.outline import (
    Clock,
    after_pulses,
    clocks_of,
    constants_of,
    equations_of,
    infected_die,
    infected_of,
    moved_by,
    stated_infections,
)
from epicompose.formats.xpp.formulas import FUNCTIONS, UNSUPPORTED
from epicompose.formats.xpp.printer import XppPrinter
from epicompose.model.flat.network import Jump
from epicompose.model.flat.values import ConstantValues
from epicompose.model.model import Model, checked_model, starting_state
from epicompose.recovery.flows.left_out import NOBODY

_LONGEST_NAME = 9  # XPPAUT reads 10 letters, and documents 9
_LONGEST_LINE = 900  # of the 1,000 or so characters that XPPAUT reads
_MOST_PARAMETERS = 380  # of the 394 that XPPAUT holds; any more become fixed quantities
_MOST_QUANTITIES = 4_900  # of 5,000 variables and fixed quantities
_MOST_ASSIGNMENTS = 10  # in one global flag
# These two keep a comment well within a line.
_LONGEST_MODEL_NAME = 200
_INFECTED_PER_LINE = 20

# XPPAUT sets aside its table of results at the start: about this many numbers, within these numbers of rows.
_STORED_NUMBERS = 10_000_000
_FEWEST_STORED_ROWS = 5_000
_MOST_STORED_ROWS = 200_000

# A flag is raised this much early, relative to its time: XPPAUT misses one whose condition is exactly 0 at the end of a
# step. A clock then counts as due if it is within ten times that of the present.
_FLAG_LEAD = 1e-9
_JUST_AFTER_NOW = sympy.Symbol(TIME) * (1 + 10 * _FLAG_LEAD)
_NEVER = 1e30  # a time that no run reaches

_RESERVED = {
    *FUNCTIONS, *UNSUPPORTED, *(f"arg{place}" for place in range(1, 21)),
    "t", "pi", "if", "then", "else", "not", "of", "start", "end", "set", "done", "atan2", "nxxqq",
    "mouse_x", "mouse_y", "mouse_vx", "mouse_vy",
}  # fmt: skip


def write_xpp(model: Model, path: FilePath) -> Path:
    """Write a model as an XPPAUT .ode file. Comments at its top list the names that XPPAUT's rules made us change.

    Parameters
    ----------
    model : Model
        Its pulses become global flags. `read_xpp` refuses those, so store a model with `write_sbml`.
    path : str or path
        The file.

    Returns
    -------
    pathlib.Path
        The file's path, with any `~` expanded.

    Raises
    ------
    FormatError
        If the file cannot be written. An earlier file is then left as it was.
    LimitExceeded
        If the model is more than XPPAUT can hold.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> "R'=I*gamma" in ec.write_xpp(sir(), "sir.ode").read_text().splitlines()
    True
    """
    lines = _Writer(checked_model(model)).lines()
    return write_atomically(path, "\n".join(lines) + "\n")


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.network = model.network
        names = [*self.network.states, *self.network.constants, *self.network.definitions]
        self.names = Identifiers(names, _RESERVED, _LONGEST_NAME, fold=str.lower)
        self.text = XppPrinter(self.names)

    def lines(self) -> list[str]:
        # Printing a formula may add fixed quantities, and each must come after those that it uses.
        constants = [f"{self.names[name]}={number_text(value)}" for name, value in constants_of(self.model).items()]
        parameters = [f"par {constant}" for constant in constants[:_MOST_PARAMETERS]]
        fixed = self.text.fixed
        fixed += constants[_MOST_PARAMETERS:]
        for name in self.network.order:
            formula = self.text(self.network.definitions[name].expression)
            fixed.append(f"{self.names[name]}={formula}")

        notes = list(self.notes())
        equations = list(self.equations())
        starts = list(self.starts())
        pulses = list(self.pulses())
        lines = [*notes, *parameters, *fixed, *equations, *starts, *pulses]

        quantities = len(equations) + len(fixed) + len(pulses)
        if quantities > _MOST_QUANTITIES or max(map(len, lines)) > _LONGEST_LINE:
            raise LimitExceeded(
                f"XPPAUT holds about {_MOST_QUANTITIES:,} variables and fixed quantities, and {_LONGEST_LINE} "
                f"characters to a line; {self.model.name} needs more. Use fewer strata or pulses, or write_sbml."
            )
        return [*lines, _options(len(equations)), "done"]

    def notes(self) -> Iterator[str]:
        """Comments that hold what XPPAUT has no words for. `read_xpp` reads them."""
        yield f"# name: {one_line(self.model.name)[:_LONGEST_MODEL_NAME]}"
        for name, word in self.names.items():
            if word != name and name.isprintable():
                yield f"# renamed: {word} is {name}"
        infected = [self.names[name] for name in infected_of(self.network)]
        for some in _batches(infected, _INFECTED_PER_LINE) or [[]]:
            yield f"# infected: {', '.join(some)}"
        if infected_die(self.network):
            yield f"# recovered: {NOBODY}"
        for name, flux in stated_infections(self.network):
            yield f"# new infections in {self.names[name]}: {self.text(flux)}"

    def equations(self) -> Iterator[str]:
        for name, terms in equations_of(self.network).items():
            yield f"{self.names[name]}'={self.text.sum(terms)}"

    def starts(self) -> Iterator[str]:
        for name, value in zip(self.network.states, self.starting_values(), strict=True):
            yield f"init {self.names[name]}={number_text(value)}"

    def starting_values(self) -> list[float]:
        """XPPAUT raises no flag at time 0, so the pulses of that moment go into the starting values."""
        if not self.network.jumps:
            return starting_state(self.model)
        from epicompose.solvers.simulate import simulate

        run = simulate(self.model, [0.0, _FLAG_LEAD])
        return run.values[0].tolist()

    def pulses(self) -> Iterator[str]:
        """Pulses as global flags, with the extra variables that those need.

        A flag's assignments act one after another. So the first find which clocks are `due` and how many each pulse
        has `moved`, the next change the compartments, and the last add to each clock's `count` of strokes.
        """
        clocks = clocks_of(self.network)
        if not clocks:
            return
        # A flag sees the fixed quantities of an earlier moment, so its formulas are written out and not cut up.
        self.text.longest = _LONGEST_LINE
        varying = self.network.state_dependent | self.network.time_dependent

        constants = ConstantValues(self.network, self.model.parameters)
        counts = {clock: self.new_variable("count") for clock in clocks}
        for clock, count in counts.items():
            strokes_at_start = 1 if constants.of(clock.first) == 0 else 0
            yield f"{self.text(count)}'=0"
            yield f"init {self.text(count)}={strokes_at_start}"
        next_times = {clock: _next_time(clock, count) for clock, count in counts.items()}

        preparing: dict[Expression, Expression] = {}
        counting: dict[Expression, Expression] = {}
        moves: list[tuple[Jump, Expression]] = []
        for clock, jumps in clocks.items():
            due = self.new_variable("due")
            yield f"{self.text(due)}'=0"
            preparing[due] = sympy.Piecewise((1, next_times[clock] < _JUST_AFTER_NOW), (0, True), evaluate=False)
            counting[counts[clock]] = counts[clock] + due
            for jump in jumps:
                moved = self.new_variable("moved")
                yield f"{self.text(moved)}'=0"
                preparing[moved] = due * self.network.written_out(moved_by(jump), varying)
                moves.append((jump, moved))
        moving = {sympy.Symbol(name): value for name, value in after_pulses(moves).items()}

        soonest = sympy.Min(*next_times.values(), evaluate=False)
        yield from self.flags(soonest, preparing | moving | counting)

    def flags(self, time: Expression, values: dict[Expression, Expression]) -> Iterator[str]:
        """As many flags as it takes to assign the values, all raised at one time."""
        assignments = [f"{self.text(variable)}={self.text(value)}" for variable, value in values.items()]
        condition = f"t-{self.text(time, ATOM)}*{1 - _FLAG_LEAD!r}"
        for some in _batches(assignments, _MOST_ASSIGNMENTS):
            yield f"global 1 {condition} {{{';'.join(some)}}}"

    def new_variable(self, stem: str) -> Expression:
        """A symbol that no model can have, with an identifier like `stem`."""
        word = self.names.new(stem)
        self.names[f"({word})"] = word
        return sympy.Symbol(f"({word})")


def _batches(items: Sequence[str], size: int) -> list[Sequence[str]]:
    return [items[start : start + size] for start in range(0, len(items), size)]


def _options(variables: int) -> str:
    rows = min(_STORED_NUMBERS // variables, _MOST_STORED_ROWS)
    rows = max(rows, _FEWEST_STORED_ROWS)
    return f"@ total=100, dt=0.05, meth=cvode, tol=1e-10, atol=1e-10, bound=1e30, maxstor={rows}"


def _next_time(clock: Clock, count: Expression) -> Expression:
    """When a clock strikes next, after `count` strokes."""
    if clock.period is None:
        return clock.first + count * expression(_NEVER)
    time = clock.first + count * clock.period
    if clock.until is None:
        return time
    is_over = time > clock.until * (1 + _FLAG_LEAD)
    return sympy.Piecewise((_NEVER, is_over), (time, True), evaluate=False)
