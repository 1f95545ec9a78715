"""Elasticities of R0 and of endemic quantities, from exact derivatives."""

import math
from typing import TYPE_CHECKING

import numpy as np
from attrs import frozen

from epicompose.analysis.equilibria.equilibrium import Equilibrium
from epicompose.analysis.equilibria.family import is_one_of_a_family
from epicompose.analysis.equilibria.search import equilibria, is_steady
from epicompose.analysis.reproduction.matrices import Transmission
from epicompose.analysis.reproduction.numbers import StateLike
from epicompose.analysis.reproduction.settling import disease_free_state
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.structure.roles import require_infected
from epicompose.analysis.thresholds.movement import movement, movement_along_family
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import CouldNotCompute, DoesNotExist, ModelError, listing, warn
from epicompose.expressions.expression import ExpressionLike, expression
from epicompose.model.flat.wording import reworded
from epicompose.model.model import Model, checked_model, observing
from epicompose.results.named import Named
from epicompose.results.state import state_vector

if TYPE_CHECKING:
    import pandas as pd


_QUANTITY = "The sensitivity"
_MOST_SHOWN = 20
_NEGLIGIBLE_SPLITTING = 1e-7  # relative: copies of a repeated R0 whose slopes differ by less move as one; empirical


@frozen(repr=False, eq=False)
class Elasticities(Named[float]):
    """A mapping from each parameter p to (p/y)·dy/dp: the per cent by which y changes for one per cent of p.

    Attributes
    ----------
    of : str
        The quantity y: "R0", or an expression at the endemic equilibrium.
    value : float
        Its value.
    label : str
        How figures and sentences name y: as `of`, but with the sum of its compartments for an invented name.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> found = ec.sensitivity(sir())
    >>> found.of, round(found.value, 6), round(found["gamma"], 6)
    ('R0', 3.0, -1.0)
    """

    of: str
    value: float
    _by_name: dict[str, float]
    label: str

    _KEYS = "a parameter with a plain number"

    def ranked(self) -> list[tuple[str, float]]:
        """The pairs (parameter, elasticity), largest effect first. NaN ranks as no effect."""
        effects = {name: abs(np.nan_to_num(elasticity)) for name, elasticity in self.items()}
        return sorted(self.items(), key=lambda pair: effects[pair[0]], reverse=True)

    def to_dataframe(self) -> "pd.DataFrame":
        """One row for each `parameter` with its `elasticity`, largest effect first."""
        import pandas as pd

        return pd.DataFrame(self.ranked(), columns=["parameter", "elasticity"])

    def __repr__(self) -> str:
        pairs = [f"{name} {elasticity:+.3g}" for name, elasticity in self.ranked()]
        return f"<Elasticities of {self.label} = {self.value:.6g}: {listing(pairs, _MOST_SHOWN)}>"


def sensitivity(model: Model, of: ExpressionLike = "r0", at: StateLike | None = None) -> Elasticities:
    """The elasticity of R0, or of an expression at the endemic equilibrium, to every parameter that is a number.

    The equilibrium's own movement is included. A parameter that is defined by others changes along with them. An
    elasticity that does not exist is NaN, with a warning.

    Parameters
    ----------
    model : Model
        A model whose rates do not depend on time.
    of : str or Expression, default "r0"
        "r0", or an expression in the compartments and parameters, such as "I/N".
    at : Equilibrium or mapping, optional
        The equilibrium at which an expression is taken. By default it is the stable endemic one.

    Returns
    -------
    Elasticities

    Raises
    ------
    DoesNotExist
        If the quantity is 0, or is not defined.
    CouldNotCompute
        If the search finds no endemic equilibrium, or several to choose from; or if the disease-free state that a run
        reaches has a corner or a jump at these values.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import hantavirus
    >>> round(ec.sensitivity(hantavirus())["K"], 6)
    1.0
    >>> round(ec.sensitivity(hantavirus(), of="M_I")["K"], 6)
    1.25
    """
    if _means_r0(model, of):
        if at is not None:
            raise ModelError("at= picks an endemic equilibrium. R0 is always taken at the disease-free one.")
        name_of_y = "R0"
        value, slopes = _r0_and_slopes(model)
    else:
        name_of_y = str(of)
        value, slopes = _endemic_value_and_slopes(model, of, at)
    label = reworded(model.network, name_of_y)
    if value == 0:
        raise DoesNotExist(f"{label} is 0 here, so it has no elasticities", quantity=_QUANTITY)

    found = {}
    for name, slope in zip(model.network.constants, slopes.tolist(), strict=True):
        p = float(model.parameters[name])
        found[name] = 0.0 if p == 0 or slope == 0 else slope * p / value  # one per cent of 0 changes nothing
    undefined = [name for name, elasticity in found.items() if not math.isfinite(elasticity)]
    if undefined:
        warn(
            f"{label} has no derivative by {listing(undefined)}, so those elasticities are NaN: the slightest change "
            "may unbalance births and deaths, break a tie between equal groups, or move the state along a family."
        )
    return Elasticities(name_of_y, value, found, label)


def _means_r0(model: Model, of: ExpressionLike) -> bool:
    """Whether `of` is "r0", or is "R0" and no parameter has that name."""
    if not isinstance(of, str):
        return False
    return of == "r0" or (of == "R0" and of not in checked_model(model).parameters)


