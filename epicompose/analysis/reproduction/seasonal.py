"""R0 in a periodic environment (Bacaër and Guernaoui 2006; Wang and Zhao 2008).

R0 is the number by which all new infections must be divided for the infected, linearised about the periodic
disease-free orbit, to return to their size after one period.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from attrs import evolve

from epicompose.analysis.reproduction.matrices import Transmission
from epicompose.analysis.reproduction.settling import check_stays_disease_free
from epicompose.analysis.structure.conservation import uniform
from epicompose.analysis.structure.roles import names, roles_of
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import (
    CouldNotCompute,
    DiseaseFreeStateAbsent,
    DiseaseFreeStateNotFound,
    DoesNotExist,
    LimitExceeded,
    ModelError,
)
from epicompose.expressions.expression import finite
from epicompose.solvers.adaptive import Adaptive
from epicompose.solvers.timeline import Segment, happens_once, segments

MAX_INFECTED = 300  # the period map is dense
_SOLVER = Adaptive(rtol=1e-11)
_CLOSED = 1e-10  # relative gap between an orbit's start and end
_AGREEMENT = 3e-8  # between R0 on one grid and on twice the grid; the error left is 15 times smaller
_FIRST_CELLS, _MOST_CELLS = 24, 20_000
_NODES = 0.5 + np.array([-1, 1]) * np.sqrt(3) / 6
_WEIGHTS = 0.25 + np.array([[1, -1], [-1, 1]]) * np.sqrt(3) / 6  # commutator-free, order 4 (Blanes and Moan 2006)
_FAR = 1e13


def seasonal_r0(evaluator: Evaluator, period: Any) -> float:
    if finite(period, "period=") <= 0:
        raise ModelError(f"period= must be positive, not {period}.")
    if len(roles_of(evaluator).infected) > MAX_INFECTED:
        raise LimitExceeded(f"The seasonal R0 is limited to {MAX_INFECTED} infected compartments. Use fewer strata.")
    season = _Season(evaluator, float(period))
    start = season.periodic_start()
    cells, previous = _FIRST_CELLS, np.nan
    while cells <= _MOST_CELLS:
        value = _root(list(season.factors(start, cells)), previous)
        if abs(value - previous) <= _AGREEMENT * value:
            return float(value + (value - previous) / 15)
        cells, previous = 2 * cells, value
    raise CouldNotCompute(
        "it did not converge, since some rate changes too sharply",
        quantity="The seasonal R0",
        advice="Write jumps as piecewise cases.",
    )


class _Season:
    """The second period of the model, which holds every pulse that repeats, also one first due at the period's end."""

    def __init__(self, evaluator: Evaluator, period: float) -> None:
        self.evaluator, self.period, self.roles = evaluator, period, roles_of(evaluator)
        self.parts = self._segments(1)
        self._check_periodic()

    def _segments(self, number: int) -> list[Segment]:
        start, end = number * self.period, (number + 1) * self.period
        slack = 1e-11 * end
        parts = [
            part for part in segments(self.evaluator, end) if part.end > start + slack and part.start < end - slack
        ]
        return [evolve(part, start=start, pulses=()) if part.start < start - slack else part for part in parts]

    def _check_periodic(self) -> None:
        evaluator, wiring, period = self.evaluator, self.evaluator.wiring, self.period
        marks = [
            part.start + share * (part.end - part.start)
            for part in (*self._segments(0), *self.parts)
            for share in (0.31, 0.77)
        ]
        times = np.append(uniform(40, 1) * period, np.mod(marks, period))
        state = (0.1 + uniform(1, wiring.n)) * (evaluator.start.max() or 1.0)
        slots, inputs = np.append(wiring.edges.flux_slots, wiring.jump_slots), np.arange(wiring.n + 1)
        tables = (np.column_stack([times + k * period, state.repeat(len(times), 0)]) for k in (1, 0, 2, 37))
        first, *others = (evaluator.over(inputs, table, slots) for table in tables)
        timing = [
            [(round(p.start / period - k, 8), p.pulses) for p in self._segments(k) if p.pulses] for k in (1, 2, 37)
        ]
        tolerance = 1e-7 * np.abs(first).max(axis=0)
        differs = any(np.any(np.abs(other - first) > tolerance) for other in others) or any(
            t != timing[0] for t in timing
        )
        if differs or happens_once(evaluator):
            raise DoesNotExist(
                f"the model does not repeat with period {period:g}",
                quantity="The seasonal R0",
                advice="Check the period. A Schedule runs only once, so write seasons with mod(t, period); a Pulse must "
                "start within the first period, with every= and no until=.",
            )

    def travel(self, start: Floats, grids: list[Floats] | None = None) -> tuple[Floats, list[tuple[Floats, Floats]]]:
        """The state one period on; and for each segment, the state before its pulses and the states on its grid."""
        stepper, n, record = _SOLVER.start(self.evaluator), len(start), []
        stepper.state[:n] = start
        stepper.atol[:] = 1e-30 * (start.max() or 1.0)
        for place, part in enumerate(self.parts):
            times, before = np.empty(0) if grids is None else grids[place], stepper.state[:n].copy()
            out = np.empty((len(times), len(stepper.state)))
            if part.pulses:
                stepper.pulse(part)
            stepper.advance(part, times, out)
            record.append((before, out[:, :n]))
        return stepper.state[:n].copy(), record

    def periodic_start(self) -> Floats:
        """A fixed point of the period map, by steps that lengthen from one period to Newton's method."""
        roles, naive, evaluator = self.roles, self.roles.naive, self.evaluator
        state = first = roles.naive_start(evaluator.start)
        roles.check_inhabited(state)
        check_stays_disease_free(evaluator.at(state, 1.31 * self.period), roles)
        naive, length = (
            np.flatnonzero(~evaluator.wiring.infected & ~roles.counters),
            1.0,
        )  # pulses may fill any of them
        for _ in range(150):
            after = self.travel(state)[0]
            if after[roles.infected].any():
                reached = names(evaluator.wiring, roles.infected[after[roles.infected] != 0])
                raise DiseaseFreeStateAbsent(f"infection arrives in {reached} from outside", quantity="R0")
            sizes = self._sizes(first, after)
            gap = (after - state)[naive]
            if np.all(np.abs(gap) <= _CLOSED * np.maximum(sizes, first / _FAR)[naive]):
                return state
            nudges = 1e-6 * np.where(sizes > 0, sizes, 1.0)
            slopes = np.column_stack(
                [
                    (self.travel(state + nudges[i] * (np.arange(len(state)) == i))[0] - after)[naive] / nudges[i]
                    for i in naive
                ]
            )
            moved = after.copy()
            for length in length / 2.0 ** np.arange(max(0, int(np.log2(length)))):  # noqa: B020
                moved[naive] = state[naive] + np.linalg.lstsq(np.eye(len(naive)) * (1 + 1 / length) - slopes, gap)[0]
                now = self._sizes(first, np.maximum(moved, 0), check=False)
                if moved.min() >= -1e-12 * sizes.max() and np.all((now <= 3 * sizes) & (now >= sizes / 3)):
                    break
                moved = after.copy()
            state, length = np.where(roles.counters, first, np.maximum(moved, 0)), min(4 * length, 1e7)
        raise DiseaseFreeStateNotFound("without disease, the model reaches no orbit of this period", quantity="R0")

    def _sizes(self, first: Floats, state: Floats, check: bool = True) -> Floats:
        """For each compartment, the size of its population."""
        populations = np.array([node.population for node in self.evaluator.model.network.nodes])
        sizes, living = np.zeros(len(state)), ~self.roles.counters
        for name in set(populations):
            members = (populations == name) & living
            sizes[members], start = state[members].sum(), first[members].sum()
            least = start / _FAR if name in self.roles.hosts else 0.0
            if check and members.any() and not least <= sizes[members][0] <= max(start, 1e3) * _FAR:
                fate = "dies out" if sizes[members][0] < start else "grows for ever"
                raise DiseaseFreeStateAbsent(
                    f"without disease, {name} {fate}", quantity="R0", advice="Analyse proportions(model)."
                )
        return sizes

    def factors(self, start: Floats, cells: int) -> Iterator[tuple[Floats, Floats, Floats]]:
        """For each segment: the pulses' matrix, then stacks of F and V, weighted so that exp(F/R0 - V) takes a step."""
        counts = [
            int(np.ceil(_FIRST_CELLS * (p.end - p.start) / self.period)) * cells // _FIRST_CELLS for p in self.parts
        ]
        widths = [(p.end - p.start) / count for p, count in zip(self.parts, counts, strict=True)]
        grids = [
            p.start + h * (np.arange(count)[:, None] + _NODES).ravel()
            for p, count, h in zip(self.parts, counts, widths, strict=True)
        ]
        for part, h, times, (before, states) in zip(
            self.parts, widths, grids, self.travel(start, grids)[1], strict=True
        ):
            matrices = []
            for t, state in zip(times, np.maximum(states, 0), strict=True):
                if cells == _FIRST_CELLS:
                    self.evaluator.at(state * 1.0 + self._trace(state), t).check_rates(f"at t = {t - self.period:g}")
                    check_stays_disease_free(self.evaluator.at(state, t), self.roles)
                found = Transmission(self.evaluator, state, t)
                matrices.append([matrix.toarray() if found.sparse else matrix for matrix in (found.F, found.V)])
            pairs = np.array(matrices).reshape(-1, 2, *np.shape(matrices[0]))
            weighted = h * np.einsum("ab,cb...->ca...", _WEIGHTS, pairs).reshape(np.shape(matrices))
            yield self._pulse_matrix(part, before), weighted[:, 0], weighted[:, 1]

    def _trace(self, state: Floats) -> Floats:
        """A few infected, so that a force of infection shows its sign."""
        return self.evaluator.wiring.infected * 1e-9 * (state.max() or 1.0)

    def _pulse_matrix(self, part: Segment, before: Floats) -> Floats:
        infected = self.roles.infected
        matrix, few = np.eye(len(infected)), 1e-20 * (before.max() or 1.0)
        for column, i in enumerate(infected if part.pulses else ()):
            stepper = _SOLVER.start(self.evaluator)
            stepper.state[: len(before)] = before
            stepper.state[i] = few
            stepper.pulse(part)
            matrix[:, column] = stepper.state[infected] / few
        return matrix


