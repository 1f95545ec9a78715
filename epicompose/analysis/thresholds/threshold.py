"""The parameter value at which R0 = 1, and the direction of the bifurcation there."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from attrs import frozen

from epicompose.analysis.equilibria.family import is_one_of_a_family
from epicompose.analysis.equilibria.resolution import checked_resolution
from epicompose.analysis.equilibria.stability import Spectra, spectra
from epicompose.analysis.reproduction.settling import disease_free_state
from epicompose.analysis.structure.faces import Orthant
from epicompose.analysis.thresholds.branching import Branching, branching, curvature
from epicompose.analysis.thresholds.crossing import crossing
from epicompose.analysis.thresholds.movement import movement, movement_along_family
from epicompose.arrays import Floats, Indices, Mask
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import ModelError, UnknownName, listing, suggestion, warn
from epicompose.expressions.expression import NameLike, finite, name_of
from epicompose.model.model import Model, checked_model
from epicompose.results.state import State

if TYPE_CHECKING:
    import pandas as pd

#: The coefficient a counts as 0 below this share of its terms. It is empirical, and well above their rounding.
NEGLIGIBLE_CURVATURE = 1e-10
_MARGINS_AT_THRESHOLD = 1e3  # an invader is at its threshold too if its eigenvalue is this many margins from 0, or less


@frozen(repr=False)
class Threshold:
    """A parameter's value at which R0 = 1, and the bifurcation there.

    On the centre manifold, u' = a·u² + b·(parameter - value)·u, where u is the total infected to first order. So the
    endemic branch leaves with slope -b/a.

    Attributes
    ----------
    parameter : str
        The parameter that was varied.
    value : float
        Its value where R0 = 1.
    direction : str
        "forward" if a < 0, "backward" if a > 0, and "degenerate" if a = 0 or no endemic branch leaves. It is
        "undetermined", and a is NaN, where the path chooses the disease-free state among a family.
    a : float
        v·f_xx(w, w)/2, for the right and left null vectors w and v, with w summing to 1 over the infected and v·w = 1.
    b : float
        The speed at which the critical eigenvalue crosses 0, following the disease-free state as it moves.
    state : State
        The disease-free state there. Its model has the parameter at `value`.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import hantavirus
    >>> found = ec.threshold(hantavirus(), "K")
    >>> round(found.value, 6), found.direction, round(-found.b / found.a, 6)
    (10.0, 'forward', 0.45)
    """

    parameter: str
    value: float
    direction: str
    a: float
    b: float
    state: State

    def to_dataframe(self) -> "pd.DataFrame":
        """One row, with the columns `parameter`, `value`, `direction`, `a` and `b`."""
        import pandas as pd

        row = {"parameter": self.parameter, "value": self.value, "direction": self.direction, "a": self.a, "b": self.b}
        return pd.DataFrame([row])

    def __repr__(self) -> str:
        return f"<Threshold {self.parameter} = {self.value:.10g}: {self.direction}, a = {self.a:.4g}, b = {self.b:.4g}>"


def threshold(
    model: Model, parameter: NameLike, bounds: tuple[float, float] | None = None, *, resolution: float = 1
) -> Threshold:
    """Where R0 = 1 along a parameter, and whether the bifurcation there is forward or backward.

    The direction comes from the centre manifold (Castillo-Chavez and Song 2004). `Threshold` gives the formulas.

    Parameters
    ----------
    model : Model
        A model whose rates do not depend on time.
    parameter : str
        A parameter that is a plain number. The crossing nearest to its present value is found.
    bounds : (float, float), optional
        The range to search. By default, 0 and all within a factor of 1e12 of the present value.
    resolution : float, default 1
        From 1 to 100: how many times as many values to try, so that a narrow window with R0 > 1 is not passed over.

    Returns
    -------
    Threshold

    Raises
    ------
    DoesNotExist
        If the flows show that R0 does not depend on the parameter, or there is no disease-free equilibrium.
    CouldNotCompute
        If R0 could not be computed on the way, or did not cross 1 at the values tried. The message gives their range.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import hantavirus
    >>> ec.threshold(hantavirus(), "K")
    <Threshold K = 10: forward, a = -0.2, b = 0.09>
    """
    name = constant_parameter(model, parameter)
    if bounds is not None:
        bounds = checked_bounds(model, name, bounds)
    value = crossing(Evaluator(model), name, bounds, checked_resolution(resolution))

    evaluator = Evaluator(model.with_parameters({name: value}))
    state = disease_free_state(evaluator)
    orthant = Orthant(evaluator, "A threshold", near=state)
    orthant.check_size("The direction of a bifurcation")
    face = orthant.closure(orthant.non_counters & (state > 0))
    jacobian = evaluator.at(state).jacobian()
    spectrum = spectra(orthant, face, jacobian[None])
    found = branching(orthant, face, jacobian, _fastest_invader(orthant, spectrum))
    _warn_if_shared(spectrum, name)

    if is_one_of_a_family(evaluator, state):  # the centre manifold then has more than one dimension
        a = math.nan
        direction = "undetermined"
        slopes = movement_along_family(evaluator, state, [name])
    else:
        a, direction = _direction(evaluator, found)
        slopes = movement(orthant, evaluator, face, [name])
    b = _crossing_speed(evaluator.at(state), found, name, slopes)
    return Threshold(name, value, direction, a, b, State(evaluator.model, state))


def _direction(evaluator: Evaluator, found: Branching) -> tuple[float, str]:
    """The coefficient a, and the direction that it gives."""
    if not found.exists:
        return 0.0, "degenerate"
    a, size_of_terms = curvature(evaluator, found)
    if abs(a) > NEGLIGIBLE_CURVATURE * size_of_terms:
        return a, "backward" if a > 0 else "forward"
    return a, "degenerate"


def _crossing_speed(evaluator: Evaluator, found: Branching, name: str, slopes: Floats) -> float:
    """b = v·(f_xp·w + f_xx(w, dx/dp)) over the infected, where dx/dp is the disease-free state's `slopes`."""
    wiring = evaluator.wiring
    infected = wiring.infected
    # Both directions lie in the space of the compartments and then the parameter.
    inputs = np.append(wiring.state_slots, wiring.slots[name])
    invasion = np.append(np.where(infected, found.w, 0.0), 0.0)
    drift = np.append(slopes, 1.0)
    second = evaluator.along(inputs, invasion, drift)
    return float(found.v[infected] @ second[wiring.change_slots[infected]])


