"""Where along a parameter the disease dies out always, may persist, or persists."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from epicompose.analysis.reproduction.numbers import r0, r0_along
from epicompose.analysis.reproduction.uniqueness import proof_of
from epicompose.analysis.thresholds.global_threshold import worst_reproduction
from epicompose.compiler.evaluator import Evaluator
from epicompose.errors import CouldNotCompute, DoesNotExist, EpicomposeError, LimitExceeded, ModelError
from epicompose.model.model import Model

DIES_OUT = "dies out always"
MAY_PERSIST = "may persist"
PERSISTS = "persists"
INVADES = "invades"
UNDETERMINED = "undetermined"
#: Every name that a zone can have.
ZONES = (DIES_OUT, MAY_PERSIST, PERSISTS, INVADES, UNDETERMINED)

#: Past this many compartments the global bound is slow. Empirical.
MOST_QUICK = 20
# At the usual resolution, the bound is sampled at the ends of this many equal steps across a stretch where R0 < 1.
_SAMPLE_STEPS = 4
# The samples keep this share of the stretch from its ends, where R0 = 1 or a rate is 0, and the bound can tie or fail.
_END_GAP = 1e-7
# Those that look for a jump in R0 keep farther off, well past the error of a located threshold.
_JUMP_END_GAP = 1e-4
# A border between zones is located to this share of the stretch.
_BORDER_ACCURACY = 1e-9


class Zone(tuple[str, float, float]):
    """A stretch of a diagram's parameter, and what the disease does there. It unpacks as (name, low, high).

    Attributes
    ----------
    name : str
        One of the following, where ξ is the global threshold.

        - "dies out always": R0 < ξ.
        - "may persist": R0 < 1, but R0 is above ξ, or the model has no ξ, or an endemic equilibrium exists.
        - "persists": R0 > 1, and an endemic equilibrium exists.
        - "invades": R0 > 1, and the diagram has no endemic equilibrium there.
        - "undetermined": R0 or ξ could not be computed. That says nothing about the disease.
    low, high : float
        The parameter's values at the ends.
    reason : str or None
        Why the zone is undetermined, or why there is no ξ in some of a zone that may persist. Otherwise None.

    Examples
    --------
    >>> import epicompose as ec
    >>> from epicompose_catalog import sir
    >>> for name, low, high in ec.bifurcation_diagram(sir(), "beta", (0.05, 0.5)).zones():
    ...     print(name, round(low, 6), round(high, 6))
    dies out always 0.05 0.1
    invades 0.1 0.5
    """

    reason: str | None

    def __new__(cls, name: str, low: float, high: float, reason: str | None = None) -> Self:
        zone = super().__new__(cls, (name, low, high))
        zone.reason = reason
        return zone

    def __getnewargs__(self) -> tuple[str, float, float]:
        return self.name, self.low, self.high

    @property
    def name(self) -> str:
        """What the disease does here."""
        return self[0]

    @property
    def low(self) -> float:
        """The parameter's value at the lower end."""
        return self[1]

    @property
    def high(self) -> float:
        """The parameter's value at the upper end."""
        return self[2]

    def __repr__(self) -> str:
        if self.name == UNDETERMINED:
            return f"<Zone undetermined from {self.low:.6g} to {self.high:.6g}: {self.reason}>"
        return super().__repr__()


def zones(
    model: Model,
    name: str,
    bounds: tuple[float, float],
    thresholds: Sequence[float],
    endemic: Sequence[tuple[float, float]] = (),
    resolution: float = 1.0,
) -> list[Zone]:
    """The bounds of the parameter `name`, cut into zones. Stretches where R0 does not exist are left out.

    `thresholds` holds the values at which R0 can pass 1, or endemic states above it can end. `endemic` holds the
    ranges of the endemic branches.
    """
    zoning = _Zoning(model, name, endemic, resolution)
    found: list[Zone] = []
    for low, high in pairwise(sorted({*bounds, *thresholds})):
        for zone in zoning.of_stretch(low, high):
            if found and found[-1].name == zone.name and found[-1].high == zone.low:
                before = found.pop()
                zone = Zone(zone.name, before.low, zone.high, before.reason or zone.reason)
            found.append(zone)
    return found


class _Bound(NamedTuple):
    """What the global bound R̄ says at one value of the parameter. `excess` is R̄ - 1, or 1 where there is no R̄."""

    zone: str
    excess: float = 1.0
    reason: str | None = None


