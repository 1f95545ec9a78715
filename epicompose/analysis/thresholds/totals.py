"""The bounding equations of each population's size, and the sizes at which they rest.

A total N changes at a rate that depends on how it is shared among its compartments, as the sick die sooner. Over all
ways of sharing it, slowest(N) ≤ N' ≤ fastest(N). By comparison, N stays between the solutions of those two equations.
"""

import math
from collections.abc import Callable, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
from attrs import frozen

from epicompose.analysis.structure.conservation import incidence_matrix, uniform
from epicompose.analysis.structure.roles import compartment_listing, components, require_autonomous, roles_of
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import AnalysisError, CouldNotCompute, DoesNotExist, LimitExceeded
from epicompose.model.flat.wording import called_together

MAX_COMPARTMENTS = 80  # the global threshold searches the whole region for each entry of F and V
_MOST_CORNERS = 500  # of the region of the other populations; their number multiplies with each one
_SIZE_FACTORS = 10 ** np.linspace(-13, 13, 209)  # eight to a decade: the sizes at which growth is looked at
_NEGLIGIBLE_NET_GROWTH = 1e-13  # of the births plus the deaths: a few hundred roundings
# Empirical: how many states are tried, and by how many times the negligible growth they must differ, to show that...
_STATES_FOR_DEPENDENCE = 6  # ...one group's growth depends on another,
_NOISES_FOR_DEPENDENCE = 10
_STATES_FOR_NONLINEARITY = 8  # ...or that a mixture of compartments grows faster or slower than any one of them.
_NOISES_FOR_NONLINEARITY = 100
# Brent's method runs to the last digits, at any scale. SciPy allows no absolute tolerance of 0.
_LIMIT_RTOL = 1e-15
_LIMIT_ATOL = 1e-300
_MOST_LIMIT_ITERATIONS = 2500  # it needs at most about the square of the 50 steps that bisection would
# The envelopes are near the default solver's accuracy, so that they enclose its runs.
_ENVELOPE_RTOL = 1e-9
_ENVELOPE_ATOL = 1e-12  # of the group's scale
_LEAST_SIZE = 1e-300  # a step may overshoot 0, where shares are undefined


class Limits(NamedTuple):
    low: float
    high: float


class GrowthRates(NamedTuple):
    """The right-hand sides of the two bounding equations, at each of some sizes."""

    slowest: Floats
    fastest: Floats
    #: the same over the ways of sharing it among the uninfected alone
    slowest_uninfected: Floats
    fastest_uninfected: Floats


@frozen(eq=False)
class Group:
    """Compartments that transfers join, so that only births, deaths and migration change their total."""

    members: Indices
    #: the names of its populations, joined by " + "
    populations: str
    #: how a message names its total
    label: str
    #: whether all of it is infected, as free virus is; it then needs no bound of its own
    is_pathogen: bool
    #: the fluxes that change its total, with +1 for those that enter and -1 for those that leave
    flux_slots: Indices
    signs: Floats
    start: float
    #: a typical size, which is never 0
    scale: float


