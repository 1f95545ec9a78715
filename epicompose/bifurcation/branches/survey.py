"""The search for every branch of equilibria within the bounds of a parameter."""

import math
from itertools import compress

import numpy as np
from attrs import frozen

from epicompose.analysis.equilibria.disease_free import disease_free_or_none
from epicompose.analysis.equilibria.equilibrium import kind_of
from epicompose.analysis.equilibria.family import ON_A_FAMILY, is_one_of_a_family
from epicompose.analysis.equilibria.resolution import scaled
from epicompose.analysis.equilibria.search import is_steady, search_face, start_count
from epicompose.analysis.equilibria.stability import jacobians, spectra
from epicompose.analysis.equilibria.steady_state import steady_state_of
from epicompose.analysis.reproduction.numbers import r0
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.thresholds.branching import branching
from epicompose.arrays import Floats, Indices, Mask
from epicompose.bifurcation.branches.crossings import Crossing
from epicompose.bifurcation.branches.inspection import Inspection, pieces
from epicompose.bifurcation.branches.paths import Path
from epicompose.bifurcation.branches.tracing import REACH, Tracer
from epicompose.bifurcation.continuation import Axis, SteadyCurve
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import CouldNotCompute, DoesNotExist, ModelError
from epicompose.model.model import Model
from epicompose.model.restoring import has_negative_remainder

# Starts for Newton's method on one face, at the usual resolution: half at the bounds and the present value, and half
# spread between. Empirical. Faces without infection have simpler equations, and the empty face has none.
_ENDEMIC_STARTS = 48
_UNINFECTED_STARTS = 18
_EMPTY_FACE_STARTS = 3
# The spread starts lie between these shares of the way across the bounds, which have starts of their own.
_SPREAD_SHARES = (0.02, 0.98)
# Multiples of this, modulo 1, fill an interval evenly however many are taken.
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
# An invasion is the threshold if R0 is this near 1 there. Special points are located to better than 1e-8.
_THRESHOLD_R0_GAP = 1e-7
# At the usual resolution. Each uncoupled group doubles the branches, and a diagram of more could not be read.
_MOST_PATHS = 200


@frozen(eq=False)
class ThresholdBranch:
    """R0 = 1 at the parameter's `value`. If a branch `exists` there, `path` is that branch, unless it was lost."""

    value: float
    exists: bool
    path: Path | None
    r0_rises: bool


