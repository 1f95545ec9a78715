"""Elasticities of R0 and of endemic quantities, from exact derivatives."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from attrs import frozen

from epicompose.analysis.equilibria.search import equilibria, is_steady
from epicompose.analysis.reproduction.matrices import Transmission
from epicompose.analysis.reproduction.settling import disease_free_state
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.structure.roles import require_infected
from epicompose.analysis.thresholds.branching import movement
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import CouldNotCompute, DoesNotExist, ModelError, listing, warn
from epicompose.expressions.expression import expression
from epicompose.model.model import Model, observing
from epicompose.results.named import Named
from epicompose.results.state import state_vector

if TYPE_CHECKING:
    import pandas as pd


@frozen(repr=False, eq=False)
class Elasticities(Named[float]):
    """By parameter p, (p/y)·dy/dp: the per cent by which y = `of` changes from its `value` for one per cent of p."""

    of: str
    value: float
    _by_name: dict[str, float]

    _KEYS = "a parameter with a plain number"

    def ranked(self) -> list[tuple[str, float]]:
        """The pairs, largest effect first."""
        return sorted(self._by_name.items(), key=lambda pair: -abs(np.nan_to_num(pair[1])))

    def to_dataframe(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.ranked(), columns=["parameter", "elasticity"])

    def __repr__(self) -> str:
        shown = listing((f"{name} {elasticity:+.3g}" for name, elasticity in self.ranked()), 20)
        return f"<Elasticities of {self.of} = {self.value:.6g}: {shown}>"


def sensitivity(model: Model, of: Any = "r0", at: Any = None) -> Elasticities:
    """The elasticity of R0, or of an expression at the endemic equilibrium, to every parameter that is a number.

    The equilibrium's own movement is included, and ties follow. `at` picks the equilibrium where several are stable.
    """
    if isinstance(of, str) and of in ("r0", "R0") and (of == "r0" or of not in Evaluator(model).model.parameters):
        if at is not None:
            raise ModelError("at= picks an endemic equilibrium. R0 is always taken at the disease-free one.")
        of, (value, slopes) = "R0", _r0_slopes(model)
    else:
        value, slopes = _endemic_slopes(model, of, at)
    if value == 0:
        raise DoesNotExist(f"{of} is 0 here, so it has no elasticities", quantity="The sensitivity")
    names = model.network.constants
    found = {
        name: float(model.parameters[name] and slope * model.parameters[name] / value) + 0.0
        for name, slope in zip(names, slopes, strict=True)
    }
    if undefined := [name for name, elasticity in found.items() if not math.isfinite(elasticity)]:
        warn(
            f"{of} has no derivative by {listing(undefined)}, so those elasticities are NaN: the slightest change "
            "unbalances births and deaths, or breaks a tie between equal groups."
        )
    return Elasticities(str(of), float(value), found)


def _r0_slopes(model: Model) -> tuple[float, Floats]:
    """dR0 = u·(dF - R0·dV)·V⁻¹v / u·v, for left and right eigenvectors u and v of F·V⁻¹."""
    evaluator, names = Evaluator(model), model.network.constants
    require_infected(evaluator, "R0")
    wiring, state = evaluator.wiring, disease_free_state(evaluator)
    matrices = Transmission(evaluator, state)
    (radius, right), (_, left) = matrices.dominant(), matrices.dominant(left=True)
    if radius == 0:
        return radius, np.zeros(len(names))
    orthant = Orthant(Evaluator(model), "R0", near=state)
    moved = movement(orthant, evaluator.at(state), orthant.closure(orthant.everything & (state > 0)), names)

    inputs = np.append(wiring.state_slots, evaluator.wiring.slots_of(names))
    padded = np.vstack([left, np.zeros(left.shape[1])])  # row OUTSIDE
    weights = padded[matrices.target] * np.where(matrices.new, 1.0, radius)[:, None] - radius * padded[matrices.source]
    directions = np.zeros((right.shape[1], len(inputs)))
    directions[:, matrices.infected] = matrices.solve(right).T
    overlap, slopes = np.linalg.pinv(left.T @ right), np.empty(len(names))
    for k in range(len(names)):
        drift = np.append(moved[:, k], np.arange(len(names)) == k)
        second = np.column_stack([evaluator.along(inputs, w, drift)[matrices.slots] for w in directions])
        shifts = overlap @ (weights.T @ second)  # where R0 is a repeated eigenvalue, all copies must move alike
        alike = np.abs(shifts - shifts[0, 0] * np.eye(len(shifts))).max() <= 1e-7 * np.abs(shifts).max()
        slopes[k] = shifts[0, 0] if alike and len(left.T) == len(right.T) else np.nan
    return radius, slopes


def _endemic_slopes(model: Model, of: Any, at: Any) -> tuple[float, Floats]:
    observed, (name,) = observing(model, {f"of={of!r}": expression(of)})
    state = _chosen_equilibrium(model, at)
    orthant, evaluator, names = (
        Orthant(Evaluator(observed, (name,)), "An equilibrium"),
        Evaluator(observed, (name,)),
        model.network.constants,
    )
    wiring, counters = evaluator.wiring, np.array(evaluator.wiring.states)[orthant.roles.counters]
    if used := sorted(observed.network.dependencies([name]).intersection(counters)):
        raise DoesNotExist(
            f"{used[0]} only counts what has passed, so it has no equilibrium value", quantity="The sensitivity"
        )
    state = np.where(orthant.everything, state, 0.0)
    if not is_steady(evaluator, state, orthant.everything):
        raise ModelError("at= must be an equilibrium. Pick one from equilibria(model).")
    moved = movement(orthant, evaluator, orthant.closure(state > 0), names)
    slopes = evaluator.jacobian(
        evaluator.wiring.slots_of([name]), np.append(wiring.state_slots, evaluator.wiring.slots_of(names))
    )[0]
    return evaluator.value(name), slopes[: wiring.n] @ moved + slopes[wiring.n :]


def _chosen_equilibrium(model: Model, at: Any) -> Floats:
    if at is not None:
        return at.values if hasattr(at, "kind") and at.keys() == model.network.states else state_vector(model, at)
    endemic = [state for state in equilibria(model) if state.kind == "endemic"]
    stable = [state for state in endemic if state.stable] or endemic
    if not stable:
        raise CouldNotCompute(
            "the search found no endemic equilibrium at these values",
            quantity="The sensitivity",
            advice="Raise transmission, or ask of='r0'.",
        )
    if len(stable) > 1:
        raise CouldNotCompute(
            f"the model has {len(stable)} endemic equilibria to choose from",
            quantity="The sensitivity",
            advice="Pass one of equilibria(model) as at=.",
        )
    if not stable[0].stable:
        warn(f"The only endemic equilibrium is {stable[0].stability}, so runs need not settle at it.")
    return stable[0].values