class Totals:
    """A model's groups, and the sizes between which each ends up. `what` names the quantity sought, for errors."""

    def __init__(self, evaluator: Evaluator, what: str) -> None:
        require_autonomous(evaluator.model, what)
        if evaluator.wiring.n > MAX_COMPARTMENTS:
            raise LimitExceeded(f"{what} is limited to {MAX_COMPARTMENTS} compartments. Use the model without strata.")
        self._evaluator = evaluator
        self._what = what
        self.groups = _groups(evaluator)
        self._influences = {group: self._influences_on(group) for group in self.groups}
        #: for each group the least and the most that it holds in the long run
        self.limits = {group: Limits(0.0, math.inf) for group in self.groups if group.is_pathogen}
        #: the groups whose lower limit is 0 only because their stages grow unlike each other, even without disease
        self.loosely_bounded: set[Group] = set()
        self._bound_in_turn()

    def _bound_in_turn(self) -> None:
        """Find each group's limits once those of the groups that influence it are known."""
        while waiting := [group for group in self.groups if group not in self.limits]:
            ready = [group for group in waiting if self.limits.keys() >= set(self._influences[group])]
            if not ready:
                reason = "its births or deaths depend on another population that depends on it in turn"
                raise self._not_covered(waiting[0], reason)
            for group in ready:
                self.limits[group] = self._limits_of(group)

    def _not_covered(self, group: Group, reason: str) -> CouldNotCompute:
        return CouldNotCompute(f"{group.label} could not be bounded, as {reason}", quantity=self._what)

    def _growth(self, group: Group, states: Floats) -> tuple[Floats, Floats]:
        """The rate of change of a group's total at each state, and the noise below which that is taken as 0.

        A flux that overflows still has its sign, so it gives an infinite rate. One that is not a number is refused.
        """
        slots = self._evaluator.wiring.state_slots
        rows = states.reshape(-1, len(slots))
        terms = self._evaluator.over(slots, rows, group.flux_slots) * group.signs
        with np.errstate(invalid="ignore", over="ignore"):
            net = terms.sum(axis=1).reshape(states.shape[:-1])
        if np.isnan(net).any():
            raise self._not_covered(group, "its births or deaths are not a number at some of the sizes tried")
        finite_sizes = np.where(np.isfinite(terms), np.abs(terms), 0.0)
        noise = (_NEGLIGIBLE_NET_GROWTH * finite_sizes).sum(axis=1).reshape(net.shape)
        return np.where(np.abs(net) > noise, net, 0.0), noise

    def _influences_on(self, group: Group) -> list[Group]:
        """The other groups on which a group's growth depends, seen by rescaling each at a few random states."""
        states = uniform(_STATES_FOR_DEPENDENCE, self._evaluator.wiring.n).copy()
        for other in self.groups:
            states[:, other.members] *= other.scale
        rates, noise = self._growth(group, states)

        def matters(other: Group) -> bool:
            factors = 3 * uniform(_STATES_FOR_DEPENDENCE + 1, len(other.members))[1:]
            moved = states.copy()
            moved[:, other.members] *= factors
            moved_rates, _ = self._growth(group, moved)
            return not np.isclose(moved_rates, rates, rtol=0, atol=_NOISES_FOR_DEPENDENCE * noise).all()

        return [other for other in self.groups if other is not group and matters(other)]

    def _corners(self, group: Group, limits: Mapping[Group, Limits]) -> Floats:
        """The states in which each group that influences this one is at a limit, and all in one compartment."""
        influences = self._influences[group]
        choices = [list(product(other.members, set(limits[other]))) for other in influences]
        any_unbounded = any(limits[other].high == math.inf for other in influences)
        if any_unbounded or math.prod(map(len, choices)) > _MOST_CORNERS:
            raise self._not_covered(group, "its births or deaths depend on too many others, or on an unbounded one")
        combinations = list(product(*choices))
        corners = np.zeros((len(combinations), self._evaluator.wiring.n))
        for corner, combination in zip(corners, combinations, strict=True):
            for i, size in combination:
                corner[i] = size
        return corners

    def _bounding_equations(self, group: Group, limits: Mapping[Group, Limits]) -> Callable[[Floats], GrowthRates]:
        """The slowest and the fastest growth at any sizes, with the other groups anywhere within `limits`.

        Growth that is linear in the shares has its extremes where one compartment holds everyone. Some mixtures are
        tried as well, to see that none lies beyond those.
        """
        corners = self._corners(group, limits)
        count = len(group.members)
        mixtures = uniform(_STATES_FOR_NONLINEARITY, count) ** 3  # cubed, to be uneven
        mixtures /= mixtures.sum(axis=1, keepdims=True)
        shares = np.zeros((count + len(mixtures), self._evaluator.wiring.n))
        shares[:, group.members] = np.vstack([np.eye(count), mixtures])
        uninfected = np.flatnonzero(~self._evaluator.wiring.infected[group.members])

        def growth_rates(sizes: Floats) -> GrowthRates:
            states = sizes[:, None, None, None] * shares[:, None] + corners  # by size, sharing, corner and compartment
            rates, noise = self._growth(group, states)
            slowest = rates[:, :count].min(axis=(1, 2))
            fastest = rates[:, :count].max(axis=(1, 2))
            slack = _NOISES_FOR_NONLINEARITY * noise.max(axis=(1, 2))
            too_slow = rates.min(axis=(1, 2)) < slowest - slack
            too_fast = rates.max(axis=(1, 2)) > fastest + slack
            if too_slow.any() or too_fast.any():
                reason = "its births or deaths are not linear in how it is shared among its compartments"
                raise self._not_covered(group, reason)
            without_disease = rates[:, uninfected]
            return GrowthRates(slowest, fastest, without_disease.min(axis=(1, 2)), without_disease.max(axis=(1, 2)))

        return growth_rates

    def _limits_of(self, group: Group) -> Limits:
        """The first size at which the slowest growth stops, and the last at which the fastest does."""
        growth_rates = self._bounding_equations(group, self.limits)
        sizes = group.scale * _SIZE_FACTORS
        rates = growth_rates(sizes)
        slowest = rates.slowest
        fastest = rates.fastest
        if fastest[-1] > 0:
            raise self._why_no_upper_limit(group, rates)
        if rates.slowest_uninfected[0] <= 0 < rates.fastest_uninfected[0]:
            self.loosely_bounded.add(group)

        high = 0.0
        if (fastest > 0).any():
            last_growing = np.flatnonzero(fastest > 0)[-1]
            high = _root(lambda size: growth_rates(size).fastest, sizes[last_growing], sizes[last_growing + 1])
        if fastest[-1] == 0:  # balanced when large, so it can keep whatever it starts with
            high = max(high, group.start)

        low = 0.0
        if slowest[0] > 0:
            first_stopped = np.argmax(slowest <= 0)
            low = _root(lambda size: growth_rates(size).slowest, sizes[first_stopped - 1], sizes[first_stopped])
        elif not slowest.any():  # balanced at every size
            low = group.start
        return Limits(min(low, high), high)

    def _why_no_upper_limit(self, group: Group, rates: GrowthRates) -> AnalysisError:
        """An upper estimate that grows for ever shows nothing. A lower one does, and so does one without disease."""
        grows_without_disease = rates.slowest_uninfected[-1] > 0 and not self._imports_cases()
        if rates.slowest[-1] > 0 or grows_without_disease:
            reason = f"it needs each population to be bounded, and {group.label} can grow for ever"
            return DoesNotExist(reason, quantity=self._what)
        reason = "at any size some ways of sharing it among its compartments make it grow, and others do not"
        return self._not_covered(group, reason)

    def _imports_cases(self) -> bool:
        evaluator = self._evaluator
        without_disease = np.where(evaluator.wiring.infected, 0.0, evaluator.start.max() or 1.0)
        return bool(evaluator.at(without_disease).change[evaluator.wiring.infected].any())

    def envelope(self, group: Group, times: Floats) -> Floats:
        """The solutions of the lower and the upper bounding equation from the starting total, a row each."""
        from scipy.integrate import solve_ivp

        at_any_time = {
            other: Limits(min(low, other.start), max(high, other.start)) for other, (low, high) in self.limits.items()
        }
        growth_rates = self._bounding_equations(group, at_any_time)

        def slopes(t: float, sizes: Floats) -> list[float]:
            rates = growth_rates(np.maximum(sizes, _LEAST_SIZE))
            return [rates.slowest[0], rates.fastest[1]]

        solution = solve_ivp(
            slopes,
            t_span=(0.0, float(times[-1])),
            y0=[group.start, group.start],
            method="LSODA",
            t_eval=times,
            rtol=_ENVELOPE_RTOL,
            atol=_ENVELOPE_ATOL * group.scale,
        )
        if not solution.success:
            raise self._not_covered(group, "its bounding equations could not be solved")
        return solution.y


