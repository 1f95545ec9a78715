"""The disease-free state, F, V and R0 of a model in symbols. Each formula is checked against its number."""

from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import sympy

from epicompose.analysis.reproduction.matrices import Transmission
from epicompose.analysis.reproduction.settling import disease_free_state
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.structure.roles import require_infected
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import AnalysisError, LimitExceeded
from epicompose.expressions.expression import Expression, expression
from epicompose.model.checks import ConstantValues, constant_definitions
from epicompose.model.model import Model

MAX_COMPARTMENTS = 100
_AGREEMENT = 1e-7
_CASES = (sympy.Piecewise, sympy.Min, sympy.Max, sympy.Abs)


def exact(value: Any) -> Any:
    """Decimals as fractions, without which SymPy cannot factor."""
    return value.xreplace({number: sympy.Rational(f"{float(number):.15g}") for number in value.atoms(sympy.Float)})


def tidy(value: Expression) -> Expression:
    """Factored, with each sum turned so that most of its terms are positive."""
    factors, sign = [], 1
    for factor in sympy.Mul.make_args(sympy.factor(value)):
        base, exponent = factor.as_base_exp()
        negative = sum(term.could_extract_minus_sign() for term in sympy.Add.make_args(base))
        if base.is_Add and exponent.is_Integer and 2 * negative > len(base.args):
            base, sign = -base, sign * (-1) ** exponent
        factors.append(base**exponent)
    return sympy.Mul(sign, *factors)


