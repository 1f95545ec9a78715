"""Which quantities of a network are zero when given compartments are empty. `expressions.facts` decides for each."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

from epicompose.expressions import facts
from epicompose.expressions.expression import Expression, names_in
from epicompose.model.flat.network import Edge, Formula, Network, WeightedSum


class Empty(dict[str, bool]):
    """Whether each name is proved to be zero when the given compartments are, worked out on demand."""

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
    """Whether `value` is proved to be zero when the names marked in `zero` are."""
    if isinstance(value, WeightedSum):
        return all(zero[name] for name in value.arguments)
    marks = tuple(zero[operand] if isinstance(operand, str) else operand == 0 for operand in value.operands)
    return template_vanishes(value.template, marks)


@lru_cache(maxsize=4096)
def template_vanishes(template: Expression, zero: tuple[bool, ...]) -> bool:
    """Whether the template is proved to be 0 with the marked symbols at 0."""
    if not any(zero):
        return bool(template == 0)
    names = {name for name, is_zero in zip(names_in(template), zero, strict=True) if is_zero}
    return facts.signs(template, names) == facts.ZERO


def transmitters(network: Network, edge: Edge) -> list[str]:
    """The uninfected compartments that keep a flow of infection going: it stops only if they are empty too."""
    involved = network.dependencies(edge.rate.arguments)
    suspects = [name for name in network.states if name in involved and name not in network.infected]
    suspects = [name for name in suspects if name != edge.source]

    def stops_without(names: list[str]) -> bool:
        return vanishes(edge.rate, Empty(network, {*network.infected, *names}))

    def needed(group: list[str], others: list[str]) -> list[str]:
        """Those of the group that must be empty beside the others; by halving, since a total can hold thousands."""
        if stops_without(others):
            return []
        if len(group) == 1:
            return group
        first = group[: len(group) // 2]
        second = group[len(first) :]
        from_first = needed(first, others + second)
        return from_first + needed(second, others + from_first)

    return needed(suspects, []) if suspects and stops_without(suspects) else []
