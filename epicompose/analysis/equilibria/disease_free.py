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
from epicompose.errors import DiseaseFreeStateNotFound, DoesNotExist, ModelError
from epicompose.model.model import Model


def disease_free_equilibrium(model: Model) -> Equilibrium:
    """The steady state that the population reaches without disease.

    Where there are several, or a family as in a closed population, it is the one that a run reaches from the start,
    with the infected and the recovered back among the susceptible.

    Parameters
    ----------
    model : Model
        A model whose rates do not depend on time.

    Returns
    -------
    Equilibrium
        The state, and its stability once infection is allowed.

    Raises
    ------
    NoDiseaseFreeEquilibrium
        It is also a `DoesNotExist` if the population grows for ever, dies out or imports cases, and a
        `CouldNotCompute` if the search did not settle.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import hantavirus
    >>> ec.disease_free_equilibrium(hantavirus())
    <Equilibrium (disease-free, unstable): M_S=22.5, M_I=0>
    """
    evaluator = Evaluator(model)
    state = disease_free_state(evaluator)
    found = equilibrium_at(Orthant(evaluator, "An equilibrium", near=state), state)
    if evaluator.wiring.n <= MAX_COMPARTMENTS:
        return found
    return evolve(found, sign=_sign_by_r0(evaluator, state))


def _sign_by_r0(evaluator: Evaluator, state: Floats) -> float:
    """The sign of the leading eigenvalue in a model too large for eigenvalues.

    The state attracts without disease, so that sign is the sign of R0 - 1 (van den Driessche and Watmough 2002).
    """
    if not len(roles_of(evaluator).infected):
        return -1.0
    r0, _ = Transmission(evaluator, state).dominant()
    if abs(r0 - 1) <= MARGINAL:
        return 0.0
    return math.copysign(1.0, r0 - 1)


def disease_free_or_none(evaluator: Evaluator) -> Floats | None:
    """The disease-free state, as a head start for a search that also covers the disease-free faces itself.

    None does not say that there is no such state. Call `disease_free_state` wherever an answer rests on that.
    """
    try:
        return disease_free_state(evaluator)
    except DoesNotExist:
        return None
    except DiseaseFreeStateNotFound:  # the hosts may cycle around an unstable state, which the search can still find
        return None
    except ModelError:  # R0 needs every carrier to be marked infected, and equilibria do not
        return None