def _root(rate: Callable[[Floats], Floats], low: float, high: float) -> float:
    from scipy.optimize import brentq

    def rate_at(size: float) -> float:
        return rate(np.array([size]))[0]

    return float(brentq(rate_at, low, high, xtol=_LIMIT_ATOL, rtol=_LIMIT_RTOL, maxiter=_MOST_LIMIT_ITERATIONS))


def _groups(evaluator: Evaluator) -> list[Group]:
    """A counter belongs to its group only if it is part of a population that does more than count, as R is."""
    nodes = evaluator.model.network.nodes
    counters = roles_of(evaluator).counters
    living = {nodes[i].population for i in np.flatnonzero(~counters)}
    members = np.flatnonzero([node.population in living for node in nodes])
    numbers = components(evaluator.wiring, members)
    joined = [members[numbers == number] for number in np.unique(numbers)]
    return [_group(evaluator, part) for part in joined if not counters[part].all()]


def _group(evaluator: Evaluator, members: Indices) -> Group:
    wiring = evaluator.wiring
    nodes = evaluator.model.network.nodes
    populations = list(dict.fromkeys(nodes[i].population for i in members))
    in_those_populations = [node for node in nodes if node.population in populations]
    if len(in_those_populations) == len(members):
        label = called_together(evaluator.model.network, sorted(populations))
    else:
        label = f"the total of {compartment_listing(wiring, members)}"
    signs = incidence_matrix(evaluator, members).sum(axis=1)
    crossing = np.flatnonzero(signs)
    start = float(evaluator.start[members].sum())
    return Group(
        members=members,
        populations=" + ".join(populations),
        label=label,
        is_pathogen=bool(wiring.infected[members].all()),
        flux_slots=wiring.edges.flux_slots[crossing],
        signs=signs[crossing],
        start=start,
        scale=start or max(evaluator.start.max(), 1.0),
    )
