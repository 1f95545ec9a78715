"""Head counts: the quantities that are a number of individuals, such as I, N, S + I + R or N - Q."""

from collections.abc import Mapping

from epicompose.model.flat.network import Definition, Formula, Network, is_total


def head_counts(network: Network) -> dict[str, tuple[str, ...]]:
    """The compartments in each compartment, total, and plain sum of those that holds someone uninfected."""
    counts: dict[str, tuple[str, ...]] = {name: (name,) for name in network.states}
    for name in network.order:
        if members := _members(network.definitions[name], counts, network.infected):
            counts[name] = members
    return counts


def _members(
    definition: Definition, counts: Mapping[str, tuple[str, ...]], infected: frozenset[str]
) -> tuple[str, ...]:
    """The compartments that a definition counts; none if it is no head count."""
    if not all(name in counts for name in definition.arguments):
        return ()
    if is_total(definition):
        return tuple(member for name in definition.arguments for member in counts[name])
    if not _is_sum_of_names(definition):
        return ()
    members = tuple(member for name in definition.arguments for member in counts[name])
    return () if infected.issuperset(members) else members


def _is_sum_of_names(definition: Definition) -> bool:
    if not isinstance(definition, Formula) or not definition.template.is_Add:
        return False
    if definition.arguments != definition.operands:  # some operand is a number
        return False
    return all(term.is_Symbol or (-term).is_Symbol for term in definition.expression.args)
