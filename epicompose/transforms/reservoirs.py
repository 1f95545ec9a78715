"""A population that is all infected, in a model in proportions.

Without the disease it is empty and has no shares, so shares cannot show a threshold. Its numbers are followed instead,
under new names, and each old name is still its share.
"""

from typing import TypeVar

from attrs import evolve

from epicompose.model.flat.network import Definition, Edge, Formula, Jump, Network, Node, WeightedSum, base_name
from epicompose.transforms.rewriting import RATIO

L = TypeVar("L", Edge, Jump)


def size_name(population: str) -> str:
    return f"{population}_size"


def number_names(network: Network, population: str) -> dict[str, str]:
    """For each compartment of a population that is all infected, the name of its number; otherwise nothing."""
    members = [node.name for node in network.nodes if node.population == population]
    if not network.infected.issuperset(members):
        return {}
    if len(members) == 1:
        return {members[0]: size_name(population)}
    return {name: f"{base_name(name)}_number{name.removeprefix(base_name(name))}" for name in members}


def with_reservoir_in_numbers(network: Network, population: str, numbers: dict[str, str]) -> Network:
    """Move the flows from the compartments to their `numbers`, which the rates already use."""
    if not numbers:
        return network
    size = size_name(population)
    definitions: dict[str, Definition] = dict(network.definitions)
    if len(numbers) == 1:  # its share is 1 for ever, and stays in the state
        nodes = [evolve(node, infected=False) if node.name in numbers else node for node in network.nodes]
        total = f"{size}_total"
        nodes.append(Node(size, True, total, size))
        unnamed = {**network.unnamed, total: (size,)}
    else:
        nodes = [_in_numbers(node, numbers, size) for node in network.nodes]
        total = size
        unnamed = dict(network.unnamed)
        definitions |= {name: Formula(RATIO, (number, size)) for name, number in numbers.items()}
    definitions[total] = WeightedSum(tuple(numbers.values()))

    def moved(link: L) -> L:
        source = numbers.get(str(link.source), link.source)
        return evolve(link, source=source, target=numbers.get(str(link.target), link.target))

    return evolve(
        network,
        nodes=tuple(nodes),
        edges=tuple(map(moved, network.edges)),
        jumps=tuple(map(moved, network.jumps)),
        definitions=definitions,
        unnamed=unnamed,
    )


def _in_numbers(node: Node, numbers: dict[str, str], population: str) -> Node:
    if node.name not in numbers:
        return node
    return evolve(node, name=numbers[node.name], population=population, base=base_name(numbers[node.name]))
