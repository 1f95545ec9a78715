"""The threshold below which the disease dies out from every start (Kamgang and Sallet 2008)."""

from collections.abc import Callable
from functools import partial
from itertools import permutations

import numpy as np

from epicompose.analysis.reproduction.matrices import Transmission
from epicompose.analysis.reproduction.numbers import r0
from epicompose.analysis.structure.roles import require_infected
from epicompose.analysis.thresholds.bounds import Totals
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import AnalysisError, CouldNotCompute, DoesNotExist
from epicompose.model.model import Model

_WHAT = "The global threshold"
# Where lines through the region are sampled. A rate can peak at a few cases among a billion, so shares go by decades.
_SHARES = np.array([0.0, 1e-13, 1e-11, 1e-9, 1e-7, 1e-5, 1e-3, 0.03, 0.2, 0.5, 0.8, 0.99, 1.0])
_EVEN = np.array([0.0, 0.01, 0.2, 0.4, 0.6, 0.8, 0.99, 1.0])
_MOST_SWEEPS = 50
_OPEN_END = 1e9  # a range that reaches 0 or infinity is cut off this factor from its other end
_ROUNDING = 1e-12


def global_threshold(model: Model) -> float:
    """ξ: when R0 is below it, the disease dies out from every start.

    Write the infected as x' = (F(x) - V(x))·x, and take each entry at its worst over the region that the populations
    are bounded in. With R̄ the spectral radius of that bound, ξ = R0/R̄. Raises an error that names the condition
    which fails, where the method does not apply.
    """
    number = r0(model)
    worst = worst_reproduction(Evaluator(model))
    if worst == 0:
        raise DoesNotExist("nothing is transmitted anywhere, so R0 and its bound are both 0", quantity=_WHAT)
    return 1.0 if abs(number - worst) <= _ROUNDING * worst else number / worst


def worst_reproduction(evaluator: Evaluator) -> float:
    """R̄. Below 1, the disease dies out from every start."""
    require_infected(evaluator, _WHAT)
    region = _Region(evaluator)
    for entry in np.flatnonzero(region.highest != region.lowest):
        region.climb(int(entry))
    gains, transitions = region.highest.reshape(2, region.size, region.size)
    off_diagonal = ~np.eye(region.size, dtype=bool)
    lowest = region.lowest.reshape(2, region.size, region.size)
    if min(lowest[0].min(), lowest[1][off_diagonal].min(initial=0.0)) < -_ROUNDING * np.abs(lowest).max():
        raise DoesNotExist(
            "it needs x' = A(x)·x to be cooperative, but a flow into the infected can be negative", quantity=_WHAT
        )
    if np.linalg.eigvals(transitions).real.max() >= 0:
        raise DoesNotExist(
            "it needs infection to end everywhere in the region, but at its slowest rates it does not", quantity=_WHAT
        )
    return float(np.abs(np.linalg.eigvals(np.linalg.solve(-transitions.T, gains.T))).max())


def _unbounded() -> DoesNotExist:
    return DoesNotExist(
        "it needs bounded rates of infection, but one grows without limit as a stratum empties", quantity=_WHAT
    )


def _resized(state: Floats, group: Indices, low: float, high: float, part: float) -> Floats:
    moved = state.copy()
    moved[group] *= (high if part == 1 else low * (high / low) ** part) / state[group].sum()
    return moved


def _transferred(state: Floats, source: int, target: int, part: float) -> Floats:
    """With that part of the two compartments' people in the target."""
    moved, both = state.copy(), state[source] + state[target]
    moved[source], moved[target] = both * (1 - part), both * part
    return moved


