"""The regime alone, without the rest of a diagram."""

import numpy as np

from epicompose.analysis.reproduction.numbers import r0_along
from epicompose.analysis.reproduction.settling import disease_free_state
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.thresholds.threshold import NoThreshold, constant_parameter, critical_branching, crossing
from epicompose.bifurcation.continuation import Axis, Stalled
from epicompose.bifurcation.tracing import REACH, Tracer, regime_of
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import NoDiseaseFreeEquilibrium
from epicompose.model.model import Model

#: Every name that a regime can have. The last two are for branches that have no ordinary shape, or that stall.
REGIMES = (
    "forward",
    "backward",
    "double-forward",
    "single-backward",
    "multi-fold",
    "no-threshold",
    "degenerate",
    "undetermined",
)
_NEAR = 1e-4  # relative: where R0 is compared on the two sides of its threshold


def regime(model: Model, parameter: str) -> str:
    """The shape of the endemic branch that leaves R0 = 1 along `parameter`, at the threshold nearest its value."""
    try:
        return principal_branch(model, constant_parameter(model, parameter))[0]
    except (NoThreshold, NoDiseaseFreeEquilibrium):
        return "no-threshold"


def principal_branch(model: Model, name: str) -> tuple[str, list[float]]:
    """The regime, and the parameter's value at the threshold and then at each fold."""
    value = crossing(Evaluator(model), name)
    evaluator = Evaluator(model.with_parameters({name: value}))
    low, high = sorted((value * (1 - _NEAR), value * (1 + _NEAR) or _NEAR))
    below, above = np.nan_to_num(r0_along(evaluator, [name], np.array([[low], [high]])), nan=1.0)
    state = disease_free_state(evaluator)
    jacobian = evaluator.jacobian()
    orthant = Orthant(evaluator, "A regime", {name: (low, high)}, state)
    orthant.check_size("A regime")
    found, invader = critical_branching(orthant, orthant.everything & (state > 0), jacobian)
    axis = Axis(name, low, high)
    try:
        path = Tracer(orthant, axis).leaving(state, value, found, invader, REACH)
    except Stalled:
        path = None
    folds = [] if path is None else [float(axis.value(fold.z[-1])) for fold in path.folds]
    return regime_of(path, found.exists, above > below), [value, *folds]
