"""The coefficients a and b of `Threshold`, in symbols.

Where R0 = 1, let w and v be right and left null vectors of the Jacobian of x' = f(x). Among the infected they are those
of F - V, and v is 0 elsewhere. With p for the parameter, and Σw for the sum of w over the infected,

    a = v·f_xx(w, w) / (2·(v·w)·Σw),     b = v·(d(F - V)/dp)·w / (v·w)
"""

from collections.abc import Sequence

import sympy
from attrs import frozen
from sympy.polys.matrices import DomainMatrix

from epicompose.analysis.symbolic.disease_free import WithoutDisease
from epicompose.analysis.symbolic.equations import FORMULA_AGREEMENT, Equations, LawWeights
from epicompose.analysis.symbolic.next_generation import Derivation
from epicompose.analysis.symbolic.tidying import FormulaOrMatrix, factors_of, gathered, tidy
from epicompose.errors import CouldNotCompute
from epicompose.expressions.expression import Expression

_GATHERING_DEPTH = 2  # levels of brackets in the condition for a backward bifurcation (empirical)


@frozen(eq=False)
class CriticalPoint:
    """What the numbers say of a threshold."""

    parameter: str
    a: float
    b: float
    #: a row of F - V in which neither null vector is 0
    pivot: int
    #: the uninfected compartments that hold anyone once there is infection
    uninfected: Sequence[int]
    #: the totals that are conserved with infection
    laws: Sequence[LawWeights]


@frozen(eq=False)
class Coefficients:
    """As in `Formulas`."""

    threshold: Expression | None
    a: Expression
    b: Expression
    backward_if: Expression


def coefficients(equations: Equations, derivation: Derivation, point: CriticalPoint, factored: bool) -> Coefficients:
    """Unless they are `factored` they come quickly, but are long, and the threshold is not solved for."""
    return _Expansion(equations, derivation, point, factored).coefficients()


