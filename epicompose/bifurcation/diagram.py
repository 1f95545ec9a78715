"""`bifurcation_diagram`: every branch of equilibria along one parameter."""

import math
from typing import Any

import numpy as np

from epicompose.analysis.equilibria.disease_free import disease_free_or_none
from epicompose.analysis.equilibria.equilibrium import KINDS, kind_of, with_counters
from epicompose.analysis.equilibria.search import is_steady, start_count
from epicompose.analysis.equilibria.stability import jacobians, spectra
from epicompose.analysis.reproduction.numbers import r0, r0_along, r0_or_nan
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.structure.roles import require_autonomous, require_infected
from epicompose.analysis.thresholds.branching import branching
from epicompose.analysis.thresholds.threshold import checked_bounds, constant_parameter
from epicompose.arrays import Floats
from epicompose.bifurcation.continuation import Axis, Stalled
from epicompose.bifurcation.hopf import HopfPair
from epicompose.bifurcation.inspection import Finding, Inspection, pieces
from epicompose.bifurcation.results import Branch, Cycles, Diagram, Point
from epicompose.bifurcation.tracing import BOUNDARY, REACH, STALLED, Path, SteadyCurve, Tracer, regime_of
from epicompose.bifurcation.verdict import no_threshold_verdict, verdict
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import AnalysisError, ModelError, warn
from epicompose.model.model import Model
from epicompose.results.state import State

_STARTS = 48  # on each endemic face: half at the bounds and the present value, half spread between
_HEALTHY_STARTS = 18
_SAME = 1e-6  # relative, for two findings of one special point
_MOST_PATHS = 200


def bifurcation_diagram(model: Model, parameter: str, bounds: tuple[float, float], *, cycles: bool = True) -> Diagram:
    """The non-negative equilibria, their stability and their special points as `parameter` runs over `bounds`.

    It follows the disease-free branch, each branch that crosses one already followed, and each equilibrium that a
    search across the bounds finds elsewhere. With `cycles`, it also follows the orbits born at Hopf points.
    """
    name = constant_parameter(model, parameter)
    require_autonomous(model, "A bifurcation diagram")
    survey = _Survey(model, Axis(name, *checked_bounds(model, name, bounds)))
    try:
        survey.run()
    except Stalled:
        raise AnalysisError(
            f"A special point along {name} could not be located: the equilibria there are not isolated, or a rate "
            "jumps. Narrow the bounds, or smooth that rate."
        ) from None
    return survey.diagram(cycles)


