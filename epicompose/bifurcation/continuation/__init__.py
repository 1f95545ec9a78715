"""Pseudo-arclength continuation (Keller 1977): following the curve on which n equations in n + 1 unknowns hold.

A point z of a curve is in logarithmic coordinates, so one set of step limits serves every model. Its last coordinate
is the parameter.

- `axes`: a parameter as such a coordinate.
- `corrector`: Newton's method from a guess back onto the curve.
- `stepping`: from one point to the next.
- `locating`: points between two steps, such as the zero of a test function.
- `steady_curve`: the curve of a face's equilibria.
"""

from epicompose.bifurcation.continuation.axes import Axis
from epicompose.bifurcation.continuation.corrector import Continuable, Spot, settle
from epicompose.bifurcation.continuation.locating import between, interpolate, land, locate, nearest, passes
from epicompose.bifurcation.continuation.steady_curve import SteadyCurve
from epicompose.bifurcation.continuation.stepping import LEVEL, Stalled, heads_out_of, steps

__all__ = [
    "LEVEL",
    "Axis",
    "Continuable",
    "Spot",
    "Stalled",
    "SteadyCurve",
    "between",
    "heads_out_of",
    "interpolate",
    "land",
    "locate",
    "nearest",
    "passes",
    "settle",
    "steps",
]
