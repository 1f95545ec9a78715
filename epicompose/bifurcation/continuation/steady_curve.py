"""The equilibria of one face, as a curve."""

from epicompose.analysis.equilibria import steady_state_kernel
from epicompose.analysis.equilibria.steady_state import SteadyState
from epicompose.analysis.equilibria.steady_state_kernel import CONVERGED, INADMISSIBLE
from epicompose.arrays import Floats
from epicompose.bifurcation.continuation.axes import Axis
from epicompose.bifurcation.continuation.corrector import DenseCurve, StoppingRule, sum_norm


class SteadyCurve(DenseCurve):
    """z holds the logarithms of the face's compartments, then the coordinate of the one free parameter."""

    stopping = StoppingRule(
        norm=sum_norm,
        most_iterations=steady_state_kernel.MOST_CORRECTIONS,
        last_step=steady_state_kernel.LAST_STEP,
        noisy_step=steady_state_kernel.NOISY_STEP,
        most_growth=steady_state_kernel.MOST_STEP_GROWTH,
    )

    def __init__(self, balance: SteadyState, axis: Axis) -> None:
        self.balance = balance
        self.axis = axis

    def linearised(self, z: Floats) -> tuple[Floats, Floats]:
        return self.balance.linearised(z)

    def is_admissible(self, z: Floats) -> bool:
        return self.balance.was_admissible() or self.axis.is_past_zero(z[-1])

    def correct(self, z: Floats, direction: Floats, tangent: Floats) -> int:
        """A fast path: the inherited method gives the same, but a diagram then misses its benchmark."""
        status = steady_state_kernel.correct(self.balance.system, z, direction, tangent)
        if status == INADMISSIBLE and self.axis.is_past_zero(z[-1]):
            return CONVERGED
        return status