def _r0_and_slopes(model: Model) -> tuple[float, Floats]:
    """dR0 = u·(dF - R0·dV)·V⁻¹v / u·v, for left and right eigenvectors u and v of F·V⁻¹.

    F and V are sums of the fluxes' gradients. So dF·w and dV·w are sums of their mixed second derivatives: along w,
    and along the drift of the parameter and the disease-free state together. Where R0 is a repeated eigenvalue, u and
    v have several columns and the formula gives a matrix.
    """
    evaluator = Evaluator(model)
    wiring = evaluator.wiring
    parameters = model.network.constants
    require_infected(evaluator, "R0")
    state = disease_free_state(evaluator)
    matrices = Transmission(evaluator, state)
    r0, v = matrices.dominant()
    _, u = matrices.dominant(left=True)
    if r0 == 0:
        return r0, np.zeros(len(parameters))

    state_slopes = _disease_free_slopes(evaluator, state)
    evaluator.at(state)

    # Directions lie in the space of the compartments and then the parameters.
    inputs = np.append(wiring.state_slots, wiring.slots_of(parameters))
    invasions = np.zeros((v.shape[1], len(inputs)))
    invasions[:, matrices.infected] = matrices.solve(v).T
    weights = matrices.edge_weights(u, r0)
    normaliser = np.linalg.pinv(u.T @ v)

    slopes = np.empty(len(parameters))
    for k in range(len(parameters)):
        drift = np.zeros(len(inputs))
        drift[: wiring.n] = state_slopes[:, k]
        drift[wiring.n + k] = 1.0
        second = np.column_stack([evaluator.along(inputs, w, drift)[matrices.slots] for w in invasions])
        slopes[k] = _common_slope(normaliser @ (weights.T @ second)) if u.shape == v.shape else math.nan
    return r0, slopes


def _disease_free_slopes(evaluator: Evaluator, state: Floats) -> Floats:
    parameters = evaluator.model.network.constants
    if is_one_of_a_family(evaluator, state):
        return movement_along_family(evaluator, state, parameters)
    orthant = Orthant(evaluator, "R0", near=state)
    face = orthant.closure(orthant.non_counters & (state > 0))
    return movement(orthant, evaluator.at(state), face, parameters)


def _common_slope(shifts: Floats) -> float:
    """The slope of a repeated eigenvalue. It has one only if all its copies move alike: shifts = slope·identity."""
    slope = shifts[0, 0]
    splitting = np.abs(shifts - slope * np.eye(len(shifts))).max()
    return slope if splitting <= _NEGLIGIBLE_SPLITTING * np.abs(shifts).max() else math.nan


def _endemic_value_and_slopes(model: Model, of: ExpressionLike, at: StateLike | None) -> tuple[float, Floats]:
    """y = `of` at the equilibrium, and dy/dp = y_x·dx/dp + y_p for each parameter."""
    observed, (y,) = observing(model, {f"of={of!r}": expression(of)})
    state = _only_endemic_state(model) if at is None else _given_state(model, at)
    evaluator = Evaluator(observed, (y,))
    wiring = evaluator.wiring
    orthant = Orthant(evaluator, "An equilibrium")

    counters = {wiring.states[i] for i in np.flatnonzero(orthant.roles.counters)}
    counters_used = counters & observed.network.dependencies([y])
    if counters_used:
        reason = f"{min(counters_used)} only counts what has passed, so it has no equilibrium value"
        raise DoesNotExist(reason, quantity=_QUANTITY)
    state = np.where(orthant.non_counters, state, 0.0)
    if not is_steady(evaluator, state, orthant.non_counters):
        raise ModelError("at= must be an equilibrium. Pick one from equilibria(model).")

    parameters = model.network.constants
    state_slopes = movement(orthant, evaluator.at(state), orthant.closure(state > 0), parameters)
    (y_x,) = evaluator.jacobian(wiring.slots_of([y]), wiring.state_slots)
    (y_p,) = evaluator.jacobian(wiring.slots_of([y]), wiring.slots_of(parameters))
    return evaluator.value(y), y_x @ state_slopes + y_p


def _given_state(model: Model, at: StateLike) -> Floats:
    if isinstance(at, Equilibrium) and at.keys() == model.network.states:
        return at.values  # its counters may be infinite, which no other state's may
    return state_vector(model, at)


def _only_endemic_state(model: Model) -> Floats:
    """The one stable endemic equilibrium, or if none is stable, the one endemic equilibrium."""
    endemic = [state for state in equilibria(model) if state.kind == "endemic"]
    candidates = [state for state in endemic if state.stable] or endemic
    if not candidates:
        raise CouldNotCompute(
            "the search found no endemic equilibrium at these values",
            quantity=_QUANTITY,
            advice="Raise transmission, or ask of='r0'.",
        )
    if len(candidates) > 1:
        raise CouldNotCompute(
            f"the model has {len(candidates)} endemic equilibria to choose from",
            quantity=_QUANTITY,
            advice="Pass one of equilibria(model) as at=.",
        )
    (state,) = candidates
    if not state.stable:
        warn(f"The only endemic equilibrium is {state.stability}, so runs need not settle at it.")
    return state.values
