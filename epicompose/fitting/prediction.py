"""What a model predicts for the cells of a fit, and the slopes of that by the fitted values."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.compiler.wiring import NO_SLOT
from epicompose.errors import SimulationError
from epicompose.expressions.expression import Expression, names_in
from epicompose.fitting.observations import Series
from epicompose.fitting.observer import Observer
from epicompose.fitting.unknowns import Unknowns
from epicompose.model.flat.network import Formula, Network
from epicompose.model.model import Model, starting_state
from epicompose.solvers.adaptive import Adaptive, AdaptiveStepper
from epicompose.solvers.solver import run
from epicompose.solvers.timeline import Segment
from epicompose.studies.varying import is_start

MAX_STEPS = 10_000_000  # in one run: some seconds of work
SOLVER = Adaptive(rtol=1e-9)  # far inside the error of any data, and of the six digits that a fit prints
_SOLVER_FOR_DIFFERENCES = Adaptive(rtol=1e-11)  # a difference divides the solver's error by its small step
# The relative error that slopes may have, with those two solvers. Empirical.
_ERROR_OF_SENSITIVITIES = 1e-7
_ERROR_OF_DIFFERENCES = 1e-5
_JUMPING_FUNCTIONS = (sympy.sign, sympy.floor, sympy.ceiling, sympy.Mod)


class Predictor:
    """Slopes come from forward sensitivities, except where those would miss a moving jump: then from differences.

    The sensitivity s = dx/dp follows s' = ∂f/∂x·s + ∂f/∂p, and is integrated beside the state.
    """

    def __init__(self, unknowns: Unknowns, times: Floats, series: Sequence[Series]) -> None:
        model = unknowns.model
        self.unknowns = unknowns
        self.times = times
        self.series = series
        self._observer = Observer(model, {f"The observation of {one.column!r}": one.observed for one in series})

        moving = _names_that_move_jumps(Evaluator(model))
        state_moves_a_jump = not moving.isdisjoint(model.network.states)
        #: the places of the unknowns whose slopes come from each method
        self._by_sensitivity: list[int] = []
        self._by_difference: list[int] = []
        for place, name in enumerate(unknowns.names):
            if state_moves_a_jump or name in moving:
                self._by_difference.append(place)
            else:
                self._by_sensitivity.append(place)

        starts = [value for value in model.initial.values() if not isinstance(value, float)]
        self._used_in_start = model.network.dependencies(name for value in starts for name in names_in(value))

    @property
    def slope_error(self) -> float:
        """The relative error that the slopes may have."""
        return _ERROR_OF_DIFFERENCES if self._by_difference else _ERROR_OF_SENSITIVITIES

    def values(self, model: Model, solver: Adaptive = SOLVER) -> Floats:
        """The predicted cells: those of the first series, then those of the next."""
        evaluator = _checked_evaluator(model)
        table = run(evaluator, _LimitedStepper(evaluator, solver), self.times)
        columns = self._observer(model, self.times, table[:, np.newaxis])
        return self._cells(columns)[:, 0]

    def with_slopes(self, values: Floats) -> tuple[Floats, Floats]:
        """The predicted cells, and a column of their derivatives for each unknown."""
        model = self.unknowns.at(values)
        table = self._with_sensitivities(model, values) if self._by_sensitivity else self.values(model)[:, np.newaxis]
        mean = table[:, 0]
        slopes = np.empty((len(mean), len(values)))
        slopes[:, self._by_sensitivity] = table[:, 1:]
        for place in self._by_difference:
            slopes[:, place] = self.unknowns.slope(self._precise_values, values, place)
        return mean, slopes

    def _precise_values(self, model: Model) -> Floats:
        return self.values(model, _SOLVER_FOR_DIFFERENCES)

    def _with_sensitivities(self, model: Model, values: Floats) -> Floats:
        """A row for each cell: its value, then its slopes. The run carries each times the scale of its unknown."""
        evaluator = _checked_evaluator(model)
        wiring = evaluator.wiring
        places = self._by_sensitivity
        names = [self.unknowns.names[place] for place in places]
        scales = self.unknowns.scales(values)[places]
        seeds = np.array([NO_SLOT if is_start(model, name) else wiring.slots[name] for name in names])

        stepper = _SensitivityStepper(evaluator, SOLVER, seeds, scales)
        sensitivities = stepper.state.reshape(-1, stepper.width)[1:]
        for sensitivity, place, name, scale in zip(sensitivities, places, names, scales, strict=True):
            if name in model.initial:
                sensitivity[wiring.index[name]] = scale
            elif is_start(model, name) or name in self._used_in_start:
                sensitivity[: wiring.n] = scale * self.unknowns.slope(starting_state, values, place)

        blocks = run(evaluator, stepper, self.times).reshape(len(self.times), -1, stepper.width)
        cells = self._cells(self._observer(model, self.times, blocks, names, scales))
        cells[:, 1:] /= scales
        return cells

    def _cells(self, columns: Sequence[Floats]) -> Floats:
        """From a row for each time to a row for each cell of data."""
        parts = []
        for column, one in zip(columns, self.series, strict=True):
            part = column[one.rows]
            if not np.isfinite(part).all():
                raise SimulationError(f"What {one.column!r} observes, {one.observed}, or its slope, is not finite.")
            parts.append(part)
        return np.concatenate(parts)


def _checked_evaluator(model: Model) -> Evaluator:
    evaluator = Evaluator(model)
    evaluator.at(evaluator.start).check_rates("at the start")
    return evaluator


class _LimitedStepper(AdaptiveStepper):
    """A search tries absurd values, whose runs need never end."""

    _steps_spent = 0

    def spend(self, steps: int) -> None:
        self._steps_spent += steps
        if self._steps_spent > MAX_STEPS:
            raise SimulationError(f"One run takes over {MAX_STEPS:,} steps, which is the limit in a fit. Shorten it.")


class _SensitivityStepper(_LimitedStepper):
    """Carries the sensitivities across pulses."""

    def pulse(self, segment: Segment) -> None:
        """Each sensitivity jumps by the derivative of the number moved.

        That number is an amount a, with derivative da; or a share a of the source x, with derivative da·x + a·dx.
        """
        wiring = self.wiring
        state, *sensitivities = self.state.reshape(-1, self.width)
        self.evaluator.at(state[: wiring.n], segment.start)
        sizes = self.evaluator.read(wiring.jump_slots)
        for sensitivity, seed, scale in zip(sensitivities, self.seeds, self.scales, strict=True):
            before = sensitivity[: wiring.n].copy()
            size_slopes = self._slopes_of_sizes(before, seed, scale)
            for index in segment.pulses:
                jump = self.evaluator.model.network.jumps[index]
                moved = size_slopes[index]
                if jump.source is not None:
                    source = wiring.index[jump.source]
                    if jump.is_share:
                        moved = moved * state[source] + sizes[index] * before[source]
                    sensitivity[source] -= moved
                if jump.target is not None:
                    sensitivity[wiring.index[jump.target]] += moved
                if jump.name is not None:
                    sensitivity[wiring.n + wiring.tallies.index(jump.name)] += moved
        super().pulse(segment)

    def _slopes_of_sizes(self, sensitivity: Floats, seed: int, scale: float) -> Floats:
        """da = ∂a/∂x·s + ∂a/∂p·scale, for the size a of each pulse."""
        inputs = self.wiring.state_slots
        direction = sensitivity
        if seed != NO_SLOT:
            inputs = np.append(inputs, seed)
            direction = np.append(direction, scale)
        return self.evaluator.along(inputs, direction)[self.wiring.jump_slots]


@per_structure
def _names_that_move_jumps(evaluator: Evaluator) -> frozenset[str]:
    """Whatever decides when a pulse comes or a rate jumps. The sensitivities' equations know nothing of that."""
    network = evaluator.model.network
    return network.dependencies([*_names_that_time_pulses(network), *_names_in_switches(network)])


