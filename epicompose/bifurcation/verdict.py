"""What a diagram means: its regime, and the same in plain sentences."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epicompose.analysis.reproduction.numbers import r0, r0_or_nan, r0_with_failures
from epicompose.analysis.structure.roles import require_infected
from epicompose.bifurcation.branches.paths import End, Path, populations_lost
from epicompose.bifurcation.branches.survey import Survey, ThresholdBranch
from epicompose.bifurcation.point import Point
from epicompose.bifurcation.regime import regime_of
from epicompose.bifurcation.results import Branch
from epicompose.errors import CouldNotCompute, DoesNotExist

# Endemic states lie below a threshold or a fold only if their R0 is less by this share. A branch's own end is
# extrapolated, and can pass it by less.
_CLEARLY_BELOW = 1e-6
# A compartment is on its way out if it still falls, and is this far below its peak in logarithms: at an end on a
# smaller face, and at any other end, where the branch was cut off on the way. Empirical.
_DYING_FALL_ON_FACE = 10
_DYING_FALL_ELSEWHERE = 5
# Significant figures of an R0. Past the most, they would be rounding.
_FEWEST_FIGURES = 4
_MOST_FIGURES = 12


class Verdict(NamedTuple):
    regime: str
    sentences: str


class _Turn(NamedTuple):
    """The parameter's value at a fold or a vertex; R0 there, or NaN; and its place in words, by R0 if there is one."""

    value: float
    r0: float
    place: str


def verdict_of(survey: Survey, branches: Sequence[Branch], points: Sequence[Point]) -> Verdict:
    """The verdict on the threshold nearest the parameter's present value, or on why there is none."""
    endemic = [branch for branch in branches if branch.kind == "endemic"]
    if survey.thresholds:
        nearest = min(survey.thresholds, key=lambda threshold: abs(threshold.value - survey.present))
        regime = regime_of(nearest)
        return Verdict(regime, _on_threshold(regime, nearest, survey, endemic) + _on_cycles(points))

    regime, opening = _without_threshold(survey, branches)
    if not endemic:
        return Verdict(regime, f"{opening} No endemic equilibrium was found.")
    if any(branch.stable.any() for branch in endemic):
        return Verdict(regime, f"{opening} Endemic equilibria exist.{_on_cycles(points)}")
    if all("unstable" in branch.stability for branch in endemic):
        return Verdict(regime, f"{opening} Endemic equilibria exist, all unstable.{_on_cycles(points)}")
    return Verdict(regime, f"{opening} Endemic equilibria exist, none shown to be stable.{_on_cycles(points)}")


def _without_threshold(survey: Survey, branches: Sequence[Branch]) -> Verdict:
    """Why no threshold was found: because there is none, or because a computation failed."""
    require_infected(survey.evaluator, "A bifurcation diagram")
    name = survey.axis.name
    if survey.unconfirmed_thresholds:
        value, reason = survey.unconfirmed_thresholds[0]
        return _undetermined(f"infection starts to grow at {name} = {value:.6g}, but R0 could not be computed", reason)
    if any(branch.kind == "disease-free" and branch.stopped for branch in branches):
        return _undetermined("R0 may yet cross 1", "the disease-free branch could not be followed across the bounds")

    if survey.r0_failures:
        value, reason = min(survey.r0_failures.items())
        return _undetermined(f"R0 could not be computed at {name} = {value:.6g}, so it may yet cross 1", reason)

    numbers = [number for branch in branches for number in branch.r0.tolist() if not math.isnan(number)]
    if numbers:
        extremes = f"between {min(numbers):.4g} and {max(numbers):.4g}"
        if min(numbers) < 1 - _CLEARLY_BELOW and max(numbers) > 1 + _CLEARLY_BELOW:
            return _undetermined(f"R0 ranges {extremes}", "no point was found at which it is 1, so it may jump")
        return _no_threshold(f"R0 stays {extremes} at the values tried within these bounds")
    try:
        r0(survey.evaluator.model)
    except CouldNotCompute as failure:
        return _undetermined("R0 could not be computed", failure.reason)
    except DoesNotExist as absence:
        return _no_threshold(absence.reason)
    if _lacks_r0_at_bounds(survey):
        return _no_threshold(f"of this value of {name} and the bounds, R0 exists at this value alone")
    return _undetermined("R0 may yet cross 1", "the disease-free branch could not be followed")


def _lacks_r0_at_bounds(survey: Survey) -> bool:
    """Whether R0 is shown not to exist at each bound that is not the present value."""
    axis = survey.axis
    bounds = np.array([[bound] for bound in (axis.low, axis.high) if bound != survey.present])
    numbers, failures = r0_with_failures(survey.evaluator, [axis.name], bounds)
    return bool(np.isnan(numbers).all()) and not failures


def _no_threshold(reason: str) -> Verdict:
    return Verdict("no-threshold", f"No threshold: {reason.rstrip('.')}.")


def _undetermined(doubt: str, reason: str) -> Verdict:
    return Verdict("undetermined", f"Regime undetermined: {doubt} ({reason.rstrip('.')}).")


