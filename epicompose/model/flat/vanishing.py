"""Which quantities are zero when given compartments are empty."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from epicompose.expressions.expression import Expression, evaluate, names_in
from epicompose.model.flat.network import Edge, Formula, Network, WeightedSum

_PROBES = 4  # random points at which a rate is tried
_MOST_SUSPECTS = 50  # each costs a pass over the rate's helpers, and a warning names only a few


class Empty(dict[str, bool]):
    """Whether each name is zero when the given compartments are, worked out on demand."""

    def __init__(self, network: Network, compartments: Iterable[str]) -> None:
        super().__init__(dict.fromkeys(compartments, True))
        self.network = network

    def __missing__(self, name: str) -> bool:
        pending = [name]
        while pending:  # not recursive: a chain of helpers can be long
            definition = self.network.definitions.get(pending[-1])
            if not isinstance(definition, Formula | WeightedSum):
                self[pending.pop()] = False
                continue
            waiting = [argument for argument in definition.arguments if argument not in self]
            if waiting:
                pending.extend(waiting)
            else:
                self[pending.pop()] = vanishes(definition, self)
        return self[name]


def vanishes(value: Formula | WeightedSum, zero: Mapping[str, bool]) -> bool:
    """Whether `value` is zero when the names marked in `zero` are."""
    if isinstance(value, WeightedSum):
        return all(zero[name] for name in value.arguments)
    marks = tuple(zero[operand] if isinstance(operand, str) else operand == 0 for operand in value.operands)
    return template_vanishes(value.template, marks)


@lru_cache(maxsize=4096)
def template_vanishes(template: Expression, zero: tuple[bool, ...]) -> bool:
    """Whether the template is 0 with the marked symbols at 0, tried at random values of the others."""
    if not any(zero):
        return bool(template == 0)
    probes = np.random.default_rng(0).uniform(0.1, 0.9, (len(zero), _PROBES))
    probes[list(zero)] = 0.0
    result = evaluate(template, dict(zip(names_in(template), probes, strict=True)))
    return bool(np.all(np.isnan(result) | (result == 0)))  # NaN is 0/0: a share of an empty population


def transmitters(network: Network, edge: Edge) -> list[str]:
    """The uninfected compartments that keep a flow of infection going: it stops only if they are empty too."""
    involved = network.dependencies(edge.rate.arguments)
    suspects = [name for name in network.states if name in involved and name not in network.infected][:_MOST_SUSPECTS]
    suspects = [name for name in suspects if name != edge.source]
    if not vanishes(edge.rate, Empty(network, {*network.infected, *suspects})):
        return []
    for name in list(suspects):
        if vanishes(edge.rate, Empty(network, {*network.infected, *suspects} - {name})):
            suspects.remove(name)
    return suspects