def _names_that_time_pulses(network: Network) -> list[str]:
    names: list[str] = []
    for jump in network.jumps:
        for value in (*jump.times, jump.period, jump.until):
            if value is not None:
                names += names_in(value)
    return names


def _names_in_switches(network: Network) -> list[str]:
    """The names in those switches that can turn during a run, because they use time or the state."""
    varying = network.state_dependent | network.time_dependent
    definitions = [network.definitions.get(name) for name in network.used]
    formulas = [definition for definition in definitions if isinstance(definition, Formula)]
    formulas += [edge.rate for edge in network.edges]
    names = []
    for formula in formulas:
        for symbols in _switches(formula.template):
            by_symbol = dict(zip(names_in(formula.template), formula.operands, strict=True))
            operands = [by_symbol[symbol] for symbol in symbols]
            used = [operand for operand in operands if isinstance(operand, str)]
            if not varying.isdisjoint(used):
                names += used
    return names


@lru_cache(maxsize=1024)
def _switches(template: Expression) -> tuple[tuple[str, ...], ...]:
    """The symbols in each part of a rate that can make it jump: a comparison, or a function with steps."""
    parts = sympy.preorder_traversal(template)
    return tuple(names_in(part) for part in parts if part.is_Relational or part.func in _JUMPING_FUNCTIONS)
