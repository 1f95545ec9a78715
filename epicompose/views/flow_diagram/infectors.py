"""Who infects whom, for the dashed arrows of a flow diagram.

An infected compartment drives a flow if its presence alone can raise the flow's rate. That is decided by algebra, for
any positive parameters, since a weight may be 0 only for now. Totals that include the uninfected are held fixed.
"""

from collections.abc import Iterator, Sequence, Set
from itertools import islice

import sympy

from epicompose.expressions import facts
from epicompose.expressions.expression import Expression, expression, names_in
from epicompose.expressions.substitution import substitute
from epicompose.model.flat.network import Definition, Edge, Formula, Network, WeightedSum, is_total
from epicompose.model.flat.vanishing import Empty, vanishes

DEMOGRAPHIC = ("birth", "immigration", "natural death")
_SMOOTH = (sympy.Add, sympy.Mul, sympy.Pow, sympy.exp, sympy.log, sympy.tanh)


def infectors_of(network: Network, most: int) -> dict[int, list[str]]:
    """For each flow of infection, by its place, the infected compartments that drive it.

    Once more than `most` are found in all, which is too many to draw, each further flow gets only its first.
    """
    search = _Search(network)
    infectors = {}
    arrows: set[tuple[str | None, ...]] = set()
    for place, edge in enumerate(network.edges):
        if _infects(network, edge):
            wanted = None if len(arrows) <= most else 1
            infectors[place] = list(islice(search.drivers(edge.rate), wanted))
            if edge.kind not in DEMOGRAPHIC:  # those may be left out of the diagram
                arrows.update((name, edge.source, edge.target) for name in infectors[place])
    return infectors


def _infects(network: Network, edge: Edge) -> bool:
    arrives_infected = edge.source is None and edge.target in network.infected
    return edge.kind == "infection" or arrives_infected or network.is_new_infection(edge)


class _Search:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._healthy = Empty(network, network.infected)
        #: for each infected compartment, what is 0 when it alone is present
        self._alone = {name: Empty(network, network.infected - {name}) for name in network.infected}

    def drivers(self, rate: Formula) -> Iterator[str]:
        """The infected that raise the rate alone; or if it needs several at once, each without which it stops."""
        network = self._network
        used = network.dependencies(rate.arguments)
        suspects = [name for name in network.states if name in used and name in network.infected]
        helpers = [name for name in network.order if name in used and not self._is_held_fixed(name)]
        possible = [name for name in suspects if not vanishes(rate, self._alone[name])]
        for name in possible:
            if self._raises_alone(name, rate, helpers):
                yield name
        if not possible and 1 in facts.signs(rate.expression):
            yield from (name for name in suspects if vanishes(rate, Empty(network, [name])))

    def _is_held_fixed(self, name: str) -> bool:
        return is_total(self._network.definitions[name]) and not self._healthy[name]

    def _raises_alone(self, compartment: str, rate: Formula, helpers: Sequence[str]) -> bool:
        is_zero = self._alone[compartment]
        # What is positive with the compartment and 0 without it keeps its name. Other helpers are written out.
        present = {compartment}
        meanings: dict[Expression, Expression] = {}
        reached = {compartment}

        def zeros_in(value: Expression) -> set[str]:
            return {name for name in names_in(value) if is_zero[name]}

        for name in helpers:
            definition = self._network.definitions[name]
            if reached.isdisjoint(definition.arguments) or is_zero[name]:
                continue
            reached.add(name)
            value = substitute(_without_zero_terms(definition, is_zero), meanings)
            zero = zeros_in(value)
            if facts.signs(value, zero) == facts.POSITIVE and facts.signs(value, zero | present) == facts.ZERO:
                present.add(name)
            else:
                meanings[sympy.Symbol(name)] = value
        value = substitute(rate.expression, meanings)
        return _may_rise(value, zeros_in(value), present)


def _without_zero_terms(definition: Definition, is_zero: Empty) -> Expression:
    """A definition's expression. A row of a contact matrix is long, and nearly all of it is 0 here."""
    if not isinstance(definition, WeightedSum):
        return definition.expression
    weights = definition.weights or (1.0,) * len(definition.arguments)
    terms = zip(weights, definition.arguments, strict=True)
    return sympy.Add(*(expression(weight) * sympy.Symbol(name) for weight, name in terms if not is_zero[name]))


def _may_rise(rate: Expression, zero: Set[str], present: Set[str]) -> bool:
    """False if the rate is proved to be no higher with the `present` names than with those at 0 too."""
    causes = [name for name in names_in(rate) if name in present]
    if not causes:
        return False
    if facts.signs(rate, zero | present) == facts.ZERO:
        return 1 in facts.signs(rate, zero)
    with_them = facts.at_zero(rate, zero)
    without = facts.at_zero(rate, zero | present)
    if with_them is None:
        return True
    if without is not None and 1 not in facts.signs(with_them - without):
        return False
    if not all(part.is_Atom or part.func in _SMOOTH for part in sympy.preorder_traversal(with_them)):
        return True
    return any(1 in facts.signs(with_them.diff(sympy.Symbol(name))) for name in causes)
