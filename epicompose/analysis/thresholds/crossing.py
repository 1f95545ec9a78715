"""The search along one parameter for the value at which R0 = 1, and what may be said when it finds none."""

import math
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple, TypeAlias

import numpy as np

from epicompose.analysis.reproduction.batch import solve_rows
from epicompose.analysis.reproduction.numbers import r0
from epicompose.analysis.reproduction.settling import disease_free_state
from epicompose.analysis.reproduction.uniqueness import proof_of
from epicompose.analysis.structure.roles import (
    names_in_starts,
    require_autonomous,
    require_infected,
    roles_of,
    used_without_disease,
)
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import (
    AnalysisError,
    CouldNotCompute,
    DiseaseFreeStateAbsent,
    DiseaseFreeStateNotFound,
    DoesNotExist,
    ModelError,
)

Interval: TypeAlias = tuple[float, float]

_QUANTITY = "A threshold"
# Without bounds, the values tried lie this many decades either side of the present one: twelve to a decade out to a
# factor of 100, where thresholds nearly always are, and then four to a decade out to 1e12. The spacing is empirical.
_NEAR_DECADES = np.arange(1, 25) / 12
_FAR_DECADES = 2 + np.arange(1, 41) / 4
_CENTRE_FOR_ZERO = 1e-3  # a parameter that is 0 has no scale, so the search spreads from a typical small rate
_VALUES_TO_A_BOUND = 65  # evenly spaced from the present value; empirical
_MOST_FAILURES = 6  # values in a row without an R0; after that only the fast kernel is asked, as a failure is slow
_EDGE_BISECTIONS = 16  # a crossing nearer than 2⁻¹⁶ of a step to where R0 ceases to exist is missed
# Brent's method runs to the last digits, at any scale. SciPy allows no absolute tolerance of 0.
_ROOT_RTOL = 1e-15
_ROOT_ATOL_SHARE = 1e-30  # of the bracket's larger end: it ends the approach to a root or a jump at 0 itself
_MOST_ROOT_ITERATIONS = 1000  # a jump at 0 takes 100 bisections, and Brent's method tries other steps between them
_LEAST_TURN = 1e-7  # relative: R0 must go back by more than its own error to count as turning; empirical
_TURN_ACCURACY = 1e-6  # of the two steps around a turn; R0 at the turn is then right to about the square of this
_LARGEST_EXCESS_AT_ROOT = 1e-8  # a true root leaves rounding in R0 - 1; more than this is a jump across 1


class NoThreshold(AnalysisError):
    """No value was found at which R0 = 1, though R0 could be computed. Each one raised is of one of two subclasses."""


class ThresholdAbsent(NoThreshold, DoesNotExist):
    """The flow graph shows that R0 does not depend on the parameter."""


class NoCrossingSeen(NoThreshold, CouldNotCompute):
    """R0 did not cross 1 from any value tried to the next. It could still cross and return between two of them."""


class CrossingInDoubt(NoCrossingSeen):
    """R0 also rose and fell over the values tried, so they are weak evidence that it never reaches 1."""


class _Sample(NamedTuple):
    value: float
    #: R0 - 1 there, or NaN where there is no R0
    excess: float

    @property
    def has_r0(self) -> bool:
        return not math.isnan(self.excess)


def crossing(evaluator: Evaluator, name: str, bounds: Interval | None = None, resolution: float = 1.0) -> float:
    """The value of the parameter `name` nearest the present one at which R0 = 1.

    Two walks lead away from the present value, a step each in turn. The first change of sign of R0 - 1 that is no jump
    is located by Brent's method. Where R0 nears 1 and turns back, the turn is located, as it may lie beyond 1.
    """
    require_autonomous(evaluator.model, _QUANTITY)
    require_infected(evaluator, _QUANTITY)
    search = _Search(evaluator, name, bounds, resolution)
    if math.isnan(search.excess(search.present)) and name not in used_without_disease(evaluator.model):
        disease_free_state(Evaluator(evaluator.model))  # if there is none, no value will give one
    for brackets in zip_longest(*map(search.walk, search.sides, reversed(search.sides))):
        for bracket in filter(None, brackets):
            value = search.root(bracket)
            if value is not None:
                return value
    if not search.seen:
        r0(evaluator.model)  # says why there is none
    raise search.why_not_found()


