"""Formulas for a paper: R0, the disease-free state, F, V and the centre-manifold coefficients."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy
from attrs import field, frozen
from sympy.polys.matrices import DomainMatrix

from epicompose.analysis.symbolic.algebra import Algebra, tidy
from epicompose.analysis.symbolic.time_limit import within
from epicompose.analysis.thresholds.threshold import Threshold, threshold
from epicompose.errors import AnalysisError, TimedOut
from epicompose.expressions.expression import Expression, finite
from epicompose.model.model import Model

if TYPE_CHECKING:
    import pandas as pd

Simplify = Callable[[Expression], Expression]
_MOST_GATHERED = 60  # terms
_FACTORING_SHARE = 1 / 3  # of the time limit; after that the coefficients are given unfactored


def symbolic_r0(model: Model, *, timeout: float = 30.0) -> Expression:
    """R0 as a factored SymPy expression in the parameters, checked against `r0`. A conserved total is a number."""
    algebra = Algebra(model)
    return within(timeout, lambda: algebra.whole(algebra.r0), "A formula for R0")


@frozen(repr=False)
class Formulas:
    """SymPy expressions in the parameters. `disease_free` maps each compartment's name to its value.

    Where that value is a root, the other formulas use the compartment's symbol for it; `written_out` replaces those.
    `a` and `b` are the coefficients of `Threshold`, and hold where `parameter` equals `threshold`. The bifurcation is
    backward exactly when `backward_if` is positive.
    """

    compartments: tuple[str, ...]
    disease_free: Mapping[str, Expression] = field(hash=False)
    F: sympy.ImmutableMatrix
    V: sympy.ImmutableMatrix
    r0: Expression
    parameter: str | None = None
    threshold: Expression | None = None
    a: Expression | None = None
    b: Expression | None = None
    backward_if: Expression | None = None

    def written_out(self, formula: Any) -> Any:
        """A formula in the parameters alone."""
        return formula.xreplace({sympy.Symbol(name): value for name, value in self.disease_free.items()})

    def named(self) -> dict[str, Any]:
        """Every formula that is there, by name."""
        rest = {name: getattr(self, name) for name in ("F", "V", "r0", "threshold", "a", "b", "backward_if")}
        return {f"{name}*": value for name, value in self.disease_free.items()} | {
            n: v for n, v in rest.items() if v is not None
        }

    def to_dataframe(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(list(self.named().items()), columns=["name", "formula"])

    def _repr_latex_(self) -> str:
        lines = (rf"\text{{{name.replace('_', ' ')}}} &= {sympy.latex(value)}" for name, value in self.named().items())
        return r"\begin{align*}" + r" \\ ".join(lines) + r"\end{align*}"

    def __repr__(self) -> str:
        return "\n  ".join(["<Formulas>", *(f"{name} = {value}" for name, value in self.named().items())])


def formulas(model: Model, parameter: str | None = None, *, timeout: float = 60.0) -> Formulas:
    """The disease-free state, F, V and R0 in symbols; with `parameter`, also the coefficients at its threshold."""
    found = None if parameter is None else threshold(model, parameter)
    algebra = Algebra(model if found is None else found.state.model)

    def work(simplify: Simplify) -> Formulas:
        f, v = algebra.F_and_V
        names = tuple(algebra.wiring.states[i] for i in algebra.roles.infected)
        state = {str(x): value for x, value in algebra.disease_free.items()}
        rest = () if found is None else (found.parameter, *_centre_manifold(algebra, found, simplify))
        return Formulas(names, state, f.as_immutable(), v.as_immutable(), algebra.r0, *rest)

    patience = finite(timeout, "timeout=") * _FACTORING_SHARE
    if found is not None and patience > 0:
        with suppress(TimedOut):
            return within(patience, lambda: work(tidy), "A formula")
        return within(timeout - patience, lambda: work(lambda value: value), "A formula")
    return within(timeout, lambda: work(tidy), "A formula")


def _solved(matrix: sympy.Matrix, right: sympy.Matrix, simplify: Simplify) -> sympy.Matrix:
    """The one solution of a consistent system, in exact rational arithmetic."""
    system = matrix.row_join(right)
    # Unless the result is to be factored, a square system is solved with a name for each entry, which is quick.
    names = {} if simplify is tidy or not matrix.is_square else {e: sympy.Dummy() for e in system if not e.is_Atom}
    named = system.applyfunc(lambda entry: names.get(entry, entry))
    reduced, pivots = DomainMatrix.from_Matrix(named, composite=True).to_field().rref()
    if pivots[: matrix.cols] != tuple(range(matrix.cols)):
        raise AnalysisError("The threshold is degenerate, so its coefficients have no formula.")
    return reduced.to_Matrix()[: matrix.cols, -1].applyfunc(tidy).xreplace({name: e for e, name in names.items()})


def _null_vector(matrix: sympy.Matrix, entry: int, simplify: Simplify) -> sympy.Matrix:
    """With 1 in one place, from all equations but that of `entry`, which is R0 = 1."""
    rest = [i for i in range(matrix.rows) if i != entry]
    vector = sympy.ones(matrix.rows, 1)
    for i, value in zip(rest, _solved(matrix[rest, rest], -matrix[rest, entry], simplify) if rest else (), strict=True):
        vector[i] = value
    return vector


def _centre_manifold(algebra: Algebra, found: Threshold, simplify: Simplify) -> tuple[Any, ...]:
    if found.direction == "degenerate":
        raise AnalysisError(f"The threshold in {found.parameter} is degenerate: a = 0, or no endemic branch leaves it.")
    x, orthant, infected, p = algebra.x, algebra.orthant, algebra.roles.infected.tolist(), sympy.Symbol(found.parameter)
    f, v = algebra.F_and_V
    entry = int(np.abs(algebra.matrices.dominant()[1] * algebra.matrices.dominant(left=True)[1]).sum(axis=1).argmax())
    right, left = _null_vector(f - v, entry, simplify), _null_vector((f - v).T, entry, simplify)
    excess = simplify(((f - v)[entry, :] * right)[0])  # 0 exactly where R0 = 1
    critical = _linear_root(algebra, excess, p) if simplify is tidy else None

    def there(value: Any) -> Any:
        return algebra.plain(value).xreplace({} if critical is None else {p: critical})

    right, left = there(right).applyfunc(simplify), there(left).applyfunc(simplify)
    face = orthant.closure(algebra.face | algebra.wiring.infected & orthant.everything)
    members, laws = np.flatnonzero(face).tolist(), orthant.laws(face)
    others = [i for i in members if i not in infected]
    system = sympy.Matrix([[there(algebra.rates[i].diff(x[j])) for j in others + infected] for i in others])
    for row in laws.rows:
        system = system.col_join(sympy.Matrix([[sympy.nsimplify(row[members.index(j)]) for j in others + infected]]))
    w = dict(zip(infected, right, strict=True))
    if others:
        w |= dict(
            zip(others, _solved(system[:, : len(others)], -system[:, len(others) :] * right, simplify), strict=True)
        )

    names = {i: sympy.Dummy() for i in w}
    slopes: list[Any] = [sum(algebra.rates[i].diff(x[j]) * names[j] for j in w) for i in infected]
    bends = [there(sum(slope.diff(x[j]) * names[j] for j in w)) for slope in slopes]
    bend = simplify(
        sum(
            weight * simplify(value.xreplace({names[j]: w[j] for j in w}))
            for weight, value in zip(left, bends, strict=True)
        )
    )
    overlap, total = simplify(left.dot(right)), simplify(sum(right))
    a = algebra.check(bend / (2 * overlap * total), found.a, "a")
    roots = [symbol for symbol, root in algebra.disease_free.items() if not root.is_rational_function()]
    drift = (f - v).diff(p) + sum(
        ((f - v).diff(s) * algebra.disease_free[s].diff(p) for s in roots), sympy.zeros(*f.shape)
    )
    b = algebra.check(simplify(there((left.T * drift * right)[0])) / overlap, found.b, "b")
    deciding = _deciding_part(bend) if simplify is tidy else bend
    return critical, a, b, deciding if (algebra.value(deciding).real > 0) == (found.a > 0) else -deciding


def _deciding_part(value: Expression) -> Expression:
    """A factored formula without its positive factors."""
    return sympy.Mul(*(_gathered(factor, 2) for factor in value.as_coeff_mul()[1] if not _is_positive(factor)))


def _gathered(value: Expression, depth: int) -> Expression:
    """A long sum, collected by whichever symbols make it shortest."""
    if not (value.is_Add and depth and len(value.args) <= _MOST_GATHERED):
        return value

    def factored(part: Expression) -> Expression:
        return sympy.Mul(*(_gathered(factor, depth - 1) for factor in sympy.Mul.make_args(tidy(part))))

    symbols = sorted(value.free_symbols, key=str)
    best = min(symbols, key=lambda symbol: sympy.count_ops(sympy.collect(value, symbol, tidy)))
    return min(value, sympy.collect(value, best, factored), key=sympy.count_ops)


def _linear_root(algebra: Algebra, excess: Expression, p: Expression) -> Expression | None:
    """The parameter's value at R0 = 1, where that equation is linear in it."""
    if any(root.has(p) for root in algebra.disease_free.values() if not root.is_rational_function()):
        return None
    for factor in sympy.Mul.make_args(sympy.numer(excess)):
        if factor.is_Add and factor.is_polynomial(p) and sympy.degree(factor, p) == 1:
            root = tidy(-factor.subs(p, 0) / factor.diff(p))
            if abs(algebra.value(root) - algebra.values[p]) <= 1e-7 * abs(algebra.values[p]):
                return root
    return None


def _is_positive(factor: Expression) -> bool:
    base, exponent = factor.as_base_exp()
    return bool(
        exponent.is_even or base.xreplace({s: sympy.Dummy(positive=True) for s in base.free_symbols}).is_positive
    )
