"""Making variants of formulas, and of the helpers that they use, without SymPy work for each one."""

from collections.abc import Callable, Iterable
from functools import lru_cache

import numpy as np
import sympy

from epicompose.arrays import Floats
from epicompose.errors import LimitExceeded
from epicompose.expressions.expression import Expression, evaluate, names_in
from epicompose.model.flat.network import Definition, Formula, Network, WeightedSum, with_label
from epicompose.model.flat.reachability import reachable
from epicompose.transforms.head_counts import head_counts

MAX_CHAIN = 150  # helpers are rewritten by recursion

_A, _B = sympy.symbols("a b")
#: templates for `Formula`, whose operands follow the order a, b
IDENTITY = _A
PRODUCT = _A * _B
RATIO = _A / _B

_PROBES = 8  # random points at which a degree is tried
_PROBE_SCALES = np.array([[1.0], [1e-3], [7.0], [1e6]])  # far apart, so that a saturation shows
_SAME_DEGREE = 1e-9  # relative: rounding in a rate's value stays well below this
_TERMS_TRIED = 3  # a few terms of a weighted sum show its degree as well as all


def times(formula: Formula, factor: str | float, exponent: int = 1) -> Formula:
    """formula × factor^exponent."""
    if factor == 1 or formula.template == 0:
        return formula
    template, place = _with_factor(formula.template, exponent)
    return Formula(template, (*formula.operands[:place], factor, *formula.operands[place:]))


@lru_cache(maxsize=1024)
def _with_factor(template: Expression, exponent: int) -> tuple[Expression, int]:
    """The template times a new symbol, and that symbol's place among its operands."""
    longest = max(map(len, names_in(template)), default=0)
    name = "factor" + "_" * longest  # longer than any name there, so new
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
        while with_label(name, label) in self.taken:
            label += "'"
        fresh = with_label(name, label)
        self.taken.add(fresh)
        self.definitions[fresh] = definition
        return fresh

    def shared(self, names: tuple[str, ...]) -> tuple[str, ...]:
        """One object for equal tuples, since every row of a large matrix lists the same columns."""
        return self._tuples.setdefault(names, names)

    def is_count(self, name: str) -> bool:
        """Whether `name` is a number of individuals: a compartment, or a sum of some."""
        return name in self._members

    def members(self, name: str) -> tuple[str, ...]:
        """The compartments that a count adds up."""
        return self._members[name]

    def population_of(self, count: str) -> str:
        """The population of a count's first compartment."""
        return self.nodes[self.members(count)[0]].population

    def is_helper(self, name: str) -> bool:
        """Whether `name` is a function of the state, other than a count."""
        return name in self.network.state_dependent and not self.is_count(name)

    def counts_in(self, formula: Formula) -> list[str]:
        """The counts that a formula uses, directly or through helpers."""

        def opened(name: str) -> tuple[str, ...]:
            return self.network.definitions[name].arguments if self.is_helper(name) else ()

        return sorted(filter(self.is_count, reachable(formula.arguments, opened)))

    def has_degree(self, formula: Formula, counts: Iterable[str], degree: int) -> bool:
        """Whether scaling `counts` by any factor scales the formula by factor^degree, tried at random values."""
        scaled = set(counts)
        generator = np.random.default_rng(0)
        values: dict[str, Floats] = {}

        def of_name(name: str) -> Floats:
            if name not in values:
                if self.is_helper(name):
                    values[name] = of_definition(self.network.definitions[name])
                else:
                    probes = generator.uniform(0.1, 0.9, _PROBES)
                    values[name] = probes * _PROBE_SCALES if name in scaled else probes
            return values[name]

        def of_definition(definition: Definition) -> Floats:
            if not isinstance(definition, Formula):
                return sum(map(of_name, definition.arguments[:_TERMS_TRIED]), np.zeros(_PROBES))
            operands = (of_name(operand) if isinstance(operand, str) else operand for operand in definition.operands)
            return evaluate(definition.template, dict(zip(names_in(definition.template), operands, strict=True)))

        at_each_scale = np.broadcast_to(of_definition(formula), (len(_PROBE_SCALES), _PROBES))
        unscaled = at_each_scale / _PROBE_SCALES**degree
        return bool(np.allclose(unscaled, unscaled[0], rtol=_SAME_DEGREE, atol=0))


class Substitution:
    """Rewrites formulas: `leaf` renames counts and parameters, and helpers are copied, under `label`, to match.

    Only the names in `affected` can change.
    """

    def __init__(self, rewriter: Rewriter, label: str, leaf: Callable[[str], str], affected: frozenset[str]) -> None:
        self._rewriter = rewriter
        self._label = label
        self._leaf = leaf
        self._affected = affected
        self._new_names: dict[str, str] = {}

    def __call__(self, formula: Formula) -> Formula:
        operands = (self._renamed(operand) if isinstance(operand, str) else operand for operand in formula.operands)
        return Formula(formula.template, tuple(operands))

    def _renamed(self, name: str) -> str:
        if name not in self._affected:
            return name
        if name not in self._new_names:
            self._new_names[name] = self._new_name(name)
        return self._new_names[name]

    def _new_name(self, name: str) -> str:
        rewriter = self._rewriter
        old = rewriter.network.definitions.get(name)
        if not isinstance(old, Formula | WeightedSum) or rewriter.is_count(name) or not old.arguments:
            return self._leaf(name)
        new: Definition
        if isinstance(old, Formula):
            new = self(old)
        else:
            new = WeightedSum(rewriter.shared(tuple(map(self._renamed, old.arguments))), old.weights)
        return name if new == old else rewriter.define(name, self._label, new)
