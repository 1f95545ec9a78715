"""The threshold below which the disease dies out from every start (Kamgang and Sallet 2008)."""

from functools import partial

import numpy as np

from epicompose.analysis.bounds import Totals
from epicompose.analysis.matrices import Transmission
from epicompose.analysis.reproduction import r0
from epicompose.analysis.roles import require_infected
from epicompose.compiler.layout import Floats, Indices
from epicompose.compiler.program import Workspace
from epicompose.errors import AnalysisError
from epicompose.model.model import Model

_WHAT = "The global threshold"
_PARTS = np.array([0.0, 1e-4, 0.03, 0.5, 1.0])  # of the way along a line through the region
_OPEN_END = 1e9  # a range that reaches 0 or infinity is cut off this factor from its other end
_ROUNDING = 1e-12


def global_threshold(model: Model) -> float:
    """ξ: when R0 is below it, the disease dies out from every start.

    Write the infected as x' = (F(x) - V(x))·x, and take each entry at its worst over the region that the populations
    are bounded in. With R̄ the spectral radius of that bound, ξ = R0/R̄. Raises an error that names the condition
    which fails, where the method does not apply.
    """
    number = r0(model)
    worst = worst_reproduction(Workspace(model))
    if worst == 0:
        raise AnalysisError(f"{_WHAT} is not defined: nothing is transmitted anywhere, so R0 and its bound are both 0.")
    return 1.0 if abs(number - worst) <= _ROUNDING * worst else number / worst


def worst_reproduction(workspace: Workspace) -> float:
    """R̄. Below 1, the disease dies out from every start."""
    require_infected(workspace, _WHAT)
    region = _Region(workspace)
    for entry in np.flatnonzero(region.highest != region.lowest):
        region.climb(int(entry))
    gains, transitions = region.highest.reshape(2, region.size, region.size)
    off_diagonal = ~np.eye(region.size, dtype=bool)
    lowest = region.lowest.reshape(2, region.size, region.size)
    if min(lowest[0].min(), lowest[1][off_diagonal].min(initial=0.0)) < -_ROUNDING * np.abs(lowest).max():
        raise AnalysisError(
            f"{_WHAT} needs x' = A(x)·x to be cooperative, but a flow into the infected can be negative."
        )
    if np.linalg.eigvals(transitions).real.max() >= 0:
        raise AnalysisError(
            f"{_WHAT} needs infection to end everywhere in the region, but at its slowest rates it does not."
        )
    return float(np.abs(np.linalg.eigvals(np.linalg.solve(-transitions.T, gains.T))).max())


def _moved(state: Floats, group: Indices, target: int | None, low: float, high: float, part: float) -> Floats:
    moved, total = state.copy(), state[group].sum()
    if target is None:
        moved[group] *= (high if part == 1 else low * (high / low) ** part) / total
    else:
        moved[group] *= 1 - part
        moved[target] += part * total
    return moved


class _Region:
    """The states whose totals lie within their bounds, and the extremes of F and -V seen in it so far."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.totals = workspace, Totals(workspace, _WHAT)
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
        # Lines through a state: each group's total across its range, and its people towards each compartment.
        self.directions = [
            (group, target, low, high)
            for group, low, high in self.ranges
            for target in [None] * (high > low) + (group.tolist() if len(group) > 1 and high else [])
        ]
        self.seen: dict[bytes, tuple[Floats, Floats]] = {}
        first = self.entries(self.corner())
        self.size, self.highest, self.lowest = int(np.sqrt(len(first) // 2)), first, first
        generator = np.random.default_rng(0)
        for _ in range(12):
            state = np.zeros(workspace.program.n)
            for group, low, high in self.ranges:
                state[group] = (
                    generator.dirichlet(np.full(len(group), 0.5)) * low * (high / (low or 1.0)) ** generator.random()
                )
            self.visit(state)

    def corner(self) -> Floats:
        state = np.zeros(self.workspace.program.n)
        for g, (group, low, high) in enumerate(self.ranges):
            state[group[np.argmin(self.workspace.program.infected[group])]] = (
                low if self.totals.is_pathogen(g) else high
            )
        return state

    def entries(self, state: Floats) -> Floats:
        if (key := state.tobytes()) not in self.seen:
            try:
                found = Transmission(self.workspace, state)
            except AnalysisError as error:
                raise AnalysisError(f"{_WHAT} needs x' = A(x)·x, but {str(error).partition(': ')[2]}") from None
            self.seen[key] = state, np.append(found.F, -found.V)
        return self.seen[key][1]

    def visit(self, state: Floats) -> Floats:
        values = self.entries(state)
        self.highest, self.lowest = np.maximum(self.highest, values), np.minimum(self.lowest, values)
        return values

    def climb(self, entry: int) -> None:
        """Raise one entry to its supremum by line searches, which are exact for entries that are monotone."""
        from scipy.optimize import minimize_scalar

        best, height = max(((state, values[entry]) for state, values in self.seen.values()), key=lambda pair: pair[1])
        for _ in range(30):
            before = height
            for direction in self.directions:
                line = partial(_moved, best, *direction)
                heights = [self.visit(line(part))[entry] for part in _PARTS]
                top = int(np.argmax(heights))
                part, value = _PARTS[top], heights[top]
                if value > max(heights[0], heights[-1]) + _ROUNDING * abs(value):
                    around = _PARTS[top - 1], _PARTS[top + 1]
                    peak = minimize_scalar(
                        lambda p, line=line: -self.visit(line(p))[entry], bounds=around, options={"xatol": 1e-9}
                    )
                    part, value = (peak.x, -peak.fun) if -peak.fun > value else (part, value)
                if value > height + _ROUNDING * abs(height):
                    best, height = line(part), value
            if height == before:
                break
        self.check_bounded(entry, best, height)

    def check_bounded(self, entry: int, best: Floats, height: float) -> None:
        """At a range's cut-off end, an entry must have stopped rising."""
        for g, (group, low, high) in enumerate(self.totals.members()):
            for factor in [1e-3] * (low == 0) + [1e3] * (high == np.inf):
                further = best.copy()
                further[group] *= factor
                if not self.visit(further)[entry] <= height + 1e-3 * abs(height):
                    fate = "can be driven to 0 by the disease" if factor < 1 and high < np.inf else "has no bound"
                    raise AnalysisError(
                        f"{_WHAT} needs bounded rates of infection, but {self.totals.label(g)} {fate}, "
                        "and a rate grows without limit there."
                    )
        for group, _, _ in self.ranges:
            share = best[group] / (best[group].sum() or 1.0)
            if height > 1e6 * np.abs(self.entries(self.corner())).max() and (share[share > 0] < 1e-6).any():
                raise AnalysisError(
                    f"{_WHAT} needs bounded rates of infection, but one grows without limit as a stratum empties."
                )
