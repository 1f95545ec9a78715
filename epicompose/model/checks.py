"""What must hold of a network, and of the numbers put into it."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

import sympy
from attrs import frozen

from epicompose.errors import LimitExceeded, ModelError, UnknownName, listing, suggestion, warn
from epicompose.expressions.expression import TIME, Expression, evaluate, names_in
from epicompose.model.network import Edge, Formula, Network
from epicompose.model.schedule import Schedule
from epicompose.model.vanishing import Empty, transmitters, vanishes

MAX_COMPARTMENTS = 200_000
MAX_FLOWS = 2_000_000


def check_size(compartments: int, flows: int) -> None:
    if compartments > MAX_COMPARTMENTS or flows > MAX_FLOWS:
        raise LimitExceeded(
            f"The model would have {compartments:,} compartments and {flows:,} flows; the limits are "
            f"{MAX_COMPARTMENTS:,} and {MAX_FLOWS:,}. Use fewer strata or stages."
        )


def check_network(network: Network) -> None:
    """Every name is known, no tie is circular, and nothing that is legal looks like a slip."""
    check_size(len(network.nodes), len(network.edges))
    known = {TIME, *network.states, *network.constants, *network.definitions}
    for user, names in _uses(network):
        if not known.issuperset(names):
            name = next(name for name in names if name not in known)
            who = f"Parameter {user}" if isinstance(user, str) else f"The {user}"
            raise UnknownName(
                f"{who} uses {name!r}, which is not a parameter, compartment or population."
                f"{suggestion(name, sorted(known - {TIME}))} Otherwise give it a value in parameters=.",
                name=user if isinstance(user, str) else None,
            )
    varying = network.state_dependent | network.time_dependent
    for jump in network.jumps:
        if bad := [name for name in _timing(jump) if name in varying]:
            raise ModelError(f"The times of the {jump} use {bad[0]!r}, which is not constant. Use plain parameters.")
    for edge in network.edges:
        if edge.new_infection and edge.target not in network.infected:
            raise ModelError(f"The {edge} is marked new_infection, but its target is not an infected compartment.")
    _warn_of_slips(network)


def _timing(jump: Any) -> list[str]:
    return [name for value in (*jump.times, jump.period, jump.until) if value is not None for name in names_in(value)]


def _uses(network: Network) -> Iterator[tuple[object, Iterable[str]]]:
    yield from ((edge, edge.rate.arguments) for edge in network.edges)
    yield from ((jump, [*jump.size.arguments, *_timing(jump)]) for jump in network.jumps)
    yield from ((name, definition.arguments) for name, definition in network.definitions.items())


def _warn_of_slips(network: Network) -> None:
    drains = [edge for edge in network.edges if edge.source is not None and not edge.per_head]
    for edge in drains:
        if not vanishes(edge.rate, Empty(network, {str(edge.source)})):
            warn(
                f"The {edge} continues when {edge.source} is empty, so {edge.source} can turn negative. "
                f"A Flow's rate is a total: multiply it by {edge.source}, or use a Transition."
            )
            break
    healthy = Empty(network, network.infected)
    for edge in network.edges:
        persists = edge.kind == "infection" and network.infected and not vanishes(edge.rate, healthy)
        if persists and (carriers := transmitters(network, edge)):
            warn(
                f"The {edge} is driven by {listing(carriers)}, not marked infected, so R0 is not defined. "
                "Give every compartment that transmits infected=True."
            )
            break


class ConstantValues(dict[str, float]):
    """The value of every name that depends on neither time nor the state."""

    def __init__(self, network: Network, parameters: Mapping[str, Any], only: Iterable[str] | None = None) -> None:
        super().__init__((name, parameters[name]) for name in network.constants)
        for name in constant_definitions(network) if only is None else only:
            definition = network.definitions[name]
            self[name] = value = self.of(definition if isinstance(definition, Formula) else definition.expression)
            if not math.isfinite(value):
                raise ModelError(
                    f"Parameter {name} = {definition.expression} comes to {value}. Check what it uses.", name=name
                )

    def of(self, value: Formula | Expression) -> float:
        formula = value if isinstance(value, Formula) else Formula.of(value)
        return _value_of(formula.template, tuple(self[o] if isinstance(o, str) else o for o in formula.operands))


@lru_cache(maxsize=4096)
def _value_of(template: Expression, operands: tuple[float, ...]) -> float:
    """Cached, since changing one parameter leaves most ties as they were."""
    return float(evaluate(template, dict(zip(names_in(template), operands, strict=True))))


def constant_definitions(network: Network) -> tuple[str, ...]:
    return tuple(n for n in network.order if n not in network.state_dependent and n not in network.time_dependent)


@frozen
class ValueChecks:
    """The conditions on a network's numbers, worked out once so that changing a number stays cheap."""

    network: Network
    ties: tuple[str, ...]
    plain: Mapping[str, Edge]  # parameters that are, by themselves, the constant factor of a rate
    compound: Mapping[Formula, Edge]

    @classmethod
    def of(cls, network: Network) -> "ValueChecks":
        varying = network.state_dependent | network.time_dependent
        plain: dict[str, Edge] = {}
        compound: dict[Formula, Edge] = {}
        for rate, edge in {edge.rate: edge for edge in network.edges if edge.kind != "flow"}.items():
            factors = _signed_factors(rate.template, tuple(operand in varying for operand in rate.operands))
            operands = dict(zip(names_in(rate.template), rate.operands, strict=True))
            for factor in factors:
                formula = Formula(factor, tuple(operands[name] for name in names_in(factor)))
                if factor.is_Symbol and formula.arguments:
                    plain[formula.arguments[0]] = edge
                else:
                    compound[formula] = edge
            for name in rate.arguments if rate.template.is_Symbol or rate.template.is_Mul else ():
                schedule = network.definitions.get(name)
                if isinstance(schedule, Schedule) and factors and min(schedule.values) < 0:
                    raise ModelError(f"The schedule of {name} makes the rate of the {edge} negative. Correct it.")
        return cls(network, constant_definitions(network), plain, compound)

    def run(self, parameters: Mapping[str, Any]) -> None:
        values: Any = ConstantValues(self.network, parameters, self.ties) if self.ties or self.compound else parameters
        for name, edge in self.plain.items():
            if values[name] < 0:
                raise _bad_rate(edge, name, values[name])
        for formula, edge in self.compound.items():
            if not 0 <= (value := values.of(formula)) < math.inf:
                raise _bad_rate(edge, str(formula), value)


def _bad_rate(edge: Edge, factor: str, value: float) -> ModelError:
    fault = "negative" if value < 0 else "undefined"
    what = f"{factor} = {value:g}" if edge.rate.arguments else f"{value:g}"
    return ModelError(f"The rate of the {edge} is {fault}: {what}. Rates must be finite and at least 0.")


@lru_cache(maxsize=4096)
def _signed_factors(template: Expression, varying: tuple[bool, ...]) -> tuple[Expression, ...]:
    """The constant factor of a rate, where it is meant to be positive; none where the rest could undo its sign."""
    moving = {sympy.Symbol(name) for name, varies in zip(names_in(template), varying, strict=True) if varies}
    if not moving:
        return (template,)
    if template.is_Add:
        return ()
    constant, rest = template.as_independent(*moving, as_Add=False)
    return () if constant.could_extract_minus_sign() and rest.has(sympy.Add, sympy.Function) else (constant,)
