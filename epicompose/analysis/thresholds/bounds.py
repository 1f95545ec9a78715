"""Between which sizes each population ends up, whatever the disease does."""

from collections.abc import Callable, Iterator, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import field, frozen

from epicompose.analysis.structure.conservation import incidence_matrix, uniform
from epicompose.analysis.structure.roles import components, names, require_autonomous, roles_of
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import CouldNotCompute, DoesNotExist, LimitExceeded
from epicompose.model.model import Model
from epicompose.results.named import Named
from epicompose.results.trajectory import Trajectory

if TYPE_CHECKING:
    import pandas as pd

MAX_COMPARTMENTS = 80
_DECADES = np.linspace(-13, 13, 209)  # of sizes around the starting one, at which growth is looked at
_ROUNDING = 1e-13
_MOST_CORNERS = 500


class Totals:
    """The groups that transfers join, and for each the fastest and the slowest that its total can grow.

    Those two rates, over all the ways of sharing a total among the compartments, are its bounding equations.
    """

    def __init__(self, evaluator: Evaluator, what: str) -> None:
        require_autonomous(evaluator.model, what)
        self.evaluator, self.what, wiring = evaluator, what, evaluator.wiring
        if wiring.n > MAX_COMPARTMENTS:
            raise LimitExceeded(f"{what} is limited to {MAX_COMPARTMENTS} compartments. Use the model without strata.")
        roles, self.nodes = roles_of(evaluator), evaluator.model.network.nodes
        living = {node.population for node, counts in zip(self.nodes, roles.counters, strict=True) if not counts}
        members = np.flatnonzero([node.population in living for node in self.nodes])
        numbers = components(wiring, members)
        groups = (members[numbers == number] for number in range(numbers.max(initial=-1) + 1))
        self.groups = [group for group in groups if not roles.counters[group].all()]
        self.signs = [incidence_matrix(evaluator, group).sum(axis=1) for group in self.groups]
        self.starts = [float(evaluator.start[group].sum()) for group in self.groups]
        self.scales = [start or max(evaluator.start.max(), 1.0) for start in self.starts]
        self.needs = [self._needs(g) for g in range(len(self.groups))]
        #: for each group the least and the most that it holds in the long run
        self.limits = {g: (0.0, np.inf) for g in range(len(self.groups)) if self.is_pathogen(g)}
        while ready := [
            g for g, needs in enumerate(self.needs) if g not in self.limits and needs <= self.limits.keys()
        ]:
            self.limits.update((g, self._limits(g)) for g in ready)
        for g in set(range(len(self.groups))) - self.limits.keys():
            raise self.failure(g, "its births or deaths depend on another population that depends on it in turn")

    def is_pathogen(self, g: int) -> bool:
        """Free virus and the like: it needs no bound of its own."""
        return bool(self.evaluator.wiring.infected[self.groups[g]].all())

    def label(self, g: int) -> str:
        populations = {self.nodes[i].population for i in self.groups[g]}
        whole = sum(node.population in populations for node in self.nodes) == len(self.groups[g])
        return (
            " + ".join(sorted(populations)) if whole else f"the total of {names(self.evaluator.wiring, self.groups[g])}"
        )

    def failure(self, g: int, reason: str) -> CouldNotCompute:
        return CouldNotCompute(f"{self.label(g)} could not be bounded, as {reason}", quantity=self.what)

    def growth(self, g: int, states: Floats) -> tuple[Floats, Floats]:
        """The rate of change of a group's total at each state, and the size of its rounding error."""
        wiring = self.evaluator.wiring
        edges = np.flatnonzero(self.signs[g])
        terms = self.evaluator.over(wiring.state_slots, states, wiring.edges.flux_slots[edges]) * self.signs[g][edges]
        total, noise = terms.sum(axis=1), _ROUNDING * np.abs(terms).sum(axis=1)
        return np.where(np.abs(total) > noise, total, 0.0), noise

    def _needs(self, g: int) -> set[int]:
        states = uniform(6, self.evaluator.wiring.n).copy()
        for group, scale in zip(self.groups, self.scales, strict=True):
            states[:, group] *= scale
        (rates, noise), needs = self.growth(g, states), set()
        for other, group in enumerate(self.groups):
            moved = states.copy()
            moved[:, group] *= 3 * uniform(7, len(group))[1:]
            if other != g and not np.all(np.abs(self.growth(g, moved)[0] - rates) <= 10 * noise):
                needs.add(other)
        return needs

    def extremes(self, g: int, sizes: Floats, limits: Mapping[int, tuple[float, float]]) -> tuple[Floats, Floats]:
        """The slowest and the fastest growth at each size, with the groups that matter anywhere within `limits`."""
        n, group = self.evaluator.wiring.n, self.groups[g]
        corners = [
            [np.eye(n)[i] * size for i in self.groups[other] for size in set(limits[other])] for other in self.needs[g]
        ]
        if np.prod([len(corner) for corner in corners]) > _MOST_CORNERS or any(
            limits[o][1] == np.inf for o in self.needs[g]
        ):
            raise self.failure(g, "its births or deaths depend on too many others, or on an unbounded one")
        others = np.array([sum(choice, np.zeros(n)) for choice in product(*corners)])
        mixtures = uniform(8, len(group)) ** 3
        shares = np.zeros((len(group) + 8, n))
        shares[:, group] = np.vstack([np.eye(len(group)), mixtures / mixtures.sum(axis=1, keepdims=True)])
        states = sizes[:, None, None, None] * shares[:, None] + others
        rates, noise = np.reshape(self.growth(g, states.reshape(-1, n)), (2, *states.shape[:3]))
        low, high = rates[:, : len(group)].min(axis=(1, 2)), rates[:, : len(group)].max(axis=(1, 2))
        slack = 100 * noise.max(axis=(1, 2))
        if np.any(rates.min(axis=(1, 2)) < low - slack) or np.any(rates.max(axis=(1, 2)) > high + slack):
            raise self.failure(g, "its births or deaths are not linear in how it is shared among its compartments")
        return low, high

    def _limits(self, g: int) -> tuple[float, float]:
        from scipy.optimize import brentq

        sizes = self.scales[g] * 10**_DECADES
        low, high = self.extremes(g, sizes, self.limits)

        def root(side: int, place: int) -> float:
            def rate(size: float) -> float:
                return float(self.extremes(g, np.array([size]), self.limits)[side][0])

            return float(brentq(rate, sizes[place], sizes[place + 1], xtol=1e-300, rtol=1e-15))

        if high[-1] > 0:
            raise DoesNotExist(
                f"it needs each population to be bounded, and {self.label(g)} can grow for ever", quantity=self.what
            )
        upper = (
            root(1, int(np.flatnonzero(high > 0)[-1])) if (high > 0).any() else 0.0 if high.any() else self.starts[g]
        )
        lower = root(0, int(np.argmax(low <= 0)) - 1) if low[0] > 0 else 0.0 if low.any() else self.starts[g]
        if not high[-1] and high.any():  # balanced when large: it keeps whatever it starts with
            upper = max(upper, self.starts[g])
        return min(lower, upper), upper

    def envelope(self, g: int, times: Floats) -> Floats:
        """The solutions of the two bounding equations from the starting total."""
        from scipy.integrate import solve_ivp

        ever = {o: (min(low, self.starts[o]), max(high, self.starts[o])) for o, (low, high) in self.limits.items()}

        def slopes(_: float, sizes: Floats) -> list[float]:
            low, high = self.extremes(g, np.maximum(sizes, 1e-300), ever)
            return [low[0], high[1]]

        span = (0.0, float(times[-1]))
        return solve_ivp(slopes, span, [self.starts[g]] * 2, "LSODA", times, rtol=1e-9, atol=1e-12 * self.scales[g]).y

    def by_population(self, of: Callable[[int], Any]) -> dict[str, Any]:
        """A quantity of each bounded group, added up where several make one population."""
        found: dict[str, Any] = {}
        for g, group in enumerate(self.groups):
            if not self.is_pathogen(g):
                label = " + ".join(dict.fromkeys(self.nodes[i].population for i in group))
                found[label] = found.get(label, 0.0) + np.array(of(g))
        return found

    def members(self) -> Iterator[tuple[Indices, float, float]]:
        return ((group, *self.limits[g]) for g, group in enumerate(self.groups))