def _on_threshold(regime: str, threshold: ThresholdBranch, survey: Survey, endemic: Sequence[Branch]) -> str:
    path = threshold.path
    if path is not None and regime not in ("degenerate", "undetermined"):
        return _on_shape(regime, path, survey, endemic)

    if regime == "degenerate":
        text = (
            "Degenerate threshold: outbreaks start above R0 = 1, but no ordinary endemic branch leaves it, "
            "as happens when nothing renews the susceptibles."
        )
    else:
        text = "Regime undetermined: the endemic branch that leaves R0 = 1 could not be followed to its end."
        if path is not None:
            text += f" It stalled at {survey.axis.name} = {survey.value_at(path.spots[-1].z[-1]):.6g}."
    if path is None and endemic:
        text += " Endemic equilibria exist on other branches."
    return text


def _on_shape(regime: str, path: Path, survey: Survey, endemic: Sequence[Branch]) -> str:
    """The sentences for a branch that has one of the five ordinary shapes."""
    folds = [_turn_at(survey, spot.z[-1]) for spot in path.folds_before_vertex]
    if regime in ("forward", "backward"):
        text = _on_control(regime, folds, endemic) + _on_unknown_r0(survey, endemic)
    elif regime == "double-forward":
        text = (
            "Double-forward bifurcation: the endemic branch leaves R0 = 1 forwards and turns back at "
            f"{folds[0].place}{_on_extinction(path)}."
        )
    elif regime == "single-backward":
        text = (
            "Single-backward bifurcation: the endemic branch leaves R0 = 1 backwards and never turns"
            f"{_on_extinction(path)}."
        )
    else:
        places = ", ".join(fold.place for fold in folds)
        text = f"Multi-fold bifurcation: the endemic branch turns at {places}, so endemic states coexist."

    if path.vertices:
        vertex = _turn_at(survey, path.vertices[0].z[-1])
        text += f" The branch ends on another at {vertex.place}, where a symmetry breaks."
    axis = survey.axis
    if not all(axis.low <= fold.value <= axis.high for fold in folds):
        text += f" A fold lies outside the bounds of {axis.name}."
    return text


def _on_control(regime: str, folds: Sequence[_Turn], endemic: Sequence[Branch]) -> str:
    """How far R0 must fall to end transmission, after a forward or a backward bifurcation."""
    lowest_on_branch = min([1.0, *(fold.r0 for fold in folds if not math.isnan(fold.r0))])
    numbers = [number for branch in endemic for number in branch.r0.tolist() if not math.isnan(number)]
    lowest = min(numbers, default=1.0)
    if lowest < lowest_on_branch * (1 - _CLEARLY_BELOW):
        return (
            f"{regime.capitalize()} bifurcation at R0 = 1, but other endemic states exist down to "
            f"R0 = {_told_from_one(lowest)}, so that alone does not say when transmission ends."
        )
    if regime == "forward":
        return "Forward bifurcation: the endemic state appears as R0 passes 1, and bringing R0 below 1 removes it."
    (fold,) = folds
    if fold.r0 < 1:
        return f"Backward bifurcation: R0 must fall below {_told_from_one(fold.r0)}, not 1, to end transmission."
    return f"Backward bifurcation: {fold.place} must be passed to end transmission."


def _on_unknown_r0(survey: Survey, endemic: Sequence[Branch]) -> str:
    """A sentence, with a leading space, if some endemic states could lie at any R0."""
    unknown = [value for branch in endemic for value in branch.values.tolist() if value in survey.r0_failures]
    if not unknown:
        return ""
    return (
        f" That leaves out the endemic states with {survey.axis.name} from {min(unknown):.4g} to {max(unknown):.4g} "
        "at which R0 could not be computed."
    )


def _turn_at(survey: Survey, coordinate: float) -> _Turn:
    name = survey.axis.name
    value = survey.value_at(coordinate)
    number = r0_or_nan(survey.model, {name: value})
    if math.isnan(number):
        return _Turn(value, number, f"{name} = {value:.4g}")
    return _Turn(value, number, f"R0 = {_told_from_one(number)}")


def _told_from_one(number: float) -> str:
    """Four figures, or as many as it takes to differ from 1."""
    difference = abs(number - 1) or 1.0
    needed = 2 - math.floor(math.log10(difference))
    figures = min(max(needed, _FEWEST_FIGURES), _MOST_FIGURES)
    return f"{number:.{figures}g}"


def _on_extinction(path: Path) -> str:
    """A clause, if a whole population is on its way out at the branch's far end."""
    balance = path.curve.balance
    logarithms = path.points[:, :-1]
    fall = logarithms.max(axis=0) - logarithms[-1]
    least_fall = _DYING_FALL_ON_FACE if path.ends[1] is End.SMALLER_FACE else _DYING_FALL_ELSEWHERE
    still_falls = path.spots[-1].tangent[:-1] < 0
    remaining = balance.face.copy()
    remaining[balance.members[(fall > least_fall) & still_falls]] = False
    if populations_lost(balance.orthant, balance.face, remaining):
        return ", on a branch that runs on to extinction of a population"
    return ""


def _on_cycles(points: Sequence[Point]) -> str:
    """A sentence, with a leading space, if there are Hopf points."""
    places = [f"{point.value:.6g}" for point in points if point.kind == "hopf"]
    if not places:
        return ""
    return f" Cycles are born at {points[0].parameter} = {' and '.join(places)}."
