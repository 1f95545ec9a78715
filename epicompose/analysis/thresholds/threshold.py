"""The parameter value at which R0 = 1, and the direction of the bifurcation there."""

from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from epicompose.analysis.equilibria.stability import spectra
from epicompose.analysis.reproduction.settling import disease_free_state
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.thresholds.branching import Branching, branching, curvature, movement
from epicompose.analysis.thresholds.crossing import NoThreshold as NoThreshold  # STAND-IN: use crossing.NoThreshold
from epicompose.analysis.thresholds.crossing import crossing
from epicompose.arrays import Floats, Indices
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import (
    ModelError,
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

FLAT = 1e-10  # a counts as 0 below this share of its terms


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