@frozen(repr=False, eq=False)
class Bounds(Named[tuple[float, float]]):
    """By population, the (lower, upper) size in the long run.

    For a `trajectory`, `envelopes` holds each population's two bounding solutions at its times.
    """

    _by_name: dict[str, tuple[float, float]]
    trajectory: Trajectory | None = None
    envelopes: Mapping[str, Floats] = field(factory=dict)

    _KEYS = "a bounded population"

    def to_dataframe(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame([(name, *pair) for name, pair in self.items()], columns=["population", "lower", "upper"])

    def __repr__(self) -> str:
        return f"<Bounds: {'; '.join(f'{low:.7g} <= {name} <= {high:.7g}' for name, (low, high) in self.items())}>"


def population_bounds(of: Model | Trajectory) -> Bounds:
    """The sizes between which each population ends up: its equilibria with the most and with no disease deaths.

    Given a trajectory, the result also holds the solutions of the two bounding equations, which enclose it.
    """
    trajectory = of if isinstance(of, Trajectory) else None
    totals = Totals(Evaluator(of.model if isinstance(of, Trajectory) else of), "A bound")
    limits = {name: (float(low), float(high)) for name, (low, high) in totals.by_population(totals.limits.get).items()}
    if trajectory is None:
        return Bounds(limits)
    return Bounds(limits, trajectory, totals.by_population(lambda g: totals.envelope(g, trajectory.t)))
