"""A plugin and a law that are nothing but their formulas, for what a file describes and no built-in class fits."""

import sympy
from attrs import field, frozen

from epicompose.expressions.expression import Expression, expression
from epicompose.model.demography import Demography
from epicompose.model.infection_laws import Exposure, ForceOfInfection


@frozen
class FormulaDemography(Demography):
    """Total births and the per-head death rate, written in terms of the name `size`."""

    size: str = field()
    total_births: Expression = field(converter=expression)
    death: Expression = field(converter=expression)
    step_rate: Expression = field(default=0, converter=expression)

    def births(self, size: Expression) -> Expression:
        return self.total_births.xreplace({sympy.Symbol(self.size): size})

    def death_rate(self, size: Expression) -> Expression:
        return self.death.xreplace({sympy.Symbol(self.size): size})

    def nsfd_rate(self) -> Expression:
        return self.step_rate


@frozen
class FormulaLaw(ForceOfInfection):
    """Infections per susceptible per unit time."""

    rate: Expression = field(converter=expression)

    def force(self, exposure: Exposure) -> Expression:
        return self.rate
