"""Solvers that move whole individuals at random along the model's flows."""

import math
from abc import abstractmethod
from numbers import Integral
from typing import Any

import numpy as np
from attrs import field, frozen

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.compiler.patankar import edge_table
from epicompose.compiler.wiring import OUTSIDE
from epicompose.errors import EpicomposeError, LimitExceeded, ModelError, SimulationError, warn
from epicompose.expressions.expression import TIME
from epicompose.model.duplicate_flows import duplicate_flows
from epicompose.model.schedule import Schedule
from epicompose.solvers.adaptive import Adaptive
from epicompose.solvers.solver import Solver, Stepper, every_step, positive_step, run, step_count, steps_per_slice
from epicompose.solvers.stochastic_kernels import (
    BAD_RATE,
    BLOCKED,
    FINISHED,
    LARGEST_COUNT,
    NOW,
    OVERRUN,
    PAUSED,
    direct_method,
    midpoint_leaps,
)
from epicompose.solvers.timeline import Segment, apply_pulses

MAX_EVENTS = 1e11  # in one run: hours of work
_SLICES_BEFORE_FORECAST = 8
_WHOLE = 1e-12  # relative: a number this close to a whole one differs from it by rounding
_FORCING_PANELS = 1000  # the fewest in a run whose rates use t, so that a brief smooth peak is seen


def _seed(value: Any) -> int | None:
    if value is not None and (isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 0):
        raise ModelError(f"A seed is a whole number that is at least 0, or None for a new one, not {value!r:.60}.")
    return None if value is None else int(value)


class StochasticSolver(Solver):
    """The base of solvers that draw random numbers."""

    seed: int | None

    def start(self, evaluator: Evaluator) -> Stepper:
        check_counts(evaluator)
        return self.stepper(evaluator, np.random.default_rng(self.seed), set())

    @abstractmethod
    def stepper(self, evaluator: Evaluator, random: np.random.Generator, told: set[str]) -> Stepper:
        """Begin a run from checked counts. `told` collects its warnings, so that many runs give each once."""


@frozen
class Gillespie(StochasticSolver):
    """Every event in turn, by the direct method (Gillespie 1977): exact, at a cost that grows with the population.

    Where rates change smoothly in time, the wait for an event is found by integrating the total rate.
    """

    seed: int | None = field(default=None, converter=_seed)

    def stepper(self, evaluator: Evaluator, random: np.random.Generator, told: set[str]) -> Stepper:
        return _EventStepper(evaluator, random, told)


@frozen
class TauLeap(StochasticSolver):
    """All the events of a step at once, at a cost that does not depend on the population.

    The mean of a large population has an error of order dt², and chances among a few individuals one of order dt.
    Steps are shortened to land on output times, breaks and pulses.
    """

    dt: float = field(converter=positive_step)
    seed: int | None = field(default=None, converter=_seed)

    def output_times(self, end: float) -> Floats:
        return every_step(end, self.dt)

    def stepper(self, evaluator: Evaluator, random: np.random.Generator, told: set[str]) -> Stepper:
        return _LeapStepper(evaluator, random, told, self.dt)


def check_counts(evaluator: Evaluator) -> None:
    """Refuse a start that is not made of whole individuals, and warn of one event that is written as two flows."""
    twins = _first_duplicate(evaluator)
    if twins:
        warn(
            f"The {twins[0]} repeats the {twins[1]}, but each flow is drawn as an event of its own, so the two agree "
            "only on average. To count events exactly, give the flow a name and read its running total."
        )
    start, names = evaluator.start, evaluator.wiring.states
    if start.max() >= LARGEST_COUNT:
        raise LimitExceeded(
            f"{names[int(start.argmax())]} starts at {start.max():g}, and counts are limited to {LARGEST_COUNT:.3g}. "
            "Use the default solver: chance does not show in so many."
        )
    if (broken := np.flatnonzero(np.abs(start - np.rint(start)) > np.clip(_WHOLE * start, 1e-9, 0.01))).size:
        raise ModelError(
            f"A stochastic run counts individuals, but {names[broken[0]]} starts at {start[broken[0]]:.12g}, which is "
            "not a whole number. Give whole numbers with with_initial; a model in proportions has no individuals."
        )