class _Zoning:
    """Names the zones along one parameter, and remembers the bounds that it has computed."""

    def __init__(self, model: Model, name: str, endemic: Sequence[tuple[float, float]], resolution: float) -> None:
        self.model = model
        self.name = name
        self.endemic = endemic
        self.sample_count = _SAMPLE_STEPS * math.ceil(resolution) + 1
        self.bounds: dict[float, _Bound] = {}
        #: for a large model, a failure that stands for all later values, since each attempt is slow
        self.given_up: _Bound | None = None

    def of_stretch(self, low: float, high: float) -> Iterator[Zone]:
        """The zones of a stretch on which R0 stays to one side of 1."""
        middle = (low + high) / 2
        try:
            number = r0(self.model.with_parameters({self.name: middle}))
        except (CouldNotCompute, LimitExceeded) as failure:
            yield Zone(UNDETERMINED, low, high, str(failure))
            return
        except (DoesNotExist, ModelError):
            return
        if self.jumps_across_one(low, high, number):
            reason = "R0 passes 1 here with no threshold, as when the start leads to another disease-free state"
            yield Zone(UNDETERMINED, low, high, reason)
            return
        if number > 1:
            yield Zone(PERSISTS if self.is_endemic(middle) else INVADES, low, high)
            return

        borders = self.borders(low, high) if number < 1 else []
        for first, last in pairwise([low, *borders, high]):
            bound = self.bound((first + last) / 2)
            if bound.zone == UNDETERMINED:
                yield from self.without_bound(first, last, bound.reason)
            else:
                yield Zone(bound.zone, first, last, bound.reason)

    def jumps_across_one(self, low: float, high: float, number: float) -> bool:
        """Whether R0 is seen on the other side of 1 from `number`. It can be, if there are several states to reach."""
        evaluator = Evaluator(self.model)
        if proof_of(evaluator, False) is not None:
            return False
        gap = _JUMP_END_GAP * (high - low)
        values = np.linspace(low + gap, high - gap, self.sample_count)
        numbers = r0_along(evaluator, [self.name], values[:, None])
        return bool(np.any((numbers - 1) * (number - 1) < 0))

    def without_bound(self, low: float, high: float, reason: str | None) -> Iterator[Zone]:
        """Where the bound could not be computed, an endemic state still shows that the disease may persist."""
        ends = {float(end) for branch in self.endemic for end in branch}
        # A branch ends on a threshold, or on a bound, only to rounding.
        gap = _END_GAP * (high - low)
        borders = sorted(end for end in ends if low + gap < end < high - gap)
        for first, last in pairwise([low, *borders, high]):
            if self.is_endemic((first + last) / 2):
                yield Zone(MAY_PERSIST, first, last)
            else:
                yield Zone(UNDETERMINED, first, last, reason)

    def is_endemic(self, value: float) -> bool:
        return any(low <= value <= high for low, high in self.endemic)

    def borders(self, low: float, high: float) -> list[float]:
        """The values in a stretch at which R̄ passes 1, or starts or ceases to be computable."""
        from scipy.optimize import brentq

        def excess(value: float) -> float:
            return self.bound(value).excess

        def computable(value: float) -> float:
            return -1.0 if self.bound(value).zone == UNDETERMINED else 1.0

        gap = _END_GAP * (high - low)
        accuracy = _BORDER_ACCURACY * (high - low)
        samples = np.linspace(low + gap, high - gap, self.sample_count).tolist()
        borders = set()
        for before, after in pairwise(samples):
            for test in (excess, computable):
                if test(before) * test(after) < 0:
                    borders.add(float(brentq(test, before, after, xtol=accuracy)))
        return sorted(borders)

    def bound(self, value: float) -> _Bound:
        if value not in self.bounds:
            self.bounds[value] = self.given_up or self.computed_bound(value)
        return self.bounds[value]

    def computed_bound(self, value: float) -> _Bound:
        try:
            worst = worst_reproduction(Evaluator(self.model.with_parameters({self.name: value})))
        except DoesNotExist as absence:
            return _Bound(MAY_PERSIST, reason=str(absence))
        except EpicomposeError as failure:
            bound = _Bound(UNDETERMINED, reason=str(failure))
            if len(self.model.network.nodes) > MOST_QUICK:
                self.given_up = bound
            return bound
        return _Bound(DIES_OUT if worst < 1 else MAY_PERSIST, excess=worst - 1)