class Survey:
    """Finds and follows branches when it is `run`, and keeps what it found."""

    def __init__(self, model: Model, axis: Axis, resolution: float) -> None:
        self.model = model
        self.axis = axis
        self.resolution = resolution
        #: the parameter's own value, or the bound nearest to it
        self.present = min(max(float(model.parameters[axis.name]), axis.low), axis.high)
        self.evaluator = Evaluator(model.with_parameters({axis.name: self.present}))
        self.evaluator.at(self.evaluator.start).check_rates("at the start")
        # Only a head start: where this is not found, the disease-free faces are still searched like any other.
        self._disease_free = disease_free_or_none(self.evaluator)
        ranges = {axis.name: (axis.low, axis.high)}
        self.orthant = Orthant(self.evaluator, "A bifurcation diagram", ranges, self._disease_free)
        self.orthant.check_size("A bifurcation diagram")
        if self._disease_free is not None and is_one_of_a_family(self.evaluator, self._disease_free):
            raise CouldNotCompute(
                f"{ON_A_FAMILY}, so it has no branch to follow",
                quantity="A bifurcation diagram",
                advice="Sweep r0 or use threshold; or add births and deaths, which make the start be forgotten.",
            )
        self.tracer = Tracer(self.orthant, axis, resolution)

        self._paths: list[Path] = []
        self.inspections: list[Inspection] = []
        self.thresholds: list[ThresholdBranch] = []
        #: where infection starts to invade a disease-free state but R0 could not be computed: the value, and why not
        self.unconfirmed_thresholds: list[tuple[float, str]] = []
        #: the values on the branches at which R0 could not be computed, and why not. `r0_at` fills this in
        self.r0_failures: dict[float, str] = {}
        #: the faces that have an equilibrium at the present value through which no branch could be followed
        self.lost_faces: list[Mask] = []

    def run(self) -> None:
        """Follow the disease-free branch, then the branch through each equilibrium that lies on none so far."""
        if self._disease_free is not None:
            self._follow_disease_free(self._disease_free)
        for face in self.orthant.faces:
            curve = self.tracer.curve(face)
            if curve is None:
                continue
            roots = curve.balance.roots(self._starts(face), deflate=False)
            shown = self._shown(curve, roots)
            self._follow_through(curve, shown)
            is_left_out = len(roots) > 0 and len(shown) == 0
            if face.any() and not is_left_out and not self._is_plain(curve):
                self._search_present_value(curve)

    def value_at(self, coordinate: float) -> float:
        """The parameter's value at a coordinate."""
        return float(self.axis.value(np.array(coordinate)))

    def model_at(self, coordinate: float) -> Model:
        """The model with the parameter at a coordinate."""
        return self.model.with_parameters({self.axis.name: self.value_at(coordinate)})

    def _follow_disease_free(self, state: Floats) -> None:
        face = self.orthant.non_counters & (state > 0)
        curve = self.tracer.curve(face)
        if curve is not None:
            z = np.append(np.log(state[face]), self.axis.coordinate(self.present))
            self._follow_through(curve, z[None])

    def _starts(self, face: Mask) -> Floats:
        """Rows of z to start Newton's method from. Those of a finer search include those of every coarser one."""
        if not face.any():
            count = _EMPTY_FACE_STARTS
        elif face[self.orthant.roles.infected].any():
            count = start_count(face, _ENDEMIC_STARTS)
        else:
            count = start_count(face, _UNINFECTED_STARTS)

        spread = _spread_coordinates(self.axis, count // 2, self.resolution)
        landmarks = [self.axis.coordinate(self.present), *self.axis.window]
        usual_per_landmark = math.ceil((count - count // 2) / len(landmarks))
        per_landmark = scaled(usual_per_landmark, self.resolution)

        states = self.orthant.starts(face, max(per_landmark, len(spread)))
        all_states = [states[:per_landmark]] * len(landmarks) + [states[: len(spread)]]
        coordinates = np.append(np.repeat(landmarks, per_landmark), spread)
        return np.column_stack([np.concatenate(all_states), coordinates])

    def _is_plain(self, curve: SteadyCurve) -> bool:
        """Whether a face shows the textbook picture: one branch, with at most one fold and no branch point.

        The search of `equilibria` would double the time of such a diagram, so it is kept for every other face, and
        for any model with a signed net Flow, whose roots are harder to reach.
        """
        paths = [path for path in self._paths if path.curve is curve]
        if len(paths) != 1 or len(paths[0].folds) > 1 or paths[0].vertices:
            return False
        for inspection in self.inspections:
            if inspection.piece.curve is curve and any(crossing.kind == "branch" for crossing in inspection.crossings):
                return False
        signed_edges = compress(self.model.network.edges, self.orthant.may_turn)
        return not any(edge.kind == "flow" for edge in signed_edges)

    def _search_present_value(self, curve: SteadyCurve) -> None:
        """Follow the branch through each equilibrium that the search of `equilibria` finds on a face. Note a loss."""
        face = curve.balance.face
        equations = steady_state_of(self.orthant, face)
        assert equations is not None  # the face has a curve
        logarithms = search_face(equations, math.ceil(self.resolution)).roots
        coordinates = np.full(len(logarithms), self.axis.coordinate(self.present))
        roots = self._shown(curve, np.column_stack([logarithms, coordinates]))
        self._follow_through(curve, roots)

        absent = self.orthant.non_counters & ~face
        states = curve.balance.states(self._off_known_paths(curve, roots))
        possible = [state for state in states if not has_negative_remainder(self.evaluator.model, state)]
        if any(is_steady(Evaluator(self.evaluator.model), state, absent) for state in possible):
            self.lost_faces.append(face)

    def _shown(self, curve: SteadyCurve, roots: Floats) -> Floats:
        """All roots but the extinction states that do not attract. Those are always there, and say nothing."""
        balance = curve.balance
        if not len(roots) or kind_of(self.orthant, balance.face) != "extinction":
            return roots
        stack = jacobians(self.evaluator, balance.parameter_slots, balance.states(roots), balance.parameters(roots))
        signs = spectra(self.orthant, balance.face, stack, extinct=True).signs
        return roots[signs < 0]

    def _off_known_paths(self, curve: SteadyCurve, roots: Floats, first_path: int = 0) -> Floats:
        for path in self._paths[first_path:]:
            if path.curve is curve and len(roots):
                roots = roots[~path.holds(roots)]
        return roots

    def _follow_through(self, curve: SteadyCurve, roots: Floats) -> None:
        """Follow the branch through each root, unless it lies on a branch that has been followed."""
        roots = self._off_known_paths(curve, roots)
        while len(roots):
            known = len(self._paths)
            if self._is_isolated_equilibrium(curve, roots[0]):
                path = self.tracer.through(curve, roots[0])
                if path is not None:
                    self._add(path)
            roots = self._off_known_paths(curve, roots[1:], first_path=known)

    def _is_isolated_equilibrium(self, curve: SteadyCurve, root: Floats) -> bool:
        """Whether the compartments off the face stay empty, and the root is not one of a continuum."""
        balance = curve.balance
        evaluator = Evaluator(self.model_at(root[-1]))
        absent = self.orthant.non_counters & ~balance.face
        if has_negative_remainder(evaluator.model, balance.states(root)):
            return False
        return is_steady(evaluator, balance.states(root), absent) and not balance.is_degenerate(root)

    def _add(self, path: Path) -> None:
        """Inspect a path, and follow each branch that crosses it."""
        most_paths = scaled(_MOST_PATHS, self.resolution)
        if len(self._paths) >= most_paths:
            raise CouldNotCompute(
                f"The model has over {most_paths} branches.", advice="Couple its groups, or study one at a time."
            )
        self._paths.append(path)
        for piece in pieces(path, self.axis):
            inspection = Inspection(piece, self.axis, self.resolution)
            self.inspections.append(inspection)
            for crossing in inspection.crossings:
                if crossing.invader is not None:
                    self._switch(inspection, crossing, crossing.invader)

    def _switch(self, inspection: Inspection, crossing: Crossing, invader: Indices) -> None:
        """Follow the branch that crosses at a transcritical point."""
        state = inspection.balance.states(crossing.spot.z)
        value = self.value_at(crossing.spot.z[-1])
        jacobian = inspection.sampled.jacobians([crossing.spot])[0]
        direction = branching(self.orthant, inspection.balance.face, jacobian, invader)

        is_outbreak = inspection.kind == "disease-free" and self.orthant.wiring.infected[invader].any()
        if is_outbreak and self._confirm_threshold(value):
            path = self.tracer.leaving(state, value, direction, invader, REACH)
            self.thresholds.append(ThresholdBranch(value, direction.exists, path, crossing.rising))
        else:
            path = self.tracer.leaving(state, value, direction, invader, reach=1.0)

        if path is not None:
            middle = path.spots[len(path.spots) // 2]
            if len(self._off_known_paths(path.curve, middle.z[None])):
                self._add(path)

    def _confirm_threshold(self, value: float) -> bool:
        """Whether R0 = 1 at a value; it need not be where a second strain invades. A failure to tell is noted."""
        try:
            number = r0(self.model.with_parameters({self.axis.name: value}))
        except CouldNotCompute as failure:
            self.unconfirmed_thresholds.append((value, failure.reason))
            return False
        except (DoesNotExist, ModelError):
            return False
        return abs(number - 1) < _THRESHOLD_R0_GAP


def _spread_coordinates(axis: Axis, usual_count: int, resolution: float) -> Floats:
    """Coordinates across the bounds: by turns even in the parameter itself, and even in its coordinate.

    The first `usual_count` lie on a grid. Those that a finer search adds fall into its gaps.
    """
    places = np.arange(scaled(usual_count, resolution))
    shares = (places // 2 * _GOLDEN_RATIO) % 1
    shares[:usual_count] = np.linspace(*_SPREAD_SHARES, usual_count)[::-1]

    values = axis.low + shares * (axis.high - axis.low)
    even_in_value = np.arcsinh(values / axis.unit)
    low, high = axis.window
    even_in_coordinate = low + shares * (high - low)
    return np.where(places % 2 == 0, even_in_value, even_in_coordinate)
