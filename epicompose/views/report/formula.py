"""The formula for R0 that the report prints."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import sympy

from epicompose.analysis.symbolic.algebra import Algebra
from epicompose.analysis.symbolic.time_limit import within
from epicompose.expressions.expression import Expression
from epicompose.model.model import Model
from epicompose.views.math.latex import latex
from epicompose.views.math.mathml import expression_html
from epicompose.views.report import page

_FORMULA_SECONDS = 10.0  # a formula that is slower to find is seldom short enough to read


class _Formula(NamedTuple):
    #: R0, in which a compartment may stand for its disease-free value
    short: Expression
    #: the values of those compartments
    disease_free: dict[Expression, Expression]
    #: R0 in the parameters alone
    whole: Expression
    has_several_entries: bool


def formula_markup(model: Model) -> Iterator[str]:
    formula = within(_FORMULA_SECONDS, partial(_formula_of, model), "A formula for R0")
    # The square roots are set apart, which keeps them out of a fraction with the rest.
    roots = [factor for factor in sympy.Mul.make_args(formula.short) if factor.is_Pow and factor.exp == sympy.S.Half]
    radical = sympy.Mul(*roots)
    factors = [factor for factor in (formula.short / radical, radical) if factor != 1] or [formula.short]
    right_side = " ".join(map(expression_html, factors))
    yield page.wide(f"{expression_html(sympy.Symbol('R_0'))} = {right_side}")
    for compartment, value in formula.disease_free.items():
        yield page.wide(f"where, without disease, {expression_html(compartment)} = {expression_html(value)}")
    if formula.has_several_entries and roots:
        yield page.paragraph("R0 counts one step of the transmission cycle; host to host is its square.", "note")
    yield page.source("LaTeX", latex(formula.whole))


def _formula_of(model: Model) -> _Formula:
    algebra = Algebra(model)
    r0 = algebra.r0
    return _Formula(
        short=r0,
        disease_free={name: value for name, value in algebra.disease_free.items() if r0.has(name)},
        whole=algebra.whole(r0),
        has_several_entries=len(algebra.matrices.entries) > 1,
    )