class _Search:
    """R0 along one parameter, with a record of what was seen and of what could not be computed."""

    def __init__(self, evaluator: Evaluator, name: str, bounds: Interval | None, resolution: float) -> None:
        self.evaluator = evaluator
        self.name = name
        self.bounds = bounds
        self.present = evaluator.value(name)
        #: into how many parts each usual step is cut
        self.parts = math.ceil(resolution)
        self.sides = [_subdivided(side, self.parts) for side in _values_to_try(self.present, bounds)]
        #: whether the fast kernel covers the model, and so can notice where R0 exists again
        self.has_kernel = proof_of(evaluator, False) is not None
        #: R0 at each step of the walks that had one
        self.seen: dict[float, float] = {}
        #: the values at which our method failed, as against those at which R0 is not defined
        self.failures: dict[float, CouldNotCompute] = {}

    def excess(self, value: float) -> float:
        """R0 - 1, or NaN where there is no R0."""
        quick = float(self._quick_r0(np.array([value]))[0])
        if not math.isnan(quick):
            return quick - 1
        try:
            return r0(self.evaluator.model.with_parameters({self.name: value})) - 1
        except CouldNotCompute as error:
            self.failures[value] = error
        except (AnalysisError, ModelError):
            pass  # R0 is not defined there, or the value is not valid, as a share above 1 is not
        return math.nan

    def _quick_r0(self, values: Floats) -> Floats:
        return solve_rows(self.evaluator, [self.name], values[:, None]).r0

    def walk(self, values: Floats, opposite: Floats) -> Iterator[Interval | None]:
        """For each value in turn, an interval just passed over which R0 - 1 changes sign, or None.

        The `opposite` walk's first step shows whether R0 turns at the value from which both start.
        """
        quick_excesses = self._quick_r0(values) - 1
        earlier = None
        before = _Sample(float(opposite[1]), self.excess(float(opposite[1])))
        missing = 0
        for value, excess in zip(values.tolist(), quick_excesses.tolist(), strict=True):
            if math.isnan(excess) and missing < _MOST_FAILURES * self.parts:
                excess = self.excess(value)
            here = _Sample(value, excess)
            if here.has_r0:
                self.seen[value] = excess + 1
                missing = 0
            elif self.has_kernel or value in self.failures:
                missing += 1
            yield None if earlier is None else self._bracket(before, here) or self._past_turn(earlier, before, here)
            earlier = before
            before = here

    def _past_turn(self, first: _Sample, middle: _Sample, last: _Sample) -> Interval | None:
        """If R0 is nearest 1 at the middle one of three steps, look between the others for a value beyond 1."""
        from scipy.optimize import minimize_scalar

        side = math.copysign(1.0, middle.excess)
        retreats = [side * (sample.excess - middle.excess) for sample in (first, last)]
        least_turn = _LEAST_TURN * (1 + abs(middle.excess))
        if not (retreats[0] >= 0 and retreats[1] >= 0 and max(retreats) > least_turn):
            return None

        def distance(value: float) -> float:
            excess = self.excess(float(value))
            return side * (first.excess if math.isnan(excess) else excess)

        low, high = sorted((first.value, last.value))
        turn = minimize_scalar(distance, bounds=(low, high), options={"xatol": _TURN_ACCURACY * (high - low)})
        value = float(turn.x)
        if turn.fun <= 0:
            nearer = min(first.value, middle.value, key=lambda step: abs(step - self.present))
            return nearer, value
        if turn.fun < side * middle.excess - least_turn:
            self.seen[value] = side * float(turn.fun) + 1
        return None

    def _bracket(self, before: _Sample, here: _Sample) -> Interval | None:
        if before.excess * here.excess <= 0:
            return before.value, here.value
        if before.has_r0 and not here.has_r0:
            return self._towards_edge(before, here.value)
        if here.has_r0 and not before.has_r0:
            return self._towards_edge(here, before.value)
        return None

    def _towards_edge(self, last: _Sample, beyond: float) -> Interval | None:
        """Bisect for a crossing between the last value with an R0 and the first without, such as a share above 1."""
        within = last.value
        for _ in range(_EDGE_BISECTIONS):
            middle = (within + beyond) / 2
            excess = self.excess(middle)
            if excess * last.excess <= 0:
                return within, middle
            if math.isnan(excess):
                beyond = middle
            else:
                within = middle
        return None

    def root(self, bracket: Interval) -> float | None:
        """Where R0 = 1 within the bracket; None if R0 jumps across 1, or has no value on the way."""
        from scipy.optimize import brentq

        def excess_or_zero(value: float) -> float:
            return float(np.nan_to_num(self.excess(value)))

        value, progress = brentq(
            excess_or_zero,
            *bracket,
            xtol=_ROOT_ATOL_SHARE * (max(map(abs, bracket)) or 1.0),
            rtol=_ROOT_RTOL,
            maxiter=_MOST_ROOT_ITERATIONS,
            full_output=True,
            disp=False,
        )
        if abs(self.excess(value)) < _LARGEST_EXCESS_AT_ROOT:
            return float(value)
        if not progress.converged:
            raise CouldNotCompute(f"the search for R0 = 1 stalled near {self.name} = {value:g}", quantity=_QUANTITY)
        return None

    def why_not_found(self) -> AnalysisError:
        """The error that claims as much as the finished search has shown, and no more."""
        if len(self.seen) <= 1:
            return self._hardly_any_r0()
        least = min(self.seen.values())
        greatest = max(self.seen.values())
        if not _can_affect_r0(self.evaluator, self.name):
            reason = f"R0 does not cross 1, as it is {least:.4g} for any {self.name}"
            return ThresholdAbsent(reason, quantity=_QUANTITY, advice="Vary another parameter.")
        on_both_sides = least < 1 < greatest
        failed = list(self.failures) if on_both_sides else self._failed_steps()
        if failed:
            return CouldNotCompute(self._failure_at(failed[0]), quantity=_QUANTITY, advice="Give bounds that avoid it.")
        tried = f"the {len(self.seen)} values of {self.name} tried in [{min(self.seen):g}, {max(self.seen):g}]"
        course = "it jumps, or is not defined, on the way" if on_both_sides else "it stays"
        reason = f"R0 does not cross 1 over {tried}: {course} between {least:.4g} and {greatest:.4g}"
        if self._is_monotone():
            return NoCrossingSeen(reason, quantity=_QUANTITY, advice="Vary another parameter, or give other bounds.")
        advice = "It rises and falls, so a narrow peak or trough may have been missed. Pass a higher resolution=."
        return CrossingInDoubt(reason, quantity=_QUANTITY, advice=advice)

    def _is_monotone(self) -> bool:
        numbers = np.array([self.seen[value] for value in sorted(self.seen)])
        allowance = _LEAST_TURN * (1 + numbers)
        falls = np.maximum.accumulate(numbers) - numbers > allowance
        rises = numbers - np.minimum.accumulate(numbers) > allowance
        return not (falls.any() and rises.any())

    def _hardly_any_r0(self) -> AnalysisError:
        """R0 was seen at one value at most, as where births must equal deaths."""
        if failed := self._failed_steps():
            return DiseaseFreeStateNotFound(self._failure_at(failed[0]), quantity=_QUANTITY)
        where = f"one {self.name} alone" if self.seen else f"no {self.name}"
        reason = f"of the values tried, a disease-free equilibrium with an R0 exists at {where}"
        return DiseaseFreeStateAbsent(reason, quantity=_QUANTITY)

    def _failed_steps(self) -> list[float]:
        """The steps within the bounds, or else within a factor of 100, at which R0 could not be computed.

        Farther out, rates so unlike each other can defeat any method. That only shortens the range that is reported.
        """
        steps = _VALUES_TO_A_BOUND - 1 if self.bounds else len(_NEAR_DECADES)
        count = 1 + steps * self.parts
        return [value for side in self.sides for value in side[:count].tolist() if value in self.failures]

    def _failure_at(self, value: float) -> str:
        return f"R0 was not found at {self.name} = {value:g} ({self.failures[value].reason.rstrip('.')})"


