"""What people call a population whose name was invented for it: the sum of its compartments, such as S_h + I_h."""

import re
from collections.abc import Iterable

import sympy

from epicompose.expressions.expression import Expression, names_in
from epicompose.model.flat.network import Network, base_name

DOTS = "..."
_MOST_MEMBERS_SPELT = 5  # a longer sum would swamp its sentence


def members_spelt(network: Network, name: str) -> list[str]:
    """The terms of an unnamed population, or of one stratum of it, with DOTS for the middle of a long sum.

    Any other name is its own one term.
    """
    base = base_name(name)
    if base not in network.unnamed:
        return [name]
    labels = name.removeprefix(base)
    members = [member + labels for member in network.unnamed[base]]
    if len(members) > _MOST_MEMBERS_SPELT:
        return [members[0], members[1], DOTS, members[-1]]
    return members


def unnamed_sizes(network: Network) -> dict[str, str]:
    """The names under which `proportions` keeps the size of an unnamed population, each with that population."""
    if not network.in_shares:
        return {}
    return {f"{population}_size": population for population in network.unnamed if _has_size(network, population)}


def _has_size(network: Network, population: str) -> bool:
    """A size is a compartment with a total of its own; or, for a reservoir of several compartments, their total."""
    return f"{population}_size_total" in network.unnamed or f"{population}_size" in network.definitions


def left_in_numbers(network: Network, populations: Iterable[str]) -> list[str]:
    """The composed compartments of these populations that `proportions` did not make shares, such as a counter."""
    undivided = {name for name in populations if name not in network.in_shares and not _has_size(network, name)}
    return list(dict.fromkeys(node.base for node in network.nodes if node.population in undivided))


def called(network: Network, name: str) -> str:
    """A name as a sentence or a heading gives it. Advice that the user must type needs the name itself."""
    terms = members_spelt(network, name)
    if terms[0].endswith("_size") and (population := unnamed_sizes(network).get(terms[0])):
        return f"the size of {called(network, population)}"
    return " + ".join(terms)


def called_together(network: Network, populations: Iterable[str]) -> str:
    """The sum of several populations."""
    return " + ".join(called(network, population) for population in populations)


def spelt_out(network: Network, value: Expression) -> Expression:
    """An expression with the sum of its compartments in place of each unnamed population."""
    sums = {
        sympy.Symbol(name): sympy.Add(*map(sympy.Symbol, network.unnamed[name]))
        for name in names_in(value)
        if name in network.unnamed
    }
    return value.xreplace(sums)


def reworded(network: Network, sentence: str) -> str:
    """A sentence with each invented name in it as people call it, in brackets where it is part of a formula."""
    if not network.unnamed:
        return sentence

    def for_people(match: re.Match[str]) -> str:
        words = called(network, match[0])
        is_operand = sentence.endswith(("*", "/", "^", "- "), 0, match.start())
        is_operand = is_operand or sentence.startswith(("*", "/", "^"), match.end())
        return f"({words})" if is_operand and " " in words else words

    return re.sub(r"\w+", for_people, sentence)
