"""The parameter value at which R0 = 1, and the direction of the bifurcation there."""

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from epicompose.analysis.equilibria.stability import spectra
from epicompose.analysis.reproduction.batch import solve_rows
from epicompose.analysis.reproduction.numbers import r0, r0_or_nan
from epicompose.analysis.reproduction.settling import disease_free_state
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.structure.roles import require_autonomous, require_infected, used_without_disease
from epicompose.analysis.thresholds.branching import Branching, branching, curvature, movement
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import (
    AnalysisError,
    ModelError,
    NoDiseaseFreeEquilibrium,
    UnknownName,
    listing,
    suggestion,
    warn,
)
from epicompose.expressions.expression import finite, name_of
from epicompose.model.model import Model
from epicompose.results.state import State

if TYPE_CHECKING:
    import pandas as pd

_DECADES = np.concatenate([np.arange(1, 25) / 12, 2 + np.arange(1, 41) / 4])  # the search, out to a factor of 1e12
_MOST_FAILURES = 6  # values without an R0, in a row, before a direction is given up
FLAT = 1e-10  # a counts as 0 below this share of its terms


class NoThreshold(AnalysisError):
    """R0 does not cross 1."""


@frozen(repr=False)
class Threshold:
    """R0 = 1 at `parameter` = `value`, where the disease-free state is `state`.

    `direction` is "forward" (a < 0), "backward" (a > 0), or "degenerate" where a = 0 or no endemic branch leaves.
    On the centre manifold, u' = a·u² + b·(parameter - value)·u, where u is the total infected to first order.
    """

    parameter: str
    value: float
    direction: str
    a: float
    b: float
    state: State

    def to_dataframe(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame([{name: getattr(self, name) for name in ("parameter", "value", "direction", "a", "b")}])

    def __repr__(self) -> str:
        return f"<Threshold {self.parameter} = {self.value:.10g}: {self.direction}, a = {self.a:.4g}, b = {self.b:.4g}>"


def threshold(model: Model, parameter: str, bounds: tuple[float, float] | None = None) -> Threshold:
    """Where R0 = 1 along a parameter: the crossing nearest to its present value, within `bounds` if they are given."""
    name = constant_parameter(model, parameter)
    value = crossing(Evaluator(model), name, None if bounds is None else checked_bounds(model, name, bounds))
    evaluator = Evaluator(model.with_parameters({name: value}))
    state = disease_free_state(evaluator)
    orthant = Orthant(Evaluator(evaluator.model), "A threshold", near=state)
    orthant.check_size("The direction of a bifurcation")
    face = orthant.closure(orthant.everything & (state > 0))
    jacobian = evaluator.at(state).jacobian()
    found, _ = critical_branching(orthant, face, jacobian)
    absent = spectra(orthant, face, jacobian[None])
    if sum(abs(values[0, 0]) <= 1e3 * absent.margin[0] for values in absent.outer) > 1:
        warn(
            f"Several strains or separate groups reach their threshold at the same {name}. The direction is that of "
            "one of them alone; see bifurcation_diagram for the branches on which they coexist."
        )
    a, terms = curvature(evaluator, found) if found.exists else (0.0, 0.0)

    wiring = evaluator.wiring
    inputs = np.append(wiring.state_slots, wiring.slots[name])
    drift = np.append(movement(orthant, evaluator, face, [name]), 1.0)
    w = np.append(np.where(wiring.infected, found.w, 0.0), 0.0)
    b = found.v[wiring.infected] @ evaluator.along(inputs, w, drift)[wiring.change_slots[wiring.infected]]
    direction = "backward" if a > FLAT * terms else "forward" if a < -FLAT * terms else "degenerate"
    return Threshold(name, value, direction, a, float(b), State(evaluator.model, state))


def critical_branching(orthant: Orthant, face: Any, jacobian: Floats) -> tuple[Branching, Indices]:
    """The branching of the absent infected compartments that grow fastest, and those compartments."""
    found = spectra(orthant, face, jacobian[None])
    growth = [
        (values[0, 0].real, k) for k, values in enumerate(found.outer) if orthant.wiring.infected[found.invaders[k][0]]
    ]
    invader = found.invaders[max(growth)[1]]
    return branching(orthant, face, jacobian, invader), invader


def constant_parameter(model: Model, parameter: Any) -> str:
    """The name of a parameter that is a plain number, and so can be varied."""
    name, network = name_of(parameter), Evaluator(model).model.network
    if name not in model.parameters:
        raise UnknownName(f"{name!r} is not a parameter of {model.name}.{suggestion(name, model.parameters)}")
    if not isinstance(model.parameters[name], float):
        roots = sorted(network.dependencies([name]).intersection(network.constants))
        other = f"vary {listing(roots)} instead, or " if roots else ""
        raise ModelError(f"{name} is not a number but {model.parameters[name]}: {other}set it with with_parameters.")
    return name


def checked_bounds(model: Model, name: str, bounds: Any) -> tuple[float, float]:
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise ModelError(f"The bounds of {name} are a pair (low, high), not {bounds!r:.60}.") from None
    low, high = finite(low, f"The lower bound of {name}"), finite(high, f"The upper bound of {name}")
    if not low < high:
        raise ModelError(f"The bounds of {name} must increase, but are ({low:g}, {high:g}).")
    if low < 0:
        model.with_parameters({name: low})  # refuses a negative rate by name
    return low, high


def crossing(evaluator: Evaluator, name: str, bounds: tuple[float, float] | None = None) -> float:
    """The value nearest the present one at which R0 = 1."""
    from scipy.optimize import brentq

    model = evaluator.model
    require_autonomous(model, "A threshold")
    require_infected(evaluator, "A threshold")
    present = evaluator.value(name)

    def excess(value: float) -> float:
        quick = float(solve_rows(evaluator, [name], np.array([[value]])).r0[0])
        return (r0_or_nan(model, {name: value}) if math.isnan(quick) else quick) - 1

    if math.isnan(excess(present)) and name not in used_without_disease(model):
        disease_free_state(Evaluator(model))  # if there is none, no value will give one
    if bounds is None:
        centre = present or 1e-3
        sides = [np.append(centre, centre * 10**_DECADES), np.concatenate([[centre], centre / 10**_DECADES, [0.0]])]
    else:
        centre = min(max(present, bounds[0]), bounds[1])
        sides = [np.linspace(centre, end, 65) for end in reversed(bounds)]
    seen: list[float] = []
    walks = [_walk(side, solve_rows(evaluator, [name], side[:, None]).r0 - 1, excess, seen) for side in sides]
    for _ in range(max(map(len, sides))):
        for bracket in filter(None, (next(walk, None) for walk in walks)):
            value = float(brentq(lambda p: np.nan_to_num(excess(p)), *bracket, xtol=1e-300, rtol=1e-15))
            if abs(excess(value)) < 1e-8:  # not a jump
                return value
    if not seen:
        r0(model)  # says why there is none
    if len(seen) <= 2:
        raise NoDiseaseFreeEquilibrium(f"There is no threshold: a disease-free equilibrium exists at one {name} alone.")
    where = f"for {name} in [{bounds[0]:g}, {bounds[1]:g}]" if bounds else f"for any {name}"
    raise NoThreshold(
        f"R0 does not cross 1 {where}: it stays between {min(seen) + 1:.4g} and {max(seen) + 1:.4g}. "
        "Vary another parameter."
    )


def _walk(
    values: Floats, known: Floats, excess: Callable[[float], float], seen: list[float]
) -> Iterator[tuple[float, float] | None]:
    """For each value in turn, an interval over which the excess changes sign, or None."""
    before, failures = (math.nan, math.nan), 0
    for value, here in zip(values.tolist(), known.tolist(), strict=True):
        if math.isnan(here) and failures < _MOST_FAILURES:
            here = excess(value)
        failures = failures + 1 if math.isnan(here) else 0
        seen += [] if failures else [here]
        if here * before[1] <= 0:
            yield before[0], value
        elif math.isnan(here) != math.isnan(before[1]) and not math.isnan(before[0]):
            yield _towards_edge(excess, *(before, value) if failures else ((value, here), before[0]))
        else:
            yield None
        before = value, here


def _towards_edge(excess: Callable[[float], float], good: Any, bad: float) -> tuple[float, float] | None:
    """Look for a crossing between the last value with an R0 and the first without, such as a share above 1."""
    value, height = good
    for _ in range(16):
        middle = (value + bad) / 2
        here = excess(middle)
        if here * height <= 0:
            return value, middle
        value, bad = (value, middle) if math.isnan(here) else (middle, bad)
    return None
