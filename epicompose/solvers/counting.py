"""The steppers of the stochastic solvers, whose states are counts of individuals."""

import math

import numpy as np

from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator, per_structure
from epicompose.errors import LimitExceeded, ModelError, SimulationError, warn
from epicompose.expressions.expression import TIME
from epicompose.model.flat.network import Jump
from epicompose.solvers.adaptive import Adaptive
from epicompose.solvers.failures import blown_up, check_rates_in_run
from epicompose.solvers.fixed_steps import step_count
from epicompose.solvers.kernels.direct_method import direct_method
from epicompose.solvers.kernels.events import EVENT_PROGRESS, NOTHING_TO_REPORT, EventSystem
from epicompose.solvers.kernels.leaps import midpoint_leaps
from epicompose.solvers.kernels.remainders import count_remainders
from epicompose.solvers.kernels.span import BAD_RATE, FINISHED, PAUSED, Progress, Span
from epicompose.solvers.kernels.tie_tables import remainders_of, ties_of
from epicompose.solvers.solver import Stepper, longest_step, run, span_of, steps_per_slice
from epicompose.solvers.timeline import Segment, apply_pulses, schedules_in_use

#: in one run: hours of work
MAX_EVENTS = 1e11

_MOST_EXCESS_SHARE = 1e-12  # shares that add up to 1 can pass it by this much, by rounding
# Too many events are put down to a blow-up if a compartment has reached this many times the largest start. It is
# empirical, and small, since events become too many to count long before an ODE's step would fail.
_BLOW_UP_GROWTH = 100

# The cost of a step, roughly, in evaluations of the model.
_EVALUATIONS_PER_VARYING_EVENT = 8
_EVALUATIONS_PER_LEAP = 12

# The forecast of a run's events needs only their order of magnitude.
_SLICES_BEFORE_FORECAST = 8  # a run that ends sooner than this is not worth a forecast
_FORECAST_RTOL = 1e-5
_FORECAST_POINTS = 200  # evenly spaced, and as many again in logarithms, to see an outbreak early in a long run
_FORECAST_DECADES = 9


class _PulseDraws:
    """The numbers that the pulses of one moment move.

    The shares of one compartment are one multinomial draw, made as a binomial for each from those who are left.
    """

    def __init__(self, random: np.random.Generator, t: float) -> None:
        self.random = random
        self.t = t
        #: by compartment: how many are left, and what share of it has not been given out
        self.left: dict[str | None, tuple[int, float]] = {}

    def __call__(self, jump: Jump, size: float, held: float | None) -> float:
        if held is None:
            return self._amount(size)
        return self._share(jump.source, size, int(held))

    def _amount(self, size: float) -> int:
        """The whole part, and one more with the chance of the fraction."""
        if self.random.random() < size % 1:
            return math.ceil(size)
        return math.floor(size)

    def _share(self, source: str | None, share: float, held: int) -> int:
        count_left, share_left = self.left.get(source, (held, 1.0))
        if held > 0 and share > share_left + _MOST_EXCESS_SHARE:
            raise SimulationError(
                f"At t = {self.t:g} the shares that pulses take from {source} add up to more than 1. "
                "Lower them, or give the pulses different times.",
                t=self.t,
            )
        moved = 0
        if share > 0:
            chance = share / share_left if share < share_left else 1.0
            moved = int(self.random.binomial(count_left, chance))
        self.left[source] = (count_left - moved, share_left - share)
        return moved


class _CountingStepper(Stepper):
    def __init__(self, evaluator: Evaluator, random: np.random.Generator, told: set[str]) -> None:
        super().__init__(evaluator)
        self.state = np.rint(self.state)
        self.random = random
        self.told = told
        edges = self.wiring.edges
        self.system = EventSystem(evaluator.for_kernel(), edges, np.empty(len(edges.source)))
        self.ties = ties_of(evaluator)

    def pulse(self, segment: Segment) -> None:
        before = self._held_by_remainders()
        apply_pulses(self.evaluator, segment, self.state, _PulseDraws(self.random, segment.start))
        overdrawn = self._held_by_remainders() < np.minimum(before, 0)
        if overdrawn.any():
            first = int(np.argmax(overdrawn))
            remainder = remainders_of(self.evaluator)[first]
            difference = " - ".join([str(remainder.whole), *remainder.members])
            raise SimulationError(
                f"At t = {segment.start:g} pulses take more from {remainder.name} = {difference} than the "
                f"{before[first]:g} that it holds. Cap the amount with min(amount, {difference}).",
                t=segment.start,
            )

    def _held_by_remainders(self) -> Floats:
        if self.ties is None or len(self.ties.remainders) == 0:
            return np.empty(0)
        count_remainders(self.ties, self.state)
        return self.ties.remainders["held"].copy()

    def warn_once(self, message: str) -> None:
        if message not in self.told:
            self.told.add(message)
            warn(message)

    def review(self, status: int, progress: Progress) -> None:
        """Raise or warn about what the kernel met."""
        evaluator = self.evaluator
        blocked = progress[0]["blocked"]
        if blocked != NOTHING_TO_REPORT:
            self.warn_once(
                f"The {evaluator.model.network.edges[blocked]} would drain an empty compartment, so it "
                "waits until someone is there. Counts stay non-negative, and the run departs from the ODE there."
            )
        if status in (FINISHED, PAUSED):
            return

        t = evaluator.t
        if status == BAD_RATE:
            check_rates_in_run(evaluator, t)
        largest = int(np.argmax(self.state[: self.wiring.n]))
        raise SimulationError(
            f"At t = {t:.6g} events are too many to count, and {self.wiring.states[largest]} has "
            f"reached {self.state[largest]:.3g}. Check for a compartment that blows up, or use the default solver.",
            t=t,
            blows_up=blown_up(evaluator, evaluator.state, _BLOW_UP_GROWTH),
        )


