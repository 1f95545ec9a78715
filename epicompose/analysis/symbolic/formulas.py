"""Formulas for a paper: R0, the disease-free state, F, V and the centre-manifold coefficients."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

import sympy
from attrs import evolve, field, frozen

from epicompose.analysis.symbolic.centre_manifold import coefficients
from epicompose.analysis.symbolic.next_generation import Derivation, check_degree, derive, r0_in_parameters
from epicompose.analysis.symbolic.posing import Problem
from epicompose.analysis.symbolic.tidying import FormulaOrMatrix
from epicompose.analysis.symbolic.time_limit import TimeLimit
from epicompose.analysis.symbolic.worker import start_worker
from epicompose.analysis.thresholds.threshold import threshold
from epicompose.errors import TimedOut
from epicompose.expressions.expression import Expression, NameLike
from epicompose.model.model import Model

if TYPE_CHECKING:
    import pandas as pd

_FACTORING_SHARE = 1 / 3  # of the time left; after that the coefficients are given unfactored


def symbolic_r0(model: Model, *, timeout: float = 30.0) -> Expression:
    """R0 as a factored SymPy expression in the parameters, checked against `r0`.

    A conserved total enters as its number. Of several roots or cases, the one that holds at the present values is used.

    Parameters
    ----------
    model : Model
        A model of at most 100 compartments.
    timeout : float, default 30
        The seconds that SymPy may take. It works in another process, which is stopped at this limit.

    Returns
    -------
    Expression

    Raises
    ------
    CouldNotCompute
        If time runs out, no closed form is found for the disease-free state, or R0 is a root of a cubic or worse.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import ross_macdonald
    >>> ec.symbolic_r0(ross_macdonald())
    a*sqrt(b*c*m/(gamma*mu))
    """
    limit = TimeLimit(timeout, "A formula for R0")
    start_worker()
    equations = Problem(model).equations()
    check_degree(equations)
    return limit.run(partial(r0_in_parameters, equations))


@frozen(repr=False)
class Formulas:
    """SymPy expressions in a model's parameters, from `formulas`.

    Where a compartment's disease-free value is a root, the other formulas use the compartment's symbol for it.
    `written_out` replaces those.

    Attributes
    ----------
    compartments : tuple of str
        The infected compartments, in the order of the rows and columns of F and V.
    disease_free : mapping of str to Expression
        Each compartment's value without disease.
    F, V : sympy.ImmutableMatrix
        New infections and all other flows, as in `NextGeneration`.
    r0 : Expression
        The basic reproduction number.
    parameter : str or None
        The parameter whose threshold was asked for. Without one, the attributes below are None too.
    threshold : Expression or None
        Its value at R0 = 1. None if that equation is not linear in it, or there was no time to factor it.
    a, b : Expression or None
        The coefficients of `Threshold`. They hold where R0 = 1.
    backward_if : Expression or None
        The factor of `a` that decides its sign: the bifurcation is backward exactly when this is positive.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import hantavirus
    >>> found = ec.formulas(hantavirus())
    >>> found.disease_free["M_S"], found.r0
    (K*(b - c), K*a*(b - c)/b)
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

    def written_out(self, formula: FormulaOrMatrix) -> FormulaOrMatrix:
        """A formula in the parameters alone.

        Parameters
        ----------
        formula : Expression or matrix
            One of these formulas. Each compartment in it is replaced by its disease-free value.
        """
        values = {sympy.Symbol(name): value for name, value in self.disease_free.items()}
        return formula.xreplace(values)

    def named(self) -> dict[str, Expression | sympy.ImmutableMatrix]:
        """Every formula that is there, by name. The disease-free value of S is named "S*"."""
        state = {f"{name}*": value for name, value in self.disease_free.items()}
        others = {
            "F": self.F,
            "V": self.V,
            "r0": self.r0,
            "threshold": self.threshold,
            "a": self.a,
            "b": self.b,
            "backward_if": self.backward_if,
        }
        return state | {name: formula for name, formula in others.items() if formula is not None}

    def to_dataframe(self) -> "pd.DataFrame":
        """A row for each of `named`, with the columns "name" and "formula"."""
        import pandas as pd

        return pd.DataFrame(list(self.named().items()), columns=["name", "formula"])

    def _repr_latex_(self) -> str:
        lines = []
        for name, formula in self.named().items():
            words = name.replace("_", " ")
            lines.append(rf"\text{{{words}}} &= {sympy.latex(formula)}")
        return r"\begin{align*}" + r" \\ ".join(lines) + r"\end{align*}"

    def __repr__(self) -> str:
        lines = [f"{name} = {formula}" for name, formula in self.named().items()]
        return "\n  ".join(["<Formulas>", *lines])


def formulas(model: Model, parameter: NameLike | None = None, *, timeout: float = 60.0) -> Formulas:
    """The disease-free state, F, V and R0 in symbols, each checked against its number.

    Parameters
    ----------
    model : Model
        A model of at most 100 compartments.
    parameter : str, optional
        Adds this parameter's value at R0 = 1, and the centre-manifold coefficients there.
    timeout : float, default 60
        The seconds that SymPy may take. It works in another process, which is stopped at this limit. If factoring the
        coefficients takes a third of the time that R0 has left, they come unfactored.

    Returns
    -------
    Formulas

    Raises
    ------
    CouldNotCompute
        Where `symbolic_r0` does, and if the threshold is degenerate.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import hantavirus
    >>> found = ec.formulas(hantavirus(), "K")
    >>> found.threshold, found.a, found.b
    (b/(a*(b - c)), -a, a*(b - c))
    """
    limit = TimeLimit(timeout, "A formula")
    start_worker()
    if parameter is None:
        problem = Problem(model)
        point = None
    else:
        critical = threshold(model, parameter)
        problem = Problem(critical.state.model)
        point = problem.critical_point(critical)
    equations = problem.equations()
    check_degree(equations)
    derivation = limit.run(partial(derive, equations))
    infected = tuple(model.network.states[i] for i in equations.split.infected)
    without_threshold = _formulas_of(derivation, infected)
    if point is None:
        return without_threshold

    expand = partial(coefficients, equations, derivation, point)
    try:
        found = limit.run(partial(expand, factored=True), share=_FACTORING_SHARE)
    except TimedOut:
        found = limit.run(partial(expand, factored=False))
    return evolve(
        without_threshold,
        parameter=point.parameter,
        threshold=found.threshold,
        a=found.a,
        b=found.b,
        backward_if=found.backward_if,
    )


def _formulas_of(derivation: Derivation, infected: tuple[str, ...]) -> Formulas:
    return Formulas(
        compartments=infected,
        disease_free={x.name: value for x, value in derivation.state.values.items()},
        F=derivation.F.as_immutable(),
        V=derivation.V.as_immutable(),
        r0=derivation.r0,
    )
