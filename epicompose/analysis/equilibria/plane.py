"""The states that a plane of two compartments stands for, and runs from them."""

import numpy as np

from epicompose.analysis.equilibria.equilibrium import Equilibria, Equilibrium
from epicompose.analysis.equilibria.search import equilibria
from epicompose.analysis.structure.faces import Orthant
from epicompose.arrays import Floats, Mask
from epicompose.compiler.evaluator import Evaluator
from epicompose.compiler.wiring import NO_SLOT
from epicompose.errors import ModelError, SimulationError, UnknownName, suggestion
from epicompose.model.model import Model
from epicompose.solvers.adaptive import Adaptive
from epicompose.solvers.timeline import Segment

_SOLVER = Adaptive(rtol=1e-7)  # far finer than a picture, and quick enough for thousands of runs
_NEGLIGIBLE_RATE = 1e-10  # of the fastest; a slower mode, such as an undamped one, sets no time scale
_NEGLIGIBLE_DEFICIT = 1e-12  # of the largest starting value: a compartment this far below 0 is empty, to rounding
_HEADROOM = 1.15  # the default axes reach this far past all that is drawn
_LEAST_SCALE = 1e-300  # stands in for the size of a compartment that is empty at every equilibrium

# The times of a drawn run are empirical. They are in units of 1/rate, for the fastest or the slowest mode.
_FIRST_FAST_TIME = 0.01
_LAST_SLOW_TIME = 12  # the slowest mode has then shrunk by e¹², or 160,000 times
_LAST_FAST_TIME = 1e9  # a cap, for a mode that is nearly at rest
_EVENLY_DRAWN_FAST_TIME = 300  # the early oscillations get evenly spaced times as well
_TIMES_OF_EACH_SPACING = 600

_ARRIVAL_CHECKS = np.array([0.1, 1, 4, 12, 40, 150])  # in slow times; the late ones are for starts beside a saddle
_ARRIVAL_DISTANCE = 1e-3  # of the distance from an attractor to the nearest other equilibrium; empirical