class _Expansion:
    """The model to second order about its threshold."""

    def __init__(self, equations: Equations, derivation: Derivation, point: CriticalPoint, factored: bool) -> None:
        self.equations = equations
        self.point = point
        self.factored = factored
        self.p = sympy.Symbol(point.parameter)
        self.infected: list[int] = equations.split.infected.tolist()
        self.jacobian = derivation.F - derivation.V
        self.radicals = derivation.state.radicals
        self.without_disease = WithoutDisease(equations, derivation.state)
        #: the parameter's value at R0 = 1, once it is found
        self.threshold: Expression | None = None

    def simplified(self, value: Expression) -> Expression:
        return tidy(value) if self.factored else value

    def at_threshold(self, formula: FormulaOrMatrix) -> FormulaOrMatrix:
        formula = self.without_disease(formula)
        if self.threshold is None:
            return formula
        return formula.xreplace({self.p: self.threshold})

    def coefficients(self) -> Coefficients:
        right = self._null_vector(self.jacobian)
        left = self._null_vector(self.jacobian.T)
        if self.factored:
            self.threshold = self._linear_threshold(right)
        right = self.at_threshold(right).applyfunc(self.simplified)
        left = self.at_threshold(left).applyfunc(self.simplified)
        overlap = self.simplified(left.dot(right))
        total = self.simplified(sum(right))

        curvature = self._curvature(left, self._whole_null_vector(right))
        a = curvature / (2 * overlap * total)
        self.equations.check(a, self.point.a, "a")

        (speed,) = left.T * self._jacobian_by_parameter() * right
        b = self.simplified(self.at_threshold(speed)) / overlap
        self.equations.check(b, self.point.b, "b")
        return Coefficients(self.threshold, a, b, self._backward_if(curvature))

    def _null_vector(self, matrix: sympy.Matrix) -> sympy.Matrix:
        """With 1 in the pivot's place, from all equations but the pivot's own, which is R0 = 1."""
        pivot = self.point.pivot
        rest = [i for i in range(matrix.rows) if i != pivot]
        vector = sympy.ones(matrix.rows, 1)
        if rest:
            solution = self._solve(matrix[rest, rest], -matrix[rest, pivot])
            for i, value in zip(rest, solution, strict=True):
                vector[i] = value
        return vector

    def _linear_threshold(self, right: sympy.Matrix) -> Expression | None:
        """The parameter's value at R0 = 1, where that equation is linear in it."""
        p = self.p
        if any(radical.has(p) for radical in self.radicals.values()):
            return None
        (excess,) = self.jacobian[self.point.pivot, :] * right  # 0 exactly where R0 = 1
        number = self.equations.values[p]
        for factor in factors_of(sympy.numer(tidy(excess))):
            if factor.is_Add and factor.is_polynomial(p) and sympy.degree(factor, p) == 1:
                root = tidy(-factor.subs(p, 0) / factor.diff(p))
                if abs(self.equations.value(root) - number) <= FORMULA_AGREEMENT * abs(number):
                    return root
        return None

    def _whole_null_vector(self, right: sympy.Matrix) -> dict[int, Expression]:
        """w by compartment: `right` among the infected, and how the uninfected must move to stay at rest."""
        w = dict(zip(self.infected, right, strict=True))
        uninfected = list(self.point.uninfected)
        if not uninfected:
            return w
        x = self.equations.x
        columns = uninfected + self.infected
        rows = []
        for weights in self.point.laws:
            rows.append([sympy.nsimplify(weights[j]) for j in columns])
        for i in uninfected:
            change = self.equations.changes[i]
            rows.append([self.at_threshold(change.diff(x[j])) for j in columns])

        system = sympy.Matrix(rows)
        if self.point.laws:
            # Each law makes one equation redundant, but only where R0 = 1. For other values they contradict each other.
            system = system[_first_independent_rows(system[:, : len(uninfected)]), :]
        by_uninfected = system[:, : len(uninfected)]
        by_infected = system[:, len(uninfected) :]
        response = self._solve(by_uninfected, -by_infected * right)
        return w | dict(zip(uninfected, response, strict=True))

    def _curvature(self, left: sympy.Matrix, w: dict[int, Expression]) -> Expression:
        """v·f_xx(w, w). The derivatives are taken with a name for each component of w, which holds it constant."""
        x = self.equations.x
        names = {j: sympy.Dummy() for j in w}
        meanings = {names[j]: w[j] for j in w}

        def along_w(value: Expression) -> Expression:
            return sympy.Add(*(value.diff(x[j]) * names[j] for j in w))

        terms = []
        for weight, i in zip(left, self.infected, strict=True):
            second = self.at_threshold(along_w(along_w(self.equations.changes[i])))
            terms.append(weight * self.simplified(second.xreplace(meanings)))
        return self.simplified(sympy.Add(*terms))

    def _jacobian_by_parameter(self) -> sympy.Matrix:
        """d(F - V)/dp. A radical is only a symbol in F - V, so its movement comes in by the chain rule."""
        derivative = self.jacobian.diff(self.p)
        for x, radical in self.radicals.items():
            derivative += self.jacobian.diff(x) * radical.diff(self.p)
        return derivative

    def _backward_if(self, curvature: Expression) -> Expression:
        """The curvature without its positive factors, turned to have the sign of a."""
        deciding = curvature
        if self.factored:
            _, factors = curvature.as_coeff_mul()
            kept = [gathered(factor, _GATHERING_DEPTH) for factor in factors if not _is_positive(factor)]
            deciding = sympy.Mul(*kept)
        is_positive = self.equations.value(deciding).real > 0
        is_backward = self.point.a > 0
        return deciding if is_positive == is_backward else -deciding

    def _solve(self, matrix: sympy.Matrix, right_side: sympy.Matrix) -> sympy.Matrix:
        """The one solution of a square system, in exact rational arithmetic."""
        system = matrix.row_join(right_side)
        names = {}
        if not self.factored:  # then a name for each entry is quicker
            names = {entry: sympy.Dummy() for entry in system if not entry.is_Atom}
        named = system.applyfunc(lambda entry: names.get(entry, entry))
        reduced, pivots = DomainMatrix.from_Matrix(named, composite=True).to_field().rref()
        if pivots[: matrix.cols] != tuple(range(matrix.cols)):
            raise CouldNotCompute("the threshold is degenerate", quantity="A formula for a and b")
        solution = reduced.to_Matrix()[: matrix.cols, -1]
        meanings = {name: entry for entry, name in names.items()}
        return solution.applyfunc(tidy).xreplace(meanings)


def _first_independent_rows(matrix: sympy.Matrix) -> list[int]:
    _, pivots = DomainMatrix.from_Matrix(matrix.T, composite=True).to_field().rref()
    return list(pivots)


def _is_positive(factor: Expression) -> bool:
    """Whether it is so for all positive values of its symbols."""
    base, exponent = factor.as_base_exp()
    if exponent.is_even:
        return True
    positives = {symbol: sympy.Dummy(positive=True) for symbol in base.free_symbols}
    return bool(base.xreplace(positives).is_positive)
