"""`bifurcation_curve`: a threshold, a fold or a Hopf point followed in a second parameter."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import field, frozen

from epicompose.analysis.equilibria.equilibrium import with_counters
from epicompose.analysis.reproduction.numbers import r0_along, r0_or_nan
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.thresholds.threshold import Threshold, checked_bounds, constant_parameter, critical_branching
from epicompose.arrays import Floats
from epicompose.bifurcation.continuation import Axis, Spot, Stalled, land, locate, passes, settle, steps
from epicompose.bifurcation.critical import Critical, FoldCurve, HopfCurve, ThresholdCurve
from epicompose.bifurcation.results import Point, read_along
from epicompose.bifurcation.tracing import REACH, vanishing
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import AnalysisError, ModelError, warn
from epicompose.model.model import Model
from epicompose.results.state import SAME_ARRAY, State, read_only

if TYPE_CHECKING:
    import pandas as pd

_RESOLUTION = 1 / 40  # of the second parameter's range, between neighbouring points
_MOST_STEPS = 2000
_STRAIGHT = 2e-3  # a tangent with less than this outside the vanishing compartments runs into the boundary
_KINDS: dict[str, type[Critical]] = {"transcritical": ThresholdCurve, "fold": FoldCurve, "hopf": HopfCurve}


@frozen(repr=False)
class Curve:
    """A special point of one `kind` as `parameter` runs over `values`; `first` is the parameter it was found along.

    `curve[name]` reads either parameter, a compartment or a total along the curve. Each of `points` has the second
    parameter as its `value`. `stopped` is None, or says where and why the continuation stalled.
    """

    model: Model
    kind: str
    first: str
    parameter: str
    values: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    first_values: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    r0: Floats = field(converter=read_only, eq=False)
    states: Floats = field(converter=read_only, eq=SAME_ARRAY, hash=False)
    points: tuple[Point, ...] = field()
    stopped: str | None = None

    def __getitem__(self, name: Any) -> Floats:
        return read_along(self.model, {self.first: self.first_values, self.parameter: self.values}, self.states, name)

    def to_dataframe(self) -> "pd.DataFrame":
        import pandas as pd

        head = pd.DataFrame({self.parameter: self.values, self.first: self.first_values, "r0": self.r0})
        return pd.concat([head, pd.DataFrame(self.states, columns=list(self.model.network.states))], axis=1)

    def __repr__(self) -> str:
        span = f"{self.parameter} from {self.values.min():.6g} to {self.values.max():.6g}"
        head = f"<Curve of {self.kind} points in ({self.first}, {self.parameter}): {len(self.values)} points, {span}>"
        return "\n  ".join([head, *map(repr, self.points), *filter(None, [self.stopped])])


def bifurcation_curve(model: Model, point: Point | Threshold, parameter: str, bounds: tuple[float, float]) -> Curve:
    """Follow a point of a diagram, or a `threshold`, both ways while a second parameter stays within `bounds`."""
    name = constant_parameter(model, parameter)
    second = Axis(name, *checked_bounds(model, name, bounds))
    kind = "transcritical" if isinstance(point, Threshold) else getattr(point, "kind", None)
    if not isinstance(point, Point | Threshold) or kind not in _KINDS:
        raise ModelError(f"Pass a transcritical, fold or hopf point of a diagram, or a threshold; not {point!r:.70}.")
    if point.parameter == name:
        raise ModelError(f"The point was found along {name}. Name another parameter to follow it in.")
    here = model.with_parameters({point.parameter: point.value})
    if (
        here.with_initial(point.state.model.initial) != point.state.model
        if set(here.initial) == set(point.state)
        else True
    ):
        raise ModelError("The point belongs to another model, or to other parameter values. Pass point.state.model.")
    present = float(here.parameters[name])
    if not second.low <= present <= second.high:
        raise ModelError(f"The point lies at {name} = {present:g}, outside the bounds. Widen them to include it.")

    first = Axis(point.parameter, *sorted((point.value, point.value * 1.0001 or 1e-4)))
    ranges = {axis.name: (axis.low, axis.high) for axis in (first, second)}
    orthant = Orthant(Evaluator(point.state.model), "A bifurcation curve", ranges)
    state = np.where(orthant.everything, point.state.values, 0.0)
    invader = np.array(getattr(point, "_invader", ()), dtype=np.int64)
    if isinstance(point, Threshold):
        invader = critical_branching(orthant, state > 0, Evaluator(here).at(state).jacobian())[1]
    curve = _KINDS[kind](orthant, state > 0, first, second, invader)
    z = np.append(np.log(state[state > 0]), [first.coordinate(point.value), second.coordinate(present)])
    start = settle(curve, z, curve.heading(z))
    if start is None:
        raise AnalysisError(
            f"The {kind} point is degenerate, so it cannot be followed in {name}. Start from other values."
        )
    after = _Walk(curve, start)
    before = after if after.closed else _Walk(curve, start.turned())
    return _result(model, kind, curve, after, None if after.closed else before)


class _Walk:
    """One direction of a curve: its spots, its special points, and how it ends."""

    def __init__(self, curve: Critical, start: Spot) -> None:
        self.curve, self.spots, self.closed = curve, [start], False
        self.found: list[tuple[str, Critical, Spot]] = []
        self.stall: Spot | None = None
        try:
            self.run()
        except Stalled as stall:
            self.stall = None if stall.at_edge else self.spots[-1]
        for kind, before, spot in list(self.special_points()):
            self.found.append((kind, curve, spot))
            self.spots.insert(1 + [other is before for other in self.spots].index(True), spot)

    def run(self) -> None:
        curve, start, straight = self.curve, self.spots[0], 0
        limits = {-1: curve.second.window, -2: curve.first.widened(REACH)}
        low, high = limits[-1]
        if (start.z[-1] >= high - 1e-13 and start.tangent[-1] > 0) or (
            start.z[-1] <= low + 1e-13 and start.tangent[-1] < 0
        ):
            return
        for spot in steps(curve, start, longest=self.longest):
            before = self.spots[-1]
            outside = [
                (axis, min(max(spot.z[axis], a), b)) for axis, (a, b) in limits.items() if not a <= spot.z[axis] <= b
            ]
            for axis, level in outside[:1]:
                spot = land(curve, before, spot, level, axis)
            if curve.ending and curve.remaining(spot) <= 0:
                self.spots.append(spot := locate(curve, before, spot, curve.remaining))
                self.found.append((curve.ending, curve, spot))
                return
            self.closed = len(self.spots) > 8 and passes(start, before, spot)
            self.spots.append(start if self.closed else spot)
            if outside or self.closed:
                return
            gone = np.append(vanishing(spot.tangent[:-2], share=0.3), [False, False])
            straight = straight + 1 if gone.any() and np.abs(spot.tangent[~gone]).max() < _STRAIGHT else 0
            if straight >= 2 and np.linalg.norm(spot.z - before.z) > 0.3:
                self.found += curve.at_boundary(spot, gone[:-2])
                return
            if len(self.spots) > _MOST_STEPS:
                raise Stalled

    def longest(self, spot: Spot) -> float:
        axis = self.curve.second
        speed = abs(spot.tangent[-1]) * axis.unit * math.cosh(spot.z[-1])
        return _RESOLUTION * (axis.high - axis.low) / (speed + 1e-300)

    def special_points(self) -> Iterator[tuple[str, Spot, Spot]]:
        """The kind of each, the spot before it, and the point."""
        tests: dict[str, Callable[[list[Spot]], Floats]] = self.curve.tests()
        for kind, test in tests.items():
            heights = test(self.spots)
            for (a, before), (b, after) in pairwise(zip(heights, self.spots, strict=True)):
                if a * b < 0:
                    spot = locate(self.curve, before, after, lambda spot, test=test: test([spot])[0])  # type: ignore[misc]
                    if abs(test([spot])[0]) < 1e-3 * max(abs(a), abs(b)):  # a zero, not a pole
                        yield kind, before, spot
        for before, after in pairwise(self.spots if self.curve.has_cusps else ()):
            if before.tangent[-2:] @ after.tangent[-2:] < 0:  # the curve stops in the parameter plane, and turns back
                spot = locate(self.curve, before, after, lambda spot, b=before: spot.tangent[-2:] @ b.tangent[-2:])  # type: ignore[misc]
                if np.abs(spot.tangent[-2:]).max() < 1e-2 * np.abs([before.tangent[-2:], after.tangent[-2:]]).max():
                    yield "cusp", before, spot


def _result(model: Model, kind: str, curve: Critical, after: _Walk, before: _Walk | None) -> Curve:
    first, second, walks = curve.first, curve.second, [after] if before is None else [before, after]
    rows = [(curve, spot.z) for spot in ([] if before is None else before.spots[:0:-1]) + after.spots]
    points = []
    for walk in walks:
        for name, owner, spot in walk.found:
            evaluator = owner.workspace_at(spot.z)
            there = evaluator.model
            state = State(there, with_counters(curve.orthant, evaluator, owner.balance.states(spot.z)))
            points.append(Point(name, second.name, float(second.value(spot.z[-1])), r0_or_nan(there, {}), state))
            if owner is not curve:  # where the curve ends, on a smaller face
                rows.insert(0 if walk is before else len(rows), (owner, spot.z))
    firsts, seconds = first.value(np.array([z[-2] for _, z in rows])), second.value(np.array([z[-1] for _, z in rows]))
    states = np.array([owner.balance.states(z) for owner, z in rows])
    counted = with_counters(curve.orthant, curve.workspace_at(after.spots[0].z), curve.balance.states(after.spots[0].z))
    stalls = [f"{second.value(walk.stall.z[-1]):.8g}" for walk in walks if walk.stall is not None]
    stopped = None
    if stalls:
        where = f"{second.name} = {' and '.join(stalls)}"
        stopped = f"The continuation stalled at {where}: the point degenerates there, or a rate has a corner."
        warn(stopped)
    table = np.column_stack([firsts, seconds])
    has_r0 = not math.isnan(r0_or_nan(curve.orthant.evaluator.model, {}))
    r0 = r0_along(curve.orthant.evaluator, [first.name, second.name], table) if has_r0 else np.full(len(rows), np.nan)
    states, points = np.where(curve.orthant.everything, states, counted), sorted(points, key=lambda point: point.value)
    return Curve(model, kind, first.name, second.name, seconds, firsts, r0, states, tuple(points), stopped)
