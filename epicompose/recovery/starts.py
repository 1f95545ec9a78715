"""Starting values that refer to other starting values, to time, or to helpers that change."""

import sympy

from epicompose.expressions.expression import TIME, Expression, expression, names_in
from epicompose.expressions.schedule import Schedule
from epicompose.expressions.substitution import substitute
from epicompose.recovery.scope import Scope
from epicompose.recovery.system import AT_START, System, names_used, unused_name


def at_start(value: Expression) -> Expression:
    """`value` with every name marked as meaning its value at time 0. `settle_starts` resolves the marks."""
    return substitute(value, {symbol: _marked(symbol.name) for symbol in value.free_symbols})


def _marked(name: str) -> Expression:
    return sympy.Symbol(name.removesuffix(AT_START) + AT_START)


def settle_starts(system: System) -> None:
    """Make every starting value, and every marked name, an expression in constant parameters.

    A start that others refer to becomes a parameter such as `I_start`, so that ties stay ties.
    """
    for name, start in system.initial.items():
        if not isinstance(start, float):
            system.initial[name] = at_start(start)
    pending = _marked_names(system)
    if not pending:
        return

    varying = Scope(system).varying
    meanings: dict[Expression, Expression] = {}
    while pending:
        name = pending.pop().removesuffix(AT_START)
        if _marked(name) in meanings:
            continue
        first = _first_value(system, name) if name in varying else sympy.Symbol(name)
        if not _is_settled(first, varying):
            helper = _add_helper(system, name, at_start(first))
            pending += names_in(system.values[helper])
            first = sympy.Symbol(helper)
        meanings[_marked(name)] = first
    system.rewrite(lambda value: substitute(value, meanings))


def _marked_names(system: System) -> list[str]:
    values = [*system.values.values(), *system.initial.values()]
    values += [rate for _, rate in system.rates()]
    return [name for value in values for name in sorted(names_used(value)) if name.endswith(AT_START)]


def _first_value(system: System, name: str) -> Expression:
    """The value at time 0 of a name that varies. It may use other such names."""
    if name == TIME:
        return sympy.Integer(0)
    if name in system.changes:
        return expression(system.initial.get(name, 0.0))
    value = system.values[name]
    if isinstance(value, Schedule):
        value = substitute(value.expression, {sympy.Symbol(TIME): sympy.Integer(0)})
    return expression(value)


def _is_settled(value: Expression, varying: frozenset[str]) -> bool:
    """Whether a value is a number or one constant parameter, and so needs no name of its own."""
    if value.is_Symbol:
        return value.name not in varying and not value.name.endswith(AT_START)
    return not names_in(value)


def _add_helper(system: System, name: str, value: Expression) -> str:
    """Add a parameter that holds the start of `name`."""
    helper = unused_name(f"{name}_start" if name.isidentifier() else "start", system)
    system.values[helper] = value
    system.lines[helper] = system.lines.get(name, 0)
    return helper
