"""One model's equations in symbols, beside the numbers that choose among roots and cases, and check each formula."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TypeAlias

import sympy
from attrs import frozen

from epicompose.analysis.reproduction.split import Split
from epicompose.analysis.symbolic.tidying import exact, powers_of
from epicompose.arrays import Floats
from epicompose.errors import CouldNotCompute
from epicompose.expressions.expression import Expression
from epicompose.model.flat.network import Network
from epicompose.model.flat.values import constant_definitions

#: a conserved total: the weight of each compartment in it, by the compartment's index
LawWeights: TypeAlias = Mapping[int, float]

#: relative, between a formula and its number: far above the number's error, and far below that of a wrong formula
FORMULA_AGREEMENT = 1e-7
_WORKING_DIGITS = 30  # for a formula's value, in which long sums can cancel
_FEW_INFECTED = 1e-12  # beside the largest compartment: enough to pick the case that holds as infection appears
_CASES = (sympy.Piecewise, sympy.Min, sympy.Max, sympy.Abs)


@frozen(eq=False, slots=False)
class Equations:
    """All that the formulas need of a model. It holds no plugin and no machine code, so it can go to any process."""

    network: Network
    #: the value of each name that depends on neither time nor the state
    constants: Mapping[str, float]
    #: each compartment's starting value
    initial: Sequence[float | Expression]
    #: as in `Roles`
    naive: Sequence[int]
    homes: Mapping[int, Sequence[int]]
    #: the totals that are conserved without disease, each by the compartment whose equation it replaces
    naive_laws: Mapping[int, LawWeights]
    split: Split

    # The answers in numbers.
    disease_free: Floats
    F: Floats
    V: Floats
    r0: float

    @cached_property
    def x(self) -> list[sympy.Symbol]:
        """The compartments."""
        return [sympy.Symbol(name) for name in self.network.states]

    @cached_property
    def values(self) -> dict[sympy.Symbol, float]:
        """The number of each symbol, at the disease-free state."""
        constants = {sympy.Symbol(name): value for name, value in self.constants.items()}
        compartments = dict(zip(self.x, self.disease_free.tolist(), strict=True))
        return constants | compartments

    def value(self, formula: Expression) -> complex:
        return _evaluated(formula, self.values)

    def check(self, formula: Expression, number: float, name: str, least_scale: float = 0.0) -> None:
        """Refuse a formula that does not give its number."""
        allowance = FORMULA_AGREEMENT * max(abs(number), least_scale)
        if not abs(self.value(formula) - number) <= allowance:
            raise CouldNotCompute(
                f"the one found does not give its value, {number:.8g}",
                quantity=f"A formula for {name}",
                advice="Use the number.",
            )

    @cached_property
    def fluxes(self) -> list[Expression]:
        """The total along each edge, in the compartments and the constants."""
        network = self.network
        # A constant that is defined by cases keeps its name, so that the formula holds in all of them.
        kept = {name for name in constant_definitions(network) if network.definitions[name].expression.has(*_CASES)}
        replaced = network.definitions.keys() - kept
        fluxes = []
        for edge in network.edges:
            flux = network.written_out(edge.flux, replaced)
            flux = flux.replace(lambda part: isinstance(part, _CASES), self._case_that_holds)
            fluxes.append(exact(flux))
        return fluxes

    def _case_that_holds(self, cases: Expression) -> Expression:
        """The case that holds when a few are infected."""
        few = _FEW_INFECTED * (self.disease_free.max() or 1.0)
        values = self.values | {self.x[i]: few for i in self.split.infected}

        def size(option: Expression) -> float:
            return _evaluated(option, values).real

        if isinstance(cases, sympy.Piecewise):
            return next(value for value, condition in cases.args if condition.subs(values))
        if isinstance(cases, sympy.Abs):
            (inside,) = cases.args
            return max(inside, -inside, key=size)
        if isinstance(cases, sympy.Min):
            return min(cases.args, key=size)
        return max(cases.args, key=size)

    @cached_property
    def changes(self) -> list[Expression]:
        """dx/dt of each compartment."""
        changes = dict.fromkeys(self.network.states, sympy.Integer(0))
        for edge, flux in zip(self.network.edges, self.fluxes, strict=True):
            if edge.source is not None:
                changes[edge.source] -= flux
            if edge.target is not None:
                changes[edge.target] += flux
        return list(changes.values())

    @cached_property
    def emptied(self) -> dict[sympy.Symbol, Expression]:
        """The substitution that leaves only the naive compartments."""
        return {x: sympy.Integer(0) for i, x in enumerate(self.x) if i not in self.naive}

    def upright(self, value: Expression) -> Expression:
        """With each sum among its factors turned so that it is positive here: (b - c), never -(c - b)."""
        sign = sympy.Integer(1)
        factors = []
        for base, exponent in powers_of(value):
            if base.is_Add and exponent.is_Integer and self.value(base).real < 0:
                base = -base
                sign *= (-1) ** exponent
            factors.append(base**exponent)
        return sympy.Mul(sign, *factors)


def _evaluated(formula: Expression, values: Mapping[sympy.Symbol, float]) -> complex:
    known = formula.free_symbols & values.keys()
    numbers = {symbol: sympy.Float(values[symbol], _WORKING_DIGITS) for symbol in known}
    return complex(formula.xreplace(numbers).n(_WORKING_DIGITS))
