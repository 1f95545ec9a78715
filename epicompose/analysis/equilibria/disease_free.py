"""The disease-free equilibrium."""

import math

from attrs import evolve

from epicompose.analysis.equilibria.equilibrium import Equilibrium, equilibrium_at
from epicompose.analysis.equilibria.stability import MARGINAL
from epicompose.analysis.reproduction.matrices import Transmission
from epicompose.analysis.reproduction.settling import disease_free_state
from epicompose.analysis.structure.faces import MAX_COMPARTMENTS, Orthant
from epicompose.analysis.structure.roles import roles_of
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import EpicomposeError
from epicompose.model.model import Model


def disease_free_equilibrium(model: Model) -> Equilibrium:
    """The steady state that the population reaches without disease.

    Where such states form a family, as in a closed population, it is the one with the starting total, with the
    infected and the recovered back among the susceptible. Raises `NoDiseaseFreeEquilibrium` if there is none.
    """
    evaluator = Evaluator(model)
    state = disease_free_state(evaluator)
    found = equilibrium_at(Orthant(evaluator, "An equilibrium", near=state), state)
    if evaluator.wiring.n <= MAX_COMPARTMENTS:
        return found
    # Too large for eigenvalues. The state attracts without disease, so R0 decides.
    excess = Transmission(evaluator, state).dominant()[0] - 1 if len(roles_of(evaluator).infected) else -1.0
    return evolve(found, sign=math.copysign(abs(excess) > MARGINAL, excess))


def disease_free_or_none(evaluator: Evaluator) -> Floats | None:
    try:
        return disease_free_state(evaluator)
    except EpicomposeError:
        return None
