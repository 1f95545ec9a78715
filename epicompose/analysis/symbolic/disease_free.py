"""The disease-free state in closed form: of the roots of its equations, the one that equals the state in numbers."""

from collections.abc import Mapping
from typing import TypeAlias

import networkx as nx
import sympy
from attrs import frozen

from epicompose.analysis.symbolic.equations import FORMULA_AGREEMENT, Equations
from epicompose.analysis.symbolic.tidying import FormulaOrMatrix, exact, tidy
from epicompose.errors import CouldNotCompute
from epicompose.expressions.expression import Expression, expression

#: a formula for each of some compartments
Solution: TypeAlias = dict[sympy.Symbol, Expression]


@frozen(eq=False)
class ClosedForm:
    """The disease-free value of every compartment. One that is no ratio of polynomials is called a *radical*."""

    values: Mapping[sympy.Symbol, Expression]

    @property
    def radicals(self) -> Solution:
        return {x: value for x, value in self.values.items() if not value.is_rational_function()}

    @property
    def rationals(self) -> Solution:
        return {x: value for x, value in self.values.items() if value.is_rational_function()}


class WithoutDisease:
    """Takes a formula to the disease-free state. A radical stays as its compartment's symbol, which keeps it short."""

    def __init__(self, equations: Equations, state: ClosedForm) -> None:
        self._emptied = equations.emptied
        self._rationals = state.rationals

    def __call__(self, formula: FormulaOrMatrix) -> FormulaOrMatrix:
        return formula.xreplace(self._emptied).xreplace(self._rationals)


def closed_form(equations: Equations) -> ClosedForm:
    """Solve the steady-state conditions, a block of coupled compartments at a time."""
    conditions = _conditions(equations)
    needed_by = nx.DiGraph()
    for x, condition in conditions.items():
        needed_by.add_node(x)
        needed_by.add_edges_from((used, x) for used in condition.free_symbols & conditions.keys())
    blocks = nx.condensation(needed_by)

    solved: Solution = {}
    for block in nx.topological_sort(blocks):
        unknowns = sorted(blocks.nodes[block]["members"], key=str)
        system = [conditions[x].xreplace(solved) for x in unknowns]
        solved |= _matching_root(equations, system, unknowns)
    return ClosedForm({x: solved.get(x, sympy.Integer(0)) for x in equations.x})


def _conditions(equations: Equations) -> Solution:
    """For each naive compartment, what is 0 at rest: the numerator of its change, or a conserved total's gain."""
    x = equations.x
    conditions = {}
    for i in equations.naive:
        change = equations.changes[i].xreplace(equations.emptied)
        conditions[x[i]], _ = sympy.together(change).as_numer_denom()

    start = _naive_start(equations)
    for replaced, weights in equations.naive_laws.items():
        gains = [sympy.nsimplify(weight, rational=True) * (x[i] - start[i]) for i, weight in weights.items()]
        conditions[x[replaced]] = equations.network.written_out(sympy.Add(*gains))
    return conditions


def _naive_start(equations: Equations) -> list[Expression]:
    """The naive compartments' start, with everyone else shared among their homes: `Roles.returned`, in symbols."""
    start = [exact(expression(value)) for value in equations.initial]
    for i, homes in equations.homes.items():
        weights = [start[home] for home in homes]
        if not any(weights):
            weights = [1] * len(homes)
        for home, weight in zip(homes, weights, strict=True):
            start[home] += start[i] * weight / sum(weights)
    return start


def _matching_root(equations: Equations, system: list[Expression], unknowns: list[sympy.Symbol]) -> Solution:
    allowance = FORMULA_AGREEMENT * max(equations.values[x] for x in unknowns)

    def matches(x: sympy.Symbol, formula: Expression) -> bool:
        return abs(equations.value(formula) - equations.values[x]) <= allowance

    def presentable(formula: Expression) -> Expression:
        return equations.upright(tidy(formula)) if formula.is_rational_function() else formula

    for root in _roots(system, unknowns):
        if len(root) == len(unknowns) and all(matches(x, formula) for x, formula in root.items()):
            return {x: presentable(formula) for x, formula in root.items()}
    raise CouldNotCompute(
        f"no closed form was found for the disease-free value of {', '.join(map(str, unknowns))}",
        quantity="A formula",
        advice="Use the number.",
    )


def _roots(system: list[Expression], unknowns: list[sympy.Symbol]) -> list[Solution]:
    if len(unknowns) == 1:
        radicals = _quadratic_radicals(system[0], unknowns[0])
        if radicals:
            return radicals
    try:
        return sympy.solve(system, unknowns, dict=True, check=False, simplify=False, cubics=False, quartics=False)
    except NotImplementedError:  # SymPy's way of saying that it knows no closed form
        return []


def _quadratic_radicals(condition: Expression, x: sympy.Symbol) -> list[Solution]:
    """The roots of an irreducible quadratic by the school formula, whose discriminant SymPy would multiply out."""
    if not condition.is_polynomial(x):
        return []
    polynomial = sympy.Poly(condition, x)
    if polynomial.degree() != 2:
        return []
    if polynomial.LC().could_extract_minus_sign():
        polynomial = -polynomial
    a, b, c = map(tidy, polynomial.all_coeffs())
    discriminant = b**2 - 4 * a * c
    _, factors = sympy.factor_list(discriminant)
    is_square = all(power % 2 == 0 for _, power in factors)
    if is_square:
        return []
    return [{x: (-b + sign * sympy.sqrt(discriminant)) / (2 * a)} for sign in (1, -1)]
