"""What a model predicts for the cells of a fit, and the slopes of that by the fitted values."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from attrs import frozen

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.compiler.wiring import OUTSIDE
from epicompose.errors import EpicomposeError, SimulationError
from epicompose.expressions.expression import Expression, names_in
from epicompose.fitting.observations import Observer, Series
from epicompose.model.model import Model, starting_state
from epicompose.model.network import Formula, Network
from epicompose.solvers.adaptive import Adaptive, AdaptiveStepper
from epicompose.solvers.solver import run
from epicompose.solvers.timeline import Segment
from epicompose.studies.points import is_start, model_at

MAX_STEPS = 10_000_000
SOLVER = Adaptive(rtol=1e-9)
_FOR_DIFFERENCES = Adaptive(rtol=1e-11)
_STEP = 1e-4  # relative; a central difference is then good to about 1e-7, given the solver's error


@frozen
class Unknowns:
    """The fitted parameters and starting values. `sizes` are their orders of magnitude, for those that reach 0."""

    model: Model
    names: tuple[str, ...]
    sizes: Floats
    lower: Floats
    upper: Floats

    def at(self, values: Floats) -> Model:
        return model_at(self.model, dict(zip(self.names, values.tolist(), strict=True)))

    def scales(self, values: Floats) -> Floats:
        """A change that is large for each value."""
        return np.where(
            (self.lower >= 0) & (values > 1e-6 * self.sizes), values, np.maximum(np.abs(values), self.sizes)
        )

    def slope(self, function: Callable[[Model], Any], values: Floats, place: int) -> Any:
        """A second-order difference, taken on one side where the other is out of bounds or the model refuses it."""
        step = _STEP * self.scales(values)[place]
        step = min(step, (self.upper[place] - self.lower[place]) / 4)

        def shifted(steps: int) -> Any:
            moved = values.copy()
            moved[place] += steps * step
            if not self.lower[place] <= moved[place] <= self.upper[place]:
                raise SimulationError(f"{self.names[place]} cannot be moved from {values[place]:g} either way.")
            return np.asarray(function(self.at(moved)))

        try:
            return (shifted(1) - shifted(-1)) / (2 * step)
        except EpicomposeError:
            here = shifted(0)
        try:
            return (4 * (shifted(1) - here) - (shifted(2) - here)) / (2 * step)
        except EpicomposeError:
            return ((shifted(-2) - here) - 4 * (shifted(-1) - here)) / (2 * step)


class _LimitedStepper(AdaptiveStepper):
    """A search tries absurd values, whose runs need never end."""

    spent = 0

    def spend(self, steps: int) -> None:
        self.spent += steps
        if self.spent > MAX_STEPS:
            raise SimulationError(f"One run takes over {MAX_STEPS:,} steps, which is the limit in a fit. Shorten it.")


class _SensitivityStepper(_LimitedStepper):
    def pulse(self, segment: Segment) -> None:
        """Each sensitivity jumps by the derivative of the number moved."""
        evaluator, wiring, n = self.evaluator, self.wiring, self.wiring.n
        before, *blocks = self.state.reshape(-1, self.width)
        sizes = evaluator.at(before[:n], segment.start).read(wiring.jump_slots)
        for block, seed, scale in zip(blocks, self.seeds, self.scales, strict=True):
            held = block[:n].copy()
            inputs, direction = np.append(wiring.state_slots, seed), np.append(held, scale)
            count = n + (seed != OUTSIDE)
            slopes = evaluator.along(inputs[:count], direction[:count])[wiring.jump_slots]
            for index in segment.pulses:
                jump, moved = evaluator.model.network.jumps[index], slopes[index]
                if jump.is_share:
                    source = wiring.index[str(jump.source)]
                    moved = moved * before[source] + sizes[index] * held[source]
                for name, change in ((jump.source, -moved), (jump.target, moved)):
                    if name is not None:
                        block[wiring.index[name]] += change
                if jump.name is not None:
                    block[n + wiring.tallies.index(jump.name)] += moved
        super().pulse(segment)


class Predictor:
    """Slopes come from forward sensitivities, except where those would miss a moving jump: then from differences."""

    def __init__(self, unknowns: Unknowns, times: Floats, series: Sequence[Series]) -> None:
        model, network = unknowns.model, unknowns.model.network
        self.unknowns, self.times, self.series = unknowns, times, series
        self.observer = Observer(model, {f"The observation of {one.column!r}": one.observed for one in series})
        jumpy = _kept_names_that_move_jumps(Evaluator(model))
        switched = not jumpy.isdisjoint(network.states)
        self.exact = [place for place, name in enumerate(unknowns.names) if not (switched or name in jumpy)]
        formulas = (value for value in model.initial.values() if not isinstance(value, float))
        self.in_start = network.dependencies(name for value in formulas for name in names_in(value))

    @property
    def precision(self) -> float:
        """The relative error that the slopes may have."""
        return 1e-7 if len(self.exact) == len(self.unknowns.names) else 1e-5

    def cells(self, columns: list[Floats]) -> Floats:
        cells = np.concatenate([column[one.rows] for column, one in zip(columns, self.series, strict=True)])
        if not np.isfinite(cells).all():
            pairs = zip(columns, self.series, strict=True)
            one = next(one for column, one in pairs if not np.isfinite(column[one.rows]).all())
            raise SimulationError(f"What {one.column!r} observes, {one.observed}, or its slope, is not finite.")
        return cells

    def values(self, model: Model, solver: Adaptive = SOLVER) -> Floats:
        evaluator = Evaluator(model)
        evaluator.at(evaluator.start).check_rates("at the start")
        table = run(evaluator, _LimitedStepper(evaluator, solver), self.times)
        return self.cells(self.observer(model, self.times, table[:, None]))[:, 0]

    def with_slopes(self, values: Floats) -> tuple[Floats, Floats]:
        """The predicted cells, and a column of their derivatives for each unknown."""
        unknowns, model, exact = self.unknowns, self.unknowns.at(values), self.exact
        table = self.sensitivities(model, values) if exact else self.values(model)[:, None]
        if len(exact) == len(values):
            return table[:, 0], table[:, 1:]
        slopes = np.empty((len(table), len(values)))
        slopes[:, exact] = table[:, 1:]
        for place in set(range(len(values))) - set(exact):
            slopes[:, place] = unknowns.slope(lambda other: self.values(other, _FOR_DIFFERENCES), values, place)
        return table[:, 0], slopes

    def sensitivities(self, model: Model, values: Floats) -> Floats:
        evaluator, scales = Evaluator(model), self.unknowns.scales(values)[self.exact]
        names = tuple(self.unknowns.names[place] for place in self.exact)
        seeds = np.array([OUTSIDE if is_start(model, name) else evaluator.wiring.slots[name] for name in names])
        evaluator.at(evaluator.start).check_rates("at the start")
        stepper = _SensitivityStepper(evaluator, SOLVER, seeds, scales)
        blocks = stepper.state.reshape(-1, stepper.width)[1:]
        for block, place, name, scale in zip(blocks, self.exact, names, scales, strict=True):
            if name in model.initial:
                block[evaluator.wiring.index[name]] = scale
            elif is_start(model, name) or name in self.in_start:
                block[: evaluator.wiring.n] = scale * self.unknowns.slope(starting_state, values, place)
        table = run(evaluator, stepper, self.times).reshape(len(self.times), -1, stepper.width)
        return self.cells(self.observer(model, self.times, table, names, scales)) / np.append(1.0, scales)


def _names_that_move_jumps(network: Network) -> frozenset[str]:
    """Whatever decides when a pulse comes or a rate jumps. The variational equations know nothing of such moments."""
    timing = (value for jump in network.jumps for value in (*jump.times, jump.period, jump.until) if value is not None)
    names = [name for value in timing for name in names_in(value)]
    varying = network.state_dependent | network.time_dependent
    formulas = [d for name in network.used if isinstance(d := network.definitions.get(name), Formula)]
    for formula in (*formulas, *(edge.rate for edge in network.edges)):
        for symbols in _switches(formula.template):
            operands = dict(zip(names_in(formula.template), formula.operands, strict=True))
            used = [name for symbol in symbols if isinstance(name := operands[symbol], str)]
            names += [] if varying.isdisjoint(used) else used
    return network.dependencies(names)


@lru_cache(maxsize=1024)
def _switches(template: Expression) -> tuple[tuple[str, ...], ...]:
    """The symbols in each part of a rate that can make it jump."""

    def parts() -> Iterator[Expression]:
        jumping = (sympy.sign, sympy.floor, sympy.ceiling, sympy.Mod)
        return (node for node in sympy.preorder_traversal(template) if node.is_Relational or node.func in jumping)

    return tuple(map(names_in, parts()))


@per_structure
def _kept_names_that_move_jumps(evaluator: Evaluator) -> Any:
    return _names_that_move_jumps(evaluator.model.network)
