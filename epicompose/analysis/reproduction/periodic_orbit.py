"""One period of a seasonal model, and the orbit that the model follows over it without disease."""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from epicompose.analysis.reproduction.absence import (
    LEAST_SIZE_FOR_GROWTH,
    RUNAWAY_FACTOR,
    DiesOut,
    check_stays_disease_free,
    living_state,
)
from epicompose.analysis.structure.conservation import uniform
from epicompose.analysis.structure.roles import compartment_listing, roles_of
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import DiseaseFreeStateAbsent, DiseaseFreeStateNotFound, DoesNotExist
from epicompose.model.flat.wording import called
from epicompose.solvers.adaptive import Adaptive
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

# The search for the orbit. Its steps are counted in periods, and their control is empirical.
_CLOSED_ORBIT_GAP = 1e-10  # between the orbit's start and end, beside the population's size
_MOST_STEPS = 150
_STEP_GROWTH = 4
_LONGEST_STEP = 1e7  # the slopes are good to a few digits only, so a longer step is no closer to Newton's
_MOST_CHANGE_IN_A_STEP = 3  # the factor in a population's size
_NUDGE = 1e-6  # beside the population's size, for finite differences: about the root of the solver's tolerance
_NEGATIVE_ALLOWANCE = 1e-12  # beside the largest population, a compartment this far below zero is rounding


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
        n = len(start)
        stepper = _SOLVER.start(self.evaluator)
        stepper.state[:n] = start
        stepper.atol[:] = _SOLVER_FLOOR * (start.max() or 1.0)
        passages = []
        for segment, times in zip(self.segments, grids, strict=True):
            before_pulses = stepper.state[:n].copy()
            if segment.pulses:
                stepper.pulse(segment)
            out = np.empty((len(times), len(stepper.state)))
            stepper.advance(segment, times, out)
            passages.append(Passage(before_pulses, out[:, :n]))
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


def disease_free_orbit(season: Season) -> Floats:
    """The state, at the season's start, that comes back one period later."""
    evaluator = season.evaluator
    roles = roles_of(evaluator)
    start = roles.naive_start(evaluator.start)
    roles.check_inhabited(start)
    some_time = (1 + _SHARES_OF_A_SEGMENT[0]) * season.period
    check_stays_disease_free(evaluator.at(start, some_time), roles)
    return living_state(lambda state: _OrbitSearch(season, state).solve(), start)


class _OrbitSearch:
    """A fixed point of the period map P, by steps whose length h grows from one period into Newton's method:

        x ← x + ((1 + 1/h)·I - P')⁻¹·(P(x) - x)

    This is the search in `settling`, with P(x) - x for the rate of change.
    """

    def __init__(self, season: Season, start: Floats) -> None:
        evaluator = season.evaluator
        self.season = season
        self.roles = roles_of(evaluator)
        self.start = start
        #: all the uninfected, and not only the naive: pulses may fill any of them
        self.unknowns = np.flatnonzero(~evaluator.wiring.infected & ~self.roles.counters)
        self.populations: dict[str, list[int]] = {}
        for i, node in enumerate(evaluator.model.network.nodes):
            if not self.roles.counters[i]:
                self.populations.setdefault(node.population, []).append(i)

    def solve(self) -> Floats:
        season = self.season
        state = self.start
        length = 1.0
        for _ in range(_MOST_STEPS):
            after = season.one_period_on(state)
            self._check_fate(after)
            scales = np.maximum(self._sizes(after), self.start / RUNAWAY_FACTOR)
            is_closed = np.abs(after - state) <= _CLOSED_ORBIT_GAP * scales
            if is_closed[self.unknowns].all():
                return state
            moved, length = self._cautious_step(state, after, length)
            state = np.where(self.roles.counters, self.start, np.maximum(moved, 0))
            length = min(_STEP_GROWTH * length, _LONGEST_STEP)
        raise DiseaseFreeStateNotFound("without disease, the model reaches no orbit of this period", quantity="R0")

    def _cautious_step(self, state: Floats, after: Floats, longest: float) -> tuple[Floats, float]:
        """The next state and the step's length, halved until the result is plausible. At worst it is `after`."""
        unknowns = self.unknowns
        sizes = self._sizes(after)
        slopes = self._slopes(state, after, sizes)
        gap = (after - state)[unknowns]
        length = longest
        for halvings in range(int(np.log2(longest))):
            length = longest / 2**halvings
            matrix = (1 + 1 / length) * np.eye(len(unknowns)) - slopes
            step, *_ = np.linalg.lstsq(matrix, gap)
            moved = after.copy()
            moved[unknowns] = state[unknowns] + step

            new_sizes = self._sizes(np.maximum(moved, 0))
            not_negative = moved >= -_NEGATIVE_ALLOWANCE * sizes.max()
            not_exploded = new_sizes <= _MOST_CHANGE_IN_A_STEP * sizes
            not_collapsed = new_sizes >= sizes / _MOST_CHANGE_IN_A_STEP
            if np.all(not_negative & not_exploded & not_collapsed):
                return moved, length
        return after, length

    def _slopes(self, state: Floats, after: Floats, sizes: Floats) -> Floats:
        """P' among the unknowns, by forward differences."""
        columns = []
        for i in self.unknowns:
            nudge = _NUDGE * (sizes[i] if sizes[i] > 0 else 1.0)
            nudged = state.copy()
            nudged[i] += nudge
            response = self.season.one_period_on(nudged) - after
            columns.append(response[self.unknowns] / nudge)
        return np.column_stack(columns)

    def _sizes(self, state: Floats) -> Floats:
        """For each compartment, the size of its population; 0 for a counter."""
        sizes = np.zeros(len(state))
        for members in self.populations.values():
            sizes[members] = state[members].sum()
        return sizes

    def _check_fate(self, state: Floats) -> None:
        infected = self.roles.infected
        reached = infected[state[infected] != 0]
        if len(reached):
            where = compartment_listing(self.season.evaluator.wiring, reached)
            raise DiseaseFreeStateAbsent(f"infection arrives in {where} from outside", quantity="R0")

        for population, members in self.populations.items():
            size = state[members].sum()
            first_size = self.start[members].sum()
            who = called(self.season.evaluator.model.network, population)
            if population in self.roles.hosts and size < first_size / RUNAWAY_FACTOR:
                raise DiesOut(members, f"without disease, {who} dies out")
            if size > max(first_size, LEAST_SIZE_FOR_GROWTH) * RUNAWAY_FACTOR:
                reason = f"without disease, {who} grows for ever"
                raise DiseaseFreeStateAbsent(reason, quantity="R0", advice="Analyse proportions(model).")
