"""A survey's findings, turned into the branches and the special points that a user reads."""

import math
from collections.abc import Iterator

import numpy as np

from epicompose.analysis.equilibria.equilibrium import with_counters
from epicompose.analysis.reproduction.numbers import r0_or_nan, r0_with_failures
from epicompose.analysis.structure.roles import compartment_listing
from epicompose.arrays import Floats, Indices
from epicompose.bifurcation.branches.inspection import Inspection, Limit
from epicompose.bifurcation.branches.paths import End, populations_lost
from epicompose.bifurcation.branches.survey import Survey
from epicompose.bifurcation.hopf import HopfPair
from epicompose.bifurcation.point import Point
from epicompose.bifurcation.results import Branch
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import warn
from epicompose.results.state import State

_BRANCH_ORDER = ("disease-free", "endemic", "extinction")
# Two located points of a kind are one if their values and their states agree to these shares. Equal groups give such
# twins, since they invade at one and the same point.
_SAME_VALUE_SHARE = 1e-10
_SAME_STATE_SHARE = 1e-6
# The corrector is singular at a pitchfork's vertex, which so matches its branch point only to these shares. Empirical.
_SAME_VERTEX_VALUE_SHARE = 1e-6
_SAME_VERTEX_STATE_SHARE = 1e-3
# The end of a branch is extrapolated, so it matches a located transcritical point only to this share of the value.
_SAME_LIMIT_SHARE = 1e-6
# An end within this share of the upper bound from the lower one is on that bound, as where a rate tends to 0.
_ON_LOWER_BOUND_SHARE = 1e-9


def branches_of(survey: Survey) -> tuple[Branch, ...]:
    """The disease-free branches, then the endemic ones, then those of extinction."""
    return tuple(_branch(survey, inspection) for inspection in _in_order(survey))


def warn_of_lost_equilibria(survey: Survey) -> None:
    """Say so if no branch runs through some equilibrium that was found at the parameter's present value."""
    if survey.lost_faces:
        where = compartment_listing(survey.orthant.wiring, np.flatnonzero(survey.lost_faces[0]))
        warn(
            f"The diagram lacks equilibria on {where} that exist at {survey.axis.name} = {survey.present:.8g}: "
            "no branch could be followed through them, as when they form a continuous family. See equilibria."
        )


def points_of(survey: Survey) -> tuple[Point, ...]:
    """Each special point once, in order of the parameter."""
    inspections = _in_order(survey)
    points = [point for inspection in inspections for point in _located_points(survey, inspection)]
    # Where several branches cross, a path can pass from one to another, and so seem to turn.
    branch_points = [point for point in points if point.kind == "branch"]
    points = [point for point in points if not _is_fold_on(point, branch_points)]
    for inspection in inspections:
        for vertex in inspection.piece.vertices:
            point = _point(survey, inspection, "branch", inspection.balance.states(vertex.z), vertex.z[-1])
            if not any(_is_at_vertex(other, point) for other in points):
                points.append(point)
        for limit in inspection.limits:
            if limit is not None and _is_new_meeting(survey, inspection, limit, points):
                vanished = np.flatnonzero(inspection.balance.face & ~(limit.state > 0))
                points.append(_point(survey, inspection, "transcritical", limit.state, limit.coordinate, vanished))

    distinct: list[Point] = []
    for point in sorted(points, key=lambda point: point.value):
        if not any(_are_twins(other, point) for other in distinct):
            distinct.append(point)
    return tuple(distinct)


def r0_at(survey: Survey, values: Floats) -> Floats:
    """R0 at each value of the parameter. Without a disease-free branch it is NaN, and is not sought at every point.

    The values at which it could not be computed are noted in the survey, for the verdict.
    """
    has_disease_free = any(inspection.kind == "disease-free" for inspection in survey.inspections)
    if not has_disease_free or not len(survey.orthant.roles.infected):
        return np.full(len(values), np.nan)
    numbers, failures = r0_with_failures(survey.evaluator, [survey.axis.name], values[:, None])
    survey.r0_failures.update({float(values[row]): reason for row, reason in failures.items()})
    return numbers


def _in_order(survey: Survey) -> list[Inspection]:
    return sorted(survey.inspections, key=lambda inspection: _BRANCH_ORDER.index(inspection.kind))


