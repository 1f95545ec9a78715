"""Starting values that refer to other starting values, to time, or to helpers that change."""

import sympy

from epicompose.expressions.expression import TIME, Expression, expression, names_in
from epicompose.expressions.substitution import substitute
from epicompose.model.model import Value
from epicompose.model.schedule import Schedule
from epicompose.recovery.scope import Scope
from epicompose.recovery.system import AT_START, System, fresh


def at_start(value: Expression) -> Expression:
    """`value` with every name marked as meaning its value at time 0. `settle_starts` resolves the marks."""
    return substitute(value, {symbol: start_of(symbol.name) for symbol in value.free_symbols})


def start_of(name: str) -> Expression:
    return sympy.Symbol(name if name.endswith(AT_START) else name + AT_START)


def settle_starts(system: System) -> None:
    """Make every starting value, and every marked name, an expression in constant parameters.

    A start that others refer to becomes a parameter such as `I_start`, so that ties stay ties.
    """
    system.initial = {name: v if isinstance(v, float) else at_start(v) for name, v in system.initial.items()}
    values = [*system.values.values(), *system.initial.values(), *(rate for _, rate in system.rates())]
    formulas = [v.expression if isinstance(v, Schedule) and v.arguments else v for v in values]
    pending = [n for v in formulas if isinstance(v, sympy.Basic) for n in names_in(v) if n.endswith(AT_START)]
    if not pending:
        return
    varying, meanings = Scope(system).varying, {}
    while pending:
        name = pending.pop().removesuffix(AT_START)
        if start_of(name) in meanings:
            continue
        first = _first_value(system, name) if name in varying else sympy.Symbol(name)
        if not varying.isdisjoint(names_in(first)) or (names_in(first) and not _is_plain(first)):
            helper = fresh(f"{name}_start" if name.isidentifier() else "start", system)
            system.values[helper], system.lines[helper] = at_start(first), system.lines.get(name, 0)
            pending += names_in(system.values[helper])
            first = sympy.Symbol(helper)
        meanings[start_of(name)] = first
    system.rewrite(lambda value: substitute(value, meanings))


def _first_value(system: System, name: str) -> Expression:
    if name == TIME:
        return sympy.Integer(0)
    value: Value = system.initial.get(name, 0.0) if name in system.changes else system.values[name]
    if isinstance(value, Schedule):
        value = substitute(value.expression, {sympy.Symbol(TIME): sympy.Integer(0)})
    return expression(value)


def _is_plain(value: Expression) -> bool:
    return bool(value.is_Symbol) and not value.name.endswith(AT_START)
