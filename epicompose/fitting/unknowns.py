"""What is fitted: its names, first guesses, bounds and orders of magnitude."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from epicompose.analysis.thresholds.threshold import constant_parameter
from epicompose.arrays import Floats
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import EpicomposeError, LimitExceeded, ModelError, SimulationError, UnknownName, suggestion
from epicompose.expressions.expression import Expression, finite, name_of, names_in
from epicompose.fitting.observations import flow_names
from epicompose.fitting.observer import with_constants
from epicompose.model.model import Model
from epicompose.results.state import State
from epicompose.studies.varying import Name, check_names, is_start, model_at

# The keys of these are each a `Name`; no narrower type would admit a plain dict[str, ...].
Guesses: TypeAlias = Mapping[Any, float]
Bounds: TypeAlias = Mapping[Any, tuple[float | None, float | None]]

MAX_UNKNOWNS = 200  # each adds a copy of the state to every run
# A central difference with this relative step is good to about 1e-7, given the solver's error.
_RELATIVE_DIFFERENCE_STEP = 1e-4
_FEWEST_STEPS_BETWEEN_BOUNDS = 4  # so that two steps always fit on one side or the other
# A value below this share of its size has as good as reached 0, and is no scale for a change. Empirical.
_SMALLEST_SHARE_OF_SIZE = 1e-6
# A first guess outside its bounds moves in by this part of their width: the optimiser is slow to leave a bound.
_MARGINS_BETWEEN_BOUNDS = 10


@frozen
class Unknowns:
    """The fitted parameters and starting values. `sizes` are their orders of magnitude, for those that reach 0."""

    model: Model
    names: tuple[str, ...]
    sizes: Floats
    lower: Floats
    upper: Floats

    def by_name(self, values: Floats) -> dict[str, float]:
        return dict(zip(self.names, values.tolist(), strict=True))

    def describe(self, values: Floats) -> list[str]:
        return [f"{name} = {value:.4g}" for name, value in self.by_name(values).items()]

    def at(self, values: Floats) -> Model:
        return model_at(self.model, self.by_name(values))

    def scales(self, values: Floats) -> Floats:
        """A change that is large for each value: the value itself, unless it is near 0 or may change its sign."""
        is_own_scale = (self.lower >= 0) & (values > _SMALLEST_SHARE_OF_SIZE * self.sizes)
        return np.where(is_own_scale, values, np.maximum(np.abs(values), self.sizes))

    def slope(self, function: Callable[[Model], ArrayLike], values: Floats, place: int) -> Floats:
        """The derivative of a function of the model by one unknown, as a second-order difference.

        It is (f(h) - f(-h))/2h. Where one side is out of bounds or the model refuses it, it is
        (4(f(h) - f(0)) - (f(2h) - f(0)))/2h on the other.
        """
        lower = self.lower[place]
        upper = self.upper[place]
        h = _RELATIVE_DIFFERENCE_STEP * self.scales(values)[place]
        h = min(h, (upper - lower) / _FEWEST_STEPS_BETWEEN_BOUNDS)

        def f(change: float) -> Floats:
            moved = values.copy()
            moved[place] += change
            if not lower <= moved[place] <= upper:
                raise SimulationError(f"{self.names[place]} cannot be moved from {values[place]:g} either way.")
            return np.asarray(function(self.at(moved)))

        def one_sided(h: float, here: Floats) -> Floats:
            return (4 * (f(h) - here) - (f(2 * h) - here)) / (2 * h)

        try:
            return (f(h) - f(-h)) / (2 * h)
        except EpicomposeError:
            here = f(0.0)
        try:
            return one_sided(h, here)
        except EpicomposeError:
            return one_sided(-h, here)


def unknowns_of(
    model: Model, parameters: Iterable[Name] | Guesses, observed: Iterable[Expression], bounds: Bounds | None
) -> tuple[Unknowns, Floats]:
    """What is fitted, and its first guess. `parameters` and `bounds` are as for `fit`."""
    names = _names(parameters)
    guesses = {}
    if isinstance(parameters, Mapping):
        for key, value in parameters.items():
            guesses[name_of(key)] = finite(value, f"The first guess of {key}")
        model = _with_new_parameters(model, guesses, observed)
    check_names(model, names)
    model = model_at(model, guesses)

    first = _present_values(model, names)
    lower, upper = _limits(model, names, first, bounds)
    width = upper - lower
    is_boxed = np.isfinite(width)
    margin = np.where(is_boxed, width / _MARGINS_BETWEEN_BOUNDS, 0.0)
    first = np.select([first < lower, first > upper], [lower + margin, upper - margin], default=first)
    sizes = np.select([first != 0, is_boxed], [np.abs(first), width], default=1.0)
    return Unknowns(model, names, sizes, lower, upper), first


def _names(parameters: Name | Iterable[Name]) -> tuple[str, ...]:
    if isinstance(parameters, str) or not isinstance(parameters, Iterable):
        parameters = [parameters]
    names = tuple(map(name_of, parameters))
    if not 0 < len(names) <= MAX_UNKNOWNS:
        fault = LimitExceeded if names else ModelError
        raise fault(f"parameters= lists from 1 to {MAX_UNKNOWNS} names to fit, not {len(names)}.")
    return names


def _with_new_parameters(model: Model, guesses: Mapping[str, float], observed: Iterable[Expression]) -> Model:
    """The model with those guessed names that only the observations use, such as a share of cases reported."""
    used = {name for value in observed for name in names_in(value)}
    known = {*model.parameters, *model.initial, *model.network.definitions, *flow_names(model)}
    new = used - known
    return with_constants(model, {name: guess for name, guess in guesses.items() if name in new})


def _present_values(model: Model, names: tuple[str, ...]) -> Floats:
    start = State(model, Evaluator(model).start)
    values = []
    for name in names:
        if is_start(model, name):
            values.append(start[name])
        else:
            values.append(model.parameters[constant_parameter(model, name)])
    return np.array(values)


def _limits(model: Model, names: tuple[str, ...], first: Floats, bounds: Bounds | None) -> tuple[Floats, Floats]:
    """By default a value whose first guess is not negative stays so."""
    lower = np.where(first < 0, -np.inf, 0.0)
    upper = np.full(len(names), np.inf)
    if bounds is None:
        return lower, upper
    if not isinstance(bounds, Mapping):
        raise ModelError(f"bounds= maps names to pairs, as in {{{names[0]!r}: (0, 1)}}, not {bounds!r:.60}.")
    for key, pair in bounds.items():
        name = name_of(key)
        if name not in names:
            raise UnknownName(f"bounds= names {name!r}, which is not fitted.{suggestion(key, names)}")
        place = names.index(name)
        lower[place], upper[place] = _checked_pair(name, pair, is_start(model, name))
    return lower, upper


def _checked_pair(name: str, pair: tuple[float | None, float | None], is_count: bool) -> tuple[float, float]:
    try:
        given_low, given_high = pair
        low = -math.inf if given_low is None else float(given_low)
        high = math.inf if given_high is None else float(given_high)
    except (TypeError, ValueError):
        raise ModelError(f"The bounds of {name} are a pair (low, high), not {pair!r:.60}.", name=name) from None
    if is_count:
        low = max(low, 0.0)
    if not low < high:
        raise ModelError(
            f"The bounds of {name} must increase, but are {pair}. To fix it, use with_parameters.", name=name
        )
    return low, high
