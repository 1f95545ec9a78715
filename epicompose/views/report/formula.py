"""The formula for R0 that the report prints."""

from collections.abc import Iterator

import sympy

from epicompose.analysis.symbolic.formulas import Formulas, formulas
from epicompose.errors import TimedOut
from epicompose.expressions.expression import Expression
from epicompose.model.model import Model
from epicompose.views.math.latex import latex
from epicompose.views.math.mathml import expression_html
from epicompose.views.report import page

_FORMULA_SECONDS = 10.0  # a formula that is slower to find is seldom short enough to read


def formula_markup(model: Model) -> Iterator[str]:
    found = _formulas_in_time(model)
    # The square roots are set apart, which keeps them out of a fraction with the rest.
    radical = _square_roots(found.r0)
    factors = [factor for factor in (found.r0 / radical, radical) if factor != 1]
    right_side = " ".join(map(expression_html, factors or [found.r0]))
    left_side = expression_html(sympy.Symbol("R_0"))
    yield page.wide(f"{left_side} = {right_side}")

    for name, value in found.disease_free.items():
        compartment = sympy.Symbol(name)
        if found.r0.has(compartment):
            yield page.wide(f"where, without disease, {expression_html(compartment)} = {expression_html(value)}")
    if radical != 1 and _count_of_entry_points(found) > 1:
        yield page.paragraph("R0 counts one step of the transmission cycle; host to host is its square.", "note")
    yield page.source("LaTeX", latex(found.written_out(found.r0)))


def _formulas_in_time(model: Model) -> Formulas:
    try:
        return formulas(model, timeout=_FORMULA_SECONDS)
    except TimedOut as timeout:  # its advice is to raise timeout=, which a report does not have
        advice = "To wait longer, call symbolic_r0(model, timeout=...)."
        raise TimedOut(timeout.reason, quantity="A formula for R0", advice=advice) from None


def _square_roots(product: Expression) -> Expression:
    """The product of those factors that are square roots."""
    factors = sympy.Mul.make_args(product)
    roots = [factor for factor in factors if factor.is_Pow and factor.exp == sympy.S.Half]
    return sympy.Mul(*roots)


def _count_of_entry_points(found: Formulas) -> int:
    """The number of compartments into which new infections enter."""
    rows = {row for row, _ in found.F.todok()}
    return len(rows)