def _warn_if_shared(spectrum: Spectra, name: str) -> None:
    near_zero = _MARGINS_AT_THRESHOLD * spectrum.margin[0]
    critical = [values for values in spectrum.outer if abs(values[0, 0]) <= near_zero]
    if len(critical) > 1:
        warn(
            f"Several strains or separate groups reach their threshold at the same {name}. The direction is that of "
            "one of them alone; see bifurcation_diagram for the branches on which they coexist."
        )


def _fastest_invader(orthant: Orthant, spectrum: Spectra) -> Indices:
    """Of the infected invaders at one state, that whose leading eigenvalue is largest; of equals, the last."""
    growth_rates = [
        (values[0, 0].real, place)
        for place, values in enumerate(spectrum.outer)
        if orthant.wiring.infected[spectrum.invaders[place][0]]
    ]
    _, fastest = max(growth_rates)
    return spectrum.invaders[fastest]


def critical_branching(orthant: Orthant, face: Mask, jacobian: Floats) -> tuple[Branching, Indices]:
    """The branching of the absent infected compartments that grow fastest, and those compartments."""
    invader = _fastest_invader(orthant, spectra(orthant, face, jacobian[None]))
    return branching(orthant, face, jacobian, invader), invader


def constant_parameter(model: Model, parameter: NameLike) -> str:
    """The name of a parameter that is a plain number, and so can be varied."""
    name = name_of(parameter)
    network = checked_model(model).network
    if name not in model.parameters:
        raise UnknownName(f"{name!r} is not a parameter of {model.name}.{suggestion(name, model.parameters)}")
    value = model.parameters[name]
    if not isinstance(value, float):
        constants = sorted(network.dependencies([name]).intersection(network.constants))
        alternative = f"vary {listing(constants)} instead, or " if constants else ""
        raise ModelError(f"{name} is not a number but {value}: {alternative}set it with with_parameters.")
    return name


def checked_bounds(model: Model, name: str, bounds: Iterable[float]) -> tuple[float, float]:
    """The range of a parameter as two increasing numbers."""
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise ModelError(f"The bounds of {name} are a pair (low, high), not {bounds!r:.60}.") from None
    low = finite(low, f"The lower bound of {name}")
    high = finite(high, f"The upper bound of {name}")
    if not low < high:
        raise ModelError(f"The bounds of {name} must increase, but are ({low:g}, {high:g}).")
    if low < 0:
        model.with_parameters({name: low})  # refuses a negative rate by name
    return low, high
