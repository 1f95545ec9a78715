"""The numbers that are put into a network: tied parameters, the signs of rates, and the starting state."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import cast

import numpy as np
import sympy
from attrs import frozen

from epicompose.arrays import Floats
from epicompose.errors import ModelError, UnknownName, suggestion
from epicompose.expressions.expression import Expression, evaluate, names_in
from epicompose.expressions.schedule import Schedule, Value, number_or_expression
from epicompose.model.flat.network import Edge, Formula, Network

_LARGEST_START = 1e300  # leaves room to add up 200,000 compartments without overflow


class ConstantValues(dict[str, float]):
    """The value of every name that depends on neither time nor the state, or of the constants and `only` those."""

    def __init__(self, network: Network, parameters: Mapping[str, Value], only: Iterable[str] | None = None) -> None:
        numbers = cast(Mapping[str, float], parameters)  # the constants are just those that are numbers
        super().__init__((name, numbers[name]) for name in network.constants)
        for name in constant_definitions(network) if only is None else only:
            definition = network.definitions[name]
            value = self.of(definition if isinstance(definition, Formula) else definition.expression)
            if not math.isfinite(value):
                raise ModelError(
                    f"Parameter {name} = {definition.expression} comes to {value}. Check what it uses.", name=name
                )
            self[name] = value

    def of(self, value: Formula | Expression) -> float:
        formula = value if isinstance(value, Formula) else Formula.of(value)
        operands = tuple(self[operand] if isinstance(operand, str) else operand for operand in formula.operands)
        return _value_of(formula.template, operands)


@lru_cache(maxsize=4096)
def _value_of(template: Expression, operands: tuple[float, ...]) -> float:
    """Cached, since changing one parameter leaves most ties as they were."""
    return float(evaluate(template, dict(zip(names_in(template), operands, strict=True))))


def constant_definitions(network: Network) -> tuple[str, ...]:
    """The parameters that are tied to constants alone, each after those that it uses."""
    return tuple(name for name in network.order if name not in network.varying)


@frozen
class ValueChecks:
    """The conditions on a network's numbers, worked out once so that changing a number stays cheap.

    The constant factor of each rate must be finite and at least 0. Only a `Flow` is exempt.
    """

    network: Network
    ties: tuple[str, ...]
    #: the constant factors that are single parameters, and those that are not; each with an edge that has it
    plain: Mapping[str, Edge]
    compound: Mapping[Formula, Edge]

    @classmethod
    def of(cls, network: Network) -> "ValueChecks":
        plain: dict[str, Edge] = {}
        compound: dict[Formula, Edge] = {}
        edges_by_rate = {edge.rate: edge for edge in network.edges if edge.kind != "flow"}
        for rate, edge in edges_by_rate.items():
            varies = tuple(operand in network.varying for operand in rate.operands)
            template = _constant_factor(rate.template, varies)
            if template is None:
                continue
            factor = rate.part(template)
            if template.is_Symbol and factor.arguments:
                plain[factor.arguments[0]] = edge
            else:
                compound[factor] = edge
            if rate.template.is_Symbol or rate.template.is_Mul:
                _check_schedules(network, edge)
        return cls(network, constant_definitions(network), plain, compound)

    def run(self, parameters: Mapping[str, Value]) -> None:
        if not self.ties and not self.compound and not self.network.non_negative:
            self._check_plain(cast(Mapping[str, float], parameters))
            return
        values = ConstantValues(self.network, parameters, self.ties)
        self._check_plain(values)
        for formula, edge in self.compound.items():
            value = values.of(formula)
            if not 0 <= value < math.inf:
                raise _bad_rate(edge, str(formula), value)
        for formula, words in self.network.non_negative:
            _check_non_negative(self.network, values, formula, words)

    def _check_plain(self, values: Mapping[str, float]) -> None:
        for name, edge in self.plain.items():
            if values[name] < 0:
                raise _bad_rate(edge, name, values[name])


def _check_non_negative(network: Network, values: ConstantValues, formula: Formula, words: str) -> None:
    """At each time at which a schedule in it changes. What depends on time in other ways is left to the run."""
    varying = [network.definitions.get(name) for name in formula.arguments if name in network.varying]
    schedules = [schedule for schedule in varying if isinstance(schedule, Schedule)]
    if len(schedules) < len(varying):
        return
    times = np.unique([0.0, *(time for schedule in schedules for time in schedule.times)])
    known: dict[str, float | Floats] = {name: values[name] for name in formula.arguments if name in values}
    for name, schedule in zip([name for name in formula.arguments if name not in known], schedules, strict=True):
        known[name] = np.array(schedule.values)[np.searchsorted(schedule.times, times, side="right") - 1]
    lowest = np.min(evaluate(formula.expression, known))
    if not lowest >= 0:
        raise ModelError(f"{words} is {formula}, which comes to {lowest:g}. Contacts must be at least 0.")


def _check_schedules(network: Network, edge: Edge) -> None:
    for name in edge.rate.arguments:
        schedule = network.definitions.get(name)
        if isinstance(schedule, Schedule) and min(schedule.values) < 0:
            raise ModelError(f"The schedule of {name} makes the rate of the {edge} negative. Correct it.")


def _bad_rate(edge: Edge, factor: str, value: float) -> ModelError:
    fault = "negative" if value < 0 else "undefined"
    what = f"{factor} = {value:g}" if edge.rate.arguments else f"{value:g}"
    return ModelError(f"The rate of the {edge} is {fault}: {what}. Rates must be finite and at least 0.")


@lru_cache(maxsize=4096)
def _constant_factor(template: Expression, varies: tuple[bool, ...]) -> Expression | None:
    """The constant factor of a rate, where it is meant to be positive; None where the rest could undo its sign."""
    moving = [sympy.Symbol(name) for name, moves in zip(names_in(template), varies, strict=True) if moves]
    if not moving:
        return template
    if template.is_Add:
        return None
    constant, rest = template.as_independent(*moving, as_Add=False)
    if constant.could_extract_minus_sign() and rest.has(sympy.Add, sympy.Function):
        return None
    return constant


def starting_values(network: Network, given: Mapping[str, object]) -> dict[str, float | Expression]:
    """Values by compartment. One given for a whole is shared among its parts, unless a part has its own."""
    states = set(network.states)
    start = {}
    pending = {
        name: number_or_expression(value, f"The starting value of {name}", name) for name, value in given.items()
    }
    while pending:  # once for each axis of strata
        parts: dict[str, float | Expression] = {}
        for name, value in pending.items():
            if not isinstance(value, float):
                _check_constant(network, name, value)
            if name in states:
                start[name] = value
            elif name in network.splits:
                parts |= {part: value * share if share else 0.0 for part, share in network.splits[name]}
            else:
                raise UnknownName(
                    f"A starting value is given for {name!r}, which is not a compartment."
                    + suggestion(name, network.states)
                )
        pending = {part: value for part, value in parts.items() if part not in given}
    return start


def _check_constant(network: Network, compartment: str, value: Expression) -> None:
    for used in names_in(value):
        known = used in network.constants or used in network.definitions
        if not known or used in network.varying:
            raise UnknownName(
                f"The starting value of {compartment} uses {used!r}, which is not a constant parameter."
                + suggestion(used, network.constants),
                name=compartment,
            )


def starting_numbers(
    network: Network, parameters: Mapping[str, Value], initial: Mapping[str, float | Expression]
) -> list[float]:
    """The starting values as numbers, each checked."""
    start = list(initial.values())
    if set(map(type, start)) != {float}:
        constants = ConstantValues(network, parameters)
        start = [value if type(value) is float else constants.of(value) for value in start]
    if min(start) >= 0 and sum(start) < math.inf:
        return start
    name, value = next(pair for pair in zip(initial, start, strict=True) if not 0 <= pair[1] < _LARGEST_START)
    fault = "negative" if value < 0 else "not a usable number"
    raise ModelError(
        f"The starting value of {name} is {fault} ({value:g}). Give a number that is at least 0.", name=name
    )