def _progress_at_start(span: Span) -> Progress:
    progress = np.zeros(1, EVENT_PROGRESS)
    record = progress[0]
    record["t"] = span.start
    record["panel"] = span.longest_step
    record["blocked"] = NOTHING_TO_REPORT
    record["overrun"] = NOTHING_TO_REPORT
    return progress


class EventStepper(_CountingStepper):
    """Gillespie's direct method."""

    #: the calls of the kernel that have left a segment unfinished
    slices = 0

    def advance(self, segment: Segment, times: Floats, out: Floats) -> None:
        longest_panel = min(longest_step(self.evaluator, segment), segment.end)
        span = span_of(segment, longest_panel, times, out)
        progress = _progress_at_start(span)
        rates_vary = _varies_smoothly(self.evaluator)
        events = steps_per_slice(self.wiring, _EVALUATIONS_PER_VARYING_EVENT if rates_vary else 1)
        while True:
            status = direct_method(self.system, self.ties, span, self.state, progress, self.random, events, rates_vary)
            self.review(status, progress)
            if status == FINISHED:
                return
            self.slices += 1
            if self.slices * events > MAX_EVENTS or self._is_forecast_too_long(segment.end):
                raise LimitExceeded(
                    f"The run would take over {MAX_EVENTS:.0e} events, which is the limit; it has reached "
                    f"t = {progress[0]['t']:.3g}. Use TauLeap(dt), a smaller population or a shorter run."
                )

    def _is_forecast_too_long(self, end: float) -> bool:
        """The forecast is made once in a run."""
        return self.slices == _SLICES_BEFORE_FORECAST and _expected_events(self.evaluator, end) > MAX_EVENTS


@per_structure
def _varies_smoothly(evaluator: Evaluator) -> bool:
    """Whether a rate can change between events, other than at a break."""
    network = evaluator.model.network
    return TIME in network.used or any(schedule.interpolate for schedule in schedules_in_use(network))


def _expected_events(evaluator: Evaluator, end: float) -> float:
    """Roughly how many events a large population has by `end`: a lower sum for the integral of the ODE's total flux.

    Where the ODE fails for another cause than a blow-up this is 0, and the run goes on until its own count stops it.
    """
    evaluator = Evaluator(evaluator.model)
    wiring = evaluator.wiring
    even = np.linspace(0, end, _FORECAST_POINTS)
    early = end * np.logspace(-_FORECAST_DECADES, 0, _FORECAST_POINTS)
    times = np.union1d(even, early)
    try:
        table = run(evaluator, Adaptive(rtol=_FORECAST_RTOL).start(evaluator), times)
    except SimulationError as error:
        return 0.0 if error.blows_up is None else math.inf
    except ModelError:
        return 0.0

    points = np.column_stack([times, table[:, : wiring.n]])
    fluxes = evaluator.over(wiring.time_and_state_slots, points, wiring.edges.flux_slots)
    totals = np.abs(fluxes).sum(axis=1)
    return float(np.minimum(totals[1:], totals[:-1]) @ np.diff(times))


class LeapStepper(_CountingStepper):
    """Midpoint tau-leaping."""

    def __init__(self, evaluator: Evaluator, random: np.random.Generator, told: set[str], dt: float) -> None:
        super().__init__(evaluator, random, told)
        self.dt = dt

    def advance(self, segment: Segment, times: Floats, out: Floats) -> None:
        step_count(segment.end, self.dt)  # refuses a run of too many
        span = span_of(segment, self.dt, times, out)
        progress = _progress_at_start(span)
        steps = steps_per_slice(self.wiring, _EVALUATIONS_PER_LEAP)
        status = PAUSED
        while status == PAUSED:
            status = midpoint_leaps(self.system, self.ties, span, self.state, progress, self.random, steps)
            self.review(status, progress)

        overrun = progress[0]["overrun"]
        if overrun != NOTHING_TO_REPORT:
            names = [*self.wiring.states, *(remainder.name for remainder in remainders_of(self.evaluator))]
            self.warn_once(
                f"The step dt = {self.dt:g} is longer than the mean stay in {names[overrun]}, "
                "so TauLeap is inaccurate. Shorten it, or use Gillespie."
            )
