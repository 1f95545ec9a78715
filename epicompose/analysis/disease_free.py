"""The disease-free equilibrium."""

from epicompose.analysis.equilibrium import Equilibrium, equilibrium_at
from epicompose.analysis.faces import Orthant
from epicompose.analysis.settling import disease_free_state
from epicompose.compiler.layout import Floats
from epicompose.compiler.program import Workspace
from epicompose.errors import EpicomposeError
from epicompose.model.model import Model


def disease_free_equilibrium(model: Model) -> Equilibrium:
    """The steady state that the population reaches without disease.

    Where such states form a family, as in a closed population, it is the one with the starting total, with the
    infected and the recovered back among the susceptible. Raises `NoDiseaseFreeEquilibrium` if there is none.
    """
    workspace = Workspace(model)
    state = disease_free_state(workspace)
    return equilibrium_at(Orthant(workspace, "An equilibrium", near=state), state)


def disease_free_or_none(workspace: Workspace) -> Floats | None:
    try:
        return disease_free_state(workspace)
    except EpicomposeError:
        return None