class _Survey:
    """The search for branches, and what it has found."""

    def __init__(self, model: Model, axis: Axis) -> None:
        self.model, self.axis = model, axis
        self.present = min(max(float(model.parameters[axis.name]), axis.low), axis.high)
        self.evaluator = evaluator = Evaluator(model.with_parameters({axis.name: self.present}))
        evaluator.at(evaluator.start).check_rates("at the start")
        self.disease_free = disease_free_or_none(evaluator)
        self.orthant = Orthant(
            evaluator, "A bifurcation diagram", {axis.name: (axis.low, axis.high)}, self.disease_free
        )
        self.orthant.check_size("A bifurcation diagram")
        self.tracer = Tracer(self.orthant, axis)
        self.paths: list[Path] = []
        self.inspections: list[Inspection] = []
        #: for each point at which R0 = 1: the parameter's value, the regime, and the branch that leaves
        self.thresholds: list[tuple[float, str, Path | None]] = []

    def run(self) -> None:
        orthant = self.orthant
        if self.disease_free is not None and (
            curve := self.tracer.curve(face := orthant.everything & (self.disease_free > 0))
        ):
            self.seed(curve, np.append(np.log(self.disease_free[face]), self.axis.coordinate(self.present))[None])
        for face in orthant.faces:
            if curve := self.tracer.curve(face):
                roots = curve.balance.roots(self.starts(face), deflate=False)
                self.seed(curve, self.attracting(curve, roots) if kind_of(orthant, face) == "extinction" else roots)

    def attracting(self, curve: SteadyCurve, roots: Floats) -> Floats:
        """An extinction state that never attracts is always there, and says nothing about the disease."""
        balance = curve.balance
        stack = jacobians(self.evaluator, balance.parameter_slots, balance.states(roots), balance.parameters(roots))
        return roots[spectra(self.orthant, balance.face, stack, extinct=True).signs < 0] if len(roots) else roots

    def starts(self, face: Any) -> Floats:
        count = (
            start_count(face, _STARTS if face[self.orthant.roles.infected].any() else _HEALTHY_STARTS)
            if face.any()
            else 3
        )
        low, high = self.axis.window
        named = [self.axis.coordinate(self.present), low, high]
        spread = np.linspace(0.02, 0.98, count // 2)[::-1]
        linear = np.arcsinh((self.axis.low + spread * (self.axis.high - self.axis.low)) / self.axis.unit)
        spread = np.where(np.arange(len(spread)) % 2, low + spread * (high - low), linear)
        states = self.orthant.starts(face, count)
        repeats = -(-(count - len(spread)) // 3)
        rows = np.concatenate([np.tile(np.arange(repeats), 3), np.arange(len(spread))])
        return np.column_stack([states[rows], np.append(np.repeat(named, repeats), spread)])

    def unknown(self, curve: SteadyCurve, roots: Floats) -> Floats:
        for path in self.paths:
            if path.curve is curve and len(roots):
                roots = roots[~path.holds(roots)]
        return roots

    def seed(self, curve: SteadyCurve, roots: Floats) -> None:
        while len(roots := self.unknown(curve, roots)):
            root, roots = roots[0], roots[1:]
            evaluator = Evaluator(self.at(root[-1]))
            absent = self.orthant.everything & ~curve.balance.face
            if is_steady(evaluator, curve.balance.states(root), absent) and not curve.balance.is_degenerate(root):
                self.add(self.tracer.through(curve, root))

    def at(self, coordinate: float) -> Model:
        return self.model.with_parameters({self.axis.name: float(self.axis.value(np.array(coordinate)))})

    def add(self, path: Path | None) -> None:
        if path is None:
            return
        if len(self.paths) >= _MOST_PATHS:
            raise AnalysisError(
                f"The model has over {_MOST_PATHS} branches. Couple its groups, or study one at a time."
            )
        self.paths.append(path)
        for piece in pieces(path, self.axis):
            self.inspections.append(inspection := Inspection(piece, self.axis))
            for finding in inspection.findings:
                if finding.invader is not None:
                    self.switch(inspection, finding, finding.invader)

    def switch(self, inspection: Inspection, finding: Finding, invader: Any) -> None:
        """Follow the branch that crosses at a transcritical point."""
        balance, z = inspection.balance, finding.spot.z
        state, value = balance.states(z), float(self.axis.value(z[-1]))
        found = branching(self.orthant, balance.face, inspection.jacobians([finding.spot])[0], invader)
        principal = inspection.kind == "disease-free" and abs(r0_or_nan(self.model, {self.axis.name: value}) - 1) < 1e-7
        principal = principal and bool(self.orthant.wiring.infected[invader].any())
        path = self.tracer.leaving(state, value, found, invader, REACH if principal else 1.0)
        if principal:
            self.thresholds.append((value, regime_of(path, found.exists, finding.rising), path))
        if path is not None and len(self.unknown(path.curve, path.points[[len(path.spots) // 2]])):
            self.add(path)

    def point(self, kind: str, inspection: Inspection, state: Floats, coordinate: float, invader: Any = None) -> Point:
        model = self.at(coordinate)
        evaluator = Evaluator(model).at(state)
        frequency = lyapunov = None
        if kind == "hopf":
            pair = HopfPair(evaluator, inspection.balance.members, inspection.balance.laws)
            frequency, lyapunov = pair.frequency, pair.lyapunov()
        value, values = float(model.parameters[self.axis.name]), with_counters(self.orthant, evaluator, state)
        invader = () if invader is None else tuple(invader.tolist())
        return Point(
            kind, self.axis.name, value, r0_or_nan(model, {}), State(model, values), frequency, lyapunov, invader
        )

    def meeting(self, inspection: Inspection, state: Floats, coordinate: float, known: list[Point]) -> list[Point]:
        """Where a branch ends on a smaller face it meets that face's branch, whether or not that was followed."""
        value, face, axis = float(self.axis.value(np.array(coordinate))), state > 0, self.axis
        nodes = self.model.network.nodes
        gone = {nodes[i].population for i in inspection.balance.members} - {
            nodes[i].population for i in np.flatnonzero(face)
        }
        wiped_out = inspection.kind == "endemic" and not gone.isdisjoint(self.orthant.roles.populations)
        switched_off = (self.orthant.closure(face) != face).any()  # only this value of the parameter empties them
        gaps = [abs(point.value - value) for point in known if point.kind == "transcritical"]
        inside = axis.low + 1e-9 * abs(axis.high) < value < axis.high
        if wiped_out or switched_off or not inside or min(gaps, default=np.inf) <= _SAME * abs(value):
            return []
        return [
            self.point("transcritical", inspection, state, coordinate, np.flatnonzero(inspection.balance.face & ~face))
        ]

    def points(self, shown: list[Inspection]) -> list[Point]:
        points = [
            self.point(
                finding.kind, inspection, inspection.balance.states(finding.spot.z), finding.spot.z[-1], finding.invader
            )
            for inspection in shown
            for finding in inspection.findings
        ]
        for inspection in shown:
            for which, end in enumerate(inspection.piece.ends):
                points += self.meeting(inspection, *inspection.limit(which), points) if end == BOUNDARY else []
        distinct: list[Point] = []
        for point in sorted(points, key=lambda point: point.value):  # equal groups invade at one and the same point
            twins = (p for p in distinct if p.kind == point.kind and math.isclose(p.value, point.value, rel_tol=1e-10))
            if not any(np.allclose(p.state.values, point.state.values, rtol=_SAME, atol=0) for p in twins):
                distinct.append(point)
        return distinct

    def branch(self, inspection: Inspection) -> Branch:
        coordinates, states, signs = inspection.table()
        name, values = self.axis.name, self.axis.value(coordinates)
        if self.orthant.roles.counters.any():
            middle = len(values) // 2
            counted = with_counters(self.orthant, Evaluator(self.at(coordinates[middle])), states[middle])
            states = np.where(self.orthant.roles.counters, counted, states)
        stalls = [f"{values[-k]:.8g}" for k, end in enumerate(inspection.piece.ends) if end == STALLED]
        stopped = None
        if stalls:
            stopped = (
                f"The continuation of the {inspection.kind} branch stalled at {name} = {' and '.join(stalls)}: "
                "Newton's method found no next point, as happens where a rate has a corner or a jump."
            )
            warn(stopped)
        return Branch(self.model, name, inspection.kind, values, self.r0(values), states, signs, stopped)

    def r0(self, values: Floats) -> Floats:
        if not any(inspection.kind == "disease-free" for inspection in self.inspections) or not len(
            self.orthant.roles.infected
        ):
            return np.full(len(values), np.nan)
        return r0_along(self.evaluator, [self.axis.name], values[:, None])

    def diagram(self, with_cycles: bool) -> Diagram:
        shown = sorted(self.inspections, key=lambda inspection: (KINDS.index(inspection.kind) - 1) % len(KINDS))
        branches, points = tuple(map(self.branch, shown)), tuple(self.points(shown))
        cycles: tuple[Cycles, ...] = ()
        if with_cycles and any(point.kind == "hopf" for point in points):
            from epicompose.bifurcation.cycles import follow_cycles

            cycles = follow_cycles(self.model, self.tracer, points, self.r0)
        if self.thresholds:
            _, regime, path = min(self.thresholds, key=lambda found: abs(found[0] - self.present))
            sentence = verdict(regime, path, self.axis, self.model, branches, points)
        else:
            regime, sentence = "no-threshold", no_threshold_verdict(self.why_no_threshold(branches), branches, points)
        return Diagram(
            self.model, self.axis.name, (self.axis.low, self.axis.high), branches, points, cycles, regime, sentence
        )

    def why_no_threshold(self, branches: tuple[Branch, ...]) -> str:
        require_infected(self.evaluator, "A bifurcation diagram")
        known = [value for branch in branches for value in branch.r0.tolist() if not math.isnan(value)]
        if known:
            return f"R0 stays between {min(known):.4g} and {max(known):.4g} within these bounds"
        try:
            r0(self.evaluator.model)
        except ModelError:
            raise
        except AnalysisError as error:
            return str(error).removeprefix("R0 is not defined: ").split(". ")[0].rstrip(".")
        return f"a disease-free equilibrium exists at this value of {self.axis.name} alone"
