"""`bifurcation_curve`: from a point of a diagram to a `Curve`."""

import math

import numpy as np

from epicompose.analysis.equilibria.equilibrium import with_counters
from epicompose.analysis.equilibria.resolution import checked_resolution
from epicompose.analysis.reproduction.numbers import r0_along, r0_or_nan
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.thresholds.threshold import Threshold, checked_bounds, constant_parameter, critical_branching
from epicompose.bifurcation.continuation import Axis, Spot, Stalled, settle
from epicompose.bifurcation.curves.critical import FIRST, PARAMETERS, SECOND, CriticalCurve, SpecialSpot
from epicompose.bifurcation.curves.fold_curve import FoldCurve
from epicompose.bifurcation.curves.hopf_curve import HopfCurve
from epicompose.bifurcation.curves.result import Curve
from epicompose.bifurcation.curves.threshold_curve import ThresholdCurve
from epicompose.bifurcation.curves.walk import CurveWalk, WholeCurve, follow_both_ways
from epicompose.bifurcation.point import Point
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import CouldNotCompute, ModelError, warn
from epicompose.model.model import Model
from epicompose.results.state import State

#: The first parameter has no bounds, but an axis needs two. So it gets a range this narrow, relative to its value
#: (or absolute, at 0). That sets its unit, and is wide enough to show a conservation law that the parameter breaks.
_FIRST_RANGE_WIDTH = 1e-4


def bifurcation_curve(
    model: Model,
    point: Point | Threshold,
    parameter: str,
    bounds: tuple[float, float],
    *,
    resolution: float = 1.0,
) -> Curve:
    """Follow a threshold, a fold or a Hopf point as a second parameter varies.

    The curve is followed both ways by pseudo-arclength continuation. It ends at the bounds, where it closes, where a
    compartment vanishes or a rate would turn negative, or where the first parameter is 10,000 times larger or smaller
    than at the start. A curve of Hopf points also ends at a Bogdanov-Takens point.

    Parameters
    ----------
    model : Model
        The model in which the point was found.
    point : Point or Threshold
        A "transcritical", "fold" or "hopf" point of a `bifurcation_diagram`, or the result of `threshold`.
    parameter : str
        The second parameter. It must be a plain number in the model.
    bounds : (float, float)
        Its lowest and highest value. They must include its present one.
    resolution : float, default 1
        From 1 to 100. The steps are this many times shorter, so that special points which lie close together are
        told apart. The work grows in proportion.

    Returns
    -------
    Curve
        Both parameters and the equilibrium along the curve, and its special points. If the continuation stops early,
        there is a warning, and `stopped` says where.

    Raises
    ------
    ModelError
        If the point is of another kind or another model, or another argument is not valid.
    CouldNotCompute
        If the continuation cannot start, or a special point cannot be located.

    Examples
    --------
    The death rate from disease at which malaria's bifurcation turns backward:

    >>> import epicompose as ec
    >>> from epicompose_catalog import chitnis_malaria
    >>> model = chitnis_malaria().with_parameters(sigma_h="30*sigma_v")
    >>> curve = ec.bifurcation_curve(model, ec.threshold(model, "sigma_v"), "delta_h", (0, 6e-4))
    >>> [(point.kind, round(point.value, 7)) for point in curve.points]
    [('direction-change', 0.0003273)]
    """
    name = constant_parameter(model, parameter)
    second = Axis(name, *checked_bounds(model, name, bounds))
    resolution = checked_resolution(resolution)
    kind = _kind_of(point)
    _check_point(model, point, second)

    curve = _curve_through(point, second)
    start = _start_at(point, curve)
    if start is None:
        raise CouldNotCompute(
            f"The {kind} point cannot be followed in {name}: Newton's method fails there, as it does at a degenerate "
            "point.",
            advice="Start from other values.",
        )
    try:
        whole = follow_both_ways(curve, start, resolution)
    except Stalled:
        raise CouldNotCompute(
            f"A special point on the curve of {kind} points could not be located: Newton's method fails there, as it "
            "does where two curves cross or a rate jumps.",
            advice=f"Narrow the bounds of {name}.",
        ) from None
    return _result(model, kind, whole)


def _kind_of(point: object) -> str:
    if isinstance(point, Threshold):
        return "transcritical"
    if isinstance(point, Point) and point.kind in ("transcritical", "fold", "hopf"):
        return point.kind
    raise ModelError(f"Pass a transcritical, fold or hopf point of a diagram, or a threshold; not {point!r:.70}.")