def _branch(survey: Survey, inspection: Inspection) -> Branch:
    coordinates, states, signs = inspection.table()
    name = survey.axis.name
    values = survey.axis.value(coordinates)

    counters = survey.orthant.roles.counters
    if counters.any():  # a counter moves along the whole branch or not at all, so one point tells
        middle = len(values) // 2
        evaluator = Evaluator(survey.model_at(coordinates[middle]))
        counted = with_counters(survey.orthant, evaluator, states[middle])
        states = np.where(counters, counted, states)

    ends = zip(inspection.piece.ends, (values[0], values[-1]), strict=True)
    stalls = [f"{value:.8g}" for end, value in ends if end is End.STALLED]
    stopped = None
    if stalls:
        stopped = (
            f"The continuation of the {inspection.kind} branch stalled at {name} = {' and '.join(stalls)}: "
            "Newton's method found no next point, as happens where a rate has a corner or a jump."
        )
        warn(stopped)
    return Branch(survey.model, name, inspection.kind, values, r0_at(survey, values), states, signs, stopped)


def _located_points(survey: Survey, inspection: Inspection) -> Iterator[Point]:
    state_at = inspection.balance.states
    for fold in inspection.piece.folds:
        yield _point(survey, inspection, "fold", state_at(fold.z), fold.z[-1])
    for crossing in inspection.crossings:
        z = crossing.spot.z
        yield _point(survey, inspection, crossing.kind, state_at(z), z[-1], crossing.invader)


def _point(
    survey: Survey, inspection: Inspection, kind: str, state: Floats, coordinate: float, invader: Indices | None = None
) -> Point:
    name = survey.axis.name
    model = survey.model_at(coordinate)
    evaluator = Evaluator(model)
    frequency = None
    lyapunov = None
    if kind == "hopf":
        pair = HopfPair(evaluator.at(state), inspection.balance.members, inspection.balance.laws)
        frequency = pair.frequency
        lyapunov = pair.lyapunov()
    return Point(
        kind=kind,
        parameter=name,
        value=float(model.parameters[name]),
        r0=r0_or_nan(model, {}),
        state=State(model, with_counters(survey.orthant, evaluator, state)),
        frequency=frequency,
        lyapunov=lyapunov,
        invader=() if invader is None else tuple(invader.tolist()),
    )


def _is_new_meeting(survey: Survey, inspection: Inspection, limit: Limit, known: list[Point]) -> bool:
    """Whether the end of a branch on a smaller face is a transcritical point that is not yet known.

    A branch that ends there meets that face's own branch, whether or not that one was followed.
    """
    axis = survey.axis
    value = survey.value_at(limit.coordinate)
    if not axis.low + _ON_LOWER_BOUND_SHARE * abs(axis.high) < value < axis.high:
        return False
    for point in known:
        if point.kind == "transcritical" and abs(point.value - value) <= _SAME_LIMIT_SHARE * abs(value):
            return False

    face = limit.state > 0
    lost = populations_lost(survey.orthant, inspection.balance.face, face)
    if inspection.kind == "endemic" and not lost.isdisjoint(survey.orthant.roles.populations):
        return False  # the disease wipes out a population
    # If the face would fill again at other values, only this one value of the parameter switches a flow off.
    return np.array_equal(survey.orthant.closure(face), face)


def _is_fold_on(point: Point, branch_points: list[Point]) -> bool:
    if point.kind != "fold":
        return False
    for other in branch_points:
        same_value = math.isclose(point.value, other.value, rel_tol=_SAME_VERTEX_VALUE_SHARE)
        if same_value and np.allclose(point.state.values, other.state.values, rtol=_SAME_STATE_SHARE, atol=0):
            return True
    return False


def _is_at_vertex(point: Point, vertex: Point) -> bool:
    """Whether a point is the branch point at which a pitchfork's arms turn, as found on another branch."""
    if point.kind != "branch" or not math.isclose(point.value, vertex.value, rel_tol=_SAME_VERTEX_VALUE_SHARE):
        return False
    return np.allclose(point.state.values, vertex.state.values, rtol=_SAME_VERTEX_STATE_SHARE, atol=0)


def _are_twins(first: Point, second: Point) -> bool:
    if first.kind != second.kind or not math.isclose(first.value, second.value, rel_tol=_SAME_VALUE_SHARE):
        return False
    return np.allclose(first.state.values, second.state.values, rtol=_SAME_STATE_SHARE, atol=0)
