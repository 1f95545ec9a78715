"""Who infects whom, for the dashed arrows of a flow diagram."""

from collections.abc import Mapping

import numpy as np

from epicompose.arrays import Floats
from epicompose.expressions.expression import evaluate, names_in
from epicompose.model.flat.network import Edge, Formula, Network, WeightedSum, is_total

_PRESENT = 0.5  # the size of the one infected compartment that is not empty; it suits shares as well as counts
_ARBITRARY_RANGE = (0.1, 0.4)  # low enough that 1 - p and 1 - p - q stay positive


def infectors_of(network: Network, parameters: Mapping[str, object]) -> dict[int, list[str]]:
    """For each flow of infection, by its place, the infected compartments whose presence alone raises its rate."""
    trials = _Trials(network, parameters)
    infectors = {}
    for place, edge in enumerate(network.edges):
        if _infects(network, edge):
            infectors[place] = trials.raisers(edge.rate)
    return infectors


def _infects(network: Network, edge: Edge) -> bool:
    arrives_infected = edge.source is None and edge.target in network.infected
    return edge.kind == "infection" or arrives_infected or network.is_new_infection(edge)


class _Trials:
    """The value of each name in a small table of trials.

    Row 0 has the model's parameter values, and row 1 arbitrary ones, since a weight may be 0 for now. Column 0 has no
    infection, and column k has it in the kth infected compartment alone. Totals that include the uninfected are held
    fixed, like parameters.
    """

    def __init__(self, network: Network, parameters: Mapping[str, object]) -> None:
        self._parameters = parameters
        self._random = np.random.default_rng(0)
        self._infected = [name for name in network.states if name in network.infected]
        self._shape = (2, len(self._infected) + 1)
        presence = _PRESENT * np.eye(len(self._infected) + 1)[1:]
        self._values: dict[str, Floats | float] = dict(zip(self._infected, presence, strict=True))

        not_held_fixed = set(self._infected)
        for name in network.order:
            definition = network.definitions[name]
            if isinstance(definition, Formula):
                self._values[name] = self._of_formula(definition)
            elif isinstance(definition, WeightedSum):
                if is_total(definition) and not not_held_fixed.issuperset(definition.arguments):
                    continue
                self._values[name] = self._of_sum(definition)
                not_held_fixed.add(name)

    def raisers(self, rate: Formula) -> list[str]:
        """The infected compartments with which `rate` is higher than without infection, in either row."""
        rates = np.broadcast_to(self._of_formula(rate), self._shape)
        without_infection = np.nan_to_num(rates[:, :1])
        raised = (rates[:, 1:] > without_infection).any(axis=0)
        return [name for name, is_raised in zip(self._infected, raised, strict=True) if is_raised]

    def _of_name(self, name: str) -> Floats | float:
        if name not in self._values:
            given = self._parameters.get(name)
            own = given if isinstance(given, float) else 1.0
            arbitrary = self._random.uniform(*_ARBITRARY_RANGE)
            self._values[name] = np.array([[own], [arbitrary]])
        return self._values[name]

    def _of_formula(self, formula: Formula) -> Floats | float:
        values = {}
        for blank, operand in zip(names_in(formula.template), formula.operands, strict=True):
            values[blank] = self._of_name(operand) if isinstance(operand, str) else operand
        return evaluate(formula.template, values)

    def _of_sum(self, total: WeightedSum) -> Floats | float:
        weights = total.weights or (1.0,) * len(total.arguments)
        terms = zip(weights, total.arguments, strict=True)
        return sum(weight * self._of_name(name) for weight, name in terms)
