"""Making variants of formulas, and of the helpers that they use, without SymPy work for each one."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from epicompose.errors import LimitExceeded
from epicompose.expressions.expression import Expression, evaluate, names_in
from epicompose.model.network import Definition, Formula, Network, WeightedSum, with_label
from epicompose.transforms.sizes import head_counts

A, B, C = sympy.symbols("a b c")  # for small templates; operands follow this order
_PROBES = 8
MAX_CHAIN = 150  # helpers are rewritten by recursion


def times(formula: Formula, factor: str | float, exponent: int = 1) -> Formula:
    """formula × factor^exponent."""
    if factor == 1 or formula.template == 0:
        return formula
    template, place = _with_factor(formula.template, exponent)
    return Formula(template, (*formula.operands[:place], factor, *formula.operands[place:]))


@lru_cache(maxsize=1024)
def _with_factor(template: Expression, exponent: int) -> tuple[Expression, int]:
    name = "factor" + "_" * max(map(len, names_in(template)), default=0)  # longer than any name there, so new
    product = template * sympy.Symbol(name) ** exponent
    return product, names_in(product).index(name)


def _check_chains(network: Network) -> None:
    depths: dict[str, int] = {}
    for name in network.order:
        depths[name] = 1 + max((depths.get(used, 0) for used in network.definitions[name].arguments), default=0)
        if depths[name] > MAX_CHAIN:
            raise LimitExceeded(f"{name} ends a chain of over {MAX_CHAIN} helpers, each using the next. Shorten it.")


class Rewriter:
    """A network's definitions, growing as a transform adds its own."""

    def __init__(self, network: Network) -> None:
        _check_chains(network)
        self.network = network
        self.definitions: dict[str, Definition] = dict(network.definitions)
        self.taken = {*network.states, *network.constants, *network.definitions}
        self.nodes = {node.name: node for node in network.nodes}
        self._members = head_counts(network)
        self._tuples: dict[tuple[str, ...], tuple[str, ...]] = {}

    def define(self, name: str, label: str, definition: Definition) -> str:
        """Add a definition as name[label], with primes on the label if that is taken."""
        while (fresh := with_label(name, label)) in self.taken:
            label += "'"
        self.taken.add(fresh)
        self.definitions[fresh] = definition
        return fresh

    def is_count(self, name: str) -> bool:
        """Whether `name` is a number of individuals: a compartment, or a sum of some."""
        return name in self._members

    def members(self, name: str) -> tuple[str, ...]:
        """The compartments that a count adds up."""
        return self._members[name]

    def counts_in(self, formula: Formula) -> list[str]:
        """The counts that a formula uses, directly or through helpers."""
        seen, pending = {}, list(formula.arguments)
        while pending:
            if (name := pending.pop()) not in seen and name in self.network.state_dependent:
                seen[name] = self.is_count(name)
                pending.extend(() if seen[name] else self.network.definitions[name].arguments)
        return [name for name, is_count in seen.items() if is_count]

    def substitution(self, label: str, leaf: Callable[[str], str], affected: frozenset[str]) -> Callable[[Any], Any]:
        """A function that rewrites a formula: `leaf` renames counts and parameters, and helpers are copied to match.

        Only the names in `affected` can change.
        """
        names: dict[str, str] = {}

        def renamed(name: str) -> str:
            if name in affected and name not in names:
                old = self.network.definitions.get(name)
                if old is None or self.is_count(name) or not old.arguments:
                    names[name] = leaf(name)
                else:
                    new = rewritten(old)
                    names[name] = name if new == old else self.define(name, label, new)
            return names.get(name, name)

        def rewritten(old: Any) -> Any:
            if isinstance(old, WeightedSum):
                arguments = tuple(map(renamed, old.arguments))
                return WeightedSum(self._tuples.setdefault(arguments, arguments), old.weights)
            return Formula(old.template, tuple(renamed(o) if isinstance(o, str) else o for o in old.operands))

        return rewritten

    def has_degree(self, formula: Formula, counts: Iterable[str], degree: int) -> bool:
        """Whether scaling `counts` by any factor scales the formula by factor^degree, tried at random values."""
        scaled, generator = set(counts), np.random.default_rng(0)
        factor = np.array([[1.0], [1e-3], [7.0], [1e6]])
        values: dict[str, Any] = {}

        def of_name(name: str) -> Any:
            if name not in values:
                definition = self.network.definitions.get(name)
                if name in self.network.state_dependent and not self.is_count(name):
                    values[name] = of(definition)
                else:
                    values[name] = generator.uniform(0.1, 0.9, _PROBES) * (factor if name in scaled else 1.0)
            return values[name]

        def of(definition: Any) -> Any:
            if isinstance(definition, WeightedSum):  # a few terms show a sum's degree as well as all
                return sum(map(of_name, definition.arguments[:3]))
            operands = (of_name(o) if isinstance(o, str) else o for o in definition.operands)
            return evaluate(definition.template, dict(zip(names_in(definition.template), operands, strict=True)))

        result = np.broadcast_to(of(formula), (len(factor), _PROBES)) / factor**degree
        return bool(np.allclose(result, result[0], rtol=1e-9, atol=0))
