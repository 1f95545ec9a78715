"""One period of a seasonal model."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from epicompose.analysis.structure.conservation import uniform
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import DiseaseFreeStateNotFound, DoesNotExist, SimulationError
from epicompose.solvers.adaptive import Adaptive, AdaptiveStepper
from epicompose.solvers.timeline import Segment, happens_once, segments

_SOLVER = Adaptive(rtol=1e-11)  # ten times finer than the gap at which an orbit counts as closed
_SOLVER_FLOOR = 1e-30  # its absolute tolerance, beside the largest compartment: deep troughs keep their digits
_SAME_MOMENT = 1e-11  # relative: a break this close to a period's end is that end, moved by rounding
_PULSE_PROBE = 1e-20  # beside the largest compartment: so few infected that a pulse acts on them linearly

# The test that the model repeats. The samples are arbitrary, and avoid simple fractions of the period.
_FAR_PERIOD = 37  # by which a slightly wrong period has drifted enough to show
_RANDOM_TIMES = 40
_SHARES_OF_A_SEGMENT = (0.31, 0.77)
_LEAST_SAMPLED_SHARE = 0.1  # of the largest start, so that every rate is at work
_REPEAT_MISMATCH = 1e-7  # beside a rate's largest value: allows for a period given to about ten digits
_PHASE_DIGITS = 8  # to which pulses must fall on the same phase

_MOST_STEPS_IN_A_PERIOD = 2_000_000  # empirical: a smooth period takes hundreds


class _BoundedStepper(AdaptiveStepper):
    """It gives up, where a run that hovers on a switch would crawl on for hours."""

    steps_spent = 0

    def advance(self, segment: Segment, times: Floats, out: Floats) -> None:
        try:
            super().advance(segment, times, out)
        except SimulationError as error:
            raise no_orbit("the run over one period failed") from error

    def spend(self, steps: int) -> None:
        self.steps_spent += steps
        if self.steps_spent > _MOST_STEPS_IN_A_PERIOD:
            raise no_orbit("a period takes too many steps, as where a rate switches on and off")


def no_orbit(cause: str) -> DiseaseFreeStateNotFound:
    return DiseaseFreeStateNotFound(f"without disease, no orbit of this period was found: {cause}", quantity="R0")


@frozen(eq=False)
class Passage:
    """What a run saw of one segment."""

    before_pulses: Floats
    #: a row for each time that was asked for
    states: Floats


class Season:
    """The second period of the model, which holds every pulse that repeats, also one first due at the period's end."""

    def __init__(self, evaluator: Evaluator, period: float) -> None:
        self.evaluator = evaluator
        self.period = period
        self.segments = self._segments_of(1)
        #: roughly how many steps its runs have taken
        self.steps_spent = 0
        if not (self._rates_repeat() and self._pulses_repeat()) or happens_once(evaluator):
            raise DoesNotExist(
                f"the model does not repeat with period {period:g}",
                quantity="The seasonal R0",
                advice="Check the period. A Schedule runs only once, so write seasons with mod(t, period); a Pulse "
                "must start within the first two periods, with every= and no until=.",
            )

    def _segments_of(self, number: int) -> list[Segment]:
        """The smooth stretches of one period. The first period has number 0."""
        start = number * self.period
        end = (number + 1) * self.period
        slack = _SAME_MOMENT * end
        found = []
        for segment in segments(self.evaluator, end):
            if segment.end <= start + slack or segment.start >= end - slack:
                continue
            if segment.start < start - slack:
                segment = evolve(segment, start=start, pulses=())
            found.append(segment)
        return found

    def _rates_repeat(self) -> bool:
        """Whether every flux and pulse size is the same in other periods, at one state and a sample of phases."""
        evaluator = self.evaluator
        wiring = evaluator.wiring
        inside_segments = [
            segment.start + share * (segment.end - segment.start)
            for segment in self._segments_of(0) + self.segments
            for share in _SHARES_OF_A_SEGMENT
        ]
        phases = np.append(uniform(_RANDOM_TIMES, 1) * self.period, np.mod(inside_segments, self.period))
        state = (_LEAST_SAMPLED_SHARE + uniform(1, wiring.n)) * (evaluator.start.max() or 1.0)
        states = state.repeat(len(phases), axis=0)
        slots = np.append(wiring.edges.flux_slots, wiring.jump_slots)

        def rates_in(number: int) -> Floats:
            table = np.column_stack([phases + number * self.period, states])
            return evaluator.over(wiring.time_and_state_slots, table, slots)

        rates = rates_in(1)
        allowance = _REPEAT_MISMATCH * np.abs(rates).max(axis=0)
        mismatches = (np.abs(rates_in(number) - rates) for number in (0, 2, _FAR_PERIOD))
        return not any(np.any(mismatch > allowance) for mismatch in mismatches)

    def _pulses_repeat(self) -> bool:
        def pulses_in(number: int) -> list[tuple[float, tuple[int, ...]]]:
            return [
                (round(segment.start / self.period - number, _PHASE_DIGITS), segment.pulses)
                for segment in self._segments_of(number)
                if segment.pulses
            ]

        return pulses_in(1) == pulses_in(2) == pulses_in(_FAR_PERIOD)

    def run(self, start: Floats, grids: Sequence[Floats]) -> tuple[Floats, list[Passage]]:
        """The state one period on, and the states at the times in `grids`, which has an array for each segment."""
        return self._run(self.segments, start, grids)

    def first_period_on(self, start: Floats) -> Floats:
        """From time 0 to the season's start. Some pulses may not be due yet."""
        first = self._segments_of(0)
        end, _ = self._run(first, start, [np.empty(0) for _ in first])
        return end

    def _run(
        self, stretches: Sequence[Segment], start: Floats, grids: Sequence[Floats]
    ) -> tuple[Floats, list[Passage]]:
        n = len(start)
        stepper = _BoundedStepper(self.evaluator, _SOLVER)
        stepper.state[:n] = start
        stepper.atol[:] = _SOLVER_FLOOR * (start.max() or 1.0)
        passages = []
        for segment, times in zip(stretches, grids, strict=True):
            before_pulses = stepper.state[:n].copy()
            if segment.pulses:
                stepper.pulse(segment)
            out = np.empty((len(times), len(stepper.state)))
            stepper.advance(segment, times, out)
            passages.append(Passage(before_pulses, out[:, :n]))
        self.steps_spent += stepper.steps_spent
        return stepper.state[:n].copy(), passages

    def one_period_on(self, start: Floats) -> Floats:
        no_times = [np.empty(0) for _ in self.segments]
        end, _ = self.run(start, no_times)
        return end

    def pulse_matrix(self, segment: Segment, before: Floats, infected: Indices) -> Floats:
        """What the pulses at a segment's start do to a few `infected`, added to the disease-free state `before`."""
        matrix = np.eye(len(infected))
        if not segment.pulses:
            return matrix
        few = _PULSE_PROBE * (before.max() or 1.0)
        for column, i in enumerate(infected):
            stepper = _SOLVER.start(self.evaluator)
            stepper.state[: len(before)] = before
            stepper.state[i] = few
            stepper.pulse(segment)
            matrix[:, column] = stepper.state[infected] / few
        return matrix
