"""What a diagram means, in plain sentences."""

import math
from collections.abc import Sequence

from epicompose.analysis.reproduction.numbers import r0_or_nan
from epicompose.bifurcation.continuation import Axis
from epicompose.bifurcation.results import Branch, Point
from epicompose.bifurcation.tracing import BOUNDARY, Path
from epicompose.model.model import Model

_WITHOUT_BRANCH = {
    "degenerate": "Degenerate threshold: outbreaks start above R0 = 1, but no ordinary endemic branch leaves it, "
    "as happens when nothing renews the susceptibles.",
    "undetermined": "Regime undetermined: the endemic branch that leaves R0 = 1 could not be followed to its end.",
}


def verdict(
    regime: str, path: Path | None, axis: Axis, model: Model, branches: Sequence[Branch], points: Sequence[Point]
) -> str:
    endemic = [branch for branch in branches if branch.kind == "endemic"]
    if path is None or regime in _WITHOUT_BRANCH:
        where = (
            ""
            if path is None or regime == "degenerate"
            else f" It stalled at {axis.name} = {axis.value(path.spots[-1].z[-1]):.6g}."
        )
        others = " Endemic equilibria exist on other branches." if endemic and path is None else ""
        return _WITHOUT_BRANCH[regime] + where + others + _oscillations(points)
    values = [float(axis.value(fold.z[-1])) for fold in path.folds]
    numbers = [r0_or_nan(model, {axis.name: value}) for value in values]
    folds = [
        f"{axis.name} = {p:.4g}" if math.isnan(r0) else f"R0 = {_near_one(r0)}"
        for p, r0 in zip(values, numbers, strict=True)
    ]
    fate = ", on a branch that runs on to extinction of a population" if _runs_to_extinction(path) else ""
    lowest = min((value for branch in endemic for value in branch.r0 if not math.isnan(value)), default=1.0)
    if regime in ("forward", "backward") and lowest < min([1.0, *numbers]) * (1 - 1e-6):
        sentence = (
            f"{regime.capitalize()} bifurcation at R0 = 1, but other endemic states exist down to "
            f"R0 = {_near_one(lowest)}, so that alone does not say when transmission ends."
        )
    elif regime == "forward":
        sentence = "Forward bifurcation: the endemic state appears as R0 passes 1, and bringing R0 below 1 removes it."
    elif regime == "backward":
        below = (
            f"R0 must fall below {_near_one(numbers[0])}, not 1," if numbers[0] < 1 else f"{folds[0]} must be passed"
        )
        sentence = f"Backward bifurcation: {below} to end transmission."
    elif regime == "double-forward":
        sentence = (
            f"Double-forward bifurcation: the endemic branch leaves R0 = 1 forwards and turns back at {folds[0]}{fate}."
        )
    elif regime == "single-backward":
        sentence = f"Single-backward bifurcation: the endemic branch leaves R0 = 1 backwards and never turns{fate}."
    else:
        sentence = f"Multi-fold bifurcation: the endemic branch turns at {', '.join(folds)}, so endemic states coexist."
    if any(not axis.low <= value <= axis.high for value in values):
        sentence += f" A fold lies outside the bounds of {axis.name}."
    return sentence + _oscillations(points)


def no_threshold_verdict(reason: str, branches: Sequence[Branch], points: Sequence[Point]) -> str:
    endemic = [branch for branch in branches if branch.kind == "endemic"]
    if not endemic:
        return f"No threshold: {reason}. No endemic equilibrium was found."
    stable = "" if any(branch.stable.any() for branch in endemic) else ", all unstable"
    return f"No threshold: {reason}. Endemic equilibria exist{stable}." + _oscillations(points)


def _near_one(value: float) -> str:
    """Four figures, or as many as it takes to differ from 1."""
    return f"{value:.{min(12, max(4, 2 - math.floor(math.log10(abs(value - 1) or 1))))}g}"


def _runs_to_extinction(path: Path) -> bool:
    balance, last = path.curve.balance, path.spots[-1]
    fallen = last.z[:-1] - path.points[:, :-1].max(axis=0) < (-10 if path.ends[1] == BOUNDARY else -5)
    remaining = balance.face.copy()
    remaining[balance.members[fallen & (last.tangent[:-1] < 0)]] = False
    populations = [node.population for node in balance.orthant.evaluator.model.network.nodes]
    return bool(
        {populations[i] for i in balance.members}
        - {name for name, kept in zip(populations, remaining, strict=True) if kept}
    )


def _oscillations(points: Sequence[Point]) -> str:
    places = [f"{point.value:.6g}" for point in points if point.kind == "hopf"]
    return f" Cycles are born at {points[0].parameter} = {' and '.join(places)}." if places else ""