def _exponentials(matrices: Floats) -> Floats:
    """By scaling, a Taylor series and squaring, for the whole stack at once: SciPy's expm loops over it in Python."""
    squarings = max(0, int(np.ceil(np.log2(4 * np.abs(matrices).sum(axis=1).max() + 1e-300))))
    small, identity = matrices / 2.0**squarings, np.eye(matrices.shape[-1])
    excess = small / 12  # exp - I, which keeps the digits of slow rates beside fast ones
    for term in range(11, 0, -1):
        excess = small @ (identity + excess) / term
    for _ in range(squarings):
        excess = 2 * excess + excess @ excess
    return identity + excess


def _root(factors: list[tuple[Floats, Floats, Floats]], guess: float) -> float:
    from scipy.optimize import brentq

    def growth(log_r0: float) -> float:
        """The logarithm of the period map's spectral radius."""
        chain, total = [], 0.0
        for pulse, f, v in factors:
            generators = f * np.exp(-log_r0) - v
            fast = np.abs(generators).max() > 50  # then take out each step's growth, which could overflow
            shifts = np.linalg.eigvals(generators).real.max(axis=1) if fast else np.zeros(len(f))
            total += shifts.sum()
            chain += [pulse[None], _exponentials(generators - shifts[:, None, None] * np.eye(len(pulse)))]
        steps = np.concatenate(chain)
        while len(steps) > 1:  # multiply neighbours, rescaling as they grow
            steps = np.concatenate([steps[1::2] @ steps[:-1:2], steps[len(steps) // 2 * 2 :]])
            sizes = np.abs(steps).max(axis=(1, 2), keepdims=True) + 1e-300
            steps, total = steps / sizes, total + np.log(sizes).sum()
        return float(total + np.log(np.abs(np.linalg.eigvals(steps[0])).max() + 1e-300))

    mean_f, mean_v = (sum(factor[k].sum(axis=0) for factor in factors) for k in (1, 2))
    centre, reach = np.log(guess) if guess > 0 else None, 1e-3
    if centre is None:
        if growth(np.inf) >= 0:
            raise DoesNotExist(
                "infection never ends, so R0 is infinite", quantity="R0", advice="Add recovery or death."
            )
        average = np.abs(np.linalg.eigvals(mean_f @ np.linalg.pinv(mean_v))).max()
        centre, reach = np.log(average or 1.0), 0.3
    while growth(centre - reach) <= 0 or growth(centre + reach) >= 0:
        reach *= 3
        if reach > 30:
            return 0.0  # however much infection is multiplied, no chain of it closes
    return float(np.exp(brentq(growth, centre - reach, centre + reach, xtol=1e-13)))
