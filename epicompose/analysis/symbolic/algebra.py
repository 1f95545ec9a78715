"""What the report still reads. Nothing else uses this file."""

from functools import cached_property

import sympy

from epicompose.analysis.symbolic.disease_free import closed_form
from epicompose.analysis.symbolic.next_generation import check_degree, derive
from epicompose.expressions.expression import Expression
from epicompose.model.model import Model


class Algebra:  # STAND-IN: use formulas(model, timeout=...), with its r0, disease_free, F and written_out
    def __init__(self, model: Model) -> None:
        from epicompose.analysis.symbolic.posing import Problem  # the worker loads this file, and must not load Numba

        self._equations = Problem(model).equations()
        self.matrices = self._equations.split
        check_degree(self._equations)

    @cached_property
    def r0(self) -> Expression:
        return derive(self._equations).r0

    @cached_property
    def disease_free(self) -> dict[sympy.Symbol, Expression]:
        return dict(closed_form(self._equations).values)

    def whole(self, value: Expression) -> Expression:
        return value.xreplace(self.disease_free)
