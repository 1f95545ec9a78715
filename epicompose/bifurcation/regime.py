"""The regime: the name for the shape of the endemic branch that leaves R0 = 1."""

import numpy as np
from attrs import frozen

from epicompose.analysis.equilibria.family import ON_A_FAMILY, is_one_of_a_family
from epicompose.analysis.equilibria.resolution import checked_resolution
from epicompose.analysis.reproduction.numbers import r0_along
from epicompose.analysis.reproduction.settling import disease_free_state
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.thresholds.crossing import CrossingInDoubt, NoThreshold, crossing
from epicompose.analysis.thresholds.threshold import constant_parameter, critical_branching
from epicompose.bifurcation.branches.paths import End, lean
from epicompose.bifurcation.branches.survey import ThresholdBranch
from epicompose.bifurcation.branches.tracing import REACH, Tracer
from epicompose.bifurcation.continuation import LEVEL, Axis, Stalled
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import CouldNotCompute, DiseaseFreeStateAbsent, warn
from epicompose.expressions.expression import NameLike
from epicompose.model.model import Model

#: Every name that a regime can have. "degenerate" is for a branch with no ordinary shape, and "undetermined" for a
#: computation that failed.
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
# R0 is compared this share to either side of its threshold: near enough to be local, and far above rounding.
_BESIDE_THRESHOLD = 1e-4


class R0Failed(CouldNotCompute):
    """R0 could not be computed where a regime needs it, or the search for R0 = 1 settled nothing."""


@frozen
class PrincipalBranch:
    """The regime of the branch that leaves R0 = 1, and the parameter's values at that threshold and at its folds."""

    regime: str
    threshold: float
    folds: tuple[float, ...]


def regime(model: Model, parameter: NameLike, *, resolution: float = 1) -> str:
    """The shape of the endemic branch that leaves R0 = 1 along a parameter, without the rest of a diagram.

    Parameters
    ----------
    model : Model
        A model whose rates do not depend on time.
    parameter : str
        The parameter that varies. Where R0 = 1 more than once, the crossing nearest its present value counts.
    resolution : float, default 1
        From 1 to 100: how many times shorter the steps are, in the search for R0 = 1 and along the branch.

    Returns
    -------
    str
        "forward" or "double-forward" if the branch leaves towards R0 > 1, and turns never or once; "single-backward"
        or "backward" likewise towards R0 < 1; "multi-fold" if it turns more often. "no-threshold" if R0 does not exist
        or is monotone and does not cross 1 over values within a factor of 1e12, and "degenerate" if no ordinary branch
        leaves. "undetermined" if the branch could not be followed; or, as a warning then explains, if R0 could not be
        computed, or rises and falls without being seen to cross 1.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import banasiak_malaria, sirs
    >>> ec.regime(sirs(), "beta"), ec.regime(banasiak_malaria(), "beta_hv")
    ('forward', 'backward')
    """
    name = constant_parameter(model, parameter)
    factor = checked_resolution(resolution)
    try:
        return computed_regime(model, name, factor)
    except R0Failed as failure:
        warn(str(failure))
        return "undetermined"


def computed_regime(model: Model, name: str, resolution: float = 1.0) -> str:
    """As `regime`, but it raises R0Failed in place of the warning. So "undetermined" means that the branch was lost."""
    try:
        threshold = crossing(Evaluator(model), name, resolution=resolution)
    except CrossingInDoubt as doubt:
        raise R0Failed(f"The regime along {name} is undetermined. {doubt}") from None
    except (NoThreshold, DiseaseFreeStateAbsent):  # the search ran to its end, and R0 never crossed 1 or never existed
        return "no-threshold"
    except CouldNotCompute as failure:
        raise R0Failed(f"The regime along {name} is undetermined. {failure}") from None
    return principal_branch(model, name, threshold, resolution).regime


def principal_branch(model: Model, name: str, value: float, resolution: float = 1.0) -> PrincipalBranch:
    """Follow the branch that leaves the threshold at which the parameter `name` has this `value`."""
    evaluator = Evaluator(model.with_parameters({name: value}))
    axis = _axis_around(name, value)
    r0_rises = _r0_rises(evaluator, axis)

    state = disease_free_state(evaluator)
    if is_one_of_a_family(evaluator, state):
        raise R0Failed(f"The regime along {name} is undetermined, since {ON_A_FAMILY}.")
    jacobian = evaluator.jacobian()
    orthant = Orthant(evaluator, "A regime", {name: (axis.low, axis.high)}, state)
    orthant.check_size("A regime")
    direction, invader = critical_branching(orthant, orthant.non_counters & (state > 0), jacobian)
    try:
        path = Tracer(orthant, axis, resolution).leaving(state, value, direction, invader, REACH)
    except Stalled:
        path = None  # which makes the regime "undetermined"

    folds = [] if path is None else path.folds_before_vertex
    fold_values = tuple(float(axis.value(fold.z[-1])) for fold in folds)
    branch = ThresholdBranch(value, direction.exists, path, r0_rises)
    return PrincipalBranch(regime_of(branch), value, fold_values)


def regime_of(branch: ThresholdBranch) -> str:
    """The name for a branch's shape: the side of R0 = 1 on which it leaves, and how often it turns."""
    if not branch.exists:
        return "degenerate"
    path = branch.path
    if path is None or path.ends[1] is End.STALLED:
        return "undetermined"
    first_lean = next((lean(spot) for spot in path.spots if abs(lean(spot)) > LEVEL), None)
    if first_lean is None:  # the branch is vertical
        return "degenerate"
    folds = path.folds_before_vertex
    if len(folds) > 1:
        return "multi-fold"
    parameter_rises = first_lean > 0
    if parameter_rises == branch.r0_rises:
        return "double-forward" if folds else "forward"
    return "backward" if folds else "single-backward"


def _axis_around(name: str, threshold: float) -> Axis:
    if threshold == 0:
        return Axis(name, 0.0, _BESIDE_THRESHOLD)
    ends = (threshold * (1 - _BESIDE_THRESHOLD), threshold * (1 + _BESIDE_THRESHOLD))
    return Axis(name, min(ends), max(ends))


def _r0_rises(evaluator: Evaluator, axis: Axis) -> bool:
    """Whether R0 rises through its threshold. If one side has no R0, the other is compared with 1."""
    sides = r0_along(evaluator, [axis.name], np.array([[axis.low], [axis.high]]))
    if np.isnan(sides).all():
        raise R0Failed(f"The regime along {axis.name} is undetermined. R0 was found on neither side of its threshold.")
    below, above = np.where(np.isnan(sides), 1.0, sides)
    return bool(above > below)