def _check_point(model: Model, point: Point | Threshold, second: Axis) -> None:
    """Refuse a point that is not this model's, or that cannot be followed along the second axis."""
    name = second.name
    if point.parameter == name:
        raise ModelError(f"The point was found along {name}. Name another parameter to follow it in.")

    here = model.with_parameters({point.parameter: point.value})
    there = point.state.model
    has_same_compartments = set(here.initial) == set(point.state)
    if not has_same_compartments or here.with_initial(there.initial) != there:
        raise ModelError("The point belongs to another model, or to other parameter values. Pass point.state.model.")

    present = float(here.parameters[name])
    if not second.low <= present <= second.high:
        raise ModelError(f"The point lies at {name} = {present:g}, outside the bounds. Widen them to include it.")


def _curve_through(point: Point | Threshold, second: Axis) -> CriticalCurve:
    nearby = point.value * (1 + _FIRST_RANGE_WIDTH) if point.value else _FIRST_RANGE_WIDTH
    first = Axis(point.parameter, min(point.value, nearby), max(point.value, nearby))
    ranges = {axis.name: (axis.low, axis.high) for axis in (first, second)}
    orthant = Orthant(Evaluator(point.state.model), "A bifurcation curve", ranges)
    state = np.where(orthant.non_counters, point.state.values, 0.0)
    face = state > 0

    if isinstance(point, Threshold):
        jacobian = Evaluator(point.state.model).at(state).jacobian()
        _, invader = critical_branching(orthant, face, jacobian)
        return ThresholdCurve(orthant, face, first, second, invader)
    if point.kind == "transcritical":
        return ThresholdCurve(orthant, face, first, second, np.array(point._invader, dtype=np.int64))
    if point.kind == "fold":
        return FoldCurve(orthant, face, first, second)
    return HopfCurve(orthant, face, first, second)


def _start_at(point: Point | Threshold, curve: CriticalCurve) -> Spot | None:
    """The point as a spot of its curve, facing the way in which the second parameter rises."""
    present = float(point.state.model.parameters[curve.second.name])
    logs = np.log(point.state.values[curve.balance.face])
    z = np.append(logs, [curve.first.coordinate(point.value), curve.second.coordinate(present)])
    return settle(curve, z, curve.heading(z))


def _result(model: Model, kind: str, whole: WholeCurve) -> Curve:
    curve = whole.curve
    orthant = curve.orthant
    coordinates = np.array([spot.z[PARAMETERS] for _, spot in whole.rows])
    first_values = curve.first.value(coordinates[:, FIRST])
    values = curve.second.value(coordinates[:, SECOND])

    states = np.array([owner.balance.states(spot.z) for owner, spot in whole.rows])
    at_start = _state_at(curve, whole.start)
    states = np.where(orthant.non_counters, states, at_start.values)  # the counters

    points = [_point(special) for special in whole.special]
    points.sort(key=lambda point: point.value)
    stopped = _why_stopped(whole.walks)
    if stopped is not None:
        warn(stopped)

    names = [curve.first.name, curve.second.name]
    if math.isnan(r0_or_nan(orthant.evaluator.model, {})):
        r0 = np.full(len(values), np.nan)
    else:
        r0 = r0_along(orthant.evaluator, names, np.column_stack([first_values, values]))
    return Curve(
        model=model,
        kind=kind,
        first=curve.first.name,
        parameter=curve.second.name,
        values=values,
        first_values=first_values,
        r0=r0,
        states=states,
        points=tuple(points),
        stopped=stopped,
    )


def _state_at(curve: CriticalCurve, spot: Spot) -> State:
    """The state with its counters, in the model that has both parameters as they are there."""
    evaluator = curve.evaluator_at(spot.z)
    values = with_counters(curve.orthant, evaluator, curve.balance.states(spot.z))
    return State(evaluator.model, values)


def _point(special: SpecialSpot) -> Point:
    state = _state_at(special.curve, special.spot)
    second = special.curve.second
    value = float(second.value(special.spot.z[SECOND]))
    return Point(special.kind, second.name, value, r0_or_nan(state.model, {}), state)


def _why_stopped(walks: list[CurveWalk]) -> str | None:
    """A sentence for each reason why a walk stopped short of the curve's end; None if none did."""
    sentences = []
    stalled = [walk for walk in walks if walk.stalled]
    if stalled:
        sentences.append(
            f"The continuation stalled at {_ends(stalled)}: the point degenerates there, or a rate has a corner."
        )
    ran_out = [walk for walk in walks if walk.ran_out]
    if ran_out:
        sentences.append(f"The continuation reached its limit of {ran_out[0].most_steps} steps at {_ends(ran_out)}.")
    return " ".join(sentences) or None


def _ends(walks: list[CurveWalk]) -> str:
    second = walks[0].curve.second
    values = [f"{second.value(walk.spots[-1].z[SECOND]):.8g}" for walk in walks]
    return f"{second.name} = {' and '.join(values)}"