class Algebra:
    """One model's equations in its constants. The numbers come first: they choose among roots and cases."""

    def __init__(self, model: Model) -> None:
        self.evaluator = evaluator = Evaluator(model)
        self.model, self.wiring, self.roles = model, evaluator.wiring, require_infected(evaluator, "R0")
        if self.wiring.n > MAX_COMPARTMENTS:
            raise LimitExceeded(
                f"Formulas are limited to {MAX_COMPARTMENTS} compartments. Use r0(model) for the number."
            )
        self.state = disease_free_state(evaluator)
        self.matrices = Transmission(evaluator, self.state)
        self.number = self.matrices.dominant()[0]
        self.orthant = Orthant(Evaluator(model), "A formula", near=self.state)
        self.face = np.isin(np.arange(self.wiring.n), self.roles.naive)
        self.face_laws = self.orthant.laws(self.face)
        self.x = [sympy.Symbol(name) for name in self.wiring.states]
        self.values = {
            sympy.Symbol(name): value for name, value in ConstantValues(model.network, model.parameters).items()
        }
        self.values |= dict(zip(self.x, self.state.tolist(), strict=True))

    def value(self, formula: Any, changes: dict[Any, float] | None = None) -> complex:
        known = self.values | (changes or {})
        return complex(
            formula.xreplace({s: sympy.Float(known[s], 30) for s in formula.free_symbols if s in known}).n(30)
        )

    def check(self, formula: Any, number: float, what: str, scale: float = 0.0, changes: Any = None) -> Any:
        if not abs(self.value(formula, changes) - number) <= _AGREEMENT * max(abs(number), scale):
            raise AnalysisError(f"The formula found for {what} does not give its value, {number:.8g}. Use the number.")
        return formula

    @cached_property
    def fluxes(self) -> list[Expression]:
        network = self.model.network
        switches = {name for name in constant_definitions(network) if network.definitions[name].expression.has(*_CASES)}
        written = (network.written_out(edge.flux, network.definitions.keys() - switches) for edge in network.edges)
        return [exact(flux.replace(lambda part: isinstance(part, _CASES), self._case)) for flux in written]

    def _case(self, part: Any) -> Any:
        """The case that holds when a few are infected."""
        few = {self.x[i]: 1e-12 * (self.state.max() or 1.0) for i in self.roles.infected}
        if isinstance(part, sympy.Piecewise):
            return next(value for value, condition in part.args if condition.subs(self.values | few))
        options = (part.args[0], -part.args[0]) if isinstance(part, sympy.Abs) else part.args
        return (min if isinstance(part, sympy.Min) else max)(options, key=lambda option: self.value(option, few).real)

    @cached_property
    def rates(self) -> list[Expression]:
        rates = [sympy.Integer(0)] * (self.wiring.n + 1)
        for flux, source, target in zip(self.fluxes, self.wiring.edges.source, self.wiring.edges.target, strict=True):
            rates[source] -= flux
            rates[target] += flux
        return rates[:-1]

    def healthy(self, value: Any) -> Any:
        """With only the naive compartments left, whose symbols now mean their disease-free values."""
        return value.xreplace({x: sympy.Integer(0) for x, naive in zip(self.x, self.face, strict=True) if not naive})

    @cached_property
    def disease_free(self) -> dict[Expression, Expression]:
        naive, laws = self.roles.naive, self.face_laws
        equations = {self.x[i]: sympy.together(self.healthy(self.rates[i])).as_numer_denom()[0] for i in naive}
        start = [exact(expression(value)) for value in self.model.initial.values()]
        for i, homes in self.roles.homes.items():
            weights = [start[home] for home in homes] if any(start[home] for home in homes) else [1] * len(homes)
            for home, weight in zip(homes, weights, strict=True):
                start[home] += start[i] * weight / sum(weights)
        for row, pivot in zip(laws.rows, laws.pivots, strict=True):
            terms = (
                sympy.nsimplify(weight, rational=True) * (self.x[i] - start[i])
                for weight, i in zip(row, naive, strict=True)
            )
            equations[self.x[naive[pivot]]] = self.model.network.written_out(sympy.Add(*terms))
        needs = nx.DiGraph(
            [
                (used, x)
                for x, equation in equations.items()
                for used in {x} | (equation.free_symbols & equations.keys())
            ]
        )
        blocks = nx.condensation(needs)
        solved: dict[Expression, Expression] = {}
        for block in nx.topological_sort(blocks):
            unknowns = sorted(blocks.nodes[block]["members"], key=str)
            solved |= self._root([equations[x].xreplace(solved) for x in unknowns], unknowns)
        return {x: solved.get(x, sympy.Integer(0)) for x in self.x}

    def _root(self, equations: list[Expression], unknowns: list[Expression]) -> dict[Expression, Expression]:
        try:
            roots = _quadratic_roots(equations, unknowns) or sympy.solve(
                equations, unknowns, dict=True, check=False, simplify=False, cubics=False, quartics=False
            )
        except NotImplementedError:  # SymPy's way of saying that it knows no closed form
            roots = []
        scale = max(self.values[x] for x in unknowns)
        for root in roots:
            if len(root) == len(unknowns) and all(
                abs(self.value(root[x]) - self.values[x]) <= _AGREEMENT * scale for x in root
            ):
                return {
                    x: self.upright(tidy(value)) if value.is_rational_function() else value for x, value in root.items()
                }
        raise AnalysisError(
            f"The disease-free value of {', '.join(map(str, unknowns))} has no closed form. Use the number."
        )

    def upright(self, value: Expression) -> Expression:
        """With each sum among its factors turned so that it is positive here: (b - c), never -(c - b)."""
        pairs = [factor.as_base_exp() for factor in sympy.Mul.make_args(value)]
        signs = [-1 if base.is_Add and power.is_Integer and self.value(base).real < 0 else 1 for base, power in pairs]
        turned = list(zip(pairs, signs, strict=True))
        sign = sympy.Mul(*(sign**power for (_, power), sign in turned))
        return sympy.Mul(sign, *((sign * base) ** power for (base, power), sign in turned))

    def plain(self, value: Any) -> Any:
        """With the rational disease-free values written out; a root stays as its compartment's symbol."""
        return self.healthy(value).xreplace(
            {x: root for x, root in self.disease_free.items() if root.is_rational_function()}
        )

    def whole(self, value: Any) -> Any:
        return value.xreplace(self.disease_free)

    @cached_property
    def F_and_V(self) -> tuple[sympy.Matrix, sympy.Matrix]:
        found, size = self.matrices, len(self.roles.infected)
        f, v = sympy.zeros(size + 1, size), sympy.zeros(size + 1, size)  # the last row takes what is OUTSIDE
        for edge, source, target, new in zip(
            found.edges, found.source.tolist(), found.target.tolist(), found.new, strict=True
        ):
            slopes = sympy.Matrix([[self.plain(self.fluxes[edge].diff(self.x[i])) for i in self.roles.infected]])
            v[source, :] += slopes
            if new:
                f[target, :] += slopes
            else:
                v[target, :] -= slopes
        f, v = f[:size, :].applyfunc(tidy).applyfunc(self.upright), v[:size, :]
        for symbolic, numbers, what in ((f, found.F, "F"), (v, found.V, "V")):
            for entry, number in zip(symbolic, numbers.ravel(), strict=True):
                self.check(entry, number, what, scale=1e-6 * np.abs(numbers).max())
        return f, v

    @cached_property
    def r0(self) -> Expression:
        """The largest root among the irreducible blocks of K, on the compartments that new infections enter."""
        self._check_degree()
        (f, v), entries = self.F_and_V, self.matrices.entries.tolist()
        # V is inverted with a name for each sum, so that the sums come out as factors.
        signs = 2 * sympy.eye(v.rows) - sympy.ones(v.rows)
        rates = v.multiply_elementwise(signs)
        sums = {entry: sympy.Dummy() for entry in rates if entry.is_Add}
        named = rates.applyfunc(lambda entry: sums.get(entry, entry)).multiply_elementwise(signs)
        inverse = named.LUsolve(sympy.eye(v.rows)[:, entries])
        k = (f[entries, :] * inverse).applyfunc(tidy)
        links = nx.DiGraph([(i, j) for i in range(k.rows) for j in range(k.rows) if k[i, j] != 0])
        blocks = (sorted(block) for block in nx.strongly_connected_components(links))
        back = {name: tidy(entry) if not entry.is_polynomial() else entry for entry, name in sums.items()}
        radii = [radius for block in blocks if (radius := self._radius(k[block, block], back)) != 0]
        radii = list(dict.fromkeys(radii)) or [sympy.Integer(0)]
        return self.check(radii[0] if len(radii) == 1 else sympy.Max(*radii, evaluate=False), self.number, "R0")

    def _check_degree(self) -> None:
        """The numbers show at once what would take SymPy minutes: that the dominant block's polynomial is too high."""
        entries = self.matrices.entries
        k = (self.matrices.F @ np.linalg.inv(self.matrices.V))[np.ix_(entries, entries)]
        for block in map(sorted, nx.strongly_connected_components(nx.from_numpy_array(k, create_using=nx.DiGraph))):
            sizes = np.abs(np.linalg.eigvals(k[np.ix_(block, block)]))
            cycle = np.count_nonzero(sizes >= sizes.max() * (1 - 1e-9))
            if (degree := np.count_nonzero(sizes > 1e-4 * sizes.max()) // cycle) > 2:
                raise _no_formula(degree)

    def _radius(self, block: sympy.Matrix, back: dict[Any, Any]) -> Expression:
        def final(value: Expression) -> Expression:
            return self.upright(sympy.Mul(*map(_shorter, sympy.Mul.make_args(tidy(value).xreplace(back)))))

        if block.rows == 1:
            return final(block[0, 0])
        names = block.applyfunc(lambda entry: sympy.Dummy() if entry != 0 else entry)
        meanings = dict(zip(names, block, strict=True))
        terms = [tidy(term.xreplace(meanings)) for term in names.charpoly().all_coeffs()]
        powers = [power for power, term in enumerate(terms) if power and term != 0]
        if not powers:
            return sympy.Integer(0)
        step = int(np.gcd.reduce(powers))  # the polynomial is one in λ^step, for a cycle through so many hosts
        if powers[-1] == step:
            return self._root_of(final(-terms[step]), step)
        if powers[-1] == 2 * step:
            half = final(-terms[step] / 2)
            square = half**2 + final(-terms[2 * step])
            if block.rows == 2:
                square = ((final(block[0, 0]) - final(block[1, 1])) / 2) ** 2 + final(block[0, 1] * block[1, 0])
            return (half + sympy.sqrt(square)) ** sympy.Rational(1, step)
        raise _no_formula(powers[-1] // step)

    def _root_of(self, value: Expression, order: int) -> Expression:
        """The root of a product, with the positive factors that have exact roots taken out."""
        if order == 1 or value.is_number:
            return value ** sympy.Rational(1, order)
        pairs = [factor.as_base_exp() for factor in sympy.Mul.make_args(value)]
        whole = [(base, power) for base, power in pairs if power % order == 0 and self.value(base).real > 0]
        inside = sympy.Mul(*(base**power for base, power in pairs if (base, power) not in whole))
        return sympy.Mul(*(base ** (power / order) for base, power in whole)) * inside ** sympy.Rational(1, order)


def _no_formula(degree: Any) -> AnalysisError:
    return AnalysisError(f"R0 is a root of a polynomial of degree {degree}, so it has no useful formula.")


def _shorter(factor: Expression) -> Expression:
    """A factor, multiplied out if its terms then cancel."""
    base, exponent = factor.as_base_exp()
    return min(base, tidy(base), key=sympy.count_ops) ** exponent if base.is_Add else factor


def _quadratic_roots(equations: list[Expression], unknowns: list[Expression]) -> list[dict[Expression, Expression]]:
    """The roots of one irreducible quadratic by the school formula, whose discriminant SymPy would multiply out."""
    if len(unknowns) > 1 or not equations[0].is_polynomial(*unknowns):
        return []
    polynomial = sympy.Poly(equations[0], *unknowns)
    if polynomial.degree() != 2:
        return []
    a, b, c = map(tidy, (-polynomial if polynomial.LC().could_extract_minus_sign() else polynomial).all_coeffs())
    if all(power % 2 == 0 for _, power in sympy.factor_list(b**2 - 4 * a * c)[1]):
        return []
    return [{unknowns[0]: (-b + sign * sympy.sqrt(b**2 - 4 * a * c)) / (2 * a)} for sign in (1, -1)]