class _Region:
    """The states whose totals lie within their bounds, and the extremes of F and -V seen in it so far."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator, self.totals = evaluator, Totals(evaluator, _WHAT)
        self.ranges = []
        for g, (group, low, high) in enumerate(self.totals.members()):
            scale = self.totals.scales[g]
            self.ranges.append(
                (
                    group,
                    low or (high if high < np.inf else scale) / _OPEN_END,
                    high if high < np.inf else scale * _OPEN_END,
                )
            )
        self.seen: dict[bytes, tuple[Floats, Floats]] = {}
        first = self.entries(self.corner())
        self.size, self.highest, self.lowest = int(np.sqrt(len(first) // 2)), first, first
        generator = np.random.default_rng(0)
        for _ in range(12):
            state = np.zeros(evaluator.wiring.n)
            for group, low, high in self.ranges:
                state[group] = (
                    generator.dirichlet(np.full(len(group), 0.5)) * low * (high / (low or 1.0)) ** generator.random()
                )
            self.visit(state)

    def corner(self) -> Floats:
        state = np.zeros(self.evaluator.wiring.n)
        for g, (group, low, high) in enumerate(self.ranges):
            state[group[np.argmin(self.evaluator.wiring.infected[group])]] = low if self.totals.is_pathogen(g) else high
        return state

    def entries(self, state: Floats) -> Floats:
        if (key := state.tobytes()) not in self.seen:
            try:
                found = Transmission(self.evaluator, state)
            except AnalysisError as error:
                raise CouldNotCompute(f"it needs x' = A(x)·x, but {error.reason.rstrip('.')}", quantity=_WHAT) from None
            with np.errstate(invalid="ignore"):
                self.seen[key] = state, np.append(found.F, -found.V)
            if np.isinf(self.seen[key][1]).any():
                raise _unbounded()
            if np.isnan(self.seen[key][1]).any():
                raise CouldNotCompute("a rate is not a number somewhere in the region", quantity=_WHAT)
        return self.seen[key][1]

    def visit(self, state: Floats) -> Floats:
        values = self.entries(state)
        self.highest, self.lowest = np.maximum(self.highest, values), np.minimum(self.lowest, values)
        return values

    def climb(self, entry: int) -> None:
        """Raise one entry to its supremum: vary each group's total, and move people between pairs of compartments."""
        best = max(self.seen.values(), key=lambda pair: pair[1][entry])[0]
        for _ in range(_MOST_SWEEPS):
            before = best
            for group, low, high in self.ranges:
                if high > low:
                    best = self.along(entry, best, partial(_resized, best, group, low, high), _EVEN)
                for source, target in permutations(group.tolist(), 2):
                    if best[source] > 0 and best[source] >= best[target]:
                        best = self.along(entry, best, partial(_transferred, best, source, target), _SHARES)
            if best is before:
                break
        self.check_bounded(entry, best, self.entries(best)[entry])

    def along(self, entry: int, best: Floats, line: Callable[[float], Floats], parts: Floats) -> Floats:
        """The highest state on a line, if it beats the best so far."""
        from scipy.optimize import minimize_scalar

        def height(part: float) -> float:
            return self.visit(line(part))[entry]

        heights = [height(part) for part in parts]
        top = int(np.argmax(heights))
        part = parts[top]
        if heights[top] > max(heights[0], heights[-1]) + _ROUNDING * abs(heights[top]):
            around = parts[top - 1], parts[top + 1]
            peak = minimize_scalar(lambda p: -height(p), bounds=around, options={"xatol": 1e-8 * part})
            part = peak.x if -peak.fun > heights[top] else part
        old = self.entries(best)[entry]
        return line(part) if height(part) > old + _ROUNDING * abs(old) else best

    def check_bounded(self, entry: int, best: Floats, height: float) -> None:
        """At a range's cut-off end, an entry must have stopped rising."""
        for g, (group, low, high) in enumerate(self.totals.members()):
            for factor in [1e-3] * bool(low == 0) + [1e3] * bool(high == np.inf):
                further = best.copy()
                further[group] *= factor
                if not self.visit(further)[entry] <= height + 1e-3 * abs(height):
                    fate = "can be driven to 0 by the disease" if factor < 1 and high < np.inf else "has no bound"
                    raise DoesNotExist(
                        f"it needs bounded rates of infection, but {self.totals.label(g)} {fate}, "
                        "and a rate grows without limit there",
                        quantity=_WHAT,
                    )
        for group, _, _ in self.ranges:  # a ratio to a nearly empty stratum rises as that empties further
            few = group[(best[group] > 0) & (best[group] < 1e-6 * best[group].sum())]
            fewer = np.where(np.isin(np.arange(len(best)), few), 1e-3 * best, best)
            if self.visit(fewer)[entry] > height + abs(height):
                raise _unbounded()
