"""The orbit that a seasonal model follows without disease."""

import numpy as np

from epicompose.analysis.reproduction.absence import (
    LEAST_SIZE_FOR_GROWTH,
    RUNAWAY_FACTOR,
    DiesOut,
    check_stays_disease_free,
    living_state,
)
from epicompose.analysis.reproduction.periodic.season import Season, no_orbit
from epicompose.analysis.reproduction.uniqueness import is_path_free
from epicompose.analysis.structure.roles import compartment_listing, roles_of
from epicompose.arrays import Floats
from epicompose.errors import DiseaseFreeStateAbsent
from epicompose.model.flat.wording import called

_SOME_PHASE = 0.31  # of a period; arbitrary, but no simple fraction

# The search for the orbit. Its steps are counted in periods, and their control is empirical.
_CLOSED_ORBIT_GAP = 1e-10  # between the orbit's start and end, beside the population's size
_MOST_STEPS = 150
_STEP_GROWTH = 4
_LONGEST_STEP = 1e7  # the slopes are good to a few digits only, so a longer step is no closer to Newton's
_MOST_CHANGE_IN_A_STEP = 3  # the factor in a population's size
_NUDGE = 1e-6  # beside the population's size, for finite differences: about the root of the solver's tolerance
_NEGATIVE_ALLOWANCE = 1e-12  # beside the largest population, a compartment this far below zero is rounding

# Where the path may matter, periods are run one by one. The limits are empirical.
_MOST_PERIODS = 100_000
_LEAST_GROWTH_IN_A_PERIOD = 1e-6  # relative: a compartment that grows by this, however small, may yet take over
_MOST_STEPS_IN_ALL_PERIODS = 20_000_000


def disease_free_orbit(season: Season) -> Floats:
    """The state, at the season's start, that comes back one period later."""
    evaluator = season.evaluator
    roles = roles_of(evaluator)
    start = roles.naive_start(evaluator.start)
    roles.check_inhabited(start)
    some_time = (1 + _SOME_PHASE) * season.period
    check_stays_disease_free(evaluator.at(start, some_time), roles)
    search = _OrbitSearch.solve if is_path_free(evaluator, seasonal=True) else _OrbitSearch.follow
    return living_state(lambda state: search(_OrbitSearch(season, state)), start)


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
            if self._is_closed(state, after):
                return state
            moved, length = self._cautious_step(state, after, length)
            state = self._kept(moved)
            length = min(_STEP_GROWTH * length, _LONGEST_STEP)
        raise no_orbit("the search did not converge")

    def follow(self) -> Floats:
        """The orbit that the run itself reaches, where long steps might land on another."""
        season = self.season
        state = self._kept(season.first_period_on(self.start))
        for _ in range(_MOST_PERIODS):
            after = season.one_period_on(state)
            self._check_fate(after)
            is_growing = after > (1 + _LEAST_GROWTH_IN_A_PERIOD) * state
            if self._is_closed(state, after) and not is_growing[self.unknowns].any():
                return state
            if season.steps_spent > _MOST_STEPS_IN_ALL_PERIODS:
                break
            state = self._kept(after)
        raise no_orbit("the run was still changing from one period to the next when it was stopped")

    def _kept(self, state: Floats) -> Floats:
        """The state with no rounding below zero, and the counters as they start."""
        return np.where(self.roles.counters, self.start, np.maximum(state, 0))

    def _is_closed(self, state: Floats, after: Floats) -> bool:
        scales = np.maximum(self._sizes(after), self.start / RUNAWAY_FACTOR)
        is_closed = np.abs(after - state) <= _CLOSED_ORBIT_GAP * scales
        return bool(is_closed[self.unknowns].all())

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