class Plane:
    """States in which x and y are set, conserved totals are kept by another member, and the rest is as it starts."""

    def __init__(self, model: Model, x: str, y: str) -> None:
        self.evaluator = Evaluator(model)
        self.x = x
        self.y = y
        self.axes = [self._index(x), self._index(y)]
        if x == y:
            raise ModelError("A phase plane needs two different compartments.")
        self.equilibria = equilibria(model)

        orthant = Orthant(self.evaluator, "A phase plane")
        self._non_counters = orthant.non_counters
        for name, i in zip((x, y), self.axes, strict=True):
            if orthant.roles.counters[i]:
                raise ModelError(f"{name} influences no flow, so it is no axis for a phase plane.")

        self._laws = orthant.law_weights(orthant.non_counters)
        keepers = [self._keeper(law) for law in self._laws if law[self.axes].any()]
        self._keepers = [i for i in keepers if i is not None]
        #: False if x and y alone make up a conserved total
        self.keeps_totals = None not in keepers
        #: whether x and y settle the whole state
        self.is_whole_model = self._non_counters.sum() - len(self._keepers) == len(self.axes)

        rates = _rates_of_modes(self.equilibria) or _per_head_rates(self.evaluator) or [1.0]
        self._fast = max(rates)
        self._slow = min(rates)

    def _index(self, name: str) -> int:
        wiring = self.evaluator.wiring
        if name not in wiring.index:
            model = self.evaluator.model
            raise UnknownName(f"{name!r} is not a compartment of {model.name}.{suggestion(name, wiring.states)}")
        return wiring.index[name]

    def _keeper(self, law: Floats) -> int | None:
        """The compartment that makes up a conserved total: the largest at the start, uninfected if there is one."""
        infected = self.evaluator.wiring.infected
        start = self.evaluator.start
        free = [i for i in np.flatnonzero(law).tolist() if i not in self.axes]
        return max(free, key=lambda i: (not infected[i], start[i]), default=None)

    def default_bounds(self) -> Floats:
        """A row (0, top) for each axis, which takes in the equilibria and the run from the model's own start."""
        steady = [state.values[self.axes] for state in self.equilibria]
        points = np.vstack([self.run(self.evaluator.start), *steady])
        tops = points[np.isfinite(points).all(axis=1)].max(axis=0)
        tops = np.where(tops > 0, tops, tops.max() or 1.0)
        return np.column_stack([np.zeros(2), _HEADROOM * tops])

    def states(self, xs: Floats, ys: Floats) -> Floats:
        """The whole state at each point of a grid, x varying fastest; NaN where it would exceed a conserved total."""
        start = self.evaluator.start
        states = np.tile(start, (len(xs) * len(ys), 1))
        states[:, self.axes] = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
        if self._keepers:
            surplus = self._laws @ (states - start).T
            states[:, self._keepers] -= np.linalg.lstsq(self._laws[:, self._keepers], surplus)[0].T
        impossible = (states < -_NEGLIGIBLE_DEFICIT * start.max()).any(axis=1)
        states[impossible] = np.nan
        return np.maximum(states, 0.0)

    def velocity(self, states: Floats) -> Floats:
        """Two rows, dx/dt and dy/dt, with a column for each state."""
        wiring = self.evaluator.wiring
        return self.evaluator.over(wiring.state_slots, states, wiring.change_slots[self.axes]).T

    def run(self, start: Floats) -> Floats:
        """Columns x and y along a run. One that blows up or fails is given as far as it went."""
        end = min(_LAST_SLOW_TIME / self._slow, _LAST_FAST_TIME / self._fast)
        times = np.union1d(
            np.geomspace(_FIRST_FAST_TIME / self._fast, end, _TIMES_OF_EACH_SPACING),
            np.linspace(0, min(end, _EVENLY_DRAWN_FAST_TIME / self._fast), _TIMES_OF_EACH_SPACING),
        )
        stepper = _SOLVER.start(self.evaluator)
        stepper.state[: len(start)] = start
        path = np.full((len(times), len(stepper.state)), np.nan)
        try:
            stepper.advance(Segment(0.0, end), times, path)
        except SimulationError:
            path = path[np.isfinite(path[:, 0])]
        return path[:, self.axes]

    def attractor_reached(self, start: Floats, attractors: "Attractors") -> int | None:
        """The place of the attractor that a run comes to, if any. A run that fails raises its `SimulationError`."""
        n = len(start)
        stepper = _SOLVER.start(self.evaluator)
        stepper.state[:n] = start
        no_times = np.empty(0)
        no_output = np.empty((0, len(stepper.state)))
        t = 0.0
        for end in _ARRIVAL_CHECKS / self._slow:
            stepper.advance(Segment(t, end), no_times, no_output)
            place = attractors.place_near(stepper.state[:n])
            if place is not None:
                return place
            t = end
        return None

    def attractors(self) -> "Attractors":
        return Attractors(self.equilibria, self._non_counters)


class Attractors:
    """The stable equilibria, each with a neighbourhood in which a run counts as having arrived.

    The distance between two states is their largest difference in any compartment, as a share of the most that this
    compartment holds at any equilibrium.
    """

    def __init__(self, found: Equilibria, non_counters: Mask) -> None:
        self.states: tuple[Equilibrium, ...] = tuple(state for state in found if state.stable)
        self._compared = non_counters
        steady = np.array([state.values[non_counters] for state in found])
        self._targets = np.array([state.values[non_counters] for state in self.states])
        self._scales = steady.max(axis=0) + _LEAST_SCALE
        apart = np.array([self._distances(other) for other in steady])
        self._radii = _ARRIVAL_DISTANCE * np.where(apart > 0, apart, 1.0).min(axis=0)

    def _distances(self, values: Floats) -> Floats:
        return (np.abs(values - self._targets) / self._scales).max(axis=1)

    def place_near(self, state: Floats) -> int | None:
        arrived = self._distances(state[self._compared]) <= self._radii
        return int(arrived.argmax()) if arrived.any() else None


def _rates_of_modes(found: Equilibria) -> list[float]:
    """How fast each mode grows or decays, at the equilibria whose eigenvalues decide their stability."""
    decided = [state for state in found if state.stable is not None]
    rates = [abs(value.real) for state in decided for value in state.eigenvalues]
    least = _NEGLIGIBLE_RATE * max(rates, default=0.0)
    return [rate for rate in rates if rate > least]


def _per_head_rates(evaluator: Evaluator) -> list[float]:
    """Those that are not 0 at the start."""
    slots = evaluator.wiring.edges.per_head_slots
    rates = evaluator.at(evaluator.start).read(slots[slots != NO_SLOT])
    return [abs(rate) for rate in rates.tolist() if rate != 0]
