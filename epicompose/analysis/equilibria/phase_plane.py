"""A plane of two compartments: runs, nullclines, equilibria, and which start leads to which state."""

import numbers
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import field, frozen

from epicompose.analysis.equilibria.equilibrium import Equilibria, Equilibrium
from epicompose.analysis.equilibria.search import equilibria
from epicompose.analysis.structure.faces import Orthant
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import CouldNotCompute, ModelError, SimulationError, UnknownName, suggestion
from epicompose.expressions.expression import finite, name_of
from epicompose.model.model import Model
from epicompose.solvers.adaptive import Adaptive
from epicompose.solvers.timeline import Segment

if TYPE_CHECKING:
    import pandas as pd

MAX_RESOLUTION = 500
OTHER, IMPOSSIBLE = -1, -2  # labels of starts that reach no stable equilibrium, and that no state has
_SOLVER = Adaptive(rtol=1e-7)
_FIELD_RESOLUTION = 160
_ARRIVED = 1e-3  # of the distance from an equilibrium to the nearest other one


@frozen(repr=False, eq=False)
class PhasePlane:
    """The plane of compartments `x` and `y`, on the grid `xs` × `ys`. Arrays have a row for each y.

    `runs` are curves (a row for each moment, columns x and y) from starts around the plane. `velocity` holds dx/dt
    and dy/dt where the two compartments settle the dynamics, and is None otherwise. From `basins`, `labels` holds for
    each start its place in `attractors`; -1 if it reaches none of them, and -2 if it exceeds a conserved total.
    """

    model: Model
    x: str
    y: str
    xs: Floats
    ys: Floats
    equilibria: Equilibria
    runs: tuple[Floats, ...]
    velocity: Floats | None
    attractors: tuple[Equilibrium, ...] = ()
    labels: Indices | None = field(default=None)

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each point of the grid."""
        import pandas as pd

        x, y = np.meshgrid(self.xs, self.ys)
        columns: dict[str, Any] = {self.x: x.ravel(), self.y: y.ravel()}
        if self.velocity is not None:
            columns |= {f"d{name}/dt": rate.ravel() for name, rate in zip((self.x, self.y), self.velocity, strict=True)}
        if self.labels is not None:
            kinds = np.array([state.kind for state in self.attractors] + ["impossible", "other"])
            columns |= {"attractor": self.labels.ravel(), "kind": kinds[self.labels.ravel()]}
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        shares = (f"{np.mean(self.labels == k):.0%} {state.kind}" for k, state in enumerate(self.attractors))
        basins = "" if self.labels is None else f"; starts end {', '.join(shares)}"
        return f"<PhasePlane of {self.x} and {self.y}: {len(self.equilibria)} equilibria{basins}>"


class _Plane:
    """States in which x and y are set, conserved totals are kept by another member, and the rest is as it starts."""

    def __init__(self, model: Model, x: Any, y: Any, bounds: Any) -> None:
        self.evaluator = evaluator = Evaluator(model)
        self.names, wiring = (name_of(x), name_of(y)), evaluator.wiring
        for name in self.names:
            if name not in wiring.index:
                raise UnknownName(f"{name!r} is not a compartment of {model.name}.{suggestion(name, wiring.states)}")
        if self.names[0] == self.names[1]:
            raise ModelError("A phase plane needs two different compartments.")
        self.axes, self.found = [wiring.index[name] for name in self.names], equilibria(model)
        orthant = Orthant(evaluator, "A phase plane")
        self.living = living = orthant.everything
        if not living[self.axes].all():
            raise ModelError(
                f"{self.names[int(living[self.axes[0]])]} influences no flow, so it is no axis for a phase plane."
            )
        self.laws = np.zeros((len(orthant.laws(living)), wiring.n))
        self.laws[:, living] = orthant.laws(living).rows
        others = [[i for i in np.flatnonzero(law) if i not in self.axes] for law in self.laws]
        self.keeps_totals = all(others)
        self.keepers = [
            max(free, key=lambda i: (not wiring.infected[i], evaluator.start[i]))
            for free, law in zip(others, self.laws, strict=True)
            if free and law[self.axes].any()
        ]
        self.planar = living.sum() - len(self.keepers) == 2
        rates = [
            abs(value.real)
            for state in self.found
            for value in state.eigenvalues
            if state.stability in ("stable", "unstable")
        ]
        per_head = evaluator.at(evaluator.start).read(wiring.edges.per_head_slots[wiring.edges.per_head_slots >= 0])
        rates = [rate for rate in rates if rate > 1e-10 * max(rates)] or [*np.abs(per_head[per_head != 0])] or [1.0]
        self.fast, self.slow = max(rates), min(rates)
        self.bounds = self._default_bounds() if bounds is None else _checked(bounds)

    def _default_bounds(self) -> Floats:
        points = np.vstack([self.run(self.evaluator.start), *(state.values[self.axes] for state in self.found)])
        tops = points[np.isfinite(points).all(axis=1)].max(axis=0)
        return np.column_stack([np.zeros(2), 1.15 * np.where(tops > 0, tops, tops.max() or 1.0)])

    def states(self, xs: Floats, ys: Floats) -> Floats:
        start = self.evaluator.start
        states = np.tile(start, (len(xs) * len(ys), 1))
        states[:, self.axes] = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
        if self.keepers:
            states[:, self.keepers] -= np.linalg.lstsq(self.laws[:, self.keepers], self.laws @ (states - start).T)[0].T
        states[(states < -1e-12 * start.max()).any(axis=1)] = np.nan
        return np.maximum(states, 0.0)

    def run(self, start: Floats) -> Floats:
        end = min(12 / self.slow, 1e9 / self.fast)
        times = np.union1d(np.geomspace(0.01 / self.fast, end, 600), np.linspace(0, min(end, 300 / self.fast), 600))
        stepper = _SOLVER.start(self.evaluator)
        stepper.state[: len(start)], out = start, np.full((len(times), len(stepper.state)), np.nan)
        try:
            stepper.advance(Segment(0.0, end), times, out)
        except SimulationError:
            return out[np.isfinite(out[:, 0])][:, self.axes]  # a run that blows up is drawn as far as it goes
        return out[:, self.axes]

    def fate(self, start: Floats, attractors: tuple[Equilibrium, ...]) -> int:
        if np.isnan(start).any():
            return IMPOSSIBLE
        everyone = np.array([state.values[self.living] for state in self.found])
        targets, scale = np.array([state.values[self.living] for state in attractors]), everyone.max(axis=0) + 1e-300
        apart = (np.abs(targets[:, None] - everyone) / scale).max(axis=2)
        reach = _ARRIVED * np.where(apart > 0, apart, 1.0).min(axis=1)
        stepper, t, nothing = _SOLVER.start(self.evaluator), 0.0, np.empty(0)
        stepper.state[: len(start)] = start
        for end in np.array([0.1, 1, 4, 12, 40, 150]) / self.slow:
            try:
                stepper.advance(Segment(t, end), nothing, np.empty((0, len(stepper.state))))
            except SimulationError:
                break
            t, gaps = end, (np.abs(stepper.state[: len(start)][self.living] - targets) / scale).max(axis=1)
            if (gaps <= reach).any():
                return int(np.argmax(gaps <= reach))
        return OTHER

    def result(self, model: Model, resolution: int, attractors: tuple[Equilibrium, ...] = ()) -> PhasePlane:
        evaluator, wiring = self.evaluator, self.evaluator.wiring
        xs, ys = (np.linspace(low, high, resolution) for low, high in self.bounds)
        states, velocity, labels = self.states(xs, ys), None, None
        if self.planar:
            velocity = evaluator.over(wiring.state_slots, states, wiring.change_slots[self.axes]).T.reshape(
                2, len(ys), len(xs)
            )
        if attractors:
            labels = np.array([self.fate(state, attractors) for state in states]).reshape(len(ys), len(xs))
        grid = self.states(*(low + (high - low) * np.array([0.03, 0.35, 0.65, 0.97]) for low, high in self.bounds))
        starts = [evaluator.start, *np.delete(grid, [5, 6, 9, 10], axis=0)]
        runs = tuple(self.run(start) for start in starts if not np.isnan(start).any())
        return PhasePlane(model, *self.names, xs, ys, self.found, runs, velocity, attractors, labels)


def _checked(bounds: Any) -> Floats:
    if np.shape(np.array(bounds, dtype=object)) != (2, 2):
        raise ModelError("bounds= is a pair of ranges: ((x_low, x_high), (y_low, y_high)).")
    limits = np.array([[finite(value, "A bound") for value in pair] for pair in bounds])
    if not np.all((limits[:, 0] >= 0) & (limits[:, 0] < limits[:, 1])):
        raise ModelError("Each range in bounds= must start at 0 or above, and increase.")
    return limits


def phase_plane(model: Model, x: Any, y: Any, bounds: Any = None) -> PhasePlane:
    """Runs and equilibria in the plane of two compartments, with nullclines if the model is two-dimensional."""
    return _Plane(model, x, y, bounds).result(model, _FIELD_RESOLUTION)


def basins(model: Model, x: Any, y: Any, bounds: Any = None, resolution: int = 41) -> PhasePlane:
    """The stable equilibrium that each start in the plane of two compartments leads to.

    Other compartments keep their starting values, except one that makes up each conserved total.
    """
    if not isinstance(resolution, numbers.Integral) or not 2 <= resolution <= MAX_RESOLUTION:
        raise ModelError(f"resolution= must be a whole number from 2 to {MAX_RESOLUTION}, not {resolution!r}.")
    plane = _Plane(model, x, y, bounds)
    if not plane.keeps_totals:
        raise ModelError(
            f"{' and '.join(plane.names)} make up a conserved total, so they span only a line. Choose another pair."
        )
    attractors = tuple(state for state in plane.found if state.stable)
    if not attractors:
        raise CouldNotCompute(
            f"the search found no stable equilibrium of {model.name} at these values",
            quantity="The basins",
            advice="Use phase_plane.",
        )
    return plane.result(model, int(resolution), attractors)