def _values_to_try(present: float, bounds: Interval | None) -> tuple[Floats, Floats]:
    """Two runs of values that start together, at or near the present one, and lead opposite ways."""
    if bounds is None:
        centre = present or _CENTRE_FOR_ZERO
        factors = 10 ** np.concatenate([[0.0], _NEAR_DECADES, _FAR_DECADES])
        return centre * factors, np.append(centre / factors, 0.0)
    low, high = bounds
    centre = min(max(present, low), high)
    return np.linspace(centre, high, _VALUES_TO_A_BOUND), np.linspace(centre, low, _VALUES_TO_A_BOUND)


def _subdivided(values: Floats, parts: int) -> Floats:
    """The values, with each step cut into equal parts."""
    places = np.arange((len(values) - 1) * parts + 1) / parts
    return np.interp(places, np.arange(len(values)), values)


def _can_affect_r0(evaluator: Evaluator, name: str) -> bool:
    """False only if the parameter acts on none but those who have been infected, as a rate of waning immunity does.

    Those compartments are empty without disease. So a per-head flow out of them is 0, and so is its slope by the
    infected: it enters neither the disease-free state, nor F, nor V.
    """
    model = evaluator.model
    network = model.network
    roles = roles_of(evaluator)
    if roles.indirect:  # the disease-free state then has the totals that all the flows together conserve
        return True
    recovered = set(network.states) - network.infected - {network.states[i] for i in roles.naive}
    acting = [edge for edge in network.edges if not (edge.per_head and edge.source in recovered)]
    in_rates = [used for edge in acting for used in edge.rate.arguments]
    return name in network.dependencies([*in_rates, *names_in_starts(model)])