class _CountingStepper(Stepper):
    def __init__(self, evaluator: Evaluator, random: np.random.Generator, told: set[str]) -> None:
        super().__init__(evaluator)
        self.state, self.random, self.told = np.rint(self.state), random, told
        wiring = self.wiring
        self.system = (
            evaluator.for_kernel()[0],
            evaluator.for_kernel().work,
            edge_table(wiring),
            evaluator.wiring.edges.reversible,
            wiring.n,
        )

    def pulse(self, segment: Segment) -> None:
        """Shares of one compartment are one multinomial draw. A fraction in an amount is the chance of one more."""
        jumps = (self.evaluator.model.network.jumps[index] for index in segment.pulses)
        undrawn: dict[str | None, tuple[int, float]] = {}

        def draw(size: float, held: float | None) -> float:
            source = next(jumps).source
            if held is None:
                return math.floor(size) + (self.random.random() < size % 1)
            count, share = undrawn.get(source, (int(held), 1.0))
            if size > share + _WHOLE and held:
                raise SimulationError(
                    f"At t = {segment.start:g} the shares that pulses take from {source} add up to more than 1. "
                    "Lower them, or give the pulses different times."
                )
            moved = int(self.random.binomial(count, size / share if size < share else 1.0)) if size else 0
            undrawn[source] = count - moved, share - size
            return moved

        apply_pulses(self.evaluator, segment, self.state, draw)

    def control(self, segment: Segment, step: float) -> Floats:
        return np.array([segment.start, segment.end, *segment.window, step, step, 0, OUTSIDE, OUTSIDE])

    def tell(self, message: str) -> None:
        if message not in self.told:
            self.told.add(message)
            warn(message)

    def review(self, status: int, control: Floats) -> None:
        """Raise or warn about what the kernel met."""
        evaluator = self.evaluator
        if control[BLOCKED] != OUTSIDE:
            self.tell(
                f"The {evaluator.model.network.edges[int(control[BLOCKED])]} would drain an empty compartment, so it "
                "waits until someone is there. Counts stay non-negative, and the run departs from the ODE there."
            )
        if status in (FINISHED, PAUSED):
            return
        if status == BAD_RATE:
            try:
                evaluator.check_rates(f"at t = {evaluator.t:.6g}")
            except ModelError as error:
                raise SimulationError(str(error)) from None
        largest = int(np.argmax(self.state[: self.wiring.n]))
        raise SimulationError(
            f"At t = {evaluator.t:.6g} events are too many to count, and {self.wiring.states[largest]} has "
            f"reached {self.state[largest]:.3g}. Check for a compartment that blows up, or use the default solver."
        )


@per_structure
def _varies_smoothly(evaluator: Evaluator) -> bool:
    network = evaluator.model.network
    schedules = (network.definitions.get(name) for name in network.used)
    return TIME in network.used or any(isinstance(value, Schedule) and value.interpolate for value in schedules)


class _EventStepper(_CountingStepper):
    slices = 0

    def advance(self, segment: Segment, times: Floats, out: Floats) -> None:
        network = self.evaluator.model.network
        varying = _varies_smoothly(self.evaluator)
        control = self.control(segment, segment.end / _FORCING_PANELS if TIME in network.used else segment.end)
        events, status = steps_per_slice(self.wiring, 8 if varying else 1), PAUSED
        while status == PAUSED:
            status = direct_method(*self.system, self.state, control, times, out, self.random, events, varying)
            self.review(status, control)
            if status == PAUSED:
                self.slices += 1
                forecast = (
                    _expected_events(self.evaluator, segment.end) if self.slices == _SLICES_BEFORE_FORECAST else 0
                )
                if max(forecast, self.slices * events) > MAX_EVENTS:
                    raise LimitExceeded(
                        f"The run would take over {MAX_EVENTS:.0e} events, which is the limit; it has reached "
                        f"t = {control[NOW]:.3g}. Use TauLeap(dt), a smaller population or a shorter run."
                    )


def _expected_events(evaluator: Evaluator, end: float) -> float:
    """Roughly how many events a large population has by `end`, from the ODE; 0 if that cannot be solved."""
    evaluator, times = Evaluator(evaluator.model), np.union1d(np.linspace(0, end, 200), end * np.logspace(-9, 0, 200))
    wiring = evaluator.wiring
    try:
        states = run(evaluator, Adaptive(rtol=1e-5).start(evaluator), times)[:, : wiring.n]
    except SimulationError as error:
        return math.inf if "blows up" in str(error) else 0.0
    except EpicomposeError:
        return 0.0
    totals = np.abs(
        evaluator.over(np.arange(wiring.n + 1), np.column_stack([times, states]), wiring.edges.flux_slots)
    ).sum(1)
    return float(np.minimum(totals[1:], totals[:-1]) @ np.diff(times))


class _LeapStepper(_CountingStepper):
    def __init__(self, evaluator: Evaluator, random: np.random.Generator, told: set[str], dt: float) -> None:
        super().__init__(evaluator, random, told)
        self.dt = dt

    def advance(self, segment: Segment, times: Floats, out: Floats) -> None:
        step_count(segment.end, self.dt)
        control, steps, status = self.control(segment, self.dt), steps_per_slice(self.wiring, 12), PAUSED
        while status == PAUSED:
            status = midpoint_leaps(*self.system, self.state, control, times, out, self.random, steps)
            self.review(status, control)
        if control[OVERRUN] != OUTSIDE:
            self.tell(
                f"The step dt = {self.dt:g} is longer than the mean stay in "
                f"{self.wiring.states[int(control[OVERRUN])]}, so TauLeap is inaccurate. Shorten it, or use Gillespie."
            )


@per_structure
def _first_duplicate(evaluator: Evaluator) -> list[str]:
    network = evaluator.model.network
    return [*map(str, next(iter(duplicate_flows(network, [*network.edges]).items()), ()))]
